"""Keeping close targets apart, by regrouping their hypotheses among their labels.

Where labels share detections, each becomes a mixture over all of them and their means run
together, though only who is who is in doubt. Any hypothesis may stand in any label without changing
the set of targets. So they are dealt out anew, such that each label is as narrow as it can be: the
linear programme of Williams, "An efficient, variational approximation of the best fitting
multi-Bernoulli filter" (2015), with the labels of the best assignment to fit to.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import (
    Index,
    Matrix,
    Stack,
    Vector,
    full,
    group,
    largest,
    members,
    pair_up,
    positions,
    run_ends,
    span,
    sums,
)
from .assignment import assign, transport
from .compiling import compiled
from .gaussian import log_peak, moments
from .labelling import PRESENT
from .linalg import cholesky, whiten

_CONTESTED = 0.1
"""A detection is contested if it gives this much mass to labels other than its main one."""
_SLIGHT = 1e-3
"""A lighter hypothesis is left out of a sparse programme. It is also the least of any chance."""
_NEGLIGIBLE = 1e-5
"""A lighter hypothesis stays where it is."""
_MOST_CHOICES = 10_000
"""The most places for hypotheses that a full programme weighs. A crowd gets a sparse one."""
_SPARSE_CHOICES = 32
"""The places that a sparse programme may have for each hypothesis, on average."""
_INERTIA = 1e-3
"""The cost of any move, so that on a tie nothing moves."""


class _Hypotheses(NamedTuple):
    """The ways in which some labels may exist."""

    owner: Index  # (h,), a position among the labels
    origin: Index  # (h,), the detection, or -1 for a miss
    weights: Vector  # (h,)
    absent: Vector  # (l,), the chance that each label does not exist


def is_contested(edge_detection: Index, masses: Vector) -> bool:
    """Tell whether any detection is contested. The edges are sorted by their detections."""
    return _rivals(edge_detection, masses, 5 * _SLIGHT).size > 0


@compiled
def _rivals(edge_detection: Index, masses: Vector, least: float) -> Index:
    """Return the edges above some mass that have a part in a contested detection."""
    rivals, count, start = full(len(masses), 0), 0, 0
    for end in run_ends(edge_detection):
        whole = peak = 0.0
        for mass in masses[start:end]:
            whole += mass * (mass > 5 * _SLIGHT)
            peak = max(peak, mass)
        for edge in range(start, end if whole - peak > _CONTESTED else 0):
            rivals[count] = edge
            count += masses[edge] > least
        start = end
    return rivals[:count]


def regroup(
    means: Matrix,
    covars: Stack,
    weights: Vector,
    labels: Index,
    origins: Index,
    edge_detection: Index,
    edge_masses: Vector,
    edge_labels: Index,
) -> tuple[Index, Vector, Index]:
    """Regroup the components of the labels that have a part in a contested detection.

    A hypothesis is a label with one detection, its components' ``origins``, or with a miss, or not
    existing at all. One that is dealt to several labels has its components copied. Returns the
    source, the weight and the label of each new component.
    """
    for is_sparse in False, True:
        least_label, least = (PRESENT, _SLIGHT) if is_sparse else (10 * _NEGLIGIBLE, _NEGLIGIBLE)
        rivals = _rivals(edge_detection, edge_masses, 5 * least)
        rivals = np.unique(edge_labels[rivals])
        rivals = rivals[sums(positions(rivals, labels), weights, len(rivals)) > least_label]
        slots = positions(rivals, labels)
        member, *found = _hypotheses(slots, origins, weights, len(rivals), least)
        hypotheses = _Hypotheses(*found)
        centre, existence = _centres(hypotheses)
        choice, target = _choices(hypotheses, centre, is_sparse)
        if len(choice):
            break
    means, covars, _ = moments(means, covars, weights, member, len(hypotheses.owner))
    costs = _costs(hypotheses, centre, existence, means, covars, choice, target)
    flows = _flows(hypotheses, choice, target, costs)
    return _dealt(member, weights, labels, rivals, choice, target, flows)


@compiled
def _hypotheses(
    slots: Index, origins: Index, weights: Vector, count: int, least: float
) -> tuple[Index, Index, Index, Vector, Vector]:
    """Return each component's hypothesis, or -1 if it stays where it is, and the `_Hypotheses`."""
    outcomes, index = group(origins)
    member, owner, origin = pair_up(slots, index)
    masses, absent = sums(member, weights, len(owner)), sums(slots, weights, count)
    numbers, free = full(len(owner), -1), 0
    for own in range(len(owner)):
        if masses[own] > least:
            owner[free], origin[free], masses[free] = owner[own], outcomes[origin[own]], masses[own]
            numbers[own] = free
            free += 1
    for at in range(len(member)):
        member[at] = numbers[member[at]] if member[at] >= 0 else -1
    for own in range(count):
        absent[own] = max(1 - absent[own], 0.0)
    return member, owner[:free], origin[:free], masses[:free], absent


