"""The `track` command: a detections file in, a tracks file out."""

import copy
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
from typing import IO, Any, NamedTuple

import numpy as np
from tqdm import tqdm

from .._components import checks
from .._components.fixed_lag import FixedLagTracker
from .._components.scans import Scan
from .files import checkpoint
from .files.checkpoint import AnyTracker, filter_of
from .files.config import Config, Limits, digest, is_tagged
from .files.detections import CSVScanReader, ScanFile
from .files.text import InputError, check_writable, whole_file
from .files.tracks import TrackWriter, read_frames
from .files.truth import CSVTruthReader
from .frames import Frame, at_scan_times, detection_positions, truth_frames
from .metrics import Metrics
from .plots import Scene, check_plot_path, write_plot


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


class _Setup(NamedTuple):
    """What a config says."""

    tracker: AnyTracker
    reader: CSVScanReader
    truth: CSVTruthReader
    metrics: Metrics
    mapping: list[int]
    identity: str
    """A hash of all that decides the tracks, but for the detections."""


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


def _set_up(request: Request) -> _Setup:
    """Build a config, which is a tracker alone, or a tracker and how to read and score files."""
    config = Config.read(request.config, request.limits)
    nodes = {"tracker": config.root}
    if not is_tagged(config.root):
        nodes = config.section(
            config.root, "", ("tracker", "detections", "truth", "metrics", "mapping")
        )

    def section(key: str, cls: Any, default: Any = None) -> Any:
        return config.build(nodes[key], key, cls=cls) if key in nodes else default or cls()

    with config.blame(config.root, ""):
        if "tracker" not in nodes:
            raise ValueError("the key 'tracker' is missing")
        tracker = config.build(nodes["tracker"], "tracker")
        inner = filter_of(tracker)
        updater, detector = inner.updater, tracker.detector
        own_reader = copy.copy(detector) if isinstance(detector, CSVScanReader) else None
        reader = section("detections", CSVScanReader, own_reader)
        reader.path = request.detections
        for name in "measurement_model", "sensors", "clutter":
            setattr(reader, name, getattr(reader, name) or getattr(updater, name))
        if reader.max_detections == CSVScanReader.max_detections.default:
            reader.max_detections = updater.max_detections
        truth = section("truth", CSVTruthReader)
        truth.path = request.truth
        mapping = config.build(nodes["mapping"], "mapping") if "mapping" in nodes else None
        mapping = _position_mapping(reader, mapping, inner.predictor.transition_model.ndim_state)
        if request.smooth and tracker is not inner:
            raise ValueError("--smooth does not go with a FixedLagTracker, which smooths already")

    for offset, part in enumerate(reversed(inner._seeded_parts())):
        if request.seed is not None or part.seed is None:
            part.seed = (request.seed or 0) + offset
    inner.keep_history = request.smooth
    inner.track_life.max_states = 1  # the rows are written as they come
    if request.lag:
        tracker = FixedLagTracker(inner, lag=request.lag)
    identity = f"{digest(config.root)} {request.seed}"
    return _Setup(tracker, reader, truth, section("metrics", Metrics), mapping, identity)


def _position_mapping(reader: CSVScanReader, given: Any, ndim: int) -> list[int]:
    """Return the state's position dimensions: as given, or those that the first sensor reads."""
    found = [part.measurement_model for part in (reader, *reader.sensors) if part.measurement_model]
    if not found:
        raise ValueError("the updater needs a measurement_model, to say what the columns mean")
    mapping = checks.dimensions("mapping", found[0].mapping if given is None else given, ndim)
    if len(mapping) not in (2, 3):
        raise ValueError(
            f"the position is not {mapping}; set mapping to its two or three dimensions"
        )
    return mapping


class _Run:
    """Filters the scans into rows, and keeps the checkpoint."""

    def __init__(self, request: Request, setup: _Setup, rows: IO[bytes]) -> None:
        self.request, self.setup, self.rows = request, setup, rows
        self.tracker = setup.tracker
        self.notes: dict[str, Any] = {"scans": 0, "input": ""}
        if request.checkpoint and request.resume and request.checkpoint.exists():
            self.notes = checkpoint.load(self.tracker, request.checkpoint, rows)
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
        remaining = self._skip(iter(scans))
        progress = tqdm(
            remaining, total=scans.count, initial=self.notes["scans"], unit="scan", disable=None
        )
        with _deferred_stop(bool(self.request.checkpoint)) as stop, progress:
            for time, scan in progress:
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
            checkpoint.save(self.tracker, self.request.checkpoint, self.notes, self.rows)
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
