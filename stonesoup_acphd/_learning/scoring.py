"""The likeliest values of some named parameters, by Fisher's scoring."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._maths.arrays import Array

Values = dict[str, Array]

_NUDGE = 1e-4
_STRIDE = 3.0
"""The most by which the log of a value moves in one iteration."""
_SETTLED = 1.0
"""The gain in log likelihood at which the search ends."""
_RANGE = 1e12
"""The factor by which a value may differ from its scale."""


class Prior(NamedTuple):
    """What is known of some values beforehand: a Gaussian on the log of each over its ``scale``.

    Values that are optional may be zero, and the Gaussian is on their inverse hyperbolic sine.
    """

    scale: Any
    deviation: float = 6.0
    least: Any = 0.0
    most: Any = math.inf
    is_optional: bool = False


class Maximum(NamedTuple):
    """The outcome of `maximise`."""

    values: Values
    errors: Values
    """The standard error of each free value, as a share of it."""
    log_posterior: float


def maximise(
    terms: Callable[[Values], Array], start: Values, priors: Mapping[str, Prior], iterations: int
) -> Maximum:
    """Maximise a log likelihood, the sum of some ``terms``, plus priors.

    Only the values that have a prior are free. The outer product of the terms' slopes stands for
    the curvature (Berndt, Hall, Hall and Hausman, 1974).
    """
    sizes = [len(start[name]) for name in priors]
    if not sum(sizes):
        return Maximum(start, {}, float(terms(start).sum()))
    edges = np.cumsum([0, *sizes]).tolist()
    blocks = {name: slice(*edges[at : at + 2]) for at, name in enumerate(priors)}
    scales, deviations, least, most, is_optional = (
        np.concatenate([*map(np.broadcast_to, field, sizes)])
        for field in zip(*priors.values(), strict=True)
    )

    def packed(values: Array) -> Array:
        ratios = values / scales
        return np.where(is_optional, np.arcsinh(ratios), np.log(ratios.clip(1 / _RANGE, _RANGE)))

    def unpacked(point: Array) -> Values:
        values = scales * np.where(is_optional, np.sinh(point), np.exp(point))
        return start | {name: values[block] for name, block in blocks.items()}

    def tried(point: Array) -> tuple[float, Array, Array]:
        point = point.clip(low, high)
        logs = terms(unpacked(point))
        score = logs.sum() - 0.5 * np.square(point / deviations).sum()
        return -math.inf if math.isnan(score) else score, point, logs

    low, high = packed(least), packed(most)
    score, point, logs = tried(packed(np.concatenate([start[name] for name in priors])))
    for _ in range(iterations):
        nudged = [terms(unpacked(point + nudge)) for nudge in _NUDGE * np.eye(len(point))]
        slopes = np.nan_to_num(np.array(nudged) - logs) / _NUDGE
        slope = slopes.sum(axis=1) - point / deviations**2
        curvature = slopes @ slopes.T + np.diag(deviations**-2.0)
        is_free = np.where(slope < 0, point - low, high - point) > _NUDGE  # not held by a bound
        step = np.zeros(len(point))
        damped = curvature[np.ix_(is_free, is_free)] + np.eye(is_free.sum())  # where it is flat
        step[is_free] = np.linalg.solve(damped, slope[is_free])
        before = score
        score, point, logs = _along(tried, (score, point, logs), step)
        if score - before < _SETTLED:
            break
    errors = np.sqrt(np.linalg.inv(curvature).diagonal().clip(0))
    errors /= np.where(is_optional, np.abs(np.tanh(point)).clip(1e-9), 1)
    return Maximum(unpacked(point), {name: errors[own] for name, own in blocks.items()}, score)


def _along(tried: Callable[[Array], Any], start: Any, step: Array) -> Any:
    """Search along a step. Far from the maximum the curvature is overrated, so go on if it pays."""
    best = start
    for lengths in 3.0 ** np.arange(14), (0.3,), (0.08,):
        for length in lengths:
            found = tried(start[1] + (length * step).clip(-_STRIDE, _STRIDE))
            if not found[0] > best[0]:
                break
            best = found
        if best is not start:
            break
    return best
