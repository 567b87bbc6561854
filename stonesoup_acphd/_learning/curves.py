"""A likelihood ratio as a curve that only rises or only falls, by logistic regression."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, xlogy

from .._maths.arrays import Array, Vector

_KNOTS = (0.01, 0.15, 0.38, 0.62, 0.85, 0.99)
"""The quantiles of the two samples, weighed alike, at which the curve may bend."""
_RISE = 4.0
"""The deviation of the prior on the rise from one knot to the next."""
_ROUNDS = 30


class Curve(NamedTuple):
    """The log of one density over another, which is straight between some values."""

    values: Vector
    logs: Vector
    gain: float
    """The log likelihood that it gains, over a level one, in telling the two samples apart."""


def ratio_curve(values: Vector, above: Vector, below: Vector) -> Curve:
    """Fit the ratio of two densities, given the weight of each value in a sample of each."""
    order = values.argsort(kind="stable")
    ranks = (above / above.sum() + below / below.sum())[order].cumsum() / 2
    knots = np.unique(values[order][ranks.searchsorted(_KNOTS).clip(max=len(order) - 1)])
    ramps = ((values[:, None] - knots[:-1]) / np.diff(knots)).clip(0, 1)
    prior, weights = np.log(above.sum() / below.sum()), above + below

    def cost(terms: Vector, ramps: Array) -> tuple[float, Vector]:
        odds, rises = prior + terms[0] + ramps @ terms[1:], terms[1:] / _RISE
        misfit = weights @ np.logaddexp(0, odds) - above @ odds + 0.5 * rises @ rises
        errors = weights * expit(odds) - above
        return misfit, np.append(errors.sum(), errors @ ramps + rises / _RISE)

    level, bounds = np.zeros(len(knots)), [(None, None)] + [(0, None)] * (len(knots) - 1)
    way = np.sign((above / above.sum() - below / below.sum()) @ ramps.sum(axis=1)) or 1.0
    found = minimize(cost, level, (way * ramps,), "L-BFGS-B", True, bounds=bounds)
    logs = found.x[0] + way * np.append(0, found.x[1:].cumsum())
    return Curve(knots, logs, cost(level, ramps)[0] - found.fun)


def change_point(values: Vector, outcomes: Vector) -> float:
    """Return the value that best parts some outcomes in [0, 1] into two chances."""

    def likelihood(hits: Array, trials: Array) -> Array:
        return xlogy(hits, hits / trials) + xlogy(trials - hits, 1 - hits / trials)

    distinct, index = np.unique(values, return_inverse=True)
    if len(distinct) < 2:
        return float(distinct[0])
    hits, trials = (np.bincount(index, own).cumsum() for own in (outcomes, None))
    below, above = (hits[:-1], trials[:-1]), (hits[-1] - hits[:-1], trials[-1] - trials[:-1])
    best = (likelihood(*below) + likelihood(*above)).argmax()
    return float(distinct[best : best + 2].mean())


def mixed_gain(logs: Vector) -> float:
    """Return the log likelihood of the best mixture of two densities, over that of the second."""
    excess, low, high = np.expm1(logs), 0.0, 1.0
    for _ in range(_ROUNDS):  # it is concave in the share of the first
        share = 0.5 * (low + high)
        low, high = (share, high) if (excess / (1 + share * excess)).sum() > 0 else (low, share)
    return float(np.log1p(share * excess).sum())
