"""How to read files that come with no tracker: their units, their sensors and their timing."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import (
    Cartesian2DToBearing,
    CartesianToBearingRange,
    CartesianToElevationBearing,
    CartesianToElevationBearingRange,
)

from .._io.detections import CSVScanReader
from .._io.errors import InputError, columns_advice, numbered
from .._io.readings import (
    AS_METRES,
    CARTESIAN,
    MOST_RADIANS,
    PLACE,
    POLAR,
    SITE,
    ReadingsFile,
    counting_frames,
)
from .._io.scale import Scale
from .._io.scan_file import ScanFile
from .._io.scans import FileScan
from .._io.source import Source
from .._io.units import NM
from .._learning.fit import SensorTiming, checked_recording, sensor_timing
from .._learning.rates import frame_step
from .._learning.recording import Recording
from .._learning.windows import sampled
from .._maths.arrays import Array
from .._models.mixins import changed
from .._models.sensors import SensorModel
from .._tracking.tracker import CPHDTracker

AS_POSITION = AS_METRES | {"left": "x", "top": "y"}
"""The axis that a column gives."""
_HEIGHTS = ("z", "elevation")


@dataclass
class Census:
    """The counts and signs from which a reader's models are chosen."""

    filled: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """For each sensor, how many rows give each measured value."""
    heights: set[float] = field(default_factory=set)
    places: set[tuple[float, ...]] = field(default_factory=set)
    """Some of the distinct heights of targets and places of sensors; at least two, if they vary."""
    has_large_angles: bool = False
    """Whether angles of no stated unit are too large for radians."""
    is_wide: bool = False
    """Whether the latitudes and longitudes are too far apart for one plane."""

    @classmethod
    def of(cls, reader: CSVScanReader, sources: Sequence[Source]) -> "Census":
        """Go through all the rows of some files."""
        census = cls()
        for source in sources:
            file = ReadingsFile(reader, source)
            table, geography = file.table, file.geography
            listed = [*map(table.schema.name_of, reader.measurement or ())]
            bare = [
                name for name in ("bearing", "sensor_heading") if not table.schema.units.get(name)
            ]
            for rows in table.chunks():
                kept = table.sound_rows(rows)
                numbers = {name: values[kept] for name, values in rows.numbers.items()}
                sensors = rows.texts.get("sensor", np.full(len(rows.lines), "", object))[kept]
                census._count(numbers, sensors, listed or (*POLAR[:3], *CARTESIAN, *AS_POSITION))
                for name in numbers.keys() & bare:
                    census.has_large_angles |= bool((np.abs(numbers[name]) > MOST_RADIANS).any())
                if "latitude" in numbers:
                    degrees = np.array([numbers["latitude"], numbers["longitude"]])
                    census.is_wide |= not geography.reaches(degrees)
            if geography.plane:
                reader = changed(reader, origin=geography.plane.origin)
        return census

    def _count(self, numbers: dict[str, Array], sensors: Array, wanted: Collection[str]) -> None:
        """Count the values of some rows. One that has only a height counts for nothing."""
        given = {name: ~np.isnan(numbers[name]) for name in numbers.keys() & wanted}
        placing = [
            own for name, own in given.items() if AS_POSITION.get(name, name) not in _HEIGHTS
        ]
        is_placed = np.any([np.zeros(len(sensors), dtype=bool), *placing], axis=0)
        for name, is_given in given.items():
            axis = AS_POSITION.get(name, name)
            for sensor, count in Counter(sensors[is_given & is_placed].tolist()).items():
                self.filled[sensor][axis] += count
            if axis in _HEIGHTS and len(self.heights) < 2:
                self.heights.update(np.unique(numbers[name][is_given & is_placed])[:2])
        columns = [numbers[name] for name in (*PLACE[:2], *SITE[:2]) if name in numbers]
        if columns and len(self.places) < 2:
            places = np.nan_to_num(np.array(columns)[:, is_placed]).T
            self.places.update(map(tuple, np.unique(places, axis=0)[:2].tolist()))


_MODELS: dict[tuple[str, ...], Any] = {
    ("elevation", "bearing", "range"): CartesianToElevationBearingRange,
    ("bearing", "range"): CartesianToBearingRange,
    ("x", "y", "z"): LinearGaussian,
    ("x", "y"): LinearGaussian,
    ("elevation", "bearing"): CartesianToElevationBearing,
    ("bearing",): Cartesian2DToBearing,
}
"""By their columns. The first that a sensor fills is taken."""


class Reading(NamedTuple):
    """A sample of some files."""

    reader: CSVScanReader
    """With the settings that were found."""
    recording: Recording
    is_geographic: bool
    """Whether the detections themselves are latitudes and longitudes."""
    scale: Scale
    columns: str
    """Which were taken for what, in words."""
    is_boxes: bool


def columns_taken(file: ScanFile) -> str:
    """Say which of a file's columns are taken for what."""
    table, layouts = file.table, file.readings.layouts.values()
    measured = {name for layout in layouts for name in layout.columns}
    idle = {*POLAR, *CARTESIAN} - measured if measured else set()
    taken = [
        f"{file.source.titles[at]!r} as "
        + ("a measurement" if name in table.schema.listed_units else name)
        + " in degrees" * (table.schema.units.get(name) == "degrees")
        for name, at in sorted(table.positions.items(), key=lambda item: item[1])
        if AS_POSITION.get(name, name) not in idle
    ]
    if len(file.recordings) > 1:
        titles = " and ".join(map(repr, file.sequence_titles))
        taken.append(f"{titles} as the sequence, with {len(file.recordings)} recordings")
    return f"taking the columns {', '.join(taken)}"


