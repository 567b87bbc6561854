"""Inputs on which PHD and particle filters tend to fail, for every filter of the package."""

import copy
import gc
import pickle
import tracemalloc
from datetime import timedelta, timezone

import numpy as np
import pytest
from numpy.testing import assert_allclose
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.types.detection import Detection
from stonesoup.types.state import WeightedGaussianState

import stonesoup_acphd as ac
from stonesoup_acphd._filters.states import components_of

from .. import helpers as h

pytestmark = [h.every_filter, pytest.mark.filterwarnings("error")]
TWO = [[-20, 1, 0, 1], [30, -1, 20, 0]]
IS_PMB = (h.PMB, h.GM_PMB, h.GM_PMBM)
IS_CPHD = (h.CPHD, h.GM_CPHD, ac.BootstrapCPHDUpdater)


def two_targets(kind, **settings):
    return h.tracker(kind, prior=h.prior(*map(h.gaussian, TWO), pmf=[0, 0, 1]), **settings)


def test_an_empty_scan_gives_the_closed_form(kind):
    predictor, updater = h.parts(kind, birth=h.births([0, 0, 0, 0], weight=0.2))
    state = h.prior(*(h.gaussian(start, weight=0.5) for start in TWO), pmf=[0.25, 0.5, 0.25])
    posterior = h.step(predictor, updater, state, [])
    if kind in IS_CPHD:
        pmf = predictor.predict(state, h.at(1)).cardinality.probabilities
        expected = pmf[:8] * 0.1 ** np.arange(8)
        assert_allclose(posterior.cardinality.probabilities[:8], expected / expected.sum())
    elif kind in IS_PMB:
        assert posterior.mass == pytest.approx(2 * 0.0495 / (1 - 0.9 * 0.495) + 0.02)
    else:
        assert posterior.mass == pytest.approx(0.1 * (0.99 + 0.2))


@pytest.mark.parametrize("chance", [0.9, 0.01])
def test_only_empty_scans_never_give_a_track(kind, chance):
    tracker = h.tracker(kind, birth=h.births([0, 0, 0, 0], weight=0.6), prob_detect=chance)
    assert not any(h.run(tracker, h.scene([], 30)))


def test_a_prior_is_tracked_with_no_birth(kind):
    h.assert_follows(h.run(two_targets(kind), h.scene(TWO, false=2))[-1], TWO, 15)


def test_no_birth_and_no_prior_give_no_tracks(kind):
    assert not any(h.run(h.tracker(kind), h.scene(TWO, 4)))


def test_two_scans_of_one_time_are_two_updates_with_nothing_between(kind):
    tracker = two_targets(kind, birth=h.births([0, 0, 0, 0]))
    h.run(tracker, h.scene(TWO, 1))
    first = tracker.posterior
    again = tracker.predictor.predict(first, h.at(1))
    assert np.array_equal(again.state_vector, first.state_vector)
    assert again.mass == pytest.approx(first.mass)
    before = {track.id: np.trace(track.covar) for track in tracker.tracks}
    h.run(tracker, h.scene(TWO, 1))
    assert [len(track) for track in tracker.tracks] == [2, 2]  # the prior's state, and one more
    assert all(np.trace(track.covar) < before[track.id] for track in tracker.tracks)


@pytest.mark.parametrize(
    ("seconds", "point", "message"),
    [
        (2, [0, 0], "12:00:02.*older.*12:00:04"),
        (5, [np.nan, 1], r"\[nan, 1.0\].*not finite"),
        (5, [1, -np.inf], r"\[1.0, -inf\].*not finite"),
        (5, [1, 2, 3], r"\[1.0, 2.0, 3.0\].*dimension 3"),
    ],
)
def test_a_bad_scan_is_named_and_leaves_the_tracker_as_it_was(kind, seconds, point, message):
    scans, tracker = h.scene(TWO, 8, false=2), two_targets(kind)
    h.run(tracker, scans[:4])
    with pytest.raises(ValueError, match=message):
        tracker.update_tracker(h.at(seconds), h.scan(h.at(seconds), [5, 5], point))
    assert h.run(tracker, scans[4:]) == h.run(two_targets(kind), scans)[4:]


