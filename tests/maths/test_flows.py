import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linear_sum_assignment, linprog

from stonesoup_acphd._maths.arrays import sums
from stonesoup_acphd._maths.assignment import assign, transport


@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(1, 9))
def test_a_transport_costs_what_the_linear_programme_does(seed, count, size):
    rng = np.random.default_rng(seed)
    homes = rng.integers(size, size=count)
    is_edge = rng.random((count, size)) < 0.6
    is_edge[np.arange(count), homes] = True
    rows, columns = is_edge.nonzero()
    costs, supplies = rng.normal(size=len(rows)).round(1), rng.random(count)
    capacities = sums(homes, supplies, size) + rng.choice([0, 0.3], size)
    flows = transport(rows, columns, costs, supplies, capacities)
    best = linprog(costs, np.eye(size)[:, columns], capacities, np.eye(count)[:, rows], supplies)
    assert flows.min() >= -1e-12
    assert_allclose(sums(rows, flows, count), supplies, atol=1e-9)
    assert (sums(columns, flows, size) <= capacities + 1e-9).all()
    assert flows @ costs == pytest.approx(best.fun, abs=1e-7)


@given(st.integers(0, 10**6), st.integers(0, 12), st.integers(0, 12))
def test_an_assignment_gains_what_the_dense_one_does(seed, count, size):
    gains = np.random.default_rng(seed).normal(size=(count, size)).clip(0)
    rows, columns = gains.nonzero()
    won = assign(rows, columns, gains[rows, columns])
    assert len({*rows[won]}) == len({*columns[won]}) == len(won)
    best = gains[linear_sum_assignment(gains, maximize=True)].sum()
    assert gains[rows[won], columns[won]].sum() == pytest.approx(best)
