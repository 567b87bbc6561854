"""Smoothing with a fixed delay and bounded memory, for live use."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from stonesoup.base import Property
from stonesoup.reader import DetectionReader
from stonesoup.types.detection import Detection
from stonesoup.types.track import Track

from .. import checks
from ..hindsight.history import HistoryEntry
from ..hindsight.smoother import smooth
from .scan_tracker import ScanTracker
from .track_life import commit
from .tracker import CPHDTracker, latest_history


@dataclass
class LagMemory:
    """What a fixed-lag tracker holds besides its inner tracker."""

    window: list[list[HistoryEntry]] = field(default_factory=list)
    waiting: int = 0
    """The scans at the end of the window that have not been reported."""
    smoothed: list[Track] = field(default_factory=list)
    outputs: dict[Detection, Track] = field(default_factory=dict)
    issued: int = 0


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
        self._memory = LagMemory()

    def __next__(self) -> tuple[datetime, set[Track]]:
        while self._memory.waiting <= self.lag:
            try:
                self._take(*self._next_scan())
            except StopIteration:
                if not self._memory.waiting:
                    raise
                break
        return self._report()

    def update_tracker(
        self, time: datetime, detections: Iterable[Detection]
    ) -> tuple[datetime | None, set[Track]]:
        """Take one scan, and report the one ``lag`` scans before it: (None, set()) at first."""
        self._take(time, detections)
        return self._report() if self._memory.waiting > self.lag else (None, set())

    def flush(self) -> Iterable[tuple[datetime, set[Track]]]:
        """Report the scans that are still waiting, when no more will come."""
        while self._memory.waiting:
            yield self._report()

    def _take(self, time: datetime, detections: Iterable[Detection]) -> None:
        inner = self.tracker
        inner.update_tracker(time, detections)
        self._memory.window.append(latest_history(inner))
        context = max(self.lag, 2 * inner.smoother.min_detections)
        del self._memory.window[: -(self.lag + 1 + context)]
        self._memory.waiting += 1
        self._note(time)
        history = [step for steps in self._memory.window for step in steps]
        self._memory.smoothed = smooth(inner.smoother, history, inner.predictor, inner.updater)

    def _report(self) -> tuple[datetime, set[Track]]:
        """Continue each output track with the smoothed one that shares its latest detection."""
        time = self._memory.window[-self._memory.waiting][0].record.timestamp
        self._memory.waiting -= 1
        reports = {}
        for smoothed in self._memory.smoothed:
            state = next((state for state in smoothed if state.timestamp == time), None)
            if state is None:
                continue
            known = (
                self._memory.outputs.get(other.detection) for other in reversed(smoothed.states)
            )
            track = next((t for t in known if t is not None and t not in reports), None)
            if track is None:
                self._memory.issued += 1
                track = Track(id=f"{self.tracker.id_prefix}{self._memory.issued}")
            reports[track] = state
        self._memory.outputs.update((state.detection, track) for track, state in reports.items())
        recent = {
            d for steps in self._memory.window for step in steps for d in step.record.detections
        }
        self._memory.outputs = {
            d: track for d, track in self._memory.outputs.items() if d in recent
        }
        commit([*reports.items()], self.tracker.track_life, self.tracker.predictor.transition_model)
        self._tracks = set(reports)
        return time, self._tracks


def lag_memory_of(tracker: FixedLagTracker) -> LagMemory:
    """Return a tracker's own memory, to be read or changed."""
    return tracker._memory
