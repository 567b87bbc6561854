"""The noise that rounding gives to positions, and the rounding of what is learned."""

import math
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .._maths.arrays import Index, Matrix, Vector

_MANY = 10
"""Fewer steps between the values of an axis may be the distances between lanes."""
_PAST_THE_HALF = math.pi / 1000
"""Positions with few digits often lie just halfway, where their last bit would decide the way."""
_AROUND = 8
"""The cells about one, over which their area is averaged, so that they may be oblong."""


def digits_noise(points: Matrix, are_lengths: bool) -> Vector:
    """Return the deviation (p,) that the last digit gives each row of some values (p, n).

    A row with few values shows no digits. Of two level axes it takes the other's, if it fits those.
    """
    gaps = [np.diff(np.unique(row)) for row in points]
    closest = np.array([own.min(initial=np.inf) for own in gaps])
    steps = np.where([len(own) > _MANY for own in gaps], closest, 0)
    if are_lengths:
        steps[:2] = np.minimum(closest[:2], steps[:2].max())
    return steps / np.sqrt(12)


def flicker_noise(scans: Index, places: Matrix) -> float:
    """Return the deviation along an axis that places (2, n) have from stepping to and fro.

    This shows a grid that the digits do not: a detector's pyramid, or a radar's bins in x and y.
    A still thing that is at the far end of a step s with a chance q has the variance q (1 - q) s^2,
    and q (1 - q) is also its chance to be at one place, then at the other, and then back.
    """
    cells = np.unique(places[0] + 1j * places[1], return_inverse=True)[1]
    visits, kept = np.unique(cells * (scans.max() + 3) + scans, return_index=True)
    scans, places, cells = scans[kept], places[:, kept], cells[kept]  # equal points count once
    away = (np.isin(visits + 2, visits) & ~np.isin(visits + 1, visits)).nonzero()[0]
    if not len(away):
        return 0.0
    apart = 3 * np.ptp(places, axis=1).max() or 1.0
    points = np.vstack([places, apart * scans]).T
    tree = cKDTree(points, balanced_tree=False)
    steps, others = tree.query(points[away] + [0, 0, apart])
    spacings = tree.query(points[away], [2])[0][:, 0]
    is_same_thing = (scans[others] == scans[away] + 1) & (steps < spacings / 2)
    is_on_the_grid = np.bincount(cells)[cells[others]] > 1
    if not len(steps := steps[is_same_thing & is_on_the_grid]):
        return 0.0
    return float(np.median(steps) * np.sqrt(len(steps) / len(scans) / 2))


def cell_noise(places: Matrix) -> float:
    """Return the deviation within a cell of the grid that the places (2, n) of moving things fill.

    It is zero unless most of them recur. Those of still things do with no grid.
    """
    cells, counts = np.unique(places[0] + 1j * places[1], return_counts=True)
    if 2 * counts[counts > 1].sum() <= counts.sum() or len(cells) <= _AROUND:
        return 0.0
    points = np.column_stack([cells.real, cells.imag])
    reaches = cKDTree(points).query(points, [_AROUND + 1])[0][:, 0]
    area = np.pi * np.median(reaches.repeat(counts)) ** 2 / _AROUND
    return float(np.sqrt(area / 12))


def rounded(values: Any, digits: int = 4) -> Any:
    """Round to some significant digits."""
    if np.ndim(values):
        return np.reshape([rounded(value, digits) for value in values], np.shape(values))
    return float(f"{values:.{digits}g}")


def rounded_places(places: Any, length: float) -> Any:
    """Round positions to a thousandth of a length or finer, wherever their origin is."""
    digits = 3 - math.floor(math.log10(length))
    return np.round(np.add(places, _PAST_THE_HALF * 10.0**-digits), digits)
