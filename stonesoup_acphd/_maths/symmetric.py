"""Elementary symmetric functions (13) and their leave-one-out terms, in logarithms."""

import numpy as np

from .arrays import Array, log_sum


def symmetric_table(log_values: Array, degree: int) -> Array:
    """Return the (m + 1, degree + 1) table of log sigma_k of the first j values."""
    table = np.full((len(log_values) + 1, degree + 1), -np.inf)
    table[:, 0] = 0.0
    for j, value in enumerate(log_values.tolist()):
        top = min(j + 1, degree)
        np.logaddexp(table[j, 1 : top + 1], table[j, :top] + value, out=table[j + 1, 1 : top + 1])
    return table


def leave_one_out(log_values: Array, table: Array, log_coefficients: Array) -> Array:
    """Return, for each value i, the log of the sum over k of a[k + 1] sigma_k(all but i).

    That is the derivative of the sum of a[k] sigma_k by value i. So one backward pass over the
    forward ``table`` gives all m terms in O(m n), and nothing is ever subtracted.
    """
    count, degree = len(log_values), table.shape[1] - 1
    if not count or not degree:
        return np.full(count, -np.inf)
    adjoint = np.append(log_coefficients[1:], -np.inf)
    terms = np.full((count, degree), -np.inf)
    for j, value in zip(range(count - 1, -1, -1), log_values[::-1].tolist(), strict=True):
        top = min(j + 1, degree)
        terms[j, :top] = adjoint[:top]
        np.logaddexp(adjoint[:top], adjoint[1 : top + 1] + value, out=adjoint[:top])
    terms += table[:-1, :-1]
    return log_sum(terms)
