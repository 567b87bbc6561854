"""The distribution of the number of targets."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property
from stonesoup.types.base import Type

from ..._maths.arrays import Array, log
from ..._maths.counting import counts
from .. import checks


class CardinalityUpdate(NamedTuple):
    """What a scan does to a cardinality. The masses add up to the posterior mean."""

    posterior: "CardinalityDistribution"
    mass_per_detection: Array
    missed_mass: float


class CountTerms(NamedTuple):
    """A count as a sum of three independent ones. Each keeps its form under (7)."""

    log_table: Array
    """A count with these log probabilities."""
    existences: Array
    """The number of targets that exist, of some with these probabilities."""
    poisson: float
    """A Poisson count with this mean, whose tail is there however far a scan reaches into it."""


class CardinalityDistribution(Type):
    """A distribution over 0, 1, 2, ... targets, whose support grows as it needs to.

    It is immutable, and works in logarithms: `predict` and `update` return new ones.
    """

    probabilities: np.ndarray = Property(doc="The probabilities of 0, 1, 2, ... targets.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._table = checks.distribution("probabilities", self._property_probabilities)
        self._terms = CountTerms(log(self._table), np.zeros(0), 0.0)

    @probabilities.getter  # type: ignore[no-redef, attr-defined]
    def probabilities(self) -> Array:
        if self._table is None:
            self._table = np.exp(self._logs(self._reach() + 1))
        return self._table

    @classmethod
    def poisson(cls, mean: float) -> "CardinalityDistribution":
        """Return the Poisson distribution with this mean."""
        return multi_bernoulli(np.zeros(0), checks.number("mean", mean, 0))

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
        return predicted(self, survival, checks.number("birth_rate", birth_rate, 0))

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
            factors = counts.clutter_factors(clutter_count._logs(len(ratios) + 1), rate)
        return self._update(
            log(ratios), 1 - checks.probability("prob_detect", prob_detect), factors
        )

    def _update(
        self, log_ratios: Array, missed: float, factors: Array | None, most: float = np.inf
    ) -> CardinalityUpdate:
        """Update on a support that is widened until its top stays empty."""
        size = self._reach() + 1
        widest = size + len(log_ratios) * bool(self._terms.poisson)
        if factors is not None:  # bounded clutter can leave the narrow support impossible
            size = widest
        while True:
            if size * min(size, len(log_ratios)) > 4 * most:
                raise ValueError(
                    f"the CPHD weighting would have to count up to {size} targets, which takes "
                    "more "
                    "memory than max_pairs allows; raise that, or use a PMB updater"
                )
            logs, masses, missed_mass = counts.update(self._logs(size), log_ratios, missed, factors)
            if size == widest or logs[-1] < counts.LOG_NEGLIGIBLE / 2:
                posterior = distribution_of(CountTerms(counts.trim(logs), np.zeros(0), 0.0))
                return CardinalityUpdate(posterior, masses, missed_mass)
            size = min(2 * size, widest)

    def _reach(self) -> int:
        table, existences, poisson = self._terms
        bernoulli = min(len(existences), counts.poisson_reach(existences.sum()))
        return len(table) + bernoulli + counts.poisson_reach(poisson)

    def _logs(self, size: int) -> Array:
        table, existences, poisson = self._terms
        logs = counts.convolve(table, counts.poisson(poisson, size))
        return counts.convolve(counts.bernoulli_sum(existences), logs) if len(existences) else logs


def terms_of(distribution: CardinalityDistribution) -> CountTerms:
    """Return the exact form of a distribution."""
    return distribution._terms


def distribution_of(terms: CountTerms) -> CardinalityDistribution:
    """Make a distribution whose probabilities are worked out only if someone asks."""
    distribution = CardinalityDistribution.__new__(CardinalityDistribution)
    distribution._table, distribution._terms = None, terms  # type: ignore[assignment]
    return distribution


def multi_bernoulli(existences: Array, poisson: float) -> CardinalityDistribution:
    """Return the number of independent targets that exist, plus a Poisson count."""
    return distribution_of(CountTerms(np.zeros(1), existences, poisson))


def update_in_logs(
    prior: CardinalityDistribution,
    log_ratios: Array,
    missed: float,
    factors: Array | None,
    most_pairs: int,
) -> CardinalityUpdate:
    """Update a distribution with the arguments of `counts.update`, in bounded memory."""
    return prior._update(log_ratios, missed, factors, most_pairs)


def predicted(
    prior: CardinalityDistribution, survival: float, births: float
) -> CardinalityDistribution:
    """Apply (7), with numbers that need no check."""
    table, existences, poisson = prior._terms
    if len(table) > 1 and survival < 1:
        table = counts.thin(table, survival)
    return distribution_of(CountTerms(table, existences * survival, poisson * survival + births))