def test_detections_of_slightly_different_times_give_the_same_tracks(kind):
    scans, rng = h.scene(TWO, 6), np.random.default_rng(0)
    skewed = [
        (t, {Detection(d.state_vector, t - timedelta(seconds=0.05 * rng.random())) for d in found})
        for t, found in scans
    ]
    h.assert_follows(h.run(two_targets(kind), skewed)[-1], TWO, 6)


SINGULAR = LinearGaussianTimeInvariantTransitionModel(
    transition_matrix=np.kron(np.eye(2), [[1, 1], [0, 1]]),
    covariance_matrix=0.05 * np.kron(np.eye(2), [[0.25, 0.5], [0.5, 1]]),
)


@pytest.mark.parametrize(
    ("motion", "model"),
    [
        (h.velocity(0), h.positions()),
        (SINGULAR, h.positions()),
        (h.velocity(), h.positions(1e-12)),
        (h.velocity(0), h.positions(1e-12)),
        (h.velocity(), h.radar((0, -80), variances=(1e-12, 1e-12))),
        (h.velocity(), LinearGaussian(4, (0, 2), np.diag([1.0, 0]))),
    ],
)
def test_degenerate_noise_gives_finite_results(kind, motion, model):
    tracker = two_targets(kind, motion=motion, measurement_model=model, keep_history=True)
    reported = h.run(tracker, h.scene(TWO, 12, model))
    assert all(np.isfinite(field).all() for field in components_of(tracker.posterior)[:4])
    smoothed = tracker.smoothed_tracks()
    assert all(np.isfinite(state.covar).all() for track in smoothed for state in track)
    if kind in h.GAUSSIAN:  # no blind particle can land inside so narrow a likelihood
        assert [len(track) for track in smoothed] == [12, 12]
        h.assert_follows(reported[-1], TWO, 12)


def test_integers_give_the_same_as_floats(kind):
    def result(dtype):
        state = WeightedGaussianState(
            np.array([0, 1, 0, 1], dtype), np.eye(4, dtype=dtype), weight=1
        )
        tracker = h.tracker(kind, prior=h.prior(state), birth=ac.MeasurementBirth(1, state.covar))
        scans = [(h.at(k), h.scan(h.at(k), np.array([k, k], dtype))) for k in (1, 2, 3)]
        reported = h.run(tracker, scans)
        assert all(reported)
        return reported

    assert result(int) == result(float)
    assert result(int)[-1]


def test_a_target_crosses_the_bearing_cut_as_one_track(kind):
    start, model, box = [-100, 0, 20, -2], h.radar(), [[2.5, 3.8], [0, 200]]
    tracker = h.tracker(
        kind, birth=h.births(start), measurement_model=model, clutter=ac.UniformClutter(1, box)
    )
    scans = h.scene([start], 20, model, false=1, box=box)
    for detection in (d for _, found in scans for d in found):
        detection.state_vector[0] = np.angle(np.exp(1j * detection.state_vector[0]))
    reported = h.run(tracker, scans)
    assert all(list(tracks) == ["1"] for tracks in reported[2:])
    h.assert_follows(reported[-1], [start], 20)


def test_a_detection_a_million_deviations_away_is_clutter(kind):
    posterior = h.step(*h.parts(kind), h.prior(h.gaussian([0, 0, 0, 0])), [[0, 0], [3e6, 0]])
    assert posterior.diagnostics.mass_per_detection[1] == 0
    assert 0.99 < posterior.mass < 1.1


def test_certain_detection_survival_and_no_clutter_give_the_limits(kind):
    tracker = two_targets(kind, prob_detect=1, survival=1, clutter=ac.UniformClutter(0, h.BOX))
    h.assert_follows(h.run(tracker, h.scene(TWO, 6))[-1], TWO, 6)
    assert tracker.posterior.mass == pytest.approx(2)
    assert tracker.posterior.diagnostics.missed_mass == 0


