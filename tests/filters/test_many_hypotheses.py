"""GM-PMBM beside the enumeration of all associations."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import stonesoup_acphd as ac

from .. import helpers as h

CHANCE, SURVIVAL, DENSITY = 0.8, 0.9, 2 / 40**2
STEP = h.at(1) - h.at(0)
F, Q = h.velocity().matrix(time_interval=STEP), h.velocity().covar(time_interval=STEP)
H = np.eye(4)[::2]
BIRTH = 0.3, np.zeros(4), np.diag([36.0, 1, 36, 1])


def moved(weight, mean, covar):
    return SURVIVAL * weight, F @ mean, F @ covar @ F.T + Q


def detected(weight, mean, covar, point):
    spread = H @ covar @ H.T + np.eye(2)
    gain = covar @ H.T @ np.linalg.inv(spread)
    likelihood = CHANCE * weight * multivariate_normal.pdf(point, H @ mean, spread)
    return likelihood, mean + gain @ (point - H @ mean), covar - gain @ H @ covar


def total(mixture):
    return sum(component[0] for component in mixture)


def scaled(mixture, factor):
    return [(factor * weight, mean, covar) for weight, mean, covar in mixture]


def enumerated(scans):
    """Return the exact posterior's intensity. A target is a mixture that sums to its existence."""
    hypotheses, undetected = [(1.0, [])], []
    for points in scans:
        undetected = [*(moved(*own) for own in undetected), BIRTH]
        new = [[detected(*own, point) for own in undetected] for point in points]
        later = []
        for weight, targets in hypotheses:
            targets = [[moved(*own) for own in target] for target in targets]
            for taken in product(range(-1, len(points)), repeat=len(targets)):
                if any(taken.count(at) > 1 for at in range(len(points))):
                    continue
                parts = [
                    (own, DENSITY + total(own)) for at, own in enumerate(new) if at not in taken
                ]
                for target, at in zip(targets, taken, strict=True):
                    if at < 0:
                        parts.append((scaled(target, 1 - CHANCE), 1 - CHANCE * total(target)))
                    else:
                        own = [detected(*component, points[at]) for component in target]
                        parts.append((own, total(own)))
                factor = np.prod([norm for _, norm in parts])
                later.append((weight * factor, [scaled(own, 1 / norm) for own, norm in parts]))
        hypotheses, undetected = later, scaled(undetected, 1 - CHANCE)
    norm = total(hypotheses)
    known = [own for w, targets in hypotheses for t in targets for own in scaled(t, w / norm)]
    return known + undetected


@pytest.mark.parametrize("seed", range(3))
def test_with_no_pruning_it_equals_the_enumeration(seed):
    rng = np.random.default_rng(seed)
    scans = [rng.normal(0, 2, (count, 2)) for count in (2, 2, 1, 2)]
    subject = h.tracker(
        h.GM_PMBM,
        birth=h.births(BIRTH[1], weight=BIRTH[0], deviations=(6, 1, 6, 1)),
        survival=SURVIVAL,
        prob_detect=CHANCE,
        clutter=ac.UniformClutter(2, [[-20, 20]] * 2),
        prune_threshold=0,
        merge_threshold=0,
        max_hypotheses=10_000,
    )
    h.run(subject, [(h.at(k), h.scan(h.at(k), *points)) for k, points in enumerate(scans)])
    weights, means, _ = map(np.array, zip(*enumerated(scans), strict=True))
    found, centres = np.exp(subject.posterior.log_weight), np.array(subject.posterior.state_vector)
    for power in range(4):
        assert centres**power @ found == pytest.approx(weights @ means**power, rel=1e-6)


@pytest.mark.parametrize("most", [1, 200])
def test_two_targets_keep_their_ids_through_a_crossing(most):
    starts = [[-30, 3, -20, 2], [-30, 3, 20, -2]]
    subject = h.tracker(h.GM_PMBM, birth=h.births(*starts), max_hypotheses=most)
    reported = h.run(subject, h.scene(starts, 20, false=2))
    h.assert_follows(reported[-1], starts, 20)
    assert all(state[3] * reported[5][name][3] > 0 for name, state in reported[-1].items())


def test_what_it_cannot_do_is_refused_by_name():
    with pytest.raises(ValueError, match="DetectionRate"):
        h.tracker(h.GM_PMBM, prob_detect=ac.DetectionRate(0.1))
    with pytest.raises(ValueError, match="mix_modes"):
        h.tracker(h.GM_PMBM, mixes=True)
