"""Array types, and the index and logarithm helpers that the other modules share."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]
"""An array of floats."""
Index = NDArray[Any]
"""An array of integers."""
Mask = NDArray[Any]
"""An array of booleans."""

EPSILON = float(np.finfo(float).eps)
TINY = float(np.finfo(float).tiny)
BLOCK = 4096
"""Particles handled at a time, so that temporaries stay in the processor's cache."""

# glibc hands freed arrays back to the system, and faults their pages in again at every scan, unless
# it has once seen a larger one freed. This block is never touched, and saves a sixth of a scan.
np.empty(2**24, dtype=np.uint8)


def blocks(count: int) -> list[slice]:
    """Cut ``count`` particles into equal slices of at most `BLOCK`; there is at least one."""
    number = max(1, -(-count // BLOCK))
    return [slice(k * count // number, (k + 1) * count // number) for k in range(number)]


def join(parts: list[Array]) -> Array:
    """Concatenate along the particle axis, with no copy of a lone part."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


def runs(keys: Index) -> tuple[Index, Index]:
    """Return the start and the length of each run of equal keys."""
    is_edge = np.empty(len(keys) + 1, dtype=bool)
    is_edge[0] = is_edge[-1] = True
    np.not_equal(keys[1:], keys[:-1], out=is_edge[1:-1])
    edges = is_edge.nonzero()[0]
    return edges[:-1], edges[1:] - edges[:-1]


def group(keys: Index) -> tuple[Index, Index]:
    """Return the distinct keys, sorted, and the position of each key among them.

    This is `numpy.unique`, made quick for keys that come in long runs, as labels do.
    """
    if 0 < len(keys) <= BLOCK // 4:
        ordered = keys.copy()
        ordered.sort()
        is_first = ordered != np.concatenate([ordered[:1] - 1, ordered[:-1]])
        return (distinct := ordered[is_first]), distinct.searchsorted(keys)
    starts, lengths = runs(keys)
    heads = keys[starts]
    ordered = np.sort(heads)
    distinct = ordered[runs(ordered)[0]]
    return distinct, distinct.searchsorted(heads).repeat(lengths)


def sums(index: Index, values: Array, size: int) -> Array:
    """Add up ``values`` by ``index``, into ``size`` totals."""
    return np.bincount(index, values, size).astype(float, copy=False)


def largest(index: Index, values: Array) -> Index:
    """Return the position of the largest value of each distinct index, in the order of these."""
    order = np.lexsort((-values, index))
    return order[runs(index[order])[0]]


def ranges(starts: Index, counts: Index) -> Index:
    """Concatenate ``arange(start, start + count)`` over the pairs."""
    return np.arange(counts.sum()) + (starts + counts - counts.cumsum()).repeat(counts)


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


def wrap(differences: Array, angles: tuple[int, ...]) -> Array:
    """Bring the rows ``angles`` of ``differences`` into [-pi, pi], in place."""
    for row in angles:
        differences[row] -= (2 * np.pi) * np.rint(differences[row] * (0.5 / np.pi))
    return differences