def test_a_blind_sensor_changes_nothing(kind):
    tracker = two_targets(kind, prob_detect=0)
    h.run(tracker, h.scene(TWO, 3))
    assert tracker.posterior.mass == pytest.approx(2 * 0.99**3)


def test_a_detection_that_nothing_can_explain_is_clutter_with_a_warning(kind):
    tracker = two_targets(kind, clutter=ac.UniformClutter(0, h.BOX))
    time, found = h.scene([*TWO, [9000, 0, 0, 0]], 1)[0]
    with pytest.warns(UserWarning, match="taken as clutter"):
        assert len(tracker.update_tracker(time, found)[1]) == 2


def test_missing_a_target_that_cannot_be_missed_drops_it(kind):
    tracker = two_targets(kind, prob_detect=1, survival=1)
    if kind in (*IS_CPHD, *IS_PMB):
        with pytest.warns(UserWarning, match="impossible|PHD update instead"):
            tracker.update_tracker(h.at(1), set())
    else:
        tracker.update_tracker(h.at(1), set())
    assert tracker.posterior.mass == tracker.posterior.cardinality.mean == 0
    assert not h.run(tracker, h.scene(TWO, 3)[1:])[-1]


def test_five_hundred_targets_among_two_thousand_false_alarms(kind):
    box = [[0, 10_000], [0, 10_000]]
    starts = [[200 + 400 * (k % 25), 0, 200 + 400 * (k // 25), 0] for k in range(500)]
    state = h.prior(*(h.gaussian(start, (1, 0.1, 1, 0.1), 0.9) for start in starts))
    tracker = h.tracker(
        kind, prior=state, clutter=ac.UniformClutter(2000, box), particles_per_target=20
    )
    tracker.predictor.num_prior_particles = 20_000
    assert abs(len(h.run(tracker, h.scene(starts, 2, false=2000, box=box))[-1]) - 500) < 60
    cardinality = tracker.posterior.cardinality
    assert cardinality.probabilities.sum() == pytest.approx(1)
    assert cardinality.probabilities[-1] < 1e-12


@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0), (1, 6e6)])
def test_units_and_origin_do_not_matter(kind, scale, shift):
    def result(scale, shift):
        tracker = h.tracker(
            kind,
            motion=h.velocity(0.05 * scale**2),
            birth=ac.MeasurementBirth(0.1, 4 * scale**2 * np.eye(4)),
            measurement_model=h.positions(scale**2),
            clutter=ac.UniformClutter(2, np.array(h.BOX) * scale + shift),
        )
        scans = [
            (t, h.scan(t, *(d.state_vector * scale + shift for d in s)))
            for t, s in h.scene(TWO, 8, false=2)
        ]
        return (np.array(sorted(h.run(tracker, scans)[-1].values()))[:, ::2] - shift) / scale

    assert_allclose(result(scale, shift), result(1, 0), atol=1e-3)


def test_a_bad_property_is_named_at_construction(kind):
    skew = np.eye(4) + np.triu(np.ones((4, 4)), 1) / 2
    for name, build in {
        "prob_detect": lambda: h.parts(kind, prob_detect=1.1),
        "prob_survival": lambda: h.parts(kind, survival=-0.1),
        "rate": lambda: ac.UniformClutter(-1, h.BOX),
        "bounds": lambda: ac.UniformClutter(1, [[1, 0], [0, 1]]),
        "covar must be symmetric": lambda: ac.MeasurementBirth(1, skew),
        r"components\[0\].covar": lambda: ac.GaussianBirth([WeightedGaussianState([0] * 4, skew)]),
        "noise_covar": lambda: h.parts(
            kind, measurement_model=LinearGaussian(4, (0, 2), skew[:2, :2])
        ),
        "set max_particles": lambda: h.parts(
            h.PMB if kind in h.MIXTURE else kind, max_particles=10
        ),
        "max_pairs": lambda: h.parts(kind, max_pairs=0),
    }.items():
        with pytest.raises(ValueError, match=name):
            build()


