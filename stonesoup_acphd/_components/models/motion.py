"""Transition models on float arrays.

A fast path is taken only where the model's code is known to be Stone Soup's own. Anything else,
above all a subclass that overrides it, goes through the public ``function``.
"""

import weakref
from collections.abc import Callable, Hashable
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
from stonesoup.models.base import Model, TimeInvariantModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
    KnownTurnRate,
)
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.types.array import StateVectors
from stonesoup.types.state import State

from ..._maths.arrays import EPSILON, Array, wrap
from ..._maths.unscented import ArrayModel
from .. import checks
from .evaluation import (
    angle_rows,
    by_value,
    checked_output,
    evaluate,
    has_covariance,
    is_linear,
    linear_model,
    output_kinds,
    parts_of,
)
from .switching import SwitchingTransitionModel, chain_of, mapped_models

_STEPS: weakref.WeakKeyDictionary[Model, tuple[Hashable, dict[timedelta, ArrayModel]]] = (
    weakref.WeakKeyDictionary()
)
_MOST_STEPS = 8
"""The intervals for which a model's step is kept."""


def transition(model: TransitionModel, interval: timedelta) -> ArrayModel:
    """Return a Gaussian transition model's step over an interval; of modes, their mean."""
    if isinstance(model, SwitchingTransitionModel):
        return mean_step(mode_steps(model, interval), chain_of(model).shares)
    key = _stock_values(model)
    if key is None:
        return _transition(model, interval)
    known, steps = _STEPS.get(model, (None, {}))
    if known != key or (interval not in steps and len(steps) >= _MOST_STEPS):
        steps = {}
        _STEPS[model] = key, steps
    if interval not in steps:
        steps[interval] = _transition(model, interval)
    return steps[interval]


def mode_steps(model: SwitchingTransitionModel, interval: timedelta) -> list[ArrayModel]:
    """Return each mode's step, on the whole state."""
    if model.model_mappings is None:
        return [transition(own, interval) for own in model.transition_models]
    picks = np.eye(model.ndim_state)
    return [_embedded(transition(own, interval), picks[rows]) for own, rows in mapped_models(model)]


def mean_step(steps: list[ArrayModel], shares: Array) -> ArrayModel:
    """Return the mean of some steps, for a target whose mode is not followed."""
    noise = np.einsum("m,mij->ij", shares, [step.noise for step in steps])
    if all(step.matrix is not None for step in steps):
        return linear_model(
            np.einsum("m,mij->ij", shares, np.array([step.matrix for step in steps])), noise
        )
    return ArrayModel(
        lambda x: np.einsum("m,min->in", shares, [step(x) for step in steps]),
        list(range(len(noise))),
        noise,
    )


def _embedded(step: ArrayModel, picks: Array) -> ArrayModel:
    noise = picks.T @ step.noise @ picks
    if step.matrix is not None:
        return linear_model(picks.T @ step.matrix @ picks, noise)
    return ArrayModel(lambda x: picks.T @ step(picks @ x), list(range(len(noise))), noise)


def move_at_random(
    model: TransitionModel, states: Array, interval: timedelta, rng: np.random.Generator
) -> Array:
    """Move states (d, n) by a model with any noise, offering it a generator seeded from ours."""
    generator = np.random.RandomState(rng.integers(2**32))
    options = {"noise": True, "time_interval": interval, "random_state": generator}
    return checked_output(
        model, model.function(State(StateVectors(states.copy())), **options), states
    )


def _stock_values(model: Any) -> Hashable | None:
    """Return the values that decide the step of one of Stone Soup's own models, or else None."""
    if type(model) is ConstantVelocity:
        return (model.noise_diff_coeff,)
    if type(model) is KnownTurnRate:
        return model.turn_rate, *model.turn_noise_diff_coeffs
    if not type(model).__module__.startswith("stonesoup."):
        return None
    parts = tuple(map(_stock_values, parts_of(model)))
    if None in parts or not (is_linear(model) or type(model) is ConstantTurn):
        return None
    return parts if type(model) is CombinedLinearGaussianTransitionModel else by_value(model)


