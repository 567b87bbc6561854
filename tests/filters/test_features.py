"""Evidence in every filter and in the smoother."""

from datetime import timedelta

import numpy as np
import pytest
from scipy.stats import multivariate_normal, poisson, rayleigh
from stonesoup.hypothesiser.simple import SimpleHypothesiser
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.serialise import YAML
from stonesoup.smoother.kalman import KalmanSmoother
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

import stonesoup_acphd as ac

from ..helpers import (
    BOX,
    CPHD,
    GM_CPHD,
    GM_PMB,
    at,
    enumerate_cphd,
    enumerate_matchings,
    every_filter,
    gaussian,
    parts,
    positions,
    prior,
    radar,
    tracker,
    velocity,
)

AMPLITUDE = ac.RayleighAmplitude("amplitude", snr=10, threshold=1.5, noise_power=2)
KIND = ac.ClassTrait("kind", error=0.2, change=0, shares={"car": 0.75, "bus": 0.25})
AREA = ac.NumericTrait("area", mean=10, spread=3, noise=1, error=0)
SHIP = ac.Identity("ship", max_speed=5)
SIZES = ac.BoxSize(
    ac.NumericTrait("height", np.log(10), 1, 1e-4, logarithmic=True, error=0),
    ac.NumericTrait("width", 0, 1, 1e-4, logarithmic=True, error=0),
)
UNIFORM = ac.UniformBirth(0.05, np.diag([0, 1, 0, 1]), initial=2)


def seen(second, *rows):
    """Return a scan of rows of x, y and the metadata."""
    return at(second), {Detection([x, y], at(second), metadata=cells) for x, y, cells in rows}


def updated(predictor, updater, state, time, detections):
    return updater.update(SimpleHypothesiser(predictor).hypothesise(state, detections, time))


def masses_by(key, update):
    found, masses = update.diagnostics.detections, update.diagnostics.mass_per_detection
    return {own.metadata[key]: mass for own, mass in zip(found, masses, strict=True)}


def amplitude_ratio(value):
    target, noise = rayleigh(scale=11**0.5), rayleigh(scale=1)
    return target.pdf(value) / target.sf(1.5) / (noise.pdf(value) / noise.sf(1.5))


def test_the_amplitude_model_is_the_ratio_of_two_cut_rayleigh_densities():
    values = np.array([1.6, 3.0, 7.0])
    assert np.exp(AMPLITUDE.log_ratios(values)) == pytest.approx(amplitude_ratio(values))


@pytest.mark.parametrize("kind", [GM_CPHD, CPHD])
def test_amplitudes_in_the_cphd_filter_are_as_enumeration_has_them(kind):
    pmf, rows = [0.2, 0.3, 0.5], [(1, 0, 1.7), (-3, 2, 3.1), (6, -6, 4.0)]
    predictor, updater = parts(
        kind, survival=1, clutter=ac.UniformClutter(90, BOX), evidence=[AMPLITUDE]
    )
    state = prior(gaussian([0, 0, 0, 0], weight=1.3), pmf=pmf)
    update = updated(
        predictor, updater, state, *seen(0, *((x, y, {"amplitude": a}) for x, y, a in rows))
    )
    density = multivariate_normal([0, 0], 5 * np.eye(2))
    ratios = [0.9 * density.pdf([x, y]) * amplitude_ratio(a) * 200**2 for x, y, a in rows]
    posterior, masses = enumerate_cphd(pmf, ratios, 0.1, poisson(90).pmf)
    assert update.cardinality.probabilities[:3] == pytest.approx(posterior, abs=1e-9)
    assert masses_by("amplitude", update) == pytest.approx(
        dict(zip([1.7, 3.1, 4.0], masses, strict=True))
    )


def test_classes_in_the_pmb_filter_are_as_enumeration_has_them():
    predictor, updater = parts(
        GM_PMB, survival=1, prob_detect=1, clutter=ac.UniformClutter(1e-9, BOX), evidence=[KIND]
    )
    state = prior(
        gaussian([-20, 20, 0, 0], (1, 0.1, 1, 0.1)), gaussian([20, -20, 0, 0], (1, 0.1, 1, 0.1))
    )
    state = updated(
        predictor, updater, state, *seen(0, (-20, 0, {"kind": "car"}), (20, 0, {"kind": "bus"}))
    )
    updater.prob_detect, updater.clutter = 0.6, ac.UniformClutter(2000, BOX)
    update = updated(predictor, updater, state, *seen(1, (0, 0, {"kind": "bus"})))

    density = multivariate_normal([0, 0], (0.5 + 0.01 + 0.05 / 3 + 1) * np.eye(2)).pdf([0, 0])
    is_bus = np.array([[0.2 * 0.25], [0.8 + 0.2 * 0.25]])
    odds = 0.6 * density * (0.8 * is_bus + 0.2 * 0.25) / 0.25 / (0.4 * 0.05)
    assert masses_by("kind", update)["bus"] == pytest.approx(enumerate_matchings(odds).sum())


