"""Smoothing with a fixed delay and bounded memory, for live use."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime

from stonesoup.base import Property
from stonesoup.reader import DetectionReader
from stonesoup.types.detection import Detection
from stonesoup.types.track import Track

from .._filters.estimates import PARENT, Snapshot
from .._models import checks
from .._models.measurement_set import AnyScan
from .._models.timing import joint_timing
from .._smoothing.stages import SmootherModel
from .._smoothing.window import Window
from .book import TrackBook
from .identities import IdentityRegistry, with_names
from .scan_tracker import ScanTracker
from .states import coasted
from .tracker import CPHDTracker, latest_history, memory_of, take_scan, with_models


@dataclass
class LagMemory:
    """What a fixed-lag tracker holds besides its inner tracker."""

    window: Window | None = None
    waiting: list[tuple[datetime, int]] = field(default_factory=list)
    """The time of each scan that has not been reported, and the number of its stages."""
    ids: dict[int, str] = field(default_factory=dict)
    """That of the track of each head that has been reported."""
    issued: int = 0
    book: TrackBook = field(default_factory=TrackBook)
    unreported: dict[str, list[datetime]] = field(default_factory=dict)
    """The times that each track of the book has been left out of since its last state."""
    registry: IdentityRegistry = field(default_factory=IdentityRegistry)


class FixedLagTracker(ScanTracker):
    """Reports smoothed tracks, ``lag`` scans late.

    Iteration gives every scan's time once: it reads ahead at the start and catches up at the end.
    """

    tracker: CPHDTracker = Property(doc="The tracker whose tracks are smoothed.")
    lag: int = Property(default=5, doc="The delay, in scans.")
    detector: DetectionReader = Property(
        default=None, doc="The scans to iterate over; by default the inner tracker's."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        with_models(self.tracker)
        checks.integer("lag", self.lag, 1)
        if self.tracker.max_delay:
            raise ValueError(
                "lag cannot go with max_delay, since a late scan would undo its reports"
            )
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
        return self._snapshot()

    def update_tracker(
        self, time: datetime, detections: Iterable[Detection]
    ) -> tuple[datetime | None, set[Track]]:
        """Take one scan, and report the one ``lag`` scans before it: (None, set()) at first."""
        self._take(time, detections)
        return self._snapshot() if len(self._memory.waiting) > self.lag else (None, set())

    def flush(self) -> Iterable[tuple[datetime, set[Track]]]:
        """Report the scans that are still waiting, when no more will come."""
        while self._memory.waiting:
            yield self._snapshot()

    def _take(self, time: datetime, detections: Iterable[Detection]) -> None:
        self._open(time, lambda: self.tracker.update_tracker(time, detections))

    def _open(self, time: datetime, step: Callable[[], object]) -> None:
        """Let the inner tracker take a step, and add that to the window."""
        inner, memory = self.tracker, self._memory
        run_model = SmootherModel(inner.predictor, inner.updater)
        window = memory.window or Window(*run_model.begin(inner.posterior))
        step()
        entries = latest_history(inner)
        for entry in entries:
            window.add(run_model, entry)
        memory.window = window
        memory.waiting.append((time, len(entries)))
        self._note(time)

    def _settle(self) -> tuple[datetime, list[Snapshot]]:
        """Close the oldest scan, and return its time and the report of each of its sensors."""
        inner, memory = self.tracker, self._memory
        time, count = memory.waiting.pop(0)
        if not count or memory.window is None:  # no sensor looked
            return time, []
        timing = joint_timing(stage.timing for stage in memory.window.stages[:count])
        snapshots: list[Snapshot] = []
        run_model = SmootherModel(inner.predictor, inner.updater)
        for names, parents, estimates in memory.window.settle(run_model, inner.smoother, count):
            for name in names:
                if name not in memory.ids:
                    memory.issued += 1
                    memory.ids[name] = f"{inner.id_prefix}{memory.issued}"
            ids = [memory.ids[name] for name in names]
            known = [
                None if own == name else memory.ids.get(own)
                for own, name in zip(parents, names, strict=True)
            ]
            traits = {PARENT: known} if inner.predictor.spawn else {}
            snapshot = Snapshot(time, ids, estimates, timing.is_partial or bool(snapshots), traits)
            snapshots.append(
                with_names(snapshot, run_model.feature_set, memory_of(inner).names, memory.registry)
            )
        start = memory.window.start
        alive = [*start.names.tolist(), *(() if start.parents is None else start.parents.tolist())]
        memory.ids = {name: memory.ids[name] for name in alive if name in memory.ids}
        return time, snapshots

    def _snapshot(self) -> tuple[datetime, set[Track]]:
        """Close the oldest scan, and bring Stone Soup's tracks up to date with it."""
        time, snapshots = self._settle()
        if not snapshots:
            return time, self._tracks
        memory, motion = self._memory, self.tracker.predictor.transition_model
        book, most = memory.book, self.tracker.track_life.max_states
        ids = dict.fromkeys(name for snapshot in snapshots for name in snapshot.ids)
        for name in ids:
            gaps = [gap for gap in memory.unreported.pop(name, ()) if checks.elapsed(gap, time)]
            for state in [coasted(book.tracks[name].state, gap, motion) for gap in gaps]:
                book.add_state(name, state, motion, most)
        for snapshot in snapshots:
            book.add(snapshot, motion, most)
        self._tracks = book.those_of(ids)
        alive = {*map(memory.registry.id_of, memory.ids.values())}
        book.keep_only([*memory.ids.values(), *memory.registry.entries])
        quiet = [name for name in book.tracks if name in alive and name not in ids]
        quiet = [] if snapshots[0].adds else quiet
        memory.unreported = {name: [*memory.unreported.get(name, ()), time] for name in quiet}
        return time, self._tracks


def lag_memory_of(tracker: FixedLagTracker) -> LagMemory:
    """Return a tracker's own memory, to be read or changed."""
    return tracker._memory


def take_scan_late(tracker: FixedLagTracker, time: datetime, scan: AnyScan) -> list[Snapshot]:
    """Do what `FixedLagTracker.update_tracker` does, with no Stone Soup object for the tracks."""
    tracker._open(time, lambda: take_scan(tracker.tracker, time, scan))
    memory = tracker._memory
    memory.book.tracks, memory.unreported, tracker._tracks = {}, {}, set()  # out of date from now
    return tracker._settle()[1] if len(tracker._memory.waiting) > tracker.lag else []


def flush_snapshots(tracker: FixedLagTracker) -> Iterator[Snapshot]:
    """Do what `FixedLagTracker.flush` does, with no Stone Soup object for the tracks."""
    while tracker._memory.waiting:
        yield from tracker._settle()[1]
