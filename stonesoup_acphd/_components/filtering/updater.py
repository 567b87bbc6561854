"""What all updaters share: the loop over the sensors, their clutter, and the repacking."""

from abc import abstractmethod
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Any, ClassVar

import numpy as np
from scipy.special import chdtri
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.updater import Updater

from ..._maths.algebra.gaussian import Kernels
from ..._maths.algebra.unscented import Scaling, propagate
from ..._maths.arrays import Array, Index, Matrix, filled, total, wrap
from ..._maths.matching.labelling import first_detections, newborn_picks
from ..._maths.matching.potentials import Gate, TooManyPairsError
from ..._maths.reduction import LEAST_BIRTH
from .. import checks, models
from ..evidence.cues import Cue, Cues
from ..sensing.clutter import NO_CLUTTER, ClutterDensity, UniformClutter, intensities
from ..sensing.learned_clutter import ClutterMap, LearnedRateClutter, for_scan
from ..sensing.measurements import MeasurementSet, size_of
from ..sensing.probabilities import Chance, DetectionRate, chance_in, over_kernels
from ..sensing.scans import Scan
from ..sensing.sensors import SensorModel, measurement_sets, sensor_of
from ..watching import kept_until_changed
from .background import Background
from .belief import Belief, Outcome
from .common_step import CommonStep, likely_step, stepped
from .proposal import (
    Posterior,
    UpdateInputs,
    record_of,
    regrouped,
    with_updated_traits,
    without_doubles,
)
from .records import Context, ScanRecord
from .resting import Reach
from .states import (
    CPHDMeasurementPrediction,
    CPHDState,
    CPHDUpdate,
    as_update,
    belief_of,
    kernels_of,
    state_of,
)
from .undetected import Firsts
from .weightings import Weighting

