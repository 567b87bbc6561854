"""Things that are easily taken for clutter, split or invented: each gets one id, and no more."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

import stonesoup_acphd as ac
from stonesoup_acphd._learning import learner, starts
from stonesoup_acphd._learning.density import birth_places
from stonesoup_acphd._learning.e_step import e_step
from stonesoup_acphd._learning.problem import Problem
from stonesoup_acphd._learning.recording import Recording

from .. import helpers as h
from .. import scenes


def table_of(rows, *more):
    titles = "time", "x", "y", *more, "who"
    return dict(zip(titles, map(np.array, zip(*sorted(rows), strict=True)), strict=True))


def linked_idf1(table, **settings):
    """Link a table, which must give no warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ids = ac.link_table(table, **settings)["track_id"]
    pairs = [pair for pair in zip(table["who"], ids, strict=True) if pair[1]]
    true = [pair for pair in pairs if pair[0] >= 0]
    return 2 * scenes.share_on_own_track(true, np.sum(table["who"] >= 0) + len(pairs))


def test_cars_that_follow_each_other_along_a_lane_are_tracked_with_no_warning():
    rng, rows = np.random.default_rng(0), []
    for who, start in enumerate(np.cumsum(rng.uniform(1.2, 2.5, 45)) - 12):
        speed = rng.normal(20, 0.4)
        for k in range(70):
            if 0 <= speed * (k - start) < 240 and rng.random() < 0.85:
                rows.append((k, *rng.normal([speed * (k - start), 0], 2), who))
    rows += [(k // 4, *rng.uniform([0, -200], [240, 200]), -1) for k in range(280)]
    assert linked_idf1(table_of(rows)) > 0.9


def test_a_report_with_a_wrong_time_stays_on_its_track():
    rng, rows = np.random.default_rng(0), []
    for who in range(4):
        start, velocity = rng.uniform(0, 5e4, 2), rng.normal(0, 150, 2)
        for time in np.cumsum(rng.uniform(8, 12, 50)):
            stamp = round(time + 4 * (rng.random() < 0.15), 3)
            rows.append((stamp, *rng.normal(start + time * velocity, 15), who))
    assert linked_idf1(table_of(rows)) > 0.97


def test_wide_noise_is_a_mixture_along_the_velocity():
    noise = ac.WideNoise(probability=0.2, time_error=3, factor=4)
    target, point = h.gaussian([0, 10, 0, 0]), [12, 1]
    parts = h.parts(h.GM_PMB, wide_noise=noise)
    posterior = h.step(*parts, h.prior(target), [point], seconds=0)
    usual, wide = (multivariate_normal([0, 0], own).pdf(point) for own in ([5, 5], [908, 8]))
    expected = np.log(0.1 * 2 / 200**2 + 0.9 * (0.8 * usual + 0.2 * wide)) - 2
    assert posterior.log_likelihood == pytest.approx(expected)


def test_a_faint_thing_that_outlasts_every_ghost_is_reported():
    strength = ac.StrengthCurve("score", [0, 1], [-2, 2], ghosts=0.5, longest_ghost=8)
    tracker = h.tracker(h.GM_PMB, birth=ac.UniformBirth(0.1, np.eye(4)), evidence=[strength])
    scans = [(h.at(k), h.scan(h.at(k), [k, 0], metadata={"score": 0.2})) for k in range(12)]
    assert [*map(len, h.run(tracker, scans))][6:] == [0, 0, 1, 1, 1, 1]


@pytest.mark.parametrize(("in_view_only", "count"), [(False, 1), (True, 0)])
def test_a_target_that_has_left_every_view_need_not_be_reported(in_view_only, count):
    tracker = h.tracker(
        h.GM_PMB,
        prior=h.prior(h.gaussian([0, 5, 0, 0], (1, 0.1, 1, 0.1))),
        prob_detect=ac.FieldOfView(0.9, max_range=27),
        track_life=ac.TrackLife(in_view_only=in_view_only),
    )
    scans = h.scene([[0, 5, 0, 0]], 12, missed=range(6, 13))
    assert [len(own) for own in h.run(tracker, scans)[4::7]] == [1, count]


def clouds(is_rigid, step):
    rng, rows = np.random.default_rng(0), []
    shapes = rng.normal(0, 0.3, (2, 16, 2))
    for k in range(30):
        for who, shape in enumerate(shapes):
            points = rng.normal(shape, 0.01) if is_rigid else rng.normal(0, 0.3, shape.shape)
            rows += [(k, *point, who) for point in points + np.array([step * k, 10 * who])]
    return table_of(rows)


def test_a_cloud_that_stands_still_is_one_target():
    assert linked_idf1(clouds(is_rigid=False, step=0)) > 0.97


def test_a_rigid_cloud_may_be_one_target_or_many_so_the_user_is_asked():
    with pytest.raises(ValueError, match="--extent"):
        ac.link_table(clouds(is_rigid=True, step=0.2))


def test_too_many_sensors_are_refused_before_any_is_fitted():
    rows = [(k, k, 0, f"s{sensor}", 0) for k in range(8) for sensor in range(33)]
    with pytest.raises(ValueError, match="at most 32"):
        ac.fit_tracker(table_of(rows, "sensor"))


def test_births_that_gather_make_a_place_and_even_ones_do_not():
    rng = np.random.default_rng(0)
    even, gate = rng.uniform(-50, 50, (2, 30)), rng.normal([[20], [-30]], 1, (2, 30))
    assert birth_places(even, np.full(30, 1e-4), np.full(2, 0.1)) == []
    (place,) = birth_places(np.hstack([even, gate]), np.full(60, 1e-4), np.full(2, 0.1))
    assert place.share == pytest.approx(0.5, abs=0.05)
    assert_allclose(place.mean, gate.mean(axis=1), atol=0.2)


def test_the_settings_that_are_returned_score_highest_of_all_that_were_tried(monkeypatch):
    tried, e_step, learn = [], learner.e_step, learner.Learner.learn
    monkeypatch.setattr(learner, "e_step", lambda *own: tried.append(e_step(*own)) or tried[-1])
    monkeypatch.setattr(
        learner.Learner, "learn", lambda *own: [tried.append(learn(*own)), tried[-1]][1]
    )
    ac.fit_tracker(h.scene([[-60, 2, 0, 1], [50, -1, -50, 2]], 30, false=2))
    *others, returned = tried
    assert returned.score == max(own.score for own in others)


def test_one_start_takes_a_dense_crowd_for_targets_where_the_blind_ones_see_clutter():
    rng = np.random.default_rng(0)
    paths = rng.uniform(0, 100, (80, 2)) + rng.normal(0, 3, (8, 80, 2)).cumsum(axis=0)
    recording = Recording([[(h.at(k), h.scan(h.at(k), *own)) for k, own in enumerate(paths)]], None)
    problem = Problem.of(recording)
    blind, crowd = next(starts.first_starts(problem, recording)), starts._crowd(problem, recording)
    shares = [e_step(own, recording).found.false_share for own in (blind, [crowd])]
    assert shares[0] > 0.25 > 0.1 > shares[1]


@pytest.mark.filterwarnings("ignore:the detections do not settle")
def test_links_that_are_hardly_likelier_than_chance_get_a_warning():
    rng = np.random.default_rng(0)
    paths = rng.uniform(0, 100, (80, 2)) + rng.normal(0, 3.5, (10, 80, 2)).cumsum(axis=0)
    paths = 100 - np.abs(100 - np.abs(paths))  # between walls
    with pytest.warns(UserWarning, match="hardly likelier than chance"):
        ac.fit_tracker([(h.at(k), h.scan(h.at(k), *own)) for k, own in enumerate(paths)])
