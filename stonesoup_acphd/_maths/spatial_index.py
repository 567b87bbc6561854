"""A spatial index that finds which points lie in which boxes, with no matrix of all pairs."""

import math
from collections.abc import Iterator

import numpy as np

from .arrays import (
    EPSILON,
    TINY,
    Array,
    Index,
    Matrix,
    Vector,
    as_bits,
    full,
    join,
    order_of,
    wrapped,
)
from .compiling import compiled

_WORTH_SORTING = 0.7
"""Points mostly come sorted along their first axis, so a later one must be this much better."""
_CHUNK = 2**16
"""The pairs after which a chunk ends, with the box in hand."""


def candidates(
    centres: Array, half_widths: Array, points: Array, angles: tuple[int, ...]
) -> Iterator[tuple[Index, Index]]:
    """Yield, in chunks, the pairs (box, point) of every point inside every box; at least one chunk.

    ``centres`` and ``half_widths`` are (p, n) and ``points`` is (p, m). The points are sorted along
    the axis on which the boxes are narrowest, and each box looks only at its own strip of them.
    """
    bits = as_bits(angles)
    axis, order, ordered = sorted_points(half_widths, points, bits)
    done = 0
    while True:
        box, point, done = inside(centres, half_widths, ordered, order, axis, bits, done)
        yield box, point
        if done == centres.shape[1]:
            return


def all_candidates(centres: Array, half_widths: Array, points: Array) -> tuple[Index, Index]:
    """Return all of `candidates` at once, where nothing is an angle."""
    boxes, found = zip(*candidates(centres, half_widths, points, ()), strict=True)
    return join([*boxes]), join([*found])


@compiled
def sorted_points(half_widths: Matrix, points: Matrix, angles: int) -> tuple[int, Index, Matrix]:
    """Return the best axis, the order of the points along it, and the points in that order."""
    ndim, count = points.shape
    if len(half_widths) != ndim or not ndim:
        raise ValueError("the boxes and the points differ in dimension")
    values, axis, least = points.copy(), 0, math.inf
    for i in range(ndim):
        low, high, covered = math.inf, -math.inf, 0.0
        for m in range(count):
            if (angles >> i) & 1:
                values[i, m] = wrapped(values[i, m])
            low, high = min(low, values[i, m]), max(high, values[i, m])
        extent = high - low + TINY
        for n in range(half_widths.shape[1]):
            covered += min(half_widths[i, n], extent)
        if covered / extent < _WORTH_SORTING * least:
            axis, least = i, covered / extent
    order, ordered = order_of(values[axis]), np.empty((ndim, count))
    for i in range(ndim):
        for m in range(count):
            ordered[i, m] = values[i, order[m]]
    return axis, order, ordered


@compiled
def inside(
    centres: Matrix,
    half_widths: Matrix,
    ordered: Matrix,
    order: Index,
    axis: int,
    angles: int,
    start: int,
) -> tuple[Index, Index, int]:
    """Return a chunk of pairs from the box ``start`` on, and the box at which to go on."""
    (ndim, boxes), count = centres.shape, len(order)
    room = min((boxes - start) * count, _CHUNK + count)
    box, point, found = np.empty(room, np.int64), np.empty(room, np.int64), 0
    is_round, second = (angles >> axis) & 1 == 1, (axis + 1) % ndim
    firsts, ends = _strips(
        centres[axis, start:], half_widths[axis, start:], ordered[axis], is_round
    )
    n = start
    while n < boxes and found < _CHUNK:
        centre, width = centres[second, n], half_widths[second, n]
        for rank in range(firsts[n - start], ends[n - start]):
            m = np.uint64(rank if rank < count else rank - count)
            offset = ordered[second, m] - centre
            is_in = abs(wrapped(offset) if (angles >> second) & 1 else offset) <= width
            if ndim > 2 and is_in:
                for i in range(ndim):
                    offset = ordered[i, m] - centres[i, n]
                    offset = wrapped(offset) if (angles >> i) & 1 else offset
                    is_in &= i == axis or abs(offset) <= half_widths[i, n]
            box[found], point[found] = n, order[m]
            found += is_in
        n += 1
    return box[:found].copy(), point[:found].copy(), n


@compiled
def _strips(
    centres: Vector, half_widths: Vector, values: Vector, is_round: bool
) -> tuple[Index, Index]:
    """Return where each interval begins and ends among sorted values; angles have a second turn."""
    lows, highs, laps = np.empty(len(centres)), np.empty(len(centres)), full(len(centres), 0)
    for n in range(len(centres)):
        lows[n] = wrapped(centres[n] - half_widths[n]) if is_round else centres[n] - half_widths[n]
        high = lows[n] + 2 * half_widths[n]
        laps[n] = is_round and high >= math.pi
        high -= laps[n] * 2 * math.pi
        highs[n] = high + (EPSILON * abs(high) + TINY)  # so that a value on the edge is in
    firsts, ends = _below(values, lows), _below(values, highs)
    for n in range(len(centres)):
        ends[n] = min(ends[n] + laps[n] * len(values), firsts[n] + len(values))
    return firsts, ends


@compiled
def _below(values: Vector, limits: Vector) -> Index:
    """Count the sorted values below each limit, by bisections that go in step."""
    counts, length = full(len(limits), 0), len(values)
    while length:
        half = max(length >> 1, 1)
        for n in range(len(limits)):
            counts[n] += half * (values[np.uint64(counts[n] + half - 1)] < limits[n])
        length -= half
    return counts
