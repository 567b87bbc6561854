"""One run of a tracker over a detections file: its rows, and its checkpoint."""

import hashlib
import os
import signal
import threading
import time as clock
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from .._evaluation.frames import scan_positions
from .._filters.estimates import Snapshot
from .._io import checkpoints
from .._io.checkpoints import AnyTracker, filter_of
from .._io.errors import InputError
from .._io.scans import FileScan, ScanSequence
from .._io.track_text import saved_frames
from .._io.tracks import TrackRows
from .._models import checks, models
from .._models.measurement_set import AnyScan, MeasurementSet
from .._smoothing.stages import HistoryEntry
from .._tracking.fixed_lag import FixedLagTracker, flush_snapshots, take_scan_late
from .._tracking.states import latest_snapshots, snapshots_of
from .._tracking.tracker import CPHDTracker, memory_of, smoothed_run, take_scan
from .diagnostics import RunDiagnostics
from .display import View
from .progress import progress
from .request import Request
from .setup import Setup


class Steps(NamedTuple):
    """Each gives the states to write."""

    take: Callable[[datetime, AnyScan], Iterable[Snapshot]]
    flush: Callable[[], Iterable[Snapshot]] = tuple
    smoothed: Callable[[Iterable[HistoryEntry]], Iterable[Snapshot]] = lambda _: ()


def steps_of(tracker: AnyTracker) -> Steps:
    """Return those of a tracker."""
    if type(tracker) is CPHDTracker:
        return Steps(partial(take_scan, tracker), smoothed=partial(smoothed_run, tracker))
    if type(tracker) is FixedLagTracker and type(tracker.tracker) is CPHDTracker:
        return Steps(partial(take_scan_late, tracker), partial(flush_snapshots, tracker))

    def take(time: datetime, scan: AnyScan) -> list[Snapshot]:
        detections = scan.as_scan() if isinstance(scan, MeasurementSet) else scan
        return latest_snapshots(*tracker.update_tracker(time, detections))

    if isinstance(tracker, FixedLagTracker):
        return Steps(take, lambda: [own for at in tracker.flush() for own in latest_snapshots(*at)])

    def smoothed(history: Iterable[HistoryEntry]) -> list[Snapshot]:
        memory_of(tracker).history = [*history]
        return snapshots_of((own.id, state) for own in tracker.smoothed_tracks() for state in own)

    return Steps(take, smoothed=smoothed)


