"""Numbers as text, beside Python's own formatting."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from stonesoup_acphd._maths.spelling import spelled_rows, to_digits


def test_rows_are_spelled_as_python_does():
    values = [0.0, -0.0, 1, -1.5, 100, 1e5, 999999.7, 1e6, 1e-4, 9.9999999e-5, 0.00012, 1e12, 0.1]
    values += [123456789.125, 1e100, -2.5e-300, 5e-324, 1.7e308, np.inf, -np.inf, 1 - 1e-16]
    rows = np.column_stack([values, np.full(len(values), np.nan), values])
    assert spelled_rows(rows, np.array([12, 6, 6])) == [f"{v:.12g},,{v:.6g}" for v in values]
    assert spelled_rows(rows[:0], np.array([12, 6, 6])) == []


@settings(max_examples=500, derandomize=True, deadline=None)
@given(st.floats(min_value=-1e308, max_value=1e308), st.sampled_from([6, 12]))
def test_any_number_is_rounded_to_its_digits(value, digits):
    (text,) = spelled_rows(np.array([[value]]), np.array([digits]))
    nearly = (value * (1 + change) for change in (0, -1e-15, 1e-15))
    assert text in {f"{own:.{digits}g}" for own in nearly}


@given(st.floats(1e-9, 1e15), st.sampled_from([-1, 1]))
def test_a_number_that_is_rounded_prints_with_no_more_digits(size, sign):
    (found,) = to_digits(np.array([sign * size]), 7).tolist()
    assert found == float(f"{found:.7g}")
    assert abs(found - sign * size) <= 5.001e-7 * size


def test_rounding_leaves_zero_and_what_is_no_number():
    np.testing.assert_equal(to_digits(np.array([0, np.nan, np.inf]), 7), [0, np.nan, np.inf])
