"""The reader of detection files."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from itertools import islice
from operator import attrgetter
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.buffered_generator import BufferedGenerator
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.reader import DetectionReader
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection

from ..._components import checks, models
from ..._components.sensing.clutter import ClutterDensity
from ..._components.sensing.scans import Scan
from ..._components.sensing.sensors import SensorModel
from .batching import Batch, Batcher, OutOfOrderError
from .plots import (
    CARTESIAN,
    PLACE,
    POLAR,
    SITE,
    VELOCITY,
    Layout,
    Plot,
    PlotReader,
    as_polar,
    polar_offset,
)
from .settings import ANGLES, GEOGRAPHIC, FileFormat, TableFormat
from .text import InputError


class _ScanFormat(TableFormat):
    """The reader's first properties, which come before those of `FileFormat`."""

    measurement_model: MeasurementModel = Property(
        default=None, doc="The detections' model; each scan gets a copy at sensor_x, sensor_y."
    )
    sensors: Sequence[SensorModel] = Property(
        default=(), doc="The sensors that the file's sensor column names, with their own models."
    )
    clutter: ClutterDensity = Property(
        default=None, doc="If it has bounds, most of the detections must lie inside them."
    )
    check_bounds: bool = Property(default=True, doc="Whether to check that.")
    angle_unit: str = Property(default=None, doc="radians or degrees.")
    compass: bool = Property(
        default=False, doc="Whether bearings go clockwise from north, not anticlockwise from +x."
    )
    max_detections: int = Property(default=100_000, doc="The limit on detections at one time.")


class CSVScanReader(FileFormat, _ScanFormat, DetectionReader):
    """Reads a detections file as one `Scan` for each time and sensor, in the order of time.

    A file is checked whole before the first scan is given. If it is in the order of time it is
    read in constant memory; any other is sorted in memory. A stream is read as it comes.
    """

    scan_period: float | Mapping[str, float] = Property(
        default=None,
        doc="The seconds of one turn of a radar that stamps each plot, or those of each such "
        "sensor "
        "by name. A turn is then one scan, in which each plot counts at its own time.",
    )
    measurement: Sequence[str | int] = Property(
        default=None,
        doc="The columns of the measurement, by name or by position from 1, in the model's order.",
    )
    max_unsorted_rows: int = Property(
        default=2_000_000, doc="The limit on rows that are sorted in memory."
    )

    _numeric = (*POLAR, *CARTESIAN, *PLACE, *GEOGRAPHIC, *SITE, *VELOCITY, "sensor_heading")
    _textual = ("sensor",)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.angle_unit is not None:
            checks.choice("angle_unit", self.angle_unit, ANGLES)
        checks.integer("max_detections", self.max_detections, 1)
        checks.integer("max_unsorted_rows", self.max_unsorted_rows, 1)
        _periods(self)
        if isinstance(self.measurement, str | int):
            raise ValueError(f"measurement must be a list of columns, not {self.measurement!r}")
        for title in self.measurement or ():
            if not isinstance(title, str):
                checks.integer("measurement: a position", title, 1)

    @BufferedGenerator.generator_method
    def detections_gen(self) -> Iterator[tuple[datetime, Scan]]:
        """Yield the time and the detections of each scan."""
        yield from ScanFile(self)


def _periods(reader: CSVScanReader) -> dict[str | None, float]:
    """Return the period of each sensor by its name, or that of all under None."""
    given = reader.scan_period
    named = {str(k): v for k, v in given.items()} if isinstance(given, Mapping) else {None: given}
    return {
        k: checks.duration("scan_period", v).total_seconds()
        for k, v in named.items()
        if v is not None
    }


