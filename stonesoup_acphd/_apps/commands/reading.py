"""How to read files that come with no tracker: their units, their sensors and their timing."""

import warnings
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import (
    Cartesian2DToBearing,
    CartesianToBearingRange,
    CartesianToElevationBearing,
    CartesianToElevationBearingRange,
)

from ..._components.learning.fit import Timing, checked_recording, timing_of
from ..._components.learning.recording import Recording
from ..._components.learning.windows import sampled
from ..._components.mixins import changed
from ..._components.sensing.sensors import SensorModel
from ..._components.tracking.tracker import CPHDTracker
from ..._maths.fitting.rates import frame_step
from ..files.detections import CSVScanReader
from ..files.readings import AS_METRES, CARTESIAN, MOST_RADIANS, POLAR, ReadingsFile
from ..files.scale import Scale
from ..files.scan_file import FileScan, ScanFile
from ..files.sheets.sheet import Sheet
from ..files.sheets.text import InputError

_MODELS: dict[tuple[str, ...], Any] = {
    ("elevation", "bearing", "range"): CartesianToElevationBearingRange,
    ("bearing", "range"): CartesianToBearingRange,
    ("x", "y", "z"): LinearGaussian,
    ("x", "y"): LinearGaussian,
    ("elevation", "bearing"): CartesianToElevationBearing,
    ("bearing",): Cartesian2DToBearing,
}
"""By their columns. The first that a sensor fills is taken."""
_AS_POSITION = AS_METRES | {"left": "x", "top": "y"}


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


def columns_taken(scans: ScanFile) -> str:
    """Say which of a file's columns are taken for what."""
    table, layouts = scans.table, scans.readings.layouts.values()
    measured = {name for layout in layouts for name in layout.columns}
    idle = {*POLAR, *CARTESIAN} - measured if measured else set()
    taken = [
        f"{table.header[at]!r} as {'a measurement' if name in table.heading.listed_units else name}"
        for name, at in sorted(table.positions.items(), key=lambda item: item[1])
        if _AS_POSITION.get(name, name) not in idle
    ]
    return f"taking the columns {', '.join(taken)}"


def read_parts(
    reader: CSVScanReader, sheets: Sequence[Sheet], start: CPHDTracker | None = None
) -> Reading:
    """Read a sample of each file, all on one plane."""
    runs = []
    for sheet in sheets:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of rows that are skipped, which tracking tells
            scans = ScanFile(changed(reader, check_bounds=False), sheet)
            for run in sampled(scans, _describe, len(sheets)):
                runs.append([(time, scan.measured(time)) for time, scan in run])
        if reader.origin is None and (plane := scans.readings.geography.plane):
            reader = changed(reader, origin=plane.origin)
    is_geographic = "latitude" in scans.table.positions
    recording = checked_recording(runs, start)
    is_boxes = bool(scans.readings.box)
    return Reading(reader, recording, is_geographic, scans.scale, columns_taken(scans), is_boxes)


def _describe(scan: FileScan) -> tuple[int, list[str]]:
    return len(scan.rows), [scan.sensor] if scan.rows else []


def read_unknown(
    reader: CSVScanReader, sheets: Sequence[Sheet], timing: str | None
) -> tuple[Reading, str]:
    """Read files with models of what their columns hold. Also returns how they are timed."""
    reading = read_parts(_with_models(with_frame_rate(reader, sheets[0]), sheets), sheets)
    if reading.reader.frame_rate and reader.frame_step == 1:
        reading = _with_frame_step(reading, sheets)
    if reading.is_boxes:  # each frame shows all that are in view
        timing = timing or "scans"
    recording = reading.recording
    found = {
        name: Timing(timing) if timing else timing_of(recording, name, reading.is_geographic)
        for name in recording.coverages
    }
    periods = {name: own.period for name, own in found.items() if own.period}
    if periods and reader.scan_period is None:
        period: Any = periods if len(found) > 1 else next(iter(periods.values()))
        reading = read_parts(changed(reading.reader, scan_period=period), sheets)
    busiest = max(found, key=lambda name: recording.coverages[name].detections)
    return reading, "reports" if found[busiest].kind == "reports" else "scans"


def _with_frame_step(reading: Reading, sheets: Sequence[Sheet]) -> Reading:
    """Read again if the frames with no row are likelier not looked at than empty."""
    table = reading.recording.table
    frames = np.rint(table.seconds[table.looks] * reading.reader.frame_rate).astype(int)
    gaps = np.diff(frames)
    if not (gaps > 0).any() or (step := frame_step(gaps[gaps > 0])) == 1:
        return reading
    return read_parts(changed(reading.reader, frame_step=step), sheets)


def with_frame_rate(reader: CSVScanReader, sheet: Sheet) -> CSVScanReader:
    """Let the tracker count in frames, if the rows have those and no rate is given."""
    if reader.frame_rate or "time" in sheet.columns_for(reader):
        return reader
    return changed(reader, frame_rate=1.0)


def _with_models(reader: CSVScanReader, sheets: Sequence[Sheet]) -> CSVScanReader:
    """Give each sensor a model of unit noise, and take angles that are too large as degrees."""
    filled: dict[str, Counter[str]] = defaultdict(Counter)
    heights, are_degrees = set[float](), False
    for sheet in sheets:
        table = ReadingsFile(reader, sheet).table
        wanted = [*map(table.heading.name_of, reader.measurement or ())] or (
            *POLAR[:3],
            *CARTESIAN,
            *_AS_POSITION,
        )
        for rows in table.chunks():
            kept = table.sound_rows(rows)
            numbers = {name: values[kept] for name, values in rows.numbers.items()}
            sensors = rows.texts["sensor"][kept] if rows.texts else np.full(len(kept), "", object)
            for name in numbers.keys() & wanted:
                is_given, own = ~np.isnan(numbers[name]), _AS_POSITION.get(name, name)
                for sensor, count in Counter(sensors[is_given].tolist()).items():
                    filled[sensor][own] += count
                if own in ("z", "elevation") and len(heights) < 2:
                    heights.update(np.unique(numbers[name][is_given])[:2])
            for name in numbers.keys() & {"bearing", "sensor_heading"}:
                are_degrees |= not table.heading.units[name] and bool(
                    (np.abs(numbers[name]) > MOST_RADIANS).any()
                )
    if are_degrees and any(_may_be_polar(counts) for counts in filled.values()):
        way = "clockwise from north" if reader.compass else "anticlockwise from +x (east)"
        warnings.warn(
            f"{sheets[0].path}: the angles are taken as degrees, {way}; "
            "angle_unit and compass (--angle-unit degrees, --compass) settle that",
            stacklevel=2,
        )
        reader = changed(reader, angle_unit="degrees")
    if reader.measurement_model or reader.sensors:
        return reader
    is_level = len(heights) < 2
    columns = {
        name: _columns(counts, is_level, sheets[0].path) for name, counts in sorted(filled.items())
    }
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


def _columns(counts: Counter[str], is_level: bool, path: str) -> tuple[str, ...]:
    """Return what a sensor measures. A height counts only if it varies and is never missing."""
    most = max(counts.values())
    has = {name for name, count in counts.items() if count > most / 2}
    has -= {name for name in ("z", "elevation") if is_level or counts[name] < most}
    for columns in _MODELS:
        if {*columns} <= has:
            return columns
    raise InputError.at(
        path,
        None,
        f"a sensor gives only {', '.join(sorted(has))}; that needs a config with its model",
    )
