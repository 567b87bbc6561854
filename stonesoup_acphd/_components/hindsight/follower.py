"""Following one target through recorded scans, forwards or backwards."""

from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from ..._maths.arrays import Array, Mask, log, wrap
from ..._maths.gaussian import cholesky, log_density, squared_distance
from ..._maths.proposal import condition
from ..._maths.smoothing import Gaussian, smooth_back, step_back, step_forward
from ..._maths.unscented import ArrayModel, Scaling, linearise
from .. import checks, models
from ..filtering.predictors import IntensityPredictor
from ..filtering.proposal import NO_CLUTTER
from ..filtering.records import ScanRecord
from ..filtering.updater import IntensityUpdater
from ..sensing.probabilities import at_points, chance_in, over_kernels
from ..sensing.sensors import sensor_of

_ONLINE_PREFERENCE = 3.0
"""The log odds by which the detection that fed the online track is preferred."""
_CERTAIN = 1e9
_PREVIEW = 12
"""The steps that are smoothed to get the state from which a track is run back."""
_SCORE_DROP = 12.0
"""The fall in log odds at which the search for more detections ends."""
_LEAST_CHANCE = 1e-6
_MOST_EVIDENCE = 20.0
"""The cap on one detection's log odds, which are infinite where there is no clutter."""

Columns = dict[int, int]
"""A target's detections: the position of each in its scan, by step."""


class Point(NamedTuple):
    """A target at one step of its path."""

    step: int
    state: Gaussian
    column: int | None = None
    """The detection that it took."""
    score: float = 0.0
    """The log odds, since the start of the path, of a target against clutter."""
    predicted: Gaussian | None = None
    cross: Array | None = None
    """The covariance of the state before with the predicted one."""


