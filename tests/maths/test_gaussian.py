import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from stonesoup_acphd._maths.gaussian import Mixture, log_density, merge
from stonesoup_acphd._maths.linalg import cholesky, gram

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.integers(1, 6), st.integers(0, 6))
def test_a_root_gives_back_its_covariance_at_any_rank_and_scale(seed, ndim, rank):
    rng = np.random.default_rng(seed)
    scales = 10.0 ** rng.integers(-8, 8, (ndim, 1, 1))
    covars = gram(rng.normal(size=(ndim, rank, 5)) * scales)
    errors = (gram(cholesky(covars)) - covars) / scales / scales.swapaxes(0, 1)
    assert np.abs(errors).max() < 1e-6


def test_the_density_is_scipys():
    rng = np.random.default_rng(0)
    covars, residuals = gram(rng.normal(size=(3, 5, 4))), rng.normal(size=(3, 4))
    expected = [multivariate_normal.logpdf(residuals[:, k], cov=covars[..., k]) for k in range(4)]
    assert_allclose(log_density(cholesky(covars, True), residuals), expected)


@given(seeds)
def test_merging_keeps_the_mass_and_the_moments_of_each_group(seed):
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.arange(20) % 4 - 1)
    components = Mixture(
        rng.normal(size=(3, 20)), gram(rng.normal(size=(3, 3, 20))), rng.random(20), groups
    )
    merged = merge(components, groups, 3)
    for group in range(3):
        means, covars, weights = components.take(np.flatnonzero(groups == group))[:3]
        spread = np.cov(means, aweights=weights, ddof=0) + np.average(covars, 2, weights)
        assert_allclose(merged.weights[group], weights.sum())
        assert_allclose(merged.means[:, group], np.average(means, 1, weights))
        assert_allclose(merged.covars[..., group], spread)
