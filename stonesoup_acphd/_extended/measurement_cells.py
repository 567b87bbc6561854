"""Which points of a scan go together, by that scan alone."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .._maths.arrays import TINY, Index, Matrix, Stack, Vector, full, group, largest, span
from .._maths.gaussian import Mixture, log_peak, merge
from .._maths.linalg import cholesky
from .._maths.spatial_index import all_candidates

_BIN = 1.25
"""The side of the boxes whose points are one piece from the start, which keeps the work linear."""
_NEAR, _FAR = 0.6, 1.5
"""The shares of the reach within which pieces are joined first, and at all."""
_LEAST_SIDE = 4
"""The points of a piece that can touch another. Stray ones would let a cell grow without end."""
_REACHES = 2.0, 4.5
_FEW_STRAYS = 20
"""So many lone points may be the fringes of the targets."""
_LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)


class Prior(NamedTuple):
    """What is known of cells before any is seen."""

    weight: float  # the points that the usual spread is worth
    reach: float  # the distance at which a point is as likely alone as one of a pair
    least: int = 2  # fewer points make no cell, and each stands by itself
    telling: float = 25.0
    """The most points of a piece that count against joining it.

    This many hold while the spread is fitted. With fewer, people abreast would join, the spread
    would grow to theirs, and they would stay one. A fitted spread can afford fewer.
    """

    @property
    def touch(self) -> float:
        """The deviations within which two pieces touch, and are one whatever their shape.

        The halves of an even patch are 1.7 apart. Targets that are alike in extent are clouds; the
        more they differ, the more they are taken for bodies with sides and corners.
        """
        return 1.5 + 2.5 / self.weight

    def log_intensity(self, ndim: int) -> float:
        """Return that of the cells, in a unit of volume."""
        return -0.5 * self.reach**2 - ndim * _LOG_ROOT_TAU


def reach_at(intensity: float, ndim: int) -> float:
    """Return the reach that stands for some intensity of cells, within what is sensible."""
    square = -2 * (math.log(intensity) + ndim * _LOG_ROOT_TAU)
    return float(np.sqrt(np.clip(square, *np.square(_REACHES))))


def sets_of(points: Matrix, owners: Index) -> Mixture:
    """Return the set of each owner's points."""
    return merge(Mixture.points(points, np.ones(len(owners)), owners), owners, span(owners))


def extents_of(sets: Mixture, weight: float) -> Stack:
    """Return the extent that each set's own points suggest, beside the prior."""
    prior = weight * np.eye(len(sets.means))[..., None]
    return (prior + sets.covars * sets.weights) / (weight + sets.weights - 1)


def log_shapes(sets: Mixture, weight: float) -> Vector:
    """Return the log density of each set, given its mean and its number, over all extents."""
    ndim, counts = len(sets.means), sets.weights
    totals, steps = weight + counts - 1, np.arange(ndim)[:, None]
    log_volumes = -log_peak(cholesky(extents_of(sets, weight), True)) - ndim * _LOG_ROOT_TAU
    logs = (gammaln((totals - steps) / 2) - gammaln((weight - steps) / 2)).sum(axis=0)
    logs += 0.5 * ndim * (weight * math.log(weight) - totals * np.log(totals))
    logs -= 0.5 * ndim * (np.log(counts) + (counts - 1) * math.log(math.pi))
    return logs - totals * log_volumes + gammaln(counts + 1)


def volume_about(points: Matrix) -> float:
    """Return that of the box that some points fill, which is at least as wide as one target."""
    return float(np.maximum(np.ptp(points, axis=1), math.sqrt(12)).prod())


def cells_of(points: Matrix, prior: Prior, volume: float | None = None) -> Index:
    """Return the cell of each point: pieces are joined for as long as that is likelier.

    Where strays are dense in the ``volume``, the reach is cut, or they would all be one wide cell.
    """
    owners, volume = _bins_of(points), volume or volume_about(points)
    pieces = sets_of(points, owners)
    for share, gains_of in (_NEAR, _gains), (_FAR, _gains), (_FAR, _gains_or_touch):
        while (joined := _joined(pieces, prior, share * prior.reach, gains_of)) is not None:
            owners, pieces = joined[owners], merge(pieces, joined, span(joined))
        if (strays := np.count_nonzero(pieces.weights == 1) - _FEW_STRAYS) > 0:
            prior = prior._replace(reach=min(prior.reach, reach_at(strays / volume, len(points))))
    return dissolved(owners, prior.least)