def test_time_zones_come_out_as_they_went_in(kind):
    zone, tracker = timezone(timedelta(hours=5.5)), h.tracker(kind, birth=h.births(TWO[0]))
    times = [h.at(k).replace(tzinfo=zone) for k in range(1, 5)]
    h.run(tracker, [(t, h.scan(t, h.line(TWO[0], k)[::2])) for k, t in enumerate(times, 1)])
    (track,) = tracker.tracks
    assert track.timestamp.isoformat() == "2024-03-01T12:00:04+05:30"


def test_a_step_leaves_its_inputs_unchanged(kind):
    predictor, updater = h.parts(kind, birth=h.anywhere(), measurement_model=h.radar((0, -80)))
    state, scans = h.prior(*map(h.gaussian, TWO)), h.scene(TWO, 3, updater.measurement_model)

    def snapshot():
        vectors = [d.state_vector for _, found in scans for d in found]
        parts = (
            predictor.transition_model,
            predictor.birth,
            updater.measurement_model,
            updater.clutter,
        )
        return pickle.dumps(
            (components_of(state), state.cardinality.probabilities, vectors, repr(parts))
        )

    before = snapshot()
    h.run(ac.CPHDTracker(predictor, updater, prior=state), scans)
    assert snapshot() == before


def test_a_long_run_stays_flat_and_its_copies_go_on_exactly(kind, request):
    """Each target lives for 40 scans. `--long` runs 20,000 scans in place of 2000."""
    count, rng = 20_000 if request.config.getoption("--long") else 2000, np.random.default_rng(0)
    tracker = h.tracker(
        kind, birth=h.anywhere(), particles_per_target=150 if kind in h.BOOTSTRAP else 30
    )
    tracker.predictor.num_birth_particles = 100

    def scans(first, last):
        for k in range(first, last):
            points = [rng.normal([k % 50, 0])] if k % 50 < 40 else []
            yield h.at(k), h.scan(h.at(k), *points, rng.uniform(-100, 100, 2))

    sizes = []
    for first in range(0, count, count // 4):
        for time, found in scans(first, first + count // 4):
            tracker.update_tracker(time, found)
        gc.collect()
        sizes.append((len(pickle.dumps(tracker)), len(gc.get_objects())))
    assert sizes[-1][0] < 2 * sizes[0][0]
    assert sizes[-1][1] < sizes[0][1] + 1000
    later = list(scans(count, count + 10))
    copies = copy.deepcopy(tracker), pickle.loads(pickle.dumps(tracker))
    expected = h.run(tracker, later)
    assert expected[-1]
    assert all(h.run(duplicate, later) == expected for duplicate in copies)


def test_detections_at_one_spot_are_refused_with_the_setting_and_nothing_is_lost(kind):
    tracker, rng = h.tracker(kind, birth=h.anywhere(), max_pairs=20_000), np.random.default_rng(0)
    first, second = (h.scan(h.at(k), *rng.normal(0, 0.1, (300, 2))) for k in (1, 2))
    tracker.update_tracker(h.at(1), first)
    before = tracker.posterior
    with pytest.raises(ValueError, match="set max_pairs"):
        tracker.update_tracker(h.at(2), second)
    assert tracker.posterior is before


def test_a_large_scan_takes_memory_in_step_with_its_size(kind, request):
    """`--long` runs two scans of 60,000, which must fit in 1 GB."""
    count, rng = 60_000 if request.config.getoption("--long") else 6000, np.random.default_rng(0)
    side = 4 * np.sqrt(count)
    tracker = h.tracker(
        kind,
        birth=h.anywhere(),
        clutter=ac.UniformClutter(count, [[0, side]] * 2),
        max_pairs=130 * count,
    )
    scans = [(h.at(k), h.scan(h.at(k), *rng.uniform(0, side, (count, 2)))) for k in (1, 2)]
    tracemalloc.start()
    h.run(tracker, scans)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e9 * count / 60_000
