"""What all updaters share: the loop over the sensors, their clutter, and the repacking."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import chdtri
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.updater import Updater

from ..._maths.arrays import Array, Index, join, ratio, wrap
from ..._maths.gaussian import Kernels
from ..._maths.potentials import Gate, TooManyPairsError
from ..._maths.unscented import Scaling, propagate
from .. import checks, models
from ..sensing.clutter import NO_CLUTTER, ClutterDensity, UniformClutter, intensities
from ..sensing.learned_clutter import ClutterMap, LearnedRateClutter, for_scan
from ..sensing.measurements import MeasurementSet
from ..sensing.probabilities import Chance, DetectionRate, chance_in, over_kernels
from ..sensing.scans import Scan
from ..sensing.sensors import SensorModel, by_sensor, looked, measure, sensor_of
from ..sensing.static_map import total_rate
from .cardinality import CardinalityDistribution
from .proposal import Posterior, UpdateInputs, record_of, regrouped, without_doubles
from .records import Context, Diagnostics, ScanRecord
from .states import CPHDMeasurementPrediction, CPHDState, CPHDUpdate, kernels_of, state_of
from .weightings import BernoulliWeighting, Weighting

_LEAST_BIRTH = 1e-12
_NARROW_GATE = 1e-4
"""The share of a kernel's likelihood that the gate gives up where memory is short."""


class _SensorUpdate(NamedTuple):
    """The filter after one sensor's scan."""

    kernels: Kernels
    cardinality: CardinalityDistribution
    context: Context
    record: ScanRecord
    posterior: Posterior


class SensingUpdater(Updater):
    """The properties by which an updater knows its sensors."""

    measurement_model: MeasurementModel = Property(
        default=None, doc="The model of detections that carry none of their own."
    )
    clutter: ClutterDensity = Property(default=None, doc="The false alarms.")
    prob_detect: Chance = Property(
        default=0.9,
        doc="The probability of detection: a number, a function of states (d, n), or a "
        "`StateProbability` such as a `FieldOfView`. For reports, a "
        "`DetectionRate`.",
    )
    sensors: Sequence[SensorModel] = Property(
        default=(), doc="The sensors, if there are several, in the order in which they update."
    )


def pair_limit() -> Any:
    """Declare ``max_pairs``, which each family of updaters has after its own properties."""
    return Property(
        default=8_000_000,
        doc="The limit on pairs of a kernel and a detection inside the gate; each takes about "
        "100 bytes.",
    )


