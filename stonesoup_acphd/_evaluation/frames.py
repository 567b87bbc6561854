"""Frames: where the targets, true or tracked, are at one time."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.spatial.distance import cdist
from stonesoup.models.base import Model
from stonesoup.types.detection import Detection
from stonesoup.types.state import State, StateMutableSequence

from .._maths.arrays import Array
from .._models import models
from .._models.measurement_set import MeasurementSet
from .._models.scans import Scan, split_unnamed

_SAME_TIME = timedelta(milliseconds=1)
_Path = TypeVar("_Path", bound=StateMutableSequence)


class Frame(NamedTuple):
    """The position of each target by its id, and its whole state where that is known."""

    time: datetime
    positions: dict[str, Array]
    states: dict[str, State] | None = None

    @classmethod
    def of(cls, time: datetime, states: dict[str, State], mapping: Sequence[int] | None) -> "Frame":
        """Make a frame of states, whose dimensions ``mapping`` are the position."""
        rows = slice(None) if mapping is None else list(mapping)
        positions = {name: mean_of(state)[rows] for name, state in states.items()}
        return cls(time, positions, states)

    def distances_to(self, other: "Frame") -> Array:
        """Return the distance from each of its positions to each of another frame's."""
        return distances_between(self.positions.values(), other.positions.values())

    def moved(self, move: Callable[[Array], Array]) -> "Frame":
        """Return its positions as a function makes them, which takes and gives them as columns."""
        points = move(np.array([*self.positions.values()]).T).T if self.positions else ()
        return Frame(self.time, dict(zip(self.positions, points, strict=True)))


def joined_to_parents(frames: list[Frame], parents: dict[str, str]) -> list[Frame]:
    """Begin each child at its parent's last position before it, so that a picture joins them."""
    joined = [Frame(frame.time, {**frame.positions}) for frame in frames]
    latest: dict[str, Frame] = {}
    for frame, copy in zip(frames, joined, strict=True):
        for name in frame.positions:
            if name not in latest and (before := latest.get(parents.get(name, name))):
                before.positions[name] = before.positions[parents[name]]
        latest |= dict.fromkeys(frame.positions, copy)
    return joined


def mean_of(state: State) -> Array:
    """Return the mean of any state as a flat array."""
    return np.asarray(getattr(state, "mean", state.state_vector), dtype=float).ravel()


def frames_of(
    paths: Iterable[StateMutableSequence], times: list[datetime], mapping: Sequence[int]
) -> list[Frame]:
    """Slice whole tracks into one frame for each of some ordered times.

    A track that has states only when it was fed goes straight from each to the next.
    """
    states: dict[datetime, dict[str, State]] = defaultdict(dict)
    for path in sorted(paths, key=lambda path: str(path.id)):
        for state in path:
            states[state.timestamp][str(path.id)] = state
        for before, after in pairwise(path):
            start, end = before.timestamp, after.timestamp
            for time in times[bisect_right(times, start) : bisect_left(times, end)]:
                share = (time - start) / (end - start)
                mean = (1 - share) * mean_of(before) + share * mean_of(after)
                states[time][str(path.id)] = State(mean, time)
    return [Frame.of(time, states[time], mapping) for time in times]


def paths_of(frames: Iterable[Frame]) -> dict[str, list[tuple[datetime, Array]]]:
    """Regroup frames by target."""
    paths = defaultdict(list)
    for frame in frames:
        for name, position in frame.positions.items():
            paths[name].append((frame.time, position))
    return paths


def sequences_of(frames: Iterable[Frame], kind: Callable[..., _Path]) -> list[_Path]:
    """Regroup frames as Stone Soup's tracks or paths: of whole states, where those are known.

    Its metrics need a state at every time, so each unbroken stretch of a target is one sequence.
    """
    sequences, unbroken = [], dict[str, _Path]()
    for frame in frames:
        unbroken = {name: unbroken.get(name) or kind([], id=name) for name in frame.positions}
        sequences += [own for own in unbroken.values() if not own]
        for name, own in unbroken.items():
            own.append(
                frame.states[name] if frame.states else State(frame.positions[name], frame.time)
            )
    return sequences


def distances_between(first: Collection[Array], second: Collection[Array]) -> Array:
    """Return the distance from each of some positions to each of some others."""
    if not len(first) or not len(second):
        return np.zeros((len(first), len(second)))
    return cdist(*(np.reshape([*own], (len(own), -1)) for own in (first, second)))


def at_scan_times(truth: list[Frame], times: list[datetime]) -> list[Frame]:
    """Return the truth at the times at which tracks are to be scored.

    Those are the scans that the truth has too, to the millisecond. If it runs on another clock,
    it is interpolated to every scan within its span.
    """
    if truth and (truth[0].time.tzinfo is None) != (times[0].tzinfo is None):
        raise ValueError("only one of the truth and the detections has a time zone; set time_zone")
    shared = {}
    for frame in truth:
        time = times[min(bisect_left(times, frame.time - _SAME_TIME), len(times) - 1)]
        if abs(time - frame.time) <= _SAME_TIME:
            shared[time] = frame._replace(time=time)
    within = [time for time in times if truth and truth[0].time <= time <= truth[-1].time]
    if shared and len(shared) >= 0.9 * min(len(truth), len(within)):
        return list(shared.values())
    if not within:
        raise ValueError(
            "the truth has no time in common with the detections; check time_zone and start_time"
        )
    frames = [Frame(time, {}) for time in within]
    for name, path in paths_of(truth).items():
        known = [(time - within[0]).total_seconds() for time, _ in path]
        axes = np.array([position for _, position in path]).T
        for frame in frames:
            at = (frame.time - within[0]).total_seconds()
            if known[0] <= at <= known[-1]:
                frame.positions[name] = np.array([np.interp(at, known, axis) for axis in axes])
    return frames


def detection_positions(
    detections: Iterable[Detection], model: Model, mapping: Sequence[int]
) -> Array:
    """Return the positions (m, 2) of those detections that imply one."""
    usable = [d for d in detections if (d.measurement_model or model) is not None]
    groups = split_unnamed(usable, model) if usable else ()
    time = next((d.timestamp for d in usable if d.timestamp), datetime.min)
    scans = (MeasurementSet.of(Scan(group), time, model) for group in groups)
    return np.concatenate(
        [np.zeros((0, 2)), *(scan_positions(scan, mapping[:2]) for scan in scans)]
    )


def scan_positions(scan: MeasurementSet, mapping: Sequence[int]) -> Array:
    """Return the positions (m, k) of those of a scan's detections that imply one."""
    parts = [np.zeros((0, len(mapping)))]
    for model, columns in scan.filled_groups:
        states = models.implied_states(model, scan.points.take(columns, 1))
        if states is not None:
            parts.append(states[list(mapping)].T)
    return np.concatenate(parts)


def truth_frames(truth: Mapping[datetime, Mapping[str, Sequence[float]]]) -> list[Frame]:
    """Return the true positions of a recording, by the time and the id, as frames."""
    return [
        Frame(time, {name: np.array(own[name]) for name in sorted(own)})
        for time, own in sorted(truth.items())
    ]