_NARROW_GATE = 1e-4
"""The share of a kernel's likelihood that the gate gives up where memory is short."""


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
    common_step: CommonStep | None
    evidence: Sequence[Cue]
    _weighting: ClassVar[type[Weighting]]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.number("gate_tolerance", self.gate_tolerance, 1e-200, 1)
        checks.integer("max_detections", self.max_detections, 1)
        checks.integer("max_pairs", self.max_pairs, 1)
        if self.common_step is not None:
            checks.instance("common_step", self.common_step, CommonStep)
        names = [checks.instance("each of sensors", s, SensorModel).name for s in self.sensors]
        if (cues := cues_of(self)) and cues.extent and names:
            for name in filter(None, cues.extent[0].sensors or ()):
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
        **kwargs: Any,
    ) -> CPHDMeasurementPrediction:
        """Return the mean y and the covariance S of each particle's measurement, (44) and (46)."""
        model = models.measurement(self._check_measurement_model(measurement_model))
        if not measurement_noise:
            model = model._replace(noise=0 * model.noise)
        kernels = kernels_of(predicted_state)
        _check_ndim(self._check_measurement_model(measurement_model), len(kernels.means))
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
        state = getattr(next(iter(hypotheses), None), "prediction", None)
        if not isinstance(state, CPHDState):
            raise TypeError(
                f"{type(self).__name__} updates the CPHDState of all targets at once, so it does "
                "not fit Stone Soup's trackers or their Kalman predictions. Put it in a "
                "CPHDTracker, with an UnscentedAuxiliaryPredictor or a BootstrapPredictor"
            )
        detections = Scan(h.measurement for h in hypotheses if h) if scan is None else scan
        belief, motion = belief_of(state), getattr(state, "transition_model", None)
        scans = scans_for(self, detections, belief.context, state.timestamp, state.ndim)
        return as_update(update_belief(self, belief, scans, motion))

    def _update_sensor(
        self, belief: Belief, scan: MeasurementSet, motion: Any
    ) -> tuple[Belief, ScanRecord, Posterior]:
        """Apply one sensor's scan: the stages of the paper's Fig. 3 that follow the prediction."""
        kernels, context, sensor = belief.kernels, belief.context, sensor_of(self, scan.sensor)
        chance = chance_in(sensor.prob_detect, scan)
        prob_detect = over_kernels("prob_detect", chance, scan, kernels.means, kernels.covars)
        if (in_sight := models.in_sight(motion, kernels)) is not None:
            prob_detect = prob_detect * in_sight
        if cues := cues_of(self):
            scan = _with_clues(cues.clustered(scan, kernels, prob_detect), cues)
        known = clutter = context.clutter.get(scan.sensor, sensor.clutter)
        if context.undetected is None:
            firsts = Firsts.none(scan)
        else:
            first_seen, firsts = context.undetected.observe(scan, sensor, motion)
        if isinstance(known, LearnedRateClutter):
            hits = kernels.weights @ prob_detect
            clutter = for_scan(known, len(scan.detections) - firsts.expected - hits)
        background = Background.of(scan, clutter, firsts)

        weighting = self._weighting(belief, clutter, self.max_pairs)
        inputs = UpdateInputs(
            kernels,
            scan,
            background.unexplained,
            chance,
            prob_detect,
            weighting,
            context.next_label,
            motion,
            Gate(self.gate_tolerance * background.least, self.max_pairs),
            belief.resting,
        )
        step = self.common_step and likely_step(self.common_step, inputs)
        if step is not None:
            inputs = inputs._replace(kernels=stepped(kernels, step))
        posterior = self._update_within_limit(inputs)
        record = record_of(inputs, posterior, background.false, background.expected)
        if weighting.keeps_labels:
            posterior, record = regrouped(posterior, record)
            posterior = without_doubles(posterior, record) if scan.exposure else posterior
        posterior = self._reduced(posterior)
        old, born = posterior.kernels, None
        if context.undetected is not None:
            posterior, record, born = self._start_targets(inputs, posterior, record, first_seen)
        if scan.clues is not None:
            if len(scan.clues.plan):
                posterior = with_updated_traits(posterior, scan.clues)
                posterior = self._followed(posterior, scan.clues.plan)
            against_clutter = record.log_likelihood + background.log_strength
            record = record._replace(log_likelihood=against_clutter)
        record = record if step is None else record._replace(step=step)
        count = weighting.cardinality(old, born)
        context = context.after(record, known, firsts.left)
        return Belief(posterior.kernels, count, context, belief.timestamp), record, posterior

    @property
    def _negligible(self) -> float:
        """The share of a detection that is too small to start a target."""
        return 0.0

    def _update_within_limit(self, inputs: UpdateInputs) -> Posterior:
        """Update the kernels. If too many pairs pass the gate, narrow it before giving up."""
        try:
            return self._update_kernels(inputs)
        except TooManyPairsError:
            narrow = inputs.gate._replace(widest=chdtri(len(inputs.scan.points), _NARROW_GATE))
        with suppress(TooManyPairsError):
            return self._update_kernels(inputs._replace(gate=narrow))
        raise ValueError(
            f"the {len(inputs.clutter)} detections at {inputs.scan.timestamp} lie so close "
            f"together that they make more than the limit of {self.max_pairs} pairs with the "
            "kernels; if targets give many points, add an Extent to the evidence (--extent); if "
            "not, set max_pairs to raise it"
        )

    def _start_targets(
        self, inputs: UpdateInputs, posterior: Posterior, record: ScanRecord, first_seen: Kernels
    ) -> tuple[Posterior, ScanRecord, Array]:
        """Give first detections their share of what no kernel explains. Also returns the shares."""
        born_masses, labels, masses, fed_labels, fed_masses = first_detections(
            first_seen.weights, inputs.clutter, self._negligible, inputs.first_label, *record[2:5]
        )
        if not np.count_nonzero(born_masses):
            return posterior, record, born_masses
        born, origins = self._first_kernels(Kernels(*first_seen[:2], born_masses, labels))
        if len(origins):
            posterior = Posterior(
                Kernels.concatenate([posterior.kernels, born]),
                np.concatenate([posterior.ancestors, filled(len(origins), -1)]),
                np.concatenate([posterior.origins, origins]),
                *posterior[3:],
            )
        record = ScanRecord(*record[:2], masses, fed_labels, fed_masses, record.log_likelihood)
        return posterior, record, born_masses

    def _first_kernels(self, born: Kernels) -> tuple[Kernels, Index]:
        """Return the particles for the kernels of first detections, and the detection of each."""
        kept = (born.weights > LEAST_BIRTH).nonzero()[0]
        return born.take(kept), kept

    def _reduced(self, posterior: Posterior) -> Posterior:
        """Bound the number of the new kernels, if their proposal has not."""
        return posterior

    def _followed(self, posterior: Posterior, plan: Matrix) -> Posterior:
        """Drop the kernels that their new traits show to be of no use."""
        return posterior

    @abstractmethod
    def _update_kernels(self, inputs: UpdateInputs) -> Posterior:
        """Find the potentials, have them weighed, and make the new kernels."""

    def _check_model(self, model: MeasurementModel) -> None:
        """Refuse a measurement model that this updater cannot use."""
        models.measurement(model)


