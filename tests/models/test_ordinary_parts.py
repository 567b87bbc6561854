"""Damping, jumps, hiding, offsets and common steps, in the filters and in the smoother."""

from datetime import timedelta
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel as Combined
from stonesoup.serialise import YAML

import stonesoup_acphd as ac

from .. import helpers as h

SECOND = timedelta(seconds=1)
CHAIN = np.array([[0.95, 0.05], [0.1, 0.9]])
STARTS = [[-60, 1, 0, 1], [50, -1, -50, 0.5], [0, 0.5, 70, -1], [60, 0, 60, 0.3]]


def hiding():
    return ac.SwitchingTransitionModel([h.velocity(0.001)] * 2, CHAIN, visibilities=[1, 0])


def jumping():
    jump = Combined([ac.Jump(3, 1, SECOND)] * 2)
    return ac.SwitchingTransitionModel([h.velocity(0.001), jump], [[0.99, 0.01]] * 2)


def ids_of(reported):
    return {name for states in reported for name in states}


@pytest.mark.parametrize("values", [(2, 0, 0), (2, 0.4, 0), (0.5, 3, 1.5), (0, 0, 2)])
def test_a_damped_velocity_solves_its_stochastic_equation(values):
    """By Van Loan's method."""
    (diffusion, damping, wander), seconds = values, 1.7
    drift = np.array([[0, 1], [0, -damping]])
    both = expm(seconds * np.block([[-drift, np.diag([wander, diffusion])], [0 * drift, drift.T]]))
    model = ac.DampedVelocity(*values)
    assert_allclose(model.matrix(seconds * SECOND), both[2:, 2:].T, atol=1e-12)
    assert_allclose(model.covar(seconds * SECOND), both[2:, 2:].T @ both[:2, 2:], atol=1e-10)


def test_a_jump_forgets_the_velocity_and_draws_one_of_its_speed():
    with_jolt, without = (ac.Jump(3, jolt, 2 * SECOND) for jolt in (5, 0))
    assert with_jolt.matrix(2 * SECOND)[1, 1] < 0.02
    assert with_jolt.covar(2 * SECOND)[1, 1] == pytest.approx(9, rel=1e-3)
    assert (with_jolt.covar(2 * SECOND) - without.covar(2 * SECOND))[0, 0] == pytest.approx(25)


@pytest.mark.parametrize("kind", [h.CPHD, h.PMB, h.GM_PMB])
def test_a_rebound_keeps_its_track_under_a_jump(kind):
    scans = h.scene([[-60, 3, 0, 0]], 40, h.positions(0.01))
    scans = [(t, h.scan(t, *(-np.abs(d.state_vector) for d in found))) for t, found in scans]
    own = {
        "birth": ac.UniformBirth(0.1, 9 * np.eye(4)),
        "measurement_model": h.positions(0.01),
        "keep_history": True,
    }
    plain, jumps = (
        h.tracker(kind, motion=motion, **own) for motion in (h.velocity(0.001), jumping())
    )
    runs = [h.run(tracker, scans) for tracker in (plain, jumps)]
    assert [run[15].keys() == run[-1].keys() for run in runs] == [False, True]
    assert [len(track) for track in jumps.smoothed_tracks()] == [40]


def chance_of_silence(scans, survival, prob_detect):
    """Return that of a target in sight being alive and unseen, and that of its being dead."""
    alive, dead = 0.0, 0.0
    for length in range(scans + 1):
        for modes in product([0, 1], repeat=length):
            chance = np.prod(CHAIN[(0, *modes)[:-1], modes]) * survival**length
            chance *= (1 - prob_detect) ** modes.count(0)
            alive, dead = (
                alive + chance * (length == scans),
                dead + chance * (1 - survival) * (length < scans),
            )
    return alive, dead


