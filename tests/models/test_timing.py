"""Sweeps, in which each plot has its own time, and reports at each target's own times."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater

import stonesoup_acphd as ac

from .. import helpers as h

AIRCRAFT, PERIOD = [9000, 0, -6000, 150], 4.0
RADAR = h.radar(variances=(1e-6, 100))


def turns(way, count=20):
    """The beam starts each turn at +x, which the aircraft crosses half way through."""
    rng, plots = np.random.default_rng(1), []

    def beam_lead(seconds, turn):
        return (
            seconds / PERIOD
            - turn
            - way * h.measure(RADAR, h.line(AIRCRAFT, seconds))[0] / (2 * np.pi)
        )

    for turn in range(-1, count + 1):
        seconds = brentq(beam_lead, -20, 200, (turn,))
        plots.append((seconds, h.measure(RADAR, h.line(AIRCRAFT, seconds), rng)))
    return [
        (
            h.at((k + 0.5) * PERIOD),
            ac.Scan({Detection(z, h.at(t)) for t, z in plots if t // PERIOD == k}, period=PERIOD),
        )
        for k in range(count)
    ]


@h.every_filter
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("uniform", [False, True])
def test_an_aircraft_keeps_one_id_and_its_place_as_it_crosses_the_start_of_the_turn(
    kind, way, uniform
):
    scans, covar = turns(way), np.diag([15, 150, 15, 150]) ** 2
    assert sorted({len(scan) for _, scan in scans}) == ([0, 1] if way == 1 else [1, 2])
    start = {"birth": (ac.UniformBirth if uniform else ac.MeasurementBirth)(0.01, covar)}
    if kind in h.BOOTSTRAP:  # blind particles do not find so fast a target from one plot
        start["prior"] = h.prior(h.gaussian(AIRCRAFT, (15, 3, 15, 3)))
    clutter = ac.UniformClutter(0.5, [[-np.pi, np.pi], [0, 3e4]])
    tracker = h.tracker(
        kind,
        motion=h.velocity(1),
        measurement_model=RADAR,
        clutter=clutter,
        keep_history=True,
        **start,
    )
    reported = h.run(tracker, scans)
    assert {name for tracks in reported for name in tracks} == {"1"}
    (smoothed,) = tracker.smoothed_tracks()
    for track in *tracker.tracks, smoothed:
        errors = [
            (np.ravel(s.mean) - h.line(AIRCRAFT, (s.timestamp - h.START).total_seconds()))[::2]
            for s in track[4:]
        ]
        assert np.sqrt(np.mean(np.square(errors))) < 15


@pytest.mark.parametrize("delay", [-1.5, 1.0])
def test_a_plot_at_its_own_time_gives_the_kalman_update_at_that_time(delay):
    start, motion = h.gaussian([0, 30, 0, -20]), h.velocity(0)
    found = Detection(
        [30 * (2 + delay) + 1, -20 * (2 + delay)], h.at(2 + delay), metadata={"scan_period": 4}
    )
    tracker = h.tracker(h.PMB, motion=motion, prior=h.prior(start), spread=0, prob_detect=1)
    (track,) = tracker.update_tracker(h.at(2), {found})[1]
    predictor, prior = KalmanPredictor(motion), GaussianState(start.mean, start.covar, h.START)
    updated = KalmanUpdater(h.positions()).update(
        SingleHypothesis(predictor.predict(prior, found.timestamp), found)
    )
    expected = predictor.predict(updated, h.at(2))
    assert_allclose(track.mean, expected.mean, atol=1e-8)
    assert_allclose(track.covar, expected.covar, atol=1e-8)


def test_a_plot_from_another_turn_is_refused():
    with pytest.raises(ValueError, match="more than a period"):
        h.tracker().update_tracker(
            h.at(9), ac.Scan(h.scan(h.START, [0, 0]), period=timedelta(seconds=4))
        )


@pytest.mark.parametrize("kind", h.GAUSSIAN)
def test_first_detections_have_the_closed_form_mass_and_the_sensors_noise(kind):
    birth = ac.UniformBirth(0.5, np.diag([0, 9, 0, 9]), initial=3)
    tracker = h.tracker(kind, birth=birth, survival=1, measurement_model=h.positions(4))
    tracker.update_tracker(h.at(1), h.scan(h.at(1), [5, 7]))
    assert tracker.posterior.mass == pytest.approx(3.15 / (3.15 + 2))
    assert_allclose(tracker.posterior.covar, np.diag([4, 9, 4, 9]), atol=1e-9)
    tracker.update_tracker(h.at(2), h.scan(h.at(2), [-90, 90]))
    new = 0.9 * (0.35 + 0.5)
    assert tracker.posterior.diagnostics.mass_per_detection == pytest.approx([new / (new + 2)])


@pytest.mark.parametrize("kind", h.AUXILIARY + h.MIXTURE[:3] + h.BOOTSTRAP)
def test_a_report_is_no_miss_for_the_other_targets(kind):
    starts = [[-50, 0, 0, 0], [50, 0, 0, 0]]
    tracker = h.tracker(
        kind,
        prior=h.prior(*(h.gaussian(s, weight=0.5) for s in starts)),
        prob_detect=ac.DetectionRate(0.1),
        survival=1,
    )
    h.run(tracker, [(h.at(0), h.scan(h.at(0), [-50, 0])), (h.at(2), h.scan(h.at(2), [-50, 0]))])
    state = tracker.posterior
    silent = np.exp(state.log_weight)[np.asarray(state.state_vector)[0] > 0].sum()
    unseen = 0.5 * np.exp(-0.2)
    if "CPHD" in kind.__name__:  # it has no closed form; a miss at pD 0.9 would leave 0.05
        assert 0.25 < silent < unseen
    else:
        assert silent == pytest.approx(
            unseen / (0.5 + unseen) if "PMB" in kind.__name__ else unseen, rel=0.02
        )


def test_reports_give_each_ship_one_track_with_a_state_for_each_report():
    rng = np.random.default_rng(0)
    starts = [[x, rng.normal(), y, rng.normal()] for x in (-3000, 0, 3000) for y in (-3000, 3000)]
    reports = sorted(
        (t, k) for k in range(6) for t in rng.uniform(0, 20) + np.arange(0, 300, 10 + 4 * k)
    )
    tracker = h.tracker(
        h.PMB,
        motion=h.velocity(0.01),
        survival=0.9999,
        birth=ac.UniformBirth(1e-3, 4 * np.eye(4), initial=6),
        clutter=ac.UniformClutter(1e-4, [[-5000, 5000]] * 2),
        prob_detect=ac.DetectionRate(1 / 30),
    )
    for t, k in reports:
        point = h.measure(h.positions(), h.line(starts[k], t), rng)
        tracker.update_tracker(h.at(t), {Detection(point, h.at(t), metadata={"ship": k})})
    assert sum(map(len, tracker.tracks)) == len(reports)
    assert sorted([*{s.detection.metadata["ship"] for s in track}] for track in tracker.tracks) == [
        [k] for k in range(6)
    ]
