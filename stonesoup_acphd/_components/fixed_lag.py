"""Smoothing with a fixed delay and bounded memory, for live use."""

from collections import deque
from collections.abc import Iterable
from datetime import datetime
from typing import Any

from stonesoup.base import Property
from stonesoup.reader import DetectionReader
from stonesoup.types.detection import Detection
from stonesoup.types.track import Track

from . import checks
from .history import Step, steps_of
from .scan_tracker import ScanTracker
from .track_life import commit
from .tracker import CPHDTracker


class FixedLagTracker(ScanTracker):
    """Reports smoothed tracks, ``lag`` scans late.

    Iteration gives every scan's time once: it reads ahead at the start and catches up at the end.
    """

    tracker: CPHDTracker = Property(doc="The tracker whose tracks are smoothed.")
    lag: int = Property(default=5, doc="The delay, in scans.")
    detector: DetectionReader = Property(
        default=None, doc="The scans to iterate over; by default the inner tracker's."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.instance("tracker", self.tracker, CPHDTracker)
        checks.integer("lag", self.lag, 1)
        if self.detector is None:
            self.detector = self.tracker.detector
        context = max(self.lag, 2 * self.tracker.smoother.min_detections)
        self._window: deque[list[Step]] = deque(maxlen=self.lag + 1 + context)
        self._waiting = 0
        self._smoothed: list[Track] = []
        self._outputs: dict[Detection, Track] = {}
        self._issued = 0

    def __next__(self) -> tuple[datetime, set[Track]]:
        while self._waiting <= self.lag:
            try:
                self._take(*self._next_scan())
            except StopIteration:
                if not self._waiting:
                    raise
                break
        return self._report()

    def update_tracker(
        self, time: datetime, detections: Iterable[Detection]
    ) -> tuple[datetime | None, set[Track]]:
        """Take one scan, and report the one ``lag`` scans before it: (None, set()) at first."""
        self._take(time, detections)
        return self._report() if self._waiting > self.lag else (None, set())

    def flush(self) -> Iterable[tuple[datetime, set[Track]]]:
        """Report the scans that are still waiting, when no more will come."""
        while self._waiting:
            yield self._report()

    def _take(self, time: datetime, detections: Iterable[Detection]) -> None:
        inner = self.tracker
        reports = inner._step(time, detections)
        self._window.append(steps_of(inner.posterior, reports))
        self._waiting += 1
        self._note(time)
        history = [step for steps in self._window for step in steps]
        self._smoothed = inner.smoother._smooth(history, inner.predictor, inner.updater)

    def _report(self) -> tuple[datetime, set[Track]]:
        """Continue each output track with the smoothed one that shares its latest detection."""
        time = self._window[-self._waiting][0].look.timestamp
        self._waiting -= 1
        reports = {}
        for smoothed in self._smoothed:
            state = next((state for state in smoothed if state.timestamp == time), None)
            if state is None:
                continue
            known = (self._outputs.get(other.detection) for other in reversed(smoothed.states))
            track = next((t for t in known if t is not None and t not in reports), None)
            if track is None:
                self._issued += 1
                track = Track(id=str(self._issued))
            reports[track] = state
        self._outputs.update((state.detection, track) for track, state in reports.items())
        recent = {d for steps in self._window for step in steps for d in step.look.detections}
        self._outputs = {d: track for d, track in self._outputs.items() if d in recent}
        self._tracks = commit(list(reports.items()), self.tracker.track_life)
        return time, self._tracks
