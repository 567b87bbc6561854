import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from stonesoup_acphd._maths.arrays import wrap
from stonesoup_acphd._maths.gating import Gate, gated_likelihoods
from stonesoup_acphd._maths.linalg import gram
from stonesoup_acphd._maths.spatial_index import all_candidates
from stonesoup_acphd._maths.unscented import Linearisation


@given(st.integers(0, 2**32 - 1), st.integers(1, 3), st.booleans(), st.sampled_from([40, 900]))
def test_the_gate_keeps_exactly_the_pairs_that_the_dense_matrix_has_above_the_floor(
    seed, ndim, polar, count
):
    rng, angles = np.random.default_rng(seed), (0,) if polar else ()
    means = rng.uniform(-4, 4, (ndim, 6)).repeat(5, axis=1) + rng.normal(0, 0.05, (ndim, 30))
    covars = gram(rng.normal(size=(ndim, 6, 30)) * rng.choice([0.03, 0.1, 2], 30))
    points = rng.uniform(-4, 4, (ndim, count))
    dense = np.array(
        [
            multivariate_normal.pdf(wrap(points - means[:, [k]], angles).T, cov=covars[..., k])
            for k in range(30)
        ]
    )
    pairs = gated_likelihoods(Linearisation.of_gaussians(means, covars), points, angles, Gate(1e-7))
    sparse = np.zeros_like(dense)
    np.add.at(sparse, pairs[:2], pairs.likelihood)
    assert_allclose(sparse, np.where(dense >= 1e-7, dense, 0), rtol=1e-8)


def test_a_few_very_wide_boxes_add_only_their_own_pairs():
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 10_000, (2, 500))
    centres = points.repeat(100, axis=1) + rng.normal(size=(2, 50_000))
    half_widths = np.full(centres.shape, 10.0)
    narrow = len(all_candidates(centres, half_widths, points)[0])
    half_widths[:, ::500] = 20_000
    assert narrow < 1.1 * 50_000
    assert len(all_candidates(centres, half_widths, points)[0]) <= narrow + 100 * 500
