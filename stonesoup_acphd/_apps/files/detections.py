"""The reader of detection files."""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import groupby, islice
from operator import attrgetter
from typing import Any, NamedTuple

from stonesoup.base import Property
from stonesoup.buffered_generator import BufferedGenerator
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.reader import DetectionReader
from stonesoup.types.angle import Bearing, Elevation
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection

from ..._components import checks, models
from ..._components.sensing.clutter import ClutterDensity
from ..._components.sensing.scans import Scan
from ..._components.sensing.sensors import SensorModel
from .settings import ANGLES, TableFormat
from .table import Row, Table
from .text import InputError

_POLAR = ("elevation", "bearing", "range", "range_rate")
_CARTESIAN = ("x", "y", "z")
_PLACE = ("sensor_x", "sensor_y", "sensor_z")
_ANGLE_TYPES = {"bearing": Bearing, "elevation": Elevation}
_MOST_RADIANS = 2 * math.pi + 0.5


class _Sensor(NamedTuple):
    """How one sensor's rows are read."""

    model: Any
    columns: list[str]
    bounds: list[list[float]] | None


class _Plot(NamedTuple):
    """One checked row."""

    time: datetime
    sensor: str
    values: tuple[float, ...]  # none for an empty scan
    place: tuple[float, ...]
    extras: dict[str, str]


class CSVScanReader(TableFormat, DetectionReader):
    """Reads a detections file as one `Scan` for each time and sensor, in the order of time.

    The whole file is checked before the first scan is given. A file that is in the order of time
    is read in constant memory; any other is sorted in memory.
    """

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

    _numeric = (*_POLAR, *_CARTESIAN, *_PLACE)
    _textual = ("sensor",)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.angle_unit is not None:
            checks.choice("angle_unit", self.angle_unit, ANGLES)
        checks.integer("max_detections", self.max_detections, 1)

    @BufferedGenerator.generator_method
    def detections_gen(self) -> Iterator[tuple[datetime, Scan]]:
        """Yield the time and the detections of each scan."""
        yield from ScanFile(self)