def _matrices(model: Any, interval: timedelta) -> tuple[Array, Array]:
    """Return the matrix and the noise of a linear model."""
    if type(model) is ConstantVelocity and model.noise_diff_coeff >= 0:
        seconds = interval.total_seconds()
        span = abs(seconds)
        noise = np.array([[span**3 / 3, span**2 / 2], [span**2 / 2, span]]) * model.noise_diff_coeff
        return np.array([[1, seconds], [0, 1]]), noise
    if type(model) is not CombinedLinearGaussianTransitionModel:
        return model.matrix(time_interval=interval), _noise(model, interval)
    blocks = [_matrices(part, interval) for part in model.model_list]
    size, start = sum(len(noise) for _, noise in blocks), 0
    both = np.zeros((2, size, size))
    for matrix, noise in blocks:  # scipy's block_diag takes longer than a whole prediction
        at = slice(start, start := start + len(noise))
        both[0, at, at], both[1, at, at] = matrix, noise
    return both[0], both[1]


def _noise(model: Any, interval: timedelta) -> Array:
    name = f"the covariance of {type(model).__name__}"
    return checks.covariance(name, model.covar(time_interval=abs(interval)))


def _transition(model: TransitionModel, interval: timedelta) -> ArrayModel:
    if is_linear(model):
        return linear_model(*_matrices(model, interval))
    noise = _noise(model, interval)
    reads = list(range(len(noise)))
    if type(model).function is ConstantTurn.function:
        return ArrayModel(partial(_turn, interval.total_seconds()), reads, noise)

    def function(states: Array) -> Array:
        moved = evaluate(model, model.function, states, time_interval=interval)
        # An angle in the state goes on past pi, so that a target's kernels stay side by side.
        angles = angle_rows(output_kinds(model, time_interval=interval))
        return states + wrap(moved - states, angles) if angles else moved

    return ArrayModel(function, reads, noise)


def _turn(seconds: float, states: Array) -> Array:
    """`ConstantTurn.function`, from one tangent of the half angle in place of sine and cosine."""
    x, vx, y, vy, rate = states
    moved = np.empty(states.shape)
    new_x, new_vx, new_y, new_vy, scratch = moved
    half = rate * (0.5 * seconds)
    half[half == 0] = EPSILON**2
    tangent = np.tan(half)
    # The chord of the turn is along the velocity turned by the half angle.
    np.subtract(vx, np.multiply(tangent, vy, out=new_x), out=new_x)
    np.add(vy, np.multiply(tangent, vx, out=new_y), out=new_y)
    np.add(np.multiply(tangent, tangent, out=scratch), 1, out=scratch)
    tangent += tangent
    sine = np.divide(tangent, scratch, out=tangent)
    np.subtract(vx, np.multiply(sine, new_y, out=new_vx), out=new_vx)
    np.add(vy, np.multiply(sine, new_x, out=new_vy), out=new_vy)
    sine *= np.divide(0.5 * seconds, half, out=half)
    moved[:3:2] *= sine
    new_x += x
    new_y += y
    moved[4] = rate
    return moved


def drift(model: TransitionModel, reach: float) -> Callable[[Array, Array], Array]:
    """Return a function that moves each of some states (d, n) by its own seconds, with no noise.

    It is the parabola through the model's steps of ``reach`` seconds back and forth, which is
    exact up to a constant acceleration.
    """
    back, forth = (_step_function(model, timedelta(seconds=sign * reach)) for sign in (-1, 1))

    def move(states: Array, seconds: Array) -> Array:
        before, after, share = back(states) - states, forth(states) - states, seconds / reach
        return states + 0.5 * share * (after - before + share * (after + before))

    return move


def _step_function(model: TransitionModel, interval: timedelta) -> Callable[[Array], Array]:
    if any(
        isinstance(own, TimeInvariantModel) for own in getattr(model, "transition_models", [model])
    ):
        raise ValueError(
            f"{type(model).__name__} has one step for any time, so it cannot move a target to a "
            "detection's own time; leave out scan_period, or use a model that depends on time"
        )
    if has_covariance(model):
        return transition(model, interval).__call__
    return partial(evaluate, model, model.function, time_interval=interval)
