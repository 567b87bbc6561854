"""Linear algebra on stacks (rows, columns, n) of small matrices. A stack of one stands for n."""

import math

import numpy as np

from .arrays import EPSILON, TINY, Index, Matrix, Stack, Vector
from .compiling import compiled

TILE = 384
"""The matrices that a long calculation takes at a time, to stay in the processor's cache."""


@compiled
def widened(matrices: Stack, count: int) -> Stack:
    """Return a stack of ``count``: the same one, or so many copies of a single matrix."""
    rows, columns, given = matrices.shape
    if given == count:
        return matrices
    if given != 1:
        raise ValueError("the stacks differ in length")
    copies = np.empty((rows, columns, count))
    for i in range(rows):
        for j in range(columns):
            for n in range(count):
                copies[i, j, n] = matrices[i, j, 0]
    return copies


@compiled
def picked(matrices: Stack, index: Index) -> Stack:
    """Select matrices by their positions, of which none is negative."""
    rows, columns, _ = matrices.shape
    result = np.empty((rows, columns, len(index)))
    for i in range(rows):
        for j in range(columns):
            for n in range(len(index)):
                result[i, j, n] = matrices[i, j, np.uint64(index[n])]
    return result


@compiled
def columns_at(vectors: Matrix, index: Index) -> Matrix:
    """Select vectors (k, n) by position."""
    return picked(as_columns(vectors), index).reshape((len(vectors), len(index)))


@compiled
def stacked(first: Stack, second: Stack) -> Stack:
    """Put two stacks end to end."""
    rows, columns, count = first.shape
    both = np.empty((rows, columns, count + second.shape[2]))
    put(both, 0, first)
    put(both, count, second)
    return both


@compiled
def scale_by(matrices: Stack, factors: Vector) -> None:
    """Multiply each matrix by its own factor, in place."""
    rows, columns, count = matrices.shape
    for i in range(rows):
        for j in range(columns):
            for n in range(count):
                matrices[i, j, n] *= factors[n]


@compiled
def tile_of(matrices: Stack, start: int) -> Stack:
    """Copy the `TILE` matrices from a position on, or as many as are left."""
    rows, columns, count = matrices.shape
    part = np.empty((rows, columns, min(TILE, count - start)))
    for i in range(rows):
        for j in range(columns):
            row = matrices[i, j, start:]
            for n in range(part.shape[2]):
                part[i, j, n] = row[n]
    return part


@compiled
def put(matrices: Stack, start: int, part: Stack) -> None:
    """Write some matrices into a stack, from a position on."""
    rows, columns, count = part.shape
    for i in range(rows):
        for j in range(columns):
            row = matrices[i, j, start : start + count]
            for n in range(count):
                row[n] = part[i, j, n]


@compiled
def add_to(matrices: Stack, others: Stack) -> Stack:
    """Add to some matrices in place, and return them."""
    rows, columns, count = matrices.shape
    if others.shape[0] != rows or others.shape[1] != columns:
        raise ValueError("the matrices differ in size")
    others = widened(others, count)
    for i in range(rows):
        for j in range(columns):
            for n in range(count):
                matrices[i, j, n] += others[i, j, n]
    return matrices


@compiled
def transposed(matrices: Stack) -> Stack:
    """Return the transpose of each matrix."""
    rows, columns, count = matrices.shape
    result = np.empty((columns, rows, count))
    for i in range(rows):
        for j in range(columns):
            for n in range(count):
                result[j, i, n] = matrices[i, j, n]
    return result


@compiled
def product(first: Stack, second: Stack) -> Stack:
    """Multiply (p, k, n) with (k, q, n). Columns of the first beyond k count as zero."""
    rows, (inner, columns, count) = len(first), second.shape
    is_shared = first.shape[2] == 1
    if first.shape[1] < inner or not (is_shared or first.shape[2] == count):
        raise ValueError("the matrices do not fit together")
    result = np.zeros((rows, columns, count))
    for i in range(rows):
        for j in range(columns):
            for k in range(inner):
                if not is_shared:
                    for n in range(count):
                        result[i, j, n] += first[i, k, n] * second[k, j, n]
                elif first[i, k, 0] != 0:
                    factor = first[i, k, 0]
                    for n in range(count):
                        result[i, j, n] += factor * second[k, j, n]
    return result


