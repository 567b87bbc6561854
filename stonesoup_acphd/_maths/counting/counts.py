"""Distributions of a count as log probabilities, with the CPHD prediction (7) and update (16)."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from ..arrays import Array, log, log_sum
from .symmetric import leave_one_out, symmetric_table

LOG_NEGLIGIBLE = -80.0
"""Counts above the last one with this log probability, about 1e-35, are left out."""


class ImpossibleScanError(ValueError):
    """The model gives the scan a probability of zero."""


class CountUpdate(NamedTuple):
    """The outcome of `update`."""

    log_probabilities: Array
    detection_masses: Array
    missed_mass: float


def poisson(mean: float, size: int) -> Array:
    """Return the log probabilities of 0 to size - 1 under a Poisson distribution."""
    counts = np.arange(size)
    return xlogy(counts, mean) - mean - gammaln(counts + 1)


def poisson_reach(mean: float) -> int:
    """Return a count above which a Poisson distribution is negligible."""
    return int(mean + 13 * np.sqrt(mean) + min(28, 60 / max(-np.log(mean), 1))) if mean else 0


def negative_binomial(mean: float, variance: float, size: int) -> Array:
    """Return the log probabilities of 0 to size - 1, for a variance above the mean."""
    counts, shape, odds = np.arange(size), mean**2 / (variance - mean), mean / variance
    choices = gammaln(counts + shape) - gammaln(shape) - gammaln(counts + 1)
    return choices + shape * np.log(odds) + counts * np.log1p(-odds)


def bernoulli_sum(probabilities: Array) -> Array:
    """Return the log probabilities of the number of independent events that happen."""
    pmf = np.ones(1)
    for probability in probabilities:
        pmf = np.convolve(pmf, (1 - probability, probability))
    return trim(log(pmf))


def resize(logs: Array, size: int) -> Array:
    """Cut log probabilities to ``size``, or extend them with impossible counts."""
    return np.concatenate([logs[:size], np.full(max(size - len(logs), 0), -np.inf)])


def trim(logs: Array) -> Array:
    """Drop the negligible upper tail."""
    return logs[: (logs > LOG_NEGLIGIBLE).nonzero()[0][-1] + 1]


def _by_difference(values: Array, columns: int) -> Array:
    """Return the matrix of values[n - j], with log 0 where j exceeds n."""
    padded = np.concatenate([values[::-1], np.full(columns - 1, -np.inf)])
    step = padded.itemsize
    return np.ndarray((len(values), columns), float, padded, 0, (step, step))[::-1]


def convolve(first: Array, second: Array) -> Array:
    """Return the distribution of the sum of two counts, on the support of the ``second``."""
    return log_sum(_by_difference(second, len(first)) + first)


def _choices(log_probabilities: Array, left_out: float, columns: int) -> Array:
    """Return the matrix of log p(n) n! / (n - j)! left_out^(n - j)."""
    counts = np.arange(len(log_probabilities))
    factorials = gammaln(counts + 1)
    rest = _by_difference(xlogy(counts, left_out) - factorials, columns)
    return rest + (log_probabilities + factorials)[:, None]


def thin(log_probabilities: Array, survival: float) -> Array:
    """Return the distribution of the survivors in (7)."""
    counts = np.arange(len(log_probabilities))
    derivatives = log_sum(_choices(log_probabilities, 1 - survival, len(counts)), axis=0)
    return derivatives + xlogy(counts, survival) - gammaln(counts + 1)


def clutter_factors(log_probabilities: Array, rate: float) -> Array:
    """Return log k! p(k) / rate^k: the clutter's term in (11), a constant if it is Poisson."""
    counts = np.arange(len(log_probabilities))
    return log_probabilities + gammaln(counts + 1) - counts * np.log(rate)


def update(
    log_probabilities: Array, log_ratios: Array, missed: float, factors: Array | None
) -> CountUpdate:
    """Update a cardinality with one scan, by (11) to (16).

    Parameters
    ----------
    log_probabilities
        The predicted cardinality.
    log_ratios
        For each detection, the log of D[j] / (N clutter intensity[j]).
    missed
        The probability q that a target is missed.
    factors
        `clutter_factors` for 0 to m false alarms, or None for Poisson clutter.
    """
    possible = (log_ratios > -np.inf).nonzero()[0]
    values = log_ratios[possible]
    degree = min(len(values), len(log_probabilities) - 1)
    table = symmetric_table(values, degree)

    joint = _choices(log_probabilities, missed, degree + 1)  # n targets, j of them detected
    if factors is not None:
        joint += factors[::-1][: degree + 1]
    coefficients = log_sum(joint, axis=0)
    evidence = float(log_sum(coefficients + table.whole))  # Upsilon^0
    if evidence == -np.inf:
        raise ImpossibleScanError(
            "no number of targets and of false alarms that the model allows explains the scan"
        )
    joint += table.whole - evidence
    posterior = log_sum(joint)
    masses = np.zeros(len(log_ratios))
    masses[possible] = np.exp(values + leave_one_out(values, table, coefficients) - evidence)
    misses = _by_difference(log(np.arange(len(posterior))), degree + 1)
    return CountUpdate(posterior, masses, float(np.exp(joint + misses).sum()))
