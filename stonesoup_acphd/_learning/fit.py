"""A tracker for some scans, learned from them alone."""

import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .._extended.boxes import BoxSize
from .._filters.features import box_of, extent_among
from .._filters.mixture import GaussianMixtureUpdater
from .._models import checks
from .._models.clusters import COUNT
from .._models.measurement_set import AnyScan, MeasurementSet
from .._models.mixins import changed
from .._models.probabilities import DetectionRate
from .._models.scans import TimedScan, as_scan, scans_of
from .._models.sensors import named_scans, sensor_of
from .._models.timing import REPORTS, SCANS, Timing
from .._tracking.tracker import CPHDTracker
from . import priors
from .adapting import adapted
from .extent import (
    ExtentChoice,
    are_rigid,
    chosen_extent,
    chosen_overlap,
    clustered_recording,
    undoubled_recording,
)
from .features import box_guess
from .learner import Learner
from .problem import NAMES, OF_A_SENSOR, Problem
from .recording import NothingToLearnError, Recording, Scans
from .roles import Roles
from .rounding import rounded
from .settings import Settings
from .timing import is_uneven, returns_late, sweep_period
from .tracks import Tracks
from .windows import FOR_STARTS, sampled, windows_of

_LEAST_TIMES, _LEAST_DETECTIONS = 6, 8
_MOST_SENSORS = 32
"""Each has its own noise and offset, so the time of a fit grows with the square of their number."""
_TIMINGS = {"scans": SCANS, "reports": REPORTS}
TIMINGS = tuple(_TIMINGS)
STILL_THINGS = ("clutter", "targets")


class SensorTiming(NamedTuple):
    """How one sensor's detections are timed."""

    kind: str  # scans, sweeps or reports
    period: float | None = None


class Fit(NamedTuple):
    """A learned tracker, and how it came about."""

    tracker: CPHDTracker
    settings: Settings
    tracks: Tracks
    grouping: float | None = None
    """The spread of any groups of points that were taken for several targets each."""


def fit_scans(
    scans: Iterable[TimedScan],
    tracker: CPHDTracker | None,
    known: Collection[str],
    still_things: str | None,
    timing: str | None,
    roles: Roles,
) -> CPHDTracker:
    """Do what `fit_tracker` does, for pairs of a time and its detections."""
    recording = checked_recording(sample_of(scans), tracker)
    found = fit(recording, tracker, known, still_things, timing, roles)
    if unsure := sorted(
        name.lstrip(".") for name in found.settings.guesses if name.endswith("noise_covar")
    ):
        warnings.warn(
            f"the detections do not settle {' or '.join(unsure)}, which is a guess", stacklevel=3
        )
    return found.tracker


def sample_of(scans: Iterable[TimedScan]) -> list[Scans]:
    """Read all scans, and keep a sample. Sets are copied, as a simulator may reuse them."""

    def describe(scan: AnyScan) -> tuple[int, list[str]]:
        return len(scan), [own.sensor for own in named_scans(scan, (), None) if len(own)]

    pairs = scans_of(scans)
    return sampled(
        ((time, own if isinstance(own, MeasurementSet) else as_scan(own)) for time, own in pairs),
        describe,
    )


def fit(
    recording: Recording,
    start: CPHDTracker | None,
    known: Collection[str],
    still_things: str | None,
    timing: str | None,
    roles: Roles,
    advance: Callable[[], object] = lambda: None,
    is_posed_by_reader: bool = False,
) -> Fit:
    """Learn a tracker. A reader that poses the sensors will also give them their noise."""
    for name, value, options in (
        ("still_things", still_things, STILL_THINGS),
        ("timing", timing, TIMINGS),
    ):
        if value is not None:
            checks.choice(name, value, options)
    check_known(known, start, recording)
    kind = _TIMINGS[timing] if timing else _timing_in(recording, start)
    is_radar = any(own.angles for own in recording.coverages.values()) or any(
        look.measured.period for look in recording.looks
    )
    is_posed = not kind.is_partial and any(
        own.measured.position is not None for own in recording.looks
    )
    has_echoes = (
        still_things == "clutter"
        if still_things
        else (is_radar or is_posed) and recording.has_places
    )
    can_override = start is None or isinstance(start.updater, GaussianMixtureUpdater)
    learns_noise = (
        is_posed_by_reader
        or not recording.has_own_models
        or (can_override and not recording.has_own_noise)
    )
    roles.check(recording.titles)
    box = _box_choice(recording, start, roles)
    recording = undoubled_recording(recording, box) if box and box.overlap else recording
    extent, grouping = _extent_choice(recording, start, roles.extent, kind, has_echoes)
    recording = clustered_recording(recording, extent) if extent else recording
    problem = Problem.of(recording, kind)._replace(
        has_echoes=has_echoes,
        given=start,
        known=frozenset(known),
        learns_noise=learns_noise,
        is_radar=is_radar,
        box=box,
        extent=extent,
    )
    if box and not kind.is_partial:
        problem = problem._replace(priors=priors.BOXES)
    _, settings, (tracks, _, _) = Learner(advance).learn(_with_evidence(problem, roles))
    if grouping and are_rigid(tracks, settings.kinematics.noise, grouping):
        raise ValueError(
            "the points travel in groups that keep their shape, and the data do not tell whether a "
            f"group is one target or many. For one, set extent to {grouping:g} (--extent "
            f"{grouping:g}); for many, set it to 0"
        )
    overrides = learns_noise and recording.has_own_models and not is_posed_by_reader
    if start is not None:
        return Fit(adapted(start, settings, overrides), settings, tracks)
    return Fit(settings.tracker(recording, overrides), settings, tracks, grouping)


