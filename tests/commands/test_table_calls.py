"""Tables in and out from Python."""

import subprocess
import sys
from datetime import datetime, timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

import stonesoup_acphd as ac

from .. import helpers as h
from .spots import CONFIG, assert_links, spots

KINDS = [pd.DataFrame, pl.DataFrame, pa.table, dict]


@pytest.fixture
def config(here):
    (here / "spots.yaml").write_text(CONFIG)
    return here / "spots.yaml"


def columns():
    frames, x, y, who = map(list, zip(*spots(), strict=True))
    return {"frame": frames, "x": x, "y": y, "code": [f"00{own}" for own in who]}


def values(table, title):
    own = table[title]
    own = own.to_pylist() if isinstance(table, pa.Table) else [*own]
    return [None if pd.isna(value) else value for value in own]


@pytest.mark.parametrize("kind", KINDS)
def test_a_table_comes_back_as_its_own_kind_with_its_cells(config, kind, capsys):
    table = kind(columns())
    linked = ac.link_table(table, config)
    assert type(linked) is type(table)
    assert {title: values(linked, title) for title in columns()} == columns()
    assert_links(values(linked, "track_id"))
    assert [*getattr(table, "column_names", getattr(table, "columns", table))] == [*columns()]
    assert capsys.readouterr().out == ""


def test_a_dataframe_keeps_its_index_and_its_types(config):
    table = pd.DataFrame(columns()).astype({"x": "float32", "code": "category"})
    table["track_id"], table[7] = 2**62 + 1, [[1, 2]] * len(table)
    table.index = [f"row {k % 5}" for k in range(len(table))]
    linked = ac.link_table(table, config)
    renamed = table.rename(columns={"track_id": "detection_track_id"})
    pd.testing.assert_frame_equal(linked.drop(columns="track_id"), renamed)
    assert linked["track_id"].dtype == "Int64"
    assert_links(values(linked, "track_id"))


@pytest.mark.parametrize("has_config", [True, False])
@pytest.mark.parametrize("kind", [*KINDS, "path"])
def test_the_functions_give_the_rows_of_the_commands(config, command, kind, has_config):
    pd.DataFrame(columns()).to_csv("in.csv", index=False)
    table = "in.csv" if kind == "path" else kind(columns())
    config, flag = (config, f"--config {config.name}") if has_config else (None, "")
    for verb, found in (
        ("link", ac.link_table(table, config)),
        ("track --smooth", ac.track_table(table, config, smooth=True)),
    ):
        assert command(f"{verb} in.csv --out out.csv {flag}")[0] == 0
        written = pd.read_csv("out.csv", dtype={"code": str})
        assert [*getattr(found, "column_names", getattr(found, "columns", found))] == [*written]
        for title in written:
            own, expected = values(found, title), values(written, title)
            if title == "time":
                assert own == [*map(datetime.fromisoformat, expected)]
            elif title in ("code", "track_id"):
                assert own == expected
            else:
                assert own == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("zone", [None, timezone.utc])
def test_a_column_of_times_needs_no_name_and_keeps_its_zone(config, kind, zone):
    config.write_text(CONFIG.partition("detections:")[0])
    own, start = columns(), datetime(2024, 5, 4, 8, 0, 0, 250, tzinfo=zone)
    own["when"] = [start + timedelta(seconds=frame) for frame in own.pop("frame")]
    times = values(ac.track_table(kind(own), config, smooth=True), "time")
    assert sorted({*times}) == sorted({*own["when"]})


def test_a_named_index_counts_as_a_column(config):
    linked = ac.link_table(pd.DataFrame(columns()).set_index("frame"), config)
    assert_links(values(linked, "track_id"))


def test_a_missing_position_is_an_empty_scan_and_a_blank_row_is_kept(config):
    table = pd.DataFrame(columns()).convert_dtypes()
    table = table.reindex(range(len(table) + 2))
    table.loc[len(table) - 1, "frame"] = 25
    assert_links(values(ac.link_table(table, config), "track_id"), [*spots(), [-1], [-1]])


