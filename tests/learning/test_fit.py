"""Learning a tracker from detections alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToElevationBearingRange
from stonesoup.serialise import YAML

import stonesoup_acphd as ac
from stonesoup_acphd._learning import detection as detection_model
from stonesoup_acphd._learning.adapting import _clutter
from stonesoup_acphd._learning.fit import checked_recording
from stonesoup_acphd._learning.tracks import Tracks

from .. import helpers as h
from .. import scenes

STARTS = [[-60, 2, 0, 1], [50, -1, -50, 2], [0, 0.5, 70, -2]]


def deviations(tracker):
    return np.sqrt(tracker.updater.measurement_model.noise_covar.diagonal())


@pytest.mark.parametrize("seed", [3, 8])
def test_a_scene_of_any_scale_is_tracked_as_well_as_with_its_true_values(seed):
    scans, truth, true, noise = scenes.random_scene(seed, 80)
    learned = ac.fit_tracker(scans)
    # Four standard errors of a deviation that rests on 200 detections.
    assert_allclose(deviations(learned), deviations(true), rtol=4 / np.sqrt(2 * 200))
    assert learned.updater.prob_detect == pytest.approx(
        true.updater.prob_detect, abs=4 * 0.5 / np.sqrt(300)
    )
    ours, best = (scenes.mean_ospa(own, scans, truth, 10 * noise) for own in (learned, true))
    assert ours < 1.3 * best


def test_the_papers_scenario_is_learned_with_where_its_targets_appear():
    scans, truth = ac.ScriptedScenario("paper", clutter_rate=10).generate(4)
    learned = ac.fit_tracker(scans)
    (place,) = learned.predictor.birth.components
    assert_allclose(np.ravel(place.mean)[::2], 500, atol=20)
    # The documented mean, and two deviations of one run's score.
    assert scenes.mean_ospa(learned, scans, truth, 150) < 9.3 + 2 * 1.4


def test_the_same_scans_give_the_same_tracker():
    first, second = (ac.fit_tracker(h.scene(STARTS, 25, false=2)) for _ in range(2))
    assert YAML().dumps(first) == YAML().dumps(second)


def test_a_start_keeps_its_kinds_and_its_known_values_and_is_not_changed():
    start = h.tracker(
        h.CPHD, birth=h.anywhere(), measurement_model=h.positions(25), prob_detect=0.7
    )
    before = YAML().dumps(start)
    learned = ac.fit_tracker(h.scene(STARTS, 40, false=2), start, known=["prob_detect"])
    assert (type(learned.updater), type(learned.predictor.birth)) == (h.CPHD, ac.MeasurementBirth)
    assert learned.updater.prob_detect == 0.7
    assert_allclose(deviations(learned), 1, rtol=4 / np.sqrt(2 * 120))
    assert YAML().dumps(start) == before


def test_a_fixed_echo_is_clutter_or_a_target_as_the_user_says():
    scans = h.scene([*STARTS[:2], [30, 0, 60, 0]], 45, false=1)
    counts = [
        len(h.run(ac.fit_tracker(scans, still_things=kind), scans)[-1])
        for kind in ("clutter", "targets")
    ]
    assert counts == [2, 3]


@pytest.mark.parametrize(
    ("scans", "more", "cause"),
    [
        (h.scene(STARTS, 3), {}, "too few"),
        (h.scene([], 40, false=8), {}, "clutter"),
        (h.scene(STARTS, 9), {"known": ["birth"]}, "needs a tracker"),
        (h.scene(STARTS, 9), {"known": ["noise"], "tracker": h.tracker()}, "noise_covar"),
        (h.scene(STARTS, 9), {"still_things": "boats"}, "still_things"),
    ],
)
def test_what_cannot_be_learned_is_refused_with_its_cause(scans, more, cause):
    with pytest.raises(ValueError, match=cause):
        ac.fit_tracker(scans, **more)


def test_the_likelihood_of_a_scan_is_the_sum_over_its_associations():
    target, points = h.gaussian([0, 0, 0, 0], weight=0.7), [[1, 2], [-3, 0], [60, 60]]
    posterior = h.step(*h.parts(ac.GaussianMixturePMBUpdater), h.prior(target), points, seconds=0)
    false, seen = 2 / 200**2, 0.7 * 0.9
    odds = seen * multivariate_normal([0, 0], 4 + 1).pdf(points) / false
    expected = -2 + 3 * np.log(false) + np.log(1 - seen + odds.sum())
    assert posterior.looks[0].log_likelihood == pytest.approx(expected)


@pytest.mark.parametrize("model", [h.positions(), h.radar((-40, 10))])
def test_a_static_map_integrates_to_its_rates_in_any_coordinates(model):
    bounds = (
        h.BOX
        if model.ndim_meas == len(getattr(model, "translation_offset", [])) + 2
        else h.POLAR_BOX
    )
    clutter = ac.StaticClutterMap(0.5, bounds, [[20, 30, 8, 2], [-10, -50, 10, 1]])
    axes = [low + (high - low) * (np.arange(300) + 0.5) / 300 for low, high in bounds]
    intensity = clutter.intensity(np.reshape(np.meshgrid(*axes), (2, -1)), model)
    assert intensity.mean() * np.diff(bounds).prod() == pytest.approx(3.5, rel=1e-3)


def test_a_static_map_with_no_spots_is_refused():
    with pytest.raises(ValueError, match="needs spots"):
        ac.StaticClutterMap(0.5, h.POLAR_BOX, None)


def test_a_learned_map_replaces_a_fitted_one_but_not_the_users_own_kind():
    class Own(ac.StaticClutterMap):
        pass

    learned = ac.StaticClutterMap(2, h.POLAR_BOX, [[0, 0, 1, 1]])
    given = 0.5, h.POLAR_BOX, [[20, 30, 8, 2]]
    assert _clutter(ac.StaticClutterMap(*given), learned) is learned
    kept = _clutter(Own(*given), learned)
    assert (type(kept), kept.rate, kept.spots.tolist()) == (Own, 2, given[2])


def test_a_ship_that_reports_far_more_often_than_the_rate_gets_no_double():
    rng = np.random.default_rng(0)
    tracker = h.tracker(
        ac.GaussianMixturePMBUpdater,
        birth=ac.UniformBirth(0.01, np.diag([0, 1, 0, 1]), 2),
        clutter=ac.UniformClutter(1e-4, h.BOX),
        prob_detect=ac.DetectionRate(0.005),
        survival=0.999,
    )
    scans = [(h.at(k), h.scan(h.at(k), rng.normal([0.5 * k, 0]))) for k in range(120)]
    assert {name for reported in h.run(tracker, scans) for name in reported} == {"1"}


def test_a_check_gives_figures_for_a_sound_tracker_and_leaves_it_unused():
    tracker = h.tracker(h.PMB, birth=h.anywhere())
    found = {own.setting: own for own in ac.check_tracker(tracker, h.scene(STARTS, 40, false=2))}
    assert [own.disagrees for own in found.values()] == [False] * 3
    assert found["clutter"].suggested == pytest.approx(2, abs=4 * np.sqrt(2 / 40))
    assert_allclose(found["noise_covar"].suggested.diagonal(), 1, rtol=4 * np.sqrt(2 / 110))
    assert not tracker.tracks


def near_and_far(count=90, ticks=3):
    """A slow sensor sees all, and a fast one only what is near. One far target ends after 45 s."""
    rng, scans = np.random.default_rng(0), []
    for tick in range(ticks * count):
        seconds = tick / ticks
        near = rng.normal([[5 * np.sin(seconds / 20), 0.15 * seconds], [20, -0.15 * seconds]], 0.1)
        scans.append((h.at(seconds), ac.Scan(h.scan(h.at(seconds), *near), "fast")))
        if not tick % ticks:
            starts = [(100, 1, 50, 0), (-150, 0, -80, 1), (200, 3, 200, 3)][: 2 + (seconds < 45)]
            places = rng.normal([*near, *(h.line(start, seconds)[::2] for start in starts)], 0.3)
            scans.append((h.at(seconds), ac.Scan(h.scan(h.at(seconds), *places), "slow")))
    return scans


def test_a_sensor_that_cannot_see_far_targets_does_not_make_them_seem_to_hide():
    recording = checked_recording([near_and_far(40, ticks=8)], None)
    x = recording.table.places[0]
    names = np.digitize(x, [-50, 12, 50, 170])  # the five targets, from west to east
    tracks = Tracks(recording, names, np.arange(len(x)), np.zeros((4, len(x))))
    assert detection_model._hiding(tracks, unit=1 / 8)[0] is None


def test_a_target_that_leaves_the_view_of_all_sensors_ends():
    scans = near_and_far()
    counts = [*map(len, h.run(ac.fit_tracker(scans), scans))]
    assert (counts[4 * 40], counts[4 * 55]) == (5, 4)


@pytest.mark.parametrize("seed", range(3))
def test_a_target_also_ends_where_the_sensors_fade_towards_their_reach(seed):
    """Targets fly out from the middle. The last is at the reach, 500, in scan 90."""
    rng, scans = np.random.default_rng(seed), []
    courses = np.column_stack([np.cos(np.arange(6)), np.sin(np.arange(6))])
    for tick in range(100):
        time, ranges = h.at(tick), 10.0 * (tick - 8 * np.arange(6))
        chances = np.interp(ranges, [250, 500], [0.95, 0.2], right=0) * (ranges > 0)
        for sensor in ("one", "other"):
            seen = (ranges[:, None] * courses)[rng.random(6) < chances]
            scans.append((time, ac.Scan(h.scan(time, *rng.normal(seen, 1)), sensor)))
    counts = [*map(len, h.run(ac.fit_tracker(scans), scans))]
    assert (counts[2 * 20], counts[-1]) == (3, 0)


@pytest.mark.parametrize("seed", range(3))
def test_slow_targets_that_pass_over_a_radar_are_no_fixed_echoes(seed):
    """There the axes of the noise turn from scan to scan, which must not count as jitter."""
    rng = np.random.default_rng(seed)
    deviations = np.array([[0.003], [0.003], [20]])
    model = CartesianToElevationBearingRange(6, (0, 2, 4), np.diagflat(deviations**2))
    starts, speeds = rng.normal(0, 40, (2, 3)), rng.normal(0, 6, (2, 3))
    scans = []
    for second in range(90):
        x, y = starts + second * speeds
        polar = np.array(
            [np.arctan2(8000, np.hypot(x, y)), np.arctan2(y, x), np.hypot(8000, np.hypot(x, y))]
        )
        points = rng.normal(polar, deviations).T
        scans.append((h.at(second), h.scan(h.at(second), *points, measurement_model=model)))
    tracker = ac.fit_tracker(scans)
    assert not isinstance(tracker.updater.clutter, ac.StaticClutterMap)
    assert len(h.run(tracker, scans)[-1]) == 3


def test_unnamed_sensors_that_measure_unlike_things_are_refused():
    kinds = [LinearGaussian(4, own, np.eye(len(own))) for own in ((0, 2), (0,))]
    scans = [
        (h.at(k), h.scan(h.at(k), [k, 1][: model.ndim], measurement_model=model))
        for k, model in enumerate(20 * kinds)
    ]
    with pytest.raises(ValueError, match="1 and 2 values; if they are from several sensors"):
        ac.fit_tracker(scans)
