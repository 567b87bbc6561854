"""Association on a sparse bipartite graph: marginal probabilities, and the best assignment."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .arrays import Array, Index, group, ratio, runs, sums

_SWEEPS = 100
_TOLERANCES = np.minimum(100.0 ** np.arange(-8, _SWEEPS - 8), 1e-3).tolist()
"""The change in the messages at which each sweep is the last. It starts at rounding error, so that
a tree is solved exactly, and widens for the cycles, which converge slowly to an approximation."""
_EXACT_SUBTRACTION = 1e9
_BATCH = 256
"""Edges in one dense assignment problem, unless a single connected piece has more."""


def _one_plus_others(index: Index, values: Array, is_large: bool) -> Array:
    """Return, for each value, one plus the sum of the others with its index."""
    totals = np.bincount(index, values)[index]
    others = totals - values
    if is_large:  # a value that dwarfs the others has cancelled them
        dwarfs = values > 0.75 * totals
        others = np.where(dwarfs, np.bincount(index, np.where(dwarfs, 0, values))[index], others)
    others += 1
    return others


def marginals(
    rows: Index, columns: Index, odds: Array, shape: tuple[int, int]
) -> tuple[Array, Array, Array, float]:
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
    is_large = bool(odds.max(initial=0) > _EXACT_SUBTRACTION)  # no message exceeds its odds
    for sweep, tolerance in enumerate(_TOLERANCES if len(odds) else ()):
        from_rows, before = odds / _one_plus_others(rows, beliefs, is_large), from_rows
        beliefs = odds / _one_plus_others(columns, from_rows, is_large)
        if sweep % 2 and (np.abs(from_rows - before) / (1 + from_rows)).max() <= tolerance:
            break
    row_free = 1 / (1 + sums(rows, beliefs, shape[0]))
    column_free = 1 / (1 + sums(columns, from_rows, shape[1]))
    shared = np.log1p(from_rows * ratio(beliefs, odds)).sum()
    total = -np.log(row_free).sum() - np.log(column_free).sum() - shared
    return beliefs * row_free[rows], row_free, column_free, float(total)


def assign(rows: Index, columns: Index, gains: Array) -> Index:
    """Return the edges of the matching with the largest total of the positive ``gains``."""
    chosen = [np.zeros(0, dtype=int)]
    for edges in _batches(rows, columns):
        (row_keys, row), (column_keys, column) = group(rows[edges]), group(columns[edges])
        position = np.full((len(row_keys), len(column_keys)), -1)
        position[row, column] = edges
        matched = position[linear_sum_assignment((position >= 0) * gains[position], maximize=True)]
        chosen.append(matched[matched >= 0])
    return np.concatenate(chosen)


def _batches(rows: Index, columns: Index) -> list[Index]:
    """Split the edges into small batches that share no row and no column."""
    if len(rows) <= _BATCH:
        return [np.arange(len(rows))]
    columns = columns + rows.max() + 1
    size = columns.max() + 1
    graph = coo_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    pieces = connected_components(graph, directed=False)[1][rows]
    order = pieces.argsort(kind="stable")
    starts = runs(pieces[order])[0]
    return np.split(order, starts[runs(starts // _BATCH)[0]][1:])
