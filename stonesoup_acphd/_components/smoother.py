"""Mending and smoothing tracks with hindsight."""

import heapq
from collections import Counter, defaultdict
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit
from stonesoup.base import Base, Property
from stonesoup.types.track import Track

from .._maths.arrays import Mask
from .._maths.smoothing import Gaussian
from . import checks
from .follower import Follower, Point, smoothed
from .history import Step
from .predictors import IntensityPredictor
from .states import TargetEstimate
from .track_life import stack
from .updater import IntensityUpdater

_UNSURE = 2
"""The first detections of a piece, which may be clutter and so are looked for afresh."""
_PREVIEW = 12
"""The steps that are smoothed to get the state from which a track is run back."""
_OVERLAP = 3
"""Two pieces that were fed side by side this often are different targets."""
_FORGET = 100.0
"""Widens a starting covariance, so that the detections behind it are not counted twice."""


class TrackSmoother(Base):
    """Turns the online tracks into whole trajectories.

    Longest first, each piece of track is run back to its first detection and on to its last. On
    the way it takes in the detections of other pieces of its target, which joins them. What is
    left with too little support is a false start. The states are then smoothed.
    """

    min_detections: int = Property(default=4, doc="A track with fewer detections is dropped.")
    min_evidence: float = Property(
        default=7.0, doc="So is one whose detections give it lower log odds against clutter."
    )
    max_gap: int = Property(
        default=30, doc="The most scans past a piece's ends over which detections are sought."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.integer("min_detections", self.min_detections, 1)
        checks.number("min_evidence", self.min_evidence)
        checks.integer("max_gap", self.max_gap, 1)

    def _smooth(
        self, history: list[Step], predictor: IntensityPredictor, updater: IntensityUpdater
    ) -> list[Track]:
        follower = Follower([step.look for step in history], predictor, updater, self.max_gap)
        ledger, tracks, uses = _Ledger(history), [], Counter[str]()
        queue = [(-len(own), int(name), own) for name, own in ledger.pieces.items()]
        heapq.heapify(queue)
        while queue:
            size, number, own = heapq.heappop(queue)
            name, left = str(number), ledger.unclaimed(own)
            if len(left) == -size:
                path = _trace(follower, ledger, name, own)
                left = {step: own[step] for step in own if step > path[-1].step}
                if self._is_target(path):
                    ledger.claim(path)
                    uses[name] += 1
                    suffix = f".{uses[name]}" if uses[name] > 1 else ""
                    tracks.append(_track(name + suffix, smoothed(path), history))
            if 0 < len(left) < -size:
                heapq.heappush(queue, (-len(left), number, left))
        return tracks

    def _is_target(self, path: list[Point]) -> bool:
        detections = sum(point.column is not None for point in path)
        return detections >= self.min_detections and path[-1].score >= self.min_evidence


class _Ledger:
    """Which detections fed which online track, and which a finished track has claimed."""

    def __init__(self, history: list[Step]) -> None:
        self.history = history
        self.pieces: dict[str, dict[int, int]] = defaultdict(dict)
        self._owners = [np.zeros(len(step.look.detections), dtype=int) for step in history]
        self._fed = [np.array([int(name) for name in step.sources], dtype=int) for step in history]
        for index, step in enumerate(history):
            for name, column in step.sources.items():
                self.pieces[name][index] = column
                self._owners[index][column] = int(name)

    def unclaimed(self, own: dict[int, int]) -> dict[int, int]:
        return {step: column for step, column in own.items() if self._owners[step][column] >= 0}

    def claim(self, path: list[Point]) -> None:
        for point in path:
            if point.column is not None:
                self._owners[point.step][point.column] = -1

    def rivals(self, name: str, own: dict[int, int]) -> Any:
        """Return the ids of the pieces that cannot be this target, and -1 for what is claimed."""
        ids, together = np.unique([i for step in own for i in self._fed[step]], return_counts=True)
        return np.append(ids[(together >= _OVERLAP) & (ids != int(name))], -1)

    def free(self, rivals: Any, step: int) -> Mask:
        return ~np.isin(self._owners[step], rivals)

    def start(self, name: str, step: int) -> Point:
        """Return the online estimate of a track that a step fed."""
        while name not in self.history[step].estimates:
            step += 1
        return Point(step, Gaussian(*stack([self.history[step].estimates[name]])[:2]))


def _trace(follower: Follower, ledger: _Ledger, name: str, own: dict[int, int]) -> list[Point]:
    """Find the whole path of the target that a piece of track belongs to."""
    free = partial(ledger.free, ledger.rivals(name, own))
    steps = list(own)
    anchor = ledger.start(name, steps[min(_UNSURE, len(steps) - 1)])
    preview = follower.follow(anchor, 1, own, free, anchor.step + _PREVIEW)
    hindsight = smoothed(preview)[0]
    first = follower.follow(hindsight, -1, own, free)[-1]
    vague = Point(first.step, Gaussian(first.state.mean, _FORGET * first.state.covar))
    column = own.get(first.step) if first.column is None else first.column
    begun = follower.observe(vague, column, free(first.step))
    path = follower.follow(begun._replace(score=0.0), 1, own, free)
    return path if path[-1].step >= anchor.step else [anchor]


def _track(name: str, path: list[Point], history: list[Step]) -> Track:
    """Make a track of a path, with one state for each time."""
    states: list[TargetEstimate] = []
    existence = float(expit(path[-1].score))
    for point in path:
        look = history[point.step].look
        detection = None if point.column is None else look.detections[point.column]
        if states and not checks.elapsed(states[-1].timestamp, look.timestamp):
            earlier = states.pop()
            detection = detection or earlier.detection
        states.append(
            TargetEstimate._of(
                *point.state, timestamp=look.timestamp, mass=existence, detection=detection
            )
        )
    return Track(states, id=name)
