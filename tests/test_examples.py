import json
import re
import runpy
import subprocess
import sys

import numpy as np
import pytest
from stonesoup.serialise import YAML

import stonesoup_acphd as ac
from stonesoup_acphd._cli.main import main
from stonesoup_acphd._experiments.plan import Plan
from stonesoup_acphd._experiments.summary import summarise
from stonesoup_acphd._experiments.trial import run_trial
from stonesoup_acphd._io.config import Config, Limits

from .helpers import ROOT

EXAMPLES = ROOT / "examples"
TRACKERS = sorted(EXAMPLES.glob("autoferry*.yaml"))
EXPERIMENTS = sorted(set(EXAMPLES.glob("*.yaml")) - set(TRACKERS))


def plan_of(path, *changes):
    text = path.read_text()
    for old, new in changes:
        text = re.sub(old, new, text)
    return Plan(Config(path, text, Limits()))


def script(name, *arguments):
    return subprocess.check_output([sys.executable, EXAMPLES / name, *arguments], text=True)


@pytest.mark.parametrize("path", EXPERIMENTS, ids=lambda path: path.name)
def test_an_experiment_is_valid_and_a_few_scans_of_it_run(path):
    plan = plan_of(
        path,
        (r"Scenario \{(num_scans: \d+, )?", "Scenario {num_scans: 8, "),  # enough to learn from
        ("skip_scans: 15", "skip_scans: 1"),
    )
    assert plan.check()
    results = run_trial(plan, plan.cases[0], 0, {}, {})["filters"]
    assert [result.get("error") for result in results.values()] == [None] * len(results) != []


def means_and_errors(plan, runs, case, score, keep):
    plan.entrants = [entrant for entrant in plan.entrants if entrant.name in keep]
    records = {(case, run): run_trial(plan, plan.cases[case], run, {}, {}) for run in range(runs)}
    rows = [row for row in summarise(plan, records, {}).rows if row["runs"]]
    return {row["filter"]: (row[score], row[f"{score}_se"]) for row in rows}


def test_the_papers_scenario_is_tracked_within_the_stated_bounds():
    bounds = {"U-ACPHD": 23, "U-ACPHD (smoothed)": 9, "U-APHD": 27, "SMC-CPHD": 54.8}
    bounds |= {"SMC-PHD": 51.2, "PMB": 14.5, "PMB (smoothed)": 4}
    found = means_and_errors(plan_of(EXAMPLES / "paper.yaml"), 3, 1, "ospa", bounds)
    assert {
        name for name, (mean, error) in found.items() if mean < bounds[name] + 3 * error
    } == set(bounds)


def test_the_covariances_are_honest_on_truth_from_the_filters_own_model():
    plan = plan_of(EXAMPLES / "consistency.yaml")
    plan.entrants = [own._replace(smooth=own.name == "PMB") for own in plan.entrants]
    found = means_and_errors(plan, 6, 0, "nees", ["PMB", "U-ACPHD"])
    for name, most in {"PMB": 1.5, "U-ACPHD": 1.5, "PMB (smoothed)": 2.8}.items():
        mean, error = found[name]
        assert abs(mean - 5) < 4 * error < most


def test_the_initiator_example_follows_its_targets():
    assert "handed over" in script("initiator.py")
    assert len(runpy.run_path(str(EXAMPLES / "initiator.py"))["tracks"]) in (5, 6)


def test_the_example_of_own_parts_tracks_only_the_boat_from_the_harbour():
    assert script("extending.py").splitlines() == [
        "track 1 is at x = 68",
        "under our own filter, track 1 is at x = 418",
    ]


@pytest.mark.parametrize("path", TRACKERS, ids=lambda path: path.name)
def test_a_tracker_config_loads_with_stone_soups_yaml_and_tracks(path, tmp_path):
    assert isinstance(YAML().load(path), ac.CPHDTracker)
    out = tmp_path / "tracks.csv"
    options = ["--config", str(path), "--out", str(out)]
    assert main(["track", str(EXAMPLES / "sample/detections.csv"), *options]) == 0
    assert out.read_text().count("08:00:43.5") == 2