@pytest.mark.parametrize("kind", [h.PMB, h.GM_PMB])
def test_the_existence_of_a_hidden_target_is_the_sum_over_its_modes(kind):
    tracker = h.tracker(
        kind,
        motion=hiding(),
        birth=ac.UniformBirth(1e-9, np.eye(4), 1),
        survival=0.97,
        **{"num_undetected_particles": 9000} if kind is h.PMB else {},  # so that none is drawn
        keep_history=True,
    )
    h.run(tracker, h.scene(STARTS[:1], 16, missed=range(14, 17)))
    alive, dead = chance_of_silence(3, 0.97, 0.9)
    assert tracker.posterior.cardinality.mean == pytest.approx(alive / (alive + dead), rel=2e-3)
    (track,) = tracker.smoothed_tracks()  # after two misses it is likely hidden
    assert track[-1].timestamp == h.at(14)
    assert track[-1].mass == pytest.approx(1 - 0.03 / (alive + dead), rel=1e-3)


def test_a_smoothed_state_after_the_last_detection_has_the_chance_that_the_target_lived():
    own = {"survival": 0.98, "prob_detect": 0.6, "keep_history": True}
    tracker = h.tracker(h.GM_PMB, birth=h.anywhere(), **own)
    h.run(tracker, h.scene(STARTS[:1], 16, missed=[14, 15, 16]))
    (track,) = tracker.smoothed_tracks()
    ends = (0.98 * 0.4) ** np.arange(4) * [0.02, 0.02, 0.02, 1]  # after so many misses
    lives = ends[::-1].cumsum()[::-1] / ends.sum()
    assert [state.mass for state in track[-4:]] == pytest.approx(lives)


@pytest.mark.parametrize("kind", [h.CPHD, h.PMB, h.GM_CPHD, h.GM_PMB])
@pytest.mark.parametrize("chance", [0.95, ac.FieldOfView(0.95, max_range=500)])
def test_a_target_that_hides_keeps_its_track(kind, chance):
    scans = h.scene(STARTS[:1], 50, missed=range(20, 38))
    own = {"birth": h.anywhere(), "prob_detect": chance, "keep_history": True}
    plain, hides = (
        h.tracker(kind, motion=motion, **own) for motion in (h.velocity(0.001), hiding())
    )
    assert [len(ids_of(h.run(tracker, scans))) for tracker in (plain, hides)] == [2, 1]
    (track,) = hides.smoothed_tracks()
    assert track[28].mode_probabilities[1] > 0.99


@h.every_filter
def test_an_offset_is_taken_off_its_sensors_detections(kind):
    def run(offset):
        sensors = [ac.SensorModel("a", offset=offset)]
        scans = h.scene(STARTS[:2], 6)
        moved = [
            (t, h.scan(t, *(d.state_vector.ravel() + (offset or 0) for d in found)))
            for t, found in scans
        ]
        tracker = h.tracker(kind, birth=h.births(*STARTS[:2]), sensors=sensors)
        return sorted(h.run(tracker, [(t, ac.Scan(found, "a")) for t, found in moved])[-1].values())

    assert_allclose(run([40, -7]), run(None), atol=1e-6)


def knocked_scans(step):
    return [
        (t, h.scan(t, *(d.state_vector.ravel() + np.multiply(step, k >= 15) for d in found)))
        for k, (t, found) in enumerate(h.scene(STARTS, 30))
    ]


@h.every_filter
def test_targets_that_all_step_at_once_keep_their_tracks(kind):
    tracker = h.tracker(
        kind, birth=h.births(*STARTS, weight=0.01), common_step=ac.CommonStep(0.01, 20)
    )
    reported = h.run(tracker, knocked_scans([18, -14]))
    assert reported[-1].keys() == reported[14].keys()
    h.assert_follows(reported[-1], np.add(STARTS, [18, 0, -14, 0]), 30)


@pytest.mark.parametrize(("behind", "is_common"), [(0, True), (2, True), (6, False)])
def test_a_common_step_may_leave_a_few_things_behind_but_not_half(behind, is_common):
    places = np.random.default_rng(1).uniform(-80, 80, (12, 2))
    moved = places + np.outer(np.arange(12) >= behind, [9, -7])
    scans = [(h.at(k), h.scan(h.at(k), *(places if k < 10 else moved))) for k in range(11)]
    stepping, plain = (
        h.run(h.tracker(h.GM_PMB, motion=jumping(), birth=h.anywhere(), common_step=own), scans)
        for own in (ac.CommonStep(0.01, 20), None)
    )
    assert (stepping[-1] != plain[-1]) == is_common


