"""The `track` command: a detections file in, a tracks file out."""

import hashlib
import shutil
import signal
import sys
import tempfile
import threading
import time as clock
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._components import models
from .._components.mixins import Seeded
from .._components.sensing.scans import Scan
from .._components.sensing.sensors import measurement_models
from .._components.tracking.fixed_lag import FixedLagTracker
from .checkpoints import archive
from .checkpoints.archive import filter_of
from .files.config import Limits
from .files.detections import ScanFile
from .files.text import InputError, check_writable, whole_file
from .files.tracks import TrackWriter, read_frames
from .frames import Frame, at_scan_times, detection_positions, truth_frames
from .metrics import Metrics
from .plots import Scene, check_plot_path, write_plot
from .progress import progress
from .track_setup import Setup, read_setup


@dataclass(frozen=True)
class Request:
    """The command's arguments."""

    detections: Path
    config: Path
    out: Path
    smooth: bool
    lag: int | None
    plot: Path | None
    truth: Path | None
    seed: int | None
    checkpoint: Path | None
    checkpoint_every: float
    resume: bool
    limits: Limits


def track(request: Request) -> None:
    """Track the detections of a file, and write what was asked for."""
    _check_outputs(request)
    setup = _set_up(request)
    scans = ScanFile(setup.reader)
    times = sorted({time for time, _ in scans}) if request.truth or request.plot else []
    truth: list[Frame] = []
    if request.truth:
        frames = truth_frames(setup.truth)
        try:
            truth = at_scan_times(frames, times)
        except ValueError as error:
            raise InputError.at(request.truth, None, error) from None

    with tempfile.TemporaryFile() as rows:
        _Run(request, setup, rows).filter(scans)
        rows.seek(0)
        with whole_file(request.out) as stream:
            shutil.copyfileobj(rows, stream)
        tracks = list(read_frames(rows, times)) if times else []
    if request.truth:
        _print_scores(setup.metrics, tracks, truth)
    if request.plot:
        points: dict[datetime, Any] = {time: np.zeros((0, 2)) for time in times}
        for time, scan in scans:
            points[time] = np.vstack([points[time], detection_positions(scan, None, setup.mapping)])
        write_plot(Scene(points, tracks, truth), request.plot, request.detections.name)


def _check_outputs(request: Request) -> None:
    if request.resume and not request.checkpoint:
        raise InputError("--resume needs --checkpoint FILE")
    if request.plot:
        check_plot_path(request.plot)
    taken = [path.resolve() for path in (request.detections, request.config, request.truth) if path]
    for path in request.out, request.plot, request.checkpoint:
        if path and str(path) != "-":
            check_writable(path)
            if path.resolve() in taken:
                raise InputError.at(
                    path, None, "an output cannot also be another file of the command"
                )
            taken.append(path.resolve())
    if request.checkpoint and request.checkpoint.exists() and not request.resume:
        raise InputError.at(
            request.checkpoint, None, "it exists; add --resume, or delete it to start anew"
        )


def _set_up(request: Request) -> Setup:
    """Read the config, and apply the command's arguments to it."""
    setup = read_setup(request.config, request.limits)
    tracker, inner = setup.tracker, filter_of(setup.tracker)
    setup.reader.path = request.detections
    if request.truth:
        setup.truth.path = request.truth
    seeded = [part for part in (inner.updater, inner.predictor) if isinstance(part, Seeded)]
    for offset, part in enumerate(seeded):
        if request.seed is not None or part.seed is None:
            part.seed = (request.seed or 0) + offset
    inner.keep_history = request.smooth
    inner.track_life.max_states = 1  # the rows are written as they come
    if request.smooth or request.lag:
        if tracker is not inner:
            raise InputError.at(request.config, None, "a FixedLagTracker smooths already")
        needed = inner.predictor.transition_model, *measurement_models(inner.updater)
        if not all(map(models.has_covariance, needed)):
            raise InputError.at(request.config, None, "smoothing needs models with Gaussian noise")
    if request.lag:
        tracker = FixedLagTracker(inner, lag=request.lag)
    return setup._replace(tracker=tracker, identity=f"{setup.identity} {request.seed}")


