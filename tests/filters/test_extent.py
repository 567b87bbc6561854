"""Targets that give many points, in every filter and in the smoother."""

from itertools import product

import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.serialise import YAML
from stonesoup.types.angle import Bearing
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

import stonesoup_acphd as ac

from .. import helpers as h

EXTENT = ac.Extent(1.5, rate=12)
BIRTH = ac.UniformBirth(0.01, np.diag([0, 1, 0, 1]), initial=2)
PASSING = [[-20, 1, 0, 0], [20, -1, 1, 0]]


def tracker(kind=h.GM_PMB, **settings):
    usual = {"evidence": [EXTENT], "birth": BIRTH, "motion": h.velocity(0.002), "prob_detect": 0.98}
    return h.tracker(kind, **{"measurement_model": h.positions(0.02)} | usual | settings)


def scene(starts, count=40, spreads=1.5, rate=12, measure=lambda point: point):
    rng, scans = np.random.default_rng(0), []
    for k in range(1, count + 1):
        found = {
            Detection(
                measure(rng.normal(h.line(start, k)[::2], spreads)), h.at(k), None, {"who": who}
            )
            for who, start in enumerate(starts)
            for _ in range(rng.poisson(rate))
        }
        scans.append((h.at(k), found))
    return scans


def ends_of(tracks):
    """Return where along x each track begins and ends, to ten."""
    return sorted([round(own[at].mean[0, 0], -1) for at in (0, -1)] for own in tracks)


@h.every_filter
def test_two_targets_that_pass_through_each_other_stay_two(kind):
    known = h.prior(*(h.gaussian(own, (0.5, 0.1, 0.5, 0.1)) for own in PASSING))
    subject = tracker(kind, keep_history=True, prior=known if kind in h.BOOTSTRAP else None)
    reported = h.run(subject, scene(PASSING))
    for second, start in product([*range(6, 17), *range(26, 41)], PASSING):
        errors = np.array([*reported[second - 1].values()]) - h.line(start, second)
        assert np.abs(errors).max(axis=1).min() < 1.5
    # A PHD allows a twin for a while, and rounding decides which of the two goes on.
    if kind.__name__.endswith(("CPHDUpdater", "PMBUpdater")):
        assert all({"1", "2"} <= own.keys() for own in reported[3:])
        for tracks in subject.tracks, subject.smoothed_tracks():
            assert ends_of(tracks) == [[-20, 20], [20, -20]]


@pytest.mark.parametrize(("independent", "count"), [(None, 4), (9, 4), (4 / 3, 4 / 3)])
def test_a_cluster_is_one_kalman_update_whose_noise_has_the_scatter_over_the_count(
    independent, count
):
    points = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]]) * np.sqrt(3) + [1, 0.5]
    start = h.gaussian([0, 0, 0, 0])
    extent = ac.Extent(2, independent_points=independent)
    predictor, updater = h.parts(h.GM_PMB, evidence=[extent], prob_detect=1, survival=1)
    found = h.step(predictor, updater, h.prior(start), points)

    predicted = KalmanPredictor(h.velocity()).predict(
        GaussianState(start.mean, start.covar, h.START), h.at(1)
    )
    centre = Detection([1, 0.5], h.at(1))
    expected = KalmanUpdater(h.positions(1 + 4 / count)).update(SingleHypothesis(predicted, centre))
    np.testing.assert_allclose(found.state_vector, expected.mean, atol=1e-9)
    np.testing.assert_allclose(found.kernel_covars[..., 0], expected.covar, atol=1e-9)


@pytest.mark.parametrize("kind", [h.GM_PMB, h.CPHD])
@pytest.mark.parametrize("spreads", [[3, 1], [3, 1, 2]])
def test_a_targets_own_extent_and_rate_are_found(kind, spreads):
    ndim, mapping = 2 * len(spreads), (0, 2, 4)[: len(spreads)]
    subject = tracker(
        kind,
        evidence=[ac.Extent(2, 5, mapping, spread_weight=3, memory=1e6)],
        motion=h.velocity(0.002, len(spreads)),
        measurement_model=LinearGaussian(ndim, mapping, 0.02 * np.eye(len(spreads))),
        clutter=ac.UniformClutter(1, [[-100, 100]] * len(spreads)),
        birth=ac.UniformBirth(0.01, np.diag([0, 1] * len(spreads)), initial=1),
        keep_history=True,
    )
    h.run(subject, scene([[0, 1, 0, 0, 0, 0][:ndim]], 40, spreads, 50))
    (online,), (smoothed,) = subject.tracks, subject.smoothed_tracks()
    for traits in online.state.traits, smoothed[0].traits:
        variances = [traits[f"extent_{axis}{axis}"] for axis in "xyz"[: len(spreads)]]
        assert variances == pytest.approx(np.square(spreads), rel=4 * (2 / 2000) ** 0.5)
        assert traits["extent_xy"] == pytest.approx(0, abs=4 * 3 / 2000**0.5)
        assert traits["point_rate"] == pytest.approx((5 + 40 * 50) / 41, abs=4 * (50 / 40) ** 0.5)


