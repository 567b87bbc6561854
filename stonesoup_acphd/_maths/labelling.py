"""Which label the mass of each edge goes to, and which label each detection fed."""

import numpy as np

from .arrays import TINY, Index, Vector, full, group, largest, order_of, pair_up, run_ends, sums
from .assignment import assign
from .compiling import compiled
from .gaussian import UNLABELLED
from .weighting import AssociationWeights, Shares

PRESENT = 0.09
"""A label with less mass is faint."""
_CLAIM = 0.2
"""The share of a detection's mass that a label must hold to be given the detection."""
_NEARLY_A_TURN = 0.75


@compiled
def kept_labels(association: AssociationWeights, shares: Shares, first_new: int) -> Index:
    """Label the edges for the PMB filter: each keeps its own, and the unlabelled get a new one.

    One target can come to be split over several weak labels, none of which is ever reported. They
    live on the same detection, which makes them exclusive, not independent. So their edges to it
    go to the heaviest of them, as far as its existence stays within one.
    """
    label, detection, count = (
        association.edge_label,
        association.edge_detection,
        len(association.labels),
    )
    labels = full(len(label), 0)
    for edge in range(len(label)):
        old = association.labels[label[edge]]
        labels[edge] = first_new + detection[edge] if old == UNLABELLED else old

    main, lacks = largest(label, shares.edges, count), sums(label, shares.edges, count)
    fed, fed_count = full(count, 0), 0  # the labels that more likely got a detection than not
    for own, edge in enumerate(main):
        is_target = edge >= 0 and association.labels[own] != UNLABELLED
        if is_target and shares.edges[edge] > shares.missed[own]:
            fed[fed_count], lacks[fed_count] = edge, 1 - (lacks[own] + shares.missed[own])
            fed_count += 1
    leaders, room = full(len(association.clutter), UNLABELLED), np.zeros(len(association.clutter))
    for own in order_of(lacks[:fed_count]):
        edge = fed[own]
        at = detection[edge]
        if leaders[at] == UNLABELLED:
            leaders[at], room[at] = labels[edge], lacks[own]
        else:
            room[at] -= shares.edges[edge]
            if room[at] >= 0:
                labels[edge] = leaders[at]
    _take_from_the_faint(association, shares, labels)
    return labels


@compiled
def _take_from_the_faint(association: AssociationWeights, shares: Shares, labels: Index) -> None:
    """Give each edge of a faint label to the label with most of its detection that has room for it.

    If they kept their edges, faint labels would live on the detections of a crowd for good, and
    take ever more of its mass.
    """
    label, masses = association.edge_label, shares.edges
    existences, takers = sums(label, masses, len(association.labels)), full(len(label), 0)
    for own in range(len(existences)):
        existences[own] += shares.missed[own]
    start = 0
    for end in run_ends(association.edge_detection):
        count = 0
        for edge in range(start, end):
            takers[count], own = edge, label[edge]
            count += existences[own] > PRESENT and labels[edge] == association.labels[own]
        for edge in range(start, end if count else 0):
            best, own = edge, label[edge]
            if existences[own] < PRESENT and labels[edge] == association.labels[own]:
                for rank in range(count):
                    other = takers[rank]
                    if (
                        masses[other] > masses[best]
                        and existences[label[other]] + masses[edge] <= 1
                    ):
                        best = other
                labels[edge] = labels[best]
                existences[label[best]] += masses[edge] * (best != edge)
        start = end


@compiled
def assigned_labels(association: AssociationWeights, masses: Vector, first_new: int) -> Index:
    """Label the edges: all of a detection's get the label assigned to it, or a new one."""
    label, detection = association.edge_label, association.edge_detection
    totals, count = sums(detection, masses, len(association.clutter)), 0
    rows, columns, gains = label.copy(), detection.copy(), masses.copy()
    for edge, at in enumerate(detection):
        if association.labels[label[edge]] != UNLABELLED and masses[edge] > _CLAIM * totals[at]:
            rows[count], columns[count], gains[count] = label[edge], at, masses[edge]
            count += 1
    winners, labels = full(len(totals), UNLABELLED), full(len(detection), 0)
    for won in assign(rows[:count], columns[:count], gains[:count]):
        winners[columns[won]] = association.labels[rows[won]]
    for edge, at in enumerate(detection):
        labels[edge] = first_new + at if winners[at] == UNLABELLED else winners[at]
    return labels


