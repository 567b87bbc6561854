"""Our trackers between Stone Soup's own parts."""

import copy
import datetime as dt
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from stonesoup.dataassociator.tracktotrack import TrackToTruth
from stonesoup.deleter.time import UpdateTimeDeleter, UpdateTimeStepsDeleter
from stonesoup.feeder.multi import MultiDataFeeder
from stonesoup.feeder.track import Tracks2GaussianDetectionFeeder
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import GaussianParticleInitiator
from stonesoup.measures import Euclidean, Mahalanobis
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.metricgenerator.tracktotruthmetrics import SIAPMetrics
from stonesoup.models.measurement.gas import IsotropicPlume
from stonesoup.models.transition.base import CombinedGaussianTransitionModel
from stonesoup.models.transition.linear import ConstantVelocity
from stonesoup.platform import FixedPlatform
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.sensor.radar import RadarBearingRange, RadarRotatingBearingRange
from stonesoup.sensor.sensor import SensorSuite
from stonesoup.sensormanager import BruteForceSensorManager
from stonesoup.sensormanager.reward import UncertaintyRewardFunction
from stonesoup.serialise import YAML
from stonesoup.simulator.platform import PlatformDetectionSimulator
from stonesoup.smoother.kalman import KalmanSmoother
from stonesoup.stitcher import TrackStitcher
from stonesoup.types.angle import Angle, Bearing
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState
from stonesoup.types.prediction import Prediction
from stonesoup.types.state import State
from stonesoup.types.update import Update
from stonesoup.updater.kalman import ExtendedKalmanUpdater, KalmanUpdater

import stonesoup_acphd as ac

from .. import helpers as h

TARGET = [-20, 1, 0, 1]


def tracks_of(tracker):
    return {track for _, tracks in tracker for track in tracks}


@h.every_filter
def test_a_track_that_comes_back_has_predictions_in_its_gap_and_siap_takes_it(kind):
    scans = h.scene([TARGET], 18, missed=[8, 9, 10, 11])
    tracker = h.tracker(kind, birth=h.births(TARGET, [-8, 1, 12, 1]), detector=scans)
    reported = [set(tracks) for _, tracks in tracker]
    (track,) = set().union(*reported)
    assert not reported[10]
    assert [state.timestamp for state in track] == [time for time, _ in scans][-len(track) :]
    assert all(isinstance(state, Update if state.detection else Prediction) for state in track)
    assert isinstance(track[h.at(10)], ac.TargetEstimate)
    truth = GroundTruthPath([GroundTruthState(h.line(TARGET, k), h.at(k)) for k in range(1, 19)])
    siap = SIAPMetrics(Euclidean((0, 2)), Euclidean((1, 3)))
    manager = MultiManager([siap], TrackToTruth(15, measure=Euclidean((0, 2))))
    manager.add_data({"tracks": {track}, "groundtruth_paths": {truth}})
    assert manager.generate_metrics()["siap_generator"]["SIAP Completeness"].value > 0.85
    for deleter in UpdateTimeStepsDeleter(2), UpdateTimeDeleter(dt.timedelta(seconds=2)):
        assert not deleter.delete_tracks({track})


def test_stone_soups_smoother_gives_what_it_gives_on_its_own_filters_track():
    scans, start = h.scene([TARGET], 12), h.gaussian(TARGET)
    settings = {"prior": h.prior(start), "spread": 0, "survival": 1, "prob_detect": 1}
    (track,) = tracks_of(h.tracker(h.PMB, detector=scans, **settings))
    del track[0]  # the prior's state
    kalman, state = copy.copy(track), State.from_state(start, timestamp=h.START)
    for at, (time, (found,)) in enumerate(scans):
        hypothesis = copy.copy(track[at].hypothesis)
        hypothesis.prediction = KalmanPredictor(h.velocity()).predict(state, time)
        kalman[at] = state = KalmanUpdater(h.positions()).update(hypothesis)
        assert hypothesis.measurement is found
    ours, theirs = map(KalmanSmoother(h.velocity()).smooth, (track, kalman))
    assert_allclose([s.mean for s in ours], [s.mean for s in theirs], atol=1e-6)


