"""The three weightings: what sets a PHD, a CPHD and a PMB filter apart.

A weighting turns `AssociationWeights` into `Shares`. A new one has its formula in
`_maths/weighting.py` and its class here, and an updater of any proposal can name it.
"""

import math
import warnings
from abc import ABC, abstractmethod

import numpy as np

from .._maths.arrays import Array, Index, total
from .._maths.counts import CountTerms, ImpossibleScanError
from .._maths.extraction import FAINT, label_masses, likeliest_count
from .._maths.gaussian import Mixture
from .._maths.labelling import assigned_labels, kept_labels
from .._maths.weighting import (
    AssociationWeights,
    Shares,
    bernoulli_shares,
    likelihood_ratios,
    poisson_shares,
    proportional_shares,
)
from .._models.clutter import ClutterDensity, count_factors
from .posterior import Posterior


class Weighting(ABC):
    """One update's weighting. `shares` may be called again with better potentials."""

    log_likelihood = math.nan
    """That of the scan, but for what no component stands for. Only the PMB filter has it."""

    keeps_labels = False
    """Whether labels may share a detection, and so have to be regrouped."""

    def __init__(self, predicted: Posterior, clutter: ClutterDensity, most_pairs: int) -> None:
        self.predicted = predicted
        self.clutter = clutter
        self.most_pairs = most_pairs

    @abstractmethod
    def shares(self, association: AssociationWeights) -> Shares:
        """Share the posterior mass between the edges and the misses."""

    @abstractmethod
    def cardinality(self, components: Mixture, born: Array | None) -> CountTerms | None:
        """Return the posterior cardinality of the new components and of any first detections."""

    def labels(self, association: AssociationWeights, shares: Shares, first_new: int) -> Index:
        """Return the label that each edge's particles get."""
        return assigned_labels(association, shares.edges, first_new)

    @staticmethod
    def count(posterior: Posterior) -> int:
        """Return the number of labels to report."""
        masses = label_masses(posterior.components.labels, posterior.components.weights)[1]
        return int(np.count_nonzero(masses > 0.5))


class PoissonWeighting(Weighting):
    """The PHD filter: the number of targets is Poisson."""

    def shares(self, association: AssociationWeights) -> Shares:
        return poisson_shares(association)

    def cardinality(self, components: Mixture, born: Array | None) -> CountTerms:
        table, known, poisson = self._count_of(components)
        if born is None:
            return CountTerms(table, known, poisson)
        is_faint = born < FAINT**2
        known = np.concatenate([known, born[~is_faint]])
        return CountTerms(table, known, poisson + total(born[is_faint]))

    def _count_of(self, components: Mixture) -> CountTerms:
        return CountTerms(poisson=total(components.weights))


class CardinalisedWeighting(PoissonWeighting):
    """The CPHD filter: the number of targets has any distribution, (10) to (16)."""

    posterior: CountTerms | None = None

    def shares(self, association: AssociationWeights) -> Shares:
        ratios, mass, missed = likelihood_ratios(association)
        if not mass:
            return super().shares(association)
        try:
            self.posterior, detected, missed = self.predicted.number().updated(
                ratios, missed, count_factors(self.clutter, len(ratios)), self.most_pairs
            )
        except ImpossibleScanError as error:
            warnings.warn(f"{error}; it gets a PHD update instead", stacklevel=2)
            self.posterior = None
            return super().shares(association)
        return Shares(*proportional_shares(association, detected, missed))

    def _count_of(self, components: Mixture) -> CountTerms:
        return self.posterior or super()._count_of(components)

    @staticmethod
    def count(posterior: Posterior) -> int:
        unseen = label_masses(posterior.components.labels, posterior.components.weights)[2]
        return max(posterior.number().mode() - round(unseen), 0)


class BernoulliWeighting(Weighting):
    """The PMB filter: each label is a target that exists with the probability of its mass."""

    keeps_labels = True

    def shares(self, association: AssociationWeights) -> Shares:
        edges, missed, is_impossible, self.log_likelihood = bernoulli_shares(association)
        if is_impossible:
            warn_of_an_impossible_miss()
        return Shares(edges, missed)

    def cardinality(self, components: Mixture, born: Array | None) -> None:
        return None

    def labels(self, association: AssociationWeights, shares: Shares, first_new: int) -> Index:
        return kept_labels(association, shares, first_new)

    @staticmethod
    def count(posterior: Posterior) -> int:
        return likeliest_count(posterior.components.labels, posterior.components.weights)


def warn_of_an_impossible_miss() -> None:
    """Say that a target is dropped which could not have been missed."""
    warnings.warn(
        "a target that was sure to exist and to be detected got no detection, which the "
        "model makes impossible; it is dropped",
        stacklevel=3,
    )
