"""Choosing the targets to report, and what is said of each."""

import numpy as np

from .arrays import Array, Index, Matrix, Stack, Vector, full, group, largest, order_of, sums
from .compiling import compiled
from .counts import bernoulli_table
from .gaussian import UNLABELLED, mean_of_groups, moments
from .sampling import systematic

FAINT = 0.15
"""Many labels below this existence may add up to a target, but none of them says where it is."""
_LEAST_MASS = 1e-3
"""A cluster with less is no target, whatever the cardinality says."""
_STRIDE = 1_000_003
"""A prime, which scatters consecutive labels over a hash table."""
_FED = 0.3
"""The share of an estimate's mass that a detection must give to be named as its source."""


@compiled
def label_masses(labels: Index, weights: Vector) -> tuple[Index, Vector, float]:
    """Return the labels, sorted, with the mass of each; and that of the unlabelled components."""
    distinct, index = group(labels)
    masses = sums(index, weights, len(distinct))
    if len(distinct) and distinct[0] == UNLABELLED:
        return distinct[1:], masses[1:], masses[0]
    return distinct, masses, 0.0


@compiled
def as_existences(labels: Index, weights: Vector) -> tuple[Vector, float]:
    """Return the mass of each label, capped at one, and all the rest of the mass."""
    _, existences, rest = label_masses(labels, weights)
    for at, mass in enumerate(existences):
        existences[at] = min(mass, 1.0)
        rest += mass - existences[at]
    return existences, rest


@compiled
def likeliest_count(labels: Index, weights: Vector) -> int:
    """Return the likeliest number of targets among the labels that are not faint."""
    masses = label_masses(labels, weights)[1]
    sure = unsure = 0
    for at in range(len(masses)):
        if masses[at] > 1 - FAINT**2:
            sure += 1
        elif masses[at] > FAINT:
            masses[unsure] = masses[at]
            unsure += 1
    table, mode = bernoulli_table(masses[:unsure]), 0
    for count in range(len(table)):
        mode = count if table[count] > table[mode] else mode
    return sure + mode


@compiled
def _heaviest_clusters(clusters: Index, weights: Vector, most: int) -> tuple[Index, Index]:
    """Return the heaviest clusters, and each component's position among these or -1."""
    keys, index = group(clusters)
    lightness = sums(index, weights, len(keys))
    for at in range(len(keys)):
        lightness[at] = -lightness[at]
    chosen, ranks, count = full(len(keys), 0), full(len(keys), -1), 0
    for at in order_of(lightness):
        if count < most and keys[at] >= 0 and -lightness[at] > _LEAST_MASS:
            chosen[count], ranks[at] = keys[at], count
            count += 1
    for at in range(len(index)):
        index[at] = ranks[index[at]]
    return chosen[:count], index


@compiled
def _centred_moments(
    means: Matrix, covars: Stack, weights: Vector, origins: Index, clusters: Index, size: int
) -> tuple[Matrix, Stack, Vector]:
    """Return `moments`, but take the mean of a likely detected cluster from its detected part.

    A miss can be so much wider than a detection that it would drag the mean off the target.
    """
    centres, spreads, masses = moments(means, covars, weights, clusters, size)
    detected = clusters.copy()
    for at in range(len(clusters)):
        if origins[at] < 0:
            detected[at] = -1
    seen, seen_masses, _ = mean_of_groups(means, weights, detected, size)
    for own in range(size):
        for i in range(len(means) if seen_masses[own] > 0.5 * masses[own] else 0):
            centres[i, own] = seen[i, own]
    return centres, spreads, masses


def heaviest_targets(
    means: Matrix, covars: Stack, weights: Vector, origins: Index, clusters: Index, most: int
) -> tuple[Index, Index, Matrix, Stack, Vector]:
    """Return the heaviest clusters, each component's rank among them or -1, and their moments."""
    chosen, ranks = _heaviest_clusters(clusters, weights, most)
    centres, spreads, masses = _centred_moments(means, covars, weights, origins, ranks, len(chosen))
    return chosen, ranks, centres, spreads, masses


