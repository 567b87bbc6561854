"""What a proposal is given, and what it returns."""

from typing import Any, NamedTuple

import numpy as np

from ..._maths.arrays import Array, Index, group, ratio, sums
from ..._maths.gaussian import Kernels
from ..._maths.potentials import Gate, Pairs
from ..._maths.weighting import Evidence, Shares, seen_twice
from ..sensing.measurements import MeasurementSet
from ..sensing.probabilities import Chance
from .weightings import Weighting

NO_CLUTTER = 1e-100
"""Stands for an intensity of zero, so that a clean scan gets the limiting masses."""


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
