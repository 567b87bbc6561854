import csv
import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import stonesoup_acphd as ac

from .. import helpers as h
from .test_track import edit

KALMAN = """
  Kalman: !stonesoup.tracker.simple.MultiTargetTracker
    updater: &kalman !stonesoup.updater.kalman.ExtendedKalmanUpdater {measurement_model: *radar}
    deleter: !stonesoup.deleter.time.UpdateTimeStepsDeleter {time_steps_since_update: 2}
    initiator: !stonesoup_acphd.CPHDInitiator
      predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor {<<: *targets}
      updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater
        {<<: *sensor, particles_per_target: 50}
    data_associator: !stonesoup.dataassociator.neighbour.GNNWith2DAssignment
      hypothesiser: !stonesoup.hypothesiser.distance.DistanceHypothesiser
        predictor: !stonesoup.predictor.kalman.KalmanPredictor {transition_model: *motion}
        updater: *kalman
        measure: !stonesoup.measures.state.Mahalanobis {}
        missed_distance: 4
  JPDA: !stonesoup_acphd.JPDAPeer {<<: [*targets, *sensor]}
  SMC-PHD: !stonesoup_acphd.SMCPHDPeer
    {<<: [*targets, *sensor], num_particles: 200, num_birth_particles: 200}
"""


class Failing(ac.CPHDTracker):
    def update_tracker(self, time, detections):
        raise RuntimeError("<b>broken</b>")


class Dying(ac.CPHDTracker):
    """Ends its process for as long as the file 'die' is there."""

    def update_tracker(self, time, detections):
        if os.path.exists("die") and time.year == 2020:
            os._exit(9)
        return super().update_tracker(time, detections)


@pytest.fixture
def config(here, no_pictures):
    path = here / "experiment.yaml"
    edit(path, "[0.8, 0.95]", "[0.9]")
    return path


def read(path):
    with path.open(encoding="utf-8", newline="") as stream:
        return list(csv.DictReader(stream))


def saved(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("runs/*/*.json")}


def test_a_run_writes_a_summary_that_follows_from_its_scans(here, command, request):
    status, output, _ = command("run experiment.yaml --out out --workers 1")
    summary, scans = read(here / "out/summary.csv"), read(here / "out/scans.csv")
    assert (status, len(summary)) == (0, 3 * 2 * 3)
    assert "scripted (pd=0.95)" in output

    def means(name):
        own = [r for r in scans if (r["scenario"], r["filter"]) == ("scripted (pd=0.8)", name)]
        return np.reshape([float(row["ospa"]) for row in own], (-1, 12)).mean(axis=1)

    online, smoothed, peer = summary[:3]
    assert float(online["ospa"]) == pytest.approx(means("PMB").mean())
    assert float(online["ospa_se"]) == pytest.approx(means("PMB").std(ddof=1) / np.sqrt(2))
    assert (smoothed["estimates"], peer["runs"], peer["ospa_se"]) == ("smoothed", "1", "")
    difference = read(here / "out/differences.csv")[1]
    assert float(difference["ospa_difference"]) == pytest.approx(
        means("PMB")[0] - means("GM-PHD")[0]
    )

    page = (here / "out/report.html").read_text(encoding="utf-8")
    assert re.search("PMB +GM-PHD +1 +[-.0-9]+ +too few runs", output)
    assert "<td>PMB</td><td>GM-PHD</td>" in page
    assert "<td>PMB</td><td>PMB (smoothed)</td>" not in page
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    (here / "again.yaml").write_text((here / "out/config.yaml").read_text())
    before = saved(here / "out")
    assert "stonesoup: " in (here / "again.yaml").read_text()
    request.getfixturevalue("no_pictures")
    assert command("run again.yaml --out out")[0] == 0
    assert saved(here / "out") == before


def test_any_tracker_runs_and_the_workers_change_nothing(here, config):
    config.write_text(config.read_text() + KALMAN)
    rows = ac.run_experiment(config, here / "one", workers=1, runs=1)
    ac.run_experiment(config, here / "two", workers=2, runs=1)
    assert [row["error"] for row in rows] == [None] * 18
    assert all(row["coverage"] > 0.3 for row in rows if "recorded" in row["scenario"])
    assert read(here / "one/scans.csv") == read(here / "two/scans.csv")


def test_a_dask_cluster_gives_the_same_results(here, config, command):
    distributed = pytest.importorskip("distributed")
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, **options) as cluster:
        status = command(
            f"run experiment.yaml --out far --runs 1 --scheduler {cluster.scheduler_address}"
        )[0]
    assert status == command("run experiment.yaml --out near --runs 1 --workers 1")[0] == 0
    assert read(here / "far/scans.csv") == read(here / "near/scans.csv")


def test_more_runs_reuse_the_saved_ones_but_a_changed_config_does_not(here, config):
    first = ac.run_experiment(config, "out", runs=1, workers=1)
    before = saved(here / "out")
    ac.run_experiment(config, "out", runs=2, workers=1)
    assert before.items() < saved(here / "out").items()
    edit(config, "cutoff: 50", "cutoff: 5")
    assert ac.run_experiment(config, "out", runs=1, workers=1)[0]["ospa"] < 5 < first[0]["ospa"]


