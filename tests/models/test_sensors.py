from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.platform import FixedPlatform
from stonesoup.sensor.radar import RadarBearingRange
from stonesoup.simulator.platform import PlatformDetectionSimulator
from stonesoup.simulator.simple import SingleTargetGroundTruthSimulator
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.state import State

import stonesoup_acphd as ac

from .. import helpers as h

TARGET = [60, 1, -40, 2]
POLAR = ac.UniformClutter(1, h.POLAR_BOX)
CAMERA = Cartesian2DToBearing(4, (0, 2), [[1e-5]], translation_offset=StateVector([0, 0]))


def seen(model, seconds, start=TARGET, **properties):
    point = h.measure(model, h.line(start, seconds), np.random.default_rng(int(100 * seconds)))
    return Detection(point, h.at(seconds), model, **properties)


def test_a_field_of_view_moves_and_turns_with_its_sensor():
    view = ac.FieldOfView(0.8, min_range=1, max_range=10, fade_range=6, bearing_limits=[-0.5, 0.5])
    states = np.array([[100, 0, y, 0] for y in (50.5, 55, 58, 61, 45)]).T
    assert_allclose(view(states, np.array([100, 50]), np.pi / 2), [0, 0.8, 0.4, 0, 0])
    assert not view(states).any()


@h.every_filter
def test_a_moving_sensor_is_told_by_the_detections_models(kind):
    scans = [(h.at(k), {seen(h.radar((5 * k, -3 * k)), k)}) for k in range(1, 13)]
    tracker = h.tracker(kind, birth=h.anywhere(), measurement_model=None, clutter=POLAR)
    h.assert_follows(h.run(tracker, scans)[-1], [TARGET], 12)


@pytest.mark.parametrize("seed", range(5))
def test_a_target_keeps_its_id_through_a_blind_sector_of_ten_scans(seed):
    start, model, edge = [100, 0, -45.5, 3], h.radar(), np.arctan2(15, 100)
    view = ac.FieldOfView(0.95, bearing_limits=[edge, 2 * np.pi - edge])
    blind = [k for k in range(1, 36) if not view(h.line(start, k)[:, None])[0]]
    tracker = h.tracker(
        h.PMB, birth=h.anywhere(), measurement_model=model, clutter=POLAR, prob_detect=view
    )
    scans = h.scene([start], 35, model, false=1, box=h.POLAR_BOX, missed=blind, seed=seed)
    reported = h.run(tracker, scans)
    assert len(blind) == 10
    assert reported[8].keys() == reported[-1].keys()
    h.assert_follows(reported[-1], [start], 35)


@h.every_filter
def test_an_empty_scan_counts_as_a_miss_only_where_its_sensor_looked(kind):
    def mass(origin):
        sensors = [ac.SensorModel("near", prob_detect=ac.FieldOfView(0.9, max_range=50))]
        tracker = h.tracker(kind, prior=h.prior(h.gaussian(TARGET, weight=0.5)), sensors=sensors)
        tracker.update_tracker(h.START, ac.Scan(sensor="near", measurement_model=h.radar(origin)))
        return tracker.posterior.mass

    assert mass((-100, 0)) == pytest.approx(0.5)
    assert mass((60, -30)) < 0.1


@h.every_filter
@pytest.mark.parametrize("naming", ["metadata", "model", "none"])
def test_two_sensors_in_one_set_give_one_track(kind, naming):
    models = {"a": h.radar((0, 0)), "b": h.radar((100, 50))}
    sensors = [ac.SensorModel(n, m) for n, m in models.items()] if naming != "none" else ()
    tracker = h.tracker(kind, birth=h.births(TARGET), clutter=POLAR, sensors=sensors)
    tags = {name: {"sensor": name} if naming == "metadata" else {} for name in models}
    scans = [
        (h.at(k), {seen(m, k, metadata=tags[n]) for n, m in models.items()}) for k in range(1, 9)
    ]
    h.assert_follows(h.run(tracker, scans)[-1], [TARGET], 8)
    assert len(tracker.posterior.looks) == 2


@h.every_filter
def test_detections_with_their_own_noise_are_one_sensor(kind):
    starts = [TARGET, [0, 1, 0, 1]]
    scans = [
        (h.at(k), {seen(h.positions(1 + n), k, s) for n, s in enumerate(starts)})
        for k in range(1, 9)
    ]
    tracker = h.tracker(kind, birth=h.births(*starts))
    h.assert_follows(h.run(tracker, scans)[-1], starts, 8)
    assert len(tracker.posterior.looks) == 1


@h.every_filter
def test_a_bearing_only_sensor_sharpens_tracks_and_starts_none(kind):
    def after(*names):
        sensors = [
            ac.SensorModel("radar", h.radar(variances=(3e-3, 1)), POLAR),
            ac.SensorModel("camera", CAMERA, ac.UniformClutter(0.1, [[-np.pi, np.pi]])),
        ]
        tracker = h.tracker(kind, birth=h.anywhere(), sensors=sensors, measurement_model=None)
        for k in range(1, 12):
            for seconds, sensor in zip((k, k + 0.5), sensors, strict=True):
                if sensor.name in names:
                    found = ac.Scan({seen(sensor.measurement_model, seconds)}, sensor.name)
                    tracker.update_tracker(h.at(seconds), found)
        return [np.trace(track.covar) for track in tracker.tracks]

    assert after("camera") == []
    (both,), (alone,) = after("radar", "camera"), after("radar")
    assert both < 0.5 * alone


def test_stone_soups_platforms_serve_as_the_detector():
    def platform(x):
        sensor = RadarBearingRange(
            position_mapping=(0, 2),
            noise_covar=np.diag([1e-4, 1]),
            ndim_state=4,
            max_range=60,
            seed=1,
        )
        return FixedPlatform(
            State([x, 0, 20, 0], h.START), position_mapping=(0, 2), sensors=[sensor]
        )

    start = [-20, 5, 0, 0]
    truth = SingleTargetGroundTruthSimulator(
        h.velocity(1e-9), State(start, h.START), timedelta(seconds=1), 40
    )
    tracker = h.tracker(
        h.PMB,
        detector=PlatformDetectionSimulator(truth, [platform(0), platform(140)], False),
        birth=h.anywhere(),
        measurement_model=None,
        clutter=POLAR,
        prob_detect=ac.FieldOfView(0.95, max_range=60),
    )
    ids = [{track.id for track in tracks} for _, tracks in tracker]
    assert ids[10] == ids[-1] == {"1"}
    h.assert_follows({t.id: np.ravel(t.mean) for t in tracker.tracks}, [start], 39)


def test_an_unknown_sensor_is_refused_with_the_likely_name():
    tracker = h.tracker(sensors=[ac.SensorModel("radar")])
    with pytest.raises(ValueError, match="did you mean 'radar'"):
        tracker.update_tracker(h.START, ac.Scan(sensor="rader"))


def test_an_error_in_the_second_sensor_undoes_the_first():
    def result(is_disturbed):
        sensors = [
            ac.SensorModel("a"),
            ac.SensorModel("b", prob_detect=lambda states: 2 + 0 * states[0]),
        ]
        tracker = h.tracker(birth=h.births(TARGET), sensors=sensors)
        if is_disturbed:
            with pytest.raises(ValueError, match="prob_detect gave values"):
                h.run(
                    tracker,
                    [(h.at(1), {seen(h.positions(), 1, metadata={"sensor": n}) for n in "ab"})],
                )
        return h.run(tracker, h.scene([TARGET], 3))

    assert result(True) == result(False)
