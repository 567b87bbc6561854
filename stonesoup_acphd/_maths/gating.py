"""A spatial index that finds which points may lie in which boxes, with no matrix of all pairs."""

from collections.abc import Iterator

import numpy as np

from .arrays import TINY, Array, Index, join, ranges, runs, wrap

_BUNDLE = 128
"""The most boxes that share one query."""
_CHUNK = 2**18
"""The most pairs that are tested at a time, unless one bundle has more."""
_FEW = 2000
"""With no more pairs than this, it is quicker to test them all."""


def candidates(
    centres: Array, half_widths: Array, points: Array, angles: tuple[int, ...]
) -> Iterator[tuple[Index, Index]]:
    """Yield, in chunks, pairs (box, point) that include every point inside every box, each once.

    ``centres`` and ``half_widths`` are (p, n) and ``points`` is (p, m). The kernels of one target
    lie side by side in the arrays, so they are bundled and looked up together. A box that is much
    wider than its neighbours, or far from them, is a bundle of its own and widens no other.
    """
    count = centres.shape[1]
    if count * points.shape[1] <= _FEW:
        offsets = wrap(points[..., None] - centres[:, None], angles)
        point, box = np.nonzero((np.abs(offsets) <= half_widths[:, None]).all(0))
        yield box, point
        return
    change = np.abs(centres[:, 1:] - centres[:, :-1])
    change += np.abs(half_widths[:, 1:] - half_widths[:, :-1])
    is_edge = np.ones(count + 1, dtype=bool)
    is_edge[1:-1] = (change > 0.5 * np.minimum(half_widths[:, 1:], half_widths[:, :-1])).any(0)
    is_edge[::_BUNDLE] = True
    edges = is_edge.nonzero()[0]
    starts, sizes = edges[:-1], edges[1:] - edges[:-1]
    low = np.minimum.reduceat(centres - half_widths, starts, axis=1)
    high = np.maximum.reduceat(centres + half_widths, starts, axis=1)
    for bundle, point in _sweep(0.5 * (low + high), 0.5 * (high - low), sizes, points, angles):
        yield ranges(starts[bundle], sizes[bundle]), point.repeat(sizes[bundle])


def all_candidates(centres: Array, half_widths: Array, points: Array) -> tuple[Index, Index]:
    """Return all of `candidates` at once, where nothing is an angle."""
    boxes, found = zip(*candidates(centres, half_widths, points, ()), strict=True)
    return join([*boxes]), join([*found])


def _sweep(
    centres: Array, half_widths: Array, sizes: Index, points: Array, angles: tuple[int, ...]
) -> Iterator[tuple[Index, Index]]:
    """Look boxes up among the points, sorted along the axis on which the boxes are narrowest."""
    spans = np.ptp(points, axis=1, keepdims=True) + TINY
    axis = int((np.minimum(half_widths, spans) / spans).sum(axis=1).argmin())
    order, first, counts = _strips(centres[axis], half_widths[axis], points[axis], axis in angles)
    ordered = points.take(order, axis=1)
    for start, length in zip(*runs((counts * sizes).cumsum() // _CHUNK), strict=True):
        part = slice(start, start + length)
        box, rank = (
            np.arange(start, start + length).repeat(counts[part]),
            ranges(first[part], counts[part]),
        )
        offsets = ordered.take(rank, axis=1, mode="wrap")
        offsets -= centres[:, part].repeat(counts[part], axis=1)
        inside = (
            np.abs(wrap(offsets, angles)) <= half_widths[:, part].repeat(counts[part], axis=1)
        ).all(0)
        yield box[inside], order.take(rank[inside], mode="wrap")


def _strips(
    centres: Array, half_widths: Array, values: Array, is_angle: bool
) -> tuple[Index, Index, Index]:
    """Return the order of the values, and the first rank and the count inside each interval."""
    low = centres - half_widths
    if is_angle:
        low, values = low % (2 * np.pi), values % (2 * np.pi)
    order = values.argsort(kind="stable")
    ordered = values[order]
    if is_angle:  # a second turn, for intervals that span the cut
        ordered = np.concatenate([ordered, ordered + 2 * np.pi])
    first = ordered.searchsorted(low)
    counts = ordered.searchsorted(low + 2 * half_widths, side="right") - first
    return order, first, np.minimum(counts, len(values))
