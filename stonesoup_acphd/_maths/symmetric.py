"""Elementary symmetric functions (13) and their leave-one-out terms, in logarithms."""

import math

import numpy as np

from .arrays import Matrix, Vector
from .compiling import compiled

CELLS = 2**22
"""The most cells of the table that are held at a time."""
LOST = 40.0
"""A term whose log is this far below that of another is lost in its rounding."""


@compiled
def log_add(first: float, second: float) -> float:
    """Return the logarithm of the sum of two exponentials."""
    high, low = max(first, second), min(first, second)
    return high + math.log1p(math.exp(low - high)) if low > high - LOST else high


@compiled
def _block(first: Vector, log_values: Vector) -> Matrix:
    table = np.empty((len(log_values) + 1, len(first)))
    for k in range(len(first)):
        table[0, k] = first[k]
    for j, value in enumerate(log_values):
        table[j + 1, 0] = 0.0
        for k in range(1, len(first)):
            table[j + 1, k] = log_add(table[j, k], table[j, k - 1] + value)
    return table


@compiled
def symmetric_table(log_values: Vector, degree: int, cells: int = CELLS) -> tuple[Matrix, Matrix]:
    """Return log sigma_k of the first j values, for k up to a degree, in blocks of some cells.

    Only the first row of each block is kept, and all of the last. Its last row is for all values.
    """
    rows = max(cells // (degree + 1), 1)
    firsts = np.empty((max(len(log_values) - 1, 0) // rows + 1, degree + 1))
    block = np.zeros((1, degree + 1))
    for k in range(1, degree + 1):
        block[0, k] = -math.inf
    for number in range(len(firsts)):
        for k in range(degree + 1):
            firsts[number, k] = block[-1, k]
        block = _block(firsts[number], log_values[number * rows : (number + 1) * rows])
    return firsts, block


@compiled
def leave_one_out(
    log_values: Vector, firsts: Matrix, block: Matrix, log_coefficients: Vector
) -> Vector:
    """Return, for each value i, the log of the sum over k of a[k + 1] sigma_k(all but i).

    That is the derivative of the sum of a[k] sigma_k by value i. So one backward pass over the
    `symmetric_table` gives all m terms in O(m n), and nothing is ever subtracted.
    """
    degree, start = block.shape[1] - 1, len(log_values) - (len(block) - 1)
    rows = start // max(len(firsts) - 1, 1)
    derivatives, adjoint = np.empty(len(log_values)), np.empty(degree + 1)
    for k in range(degree + 1):
        adjoint[k] = log_coefficients[k + 1] if k < degree else -math.inf
    for j in range(len(log_values) - 1, -1, -1):
        if j < start:
            start -= rows
            block = _block(firsts[start // rows], log_values[start : start + rows])
        derivatives[j] = -math.inf
        for k in range(min(j + 1, degree)):
            derivatives[j] = log_add(derivatives[j], adjoint[k] + block[j - start, k])
            adjoint[k] = log_add(adjoint[k], adjoint[k + 1] + log_values[j])
    return derivatives
