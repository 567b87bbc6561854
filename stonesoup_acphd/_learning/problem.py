"""What is to be learned, and the scales of time and distance that the priors stand on."""

import math
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from .._extended.boxes import BoxSize
from .._extended.extent import Extent
from .._filters.features import columns_of
from .._maths.arrays import Array
from .._models.timing import SCANS, Timing
from .._tracking.tracker import CPHDTracker
from .links import next_distances
from .priors import MOST_LEEWAY, POINTS, POSITION_REPORTS, Priors
from .recording import NothingToLearnError, Recording, centre_of, extent_of
from .roles import Roles
from .rounding import rounded
from .timing import revisits

OF_A_SENSOR = ("noise_covar", "prob_detect", "clutter", "offset")
NAMES = (*OF_A_SENSOR, "transition_model", "birth", "prob_survival")
"""The values that can be marked as known. Those of a sensor can be named as in radar.clutter."""
_SHORTEST = 1e-5
"""The least step, as a share of the area's width."""
_UNKNOWN = 1000.0
"""The range that is taken for one fixed sensor of directions, which cannot tell any."""
_FAR = 100
"""The steps at which a sensor of directions is taken to see its targets."""


class Scales(NamedTuple):
    """What the detections show of time and of distance."""

    unit: timedelta  # between two detections of one target
    steps: Array  # guesses of how far a target goes in that time, in rising order
    spacing: float = math.inf  # between a detection and the nearest of its own scan
    range: float | None = None  # a typical one of the targets, if all sensors give only directions

    @property
    def seconds(self) -> float:
        """The unit in seconds."""
        return self.unit.total_seconds()

    @property
    def step(self) -> float:
        """A middling guess."""
        return float(np.exp(np.log(self.steps).mean()))


class Problem(NamedTuple):
    """A recording, and what is settled before it is learned from."""

    recording: Recording
    scales: Scales
    priors: Priors = POINTS
    has_echoes: bool = False
    """Whether things that never move are clutter."""
    given: CPHDTracker | None = None
    known: frozenset[str] = frozenset()
    learns_noise: bool = True
    is_radar: bool = False
    """Whether targets are known to travel, so that what only jitters has not moved."""
    roles: Roles = Roles()
    """The columns that the user names as evidence."""
    suggested: Roles = Roles()
    """The others that may be."""
    box: BoxSize | None = None
    """If the detections are boxes, whose noise grows with their height."""
    extent: Extent | None = None
    """If targets give many points. The recording is then of the centres of their clusters."""

    @classmethod
    def of(cls, recording: Recording, timing: Timing = SCANS) -> "Problem":
        """Pose that of points with no other columns."""
        if timing.is_partial:
            return cls(recording, _report_scales(*_placed(recording)), POSITION_REPORTS)
        return cls(
            recording, (_scan_scales if recording.has_places else _direction_scales)(recording)
        )

    def leeway(self, false_share: float) -> float:
        """Return the factor by which the motion may exceed its limits in clutter."""
        leeway = (self.priors.clean_share / max(false_share, 1e-9)) ** 2
        return 1.0 if self.has_echoes else float(np.clip(leeway, 1, MOST_LEEWAY))

    def knows(self, name: str, sensor: str = "") -> bool:
        """Tell whether one of the given tracker's values is to be held."""
        return name in self.known or f"{sensor}.{name}" in self.known

    def candidates(self, role: str) -> list[tuple[str, bool]]:
        """Return the columns for a role, each with whether the user has named it."""
        given = self.given.updater.evidence if self.given else ()
        taken = {column for feature in given for column in columns_of(feature)}
        named, others = getattr(self.roles, role), getattr(self.suggested, role)
        return [(own, own in named) for own in (*named, *others) if own not in taken]

    def levers(self, sensor: str) -> Array:
        """Return the length (p,) of a unit of each value that a sensor measures."""
        return self.recording.coverages[sensor].levers(self.scales.range or _FAR * self.scales.step)


def _placed(recording: Recording) -> tuple[Array, Array]:
    """Return the times and places of the busiest sensor, on which the scales are measured."""
    if not recording.has_places:
        raise NothingToLearnError("directions alone must come in scans, not one by one (--timing)")
    times, places, _ = recording.columns_of(recording.busiest)
    if len(np.unique(times)) < 3:
        raise NothingToLearnError("there are too few times with a detection")
    return times, places


def _report_scales(times: Array, places: Array) -> Scales:
    lags, distances = revisits(times, places)
    seconds = float(np.median(lags))
    speeds = np.quantile(distances / np.maximum(lags, seconds / 3), [0.5, 0.8, 0.95])
    return Scales(_unit(seconds), (speeds * seconds).clip(_SHORTEST * extent_of(places)))


def _scan_scales(recording: Recording) -> Scales:
    name, table = recording.busiest, recording.table
    least = _SHORTEST * extent_of(_placed(recording)[1])
    own = recording.looks_of(name)
    intervals = np.diff(table.seconds[own])
    rows = (np.isin(table.looks, own) & np.isfinite(table.places[0])).nonzero()[0]
    scans = np.unique(table.looks[rows], return_inverse=True)[1]
    distances = next_distances(scans, table.places[:2, rows])
    distances = distances[np.isfinite(distances) & (distances > least)]
    low, high = np.quantile(distances, [0.05, 0.9]) if len(distances) else (least, least)
    count = int(np.clip(np.log(high / low) / np.log(2.5), 0, 4)) + 1
    steps = np.geomspace(high, low, count)[::-1]
    spacing = float(np.median(next_distances(scans, table.places[:2, rows], 0)))
    return Scales(_unit(float(np.median(intervals[intervals > 0]))), steps, spacing)


def _direction_scales(recording: Recording) -> Scales:
    """Take the targets to be about as far away as the sensors are apart, or as the sensor goes."""
    own, table = recording.looks_of(recording.busiest), recording.table
    scans = [recording.looks[at].measured for at in own.tolist()]
    intervals = np.diff(table.seconds[own])
    bearings = np.concatenate([scan.points[-1] + scan.heading for scan in scans if len(scan)])
    numbers = np.arange(len(scans)).repeat([*map(len, scans)])
    turns = next_distances(numbers, np.array([np.cos(bearings), np.sin(bearings)]))
    if not (intervals > 0).any() or not len(turns := turns[np.isfinite(turns) & (turns > 0)]):
        raise NothingToLearnError("there are too few times with a detection")
    distance = float(np.linalg.norm(np.ptp([*map(centre_of, recording.looks)], axis=0))) or _UNKNOWN
    steps = distance * np.quantile(turns, 0.4) * np.array([0.3, 1.0])
    return Scales(_unit(float(np.median(intervals[intervals > 0]))), steps, math.inf, distance)


def _unit(seconds: float) -> timedelta:
    return timedelta(seconds=max(rounded(seconds, 3), 1e-6))
