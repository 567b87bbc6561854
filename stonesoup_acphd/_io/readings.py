"""The rows of a detections file as checked columns of readings, in metres and radians."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.base import Model
from stonesoup.types.angle import Bearing, Elevation

from .._maths.arrays import Array, Index, join
from .._models import checks, models
from .._models.mixins import changed
from .clock import NO_TIME
from .columns import looks_geographic
from .errors import InputError, columns_advice, setting, switch
from .geography import Geography
from .settings import ANGLES, BOX_PARTS, GEOGRAPHIC
from .source import Source, text_of
from .table import Columns, Table
from .units import FACTORS

_CORNER, _SIZE, _FAR_CORNER = BOX_PARTS[:2], BOX_PARTS[2:4], BOX_PARTS[4:]


def box_columns(found: Collection[str]) -> tuple[str, ...]:
    """Return the four standard columns that a box needs, if any of them was found."""
    if not {*BOX_PARTS} & {*found}:
        return ()
    return _CORNER + (_FAR_CORNER if {*_FAR_CORNER} & {*found} else _SIZE)


def centre_boxes(rows: Columns, names: tuple[str, ...]) -> None:
    """Give some rows the x and y of their boxes, and put the boxes among their further cells."""
    boxes = rows.all_or_none(names)
    if names[2:] == _FAR_CORNER:
        boxes[2:] -= boxes[:2]
    rows.refuse(
        (boxes[2] < 0) | (boxes[3] < 0),
        lambda at: f"the box has a negative size, {boxes[2, at]:g} by {boxes[3, at]:g}",
    )
    rows.numbers.update(zip("xy", np.add(boxes[:2], boxes[2:] / 2), strict=True))
    rows.extras.update(zip(_CORNER + _SIZE, boxes, strict=True))


POLAR = ("elevation", "bearing", "range", "range_rate")
AS_METRES = dict(zip(GEOGRAPHIC, "yxz", strict=True))
CARTESIAN = ("x", "y", "z")
PLACE = ("sensor_x", "sensor_y", "sensor_z")
SITE = ("sensor_latitude", "sensor_longitude", "sensor_altitude")
VELOCITY = ("sensor_vx", "sensor_vy", "sensor_vz")
MOST_RADIANS = 2 * math.pi + 0.5
_HEADINGS = ("bearing", "sensor_heading")
_ONLY_A_HEIGHT = "it has only a height"


class Layout(NamedTuple):
    """How one sensor's rows are read."""

    model: Model
    columns: list[str]
    kinds: list[type]  # float, or a kind of angle
    bounds: list[list[float]] | None

    def count_outside(self, values: Array) -> int:
        """Count the measurements (p, n) that lie outside the bounds."""
        is_outside = np.zeros(values.shape[1], dtype=bool)
        for kind, row, (low, high) in zip(self.kinds, values, self.bounds or (), strict=False):
            offsets = row - low if kind in (float, Elevation) else (row - low) % (2 * math.pi)
            is_outside |= (offsets < 0) | (offsets > high - low)
        return int(is_outside.sum())


class Pose(NamedTuple):
    """What a row says of its sensor."""

    place: tuple[float, ...] = ()
    velocity: tuple[float, ...] = ()
    heading: tuple[float, ...] = ()

    @classmethod
    def of(cls, values: Sequence[float]) -> "Pose":
        """Make that of a column of `Readings.poses`."""
        parts = values[:3], values[3:6], values[6:]
        return cls(*(tuple(value for value in part if not math.isnan(value)) for part in parts))


class Readings(NamedTuple):
    """Some checked rows. What a row does not give is NaN."""

    lines: Index
    times: Array  # of datetimes
    sensors: Array  # of names
    values: Array  # (P, n), of which a sensor's are the first; none for an empty scan
    poses: Array  # (7, n), the sensor's place, its velocity and its heading
    extras: dict[str, Array]

    @property
    def is_seen(self) -> Array:
        """Whether each row is a detection."""
        return ~np.isnan(self.values[0])

    def take(self, index: Index | list[int] | slice) -> "Readings":
        """Select rows by positions, by a mask or by a slice."""
        extras = {title: cells[index] for title, cells in self.extras.items()}
        return Readings._make([*(field[..., index] for field in self[:5]), extras])  # type: ignore[call-overload]

    @classmethod
    def concatenate(cls, parts: Sequence["Readings"]) -> "Readings":
        """Put rows end to end."""
        *fields, extras = zip(*parts, strict=True)
        cells = {title: join([own[title] for own in extras]) for title in extras[0]}
        return cls._make([*(join([*field]) for field in fields), cells])


