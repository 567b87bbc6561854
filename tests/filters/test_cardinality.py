import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binom, poisson

from stonesoup_acphd import CardinalityDistribution

from ..helpers import enumerate_cphd


def test_prediction_is_binomial_thinning_plus_poisson_births():
    predicted = CardinalityDistribution([0, 0, 0, 1]).predict(0.8, birth_rate=2.5)
    expected = np.convolve(binom.pmf(range(4), 3, 0.8), poisson.pmf(range(30), 2.5))
    assert_allclose(predicted.probabilities[:30], expected[:30], rtol=1e-10)
    assert predicted.mean == pytest.approx(2.4 + 2.5)
    assert predicted.variance == pytest.approx(3 * 0.8 * 0.2 + 2.5)
    assert predicted.mode == expected.argmax()


@given(st.integers(0, 2**32 - 1), st.integers(0, 4), st.booleans())
def test_the_update_agrees_with_enumeration(seed, count, is_poisson):
    rng = np.random.default_rng(seed)
    pmf, likelihoods, detect = rng.dirichlet(np.ones(5)), rng.lognormal(0, 3, count), rng.random()
    false = poisson.pmf(range(40), 2) if is_poisson else rng.dirichlet(np.ones(6))
    expected, masses = enumerate_cphd(pmf, likelihoods, 1 - detect, false.__getitem__)

    clutter = CardinalityDistribution(false)
    update = CardinalityDistribution(pmf).update(
        likelihoods / clutter.mean, detect, None if is_poisson else clutter
    )
    assert_allclose(update.posterior.probabilities[:5], expected, atol=1e-12)
    assert_allclose(update.mass_per_detection, masses, atol=1e-12)
    assert update.missed_mass + masses.sum() == pytest.approx(update.posterior.mean)


def test_the_support_grows_to_a_scan_far_beyond_the_prediction():
    update = CardinalityDistribution.poisson(0.1).update(np.full(500, 1e6), 0.9)
    assert update.posterior.mode == 500
    assert update.posterior.probabilities[-1] < 1e-15
    assert_allclose(update.mass_per_detection, 1e5 / (1 + 1e5))


def test_an_impossible_scan_is_an_error():
    with pytest.raises(ValueError, match="explains the scan"):
        CardinalityDistribution([0, 1]).update([], 1.0)