def area_ratio(value):
    both = multivariate_normal([10, 10], [[10, 9], [9, 10]]).pdf([12, value])
    return both / multivariate_normal([10, 10], 10).pdf([12, value])


@every_filter
@pytest.mark.parametrize(
    ("feature", "cells", "odds"),
    [
        (AMPLITUDE, (2, 3.0, 1.6), amplitude_ratio(3.0) / amplitude_ratio(1.6)),
        (KIND, ("bus", "bus", "car"), (0.8 * 0.85 / 0.25 + 0.2) / (0.8 * 0.15 / 0.75 + 0.2)),
        (AREA, (12, 11.5, 9), area_ratio(11.5) / area_ratio(9)),
        (SHIP, ("Ada", "Ada", ""), 0.98**2 * 99 + 1),
    ],
    ids=lambda value: type(value).__name__,
)
def test_evidence_shares_a_target_between_two_detections_at_one_place(kind, feature, cells, odds):
    predictor, updater = parts(
        kind, survival=1, prob_detect=1, clutter=ac.UniformClutter(1e-9, BOX), evidence=[feature]
    )
    state = updated(
        predictor,
        updater,
        prior(gaussian([0, 0, 0, 0])),
        *seen(1, (0, 0, {feature.column: cells[0]})),
    )
    updater.clutter = ac.UniformClutter(1e9, BOX)  # so that the PHD's masses are in proportion too
    updater.prob_detect, updater.prune_threshold = 0.9, 0
    update = updated(
        predictor, updater, state, *seen(2, *((0, 0, {feature.column: c}) for c in cells[1:]))
    )
    masses = masses_by(feature.column, update)
    assert masses[cells[1]] / masses[cells[2]] == pytest.approx(odds, rel=0.01)


def meeting(turn_back):
    """Two targets rest at one place, and leave it. Only their classes tell which is which."""
    for k in range(1, 32):
        gap = max(abs(k - 16) - 5, 0) ** 1.5 * (1 if k < 16 or turn_back else -1)
        yield seen(
            k, (gap + 0.01, 0, {"kind": "car", "area": 8}), (-gap, 0, {"kind": "bus", "area": 14})
        )


def sides(tracks):
    return {t.state.traits["kind_estimate"]: (t[2].mean[0] > 0, t.mean[0] > 0) for t in tracks}


@pytest.mark.parametrize("kind", [GM_PMB, CPHD])
@pytest.mark.parametrize("turn_back", [False, True])
def test_classes_keep_two_targets_apart_online_and_smoothed(kind, turn_back):
    subject = tracker(kind, motion=velocity(1), birth=UNIFORM, evidence=[KIND], keep_history=True)
    for time, detections in meeting(turn_back):
        _, tracks = subject.update_tracker(time, detections)
    wanted = {"car": (True, turn_back), "bus": (False, not turn_back)}
    assert sides(tracks) == wanted
    assert sides(subject.smoothed_tracks()) == wanted


def test_a_smoothed_trait_is_the_posterior_of_all_the_tracks_detections():
    areas, subject = (
        [12, None, 13, "junk", 11, 14, 12.5],
        tracker(GM_PMB, birth=UNIFORM, evidence=[AREA], keep_history=True),
    )
    for k, area in enumerate(areas):
        subject.update_tracker(*seen(k, (k, 0, {"area": area})))
    (track,) = subject.smoothed_tracks()
    wanted = (10 / 9 + 12 + 13 + 11 + 14 + 12.5) / (1 / 9 + 5)
    assert [state.traits["area_estimate"] for state in track] == pytest.approx([wanted] * 7)
    assert ac.to_table([track])["area_estimate"] == pytest.approx(wanted)


