"""What Stone Soup's filters need in order to be told all that ours are.

That is each sensor's pose, clutter and offset, each detection's own time, and births of our kinds.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime, timedelta
from typing import ClassVar, NamedTuple, cast

import numpy as np
from stonesoup.base import Property
from stonesoup.models.base import GaussianModel, ReversibleModel
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.reader import DetectionReader
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.state import State
from stonesoup.types.track import Track

from .._filters.birth import Birth
from .._filters.posterior import FilterState, ScanRecord
from .._filters.predictors import UnscentedAuxiliaryPredictor, born_since
from .._maths.arrays import Array
from .._maths.gaussian import Mixture
from .._maths.unscented import Scaling
from .._models import checks, models
from .._models.clutter import UniformClutter, volume_of
from .._models.measurement_set import MeasurementSet
from .._models.scans import as_scan
from .._models.sensors import SensorModel, measurement_sets, sensor_of
from .._tracking.scan_tracker import ScanTracker

NOTHING = 1e-30
"""Stands for zero where Stone Soup takes a logarithm or divides."""


class PeerScan(NamedTuple):
    """One sensor's scan, with all that a peer needs for it."""

    time: datetime
    seconds: float  # since the last scan of any sensor
    detections: Sequence[Detection]  # each at the scan's time, with the model that holds for it
    births: Mixture
    density: float  # of the detections that no known target gives
    prob_detect: float


class Peer(ScanTracker):
    """Base class of the peers. They know uniform clutter and a constant pD for each sensor."""

    transition_model: TransitionModel = Property(doc="The motion model.")
    measurement_model: MeasurementModel = Property(doc="The model of detections that carry none.")
    birth: Birth = Property(doc="Where targets appear, per second.")
    clutter: UniformClutter = Property(doc="The false alarms.")
    prob_detect: float = Property(default=0.9, doc="The probability of detection.")
    prob_survival: float = Property(default=0.99, doc="The probability of surviving a second.")
    detector: DetectionReader = Property(default=None, doc="The scans to iterate over.")
    sensors: Sequence[SensorModel] = Property(
        default=(), doc="The sensors, if there are several; each has uniform clutter and one pD."
    )

    tuning: ClassVar[dict[str, list[float]]] = {}
    """The values that an experiment tries for a setting that is not stated, besides its default."""

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.instance("measurement_model", self.measurement_model, MeasurementModel)
        checks.instance("birth", self.birth, Birth)
        checks.probability("prob_survival", self.prob_survival)
        names = [checks.instance("each of sensors", s, SensorModel).name for s in self.sensors]
        for name in "", *names:
            model, clutter, chance, _ = sensor_of(self, name)
            checks.instance("clutter", clutter, UniformClutter)
            checks.probability("prob_detect", chance)
            clutter.intensity(np.zeros((model.ndim_meas, 0)), model)
        self._birth_predictor = UnscentedAuxiliaryPredictor(
            self.transition_model, birth=self.birth, prob_survival=self.prob_survival
        )
        self._time: datetime | None = None
        self._context = FilterState()
        self._first_seen = Mixture.empty(self.transition_model.ndim_state)
        """The targets of a `UniformBirth` that the last scan detected for the first time."""

    def update_tracker(
        self, time: datetime, detections: Iterable[Detection]
    ) -> tuple[datetime, set[Track]]:
        """Take one scan, and return its time and the targets reported then."""
        for scan in measurement_sets(self, as_scan(detections), time, {}):
            self._take(scan)
        return time, self._tracks

    def _take(self, scan: MeasurementSet) -> None:
        """Filter one sensor's scan, and keep what the next births depend on."""
        time, sensor = scan.timestamp, sensor_of(self, scan.sensor)
        step = timedelta(seconds=1) if self._time is None else checks.elapsed(self._time, time)
        births, context = born_since(self._birth_predictor, self._context, time, step)
        births = Mixture.concatenate([births, self._moved(self._first_seen, step)])
        first_seen, undetected = Mixture.empty(self.transition_model.ndim_state), None
        if context.undetected is not None:
            first_seen, (_, _, undetected) = context.undetected.observe(
                scan, sensor, self.transition_model
            )
        density = sensor.clutter.rate / volume_of(sensor.clutter)  # type: ignore[arg-type]
        density = max(density + first_seen.weights.max(initial=0), NOTHING)

        detections, chance = self._detections(scan), cast(float, sensor.prob_detect)
        self._tracks, masses = self._update(
            PeerScan(time, step.total_seconds(), detections, births, density, chance)
        )

        if len(first_seen.weights):
            first_seen = first_seen.weighted(
                first_seen.weights * (1 - masses[first_seen.labels]).clip(0) / density
            )
            first_seen = Mixture.unlabelled(*first_seen[:3])
        unknown = np.zeros(len(masses))
        record = ScanRecord(scan, unknown, masses, unknown, unknown)
        self._time, self._first_seen = time, first_seen
        self._context = context.after(record, sensor.clutter, undetected)

    def _moved(self, components: Mixture, step: timedelta) -> Mixture:
        if not step or not len(components.weights):
            return components
        motion = models.motion_of(self.transition_model)
        return motion.move(components, step // models.MICROSECOND, Scaling())[0]

    def _detections(self, scan: MeasurementSet) -> list[Detection]:
        """Return the detections, made anew where Stone Soup would take them another way."""
        found, has_offset = [], sensor_of(self, scan.sensor).offset is not None
        for model, columns in scan.filled_groups:
            for at in columns.tolist():
                given, own = scan.detections[at], self._delayed(model, scan, at)
                is_known = (given.measurement_model or self.measurement_model) is own
                if has_offset or not is_known or given.timestamp != scan.timestamp:
                    values = zip(models.output_kinds(model), scan.points[:, at], strict=True)
                    vector = StateVector([kind(value) for kind, value in values])
                    given = Detection(vector, scan.timestamp, own, given.metadata)
                found.append(given)
        return found

    def _delayed(self, model: MeasurementModel, scan: MeasurementSet, at: int) -> MeasurementModel:
        if scan.delays is None:
            return model
        drift = models.drift(self.transition_model, scan.span)
        return _Delayed(model.ndim_state, model.mapping, model, drift, scan.delays[at])

    @abstractmethod
    def _update(self, scan: PeerScan) -> tuple[set[Track], Array]:
        """Filter a scan. Returns the tracks, and the share of each detection that they explain."""


class _Delayed(MeasurementModel, ReversibleModel, GaussianModel):
    """Measures a target some seconds after the time of its state, as a turning antenna does."""

    model: MeasurementModel = Property(doc="The sensor.")
    drift: Callable = Property(doc="Moves states (d, n) by seconds (n,).")
    seconds: float = Property(doc="The delay, which may be negative.")

    @property
    def ndim_meas(self) -> int:
        return self.model.ndim_meas

    def function(self, state: State, noise: bool | Array = False, **kwargs: object) -> StateVector:
        states = np.array(state.state_vector, dtype=float)
        moved = self.drift(states, np.full(states.shape[1], self.seconds))
        kind = StateVector if states.shape[1] == 1 else StateVectors
        return self.model.function(State(kind(moved)), noise, **kwargs)

    def covar(self, **kwargs: object) -> Array:
        return self.model.covar(**kwargs)

    def inverse_function(self, detection: Detection, **kwargs: object) -> StateVector:
        states = models.implied_states(self.model, np.array(detection.state_vector, dtype=float))
        if states is None:
            raise NotImplementedError("a direction implies no state")
        return StateVector(states)
