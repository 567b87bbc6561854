"""What a proposal is given, what it returns, and what is then made of that."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from ..._maths.arrays import Array, Index, group, largest, ratio, sums
from ..._maths.gaussian import Kernels
from ..._maths.potentials import Gate, Pairs
from ..._maths.regrouping import regroup
from ..._maths.weighting import Evidence, Shares, fed_labels, seen_twice
from ..sensing.clutter import NO_CLUTTER
from ..sensing.measurements import MeasurementSet
from ..sensing.probabilities import Chance
from .records import ScanRecord
from .weightings import Weighting


class UpdateInputs(NamedTuple):
    """One sensor's update, as a proposal gets it."""

    kernels: Kernels
    scan: MeasurementSet
    clutter: Array  # (m,), the intensity at each detection of all that no kernel stands for
    chance: Chance
    prob_detect: Array  # (n,), the chance averaged over each kernel
    weighting: Weighting
    first_label: int
    motion: Any
    gate: Gate
    modes: Index | None


class AssociationGraph(NamedTuple):
    """The evidence for a weighting, and how kernels and pairs add up to it."""

    evidence: Evidence
    pair_edge: Index
    pair_weights: Array  # w V
    kernel_label: Index
    missed_weights: Array  # w (1 - pD)
    repeats: Index  # the first plots of targets that one turn saw twice

    @classmethod
    def of(cls, inputs: UpdateInputs, pairs: Pairs) -> "AssociationGraph":
        """Add up the potentials by label and detection."""
        weights, clutter = inputs.kernels.weights, inputs.clutter
        labels, kernel_label = group(inputs.kernels.labels)
        edges, pair_edge = group(pairs.detection * len(labels) + kernel_label[pairs.kernel])
        edge_detection, edge_label = np.divmod(edges, max(len(labels), 1))
        pair_weights = (weights * inputs.prob_detect)[pairs.kernel] * pairs.likelihood
        missed_weights = weights * (1 - inputs.prob_detect)
        evidence = Evidence(
            labels,
            sums(kernel_label, weights, len(labels)),
            sums(kernel_label, missed_weights, len(labels)),
            edge_label,
            edge_detection,
            sums(pair_edge, pair_weights, len(edges)),
            np.maximum(clutter, NO_CLUTTER),
        )
        repeats = pair_edge[:0]
        if inputs.scan.delays is not None:
            repeats = seen_twice(evidence, inputs.scan.delays / inputs.scan.period)
        if len(repeats):
            pair_weights[np.isin(pairs.detection, repeats)] = 0
            evidence = evidence._replace(potentials=sums(pair_edge, pair_weights, len(edges)))
        return cls(evidence, pair_edge, pair_weights, kernel_label, missed_weights, repeats)

    def pair_masses(self, shares: Shares) -> Array:
        """Return the posterior mass of each pair."""
        return (
            ratio(self.pair_weights, self.evidence.potentials[self.pair_edge])
            * shares.edges[self.pair_edge]
        )

    def missed_masses(self, shares: Shares) -> Array:
        """Return the posterior missed mass of each kernel."""
        return self.missed_weights * ratio(shares.missed, self.evidence.missed)[self.kernel_label]


class Posterior(NamedTuple):
    """One sensor's update, as a proposal returns it."""

    kernels: Kernels
    ancestors: Index  # -1 for a first detection
    origins: Index  # the detection that each new kernel was drawn for, or -1
    evidence: Evidence
    shares: Shares
    edge_labels: Index
    repeats: Index


def record_of(inputs: UpdateInputs, posterior: Posterior, clutter: Array) -> ScanRecord:
    """Return what became of a scan's detections."""
    evidence, edges = posterior.evidence, posterior.shares.edges
    masses = evidence.per_detection(edges)
    if len(posterior.repeats):  # they are explained, and no target is to be made of them
        clutter = clutter.copy()
        masses[posterior.repeats], clutter[posterior.repeats] = 1, np.inf
    if not inputs.clutter.all() and (1 - masses[inputs.clutter == 0]).sum() > 0.5:
        warnings.warn(
            "the model allows no clutter, but no target can explain a detection; it is taken as "
            "clutter all the same",
            stacklevel=4,
        )
    fed = fed_labels(evidence, edges, posterior.edge_labels)
    return ScanRecord(inputs.scan, clutter, masses, *fed)


def regrouped(
    weighting: Weighting, posterior: Posterior, record: ScanRecord
) -> tuple[Posterior, ScanRecord]:
    """Keep the labels that share detections apart, and note which each detection now feeds."""
    labels = weighting.contested(posterior.evidence, posterior.shares, posterior.edge_labels)
    if len(labels):  # a draw or a pruning may have left one with next to nothing
        present, index = group(posterior.kernels.labels)
        labels = np.intersect1d(labels, present[sums(index, posterior.kernels.weights, 0) > 0.09])
    if len(labels) < 2:
        return posterior, record
    kernels, sources = regroup(posterior.kernels, posterior.origins, labels)
    origins = posterior.origins[sources]
    span, seen = kernels.labels.max() + 2, origins >= 0
    keys, index = group(origins[seen] * span + kernels.labels[seen] + 1)
    masses = sums(index, kernels.weights[seen], len(keys))
    best = largest(keys // span, masses)
    fed, fed_masses = record.fed_labels.copy(), record.fed_masses.copy()
    fed[keys[best] // span], fed_masses[keys[best] // span] = keys[best] % span - 1, masses[best]
    posterior = posterior._replace(
        kernels=kernels, ancestors=posterior.ancestors[sources], origins=origins
    )
    return posterior, record._replace(fed_labels=fed, fed_masses=fed_masses)


def without_doubles(posterior: Posterior, record: ScanRecord) -> Posterior:
    """Keep a report that is most likely one target's from feeding a label that is likely none.

    A target may report far more often than its `DetectionRate`. Two targets at its place would
    then explain that better than one, and the faintest double of it would grow into a track.
    """
    kernels, origins = posterior.kernels, posterior.origins
    index = group(kernels.labels)[1]
    owners = np.append(np.where(record.fed_masses > 0.5, record.fed_labels, -1), -1)[origins]
    is_faint = sums(index, kernels.weights, 0)[index] < 0.5
    kept = ((owners < 0) | ~is_faint).nonzero()[0]
    if len(kept) == len(origins):
        return posterior
    return posterior._replace(
        kernels=kernels.take(kept), ancestors=posterior.ancestors[kept], origins=origins[kept]
    )