def dissolved(cells: Index, least: int) -> Index:
    """Return the same cells, but with each point of one that has too few by itself."""
    if least <= 2:
        return cells
    alone = span(cells) + np.arange(len(cells))
    return group(np.where(np.bincount(cells)[cells] < least, alone, cells))[1]


def _bins_of(points: Matrix) -> Index:
    corners = np.floor((points - points.min(axis=1, keepdims=True)) / _BIN)
    order, bins = np.lexsort(corners[::-1]), full(points.shape[1], 0)
    bins[order[1:]] = np.diff(corners[:, order]).any(axis=0).cumsum()
    return bins


def _joined(
    pieces: Mixture, prior: Prior, reach: float, gains_of: Callable[..., Vector]
) -> Index | None:
    """Join each piece to its best partner, if that is heavier. None if no two gain by joining."""
    count = len(pieces.weights)
    one, other = _neighbours(pieces, reach)
    gains = gains_of(pieces, one, other, prior) if len(one) else np.zeros(0)
    if not (is_gain := gains > 0).any():
        return None
    one, other, gains = one[is_gain], other[is_gain], gains[is_gain]
    each, partners = np.arange(count), np.concatenate([other, one])
    best = largest(np.concatenate([one, other]), np.tile(gains, 2), count)
    ranks = pieces.weights + each / count
    heads = np.where((best >= 0) & (ranks[partners[best]] > ranks), partners[best], each)
    top = gains.argmax()  # which equal gains must not keep waiting
    lighter, heavier = sorted((one[top], other[top]), key=ranks.__getitem__)
    heads[lighter] = heavier
    while (heads != (higher := heads[heads])).any():
        heads = higher
    return ((heads == each).cumsum() - 1)[heads]


def _neighbours(pieces: Mixture, reach: float) -> tuple[Index, Index]:
    """Return, once, each pair of which the smaller piece is within reach of the wider."""
    half_widths = boxes_about(pieces, reach)
    wide, small = all_candidates(pieces.means, half_widths, pieces.means)
    ranks = half_widths[0].argsort(kind="stable").argsort()
    is_kept = ranks[wide] > ranks[small]
    return wide[is_kept], small[is_kept]


def boxes_about(sets: Mixture, reach: float) -> Matrix:
    """Return the half widths of the boxes that hold all within some reach of each set."""
    widest = reach * np.sqrt(1 + sets.covars.diagonal().max(axis=1))
    return np.tile(widest, (len(sets.means), 1))


def _gains(pieces: Mixture, one: Index, other: Index, prior: Prior) -> Vector:
    """Return the log odds that each of some pairs of pieces is one target's."""
    apart, each = log_shapes(pieces, prior.weight), np.arange(len(one))
    both = merge(pieces.take(np.concatenate([one, other])), np.tile(each, 2), len(each))
    logs = log_shapes(both, prior.weight) - apart[one] - apart[other]
    fewer = np.minimum(pieces.weights[one], pieces.weights[other])
    return logs * np.minimum(prior.telling / fewer, 1) - prior.log_intensity(len(pieces.means))


def _gains_or_touch(pieces: Mixture, one: Index, other: Index, prior: Prior) -> Vector:
    """Return `_gains`, but at least a little where two pieces touch."""
    offsets = pieces.means[:, one] - pieces.means[:, other]
    widths = sum(
        np.sqrt(np.einsum("in,ijn,jn->n", offsets, pieces.covars[..., own], offsets).clip(0))
        for own in (one, other)
    )
    overlaps = prior.touch * widths / (np.square(offsets).sum(axis=0) + TINY) - 1
    overlaps[np.minimum(pieces.weights[one], pieces.weights[other]) < _LEAST_SIDE] = -1
    return np.maximum(_gains(pieces, one, other, prior), overlaps)
