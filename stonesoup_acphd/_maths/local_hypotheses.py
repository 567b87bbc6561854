"""Which local hypotheses are alike enough to merge, and which are accounts of the same target."""

import numpy as np

from .arrays import Index, Matrix, Stack, Vector, full, members, order_of, span
from .compiling import compiled

_OTHER_EXISTENCE = 0.2
"""Two local hypotheses whose existences differ by more are not merged."""


@compiled
def _distance(means: Matrix, precisions: Stack, one: int, other: int) -> float:
    """Return the squared distance of one mean, in the standard deviations of another Gaussian."""
    square = 0.0
    for i in range(len(means)):
        for j in range(len(means)):
            offsets = (means[i, one] - means[i, other]) * (means[j, one] - means[j, other])
            square += offsets * precisions[i, j, other]
    return square


@compiled
def merged_into(
    means: Matrix,
    covars: Stack,
    precisions: Stack,
    masses: Vector,
    existences: Vector,
    families: Index,
    threshold: float,
) -> Index:
    """Return the heaviest like one of each local hypothesis, or -1 if its family is that.

    Those of a family exclude each other. Two are alike if the mean of their two Kullback-Leibler
    divergences is below the ``threshold``.
    """
    leaders, heavy_first = full(len(masses), -1), order_of(-masses)
    order, starts = members(families[heavy_first], span(families))
    for family in range(len(starts) - 1):
        own = heavy_first[order[starts[family] : starts[family + 1]]]
        for rank, one in enumerate(own):
            leaders[one] = one
            for other in own[:rank]:
                if (
                    leaders[other] == other
                    and abs(existences[one] - existences[other]) < _OTHER_EXISTENCE
                ):
                    total = _distance(means, precisions, one, other) - 2 * len(means)
                    total += _distance(means, precisions, other, one)
                    for i in range(len(means)):
                        for j in range(len(means)):
                            total += precisions[i, j, one] * covars[i, j, other]
                            total += precisions[i, j, other] * covars[i, j, one]
                    if 0 < threshold > total / 4:
                        leaders[one] = other
                        break
    return leaders


@compiled
def same_targets(
    means: Matrix,
    precisions: Stack,
    masses: Vector,
    clusters: Index,
    rows: Index,
    listed: Index,
    limit: float,
) -> Index:
    """Return the local hypothesis that stands for each one's target, or -1 if its cluster is that.

    From the heaviest on, each joins the nearest target within a ``limit`` of which no account is in
    a global hypothesis with it. ``listed`` are the members of those, and ``rows`` whose each is.
    """
    anchors, heavy_first = full(len(masses), -1), order_of(-masses)
    order, starts = members(clusters[heavy_first], span(clusters))
    uses, edges = members(listed, len(masses))
    for cluster in range(len(starts) - 1):
        own = heavy_first[order[starts[cluster] : starts[cluster + 1]]]
        low, high = span(rows), 0
        for one in own:
            low, high = min(low, rows[uses[edges[one]]]), max(high, rows[uses[edges[one + 1] - 1]])
        is_in, found, count = np.zeros((len(own), max(high - low + 1, 0))), own.copy(), 0
        for one in own:
            best, nearest = count, limit
            for target in range(count):
                other = found[target]
                square = min(
                    _distance(means, precisions, one, other),
                    _distance(means, precisions, other, one),
                )
                if square < nearest:
                    shared = 0.0
                    for use in uses[edges[one] : edges[one + 1]]:
                        shared += is_in[target, rows[use] - low]
                    if not shared:
                        best, nearest = target, square
            if best == count:
                found[count] = one
                count += 1
            anchors[one] = found[best]
            for use in uses[edges[one] : edges[one + 1]]:
                is_in[best, rows[use] - low] = 1
    return anchors
