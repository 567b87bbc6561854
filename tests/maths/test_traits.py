"""Beliefs about traits, against enumeration and closed forms."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, norm

import stonesoup_acphd as ac
from stonesoup_acphd._learning.curves import mixed_gain, ratio_curve
from stonesoup_acphd._maths.traits import REALITY, agreements, along_chains, join

SHARES = {"car": 0.6, "bus": 0.3, "van": 0.1}
ONE = np.zeros(1, dtype=int)
quick = settings(max_examples=40, deadline=None, derandomize=True)


def plan_of(trait):
    return np.array(trait.plan(), dtype=float)


def folded(plan, beliefs):
    """Return the belief after some detections, and their log likelihood ratio."""
    known, total = np.zeros((len(beliefs), 1)), 0.0
    for at in range(beliefs.shape[1]):
        known, (factor,) = join(plan, known, beliefs, ONE + at)
        total += np.log(factor)
    return known, total


def enumerated(prior, change, likelihoods):
    """Add up over all the values that a trait can have at each detection."""
    last = np.zeros(len(prior))
    for path in product(range(len(prior)), repeat=len(likelihoods)):
        weight = prior[path[0]]
        for before, now in pairwise(path):
            weight *= change * prior[now] + (1 - change) * (before == now)
        last[path[-1]] += weight * np.prod(np.array(likelihoods)[range(len(path)), path])
    apart = np.prod([prior @ own for own in likelihoods])
    return np.log(last.sum() / apart), last / last.sum()


@quick
@given(st.lists(st.sampled_from([*SHARES]), min_size=2, max_size=6), st.floats(0, 0.3))
def test_a_class_has_the_likelihood_and_the_posterior_of_enumeration(cells, change):
    trait, names = ac.ClassTrait("kind", error=0.2, change=change, shares=SHARES), {}
    plan, beliefs = plan_of(trait), trait.beliefs(lambda _: cells, 0.0, names)
    prior = np.array([*SHARES.values()])
    likelihoods = [0.8 * (np.array([*SHARES]) == cell) + 0.2 * SHARES[cell] for cell in cells]
    wanted, posterior = enumerated(prior, change, likelihoods)

    known, found = folded(plan, beliefs)
    assert found == pytest.approx(wanted)
    assert along_chains(plan, beliefs, np.array([len(cells)])).sum() == pytest.approx(wanted)
    (name,), (chance,) = trait.values(known, names)
    assert chance == pytest.approx(posterior[[*SHARES].index(name)], abs=1e-6)
    assert chance == pytest.approx(posterior[np.isin([*SHARES], cells)].max(), abs=1e-6)

    head, before = folded(plan, beliefs[:, :2].copy())
    tail, after = folded(plan, beliefs[:, :1:-1].copy())
    meeting = np.log(agreements(plan, head, ONE, tail, ONE)[0])
    assert before + meeting + after == pytest.approx(wanted)


@quick
@given(st.lists(st.floats(-3, 3).filter(lambda log: abs(log) > 0.01), min_size=1, max_size=6))
def test_being_real_has_the_posterior_of_enumeration(logs):
    plan, ratios = np.array([[REALITY, 0.1, 0.3]]), np.exp(logs)
    beliefs = (0.3 * ratios / (0.3 * ratios + 0.7) - 0.3)[None]
    wanted, posterior = enumerated(np.array([0.3, 0.7]), 0.1, [[own, 1] for own in ratios])
    known, found = folded(plan, beliefs)
    assert (found, 0.3 + known[0, 0]) == pytest.approx((wanted, posterior[0]), abs=1e-9)


@quick
@given(st.integers(0, 1000), st.integers(1, 5))
def test_a_drifting_number_has_the_likelihood_of_a_gaussian_process(seed, cut):
    rng = np.random.default_rng(seed)
    times = 1.7e9 + np.sort(rng.uniform(0, 30, 6))
    covar = 9 * np.exp(-np.abs(times - times[:, None]) / 20) + 0.25 * np.eye(6)
    values = rng.multivariate_normal(np.full(6, 10.0), covar)
    wanted = multivariate_normal(np.full(6, 10.0), covar).logpdf(values)
    wanted -= norm(10, 9.25**0.5).logpdf(values).sum()

    trait = ac.NumericTrait("size", 10, 3, 0.5, memory=20, error=0)
    plan, beliefs = plan_of(trait), trait.beliefs_of(values, times)
    known, found = folded(plan, beliefs)
    assert found == pytest.approx(wanted)
    last = 10 + (covar - 0.25 * np.eye(6))[-1] @ np.linalg.solve(covar, values - 10)
    assert trait.estimates(known)[0] == pytest.approx(last)

    head, before = folded(plan, beliefs[:, :cut].copy())
    tail, after = folded(plan, beliefs[:, : cut - 1 : -1].copy())
    assert before + np.log(agreements(plan, head, ONE, tail, ONE)[0]) + after == pytest.approx(
        wanted
    )


@pytest.mark.parametrize("second", [12.0, 13.5, 4.0])
def test_two_numbers_that_may_be_wrong_agree_as_an_integral_says(second):
    trait, grid = (
        ac.NumericTrait("size", 10, 3, 0.5, error=0.1, change=0.05),
        np.linspace(-20, 40, 20001),
    )
    every, prior = norm(10, 9.25**0.5), norm(10, 3).pdf(grid) * (grid[1] - grid[0])
    one, other = (0.9 * norm(grid, 0.5).pdf(own) / every.pdf(own) + 0.1 for own in (12.0, second))
    _, found = folded(plan_of(trait), trait.beliefs_of(np.array([12.0, second]), 0.0))
    assert np.exp(found) == pytest.approx(0.95 * prior @ (one * other) + 0.05)


def test_one_wrong_number_leaves_the_estimate_alone():
    trait = ac.NumericTrait("size", 10, 3, 0.1, error=0.05)
    known, _ = folded(plan_of(trait), trait.beliefs_of(np.array([12, 12, 12, 3.0]), 0.0))
    assert trait.estimates(known)[0] == pytest.approx(12, abs=0.05)


def test_thousands_of_values_do_not_put_out_the_usual_one():
    trait, names = ac.ClassTrait("kind", error=0.3, rarity=1e-3), {}
    cells = [cell for at in range(2000) for cell in ("car", "car", f"odd {at}")]
    known, _ = folded(plan_of(trait), trait.beliefs(lambda _: cells, 0.0, names))
    assert trait.values(known, names)[0] == ["car"]


@pytest.mark.parametrize("cell", [None, "", " ", "NaN", float("nan")])
@pytest.mark.parametrize("trait", [ac.NumericTrait("a", 1, 1, 0.1), ac.ClassTrait("a", change=0.1)])
def test_a_blank_cell_tells_nothing(trait, cell):
    beliefs = trait.beliefs(lambda _: ["2", cell], 0.0, names := {})
    known, found = folded(plan_of(trait), beliefs)
    assert found == pytest.approx(0, abs=1e-9)
    assert trait.values(known, names) == trait.values(beliefs[:, :1], names)


def test_beliefs_of_other_traits_are_refused():
    trait = ac.ClassTrait("a")
    with pytest.raises(ValueError, match="other traits"):
        join(plan_of(trait), np.zeros((4, 1)), np.zeros((9, 1)), ONE)


@pytest.mark.parametrize("way", [1, -1])
def test_the_curve_of_two_gaussians_is_their_straight_line(way):
    rng = np.random.default_rng(1)
    values = np.append(rng.normal(2 * way, 1, 5000), rng.normal(0, 1, 20000))
    is_above = 1.0 * (np.arange(len(values)) < 5000)
    curve, places = ratio_curve(values, is_above, 1 - is_above), np.linspace(0, 2, 5)
    assert np.interp(way * places, *curve[:2]) == pytest.approx(
        2 * places - 2, abs=0.2
    )  # 4 standard errors


def test_the_gain_of_a_mixture_is_that_of_its_best_share():
    logs = np.random.default_rng(0).normal(-1, 2, 200)
    best = max(np.log(share * np.exp(logs) + 1 - share).sum() for share in np.linspace(0, 1, 2001))
    assert mixed_gain(logs) == pytest.approx(best, abs=1e-3)
