"""The connected parts of a graph."""

from .arrays import Index, counted, group
from .compiling import compiled


@compiled
def connected(ones: Index, others: Index, size: int) -> Index:
    """Return the part of each of some nodes, counted from 0, given the two ends of each edge."""
    roots = counted(size)
    for edge in range(len(ones)):
        one, other = ones[edge], others[edge]
        while roots[one] != roots[other]:  # Rem's algorithm: a node points to a lower one
            if roots[one] < roots[other]:
                one, other = other, one
            above, roots[one] = roots[one], roots[other]
            one = other if above == one else above
    for node in range(size):
        roots[node] = roots[roots[node]]
    return group(roots)[1]
