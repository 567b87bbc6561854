"""Where new targets appear."""

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from stonesoup.base import Base, Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.array import CovarianceMatrix
from stonesoup.types.detection import Detection
from stonesoup.types.state import WeightedGaussianState

from .._maths.arrays import Array, Index
from .._maths.gaussian import Mixture
from .._models import checks, models
from .._models.directions import gives_directions
from .._models.measurement_set import MeasurementSet, ModelGroup
from .._models.scans import Scan
from .features import targets_of
from .first_detections import Ranges, at_scan_time, rays_of
from .lazy import as_arrays, as_objects
from .posterior import Posterior, ScanRecord
from .states import gaussian_components

_LEAST_UNEXPLAINED = 1e-6

Births = list[tuple[datetime | None, Mixture]]
"""Birth components with their mass per time unit, each lot with the time from which it is still to
be predicted, or None if it holds for the present."""

_ON_RANGES = (
    "The nearest and the farthest range at which a bearing alone starts a target. By default it "
    "does so only if no sensor gives positions, out to a range that the sensors suggest."
)


class _Source(NamedTuple):
    """Past detections that share a scan and a model."""

    scan: MeasurementSet
    group: ModelGroup
    unexplained: Array  # of all that scan's detections
    motion: TransitionModel | None  # if they have times of their own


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

    def from_targets(
        self, timestamp: datetime, targets: Sequence[WeightedGaussianState]
    ) -> Sequence[WeightedGaussianState]:
        """Return further such Gaussians, given the known targets; none by default.

        Those are as the previous scan left them, and each weight is a chance to exist.
        """
        return ()


class GaussianBirth(Birth):
    """Targets appear at known places."""

    components: Sequence[WeightedGaussianState] = Property(
        doc="The states at which targets appear; a weight is the expected births per time unit."
    )

    _checked: tuple[Any, Any] = None, None

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        if not isinstance(self.components, Sequence):
            raise TypeError("components must be a list of WeightedGaussianState")
        self._batches()

    def new_targets(
        self, timestamp: datetime, unexplained: Mapping[Detection, float]
    ) -> Sequence[WeightedGaussianState]:
        return as_objects(self._batches(), _as_states)

    def _batches(self) -> Births:
        try:
            key = [(c.weight, c.state_vector.tobytes(), c.covar.tobytes()) for c in self.components]
        except AttributeError:
            key = None  # the checks will say what is wrong
        if key is None or key != self._checked[0]:
            self._checked = key, gaussian_components("components", self.components)
        return [(None, self._checked[1])] if key else []


class MeasurementBirth(Birth):
    """Targets appear wherever there are detections.

    Each detection of a sensor's previous scan gives one component, predicted to the present so that
    no detection is used twice. They share the rate by how little of each the targets explain.
    """

    rate: float = Property(doc="The expected births per time unit.")
    covar: CovarianceMatrix = Property(
        doc="A state covariance, about the state that a detection implies; that state is zero in "
        "what the detection does not measure."
    )
    ranges: Sequence[float] = Property(default=None, doc=_ON_RANGES)

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        ranges_of(self)
        checks.number("rate", self.rate, 0)
        self.covar = CovarianceMatrix(checks.covariance("covar", self.covar))

    def new_targets(
        self, timestamp: datetime, unexplained: Mapping[Detection, float]
    ) -> Sequence[WeightedGaussianState]:
        if isinstance(unexplained, _Unexplained):
            return as_objects(self._batches(unexplained.sources()), _as_states)
        scans = [MeasurementSet.of(Scan([own]), own.timestamp, None) for own in unexplained]
        sources = [
            _Source(
                replace(scan, reach=math.inf if gives_directions(scan.groups[0].model) else None),
                scan.groups[0],
                np.array([chance]),
                None,
            )
            for scan, chance in zip(scans, unexplained.values(), strict=True)
        ]
        return _as_states(self._batches(sources))

    def _seeds(self, scan: MeasurementSet, model: MeasurementModel, columns: Index) -> Mixture:
        """Return the components of some detections, each labelled with its own."""
        covar = np.asarray(self.covar, dtype=float)
        if scan.reach is not None:
            return rays_of(scan, model, columns, covar, ranges_of(self))
        if (states := models.implied_states(model, scan.points_of(columns))) is None:
            return Mixture.empty(len(covar))
        known = np.flatnonzero(np.isfinite(states).all(axis=0))
        covars = covar[..., None].repeat(len(known), axis=2)
        return Mixture(states.take(known, 1), covars, np.ones(len(known)), columns[known])

    def _batches(self, sources: list[_Source]) -> Births:
        batches = []
        for scan, group, unexplained, motion in sources:
            means, covars, shares, columns, _ = self._seeds(scan, *group)
            weights = shares * np.maximum(unexplained[columns], _LEAST_UNEXPLAINED)
            seeds = at_scan_time(Mixture.unlabelled(means, covars, weights), scan, columns, motion)
            batches.append((scan.timestamp, seeds))
        total = sum(seeds.weights.sum() for _, seeds in batches)
        return [
            (time, seeds.weighted(seeds.weights * (self.rate / total)))
            for time, seeds in batches
            if seeds.weights.any()
        ]


