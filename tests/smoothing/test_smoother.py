import pickle
from datetime import timedelta
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.smoother.kalman import KalmanSmoother
from stonesoup.types.array import StateVector
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

import stonesoup_acphd as ac

from .. import helpers as h

TARGET = [-20, 1, 0, 1]
both = pytest.mark.parametrize("kind", [h.CPHD, h.PMB, h.GM_PMB])


def smoothed(kind, scans, **settings):
    tracker = h.tracker(kind, birth=h.anywhere(), keep_history=True, **settings)
    return h.run(tracker, scans), tracker.smoothed_tracks()


@both
def test_smoothed_states_are_those_of_stone_soups_smoother_with_a_flat_prior(kind):
    scans = h.scene([TARGET], 25)
    predictor, updater, filtered = (
        KalmanPredictor(h.velocity()),
        KalmanUpdater(h.positions()),
        Track(),
    )
    state = GaussianState([0, 0, 0, 0], 1e6 * np.eye(4), h.START)
    for time, found in scans:
        state = updater.update(SingleHypothesis(predictor.predict(state, time), *found))
        filtered.append(state)
    (track,) = smoothed(kind, scans)[1]
    for ours, theirs in zip(track, KalmanSmoother(h.velocity()).smooth(filtered), strict=True):
        assert ours.timestamp == theirs.timestamp
        assert_allclose(ours.mean, theirs.mean, atol=1e-3)
        assert_allclose(ours.covar, theirs.covar, atol=1e-3)


@both
def test_a_track_runs_from_its_first_detection_to_its_last(kind):
    scans = h.scene([TARGET], 30, false=2, missed=[1, 2, 3, *range(25, 31)])
    online, (track,) = smoothed(kind, scans)
    assert not online[3]
    assert online[24]
    assert [state.timestamp for state in track] == [h.at(k) for k in range(4, 25)]


@both
def test_broken_pieces_are_joined(kind):
    scans = h.scene([TARGET], 30, missed=range(12, 16))
    online, (track,) = smoothed(kind, scans, track_life=ac.TrackLife(delete_after=0))
    assert online[8].keys() != online[-1].keys()
    assert len(track) == 30
    assert [state.detection is None for state in track] == [12 <= k < 16 for k in range(1, 31)]


@both
def test_a_false_start_is_dropped(kind):
    online, tracks = smoothed(kind, h.scene([TARGET], 12, missed=range(4, 13)))
    assert any(online)
    assert not tracks


def test_smoothing_needs_the_history():
    with pytest.raises(ValueError, match="keep_history=True"):
        h.tracker().smoothed_tracks()


@both
def test_a_fixed_lag_gives_every_scan_once_and_beats_the_filter(kind):
    scans = h.scene([TARGET], 40, false=1)
    lagged = ac.FixedLagTracker(h.tracker(kind, birth=h.anywhere(), detector=scans), lag=6)
    assert [time for time, _ in lagged] == [time for time, _ in scans]
    (track,) = lagged.tracks
    assert len(track) == 40

    def error(states):
        return np.mean(
            [np.linalg.norm((s - h.line(TARGET, k))[::2]) for k, s in enumerate(states, 6)]
        )

    online = [tracks["1"] for tracks in h.run(h.tracker(kind, birth=h.anywhere()), scans)[5:]]
    assert error([np.ravel(state.mean) for state in track.states[5:]]) < 0.8 * error(online)


def test_a_fixed_lag_needs_bounded_memory():
    inner = h.tracker(h.PMB, birth=h.anywhere(), track_life=ac.TrackLife(max_states=1))
    lagged, sizes = ac.FixedLagTracker(inner, lag=3), []
    for number, (time, found) in enumerate(h.scene([TARGET], 120)):
        reported, _ = lagged.update_tracker(time, found)
        assert reported == (h.at(number - 2) if number >= 3 else None)
        sizes.append(len(pickle.dumps(lagged)) if number in (30, 119) else 0)
    assert sizes[119] < 1.2 * sizes[30]
    assert [time for time, _ in lagged.flush()] == [h.at(118), h.at(119), h.at(120)]


def log_probability(points):
    """Score one trajectory, {scan: point}, against clutter, by Stone Soup's Kalman filter."""
    first, last, clutter = min(points), max(points), 2 / 200**2
    unseen, quiet = 0.0, 1.0
    for _ in range(first):
        unseen = 0.1 * 0.99 * unseen + 0.5
    for _ in range(last, 4):
        quiet = 0.01 + 0.99 * 0.1 * quiet
    score = np.log(0.9 * unseen / 200**2 / clutter * quiet)
    x, y = points[first]
    state = GaussianState([x, 0, y, 0], np.diag([1, 9, 1, 9]), h.at(first))
    updater = KalmanUpdater(h.positions())
    for k in range(first + 1, last + 1):
        state = KalmanPredictor(h.velocity()).predict(state, h.at(k))
        score += np.log(0.99 * (0.9 / clutter if k in points else 0.1))
        if k in points:
            seen = updater.predict_measurement(state)
            score += multivariate_normal.logpdf(points[k], np.ravel(seen.mean), seen.covar)
            state = updater.update(SingleHypothesis(state, *h.scan(h.at(k), points[k])))
    return score


