"""Files that each version of each format wrote. They are never regenerated, and must open."""

import csv
import shutil
import zipfile

import pytest
from numpy.testing import assert_allclose

import stonesoup_acphd as ac

from .. import helpers as h

STORED = h.ROOT / "tests/data/v1"


@pytest.fixture
def stored(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED, tmp_path / "stored"))
    return tmp_path / "stored"


def test_a_config_and_a_checkpoint_of_version_1_resume(stored, command):
    line = (
        "track detections.csv --config tracker.yaml --out - --checkpoint half.checkpoint --resume"
    )
    status, output, errors = command(f"{line} --smooth --truth truth.csv")
    assert (status, "starting anew" in errors) == (0, False)
    assert [row["track_id"] for row in csv.DictReader(output.splitlines())] == ["1", "2"] * 30


def test_an_experiment_and_its_runs_of_version_1_are_reused(stored):
    before = {path: path.read_bytes() for path in stored.glob("results/runs/*/*")}
    (row,) = ac.run_experiment("experiment.yaml", "results")
    assert {path: path.read_bytes() for path in stored.glob("results/runs/*/*")} == before
    with (STORED / "results/summary.csv").open() as stream:
        (old,) = csv.DictReader(stream)
    assert all(row[name] == float(old[name]) for name in ("ospa", "gospa", "seconds_per_scan"))


def test_the_runs_tunings_and_tracks_of_version_2_are_reused(tmp_path, no_pictures):
    folder = shutil.copytree(STORED.parent, tmp_path / "data") / "runs_v2"

    def files(kind):
        paths = folder.glob(f"results/{kind}/**/*")
        return {path: path.read_bytes() for path in paths if path.is_file()}

    runs, tracks = files("runs"), files("tracks")
    rows = ac.run_experiment(folder / "experiment.yaml", folder / "results", workers=1)
    assert (files("runs"), files("tracks")) == (runs, tracks)
    with (STORED.parent / "runs_v2/results/summary.csv").open() as stream:
        old = [float(row["ospa"]) for row in csv.DictReader(stream)]
    assert [row["ospa"] for row in rows] == old

    shutil.rmtree(folder / "results/runs")  # so that the stored tracks are scored anew
    rows = ac.run_experiment(folder / "experiment.yaml", folder / "results", workers=1)
    assert (files("tracks"), [row["ospa"] for row in rows]) == (tracks, pytest.approx(old))


def test_a_run_of_a_newer_version_is_refused(stored):
    (path,) = stored.glob("results/runs/*/*")
    path.write_text('{"format_version": 99}')
    with pytest.raises(ValueError, match="newer version"):
        ac.run_experiment("experiment.yaml", "results")


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("sensors", "sensors.csv --config sensors.yaml"),
        ("bootstrap", "detections.csv --config bootstrap.yaml"),
        ("smooth", "sensors.csv --config sensors.yaml --smooth"),
        ("lag", "detections.csv --config tracker.yaml --lag 3"),
    ],
)
def test_each_kind_of_checkpoint_of_version_1_resumes_to_the_same_tracks(
    stored, command, name, line
):
    """Each was saved after 12 of the 30 scans."""

    def rows(more):
        status, output, errors = command(f"track {line} --out - {more}")
        assert (status, "starting anew" in errors) == (0, False)
        return list(csv.DictReader(output.splitlines()))

    resumed, fresh = rows(f"--checkpoint {name}.checkpoint --resume"), rows("")
    with zipfile.ZipFile(STORED / f"{name}.checkpoint") as archive:
        before = list(csv.DictReader(archive.read("tracks.csv").decode().splitlines()))
    assert resumed[: len(before)] == before
    assert {row["track_id"] for row in resumed[-2:]} == {row["track_id"] for row in resumed[14:18]}
    ends = [sorted([float(r["x"]), float(r["y"])] for r in run[-2:]) for run in (resumed, fresh)]
    assert_allclose(*ends, atol=5)


@pytest.mark.parametrize(
    ("version", "name", "line"),
    [
        *((own, "fitted", "detections.csv --config fitted.yaml --smooth") for own in ("v2", "v3")),
        *((own, "lag", "detections.csv --config tracker.yaml --lag 3") for own in ("v2", "v3")),
        ("v3", "reports", "reports.csv --config reports.yaml"),
    ],
)
def test_a_later_checkpoint_resumes_to_the_same_tracks(stored, command, version, name, line):
    """Each was saved after two fifths of the scans."""
    shutil.copytree(STORED.with_name(version), stored, dirs_exist_ok=True)
    line = f"track {line} --out -"
    status, output, errors = command(f"{line} --checkpoint {name}.checkpoint --resume")
    assert (status, errors) == (0, "")
    resumed, fresh = ([*csv.DictReader(text.splitlines())] for text in (output, command(line)[1]))
    assert [row["track_id"] for row in resumed] == [row["track_id"] for row in fresh]
    assert_allclose(*([float(row["x"]) for row in run] for run in (resumed, fresh)), atol=2)


def test_an_old_run_of_one_mode_goes_on_under_the_modes_that_are_learned_now(stored, command):
    shutil.copytree(STORED.with_name("v2"), stored, dirs_exist_ok=True)
    line = "track detections.csv --out - --smooth"
    status, output, errors = command(f"{line} --checkpoint fitted.checkpoint --resume")
    assert (status, "its tracks go on" in errors) == (0, True), errors
    resumed, fresh = ([*csv.DictReader(text.splitlines())] for text in (output, command(line)[1]))
    assert [row["track_id"] for row in resumed] == [row["track_id"] for row in fresh]


def test_a_checkpoint_of_version_4_goes_on_as_its_config_of_version_2_would(stored, command):
    """Both were learned from the first 20 scans."""
    shutil.copytree(STORED.with_name("v4"), stored, dirs_exist_ok=True)
    line = "track detections.csv --out - --smooth"
    status, output, errors = command(f"{line} --checkpoint learned.checkpoint --resume")
    assert (status, errors) == (0, "")
    texts = output, command(f"{line} --config fitted.yaml")[1]
    resumed, fresh = ([*csv.DictReader(text.splitlines())] for text in texts)
    assert [row["track_id"] for row in resumed] == [row["track_id"] for row in fresh] != []
    assert_allclose(*([float(row["x"]) for row in run] for run in (resumed, fresh)), atol=0.01)


def test_a_checkpoint_of_version_5_keeps_its_hypotheses_and_its_parents(stored, command):
    """It was saved after 12 of 16 scans, in the ninth of which the target divided."""
    shutil.copytree(STORED.with_name("v5"), stored, dirs_exist_ok=True)
    line = "track cell.csv --config cell.yaml --out -"
    status, output, errors = command(f"{line} --checkpoint cell.checkpoint --resume")
    assert (status, errors) == (0, "")
    resumed, fresh = ([*csv.DictReader(text.splitlines())] for text in (output, command(line)[1]))
    assert [row["parent_track_id"] for row in resumed[-2:]] == ["1", "1"]
    assert_allclose(*([float(row["y"]) for row in run] for run in (resumed, fresh)), atol=0.01)