class ReadingsFile:
    """Turns the rows of a table into readings, by the settings of a `CSVScanReader`."""

    def __init__(self, reader: Any, source: Source) -> None:
        if not _known_models(reader):  # then no tracker has said what its second is
            reader = counting_frames(reader, source)
        self.reader = reader = _with_polar_names(reader)
        self.table = table = Table(reader, source, self._unused)
        self.geography = Geography(reader, "altitude" in table.positions)
        self._moves: dict[str, bool] = {}
        self._first_places: dict[str, Array] = {}
        self.layouts: dict[str, Layout] = {}
        self._has = has = set(table.positions)
        self.box = box_columns(has)
        """The standard columns of a box, if the rows are boxes."""
        table.schema.require(self.box, "which a box needs")
        for names in PLACE, SITE, VELOCITY, GEOGRAPHIC:
            if has & set(names):
                table.schema.require(
                    names[:2], f"which goes with {' and '.join(sorted(has & set(names)))}"
                )
        self._place, self._site, self._velocity = (
            [n for n in names if n in has] for names in (PLACE, SITE, VELOCITY)
        )
        for name in has & {"x", "y", "sensor_x", "sensor_y"}:
            if looks_geographic(title := table.source.titles[table.positions[name]]):
                advice = columns_advice(f"{name[:-1]}latitude", f"{name[:-1]}longitude")
                raise InputError.at(
                    table.name, None, f"{title!r} holds degrees, but {name} is in metres; {advice}"
                )
        if reader.earth_centred:
            table.schema.require(GEOGRAPHIC[:2], "which earth_centred needs")
            if self._place or self._site:
                raise table.schema.error("earth_centred cannot go with the positions of sensors")
        for names in SITE, GEOGRAPHIC:
            self.geography.look_ahead(table, names[:2])

    @property
    def is_geographic(self) -> bool:
        """Whether the tracks have a latitude and a longitude."""
        return bool(self._has & {"latitude", "sensor_latitude"}) or self.reader.origin is not None

    def __iter__(self) -> Iterator[Readings]:
        for rows in self.table.chunks():
            if self.box:
                centre_boxes(rows, self.box)
            sensors = self._sensors(rows)
            self._check_angles(rows)
            poses, site = self._poses(rows)
            values = np.full(
                (max(len(POLAR), len(self.reader.measurement or ())), len(sensors)), np.nan
            )
            for name in dict.fromkeys(sensors[rows.sound()]):
                is_own = sensors == name
                measured = self._measurements(rows, is_own, self.layouts[name], poses[6], site)
                values[: len(measured), is_own] = measured[:, is_own]
                self._check_moves(rows, name, is_own & ~np.isnan(measured[0]), ~np.isnan(poses[0]))
            readings = Readings(rows.lines, rows.times, sensors, values, poses, rows.extras)
            if len(sound := self.table.sound_rows(rows)):
                readings = readings if len(sound) == len(sensors) else readings.take(sound)
                self._check_velocities(readings)
                yield readings

    def _unused(self, found: Collection[str]) -> list[str]:
        """Return the columns that only ride along: no sensor measures them, or others do."""
        known = {
            name for own in _known_models(self.reader) for name in models.coordinate_names(own)
        }
        is_placed = {"x", "y"} <= {*found} or {*GEOGRAPHIC[:2]} <= {*found}
        may_be_polar = {"bearing", "range"} <= {*found} or {"bearing", "sensor"} <= {*found}
        is_polar = bool(known & {*POLAR}) if known else may_be_polar
        idle = [] if is_polar or not is_placed or self.reader.measurement else [*POLAR]
        return idle + self._unused_degrees({*found} - {*idle}, known)

    def _unused_degrees(self, found: Collection[str], known: set[str]) -> list[str]:
        wanted = known or ({"bearing"} if {"bearing", "range"} <= {*found} else {*CARTESIAN})
        unused = [*SITE] if "sensor_x" in found else []
        if self.reader.measurement:
            titles = " ".join(map(str, self.reader.measurement)).lower()
            wanted = (
                {"x"} | ({"z"} if "alt" in titles else set()) if looks_geographic(titles) else set()
            )
        if "x" in found or "x" not in wanted or "latitude" not in found or "longitude" not in found:
            return (
                [*unused, *GEOGRAPHIC]
                if {"x", "bearing"} & {*found} or self.reader.measurement
                else unused
            )
        return unused if "z" in wanted else [*unused, "altitude"]

    def _sensors(self, rows: Columns) -> Array:
        """Return the name of each row's sensor, and find the layout of those that are new."""
        sensors = rows.texts.get("sensor", np.full(len(rows.lines), "", dtype=object))
        if "sensor" in rows.texts:
            is_filled = ~np.isnan([*rows.numbers.values()]).all(axis=0)
            rows.refuse((sensors == "") & is_filled, "the sensor is missing")
        known = [sensor.name for sensor in self.reader.sensors]
        for name in dict.fromkeys(sensors[rows.sound()]):
            if name and known and name not in known:
                cause = f"the sensor {name!r} is not in sensors{checks.suggestion(name, known)}"
                rows.refuse(sensors == name, cause)
            elif name not in self.layouts:
                first = int(((sensors == name) & rows.sound()).argmax())
                self.layouts[name] = self._layout(int(rows.lines[first]), name)
        return sensors

    def _check_angles(self, rows: Columns) -> None:
        for angle in "bearing", "elevation", "sensor_heading":
            if angle in rows.numbers and not self.table.schema.units[angle]:
                is_large = (np.abs(rows.numbers[angle]) > MOST_RADIANS) & rows.sound()
                if is_large.any():
                    self.table.sound_rows(rows, at := int(is_large.argmax()))
                    cause = (
                        f"the {angle} {rows.numbers[angle][at]:g} looks like degrees, but radians "
                        "are expected; set angle_unit to degrees (--angle-unit degrees), or to "
                        "radians if they are"
                    )
                    raise InputError.at(self.table.name, int(rows.lines[at]), cause)

    def _poses(self, rows: Columns) -> tuple[Array, Array]:
        """Return `Readings.poses` and the sensor's site, and put the positions on the plane."""
        numbers, poses = rows.numbers, np.full((7, len(rows.lines)), np.nan)
        poses[6] = numbers.get("sensor_heading", np.nan)
        in_degrees = (self.table.schema.units.get(name) == "degrees" for name in _HEADINGS)
        if self._is_compass(any(in_degrees)):
            poses[6] = math.pi / 2 - poses[6]
            if "bearing" in numbers:  # with a heading, it is clockwise from that
                numbers["bearing"] = np.isnan(poses[6]) * (math.pi / 2) - numbers["bearing"]
        poses[: len(self._place)] = rows.all_or_none(self._place)
        site = rows.all_or_none(self._site)
        if len(site):
            place = self.geography.metres(site[:2], site[2] if len(site) > 2 else None, rows)
            np.copyto(poses[: len(site)], place, where=~np.isnan(place))
        if "latitude" in self._has:
            self._leave_out_heights(rows)
            degrees = rows.all_or_none(GEOGRAPHIC[:2])
            metres = self.geography.metres(degrees, numbers.get("altitude"), rows)
            for name, row in zip(CARTESIAN, metres, strict=False):
                numbers[name] = np.where(np.isnan(metres[0]), numbers.get(name, np.nan), row)
        poses[3 : 3 + len(self._velocity)] = rows.all_or_none(self._velocity)
        return poses, site

    def _is_compass(self, is_in_degrees: bool) -> bool:
        """Tell which way some bearings go. Degrees are as often a compass's as not."""
        if is_in_degrees and self.reader.compass is None and self.reader.format_version > 1:
            raise self.table.schema.error(
                "the bearings are in degrees, and may go clockwise from north, as on a compass, "
                f"or anticlockwise from +x; {switch('compass')}"
            )
        return bool(self.reader.compass)

    def _leave_out_heights(self, rows: Columns) -> None:
        """Leave out the reports that have an altitude, and nothing else that places them."""
        placing = [own for name, own in rows.numbers.items() if name in (*GEOGRAPHIC[:2], *POLAR)]
        is_bare = np.asarray(np.isnan(placing).all(axis=0))
        for at in [at for at, cause in rows.faults.items() if cause == NO_TIME and is_bare[at]]:
            del rows.faults[at]
            rows.unplaced[at] = "it has no fix, and no time of one"
        if "altitude" in rows.numbers:
            rows.leave_out(is_bare & ~np.isnan(rows.numbers["altitude"]), _ONLY_A_HEIGHT)
        elif is_bare.any() and (title := self.table.schema.titles.get("altitude")) in rows.extras:
            has_height = np.array([bool(text_of(cell).strip()) for cell in rows.extras[title]])
            rows.leave_out(is_bare & has_height, _ONLY_A_HEIGHT)

    def _measurements(
        self, rows: Columns, is_own: Array, layout: Layout, headings: Array, site: Array
    ) -> Array:
        """Return what one sensor's rows measure, (p, n); the others' columns mean nothing."""
        if {"x", "y", "z"} <= rows.numbers.keys() and "x" in layout.columns:
            x, y, z = (np.isnan(rows.numbers[name]) for name in CARTESIAN)
            rows.leave_out(is_own & x & y & ~z, _ONLY_A_HEIGHT)
        measured = rows.all_or_none(layout.columns, is_own)
        is_seen, is_polar = is_own & ~np.isnan(measured[0]), "bearing" in layout.columns
        for other in (name for name in (*POLAR, *CARTESIAN) if name in rows.numbers):
            cause = f"the row has {other}, but its sensor measures {', '.join(layout.columns)}"
            rows.refuse(is_own & ~is_seen & ~np.isnan(rows.numbers[other]), cause)
        if is_polar and "sensor_heading" in self._has:
            rows.refuse(is_seen & np.isnan(headings), "sensor_heading is missing")
        for row, name, kind in zip(measured, layout.columns, layout.kinds, strict=True):
            if name in self.table.schema.listed_units:
                row[:] = self._converted(row, kind, self.table.schema.listed_units[name])
        if is_polar and len(site) and (at := is_seen & rows.sound() & ~np.isnan(site[0])).any():
            # A bearing and a range at the sensor are not quite those on the plane.
            assert self.geography.plane is not None
            places = np.vstack([site, np.zeros(len(at))])[:3, at]
            turns = np.nan_to_num(headings[at])
            offsets = self.geography.plane.seen_from(
                places, polar_offsets(measured[:, at], layout, turns)
            )
            measured[:, at] = as_polar(offsets, measured[:, at], layout, turns)
            self.geography.refuse_far(at & np.isnan(measured).any(axis=0), rows)
        return measured

    def _converted(self, values: Array, kind: type, stated: str | None) -> Array:
        """Return a listed column that has no standard name in metres or radians."""
        if kind is float:
            unit = stated or self.reader.length_unit
            return values * (1.0 if unit in ANGLES else FACTORS.get(unit, 1.0))
        unit = stated if stated in ANGLES else self.reader.angle_unit or "radians"
        is_compass = kind is not Elevation and self._is_compass(unit == "degrees")
        return math.pi / 2 - values * ANGLES[unit] if is_compass else values * ANGLES[unit]

    def _check_moves(self, rows: Columns, name: str, is_seen: Array, is_placed: Array) -> None:
        """Refuse a sensor's detections that say where it was, unless its first does."""
        if (is_seen := is_seen & rows.sound()).any():
            moves = self._moves.setdefault(name, bool(is_placed[is_seen.argmax()]))
            names = " and ".join((self._place or self._site)[:2])
            rows.refuse(
                is_seen & (is_placed != moves), f"{names} are given in some rows but not in others"
            )

    def _check_velocities(self, chunk: Readings) -> None:
        """Refuse a sensor that moves, if its model needs a velocity that nothing gives."""
        is_bare = ~np.isnan(chunk.poses[0]) & np.isnan(chunk.poses[3])
        for name, (model, *_) in self.layouts.items():
            if models.stands_still(model) and (is_own := is_bare & (chunk.sensors == name)).any():
                places = np.nan_to_num(chunk.poses[:3, is_own])
                first = self._first_places.setdefault(name, places[:, :1])
                for line in chunk.lines[is_own][(places != first).any(axis=0)].tolist():
                    cause = f"the sensor moves, and {type(model).__name__} depends on how fast"
                    advice = "add the columns sensor_vx and sensor_vy"
                    raise InputError.at(self.table.name, line, f"{cause}; {advice}")

    def _layout(self, line: int, name: str) -> Layout:
        reader = self.reader
        known = {sensor.name: sensor for sensor in reader.sensors}
        own = known.get(name, reader)
        if not name and known and reader.measurement_model is None:
            if len(known) > 1:
                cause = "the row names no sensor, but there are several; add a sensor column"
                raise InputError.at(self.table.name, line, cause)
            own = reader.sensors[0]
        model = own.measurement_model or reader.measurement_model
        columns = self._columns(model)
        kinds = [
            {"bearing": Bearing, "elevation": Elevation}.get(column, float) for column in columns
        ]
        if model is not None and reader.measurement:
            kinds = list(models.output_kinds(model))
        bounds = getattr(own.clutter or reader.clutter, "bounds", None)
        return Layout(model, columns, kinds, None if bounds is None else bounds.tolist())

    def _columns(self, model: Model) -> list[str]:
        """Return the names, in a row's values, of what a model measures."""
        table = self.table
        has = {AS_METRES.get(name, name) for name in self._has} | {*("xy" if self.box else "")}
        has |= {*CARTESIAN} if self.reader.earth_centred else set()
        if self.reader.measurement:
            columns = [
                AS_METRES.get(n, n) for n in map(table.schema.name_of, self.reader.measurement)
            ]
            if model is not None and len(columns) != model.ndim_meas:
                cause = (
                    f"measurement lists {len(columns)} columns, but "
                    f"{type(model).__name__} measures {model.ndim_meas}"
                )
                raise InputError.at(table.name, None, cause)
            return columns
        if model is None:
            columns = [name for name in (POLAR if "bearing" in has else CARTESIAN) if name in has]
            table.schema.require(
                [] if "bearing" in has else sorted({"x", "y"} - has),
                "and none for a bearing or a latitude",
            )
            return columns
        columns, kind = models.coordinate_names(model), type(model).__name__
        reason = f"which {kind} measures"
        if len(columns) > 2:
            reason += f" unless the setting measurement lists its {len(columns)} columns"
        if len(set(columns)) < len(columns) or not {*columns} <= {*POLAR, *CARTESIAN}:
            cause = (
                f"{kind} measures {len(columns)} values; list their columns in the "
                f"setting {setting('measurement', 'COLUMN,COLUMN')}"
            )
            raise InputError.at(table.name, None, f"{cause}, by name or position from 1")
        if self.reader.earth_centred and columns != [*CARTESIAN]:
            raise table.schema.error(f"earth_centred needs a model of x, y and z, and not {kind}")
        if "latitude" in self._has and "x" not in columns:
            reason += "; latitude and longitude need a model of x and y, such as LinearGaussian"
        table.schema.require([name for name in columns if name not in has], reason)
        return columns