class IntensityUpdater(SensingUpdater):
    """Base class of the updaters. A subclass is one proposal and one weighting."""

    gate_tolerance: float = Property(
        default=1e-12,
        doc="The gate drops likelihoods below this times the clutter intensity.",
    )
    max_detections: int = Property(default=100_000, doc="The limit on detections a scan.")

    max_pairs: int
    _weighting: ClassVar[type[Weighting]]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.number("gate_tolerance", self.gate_tolerance, 1e-200, 1)
        checks.integer("max_detections", self.max_detections, 1)
        checks.integer("max_pairs", self.max_pairs, 1)
        names = [checks.instance("each of sensors", s, SensorModel).name for s in self.sensors]
        if len(set(names)) < len(names):
            raise ValueError(f"sensors must have different names, not {names}")
        SensorModel("own", self.measurement_model, self.clutter, self.prob_detect)
        for name in names or [""]:
            model, clutter, chance = sensor_of(self, name)
            if isinstance(chance, DetectionRate) and isinstance(
                clutter, LearnedRateClutter | ClutterMap
            ):
                raise ValueError(
                    f"clutter cannot be a {type(clutter).__name__}, which learns by the scan, "
                    "under a "
                    "DetectionRate"
                )
            if model is not None:
                self._check_model(model)
                if isinstance(clutter, UniformClutter):
                    clutter.intensity(np.zeros((model.ndim_meas, 0)), model)

    def predict_measurement(
        self,
        predicted_state: CPHDState,
        measurement_model: MeasurementModel | None = None,
        measurement_noise: bool = True,
        **kwargs: Any,
    ) -> CPHDMeasurementPrediction:
        """Return the mean y and the covariance S of each particle's measurement, (44) and (46)."""
        model = models.measurement(self._check_measurement_model(measurement_model))
        if not measurement_noise:
            model = model._replace(noise=0 * model.noise)
        kernels = kernels_of(predicted_state)
        means, covars = propagate(model, *kernels[:2], getattr(self, "_scaling", Scaling()))
        if len(kernels.weights):  # keep the angles on one side of the cut, for their mean's sake
            centre = means[:, [kernels.weights.argmax()]]
            means = centre + wrap(means - centre, model.angles)
        return state_of(
            CPHDMeasurementPrediction,
            kernels._replace(means=means, covars=covars),
            timestamp=predicted_state.timestamp,
            cardinality=predicted_state.cardinality,
        )

    def update(
        self, hypothesis: Collection[SingleHypothesis], scan: Scan | None = None, **kwargs: Any
    ) -> CPHDUpdate:
        """Update a prediction with a scan, one sensor after another.

        Parameters
        ----------
        hypothesis
            What `SimpleHypothesiser` returns: a missed detection, then every detection. All are
            taken to be at the time of the first one's prediction.
        scan
            The detections as a `Scan`, to say whose they are; it then replaces the hypotheses' own.
        """
        hypotheses = [hypothesis] if isinstance(hypothesis, SingleHypothesis) else list(hypothesis)
        state = checks.instance("the prediction", hypotheses[0].prediction, CPHDState)
        detections = Scan(h.measurement for h in hypotheses if h) if scan is None else scan
        updates: list[_SensorUpdate] = []
        motion = getattr(state, "transition_model", None)
        kernels, cardinality, context = kernels_of(state), state.cardinality, state.context
        for measurements in self._measurement_sets(state, detections):
            updates.append(self._update_sensor(kernels, cardinality, context, measurements, motion))
            kernels, cardinality, context = updates[-1][:3]
        origins, diagnostics = _trace(state, kernels, updates)
        return state_of(
            CPHDUpdate,
            kernels,
            hypothesis=None,
            timestamp=state.timestamp,
            cardinality=cardinality,
            context=context,
            diagnostics=diagnostics,
            num_targets=self._weighting.count(kernels, cardinality),
            origins=origins,
            looks=tuple(update.record for update in updates),
        )

    def _update_sensor(
        self,
        kernels: Kernels,
        cardinality: CardinalityDistribution,
        context: Context,
        scan: MeasurementSet,
        motion: Any,
    ) -> _SensorUpdate:
        """Apply one sensor's scan: the stages of the paper's Fig. 3 that follow the prediction."""
        sensor = sensor_of(self, scan.sensor)
        chance = chance_in(sensor.prob_detect, scan)
        prob_detect = over_kernels("prob_detect", chance, scan, *kernels[:2])
        known = context.clutter.get(scan.sensor, sensor.clutter)
        clutter = for_scan(known, len(scan.detections) - kernels.weights @ prob_detect)
        false = unexplained = intensities(clutter, scan)
        expected = total_rate(clutter) * (scan.exposure or 1)
        if (undetected := context.undetected) is not None:
            first_seen, new, undetected = undetected.observe(scan, sensor, motion)
            unexplained, expected = false + first_seen.weights, expected + new

        weighting = self._weighting(cardinality, clutter, self.max_pairs)
        gate = Gate(
            self.gate_tolerance * max(unexplained.min(initial=np.inf), NO_CLUTTER), self.max_pairs
        )
        inputs = UpdateInputs(
            kernels,
            scan,
            unexplained,
            chance,
            prob_detect,
            weighting,
            context.next_label,
            motion,
            gate,
            context.modes,
        )
        posterior = self._update_within_limit(inputs)
        posterior, record = regrouped(weighting, posterior, record_of(inputs, posterior, false))
        record = record._replace(log_likelihood=weighting.log_likelihood - expected)
        if scan.exposure and isinstance(weighting, BernoulliWeighting):
            posterior = without_doubles(posterior, record)
        cardinality = weighting.cardinality(posterior.kernels)
        if undetected is not None:
            posterior, record, born = self._start_targets(inputs, posterior, record, first_seen)
            cardinality = weighting.with_births(cardinality, born)
        context = context.after(record, known, undetected, posterior.ancestors)
        return _SensorUpdate(posterior.kernels, cardinality, context, record, posterior)

    def _update_within_limit(self, inputs: UpdateInputs) -> Posterior:
        """Update the kernels. If too many pairs pass the gate, narrow it before giving up."""
        with suppress(TooManyPairsError):
            return self._update_kernels(inputs)
        narrow = inputs.gate._replace(widest=chdtri(len(inputs.scan.points), _NARROW_GATE))
        with suppress(TooManyPairsError):
            return self._update_kernels(inputs._replace(gate=narrow))
        raise ValueError(
            f"the {len(inputs.clutter)} detections at {inputs.scan.timestamp} lie so close "
            "together "
            f"that they make more than the limit of {self.max_pairs} pairs with the kernels; "
            "cluster them first, or set max_pairs to raise it"
        )

    def _start_targets(
        self, inputs: UpdateInputs, posterior: Posterior, record: ScanRecord, first_seen: Kernels
    ) -> tuple[Posterior, ScanRecord, Array]:
        """Give first detections their share of what no kernel explains. Also returns the shares."""
        masses = np.maximum(1 - record.masses, 0) * ratio(first_seen.weights, inputs.clutter)
        labels = inputs.first_label + np.arange(len(masses))
        born, origins = self._first_kernels(first_seen._replace(weights=masses, labels=labels))
        posterior = posterior._replace(
            kernels=Kernels.concatenate([posterior.kernels, born]),
            ancestors=np.concatenate([posterior.ancestors, np.full(len(origins), -1)]),
            origins=np.concatenate([posterior.origins, origins]),
        )
        own = masses + record.fed_masses * (record.fed_labels == labels)
        record = record._replace(
            masses=record.masses + masses,
            fed_labels=np.where(own > record.fed_masses, labels, record.fed_labels),
            fed_masses=np.maximum(own, record.fed_masses),
        )
        return posterior, record, masses

    def _first_kernels(self, born: Kernels) -> tuple[Kernels, Index]:
        """Return the particles for the kernels of first detections, and the detection of each."""
        kept = (born.weights > _LEAST_BIRTH).nonzero()[0]
        return born.take(kept), kept

    @abstractmethod
    def _update_kernels(self, inputs: UpdateInputs) -> Posterior:
        """Find the potentials, have them weighed, and make the new kernels."""

    def _check_model(self, model: MeasurementModel) -> None:
        """Refuse a measurement model that this updater cannot use."""
        models.measurement(model)

    def _measurement_sets(self, state: CPHDState, detections: Scan) -> list[MeasurementSet]:
        """Check a whole scan, and sort it by sensor, before anything is drawn."""
        if len(detections) > self.max_detections:
            raise ValueError(
                f"the scan at {state.timestamp} has {len(detections)} detections, above the limit "
                f"of {self.max_detections}; set max_detections to raise it"
            )
        latest: dict[Any, MeasurementSet] = {r.sensor: r.scan for r, _ in state.context.recent}
        scans = [
            measure(self, scan, state.timestamp, latest.get(scan.sensor))
            for scan in by_sensor(detections, self.sensors, self.measurement_model)
            if looked(self, scan, latest.get(scan.sensor))
        ]
        for scan in scans:
            for model, _ in scan.filled_groups:
                if model.ndim_state != state.ndim:
                    raise ValueError(
                        f"{type(model).__name__} has ndim_state {model.ndim_state}, "
                        f"but the state has {state.ndim} dimensions"
                    )
        return scans


