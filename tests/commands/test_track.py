import csv
import io
import os
import re
import sys
from itertools import chain, groupby

import pytest
from stonesoup.serialise import YAML

from .. import helpers as h
from .test_reader import COMMAS, DEGREES, ROWS, table


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def score(errors, name):
    return float(re.search(rf"^  {name} +(\S+)", errors, re.M)[1])


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_the_demo_prints_its_scores_and_draws_a_picture(here, command):
    status, output, _ = command("demo --out shown")
    online, smoothed = map(float, re.findall(r"OSPA (\S+)", output))
    assert (status, smoothed < 6 < online < 25) == (0, True)
    assert (here / "shown/demo.png").read_bytes().startswith(b"\x89PNG")


def test_tracks_go_to_standard_output_and_scores_to_standard_error(track):
    status, output, errors = track(more="--truth truth.csv")
    assert status == 0
    assert output.startswith("time,track_id,x,y,")
    assert [row["track_id"] for row in rows(output)[-2:]] == ["1", "2"]
    assert rows(output)[-1]["time"] == "2024-05-04T08:00:43.500000+00:00"
    assert score(errors, "coverage") > 0.85


def test_the_same_seed_gives_the_same_bytes(here, track):
    track(out="a.csv", more="--seed 3")
    assert (here / "a.csv").read_text() == track(more="--seed 3")[1] != track(more="--seed 4")[1]
    assert track()[1] == track()[1]


@pytest.mark.parametrize("flag", ["--smooth", "--lag 4"])
def test_smoothing_covers_more_with_less_error(track, flag):
    online, smoothed = (track(more=f"--truth truth.csv {more}")[2] for more in ("", flag))
    assert score(smoothed, "coverage") > score(online, "coverage")
    assert score(smoothed, "position error") < score(online, "position error")
    assert score(smoothed, "track count") == 2


@pytest.mark.parametrize(
    ("name", "mark"),
    [("t.png", b"PNG"), ("t.svg", b"<svg"), ("t.html", b"Plotly.animate|Plotly.addFrames")],
)
def test_a_plot_or_a_replay_is_written(here, track, name, mark):
    assert track(more=f"--truth truth.csv --plot {name}")[0] == 0
    assert re.search(mark, (here / name).read_bytes())


def test_a_messy_file_and_config_give_the_same_tracks(here, track):
    clean = track()[1]
    (here / "messy.csv").write_text(table(COMMAS[::-1], delimiter=";"), encoding="utf-16")
    config = here / "tracker.yaml"
    config.write_bytes(f"# Tromsø\n{config.read_text()}".replace("\n", "\r\n").encode("cp1252"))
    assert track("messy.csv")[1] == clean


def test_the_config_says_how_to_read_the_file(here, track):
    clean = rows(track()[1])
    (here / "degrees.csv").write_text(table(DEGREES))
    assert track("degrees.csv")[0] == 2
    edit(here / "tracker.yaml", "format_version: 2", "detections: {angle_unit: degrees}")
    assert float(rows(track("degrees.csv")[1])[-1]["x"]) == pytest.approx(float(clean[-1]["x"]))


def test_rows_of_one_time_are_one_scan_even_if_the_sensor_moves_between_them(here, track):
    moved = [[*row[:3], f"{float(row[3]) + k % 3 / 1000}", row[4]] for k, row in enumerate(ROWS)]
    (here / "moved.csv").write_text(table(moved))
    assert len(rows(track("moved.csv")[1])) == len(rows(track()[1]))


def test_a_dumped_tracker_is_a_config(here, track):
    (here / "xy.csv").write_text(
        "time,x,y\n" + "".join(f"{k},{k},5\n{k},{k},5.5\n" for k in range(9))
    )
    tracker = h.tracker(birth=h.births([0, 1, 5, 0]), prior=h.prior(h.gaussian([0, 1, 5, 0])))
    tracker.prior.timestamp = None
    YAML().dump(tracker, here / "dumped.yaml")
    assert float(rows(track("xy.csv", config="dumped.yaml")[1])[-1]["x"]) == pytest.approx(8, abs=1)