def test_a_failing_filter_is_reported_and_names_stay_text(here, command):
    config = here / "experiment.yaml"
    edit(config, "!stonesoup_acphd.CPHDTracker", f"!{__name__}.Failing")
    edit(config, "  GM-PHD:", '  "=<script>$x_{$":')
    line = f"run experiment.yaml --out out --runs 1 --workers 1 --allow-import {__name__}"
    status, _, errors = command(line)
    failed, _, other = read(here / "out/summary.csv")[:3]
    assert (status, failed["runs"], failed["failed"], other["runs"]) == (1, "0", "1", "1")
    assert "failed: PMB" in errors
    assert other["filter"] == "'=<script>$x_{$"
    page = (here / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;broken" in page
    assert not re.search("<script>|<b>", page)


def test_the_same_command_goes_on_after_a_killed_worker(here, config, command):
    edit(config, "!stonesoup_acphd.CPHDTracker", f"!{__name__}.Dying")
    (here / "die").touch()
    line = f"run experiment.yaml --out out --workers 2 --allow-import {__name__}"
    status, _, errors = command(line)
    assert (status, "a worker was killed" in errors) == (1, True)
    (here / "die").unlink()
    assert command(line)[0] == 0
    assert len([*here.glob("out/runs/*/*-run*.json")]) == 6


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
def test_ctrl_c_keeps_the_finished_runs(here, config):
    arguments = "run experiment.yaml --out out --runs 99 --workers 2"
    with subprocess.Popen(
        [sys.executable, "-m", "stonesoup_acphd", *arguments.split()],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        while len(saved(here / "out")) < 2 and process.poll() is None:
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate()[1]
    assert (process.returncode, "Traceback" in errors) == (130, False)
    before = saved(here / "out")
    ac.run_experiment(config, "out", runs=2, workers=1)
    assert before.items() <= saved(here / "out").items()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("runs: 2", "run: 2", "line 4: .*did you mean 'runs'"),
        ("runs: 2", "runs: 0", "line 4: runs must be"),
        ("smooth: true", "smoth: true", "filters.PMB: .*did you mean 'smooth'"),
        ("cutoff", "cutof", "metrics: .*did you mean 'cutoff'"),
        ("probability: $pd", "probability: $pdd", "did you mean 'pd'"),
        ("sweep:", "sweep:\n  rate: [1]", r"nothing uses \$rate"),
        ("[0.9]", "[0.9, 1.5]", "prob_detect must be from 0 to 1"),
        ("GMPHDPeer", "GMPHD", "filters.GM-PHD: .*did you mean 'GMPHDPeer'"),
        ("start: 3", "stat: 3", "scenarios.scripted: .*did you mean"),
        ("birth_rate", "birthrate", "did you mean 'birth_rate'"),
    ],
)
def test_a_mistake_is_refused_before_any_run(here, config, command, old, new, message):
    edit(config, old, new)
    status, _, errors = command("run experiment.yaml --out out")
    assert status == 2
    assert re.search(f"experiment.yaml.*{message}", errors)
    assert not (here / "out").exists()


@pytest.mark.parametrize("tag", ["stonesoup_acphd.CPHDTracker", "__main__.Own"])
def test_a_script_with_threads_and_no_main_guard_runs_workers_with_no_warning(here, config, tag):
    edit(config, "!stonesoup_acphd.CPHDTracker", f"!{tag}")
    (here / "script.py").write_text(
        "import threading, stonesoup_acphd as ac\n"
        "class Own(ac.CPHDTracker): pass\n"
        "threading.Thread(target=threading.Event().wait, daemon=True).start()\n"
        "options = dict(runs=1, workers=2, allow_import=['__main__'])\n"
        "print(ac.run_experiment('experiment.yaml', 'out', **options)[0]['runs'])\n"
    )
    line = [sys.executable, "-W", "always:This process", "script.py"]
    done = subprocess.run(line, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("1\n", "tuning GM-PHD\n")


def test_a_run_overwrites_no_file_that_it_did_not_write(here, command):
    config = here / "experiment.yaml"
    edit(config, "[0.8, 0.95]", "[0.9]")
    own = config.rename(here / "config.yaml").read_text()
    (here / "summary.csv").write_text("precious")
    status, _, errors = command("run config.yaml --out . --runs 1 --workers 1")
    assert (status, "summary.csv: this file would be overwritten" in errors) == (2, True)
    assert (here / "summary.csv").read_text() == "precious"
    (here / "summary.csv").unlink()
    assert [command("run config.yaml --out . --runs 1 --workers 1")[0] for _ in "ab"] == [0, 0]
    assert (here / "config.yaml").read_text() == own
    assert [path.name for path in here.glob("config-*")] == ["config-as-run.yaml"]
    page = h.browser_page(here / "report.html")
    assert page.index("<img") < page.index("<table") < page.index("<details")
