"""Looking over a whole run for the signs of failure, a part at a time."""

from collections import Counter
from contextlib import suppress
from datetime import datetime
from typing import NamedTuple

import numpy as np

from .._filters.features import box_of
from .._filters.posterior import ScanRecord
from .._filters.updater import features_of
from .._learning.problem import Problem
from .._learning.recording import NothingToLearnError
from .._learning.tracks import Tracks
from .._models import models
from .._models.clutter import UniformClutter, total_rate, volume_of
from .._models.learned_clutter import ClutterMap, LearnedRateClutter
from .._models.sensors import sensor_of
from .._models.timing import joint_timing
from .._smoothing.stages import HistoryEntry
from .._tracking.tracker import CPHDTracker
from . import signs
from .config_check import tracks_of

_PART, _LEAST_SCANS = 40_000, 12
"""A part has so many scans and detections together, and at least so many scans."""
_BROKEN, _TWINNED = 0.2, 0.2
"""The shares of the tracks, or of their detections, from which those signs are worth a word."""
_MISSED, _LEAST_MISSED = 0.1, 20
"""Likewise the detections of missed targets: as a share of those on tracks, and in number."""
_UNFED_REPORTS = 0.25
_OF_BOXES = 0.25
"""The share of their noise within which boxes are close: people do walk behind one another."""
_STRONG = 0.5
"""A detection with a lower chance to be no ghost's is not missed on the tracks."""


class Stretch(NamedTuple):
    """A time for which the model fits badly."""

    start: datetime
    end: datetime
    left: int  # the detections on no track
    expected: float


class Verdict(NamedTuple):
    """The signs that are worth a word; each count is 0 if it is not."""

    tracks: int
    broken: int  # tracks that end where another begins
    close: int  # detections on a track that is within the noise of another
    shifted: int  # tracks beside one of another sensor
    missed: int  # detections on no track that look like a target's
    stretch: Stretch | None


class SignCounter:
    """Watches the tracks of a run, in bounded memory."""

    def __init__(self, tracker: CPHDTracker) -> None:
        self.tracker = tracker
        self._history: list[HistoryEntry] = []
        self._held = 0
        self._counts = Counter[str]()
        self._stretches: list[Stretch] = []

    def note(self, entry: HistoryEntry) -> None:
        """Take note of one sensor's scan, and of the tracks that it fed."""
        self._history.append(entry)
        self._held += len(entry.record.detections) + 1
        if self._held >= _PART and len(self._history) >= _LEAST_SCANS:
            self._inspect()

    def verdict(self) -> Verdict:
        """Return the signs of all that was noted."""
        self._inspect()
        counts = self._counts

        def above(name: str, least: float) -> int:
            return counts[name] if counts[name] >= least else 0

        return Verdict(
            counts["tracks"],
            above("broken", max(_BROKEN * counts["tracks"], min(counts["tracks"] / 2, 2))),
            above("close", _TWINNED * counts["hits"]),
            above("shifted", _TWINNED * counts["tracks"]),
            above("missed", max(_MISSED * counts["hits"], _LEAST_MISSED)),
            max(self._stretches, key=lambda own: own.left, default=None),
        )

    def _inspect(self) -> None:
        history, self._history, self._held = self._history, [], 0
        if len(history) >= _LEAST_SCANS:
            with suppress(NothingToLearnError):  # no detections
                self._count_signs(tracks_of(history, self.tracker), [own.record for own in history])

    def _count_signs(self, tracks: Tracks, records: list[ScanRecord]) -> None:
        recording, counts = tracks.recording, self._counts
        if not recording.has_places:
            return
        coverages = recording.coverages
        timing = joint_timing(record.scan.timing for record in records)
        scales = Problem.of(recording, timing).scales
        if (feature_set := features_of(self.tracker.updater)) and feature_set.real_share < 1:
            features = (
                look.measured.features or feature_set.read(look.measured)
                for look in recording.looks
            )
            realities = np.concatenate([feature_set.realities(own.beliefs) for own in features])
            tracks.is_free &= realities > _STRONG
        counts.update(tracks=len(tracks), hits=len(tracks.rows))
        spawn = self.tracker.predictor.spawn
        if len(tracks) > 1 and not (spawn and spawn.ends_parent):  # which is meant to do that
            counts["broken"] += signs.breaks(tracks, scales)
        if timing.is_partial:
            left = int(tracks.is_free.sum())
            counts["missed"] += left * (left > _UNFED_REPORTS * recording.size)
            return
        if not all(models.has_covariance(own.model) for own in coverages.values()):
            return
        own_models = {
            name: sensor_of(self.tracker.updater, name).model or own.model
            for name, own in coverages.items()
        }
        variances = {
            name: models.measurement(own).noise.diagonal() for name, own in own_models.items()
        }
        counts["missed"] += signs.missed(tracks, variances)
        if len(tracks) > 1:
            noise = np.sqrt(variances[recording.busiest]) * coverages[recording.busiest].levers(1)
            noise *= _OF_BOXES if box_of(self.tracker.updater.evidence) else 1
            counts["close"] += signs.crowded(tracks, float(noise.min()))
            counts["shifted"] += signs.shifted(tracks, scales) if len(coverages) > 1 else 0
        records = [record for record in records if record.sensor in coverages]
        expected = np.array([*map(self._false_alarms, records)])
        if found := signs.worst_stretch(tracks, expected):
            looks, left = found
            span = records[looks[0]].timestamp, records[looks[-1]].timestamp
            self._stretches.append(Stretch(*span, left, float(expected[looks].sum())))

    def _false_alarms(self, record: ScanRecord) -> float:
        """Return those that the filter expected in a scan; of a map that it learns, any number."""
        clutter = sensor_of(self.tracker.updater, record.sensor).clutter
        if isinstance(clutter, LearnedRateClutter):
            return (
                float(record.plain_clutter.min()) * volume_of(clutter)
                if len(record.clutter)
                else 0.0
            )
        is_fixed = isinstance(clutter, UniformClutter) and not isinstance(clutter, ClutterMap)
        return total_rate(clutter) if is_fixed else np.inf