@every_filter
def test_a_ghost_is_followed_and_not_reported(kind):
    curve = ac.StrengthCurve("score", [0, 1], [-2, 2], ghosts=0.5)
    subject = tracker(kind, birth=UNIFORM, evidence=[curve], keep_history=True)
    for k in range(10):
        _, tracks = subject.update_tracker(
            *seen(k, (k, 40, {"score": 0.8}), (k, -40, {"score": 0.2}))
        )
    assert subject.posterior.mass == pytest.approx(2, abs=0.35)
    assert [round(track.mean[2, 0], -1) for track in tracks] == [40]
    assert [round(track.mean[2, 0], -1) for track in subject.smoothed_tracks()] == [40]


@pytest.mark.parametrize(("threshold", "places"), [(0, {40, -40}), (0.5, {40})])
def test_a_hidden_ghost_is_dropped_below_its_threshold_and_a_hidden_target_is_not(
    threshold, places
):
    curve = ac.StrengthCurve("score", [0, 1], [-4, 4], ghosts=0.5)
    switches = [[0.98, 0.02], [0.1, 0.9]]
    motion = ac.SwitchingTransitionModel([velocity()] * 2, switches, visibilities=[1, 0])
    subject = tracker(
        GM_PMB, birth=UNIFORM, motion=motion, evidence=[curve], ghost_threshold=threshold
    )
    for k in range(10):
        subject.update_tracker(*seen(k, (0, 40, {"score": 0.8}), (0, -40, {"score": 0.2})))
    for k in range(10, 25):
        subject.update_tracker(*seen(k))
    state = subject.posterior
    heavy = np.asarray(state.weight, dtype=float) > 0.05
    assert {*np.round(np.asarray(state.state_vector)[2, heavy], -1)} == places


def test_no_track_starts_at_a_detection_that_is_too_weak():
    curve = ac.StrengthCurve("score", [0, 1], [-2, 2], ghosts=0.5, least_start=0.3)
    subject = tracker(GM_PMB, birth=UNIFORM, evidence=[curve])
    for k in range(10):
        subject.update_tracker(
            *seen(k, (k, 40, {"score": 0.2 if k % 2 else 1}), (k, -40, {"score": 0.2}))
        )
    assert subject.posterior.mass == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("least_start", "is_shared"), [(0.4, False), (0.6, True)])
def test_a_detection_too_weak_to_start_a_track_stays_shared(least_start, is_shared):
    """By its score, a track from it would be no ghost with a chance of 0.52."""
    curve = ac.StrengthCurve("score", [0, 1], [-2, 2], ghosts=0.5, least_start=least_start)
    pair = prior(gaussian([-2, 0, 0, 0], weight=0.8), gaussian([2, 0, 0, 0], weight=0.8))
    update = updated(*parts(GM_PMB, evidence=[curve]), pair, *seen(0, (0, 0, {"score": 0.52})))
    first, second = np.bincount(update.labels, np.exp(update.log_weight))
    assert (first == pytest.approx(second, abs=0.01)) == is_shared


@pytest.mark.parametrize("scale", [0.2, 1, 6])
def test_a_box_is_filtered_and_smoothed_as_by_a_kalman_filter_with_scaled_noise(scale):
    rng, cells = np.random.default_rng(0), {"height": 10 * scale, "width": 4 * scale}
    scans = [seen(k, (*(scale * (k + rng.normal(0, 1, 2))), cells)) for k in range(10)]
    clutter = ac.UniformClutter(1e-6, BOX)
    subject = tracker(
        GM_PMB, birth=UNIFORM, clutter=clutter, prob_detect=1, evidence=[SIZES], keep_history=True
    )
    online = [subject.update_tracker(*scan)[1] for scan in scans][-1].pop()

    motion, sensor = velocity(0.05 * scale**2), positions(scale**2)
    x, y = next(iter(scans[0][1])).state_vector.ravel()
    kalman = Track([GaussianState([x, 0, y, 0], scale**2 * np.eye(4), at(0))])
    for time, (found,) in scans[1:]:
        hypothesis = SingleHypothesis(KalmanPredictor(motion).predict(kalman.state, time), found)
        kalman.append(KalmanUpdater(sensor).update(hypothesis))
    assert np.array(online.covar) == pytest.approx(np.array(kalman.covar), rel=1e-3, abs=1e-9)
    assert np.ravel(online.mean) == pytest.approx(np.ravel(kalman.mean), rel=1e-3)
    assert online.state.traits == pytest.approx(cells, rel=1e-4)

    (smoothed,) = subject.smoothed_tracks()
    for ours, theirs in zip(smoothed[1:], KalmanSmoother(motion).smooth(kalman[1:]), strict=True):
        assert np.ravel(ours.mean) == pytest.approx(np.ravel(theirs.mean), rel=1e-3, abs=1e-4)
        assert np.array(ours.covar) == pytest.approx(np.array(theirs.covar), rel=1e-3, abs=1e-9)