def test_an_estimate_links_to_no_earlier_one():
    (track,) = tracks_of(h.tracker(h.PMB, birth=h.anywhere(), detector=h.scene([TARGET], 60)))
    assert len(pickle.dumps(track[-1])) < 1.1 * len(pickle.dumps(track[3]))


@h.every_filter
@pytest.mark.parametrize("together", [True, False])
def test_a_track_keeps_the_metadata_of_all_that_fed_it(kind, together):
    tracker = h.tracker(
        kind, birth=h.births(TARGET), keep_history=True, track_life=ac.TrackLife(max_states=3)
    )
    for k in range(1, 11):
        point = h.line(TARGET, k)[::2]
        radar = {Detection(point, h.at(k), metadata={"sensor": "radar", "snr": k})}
        camera = {Detection(point, h.at(k), metadata={"sensor": "camera", "class": "car"})}
        scans = [radar] if k != 4 else [camera | radar] if together else [camera, radar]
        h.run(tracker, [(h.at(k), scan) for scan in scans])
    for (track,) in tracker.tracks, tracker.smoothed_tracks():
        yaml = YAML()
        for copied in track, yaml.load(yaml.dumps(track)):
            assert copied.metadata == {"sensor": "radar", "snr": 10, "class": "car"}


def test_tracks_are_fused_whichever_sensor_fed_them():
    scans = [
        (h.at(k), {Detection([k, 0], h.at(k), metadata={"sensor": "radar"})}) for k in range(10)
    ]
    local = h.tracker(h.PMB, birth=h.anywhere(), detector=scans)
    site = ac.SensorModel("site", clutter=ac.UniformClutter(0.1, [[-300, 300], [-10, 10]] * 2))
    fusion = h.tracker(
        h.PMB,
        birth=h.anywhere(),
        detector=Tracks2GaussianDetectionFeeder(local),
        measurement_model=None,
        sensors=[site],
    )
    (track,) = tracks_of(fusion)
    assert track.mean[0, 0] == pytest.approx(9, abs=1)


def test_prefixed_ids_let_two_trackers_tracks_be_stitched():
    scans = h.scene([TARGET], 24)
    pooled = set()
    for name, part in ("a", scans[:10]), ("b", scans[12:]):
        pooled |= tracks_of(h.tracker(h.PMB, birth=h.anywhere(), detector=part, id_prefix=name))
    assert {track.id for track in pooled} == {"a1", "b1"}
    parts = KalmanPredictor(h.velocity()), KalmanUpdater(h.positions())
    stitcher = TrackStitcher(forward_hypothesiser=DistanceHypothesiser(*parts, Mahalanobis(), 30))
    assert len(stitcher.stitch(pooled, h.START)[0]) == 1


@h.every_filter
@pytest.mark.parametrize("own", [None, h.radar()])
def test_an_empty_set_is_no_miss_from_a_place_where_no_sensor_is(kind, own):
    view, clutter = ac.FieldOfView(0.95, max_range=60), ac.UniformClutter(1, h.POLAR_BOX)
    tracker = h.tracker(
        kind,
        prior=h.prior(h.gaussian(TARGET)),
        measurement_model=own,
        prob_detect=view,
        clutter=clutter,
    )
    far = h.radar((500, 0))
    tracker.update_tracker(h.at(1), {Detection([0.0, 10], h.at(1), far)})
    h.run(tracker, [(h.at(2), set()), (h.at(3), None), (h.at(4), ac.Scan(measurement_model=own))])
    assert tracker.posterior.mass == pytest.approx(0.99**4)
    tracker.update_tracker(h.at(4), ac.Scan(measurement_model=h.radar((1, 0))))
    assert tracker.posterior.mass < 0.8


