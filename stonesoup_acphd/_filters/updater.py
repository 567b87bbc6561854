"""What all updaters share: the loop over the sensors, and the order of the stages."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime
from typing import ClassVar

import numpy as np
from scipy.special import chdtri
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.updater import Updater

from .._maths.arrays import Array, Index, Matrix, sums, total, wrap
from .._maths.gating import Gate, TooManyPairsError
from .._maths.gaussian import Mixture
from .._maths.labelling import first_detections, newborn_picks
from .._maths.reduction import LEAST_BIRTH
from .._maths.traits import FeatureLikelihoods
from .._maths.unscented import Scaling, propagate
from .._maths.weighting import Shares, shared_out
from .._models import checks, models
from .._models.clutter import NO_CLUTTER, ClutterDensity, UniformClutter, intensities
from .._models.learned_clutter import ClutterMap, LearnedRateClutter
from .._models.measurement_set import AnyScan, MeasurementSet
from .._models.mixins import Seeded
from .._models.probabilities import DetectionRate, ProbabilityModel, over_components, prob_detect_in
from .._models.scans import Scan
from .._models.sensors import Sensor, SensorModel, measurement_sets, sensor_of, timing_of
from .common_step import CommonStep, after_common_step
from .existence import with_existences
from .features import Feature, FeatureSet, extent_among, layout_of
from .flow import Flow, after_flow
from .fusion import discounted, is_of_tracks, with_misses_restored
from .posterior import FilterState, Posterior, ScanRecord, UpdateResult
from .resting import Reach
from .spawning import with_parents
from .stages import (
    Background,
    SensorUpdate,
    UpdateInputs,
    record_of,
    regrouped,
    with_updated_traits,
    without_doubles,
)
from .states import (
    CPHDMeasurementPrediction,
    CPHDState,
    CPHDUpdate,
    as_update,
    components_of,
    posterior_of,
    state_of,
    transition_model_of,
)
from .weightings import Weighting

_NARROW_GATE = 1e-4
"""The share of a component's likelihood that the gate gives up where memory is short."""


class SensingUpdater(Updater):
    """The properties by which an updater knows its sensors."""

    measurement_model: MeasurementModel = Property(
        default=None, doc="The model of detections that carry none of their own."
    )
    clutter: ClutterDensity = Property(default=None, doc="The false alarms.")
    prob_detect: ProbabilityModel = Property(
        default=0.9,
        doc="The probability of detection: a number, a function of states (d, n), or a "
        "`StateProbability` such as a `FieldOfView`. For reports, a "
        "`DetectionRate`.",
    )
    sensors: Sequence[SensorModel] = Property(
        default=(), doc="The sensors, if there are several, in the order in which they update."
    )


