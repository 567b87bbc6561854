"""A column is read as what it means, or refused with the flag that would settle it."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange

import stonesoup_acphd as ac

from .spots import CONFIG, assert_links, spots

RADAR = CartesianToBearingRange(4, (0, 2), np.eye(2))


@pytest.fixture
def read(here):
    def scans(header, rows, **settings):
        Path("in.csv").write_text("\n".join([header, *rows]) + "\n")
        return [*ac.CSVScanReader(path="in.csv", **settings)]

    return scans


@pytest.fixture
def config(here):
    Path("spots.yaml").write_text(CONFIG)
    return "spots.yaml"


def first(scans):
    return next(iter(scans[0][1])).state_vector.astype(float).ravel()


def steps(scans):
    return {*np.diff([time.timestamp() for time, _ in scans]).round(3)}


def test_bearings_in_degrees_need_their_sense(read):
    file = "time,bearing (deg),range", ["0,30,100"]
    with pytest.raises(ValueError, match="--compass or --no-compass"):
        read(*file, measurement_model=RADAR)
    for compass, degrees in (True, 60), (False, 30):
        scans = read(*file, measurement_model=RADAR, compass=compass)
        assert_allclose(first(scans), [np.radians(degrees), 100])


def test_link_does_not_ask_for_a_sense_that_changes_nothing():
    rows = [(t, np.degrees(np.arctan2(x, y)), np.hypot(x, y)) for t, x, y, _ in spots()]
    table = pd.DataFrame(rows, columns=["time", "bearing (deg)", "range"])
    assert_links(ac.link_table(table)["track_id"].fillna(0))
    with pytest.raises(ValueError, match="compass"):
        ac.track_table(table)


def test_nm_beside_a_time_needs_its_unit(read):
    file = "time,x (nm),y (nm)", ["0,2,3"]
    with pytest.raises(ValueError, match="--length-unit"):
        read(*file)
    assert_allclose(first(read(*file, length_unit="nanometres")), [2, 3])
    assert_allclose(first(read(*file, length_unit="nautical-miles")), [3704, 5556])


def test_settings_of_version_1_keep_their_meaning(read):
    polar = read("time,bearing (deg),range", ["0,30,1"], measurement_model=RADAR, format_version=1)
    assert_allclose(first(polar), [np.radians(30), 1])
    assert_allclose(first(read("time,x (nm),y (nm)", ["0,2,3"], format_version=1)), [3704, 5556])


@pytest.mark.parametrize(
    ("pattern", "step"),
    [
        ("%Y%m%d", timedelta(days=1)),
        ("%Y%m%d%H%M", timedelta(minutes=7)),
        ("%Y%m%d%H%M%S", timedelta(seconds=5)),
        ("%H%M%S", timedelta(seconds=5)),
        ("%H%M", timedelta(minutes=5)),
        ("%y%m%d", timedelta(days=3)),
    ],
)
def test_digits_that_spell_a_time_are_not_taken_for_seconds(read, pattern, step):
    times = (datetime(2024, 5, 30, 10, 58, 40) + k * step for k in range(30))
    file = "time,x,y", [f"{time:{pattern}},1,2" for time in times]
    with pytest.raises(ValueError, match=r"--time-format.*--time-unit seconds"):
        read(*file)
    assert steps(read(*file, time_format=pattern)) == {step.total_seconds()}


@pytest.mark.parametrize("start", [0, 100, 101500, 1714809600])
def test_seconds_that_only_look_like_a_clock_are_seconds(read, start):
    assert steps(read("time,x,y", [f"{start + k},1,2" for k in range(50)])) == {1}


@pytest.mark.parametrize("start", ["2024-10-26 23:30", "2024-03-30 23:30"])
def test_local_times_across_a_change_of_the_clocks_need_their_zone(read, start):
    times = pd.date_range(start, periods=180, freq="min", tz="UTC").tz_convert("Europe/Oslo")
    file = "time,x,y", [f"{time:%Y-%m-%d %H:%M:%S},1,2" for time in times]
    with pytest.raises(ValueError, match="--time-zone"):
        read(*file)
    assert [time.timestamp() for time, _ in read(*file, time_zone="Europe/Oslo")] == [
        time.timestamp() for time in times
    ]


def test_opensky_positions_belong_to_their_last_update(read):
    rows = [
        f"{1626098400 + 10 * k},3c4590,50,{k // 3},{1626098399.5 + k // 3 * 30}" for k in range(9)
    ]
    scans = read("time,icao24,lat,lon,lastposupdate", rows)
    assert (scans[0][0].timestamp(), steps(scans)) == (1626098399.5, {30})
    assert steps(read("time,icao24,lat,lon,lastposupdate", rows, format_version=1)) == {10}


def test_rows_with_an_altitude_alone_are_left_out():
    rows = [(t, 50 + y / 1e5, x / 1e5, 900.0) for t, x, y, _ in spots()]
    table = pd.DataFrame([*rows, (24, None, None, 700)], columns=["time", "lat", "lon", "altitude"])
    with pytest.warns(UserWarning, match="for lack of a position, left out 1 row"):
        *ids, last = ac.link_table(table)["track_id"].fillna(0)
    assert_links(ids)
    assert last == 0


def test_a_short_row_is_padded_only_if_that_is_asked_for(read):
    file = "time,x,y,note", ["0,1,2,a", "1,1,2", "2,1,2,c"]
    with pytest.raises(ValueError, match=r"line 3: the row has 3 cells.*--pad-short-rows"):
        read(*file)
    assert len(read(*file, pad_short_rows=True)) == 3


def test_a_title_may_come_twice_only_over_equal_cells(read):
    assert len(read("frame,y,x,frame", ["0,1,2,0", "1,1,3,1"])) == 2
    with pytest.raises(ValueError, match="--columns"):
        read("frame,y,x,frame", ["0,1,2,0", "1,1,3,7"])


def test_a_masked_cell_is_missing(config):
    frame, x, y, _ = np.array(spots()).T
    hidden = frame >= 20
    table = {"frame": frame, "x": np.ma.array(x, mask=hidden), "y": np.ma.array(y, mask=hidden)}
    linked = ac.link_table(table, config)
    assert {*linked["track_id"][hidden]} == {None}
    assert_links(linked["track_id"][~hidden], spots(20))
    assert (linked["x"].mask == hidden).all()


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_column_that_rides_along_keeps_its_type(config, kind):
    frame, x, y, _ = np.array(spots()).T
    extras = {
        "hash": np.full(len(x), 2**63 + 5, np.uint64),
        "wait": np.full(len(x), 1500, "timedelta64[ms]"),
        "small": np.full(len(x), 0.1, np.float32),
    }
    tracks = ac.track_table(kind({"frame": frame, "x": x, "y": y, **extras}), config)
    got, given = (pl.DataFrame(own).select(*extras) for own in (tracks, kind(extras)))
    assert got.head(1).equals(given.head(1))
    assert got.schema == given.schema


def test_a_duration_is_a_time(config):
    frame, x, y, _ = np.array(spots()).T
    table = pd.DataFrame({"time": pd.to_timedelta(frame, unit="s"), "x": x, "y": y})
    tracks = ac.track_table(table, config)
    assert tracks["time"].max().timestamp() == 24


def storms(rng):
    """Five storms round the globe. One crosses the 180th meridian, and one passes the pole."""
    starts = [(15, 177), (-20, 60), (25, -70), (-12, -150), (86, 0)]
    rows = [
        (21600 * k, *rng.normal([lat + 0.1 * k, lon + (6 if lat > 80 else 0.4) * k], 0.02), who)
        for k in range(25)
        for who, (lat, lon) in enumerate(starts)
    ]
    table = pd.DataFrame(rows, columns=["time", "lat", "lon", "who"])
    return table.assign(lon=(table["lon"] + 180) % 360 - 180)


@pytest.mark.parametrize("has_altitudes", [False, True])
def test_positions_all_over_the_earth_are_tracked(has_altitudes):
    table = storms(rng := np.random.default_rng(0))
    who = table.pop("who")
    if has_altitudes:
        table["altitude"] = rng.normal(9000 + 500 * who, 50)
    tracks = ac.track_table(table.assign(row=table.index), smooth=True, ignore=["row"])
    given = table.loc[tracks["row"]]
    assert len(tracks) == len(table)
    assert tracks.groupby(who[tracks["row"]].values)["track_id"].nunique().tolist() == [1] * 5
    assert_allclose(tracks["latitude"], given["lat"], atol=0.1)
    assert_allclose((tracks["longitude"] - given["lon"].values + 180) % 360, 180, atol=1)


def test_clutter_all_over_the_earth_gives_no_tracks():
    rng = np.random.default_rng(0)
    table = {"time": np.arange(200) // 5, "lat": rng.uniform(-60, 60, 200)}
    with pytest.warns(UserWarning, match="no track was found"):
        tracks = ac.track_table(table | {"lon": rng.uniform(-180, 180, 200)})
    assert len(tracks["latitude"]) == 0