@compiled
def main_labels(groups: Index, labels: Index, masses: Vector, size: int) -> tuple[Index, Vector]:
    """Return the label with the most mass in each group, and that mass. -1 is no group."""
    distinct, index = group(labels)
    pairs, pair_group, pair_label = pair_up(groups, index)
    pair_masses = sums(pairs, masses, len(pair_group))
    found, found_masses = full(size, UNLABELLED), np.zeros(size)
    for own, pair in enumerate(largest(pair_group, pair_masses, size)):
        if pair >= 0:
            found[own], found_masses[own] = distinct[pair_label[pair]], pair_masses[pair]
    return found, found_masses


def seen_twice(association: AssociationWeights, turns: Vector) -> Index:
    """Find the targets that crossed the start of a turn against the beam, and so were seen twice.

    Such a label alone explains two detections whose times, ``turns``, are nearly a turn apart.
    Returns the earlier of each two.
    """
    label, detection = association.edge_label, association.edge_detection
    is_strong = association.is_labelled & (association.predicted[label] > 0.5)
    is_strong &= association.potentials > association.clutter[detection]
    is_alone = association.per_detection(is_strong.astype(float))[detection] == 1
    owners = np.where(is_strong & is_alone, label, -1)
    earliest = largest(owners, -turns[detection], len(association.labels))
    latest = largest(owners, turns[detection], len(association.labels))
    first, last = detection[earliest[earliest >= 0]], detection[latest[latest >= 0]]
    return first[turns[last] - turns[first] > _NEARLY_A_TURN]


@compiled
def all_but_doubles(
    labels: Index, weights: Vector, origins: Index, associated_masses: Vector
) -> Index:
    """Leave out what a detection that is likely one label's gave to a label that is likely none."""
    index = group(labels)[1]
    masses, kept, count = sums(index, weights, 0), full(len(labels), 0), 0
    for at, origin in enumerate(origins):
        if origin < 0 or associated_masses[origin] <= 0.5 or masses[index[at]] >= 0.5:
            kept[count] = at
            count += 1
    return kept[:count]


@compiled
def newborn_picks(ancestors: Index, origins: Index, first_born: int) -> int:
    """Count the detected components that have no ancestor, or one from the ``first_born`` on."""
    picks = 0
    for at, ancestor in enumerate(ancestors):
        picks += origins[at] >= 0 and not 0 <= ancestor < first_born
    return picks


@compiled
def first_detections(
    intensities: Vector,
    unexplained: Vector,
    negligible: float,
    first_new: int,
    masses: Vector,
    associated_labels: Index,
    associated_masses: Vector,
) -> tuple[Vector, Index, Vector, Index, Vector]:
    """Give never detected targets their share, by ``intensities``, of what no component explains.

    Returns the mass and the label of each detection's new target, and then the last three
    arguments with those counted in.
    """
    born, labels = np.empty(len(masses)), full(len(masses), first_new)
    masses, associated_labels, associated_masses = (
        masses.copy(),
        associated_labels.copy(),
        associated_masses.copy(),
    )
    for at in range(len(masses)):
        left = 1 - masses[at] if 1 - masses[at] > negligible else 0.0
        born[at] = left * (intensities[at] / max(unexplained[at], TINY))
        labels[at] += at
        masses[at] += born[at]
        own = born[at] + associated_masses[at] * (associated_labels[at] == labels[at])
        if own > associated_masses[at]:
            associated_labels[at], associated_masses[at] = labels[at], own
    return born, labels, masses, associated_labels, associated_masses
