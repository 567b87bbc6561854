import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import stonesoup_acphd as ac
from stonesoup_acphd._models.clutter import total_rate

from .. import helpers as h


def test_uniform_clutter_has_one_intensity_inside_and_outside():
    intensity = ac.UniformClutter(8, [[0, 2], [0, 10]]).intensity(
        np.array([[1, 99], [1, 99]]), None
    )
    assert_allclose(intensity, 0.4)


@h.every_filter
def test_an_intensity_function_discounts_detections_where_it_is_high(kind):
    clutter = ac.FunctionClutter(5, function=lambda points: np.where(points[0] > 0, 1, 1e-6))
    state = h.prior(h.gaussian([0, 0, 0, 0], weight=0.5))
    left, right = h.step(
        *h.parts(kind, clutter=clutter), state, [[-2, 0], [2, 0]]
    ).diagnostics.mass_per_detection
    assert left > 0.99
    assert right < 0.02


@h.every_filter
@pytest.mark.parametrize(("guess", "rate"), [(5, 50), (50, 5)])
def test_the_rate_is_learned_from_a_bad_guess(kind, guess, rate):
    clutter = ac.LearnedRateClutter(guess, h.BOX, memory=1000)
    tracker = h.tracker(kind, birth=h.births([0, 1, 0, 1]), clutter=clutter)
    h.run(tracker, h.scene([[0, 1, 0, 1]], 40, false=rate))
    assert abs(tracker.posterior.learned_clutter[""].rate - rate) < 4 * np.sqrt(rate / 40)
    assert clutter.rate == guess


@pytest.mark.parametrize("guess", [0, 5, 500])
def test_the_first_scan_already_corrects_the_guess(guess):
    """The guess counts as a tenth of a scan; the prior explains w pS pD of the 21 detections."""
    state = h.prior(h.gaussian([0, 0, 0, 0], weight=0.5))
    points = [[1, 0], *([50, y] for y in range(20))]
    tenth = 0.1 * (1 - 1 / 30)
    rate = (tenth * guess + 21 - 0.5 * 0.99 * 0.9) / (tenth + 1)
    learned, known = (
        h.step(*h.parts(h.PMB, clutter=clutter, prob_detect=0.9), state, points).mass
        for clutter in (ac.LearnedRateClutter(guess, h.BOX), ac.UniformClutter(rate, h.BOX))
    )
    assert learned == pytest.approx(known, rel=1e-9)


def test_a_map_is_fixed_in_the_world_whatever_the_sensor_does():
    place, clutter = (
        np.array([200.0, 0, 100, 0]),
        ac.ClutterMap(0, h.POLAR_BOX, bandwidth=8, memory=3),
    )
    for k in range(40):
        model = h.radar((3 * k, -k))
        clutter = clutter.learn(h.measure(model, place)[:, None], model, np.ones(1))
    model = h.radar((400, 300), variances=(1e-8, 1e-4))
    for offset in 0, 10:
        point = h.measure(model, place + offset)
        per_area = multivariate_normal.pdf([offset, offset], [0, 0], 64)
        assert clutter.intensity(point[:, None], model)[0] == pytest.approx(
            per_area * point[1], rel=0.05
        )


def test_a_map_forgets():
    clutter, point = ac.ClutterMap(0, h.BOX, bandwidth=5, memory=3), np.zeros((2, 1))
    clutter = clutter.learn(point, h.positions(), np.ones(1))
    assert clutter.intensity(point, h.positions())[0] > 0
    for _ in range(20):
        clutter = clutter.learn(point[:, :0], h.positions(), np.ones(0))
    assert clutter.intensity(point, h.positions())[0] == 0


@pytest.mark.parametrize(("fixed_after", "kept"), [(None, 2), (5, 1)])
def test_only_fixed_after_absorbs_a_target_that_never_moves(fixed_after, kept):
    starts = [[-60, 2, 0, 0], [0, 0, 50, 0]]
    clutter = ac.ClutterMap(2, h.BOX, bandwidth=20, fixed_after=fixed_after)
    tracker = h.tracker(h.PMB, motion=h.velocity(0.3), birth=h.anywhere(), clutter=clutter)
    reported = h.run(tracker, h.scene(starts, 60))
    assert len(reported[6]) == 2
    h.assert_follows(reported[-1], starts[:kept], 60)


@h.every_filter
def test_a_vessel_that_stops_keeps_its_track_and_a_buoy_does_not(kind):
    rng, clutter = np.random.default_rng(0), ac.ClutterMap(2, h.BOX, bandwidth=20, fixed_after=5)
    path = -60 + np.cumsum(np.clip(np.arange(25, -45, -1) / 4, 0, 2))
    scans = [
        (h.at(k), h.scan(h.at(k), rng.normal([x, 0]), rng.normal([0, 50])))
        for k, x in enumerate(path)
    ]
    reported = h.run(
        h.tracker(kind, motion=h.velocity(0.3), birth=h.anywhere(), clutter=clutter), scans
    )
    h.assert_follows(reported[-1], [[path[-1], 0, 0, 0]], 0)
    assert reported[-1].keys() <= reported[8].keys()


def test_a_map_with_known_spots_integrates_to_the_false_alarms_that_the_filter_expects():
    clutter = ac.ClutterMap(0.5, h.BOX, 6, spots=[[20, 30, 8, 2]], memory=3, recurrence=0.4)
    for _ in range(30):
        clutter = clutter.learn(np.array([[-40.0, 0], [10, -30]]), h.positions(), np.full(2, 0.5))
    axes = [low + (high - low) * (np.arange(150) + 0.5) / 150 for low, high in h.BOX]
    intensity = clutter.intensity(np.reshape(np.meshgrid(*axes), (2, -1)), h.positions())
    # A kernel is forgotten at a fiftieth of its first weight.
    assert intensity.mean() * np.diff(h.BOX).prod() == pytest.approx(0.5 + 2 + 0.4, abs=0.02)
    assert total_rate(clutter) == pytest.approx(0.5 + 2 + 0.4, abs=0.02)
