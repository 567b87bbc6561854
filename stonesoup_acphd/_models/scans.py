"""Scans: which sensor looked, from where, and what it saw."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import chain, cycle, islice
from types import NoneType
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.sensor.sensor import Sensor, SensorSuite
from stonesoup.simulator.platform import PlatformDetectionSimulator
from stonesoup.types.detection import Clutter, Detection, MissedDetection, TrueDetection

from . import checks, models

TimedScan = tuple[datetime, Collection[Detection]]
_USUAL = {Detection, TrueDetection, Clutter}


class Scan(set[Detection]):
    """One sensor's detections at one time: a set that also says whose they are, even if empty.

    Parameters
    ----------
    detections
        The detections.
    sensor
        The sensor's name, or its position in the updater's ``sensors``.
    measurement_model
        The sensor's model at this time, which says where it was.
    position
        Where the sensor was, if the scan has no model with a ``translation_offset``.
    period
        The seconds that one turn of the sensor takes, so that a target that it sees twice counts
        once.
    """

    def __init__(
        self,
        detections: Iterable[Detection] = (),
        sensor: str | int | None = None,
        measurement_model: MeasurementModel | None = None,
        position: Sequence[float] | None = None,
        period: float | None = None,
    ) -> None:
        super().__init__(detections)
        self.sensor = sensor
        self.measurement_model = measurement_model
        self.position = position
        self.period = period


def part_of_scan(whole: Scan, detections: Iterable[Detection], sensor: str) -> Scan:
    """Return some of the detections of a scan as those of one sensor."""
    return Scan(detections, sensor, whole.measurement_model, whole.position, whole.period)


def split_unnamed(
    detections: Collection[Detection], default: MeasurementModel | None
) -> list[Collection[Detection]]:
    """Split detections that name no sensor by their models, in an order that is stable.

    Models of different kinds are different sensors, and so are two poses at one timestamp. Models
    that differ only in their noise, or in their pose at different times, are one sensor.
    """
    owners = [getattr(own, "measurement_model", None) for own in detections]
    distinct = {*owners}
    if len(distinct) < 2 or len(distinct := {owner or default for owner in distinct} - {None}) < 2:
        return [detections]
    prints = {owner: models.fingerprint(owner) for owner in distinct}
    described = [prints.get(owner or default, ("", "", "")) for owner in owners]
    poses = defaultdict(set)
    for detection, (kind, pose, _) in zip(detections, described, strict=True):
        poses[kind, detection.timestamp].add(pose)
    several = {kind for (kind, _), seen in poses.items() if len(seen) > 1}
    groups = defaultdict(list)
    for detection, (kind, pose, _) in zip(detections, described, strict=True):
        groups[kind, pose if kind in several else ""].append(detection)
    return [groups[key] for key in sorted(groups)]


def scans_of(detector: Iterable[TimedScan]) -> Iterator[TimedScan]:
    """Iterate over a detector, telling which sensor each scan of a platform simulation is from."""
    return (
        _platform_scans(detector)
        if isinstance(detector, PlatformDetectionSimulator)
        else iter(detector)
    )


def timed_scans(scans: Iterable[Any]) -> Iterator[TimedScan]:
    """Iterate over a detector, or over bare sets of detections, which tell their own times."""
    items: Iterator[Any] = scans_of(scans)
    first = [*islice(items, 1)]
    if all(_is_timed(item) for item in first):
        return chain(first, items)
    sets = [as_scan(own) if isinstance(own, set) else _listed(own) for own in chain(first, items)]
    if others := {type(d).__name__ for own in sets for d in own if not isinstance(d, Detection)}:
        raise TypeError(
            f"a scan must be (time, detections) or a set of Detection; one holds a {min(others)}"
        )
    return zip(_times_of(sets), map(as_scan, sets), strict=True)


def _listed(item: object) -> list[Any]:
    return [*item] if isinstance(item, Iterable) else [item]


def _is_timed(item: object) -> bool:
    return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[0], datetime)


def _times_of(sets: Sequence[Iterable[Detection]]) -> list[datetime]:
    """Return each set's latest timestamp. One that has none keeps the pace of the others."""
    stamps = ([own.timestamp for own in found if own.timestamp] for found in sets)
    known = {at: max(own, key=checks.instant) for at, own in enumerate(stamps) if own} or {
        0: datetime(1970, 1, 1)
    }
    places, start = np.array([*known]), next(iter(known.values()))
    seconds = np.array([checks.elapsed(start, time).total_seconds() for time in known.values()])
    pace = np.ptp(seconds) / np.ptp(places) if len(places) > 1 else 1.0
    every = np.arange(len(sets))
    guesses = np.interp(every, places, seconds) + pace * (every - every.clip(places[0], places[-1]))
    return [known.get(at, start + timedelta(seconds=own)) for at, own in enumerate(guesses)]


def _platform_scans(simulator: PlatformDetectionSimulator) -> Iterator[tuple[datetime, Scan]]:
    mounted = [_members(sensor) for platform in simulator.platforms for sensor in platform.sensors]
    firsts = np.cumsum([0, *map(len, mounted)]).tolist()
    for (time, detections), (at, members) in zip(simulator, cycle(enumerate(mounted))):
        left = set(detections)
        for offset, sensor in enumerate(members):
            model, own = sensor.measurement_model, left
            if sensor is not members[-1]:
                wanted = models.fingerprint(model)
                own = {d for d in left if models.fingerprint(d.measurement_model) == wanted}
            yield time, Scan(own, firsts[at] + offset, model)
            left = left - own


def _members(sensor: Sensor) -> list[Sensor]:
    """Return the single sensors of a suite, or a sensor itself."""
    if isinstance(sensor, SensorSuite):
        return [member for inner in sensor.sensors for member in _members(inner)]
    return [sensor]


def as_scan(detections: Iterable[Detection] | None) -> Scan:
    """Return a scan as it is, or copy any other collection, without the marks of a miss."""
    if isinstance(detections, Scan):
        return detections
    scan = Scan(detections or ())
    others = {*map(type, scan)} - _USUAL
    if others and any(issubclass(kind, MissedDetection | NoneType) for kind in others):
        return Scan(filter(None, scan))
    return scan
