"""What a run shows of its detections, and warnings where that does not fit the tracker."""

import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from datetime import datetime
from itertools import pairwise

import numpy as np
from stonesoup.types.angle import Bearing

from .._evaluation.config_check import ConfigCheck
from .._evaluation.diagnostics import SignCounter
from .._filters.estimates import Snapshot
from .._filters.posterior import ScanRecord
from .._io.scans import FileScan, ScanSequence
from .._learning.timing import is_uneven
from .._maths.arrays import Array
from .._models.sensors import timing_of
from .._smoothing.stages import HistoryEntry
from .._tracking.tracker import CPHDTracker, latest_history
from .request import Request

_SAMPLE, _SAMPLE_ROWS = 300, 50_000
"""The first scans or rows, by which the timing of a file is judged."""
_REASONS = {
    "mapping": ", which the transition_model has as the position",
    "bounds": ", since angles are in radians, not degrees",
    "noise_covar": " (variances, in metres and in radians, not degrees)",
}


class RunDiagnostics:
    """Watches the scans go by."""

    def __init__(
        self, tracker: CPHDTracker, scans: ScanSequence, request: Request, is_learned: bool
    ) -> None:
        self._signs, self._is_smoothed = SignCounter(tracker), request.smooth
        self.tracker, self.scans, self._request = tracker, scans, request
        self._has_config = not is_learned
        self._config_check = ConfigCheck(tracker)
        self._first: list[tuple[datetime, FileScan]] = []
        self._count = self._detections = 0
        self._has_warned, self._is_sampling = False, True
        self.timing = timing_of(tracker.updater)

    def note(self, time: datetime, scan: FileScan) -> None:
        """Take note of a scan that the tracker has just taken."""
        self._count, self._detections = self._count + 1, self._detections + len(scan.rows)
        if self._has_config:
            self._config_check.note()
        for entry in () if self._is_smoothed else latest_history(self.tracker):
            self._signs.note(entry)
        if self._is_sampling:
            self._first.append((time, scan))
            if self._count == _SAMPLE or (self._count >= 10 and self._detections > _SAMPLE_ROWS):
                self._is_sampling = False
                self._check_first()

    def smoothed(
        self,
        smooth: Callable[[Iterable[HistoryEntry]], Iterable[Snapshot]],
        history: Iterable[HistoryEntry],
    ) -> Iterator[Snapshot]:
        """Take note of the reports that a smoother makes of a history, and pass them on."""
        records: dict[int, ScanRecord] = {}
        numbers: dict[str, int] = {}

        def noted(entry: HistoryEntry) -> HistoryEntry:
            records[id(entry.record.detections)] = entry.record
            return entry

        for snapshot in smooth(map(noted, history)):
            components, scans, sources = snapshot.estimates
            if len(scans) == 1 and (record := records.pop(id(scans[0]), None)):
                labels = np.array(
                    [numbers.setdefault(own, len(numbers)) for own in snapshot.ids], int
                )
                fed = (sources[0] >= 0).nonzero()[0]
                tracks = components._replace(labels=labels, side={}).take(fed)
                self._signs.note(HistoryEntry(record, sources[0, fed], tracks))
            yield snapshot

    def conclude(self, has_tracks: bool) -> None:
        """Say what is left to say at the end of the run."""
        self._check_first()
        if not self._has_warned:
            self._check_settings()
        if not has_tracks:
            self._warn(f"no track was found: {self._why_none()}")
        else:
            self._check_tracks()

    def _warn(self, message: str) -> None:
        self._has_warned = True
        warnings.warn(f"{self.scans.name}: {message}", stacklevel=2)

    def _check_tracks(self) -> None:
        """Warn of the signs of failure in the whole result."""
        tracks, broken, close, shifted, missed, stretch = self._signs.verdict()
        purpose = "learn a tracker anew" if self._has_config else "edit what was learned"
        relearn = f"To {purpose}, run: {self._fit('')}"
        if broken:
            mend = "" if self._is_smoothed else "--smooth mends many such breaks. "
            self._warn(
                f"{broken} of {tracks} tracks end just where another begins, so targets likely "
                f"change their ids. {mend}If they hide, turn sharply or all step at once, the "
                f"tracker needs visibilities, a Jump or a common_step. {relearn}"
            )
        if close:
            self._warn(
                f"{close} detections are on tracks that travel together, so a target may "
                "give several detections a scan. The tracker then needs an Extent, or a wider one, "
                f"which --extent SPREAD gives it when learning. {relearn}"
            )
        if shifted:
            self._warn(
                f"{shifted} of {tracks} tracks travel beside one that another sensor feeds, so the "
                f"sensors likely disagree. Give one of them an offset. {relearn}"
            )
        if missed:
            what = (
                "reports are on no track"
                if self.timing.is_partial
                else "detections on no track line up like targets"
            )
            self._warn(
                f"{missed} {what}. Those targets may be faster or livelier than birth and "
                "transition_model allow, or may pass for clutter, which --still-things targets "
                f"prevents when learning. {relearn}"
            )
        if stretch:
            start, end = map(self.scans.scale.moment, (stretch.start, stretch.end))
            self._warn(
                f"from {start} to {end}, {stretch.left} detections are on no "
                f"track, where the model expects {stretch.expected:.0f}. If the clutter changes, "
                "make it a LearnedRateClutter; if the targets do, track that stretch by itself. "
                f"{relearn}"
            )

    def _check_settings(self) -> None:
        for setting, sensor, assumed, suggested, disagrees in self._config_check.findings():
            if disagrees:
                name = {"clutter": "the clutter's rate"}.get(setting, setting) + (
                    sensor and f" of {sensor}"
                )
                own, other = (np.asarray(value).tolist() for value in (assumed, suggested))
                self._warn(
                    f"{name} is {own}, but the data suggest {other}{_REASONS.get(setting, '')}. "
                    f"{self._advice(setting)}"
                )

    def _advice(self, setting: str = "") -> str:
        is_start = setting != "mapping" and self._has_config and self._request.config_path
        start = f" --config {shlex.quote(str(self._request.config))}" if is_start else ""
        return f"To learn the values, run: {self._fit(start)}"

    def _fit(self, flags: str) -> str:
        if not self._request.detections:
            return "fit_tracker(table)"
        path = shlex.quote(str(self.scans.reader.path))
        return f"stonesoup-acphd fit {path}{self._request.flags}{flags} --out fitted.yaml"

    def _check_first(self) -> None:
        first, self._first = self._first, []
        times = list(dict.fromkeys(time for time, _ in first))
        if len(times) < 5:
            return
        steps = np.array([(later - earlier).total_seconds() for earlier, later in pairwise(times)])
        if self._has_config:
            self._check_steps(float(np.median(steps)))
            self._check_angles([scan for _, scan in first])
        for name in dict.fromkeys(scan.sensor for _, scan in first):
            own = [(time, scan) for time, scan in first if scan.sensor == name]
            if (
                self._has_config
                and self.timing.misses
                and not own[0][1].period
                and is_stamped_one_by_one([(time, scan.rows) for time, scan in own])
            ):
                self._warn(
                    "nearly every row has a time of its own, and each is taken as a whole scan. "
                    "For a rotating radar, set scan_period (--scan-period SECONDS) to the time of "
                    "a turn; for position reports, make prob_detect a DetectionRate"
                )
                break
        has_x = any("x" in layout.columns for layout in self.scans.layouts.values())
        if has_x and not (self.scans.scale.length or self.scans.scale.is_image):
            points = [scan.rows.values[:2].T for _, scan in first if len(scan.rows.kinds) > 1]
            if looks_like_degrees(np.concatenate([np.zeros((0, 2)), *points])):
                self._warn(
                    "x and y look like degrees, but are tracked as metres. If they are degrees, "
                    "set columns to {longitude: x, latitude: y} "
                    "(--columns longitude=x,latitude=y); if not, "
                    "set length_unit to metres (--length-unit metres)"
                )

    def _check_angles(self, scans: list[FileScan]) -> None:
        """Warn of bearings that are read as degrees, but all lie where radians would."""
        if self.scans.reader.angle_unit != "degrees":
            return
        sizes = [
            abs(value)
            for scan in scans
            for kind, row in zip(scan.rows.kinds, scan.rows.points().tolist(), strict=True)
            for value in (row if kind is Bearing else ())
        ]
        widths = [
            np.ptp(own.bounds[own.kinds.index(Bearing)])
            for own in self.scans.layouts.values()
            if own.bounds and Bearing in own.kinds
        ]
        spread = np.degrees(np.ptp(sizes)) if len(sizes) > 30 else np.inf
        if spread <= 2 * np.pi and max(widths, default=0) > 1:
            self._warn(
                f"angle_unit is degrees, but the bearings span only {spread:.2g} of them, which "
                f"suggests radians. Correct it, and then: {self._advice()}"
            )

    def _check_steps(self, seconds: float) -> None:
        predictor = self.tracker.predictor
        if not callable(predictor.prob_survival):
            survival = predictor.prob_survival ** (seconds / predictor.time_unit.total_seconds())
            if survival < 0.1 < predictor.prob_survival:
                self._warn(
                    f"the scans are {seconds:g} s apart, and by prob_survival a target lasts that "
                    f"long with a chance of {survival:.1g}. If the times are not seconds, set "
                    "time_unit under detections (--time-unit UNIT); if they are, set the "
                    "predictor's time_unit"
                )

    def _why_none(self) -> str:
        tracker = self.tracker
        if not self._detections:
            return "there are no detections"
        if tracker.predictor.birth is None and tracker.prior is None:
            return "the predictor has no birth, and the tracker no prior"
        if self._has_warned:
            return "the warning above is the likely cause"
        if self._count < 4:
            return f"a track needs several scans, and there are only {self._count}"
        return (
            f"none of the {self._detections} detections line up as the model expects. They may "
            "all be "
            "clutter; or else the birth misses the targets' places or speeds, noise_covar is too "
            f"small, or the clutter's rate is too high. {self._advice() * self._has_config}"
        )


def is_stamped_one_by_one(scans: Sequence[tuple[datetime, Sized]]) -> bool:
    """Tell whether one sensor's scans are single detections at uneven times."""
    seconds = np.array([(time - scans[0][0]).total_seconds() for time, _ in scans])
    return is_uneven(seconds, np.array([len(scan) for _, scan in scans]), 0.1)


def looks_like_degrees(points: Array) -> bool:
    """Tell whether positions (m, 2) lie close together, far from zero, where degrees can."""
    if len(points) < 5:
        return False
    sizes, extent = np.sort(np.abs(points).max(axis=0)), np.ptp(points, axis=0).max()
    return bool(sizes[0] <= 90 and sizes[1] <= 180 and extent < min(3, 0.1 * sizes[1]))
