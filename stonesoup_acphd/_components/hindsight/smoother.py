"""Mending and smoothing tracks with hindsight."""

import heapq
from collections import Counter, defaultdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit
from stonesoup.base import Base, Property
from stonesoup.types.track import Track

from ..._maths.arrays import Mask
from ..._maths.smoothing import Gaussian
from .. import checks
from ..filtering.estimates import estimate_of, extend, stack
from ..filtering.predictors import IntensityPredictor
from ..filtering.updater import IntensityUpdater
from .follower import Columns, Follower, Point, smoothed
from .history import HistoryEntry

_SETTLED = 10
"""The detections after which an online estimate is trusted to start a search from."""
_OVERLAP = 3
"""Two pieces that were fed side by side this often are different targets."""
_NEAR = 200.0
"""The squared Mahalanobis distance between two ends up to which a join is tried."""
_NOBODY, _CLAIMED = 0, -1
"""The owners of a detection that fed no online track, and of one that a trajectory has taken."""


class _Found(NamedTuple):
    """A whole trajectory."""

    name: str
    anchor: Point
    path: list[Point]

    @property
    def columns(self) -> Columns:
        return {point.step: point.column for point in self.path if point.column is not None}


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
        self, history: list[HistoryEntry], predictor: IntensityPredictor, updater: IntensityUpdater
    ) -> list[Track]:
        follower = Follower([step.record for step in history], predictor, updater, self.max_gap)
        ledger, found = _Ledger(history), list[_Found]()
        queue = [(-len(own), int(name), own) for name, own in ledger.pieces.items()]
        heapq.heapify(queue)
        while queue:
            size, number, own = heapq.heappop(queue)
            name, left = str(number), ledger.unclaimed(own)
            if len(left) == -size:
                anchor = ledger.start(name, list(own)[min(_SETTLED, len(own) // 2)])
                path = follower.trace(anchor, own, partial(ledger.free, ledger.rivals(name, own)))
                left = {
                    step: own[step] for step in own if not path[0].step <= step <= path[-1].step
                }
                if self._is_target(path):
                    found.append(_Found(name, anchor, smoothed(path)))
                    ledger.mark(found[-1].columns, _CLAIMED)
            if 0 < len(left) < -size:
                heapq.heappush(queue, (-len(left), number, left))

        tracks, uses = [], Counter[str]()
        for name, _, path in self._join(found, follower, ledger):
            uses[name] += 1
            tracks.append(
                _track(
                    name + (f".{uses[name]}" if uses[name] > 1 else ""),
                    path,
                    history,
                    predictor.transition_model,
                )
            )
        return tracks

    def _join(self, found: list[_Found], follower: Follower, ledger: "_Ledger") -> list[_Found]:
        """Join the trajectories that meet end to end."""
        joined: list[_Found] = []
        for later in sorted(found, key=lambda trajectory: trajectory.path[0].step):
            for position, earlier in enumerate(joined):
                if self._meet(earlier.path, later.path, follower) and (
                    whole := self._as_one(earlier, later, follower, ledger)
                ):
                    joined[position] = whole
                    break
            else:
                joined.append(later)
        return joined

    def _meet(self, earlier: list[Point], later: list[Point], follower: Follower) -> bool:
        gap = later[0].step - earlier[-1].step
        if not -_SETTLED <= gap <= self.max_gap or earlier[-1].step >= later[-1].step:
            return False
        return follower.distance(earlier[-1], later[max(-gap, 0)]) <= _NEAR

    def _as_one(
        self, earlier: _Found, later: _Found, follower: Follower, ledger: "_Ledger"
    ) -> _Found | None:
        """Return the trajectory of one target, if it explains both about as well as two do."""
        for part in earlier, later:
            ledger.mark(part.columns, _NOBODY)
        own = earlier.columns | later.columns
        path = follower.trace(later.anchor, own, partial(ledger.free, [_CLAIMED]))
        # Where the two overlap, the earlier one has followed clutter or has lost its way.
        start = later.path[0].step
        apart = [p.score for p in earlier.path if p.step <= start or p is earlier.path[0]][
            -1
        ] + later.path[-1].score
        is_one = path[0].step < start and path[-1].score > apart - self.min_evidence
        whole = _Found(earlier.name, later.anchor, smoothed(path)) if is_one else None
        for part in [whole] if whole else [earlier, later]:
            ledger.mark(part.columns, _CLAIMED)
        return whole

    def _is_target(self, path: list[Point]) -> bool:
        detections = sum(point.column is not None for point in path)
        return detections >= self.min_detections and path[-1].score >= self.min_evidence


class _Ledger:
    """Which detections fed which online track, and which a finished track has claimed."""

    def __init__(self, history: list[HistoryEntry]) -> None:
        self.history = history
        self.pieces: dict[str, Columns] = defaultdict(dict)
        self._owners = [np.zeros(len(step.record.detections), dtype=int) for step in history]
        self._fed = [np.array([int(name) for name in step.sources], dtype=int) for step in history]
        for index, step in enumerate(history):
            for name, column in step.sources.items():
                self.pieces[name][index] = column
                self._owners[index][column] = int(name)

    def unclaimed(self, own: Columns) -> Columns:
        return {step: column for step, column in own.items() if self._owners[step][column] >= 0}

    def mark(self, columns: Columns, owner: int) -> None:
        for step, column in columns.items():
            self._owners[step][column] = owner

    def rivals(self, name: str, own: Columns) -> Any:
        """Return the ids of the pieces that cannot be this target, and the mark of a claim."""
        ids, together = np.unique([i for step in own for i in self._fed[step]], return_counts=True)
        return np.append(ids[(together >= _OVERLAP) & (ids != int(name))], _CLAIMED)

    def free(self, rivals: Any, step: int) -> Mask:
        return ~np.isin(self._owners[step], rivals)

    def start(self, name: str, step: int) -> Point:
        """Return the online estimate of a track that a step fed."""
        while name not in self.history[step].estimates:
            step += 1
        return Point(step, Gaussian(*stack([self.history[step].estimates[name]])[:2]))


def _track(name: str, path: list[Point], history: list[HistoryEntry], motion: Any) -> Track:
    """Make a track of a path, with one state for each time."""
    track, existence = Track(id=name), float(expit(path[-1].score))
    for point in path:
        record, (mean, covar) = history[point.step].record, point.state
        fed = [] if point.column is None else [record.detections[point.column]]
        extend(
            track,
            estimate_of(mean, covar[..., 0], record.timestamp, existence, detections=fed),
            motion,
        )
    return track


def smooth(
    smoother: TrackSmoother,
    history: list[HistoryEntry],
    predictor: IntensityPredictor,
    updater: IntensityUpdater,
) -> list[Track]:
    """Return the smoothed tracks of a run."""
    return smoother._smooth(history, predictor, updater)
