"""One pass of the package's own tracker over a recording, under some settings."""

import warnings
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.track import Track

from ..._maths.arrays import Array
from ..hindsight.paths import filter_paths
from ..hindsight.smoother import online_paths, search, stages_of
from ..hindsight.stages import Stager
from ..sensing.clutter import NO_CLUTTER
from ..sensing.static_map import total_rate
from ..tracking.tracker import CPHDTracker, memory_of
from .recording import Recording
from .settings import Settings


class Hit(NamedTuple):
    """A detection that a track took."""

    look: int  # its place in the recording
    column: int
    state: Array  # (d,), the track's there


class Trial(NamedTuple):
    """The outcome of a pass."""

    log_likelihood: float
    """That of the detections, over that under the clutter alone."""
    tracks: list[list[Hit]]


def run_trial(
    settings: Settings,
    recording: Recording,
    override_noise: bool,
    least_hits: int = 0,
    smooth: bool = False,
) -> Trial:
    """Track a recording. With ``least_hits``, also return the tracks that have so many."""
    total, tracks = 0.0, []
    where = places_in(recording)
    for _, looks in groupby(recording.looks, attrgetter("run")):
        tracker = settings.tracker(recording, override_noise, keep_history=smooth)
        state: Any = tracker.posterior
        seen: dict[Track, None] = {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a guess may well make a scan impossible
            for look in looks:
                time = look.measured.timestamp
                if least_hits:
                    seen.update(dict.fromkeys(tracker.update_tracker(time, look.scan)[1]))
                    state = tracker.posterior
                else:
                    prediction = tracker.predictor.predict(state, time)
                    state = tracker.updater.update(
                        [SingleHypothesis(prediction, None)], scan=look.scan
                    )
                for record in state.looks:
                    alone = np.log(
                        np.maximum(record.clutter[np.isfinite(record.clutter)], NO_CLUTTER)
                    ).sum()
                    expected = total_rate(settings.sensors[record.sensor].clutter) * (
                        record.scan.exposure or 1
                    )
                    total += record.log_likelihood - alone + expected
        tracks += _smoothed(tracker, where) if smooth else [_hits(track, where) for track in seen]
    return Trial(
        total,
        sorted((hits for hits in tracks if len(hits) >= least_hits), key=lambda hits: hits[0][:2]),
    )


def places_in(recording: Recording) -> dict[Detection, tuple[int, int]]:
    """Return the look and the column of each detection."""
    return {
        detection: (at, column)
        for at, look in enumerate(recording.looks)
        for column, detection in enumerate(look.measured.detections)
    }


def _hits(track: Track, where: dict[Detection, tuple[int, int]]) -> list[Hit]:
    return [
        Hit(*where[state.detection], np.asarray(state.state_vector)[:, 0])
        for state in track
        if state.detection
    ]


def _smoothed(tracker: CPHDTracker, where: dict[Detection, tuple[int, int]]) -> list[list[Hit]]:
    """Return the likeliest trajectories, with every detection, also where sensors share a time."""
    stager = Stager(tracker.predictor, tracker.updater)
    start, stages = stages_of(stager, None, memory_of(tracker).history)
    found = search(stager, stages, start, online_paths(stager, stages), tracker.smoother.max_gap, 1)
    tracks: list[list[Hit]] = [[] for _ in found.paths.names]
    for stage, now in zip(stages, filter_paths(stager, stages, found.paths), strict=True):
        detections, means = stage.entry.record.detections, now.filtered.moments()[0]
        for row, column, mean in zip(now.rows.tolist(), now.columns.tolist(), means, strict=True):
            if column >= 0:
                tracks[row].append(Hit(*where[detections[column]], mean))
    return tracks
