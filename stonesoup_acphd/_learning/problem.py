"""What is to be learned, and the scales of time and distance that the priors stand on."""

import math
from datetime import timedelta
from typing import NamedTuple

import numpy as np

from .._extended.boxes import BoxSize
from .._extended.extent import Extent
from .._maths.arrays import Array
from .._tracking.tracker import CPHDTracker
from .links import next_distances
from .recording import NothingToLearnError, Recording, extent_of
from .roles import Roles
from .rounding import rounded
from .timing import revisits

OF_A_SENSOR = ("noise_covar", "prob_detect", "clutter", "offset")
NAMES = (*OF_A_SENSOR, "transition_model", "birth", "prob_survival")
"""The values that can be marked as known. Those of a sensor can be named as in radar.clutter."""
_FAR = 100
"""The steps at which a sensor of directions is taken to see its targets."""


class Scales(NamedTuple):
    """What the detections show of time and of distance."""

    unit: timedelta  # between two detections of one target
    steps: Array  # guesses of how far a target goes in that time, in rising order
    spacing: float = math.inf  # between a detection and the nearest of its own scan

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
    is_reports: bool = False
    has_echoes: bool = False
    """Whether things that never move are clutter."""
    given: CPHDTracker | None = None
    known: frozenset[str] = frozenset()
    learns_noise: bool = True
    has_inertia: bool = False
    """Whether targets travel, as a radar's do, so that what only jitters has not moved."""
    roles: Roles = Roles()
    """The columns that the user names as evidence."""
    suggested: Roles = Roles()
    """The others that may be."""
    box: BoxSize | None = None
    """If the detections are boxes, whose noise grows with their height."""
    extent: Extent | None = None
    """If targets give many points. The recording is then of the centres of their clusters."""
    is_cluttered: bool = False

    @property
    def is_wary(self) -> bool:
        """Whether a jump or a brief track is far likelier to be made of false alarms."""
        return self.has_echoes or self.is_cluttered

    def knows(self, name: str, sensor: str = "") -> bool:
        """Tell whether one of the given tracker's values is to be held."""
        return name in self.known or f"{sensor}.{name}" in self.known

    def levers(self, sensor: str) -> Array:
        """Return the length (p,) of a unit of each value that a sensor measures."""
        return self.recording.coverages[sensor].levers(_FAR * self.scales.step)


def scales_of(recording: Recording, is_reports: bool) -> Scales:
    """Measure the scales on the sensor with the most detections that have a position."""
    name, table = recording.busiest, recording.table
    if not recording.coverages[name].has_places:
        raise NothingToLearnError(
            "directions alone give no position to start a track from; write a config with a "
            "GaussianBirth"
        )
    times, places, _ = recording.columns_of(name)
    if len(np.unique(times)) < 3:
        raise NothingToLearnError("there are too few times with a detection")
    least = 1e-5 * extent_of(places)
    if is_reports:
        lags, distances = revisits(times, places)
        seconds = float(np.median(lags))
        speeds = np.quantile(distances / np.maximum(lags, seconds / 3), [0.5, 0.8, 0.95])
        return Scales(_unit(seconds), (speeds * seconds).clip(least))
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


def _unit(seconds: float) -> timedelta:
    return timedelta(seconds=max(rounded(seconds, 3), 1e-6))
