"""The step of GM-PMB under linear models, for the scans that one compiled call can take."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.models.measurement.linear import LinearGaussian

from ...._maths.algebra.gaussian import Kernels
from ...._maths.algebra.inversion import implied_covariances
from ...._maths.arrays import BLOCK, total
from ...._maths.linear_pmb import Dynamics, Limits, Prior, Seen, Sensing, linear_scan
from ...._maths.traits import Clues
from ... import checks, models
from ...sensing.clutter import NO_CLUTTER
from ...sensing.learned_clutter import LearnedRateClutter, for_scan
from ...sensing.measurements import MeasurementSet
from ...sensing.sensors import Sensor, sensor_of
from ...watching import kept_until_changed
from ..background import Background
from ..belief import Belief, Outcome
from ..birth import GaussianBirth, UniformBirth
from ..predictors import UnscentedAuxiliaryPredictor, born_since, with_undetected
from ..records import Context, ScanRecord
from ..undetected import Firsts
from ..updater import cues_of
from .mixture import GaussianMixturePMBUpdater

_NO_MODES = np.zeros(0, dtype=int)


def step_in_one_call(
    predictor: Any, updater: Any, belief: Belief, time: datetime, scan: MeasurementSet
) -> Outcome | None:
    """Return what the predictor and the updater would, or None if the scan is theirs to take."""
    own = _linear_filter(updater, predictor) if _is_plain(scan) else None
    if own is None or not own.can_take(belief):
        return None
    interval = checks.elapsed(belief.timestamp or time, time)
    sensor = sensor_of(updater, scan.sensor)
    sensing = own.sensing(scan, sensor)
    if sensing is None or interval <= timedelta(0):
        return None
    dynamics = own.dynamics(predictor, interval, time)
    context = own.with_first_modes(with_undetected(predictor, belief.context, interval))
    if own.cues:
        scan = scan._replace(clues=own.cues.read(scan))

    firsts = _firsts(context, scan, sensor)
    known = clutter = context.clutter.get(scan.sensor, sensor.clutter)
    if isinstance(known, LearnedRateClutter):
        hits = _expected_hits(belief.kernels, dynamics, sensing)
        clutter = for_scan(known, len(scan.detections) - firsts.expected - hits)
    background = Background.of(scan, clutter, firsts)
    if background.least_unexplained <= NO_CLUTTER:  # which may call for a warning
        return None

    clues = scan.clues or Clues.none(len(scan.detections))
    seen = Seen(scan.points, background.unexplained, firsts.intensities, *clues.as_compiled())
    limits = Limits(own.tolerance * background.least, *own.limits)
    is_usual, arrays, origins, fed, log_likelihood, counts = linear_scan(
        _as_prior(belief.kernels), dynamics, sensing, seen, limits, context.next_label
    )
    if not is_usual:
        return None
    log_likelihood = log_likelihood - background.expected + background.log_strength
    record = ScanRecord(scan, background.false, *fed, log_likelihood)
    after = Belief(own.kernels(arrays), None, context.after(record, known, firsts.left), time)
    return Outcome(after, origins, (record,), *counts)


class _LinearFilter:
    """A predictor and an updater as the compiled call takes them."""

    def __init__(self, predictor: Any, updater: Any, motion: models.Motion) -> None:
        self.motion, self.cues = motion, cues_of(updater)
        self.tolerance = float(updater.gate_tolerance)
        thresholds = float(updater.prune_threshold), float(updater.merge_threshold)
        self.limits = int(updater.max_pairs), *thresholds, float(updater.ghost_threshold)
        has = {
            "modes": motion.has_modes,
            "traits": self.cues and self.cues.size,
            "scales": self.cues and self.cues.box,
        }
        self.side = [name for name in has if has[name]]
        """The names of the kernels' side arrays."""
        self._covar = np.zeros((motion.ndim, motion.ndim))
        if isinstance(predictor.birth, UniformBirth):
            self._covar = np.asarray(predictor.birth.covar)
        self._step_rows = updater.common_step.mapping if updater.common_step else None
        self._dynamics: tuple[timedelta, Dynamics] | None = None
        self._sensings: dict[str, tuple[bytes, Sensing | None]] = {}

    def can_take(self, belief: Belief) -> bool:
        """Tell whether a belief is like those that it makes, and small enough to gain by that."""
        kernels = belief.kernels
        return (
            0 < len(kernels.weights) * len(self.motion.first_modes) <= BLOCK
            and len(kernels.means) == self.motion.ndim
            and kernels.side.keys() == {*self.side}
            and len(kernels.side.get("traits", ())) == (self.cues.size if self.cues else 0)
            and belief.cardinality is None
        )

    def kernels(self, arrays: tuple[Any, ...]) -> Kernels:
        """Return those that the call gives, with the side arrays that they are to have."""
        means, covars, weights, labels, modes, traits, scales = arrays
        side = {"modes": modes, "traits": traits, "scales": scales}
        return Kernels(means, covars, weights, labels, {name: side[name] for name in self.side})

    def with_first_modes(self, context: Context) -> Context:
        """Return a context with the modes of a new target, as they are now."""
        if not self.motion.has_modes or context.first_modes is self.motion.first_modes:
            return context
        return context._replace(first_modes=self.motion.first_modes)

    def dynamics(self, predictor: Any, interval: timedelta, time: datetime) -> Dynamics:
        """Return those over an interval."""
        if self._dynamics is None or self._dynamics[0] != interval:
            steps: Any = self.motion.over(interval // models.MICROSECOND)
            survival = float(predictor.prob_survival) ** (interval / predictor.time_unit)
            births = born_since(predictor, Context(), time, interval)[0]
            moves = steps.matrices, steps.noises, steps.switches, bool(predictor.mix_modes)
            self._dynamics = interval, Dynamics(*moves, survival, *births[:3])
        return self._dynamics[1]

    def sensing(self, scan: MeasurementSet, sensor: Sensor) -> Sensing | None:
        """Return that of a scan, or None if its sensor does more than to pick out dimensions."""
        if callable(sensor.prob_detect):
            return None
        arrays: Any = scan.arrays(scan.groups[0].model)
        key = arrays.matrix.tobytes() + arrays.noise.tobytes()
        known = self._sensings.get(scan.sensor)
        if known is None or known[0] != key:
            known = self._sensings[scan.sensor] = key, self._sensing(arrays, sensor.prob_detect)
        return known[1]

    def _sensing(self, arrays: Any, prob_detect: float) -> Sensing | None:
        if not models.picks_dimensions(arrays.matrix):
            return None
        motion, rows = self.motion, []
        if self._step_rows is not None:
            rows = checks.dimensions("the mapping of common_step", self._step_rows, motion.ndim)
        chances = prob_detect * models.sight_by_mode(motion.model)
        first, seen = (
            implied_covariances(arrays, np.zeros((motion.ndim, 1)), covar)
            for covar in (self._covar, 0 * self._covar)
        )
        matrix, noise = arrays.matrix[..., None].copy(), arrays.noise[..., None].copy()
        return Sensing(matrix, noise, chances, first, seen, np.array(rows, dtype=int))


@kept_until_changed
def _linear_filter(updater: Any, predictor: Any) -> _LinearFilter | None:
    """Return None unless all that the parts do is known, and is the same for every state."""
    if type(updater) is not GaussianMixturePMBUpdater:
        return None
    if type(predictor) is not UnscentedAuxiliaryPredictor or callable(predictor.prob_survival):
        return None
    if predictor.birth is not None and type(predictor.birth) not in (GaussianBirth, UniformBirth):
        return None
    motion, cues = models.stock_motion(predictor.transition_model), cues_of(updater)
    if motion is None or not motion.is_linear or (cues and cues.extent):
        return None
    return _LinearFilter(predictor, updater, motion)


def _is_plain(scan: MeasurementSet) -> bool:
    """Tell whether a scan has detections, all at its own time and under one linear model."""
    if scan.period or scan.exposure or scan.angles or len(scan.filled_groups) != 1:
        return False
    return type(scan.groups[0].model) is LinearGaussian


def _firsts(context: Context, scan: MeasurementSet, sensor: Sensor) -> Firsts:
    if context.undetected is None:
        return Firsts.none(scan)
    return context.undetected.found_by(scan, sensor, sensor.prob_detect, sensor.prob_detect)


def _as_prior(kernels: Kernels) -> Prior:
    side = kernels.side
    traits = side["traits"] if "traits" in side else np.empty((0, len(kernels.weights)))
    return Prior(*kernels[:4], side.get("modes", _NO_MODES), traits)


def _expected_hits(kernels: Kernels, dynamics: Dynamics, sensing: Sensing) -> float:
    """Return the detections that some kernels should give once they have been predicted."""
    chances = dynamics.switches[0] @ sensing.chances[:-1]
    lasting = total(kernels.weights * chances[kernels.side.get("modes", -1)])
    return dynamics.survival * lasting + sensing.chances[-1] * total(dynamics.birth_weights)
