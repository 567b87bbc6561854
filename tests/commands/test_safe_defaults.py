"""Users' text never becomes code, and what is written destroys and garbles nothing."""

import csv
import io
import sys
from datetime import datetime, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from stonesoup.types.detection import Detection

import stonesoup_acphd as ac
from stonesoup_acphd._io.config import Config, Limits
from stonesoup_acphd._io.config_writer import yaml_of

from .. import helpers as h
from .spots import CONFIG, assert_links, spots, text_of


@pytest.fixture
def mine(here, monkeypatch):
    """A config that names a module of the user's, which leaves a mark when it is imported."""
    Path("mine.py").write_text("open('mark', 'w').close()\ndef seen(states): return 0.9\n")
    monkeypatch.syspath_prepend(here)
    monkeypatch.delitem(sys.modules, "mine", raising=False)
    Path("in.csv").write_text(text_of("frame,x,y", "{},{},{}"))

    def write(value):
        Path("mine.yaml").write_text(
            CONFIG.replace("    clutter:", f"    prob_detect: {value}\n    clutter:")
        )
        return "mine.yaml"

    return write


@pytest.mark.parametrize(
    "value",
    [
        "!stonesoup_acphd.function mine:seen",
        "!mine.Detection {}",
        "!!python/name:mine.seen",
        "!!python/object/apply:os.mkdir [mark]",
        "!stonesoup_acphd.function stonesoup_acphd._io.output:os.mkdir",
        "!stonesoup.writer.yaml.YAMLWriter {path: mark}",
    ],
)
def test_a_config_runs_no_foreign_code_unasked(mine, track, value):
    status, _, errors = track("in.csv", config=mine(value))
    assert (status, Path("mark").exists(), "prob_detect" in errors) == (2, False, True)


def test_a_module_that_is_allowed_is_imported(mine, track):
    config = mine("!stonesoup_acphd.function mine:seen")
    assert "--allow-import mine" in track("in.csv", config=config)[2]
    assert track("in.csv", "--allow-import mine", config)[0] == 0
    assert ac.load_tracker(config, allow_import=["mine"]).updater.prob_detect(None) == 0.9


@given(st.text(min_size=1))
def test_any_name_comes_back_from_a_written_config(name):
    text = yaml_of({"names": {"a": [name], "b": name}}, [name], lambda *_: name)
    config = Config(Path("written.yaml"), text, Limits())
    assert config.build(config.root, "") == {"names": {"a": [name], "b": name}}


def test_a_sensors_name_stays_a_name(mine, command):
    name = "b\nmetrics: !stonesoup_acphd.function mine:seen\n#'"
    rows = [(*row[:3], sensor) for row in spots() for sensor in ("a", name)]
    pd.DataFrame(rows, columns=["frame", "x", "y", "sensor"]).to_csv("in.csv", index=False)
    assert command("fit in.csv --out fitted.yaml")[0] == 0
    assert {own.name for own in ac.load_tracker("fitted.yaml").updater.sensors} == {"a", name}
    assert not Path("mark").exists()


@pytest.mark.parametrize("verb", ["link", "track"])
def test_no_cell_is_written_as_a_formula_and_a_wrapped_title_stays_one(mine, command, verb):
    Path("in.csv").write_text(text_of('frame,x,y,"Area\n(px)",=a,b', "{},{},{},7,=1+1,-5"))
    header, row, *_ = csv.reader(
        io.StringIO(command(f"{verb} in.csv --config {mine(1)} --out -")[1])
    )
    cells = dict(zip(header, row, strict=True))
    assert [cells[title] for title in ("Area\n(px)", "'=a", "b")] == ["7", "'=1+1", "-5"]


@pytest.mark.skipif(sys.platform == "win32", reason="it has no /dev/stdout")
def test_standard_output_by_its_path_adds_to_a_log(mine):
    Path("log").write_text("before\n")
    with open("log", "a") as log:
        h.started(f"link in.csv --config {mine(0.9)} --out /dev/stdout", stdout=log)
        log.write("after\n")
    before, _, *rows, after = Path("log").read_text().splitlines()
    assert (before, after) == ("before", "after")
    assert_links([row.split(",")[-1] for row in rows])


def test_a_console_that_lacks_a_letter_stops_nothing(mine, monkeypatch):
    Path("in.csv").write_text(text_of("frame,x (µm),y (µm),名", "{},{},{},a"), "utf-8")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    done = h.started(f"link in.csv --config {mine(0.9)} --out -")
    assert (done.returncode, "名" in done.stdout.decode()) == (0, True)


def test_boxes_in_the_mot_format_count_frames_from_one(here, command):
    Path("in.csv").write_text(text_of("frame,left,top,width,height", "{},{},{},20,50"))
    rows = [*csv.reader(command("track in.csv --smooth --format mot --out -")[1].splitlines())]
    assert ({int(row[0]) for row in rows}, {row[1] for row in rows}) == ({*range(1, 26)}, {*"123"})


def test_the_hour_that_comes_twice_keeps_both_its_rows(mine):
    start = datetime(2024, 10, 26, 23, 30, tzinfo=timezone.utc)
    times = [start + timedelta(minutes=5 * k) for k in range(37)]
    Path("slow.yaml").write_text(
        CONFIG.replace("0.05", "1.0e-9").replace("9,", "1.0e-4,").replace("9]", "1.0e-4]")
    )
    tracker = ac.load_tracker("slow.yaml")
    local = (time.astimezone(ZoneInfo("Europe/Oslo")) for time in times)
    tracker.detector = [(time, {Detection([2.0 * k, 50], time)}) for k, time in enumerate(local)]
    (track,) = {own for _, tracks in tracker for own in tracks}
    written = [time.timestamp() for time in ac.to_table([track])["time"]]
    assert written == [time.timestamp() for time in times[-len(written) :]]
    assert len(written) >= 36
