"""GM-PMB's single compiled call, against the stages that every filter goes through."""

import numpy as np
import pytest
from stonesoup.types.detection import Detection

import stonesoup_acphd as ac
from stonesoup_acphd._components.filtering.predictors import predict_belief
from stonesoup_acphd._components.filtering.proposals.in_one_call import step_in_one_call
from stonesoup_acphd._components.filtering.states import first_belief
from stonesoup_acphd._components.filtering.updater import scans_for, update_belief

from ...helpers import BOX, GM_PMB, at, births, gaussian, parts, positions, velocity

SPEEDS = np.diag([0, 4.0, 0, 4])


def hiding():
    matrix = [[0.85, 0.1, 0.05], [0.2, 0.75, 0.05], [0.1, 0.1, 0.8]]
    modes = [velocity(0.01), velocity(2), velocity(0.1)]
    return ac.SwitchingTransitionModel(modes, matrix, visibilities=[1, 0.8, 0])


def boxes():
    height = ac.NumericTrait("height", 3, 0.5, 0.05, True, 100)
    shape = ac.NumericTrait("width", -1, 0.2, 0.05, True)
    curve = ac.StrengthCurve("score", [0, 1], [-3, 3], ghosts=0.5, least_start=0.1)
    return [ac.BoxSize(height, shape), ac.ClassTrait("class"), curve]


def crowd(seed, count=25):
    """Yield the scans, at uneven times, of six targets that get in each other's way."""
    rng, seconds = np.random.default_rng(seed), 0
    places, speeds = rng.uniform(-8, 8, (6, 2)), rng.normal(0, 0.5, (6, 2))
    heights = rng.lognormal(3, 0.3, 6)
    for _ in range(count):
        seconds += rng.choice([0.5, 1, 1, 2])
        rows = [*zip(rng.normal(places + seconds * speeds), heights, "aabbcc", strict=True)]
        rows = [row for row in rows if rng.random() < 0.85]
        rows += [(rng.uniform(-30, 30, 2), rng.lognormal(3, 0.5), "") for _ in range(2)]
        scan = ac.Scan()
        for point, height, kind in rows:
            score = rng.uniform(0.4, 1) if kind else rng.uniform(0, 0.6)
            cells = {"height": height, "width": 0.4 * height, "class": kind, "score": score}
            scan.add(Detection(point, at(seconds), metadata=cells))
        yield at(seconds), scan


def both_ways(predictor, updater, scans):
    """Yield each scan's outcome by the stages, and by the one call from the same belief."""
    belief = first_belief(None, 4)
    for time, scan in scans:
        sets = scans_for(updater, scan, belief.context, time, 4)
        predicted = predict_belief(predictor, belief, time)
        staged = update_belief(updater, predicted, sets, predictor.transition_model)
        yield staged, step_in_one_call(predictor, updater, belief, time, *sets)
        belief = staged.belief


def numbers_in(outcome):
    belief, origins, (record,), *counts = outcome
    undetected = belief.context.undetected
    return {
        **dict(zip(belief.kernels._fields[:4], belief.kernels, strict=False)),
        **belief.kernels.side,
        **dict(zip(record._fields[1:6], record[1:6], strict=True)),
        "origins": origins,
        "counts": [*counts, belief.context.next_label],
        "undetected": [*undetected.by_sensor.values()] if undetected else [],
    }


SETTINGS = {
    "plain": lambda: {},
    "births at places": lambda: {"birth": births([0, 0, 0, 0], weight=0.3)},
    "both births": lambda: {"birth": ac.UniformBirth(0.1, SPEEDS, 3, [gaussian([0, 0, 0, 0])])},
    "hiding": lambda: {"motion": hiding()},
    "no merging": lambda: {"merge_threshold": 0, "prune_threshold": 1e-3},
    "a strength": lambda: {"evidence": [ac.StrengthCurve("score", [0, 1], [-3, 3])]},
    "boxes": lambda: {"evidence": boxes()},
    "boxes that hide": lambda: {"evidence": boxes(), "motion": hiding(), "survival": 0.9},
    "mixed modes": lambda: {"evidence": boxes(), "motion": hiding(), "mixes": True},
    "ghosts that fade": lambda: {
        "evidence": boxes(),
        "motion": hiding(),
        "ghost_threshold": 0.9,
        "prune_threshold": 0.02,
    },
    "a common step": lambda: {"common_step": ac.CommonStep(0.01, 10)},
}


