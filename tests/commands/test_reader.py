import csv
import gzip
import io
import math
import random
import re
import tracemalloc
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stonesoup.reader import DetectionReader

import stonesoup_acphd as ac

from .. import helpers as h

CLEAN = (h.ROOT / "examples/sample/detections.csv").read_text()
HEADER, *ROWS = [line.split(",") for line in CLEAN.splitlines()]
FIRST = datetime.fromisoformat(ROWS[0][0])
OSLO = timezone(timedelta(hours=2))


def table(rows=ROWS, header=HEADER, delimiter=","):
    stream = io.StringIO()
    csv.writer(stream, delimiter=delimiter, lineterminator="\n").writerows([header, *rows])
    return stream.getvalue()


def changed(change, *columns):
    return [[change(c) if k in columns and c else c for k, c in enumerate(row)] for row in ROWS]


def times(spell):
    return table(changed(lambda cell: spell(datetime.fromisoformat(cell)), 0))


def read(tmp_path, content, **settings):
    path = tmp_path / "file.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    settings = {"measurement_model": h.radar()} | settings
    return list(ac.CSVScanReader(path, **settings))


def numbers(scans):
    """Flatten scans to their times, sizes, sensor positions and measurements."""
    return [
        value
        for time, scan in scans
        for value in [
            (time - FIRST).total_seconds(),
            len(scan),
            *scan.measurement_model.translation_offset,
            *np.ravel(sorted([float(d.state_vector[1]), float(d.state_vector[0])] for d in scan)),
        ]
    ]


