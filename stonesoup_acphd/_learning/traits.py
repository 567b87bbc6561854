"""Traits, each with the values that make its cells along some tracks likeliest."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from .._maths.arrays import Index, Matrix, Vector
from .._maths.traits import along_chains
from .._models.cells import named
from .._models.mixins import changed
from .._models.traits import ClassTrait, Identity, NumericTrait, TraitModel
from .rounding import rounded, rounded_places
from .tracks import Tracks

_MOST_SHARES = 50
"""The commonest values of a class, whose shares are stated one by one."""
_TRIALS = 80
_CHANCES = (math.log(2e-3), math.log(0.5)), (math.log(1e-4), math.log(0.2))
"""The bounds on the logs of ``error`` and of ``change``."""
_NOISES, _MEMORIES = (0.01, 0.95), (0.0, math.log(1e5))
"""Those of the noise, as a share of the values' deviation, and of the log memory in time units."""


class FittedTrait(NamedTuple):
    """A trait, the log likelihood that it gains, and the part of that which it costs."""

    feature: Any
    gain: float
    penalty: float


def number_guess(column: str, values: Vector, is_log: bool | None = None) -> NumericTrait | None:
    """Return a trait with the mean and the spread of some numbers, or None if they do not vary."""
    values = values[~np.isnan(values)]
    if is_log is None:
        is_log = bool(len(values) and (values > 0).mean() > 0.99)
    values = np.log(values[values > 0]) if is_log else values
    if len(values) < 2 or not 1e-9 * np.abs(values).max() < (spread := values.std()) < 1e100:
        return None
    mean = float(rounded_places(values.mean(), spread))
    return NumericTrait(column, mean, rounded(spread, 3), rounded(0.2 * spread, 3), is_log)


def fitted_number(
    guess: NumericTrait, values: Vector, tracks: Tracks, unit: float, least_noise: float = 0.0
) -> FittedTrait:
    """Fit the noise, the drift and the errors of a number, given a recording's values (N,)."""
    deviation, times = math.hypot(guess.spread, guess.noise), tracks.recording.table.times

    def trait(logs: Vector) -> NumericTrait:
        error, change, noise, memory = rounded(np.exp(logs), 2).tolist()
        spread, noise = rounded(deviation * np.array([math.sqrt(1 - noise**2), noise]), 3).tolist()
        drift = rounded(memory * unit, 2)
        return NumericTrait(
            guess.column, guess.mean, spread, noise, guess.logarithmic, drift, error, change
        )

    def beliefs(own: NumericTrait, rows: Index) -> Matrix:
        return own.beliefs_of(values[rows], times[tracks.rows])

    least = np.clip(least_noise / deviation, _NOISES[0], 0.9 * _NOISES[1])
    start, noises = np.log([0.03, 0.003, max(0.15, least), 1000]), np.log([least, _NOISES[1]])
    return _fitted(trait, beliefs, start, (*_CHANCES, tuple(noises), _MEMORIES), tracks)


def class_guess(column: str, cells: Sequence[Any]) -> ClassTrait | None:
    """Return a trait with the shares of some cells' values, or None if they do not vary."""
    counts = Counter(name for _, name in map(named, cells) if name)
    if len(counts) < 2:
        return None
    total, ranked = sum(counts.values()), sorted(counts, key=lambda name: (-counts[name], name))
    shares = {name: rounded(counts[name] / total, 2) for name in ranked[:_MOST_SHARES]}
    rest = np.array([counts[name] for name in ranked[_MOST_SHARES:]] or [1])
    return ClassTrait(column, rarity=rounded(rest @ rest / rest.sum() / total, 2), shares=shares)


def fitted_class(guess: Any, cells: Sequence[Any], tracks: Tracks) -> FittedTrait:
    """Fit the errors and the changes of a class to a recording's cells. A name never changes."""
    free = ("error",) if isinstance(guess, Identity) else ("error", "change")
    sure = changed(guess, error=0.0).beliefs(lambda _: cells, 0.0, {})

    def trait(logs: Vector) -> TraitModel:
        return changed(guess, **dict(zip(free, rounded(np.exp(logs), 2).tolist(), strict=True)))

    def beliefs(own: Any, rows: Index) -> Matrix:
        found = sure.take(rows, 1)
        found[1] *= 1 - own.error
        return found

    return _fitted(
        trait, beliefs, np.log([0.03, 0.003])[: len(free)], _CHANCES[: len(free)], tracks
    )


def _fitted(
    trait: Callable[[Vector], Any],
    beliefs: Callable[[Any, Index], Matrix],
    start: Vector,
    bounds: Sequence[tuple[float, float]],
    tracks: Tracks,
) -> FittedTrait:
    """Maximise the likelihood. What is left of it when each scan is shuffled is no gain.

    A column that all detections of a scan share tells nothing of which is which.
    """
    ends, looks = tracks.sizes.cumsum(), tracks.recording.table.looks

    def score(own: TraitModel, rows: Index) -> float:
        return along_chains(np.array(own.plan(), dtype=float), beliefs(own, rows), ends).sum()

    simplex = np.vstack([start, start + np.eye(len(start))])
    options = {"maxfev": _TRIALS, "initial_simplex": simplex, "xatol": 0.2, "fatol": 0.5}
    found = minimize(
        lambda logs: -score(trait(logs), tracks.rows),
        start,
        (),
        "Nelder-Mead",
        bounds=bounds,
        options=options,
    )
    best, gain = trait(found.x), -found.fun
    if len(looks) > 2 * len(np.unique(looks)):
        shuffled = np.lexsort((np.random.default_rng(0).random(len(looks)), looks))
        gain -= max(score(best, shuffled[tracks.rows]), 0)
    return FittedTrait(best, gain, 0.5 * (len(start) + 2) * math.log(len(tracks.rows)))
