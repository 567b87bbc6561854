"""Every filter of an experiment is told the same, whoever wrote it."""

import numpy as np
import pytest
from scipy import stats
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.metricgenerator.ospametric import OSPAMetric
from stonesoup.plotter import Plotter
from stonesoup.types.detection import Detection

import stonesoup_acphd as ac
from stonesoup_acphd._experiments.plan import Case
from stonesoup_acphd._experiments.summary import difference_of, differences

from .. import helpers as h

PEERS = [ac.GMPHDPeer, ac.SMCPHDPeer, ac.JPDAPeer, ac.GNNPeer]
STARTS = [(200, 6, 100, 0), (-50, 0, 250, -5)]
DEFINITIONS = """
metrics: {cutoff: 50, skip_scans: 8}
definitions:
  axis: &axis !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 0.05}
  motion: &motion !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
    model_list: [*axis, *axis]
  radar: &radar !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
    {ndim_state: 4, mapping: [0, 2], noise_covar: [[0.00002, 0], [0, 1]]}
  covar: &covar [[4, 0, 0, 0], [0, 36, 0, 0], [0, 0, 4, 0], [0, 0, 0, 36]]
  targets: &targets
    {transition_model: *motion, birth: !stonesoup_acphd.MeasurementBirth {rate: 0.1, covar: *covar}}
  sensor: &sensor
    measurement_model: *radar
    clutter: !stonesoup_acphd.UniformClutter {rate: 1, bounds: [[-3.14, 3.14], [0, 600]]}
    prob_detect: 0.95
  kalman: &kalman !stonesoup.updater.kalman.ExtendedKalmanUpdater {measurement_model: *radar}
scenarios:
  file: !stonesoup_acphd.RecordedScenario
    {detections: !stonesoup_acphd.CSVScanReader {path: radar.csv READER}, truth: truth.csv}
filters:
"""
FILTERS = {
    "ours": """!stonesoup_acphd.CPHDTracker
    predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor {<<: *targets}
    updater: !stonesoup_acphd.GaussianMixturePMBUpdater {<<: *sensor}""",
    "GM-PHD": "!stonesoup_acphd.GMPHDPeer {<<: [*targets, *sensor]}",
    "SMC-PHD": "!stonesoup_acphd.SMCPHDPeer {<<: [*targets, *sensor], num_birth_particles: 2500}",
    "JPDA": "!stonesoup_acphd.JPDAPeer {<<: [*targets, *sensor]}",
    "Kalman": """!stonesoup.tracker.simple.MultiTargetTracker
    updater: *kalman
    deleter: !stonesoup.deleter.time.UpdateTimeStepsDeleter {time_steps_since_update: 3}
    initiator: !stonesoup.initiator.simple.SimpleMeasurementInitiator
      prior_state: !stonesoup.types.state.GaussianState {state_vector: [0, 0, 0, 0], covar: *covar}
      measurement_model: *radar
    data_associator: !stonesoup.dataassociator.neighbour.GNNWith2DAssignment
      hypothesiser: !stonesoup.hypothesiser.distance.DistanceHypothesiser
        predictor: !stonesoup.predictor.kalman.KalmanPredictor {transition_model: *motion}
        updater: *kalman
        measure: !stonesoup.measures.state.Mahalanobis {}
        missed_distance: 6""",
    "no config": "{tracker: !stonesoup_acphd.LearnedTracker {}, smooth: true}",
}


def record(folder, speed=0.0, turn=0.0, period=1, delays=(0, 0), count=30):
    """Write a radar's file and its truth. The radar moves and turns; each target has a delay."""
    rng = np.random.default_rng(0)
    rows, truth = ["time,bearing,range,sensor_x,sensor_y,sensor_heading"], ["time,id,x,y"]
    for k in range(count):
        for name, (start, delay) in enumerate(zip(STARTS, delays, strict=True)):
            time = period * k + delay
            x, y = h.line(start, time)[::2] - (speed * time, 0)
            bearing = np.angle(complex(x, y) * np.exp(-1j * turn * time)) + rng.normal(0, 0.004)
            rows.append(
                f"{time},{bearing},{np.hypot(x, y) + rng.normal()},{speed * time},0,{turn * time}"
            )
            truth.append("{},{},{},{}".format(period * k, name, *h.line(start, period * k)[::2]))
    (folder / "radar.csv").write_text("\n".join(rows) + "\n")
    (folder / "truth.csv").write_text("\n".join(truth) + "\n")