@pytest.mark.parametrize("step", [[0, 0], [18, -14]])
def test_a_scans_likelihood_counts_the_chance_of_a_common_step_or_of_none(step):
    def likelihood(probability):
        tracker = h.tracker(
            h.GM_PMB, birth=h.births(*STARTS), common_step=ac.CommonStep(probability, 20)
        )
        h.run(tracker, knocked_scans(step)[:16])
        return tracker.posterior.log_likelihood

    ratio = 0.2 / 0.01 if any(step) else 0.8 / 0.99
    assert likelihood(0.2) - likelihood(0.01) == pytest.approx(np.log(ratio))


def test_the_smoother_takes_a_common_step_as_the_filter_did():
    def smoothed(step):
        tracker = h.tracker(
            h.GM_PMB, birth=h.anywhere(), common_step=ac.CommonStep(0.01, 20), keep_history=True
        )
        h.run(tracker, knocked_scans(step))
        tracks = sorted(tracker.smoothed_tracks(), key=lambda track: track[0].mean[0, 0])
        return np.array([[np.ravel(state.mean) for state in track] for track in tracks])

    apart = smoothed([18, -14]) - smoothed([0, 0])
    apart[:, 15:] -= [18, 0, -14, 0]
    assert np.abs(apart).max() < 1.5  # the step is measured on four detections with a noise of 1


def test_a_checkpoint_keeps_the_steps_that_the_smoother_needs(tmp_path):
    def tracker():
        return h.tracker(
            h.GM_PMB,
            motion=hiding(),
            birth=h.anywhere(),
            common_step=ac.CommonStep(0.01, 20),
            keep_history=True,
        )

    first, second = tracker(), tracker()
    h.run(first, knocked_scans([18, -14]))
    ac.save_checkpoint(first, tmp_path / "saved")
    ac.load_checkpoint(second, tmp_path / "saved")
    assert [len(track) for track in second.smoothed_tracks()] == [30] * 4


def test_the_parts_go_through_yaml():
    sensors = [ac.SensorModel("a", offset=[1, 2])]
    motion = ac.SwitchingTransitionModel(
        [Combined([axis] * 2) for axis in (ac.DampedVelocity(1, 2, 3), ac.Jump(3, 1, SECOND))],
        CHAIN,
        visibilities=[1, 0.5],
    )
    text = YAML().dumps(
        h.tracker(motion=motion, sensors=sensors, common_step=ac.CommonStep(0.1, 2))
    )
    again = YAML().load(text)
    assert (
        again.predictor.transition_model.transition_models[0].model_list[0].position_diff_coeff == 3
    )
    assert YAML().dumps(again) == text


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ac.DampedVelocity(1, -1, 0), "damping_coeff"),
        (lambda: ac.Jump(1, 0, timedelta(0)), "duration"),
        (lambda: ac.CommonStep(1.5, 1), "probability"),
        (lambda: h.tracker(common_step=0.1), "common_step"),
        (lambda: ac.SensorModel("a", offset=3), "offset"),
        (
            lambda: ac.SwitchingTransitionModel([h.velocity()] * 2, CHAIN, visibilities=[1]),
            "2 numbers",
        ),
        (
            lambda: ac.SwitchingTransitionModel([h.velocity()] * 2, CHAIN, visibilities=[0, 0]),
            "every mode",
        ),
    ],
)
def test_a_bad_value_is_refused_with_its_name(make, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        make()


def test_an_offset_of_the_wrong_size_is_refused_and_the_tracker_goes_on():
    tracker = h.tracker(sensors=[ac.SensorModel("a", offset=[1, 2, 3]), ac.SensorModel("b")])
    with pytest.raises(ValueError, match="offset of a has 3 values"):
        tracker.update_tracker(h.at(1), ac.Scan(h.scan(h.at(1), [0, 0]), "a"))
    assert tracker.update_tracker(h.at(1), ac.Scan(h.scan(h.at(1), [0, 0]), "b")) == (
        h.at(1),
        set(),
    )