def filter_with(**settings):
    return parts(GM_PMB, **{"birth": ac.UniformBirth(0.2, SPEEDS, 5)} | settings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", SETTINGS)
def test_it_gives_the_same_bytes_as_the_stages(name, seed):
    pairs = [pair for pair in both_ways(*filter_with(**SETTINGS[name]()), crowd(seed)) if pair[1]]
    assert len(pairs) >= 20
    for staged, fused in pairs:
        np.testing.assert_equal(numbers_in(fused), numbers_in(staged))


@pytest.mark.parametrize("motion", [velocity, hiding])
def test_a_clutter_rate_is_learned_alike(motion):
    own = filter_with(motion=motion(), clutter=ac.LearnedRateClutter(9, BOX))
    _, *pairs = both_ways(*own, crowd(0))
    for staged, fused in pairs:
        assert fused.records[0].clutter == pytest.approx(staged.records[0].clutter, rel=1e-12)


def test_it_leaves_a_knock_to_the_stages():
    places, shift = 40.0 * np.array([[0, 0], [0, 1], [1, 0], [-1, -1]]), np.array([9, 12])
    scans = [
        (at(k), ac.Scan(Detection(own + (k >= 8) * shift, at(k)) for own in places))
        for k in range(10)
    ]
    pairs = [*both_ways(*filter_with(common_step=ac.CommonStep(0.01, 10)), scans)]
    assert pairs[8][0].records[0].step is not None
    assert [k for k, (_, fused) in enumerate(pairs) if fused is None] == [0, 8]


def test_it_leaves_too_many_pairs_to_the_stages():
    predictor, updater = filter_with()
    *_, (staged, _), _ = both_ways(predictor, updater, crowd(0))
    *_, (time, scan) = crowd(0)
    sets = scans_for(updater, scan, staged.belief.context, time, 4)
    assert step_in_one_call(predictor, updater, staged.belief, time, *sets)
    updater.max_pairs = 5
    assert step_in_one_call(predictor, updater, staged.belief, time, *sets) is None


CHANGES = {
    "a property": lambda predictor, updater: setattr(updater, "prob_detect", 0.5),
    "the survival": lambda predictor, updater: setattr(predictor, "prob_survival", 0.7),
    "the mixing": lambda predictor, updater: setattr(predictor, "mix_modes", True),
    "a number's spread": lambda predictor, updater: setattr(updater.evidence[0].height, "noise", 1),
    "a model": lambda predictor, updater: setattr(updater, "measurement_model", positions(4)),
    "a part of a part": lambda predictor, updater: setattr(
        predictor.transition_model.transition_models[0].model_list[0], "noise_diff_coeff", 1
    ),
    "an entry of an array": lambda predictor, updater: predictor.birth.covar.__setitem__((1, 1), 9),
    "an entry of a list": lambda predictor, updater: (
        predictor.transition_model.visibilities.__setitem__(1, 0.3)
    ),
    "a trait": lambda predictor, updater: setattr(updater.evidence[1], "change", 0.2),
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_between_two_scans_counts_at_once(name):
    used, fresh, unchanged = (filter_with(motion=hiding(), evidence=boxes()) for _ in range(3))
    *scans, (time, scan) = crowd(0, 8)
    *_, (last, _) = both_ways(*used, scans)
    for own in used, fresh:
        CHANGES[name](*own)
    sets = scans_for(used[1], scan, last.belief.context, time, 4)
    found, wanted = (step_in_one_call(*own, last.belief, time, *sets) for own in (used, fresh))
    np.testing.assert_equal(numbers_in(found), numbers_in(wanted))
    sets = scans_for(unchanged[1], scan, last.belief.context, time, 4)
    before = step_in_one_call(*unchanged, last.belief, time, *sets)
    assert found.belief.kernels.covars.sum() != before.belief.kernels.covars.sum()
