"""What a proposal is given, and what it returns."""

from typing import NamedTuple

import numpy as np

from ..._maths.arrays import Array, Index, group, ratio, sums
from ..._maths.gaussian import Kernels
from ..._maths.potentials import Pairs
from ..._maths.weighting import Evidence, Shares
from ..sensing.measurements import MeasurementSet
from ..sensing.probabilities import Chance
from .weightings import Weighting

NO_CLUTTER = 1e-100
"""Stands for an intensity of zero, so that a clean scan gets the limiting masses."""


class UpdateInputs(NamedTuple):
    """One sensor's update, as a proposal gets it."""

    kernels: Kernels
    scan: MeasurementSet
    clutter: Array  # (m,), the intensity at each detection
    chance: Chance
    prob_detect: Array  # (n,), the chance averaged over each kernel
    weighting: Weighting
    first_label: int


class AssociationGraph(NamedTuple):
    """The evidence for a weighting, and how kernels and pairs add up to it."""

    evidence: Evidence
    pair_edge: Index
    pair_weights: Array  # w V
    kernel_label: Index
    missed_weights: Array  # w (1 - pD)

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
        return cls(evidence, pair_edge, pair_weights, kernel_label, missed_weights)

    def missed_masses(self, shares: Shares) -> Array:
        """Return the posterior missed mass of each kernel."""
        return self.missed_weights * ratio(shares.missed, self.evidence.missed)[self.kernel_label]


class Posterior(NamedTuple):
    """One sensor's update, as a proposal returns it."""

    kernels: Kernels
    ancestors: Index
    origins: Index  # the detection that each new kernel was drawn for, or -1
    evidence: Evidence
    shares: Shares
    edge_labels: Index