@h.every_filter
def test_an_empty_set_that_names_none_of_the_sensors_is_no_look(kind):
    sensors = [ac.SensorModel(name, h.positions(), ac.UniformClutter(1, h.BOX)) for name in "ab"]
    tracker = h.tracker(
        kind,
        prior=h.prior(h.gaussian(TARGET)),
        sensors=sensors,
        clutter=None,
        measurement_model=None,
    )
    tracker.update_tracker(h.at(1), set())
    assert tracker.posterior.mass == pytest.approx(0.99)


@pytest.mark.parametrize(
    "feeder", [lambda source: source, lambda source: MultiDataFeeder([source])]
)
def test_each_sensor_of_a_suite_makes_its_own_scan(feeder):
    def radar(x):
        return RadarBearingRange(
            (0, 2), np.diag([1e-5, 1]), ndim_state=4, position=StateVector([x, 0]), seed=1
        )

    suite = SensorSuite([radar(0), radar(80)], attributes_inform=set())
    platform = FixedPlatform(
        State([0.0, 0, 0, 0], h.START), position_mapping=(0, 2), sensors=[suite]
    )
    truth = [(h.at(k), {GroundTruthState(h.line(TARGET, k), h.at(k))}) for k in range(1, 9)]
    settings = {"measurement_model": None, "clutter": ac.UniformClutter(1, h.POLAR_BOX)}
    detector = feeder(PlatformDetectionSimulator(truth, [platform]))
    assert len(tracks_of(h.tracker(h.PMB, birth=h.anywhere(), detector=detector, **settings))) == 1


def test_the_initiator_can_be_wrapped_for_particles():
    wrapper = GaussianParticleInitiator(ac.CPHDInitiator(*h.parts(birth=h.anywhere())), 50)
    assert sum(len(wrapper.initiate(found, time)) for time, found in h.scene([TARGET], 6)) == 1


@h.every_filter
def test_what_the_detections_give_as_an_angle_wraps(kind):
    motion = CombinedGaussianTransitionModel([ConstantVelocity(1e-6), ConstantVelocity(0.05)])
    sensor = h.positions()
    sensor.noise_covar = np.diag([1e-4, 1])
    scans = [(h.at(k), {Detection([Bearing(2.9 + 0.02 * k), 100], h.at(k))}) for k in range(1, 25)]
    birth = ac.MeasurementBirth(0.1, np.diag([1e-4, 1e-3, 1, 1]))
    clutter = ac.UniformClutter(0.5, h.POLAR_BOX)
    tracker = h.tracker(
        kind, motion=motion, birth=birth, measurement_model=sensor, clutter=clutter, detector=scans
    )
    assert len(tracks_of(tracker)) == 1


class Jumpy(ConstantVelocity):
    def rvs(self, num_samples=1, random_state=None, **kwargs):
        jumps = 100 * (random_state.rand(num_samples) < 0.2)
        return super().rvs(num_samples, random_state=random_state, **kwargs) + jumps


def test_a_bootstrap_filter_follows_the_noise_of_a_models_parts_and_of_a_plume():
    prior = ac.CPHDState(
        StateVectors(np.zeros((2, 2000))), weight=np.full(2000, 1e-3), timestamp=h.START
    )
    predictor = ac.BootstrapPredictor(CombinedGaussianTransitionModel([Jumpy(0.05)]), seed=1)
    share = np.mean(predictor.predict(prior, h.at(1)).state_vector[0] > 50)
    assert abs(share - 0.2) < 4 * np.sqrt(0.2 * 0.8 / 2000)

    plume, sources = IsotropicPlume(), np.array([[x, 0, 0, 5, 1, 0, 1, 8.0] for x in (-1, -3)]).T
    state = ac.CPHDState(StateVectors(sources), weight=[0.5, 0.5], timestamp=h.START)
    parts = h.parts(
        ac.BootstrapPHDUpdater,
        motion=h.velocity(axes=4),
        measurement_model=plume,
        clutter=ac.UniformClutter(1, [[0, 10]]),
    )
    found = 0.45 * np.exp(plume.logpdf(Detection([0.3]), State(StateVectors(sources)))).sum()
    mass = h.step(*parts, state, [[0.3]], 0).diagnostics.mass_per_detection
    assert mass == pytest.approx(found / (found + 0.1))


