"""The rows of one recording as scans on arrays."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from itertools import chain
from typing import NamedTuple

import numpy as np
from stonesoup.models.base import Model

from .._maths.arrays import Array, Index
from .._models import checks, models
from .._models.measurement_set import MeasurementSet
from .._models.rows import Rows
from .._models.scans import Scan
from .batching import Batch, Batcher, OutOfOrderError, gathered, pieces_of
from .errors import InputError, setting
from .readings import POLAR, Layout, Pose, Readings, ReadingsFile, as_polar, polar_offsets
from .scale import Scale
from .sequences import Key
from .spool import Spool

LINE = " line"
"""No column has this title, since titles are stripped."""


class FileScan(NamedTuple):
    """One sensor's rows for one time, with the other parts of a `Scan`."""

    rows: Rows
    sensor: str
    model: Model
    position: tuple[float, ...] | None
    period: float | None

    def as_scan(self) -> Scan:
        """Return it as Stone Soup's objects."""
        return Scan(self.rows, self.sensor or None, self.model, self.position, self.period)

    def measured(self, time: datetime) -> MeasurementSet | Scan:
        """Return it as the filters take it. With no model, only its objects tell what it holds."""
        if self.model is None and self.rows:
            return self.as_scan()
        return MeasurementSet.of_rows(self.rows, self.sensor, time, *self[2:])


