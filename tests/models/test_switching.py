from datetime import timedelta
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from stonesoup.models.transition.linear import KnownTurnRate
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.serialise import YAML
from stonesoup.simulator.simple import SingleTargetGroundTruthSimulator
from stonesoup.types.state import State

import stonesoup_acphd as ac
from stonesoup_acphd._models import models

from .. import helpers as h
from .test_models import JerkyMotion

MATRIX = np.array([[0.94, 0.03, 0.03], [0.1, 0.9, 0], [0.1, 0, 0.9]])
START, SECOND = [0, 10, 0, 0], timedelta(seconds=1)


def turning(**settings):
    turns = [KnownTurnRate(np.array([0.05, 0.05]), rate) for rate in (0.3, -0.3)]
    return ac.SwitchingTransitionModel(
        [h.velocity(), *turns], **{"transition_matrix": MATRIX} | settings
    )


def flight(modes, seed=0):
    rng, state, scans = np.random.default_rng(seed), np.array(START, float), []
    for k, mode in enumerate(modes, 1):
        state = turning().transition_models[mode].matrix(time_interval=SECOND) @ state
        scans.append((h.at(k), h.scan(h.at(k), rng.normal(state[::2]))))
    return scans, state


def kalman_step(mode, mean, covar, detection):
    """Return the likelihood of a detection after a step in a mode, and the new moments."""
    step = turning().transition_models[mode]
    matrix, noise = step.matrix(time_interval=SECOND), step.covar(time_interval=SECOND)
    mean, covar = matrix @ mean, np.asarray(matrix @ covar @ matrix.T + noise)
    innovation, spread = np.ravel(detection.state_vector) - mean[::2], covar[::2, ::2] + np.eye(2)
    gain = covar[:, ::2] @ np.linalg.inv(spread)
    likelihood = multivariate_normal.pdf(innovation, cov=spread)
    return likelihood, mean + gain @ innovation, covar - gain @ spread @ gain.T


def enumerate_modes(scans):
    """Return every sequence of modes with its probability and its last mean, by Kalman filters."""
    found = {}
    shares = np.linalg.matrix_power(MATRIX, 1000)[0]
    for modes in product(range(3), repeat=len(scans)):
        mean, covar = np.array(START, float), np.diag([4.0, 1, 4, 1])
        weight = shares[modes[0]] * np.prod(MATRIX[modes[:-1], modes[1:]])
        for mode, (_, (detection,)) in zip(modes, scans, strict=True):
            likelihood, mean, covar = kalman_step(mode, mean, covar, detection)
            weight *= likelihood
        found[modes] = weight, mean
    total = sum(weight for weight, _ in found.values())
    return {modes: (weight / total, mean) for modes, (weight, mean) in found.items()}


def sure(kind, **settings):
    known = {"motion": turning(), "survival": 1, "prob_detect": 1, "keep_history": True}
    return h.tracker(kind, prior=h.prior(h.gaussian(START), pmf=[0, 1]), **known | settings)


@pytest.mark.parametrize("kind", [h.GM_PMB, h.GM_CPHD])
@pytest.mark.parametrize(("exact", "tolerance"), [(True, 1e-8), (False, 0.05)])
def test_the_filter_agrees_with_the_enumeration_of_the_mode_sequences(kind, exact, tolerance):
    scans, _ = flight([0, 0, 1, 1, 1])
    settings = (
        {"prune_threshold": 0, "merge_threshold": 0, "gate_tolerance": 1e-200} if exact else {}
    )
    tracker, sequences = sure(kind, **settings), enumerate_modes(scans)
    h.run(tracker, scans)
    chances = np.zeros((5, 3))
    for modes, (weight, _) in sequences.items():
        chances[range(5), modes] += weight
    (track,), (smoothed,) = tracker.tracks, tracker.smoothed_tracks()
    assert_allclose(track.state.mode_probabilities, chances[-1], atol=tolerance)
    assert_allclose(
        np.ravel(track.mean), sum(w * mean for w, mean in sequences.values()), atol=4 * tolerance
    )
    assert_allclose([state.mode_probabilities for state in smoothed], chances, atol=0.1)
    assert abs(track[2].mode_probabilities[1] - chances[2, 1]) > 0.2  # so that needs hindsight


@pytest.mark.parametrize("kind", [h.GM_PMB, h.GM_CPHD])
def test_with_mixed_modes_one_target_is_tracked_as_by_the_imm_filter(kind):
    scans, _ = flight([0, 0, 1, 1, 1, 0, 2, 2])
    chances = np.linalg.matrix_power(MATRIX, 1000)[0]
    means, covars = np.array([START] * 3), np.array([np.diag([4.0, 1, 4, 1])] * 3)
    for _, (detection,) in scans:
        steps = []
        for mode, shares in enumerate(chances * MATRIX.T):
            mean = np.average(means, 0, shares)
            covar = np.average(covars, 0, shares) + np.cov(means.T, aweights=shares, bias=True)
            steps.append(kalman_step(mode, mean, covar, detection))
        likelihoods, means, covars = map(np.array, zip(*steps, strict=True))
        chances = likelihoods * (chances @ MATRIX)
        chances /= chances.sum()
    tracker = sure(kind, mixes=True, prune_threshold=0, merge_threshold=0, gate_tolerance=1e-200)
    h.run(tracker, scans)
    (track,) = tracker.tracks
    assert_allclose(track.state.mode_probabilities, chances, atol=1e-8)
    assert_allclose(np.ravel(track.mean), chances @ means, atol=1e-7)


