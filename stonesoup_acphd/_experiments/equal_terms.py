"""What each filter of an experiment is handed, and how its answers are read.

Whoever wrote a filter, it gets the same detections, poses and times as the others, in objects of
its own. Whatever it reports is scored as it would be at the time of the scan.
"""

import copy
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

import numpy as np
from ordered_set import OrderedSet
from stonesoup.base import Base
from stonesoup.tracker import Tracker
from stonesoup.tracker.pointprocess import PointProcessMultiTargetTracker
from stonesoup.types.base import Type
from stonesoup.types.detection import Detection
from stonesoup.types.state import State
from stonesoup.types.track import Track

from .._commands.learned import LearnedTracker
from .._evaluation.frames import mean_of
from .._io.config_writer import stated
from .._io.detections import CSVScanReader
from .._io.scan_file import ScanFile
from .._models.mixins import changed
from .._models.scans import Scan
from .._tracking.scan_tracker import ScanTracker
from .scenarios import RecordedScenario, Recording, Scenario

_OF_THE_FILTER = ("path", "measurement_model", "sensors", "clutter", "check_bounds")
"""The settings of a reader that do not decide what a row means."""


def detector_for(tracker: Tracker, scenario: Scenario, recording: Recording) -> object:
    """Return a filter's own copy of the scans.

    A file that has no model is read with the filter's, as `track` would. Only then does each
    detection carry the place, the heading and the velocity that its sensor had.
    """
    scans = recording.scans
    if isinstance(scenario, RecordedScenario):
        reader = scenario.detections
        if isinstance(tracker, LearnedTracker):
            return reader
        owner = _part_with(tracker, "measurement_model", "sensors")
        if owner is not None and not (reader.measurement_model or reader.sensors):
            sensors = getattr(owner, "sensors", ())
            scans = [*changed(reader, measurement_model=owner.measurement_model, sensors=sensors)]
    if isinstance(tracker, ScanTracker):
        return [
            (time, Scan(map(_copied, s), s.sensor, s.measurement_model, s.position, s.period))
            for time, s in scans
        ]
    # Another's tracker repeats its results only if a set of detections has a fixed order.
    return [(time, OrderedSet(sorted(map(_copied, s), key=_values))) for time, s in scans]


def check_reading(wanted: CSVScanReader, scenario: Scenario) -> None:
    """Refuse a tracker that was made for a file as it is read otherwise than in a scenario."""
    if not isinstance(scenario, RecordedScenario):
        return
    reader = scenario.detections
    if wanted.origin is not None and (plane := ScanFile(reader).readings.geography.plane):
        reader = changed(reader, origin=plane.origin)
    others = {
        name: value
        for name, value in stated(wanted).items()
        if name not in _OF_THE_FILTER
        and not np.array_equal(value, getattr(reader, name))
        and not (name == "compass" and not value and not reader.compass)
    }
    if others:
        settings = ", ".join(f"{name}: {value}" for name, value in others.items())
        raise ValueError(
            f"it needs the detections to be read with {{{settings}}}; set that in the scenario's "
            "CSVScanReader, so that every filter gets the same scans"
        )


def reported(
    tracker: Tracker, time: datetime, tracks: Iterable[Track]
) -> list[tuple[object, State]]:
    """Return the identity and the state of each estimate, in an order that is repeatable."""
    if isinstance(tracker, PointProcessMultiTargetTracker):  # its tracks outlive their weight
        found = [(state.tag, state) for state in tracker.extracted_target_states]
    else:
        found = [(track.id, track.state) for track in tracks]
    found = [(name, _at(time, state, tracker)) for name, state in found]
    return sorted(found, key=lambda item: float(item[1].state_vector[0, 0]))


def _at(time: datetime, state: State, tracker: Tracker) -> State:
    """Move a state to a scan's time, if it is from that of the detection that last fed it."""
    if state.timestamp in (time, None):
        return state
    owner = _part_with(getattr(tracker, "learned", tracker), "transition_model")
    if owner is None:
        return state
    start = State(mean_of(state).copy())
    return State(owner.transition_model.function(start, time_interval=time - state.timestamp), time)


def _part_with(tracker: Tracker, *names: str) -> Any:
    """Return the outermost part of a tracker that has a value for any of some properties."""
    for part in _parts(tracker):
        if any(name in type(part).properties and getattr(part, name) for name in names):
            return part
    return None


def _parts(tracker: Tracker) -> Iterator[Base]:
    queue, seen = deque([tracker]), set()
    while queue:
        part = queue.popleft()
        if isinstance(part, Base) and not isinstance(part, Type) and id(part) not in seen:
            seen.add(id(part))
            yield part
            names = sorted({*type(part).properties} - {"detector"}, key=_updater_first)
            queue.extend(getattr(part, name) for name in names)


def _updater_first(name: str) -> tuple[bool, str]:
    """Order properties so that a tracker's own model comes before that of its initiator."""
    return name != "updater", name


def _copied(detection: Detection) -> Detection:
    own = copy.copy(detection)
    own.state_vector, own.metadata = detection.state_vector.copy(), dict(detection.metadata or {})
    return own


def _values(detection: Detection) -> list[float]:
    return np.asarray(detection.state_vector, dtype=float).ravel().tolist()
