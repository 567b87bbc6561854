"""Files in the forms that other programs write, and in their own units."""

import csv
import math
import re
import subprocess
import sys
import warnings
from datetime import datetime, timezone

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stonesoup.models.measurement.linear import LinearGaussian

import stonesoup_acphd as ac
from stonesoup_acphd._evaluation import plots

from .. import helpers as h
from .spots import CONFIG, assert_links, spots, text_of


@pytest.fixture
def read(tmp_path):
    """Return the time and the values of each detection in some text."""

    def run(text, **settings):
        (tmp_path / "in.csv").write_text(text, "utf-8")
        reader = ac.CSVScanReader(tmp_path / "in.csv", **settings)
        return [(t, *map(float, d.state_vector.flat)) for t, scan in reader for d in scan]

    return run


@pytest.fixture
def drawn(monkeypatch):
    """The figures that would have been saved."""
    figures = []
    monkeypatch.setattr(plots, "save_figure", lambda figure, _: figures.append(figure))
    return figures


@pytest.mark.parametrize(
    ("header", "form", "unit"),
    [
        (
            "ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,ELLIPSE_X0,ELLIPSE_Y0\n"
            "Spot ID,X,Y,Z,T,Frame,Ellipse center x0,Ellipse center y0\n"
            ",(micron),(micron),(micron),(sec),,(micron),(micron)",
            "1,{1},{2},0.0,0.{0},{0},0,0",
            " µm",
        ),
        (" ,Area,X,Y,XM,YM,Slice", "1,20,{1},{2},0,0,{0}", ""),
        (" \tArea\tXM\tYM\tBX\tBY\tSlice", "1\t20\t{1}\t{2}\t0\t0\t{0}", ""),
        (",y,x,mass,frame", "0,{2},{1},9,{0}", ""),
        ("label,bbox-0,centroid-0,centroid-1,frame", "1,0,{2},{1},{0}", ""),
        ("centroid-0,centroid-1,centroid-2,frame", "4,{2},{1},{0}", ""),
        ('"id","frame","x [nm]","y [nm]","sigma [nm]"', "1.0,{0}.0,{1},{2},150", " nm"),
        ("frame_idx,vx,vy,cx_px,cy_px", "{0},0,0,{1},{2}", " px"),
    ],
)
def test_a_file_of_frames_is_tracked_in_its_own_terms(here, command, drawn, header, form, unit):
    (here / "in.csv").write_text(text_of(header, form), "utf-8")
    status, out, said = command("track in.csv --smooth --out - --plot p.png")
    assert (status, "warning" in said) == (0, False)
    assert re.search(rf"noise of 0\.\d+{unit} and .* about [\d.]+{unit} a frame", said, re.S)
    assert not re.search(r"\d (m|s)\b", said)
    rows = [*csv.DictReader(out.splitlines())]
    found = sorted((int(row["frame"]), float(row["x"]), float(row["y"])) for row in rows)
    assert_allclose(found, sorted(row[:3] for row in spots() if row[3] >= 0), atol=1.5)
    above, counts = drawn[0].axes
    assert above.get_xlabel() == (f"x ({unit.strip()})" if unit else "x")
    assert above.yaxis_inverted()
    assert counts.get_xlabel() == "frame"


def test_the_command_says_which_columns_it_took(here, command):
    (here / "in.csv").write_text(text_of("Slice,centroid-1,centroid-0", "{},{},{}"))
    (here / "spots.yaml").write_text(CONFIG)
    said = command("link in.csv --out - --config spots.yaml")[2]
    assert "'Slice' as frame, 'centroid-1' as x, 'centroid-0' as y" in said


def test_frames_come_back_whole_at_any_rate_and_a_truth_shares_them(here, command):
    rows = [(frame + 90_000, *rest) for frame, *rest in spots()]
    (here / "in.csv").write_text(text_of("frame,x,y", "{},{},{}", rows))
    (here / "who.csv").write_text(text_of("frame,x,y,id", "{},{},{},{}", rows))
    _, out, said = command("track in.csv --out - --smooth --frame-rate 29.97 --truth who.csv")
    assert {row["frame"] for row in csv.DictReader(out.splitlines())} == {str(r[0]) for r in rows}
    assert "scored at 25 scans" in said