@compiled
def _choices(hypotheses: _Hypotheses, centre: Index, is_sparse: bool) -> tuple[Index, Index]:
    """Pair each hypothesis with the labels that share a detection with its own; none if too many.

    After the hypotheses comes the absence of each label. In a sparse programme, one with a
    detection that is some label's ``centre`` can only go to that label.
    """
    owner, origin, weights, absent = hypotheses
    by_owner, owner_starts = members(owner, len(absent))
    by_origin, origin_starts = members(origin, span(origin))
    homes = full(span(origin) + 1, -1)  # the last is that of the misses, which have none
    for label, own in enumerate(centre):
        if is_sparse and own >= 0 and origin[own] >= 0:
            home = homes[origin[own]]
            if home < 0 or weights[own] > weights[centre[home]]:
                homes[origin[own]] = label
    most = max(_MOST_CHOICES, is_sparse * _SPARSE_CHOICES * len(owner))
    room = min((len(owner) + len(absent)) * len(absent), most)
    choice, target, count = np.empty(room, np.int64), np.empty(room, np.int64), 0
    neighbours, met_by = full(len(absent), 0), full(len(absent), -1)
    for label in range(len(absent)):
        first, end = owner_starts[label], owner_starts[label + 1]
        neighbours[0], met_by[label], found = label, label, 1
        for at in range(first, end):
            seen = origin[by_owner[at]]
            if seen >= 0:
                for rank in range(origin_starts[seen], origin_starts[seen + 1]):
                    other = owner[by_origin[rank]]
                    if met_by[other] != label:
                        neighbours[found], met_by[other] = other, label
                        found += 1
        for at in range(first, end + 1):
            own = by_owner[at] if at < end else len(owner) + label
            home = homes[origin[own]] if at < end else -1
            places = found if home < 0 else 1 + (home != label)
            if count + places > room:
                return choice[:0], target[:0]
            for rank in range(places):
                choice[count], target[count] = own, home if rank and home >= 0 else neighbours[rank]
                count += 1
    return choice[:count], target[:count]


@compiled
def _centres(hypotheses: _Hypotheses) -> tuple[Index, Vector]:
    """Return each label's hypothesis under the best assignment, and how likely it then exists."""
    owner, origin, weights, absent = hypotheses
    centre, claimed = largest(owner, weights, len(absent)), sums(origin, weights, 0)
    unseen, existence = np.zeros(len(absent)), np.empty(len(absent))
    for own in range(len(owner)):
        if origin[own] < 0:
            centre[owner[own]], unseen[owner[own]] = own, weights[own]
    for label in range(len(absent)):
        unseen[label] += _SLIGHT / 2
        existence[label] = min(max(unseen[label] / (unseen[label] + absent[label]), 0.01), 0.99)

    likely, rows, columns = full(len(owner), 0), owner.copy(), origin.copy()
    gains, count = np.empty(len(owner)), 0
    for own in range(len(owner)):
        if origin[own] >= 0:
            unclaimed = max(1 - claimed[origin[own]], _SLIGHT)
            odds = weights[own] / ((unseen[owner[own]] + absent[owner[own]]) * unclaimed)
            if odds > 1:
                likely[count], gains[count] = own, math.log(odds)
                rows[count], columns[count] = owner[own], origin[own]
                count += 1
    for won in assign(rows[:count], columns[:count], gains[:count]):
        centre[rows[won]], existence[rows[won]] = likely[won], 0.99
    return centre, existence