def _box_choice(recording: Recording, start: CPHDTracker | None, roles: Roles) -> BoxSize | None:
    """Settle whether the detections are boxes, and whether some of those come twice."""
    if start is not None:
        return box_of(start.updater.evidence)
    if not roles.is_boxes:
        return None
    box = box_guess(recording)
    return changed(box, overlap=chosen_overlap(recording, box)) if roles.extent is None else box


def _extent_choice(
    recording: Recording,
    start: CPHDTracker | None,
    spread: float | None,
    timing: Timing,
    has_echoes: bool,
) -> ExtentChoice:
    """Settle whether targets give clusters. A given tracker gets them only if the user says so."""
    if start is not None and (own := extent_among(start.updater.evidence)):
        if spread is not None:
            raise ValueError("extent (--extent) is given, but the tracker has an Extent already")
        return ExtentChoice(own)
    is_sought = start is None and not timing.is_partial
    if spread == 0 or (spread is None and not is_sought):
        return ExtentChoice()
    return chosen_extent(recording, spread, has_echoes)


def _with_evidence(problem: Problem, roles: Roles) -> Problem:
    """Settle which columns are tried. A given tracker gets only those that the user names."""
    if problem.given:
        return problem._replace(roles=roles)
    suggested = roles.suggested(problem.recording.titles)
    if problem.extent:  # false clusters have few points
        suggested = suggested._replace(strength=[*suggested.strength, COUNT])
    return problem._replace(roles=roles, suggested=suggested)


def checked_recording(runs: Sequence[Scans], start: CPHDTracker | None) -> Recording:
    """Sort scans for learning, or say that they are too few."""
    times = len({time for scans in runs for time, scan in scans if len(scan)})
    count = sum(len(scan) for scans in runs for _, scan in scans)
    if times < _LEAST_TIMES or count < _LEAST_DETECTIONS:
        raise NothingToLearnError(
            f"{count} detections at {times} times are too few to learn from; it takes "
            f"{_LEAST_DETECTIONS} at {_LEAST_TIMES} times at the very least, or else a config"
        )
    sensors = {
        own.sensor for scans in runs for _, scan in scans for own in named_scans(scan, (), None)
    }
    if len(sensors) > _MOST_SENSORS:
        raise NothingToLearnError(
            f"there are {len(sensors)} sensors, and a tracker is learned for at most "
            f"{_MOST_SENSORS}; if they are alike, fit the rows of one, and give that as --config"
        )
    return Recording(runs, start and checks.instance("tracker", start, CPHDTracker))


def check_known(known: Collection[str], start: CPHDTracker | None, recording: Recording) -> None:
    """Refuse a name that is no value of the tracker."""
    if isinstance(known, str) or (known and start is None):
        raise ValueError("known must be a list of names, and needs a tracker that has those values")
    for name in known:
        checks.choice(
            "known",
            name,
            [
                *NAMES,
                *(
                    f"{sensor}.{own}"
                    for sensor in recording.coverages
                    if sensor
                    for own in OF_A_SENSOR
                ),
            ],
        )


def sensor_timing(recording: Recording, name: str, is_geographic: bool = False) -> SensorTiming:
    """Find how one sensor's detections are timed."""
    period: float | None
    if period := recording.of(name)[0].measured.period:
        return SensorTiming("sweeps", period)
    coverage, (times, places, sensor) = recording.coverages[name], recording.columns_of(name)
    if not coverage.has_places or len(np.unique(times)) < 10:
        return SensorTiming("scans")
    is_own = is_uneven(*np.unique(times, return_counts=True), 0.15)
    if not is_own and not (
        returns_late(times, places, coverage.grid) and _are_likelier_reports(recording, name)
    ):
        return SensorTiming("scans")
    centres = (
        [sensor]
        if coverage.angles or sensor.any()
        else [sensor, np.median(places, axis=1, keepdims=True)]
    )
    period = sweep_period(times, places, centres)
    # A few vehicles that report in step can pass for an antenna, but not in degrees.
    if period and (
        coverage.angles or len(times) * period / np.ptp(times) > (8 if is_geographic else 2)
    ):
        return SensorTiming("sweeps", rounded(period, 4))
    return SensorTiming("scans" if coverage.angles and not is_own else "reports")


def _are_likelier_reports(recording: Recording, name: str) -> bool:
    """Tell whether one sensor's detections score higher as reports than as scans."""
    own = recording.part(recording.of(name), 1.0)
    few = windows_of(own, FOR_STARTS.reports, FOR_STARTS.detections, FOR_STARTS.reports)
    as_scans, as_reports = (
        Learner().best_start(Problem.of(own, timing), few).score for timing in (SCANS, REPORTS)
    )
    return as_reports > as_scans


def _timing_in(recording: Recording, start: CPHDTracker | None) -> Timing:
    if start is not None:
        chances = (sensor_of(start.updater, name).prob_detect for name in recording.coverages)
        return REPORTS if any(isinstance(own, DetectionRate) for own in chances) else SCANS
    name = max(recording.coverages, key=lambda own: recording.coverages[own].detections)
    kind, period = sensor_timing(recording, name)
    if kind == "sweeps" and not recording.of(name)[0].measured.period:
        warnings.warn(
            f"the detections seem to come from an antenna that turns in {period:g} s. They are "
            "taken as reports; it is better to make one scan of each turn, as the reader's "
            "scan_period does",
            stacklevel=5,
        )
        return REPORTS
    return REPORTS if kind == "reports" else SCANS
