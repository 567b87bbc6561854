"""The rows of a detections file as checked plots, in metres and radians."""

import math
from collections.abc import Collection, Iterator
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.angle import Bearing, Elevation

from ..._components import checks, models
from ..._maths.arrays import Array
from .columns import looks_geographic
from .geography import Geography
from .settings import ANGLES, GEOGRAPHIC
from .table import Row, Table
from .text import InputError

POLAR = ("elevation", "bearing", "range", "range_rate")
CARTESIAN = ("x", "y", "z")
PLACE = ("sensor_x", "sensor_y", "sensor_z")
SITE = ("sensor_latitude", "sensor_longitude", "sensor_altitude")
VELOCITY = ("sensor_vx", "sensor_vy", "sensor_vz")
MOST_RADIANS = 2 * math.pi + 0.5


class Layout(NamedTuple):
    """How one sensor's rows are read."""

    model: Any
    columns: list[str]
    kinds: list[type]  # float, or a kind of angle
    bounds: list[list[float]] | None

    def is_outside(self, values: tuple[float, ...]) -> bool:
        """Tell whether a measurement lies outside the bounds."""
        for kind, value, (low, high) in zip(self.kinds, values, self.bounds or (), strict=False):
            offset = value - low if kind in (float, Elevation) else (value - low) % (2 * math.pi)
            if not 0 <= offset <= high - low:
                return True
        return False


class Pose(NamedTuple):
    """What a row says of its sensor."""

    place: tuple[float, ...] = ()
    velocity: tuple[float, ...] = ()
    heading: tuple[float, ...] = ()


class Plot(NamedTuple):
    """One checked row."""

    line: int
    time: datetime
    sensor: str
    values: tuple[float, ...]  # none for an empty scan
    pose: Pose
    extras: dict[str, str]