def compared(folder, filters, reader=""):
    lines = "".join(f"  {name}: {text}\n" for name, text in filters.items())
    (folder / "e.yaml").write_text(DEFINITIONS.replace(" READER", reader) + lines)
    rows = ac.run_experiment(folder / "e.yaml", folder, workers=1, allow_import=[__name__])
    return {row["filter"]: row for row in rows}


def assert_all_follow(rows, within):
    assert {name: row["error"] for name, row in rows.items() if row["error"]} == {}
    assert {name: row["coverage"] for name, row in rows.items() if row["coverage"] < 0.9} == {}
    errors = {name: row["position_error"] for name, row in rows.items()}
    assert {name: error for name, error in errors.items() if error > within} == {}


def test_every_filter_is_told_where_a_radar_was_and_how_it_was_turned(tmp_path):
    record(tmp_path, speed=4, turn=0.05)
    bare = compared(tmp_path, FILTERS)
    assert_all_follow(bare, 2.5)
    told = compared(tmp_path, FILTERS, ", measurement_model: *radar")
    assert [row["ospa"] for row in bare.values()] == [row["ospa"] for row in told.values()]


def test_every_filter_takes_a_detection_at_its_own_time_and_is_scored_at_the_scans(tmp_path):
    """A target moves 8 m between its detection and the middle of the antenna's turn."""
    record(tmp_path, period=4, delays=(0, 3.3), count=20)
    filters = {name: text for name, text in FILTERS.items() if name != "SMC-PHD"}
    assert_all_follow(compared(tmp_path, filters, ", scan_period: 4"), 2.5)


class Spoiling(ac.CPHDTracker):
    def update_tracker(self, time, detections):
        for detection in detections:
            detection.state_vector[1] += 100
        return super().update_tracker(time, detections)


def test_a_filter_that_changes_its_detections_does_not_change_anothers(tmp_path):
    record(tmp_path)
    spoiling = FILTERS["ours"].replace("stonesoup_acphd.CPHDTracker", f"{__name__}.Spoiling")
    filters = {"spoiling": spoiling, "ours": FILTERS["ours"]}
    rows = compared(tmp_path, filters, ", measurement_model: *radar")
    assert [row["coverage"] for row in rows.values()] == [0, 1]


def test_a_fitted_config_and_no_config_score_as_the_command_does(tmp_path, command):
    record(tmp_path, speed=4)
    assert command(f"fit {tmp_path}/radar.csv --out {tmp_path}/fitted.yaml")[0] == 0
    rows = compared(tmp_path, {"fitted": "fitted.yaml", "no config": FILTERS["no config"]})
    assert rows["fitted"]["ospa"] == rows["no config"]["ospa"]
    assert rows["no config (smoothed)"]["ospa"] < rows["no config"]["ospa"] < 2

    fitted = tmp_path / "fitted.yaml"
    fitted.write_text(fitted.read_text().replace("tracker:", "mapping: [2, 0]\ntracker:"))
    assert compared(tmp_path, {"fitted": "fitted.yaml"})["fitted"]["coverage"] == 0


def test_a_config_that_reads_its_file_otherwise_than_the_scenario_is_refused(tmp_path):
    record(tmp_path)
    own = (h.ROOT / "examples/sample/tracker.yaml").read_text() + "detections: {compass: true}\n"
    (tmp_path / "own.yaml").write_text(own)
    with pytest.raises(ValueError, match=r"filters.own: .*compass: True.*the scenario's"):
        compared(tmp_path, {"own": "own.yaml"})


def peer(kind, birth=None, **settings):
    clutter = ac.UniformClutter(1, h.BOX)
    return kind(h.velocity(), h.positions(), birth or h.anywhere(), clutter, **settings)


def last_positions(tracker, scans):
    np.random.seed(0)  # which Stone Soup's particle filter draws from
    states = h.run(tracker, scans)[-1].values()
    return np.array(sorted(state[::2] for state in states))


