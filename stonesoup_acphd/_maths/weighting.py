"""How mass is shared between detections, misses and clutter.

The weightings see an *edge* for each label and detection that the gate lets through. The
unlabelled kernels count as one label.
"""

from typing import NamedTuple

import numpy as np

from .arrays import EPSILON, Array, Index, Mask, largest, ratio, runs, sums
from .association import assign, marginals
from .gaussian import UNLABELLED

_CLAIM = 0.2
"""The share of a detection's mass that a label must hold to be given the detection."""


class Evidence(NamedTuple):
    """All that a weighting needs to know of a scan."""

    labels: Index  # (l,), the distinct labels
    predicted: Array  # (l,), the sum of w over each label
    missed: Array  # (l,), the sum of w (1 - pD)
    edge_label: Index  # (e,), a position in `labels`
    edge_detection: Index  # (e,)
    potentials: Array  # (e,), the sum of w V over the edge
    clutter: Array  # (m,), the clutter intensity at each detection, above zero

    def per_detection(self, values: Array) -> Array:
        """Add up values of the edges by detection: the potentials give D of (38)."""
        return sums(self.edge_detection, values, len(self.clutter))

    @property
    def is_labelled(self) -> Mask:
        """Whether each edge comes from a label, not from the unlabelled kernels."""
        return self.labels[self.edge_label] != UNLABELLED


class Shares(NamedTuple):
    """The posterior mass of each edge, and the missed mass of each label."""

    edges: Array
    missed: Array


def poisson_shares(evidence: Evidence) -> Shares:
    """Share mass as the PHD filter does."""
    totals = evidence.clutter + evidence.per_detection(evidence.potentials)
    return Shares(evidence.potentials / totals[evidence.edge_detection], evidence.missed)


def proportional_shares(evidence: Evidence, detection_masses: Array, missed_mass: float) -> Shares:
    """Share out the masses that a cardinality update gave to the detections and the misses."""
    totals = evidence.per_detection(evidence.potentials)[evidence.edge_detection]
    return Shares(
        ratio(evidence.potentials, totals) * detection_masses[evidence.edge_detection],
        ratio(evidence.missed, evidence.missed.sum()) * missed_mass,
    )


def bernoulli_shares(evidence: Evidence) -> tuple[Shares, bool, float]:
    """Share mass as the PMB filter of Williams (2015) does: a label is at most one target.

    Also tells whether a target that was sure to exist and to be detected got no detection,
    and the log likelihood of the scan, but for the expected number of false alarms.
    """
    old = evidence.is_labelled
    label, detection = evidence.edge_label[old], evidence.edge_detection[old]
    excess = np.maximum(evidence.predicted, 1)
    missed = evidence.missed / excess
    unseen = np.maximum(1 - evidence.predicted / excess + missed, EPSILON)  # w0
    other = evidence.clutter + evidence.per_detection(np.where(old, 0, evidence.potentials))
    odds = evidence.potentials[old] / (other[detection] * (unseen * excess)[label])

    matched, label_free, detection_free, matchings = marginals(
        label, detection, odds, (len(unseen), len(other))
    )
    edges = evidence.potentials * (detection_free / other)[evidence.edge_detection]
    edges[old] = matched
    is_label = evidence.labels != UNLABELLED
    shares = Shares(edges, np.where(is_label, missed * label_free / unseen, evidence.missed))
    silent = np.where(is_label, np.log(unseen), evidence.missed - evidence.predicted).sum()
    is_impossible = bool((is_label & (unseen <= 8 * EPSILON) & (label_free > 0.5)).any())
    return shares, is_impossible, float(silent + np.log(other).sum() + matchings)


def kept_labels(evidence: Evidence, shares: Shares, first_new: int) -> Index:
    """Label the edges for the PMB filter: each keeps its own, and the unlabelled get a new one.

    One target can come to be split over several weak labels, none of which is ever reported. They
    live on the same detection, which makes them exclusive, not independent. So their edges to it
    go to the heaviest of them, as far as its existence stays within one.
    """
    label, detection = evidence.edge_label, evidence.edge_detection
    labels = np.where(evidence.is_labelled, evidence.labels[label], first_new + detection)
    existences = sums(label, shares.edges, len(shares.missed)) + shares.missed

    main = largest(label, shares.edges)
    main = main[evidence.is_labelled[main] & (shares.edges[main] > shares.missed[label[main]])]
    main = main[np.lexsort((-existences[label[main]], detection[main]))]
    starts, lengths = runs(detection[main])
    leader = starts.repeat(lengths)
    taken = shares.edges[main].cumsum()
    fits = existences[label[main[leader]]] + taken - taken[leader] <= 1
    labels[main[fits]] = labels[main[leader[fits]]]
    return labels


def assigned_labels(evidence: Evidence, masses: Array, first_new: int) -> Index:
    """Label the edges: all of a detection's get the label assigned to it, or a new one."""
    detection = evidence.edge_detection
    holds_enough = masses > _CLAIM * evidence.per_detection(masses)[detection]
    claims = (evidence.is_labelled & holds_enough).nonzero()[0]
    won = claims[assign(evidence.edge_label[claims], detection[claims], masses[claims])]
    labels = first_new + np.arange(len(evidence.clutter))
    labels[detection[won]] = evidence.labels[evidence.edge_label[won]]
    return labels[detection]


def fed_labels(evidence: Evidence, masses: Array, labels: Index) -> tuple[Index, Array]:
    """Return the new label that each detection fed most, and the mass that it gave to it."""
    detection = evidence.edge_detection
    strongest = largest(detection, masses)
    fed = np.full(len(evidence.clutter), UNLABELLED)
    fed[detection[strongest]] = labels[strongest]
    return fed, evidence.per_detection(masses * (labels == fed[detection]))


def seen_twice(evidence: Evidence, turns: Array) -> Index:
    """Find the targets that crossed the start of a turn against the beam, and so gave two plots.

    Such a label alone explains two detections whose times, ``turns``, are nearly a turn apart.
    Returns the earlier of each two.
    """
    label, detection = evidence.edge_label, evidence.edge_detection
    is_strong = evidence.is_labelled & (evidence.predicted[label] > 0.5)
    is_strong &= evidence.potentials > evidence.clutter[detection]
    own = (is_strong & (evidence.per_detection(is_strong)[detection] == 1)).nonzero()[0]
    first, last = (
        detection[own[largest(label[own], sign * turns[detection[own]])]] for sign in (-1, 1)
    )
    return first[turns[last] - turns[first] > 0.75]