def test_truth_on_another_clock_is_interpolated(here, track):
    before = score(track(more="--truth truth.csv")[2], "position error")
    lines = (here / "truth.csv").read_text().splitlines()
    ends = [
        line.replace(":00.000", ":00.010").replace(":43.500", ":43.490")
        for line in lines[:3] + lines[-2:]
    ]
    (here / "ends.csv").write_text("\n".join(ends))
    assert score(track(more="--truth ends.csv")[2], "position error") == pytest.approx(
        before, abs=0.2
    )


BOMB = "a: &a [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 10)}]\n"
    for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "prob_detect",
            "prob_detcet",
            "line 18: .*no key 'prob_detcet'; did you mean 'prob_detect'",
        ),
        ("0.9", "1.9", "line 18: tracker.updater: prob_detect must be from 0 to 1"),
        ("0.9", "0,9", "line 18: .*prob_detect must be a finite number"),
        ("rate: 2", "rate: two", "line 17: tracker.updater.clutter.rate: expected a number"),
        ("UniformClutter", "UniformCluter", "line 17: .*did you mean 'UniformClutter'"),
        (
            "linear.ConstantVelocity",
            "linear.ConstantVelocty",
            "line 7: .*did you mean .*ConstantVelocity",
        ),
        (
            "!stonesoup_acphd.MeasurementBirth",
            "",
            "tracker.predictor.birth: expected a Birth with its tag",
        ),
        ("    prob_detect", "\tprob_detect", "line 18: .*indent with spaces"),
        (
            "prob_detect: 0.9",
            "prob_detect: 0.9\n    prob_detect: 0.8",
            "'prob_detect' is given twice",
        ),
        ("format_version: 2", "format_version: 3", "newer version"),
        ("format_version: 2", "detection: {}", "did you mean 'detections'"),
        ("format_version: 2", "detections: {angle_unit: degree}", "did you mean 'degrees'"),
        ("format_version: 2", "detections: {compass: yes}", "expected true or false"),
        ("format_version: 2", BOMB, "--max-config-nodes"),
        ("format_version: 2", "#" * 1_000_001, "--max-config-bytes"),
        ("format_version: 2", "mapping: &a [*a]", "alias holds itself"),
        ("particles: 400", "particles: 400000000", "set max_particles"),
    ],
    ids=range(17),
)
def test_a_bad_config_ends_with_status_two_and_keeps_the_old_output(here, track, old, new, message):
    edit(here / "tracker.yaml", old, new)
    (here / "out.csv").write_text("precious")
    status, _, errors = track(out="out.csv")
    assert status == 2
    assert re.search(f"tracker.yaml.*{message}", errors)
    assert (here / "out.csv").read_text() == "precious"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"file": "none.csv"}, "none.csv: No such file"),
        ({"config": "none.yaml"}, "none.yaml: No such file"),
        ({"out": "detections.csv"}, "cannot also be"),
        ({"out": "."}, "is a folder"),
        ({"out": "truth.csv/below.csv"}, "cannot write"),
        ({"more": "--plot picture.doc"}, "must end in"),
        ({"more": "--resume"}, "needs --checkpoint"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_is_written(here, track, arguments, message):
    before = {path: path.read_bytes() for path in here.iterdir()}
    status, output, errors = track(**arguments)
    assert (status, output) == (2, "")
    assert message in errors
    assert {path: path.read_bytes() for path in here.iterdir()} == before


@pytest.mark.skipif(sys.platform == "win32", reason="it opens a POSIX terminal")
def test_a_terminal_shows_progress_even_if_it_has_no_size(track, monkeypatch):
    screen, terminal = os.openpty()
    with open(terminal, "w", encoding="utf-8") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        assert track()[0] == 0
        shown = os.read(screen, 10_000)
    os.close(screen)
    assert b"0/30" in shown


def test_a_live_stream_takes_a_late_scan_with_max_delay(here, track):
    header, *rows = (here / "detections.csv").read_text().splitlines(keepends=True)
    scans = [[*own] for _, own in groupby(rows, key=lambda row: row.split(",")[0])]
    late = [*scans[:10], *scans[11:14], scans[10], *scans[14:]]

    def last_rows(scans, flags):
        text = "".join([header, *chain(*scans)])
        done = h.started(f"track - --config tracker.yaml --out - {flags}", input=text, text=True)
        return done.returncode, done.stdout.splitlines()[-2:]

    assert last_rows(late, "--max-delay 5") == (0, track()[1].splitlines()[-2:])
    assert last_rows(late, "")[0] == 2
