from itertools import combinations
from math import prod

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import gammaln

from stonesoup_acphd._maths.symmetric import leave_one_out, symmetric_table


def by_definition(values, degree):
    return sum(prod(subset) for subset in combinations(values, degree))


@given(
    st.lists(st.floats(1e-6, 1e6), min_size=1, max_size=7),
    st.integers(1, 7),
    st.sampled_from([1, 10, 1000]),
)
def test_the_functions_and_their_leave_one_out_sums_follow_the_definition(values, degree, cells):
    degree = min(degree, len(values))
    coefficients = 1.0 + np.arange(degree + 1)
    table = symmetric_table(np.log(values), degree, cells)
    assert_allclose(np.exp(table[1][-1]), [by_definition(values, k) for k in range(degree + 1)])
    expected = [
        sum(
            coefficients[k + 1] * by_definition(values[:i] + values[i + 1 :], k)
            for k in range(degree)
        )
        for i in range(len(values))
    ]
    assert_allclose(np.exp(leave_one_out(np.log(values), *table, np.log(coefficients))), expected)


def test_two_thousand_huge_values_give_the_binomial_coefficients():
    degrees = np.arange(601)
    expected = gammaln(2001) - gammaln(degrees + 1) - gammaln(2001 - degrees) + 200 * degrees
    assert_allclose(
        symmetric_table(np.full(2000, 200.0), 600)[1][-1], expected, rtol=1e-10, atol=1e-9
    )