@pytest.mark.parametrize("kind", PEERS)
def test_a_peer_takes_each_sensors_model_and_offset(kind):
    start, radar = (20, 1, 30, 0), h.radar((-30, 0))
    sensors = [
        ac.SensorModel("camera", offset=[15, -10]),
        ac.SensorModel("radar", radar, ac.UniformClutter(1, [[-3, 3], [0, 200]])),
    ]
    scans = []
    for k in range(12):
        seen = {"camera": h.line(start, k)[::2] + np.array([15, -10])}
        seen["radar"] = h.measure(radar, h.line(start, k))
        found = {Detection(at, h.at(k), metadata={"sensor": name}) for name, at in seen.items()}
        scans.append((h.at(k), found))
    positions = last_positions(peer(kind, sensors=sensors), scans)
    assert positions == pytest.approx(np.array([[31, 30]]), abs=1.5)


@pytest.mark.parametrize("kind", PEERS)
def test_a_peer_starts_targets_from_a_uniform_birth(kind):
    birth = ac.UniformBirth(0.05, np.diag([0, 4, 0, 4]), initial=1)
    positions = last_positions(peer(kind, birth), h.scene([(20, 1, 30, 0)], count=12))
    assert positions == pytest.approx(np.array([[32, 30]]), abs=3)


class Listening(ac.Birth):
    def new_targets(self, timestamp, unexplained):
        self.heard = {round(found.state_vector[1], -1): p for found, p in unexplained.items()}
        return [h.gaussian([20, 1, 30, 0], weight=0.05)]


@pytest.mark.parametrize("kind", PEERS[:2])
def test_a_peers_birth_is_told_which_detections_its_targets_explain(kind):
    birth = Listening()
    scans = [(h.at(k), h.scan(h.at(k), [20 + k, 30], [-40, -40])) for k in range(6)]
    last_positions(peer(kind, birth), scans)
    assert birth.heard == pytest.approx({30: 0, -40: 1}, abs=0.01)


def test_a_peer_refuses_what_stone_soups_filter_cannot_take():
    with pytest.raises((TypeError, ValueError), match="prob_detect"):
        peer(ac.GMPHDPeer, sensors=[ac.SensorModel("a", prob_detect=ac.FieldOfView(0.9, 100))])


@pytest.mark.parametrize("seed", range(20))
def test_a_difference_is_real_just_when_a_paired_t_test_says_so(seed):
    rng = np.random.default_rng(seed)
    first, second = rng.normal([[0], [0.8]], 1, (2, 2 + seed))
    test = stats.ttest_rel(first, second)
    found = difference_of(first - second)
    assert found.mean / found.error == pytest.approx(test.statistic)
    assert found.is_real == (test.pvalue < 0.05)


def test_runs_of_one_recording_do_not_make_a_chance_difference_real():
    series = np.random.default_rng(0).normal(10, 1, (2, 105))
    results = {
        name: {run: {"series": {"ospa": own, "gospa": own}, "totals": {}} for run in range(20)}
        for name, own in zip("ab", series, strict=True)
    }
    (row,) = differences(Case("file", "file", 0, {}), results, is_recorded=True)
    assert row["ospa_difference"] == pytest.approx(np.mean(series[0] - series[1]))
    assert row["ospa_difference_se"] == pytest.approx(np.sqrt(2 / 105), rel=3 / np.sqrt(2 * 9))
    assert row["ospa_lower"] is None


def test_a_scenarios_truth_goes_into_stone_soups_metrics_and_plotter():
    recording = ac.ScriptedScenario("paper", num_scans=12).generate(0)
    paths = recording.groundtruth_paths
    assert sorted(map(len, paths)) == [2, 8, 12]
    manager = MultiManager([OSPAMetric(c=10, p=1)])
    manager.add_data({"tracks": paths, "groundtruth_paths": recording.groundtruth_paths})
    (metric,) = next(iter(manager.generate_metrics().values())).values()
    assert [own.value for own in metric.value] == [0] * 12
    assert len(Plotter().plot_ground_truths(paths, [0, 2])) >= 3
