import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment

from stonesoup_acphd._maths.assignment import assign
from stonesoup_acphd._maths.association import marginals

from ..helpers import enumerate_matchings


def propagated(odds):
    rows, columns = odds.nonzero()
    edges, row_free, column_free, _ = marginals(rows, columns, odds[rows, columns], *odds.shape)
    dense = np.zeros(odds.shape)
    dense[rows, columns] = edges
    assert_allclose(dense.sum(1) + row_free, 1)
    assert_allclose(dense.sum(0) + column_free, 1, atol=2e-3)
    return dense


@given(st.integers(0, 2**32 - 1), st.sampled_from([1, 1e3, 1e90]))
def test_belief_propagation_is_exact_on_a_tree(seed, scale):
    rng, odds = np.random.default_rng(seed), np.zeros((3, 4))
    odds[0, 0] = 1
    for k in range(1, 4):  # each new column and row hangs on one that is there
        odds[rng.integers(min(k, 3)), k] = 1
        if k < 3:
            odds[k, rng.integers(k + 1)] = 1
    odds *= scale * rng.lognormal(0, 2, odds.shape)
    assert_allclose(propagated(odds), enumerate_matchings(odds), atol=1e-8)


def test_belief_propagation_is_close_where_there_are_cycles():
    rng = np.random.default_rng(0)
    problems = rng.lognormal(0, 1.5, (30, 3, 4))
    errors = [np.abs(propagated(odds) - enumerate_matchings(odds)).max() for odds in problems]
    assert np.mean(errors) < 0.05
    assert max(errors) < 0.15


@pytest.mark.parametrize("size", [5, 900])
def test_the_sparse_assignment_gains_as_much_as_the_dense_one(size):
    rng = np.random.default_rng(1)
    gains = rng.random((size, size)) * (rng.random((size, size)) < 0.9 / size + (size < 9) / 3)
    rows, columns = gains.nonzero()
    chosen = assign(rows, columns, gains[rows, columns])
    assert len(set(rows[chosen])) == len(set(columns[chosen])) == len(chosen)
    best = gains[linear_sum_assignment(gains, maximize=True)].sum()
    assert gains[rows, columns][chosen].sum() == pytest.approx(best)