def periods_of(given: object) -> dict[str | None, float]:
    """Return a scan_period as that of each sensor by its name, or that of all under None."""
    named = {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else {None: given}
    return {
        k: checks.duration("scan_period", v).total_seconds()
        for k, v in named.items()
        if v is not None
    }


class ScanSequence:
    """One recording. It holds no open file of the user's, so another process can track it."""

    def __init__(
        self,
        name: str,
        key: Key,
        chunks: Iterable[Readings],
        file: ReadingsFile,
        scale: Scale,
        has_lines: bool,
    ) -> None:
        self.name, self.key, self.scale = name, key, scale
        self.reader, self.layouts, self._damage = file.reader, file.layouts, file.table.damage
        self.is_live = file.table.source.is_live
        self._chunks, self._has_lines = chunks, has_lines
        self._periods = periods_of(self.reader.scan_period)
        self.count: int | None = None
        """The number of scans, which a live stream does not tell."""
        if not self.is_live:
            try:
                self.count = self._count()
            except OutOfOrderError:
                self._chunks = Spool([self._sorted()])
                self.count = self._count()

    def __iter__(self) -> Iterator[tuple[datetime, FileScan]]:
        return ((time, scan) for time, scans in self.by_time() for scan in scans)

    def first_row(self) -> Readings:
        """Return that of a file."""
        return next(iter(self._chunks)).take([0])

    def row_count(self) -> int:
        """Return that of a file."""
        return sum(len(chunk.lines) for chunk in self._chunks)

    def times(self) -> list[datetime]:
        """Return those of a file's scans."""
        return [time for time, _ in self._batches()]

    def by_time(self) -> Iterator[tuple[datetime, list[FileScan]]]:
        """Yield each time with its scans, as soon as they are complete."""
        names = [sensor.name for sensor in self.reader.sensors]
        for time, pieces in self._batches():
            order = sorted(pieces, key=lambda n: ([*names, n].index(n), n))
            try:
                scans = [self._scan(time, name, gathered(pieces[name])) for name in order]
            except ValueError as error:
                raise InputError.at(self.name, None, error) from None
            yield time, scans

    def _period(self, name: str) -> float | None:
        return self._periods.get(name, self._periods.get(None))

    def _batches(self) -> Iterator[Batch]:
        scan_rate = self.reader.frame_rate and self.reader.frame_rate / self.reader.frame_step
        batcher = Batcher(
            self._period,
            scan_rate,
            max(self._periods.values(), default=0),
            self.reader.max_delay if self.is_live else None,
        )
        limit, now = self.reader.max_detections, None
        for piece in chain.from_iterable(map(pieces_of, self._chunks)):
            try:
                count = batcher.add(piece)
            except OutOfOrderError as error:
                if not self.is_live:
                    raise
                advice = (
                    f"if scans come so late, set {setting('max_delay', 'SECONDS')} to allow for "
                    "it; "
                    f"if another recording starts, set {setting('sequence', 'COLUMN')}"
                )
                for line in piece.readings.lines[piece.rows].tolist():
                    self._damage.add(line, f"{error}, and a stream cannot be sorted; {advice}")
                continue
            if count > limit:
                moment, advice = self.scale.moment(piece.time), setting("max_detections", "N")
                cause = f"the scan at {moment} has more than the limit of {limit} detections"
                raise InputError.at(self.name, None, f"{cause}; set {advice} to raise it")
            if piece.time != now:
                now = piece.time
                yield from batcher.complete(now)
        yield from batcher.complete(None)

    def _sorted(self) -> Readings:
        limit = self.reader.max_unsorted_rows
        if self.row_count() > limit:
            cause = f"it is not in the order of time, and has more than the limit of {limit} rows"
            raise InputError.at(
                self.name,
                None,
                f"{cause}; sort it, or set {setting('max_unsorted_rows', 'N')}",
            )
        every = Readings.concatenate([*self._chunks])
        return every.take(every.times.argsort(kind="stable"))

    def _count(self) -> int:
        return sum(len(by_sensor) for _, by_sensor in self._batches())

    def _scan(self, time: datetime, name: str, readings: Readings) -> FileScan:
        layout, period = self.layouts[name], self._period(name)
        model = layout.model
        if period and model and {"bearing", "range"} <= {*layout.columns} <= {*POLAR[:3]}:
            readings = _from_one_pose(readings, layout, time)
        poses, index = _distinct_poses(readings.poses)
        moved = [
            models.moved_to(model, pose.place, pose.velocity, *pose.heading)
            if any(pose) and model
            else model
            for pose in poses
        ]
        if not (is_seen := readings.is_seen).all():
            readings, index = readings.take(is_seen), index[is_seen]
        columns = {title: cells.tolist() for title, cells in readings.extras.items()}
        columns |= {
            key: [own] * len(index)
            for key, own in (("sensor", name), ("scan_period", period))
            if own
        }
        if self._has_lines:
            columns[LINE] = readings.lines.tolist()
        values = readings.values[: len(layout.columns)].copy()
        owners = [moved[at] for at in index.tolist()]
        rows = Rows(values, layout.kinds, readings.times.tolist(), owners, columns)

        last = poses.index(max(poses))
        place = poses[last].place if poses[last].place and models.pose(model)[0] is None else None
        if place and model is None and "bearing" in layout.columns:
            warnings.warn(
                f"{self.name}: with no measurement_model to move, the sensor's position "
                "is only in each Scan's position",
                stacklevel=1,
            )
        return FileScan(rows, name, moved[last], place, period)


def _distinct_poses(poses: Array) -> tuple[list[Pose], Index]:
    """Return the poses that some rows give, and which is each row's."""
    count = poses.shape[1]
    if count == 1 or poses.tobytes() == poses[:, :1].repeat(count, 1).tobytes():
        return [Pose.of(poses[:, 0].tolist())], np.zeros(count, dtype=int)
    known: dict[Pose, int] = {}
    index = [known.setdefault(Pose.of(values), len(known)) for values in poses.T.tolist()]
    return [*known], np.array(index)


def _from_one_pose(readings: Readings, layout: Layout, time: datetime) -> Readings:
    """Give a turn's detections as seen from the pose nearest its middle, for one model's sake."""
    seen = readings.take(readings.is_seen)
    if len(seen.lines) < 2 or len(_distinct_poses(seen.poses)[0]) < 2:
        return readings
    middle, poses = int(np.abs(seen.times - time).argmin()), np.nan_to_num(seen.poses)
    offsets = polar_offsets(seen.values, layout, poses[6]) + (poses[:3] - poses[:3, [middle]])
    return seen._replace(
        values=as_polar(offsets, seen.values, layout, poses[6, middle]),
        poses=seen.poses[:, [middle]].repeat(len(seen.lines), 1),
    )
