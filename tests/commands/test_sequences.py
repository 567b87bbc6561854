"""Several recordings in one table share a model, and never an id."""

import io
from pathlib import Path

import joblib
import pandas as pd
import pytest

import stonesoup_acphd as ac

from .. import helpers as h
from .spots import CONFIG, assert_links, spots


def films(*names, title="video"):
    """Each film shows the same three targets, a little to one side."""
    rows = [
        (name, frame, x + 0.5 * k, y, target)
        for k, name in enumerate(names or ("a", "b"))
        for frame, x, y, target in spots()
    ]
    return pd.DataFrame(rows, columns=[title, "frame", "x", "y", "target"])


def assert_apart(linked, by="video"):
    for _, own in linked.groupby(by):
        assert_links([None if pd.isna(name) else name for name in own["track_id"]])
    assert linked["track_id"].nunique() == 3 * linked.groupby(by).ngroups


@pytest.fixture
def config(here):
    Path("spots.yaml").write_text(CONFIG)
    films().to_csv("films.csv", index=False)
    return "spots.yaml"


@pytest.mark.parametrize("title", ["video", "Well", "File Name", "movie_id", "Metadata_Plate"])
def test_a_usual_title_parts_the_rows_unasked(config, title):
    assert_apart(ac.link_table(films(title=title), config), title)


def test_any_other_column_is_named(config):
    assert_apart(ac.link_table(films(title="dish"), config, sequence=["dish"]), "dish")
    with pytest.raises(ValueError, match="dosh"):
        ac.link_table(films(title="dish"), config, sequence=["dosh"])


def test_two_columns_part_the_rows_together(config):
    table = pd.concat([films(1, 2, title="well").assign(plate=name) for name in "pq"])
    assert_apart(ac.link_table(table, config), ["plate", "well"])


def test_the_recordings_may_take_turns_row_by_row(config):
    assert_apart(ac.link_table(films().sort_values("frame", kind="stable"), config))


@pytest.mark.parametrize("frames_a_file", [1, 10])
def test_files_that_follow_each_other_are_one_recording(config, frames_a_file):
    table = films("a", title="filename")
    table["filename"] = [f"{frame // frames_a_file}.tif" for frame in table["frame"]]
    assert_apart(ac.link_table(table.assign(video="a"), config))


def test_a_name_for_each_image_of_several_films_is_refused(config):
    table = films()
    table["filename"] = table.pop("video") + table["frame"].astype(str)
    with pytest.raises(ValueError, match=r"'filename' may tell.*--sequence.*--ignore"):
        ac.link_table(table, config)


def test_a_row_of_no_recording_is_refused_with_its_line(config, track):
    films("a", "b", None).to_csv("films.csv", index=False)
    status, _, errors = track("films.csv", config=config)
    assert status == 2
    assert f"line {2 * len(spots()) + 2}: video is missing" in errors


def test_each_recording_has_the_tracks_that_it_would_have_alone(config, track):
    films("a").to_csv("a.csv", index=False)
    both, alone = (
        pd.read_csv(io.StringIO(track(name, config=config)[1])) for name in ("films.csv", "a.csv")
    )
    first = both[both["video"] == "a"]
    assert first[["frame", "x", "y"]].equals(alone[["frame", "x", "y"]])
    assert both["video"].notna().all()
    assert both.groupby("track_id")["video"].nunique().max() == 1
    assert ac.track_table(films(), config)["track_id"].tolist() == both["track_id"].tolist()


def test_processes_give_the_same_rows_as_one(config, track, monkeypatch):
    by_one = track("films.csv", config=config)
    monkeypatch.setattr("stonesoup_acphd._commands.job._WORTH_PROCESSES", 0)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    assert track("films.csv", config=config) == by_one


def test_one_model_is_learned_from_all_and_each_is_scored_and_drawn(config, command):
    truth = films().query("target >= 0").rename(columns={"target": "id"})
    truth.to_csv("truth.csv", index=False)
    films().drop(columns="target").to_csv("films.csv", index=False)
    status, _, errors = command("link films.csv --out out.csv --truth truth.csv --plot out.svg")
    assert status == 0
    assert "'video' as the sequence, with 2 recordings" in errors
    assert ["coverage", "1", "1", "1"] in [line.split() for line in errors.splitlines()]
    assert all(f"video {name}" in Path("out.svg").read_text() for name in "ab")
    assert_apart(pd.read_csv("out.csv"))


def test_several_recordings_resume_from_their_checkpoints(config, track):
    whole = track("films.csv", config=config)[1]
    films().query("frame < 12").to_csv("films.csv", index=False)
    assert track("films.csv", "--checkpoint run --resume", config)[0] == 0
    assert Path("run.2").exists()
    films().to_csv("films.csv", index=False)
    assert track("films.csv", "--checkpoint run --resume", config)[:2] == (0, whole)


def test_what_takes_one_recording_refuses_several(config):
    with pytest.raises(ValueError, match="2 recordings, told apart by 'video'"):
        next(iter(ac.load_tracker(config, "films.csv")))


@pytest.mark.parametrize("order", ["video", "frame"])
def test_a_live_stream_asks_for_the_flag_and_then_parts_them(config, track, order):
    films().sort_values(order, kind="stable").to_csv("films.csv", index=False)
    line, data = f"track - --config {config} --out -", Path("films.csv").read_bytes()
    refused = h.started(line, input=data)
    assert (refused.returncode, b"--sequence" in refused.stderr) == (2, True)
    parted = h.started(f"{line} --sequence video", input=data)
    assert parted.stdout.decode() == track("films.csv", config=config)[1]
