from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import expm
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.types.array import StateVectors
from stonesoup.types.state import State

from stonesoup_acphd._maths.formulas import bearings_and_ranges, damped_steps, turned
from stonesoup_acphd._maths.markov import powers


@pytest.mark.parametrize("damping", [0, 1e-9, 0.004, 0.006, 0.3, 4])
def test_a_damped_step_is_the_solution_of_its_differential_equation(damping):
    """By Van Loan's matrix exponential."""
    drift, seconds = np.array([[0, 1], [0, -damping]]), 2.0
    blocks = expm(seconds * np.block([[-drift, np.diag([0, 3])], [np.zeros((2, 2)), drift.T]]))
    matrices, noises = damped_steps(np.array([[[3.0, damping, 0]]]), np.array([seconds]))
    assert_allclose(matrices[..., 0], blocks[2:, 2:].T, atol=1e-12)
    assert_allclose(noises[..., 0], blocks[2:, 2:].T @ blocks[:2, 2:], rtol=1e-8)


@given(st.integers(0, 10**6), st.sampled_from([1e-3, 0.2, 3]))
def test_a_turn_is_stone_soups(seed, rate):
    states = np.random.default_rng(seed).normal(size=(5, 40)) * [[100], [9], [100], [9], [rate]]
    model, interval = ConstantTurn(np.ones(2), 1), timedelta(seconds=1.5)
    expected = model.function(State(StateVectors(states.copy())), time_interval=interval)
    assert_allclose(turned(1.5, states), np.array(expected), atol=1e-8)


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_bearings_are_exact_to_rounding_all_round(scale):
    angles = np.linspace(-np.pi, np.pi, 4001)
    points = scale * np.array([[*np.cos(angles), 0, 0, 1, -1], [*np.sin(angles), 0, 1, 0, 0]])
    bearings, ranges = bearings_and_ranges(np.zeros(2), np.eye(2), points)
    assert_allclose(bearings, np.arctan2(points[1], points[0]), rtol=1e-15, atol=0)
    assert_allclose(ranges, np.hypot(*points))


@given(st.integers(0, 10**6))
def test_a_chain_over_any_time_is_the_exponential_of_its_generator(seed):
    rates = np.random.default_rng(seed).random((3, 3))
    generator, steps = rates - np.diag(rates.sum(axis=1)), np.array([0, 1e-4, 0.5, 1, 7, 300.25])
    expected = [expm(step * generator) for step in steps]
    assert_allclose(powers(expm(generator), generator, steps), expected, atol=1e-10)
