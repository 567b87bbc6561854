"""A tracker's settings beside what its own run shows of them."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.types.angle import Angle

from .._filters.features import box_of, has_ghosts
from .._learning.detection import looks_within
from .._learning.kinematics import Kinematics
from .._learning.problem import Problem
from .._learning.recording import Recording
from .._learning.rounding import rounded
from .._learning.tracks import LEAST_HITS, Tracks
from .._maths.inversion import tangent
from .._models import checks, models
from .._models.clutter import ClutterDensity, UniformClutter, total_rate
from .._models.mixins import changed
from .._models.scans import TimedScan, as_scan, scans_of
from .._models.sensors import sensor_of, timing_of
from .._smoothing.stages import HistoryEntry
from .._tracking.tracker import CPHDTracker, latest_history, take_scan

_LEAST_SCANS, _MOST_SCANS, _MOST_DETECTIONS = 10, 1000, 12_000
_FEW = 30
"""The hits that it takes to judge a setting."""
_NOISE = (1 / 4, 1.6)
"""The sound ratios of a seen deviation to the assumed one. Too much noise costs far less."""
_CLUTTER = 10


class Finding(NamedTuple):
    """One setting, as it is assumed and as the detections suggest it."""

    setting: str
    """mapping, bounds, noise_covar, prob_detect or clutter, which stands for its rate."""
    sensor: str
    """Its name, or an empty string."""
    assumed: ArrayLike
    suggested: ArrayLike
    disagrees: bool
    """Whether the two are clearly too far apart."""


def check_tracker(tracker: CPHDTracker, scans: Iterable[TimedScan]) -> list[Finding]:
    """Run a copy of a tracker over some scans, and compare what it sees with what it assumes.

    Only the first 1,000 scans or 12,000 detections are read. A setting that those cannot judge, or
    that is a function, has no `Finding`.
    """
    checks.instance("tracker", tracker, CPHDTracker)
    check = ConfigCheck(copy.deepcopy(changed(tracker, detector=None)))
    for time, scan in scans_of(scans):
        if check.is_full:
            break
        take_scan(check.tracker, time, as_scan(scan))
        check.note()
    return check.findings()


class ConfigCheck:
    """Watches the first part of a run."""

    def __init__(self, tracker: CPHDTracker) -> None:
        self.tracker = tracker
        self._history: list[HistoryEntry] = []
        self._count = 0
        self._exposures = defaultdict[str, float](float)

    @property
    def is_full(self) -> bool:
        """Whether it has seen all that it wants to."""
        most = _MOST_DETECTIONS * (1 if len(self._history) > 3 * _LEAST_SCANS else 5)
        return len(self._history) >= _MOST_SCANS or self._count >= most

    def note(self) -> None:
        """Take note of the scan that the tracker has just taken."""
        for entry in () if self.is_full else latest_history(self.tracker):
            self._history.append(entry)
            self._count += len(entry.record.detections)
            self._exposures[entry.record.sensor] += entry.record.scan.timing.exposure

    def findings(self) -> list[Finding]:
        """Return the findings so far."""
        if not self._count:
            return []
        tracks = tracks_of(self._history, self.tracker)
        recording = tracks.recording
        found = [own for name in recording.coverages for own in self._of_models(recording, name)]
        if found or len(self._history) < _LEAST_SCANS:  # under such a fault, the rest means nothing
            return found
        with suppress(TypeError, ValueError, np.linalg.LinAlgError):  # not a Gaussian model
            found += self._of_noise(tracks)
        for name in recording.coverages:
            found += self._of_counts(tracks, name)
        return found

    def _of_models(self, recording: Recording, name: str) -> Iterator[Finding]:
        """Find what no data could fit: a position that is a speed, and degrees for radians."""
        model = recording.coverages[name].model
        clutter = sensor_of(self.tracker.updater, name).clutter
        mapping, predictor = [*map(int, model.mapping)], self.tracker.predictor
        if models.has_covariance(predictor.transition_model) and len(mapping) in (2, 3):
            step = models.modes_over(predictor.transition_model, predictor.time_unit).steps[0]
            drives = np.abs(tangent(step, np.zeros(recording.ndim))[1]) > 1e-9
            np.fill_diagonal(drives, False)
            places = np.flatnonzero(drives.any(axis=1) & ~drives.any(axis=0)).tolist()
            if drives[:, mapping[:2]].any() and len(places) >= len(mapping):
                yield Finding("mapping", name, mapping, places[: len(mapping)], True)
        is_angle = np.array([issubclass(kind, Angle) for kind in models.output_kinds(model)])
        factors = np.where(is_angle, math.pi / 180, 1)
        bounds: Any = getattr(clutter, "bounds", None)
        if np.shape(bounds) == (len(is_angle), 2) and (np.ptp(bounds, axis=1)[is_angle] > 7).any():
            yield Finding("bounds", name, bounds, rounded(bounds * factors[:, None], 5), True)
        if models.has_covariance(model):
            noise = models.measurement(model).noise
            if (noise.diagonal()[is_angle] >= 0.5).any():
                yield Finding(
                    "noise_covar", name, noise, rounded(noise * np.outer(factors, factors), 2), True
                )

    def _of_noise(self, tracks: Tracks) -> Iterator[Finding]:
        """Find the noise that makes the tracks' innovations likeliest, whatever the motion's."""
        recording = tracks.recording
        if len(tracks.rows) < _FEW or recording.has_own_noise:
            return
        updater = self.tracker.updater
        problem = Problem.of(recording, timing_of(updater))
        problem = problem._replace(given=self.tracker, box=box_of(updater.evidence))
        given = Kinematics.guess(problem, problem.scales.step, None, None)
        # The filter has taken the offsets off these scans already.
        given = given.with_offsets({name: 0 * own for name, own in given.offsets.items()})
        fitted = given.fitted(tracks)
        for name, variances in given.variances.items():
            ratios = np.sqrt(fitted.variances[name] / variances)
            if f"{name}.noise_covar" not in fitted.guesses or ratios.min() < _NOISE[0]:
                assumed = models.measurement(recording.coverages[name].model).noise
                is_off = bool(ratios.min() < _NOISE[0] or ratios.max() > _NOISE[1])
                is_off &= max(given.noise, fitted.noise) > fitted.stride_and_stray[1] / 2
                suggested = rounded(assumed * np.outer(ratios, ratios), 2)
                yield Finding("noise_covar", name, assumed, suggested, is_off)

    def _of_counts(self, tracks: Tracks, name: str) -> Iterator[Finding]:
        recording, (_, clutter, chance, _) = tracks.recording, sensor_of(self.tracker.updater, name)
        is_hit = looks_within(tracks, name, np.zeros(len(tracks.rows), dtype=bool))[2]
        hides = models.visibilities(self.tracker.predictor.transition_model) is not None
        if isinstance(chance, Real) and len(is_hit) >= _FEW and not hides:
            seen, chance = float(np.mean(is_hit)), float(chance)
            error = math.sqrt((seen * (1 - seen) + chance * (1 - chance)) / (2 * len(is_hit)))
            is_off = seen - chance > 0.3 or (chance - seen > 0.08 and 1 - seen > 3 * (1 - chance))
            is_off &= abs(seen - chance) > 3 * error
            yield Finding("prob_detect", name, chance, min(round(seen, 2), 0.99), is_off)
        if isinstance(clutter, UniformClutter) and type(clutter).learn is ClutterDensity.learn:
            if has_ghosts(self.tracker.updater.evidence):  # which would count as false alarms
                return
            taken = int(np.isin(tracks.looks, recording.looks_of(name)).sum())
            left = max(recording.coverages[name].detections - taken - len(tracks), 0)
            rate, exposure = total_rate(clutter), self._exposures[name]
            is_off = rate * exposure > _CLUTTER * (left + 10)
            is_off |= left - LEAST_HITS * len(tracks) > _CLUTTER * (rate * exposure + 3)
            suggested = rounded((left + 0.5) / exposure, 2)
            yield Finding("clutter", name, float(rate), suggested, bool(is_off))


def tracks_of(history: list[HistoryEntry], tracker: CPHDTracker) -> Tracks:
    """Return the tracks that a tracker reported in some scans, which have detections."""
    recording = Recording([[(own.record.timestamp, own.record.scan) for own in history]], tracker)
    history = [own for own in history if own.record.sensor in recording.coverages]
    rows = [first + own.columns for first, own in zip(recording.table.firsts, history, strict=True)]
    names = np.concatenate([own.tracks.labels for own in history])
    return Tracks.of(recording, history, names, np.concatenate(rows), LEAST_HITS)