@compiled
def as_columns(vectors: Matrix) -> Stack:
    """View vectors (k, n) as matrices of one column."""
    return vectors.reshape((vectors.shape[0], 1, vectors.shape[1]))


@compiled
def apply(matrices: Stack, vectors: Matrix) -> Matrix:
    """Multiply matrices (p, k, n) with vectors (k, n)."""
    return product(matrices, as_columns(vectors)).reshape((len(matrices), vectors.shape[1]))


@compiled
def add_gram(matrices: Stack, factors: Stack) -> Stack:
    """Add F F' to symmetric matrices in place, for factors (d, k, n), and return them."""
    ndim, inner, count = factors.shape
    if matrices.shape != (ndim, ndim, count):
        raise ValueError("the matrices differ in size")
    for i in range(ndim):
        for j in range(i + 1):
            for k in range(0, inner - 1, 2):  # two terms at a time, to halve the stores
                for n in range(count):
                    first = factors[i, k, n] * factors[j, k, n]
                    matrices[i, j, n] += first + factors[i, k + 1, n] * factors[j, k + 1, n]
            for n in range(count if inner % 2 else 0):
                matrices[i, j, n] += factors[i, inner - 1, n] * factors[j, inner - 1, n]
        for j in range(i):
            for n in range(count):
                matrices[j, i, n] = matrices[i, j, n]
    return matrices


@compiled
def gram(factors: Stack) -> Stack:
    """Return F F' for factors (d, k, n): symmetric and positive by construction."""
    return add_gram(np.zeros((len(factors), len(factors), factors.shape[2])), factors)


def deviations_of(covars: Stack) -> Matrix:
    """Return the standard deviations (d, n) along the axes."""
    return np.sqrt(covars.diagonal().T, order="C")


@compiled
def cholesky(covars: Stack, definite: bool = False) -> Stack:
    """Return lower triangular roots L, with L L' = covars, for (d, d, n) covariances.

    A singular covariance is no error. A pivot that is lost in the rounding of its own variance
    gives a zero column or, if the root must be ``definite``, is raised to that rounding error.
    No threshold is absolute, so the units of the state do not matter.
    """
    ndim, _, count = covars.shape
    roots, scales = np.zeros((ndim, ndim, count)), np.empty(count)
    for k in range(ndim):
        for i in range(k, ndim):
            for n in range(count):
                roots[i, k, n] = covars[i, k, n]
            for j in range(k):
                for n in range(count):
                    roots[i, k, n] -= roots[i, j, n] * roots[k, j, n]
        for n in range(count):
            floor = (16 * EPSILON) * abs(covars[k, k, n]) + TINY
            is_lost = roots[k, k, n] <= floor
            pivot = math.sqrt(floor if is_lost else roots[k, k, n])
            scales[n] = 0.0 if is_lost else 1 / pivot
            roots[k, k, n] = 0.0 if is_lost and not definite else pivot
        for i in range(k + 1, ndim):
            for n in range(count):
                roots[i, k, n] *= scales[n]
    return roots


@compiled
def whiten(roots: Stack, values: Stack) -> Stack:
    """Solve L x = values, for definite roots (p, p, n) and values (p, k, n)."""
    rows, columns, count = values.shape
    if len(roots) != rows:
        raise ValueError("the matrices do not fit together")
    roots, solved = widened(roots, count), values.copy()
    for j in range(columns):
        for i in range(rows):
            for k in range(i):
                for n in range(count):
                    solved[i, j, n] -= roots[i, k, n] * solved[k, j, n]
            for n in range(count):
                solved[i, j, n] /= roots[i, i, n]
    return solved