class ScanFile:
    """A detections file that has been checked from end to end, or a stream that will be."""

    def __init__(self, reader: CSVScanReader, most_rows: int | None = None) -> None:
        """With ``most_rows``, a file that begins in the order of time is taken to end there."""
        self.reader, self.plots = reader, PlotReader(reader)
        self.table, self._periods = self.plots.table, _periods(reader)
        self._in_order: list[Plot] | None = None
        self._first_places: dict[str, tuple[float, ...]] = {}
        self.count: int | None = None
        """The number of scans, which a stream does not tell."""
        if most_rows:
            first = list(islice(self.plots, most_rows))
            if len(first) < most_rows or _is_nearly_sorted(first):
                self._in_order = sorted(first, key=attrgetter("time"))
        if not self.table.text.is_stream:
            try:
                self.count = self._check()
            except OutOfOrderError:
                self._in_order = self._sorted()
                self.count = self._check()

    def __iter__(self) -> Iterator[tuple[datetime, Scan]]:
        return ((time, scan) for time, scans in self.by_time() for scan in scans)

    def by_time(self) -> Iterator[tuple[datetime, list[Scan]]]:
        """Yield each time with its scans, as soon as they are complete."""
        names = [sensor.name for sensor in self.reader.sensors]
        for time, plots in self._batches():
            order = sorted(plots, key=lambda n: ([*names, n].index(n), n))
            with self.table.blame(None):
                scans = [self._scan(time, name, plots[name]) for name in order]
            yield time, scans

    def _period(self, name: str) -> float | None:
        return self._periods.get(name, self._periods.get(None))

    def _batches(self) -> Iterator[Batch]:
        batcher = Batcher(
            self._period, self.reader.frame_rate, max(self._periods.values(), default=0)
        )
        limit, now = self.reader.max_detections, None
        for plot in self.plots if self._in_order is None else self._in_order:
            try:
                count = batcher.add(plot)
            except OutOfOrderError as error:
                if not self.table.text.is_stream:
                    raise
                self.table.damaged(plot.line, f"{error}, and a stream cannot be sorted")
                continue
            if count > limit:
                cause = f"the scan at {plot.time} has more than the limit of {limit} detections"
                raise InputError.at(
                    self.table.path, None, f"{cause}; set max_detections to raise it"
                )
            if plot.time != now:
                now = plot.time
                yield from batcher.complete(now)
        yield from batcher.complete(None)

    def _sorted(self) -> list[Plot]:
        limit = self.reader.max_unsorted_rows
        plots = list(islice(self.plots, limit + 1))
        if len(plots) > limit:
            cause = f"it is not in the order of time, and has more than the limit of {limit} rows"
            raise InputError.at(
                self.table.path, None, f"{cause}; sort it, or set max_unsorted_rows"
            )
        return sorted(plots, key=attrgetter("time"))

    def _check(self) -> int:
        """Read the file once for what only the whole of it shows, and count its scans."""
        count, layouts = 0, self.plots.layouts
        total, outside = Counter[str](), Counter[str]()
        for _, by_sensor in self._batches():
            count += len(by_sensor)
            for name, plots in by_sensor.items():
                seen = [plot.values for plot in plots if plot.values]
                total[name] += len(seen)
                outside[name] += sum(map(layouts[name].is_outside, seen))
                self._check_velocity(name, plots[-1])
        if not count:
            raise InputError.at(
                self.table.path, None, "there are no rows below the header that can be read"
            )
        for name in total:
            if self.reader.check_bounds and 2 * outside[name] > total[name]:
                units = (
                    "origin"
                    if "latitude" in self.table.positions
                    else "angle_unit, compass or length_unit"
                )
                raise InputError.at(
                    self.table.path,
                    None,
                    f"{outside[name]} of {total[name]} detections{name and f' of {name}'} lie "
                    f"outside the clutter's bounds {layouts[name].bounds}; correct bounds, "
                    f"{units}, or set check_bounds to false",
                )
        return count

    def _check_velocity(self, name: str, plot: Plot) -> None:
        """Refuse a sensor that moves, if its model needs a velocity that nothing gives."""
        place, model = plot.pose.place, self.plots.layouts[name].model
        if (
            place
            and not plot.pose.velocity
            and self._first_places.setdefault(name, place) != place
            and models.stands_still(model)
        ):
            cause = f"the sensor moves, and {type(model).__name__} depends on how fast"
            raise InputError.at(
                self.table.path, plot.line, f"{cause}; add the columns sensor_vx and sensor_vy"
            )

    def _scan(self, time: datetime, name: str, plots: list[Plot]) -> Scan:
        layout, period = self.plots.layouts[name], self._period(name)
        model = layout.model
        self._check_velocity(name, plots[-1])
        if (
            period
            and model is not None
            and {"bearing", "range"} <= {*layout.columns} <= {*POLAR[:3]}
        ):
            plots = _from_one_pose(plots, layout, time)
        poses = sorted({plot.pose for plot in plots}, reverse=True)
        moved = {
            pose: models.moved_to(model, pose.place, pose.velocity, *pose.heading)
            if any(pose) and model
            else model
            for pose in poses
        }
        added = ({"sensor": name} if name else {}) | ({"scan_period": period} if period else {})
        detections = [
            Detection(
                StateVector(
                    [[kind(value)] for kind, value in zip(layout.kinds, plot.values, strict=True)]
                ),
                timestamp=plot.time,
                measurement_model=moved[plot.pose],
                metadata=plot.extras | added,
            )
            for plot in plots
            if plot.values
        ]
        place = poses[0].place if poses[0].place and models.pose(model)[0] is None else None
        if place and model is None and "bearing" in layout.columns:
            warnings.warn(
                f"{self.table.path}: with no measurement_model to move, the sensor's position "
                "is only in each Scan's position",
                stacklevel=1,
            )
        return Scan(detections, name or None, moved[poses[0]], place, period)


def _from_one_pose(plots: list[Plot], layout: Layout, time: datetime) -> list[Plot]:
    """Give a turn's plots as seen from the pose nearest its middle, so that one model serves."""
    seen = [plot for plot in plots if plot.values]
    if len({plot.pose for plot in seen}) < 2:
        return plots
    middle = min(seen, key=lambda plot: abs(plot.time - time)).pose

    def moved(plot: Plot) -> Plot:
        offset = polar_offset(plot.values, layout, sum(plot.pose.heading))
        offset[: len(middle.place)] += np.subtract(plot.pose.place, middle.place)
        return plot._replace(
            values=as_polar(offset, plot.values, layout, sum(middle.heading)), pose=middle
        )

    return [*map(moved, seen)]


def _is_nearly_sorted(plots: list[Plot]) -> bool:
    """Tell whether each tenth of some rows is later than the tenth before the last."""
    size = -(-len(plots) // 10)
    times = [[plot.time for plot in plots[at : at + size]] for at in range(0, len(plots), size)]
    return all(max(earlier) <= min(later) for earlier, later in zip(times, times[2:], strict=False))