class PlotReader:
    """Turns the rows of a table into plots, by the settings of a `CSVScanReader`."""

    def __init__(self, reader: Any) -> None:
        self.reader, self.geography = reader, Geography(reader.origin)
        self.table = table = Table(reader, self._unused, reader.measurement or ())
        self.layouts: dict[str, Layout] = {}
        self._has = has = set(table.positions)
        for names in PLACE, SITE, VELOCITY, GEOGRAPHIC:
            if has & set(names):
                table.require(
                    names[:2], f"which goes with {' and '.join(sorted(has & set(names)))}"
                )
        self._place, self._site, self._velocity = (
            [n for n in names if n in has] for names in (PLACE, SITE, VELOCITY)
        )
        for name in has & {"x", "y", "sensor_x", "sensor_y"}:
            if looks_geographic(title := table.header[table.positions[name]]):
                advice = f"in columns, give it as {name[:-1]}latitude or {name[:-1]}longitude"
                raise InputError.at(
                    table.path, None, f"{title!r} holds degrees, but {name} is in metres; {advice}"
                )

    @property
    def is_geographic(self) -> bool:
        """Whether the tracks have a latitude and a longitude."""
        return bool(self._has & {"latitude", "sensor_latitude"}) or self.reader.origin is not None

    def __iter__(self) -> Iterator[Plot]:
        moves: dict[str, bool] = {}
        for row in self.table.rows():
            name = row.values.get("sensor", "")
            if not name and "sensor" in self._has and row.values:
                self.table.damaged(row.line, "the sensor is missing")
                continue
            if name not in self.layouts and not self._add_layout(row.line, name):
                continue
            self._check_angles(row)
            try:
                plot = self._plot(row, name)
                if plot.values and moves.setdefault(name, bool(plot.pose.place)) != bool(
                    plot.pose.place
                ):
                    raise ValueError(
                        f"{' and '.join((self._place or self._site)[:2])} are given in some rows "
                        "but not in others"
                    )
            except ValueError as error:
                self.table.damaged(row.line, error)
                continue
            yield plot
        self.table.report_skipped()

    def _unused(self, found: Collection[str]) -> list[str]:
        """Return the geographic columns that only ride along, since others give the same."""
        known = [
            m
            for m in (
                self.reader.measurement_model,
                *(s.measurement_model for s in self.reader.sensors),
            )
            if m
        ]
        wanted = {name for model in known for name in models.coordinate_names(model)}
        wanted = wanted or ({"bearing"} if "bearing" in found else {*CARTESIAN})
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

    def _check_angles(self, row: Row) -> None:
        for angle in "bearing", "elevation", "sensor_heading":
            if abs(row.values.get(angle, 0)) > MOST_RADIANS and not self.table.units[angle]:
                cause = (
                    f"the {angle} {row.values[angle]:g} looks like degrees, but radians are "
                    "expected; "
                    "set angle_unit to degrees (or to radians, if they are)"
                )
                raise InputError.at(self.table.path, row.line, cause)

    def _plot(self, row: Row, name: str) -> Plot:
        values, layout = row.values, self.layouts[name]
        heading = (values["sensor_heading"],) if "sensor_heading" in values else ()
        if self.reader.compass:
            heading = tuple(math.pi / 2 - angle for angle in heading)
            if "bearing" in values:  # with a heading, it is clockwise from that
                values["bearing"] = (0 if heading else math.pi / 2) - values["bearing"]
        place = _all_or_none(values, self._place)
        if site := _all_or_none(values, self._site):
            place = (*self.geography.metres(*site[:2]), *site[2:])
        if "latitude" in self._has and (where := _all_or_none(values, [*GEOGRAPHIC[:2]])):
            values["x"], values["y"] = self.geography.metres(*where)
            values.update({"z": values["altitude"]} if "altitude" in values else {})
        measured = _all_or_none(values, layout.columns)
        others = [] if measured else [other for other in (*POLAR, *CARTESIAN) if other in values]
        if others:
            raise ValueError(
                f"the row has {others[0]}, but its sensor measures {', '.join(layout.columns)}"
            )
        if (
            measured
            and not heading
            and "sensor_heading" in self._has
            and "bearing" in layout.columns
        ):
            raise ValueError("sensor_heading is missing")
        if measured and self.reader.measurement and self.reader.angle_unit:
            factor, parts = (
                ANGLES[self.reader.angle_unit],
                zip(measured, layout.columns, layout.kinds, strict=True),
            )
            measured = tuple(
                v if kind is float or n in POLAR else v * factor for v, n, kind in parts
            )
        if measured and site and "bearing" in layout.columns:
            measured = self._on_the_plane(measured, layout, site, sum(heading))
        pose = Pose(place, _all_or_none(values, self._velocity), heading)
        return Plot(row.line, row.time, name, measured, pose, row.extras)

    def _on_the_plane(
        self, values: tuple[float, ...], layout: Layout, site: Any, heading: float
    ) -> tuple[float, ...]:
        """Turn a bearing and a range at the sensor into those on the plane."""
        assert self.geography.plane is not None
        place = (site[0], site[1], site[2] if len(site) > 2 else 0.0)
        offset = self.geography.plane.seen_from(
            place, polar_offset(values, layout, heading)[:, None]
        )
        return as_polar(offset[:, 0], values, layout, heading)

    def _add_layout(self, line: int, name: str) -> bool:
        reader = self.reader
        known = {sensor.name: sensor for sensor in reader.sensors}
        if name and known and name not in known:
            self.table.damaged(
                line, f"the sensor {name!r} is not in sensors{checks.suggestion(name, known)}"
            )
            return False
        own = known.get(name, reader)
        if not name and known and reader.measurement_model is None:
            if len(known) > 1:
                cause = "the row names no sensor, but there are several; add a sensor column"
                raise InputError.at(self.table.path, line, cause)
            own = reader.sensors[0]
        model = own.measurement_model or reader.measurement_model
        columns = self._columns(model)
        kinds = [
            {"bearing": Bearing, "elevation": Elevation}.get(column, float) for column in columns
        ]
        if model is not None and reader.measurement:
            kinds = list(models.output_kinds(model))
        bounds = getattr(own.clutter or reader.clutter, "bounds", None)
        self.layouts[name] = Layout(
            model, columns, kinds, None if bounds is None else bounds.tolist()
        )
        return True

    def _columns(self, model: Any) -> list[str]:
        """Return the names, in a row's values, of what a model measures."""
        table, as_metres = self.table, dict(zip(GEOGRAPHIC, "yxz", strict=True))
        has = {as_metres.get(name, name) for name in self._has}
        if self.reader.measurement:
            columns = [as_metres.get(n, n) for n in map(table.name_of, self.reader.measurement)]
            if model is not None and len(columns) != model.ndim_meas:
                cause = (
                    f"measurement lists {len(columns)} columns, but "
                    f"{type(model).__name__} measures {model.ndim_meas}"
                )
                raise InputError.at(table.path, None, cause)
            return columns
        if model is None:
            columns = [name for name in (POLAR if "bearing" in has else CARTESIAN) if name in has]
            table.require(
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
                "setting measurement"
            )
            raise InputError.at(table.path, None, f"{cause}, by name or position from 1")
        if "latitude" in self._has and "x" not in columns:
            reason += "; latitude and longitude need a model of x and y, such as LinearGaussian"
        table.require([name for name in columns if name not in has], reason)
        return columns


def polar_offset(values: tuple[float, ...], layout: Layout, heading: float) -> Array:
    """Return a polar measurement as an offset (3,) from its sensor; a direction is 1 km long."""
    named = dict(zip(layout.columns, values, strict=True))
    bearing, elevation = named["bearing"] + heading, named.get("elevation", 0.0)
    level = math.cos(elevation)
    direction = math.cos(bearing) * level, math.sin(bearing) * level, math.sin(elevation)
    return named.get("range", 1000.0) * np.array(direction)


def as_polar(
    offset: Array, values: tuple[float, ...], layout: Layout, heading: float
) -> tuple[float, ...]:
    """Undo `polar_offset`; what is no part of a position is taken from ``values``."""
    x, y, z = offset.tolist()
    z *= "elevation" in layout.columns
    named = {
        "bearing": math.atan2(y, x) - heading,
        "elevation": math.atan2(z, math.hypot(x, y)),
        "range": math.hypot(x, y, z),
    }
    return tuple(named.get(name, value) for name, value in zip(layout.columns, values, strict=True))


def _all_or_none(values: dict[str, Any], names: list[str]) -> tuple[float, ...]:
    found = tuple(values[name] for name in names if name in values)
    if 0 < len(found) < len(names):
        missing = next(name for name in names if name not in values)
        missing = "altitude" if missing == "z" and "latitude" in values else missing
        raise ValueError(
            f"{missing} is missing; give all of {', '.join(names)}, or leave all blank"
        )
    return found
