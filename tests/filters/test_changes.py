"""A filter notices a change to its models between two scans."""

import numpy as np
import pytest
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis

import stonesoup_acphd as ac

from ..helpers import GM_PMB, at, parts, positions, velocity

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


def filter_with(**settings):
    return parts(GM_PMB, **{"birth": ac.UniformBirth(0.2, SPEEDS, 5)} | settings)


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
    tracker = ac.CPHDTracker(*used)
    for earlier in scans:
        tracker.update_tracker(*earlier)
    for own in used, fresh:
        CHANGES[name](*own)
    found, wanted, before = (
        updater.update(SingleHypothesis(predictor.predict(tracker.posterior, time), None), scan)
        for predictor, updater in (used, fresh, unchanged)
    )
    np.testing.assert_equal(found.kernel_covars, wanted.kernel_covars)
    np.testing.assert_equal(found.log_weight, wanted.log_weight)
    assert found.kernel_covars.sum() != before.kernel_covars.sum()