class UniformBirth(Birth):
    """Targets appear evenly over all that a sensor sees: the ``bounds`` of its clutter.

    Under a clutter model with no bounds, they are spread as the clutter is.

    Unlike `MeasurementBirth` it is a true density, and a target can be reported at its first
    detection. Use it for reports at their own times.
    """

    rate: float = Property(doc="The expected births per time unit, in each sensor's bounds.")
    covar: CovarianceMatrix = Property(
        doc="The state covariance, about zero, of what a detection does not measure. What it does "
        "measure has the sensor's noise."
    )
    initial: float = Property(default=0.0, doc="The expected targets that are there at the start.")
    components: Sequence[WeightedGaussianState] = Property(
        default=(), doc="Further births at known places, as in `GaussianBirth`."
    )
    ranges: Sequence[float] = Property(default=None, doc=_ON_RANGES)

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        ranges_of(self)
        checks.number("rate", self.rate, 0)
        checks.number("initial", self.initial, 0)
        self.covar = CovarianceMatrix(checks.covariance("covar", self.covar))
        GaussianBirth(self.components)

    new_targets = GaussianBirth.new_targets
    _batches = GaussianBirth._batches
    _checked: tuple[Any, Any] = None, None


def ranges_of(birth: MeasurementBirth | UniformBirth) -> Ranges:
    """Return a birth's ranges, checked."""
    if birth.ranges is None:
        return None
    near, far = checks.bounds("ranges", [birth.ranges])[0].tolist()
    return checks.positive("the nearest of ranges", near), far


def birth_ndim(birth: Birth) -> int:
    """Return the dimension of a birth's states, or 0 if that is not known beforehand."""
    if isinstance(birth, GaussianBirth):
        return len(gaussian_components("components", birth.components).means)
    return len(birth.covar) if isinstance(birth, MeasurementBirth | UniformBirth) else 0


def birth_components(
    birth: Birth, timestamp: datetime, posterior: Posterior, motion: TransitionModel
) -> Births:
    """Return the births that a model states for a time."""
    unexplained = _Unexplained(
        [record for record, _ in posterior.context.recent], timestamp, motion
    )
    births = as_arrays(birth.new_targets(timestamp, unexplained), partial(_by_time, timestamp))
    further = birth.from_targets(timestamp, as_objects(posterior, _known_targets))
    return births + _by_time(timestamp, [*further]) if len(further) else births


def _known_targets(posterior: Posterior) -> list[WeightedGaussianState]:
    components = posterior.components
    return _as_states([(posterior.timestamp, targets_of(components, None))])


class _Unexplained(Mapping[Detection, float]):
    """The detections of each sensor's last scan, which are made only if they are asked for."""

    def __init__(self, records: list[ScanRecord], now: datetime, motion: TransitionModel) -> None:
        self._groups = [(own, *group) for own in records for group in own.scan.filled_groups]
        self._now, self._motion = now, motion

    def __getitem__(self, detection: Detection) -> float:
        return self._chances[detection]

    def __iter__(self) -> Iterator[Detection]:
        return iter(self._chances)

    def __len__(self) -> int:
        return len(self._chances)

    def sources(self) -> list[_Source]:
        """Return them on arrays."""
        return [
            _Source(record.scan, ModelGroup(model, columns), 1 - record.masses, self._motion)
            for record, model, columns in self._groups
        ]

    @cached_property
    def _chances(self) -> dict[Detection, float]:
        chances = {}
        for record, model, columns in self._groups:
            for at in columns.tolist():
                found, has_delays = record.detections[at], record.scan.delays is not None
                time = min(found.timestamp, self._now) if has_delays else record.timestamp
                own = Detection(found.state_vector, time, model, found.metadata)
                chances[own] = max(1 - float(record.masses[at]), 0.0)
        return chances


def _by_time(now: datetime, states: list[WeightedGaussianState]) -> Births:
    by_time = defaultdict(list)
    for state in states:
        time = getattr(state, "timestamp", None)
        if time is not None and checks.elapsed(time, now) < timedelta(0):
            raise ValueError(f"new_targets gave a state at {time}, after the scan at {now}")
        by_time[None if time == now else time].append(state)
    return [(time, gaussian_components("new_targets", own)) for time, own in by_time.items()]


def _as_states(batches: Births) -> list[WeightedGaussianState]:
    return [
        WeightedGaussianState(
            batch.means[:, at], batch.covars[..., at], timestamp=time, weight=weight
        )
        for time, batch in batches
        for at, weight in enumerate(batch.weights.tolist())
    ]
