"""Elementary symmetric functions (13) and their leave-one-out terms, in logarithms."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, log_sum

_CELLS = 2**22
"""The most cells of the table that are held at a time."""


class SymmetricTable(NamedTuple):
    """log sigma_k of the first j values. A large table keeps only the first row of each block."""

    firsts: list[Array]  # (degree + 1,) each
    last_block: Array  # (rows + 1, degree + 1)
    rows: int  # the values in a block

    @property
    def whole(self) -> Array:
        """log sigma_k of all the values."""
        return self.last_block[-1]


def symmetric_table(log_values: Array, degree: int) -> SymmetricTable:
    """Return the table of the symmetric functions up to a degree."""
    rows, firsts = max(_CELLS // (degree + 1), 1), []
    block = np.append(0.0, np.full(degree, -np.inf))[None]
    for start in range(0, max(len(log_values), 1), rows):
        firsts.append(block[-1].copy())
        block = _block(firsts[-1], log_values[start : start + rows], start)
    return SymmetricTable(firsts, block, rows)


def _block(first: Array, log_values: Array, start: int) -> Array:
    table = np.full((len(log_values) + 1, len(first)), -np.inf)
    table[0], table[:, 0] = first, 0.0
    for j, value in enumerate(log_values.tolist()):
        top = min(start + j + 1, len(first) - 1)
        np.logaddexp(table[j, 1 : top + 1], table[j, :top] + value, out=table[j + 1, 1 : top + 1])
    return table


def leave_one_out(log_values: Array, table: SymmetricTable, log_coefficients: Array) -> Array:
    """Return, for each value i, the log of the sum over k of a[k + 1] sigma_k(all but i).

    That is the derivative of the sum of a[k] sigma_k by value i. So one backward pass over the
    forward ``table`` gives all m terms in O(m n), and nothing is ever subtracted.
    """
    degree, result = len(table.whole) - 1, np.full(len(log_values), -np.inf)
    adjoint = np.append(log_coefficients[1:], -np.inf)
    for number in reversed(range(len(table.firsts) if degree else 0)):
        start = number * table.rows
        values = log_values[start : start + table.rows]
        is_last = number == len(table.firsts) - 1
        block = table.last_block if is_last else _block(table.firsts[number], values, start)
        terms = np.full((len(values), degree), -np.inf)
        for j, value in reversed(list(enumerate(values.tolist()))):
            top = min(start + j + 1, degree)
            terms[j, :top] = adjoint[:top]
            np.logaddexp(adjoint[:top], adjoint[1 : top + 1] + value, out=adjoint[:top])
        terms += block[:-1, :-1]
        result[start : start + len(values)] = log_sum(terms)
    return result
