"""Stone Soup's sensors, search, bearings alone, late scans and fused tracks."""

from datetime import timedelta

import numpy as np
import pytest
from stonesoup.feeder.track import Tracks2GaussianDetectionFeeder
from stonesoup.models.clutter import ClutterModel
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.sensor.radar import RadarRotatingBearingRange
from stonesoup.sensormanager import BruteForceSensorManager
from stonesoup.types.angle import Angle
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track

import stonesoup_acphd as ac

from .. import helpers as h

STARTS = [[-50, 2, 30, 0], [40, -1, -40, 1]]
some_filters = pytest.mark.parametrize("kind", [h.CPHD, h.GM_PMB, h.GM_PMBM])


def beam():
    radar = RadarRotatingBearingRange(
        position_mapping=(0, 2),
        noise_covar=np.diag([1e-4, 1]),
        ndim_state=4,
        position=StateVector([0.0, 0.0]),
        rpm=60,
        fov_angle=np.pi / 4,
        max_range=300,
        dwell_centre=StateVector([0.0]),
        resolution=Angle(np.pi / 4),
        clutter_model=ClutterModel(1, np.random.default_rng(0).uniform, ((-300, 300),) * 2, seed=1),
        seed=1,
    )
    radar.timestamp = h.START
    return radar


def watching(radar, birth, kind=h.GM_PMB):
    sensors = [ac.SensorModel.from_sensor(radar, name="mast", prob_detect=0.9)]
    return h.tracker(kind, birth=birth, sensors=sensors)


@some_filters
def test_a_target_is_missed_only_where_the_sensor_points(kind):
    radar = beam()
    subject = watching(radar, ac.UniformBirth(0.05, np.diag([0, 4, 0, 4])), kind)
    for k in range(1, 13):
        radar.dwell_centre = StateVector([0.0 if k < 8 else np.pi])
        truth = GroundTruthState([100 + k, 1, 0, 0], h.at(k))
        _, tracks = subject.update_tracker(h.at(k), ac.Scan(radar.measure({truth}), sensor="mast"))
    (track,) = tracks
    assert track.mean[0, 0] == pytest.approx(112, abs=5)


def test_undetected_targets_are_thinned_only_where_a_sensor_looked():
    subject = watching(beam(), ac.UniformBirth(1e-6, np.diag([0, 1e-4, 0, 1e-4]), initial=4))
    subject.update_tracker(h.at(1), ac.Scan(sensor="mast"))
    east, west = subject.posterior.undetected.intensity([[150, -150], [0, 0]])
    assert east == pytest.approx(0.1 * west, rel=0.05)
    assert west > 0


def test_the_reward_turns_the_beam_to_where_targets_appear():
    radar = beam()
    subject = watching(radar, h.births([0, 0, 200, 0], weight=0.1))
    subject.update_tracker(h.at(1), ac.Scan(sensor="mast"))
    reward = ac.SearchAndTrackReward(subject, cutoff=50)
    manager = BruteForceSensorManager(sensors={radar}, reward_function=reward)
    radar.add_actions(manager.choose_actions(subject.tracks, h.at(2))[0][radar])
    radar.act(h.at(2))
    assert float(radar.dwell_centre[0, 0]) == pytest.approx(np.pi / 2)


@some_filters
def test_bearings_from_three_stations_start_a_track(kind):
    sensors = [
        ac.SensorModel(
            name,
            Cartesian2DToBearing(4, (0, 2), [[1e-4]], translation_offset=StateVector(place)),
            ac.UniformClutter(0.1, [[-np.pi, np.pi]]),
            0.9,
        )
        for name, place in {"a": [-100, 0], "b": [100, 0], "c": [0, 150]}.items()
    ]
    birth = ac.MeasurementBirth(0.05, np.diag([0, 4, 0, 4]), ranges=(20, 400))
    subject, rng = h.tracker(kind, birth=birth, sensors=sensors), np.random.default_rng(0)
    for k in range(10):
        for own in sensors:
            found = Detection(h.measure(own.measurement_model, h.line(STARTS[0], k), rng), h.at(k))
            (reported,) = h.run(subject, [(h.at(k), ac.Scan({found}, sensor=own.name))])
    h.assert_follows(reported, STARTS[:1], 9)


@some_filters
def test_late_scans_give_the_result_of_the_scans_in_order(kind, tmp_path):
    def tracker(**settings):
        return h.tracker(kind, birth=h.anywhere(), **settings)

    scans = h.scene(STARTS, 12, false=1)
    expected, delay = h.run(tracker(), scans)[-1], timedelta(seconds=3)
    late = [scans[at] for at in (0, 1, 2, 3, 4, 6, 7, 5, 8, 10, 9, 11)]
    first, second = tracker(max_delay=delay), tracker(max_delay=delay)
    before = h.run(first, late[:7])[-1]
    ac.save_checkpoint(first, tmp_path / "checkpoint")
    ac.load_checkpoint(second, tmp_path / "checkpoint")
    with pytest.raises(ValueError, match="max_delay"):
        second.update_tracker(*scans[0])
    found = h.run(second, late[7:])[-1]
    assert found.keys() == before.keys()
    assert np.allclose(sorted(found.values()), sorted(expected.values()))


def test_a_detection_counts_at_its_own_time():
    subject = h.tracker(h.GM_PMB, birth=h.births([0, 20, 0, 0]))
    for k in range(1, 9):
        own = k - 0.4 * (k % 2)
        _, tracks = subject.update_tracker(h.at(k), h.scan(h.at(own), [20 * (own - 1), 0]))
    assert [track.mean[0, 0] for track in tracks] == pytest.approx([140], abs=0.5)


def test_a_track_that_is_fed_in_again_and_again_makes_the_centre_no_surer_than_itself():
    local = h.tracker(h.GM_PMB, birth=h.anywhere(), detector=h.scene(STARTS[:1], 25))
    central = ac.CPHDTracker(
        local.predictor,
        h.GM_PMB(clutter=ac.UniformClutter(0.1, [[-100, 100], [-10, 10]] * 2)),
        detector=Tracks2GaussianDetectionFeeder(local),
    )
    *_, (_, (fused,)) = central
    (track,) = local.tracks
    assert np.all(fused.covar.diagonal() >= 0.95 * track.covar.diagonal())


def test_stone_soups_tracks_can_be_the_prior():
    known = Track([GaussianState(STARTS[0], np.eye(4), h.START)])
    subject = h.tracker(h.GM_PMB, prior=[known])
    h.assert_follows(h.run(subject, h.scene(STARTS[:1], 1))[0], STARTS[:1], 1)


def test_after_a_miss_a_cphd_track_is_as_likely_as_a_bernoulli_target():
    def existence(kind):
        subject = h.tracker(
            kind, birth=h.births(*STARTS, weight=0.001), track_life=ac.TrackLife(coast=2)
        )
        h.run(subject, h.scene(STARTS, 8))
        h.run(subject, h.scene(STARTS[:1], 9)[-1:])
        return min(track.existence for track in subject.tracks)

    assert existence(h.GM_CPHD) == pytest.approx(existence(h.GM_PMB), abs=0.02)
