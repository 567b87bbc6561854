"""Where new targets appear."""

from abc import abstractmethod
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from stonesoup.base import Base, Property
from stonesoup.types.array import CovarianceMatrix
from stonesoup.types.state import WeightedGaussianState

from .._maths.gaussian import Kernels
from . import checks, models
from .scans import Look
from .states import gaussian_kernels

_LEAST_UNEXPLAINED = 1e-6

Births = list[tuple[datetime | None, Kernels]]
"""Birth kernels with their mass per time unit, each lot with the time from which it is still to
be predicted, or None if it holds for the present."""


class Birth(Base):
    """Base class of the birth models."""

    @abstractmethod
    def _births(self, looks: Sequence[Look]) -> Births:
        """Return the births, given each sensor's latest look."""

    @abstractmethod
    def _ndim(self) -> int:
        """Return the dimension of the state, or 0 if any will do."""


class GaussianBirth(Birth):
    """Targets appear at known places."""

    components: Sequence[WeightedGaussianState] = Property(
        doc="The states at which targets appear; a weight is the expected births per time unit."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not isinstance(self.components, Sequence):
            raise TypeError("components must be a list of WeightedGaussianState")
        self._ndim()

    def _births(self, looks: Sequence[Look]) -> Births:
        return [(None, gaussian_kernels("components", self.components))] if self.components else []

    def _ndim(self) -> int:
        return len(gaussian_kernels("components", self.components).means)


class MeasurementBirth(Birth):
    """Targets appear wherever there are detections.

    Each detection of a sensor's previous scan gives one kernel, predicted to the present so that
    no detection is used twice. They share the rate by how little of each the targets explain.
    """

    rate: float = Property(doc="The expected births per time unit.")
    covar: CovarianceMatrix = Property(
        doc="A state covariance, about the state that a detection implies; that state is zero in "
        "what the detection does not measure."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.number("rate", self.rate, 0)
        self.covar = CovarianceMatrix(checks.covariance("covar", self.covar))

    def _births(self, looks: Sequence[Look]) -> Births:
        covar = np.asarray(self.covar, dtype=float)[..., None]
        lots = []
        for look in looks:
            unexplained = np.maximum(1 - look.masses, _LEAST_UNEXPLAINED)
            for model, columns in look.views if look.detections else ():
                states = models.implied_states(model, look.points[:, columns])
                if states is not None:
                    known = np.isfinite(states).all(axis=0)
                    covars = covar.repeat(known.sum(), axis=2)
                    seeds = Kernels.unlabelled(
                        states[:, known], covars, unexplained[columns][known]
                    )
                    lots.append((look.timestamp, seeds))
        total = sum(seeds.weights.sum() for _, seeds in lots)
        return [
            (time, seeds._replace(weights=seeds.weights * (self.rate / total)))
            for time, seeds in lots
        ]

    def _ndim(self) -> int:
        return len(self.covar)