def counting_frames(reader: Any, source: Source) -> Any:
    """Let a frame be a second, if the rows have frames and no rate is given."""
    if reader.frame_rate or "time" in source.columns_for(reader):
        return reader
    return changed(reader, frame_rate=1.0)


def _known_models(reader: Any) -> list[Any]:
    own = [reader.measurement_model, *(sensor.measurement_model for sensor in reader.sensors)]
    return [model for model in own if model]


def _with_polar_names(reader: Any) -> Any:
    """Turn the listed columns of a radar into its bearing, its range and so on."""
    layouts = {tuple(models.coordinate_names(model)) for model in _known_models(reader)}
    if not reader.measurement or len(layouts) != 1:
        return reader
    names = layouts.pop()
    is_polar = "bearing" in names and {*names} <= {*POLAR}
    if not (is_polar and len({*names}) == len(names) == len(reader.measurement)):
        return reader
    listed = dict(zip(names, reader.measurement, strict=True))
    others = {
        name: own for name, own in (reader.columns or {}).items() if own not in listed.values()
    }
    return changed(reader, measurement=None, columns=others | listed)


def polar_offsets(values: Array, layout: Layout, headings: Array | float) -> Array:
    """Return polar measurements as offsets (3, n) from their sensor; a direction is 1 km long."""
    named = dict(zip(layout.columns, values, strict=False))
    bearings = named["bearing"] + headings
    elevations = named.get("elevation", np.zeros(len(bearings)))
    level = np.cos(elevations)
    directions = np.cos(bearings) * level, np.sin(bearings) * level, np.sin(elevations)
    return named.get("range", 1000.0) * np.array(directions)


def as_polar(offsets: Array, values: Array, layout: Layout, headings: Array | float) -> Array:
    """Undo `polar_offsets`; what is no part of a position is taken from ``values``."""
    x, y, z = offsets
    ground, z = np.hypot(x, y), z * ("elevation" in layout.columns)
    named = {
        "bearing": np.arctan2(y, x) - headings,
        "elevation": np.arctan2(z, ground),
        "range": np.hypot(ground, z),
    }
    return np.array(
        [named.get(name, row) for name, row in zip(layout.columns, values, strict=False)]
    )