class IntensityUpdater(SensingUpdater):
    """Base class of the updaters. A subclass is one proposal and one weighting."""

    gate_tolerance: float = Property(
        default=1e-12,
        doc="The gate drops likelihoods below this times the clutter intensity.",
    )
    max_detections: int = Property(default=100_000, doc="The limit on detections a scan.")

    max_pairs: int = Property(
        default=8_000_000,
        doc="The limit on pairs of a component and a detection inside the gate; each takes about "
        "100 bytes.",
    )
    common_step: CommonStep = Property(
        default=None, doc="A step that all targets may take at once; none by default."
    )
    flow: Flow = Property(
        default=None, doc="A step that targets share with their neighbours; none by default."
    )
    evidence: Sequence[Feature] = Property(
        default=(),
        doc="What the detections tell besides their places: any of `Strength`, `NumericTrait`, "
        "`ClassTrait`, `Identity`, `BoxSize` and `Extent`.",
    )
    _weighting: ClassVar[type[Weighting]]
    _feature_set: FeatureSet | None = None

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.number("gate_tolerance", self.gate_tolerance, 1e-200, 1)
        checks.integer("max_detections", self.max_detections, 1)
        checks.integer("max_pairs", self.max_pairs, 1)
        if self.common_step is not None:
            checks.instance("common_step", self.common_step, CommonStep)
        if self.flow is not None:
            checks.instance("flow", self.flow, Flow)
        names = [checks.instance("each of sensors", s, SensorModel).name for s in self.sensors]
        if features_of(self) and names and (extent := extent_among(self.evidence)):
            for name in filter(None, extent.sensors or ()):
                checks.choice("each of Extent's sensors", str(name), names)
        if len(set(names)) < len(names):
            raise ValueError(f"sensors must have different names, not {names}")
        SensorModel("own", self.measurement_model, self.clutter, self.prob_detect)
        for name in names or [""]:
            model, clutter, chance, _ = sensor_of(self, name)
            if isinstance(chance, DetectionRate) and isinstance(
                clutter, LearnedRateClutter | ClutterMap
            ):
                raise ValueError(
                    f"clutter cannot be a {type(clutter).__name__}, which learns by the scan, "
                    "under a DetectionRate"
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
        **kwargs: object,
    ) -> CPHDMeasurementPrediction:
        """Return the mean y and the covariance S of each particle's measurement, (44) and (46)."""
        if (source := measurement_model or self.measurement_model) is None:
            raise ValueError("No measurement model specified")
        model = models.measurement(source)
        if not measurement_noise:
            model = model._replace(noise=0 * model.noise)
        components = components_of(predicted_state)
        _check_ndim(source, len(components.means))
        means, covars = propagate(model, *components[:2], getattr(self, "_scaling", Scaling()))
        if len(components.weights):  # keep the angles on one side of the cut, for their mean's sake
            centre = means[:, [components.weights.argmax()]]
            means = centre + wrap(means - centre, model.angles)
        return state_of(
            CPHDMeasurementPrediction,
            components._replace(means=means, covars=covars),
            timestamp=predicted_state.timestamp,
            cardinality=predicted_state.cardinality,
        )

    def update(
        self,
        hypothesis: Collection[SingleHypothesis],
        scan: AnyScan | None = None,
        **kwargs: object,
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
        state = getattr(next(iter(hypotheses), None), "prediction", None)
        if not isinstance(state, CPHDState):
            raise TypeError(
                f"{type(self).__name__} updates the CPHDState of all targets at once, so it does "
                "not fit Stone Soup's trackers or their Kalman predictions. Put it in a "
                "CPHDTracker, with an UnscentedAuxiliaryPredictor or a BootstrapPredictor"
            )
        detections = Scan(h.measurement for h in hypotheses if h) if scan is None else scan
        posterior, motion = posterior_of(state), transition_model_of(state)
        predicted, records, updates = posterior, [], []
        for own in scans_for(
            self, detections, posterior, posterior.timestamp, len(posterior.components.means)
        ):
            posterior, record, updated = self._update_sensor(posterior, own, motion)
            records.append(record)
            updates.append(updated)
        origins, birth_picks = _lineage(updates, predicted)
        missed = total(updates[-1].shares.missed if updates else posterior.components.weights)
        targets = self._weighting.count(posterior)
        return as_update(
            UpdateResult(posterior, origins, tuple(records), targets, birth_picks, missed), motion
        )

    def _update_sensor(
        self, posterior: Posterior, scan: MeasurementSet, motion: TransitionModel
    ) -> tuple[Posterior, ScanRecord, SensorUpdate]:
        """Apply one sensor's scan: the stages of the paper's Fig. 3 that follow the prediction."""
        sensor = sensor_of(self, scan.sensor)
        inputs = self._inputs(posterior, scan, sensor, motion)
        inputs, step, log_prior = after_common_step(self.common_step, inputs)
        inputs, flow = after_flow(self.flow, inputs)
        if is_of_tracks(scan):
            inputs = discounted(inputs)
            updated = with_misses_restored(inputs, self._update_within_limit(inputs))
        else:
            updated = self._update_within_limit(inputs)
        updated, record = self._associated(inputs, updated)
        known = updated = self._reduced(updated)
        updated, record, born = self._start_targets(inputs, updated, record)
        updated = self._with_traits(updated, inputs.scan.features)
        if self.common_step or self.flow:
            log_likelihood = record.log_likelihood + log_prior
            record = record._replace(step=step, flow=flow, log_likelihood=log_likelihood)
        count = inputs.weighting.cardinality(known.components, born)
        updated, record, context = self._settled(inputs, updated, record, posterior.context)
        context = context.after(record, sensor.clutter, inputs.background.undetected)
        return Posterior(updated.components, count, context, posterior.timestamp), record, updated

    def _inputs(
        self, posterior: Posterior, scan: MeasurementSet, sensor: Sensor, motion: TransitionModel
    ) -> UpdateInputs:
        """Evaluate the sensor's models: of detection, of the features, and of the clutter."""
        components, chance = posterior.components, prob_detect_in(sensor.prob_detect, scan)
        prob_detect = over_components(
            "prob_detect", chance, scan, components.means, components.covars
        )
        if (in_sight := models.in_sight(motion, components)) is not None:
            prob_detect = prob_detect * in_sight
        if feature_set := features_of(self):
            scan = feature_set.observed(scan, components, prob_detect)
        hits = float(components.weights @ prob_detect)
        background = Background.of(scan, sensor, posterior.context, hits, motion)
        return UpdateInputs(
            components=components,
            scan=scan,
            background=background,
            chance=chance,
            prob_detect=prob_detect,
            weighting=self._weighting_of(posterior, background.clutter),
            first_label=posterior.context.next_label,
            motion=motion,
            gate=Gate(self.gate_tolerance * background.least, self.max_pairs),
            resting=posterior.resting,
        )

    def _weighting_of(self, predicted: Posterior, clutter: ClutterDensity) -> Weighting:
        return self._weighting(predicted, clutter, self.max_pairs)

    def _settled(
        self, inputs: UpdateInputs, updated: SensorUpdate, record: ScanRecord, context: FilterState
    ) -> tuple[SensorUpdate, ScanRecord, FilterState]:
        """Give the new components their labels, if something else has stood in for those."""
        return updated, record, context

    def _associated(
        self, inputs: UpdateInputs, updated: SensorUpdate
    ) -> tuple[SensorUpdate, ScanRecord]:
        """Note which label each detection fed, once the labels that share one are kept apart."""
        record = record_of(inputs, updated)
        if inputs.weighting.keeps_labels:
            updated, record = regrouped(updated, record)
            return without_doubles(updated, record), record
        if "parents" in updated.components.side:
            sources = inputs.components.labels[updated.ancestors]
            components = with_parents(updated.components, sources, inputs.first_label)
            updated = updated._replace(components=components)
        return with_existences(inputs.components, updated), record

    def _with_traits(
        self, updated: SensorUpdate, features: FeatureLikelihoods | None
    ) -> SensorUpdate:
        if features is None or not len(features.plan):
            return updated
        return self._followed(with_updated_traits(updated, features), features.plan)

    @property
    def _negligible(self) -> float:
        """The share of a detection that is too small to start a target."""
        return 0.0

    def _update_within_limit(self, inputs: UpdateInputs) -> SensorUpdate:
        """Update the components. If too many pairs pass the gate, narrow it before giving up."""
        try:
            return self._update_components(inputs)
        except TooManyPairsError:
            narrow = inputs.gate._replace(widest=chdtri(len(inputs.scan.points), _NARROW_GATE))
        with suppress(TooManyPairsError):
            return self._update_components(inputs._replace(gate=narrow))
        raise ValueError(
            f"the {len(inputs.scan)} detections at {inputs.scan.timestamp} lie so close "
            f"together that they make more than the limit of {self.max_pairs} pairs with the "
            "components; if targets give many points, add an Extent to the evidence (--extent); if "
            "not, set max_pairs to raise it"
        )

    def _start_targets(
        self, inputs: UpdateInputs, updated: SensorUpdate, record: ScanRecord
    ) -> tuple[SensorUpdate, ScanRecord, Array | None]:
        """Give new targets their share of what no component explains. Also returns the shares."""
        if (first_seen := inputs.background.first_seen) is None:
            return updated, record, None
        intensities = sums(first_seen.labels, first_seen.weights, len(record.masses))
        born_masses, labels, masses, associated_labels, associated_masses = first_detections(
            intensities,
            inputs.background.unexplained,
            self._negligible,
            inputs.first_label,
            record.masses,
            record.associated_labels,
            record.associated_masses,
        )
        if not np.count_nonzero(born_masses):
            return updated, record, born_masses
        weights = shared_out(first_seen.weights, first_seen.labels, intensities, born_masses)
        born, kept = self._first_components(
            Mixture(*first_seen[:2], weights, labels[first_seen.labels])
        )
        origins = first_seen.labels[kept]
        if len(origins):
            updated = updated._replace(
                components=Mixture.concatenate([updated.components, born]),
                ancestors=np.concatenate([updated.ancestors, np.full(len(origins), -1)]),
                origins=np.concatenate([updated.origins, origins]),
            )
        record = record._replace(
            masses=masses, associated_labels=associated_labels, associated_masses=associated_masses
        )
        return updated, record, born_masses

    def _first_components(self, born: Mixture) -> tuple[Mixture, Index]:
        """Return the components that first detections get, and which of those given each is."""
        kept = (born.weights > LEAST_BIRTH).nonzero()[0]
        return born.take(kept), kept

    def _reduced(self, updated: SensorUpdate) -> SensorUpdate:
        """Bound the number of the new components, if their proposal has not."""
        return updated

    def _followed(self, updated: SensorUpdate, plan: Matrix) -> SensorUpdate:
        """Drop the components that their new traits show to be of no use."""
        return updated

    @abstractmethod
    def _update_components(self, inputs: UpdateInputs) -> SensorUpdate:
        """Find the potentials, have them weighed, and make the new components."""

    def _check_model(self, model: MeasurementModel) -> None:
        """Refuse a measurement model that this updater cannot use."""
        models.measurement(model)


def scans_for(
    updater: IntensityUpdater,
    given: AnyScan,
    posterior: Posterior,
    time: datetime,
    ndim: int,
) -> list[MeasurementSet]:
    """Check a whole scan, and sort it by sensor, before anything is drawn."""
    count = len(given)
    if count > updater.max_detections:
        raise ValueError(
            f"the scan at {time} has {count} detections, above the limit "
            f"of {updater.max_detections}; set max_detections to raise it"
        )
    latest = {record.scan.sensor: record.scan for record, _ in posterior.context.recent}
    scans = measurement_sets(updater, given, time, latest)
    for scan in scans:
        for model, _ in scan.filled_groups:
            _check_ndim(model, ndim)
    return scans


def features_of(updater: IntensityUpdater) -> FeatureSet | None:
    """Return an updater's evidence as it is now, or None if it has none."""
    if not updater.evidence:
        return None
    if updater._feature_set is None or updater._feature_set.layout != layout_of(updater.evidence):
        updater._feature_set = FeatureSet(updater.evidence)
    return updater._feature_set


def _check_ndim(model: MeasurementModel, ndim: int) -> None:
    if model.ndim_state != ndim:
        raise ValueError(
            f"{type(model).__name__} has ndim_state {model.ndim_state}, "
            f"but the state has {ndim} dimensions"
        )


def reach_of(
    updater: IntensityUpdater,
    updated: CPHDState,
    time: datetime,
    given: AnyScan,
    motion: TransitionModel,
) -> dict[str, Reach]:
    """Return the keyword that tells a predictor where a scan could detect a target, if any.

    A scan bears on every target, unless it is one sensor's position reports, with the same chance
    for every state and mode.
    """
    is_carried = updater.common_step or updater.flow
    if timing_of(updater).misses or is_carried or models.visibilities(motion) is not None:
        return {}
    posterior, feature_set = posterior_of(updated), features_of(updater)
    scans = scans_for(updater, given, posterior, time, motion.ndim_state)
    if len(scans) != 1 or scans[0].delays is not None:
        return {}
    (scan,), sensor = scans, sensor_of(updater, scans[0].sensor)
    if not isinstance(sensor.prob_detect, DetectionRate):
        return {}
    if sensor.prob_detect.view or (feature_set and feature_set.shapes):
        return {}
    clutter = intensities(posterior.context.clutter.get(scan.sensor, sensor.clutter), scan)
    floor = updater.gate_tolerance * max(min(clutter.tolist(), default=np.inf), NO_CLUTTER)
    reach = Reach.of(scan, floor, motion.ndim_state)
    return {} if reach is None else {"reach": reach}


def _lineage(updates: list[SensorUpdate], predicted: Posterior) -> tuple[Index, int]:
    """Follow the predicted components through the scans of an update.

    Returns the last detection of each new component, and how often a newborn one was detected.
    """
    count = len(predicted.components.weights)
    if not updates:
        return np.full(count, -1), 0
    first_born = count - predicted.births
    first, *others = updates
    ancestors, origins, detections = first.ancestors, first.origins, len(first.association.clutter)
    picks = newborn_picks(ancestors, origins, first_born)
    for own in others:
        ancestors = np.append(ancestors, -1)[own.ancestors]
        earlier = np.append(origins, -1)[own.ancestors]
        origins = np.where(own.origins >= 0, detections + own.origins, earlier)
        picks += newborn_picks(ancestors, own.origins, first_born)
        detections += len(own.association.clutter)
    return origins, picks


class ParticleUpdater(Seeded, IntensityUpdater):
    """Base class of the updaters that draw."""

    particles_per_target: int = Property(
        default=None, doc="If set, a scan draws this many particles for each expected target."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        if self.particles_per_target is not None:
            self._check_particles("particles_per_target")

    def _budget(self, shares: Shares, *counts: int) -> list[int]:
        """Scale particle counts to the number of targets, if they are to follow it."""
        if self.particles_per_target is None:
            return list(counts)
        total = round(self.particles_per_target * max(shares.edges.sum() + shares.missed.sum(), 1))
        self._limit("particles_per_target times the number of targets", total)
        return [max(total * count // sum(counts), 1) for count in counts]
