import csv
import json
import signal
import subprocess
import sys
import time
import zipfile

import numpy as np
import pytest

import stonesoup_acphd as ac

from .. import helpers as h
from .. import ordinary

TWO = [[-20, 1, 0, 1], [30, -1, 20, 0]]


def learner(kind, **settings):
    clutter = ac.ClutterMap(2, h.BOX, bandwidth=20, fixed_after=4)
    return h.tracker(kind, birth=h.anywhere(), clutter=clutter, keep_history=True, **settings)


def states(tracks):
    return {track.id: [(s.timestamp, s.mean.tolist(), s.mass) for s in track] for track in tracks}


@h.every_filter
@pytest.mark.parametrize("stop", [0, 9])
def test_a_restored_tracker_goes_on_exactly(tmp_path, kind, stop):
    scans = h.scene(TWO, 16, false=3, missed=[8, 9])
    whole, restored = learner(kind), learner(kind, detector=scans, seed=77)
    h.run(whole, scans[:stop])
    ac.save_checkpoint(whole, tmp_path / "saved")
    ac.load_checkpoint(restored, tmp_path / "saved")
    h.run(whole, scans[stop:])
    assert [time for time, _ in restored] == [time for time, _ in scans[stop:]]
    assert states(restored.tracks) == states(whole.tracks) != {}
    assert states(restored.smoothed_tracks()) == states(whole.smoothed_tracks())


def rewrite(path, **changes):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["header.json"] = json.dumps(json.loads(members["header.json"]) | changes)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:-200]), "truncated"),
        (
            lambda path: path.write_bytes(
                path.read_bytes()[:900] + b"xx" + path.read_bytes()[902:]
            ),
            "damaged",
        ),
        (lambda path: path.write_text("time,x,y"), "no checkpoint"),
        (lambda path: rewrite(path, format_version=99), "newer version"),
        (lambda path: ac.save_checkpoint(learner(h.PMB), path), "saved with updater"),
        (lambda path: path.unlink(), "No such file"),
    ],
)
def test_a_bad_checkpoint_is_refused_and_the_tracker_is_as_it_was(tmp_path, damage, message):
    tracker, path = learner(h.CPHD), tmp_path / "saved"
    h.run(tracker, h.scene(TWO, 4))
    ac.save_checkpoint(tracker, path)
    damage(path)
    before = tracker.posterior
    with pytest.raises(ValueError, match=f"saved: .*{message}"):
        ac.load_checkpoint(tracker, path)
    assert tracker.posterior is before


@pytest.mark.parametrize("flag", ["", "--smooth", "--lag 3"])
def test_track_resumes_on_a_file_that_has_grown(here, track, flag):
    text = (here / "detections.csv").read_text()
    (here / "half.csv").write_text(text[: text.index("2024-05-04T08:00:21")])
    assert track("half.csv", f"--checkpoint saved {flag}")[0] == 0
    assert track(more=f"--checkpoint saved --resume {flag}")[1] == track(more=flag)[1]


def test_track_refuses_the_checkpoint_of_another_run(here, track):
    track(more="--checkpoint saved")
    (here / "other.csv").write_text((here / "detections.csv").read_text().replace(":43.5", ":44.5"))
    assert "add --resume" in track(more="--checkpoint saved")[2]
    assert "another config or seed" in track(more="--checkpoint saved --resume --seed 9")[2]
    assert "other detections" in track("other.csv", "--checkpoint saved --resume")[2]


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_killed_run_resumes_to_the_same_tracks(here, track, name):
    line = "track detections.csv --config tracker.yaml --out out.csv"
    line += " --checkpoint saved --checkpoint-every 0"
    with subprocess.Popen([sys.executable, "-m", "stonesoup_acphd", *line.split()]) as process:
        while not (here / "saved").exists() and process.poll() is None:
            time.sleep(0.002)
        process.send_signal(getattr(signal, name))
    assert process.returncode in (-signal.SIGKILL, 130)
    assert not (here / "out.csv").exists()
    assert track(more="--checkpoint saved --resume")[1] == track()[1]


def test_a_run_with_no_config_goes_on_with_the_model_that_it_first_learned(here, command):
    lines = (here / "detections.csv").read_text().splitlines(keepends=True)
    end = next(k for k in range(90, 118) if lines[k].split(",")[0] != lines[k - 1].split(",")[0])
    (here / "first.csv").write_text("".join(lines[:end]))
    before = command("track first.csv --out - --checkpoint saved")[1]
    line = "track detections.csv --out - --checkpoint saved --resume"
    assert "another config or seed" in command(f"{line} --still-things targets")[2]
    status, after, errors = command(line)
    assert (status, "learn" in errors) == (0, False)
    command("fit first.csv --out first.yaml")
    assert after == command("track detections.csv --config first.yaml --out -")[1]
    assert after.startswith(before)
    assert len(after) > len(before)


@pytest.mark.parametrize("flags", ["", "--lag 3"])
def test_a_run_saved_without_its_model_keeps_its_ids_when_more_rows_bring_another_mode(
    here, command, flags
):
    table = ordinary.hidden(np.random.default_rng(5))
    ordinary.write(here / "first.csv", table[table[:, 0] < 18])
    ordinary.write(here / "whole.csv", table)
    first = command(f"track first.csv --out - --checkpoint saved {flags}")[1]
    with zipfile.ZipFile(here / "saved") as archive:
        notes = json.loads(archive.read("header.json"))["notes"]
    rewrite(here / "saved", notes={k: notes[k] for k in notes.keys() - {"model"}})
    status, output, errors = command(f"track whole.csv --out - --checkpoint saved --resume {flags}")
    assert (status, "hiding" in errors, "mode_probability_2" in first) == (0, True, False)
    assert ordinary.idf1(table, [*csv.DictReader(output.splitlines())]) > 0.95