def test_settings_are_given_as_values_or_as_the_text_of_their_flags(config):
    table = dict(zip(["bild", "u", "v", "code"], columns().values(), strict=True))
    for own in {"frame": "bild", "x": "u", "y": 3}, "frame=bild,x=u,y=3":
        assert_links(ac.link_table(table, config, columns=own, seed=2, lag=5)["track_id"])


def test_a_fitted_tracker_serves_as_a_config_and_is_not_changed():
    table = columns()
    tracker = ac.fit_tracker(table, frame_rate=25)
    first, second = (ac.track_table(table, tracker) for _ in range(2))
    assert_allclose(first["x"], second["x"], rtol=0)
    assert_allclose(first["x"], ac.track_table(table, frame_rate=25)["x"])
    assert not tracker.tracks


@pytest.mark.parametrize(
    ("change", "settings", "error", "message"),
    [
        (
            {"x": [1.0] * 5 + ["a"] * 74},
            {},
            ValueError,
            r"table, row 5 \(counted from 0\): x is 'a'",
        ),
        ({"y": [1.0] * 78 + [np.inf]}, {}, ValueError, "row 78 .* y is 'inf'"),
        ({"y": [1.0]}, {}, ValueError, "one length, not frame 79, x 79, y 1"),
        ({"y": 1.0}, {}, TypeError, "must be a sequence"),
        ({}, {"framerate": 2}, TypeError, "framerate is no setting.*frame_rate"),
        ({}, {"columns": {"x": "u"}}, ValueError, "no column x.*1 'frame', 2 'x'"),
        ({}, {"smooth": True, "lag": 2}, ValueError, "not both"),
        ({title: [] for title in columns()}, {}, ValueError, "no rows"),
    ],
)
def test_a_bad_table_or_setting_is_a_clear_error(config, change, settings, error, message):
    with pytest.raises(error, match=message):
        ac.track_table(columns() | change, config, **settings)


def test_what_is_no_table_or_no_config_is_refused():
    with pytest.raises(TypeError, match="a table must be a DataFrame"):
        ac.link_table(np.ones((9, 3)))
    with pytest.raises(TypeError, match="config must be a path"):
        ac.link_table(columns(), {"tracker": 1})


def test_pandas_and_pyarrow_are_not_needed(config):
    code = (
        "import sys; sys.modules.update(pandas=None, pyarrow=None)\n"
        "import stonesoup_acphd as ac\n"
        f"print(len(ac.link_table({columns()}, 'spots.yaml')['track_id']))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"79"


def test_our_tracks_as_a_table_are_the_rows_of_track(here):
    tracker = ac.load_tracker("tracker.yaml", "detections.csv")
    tracker.keep_history = True
    for _ in tracker:
        pass
    table = ac.to_table(tracker.smoothed_tracks())
    expected = ac.track_table("detections.csv", "tracker.yaml", smooth=True)
    assert [*table] == [*expected]
    assert [*table.pop("time")] == [*expected["time"]]
    assert_allclose([*table.values()], [expected[title] for title in table])


def test_a_kalman_filters_track_becomes_rows():
    predictor, updater = KalmanPredictor(h.velocity()), KalmanUpdater(h.positions())
    track = Track([GaussianState([0, 1, 5, 0], np.eye(4), h.at(0))], id="a")
    track.append(predictor.predict(track.state, h.at(1)))
    found = Detection([1, 5], h.at(1), metadata={"name": "007"})
    track.append(updater.update(SingleHypothesis(track.state, found)))
    table = ac.to_table({track})
    assert [[*table[title]] for title in ("track_id", "x", "y", "detected", "name")] == [
        ["a", "a"],
        [0, 1],
        [5, 5],
        [0, 1],
        [None, "007"],
    ]
    assert table["var_x"][1] == track.covar[0, 0]
    assert np.isnan(table["existence"]).all()


def test_no_tracks_give_no_rows_and_an_unusual_state_needs_a_mapping():
    assert {len(column) for column in ac.to_table([]).values()} == {0}
    track = Track([State(np.arange(8), h.at(0))])
    with pytest.raises(ValueError, match="set mapping"):
        ac.to_table([track])
    assert ac.to_table([track], mapping=[0, 4])["y"] == [4]
