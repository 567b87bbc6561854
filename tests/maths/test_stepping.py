"""The compiled moves of many kernels, against numpy's products."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stonesoup_acphd._maths.formulas import damped_steps
from stonesoup_acphd._maths.propagation import in_next_modes, moved_linearly, propagate_mean


def gaussians(rng, ndim, count):
    roots = rng.normal(size=(ndim, ndim, count))
    return rng.normal(size=(ndim, count)), np.einsum("ikn,jkn->ijn", roots, roots)


def assert_moved(found, matrices, noises, means, covars):
    spreads = np.einsum("ikn,kln,jln->ijn", matrices, covars, matrices) + noises
    np.testing.assert_allclose(found[0], np.einsum("ikn,kn->in", matrices, means), atol=1e-12)
    np.testing.assert_allclose(found[1], spreads, atol=1e-10)


@given(st.integers(0, 999), st.integers(1, 6), st.integers(0, 9))
def test_each_kernel_takes_its_own_step_with_the_noise_of_its_scale(seed, ndim, count):
    rng = np.random.default_rng(seed)
    matrices = rng.normal(size=(ndim, ndim, 3)) * (rng.random((ndim, ndim, 3)) < 0.3)
    noises, (means, covars) = gaussians(rng, ndim, 3)[1], gaussians(rng, ndim, count)
    which, logs = rng.integers(0, 3, count), rng.normal(size=count)
    found = moved_linearly(matrices, noises, which, means, covars, logs)
    scaled = noises[..., which] * np.exp(logs) ** 2
    assert_moved(found, matrices[..., which], scaled, means, covars)


@given(st.integers(0, 999), st.integers(0, 12))
def test_mixing_keeps_the_mass_and_the_moments_of_each_label_in_each_mode(seed, count):
    rng = np.random.default_rng(seed)
    components = *gaussians(rng, 3, count), rng.random(count), *rng.integers(-1, 3, (2, count))
    switches, labels = rng.dirichlet([1] * 3, (1, 4)), components[3]

    def totals(mixes):
        means, covars, weights, sources, modes, _ = in_next_modes(
            *components, np.zeros(count, int), switches, mixes
        )
        owners = np.where(labels[sources] < 0, -1 - sources, labels[sources])
        squares = (covars + means[:, None] * means).reshape(9, -1)
        values, found = weights * np.vstack([np.ones(len(weights)), means, squares]), {}
        for key, own in zip(zip(owners, modes, strict=True), values.T, strict=True):
            found[key] = found.get(key, 0) + own
        return len(weights), np.array([found[key] for key in sorted(found)])

    (size, found), (_, wanted) = totals(True), totals(False)
    assert size == len(wanted)
    np.testing.assert_allclose(found, wanted, atol=1e-10)


@given(st.integers(0, 999))
def test_a_forecast_is_by_the_mean_of_the_modes(seed):
    rng = np.random.default_rng(seed)
    axes, shares, intervals = (
        rng.random((3, 2, 3)),
        rng.dirichlet([1] * 3),
        rng.integers(0, 9**7, 5),
    )
    means, covars = gaussians(rng, 4, 5)
    steps = (own.reshape(4, 4, 5, 3) @ shares for own in damped_steps(axes, intervals / 1e6))
    assert_moved(propagate_mean(axes, shares, intervals, means, covars), *steps, means, covars)
