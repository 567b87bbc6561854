"""The distribution of the number of targets."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property
from stonesoup.types.base import Type

from .._maths import counts
from .._maths.arrays import Array, log
from .._maths.counts import CountTerms
from .._models import checks


class CardinalityUpdate(NamedTuple):
    """What a scan does to a cardinality. The masses add up to the posterior mean."""

    posterior: "CardinalityDistribution"
    mass_per_detection: Array
    missed_mass: float


class CardinalityDistribution(Type):
    """A distribution over 0, 1, 2, ... targets, whose support grows as it needs to.

    It is immutable, and works in logarithms: `predict` and `update` return new ones.
    """

    probabilities: np.ndarray = Property(doc="The probabilities of 0, 1, 2, ... targets.")

    _table: Array | None
    _terms: CountTerms

    @probabilities.getter  # type: ignore[no-redef, attr-defined]
    def probabilities(self) -> Array:
        if self._table is None:
            self._table = np.exp(self._terms.logs(self._terms.size()))
        return self._table

    @probabilities.setter  # type: ignore[no-redef, attr-defined]
    def probabilities(self, values: ArrayLike) -> None:
        self._table = checks.distribution("probabilities", values)
        self._terms = CountTerms(log(self._table))

    @classmethod
    def poisson(cls, mean: float) -> "CardinalityDistribution":
        """Return the Poisson distribution with this mean."""
        return distribution_of(CountTerms(poisson=checks.number("mean", mean, 0)))

    @property
    def mean(self) -> float:
        """The expected number of targets."""
        table, existences, poisson = self._terms
        return float(np.exp(table) @ np.arange(len(table)) + existences.sum() + poisson)

    @property
    def variance(self) -> float:
        """The variance of the number of targets."""
        return float(self.probabilities @ (np.arange(len(self.probabilities)) - self.mean) ** 2)

    @property
    def mode(self) -> int:
        """The most probable number of targets."""
        return int(self.probabilities.argmax())

    def predict(self, prob_survival: float, birth_rate: float = 0.0) -> "CardinalityDistribution":
        """Let each target survive with a probability, and add Poisson births: equation (7)."""
        survival = checks.probability("prob_survival", prob_survival)
        births = checks.number("birth_rate", birth_rate, 0)
        return distribution_of(self._terms.predicted(survival, births))

    def update(
        self,
        likelihood_ratios: ArrayLike,
        prob_detect: float,
        clutter_count: "CardinalityDistribution | None" = None,
    ) -> CardinalityUpdate:
        """Update with one scan: equations (11) to (16).

        Parameters
        ----------
        likelihood_ratios
            For each detection, the density with which one target, drawn from the predicted
            intensity, is detected there (pD included), over the clutter intensity there.
        prob_detect
            The probability that such a target is detected.
        clutter_count
            The distribution of the number of false alarms; Poisson by default.

        Raises
        ------
        ValueError
            If the scan is impossible under the model.
        """
        ratios = checks.floats("likelihood_ratios", likelihood_ratios).ravel()
        if (ratios < 0).any():
            raise ValueError("likelihood_ratios must not be negative")
        factors = None
        if clutter_count is not None:
            rate = checks.positive("the mean of clutter_count", clutter_count.mean)
            factors = counts.clutter_factors(clutter_count._terms.logs(len(ratios) + 1), rate)
        missed = 1 - checks.probability("prob_detect", prob_detect)
        posterior, masses, missed_mass = self._terms.updated(log(ratios), missed, factors)
        return CardinalityUpdate(distribution_of(posterior), masses, missed_mass)


def terms_of(distribution: CardinalityDistribution) -> CountTerms:
    """Return the exact form of a distribution."""
    return distribution._terms


def distribution_of(terms: CountTerms) -> CardinalityDistribution:
    """Make a distribution whose probabilities are worked out only if someone asks."""
    distribution = CardinalityDistribution.__new__(CardinalityDistribution)
    distribution._table, distribution._terms = None, terms
    return distribution
