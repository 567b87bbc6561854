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
from ..filtering.estimates import coasted
from ..hindsight.stages import Stager
from ..hindsight.window import Window
from .scan_tracker import ScanTracker
from .track_life import Reports, commit
from .tracker import CPHDTracker, latest_history


@dataclass
class LagMemory:
    """What a fixed-lag tracker holds besides its inner tracker."""

    window: Window | None = None
    waiting: list[tuple[datetime, int]] = field(default_factory=list)
    """The time of each scan that has not been reported, and the number of its stages."""
    outputs: dict[int, Track] = field(default_factory=dict)
    """The track of each head that has been reported."""
    unreported: dict[int, list[datetime]] = field(default_factory=dict)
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
        while len(self._memory.waiting) <= self.lag:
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
        return self._report() if len(self._memory.waiting) > self.lag else (None, set())

    def flush(self) -> Iterable[tuple[datetime, set[Track]]]:
        """Report the scans that are still waiting, when no more will come."""
        while self._memory.waiting:
            yield self._report()

    def _take(self, time: datetime, detections: Iterable[Detection]) -> None:
        inner, memory = self.tracker, self._memory
        stager = Stager(inner.predictor, inner.updater)
        window = memory.window or Window(*stager.begin(inner.posterior))
        inner.update_tracker(time, detections)
        entries = latest_history(inner)
        for entry in entries:
            window.add(stager, entry)
        memory.window = window
        memory.waiting.append((time, len(entries)))
        self._note(time)

    def _report(self) -> tuple[datetime, set[Track]]:
        inner, memory = self.tracker, self._memory
        time, count = memory.waiting.pop(0)
        if not count or memory.window is None:  # no sensor looked
            return time, self._tracks
        stager = Stager(inner.predictor, inner.updater)
        is_reports = any(stage.entry.record.scan.exposure for stage in memory.window.stages[:count])
        reports: Reports = []
        states = memory.window.settle(stager, inner.smoother, count)
        for name, state in states:
            if name not in memory.outputs:
                memory.issued += 1
                memory.outputs[name] = Track(id=f"{inner.id_prefix}{memory.issued}")
            track = memory.outputs[name]
            reports += [
                (track, coasted(track.state, gap, stager.motion))
                for gap in memory.unreported.pop(name, ())
                if gap != time
            ]
            reports.append((track, state))
        commit(reports, inner.track_life, stager.motion)
        self._tracks = {track for track, _ in reports}
        memory.outputs = {
            n: memory.outputs[n] for n in memory.window.start.names.tolist() if n in memory.outputs
        }
        quiet = () if is_reports else memory.outputs.keys() - dict(states).keys()
        memory.unreported = {name: [*memory.unreported.get(name, ()), time] for name in quiet}
        return time, self._tracks


def lag_memory_of(tracker: FixedLagTracker) -> LagMemory:
    """Return a tracker's own memory, to be read or changed."""
    return tracker._memory
