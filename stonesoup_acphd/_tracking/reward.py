"""What a look is worth, for Stone Soup's sensor managers."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from stonesoup.base import Property
from stonesoup.sensor.sensor import Sensor as StoneSoupSensor
from stonesoup.sensormanager.action import Action
from stonesoup.sensormanager.reward import RewardFunction
from stonesoup.types.track import Track

from .._filters.existence import existences_of
from .._filters.features import targets_of
from .._filters.states import posterior_of
from .._filters.undetected import Undetected, probes_of, view_of
from .._maths.arrays import Matrix, Stack, Vector
from .._maths.gaussian import UNLABELLED, Mixture
from .._maths.sampling import draw_points, systematic
from .._maths.smoothing import Bank, update_bank
from .._models import checks, models
from .._models.clutter import CartesianClutter
from .._models.measurement_set import MeasurementSet
from .._models.probabilities import FieldOfView, at_points, prob_detect_in
from .._models.scans import Scan
from .._models.sensors import Sensor, name_among, sensor_of
from .tracker import CPHDTracker, with_models

_OF_A_TARGET, _OF_THE_UNDETECTED = 32, 512
"""The points by which the chance to be seen is averaged. Sigma points would miss a narrow beam."""


class _Forecast(NamedTuple):
    """What the tracker expects at the time of the look."""

    targets: Mixture  # with their existences as the weights
    points: Matrix  # some drawn from each of those, and then some from the undetected
    unseen_mass: float
    even: Undetected | None


class SearchAndTrackReward(RewardFunction):
    """The fall in GOSPA that some actions promise, by finding new targets and by keeping the known.

    Each target that a look would likely find or confirm is worth half the ``cutoff``. A known
    one is worth what a detection would take off the error of its position. The tracks that the
    manager passes in are not used, since the tracker's posterior holds more.
    """

    tracker: CPHDTracker = Property(doc="The tracker that the sensors feed.")
    cutoff: float = Property(doc="The error of position at which a target counts as lost.")

    _kept: tuple[object, datetime, _Forecast] | None = None

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        with_models(self.tracker)
        checks.positive("cutoff", self.cutoff)

    def __call__(
        self,
        config: Mapping[Any, Sequence[Action]],
        tracks: set[Track],
        metric_time: datetime,
        *args: object,
        **kwargs: object,
    ) -> float:
        """Return the reward of giving each sensor and platform its actions, up to some time."""
        targets, points, mass, even = self._forecast(metric_time)
        existences, reward = targets.weights, 0.0
        missed, known = np.ones(points.shape[1]), len(existences) * _OF_A_TARGET
        for scan, sensor in self._scans(config, metric_time):
            chance = prob_detect_in(sensor.prob_detect, scan)
            seen = missed * at_points("prob_detect", chance, scan, points)
            missed -= seen  # a second sensor adds less
            chances = seen[:known].reshape(-1, _OF_A_TARGET).mean(axis=1)
            settled = np.minimum(existences, 1 - existences) @ chances
            new = mass * seen[known:].sum() / _OF_THE_UNDETECTED
            if even is not None:
                new += _found_of_the_even(even, scan, sensor)
                even = even.observe(scan, sensor, self.tracker.predictor.transition_model)[1].left
            at = chances.nonzero()[0]
            gains = self._gains(targets.take(at), scan) if len(at) else chances[at]
            reward += self.cutoff / 2 * (new + settled) + (existences * chances)[at] @ gains
        return float(reward)

    def _forecast(self, time: datetime) -> _Forecast:
        state = self.tracker.posterior
        if self._kept is None or self._kept[0] is not state or self._kept[1] != time:
            components, _, context, *_ = posterior_of(self.tracker.predictor.predict(state, time))
            rng = np.random.default_rng(0)
            targets = targets_of(components.weighted(existences_of(components)), None)
            each = targets.take(np.arange(len(targets.weights)).repeat(_OF_A_TARGET))
            weights = components.weights * (components.labels == UNLABELLED)
            picks = (
                systematic(weights, _OF_THE_UNDETECTED, rng) if weights.any() else np.zeros(0, int)
            )
            forecast = _Forecast(
                targets.weighted(targets.weights.clip(max=1)),
                np.hstack([draw_points(*own[:2], rng) for own in (each, components.take(picks))]),
                float(weights.sum()),
                context.undetected,
            )
            self._kept = state, time, forecast
        return self._kept[2]

    def _scans(
        self, config: Mapping[Any, Sequence[Action]], time: datetime
    ) -> Iterator[tuple[MeasurementSet, Sensor]]:
        """Let copies of the sensors and platforms act, and yield an empty scan of each sensor."""
        copies, updater = copy.deepcopy([*config]), self.tracker.updater
        for own, actions in zip(copies, config.values(), strict=True):
            own.add_actions(actions)
            own.act(time, noise=False)
        for given, own in zip(config, copies, strict=True):
            for sensor, moved in _sensors_of(given, own, config):
                name = name_among(updater.sensors, sensor)
                scan = Scan(sensor=name or None, measurement_model=moved.measurement_model)
                yield MeasurementSet.of(scan, time, None), sensor_of(updater, name)

    def _gains(self, targets: Mixture, scan: MeasurementSet) -> Vector:
        """Return what a detection would take off the error of each of some targets."""
        model = scan.groups[0].model
        arrays, rows = models.measurement(model), [*model.mapping]
        after = update_bank(Bank.of(targets, np.ones(1)), arrays, arrays(targets.means))[0]

        def errors(covars: Stack) -> Vector:
            return np.sqrt(covars[rows, rows].sum(axis=0)).clip(max=self.cutoff)

        return errors(targets.covars) - errors(after.moments()[1])


def _sensors_of(given: Any, moved: Any, config: Mapping[Any, object]) -> list[tuple[Any, Any]]:
    """Pair a sensor with its copy; for a platform, those of its sensors that take no actions."""
    if isinstance(given, StoneSoupSensor):
        return [(given, moved)]
    pairs = zip(getattr(given, "sensors", ()), getattr(moved, "sensors", ()), strict=True)
    return [pair for pair in pairs if pair[0] not in config]


def _found_of_the_even(even: Undetected, scan: MeasurementSet, sensor: Sensor) -> float:
    """Return how many targets of a `UniformBirth` a scan would find."""
    probes, view = probes_of(scan, sensor, len(even.covar)), view_of(sensor)
    chances = at_points("prob_detect", prob_detect_in(sensor.prob_detect, scan), scan, probes)
    found = float(chances @ even.levels_at(probes)) / max(len(chances), 1)
    if isinstance(sensor.clutter, CartesianClutter) and isinstance(view, FieldOfView):
        width = 2 * np.pi if view.bearing_limits is None else np.ptp(view.bearing_limits)
        area = np.ptp(sensor.clutter.bounds[:2], axis=1).prod()  # which the level is for
        found *= min(width * (view.max_range or np.inf) ** 2 / 2 / area, 1)
    return found