def scans_for(
    updater: IntensityUpdater,
    given: Scan | MeasurementSet,
    context: Context,
    time: datetime,
    ndim: int,
) -> list[MeasurementSet]:
    """Check a whole scan, and sort it by sensor, before anything is drawn."""
    count = size_of(given)
    if count > updater.max_detections:
        raise ValueError(
            f"the scan at {time} has {count} detections, above the limit "
            f"of {updater.max_detections}; set max_detections to raise it"
        )
    latest = {record.scan.sensor: record.scan for record, _ in context.recent}
    scans = measurement_sets(updater, given, time, latest)
    for scan in scans:
        for model, _ in scan.filled_groups:
            _check_ndim(model, ndim)
    return [*map(cues.undoubled, scans)] if (cues := cues_of(updater)) else scans


def cues_of(updater: IntensityUpdater) -> Cues | None:
    """Return an updater's evidence as it is now, or None if it has none."""
    return _laid_out(updater) if updater.evidence else None


@kept_until_changed
def _laid_out(updater: IntensityUpdater) -> Cues:
    return Cues(updater.evidence)


def _with_clues(scan: MeasurementSet, cues: Cues) -> MeasurementSet:
    if cues.box and not all(_is_plain(scan, model) for model, _ in scan.filled_groups):
        raise ValueError("BoxSize needs a linear Gaussian measurement_model, and no scan_period")
    return scan._replace(clues=cues.read(scan))


def _is_plain(scan: MeasurementSet, model: MeasurementModel) -> bool:
    is_linear = models.is_gaussian(model) and scan.arrays(model).matrix is not None
    return is_linear and scan.delays is None


def _check_ndim(model: MeasurementModel, ndim: int) -> None:
    if model.ndim_state != ndim:
        raise ValueError(
            f"{type(model).__name__} has ndim_state {model.ndim_state}, "
            f"but the state has {ndim} dimensions"
        )


def reach_of(
    updater: IntensityUpdater, scans: list[MeasurementSet], context: Context, motion: Any
) -> Reach | None:
    """Return where some scans could detect a target, or None if they bear on every one.

    They do unless they are one sensor's reports, with the same chance for every state and mode.
    """
    if len(scans) != 1 or not scans[0].exposure or scans[0].delays is not None:
        return None
    if (cues := cues_of(updater)) and (cues.box or cues.extent):
        return None
    (scan,), sensor = scans, sensor_of(updater, scans[0].sensor)
    if sensor.prob_detect.view or updater.common_step or models.visibilities(motion) is not None:
        return None
    clutter = intensities(context.clutter.get(scan.sensor, sensor.clutter), scan)
    floor = updater.gate_tolerance * max(min(clutter.tolist(), default=np.inf), NO_CLUTTER)
    return Reach.of(scan, floor, motion.ndim_state)


def update_belief(
    updater: IntensityUpdater, belief: Belief, scans: list[MeasurementSet], motion: Any
) -> Outcome:
    """Do what `IntensityUpdater.update` does, on arrays."""
    count, births = len(belief.kernels.weights), belief.births
    records, posteriors = [], []
    for scan in scans:
        belief, record, posterior = updater._update_sensor(belief, scan, motion)
        records.append(record)
        posteriors.append(posterior)
    origins, birth_picks = _lineage(posteriors, count, count - births)
    missed = posteriors[-1].shares.missed if scans else belief.kernels.weights
    targets = updater._weighting.count(belief)
    return Outcome(belief, origins, tuple(records), targets, birth_picks, total(missed))


def _lineage(posteriors: list[Posterior], count: int, first_born: int) -> tuple[Index, int]:
    """Follow ``count`` kernels, of which the last are newborn, through the scans of an update.

    Returns the last detection of each new kernel, and how often a newborn one was detected.
    """
    if not posteriors:
        return filled(count, -1), 0
    first, *others = posteriors
    ancestors, origins, detections = first.ancestors, first.origins, len(first.evidence.clutter)
    picks = newborn_picks(ancestors, origins, first_born)
    for own in others:
        ancestors = np.append(ancestors, -1)[own.ancestors]
        earlier = np.append(origins, -1)[own.ancestors]
        origins = np.where(own.origins >= 0, detections + own.origins, earlier)
        picks += newborn_picks(ancestors, own.origins, first_born)
        detections += len(own.evidence.clutter)
    return origins, picks