class ScanFile:
    """A detections file that has been checked from end to end."""

    def __init__(self, reader: CSVScanReader) -> None:
        self.reader, self.table = reader, Table(reader)
        self._sensors: dict[str, _Sensor] = {}
        self._place = [name for name in _PLACE if name in self.table.positions]
        if self._place:
            self.table.require([*_PLACE[:2]], "which goes with the sensor's other coordinates")
        self._is_sorted = True
        self.count = self._check()
        """The number of scans."""

    def __iter__(self) -> Iterator[tuple[datetime, Scan]]:
        names = [sensor.name for sensor in self.reader.sensors]
        for time, plots in self._by_time(self._plots() if self._is_sorted else self._in_order):
            for name in sorted(plots, key=lambda n: ([*names, n].index(n), n)):
                yield time, self._scan(time, name, plots[name])

    def _by_time(self, plots: Iterable[_Plot]) -> Iterator[tuple[datetime, dict[str, list[_Plot]]]]:
        limit = self.reader.max_detections
        for time, together in groupby(plots, attrgetter("time")):
            by_sensor = defaultdict(list)
            for count, plot in enumerate(islice(together, limit + 1), 1):
                by_sensor[plot.sensor].append(plot)
                if count > limit:
                    cause = f"the scan at {time} has more than the limit of {limit} detections"
                    raise InputError.at(
                        self.table.path, None, f"{cause}; set max_detections to raise it"
                    )
            yield time, by_sensor

    def _check(self) -> int:
        """Read the file once for what only the whole of it shows, and count its scans."""
        count, last = 0, None
        total, outside = Counter[str](), Counter[str]()
        for time, by_sensor in self._by_time(self._plots()):
            self._is_sorted &= last is None or time > last
            count, last = count + len(by_sensor), time
            for name, plots in by_sensor.items():
                seen = [plot.values for plot in plots if plot.values]
                total[name] += len(seen)
                outside[name] += sum(_is_outside(values, self._sensors[name]) for values in seen)
        if not count:
            raise InputError.at(self.table.path, None, "there are no rows below the header")
        for name in total:
            if self.reader.check_bounds and 2 * outside[name] > total[name]:
                raise InputError.at(
                    self.table.path,
                    None,
                    f"{outside[name]} of {total[name]} detections{name and f' of {name}'} lie "
                    f"outside the clutter's bounds {self._sensors[name].bounds}; correct bounds, "
                    "angle_unit, compass or length_unit, or set check_bounds to false",
                )
        if not self._is_sorted:
            self._in_order = sorted(self._plots(), key=attrgetter("time"))
            count = sum(len(by_sensor) for _, by_sensor in self._by_time(self._in_order))
        return count

    def _plots(self) -> Iterator[_Plot]:
        moves: dict[str, bool] = {}
        for row in self.table.rows():
            try:
                plot = self._plot(row)
                if plot.values and moves.setdefault(plot.sensor, bool(plot.place)) != bool(
                    plot.place
                ):
                    raise ValueError(
                        "sensor_x and sensor_y are given in some rows but not in others"
                    )
            except InputError:
                raise
            except ValueError as error:
                raise InputError.at(self.table.path, row.line, error) from None
            yield plot

    def _plot(self, row: Row) -> _Plot:
        name = row.values.get("sensor", "")
        if not name and "sensor" in self.table.positions and len(row.values) > 0:
            raise ValueError("the sensor is missing")
        if name not in self._sensors:
            self._sensors[name] = self._sensor(name)
        columns, values = self._sensors[name].columns, row.values
        for angle in _ANGLE_TYPES:
            if abs(values.get(angle, 0)) > _MOST_RADIANS and not self.table.units[angle]:
                raise ValueError(
                    f"the {angle} {values[angle]:g} looks like degrees, but radians are expected; "
                    "set angle_unit to degrees (or to radians, if they are)"
                )
        if self.reader.compass and "bearing" in values:
            values["bearing"] = math.pi / 2 - values["bearing"]
        measured = _all_or_none(values, columns)
        others = (
            [other for other in (*_POLAR, *_CARTESIAN) if other in values] if not measured else []
        )
        if others:
            raise ValueError(
                f"the row has {others[0]}, but its sensor measures {', '.join(columns)}"
            )
        return _Plot(row.time, name, measured, _all_or_none(values, self._place), row.extras)

    def _sensor(self, name: str) -> _Sensor:
        reader = self.reader
        known = {sensor.name: sensor for sensor in reader.sensors}
        if name and known and name not in known:
            raise ValueError(
                f"the sensor {name!r} is not in sensors{checks.suggestion(name, known)}"
            )
        own = known.get(name, reader)
        if not name and known and reader.measurement_model is None:
            if len(known) > 1:
                raise ValueError(
                    "the row names no sensor, but there are several; add a sensor column"
                )
            own = reader.sensors[0]
        model = own.measurement_model or reader.measurement_model
        if model is not None:
            columns = models.coordinate_names(model)
            self.table.require(columns, f"which {type(model).__name__} measures")
        else:
            is_polar = "bearing" in self.table.positions
            columns = [n for n in (_POLAR if is_polar else _CARTESIAN) if n in self.table.positions]
            self.table.require([] if is_polar else ["x", "y"], "and none for a bearing")
            if is_polar and self._place:
                warnings.warn(
                    f"{self.table.path}: with no measurement_model to move, the sensor's position "
                    "is only in each Scan's position",
                    stacklevel=2,
                )
        bounds = getattr(own.clutter or reader.clutter, "bounds", None)
        return _Sensor(model, columns, None if bounds is None else bounds.tolist())

    def _scan(self, time: datetime, name: str, plots: list[_Plot]) -> Scan:
        model, columns, _ = self._sensors[name]
        places = sorted({plot.place for plot in plots}, reverse=True)
        moved = {p: models.moved_to(model, [*p]) if p and model else model for p in places}
        kinds = [_ANGLE_TYPES.get(column, float) for column in columns]
        detections = [
            Detection(
                StateVector(
                    [[kind(value)] for kind, value in zip(kinds, plot.values, strict=True)]
                ),
                timestamp=time,
                measurement_model=moved[plot.place],
                metadata=plot.extras | {"sensor": name} if name else plot.extras,
            )
            for plot in plots
            if plot.values
        ]
        place = places[0] if places[0] and models.pose(model)[0] is None else None
        return Scan(detections, name or None, moved[places[0]], place)


def _all_or_none(values: dict[str, Any], names: list[str]) -> tuple[float, ...]:
    found = tuple(values[name] for name in names if name in values)
    if 0 < len(found) < len(names):
        missing = next(name for name in names if name not in values)
        raise ValueError(
            f"{missing} is missing; give all of {', '.join(names)}, or leave all blank"
        )
    return found


def _is_outside(values: tuple[float, ...], sensor: _Sensor) -> bool:
    for name, value, (low, high) in zip(sensor.columns, values, sensor.bounds or (), strict=False):
        offset = (value - low) % (2 * math.pi) if name == "bearing" else value - low
        if not 0 <= offset <= high - low:
            return True
    return False