@every_filter
def test_a_large_box_is_followed_through_noise_that_would_lose_a_small_one(kind):
    rng, cells = np.random.default_rng(1), {"height": 100, "width": 50}
    subject = tracker(kind, birth=UNIFORM, clutter=ac.UniformClutter(0.1, BOX), evidence=[SIZES])
    ids = [
        {t.id for t in subject.update_tracker(*seen(k, (*rng.normal(0, 10, 2), cells)))[1]}
        for k in range(15)
    ]
    assert ids[5:] == [{"1"}] * 10


@every_filter
def test_the_strongest_of_two_boxes_that_overlap_feeds_the_one_track(kind):
    evidence = [ac.BoxSize(SIZES.height, SIZES.shape, overlap=0.7), AMPLITUDE]
    subject = tracker(kind, birth=UNIFORM, clutter=ac.UniformClutter(0.1, BOX), evidence=evidence)
    weak, strong = ({"height": 10, "width": 10, "amplitude": own} for own in (3, 4))
    for k in range(8):
        rows = (0, 0, weak), ((-1) ** k * 0.5, 0, strong), (0, 6, weak)
        tracks = subject.update_tracker(*seen(k, *rows))[1]
    assert sorted(own.state.detection.metadata["amplitude"] for own in tracks) == [3, 4]


def ships(*spells):
    """Yield a report a second. A spell is its first and last second, its place and its name."""
    for k in range(max(last for _, last, *_ in spells)):
        rows = [(x, 0, {"ship": name}) for first, last, x, name in spells if first <= k < last]
        yield seen(k, *rows[k % max(len(rows), 1) :][:1])


def ids_by_place(mode, *spells):
    bounds = [[-1000, 1000]] * 2
    inner = tracker(
        GM_PMB,
        motion=velocity(1e-4),
        birth=ac.UniformBirth(0.05, np.diag([0, 0.01, 0, 0.01]), initial=2),
        prob_detect=ac.DetectionRate(0.5),
        clutter=ac.UniformClutter(0.001, bounds),
        evidence=[SHIP],
        keep_history=True,
    )
    subject = ac.FixedLagTracker(inner, lag=8) if mode == "lag" else inner
    tracks = {track for scan in ships(*spells) for track in subject.update_tracker(*scan)[1]}
    tracks = inner.smoothed_tracks() if mode == "smoothed" else tracks
    assert len({track.id for track in tracks}) == len(tracks)
    return sorted(sorted({round(state.mean[0], -1) for state in track}) for track in tracks)


@pytest.mark.parametrize("mode", ["online", "lag", "smoothed"])
class TestIdentity:
    def test_a_ship_keeps_its_track_over_a_long_silence(self, mode):
        assert ids_by_place(mode, (0, 20, 0, "Ada"), (150, 180, 300, "Ada")) == [[0, 300]]

    def test_another_name_gets_another_track_even_at_the_same_place(self, mode):
        assert ids_by_place(mode, (0, 20, 0, "Ada"), (25, 60, 0, "Bo")) == [[0], [0]]

    def test_two_ships_far_apart_may_share_a_name(self, mode):
        assert ids_by_place(mode, (0, 60, 0, "Ada"), (10, 60, 900, "Ada")) == [[0], [900]]

    def test_no_ship_outruns_the_highest_speed(self, mode):
        assert ids_by_place(mode, (0, 20, 0, "Ada"), (100, 130, 900, "Ada")) == [[0], [900]]

    def test_a_mistyped_or_missing_name_breaks_no_track(self, mode):
        spells = (0, 20, 0, "Ada"), (20, 21, 0, "Adq"), (21, 30, 0, ""), (30, 50, 0, "Ada")
        assert ids_by_place(mode, *spells) == [[0]]


EVERYTHING = [
    KIND,
    AREA,
    SHIP,
    SIZES,
    ac.StrengthCurve("score", [0, 1], [-2, 2], ghosts=0.3),
    AMPLITUDE,
]


