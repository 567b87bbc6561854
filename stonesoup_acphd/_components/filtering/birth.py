"""Where new targets appear."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from stonesoup.base import Base, Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.array import CovarianceMatrix
from stonesoup.types.detection import Detection
from stonesoup.types.state import WeightedGaussianState

from ..._maths.arrays import Array
from ..._maths.gaussian import Kernels
from .. import checks, models
from .records import ScanRecord
from .states import gaussian_kernels

_LEAST_UNEXPLAINED = 1e-6

Births = list[tuple[datetime | None, Kernels]]
"""Birth kernels with their mass per time unit, each lot with the time from which it is still to
be predicted, or None if it holds for the present."""


class _Source(NamedTuple):
    """Past detections that share a time and a model."""

    time: datetime
    model: MeasurementModel
    points: Array  # (p, m)
    unexplained: Array  # (m,)


class Birth(Base):
    """Base class of the birth models. A subclass implements `new_targets`."""

    @abstractmethod
    def new_targets(
        self, timestamp: datetime, unexplained: Mapping[Detection, float]
    ) -> Sequence[WeightedGaussianState]:
        """Return the Gaussians from which targets are born; a weight is the births per time unit.

        Parameters
        ----------
        timestamp
            The time of the coming scan. A Gaussian with an earlier timestamp is predicted to it.
        unexplained
            The detections of each sensor's previous scan, with their ``measurement_model`` set,
            and the probability that no known target gave each.
        """


class GaussianBirth(Birth):
    """Targets appear at known places."""

    components: Sequence[WeightedGaussianState] = Property(
        doc="The states at which targets appear; a weight is the expected births per time unit."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if not isinstance(self.components, Sequence):
            raise TypeError("components must be a list of WeightedGaussianState")
        self._lots([])

    def new_targets(
        self, timestamp: datetime, unexplained: Mapping[Detection, float]
    ) -> Sequence[WeightedGaussianState]:
        return _as_states(self._lots([]))

    def _lots(self, sources: list[_Source]) -> Births:
        return [(None, gaussian_kernels("components", self.components))] if self.components else []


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

    def new_targets(
        self, timestamp: datetime, unexplained: Mapping[Detection, float]
    ) -> Sequence[WeightedGaussianState]:
        sources = [
            _Source(
                d.timestamp, d.measurement_model, np.array(d.state_vector, float), np.array([p])
            )
            for d, p in unexplained.items()
        ]
        return _as_states(self._lots(sources))

    def _lots(self, sources: list[_Source]) -> Births:
        covar = np.asarray(self.covar, dtype=float)[..., None]
        lots = []
        for time, model, points, unexplained in sources:
            states = models.implied_states(model, points)
            if states is not None:
                known = np.isfinite(states).all(axis=0)
                weights = np.maximum(unexplained[known], _LEAST_UNEXPLAINED)
                covars = covar.repeat(len(weights), axis=2)
                lots.append((time, Kernels.unlabelled(states[:, known], covars, weights)))
        total = sum(seeds.weights.sum() for _, seeds in lots)
        return [
            (time, seeds._replace(weights=seeds.weights * (self.rate / total)))
            for time, seeds in lots
            if total
        ]


def birth_ndim(birth: Birth) -> int:
    """Return the dimension of a birth's states, or 0 if that is not known beforehand."""
    if isinstance(birth, GaussianBirth):
        return len(gaussian_kernels("components", birth.components).means)
    return len(birth.covar) if isinstance(birth, MeasurementBirth) else 0


def birth_kernels(birth: Any, timestamp: datetime, records: Sequence[ScanRecord]) -> Births:
    """Return the births, given each sensor's latest record. Ours need no state objects."""
    groups = [(record, *group) for record in records for group in record.scan.filled_groups]
    if type(birth).new_targets in (GaussianBirth.new_targets, MeasurementBirth.new_targets):
        return birth._lots(
            [
                _Source(r.timestamp, model, r.scan.points[:, at], 1 - r.masses[at])
                for r, model, at in groups
            ]
        )
    unexplained = {
        Detection(found.state_vector, record.timestamp, model, found.metadata): max(1 - mass, 0.0)
        for record, model, columns in groups
        for found, mass in ((record.detections[at], float(record.masses[at])) for at in columns)
    }
    by_time = defaultdict(list)
    for state in birth.new_targets(timestamp, unexplained):
        time = getattr(state, "timestamp", None)
        if time is not None and checks.elapsed(time, timestamp) < timedelta(0):
            raise ValueError(f"new_targets gave a state at {time}, after the scan at {timestamp}")
        by_time[None if time == timestamp else time].append(state)
    return [(time, gaussian_kernels("new_targets", states)) for time, states in by_time.items()]


def _as_states(lots: Births) -> list[WeightedGaussianState]:
    return [
        WeightedGaussianState(lot.means[:, at], lot.covars[..., at], timestamp=time, weight=weight)
        for time, lot in lots
        for at, weight in enumerate(lot.weights.tolist())
    ]
