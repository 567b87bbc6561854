"""Distributions of a count as log probabilities, with the CPHD prediction (7) and update (16)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .arrays import Array, Vector, full, log
from .compiling import compiled
from .symmetric import CELLS, LOST, leave_one_out, log_add, symmetric_table

LOG_NEGLIGIBLE = -80.0
"""Counts above the last one with this log probability, about 1e-35, are left out."""


class ImpossibleScanError(ValueError):
    """The model gives the scan a probability of zero."""


class CountUpdate(NamedTuple):
    """The outcome of `update`."""

    log_probabilities: Array
    detection_masses: Array
    missed_mass: float


@compiled
def _powers(base: float, size: int, shift: float) -> Vector:
    """Return shift + log base^k / k!, for k from 0 to size - 1."""
    logs = np.empty(size)
    for count in range(size):
        logs[count] = (count * np.log(base) if count else 0.0) + shift - math.lgamma(count + 1)
    return logs


@compiled
def plus_poisson(logs: Vector, mean: float, size: int) -> Vector:
    """Return the log probabilities of 0 to size - 1 for the sum of a count and a Poisson one."""
    return convolve(logs, _powers(mean, size, -mean))


def poisson_reach(mean: float) -> int:
    """Return a count above which a Poisson distribution is negligible."""
    return int(mean + 13 * math.sqrt(mean) + min(28, 60 / max(-math.log(mean), 1))) if mean else 0


def negative_binomial(mean: float, variance: float, size: int) -> Array:
    """Return the log probabilities of 0 to size - 1, for a variance above the mean."""
    counts, shape, odds = np.arange(size), mean**2 / (variance - mean), mean / variance
    choices = gammaln(counts + shape) - gammaln(shape) - gammaln(counts + 1)
    return choices + shape * np.log(odds) + counts * np.log1p(-odds)


@compiled
def bernoulli_table(probabilities: Vector) -> Vector:
    """Return the probabilities of the number of independent events that happen."""
    table = np.zeros(len(probabilities) + 1)
    table[0] = 1
    for done, chance in enumerate(probabilities):
        for count in range(done + 1, 0, -1):
            table[count] = table[count] * (1 - chance) + table[count - 1] * chance
        table[0] *= 1 - chance
    return table


def bernoulli_sum(probabilities: Array) -> Array:
    """Return the logarithms of `bernoulli_table`, without its negligible tail."""
    return trim(log(bernoulli_table(probabilities)))


def resize(logs: Array, size: int) -> Array:
    """Cut log probabilities to ``size``, or extend them with impossible counts."""
    return np.concatenate([logs[:size], np.full(max(size - len(logs), 0), -np.inf)])


@compiled
def trim(logs: Vector) -> Vector:
    """Drop the negligible upper tail."""
    size = len(logs)
    while size > 1 and not logs[size - 1] > LOG_NEGLIGIBLE:
        size -= 1
    return logs[:size]


@compiled
def convolve(first: Vector, second: Vector) -> Vector:
    """Return the distribution of the sum of two counts, on the support of the ``second``."""
    logs = np.empty(len(second))
    for count in range(len(second)):
        parts, peak, mass = min(count + 1, len(first)), -math.inf, 0.0
        for part in range(parts):
            peak = max(peak, first[part] + second[count - part])
        for part in range(parts):
            term = first[part] + second[count - part]
            mass += math.exp(term - peak) if term > peak - LOST else 0.0
        logs[count] = peak + np.log(mass)
    return logs


@compiled
def _choices(log_probabilities: Vector, left_out: float) -> tuple[Vector, Vector, Vector]:
    """Return log p(n) n!, log left_out^k / k!, and for each j their sum over n = j + k."""
    size = len(log_probabilities)
    ordered, backwards, rest = np.empty(size), np.empty(size), _powers(left_out, size, 0.0)
    for count in range(size):
        ordered[count] = log_probabilities[count] + math.lgamma(count + 1)
        backwards[size - 1 - count] = ordered[count]
    for count, value in enumerate(convolve(rest, backwards)):
        backwards[size - 1 - count] = value
    return ordered, rest, backwards


@compiled
def thin(log_probabilities: Vector, survival: float) -> Vector:
    """Return the distribution of the survivors in (7)."""
    logs = _choices(log_probabilities, 1 - survival)[2]
    for count, power in enumerate(_powers(survival, len(logs), 0.0)):
        logs[count] += power
    return logs


def doubled(log_probabilities: Array, chance: float) -> Array:
    """Return the distribution of a count after each target has become two by some chance."""
    logs, children = np.full(2 * len(log_probabilities) - 1, -np.inf), np.ones(1)
    for count, own in enumerate(log_probabilities.tolist()):
        logs[count : 2 * count + 1] = np.logaddexp(logs[count : 2 * count + 1], own + log(children))
        children = np.convolve(children, [1 - chance, chance])
    return trim(logs)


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
    posterior, masses, missed_mass, evidence = _updated(
        log_probabilities, log_ratios, missed, np.zeros(0) if factors is None else factors
    )
    if evidence == -np.inf:
        raise ImpossibleScanError(
            "no number of targets and of false alarms that the model allows explains the scan"
        )
    return CountUpdate(posterior, masses, missed_mass)


@compiled
def _updated(
    log_probabilities: Vector, log_ratios: Vector, missed: float, factors: Vector
) -> tuple[Vector, Vector, float, float]:
    possible, values, count = full(len(log_ratios), 0), np.empty(len(log_ratios)), 0
    for at, value in enumerate(log_ratios):
        possible[count], values[count] = at, value
        count += value > -math.inf
    degree = min(count, len(log_probabilities) - 1)
    false = np.zeros(degree + 1)
    for detected in range(degree + 1 if len(factors) else 0):
        false[detected] = factors[len(factors) - 1 - detected]
    firsts, block = symmetric_table(values[:count], degree, CELLS)
    posterior, coefficients, evidence, missed_mass = _weighed(
        log_probabilities, missed, block[-1], false
    )
    masses = np.zeros(len(log_ratios))
    for at, others in enumerate(leave_one_out(values[:count], firsts, block, coefficients)):
        masses[possible[at]] = math.exp(values[at] + others - evidence)
    return posterior, masses, missed_mass, evidence


@compiled
def _weighed(
    log_probabilities: Vector, missed: float, symmetric: Vector, false: Vector
) -> tuple[Vector, Vector, float, float]:
    """Weigh each count, given the symmetric function and the clutter's term of j detected targets.

    Returns the posterior, the factor of each symmetric function in Upsilon^0 and the log of that
    sum, and the missed mass.
    """
    ordered, rest, coefficients = _choices(log_probabilities, missed)
    evidence, detected = -math.inf, np.empty(len(symmetric))
    for j in range(len(symmetric)):
        coefficients[j] += false[j]
        evidence = log_add(evidence, coefficients[j] + symmetric[j])
    for j in range(len(symmetric)):
        detected[j] = symmetric[j] + false[j] - evidence
    posterior = convolve(detected, rest)
    for count in range(len(rest)):
        posterior[count] += ordered[count]
        rest[count] += np.log(count)  # weighed by the number of misses
    missed_mass = 0.0
    for count, value in enumerate(convolve(detected, rest)):
        missed_mass += math.exp(ordered[count] + value)
    return posterior, coefficients[: len(symmetric)], evidence, missed_mass


_NONE, _ZERO = np.zeros(0), np.zeros(1)


class CountTerms(NamedTuple):
    """A count as a sum of three independent ones. Each keeps its form under (7)."""

    log_table: Array = _ZERO
    """A count with these log probabilities."""
    existences: Array = _NONE
    """The number of targets that exist, of some with these probabilities."""
    poisson: float = 0.0
    """A Poisson count with this mean, whose tail is there however far a scan reaches into it."""

    def size(self) -> int:
        """Return a number of counts beyond which all are negligible."""
        table, existences, poisson = self
        bernoulli = len(existences) and min(len(existences), poisson_reach(existences.sum()))
        return len(table) + bernoulli + poisson_reach(poisson) + 1

    def logs(self, size: int) -> Array:
        """Return the log probabilities of 0 to size - 1."""
        table, existences, poisson = self
        logs = plus_poisson(table, poisson, size)
        return convolve(bernoulli_sum(existences), logs) if len(existences) else logs

    def mode(self) -> int:
        """Return the most probable count."""
        is_table = not (self.poisson or len(self.existences))
        return int((self.log_table if is_table else self.logs(self.size())).argmax())

    def predicted(self, survival: float, births: float, spawning: float = 0.0) -> "CountTerms":
        """Let each target survive with a probability, and add Poisson births: (7).

        Each survivor becomes two with the probability ``spawning``, as under the Bernoulli model of
        Bryant and others (arXiv:1507.00033).
        """
        if spawning:
            survivors = self.predicted(survival, 0.0)
            return CountTerms(
                doubled(trim(survivors.logs(survivors.size())), spawning), _NONE, births
            )
        table, existences, poisson = self
        if len(table) > 1 and survival < 1:
            table = thin(table, survival)
        return CountTerms(table, existences * survival, poisson * survival + births)

    def updated(
        self, log_ratios: Array, missed: float, factors: Array | None, most_pairs: float = np.inf
    ) -> tuple["CountTerms", Array, float]:
        """Apply `update`, on a support that is widened until its top stays empty."""
        size = self.size()
        widest = size + len(log_ratios) * bool(self.poisson)
        if factors is not None:  # bounded clutter can leave the narrow support impossible
            size = widest
        while True:
            if size * min(size, len(log_ratios)) > 4 * most_pairs:
                raise ValueError(
                    f"the CPHD weighting would have to count up to {size} targets, which takes "
                    "more memory than max_pairs allows; raise that, or use a PMB updater"
                )
            logs, masses, missed_mass = update(self.logs(size), log_ratios, missed, factors)
            if size == widest or logs[-1] < LOG_NEGLIGIBLE / 2:
                return CountTerms(trim(logs)), masses, missed_mass
            size = min(2 * size, widest)