@pytest.mark.parametrize("kind", [GM_PMB, CPHD])
@pytest.mark.parametrize("lag", [None, 3])
def test_evidence_goes_through_yaml_and_a_checkpoint(kind, lag, tmp_path):
    def rows(k):
        cells = {
            "kind": "car",
            "area": 9 + k % 2,
            "height": 12,
            "width": 5,
            "score": 0.9,
            "amplitude": 3,
        }
        return seen(k, (k, 0, cells | {"ship": "Ada"}), (k, 30, cells | {"ship": 7}))

    def table(subject, seconds):
        return [
            sorted(
                (t.id, t.mean.tolist(), t.state.traits) for t in subject.update_tracker(*rows(k))[1]
            )
            for k in seconds
        ]

    first = tracker(kind, birth=UNIFORM, evidence=EVERYTHING)
    first = ac.FixedLagTracker(first, lag) if lag else first
    YAML().dump(first, tmp_path / "tracker.yaml")
    table(first, range(8))
    ac.save_checkpoint(first, tmp_path / "saved")
    second = ac.load_tracker(tmp_path / "tracker.yaml")
    ac.load_checkpoint(second, tmp_path / "saved")
    found = table(second, range(8, 12))
    assert found == table(first, range(8, 12))
    assert {traits["ship_estimate"] for *_, traits in found[-1]} == {"Ada", "7"}

    other = tracker(kind, birth=UNIFORM, evidence=[KIND])
    with pytest.raises(ValueError, match="saved with evidence"):
        ac.load_checkpoint(ac.FixedLagTracker(other, lag) if lag else other, tmp_path / "saved")


def test_a_stream_of_ever_new_values_is_not_remembered_for_good(monkeypatch):
    from stonesoup_acphd._tracking import identities as registry
    from stonesoup_acphd._tracking.tracker import memory_of

    monkeypatch.setattr(registry, "_MOST_NAMES", 40)
    brief = ac.Identity("ship", 5, max_silence=timedelta(seconds=20))
    subject = tracker(GM_PMB, birth=UNIFORM, evidence=[ac.ClassTrait("kind", error=0.5), brief])
    for k in range(300):
        rows = (0, 0, {"kind": "car" if k < 9 else None}), (50, 0, {"kind": k, "ship": k // 10})
        _, tracks = subject.update_tracker(*seen(k, *rows))
    memory = memory_of(subject)
    assert len(memory.names) < 50
    assert len(memory.registry.entries) < 8 > len(memory.book.tracks)
    assert "car" in {track.state.traits["kind_estimate"] for track in tracks}


def test_a_box_of_negative_size_is_refused_and_the_tracker_goes_on():
    subject = tracker(GM_PMB, birth=UNIFORM, evidence=[SIZES])
    with pytest.raises(ValueError, match="negative size: -4 by 10"):
        subject.update_tracker(*seen(0, (0, 0, {"width": -4, "height": 10})))
    for k in range(5):
        _, tracks = subject.update_tracker(*seen(k, (0, 0, {"width": 4 * (k > 0), "height": 10})))
    assert len(tracks) == 1


def test_boxes_refuse_a_curved_model():
    subject = tracker(GM_PMB, birth=UNIFORM, measurement_model=radar(), evidence=[SIZES])
    with pytest.raises(ValueError, match="BoxSize needs a linear"):
        subject.update_tracker(*seen(0, (1, 50, {})))


def test_a_column_that_no_detection_has_gets_a_warning():
    subject = tracker(GM_PMB, birth=UNIFORM, evidence=[AREA])
    with pytest.warns(UserWarning, match="none of 200 detections has 'area'"):
        subject.update_tracker(*seen(0, *((x, 0, {"Area": 3}) for x in range(-100, 100))))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ac.StrengthCurve("a", [1, 0], [0, 1]), "rising"),
        (lambda: ac.StrengthCurve("a", [0, 1], [0]), "one number for each"),
        (lambda: ac.NumericTrait("a", 0, 0, 1), "spread must be above zero"),
        (lambda: ac.ClassTrait("a", shares={"car": 2}), "share of car"),
        (lambda: ac.BoxSize(AREA, AREA), "logarithmic"),
        (lambda: ac.BoxSize(SIZES.height, SIZES.shape, overlap=70), "overlap must be"),
        (lambda: parts(evidence=AREA), "must be a list"),
        (lambda: parts(evidence=["area"]), "each of evidence must be a Strength"),
        (lambda: parts(evidence=[AREA, AREA]), "twice"),
    ],
)
def test_bad_evidence_is_refused_by_name(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