COMMAS = changed(lambda cell: cell.replace(".", ","), 1, 2, 3, 4)
DEGREES = changed(lambda cell: repr(math.degrees(float(cell))), 1)
KILOMETRES = changed(lambda cell: repr(float(cell) / 1000), 2, 3, 4)
UTC = {"time_zone": "UTC"}
FORMS = {
    "byte-order mark": (CLEAN.encode("utf-8-sig"), {}),
    "utf-16": (CLEAN.encode("utf-16"), {}),
    "utf-16 with no mark": (CLEAN.encode("utf-16-be"), {}),
    "code page": (f"Målinger på fjorden\n{CLEAN}".encode("cp1252"), {}),
    "semicolons and decimal commas": (table(COMMAS, delimiter=";"), {}),
    "tabs and decimal commas": (table(COMMAS, delimiter="\t"), {}),
    "quoted decimal commas": (table(COMMAS), {}),
    "windows line ends": (CLEAN.replace("\n", "\r\n"), {}),
    "old mac line ends": (CLEAN.replace("\n", "\r"), {}),
    "case and spacing": (table(header=[" TIME", "Bearing ", "Range", "Sensor X", "sensor-y"]), {}),
    "column order": (table([row[::-1] for row in ROWS], HEADER[::-1]), {}),
    "extra columns": (table([['a, "b"\nc', *row] for row in ROWS], ["timestamp", *HEADER]), {}),
    "blank rows": (CLEAN.replace("\n", "\n\n,,,,\n"), {}),
    "title": (f"Trial 4, time and range of plots\nsep=,\n\n{CLEAN}", {}),
    "rows out of order": (table(random.Random(0).sample(ROWS, len(ROWS))), {}),
    "zulu": (CLEAN.replace("+00:00", "Z"), {}),
    "another zone": (times(lambda t: t.astimezone(OSLO).isoformat(" ")), {}),
    "no zone": (CLEAN.replace("+00:00", ""), UTC),
    "local time": (times(lambda t: str(t.astimezone(OSLO))[:-6]), {"time_zone": "Europe/Oslo"}),
    "unix seconds": (times(lambda t: str(t.timestamp())), {}),
    "unix milliseconds": (
        times(lambda t: f"{t.timestamp() * 1e3:.0f}"),
        {"time_unit": "milliseconds"},
    ),
    "seconds from the start": (
        times(lambda t: str((t - FIRST).total_seconds())),
        {"start_time": FIRST},
    ),
    "day first": (times(lambda t: f"{t:%d.%m.%Y %H:%M:%S.%f}"), UTC | {"day_first": True}),
    "month first": (times(lambda t: f"{t:%m/%d/%Y %I:%M:%S.%f %p}"), UTC | {"day_first": False}),
    "own format": (times(lambda t: f"{t:%d %b %y %X.%f}"), UTC | {"time_format": "%d %b %y %X.%f"}),
    "own names": (
        table(header=["t", "az", *HEADER[2:]]),
        {"columns": {"time": "T", "bearing": "az"}},
    ),
    "degrees": (table(DEGREES), {"angle_unit": "degrees", "compass": False}),
    "degrees in the header": (
        table(DEGREES, ["time", "bearing (°)", *HEADER[2:]]),
        {"compass": False},
    ),
    "compass": (
        table(changed(lambda cell: repr((90 - math.degrees(float(cell))) % 360), 1)),
        {"angle_unit": "degrees", "compass": True},
    ),
    "kilometres": (table(KILOMETRES), {"length_unit": "kilometres"}),
    "gzip": (gzip.compress(CLEAN.encode("utf-16")), {}),
    "spaces": (CLEAN.replace(",", " "), {}),
    "aligned spaces": (table([[c or "NaN" for c in r] for r in ROWS]).replace(",", "   "), {}),
    "unix nanoseconds": (times(lambda t: f"{t.timestamp() * 10:.0f}00000000"), {}),
    "month names": (times(lambda t: f"{t:%d-%b-%Y %X.%f}"), UTC),
    "matlab days": (
        times(lambda t: repr(t.timestamp() / 86400 + 719529)),
        UTC | {"time_unit": "matlab-days"},
    ),
    "date and time": (table([[*r[0].split("T"), *r[1:]] for r in ROWS], ["Date", *HEADER]), {}),
    "a row of units": (table([["UTC", "deg", "m", "[m]", "m"], *DEGREES]), {"compass": False}),
    "no header": (
        table(ROWS[1:], ROWS[0]),
        {"columns": {name: k for k, name in enumerate(HEADER, 1)}},
    ),
    "positions under a header": (
        table(header="abcde"),
        {"columns": {name: k for k, name in enumerate(HEADER, 1)}},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_file_reads_as_its_clean_form(tmp_path, form):
    content, settings = FORMS[form]
    assert_allclose(
        numbers(read(tmp_path, content, **settings)), numbers(read(tmp_path, CLEAN)), atol=1e-9
    )


def test_the_clean_form_gives_its_values_its_empty_scan_and_its_sensor_positions(tmp_path):
    scans = read(tmp_path, CLEAN)
    assert issubclass(ac.CSVScanReader, DetectionReader)
    assert (len(scans), sum(len(scan) for _, scan in scans)) == (30, len(ROWS) - 1)
    assert float(ROWS[0][2]) in [detection.state_vector[1] for detection in scans[0][1]]
    time, empty = scans[17]
    assert (time.isoformat(), len(empty)) == ("2024-05-04T08:00:25.500000+00:00", 0)
    assert_allclose(empty.measurement_model.translation_offset, [[25.5], [8.5]])


@pytest.mark.parametrize(
    ("rows", "values"),
    [
        ("1;1.234,5;2,5", [1234.5, 2.5]),
        ('1;"1,234.5";1,000', [1234.5, 1000]),
        ("1;1,234;1 000,5", [1.234, 1000.5]),
    ],
)
def test_grouped_thousands_are_read_where_the_file_shows_them(tmp_path, rows, values):
    ((_, (detection,)),) = read(tmp_path, f"time;x;y\n{rows}", measurement_model=None)
    assert np.ravel(detection.state_vector).tolist() == values


def test_a_day_past_the_twelfth_settles_the_order_for_the_file(tmp_path):
    scans = read(tmp_path, "time,bearing,range\n04/05/2024 10:00,1,1\n13/05/2024 10:00,1,1")
    assert [time.month for time, _ in scans] == [5, 5]


def test_a_sensor_column_gives_each_sensor_its_own_scan_and_columns(tmp_path):
    from ..models.test_sensors import CAMERA

    sensors = [ac.SensorModel("radar"), ac.SensorModel("camera", CAMERA)]
    text = "time,sensor,bearing,range\n1,camera,0.5,\n1,radar,0.5,9\n2,camera,,"
    scans = [scan for _, scan in read(tmp_path, text, sensors=sensors)]
    assert [(s.sensor, [d.ndim for d in s]) for s in scans] == [
        ("radar", [2]),
        ("camera", [1]),
        ("camera", []),
    ]


POLAR = "time,bearing,range\n"


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (POLAR + "04/05/2024 10:00,1,1", {}, "line 2: day and month could be swapped.*day_first"),
        (table(DEGREES), {}, "line 2: the bearing .* looks like degrees.*angle_unit"),
        (POLAR + "1,0.5,9\n2,0.5,", {}, "line 3: range is missing"),
        (POLAR + "1,0.5,inf", {}, "line 2: range is 'inf', which is not a finite number"),
        (POLAR + "1,0.5,nan", {}, "line 2: range is missing.*skip_bad_rows"),
        (POLAR + ",0.5,9", {}, "line 2: the time is missing"),
        (POLAR + "1,0,5,9,5", {}, "line 2: the row has 5 cells"),
        (POLAR + '1,1,"1,234"', {}, "line 2: .*may group thousands; set decimal"),
        (POLAR + '1,0.5,"9,5"', {}, "another decimal mark"),
        (POLAR + '1,0.5,"9\n2,0.5,9', {}, "line 2: unexpected end of data"),
        (POLAR + "2024-05-04T10:00Z,1,1\n2024-05-04T10:01,1,1", {}, "line 3: .*set time_zone"),
        (POLAR + "2024-02-30T10:00,1,1", {}, "line 2: .*does not exist"),
        (POLAR + "17148096000000,1,1", {}, "line 2: .*set time_unit"),
        (POLAR + "45416.33333,1,1\n45416.33335,1,1", {}, "spreadsheet's days; set time_unit"),
        (POLAR + "2024-10-27 02:30,1,1", {"time_zone": "Europe/Oslo"}, "the clocks changed"),
        (
            POLAR + "1,1,9",
            {"clutter": ac.UniformClutter(1, [[0, 2], [0, 1]])},
            "outside the clutter's bounds",
        ),
        (POLAR + "1,1,9\n1,1,8", {"max_detections": 1}, "set max_detections"),
        (POLAR + "1,1," + "9" * 70_000, {}, "line 2: .*set max_line_length"),
        (POLAR, {}, "no rows"),
        ("", {}, "empty"),
        ("when,a,b\n1,2,3", {}, "no header .*set columns"),
        ("time,x,y\n1,2,3", {}, "line 1: there is no column bearing or range"),
        ("time,range,Range,bearing\n1,2,3,1", {}, "could both be the range"),
        ("time,bearing [deg],range\n1,2,3", {"angle_unit": "radians"}, "does not fit angle_unit"),
        ("time,bearing,range,sensor_x\n1,2,3,4", {}, "no column sensor_y"),
        (
            table([ROWS[0], [*ROWS[1][:3], "", ""]]),
            {},
            "line 3: sensor_x and sensor_y are given in some",
        ),
        (
            "time,bearing,range,sensor\n1,2,3,rader",
            {"sensors": [ac.SensorModel("radar")]},
            "did you mean 'radar'",
        ),
        (gzip.compress(CLEAN.encode())[:-50], {}, "cut short"),
        (gzip.compress(b"time,x,y\n" + b"1" * 10**7), {}, "set max_line_length"),
        (POLAR + "2,1,1\n3,1,1\n1,1,1", {"max_unsorted_rows": 2}, "set max_unsorted_rows"),
        ("frame,bearing,range\n1,1,1", {}, "set frame_rate"),
        (POLAR + "739376.33333,1,1\n739376.33335,1,1", {}, "set time_unit to matlab-days"),
        ("time bearing range sensor_x sensor_y\n1 2 3", {}, "the row has 3 cells"),
        ("time,lat,lon\n1,60,5", {}, "need a model of x and y"),
        ("time,lat,lon\n1,160,5", {"measurement_model": h.positions()}, "no place in degrees"),
        (
            "time,lat,lon\n1,6,5",
            {"measurement_model": h.positions(), "columns": {"x": "lon", "y": "lat"}},
            "holds degrees",
        ),
        (b"PK\x03\x04", {}, "workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(tmp_path, content, settings, message):
    with pytest.raises(ValueError, match=f"{re.escape(str(tmp_path))}.*{message}"):
        read(tmp_path, content, **settings)


def test_a_file_in_the_order_of_time_is_read_in_flat_memory(tmp_path, request):
    def peak(rows):
        path = tmp_path / "long.csv"
        path.write_text("time,x,y\n" + "".join(f"{k // 20},{k % 7}.5,2.5\n" for k in range(rows)))
        tracemalloc.start()
        assert sum(len(scan) for _, scan in ac.CSVScanReader(path)) == rows
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert (
        peak(1_000_000 if request.config.getoption("--long") else 60_000) < peak(20_000) + 200_000
    )


def test_a_truth_file_takes_the_same_forms_and_refuses_half_a_row(tmp_path):
    path = tmp_path / "truth.csv"
    path.write_text(
        "Truth\nY [km];ID;X [km];Time\n0,5;b;1,5;2\n0,25;b;1;1\n;;;3\n", encoding="utf-16"
    )
    (_, (target,)), _, (_, nobody) = ac.CSVTruthReader(path)
    assert [np.ravel(state.state_vector).tolist() for state in target] == [[1000, 250], [1500, 500]]
    assert (target.id, nobody) == ("b", set())
    path.write_text("time,id,x,y\n1,a,2,")
    with pytest.raises(ValueError, match="line 2: y is missing"):
        list(ac.CSVTruthReader(path))
