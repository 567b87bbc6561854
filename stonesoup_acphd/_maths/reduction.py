"""Keeping a Gaussian mixture small."""

import numpy as np

from .arrays import Index, runs
from .gaussian import Kernels, merge_runs

_ROUNDS = 8
"""The most kernels that are left of a group."""


def merge_near(kernels: Kernels, groups: Index, threshold: float) -> tuple[Kernels, Index]:
    """Merge the kernels of each group into its heaviest, then the rest into theirs, and so on.

    A kernel joins if its share of the two, times its squared distance in standard deviations,
    is within the ``threshold``: that is about what the merge adds to the variance.
    Returns the new kernels, in the order of the groups, and the heaviest member of each.
    """
    order = np.lexsort((-kernels.weights, groups))
    groups = groups[order]
    starts, lengths = runs(groups)
    if len(starts) == len(order) or not threshold:
        return kernels.take(order), order
    ordered = kernels.take(order)
    means, weights = ordered.means, ordered.weights
    precisions = 1 / (np.einsum("iin->in", ordered.covars) + 1e-200)
    leaders, left = starts.repeat(lengths), np.arange(len(order))
    is_split = False
    for _ in range(_ROUNDS - 1):
        heads = leaders[left]
        offsets = means[:, left] - means[:, heads]
        costs = (offsets * offsets * precisions[:, heads]).sum(axis=0) * weights[left]
        left = left[costs > threshold * (weights[left] + weights[heads])]
        if not len(left):
            break
        firsts, sizes = runs(groups[left])
        leaders[left], is_split = left[firsts].repeat(sizes), True
    if is_split:
        by_leader = leaders.argsort(kind="stable")
        ordered, order = ordered.take(by_leader), order[by_leader]
        starts, lengths = runs(leaders[by_leader])
    return merge_runs(ordered, starts, lengths), order[starts]