@compiled
def first_with(labels: Index, sought: Index) -> Index:
    """Return the first position of each sought label, or -1. No label is not found."""
    size = 2 * len(labels) + 1
    slots, found = full(size, -1), full(len(sought), -1)  # a hash table of positions
    for at in range(len(labels) + len(sought)):
        label = labels[at] if at < len(labels) else sought[at - len(labels)]
        slot = label % size * _STRIDE % size
        while slots[slot] >= 0 and labels[slots[slot]] != label:
            slot = slot + 1 if slot + 1 < size else 0
        if at >= len(labels):
            found[at - len(labels)] = slots[slot]
        elif slots[slot] < 0 and label != UNLABELLED:
            slots[slot] = at
    return found


@compiled
def sources_of(
    labels: Index, masses: Vector, associated_labels: Index, associated_masses: Vector
) -> Index:
    """Return the detection that fed each of some estimates most, or -1 if none gave enough."""
    sources = full(len(labels), -1)
    for at, own in enumerate(first_with(labels, associated_labels)):
        if own >= 0 and associated_masses[at] > _FED * masses[own]:
            is_best = sources[own] < 0 or associated_masses[at] > associated_masses[sources[own]]
            sources[own] = at if is_best else sources[own]
    return sources


@compiled
def mode_chances(
    modes: Index, weights: Vector, clusters: Index, size: int, first: Vector
) -> Matrix:
    """Return the chances (M, size) of the modes in each cluster. No mode means the ``first``."""
    chances, masses = np.zeros((len(first), size)), sums(clusters, weights, size)
    for at, own in enumerate(clusters):
        for mode in range(len(first) if own >= 0 else 0):
            share = first[mode] if modes[at] < 0 else 1.0 * (modes[at] == mode)
            chances[mode, own] += share * weights[at] / masses[own]
    return chances


@compiled
def surest_targets(labels: Index, weights: Vector, most: int) -> Index:
    """Return the heaviest component of each of the heaviest labels with a mass above a half."""
    distinct, index = group(labels)
    masses, heaviest = sums(index, weights, len(distinct)), largest(index, weights, len(distinct))
    kept, count = full(len(distinct), 0), 0
    for own in order_of(masses)[::-1]:
        if masses[own] > 0.5 and distinct[own] != UNLABELLED and count < most:
            kept[count] = heaviest[own]
            count += 1
    return kept[:count]


_SAMPLE = 300
"""The centres are fitted to this many points, drawn by weight."""
_ITERATIONS = 30


def _distances(points: Array, centres: Array) -> Array:
    """Return the (..., k, n) distances between points (d, n) and centres (d, ..., k)."""
    total = np.zeros((*centres.shape[1:], points.shape[1]))
    for row, centre in zip(points, centres, strict=True):
        total += np.abs(row - centre[..., None])
    return total


def city_block_clusters(
    points: Array, weights: Array, count: int, replicates: int, rng: np.random.Generator
) -> Index:
    """Return each point's cluster, from the best of several runs that go side by side.

    The runs start as k-means++ does. Under this distance a cluster's centre is its median.
    """
    sample = points[:, systematic(weights, max(_SAMPLE, 20 * count), rng)]
    size = sample.shape[1]
    centres = np.empty((len(points), replicates, count))
    nearest = np.ones((replicates, size))
    for k in range(count):
        reach = (nearest**2).cumsum(axis=1)
        chosen = (reach < rng.random((replicates, 1)) * reach[:, -1:]).sum(axis=1)
        centres[..., k] = sample[:, chosen]
        distances = _distances(sample, centres[..., k])
        nearest = np.minimum(nearest, distances) if k else distances

    orders = sample.argsort(axis=1)
    for _ in range(_ITERATIONS):
        distances = _distances(sample, centres)
        members = distances.argmin(axis=1)[:, None] == np.arange(count)[:, None]
        before = centres.copy()
        for row, order in enumerate(orders):
            ranks = members[..., order].cumsum(axis=2)
            centres[row] = sample[row, order[(2 * ranks >= ranks[..., -1:]).argmax(axis=2)]]
        if np.array_equal(centres, before):
            break
    best = distances.min(axis=1).sum(axis=1).argmin()
    return _distances(points, centres[:, best]).argmin(axis=0)