class Follower:
    """A single-target unscented Kalman filter over recorded scans, with the tracker's models."""

    def __init__(
        self,
        records: list[ScanRecord],
        predictor: IntensityPredictor,
        updater: IntensityUpdater,
        gap: int,
    ) -> None:
        models.require_gaussian("to be smoothed, transition_model", predictor.transition_model)
        self.scans, self.predictor, self.updater, self.gap = (
            [r.scan for r in records],
            predictor,
            updater,
            gap,
        )
        self.clutter = [record.clutter for record in records]
        self._motions: dict[timedelta, ArrayModel] = {}
        self._sensors: dict[int, ArrayModel] = {}

    def trace(self, anchor: Point, own: Columns, free: Callable[[int], Mask]) -> list[Point]:
        """Find a target's detections on both sides of a known state, and filter them all anew.

        The search prefers the target's ``own`` detections, and takes only ``free`` ones.
        """
        ahead = self._search(anchor, 1, own, free)
        hindsight = smoothed(ahead[:_PREVIEW])[0]
        behind = self._search(hindsight, -1, own, free)
        columns = {point.step: point.column for point in behind + ahead}
        columns[anchor.step] = own.get(anchor.step)

        first, (mean, covar) = behind[-1].step, behind[-1].state
        path = [Point(first, Gaussian(mean, self._forget(first) * covar))]
        for step in range(first, ahead[-1].step + 1):
            only = np.arange(len(self.scans[step].detections)) == columns[step]
            point = self._observe(self._move(path[-1], step), columns[step], only, _CERTAIN)
            path.append(point if step > first else point._replace(score=0.0))
        return path[1:]

    def distance(self, earlier: Point, later: Point) -> float:
        """Return the squared Mahalanobis distance of a point from where another was heading."""
        moved = self._move(earlier, later.step).state
        root = cholesky(moved.covar + later.state.covar, definite=True)
        return float(squared_distance(root, later.state.mean - moved.mean)[0])

    def _forget(self, step: int) -> float:
        """Return the factor that widens a first covariance, or its detections would count twice.

        The unscented transform of a curved model fails on a kernel that is too wide.
        """
        sensors = (
            self._sensor(view.model) for view in self.scans[step].groups if len(view.columns)
        )
        is_linear = all(m.matrix is not None for m in (*self._motions.values(), *sensors))
        return 1e4 if is_linear else 16.0

    def _search(
        self, first: Point, direction: int, own: Columns, free: Callable[[int], Mask]
    ) -> list[Point]:
        """Follow a target past its own detections, and cut the path where the evidence peaks."""
        path, best = [first], 0
        last_own = max((direction * step for step in own), default=-np.inf)
        for step in range(
            first.step + direction, len(self.scans) if direction > 0 else -1, direction
        ):
            hopeless = (
                path[-1].score < path[best].score - _SCORE_DROP or len(path) - best > self.gap
            )
            if hopeless and direction * step > last_own:
                break
            moved = self._move(path[-1], step)
            path.append(self._observe(moved, own.get(step), free(step), _ONLINE_PREFERENCE))
            if path[-1].column is not None and path[-1].score > path[best].score:
                best = len(path) - 1
        return path[: best + 1]

    def _observe(self, point: Point, own: int | None, free: Mask, loyalty: float) -> Point:
        """Update a point with the likeliest of the ``free`` detections, or with a miss."""
        scan, (mean, covar) = self.scans[point.step], point.state
        chance = over_kernels(
            "prob_detect",
            chance_in(sensor_of(self.updater, scan.sensor).prob_detect, scan),
            scan,
            mean,
            covar,
        )
        best = point._replace(score=point.score + np.log(max(1 - chance[0], _LEAST_CHANCE)))
        to_beat = best.score
        root = cholesky(covar)
        for source, columns in scan.groups if free.any() else ():
            model = self._sensor(source)
            predicted = linearise(model, mean, root, Scaling())
            seen = predicted.means
            if scan.delays is not None:
                move = models.drift(self.predictor.transition_model, scan.period / 2)
                seen = model(move(mean.repeat(len(columns), axis=1), scan.delays[columns]))
            innovations = wrap(scan.points[:, columns] - seen, model.angles)
            odds = log_density(cholesky(predicted.covars, definite=True), innovations)
            odds += log(
                chance * free[columns] / np.maximum(self.clutter[point.step][columns], NO_CLUTTER)
            )
            merits = point.score + odds + loyalty * (columns == own)
            at = int(merits.argmax())
            if merits[at] > to_beat:
                to_beat = merits[at]
                updated, factors, _ = condition(mean, root, predicted, innovations[:, [at]])
                state = Gaussian(updated, (factors[..., 0] @ factors[..., 0].T)[..., None])
                score = point.score + np.clip(odds[at], -_MOST_EVIDENCE, _MOST_EVIDENCE)
                best = point._replace(state=state, column=int(columns[at]), score=score)
        return best

    def _move(self, point: Point, step: int) -> Point:
        """Predict a point to the step after or before it."""
        early, late = sorted((point.step, step))
        interval = checks.elapsed(self.scans[early].timestamp, self.scans[late].timestamp)
        if not interval:
            return Point(step, point.state, None, point.score)
        if interval not in self._motions:
            self._motions[interval] = models.transition(self.predictor.transition_model, interval)
        survival = at_points("prob_survival", self.predictor.prob_survival, None, point.state.mean)
        units = interval / self.predictor.time_unit
        score = point.score + units * np.log(max(survival[0], _LEAST_CHANCE))
        if step < point.step:
            return Point(
                step, step_back(self._motions[interval], point.state, Scaling()), None, score
            )
        predicted, cross = step_forward(self._motions[interval], point.state, Scaling())
        return Point(step, predicted, None, score, predicted, cross)

    def _sensor(self, source: object) -> ArrayModel:
        if id(source) not in self._sensors:
            models.require_gaussian("to be smoothed, measurement_model", source)
            self._sensors[id(source)] = models.measurement(source)
        return self._sensors[id(source)]


def smoothed(path: list[Point]) -> list[Point]:
    """Give each point of a forward path the state that all of its detections imply."""
    result = [path[-1]]
    for point in path[-2::-1]:
        later = result[-1]
        state = later.state
        if later.predicted is not None and later.cross is not None:
            state = smooth_back(point.state, later.predicted, later.cross, later.state)
        result.append(point._replace(state=state))
    return result[::-1]