def test_a_state_has_the_points_that_fed_it():
    subject, scans = tracker(), scene(PASSING, 6)
    h.run(subject, scans)
    points = [own.state.detection.metadata["acphd_points"] for own in subject.tracks]
    assert {*points[0], *points[1]} == scans[-1][1]
    assert [len({point.metadata["who"] for point in own}) for own in points] == [1, 1]
    assert [own.state.traits["points"] for own in subject.tracks] == [*map(len, points)]


def test_a_radars_cluster_holds_together_across_the_cut_in_bearing():
    def polar(point):
        return [Bearing(np.arctan2(point[1], point[0])), np.hypot(*point)]

    clutter = ac.UniformClutter(1, h.POLAR_BOX)
    subject = tracker(measurement_model=h.radar(variances=(1e-6, 0.02)), clutter=clutter)
    reported = h.run(subject, scene([[-40, 0, -5, 0.5]], 20, measure=polar))
    assert {name for own in reported for name in own} == {"1"}
    assert reported[9]["1"][::2] == pytest.approx([-40, 0], abs=4 * 1.5 / 12**0.5)


def test_only_the_named_sensors_give_clusters():
    sensors = [ac.SensorModel("lidar"), ac.SensorModel("camera")]
    subject = tracker(evidence=[ac.Extent(1.5, sensors=["lidar"])], sensors=sensors)
    for name, count in ("lidar", 1), ("camera", 2):
        subject.update_tracker(h.at(1), ac.Scan(h.scan(h.at(1), [0, 0], [1, 0]), name))
        assert len(subject.posterior.diagnostics.detections) == count


def test_an_empty_scan_after_clusters_is_still_a_miss_of_a_fixed_sensor():
    view = ac.FieldOfView(max_range=200, probability=0.9)
    subject = tracker(
        measurement_model=h.radar(), prob_detect=view, clutter=ac.UniformClutter(1, h.POLAR_BOX)
    )
    subject.update_tracker(h.at(1), h.scan(h.at(1), [0, 50], [0.01, 51]))
    subject.update_tracker(h.at(2), set())
    assert len(subject.posterior.looks) == 1


@pytest.mark.parametrize("kind", [h.GM_PMB, h.CPHD])
@pytest.mark.parametrize("lag", [0, 3])
def test_a_run_goes_on_exactly_from_a_config_and_a_checkpoint(kind, lag, tmp_path):
    def made():
        own = YAML().load(YAML().dumps(tracker(kind)))
        return ac.FixedLagTracker(own, lag) if lag else own

    scans, first, second = scene(PASSING, 26), made(), made()
    h.run(first, scans[:20])
    ac.save_checkpoint(first, tmp_path / "run.npz")
    ac.load_checkpoint(second, tmp_path / "run.npz")
    assert h.run(second, scans[20:]) == h.run(first, scans[20:])
    traits = [{track.id: track.state.traits for track in own.tracks} for own in (first, second)]
    assert len(traits[0]) == 2
    assert traits[0] == traits[1]


def test_too_many_points_are_refused_and_the_tracker_goes_on():
    subject, scans = tracker(max_detections=100), scene(PASSING, 6)
    h.run(subject, scans[:5])
    with pytest.raises(ValueError, match="above the limit of 100; set max_detections"):
        subject.update_tracker(h.at(6), scene(PASSING, 1, rate=100)[0][1])
    assert len(subject.update_tracker(*scans[5])[1]) == 2


def test_a_named_sensor_must_give_positions():
    bearings = ac.SensorModel(
        "ear", Cartesian2DToBearing(4, (0, 2), np.eye(1)), ac.UniformClutter(1, [[-4, 4]])
    )
    subject = tracker(evidence=[ac.Extent(1, sensors=["ear"])], sensors=[bearings])
    with pytest.raises(ValueError, match="ear gives directions"):
        subject.update_tracker(h.at(1), ac.Scan(h.scan(h.at(1), [0.5]), "ear"))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ac.Extent(0), "spread must be one number above zero"),
        (lambda: ac.Extent([1, 1, 1]), "mapping's 2 dimensions"),
        (lambda: ac.Extent(1, mapping=[0]), "two or three"),
        (lambda: ac.Extent(1, rate=0.5), "rate"),
        (lambda: ac.Extent(1, sensors="lidar"), "list of names"),
        (lambda: tracker(evidence=[EXTENT, ac.Extent(2)]), "only one Extent"),
        (lambda: tracker(evidence=[ac.Extent(1, mapping=(0, 2, 4))]), "mapping of Extent"),
        (
            lambda: tracker(
                evidence=[ac.Extent(1, sensors=["lidr"])], sensors=[ac.SensorModel("lidar")]
            ),
            "did you mean 'lidar'",
        ),
    ],
)
def test_a_bad_extent_is_refused(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        h.run(make(), scene(PASSING, 1))
