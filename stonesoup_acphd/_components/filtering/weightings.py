"""The three weightings: what sets a PHD, a CPHD and a PMB filter apart."""

import math
import warnings
from abc import ABC, abstractmethod

import numpy as np

from ..._maths import weighting
from ..._maths.arrays import Array, Index, group, log, sums
from ..._maths.counting.counts import ImpossibleScanError, bernoulli_sum
from ..._maths.gaussian import UNLABELLED, Kernels
from ..._maths.regrouping import contested_labels
from ..._maths.weighting import Evidence, Shares
from ..sensing.clutter import ClutterDensity, count_factors
from .cardinality import (
    CardinalityDistribution,
    CountTerms,
    distribution_of,
    multi_bernoulli,
    terms_of,
    update_in_logs,
)

_FAINT = 0.15
"""Many labels below this existence may add up to a target, but none of them says where it is."""


def label_masses(kernels: Kernels) -> tuple[Array, float]:
    """Return the mass of each label, and that of the unlabelled kernels."""
    labels, index = group(kernels.labels)
    masses = sums(index, kernels.weights, len(labels))
    if len(labels) and labels[0] == UNLABELLED:
        return masses[1:], float(masses[0])
    return masses, 0.0


class Weighting(ABC):
    """One update's weighting. `shares` may be called again with better potentials."""

    log_likelihood = math.nan
    """That of the scan, but for what no kernel stands for. Only the PMB filter has it."""

    def __init__(
        self, predicted: CardinalityDistribution, clutter: ClutterDensity, most_pairs: int
    ) -> None:
        self.predicted = predicted
        self.clutter = clutter
        self.most_pairs = most_pairs

    @abstractmethod
    def shares(self, evidence: Evidence) -> Shares:
        """Share the posterior mass between the edges and the misses."""

    @abstractmethod
    def cardinality(self, kernels: Kernels) -> CardinalityDistribution:
        """Return the posterior cardinality, given the new kernels."""

    def labels(self, evidence: Evidence, shares: Shares, first_new: int) -> Index:
        """Return the label that each edge's particles get."""
        return weighting.assigned_labels(evidence, shares.edges, first_new)

    def contested(self, evidence: Evidence, shares: Shares, labels: Index) -> Index:
        """Return the labels whose hypotheses are to be regrouped; an assignment leaves none."""
        return labels[:0]

    def with_births(
        self, cardinality: CardinalityDistribution, existences: Array
    ) -> CardinalityDistribution:
        """Add the targets of first detections to the cardinality, the faint ones as Poisson."""
        table, known, poisson = terms_of(cardinality)
        is_faint = existences < _FAINT**2
        known = np.concatenate([known, existences[~is_faint]])
        return distribution_of(CountTerms(table, known, poisson + existences[is_faint].sum()))

    @staticmethod
    def count(kernels: Kernels, cardinality: CardinalityDistribution) -> int:
        """Return the number of labels to report."""
        return int((label_masses(kernels)[0] > 0.5).sum())


class PoissonWeighting(Weighting):
    """The PHD filter: the number of targets is Poisson."""

    def shares(self, evidence: Evidence) -> Shares:
        return weighting.poisson_shares(evidence)

    def cardinality(self, kernels: Kernels) -> CardinalityDistribution:
        return CardinalityDistribution.poisson(kernels.weights.sum())


class CardinalisedWeighting(PoissonWeighting):
    """The CPHD filter: the number of targets has any distribution, (10) to (16)."""

    posterior: CardinalityDistribution | None = None

    def shares(self, evidence: Evidence) -> Shares:
        mass = evidence.predicted.sum()
        if not mass:
            return super().shares(evidence)
        ratios = log(evidence.per_detection(evidence.potentials)) - np.log(evidence.clutter)
        try:
            self.posterior, detected, missed = update_in_logs(
                self.predicted,
                ratios - np.log(mass),
                min(evidence.missed.sum() / mass, 1),
                count_factors(self.clutter, len(ratios)),
                self.most_pairs,
            )
        except ImpossibleScanError as error:
            warnings.warn(f"{error}; it gets a PHD update instead", stacklevel=2)
            self.posterior = None
            return super().shares(evidence)
        return weighting.proportional_shares(evidence, detected, missed)

    def cardinality(self, kernels: Kernels) -> CardinalityDistribution:
        return self.posterior or super().cardinality(kernels)

    @staticmethod
    def count(kernels: Kernels, cardinality: CardinalityDistribution) -> int:
        unseen = kernels.weights[kernels.labels == UNLABELLED].sum()
        return max(cardinality.mode - round(unseen), 0)


class BernoulliWeighting(Weighting):
    """The PMB filter: each label is a target that exists with the probability of its mass."""

    def shares(self, evidence: Evidence) -> Shares:
        shares, is_impossible, self.log_likelihood = weighting.bernoulli_shares(evidence)
        if is_impossible:
            warnings.warn(
                "a target that was sure to exist and to be detected got no detection, which the "
                "model makes impossible; it is dropped",
                stacklevel=2,
            )
        return shares

    def cardinality(self, kernels: Kernels) -> CardinalityDistribution:
        masses, unlabelled = label_masses(kernels)
        existences = np.minimum(masses, 1)
        excess = (masses - existences).sum()
        return multi_bernoulli(existences, unlabelled + excess)

    def labels(self, evidence: Evidence, shares: Shares, first_new: int) -> Index:
        return weighting.kept_labels(evidence, shares, first_new)

    def contested(self, evidence: Evidence, shares: Shares, labels: Index) -> Index:
        return contested_labels(evidence, shares.edges, labels)

    @staticmethod
    def count(kernels: Kernels, cardinality: CardinalityDistribution) -> int:
        """Return the likeliest number of targets among the labels that are not faint."""
        masses = label_masses(kernels)[0]
        masses = masses[masses > _FAINT]
        unsure = masses[masses <= 1 - _FAINT**2]
        return (
            len(masses) - len(unsure) + (int(bernoulli_sum(unsure).argmax()) if len(unsure) else 0)
        )
