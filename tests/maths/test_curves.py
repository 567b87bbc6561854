"""Where a chance changes, against a search of every value."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import bernoulli

from stonesoup_acphd._learning.curves import change_point


@given(st.integers(0, 999))
def test_no_value_parts_the_outcomes_better_than_the_change_point(seed):
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 8, 40).astype(float)
    outcomes = 1.0 * (rng.random(40) < values / 8)

    def likelihood(value):
        parts = outcomes[values < value], outcomes[values > value]
        return sum(bernoulli.logpmf(own, own.mean()).sum() for own in parts)

    best = max(map(likelihood, np.unique(values)[:-1] + 0.5))
    assert likelihood(change_point(values, outcomes)) == pytest.approx(best)


def test_equal_values_are_their_own_change_point():
    assert change_point(np.full(3, 7.0), np.array([0.0, 1, 1])) == 7