@pytest.mark.parametrize("kind", h.GAUSSIAN)
@pytest.mark.parametrize("false", [1e-4, 1])
def test_a_target_far_from_a_vague_forecast_gets_a_new_id(kind, false):
    view = ac.FieldOfView(0.95, max_range=20_000)
    tracker = h.tracker(
        kind,
        motion=h.velocity(100),
        survival=0.998,
        birth=ac.MeasurementBirth(0.01, np.diag([100, 200, 100, 200]) ** 2),
        measurement_model=h.positions(50**2),
        clutter=ac.UniformClutter(false, [[-2e4, 2e4]] * 2),
        prob_detect=view,
    )
    ids = []
    for t in range(0, 700, 5):
        points = [[200 * t, 0]] if t <= 100 else [[0, 19_000 - 200 * (t - 600)]] if t >= 600 else []
        ids.append(
            {
                track.id
                for track in tracker.update_tracker(h.at(t), h.scan(h.at(t), *points))[1]
                if track.state.detection
            }
        )
    assert len(ids[15]) == len(ids[-1]) == 1
    assert ids[15] != ids[-1]


def test_a_checkpoint_keeps_odd_metadata_and_nanoseconds(tmp_path):
    odd = {
        "a": pd.NaT,
        "b": dt.date(2024, 1, 2),
        "c": Decimal("1.10"),
        "d": np.datetime64(5, "ns"),
        "e": b"x",
    }
    times = [pd.Timestamp("2024-03-01") + pd.Timedelta(10**9 * k + 7, "ns") for k in range(8)]
    scans = [(time, {Detection([k, 0], time, metadata=odd)}) for k, time in enumerate(times)]
    first, second = (h.tracker(h.PMB, birth=h.anywhere(), detector=scans) for _ in "ab")
    h.run(first, scans[:5])
    ac.save_checkpoint(first, tmp_path / "saved")
    ac.load_checkpoint(second, tmp_path / "saved")
    assert repr(next(iter(second.tracks)).metadata) == repr(odd)
    assert [time for time, _ in second] == times[5:]


def test_the_error_for_a_late_scan_names_the_setting():
    with pytest.raises(ValueError, match="max_delay"):
        h.run(h.tracker(), h.scene([], 2)[::-1])


def test_the_gm_phd_peer_is_as_good_at_pi_as_at_zero():
    def reported(x):
        clutter = ac.UniformClutter(2, h.POLAR_BOX)
        peer = ac.GMPHDPeer(h.velocity(), h.radar(), h.anywhere(), clutter)
        scans = h.scene([[x, 0, 0, 0]], 20, h.radar())
        for (found,) in (scan for _, scan in scans):
            found.state_vector = StateVector(
                [Bearing(found.state_vector[0]), found.state_vector[1]]
            )
        return [len(tracks) for tracks in h.run(peer, scans)]

    assert reported(-200) == reported(200)


def test_a_sensor_manager_points_a_radar_at_our_track():
    tracker = h.tracker(h.GM_PMB, birth=h.anywhere())
    h.run(tracker, h.scene([(0, 1, 50, 0)], count=11))
    radar = RadarRotatingBearingRange(
        position_mapping=(0, 2),
        noise_covar=np.diag([1e-4, 1]),
        ndim_state=4,
        position=StateVector([0, 0]),
        rpm=60,
        fov_angle=np.radians(30),
        dwell_centre=StateVector([0.0]),
        resolution=Angle(np.radians(30)),
    )
    radar.timestamp = h.at(11)
    reward = UncertaintyRewardFunction(KalmanPredictor(h.velocity()), ExtendedKalmanUpdater(None))
    manager = BruteForceSensorManager({radar}, reward_function=reward)
    (plan,) = manager.choose_actions(tracker.tracks, h.at(12))
    radar.add_actions(plan[radar])
    radar.act(h.at(12))
    assert abs(radar.dwell_centre[0] - np.arctan2(50, 12)) < np.radians(15)