def _trace(
    prediction: CPHDState, kernels: Kernels, updates: list[_SensorUpdate]
) -> tuple[Index, Diagnostics]:
    """Follow the particles through all sensors. Returns the detection that each came from."""
    count = len(prediction.labels)
    origins, is_birth = np.full(count + 1, -1), np.ones(count + 1, dtype=bool)  # the last is for -1
    is_birth[: count - getattr(prediction, "num_birth_particles", 0)] = False
    detections: list[Detection] = []
    birth_picks = 0
    for *_, record, posterior in updates:
        ancestors, is_detected = np.concatenate([posterior.ancestors, [-1]]), posterior.origins >= 0
        origins, is_birth = origins[ancestors], is_birth[ancestors]
        origins[:-1][is_detected] = posterior.origins[is_detected] + len(detections)
        birth_picks += int(np.count_nonzero(is_birth[:-1] & is_detected))
        detections += record.detections
    shares = ratio(kernels.weights, kernels.weights.sum())
    return origins[:-1], Diagnostics(
        detections,
        join([update.record.masses for update in updates] or [np.zeros(0)]),
        birth_picks,
        float((updates[-1].posterior.shares.missed if updates else kernels.weights).sum()),
        float(1 / (shares @ shares)) if shares.any() else 0.0,
    )