def test_usual_names_give_way_to_the_standard_ones(read):
    assert read("t,x,y,x_px,y_px,position_z,slice\n0,1,2,3,4,5,6")[0][1:] == (1, 2)
    assert read("t,bearing,range,pos_x,pos_y\n0,1,2,3,4")[0][1:] == (1, 2)


def test_a_frame_rate_is_for_the_frames_where_there_are_times_too(read):
    text = "t,frame,x,y\n7,50,1,2"
    assert [read(text, frame_rate=rate)[0][0].timestamp() for rate in (None, 25)] == [7, 2]


def test_a_time_of_any_name_is_told_by_its_cells(read):
    found = read("Titel\nZeit;X [m];Y [m]\n15.03.2023 09:00:02;1.328,11;2,5\n")
    assert found == [(datetime(2023, 3, 15, 9, 0, 2), 1328.11, 2.5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            " ,Area,U,V,Bild\n1,20,3,4,1\n",
            "1 '', 2 'Area', 3 'U', 4 'V', 5 'Bild'; .*--columns time=",
        ),
        ("Start,Ende,x,y\n09:00:00,09:00:01,1,2\n", r"\(--columns time=COLUMN\)"),
        ("time,x,X,y\n0,1,2,3\n", "--columns x=2 or --columns x=3"),
        ('time,x,y\n04/05/2024 08:00,"1,234",2\n', "--decimal , *.* Also, .*--no-day-first"),
        ("frame,x [µm],y [µm],z [nm]\n0,1,2,3\n", "the lengths must share a unit"),
        ("time,x,y\nabc,def,ghi\n0,1,2\n", "line 2: "),
    ],
)
def test_a_file_in_doubt_gets_one_message_with_the_flags_to_type(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text, frame_rate=1 if text.startswith("frame") else None)


def test_nm_is_nanometres_beside_frames_and_miles_for_a_range(read):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read("frame,x [nm],y [nm]\n0,43,1", frame_rate=1)[0][1] == 43
        assert read("t,x [nm],y [nm]\n0,43,1", length_unit="nanometres")[0][1] == 43
        assert read("t,x [nm],y [nm]\n0,1,1", length_unit="nautical-miles")[0][1] == 1852
        assert read("frame,bearing,range [nm]\n0,1,1", frame_rate=1)[0][2] == 1852


@pytest.mark.parametrize("skips", [False, True])
@pytest.mark.parametrize("count", [1, 1500])
@pytest.mark.parametrize("mark", ["0,0,", "91,0,", "91,181,", "55,181,", ",,900"])
def test_rows_with_no_fix_are_left_out_and_counted(read, mark, count, skips):
    head, good = "time,lat,lon,alt\n", "1,55,12,5\n2,55.001,12,5\n"
    for model in h.positions(), None:
        with pytest.warns(UserWarning, match=f"left out {count + 1} rows, such as line 2: "):
            text = head + f"0,{mark}\n" * count + good + f"3,{mark}\n"
            found = read(text, skip_bad_rows=skips, measurement_model=model)
        assert found == read(head + good, measurement_model=model)


def test_a_radar_with_no_fix_is_left_out_but_zero_is_a_place_among_its_neighbours(read):
    head = "time,bearing,range,sensor_lat,sensor_lon\n"
    with pytest.warns(UserWarning, match="left out 1 row"):
        assert len(read(head + "0,1,9,0,0\n1,1,9,55,12\n", measurement_model=h.radar())) == 1
    assert len(read(head + "0,1,9,0,0\n1,1,9,0,0\n", measurement_model=h.radar())) == 2
    assert read("time,lat,lon\n0,0,0\n1,0,0.001\n")[0][1:] == (0, 0)


def test_a_stray_first_row_does_not_become_the_origin(read):
    with pytest.warns(UserWarning, match="skipped 1 damaged row, such as line 2"):
        found = read("time,lat,lon\n0,-45,170\n1,55,12\n2,55,12\n", skip_bad_rows=True)
    assert [row[1:] for row in found] == [(0, 0)] * 2


