"""Targets that all lie in each other's gates, and targets that lie out of a report's reach."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    OrnsteinUhlenbeck,
)
from stonesoup.models.transition.nonlinear import ConstantTurn

import stonesoup_acphd as ac
from stonesoup_acphd._tracking.tracker import memory_of

from .. import helpers as h


def positions_of(tracks):
    return np.reshape([np.ravel(track.state_vector)[::2] for track in tracks], (-1, 2))


def share_with_a_track(targets, tracks, within):
    distances = np.linalg.norm(targets[:, None] - positions_of(tracks), axis=2)
    return np.mean(distances.min(axis=1, initial=np.inf) < within)


def three_modes(*noises):
    modes = [
        CombinedLinearGaussianTransitionModel([OrnsteinUhlenbeck(noise, 0.3)] * 2)
        for noise in noises
    ]
    return ac.SwitchingTransitionModel(modes, 0.1 + 0.7 * np.eye(3))


@pytest.mark.parametrize("kind", h.GAUSSIAN)
@pytest.mark.parametrize("false", [0, 1])
def test_still_boats_under_a_lively_model_have_a_track_whenever_they_are_seen(kind, false):
    rng, boats = np.random.default_rng(false), 60.0 * np.indices((3, 3)).reshape(2, -1).T
    tracker = h.tracker(
        kind,
        motion=h.velocity(8),
        birth=h.anywhere(0.01),
        survival=0.999,
        measurement_model=h.positions(9),
        clutter=ac.UniformClutter(1, [[-200, 320]] * 2),
        particles_per_target=300,
    )
    shares = []
    for k in range(40):
        seen = boats[rng.random(9) < 0.9]
        points = *rng.normal(seen, 3), *rng.uniform(-200, 320, (rng.poisson(false), 2))
        tracks = tracker.update_tracker(h.at(10 * k), h.scan(h.at(10 * k), *points))[1]
        shares.append(share_with_a_track(seen, tracks, 15))
    assert np.mean(shares[10:]) > 0.95


def test_a_crowd_under_modes_is_tracked_with_kernels_in_step_with_its_size():
    def run(count):
        rng, side = np.random.default_rng(0), 50 * np.sqrt(count)
        tracker = h.tracker(
            h.GM_PMB,
            motion=three_modes(90, 550, 1600),
            birth=ac.UniformBirth(count / 50, np.diag([0, 1500, 0, 1500]), initial=count),
            survival=0.98,
            measurement_model=h.positions(9),
            clutter=ac.UniformClutter(0.02, [[0, side]] * 2),
            prob_detect=0.98,
        )
        cells = rng.uniform(0, side, (count, 2))
        for k in range(9):
            cells += rng.normal(0, 10, cells.shape)
            tracks = tracker.update_tracker(h.at(k), h.scan(h.at(k), *cells))[1]
        assert share_with_a_track(cells, tracks, 15) > 0.85
        return np.bincount(tracker.posterior.labels)

    few, many = run(75), run(300)
    assert many.max() <= 24 + 1  # and that of a first detection
    assert many.sum() < 2 * 4 * few.sum()


def ship_tracker(kind, motion, model, view):
    ndim = motion.ndim_state
    return h.tracker(
        kind,
        motion=motion,
        survival=0.9999,
        birth=ac.UniformBirth(1e-3, np.diag([4, 4, 4, 4, 1e-4][:ndim]), initial=12),
        measurement_model=model,
        clutter=ac.UniformClutter(1e-4, [[-5000, 5000]] * 2),
        prob_detect=ac.DetectionRate(0.1, view),
        merge_threshold=float(isinstance(motion, ac.SwitchingTransitionModel)),
    )


@pytest.mark.parametrize(
    ("kind", "motion", "model", "within"),
    [
        *((kind, h.velocity(0.01), h.positions(), 1e-3) for kind in h.MIXTURE[:3]),
        (h.GM_PMB, h.velocity(0.01), h.radar((-6000, 0), variances=(1e-7, 1)), 1e-3),
        # A mode is held through a rest, and one long unscented step is not many short ones.
        (h.GM_PMB, three_modes(0.01, 0.1, 1), h.positions(), 1),
        (h.GM_PMB, ConstantTurn([0.01] * 2, 1e-6), h.radar((-6000, 0), 5, (1e-7, 1)), 1),
    ],
)
def test_a_report_leaves_far_targets_at_rest_which_changes_no_track(kind, motion, model, within):
    """Under a field of view, even one with no limits, no target may rest."""
    rng = np.random.default_rng(0)
    ships = rng.normal(size=(12, motion.ndim_state)) * [1500, 1, 1500, 1, 0][: motion.ndim_state]
    resting, eager = (ship_tracker(kind, motion, model, view) for view in (None, ac.FieldOfView()))
    for k, seconds in enumerate(rng.uniform(0.2, 1.4, 120).cumsum()):
        point = h.measure(model, h.line(ships[k % 12], seconds), rng)
        found, expected = (
            h.run(tracker, [(h.at(seconds), h.scan(h.at(seconds), point))])[0]
            for tracker in (resting, eager)
        )
        assert found.keys() == expected.keys()
        assert_allclose([found[own] for own in expected], [*expected.values()], atol=within)
    components = memory_of(resting).result.posterior.components
    assert len({*components.labels[components.side["ages"] > 0]}) >= 11
    assert len(found) >= 12
    assert_allclose(resting.posterior.mean[::2], eager.posterior.mean[::2], atol=5 * within)
