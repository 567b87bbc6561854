"""A spatial index that finds which points may lie in which boxes, with no matrix of all pairs."""

import numpy as np

from .arrays import Array, Index, ranges, wrap

_BUNDLE = 128
"""The most boxes that share one query."""


def candidates(
    centres: Array, half_widths: Array, points: Array, angles: tuple[int, ...]
) -> tuple[Index, Index]:
    """Return pairs (box, point) that include every point inside every box, each pair once.

    ``centres`` and ``half_widths`` are (p, n) and ``points`` is (p, m). The kernels of one target
    lie side by side in the arrays, so they are bundled and looked up together. A box that is much
    wider than its neighbours, or far from them, is a bundle of its own and widens no other.
    """
    count = centres.shape[1]
    if not count or not points.shape[1]:
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    change = np.abs(centres[:, 1:] - centres[:, :-1])
    change += np.abs(half_widths[:, 1:] - half_widths[:, :-1])
    is_edge = np.ones(count + 1, dtype=bool)
    is_edge[1:-1] = (change > 0.5 * np.minimum(half_widths[:, 1:], half_widths[:, :-1])).any(0)
    is_edge[::_BUNDLE] = True
    edges = is_edge.nonzero()[0]
    starts = edges[:-1]
    low = np.minimum.reduceat(centres - half_widths, starts, axis=1)
    high = np.maximum.reduceat(centres + half_widths, starts, axis=1)

    bundle, point = _sweep(0.5 * (low + high), 0.5 * (high - low), points, angles)
    sizes = (edges[1:] - starts)[bundle]
    return ranges(starts[bundle], sizes), point.repeat(sizes)


def _sweep(
    centres: Array, half_widths: Array, points: Array, angles: tuple[int, ...]
) -> tuple[Index, Index]:
    """Look boxes up among the points, sorted along the axis that leaves the fewest to test."""
    strips = [
        _strips(centres[axis], half_widths[axis], points[axis], axis in angles)
        for axis in range(len(points))
    ]
    order, first, counts = min(strips, key=lambda strip: strip[2].sum())
    box = np.arange(len(first)).repeat(counts)
    point = order.take(ranges(first, counts), mode="wrap")
    offsets = wrap(points.take(point, axis=1) - centres.take(box, axis=1), angles)
    inside = (np.abs(offsets) <= half_widths.take(box, axis=1)).all(0)
    return box[inside], point[inside]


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
