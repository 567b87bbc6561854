"""Which boxes of a scan are one target's, by their intersection over their union."""

import numpy as np

from .arrays import Index, Matrix, Vector, largest
from .spatial_index import candidates

LEAST_OVERLAP = 0.4
"""That of the pairs which are sought. Each box then has the other's centre within its own size."""
_MOST_PAIRS = 2_000_000
"""The near pairs of one scan, which take about 200 MB to weigh."""
_BANDS = 6
"""The overlaps are counted in tenths."""
_OF_DOUBLES = 3
"""The band from which on a detector has suppressed the boxes of one class."""
_RISE, _FEW = 2.0, 10
"""Doubles fill a band with so many times the pairs of a lower one, and so many more."""


def overlapping(centres: Matrix, sizes: Matrix) -> tuple[Index, Index, Vector]:
    """Return the pairs of boxes (2, n) that have the `LEAST_OVERLAP`, each once, and their own."""
    whole = np.flatnonzero((sizes > 0).all(axis=0))
    if len(whole) < 2:
        return whole[:0], whole[:0], np.zeros(0)
    centres, sizes = centres.take(whole, 1), sizes.take(whole, 1)
    one, other = _near(centres, sizes)
    lows, highs, areas = centres - sizes / 2, centres + sizes / 2, sizes.prod(axis=0)
    sides = np.minimum(highs[:, one], highs[:, other]) - np.maximum(lows[:, one], lows[:, other])
    shared = sides.clip(0).prod(axis=0)
    overlaps = (shared / (areas[one] + areas[other] - shared)).round(9)  # equal boxes have 1
    is_kept = overlaps >= LEAST_OVERLAP
    return whole[one[is_kept]], whole[other[is_kept]], overlaps[is_kept]


def _near(centres: Matrix, sizes: Matrix) -> tuple[Index, Index]:
    """Return the pairs in which the later box has its centre within the size of the earlier."""
    parts, count = [], 0
    for one, other in candidates(centres, sizes, centres, ()):
        parts.append(np.array([one, other])[:, one < other])
        count += parts[-1].shape[1]
        if count > _MOST_PAIRS:
            raise ValueError(
                f"a scan has over {_MOST_PAIRS:,} pairs of boxes that lie on one another; "
                "raise the detector's threshold, or let it suppress overlaps"
            )
    one, other = np.hstack(parts)
    return one, other


def strongest_of(one: Index, other: Index, strengths: Vector) -> Index:
    """Return the box that each goes with: itself, unless some pairs give it a stronger one."""
    ranks = strengths.argsort(kind="stable").argsort()
    each = np.arange(len(ranks))
    boxes, partners = np.concatenate([each, one, other]), np.concatenate([each, other, one])
    heads = partners[largest(boxes, 1.0 * ranks[partners], len(each))]
    while (heads != (higher := heads[heads])).any():
        heads = higher
    return heads


def doubles_from(overlaps: Vector) -> float | None:
    """Return the overlap that parts doubles from neighbours, or None if there are no doubles.

    Two targets have ever fewer ways to overlap more, so their pairs thin out towards an overlap
    of one. Doubles make the count rise again, and begin in the middle of the emptiest band before.
    """
    counts, edges = np.histogram(overlaps, _BANDS, (LEAST_OVERLAP, 1))
    peak = _OF_DOUBLES + counts[_OF_DOUBLES:].argmax()
    valley = peak - 1 - counts[:peak][::-1].argmin()
    if counts[peak] < _RISE * counts[valley] + _FEW:
        return None
    return round(float(edges[valley : valley + 2].mean()), 2)
