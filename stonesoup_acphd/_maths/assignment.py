"""The cheapest flow through a sparse bipartite graph, and the best assignment as a case of it."""

import math

import numpy as np

from .arrays import Index, Vector, full, members, span
from .compiling import compiled

_NOTHING = 1e-12
"""Less than this is no flow, but rounding."""


@compiled
def transport(
    rows: Index, columns: Index, costs: Vector, supplies: Vector, capacities: Vector
) -> Vector:
    """Return the flow on each edge that takes the rows' supplies to the columns most cheaply.

    Each row in turn sends its supply along the shortest path to a column with room, pushing earlier
    flows aside. Prices on the columns keep all lengths positive, so that Dijkstra's search finds
    the path: the method of Jonker and Volgenant (1987), for any amounts.
    """
    size = len(capacities)
    by_row, row_starts = members(rows, len(supplies))
    by_column, column_starts = members(columns, size)
    flows, prices, room = np.zeros(len(costs)), np.zeros(size), capacities.copy()
    distances, entries, met = np.zeros(size), full(size, 0), full(size, 0)
    exits = full(len(supplies), 0)  # the edge whose flow a row would give up
    row_search, column_search, search = full(len(supplies), 0), full(size, 0), 0
    for source in range(len(supplies)):
        left = supplies[source]
        while left > _NOTHING:
            search += 1
            # `met` lists the columns of this search: the first `closed` of them are settled.
            closed = count = 0
            row, base, column, cursor = source, 0.0, -1, 0
            while True:
                row_search[row] = search
                for rank in range(row_starts[row], row_starts[row + 1]):
                    edge = by_row[rank]
                    other = columns[edge]
                    distance = base + costs[edge] - prices[other]
                    if abs(column_search[other]) != search:
                        column_search[other], met[count] = search, other
                        count += 1
                    elif column_search[other] < 0 or not distance < distances[other]:
                        continue
                    distances[other], entries[other] = distance, edge
                row = -1
                while row < 0:  # the next row that feeds the nearest full column
                    if column >= 0 and cursor < column_starts[column + 1]:
                        edge = by_column[cursor]
                        cursor += 1
                        if flows[edge] > _NOTHING and row_search[rows[edge]] != search:
                            row, base = rows[edge], distances[column] + prices[column] - costs[edge]
                            exits[row] = edge
                        continue
                    if closed == count:
                        break
                    column = met[closed]
                    for at in range(closed + 1, count):
                        if distances[met[at]] < distances[column]:
                            met[at], column = column, met[at]
                    met[closed] = column
                    column_search[column], cursor = -search, column_starts[column]
                    closed += 1
                    if room[column] > _NOTHING:
                        break
                if row < 0:
                    break
            if column < 0 or room[column] <= _NOTHING:
                break
            for at in range(closed):
                prices[met[at]] += distances[met[at]] - distances[column]
            amount = _push(
                rows, columns, entries, exits, flows, column, source, min(left, room[column])
            )
            room[column] -= amount
            left -= amount
    return flows


@compiled
def _push(
    rows: Index,
    columns: Index,
    entries: Index,
    exits: Index,
    flows: Vector,
    end: int,
    source: int,
    amount: float,
) -> float:
    """Send as much of an amount as can go along a path, which is traced back from its end."""
    row = rows[entries[end]]
    while row != source:
        amount = min(amount, flows[exits[row]])
        row = rows[entries[columns[exits[row]]]]
    edge = entries[end]
    flows[edge] += amount
    while rows[edge] != source:
        given_up = exits[rows[edge]]
        edge = entries[columns[given_up]]
        flows[given_up] -= amount
        flows[edge] += amount
    return amount


@compiled
def assign(rows: Index, columns: Index, gains: Vector) -> Index:
    """Return the edges of the matching with the largest total of the positive ``gains``."""
    count, row_count, nowhere = len(gains), span(rows), span(columns)
    # One more column has room for all, and takes at no cost the rows that stay unmatched.
    every_row, every_column = full(count + row_count, 0), full(count + row_count, nowhere)
    costs, supplies = np.zeros(count + row_count), np.zeros(row_count)
    capacities = np.zeros(nowhere + 1)
    capacities[nowhere] = math.inf
    for edge in range(count):
        every_row[edge], every_column[edge], costs[edge] = rows[edge], columns[edge], -gains[edge]
        supplies[rows[edge]] = capacities[columns[edge]] = 1
    for row in range(row_count):
        every_row[count + row] = row
    flows = transport(every_row, every_column, costs, supplies, capacities)
    chosen, found = full(row_count, 0), 0
    for edge in range(count):
        if flows[edge] > 0.5:
            chosen[found] = edge
            found += 1
    return chosen[:found]
