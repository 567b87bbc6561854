"""The marginal probabilities of a random matching on a sparse bipartite graph."""

import math

import numpy as np

from .arrays import TINY, Index, Vector, sums
from .compiling import compiled

_SWEEPS = 100
_FIRST_TOLERANCE, _LAST_TOLERANCE = 1e-16, 1e-3
"""The change in the messages at which a sweep is the last. It starts at rounding error, so that
a tree is solved exactly, and widens for the cycles, which converge slowly to an approximation."""


@compiled
def _messages(index: Index, size: int, odds: Vector, incoming: Vector) -> Vector:
    """Divide each edge's odds by one plus the incoming messages of the other edges at its node.

    The largest message of a node is summed apart, since it could cancel all the others.
    """
    peaks, rests = np.zeros(size), np.zeros(size)
    for edge, node in enumerate(index):
        rests[node] += min(incoming[edge], peaks[node])
        peaks[node] = max(incoming[edge], peaks[node])
    outgoing = np.empty(len(odds))
    for edge, node in enumerate(index):
        outgoing[edge] = odds[edge] / (1 + rests[node] + (peaks[node] - incoming[edge]))
    return outgoing


@compiled
def _unmatched(index: Index, size: int, incoming: Vector) -> tuple[Vector, float]:
    """Return the probability that each node is unmatched, and the sum of minus their logs."""
    free, logs = sums(index, incoming, size), 0.0
    for node in range(size):
        logs += math.log1p(free[node])
        free[node] = 1 / (1 + free[node])
    return free, logs


@compiled
def marginals(
    rows: Index, columns: Index, odds: Vector, row_count: int, column_count: int
) -> tuple[Vector, Vector, Vector, float]:
    """Approximate the marginals of a random matching by belief propagation.

    A matching's weight is the product of the ``odds`` of its edges (row, column). The method is
    that of Williams and Lau (2014), and is exact where the graph has no cycle.

    Returns
    -------
    :
        The probability of each edge, that each row is unmatched, and that each column is; and
        the log of the total weight of all matchings (the Bethe approximation).
    """
    beliefs = from_rows = odds
    tolerance = _FIRST_TOLERANCE
    for sweep in range(_SWEEPS):
        from_rows, before = _messages(rows, row_count, odds, beliefs), from_rows
        beliefs = _messages(columns, column_count, odds, from_rows)
        is_settled = sweep % 2 == 1
        for edge in range(len(odds) if is_settled else 0):
            is_settled &= abs(from_rows[edge] - before[edge]) <= tolerance * (1 + from_rows[edge])
        if is_settled:
            break
        tolerance = min(100 * tolerance, _LAST_TOLERANCE)
    row_free, row_logs = _unmatched(rows, row_count, beliefs)
    column_free, column_logs = _unmatched(columns, column_count, from_rows)
    edges, shared = np.empty(len(odds)), 0.0
    for edge in range(len(odds)):
        shared += math.log1p(from_rows[edge] * (beliefs[edge] / max(odds[edge], TINY)))
        edges[edge] = beliefs[edge] * row_free[rows[edge]]
    return edges, row_free, column_free, row_logs + column_logs - shared