@pytest.mark.parametrize("kind", h.MIXTURE)
def test_modes_that_are_all_alike_give_the_single_models_tracks(kind):
    scans, results = h.scene([[0, 1, 0, 1], [30, -1, 20, 0]], 5, false=1, missed=[3]), []
    for motion in h.velocity(), ac.SwitchingTransitionModel([h.velocity()] * 3, MATRIX):
        tracker = h.tracker(
            kind,
            motion=motion,
            birth=h.anywhere(),
            keep_history=True,
            prune_threshold=0,
            merge_threshold=0,
        )
        online = sorted(h.run(tracker, scans)[-1].values())
        results.append(
            [*online, *sorted(np.ravel(t[-2].mean).tolist() for t in tracker.smoothed_tracks())]
        )
    assert_allclose(results[0][:2], results[1][:2], atol=1e-6)
    assert len(results[0]) == 4
    assert_allclose(*results, atol=0.1)  # one model alone starts its smoothing from a flat prior


MAPPED = ac.SwitchingTransitionModel(
    [h.velocity(), ConstantTurn(np.array([0.05, 0.05]), 0.03)],
    [[0.9, 0.1], [0.1, 0.9]],
    [[0, 1, 2, 3], range(5)],
)


@h.every_filter
@pytest.mark.parametrize("motion", [turning(), MAPPED])
def test_every_filter_follows_a_turn_and_goes_on_exactly_from_a_checkpoint(kind, motion, tmp_path):
    (scans, end), ndim = flight([0] * 6 + [1] * 7), motion.ndim_state

    def lagged():
        start = h.prior(h.gaussian([*START, 0][:ndim], (2, 1, 2, 1, 0.01)[:ndim]))
        sensor = h.positions()
        sensor.ndim_state = ndim
        inner = h.tracker(kind, motion=motion, prior=start, measurement_model=sensor)
        return ac.FixedLagTracker(inner, lag=2)

    whole, resumed = lagged(), lagged()
    h.run(whole, scans[:8])
    ac.save_checkpoint(whole, tmp_path / "saved")
    ac.load_checkpoint(resumed, tmp_path / "saved")
    assert h.run(resumed, scans[8:]) == h.run(whole, scans[8:])
    (online,), (late,) = whole.tracker.tracks, whole.tracks
    assert np.linalg.norm(np.ravel(online.mean)[:4:2] - end[::2]) < 4
    assert late[2].mode_probabilities[0] > 0.5 < online.state.mode_probabilities[1]


def test_the_initiator_and_yaml_take_it():
    yaml = YAML()
    initiator = yaml.load(
        yaml.dumps(ac.CPHDInitiator(*h.parts(h.GM_PMB, turning(), h.births(START))))
    )
    assert (
        sum(len(initiator.initiate(found, time)) for time, found in flight([0, 0, 1, 1, 1])[0]) == 1
    )


@given(st.integers(0, 1000), st.floats(0, 1e9))
def test_any_step_of_any_matrix_has_chances(seed, seconds):
    rng = np.random.default_rng(seed)
    matrix = rng.random((3, 3)) * (rng.random((3, 3)) < 0.5) + np.eye(3)[rng.permutation(3)]
    motion = turning(transition_matrix=matrix / matrix.sum(axis=1, keepdims=True))
    for step in seconds, seconds % 1:
        switches = models.modes_over(motion, timedelta(seconds=step)).switches
        assert (switches >= 0).all()
        assert_allclose(switches.sum(axis=1), 1)


def test_the_chances_hold_per_time_unit():
    def over(seconds, **settings):
        return models.modes_over(turning(**settings), timedelta(seconds=seconds)).switches

    assert_allclose(over(0), np.eye(3))
    assert_allclose(over(6, time_unit=2), np.linalg.matrix_power(MATRIX, 3))
    assert_allclose(np.linalg.matrix_power(over(0.1), 10), MATRIX, atol=3e-3)
    assert_allclose(over(1e8), [[0.625, 0.1875, 0.1875]] * 3)
    dense = 0.7 * np.eye(3) + 0.1
    assert_allclose(
        over(0.3, transition_matrix=dense) @ over(1.7, transition_matrix=dense), dense @ dense
    )


def test_a_simulator_keeps_a_target_in_its_mode_as_long_as_the_matrix_says():
    *_, (_, (path,)) = SingleTargetGroundTruthSimulator(
        turning(seed=1), State([0, 1e4, 0, 0], h.START), SECOND, 2000
    )
    velocities = np.array([complex(*np.ravel(state.state_vector)[1::2]) for state in path])
    modes = np.rint(np.angle(velocities[1:] / velocities[:-1]) / 0.3)
    stays = (modes[1:] == modes[:-1])[modes[:-1] != 0]
    assert abs(stays.mean() - 0.9) < 4 * np.sqrt(0.09 / len(stays))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: turning(transition_matrix=0.9 * MATRIX), "transition_matrix: row 0 .*sum to one"),
        (lambda: turning(transition_matrix=np.eye(2)), "transition_matrix must be 3 by 3"),
        (
            lambda: ac.SwitchingTransitionModel(MAPPED.transition_models, np.eye(2)),
            "model_mappings",
        ),
        (lambda: turning(model_mappings=[[0, 1]] * 3), "model_mappings must list"),
        (
            lambda: h.parts(
                motion=ac.SwitchingTransitionModel([h.velocity(), JerkyMotion()], np.eye(2))
            ),
            r"transition_models\[1\] is a JerkyMotion",
        ),
    ],
)
def test_bad_input_is_refused_by_name(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()
