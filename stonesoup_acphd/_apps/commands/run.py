"""One run of a tracker over a detections file: its rows, and its checkpoint."""

import hashlib
import os
import signal
import sys
import threading
import time as clock
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..._components import models
from ..._components.filtering.estimates import TargetEstimate
from ..._components.sensing.scans import Scan
from ..._components.tracking.fixed_lag import FixedLagTracker
from ..._maths.arrays import Array
from ..checkpoints import archive
from ..checkpoints.archive import filter_of
from ..files.detections import ScanFile
from ..files.output import naming
from ..files.text import InputError
from ..files.tracks import TrackLayout, TrackWriter
from ..frames import detection_positions
from ..progress import progress
from .request import Request
from .setup import Setup
from .survey import Survey


class Run:
    """Filters the scans into ``rows``. Those of a stream also go out at once."""

    def __init__(
        self, request: Request, setup: Setup, scans: ScanFile, rows: IO[bytes], is_learned: bool
    ) -> None:
        self.request, self.setup, self.scans, self.rows = request, setup, scans, rows
        self.tracker, self.is_live = setup.tracker, scans.count is None
        self.survey = Survey(filter_of(self.tracker), scans, None if is_learned else request.config)
        self.points: dict[datetime, Array] = {}
        """The positions (m, 2) of each time's detections, if they are to be drawn or scored."""
        self.notes: dict[str, Any] = {"scans": 0, "input": "", "poses": ""}
        if request.checkpoint and request.resume and request.checkpoint.exists():
            self.notes = archive.load(self.tracker, request.checkpoint, rows)
            if self.notes.get("config") != setup.identity:
                raise InputError.at(
                    request.checkpoint, None, "it was saved with another config or seed"
                )
        elif request.resume:
            print(f"{request.checkpoint} does not exist yet: starting anew", file=sys.stderr)
        self.notes["config"] = setup.identity
        self._due = clock.monotonic() + request.checkpoint_every
        self._live: IO[bytes] | None = None
        self._before: list[tuple[str, TargetEstimate]] = []
        """The states of the time last reported, while a later scan may still add to them."""

    def filter(self) -> None:
        """Run the tracker to the end of the detections."""
        with ExitStack() as stack:
            if self.is_live:
                stack.enter_context(naming(self.request.out))
                is_standard = str(self.request.out) == "-"
                self._live = (
                    sys.stdout.buffer
                    if is_standard
                    else stack.enter_context(_created(self.request.out))
                )
            writer = self._writer()
            scans = (
                (time, scan, scan is own[-1]) for time, own in self.scans.by_time() for scan in own
            )
            remaining = progress(self._skip(scans), self.scans.count, self.notes["scans"], "scan")
            with _deferred_stop(bool(self.request.checkpoint)) as stop, remaining:
                for time, scan, is_last in remaining:
                    self._take(time, scan, writer)
                    if is_last and self.is_live and not isinstance(self.tracker, FixedLagTracker):
                        self._report(None, writer)
                    if stop or clock.monotonic() >= self._due:
                        self._save()
                    if stop:
                        raise KeyboardInterrupt
            self._save()
            self._finish(writer)
        self.survey.conclude(has_tracks=bool(writer.count or self._has_old_rows))

    def _writer(self) -> TrackWriter:
        self.rows.seek(0)
        begun, self._has_old_rows = self.rows.readline(), bool(self.rows.readline())
        self.rows.seek(0, os.SEEK_END)
        plots, motion = self.scans.plots, filter_of(self.tracker).predictor.transition_model
        geography = plots.geography if plots.is_geographic else None
        layout = TrackLayout(
            self.setup.mapping,
            motion.ndim_state,
            geography,
            [*self.scans.table.extras],
            len(models.first_modes(motion)) * models.switches(motion),
        )
        return TrackWriter(self._send, layout, begun)

    def _send(self, data: bytes) -> None:
        if self._live is not None:
            self._live.write(data)
            self._live.flush()
        if self._live is None or self.request.plot or self.request.truth:
            self.rows.write(data)

    def _skip(self, scans: Iterator[tuple[datetime, Scan, bool]]) -> Iterator[Any]:
        """Pass over the scans that the checkpoint has seen, and check that they are the same."""
        seen, scan = {"input": "", "poses": ""}, None
        for time, scan, _ in islice(scans, self.notes["scans"]):
            seen = _chained(seen, time, scan)
            self._keep_points(time, scan)
        is_same = all(self.notes.get(key, value) == value for key, value in seen.items())
        if scan is not None and "poses" not in self.notes:  # version 1 kept only the last pose
            saved = filter_of(self.tracker).posterior.looks[-1].scan.position
            now = models.pose(scan.measurement_model)[0] if scan.position is None else scan.position
            is_same &= np.array_equal(saved, now)  # type: ignore[arg-type]
        if not is_same:
            cause = f"it was saved from other detections than {self.request.detections} starts with"
            raise InputError.at(str(self.request.checkpoint), None, cause)
        self.notes |= seen
        if scan is not None:
            self._hold(
                max((track.timestamp for track in self.tracker.tracks), default=None)
                if isinstance(self.tracker, FixedLagTracker)
                else time
            )
        return scans

    def _keep_points(self, time: datetime, scan: Scan) -> None:
        if self.request.plot or self.request.truth:
            points = detection_positions(
                scan if self.request.plot else (), None, self.setup.mapping
            )
            self.points[time] = np.vstack([self.points.get(time, points[:0]), points])

    def _take(self, time: datetime, scan: Scan, writer: TrackWriter) -> None:
        try:
            reported, _ = self.tracker.update_tracker(time, scan)
        except (TypeError, ValueError) as error:
            raise InputError.at(self.scans.table.path, None, f"at {time}: {error}") from error
        self._report(reported, writer)
        self._keep_points(time, scan)
        self.survey.note(time, scan)
        self.notes["scans"] += 1
        if self.request.checkpoint:
            self.notes |= _chained(self.notes, time, scan)

    def _hold(self, time: datetime | None) -> None:
        """Keep the states that were reported for a time."""
        latest = ((track.id, track.states[-1]) for track in self.tracker.tracks)
        self._before = [pair for pair in latest if pair[1].timestamp == time]

    def _report(self, time: datetime | None, writer: TrackWriter) -> None:
        """Write the states of the time before, once no other sensor can add to them."""
        if self._before and self._before[0][1].timestamp != time and not self.request.smooth:
            writer.write(self._before)
        self._hold(time)

    def _finish(self, writer: TrackWriter) -> None:
        for time, _ in self.tracker.flush() if isinstance(self.tracker, FixedLagTracker) else ():
            self._report(time, writer)
        self._report(None, writer)
        if self.request.smooth:
            smoothed = filter_of(self.tracker).smoothed_tracks()
            writer.write((track.id, state) for track in smoothed for state in track)

    def _save(self) -> None:
        if self.request.checkpoint:
            start, every = clock.monotonic(), self.request.checkpoint_every
            archive.save(self.tracker, self.request.checkpoint, self.notes, self.rows)
            now = clock.monotonic()
            self._due = now + (every and max(every, 10 * (now - start)))


def _created(path: Path) -> IO[bytes]:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.open("wb")


def _chained(seen: dict[str, Any], time: datetime, scan: Scan) -> dict[str, str]:
    """Extend the hashes of the scans so far: of their measurements, and of the rest."""
    points = sorted(np.asarray(d.state_vector, dtype=float).ravel().tolist() for d in scan)
    sources = {
        id(model): model for model in (scan.measurement_model, *(d.measurement_model for d in scan))
    }
    rest = sorted(f"{d.timestamp} {d.metadata}" for d in scan)
    rest += sorted({models.fingerprint(model)[1] for model in sources.values()})
    parts = {"input": (time.isoformat(), scan.sensor, points), "poses": (scan.position, rest)}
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