def phone(more_titles="", more=""):
    rows = [(f, 55 + y * 1e-5, 12 + x * 1e-5, k) for f, x, y, k in spots() if k >= 0]
    return rows, text_of("time,lat,lon" + more_titles, "{},{:.7f},{:.7f}" + more, rows)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [(",bearing", ",270"), (",elevation,range", ",31,2"), (",bearing,sensor", ",270,gps")],
)
def test_a_column_that_is_not_measured_rides_along(here, command, titles, cells):
    rows, text = phone(titles, cells)
    (here / "in.csv").write_text(text)
    _, out, said = command("link in.csv --out -")
    assert_links([row["track_id"] for row in csv.DictReader(out.splitlines())], rows)
    assert "warning" not in said


def test_a_map_has_degrees_on_its_axes_and_no_legend_over_it(here, command, drawn):
    (here / "in.csv").write_text(phone()[1])
    command("track in.csv --out t.csv --plot p.png")
    drawn[0].draw_without_rendering()
    above = drawn[0].axes[0]
    assert (above.get_xlabel(), above.yaxis_inverted()) == ("longitude (degrees)", False)
    assert_allclose([above.get_xlim(), above.get_ylim()], [[12, 12], [55, 55]], atol=0.01)
    for axes in drawn[0].axes:
        assert axes.get_legend().get_window_extent().y0 >= axes.get_window_extent().y1


@pytest.mark.parametrize(
    "days", [("2024-05-04", "2024-05-05"), ("20240504", "20240505"), ("04.05.2024", "05.05.2024")]
)
def test_the_date_counts_beside_the_seconds_of_the_day(read, days):
    text = f"date,time,x,y\n{days[0]},86399.5,1,1\n{days[1]},0.5,2,2\n"
    first, second = (row[0] for row in read(text, day_first=True))
    assert first == datetime(2024, 5, 4, 23, 59, 59, 500_000, timezone.utc)
    assert (second - first).total_seconds() == 1


def test_a_date_is_not_added_to_seconds_that_run_on_nor_asked_about_if_it_stays(read):
    found = read("date,time,x,y\n2024-05-04,86399,1,1\n2024-05-05,86405,2,2\n")
    assert (found[1][0] - found[0][0]).total_seconds() == 6
    assert len(read("date,time,x,y\n04/05/2024,1,1,1\n04/05/2024,2,2,2\n")) == 2
    with pytest.raises(ValueError, match="--day-first"):
        read("date,time,x,y\n04/05/2024,9,1,1\n05/05/2024,2,2,2\n")


@pytest.mark.parametrize(
    ("titles", "settings"),
    [
        ("az,rng", {"angle_unit": "degrees", "length_unit": "kilometres"}),
        ("az [deg],rng [km]", {}),
        ("az,rng\ns,deg,km", {}),
    ],
)
def test_listed_columns_have_the_units_of_the_standard_ones(read, titles, settings):
    settings = {"measurement_model": h.radar(), "measurement": ["az", "rng"], **settings}
    found = read(f"time,{titles}\n0,30,2\n", compass=True, **settings)
    assert found[0][1:] == pytest.approx((math.radians(60), 2000))


def test_listed_lengths_are_converted(read):
    box = LinearGaussian(6, (0, 2, 4, 5), np.eye(4))
    settings = {"measurement_model": box, "measurement": ["x", "v", "w", "h"]}
    assert read("t,x,v,w,h\n0,1,2,3,4", length_unit="kilometres", **settings)[0][1:] == (
        1e3,
        2e3,
        3e3,
        4e3,
    )
    assert read("t,x,v,w_km,h\n0,1,2,3,4", **settings)[0][1:] == (1, 2, 3e3, 4)


@pytest.mark.parametrize("date", ["", "2024-05-04"])
def test_a_stream_that_starts_at_noon_gives_the_tracks_of_its_file(here, command, date):
    (here / "spots.yaml").write_text(CONFIG.partition("detections:")[0])
    rows = [(f"{43200 + frame}{'.0' * (k == 1)}", x, y, k) for frame, x, y, k in spots()]
    (here / "in.csv").write_text(text := text_of("time,x,y,date", "{},{},{}," + date, rows))
    line = [
        sys.executable,
        *["-m", "stonesoup_acphd", "track", "-", "--config", "spots.yaml", "--out", "-"],
    ]
    streamed = subprocess.check_output(line, input=text, text=True)
    assert streamed == command("track in.csv --config spots.yaml --out -")[1]
    assert f"{date or '1970-01-01'}T12:00:24" in streamed
