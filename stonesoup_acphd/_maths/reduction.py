"""Keeping a Gaussian mixture small."""

import numpy as np

from .arrays import Index, Matrix, Stack, Vector, full, group, members, order_of, pair_up, span
from .compiling import compiled
from .gaussian import UNLABELLED, Mixture, moments

PAIRS_IN_A_COMPONENT = 16
"""An updated component takes about as much memory as this many pairs."""
MOST_OF_A_LABEL = 24
"""The components that a label keeps. In a crowd, each scan would multiply them by the modes and by
the detections nearby."""
LEAST_BIRTH = 1e-12
"""A first detection with less mass gets no component."""
_ROUNDS = 8
"""The most components that are left of a family."""


@compiled
def heavy(weights: Vector, least: float, most: int) -> Index:
    """Return the positions of the weights above the ``least``; if too many, of the heaviest."""
    kept, count = full(len(weights), 0), 0
    for _ in range(2):
        count = 0
        for at, weight in enumerate(weights):
            kept[count] = at
            count += weight > least
        if count <= most:
            break
        least = weights[order_of(weights)[len(weights) - most - 1]]
    return kept[:count]


@compiled
def descendants(
    component: Index,
    detection: Index,
    edge: Index,
    pair_weights: Vector,
    edge_labels: Index,
    labels: Index,
    missed_weights: Vector,
    threshold: float,
    most: int,
    is_miss_kept: bool,
    resting: int,
) -> tuple[Index, Index, Index, Vector, Index, float]:
    """List as new components the pairs that are not pruned, and then the misses of those awake.

    Returns the pairs; the ancestor, the detection, the weight and the label of each new component;
    and the ``threshold`` for the misses, which is lowered so that not all of them are lost.
    """
    peak = 0.0
    for weight in missed_weights:
        peak = max(peak, weight)
    least = min(threshold, peak / 2)
    pairs = heavy(pair_weights, threshold, most)
    missed = heavy(missed_weights[resting:], 0.0 if is_miss_kept else least, len(labels))
    count = len(pairs) + len(missed)
    ancestors, origins = full(count, 0), full(count, -1)
    weights, new_labels = np.empty(count), full(count, 0)
    for at, pair in enumerate(pairs):
        ancestors[at], origins[at] = component[pair], detection[pair]
        weights[at], new_labels[at] = pair_weights[pair], edge_labels[edge[pair]]
    for at in range(len(pairs), count):
        own = ancestors[at] = resting + missed[at - len(pairs)]
        weights[at], new_labels[at] = missed_weights[own], labels[own]
    return pairs, ancestors, origins, weights, new_labels, least


@compiled
def families_of(labels: Index, origins: Index, modes: Index) -> Index:
    """Number the sets of components that share a label, a detection and a mode, in order of label.

    Each unlabelled component may be a target of its own, and so is alone. ``modes`` may be empty.
    """
    kinds, width = full(len(labels), 0), span(modes) + 1
    first_lone = (span(origins) + 1) * width
    for at in range(len(labels)):
        is_lone, mode = labels[at] == UNLABELLED, modes[at] if len(modes) else -1
        kinds[at] = first_lone + at if is_lone else (origins[at] + 1) * width + mode + 1
    return pair_up(group(labels)[1], kinds)[0]


def merge_near(
    components: Mixture, origins: Index, threshold: float, least: float = -1.0
) -> tuple[Mixture, Index]:
    """Merge the components of each family into its heaviest, then the rest into theirs, and so on.

    A family shares a label, a mode and a detection: the ``origins``. A component joins if its share
    of the two, times its squared distance in standard deviations, is within the ``threshold``: that
    is about what the merge adds to the variance. A result with no more than the ``least`` mass is
    dropped. Returns the new components, by label, and the heaviest member of each.
    """
    means, covars, weights, labels, side = components
    modes = side["modes"] if "modes" in side else origins[:0]
    families = families_of(labels, origins, modes)
    groups, leaders = _near_groups(means, covars, weights, families, threshold, least)
    merged = moments(means, covars, weights, groups, len(leaders))
    return Mixture(*merged, labels[leaders], components.side_of(leaders)), leaders


@compiled
def _near_groups(
    means: Matrix, covars: Stack, weights: Vector, families: Index, threshold: float, least: float
) -> tuple[Index, Index]:
    """Return the new component that each goes into, or -1, and the heaviest member of each."""
    order, starts = members(families, span(families))
    groups, leaders, count = full(len(weights), 0), full(len(weights), 0), 0
    numbers = full(len(weights), -1)
    for family in range(len(starts) - 1):
        first, end, rounds = starts[family], starts[family + 1], 0
        while first < end:  # those from `first` on are still to be merged
            for at in range(first + 1, end if threshold else 0):
                if weights[order[at]] > weights[order[first]]:
                    order[at], order[first] = order[first], order[at]
            leader = leaders[count] = order[first]
            groups[leader], mass = leader, weights[leader]
            first += 1
            rounds += 1
            for at in range(first, end if threshold else 0):
                own, distance = order[at], 0.0
                for i in range(len(means)):
                    distance += (means[i, own] - means[i, leader]) ** 2 / (
                        covars[i, i, leader] + 1e-200
                    )
                is_far = distance * weights[own] > threshold * (weights[own] + weights[leader])
                if rounds == _ROUNDS or not is_far:
                    groups[own], order[at] = leader, order[first]
                    mass += weights[own]
                    first += 1
            if mass > least:
                numbers[leader] = count
                count += 1
    for at in range(len(groups)):
        groups[at] = numbers[groups[at]]
    return groups, leaders[:count]


@compiled
def most_of_a_label(labels: Index) -> int:
    """Return a bound on the components of any one label, which is mostly their true number."""
    counts, most = full(2 * len(labels) + 1, 0), 0
    for label in labels:
        if label != UNLABELLED:
            counts[label % len(counts)] += 1
            most = max(most, counts[label % len(counts)])
    return most


@compiled
def heaviest_of_labels(labels: Index, weights: Vector, most: int) -> tuple[Index, Vector]:
    """Keep at most so many components of each label. Returns them, weighted to keep its mass."""
    distinct, index = group(labels)
    order, starts = members(index, len(distinct))
    scaled = weights.copy()
    for label in range(len(distinct)):
        own = order[starts[label] : starts[label + 1]]
        if len(own) > most and distinct[label] != UNLABELLED:
            masses, dropped, left = np.empty(len(own)), 0.0, 0.0
            for at in range(len(own)):
                masses[at] = weights[own[at]]
            for rank, at in enumerate(order_of(masses)):
                if rank < len(own) - most:
                    dropped += masses[at]
                    index[own[at]] = -1
                else:
                    left += masses[at]
            for at in own:
                scaled[at] *= 1 + dropped / left
    kept, count = full(len(labels), 0), 0
    for at in range(len(labels)):
        if index[at] >= 0:
            kept[count], scaled[count] = at, scaled[at]
            count += 1
    return kept[:count], scaled[:count]
