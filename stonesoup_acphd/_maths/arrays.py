"""Array types, and the index and logarithm helpers that the other modules share."""

import math
from functools import cache
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .compiling import Layout, compiled

Array = NDArray[Any]
"""An array of any shape."""
Vector = Annotated[Array, Layout(np.float64, 1)]
Matrix = Annotated[Array, Layout(np.float64, 2)]
Stack = Annotated[Array, Layout(np.float64, 3)]
Stacks = Annotated[Array, Layout(np.float64, 4)]
"""Floats, in one to four dimensions."""
Index = Annotated[Array, Layout(np.int64, 1)]
"""A row of integers."""
Mask = Annotated[Array, Layout(np.bool_, 1)]
"""A row of booleans."""

EPSILON = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)
BLOCK = 4096
"""Particles handled at a time, so that temporaries stay in the processor's cache."""

# glibc hands freed arrays back to the system, and faults their pages in again at every scan, unless
# it has once seen a larger one freed. This block is never touched, and saves a sixth of a scan.
np.empty(2**24, dtype=np.uint8)


def blocks(count: int) -> list[slice]:
    """Cut ``count`` particles into equal slices of at most `BLOCK`; there is at least one."""
    if count <= BLOCK:
        return [slice(0, count)]
    number = -(-count // BLOCK)
    return [slice(k * count // number, (k + 1) * count // number) for k in range(number)]


def part_of(values: Array, block: slice) -> Array:
    """Return a slice of the particle axis as a contiguous array."""
    return np.ascontiguousarray(values[..., block])


def join(parts: list[Array]) -> Array:
    """Concatenate along the particle axis, with no copy of a lone part."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def repeated(value: float, count: int) -> Vector:
    """Return a row of equal floats, in half the time of `numpy.full`."""
    row = np.empty(count)
    row.fill(value)
    return row


@compiled
def full(count: int, value: int) -> Index:
    """Return a row of equal integers."""
    row = np.empty(count, np.int64)
    for at in range(count):
        row[at] = value
    return row


@compiled
def values_at(values: Vector, index: Index) -> Vector:
    """Select floats by position. This compiles and runs far faster than numpy's indexing."""
    found = np.empty(len(index))
    for at in range(len(index)):
        found[at] = values[index[at]]
    return found


@compiled
def keys_at(keys: Index, index: Index) -> Index:
    """Select integers by position, likewise."""
    found = np.empty(len(index), np.int64)
    for at in range(len(index)):
        found[at] = keys[index[at]]
    return found


@compiled
def counted(count: int) -> Index:
    """Return the integers from 0 up to a count."""
    row = np.empty(count, np.int64)
    for at in range(count):
        row[at] = at
    return row


@compiled
def end_to_end(first: Vector, second: Vector) -> Vector:
    """Join two rows of floats."""
    both = np.empty(len(first) + len(second))
    for at in range(len(both)):
        both[at] = first[at] if at < len(first) else second[at - len(first)]
    return both


@compiled
def keys_end_to_end(first: Index, second: Index) -> Index:
    """Join two rows of integers."""
    both = np.empty(len(first) + len(second), np.int64)
    for at in range(len(both)):
        both[at] = first[at] if at < len(first) else second[at - len(first)]
    return both


@compiled
def run_ends(keys: Index) -> Index:
    """Return the position after each run of equal keys."""
    ends, count = np.empty(len(keys), np.int64), 0
    for at in range(len(keys)):
        ends[count] = at + 1
        count += at + 1 == len(keys) or keys[at] != keys[at + 1]
    return ends[:count]


@compiled
def span(index: Index) -> int:
    """Return one more than the largest index, or 0 if there is none."""
    size = 0
    for at in range(len(index)):  # which is vectorised, unlike a loop over the values
        size = max(size, index[at] + 1)
    return size


@compiled
def order_of(values: Vector) -> Index:
    """Return the positions of the values from the least up; equal ones keep their order.

    It is a merge sort of the runs that are in order already, as labels mostly are.
    """
    count, edges, runs = len(values), full(len(values) + 2, 0), 0
    order, merged = full(count, 0), full(count, 0)
    for at in range(count):
        order[at] = at
        if at == count - 1 or values[at] > values[at + 1]:
            runs += 1
            edges[runs] = at + 1
    while runs > 1:
        edges[runs + 1] = count
        for run in range(0, runs, 2):
            left, middle, end = edges[run], edges[run + 1], edges[run + 2]
            right = middle
            for at in range(left, end):
                if right == end or (left < middle and values[order[left]] <= values[order[right]]):
                    merged[at] = order[left]
                    left += 1
                else:
                    merged[at] = order[right]
                    right += 1
            edges[run // 2] = edges[run]
        order, merged, runs = merged, order, (runs + 1) // 2
        edges[runs] = count
    return order


@compiled
def group(keys: Index) -> tuple[Index, Index]:
    """Return the distinct keys, sorted, and the position of each key among them.

    This is `numpy.unique`, made quick for keys that come in long runs, as labels do.
    """
    heads, index, count = np.empty(len(keys)), full(len(keys), 0), 0
    for at in range(len(keys)):
        if at == 0 or keys[at] != keys[at - 1]:
            heads[count] = keys[at]
            count += 1
        index[at] = count - 1
    distinct, ranks, found = full(count, 0), full(count, 0), 0
    for run in order_of(heads[:count]):
        if found == 0 or heads[run] != distinct[found - 1]:
            distinct[found] = heads[run]
            found += 1
        ranks[run] = found - 1
    for at in range(len(keys)):
        index[at] = ranks[index[at]]
    return distinct[:found], index


@compiled
def members(index: Index, size: int) -> tuple[Index, Index]:
    """List the positions by their index, which is below ``size``; a negative one is left out.

    Those of index i are ``order[starts[i] : starts[i + 1]]``. Returns the order and the starts.
    """
    starts = full(size + 2, 0)
    for value in index:
        if value >= 0:
            starts[value + 2] += 1
    for value in range(size):
        starts[value + 2] += starts[value + 1]
    order = full(starts[size + 1], 0)
    for at in range(len(index)):
        if index[at] >= 0:
            order[starts[index[at] + 1]] = at
            starts[index[at] + 1] += 1
    return order, starts[: size + 1]


@compiled
def pair_up(major: Index, minor: Index) -> tuple[Index, Index, Index]:
    """Number the distinct pairs of two indices, in the order of the major; -1 if that is negative.

    Returns each element's number, and the major and the minor index of each number.
    """
    order = members(major, span(major))[0]
    numbers, latest = full(len(major), -1), full(span(minor), -1)
    majors, minors, count = full(len(order), 0), full(len(order), 0), 0
    for at in order:
        known = latest[minor[at]]
        if known < 0 or majors[known] != major[at]:
            majors[count], minors[count] = major[at], minor[at]
            latest[minor[at]] = count
            count += 1
        numbers[at] = latest[minor[at]]
    return numbers, majors[:count].copy(), minors[:count].copy()


@compiled
def sums(index: Index, values: Vector, size: int) -> Vector:
    """Add up ``values`` by ``index``, into at least ``size`` totals; a negative one is left out."""
    totals = np.zeros(max(size, span(index)))
    for at in range(len(index)):
        if index[at] >= 0:
            totals[index[at]] += values[at]
    return totals


@compiled
def total(values: Vector) -> float:
    """Add up some values."""
    result = 0.0
    for value in values:
        result += value
    return result


@compiled
def largest(index: Index, values: Vector, size: int) -> Index:
    """Return, for each index below ``size``, the position of its largest value, or -1."""
    best = full(size, -1)
    for at in range(len(index)):
        own = index[at]
        if own >= 0 and (best[own] < 0 or values[at] > values[best[own]]):
            best[own] = at
    return best


@compiled
def positions(known: Index, sought: Index) -> Index:
    """Return where each key is among the ``known`` ones, which are sorted, or -1."""
    found = full(len(sought), -1)
    for at in range(len(sought)):
        low, high = 0, len(known)
        while low < high:
            middle = (low + high) >> 1
            if known[middle] < sought[at]:
                low = middle + 1
            else:
                high = middle
        if low < len(known) and known[low] == sought[at]:
            found[at] = low
    return found


def ratio(numerator: Array, denominator: Array) -> Array:
    """Divide non-negative numbers, with 0 / 0 = 0."""
    return numerator / np.maximum(denominator, TINY)


def log(values: ArrayLike) -> Array:
    """Take logarithms, with no warning for log 0."""
    if isinstance(values, np.ndarray) and np.count_nonzero(values) == values.size:
        return np.log(values)
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_sum(logs: Array, axis: int = -1) -> Array:
    """Return the logarithm of the sum of the exponentials along an axis."""
    peak = np.maximum(logs.max(axis, keepdims=True), -1e300)
    return log(np.exp(logs - peak).sum(axis)) + peak.squeeze(axis)


@cache
def as_bits(angles: tuple[int, ...]) -> int:
    """Return some rows as compiled code takes them: bit i is set if row i is one."""
    return sum(1 << row for row in set(angles))


@compiled
def wrapped(angle: float) -> float:
    """Bring an angle into [-pi, pi]."""
    return angle - (2 * math.pi) * np.rint(angle * (0.5 / math.pi))


def wrap(differences: Array, angles: tuple[int, ...]) -> Array:
    """Bring the rows ``angles`` of ``differences`` into [-pi, pi], in place."""
    for row in angles:
        differences[row] -= (2 * np.pi) * np.rint(differences[row] * (0.5 / np.pi))
    return differences