class _Run:
    """Filters the scans into rows, and keeps the checkpoint."""

    def __init__(self, request: Request, setup: Setup, rows: IO[bytes]) -> None:
        self.request, self.setup, self.rows = request, setup, rows
        self.tracker = setup.tracker
        self.notes: dict[str, Any] = {"scans": 0, "input": ""}
        if request.checkpoint and request.resume and request.checkpoint.exists():
            self.notes = archive.load(self.tracker, request.checkpoint, rows)
            if self.notes.get("config") != setup.identity:
                raise InputError.at(
                    request.checkpoint, None, "it was saved with another config or seed"
                )
        elif request.resume:
            print(f"{request.checkpoint} does not exist yet: starting anew", file=sys.stderr)
        self.notes["config"] = setup.identity
        ndim = filter_of(self.tracker).predictor.transition_model.ndim_state
        self.writer = TrackWriter(rows, setup.mapping, ndim)
        self._due = clock.monotonic() + request.checkpoint_every

    def filter(self, scans: ScanFile) -> None:
        """Run the tracker to the end of the file."""
        remaining = progress(self._skip(iter(scans)), scans.count, self.notes["scans"], "scan")
        with _deferred_stop(bool(self.request.checkpoint)) as stop, remaining:
            for time, scan in remaining:
                self._take(time, scan)
                if stop or clock.monotonic() >= self._due:
                    self._save()
                if stop:
                    raise KeyboardInterrupt
        self._save()
        self._finish()

    def _skip(self, scans: Iterator[tuple[datetime, Scan]]) -> Iterator[tuple[datetime, Scan]]:
        """Pass over the scans that the checkpoint has seen, and check that they are the same."""
        seen = ""
        for time, scan in islice(scans, self.notes["scans"]):
            seen = _chain(seen, time, scan)
        if seen != self.notes["input"]:
            cause = f"it was saved from other detections than {self.request.detections} starts with"
            raise InputError.at(str(self.request.checkpoint), None, cause)
        return scans

    def _take(self, time: datetime, scan: Scan) -> None:
        before = [(track.id, track.state) for track in self.tracker.tracks]
        try:
            reported, _ = self.tracker.update_tracker(time, scan)
        except (TypeError, ValueError) as error:
            raise InputError.at(self.request.detections, None, f"at {time}: {error}") from error
        self._report(reported, before)
        self.notes["scans"] += 1
        if self.request.checkpoint:
            self.notes["input"] = _chain(self.notes["input"], time, scan)

    def _report(self, time: datetime | None, before: list[Any]) -> None:
        """Write the states of the time before, once no other sensor can add to them."""
        if before and before[0][1].timestamp != time and not self.request.smooth:
            self.writer.write(before)

    def _finish(self) -> None:
        tracker = self.tracker
        before = [(track.id, track.state) for track in tracker.tracks]
        for time, tracks in tracker.flush() if isinstance(tracker, FixedLagTracker) else ():
            self._report(time, before)
            before = [(track.id, track.state) for track in tracks]
        self._report(None, before)
        if self.request.smooth:
            smoothed = filter_of(tracker).smoothed_tracks()
            self.writer.write((track.id, state) for track in smoothed for state in track)

    def _save(self) -> None:
        if self.request.checkpoint:
            start, every = clock.monotonic(), self.request.checkpoint_every
            archive.save(self.tracker, self.request.checkpoint, self.notes, self.rows)
            now = clock.monotonic()
            self._due = now + (every and max(every, 10 * (now - start)))


def _chain(seen: str, time: datetime, scan: Scan) -> str:
    """Extend a hash of the scans so far by one."""
    points = sorted(np.asarray(d.state_vector, dtype=float).ravel().tolist() for d in scan)
    return hashlib.sha256(repr((seen, time.isoformat(), scan.sensor, points)).encode()).hexdigest()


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


def _print_scores(metrics: Metrics, tracks: list[Frame], truth: list[Frame]) -> None:
    series, totals = metrics.score(tracks, truth)
    scores = {name: np.mean(series[name]) for name in ("ospa", "gospa")} | totals
    print(f"scored at {len(series['ospa'])} scans:", file=sys.stderr)
    for name, value in scores.items():
        if value is not None and name != "right_track_count":
            print(f"  {name.replace('_', ' '):<18}{value:.4g}", file=sys.stderr)
