"""What a reviewer asks of an experiment: tuned peers, no stale results, and output for a paper."""

import json
import sys

import numpy as np
import pytest

import stonesoup_acphd as ac
from stonesoup_acphd._experiments import trial
from stonesoup_acphd._experiments.own_code import code_hashes
from stonesoup_acphd._experiments.tables import latex_table

from .test_experiments import read
from .test_track import edit

STUDY = """
runs: 3
metrics: {cutoff: 30}
definitions:
  axis: &axis !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 0.05}
  motion: &motion !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
    model_list: [*axis, *axis]
  sensor: &sensor
    measurement_model: !stonesoup.models.measurement.linear.LinearGaussian
      {ndim_state: 4, mapping: [0, 2], noise_covar: [[1, 0], [0, 1]]}
    prob_detect: 0.9
  targets: &targets
    transition_model: *motion
    birth: !stonesoup_acphd.MeasurementBirth
      {rate: 0.1, covar: [[4, 0, 0, 0], [0, 9, 0, 0], [0, 0, 4, 0], [0, 0, 0, 9]]}
  clutter: &clutter !stonesoup_acphd.UniformClutter {rate: 1, bounds: [[0, 400], [0, 400]]}
scenarios:
  one: !stonesoup_acphd.ScriptedScenario
    <<: *sensor
    transition_model: *motion
    targets: [{state: [150, 3, 150, 3]}]
    clutter_rate: 1
    clutter_bounds: [[0, 400], [0, 400]]
    num_scans: 12
filters:
  ours:
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor {<<: *targets}
      updater: !stonesoup_acphd.GaussianMixturePMBUpdater {<<: *sensor, clutter: *clutter}
"""
PEER = "  GNN: !stonesoup_acphd.GNNPeer {<<: [*targets, *sensor], clutter: *clutter, gate: 4}\n"


@pytest.fixture
def study(here):
    (here / "study.yaml").write_text(STUDY)
    return here / "study.yaml"


def run(study, **settings):
    return ac.run_experiment(study, "out", workers=1, **settings)


def test_a_peers_unstated_settings_are_tuned_on_other_runs(here, study):
    study.write_text(STUDY + PEER)
    ours, peer = run(study)
    assert (ours["tuned"], peer["tuned_on"]) == (None, "1 further run of 5 scans")
    assert "start_after=2" in peer["tuned"]
    assert "gate" not in peer["tuned"]
    assert peer["tuned"] in (here / "out/report.html").read_text(encoding="utf-8")
    edit(study, "  GNN: ", "  GNN:\n    tune: false\n    tracker: ")
    untuned = run(study)[1]
    assert untuned["tuned"] is None
    assert untuned["ospa"] > peer["ospa"]

    (difference,) = read(here / "out/differences.csv")
    for score in "gospa_missed", "trajectory_gospa", "coverage", "position_error":
        expected = ours[score] - untuned[score]
        assert float(difference[f"{score}_difference"]) == pytest.approx(expected)


def test_any_value_of_any_filter_can_be_tuned(study):
    edit(study, "{<<: *targets}", "{<<: *targets, prob_survival: $lives}")
    edit(study, "  ours:\n", "  ours:\n    tune: {lives: [0.001, 0.99, 0.01]}\n")
    assert run(study)[0]["tuned"] == "lives=0.99"


@pytest.mark.parametrize(
    ("tune", "cause"), [("{gat: [1]}", r"nothing uses \$gat"), ("{gate: 3}", "needs a list")]
)
def test_a_mistake_in_tune_is_refused_before_any_run(study, tune, cause):
    edit(study, "  ours:\n", f"  ours:\n    tune: {tune}\n")
    with pytest.raises(ValueError, match=cause):
        run(study)


def test_runs_of_version_1_keep_their_peers_untuned(here, study, capsys):
    study.write_text(STUDY + PEER)
    before = run(study, runs=1)[1]["ospa"]
    (path,) = here.glob("out/runs/*/case0-run0.json")
    record = json.loads(path.read_text()) | {"format_version": 1}
    del record["choices"]
    path.write_text(json.dumps(record))
    peer = run(study, runs=1)[1]
    assert (peer["ospa"], peer["tuned"]) == (before, None)
    assert "GNN is not tuned" in capsys.readouterr().err


def test_a_new_metric_needs_no_new_runs(here, study, monkeypatch):
    (before,) = run(study)
    generator = "!stonesoup.metricgenerator.basicmetrics.BasicMetrics {generator_name: basic}"
    edit(study, "{cutoff: 30}", f"{{cutoff: 5, generators: [{generator}]}}")
    monkeypatch.delattr(trial, "_followed")
    (after,) = run(study)
    assert after["ospa"] < before["ospa"]
    assert after["seconds_per_scan"] == before["seconds_per_scan"]
    assert after["basic: Number of tracks"] == before["track_count"]
    (path,) = here.glob("out/tracks/*/case0-run0/ours-*.npz")
    assert np.load(path)["mean"].shape[1] == 4
    assert {path.stem for path in here.glob("out/figures/*.pdf")} == {
        f"case-1-{name}" for name in ("scene", "online", "existence")
    }


def test_a_change_in_what_the_users_code_imports_starts_afresh(here, study, monkeypatch):
    monkeypatch.syspath_prepend(here)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (here / "own_sensor.py").write_text(
        "import numpy, own_value\ndef chance(x): return numpy.full(x.shape[1], own_value.PD)"
    )
    function = "prob_detect: !stonesoup_acphd.function own_sensor:chance"
    edit(study, "{<<: *sensor, clutter", f"{{<<: *sensor, {function}, clutter")

    def ospa(chance):
        (here / "own_value.py").write_text(f"PD = {chance}")
        try:
            return run(study, runs=1, allow_import=["own_sensor"])[0]["ospa"]
        finally:
            del sys.modules["own_sensor"], sys.modules["own_value"]

    assert ospa(0.9) < ospa(1e-6)


def test_code_with_no_file_never_counts_as_unchanged(monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", type(sys)("__main__"))
    assert code_hashes(["__main__"]) != code_hashes(["__main__"])


def test_names_stay_text_in_latex():
    row = {"scenario": "[a]_b", "filter": r"5% & \x", "ospa": 1.234, "ospa_se": 0.5}
    line = latex_table([row], ["ospa"]).splitlines()[4]
    assert line == r"{[}a]\_b & 5\% \& \textbackslash{}x & 1.23 $\pm$ 0.50 \\"