def read_parts(
    reader: CSVScanReader, sources: Sequence[Source], start: CPHDTracker | None = None
) -> Reading:
    """Read a sample of each recording of each file, all on one plane."""
    runs = []
    for source in sources:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of rows that are skipped, which tracking tells
            file = ScanFile(changed(reader, check_bounds=False), source)
            for scans in file.recordings:
                for run in sampled(scans, _describe, len(sources) * len(file.recordings)):
                    runs.append([(time, scan.measured(time)) for time, scan in run])
        if reader.origin is None and (plane := file.readings.geography.plane):
            reader = changed(reader, origin=plane.origin)
    is_geographic = "latitude" in file.table.positions
    recording = checked_recording(runs, start)
    is_boxes = bool(file.readings.box)
    return Reading(reader, recording, is_geographic, file.scale, columns_taken(file), is_boxes)


def _describe(scan: FileScan) -> tuple[int, list[str]]:
    return len(scan.rows), [scan.sensor] if scan.rows else []


def read_unknown(
    reader: CSVScanReader, sources: Sequence[Source], timing: str | None
) -> tuple[Reading, str]:
    """Read files with models of what their columns hold. Also returns how they are timed."""
    reading = read_parts(with_models(reader, sources), sources)
    if reading.reader.frame_rate and reader.frame_step == 1:
        reading = _with_frame_step(reading, sources)
    if reading.is_boxes:  # each frame shows all that are in view
        timing = timing or "scans"
    recording = reading.recording
    found = {
        name: SensorTiming(timing)
        if timing
        else sensor_timing(recording, name, reading.is_geographic)
        for name in recording.coverages
    }
    periods = {name: own.period for name, own in found.items() if own.period}
    if periods and reader.scan_period is None:
        period: Any = periods if len(found) > 1 else next(iter(periods.values()))
        reading = read_parts(changed(reading.reader, scan_period=period), sources)
    busiest = max(found, key=lambda name: recording.coverages[name].detections)
    return reading, "reports" if found[busiest].kind == "reports" else "scans"


def _with_frame_step(reading: Reading, sources: Sequence[Source]) -> Reading:
    """Read again if the frames with no row are likelier not looked at than empty."""
    table = reading.recording.table
    frames = np.rint(table.seconds[table.looks] * reading.reader.frame_rate).astype(int)
    gaps = np.diff(frames)
    if not (gaps > 0).any() or (step := frame_step(gaps[gaps > 0])) == 1:
        return reading
    return read_parts(changed(reading.reader, frame_step=step), sources)


def with_idle_choices(reader: CSVScanReader, source: Source) -> CSVScanReader:
    """Settle what a file leaves open, where either way would link the same rows.

    That is the size of a nm, and the way round that bearings go if all are from one place.
    """
    found = source.columns_for(reader)
    if reader.length_unit is None and "x" in found and found["x"][0][1] == NM:
        reader = changed(reader, length_unit="nanometres")
    if reader.compass is None and {"bearing", "sensor_heading"} & found.keys():
        census = Census.of(counting_frames(reader, source), [source])
        is_polar = not any("x" in counts for counts in census.filled.values())
        reader = changed(reader, compass=False) if is_polar and len(census.places) < 2 else reader
    return reader


def with_models(reader: CSVScanReader, sources: Sequence[Source]) -> CSVScanReader:
    """Give each sensor a model of unit noise, and the reader what the values show that it needs."""
    reader = counting_frames(reader, sources[0])
    census = Census.of(reader, sources)
    if census.has_large_angles and any(map(_may_be_polar, census.filled.values())):
        reader = changed(reader, angle_unit="degrees")
    if reader.measurement_model or reader.sensors:
        return reader
    is_level = len(census.heights) < 2
    columns = {
        name: _columns(counts, is_level, sources[0])
        for name, counts in sorted(census.filled.items())
    }
    if reader.earth_centred or (census.is_wide and reader.origin is None and not census.places):
        altitude = sources[0].columns_for(reader).get("altitude")
        if altitude and not all("z" in own for own in columns.values()):
            titles = (sources[0].titles[at] for at, _ in altitude)
            reader = changed(reader, ignore=[*(reader.ignore or ()), *titles])
        reader, columns = changed(reader, earth_centred=True), dict.fromkeys(columns, CARTESIAN)
    has_height = {name: bool({"z", "elevation"} & {*own}) for name, own in columns.items()}
    found = {
        name: _MODELS[own](
            6 if any(has_height.values()) else 4,
            (0, 2, 4)[: 2 + has_height[name]],
            np.eye(len(own)),
        )
        for name, own in columns.items()
    }
    if len(found) > 1:
        return changed(
            reader, sensors=[SensorModel(name, model) for name, model in found.items() if name]
        )
    return changed(reader, measurement_model=next(iter(found.values()), None))


def _may_be_polar(counts: Counter[str]) -> bool:
    """Tell a sensor's bearings from the course that a phone gives beside its position."""
    return bool(counts["range"]) or not counts["x"]


def _columns(counts: Counter[str], is_level: bool, source: Source) -> tuple[str, ...]:
    """Return what a sensor measures. A height counts only if it varies and is never missing."""
    most = max(counts.values())
    has = {name for name, count in counts.items() if count > most / 2}
    has -= {name for name in ("z", "elevation") if is_level or counts[name] < most}
    for columns in _MODELS:
        if {*columns} <= has:
            return columns
    advice = columns_advice(*(["bearing"] if "range" in has else sorted({"x", "y"} - has)))
    cause = (
        f"a sensor gives only {', '.join(sorted(has))}; the header has {numbered(source.titles)}; "
        f"{advice}. Any other measurement needs a config with its model"
    )
    raise InputError.at(source.name, None, cause)
