"""How mass is shared between detections, misses and clutter.

The weightings see an *edge* for each label and detection that the gate lets through. The
unlabelled components count as one label.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import EPSILON, TINY, Index, Mask, Vector, full, group, pair_up, sums, total
from .association import marginals
from .compiling import compiled
from .gaussian import UNLABELLED


class AssociationWeights(NamedTuple):
    """All that a weighting needs to know of a scan."""

    labels: Index  # (l,), the distinct labels
    predicted: Vector  # (l,), the sum of w over each label
    missed: Vector  # (l,), the sum of w (1 - pD)
    edge_label: Index  # (e,), a position in `labels`
    edge_detection: Index  # (e,), sorted
    potentials: Vector  # (e,), the sum of w V over the edge
    clutter: Vector  # (m,), the clutter intensity at each detection, above zero

    def per_detection(self, values: Vector) -> Vector:
        """Add up values of the edges by detection: the potentials give D of (38)."""
        return sums(self.edge_detection, values, len(self.clutter))

    @property
    def is_labelled(self) -> Mask:
        """Whether each edge comes from a label, not from the unlabelled components."""
        return self.labels[self.edge_label] != UNLABELLED


class Shares(NamedTuple):
    """The posterior mass of each edge, and the missed mass of each label."""

    edges: Vector
    missed: Vector


@compiled
def summed(
    labels: Index,
    weights: Vector,
    prob_detect: Vector,
    component: Index,
    detection: Index,
    likelihood: Vector,
) -> tuple[tuple[Index, Vector, Vector, Index, Index, Vector], Index, Vector, Index, Vector]:
    """Add up the components by label, and the pairs of a component and a detection by edge.

    Returns the `AssociationWeights` but for its clutter; each pair's edge and w V; and each
    component's position among the labels and w (1 - pD).
    """
    distinct, component_label = group(labels)
    pair_label, pair_weights = full(len(component), 0), np.empty(len(component))
    for pair, own in enumerate(component):
        pair_label[pair] = component_label[own]
        pair_weights[pair] = weights[own] * prob_detect[own] * likelihood[pair]
    missed_weights = np.empty(len(weights))
    for own in range(len(weights)):
        missed_weights[own] = weights[own] * (1 - prob_detect[own])
    pair_edge, edge_detection, edge_label = pair_up(detection, pair_label)
    predicted = sums(component_label, weights, len(distinct))
    missed = sums(component_label, missed_weights, len(distinct))
    potentials = sums(pair_edge, pair_weights, len(edge_label))
    association = distinct, predicted, missed, edge_label, edge_detection, potentials
    return association, pair_edge, pair_weights, component_label, missed_weights


@compiled
def shared_out(weights: Vector, groups: Index, before: Vector, after: Vector) -> Vector:
    """Scale the weights of each group, from adding up to ``before`` to adding up to ``after``."""
    scaled = np.empty(len(weights))
    for at, own in enumerate(groups):
        scaled[at] = weights[at] / max(before[own], TINY) * after[own]
    return scaled


def poisson_shares(association: AssociationWeights) -> Shares:
    """Share mass as the PHD filter does."""
    totals = association.clutter + association.per_detection(association.potentials)
    return Shares(association.potentials / totals[association.edge_detection], association.missed)


@compiled
def proportional_shares(
    association: AssociationWeights, detection_masses: Vector, missed_mass: float
) -> tuple[Vector, Vector]:
    """Return the `Shares` of what a cardinality update gave to the detections and the misses."""
    totals = sums(association.edge_detection, association.potentials, len(association.clutter))
    missed, before = association.missed.copy(), max(total(association.missed), TINY)
    for own in range(len(missed)):
        missed[own] = missed[own] / before * missed_mass
    edges = shared_out(association.potentials, association.edge_detection, totals, detection_masses)
    return edges, missed


@compiled
def likelihood_ratios(association: AssociationWeights) -> tuple[Vector, float, float]:
    """Return log D / (N clutter) for each detection, the predicted mass N, and its missed share."""
    mass = total(association.predicted)
    ratios = sums(association.edge_detection, association.potentials, len(association.clutter))
    for at, clutter in enumerate(association.clutter):
        ratios[at] = np.log(ratios[at]) - math.log(clutter) - np.log(mass)
    return ratios, mass, min(total(association.missed) / mass, 1.0)


@compiled
def bernoulli_shares(association: AssociationWeights) -> tuple[Vector, Vector, bool, float]:
    """Share mass as the PMB filter of Williams (2015) does: a label is at most one target.

    Returns the two `Shares`; whether a target that was sure to exist and to be detected got no
    detection; and the log likelihood of the scan, but for the expected number of false alarms.
    """
    labels, predicted, missed, edge_label, edge_detection, potentials, clutter = association
    unseen, missed = np.empty(len(labels)), missed.copy()  # w0, and the part of it that exists
    for own in range(len(labels)):
        if labels[own] != UNLABELLED:
            excess = max(predicted[own], 1.0)
            missed[own] /= excess
            unseen[own] = max(1 - predicted[own] / excess + missed[own], EPSILON)

    other, odds = clutter.copy(), np.zeros(len(potentials))  # an unlabelled edge has no odds
    for edge, own in enumerate(edge_label):
        if labels[own] == UNLABELLED:
            other[edge_detection[edge]] += potentials[edge]
    for edge, own in enumerate(edge_label):
        if labels[own] != UNLABELLED:
            rival = other[edge_detection[edge]] * unseen[own] * max(predicted[own], 1.0)
            odds[edge] = potentials[edge] / rival

    edges, label_free, detection_free, log_likelihood = marginals(
        edge_label, edge_detection, odds, len(labels), len(other)
    )
    for edge, at in enumerate(edge_detection):
        if labels[edge_label[edge]] == UNLABELLED:
            edges[edge] = potentials[edge] * (detection_free[at] / other[at])
    is_impossible = False
    for own in range(len(labels)):
        if labels[own] == UNLABELLED:
            log_likelihood += missed[own] - predicted[own]
        else:
            log_likelihood += math.log(unseen[own])
            missed[own] *= label_free[own] / unseen[own]
            is_impossible |= unseen[own] <= 8 * EPSILON and label_free[own] > 0.5
    for intensity in other:
        log_likelihood += math.log(intensity)
    return edges, missed, is_impossible, log_likelihood
