import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.smoother.kalman import KalmanSmoother
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

import stonesoup_acphd as ac

from ... import helpers as h

TARGET = [-20, 1, 0, 1]
both = pytest.mark.parametrize("kind", [h.CPHD, h.PMB])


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
