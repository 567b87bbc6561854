"""A tracker for some scans, learned from them alone."""

import warnings
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from .._extended.boxes import BoxSize
from .._filters.features import box_of, extent_among
from .._filters.mixture import GaussianMixtureUpdater
from .._models import checks
from .._models.clusters import COUNT
from .._models.measurement_set import AnyScan, MeasurementSet
from .._models.mixins import changed
from .._models.probabilities import DetectionRate
from .._models.scans import as_scan, scans_of
from .._models.sensors import named_scans, sensor_of
from .._tracking.tracker import CPHDTracker
from .adapting import adapted
from .extent import (
    ExtentChoice,
    chosen_extent,
    chosen_overlap,
    clustered_recording,
    undoubled_recording,
)
from .features import box_guess
from .learner import first_score, learn
from .problem import NAMES, OF_A_SENSOR, Problem, scales_of
from .recording import NothingToLearnError, Recording, Scans
from .roles import Roles
from .rounding import rounded
from .settings import Settings
from .timing import is_uneven, returns_late, sweep_period
from .tracks import Tracks
from .windows import sampled

_LEAST_TIMES, _LEAST_DETECTIONS = 6, 8
TIMINGS = ("scans", "reports")
STILL_THINGS = ("clutter", "targets")


class Timing(NamedTuple):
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
    scans: Iterable[tuple[datetime, Any]],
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


def sample_of(scans: Iterable[tuple[datetime, Any]]) -> list[Scans]:
    """Read all scans, and keep a sample. Sets are copied, as a simulator may reuse them."""

    def describe(scan: AnyScan) -> tuple[int, list[Any]]:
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
    is_reports = timing == "reports" if timing else _are_reports(recording, start)
    is_radar = any(own.angles for own in recording.coverages.values()) or any(
        look.measured.period for look in recording.looks
    )
    is_posed = not is_reports and any(own.measured.position is not None for own in recording.looks)
    has_echoes = still_things == "clutter" if still_things else is_radar or is_posed
    can_override = start is None or isinstance(start.updater, GaussianMixtureUpdater)
    learns_noise = (
        is_posed_by_reader
        or not recording.has_own_models
        or (can_override and not recording.has_own_noise)
    )
    roles.check(recording.titles)
    box = _box_choice(recording, start, roles)
    recording = undoubled_recording(recording, box) if box and box.overlap else recording
    extent, grouping = _extent_choice(recording, start, roles.extent, is_reports)
    recording = clustered_recording(recording, extent) if extent else recording
    scales = scales_of(recording, is_reports)
    problem = Problem(
        recording, scales, is_reports, has_echoes, start, frozenset(known), learns_noise, is_radar
    )
    problem = _with_evidence(problem._replace(box=box, extent=extent), roles)
    _, settings, tracks, _ = learn(problem, advance)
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
    recording: Recording, start: CPHDTracker | None, spread: float | None, is_reports: bool
) -> ExtentChoice:
    """Settle whether targets give clusters. A given tracker gets them only if the user says so."""
    if start is not None and (own := extent_among(start.updater.evidence)):
        if spread is not None:
            raise ValueError("extent (--extent) is given, but the tracker has an Extent already")
        return ExtentChoice(own)
    is_sought = start is None and not is_reports
    if spread == 0 or (spread is None and not is_sought):
        return ExtentChoice()
    return chosen_extent(recording, spread)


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


def timing_of(recording: Recording, name: str, is_geographic: bool = False) -> Timing:
    """Find how one sensor's detections are timed."""
    period: float | None
    if period := recording.of(name)[0].measured.period:
        return Timing("sweeps", period)
    coverage, (times, places, sensor) = recording.coverages[name], recording.columns_of(name)
    if not coverage.has_places or len(np.unique(times)) < 10:
        return Timing("scans")
    is_own = is_uneven(*np.unique(times, return_counts=True), 0.15)
    if not is_own and not (
        returns_late(times, places, coverage.grid) and _are_likelier_reports(recording, name)
    ):
        return Timing("scans")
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
        return Timing("sweeps", rounded(period, 4))
    return Timing("scans" if coverage.angles and not is_own else "reports")


def _are_likelier_reports(recording: Recording, name: str) -> bool:
    """Tell whether one sensor's detections score higher as reports than as scans."""
    own = recording.part(recording.of(name), 1.0)
    as_scans, as_reports = (
        first_score(Problem(own, scales_of(own, is_reports), is_reports))
        for is_reports in (False, True)
    )
    return as_reports > as_scans


def _are_reports(recording: Recording, start: CPHDTracker | None) -> bool:
    if start is not None:
        return any(
            isinstance(sensor_of(start.updater, name).prob_detect, DetectionRate)
            for name in recording.coverages
        )
    name = max(recording.coverages, key=lambda own: recording.coverages[own].detections)
    kind, period = timing_of(recording, name)
    if kind == "sweeps" and not recording.of(name)[0].measured.period:
        warnings.warn(
            f"the detections seem to come from an antenna that turns in {period:g} s. They are "
            "taken as reports; it is better to make one scan of each turn, as the reader's "
            "scan_period does",
            stacklevel=5,
        )
        return True
    return kind == "reports"