@pytest.mark.parametrize("seed", range(6))
def test_the_smoother_finds_the_likeliest_pair_of_trajectories_of_all(seed):
    scans = h.scene([[-5, 2, 0, 0.5], [5, -2, 0, 0]], 4, seed=seed)
    points = [sorted(np.ravel(d.state_vector).tolist() for d in found) for _, found in scans]
    best = max(
        sum(
            log_probability({k + 1: points[k][side ^ flip] for k, flip in enumerate((0, *flips))})
            for side in (0, 1)
        )
        for flips in product((0, 1), repeat=3)
    )
    birth = ac.UniformBirth(0.5, 9 * np.eye(4))
    tracker = h.tracker(h.GM_CPHD, birth=birth, keep_history=True, smoother=ac.TrackSmoother(2, 0))
    h.run(tracker, scans)
    found = [
        {s.timestamp.second: np.ravel(s.detection.state_vector) for s in track if s.detection}
        for track in tracker.smoothed_tracks()
    ]
    assert sum(map(log_probability, found)) == pytest.approx(best)


@h.every_filter
def test_targets_that_cross_come_out_unswapped_whatever_the_filter_did(kind):
    starts = [[-20, 1, -3, 0.15], [-20, 1, 3, -0.15]]
    _, tracks = smoothed(
        kind,
        h.scene(starts, 40),
        motion=h.velocity(1e-4),
        prior=h.prior(*(h.gaussian(s, (1, 0.2, 1, 0.2)) for s in starts)),
    )
    assert sorted((len(t), t[0].mean[2, 0] > 0, t[-1].mean[2, 0] > 0) for t in tracks) == [
        (40, False, True),
        (40, True, False),
    ]


@both
def test_a_fixed_lag_keeps_targets_that_are_seen_every_twelfth_scan(kind):
    starts = [[100, 0, 20, 0.2], [-50, 0.2, 90, 0], [-30, 0, -100, 0.2]]
    view = ac.FieldOfView(0.95, bearing_limits=np.radians([-15, 15]))
    birth = ac.GaussianBirth([h.gaussian(start, (5, 0.3, 5, 0.3), 0.01) for start in starts])
    inner = h.tracker(
        kind,
        motion=h.velocity(1e-4),
        birth=birth,
        survival=0.999,
        clutter=ac.UniformClutter(0.1, h.POLAR_BOX),
        prob_detect=view,
    )
    lagged = ac.FixedLagTracker(inner, lag=5)
    for k in range(1, 80):
        turned = h.radar()
        turned.rotation_offset = StateVector([0, 0, k * np.pi / 6])
        points = [h.measure(turned, h.line(start, k)) for start in starts]
        seen = h.scan(h.at(k), *(point for point in points if abs(point[0]) < np.pi / 12))
        lagged.update_tracker(h.at(k), ac.Scan(seen, measurement_model=turned))
    assert sorted(track.id for track in lagged.tracks) == ["1", "2", "3"]
    assert all(
        np.ptp(np.diff([s.timestamp for s in track])) == timedelta(0) for track in lagged.tracks
    )


@pytest.mark.parametrize("missed", [(), range(20, 28)], ids=["seen", "hidden at a seam"])
def test_a_run_that_is_smoothed_in_windows_has_the_tracks_of_one_window(monkeypatch, missed):
    scans = h.scene([TARGET, [30, -1, 20, 0]], 70, false=1, missed=missed)
    _, whole = smoothed(h.GM_PMB, scans, prob_detect=0.7)
    monkeypatch.setattr("stonesoup_acphd._smoothing.smoother._WINDOW", 1)
    _, parts = smoothed(h.GM_PMB, scans, prob_detect=0.7)
    assert {own.id: len(own) for own in parts} == {own.id: len(own) for own in whole} != {}
    found, wanted = (ac.to_table(own) for own in (parts, whole))
    assert_allclose(found["x"], wanted["x"], atol=1)
    assert (found["detected"] == wanted["detected"]).all()


@pytest.mark.parametrize("is_curved", [False, True])
def test_the_cores_that_share_the_trajectories_change_nothing(monkeypatch, is_curved):
    starts = [[x, 1, y, -1] for x in (-60, -20, 20) for y in (-40, 40)]
    scans = h.scene(starts, 20, false=2, missed=[7])
    settings = {"birth": h.anywhere()}
    if is_curved:
        settings = {
            "motion": ConstantTurn(np.full(2, 0.05), 1e-4),
            "measurement_model": LinearGaussian(5, (0, 2), np.eye(2)),
            "birth": ac.MeasurementBirth(0.1, np.diag([4.0, 9, 4, 9, 0.01])),
        }
    tracker = h.tracker(h.GM_PMB, keep_history=True, **settings)
    h.run(tracker, scans)
    alone = ac.to_table(tracker.smoothed_tracks())
    monkeypatch.setattr("stonesoup_acphd._maths.threads._WORTH_A_THREAD", 1)
    monkeypatch.setattr("os.cpu_count", lambda: 3)
    assert len({*alone["track_id"]}) == len(starts)
    np.testing.assert_equal(ac.to_table(tracker.smoothed_tracks()), alone)