class Run:
    """Filters the scans into rows, and saves both as it goes."""

    def __init__(
        self, request: Request, setup: Setup, scans: ScanSequence, is_alone: bool = True
    ) -> None:
        """One that ``is_alone`` shows its progress, and saves itself when it is interrupted."""
        self.request, self.setup, self.scans = request, setup, scans
        self.tracker, self._is_alone = setup.tracker, is_alone
        self._steps = steps_of(self.tracker)
        self.diagnostics = RunDiagnostics(filter_of(self.tracker), scans, request, setup.is_learned)
        self.view = View(self.diagnostics.timing)
        self.first_time: datetime | None = None
        self._latest: datetime | None = None
        self._is_shown = bool(request.plot or request.truth)
        self.notes: dict[str, Any] = {"scans": 0, "input": "", "poses": ""}
        self._due = clock.monotonic() + request.checkpoint_every
        self._text: IO[bytes] | None = None
        self._has_old_rows = False

    def resume(self, text: IO[bytes]) -> bytes:
        """Go on from any checkpoint, whose rows go into ``text``. Returns their first line."""
        request, setup, self._text = self.request, self.setup, text
        learned_by = request.hints.as_saved() if setup.is_learned else None
        if request.checkpoint and request.resume and request.checkpoint.exists():
            self.notes = checkpoints.load(self.tracker, request.checkpoint, text, setup.is_learned)
            self._check_config(request.checkpoint, learned_by)
        elif request.resume:
            request.say(f"{request.checkpoint} does not exist yet: starting anew")
        self.notes |= {"config": setup.identity, "learned_by": learned_by, "model": setup.model}
        self.notes["sequence"] = setup.reader.sequence
        text.seek(0)
        begun, self._has_old_rows = text.readline(), bool(text.readline())
        if self._is_shown and self._has_old_rows:
            self.view.positions, self.view.extents = saved_frames(text)
        text.seek(0, os.SEEK_END)
        return begun

    def _check_config(self, path: Path, learned_by: str | None) -> None:
        """Refuse a checkpoint of another config, or of a tracker that was learned otherwise."""
        saved, own = self.notes.get("config", ""), self.setup.identity
        is_same = self.notes.get("learned_by", learned_by) == learned_by  # older ones don't say
        if "model" in self.notes:
            is_same &= (saved, self.notes["model"]) == (own, self.setup.model)
        else:  # before version 4; a file that it could read may need another flag now
            is_same &= saved.endswith(f" {self.request.seed}")
            is_same &= bool(learned_by) or saved.split(" ")[0] == own.split(" ")[0]
        if not is_same:
            raise InputError.at(path, None, "it was saved with another config or seed")
        if learned_by and "model" not in self.notes:
            warnings.warn(
                f"{path}: an earlier version saved it without what it had learned, so its tracks "
                "go on under the values that were learned now",
                stacklevel=1,
            )

    def filter(self, writer: TrackRows) -> None:
        """Run the tracker to the end of the detections."""
        writer.frames = self.view.positions if self._is_shown else None
        writer.extents, writer.parents = self.view.extents, self.view.parents
        with closing(self._scans_taken(writer)) as taken:
            if self.request.smooth:
                for snapshot in self.diagnostics.smoothed(
                    self._steps.smoothed, self._history(taken)
                ):
                    writer.add(snapshot)
            deque(taken, maxlen=0)
        self._write(self._steps.flush(), writer)
        writer.flush()
        writer.send()
        self.diagnostics.conclude(has_tracks=bool(writer.count or self._has_old_rows))

    def _history(self, taken: Iterator[None]) -> Iterator[HistoryEntry]:
        """Hand each scan on to the smoother at once, unless they are to be saved or replayed."""
        history = memory_of(filter_of(self.tracker)).history
        for _ in taken:
            if not (self.request.checkpoint or filter_of(self.tracker).max_delay):
                yield from history
                history.clear()
        yield from history

    def _scans_taken(self, writer: TrackRows) -> Generator[None, None, None]:
        """Let the tracker take each scan, and pause after it."""
        is_live, is_late = self.scans.is_live, isinstance(self.tracker, FixedLagTracker)
        scans = (
            (time, scan, scan is own[-1]) for time, own in self.scans.by_time() for scan in own
        )
        remaining = progress(
            self._skip(scans, writer), self.scans.count, self.notes["scans"], "scan", self._is_alone
        )
        with _deferred_stop(bool(self.request.checkpoint) and self._is_alone) as stop, remaining:
            for time, scan, is_last in remaining:
                self._take(time, scan, writer)
                if is_last and is_live:
                    if not is_late:
                        writer.flush()
                    writer.send()
                if stop or clock.monotonic() >= self._due:
                    self._save(writer)
                if stop:
                    raise KeyboardInterrupt
                yield
        self._save(writer)

    def _skip(
        self, scans: Iterator[tuple[datetime, FileScan, bool]], writer: TrackRows
    ) -> Iterator[tuple[datetime, FileScan, bool]]:
        """Pass over the scans that the checkpoint has seen, and check that they are the same."""
        seen, scan = {"input": "", "poses": ""}, None
        for time, scan, _ in islice(scans, self.notes["scans"]):
            seen = _chained(seen, time, scan)
            if self._is_shown:
                self._keep_points(time, scan.measured(time))
        is_same = all(self.notes.get(key, value) == value for key, value in seen.items())
        if scan is not None and "held" not in self.notes:
            is_same = self._is_like_the_old(is_same, scan.measured(time))
        if not is_same:
            cause = f"it was saved from other detections than {self.request.detections} starts with"
            raise InputError.at(str(self.request.checkpoint), None, cause)
        self.notes |= seen
        if "held" in self.notes:
            writer.restore(*self.notes["held"])
        elif scan is not None:  # versions 1 and 2 left those rows to the tracks
            tracks = self.tracker.tracks
            if isinstance(self.tracker, FixedLagTracker):
                time = max((track.timestamp for track in tracks), default=time)
            self._write(latest_snapshots(time, tracks), writer)
        return scans

    def _is_like_the_old(self, has_same_hashes: bool, last: Any) -> bool:
        """Tell whether a checkpoint of version 1 or 2 was saved after some last scan."""
        records = filter_of(self.tracker).posterior.looks
        if not records:
            return has_same_hashes
        saved = records[-1].scan
        if "poses" not in self.notes and not np.array_equal(saved.position, last.position):
            return False  # version 1 hashed no poses
        # Positions that were put on the plane, or seen from another pose, were rounded otherwise.
        is_converted = bool(self.scans.scale.geography) or bool(last.period)
        is_close = saved.points.shape == last.points.shape and np.allclose(
            saved.points, last.points, 1e-9, 1e-6
        )
        return has_same_hashes or (is_converted and is_close and saved.timestamp == last.timestamp)

    def _keep_points(self, time: datetime, scan: Any) -> None:
        kept, mapping = self.view.points, self.setup.mapping
        points = scan_positions(scan, mapping) if self.request.plot else np.zeros((0, len(mapping)))
        kept[time] = np.vstack([kept.get(time, points[:0]), points])

    def _take(self, time: datetime, scan: FileScan, writer: TrackRows) -> None:
        self.first_time = self.first_time or time
        is_late = bool(self._latest and checks.elapsed(self._latest, time) < timedelta(0))
        try:
            measured = scan.measured(time)
            snapshots = self._steps.take(time, measured)
        except (TypeError, ValueError) as error:
            cause = f"at {self.scans.scale.moment(time)}: {error}"
            raise InputError.at(self.scans.name, None, cause) from error
        if not is_late:  # whose rows have gone out; the next ones gain from it
            self._latest = time
            self._write(snapshots, writer)
            if self._is_shown:
                self._keep_points(time, measured)
            self.diagnostics.note(time, scan)
        self.notes["scans"] += 1
        if self.request.checkpoint:
            self.notes |= _chained(self.notes, time, scan)

    def _write(self, snapshots: Iterable[Snapshot], writer: TrackRows) -> None:
        for snapshot in () if self.request.smooth else snapshots:
            writer.add(snapshot)

    def _save(self, writer: TrackRows) -> None:
        if self.request.checkpoint:
            start, every = clock.monotonic(), self.request.checkpoint_every
            writer.send()
            self.notes["held"] = writer.saved()
            checkpoints.save(self.tracker, self.request.checkpoint, self.notes, self._text)
            now = clock.monotonic()
            self._due = now + (every and max(every, 10 * (now - start)))


def _chained(seen: Mapping[str, object], time: datetime, scan: FileScan) -> dict[str, str]:
    """Extend the hashes of the scans so far: of their measurements, and of the rest."""
    rows = scan.rows
    points = sorted(rows.points().T.tolist())
    rest = sorted(f"{own} {rows.metadata(at)}" for at, own in enumerate(rows.times))
    rest += sorted({models.fingerprint(model)[1] for model in {scan.model, *rows.models}})
    parts = {
        "input": (time.isoformat(), scan.sensor or None, points),
        "poses": (scan.position, rest),
    }
    return {
        key: hashlib.sha256(repr((seen[key], *part)).encode()).hexdigest()
        for key, part in parts.items()
    }


@contextmanager
def _deferred_stop(wanted: bool) -> Iterator[list[int]]:
    """Collect Ctrl-C and SIGTERM in a list, so that the scan in hand can be finished and saved."""
    caught: list[int] = []
    wanted &= threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if wanted else ()
    handlers = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in numbers}
    try:
        yield caught
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