def test_the_autoferry_scripts_take_files_in_the_published_layout(tmp_path):
    """The files are made up here: one vessel going north, east of the ferry."""
    entries, truths = [], []
    for k in range(24):
        found = [] if k == 7 else [k, 50] if k % 4 else [[k, -60], [50, k * 37 % 90]]
        entry = {"sensorID": 1 + k % 2, "time": 1.6e9 + k, "ownshipPosition": [10, 20]}
        entries.append(entry | {"measurement": found})
        truths.append([{"targetID": 1, "position": [10 + k, 70, 0]}])
    (tmp_path / "scenario1_detections.json").write_text(json.dumps(entries))
    (tmp_path / "scenario1_groundTruth.json").write_text(json.dumps(truths))

    script("autoferry_to_csv.py", tmp_path / "scenario1_detections.json", tmp_path / "radar.csv")
    lines = (tmp_path / "radar.csv").read_text().splitlines()
    assert lines[1] == "2020-09-13T12:26:41.000+00:00,0.019997,50.010,20.000,10.000"
    assert lines[4] == "2020-09-13T12:26:47.000+00:00,,,20.000,10.000"
    table = script("autoferry_compare.py", tmp_path, tmp_path / "out")
    assert float(re.search(r"radar\+lidar +PMB with a clutter map +(\S+)", table)[1]) > 0.8


def autoferry_scores(shared, tmp_path, capfd, config, sensors):
    """Return coverage, other tracks and position error, as means over the three scenarios."""
    scores = []
    for number in 2, 6, 16:
        stem = f"{shared}/autoferry/scenario{number}"
        detections = f"{stem}_radar.csv"
        if sensors:
            detections = str(tmp_path / "both.csv")
            script(
                "autoferry_to_csv.py", f"{stem}_detections.json", detections, "--sensors", *sensors
            )
        options = ["--config", str(EXAMPLES / config), "--truth", f"{stem}_truth.csv"]
        assert main(["track", detections, "--out", "-", *options]) == 0
        errors = capfd.readouterr().err
        names = "coverage", "other tracks", "position error"
        scores.append([float(re.search(rf"{name} +(\S+)", errors)[1]) for name in names])
    return np.mean(scores, axis=0)


def test_u_acphd_follows_the_vessels_in_the_autoferry_radar(shared, tmp_path, capfd):
    coverage, others, _ = autoferry_scores(shared, tmp_path, capfd, "autoferry.yaml", [])
    assert coverage >= 0.85
    assert others <= 2.5


def test_the_best_config_has_few_other_tracks_and_gains_from_lidar(shared, tmp_path, capfd):
    radar = autoferry_scores(shared, tmp_path, capfd, "autoferry_best.yaml", [])
    both = autoferry_scores(shared, tmp_path, capfd, "autoferry_best.yaml", ["radar", "lidar"])
    assert both[0] >= radar[0] >= 0.85
    assert radar[1] <= 0.9
    assert both[2] < radar[2]


def test_four_targets_that_meet_are_told_apart_online_and_with_hindsight():
    plan = plan_of(EXAMPLES / "meeting.yaml")
    plan.entrants = plan.entrants[:2]
    runs = [run_trial(plan, plan.cases[0], run, {}, {})["filters"] for run in range(6)]
    for name, bound in ("GM-PMBM", 2.95), ("GM-PMB", 3.05), ("GM-PMB (smoothed)", 1.65):
        squares = [np.mean(np.square(run[name]["series"]["gospa"])) for run in runs]
        assert np.mean(squares) < bound**2 + 2 * np.std(squares, ddof=1) / np.sqrt(6)


def test_the_steered_beam_finds_and_keeps_every_target(tmp_path):
    assert script("search.py", tmp_path / "search.png") == "3 tracks of 3 targets\n"
    assert (tmp_path / "search.png").stat().st_size
