"""What all updaters share: the loop over the sensors, their clutter, and the repacking."""

import warnings
from abc import abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, ClassVar

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.updater import Updater

from .._maths.arrays import Array, ratio, wrap
from .._maths.unscented import Scaling, propagate
from .._maths.weighting import Shares, fed_labels
from . import checks, models
from .clutter import ClutterDensity, UniformClutter
from .mixins import Seeded
from .probabilities import Chance, over_kernels
from .scans import Look, Scan
from .sensors import SensorModel, by_sensor
from .states import Context, CPHDMeasurementPrediction, CPHDState, CPHDUpdate, Diagnostics
from .step import NO_CLUTTER, Outcome, Problem
from .weightings import Weighting

_PATIENCE = 64
"""A sensor that has been silent for this many looks of the others starts no more targets."""


class IntensityUpdater(Seeded, Updater):
    """Base class of the updaters. A subclass is one proposal and one weighting."""

    measurement_model: MeasurementModel = Property(
        default=None, doc="The model of detections that carry none of their own."
    )
    clutter: ClutterDensity = Property(default=None, doc="The false alarms.")
    prob_detect: Chance = Property(
        default=0.9,
        doc="The probability of detection: a number, a function of states (d, n), or a "
        "`StateProbability` such as a `FieldOfView`.",
    )
    sensors: Sequence[SensorModel] = Property(
        default=(), doc="The sensors, if there are several, in the order in which they update."
    )
    particles_per_target: int = Property(
        default=None,
        doc="If set, a scan draws this many particles for each expected target.",
    )
    gate_tolerance: float = Property(
        default=1e-12,
        doc="The gate drops likelihoods below this times the clutter intensity.",
    )
    max_detections: int = Property(default=100_000, doc="The limit on detections a scan.")

    _weighting: ClassVar[type[Weighting]]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.number("gate_tolerance", self.gate_tolerance, 1e-200, 1)
        checks.integer("max_detections", self.max_detections, 1)
        if self.particles_per_target is not None:
            self._check_particles("particles_per_target")
        names = [checks.instance("each of sensors", s, SensorModel).name for s in self.sensors]
        if len(set(names)) < len(names):
            raise ValueError(f"sensors must have different names, not {names}")
        SensorModel("own", self.measurement_model, self.clutter, self.prob_detect)
        for name in names or [""]:
            model, clutter, _ = self._sensor(name)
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
        kernels = predicted_state._kernels
        means, covars = propagate(model, *kernels[:2], getattr(self, "_scaling", Scaling()))
        if len(kernels.weights):  # keep the angles on one side of the cut, for their mean's sake
            centre = means[:, [kernels.weights.argmax()]]
            means = centre + wrap(means - centre, model.angles)
        return CPHDMeasurementPrediction._of(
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
        looks = self._looks(state, detections)

        kernels, cardinality, context = state._kernels, state.cardinality, state.context
        origins = np.full(len(state), -1)
        is_birth = np.arange(len(state))[::-1] < getattr(state, "num_birth_particles", 0)
        birth_picks = seen = 0
        for look in looks:
            _, clutter, chance = self._sensor(look.sensor)
            clutter = context.clutter.get(look.sensor, clutter)
            prob_detect = over_kernels("prob_detect", chance, look, *kernels[:2])
            present = clutter._in_view_of(len(look.detections) - kernels.weights @ prob_detect)
            look.clutter = _intensity(present, look)
            weighting = self._weighting(cardinality, present)
            outcome = self._step(
                Problem(kernels, look, chance, prob_detect, weighting, context.next_label)
            )
            kernels, cardinality = outcome.kernels, weighting.cardinality(outcome.kernels)
            _record(look, outcome)
            context = _advance(context, look, clutter)

            is_detected, is_birth = outcome.origins >= 0, is_birth[outcome.ancestors]
            origins = np.where(is_detected, outcome.origins + seen, origins[outcome.ancestors])
            birth_picks += int((is_birth & is_detected).sum())
            seen += len(look.detections)

        shares = ratio(kernels.weights, kernels.weights.sum())
        diagnostics = Diagnostics(
            [detection for look in looks for detection in look.detections],
            np.concatenate([look.masses for look in looks]),
            birth_picks,
            float(outcome.shares.missed.sum()),
            float(1 / (shares @ shares)) if shares.any() else 0.0,
        )
        return CPHDUpdate._of(
            kernels,
            hypothesis=None,
            timestamp=state.timestamp,
            cardinality=cardinality,
            context=context,
            diagnostics=diagnostics,
            num_targets=self._weighting.count(kernels, cardinality),
            origins=origins,
            looks=tuple(looks),
        )

    @abstractmethod
    def _step(self, problem: Problem) -> Outcome:
        """Update the kernels with one sensor's detections."""

    def _check_model(self, model: MeasurementModel) -> None:
        """Refuse a measurement model that this updater cannot use."""
        models.measurement(model)

    def _sensor(self, name: str) -> tuple[Any, ClutterDensity, Chance]:
        """Return a sensor's measurement model, clutter and probability of detection."""
        own = next((sensor for sensor in self.sensors if sensor.name == name), self)
        clutter = own.clutter or self.clutter
        if clutter is None and self.sensors and not name:
            raise ValueError(
                "a scan names none of the updater's sensors: pass Scan(detections, sensor=name)"
            )
        if clutter is None:
            raise ValueError("clutter is missing; for none, give a UniformClutter with rate 0")
        chance = self.prob_detect if own.prob_detect is None else own.prob_detect
        return own.measurement_model or self.measurement_model, clutter, chance

    def _own_models(self) -> list[MeasurementModel]:
        """Return the measurement models of the updater and of its sensors."""
        found = [self.measurement_model, *(sensor.measurement_model for sensor in self.sensors)]
        return [model for model in found if model is not None]

    def _looks(self, state: CPHDState, detections: Scan) -> list[Look]:
        """Check a whole scan, and sort it by sensor, before anything is drawn."""
        if len(detections) > self.max_detections:
            raise ValueError(
                f"the scan at {state.timestamp} has {len(detections)} detections, above the limit "
                f"of {self.max_detections}; set max_detections to raise it"
            )
        looks = [
            Look.of(scan, state.timestamp, self._sensor(str(scan.sensor))[0])
            for scan in by_sensor(detections, self.sensors, self.measurement_model)
        ]
        for model, _ in (view for look in looks if look.detections for view in look.views):
            if model.ndim_state != state.ndim:
                raise ValueError(
                    f"{type(model).__name__} has ndim_state {model.ndim_state}, "
                    f"but the state has {state.ndim} dimensions"
                )
        return looks

    def _floor(self, look: Look) -> float:
        """Return the likelihood below which the gate drops a pair."""
        return self.gate_tolerance * max(look.clutter.min(initial=np.inf), NO_CLUTTER)

    def _budget(self, shares: Shares, *counts: int) -> list[int]:
        """Scale particle counts to the number of targets, if they are to follow it."""
        if self.particles_per_target is None:
            return list(counts)
        total = round(self.particles_per_target * max(shares.edges.sum() + shares.missed.sum(), 1))
        self._limit("particles_per_target times the number of targets", total)
        return [max(total * count // sum(counts), 1) for count in counts]


def _intensity(clutter: ClutterDensity, look: Look) -> Array:
    intensity = np.zeros(len(look.detections))
    for model, columns in look.views if look.detections else ():
        values = np.ravel(clutter.intensity(look.points[:, columns], model))
        if len(values) not in (1, len(columns)) or not (np.isfinite(values) & (values >= 0)).all():
            raise ValueError(
                f"the intensity of {type(clutter).__name__} must be one finite, non-negative "
                f"number for each of the {len(columns)} detections, not {values}"
            )
        intensity[columns] = values
    return intensity


def _record(look: Look, outcome: Outcome) -> None:
    """Note on a look what became of its detections."""
    masses = outcome.shares.edges
    look.masses = outcome.evidence.per_detection(masses)
    look.fed_labels, look.fed_masses = fed_labels(outcome.evidence, masses, outcome.edge_labels)
    if (1 - look.masses[look.clutter == 0]).sum() > 0.5:
        warnings.warn(
            "the model allows no clutter, but no target can explain a detection; it is taken as "
            "clutter all the same",
            stacklevel=3,
        )


def _advance(context: Context, look: Look, clutter: ClutterDensity) -> Context:
    """Return the context after a look: labels used, recent detections, and clutter learned."""
    recent = [
        (old, age + 1)
        for old, age in context.recent
        if age < _PATIENCE and (old.sensor != look.sensor or old.timestamp == look.timestamp)
    ]
    model = look.views[0].model
    learned = clutter
    if model is not None:
        learned = clutter.learn(look.points, model, np.clip(1 - look.masses, 0, 1))
    return Context(
        context.next_label + len(look.detections),
        (*recent, (look, 0)),
        context.clutter if learned is clutter else {**context.clutter, look.sensor: learned},
    )