@compiled
def _costs(
    hypotheses: _Hypotheses,
    centre: Index,
    existence: Vector,
    means: Matrix,
    covars: Stack,
    choice: Index,
    target: Index,
) -> Vector:
    """Return the cross-entropy of each hypothesis against the centre of each of its targets."""
    owner, ndim = hypotheses.owner, len(means)
    roots = cholesky(covars, True)
    peaks = log_peak(roots)
    inverses = np.zeros((ndim, ndim, len(owner)))
    for i in range(ndim):
        for own in range(len(owner)):
            inverses[i, i, own] = 1
    inverses = whiten(roots, inverses)

    costs = np.empty(len(choice))
    least, widths = np.empty(len(owner) + len(centre)), np.empty(len(owner) + len(centre))
    for one in range(len(least)):
        least[one] = widths[one] = math.inf
    for at, one in enumerate(choice):
        spread = distance = 0.0
        other = centre[target[at]]
        if one >= len(owner):
            costs[at] = -math.log1p(-existence[target[at]])
        else:
            for i in range(ndim):
                offset = 0.0
                for j in range(i + 1):
                    offset += inverses[i, j, other] * (means[j, one] - means[j, other])
                    white = 0.0
                    for k in range(j, i + 1):
                        white += inverses[i, k, other] * roots[k, j, one]
                    spread += white * white
                distance += offset * offset
            costs[at] = 0.5 * (spread + distance) - peaks[other] - math.log(existence[target[at]])
        # A hypothesis that is far wider than every label, such as a miss, has little say.
        least[one] = min(least[one], costs[at])
        widths[one] = min(widths[one], max(spread / (4 * ndim), 1.0))
    for at, one in enumerate(choice):
        holder = owner[one] if one < len(owner) else one - len(owner)
        cost = (costs[at] - least[one]) / widths[one]
        costs[at] = (cost if cost < 1e6 else 1e6) + _INERTIA * (target[at] != holder)
    return costs


def _flows(hypotheses: _Hypotheses, choice: Index, target: Index, costs: Vector) -> Vector:
    """Deal the hypotheses out so that each label keeps its total, its absence included."""
    owner, _, weights, absent = hypotheses
    supplies, capacities = np.append(weights, absent), sums(owner, weights, len(absent)) + absent
    flows = transport(choice, target, costs, supplies, capacities)
    return flows * (flows > 1e-7)


@compiled
def _dealt(
    member: Index,
    weights: Vector,
    old_labels: Index,
    labels: Index,
    choice: Index,
    target: Index,
    flows: Vector,
) -> tuple[Index, Vector, Index]:
    """Return the source, weight and label of each component, once its hypothesis has moved."""
    totals = sums(choice, flows, span(member))
    by_member, starts = members(member, len(totals))
    room = len(member)
    for at, own in enumerate(choice):
        room += (starts[own + 1] - starts[own]) * (flows[at] > 0)
    sources, new_weights, new_labels, count = full(room, 0), np.empty(room), full(room, 0), 0
    for source, own in enumerate(member):
        if own < 0 or not totals[own] > 0:
            sources[count], new_labels[count] = source, old_labels[source]
            new_weights[count] = weights[source]
            count += 1
    for at in members(target, len(labels))[0]:
        own = choice[at]
        for rank in range(starts[own], starts[own + 1] if flows[at] > 0 else 0):
            sources[count], new_labels[count] = by_member[rank], labels[target[at]]
            new_weights[count] = weights[by_member[rank]] * (flows[at] / totals[own])
            count += 1
    return sources[:count], new_weights[:count], new_labels[:count]
