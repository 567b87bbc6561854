"""Whether points come in cells, how wide those are, and whether they keep their pattern."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import cKDTree

from .._extended.measurement_cells import (
    Prior,
    cells_of,
    dissolved,
    log_shapes,
    reach_at,
    sets_of,
    volume_about,
)
from .._maths.arrays import TINY, Index, Matrix, Vector
from .._maths.gaussian import Mixture
from .links import next_distances

_LEAST_EXCESS, _LEAST_CLOSE = 0.03, 12
"""The share of the points, and their number, that must have a neighbour beyond chance."""
_TIMES_CHANCE = 2.0
_STILL_SHARE, _STILL_TIMES = 0.2, 10.0
"""The same for cells that stay in place, which a busy part of the area must not pass for."""
_MOVED, _BESIDE, _MOST_SOUGHT = 1.5, 2.0, 500
"""Clumps move if their points have so many times the chance neighbours, within so many spreads."""
_WEIGHTS = 3.0, 30.0
_START = Prior(6.0, 3.5)
_MOST_UNROUND = 10.0
"""The factor by which the spread in height may differ from the level one."""
_NARROWER = 0.3
"""The share of the points that are in the narrower sets."""
_STRIDE = 3.0
"""The most by which the log of a spread moves in one round."""
_LEASTS = 2, 3, 4, 6
"""The fewest points of a cell, as they are tried."""
_ROUNDS = 8
_SETTLED = 0.1
"""The rounds end when one changes the spreads by less than this share."""


class Clumping(NamedTuple):
    """A model of the cells, and what it makes of some points."""

    spreads: Vector
    prior: Prior
    cells: Index  # of each point
    gain: float  # the log likelihood, over that of points that are spread evenly


def telling_distances(scans: Index, places: Matrix) -> Vector:
    """Return those within which points have a neighbour in their own scan far more than by chance.

    Chance is told by distant scans, so that a busy place or a fixed echo is no cell.
    """
    count, own = scans.max() + 1, next_distances(scans, places, 0)
    far = [
        np.fmin(next_distances(scans, places, lag), next_distances(scans, places, lag - count))
        for lag in {max(count // 3, 1), max(count // 2, 1)}
    ]
    distances = np.quantile(own, np.linspace(0.02, 0.98, 49), method="lower")
    distances = distances[np.isfinite(distances)]
    close = np.sort(own).searchsorted(distances, "right")
    by_chance = np.sort(far, axis=None).searchsorted(distances, "right") / len(far)
    is_many = close - by_chance >= max(_LEAST_EXCESS * len(own), _LEAST_CLOSE)
    return distances[is_many & (close > _TIMES_CHANCE * by_chance)]


def still_distances(scans: Index, places: Matrix) -> Vector:
    """Return those within which points have a neighbour far more than if they were spread evenly.

    It counts only if it is as near as any point of the next scan, as in a cloud that is drawn anew.
    """
    own, later = (next_distances(scans, places, lag) for lag in (0, 1))
    if not len(near := np.sort(own[np.isfinite(own) & (own <= later)])):
        return near
    distances = np.quantile(near, np.linspace(0.02, 0.98, 49), method="lower")
    close, area = near.searchsorted(distances, "right"), np.ptp(places[:2], axis=1).max() ** 2
    by_chance = -len(own) * np.expm1(
        -np.pi * distances**2 * len(own) / (scans.max() + 1) / (area or 1)
    )
    is_many = close >= max(_STILL_SHARE * len(own), _LEAST_CLOSE)
    return distances[is_many & (close > _STILL_TIMES * by_chance)]


def has_point_targets(scans: Index, places: Matrix, clumping: Clumping) -> bool:
    """Tell whether the points outside the large cells follow one another from scan to scan."""
    sizes = np.bincount(clumping.cells)[clumping.cells]
    if len(outside := (sizes < np.median(sizes) / 4).nonzero()[0]) < _LEAST_CLOSE:
        return False
    scans, places = scans[outside], places.take(outside, 1)
    soon, late = (next_distances(scans, places, lag) for lag in (1, max(scans.max() // 2, 2)))
    is_known = np.isfinite(late)
    return bool(is_known.any() and np.mean(2 * soon[is_known] < late[is_known]) > 0.5)


def do_move(scans: Index, places: Matrix, clumping: Clumping) -> bool:
    """Tell whether cells hold more points than other scans have at their places.

    A scan counts by its clumped points, so that a patch of rain that comes and goes has not moved.
    """
    points, cells = places / clumping.spreads[:, None], clumping.cells
    inside = (np.bincount(cells)[cells] > 1).nonzero()[0]
    sought, sizes = inside[:: 1 + len(inside) // _MOST_SOUGHT], np.bincount(scans[inside])
    own, every = (
        cKDTree(space.T).query_ball_point(space.T[sought], _BESIDE, return_length=True)
        for space in (np.vstack([points, 2 * _BESIDE * scans]), points)
    )
    others = len(inside) - sizes[scans[sought]]
    by_chance = (every - own) * sizes[scans[sought]] / np.maximum(others, 1)
    return bool(others.any() and (own - 1).sum() > _MOVED * by_chance.sum())


def fitted_clumping(scans: Index, places: Matrix, spread: float, is_held: bool) -> Clumping:
    """Clump some scans and fit the model in turn, from a level spread that may be held."""
    spreads, prior = np.full(len(places), spread), _START
    for number in range(_ROUNDS):
        points = places / spreads[:, None]
        cells = _cells_of_scans(scans, points, prior)
        volume = (scans.max() + 1) * volume_about(points)
        rivals = {least: dissolved(cells, least) for least in _LEASTS}
        sets_by = {least: sets_of(points, own) for least, own in rivals.items()}
        gains = {least: _gain(own, prior.weight, volume) for least, own in sets_by.items()}
        least = max(gains, key=gains.__getitem__)
        sets = sets_by[least]
        found = Clumping(spreads, prior._replace(least=least), rivals[least], gains[least])
        if (sets.weights < 2).all():
            break
        factors, weight = likeliest_spreads(sets, is_held)
        factors[2:] = np.clip(factors[2:], *_heights(spreads, factors[0]))
        intensity = len(sets.weights) / volume * factors.prod()
        spreads, prior = spreads * factors, Prior(weight, reach_at(intensity, len(places)))
        if number and np.abs(np.log(factors)).max() < _SETTLED:
            break
    return found


def _heights(spreads: Vector, level_factor: float) -> tuple[float, float]:
    """Return the limits of the factor on the spread in height."""
    to_round = level_factor * spreads[0] / spreads[-1]
    return to_round / _MOST_UNROUND, to_round * _MOST_UNROUND


def _cells_of_scans(scans: Index, points: Matrix, prior: Prior) -> Index:
    """Clump all scans at once, laid side by side."""
    laid = points.copy()
    laid[0] += 10 * (np.ptp(points, axis=1).max() + prior.reach) * scans
    return cells_of(laid, prior, (scans.max() + 1) * volume_about(points))


def likeliest_spreads(sets: Mixture, is_held: bool = False) -> tuple[Vector, float]:
    """Return the spreads, equal on the level, and their weight that make some sets likeliest.

    A radar's many small echoes are tight, and its streaks have no width, which would shrink the
    spreads until targets fall apart. So each set counts once for each of its points, and the level
    spread is at least that of the narrower sets.
    """
    sets = sets.take((sets.weights > 1).nonzero()[0])
    axes = [0, 0, 1][: len(sets.means)]

    def cost(logs: Vector) -> float:
        factors = np.exp(logs[axes])
        scaled = sets.placed(sets.means, sets.covars / np.outer(factors, factors)[..., None])
        shapes = log_shapes(scaled, math.exp(logs[2])) - (sets.weights - 1) * logs[axes].sum()
        return -np.average(shapes, weights=sets.weights)

    level = (0.0, 0.0) if is_held else (_log_narrow_spread(sets), _STRIDE)
    bounds = [level, (-_STRIDE, _STRIDE), np.log(_WEIGHTS)]
    logs = minimize(cost, [0, 0, math.log(_START.weight)], bounds=bounds, method="L-BFGS-B").x
    return np.exp(logs[axes]), math.exp(logs[2])


def _log_narrow_spread(sets: Mixture) -> float:
    variances = np.trace(sets.covars[:2, :2]).repeat(np.rint(sets.weights).astype(int)) / 2
    log_spread = 0.5 * math.log(np.quantile(variances, _NARROWER) + TINY)
    return float(np.clip(log_spread, -_STRIDE, _STRIDE))


def log_within(sets: Mixture, weight: float) -> float:
    """Return the log density of some sets given their means, less the price of their numbers."""
    times = np.unique(sets.weights, return_counts=True)[1]
    numbers = times @ np.log(times / times.sum()) - 0.5 * np.log(times + 1).sum()
    return float(log_shapes(sets, weight).sum() + numbers)


def _gain(sets: Mixture, weight: float, volume: float) -> float:
    def evenly(count: float) -> float:
        return count * (math.log(count / volume) - 1)

    return log_within(sets, weight) + evenly(len(sets.weights)) - evenly(sets.weights.sum())


def recurrence(before: Matrix, after: Matrix, prior: Prior) -> float:
    """Return the share of the points that have a nearer one in the next scan than in their own.

    It is a half for clouds that are drawn anew, and more for targets that keep their places in a
    group. Each cell is taken to stay, or to go on as the nearest of at least half its size.
    """
    cells = cells_of(before, prior)
    old, new = sets_of(before, cells), sets_of(after, cells_of(after, prior))
    ranks = [*range(1, min(len(new.weights), 16) + 1)]
    near = cKDTree(new.means.T).query(old.means.T, ranks)[1]
    is_like = 2 * new.weights[near] >= old.weights[:, None]
    steps = new.means[:, near[np.arange(len(near)), is_like.argmax(axis=1)]] - old.means
    is_grouped, tree = old.weights[cells] > 2, cKDTree(after.T)
    if not is_grouped.any():
        return 0.5
    own = cKDTree(before.T).query(before.T, [2])[0][:, 0]
    ways = before, before + steps[:, cells]
    return max(float((tree.query(way.T)[0] < own)[is_grouped].mean()) for way in ways)
