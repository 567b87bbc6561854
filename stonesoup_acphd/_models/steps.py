"""The step of one transition model, on float arrays.

A fast path is taken only where the model's code is known to be Stone Soup's own. Anything else,
above all a subclass that overrides it, goes through the public ``function``.
"""

import math
from collections.abc import Hashable
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
from stonesoup.models.transition.base import TransitionModel
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
    KnownTurnRate,
    OrnsteinUhlenbeck,
)
from stonesoup.models.transition.nonlinear import ConstantTurn

from .._maths.arrays import Array, wrap
from .._maths.formulas import damped_steps, turned
from .._maths.unscented import ArrayModel
from . import checks
from .evaluation import angle_rows, by_value, evaluate, is_linear, output_kinds, parts_of
from .switching import SwitchingTransitionModel
from .transitions import Axis, DiscreteNoiseConstantTurn, axis_of


def mean_step(steps: list[ArrayModel], shares: Array) -> ArrayModel:
    """Return the mean of some steps, for a target whose mode is not followed."""
    noise = np.einsum("m,mij->ij", shares, [step.noise for step in steps])
    if all(step.matrix is not None for step in steps):
        return ArrayModel.linear(
            np.einsum("m,mij->ij", shares, np.array([step.matrix for step in steps])), noise
        )
    return ArrayModel(
        lambda x: np.einsum("m,min->in", shares, [step(x) for step in steps]),
        list(range(len(noise))),
        noise,
    )


def embedded(step: ArrayModel, picks: Array) -> ArrayModel:
    """Return a step of some dimensions as one of the whole state, which zeroes the others."""
    noise = picks.T @ step.noise @ picks
    if step.matrix is not None:
        return ArrayModel.linear(picks.T @ step.matrix @ picks, noise)
    return ArrayModel(lambda x: picks.T @ step(picks @ x), list(range(len(noise))), noise)


def stock_values(model: TransitionModel) -> Hashable | None:
    """Return the values that decide the steps of a model whose code is known, or else None."""
    kind: Any = type(model)
    if kind is ConstantVelocity:
        return (model.noise_diff_coeff,)
    if kind is OrnsteinUhlenbeck:
        return model.noise_diff_coeff, model.damping_coeff
    if axis := axis_of(model):
        return axis
    if kind is CombinedLinearGaussianTransitionModel:
        parts = tuple(map(stock_values, model.model_list))
        return None if None in parts else (kind, *parts)
    if kind is KnownTurnRate:
        return kind, model.turn_rate, *model.turn_noise_diff_coeffs
    if kind is SwitchingTransitionModel:
        parts = tuple(map(stock_values, model.transition_models))
        chain = np.asarray(model.transition_matrix, dtype=float).tobytes(), model.time_unit
        others = by_value(model.model_mappings), by_value(model.visibilities)
        return None if None in parts else (kind, chain, *others, *parts)
    if kind in (ConstantTurn, DiscreteNoiseConstantTurn):
        return kind, model.turn_noise_coeff, *model.linear_noise_coeffs
    is_known = kind.__module__.startswith("stonesoup.") and is_linear(model)
    return by_value(model) if is_known and None not in map(stock_values, parts_of(model)) else None


def damped_axes(model: TransitionModel) -> list[Axis]:
    """Return the coefficients of each axis; none for another kind of model."""
    if type(model) is CombinedLinearGaussianTransitionModel:
        parts = [*map(damped_axes, model.model_list)]
        return [axis for part in parts for axis in part] if all(parts) else []
    axis = axis_of(model)
    if type(model) in (ConstantVelocity, OrnsteinUhlenbeck):
        axis = Axis(model.noise_diff_coeff, getattr(model, "damping_coeff", 0.0))
    return [axis] if axis and all(0 <= value < math.inf for value in axis) else []


def _matrices(model: TransitionModel, interval: timedelta) -> tuple[Array, Array]:
    """Return the matrix and the noise of a linear model."""
    if axes := damped_axes(model):
        seconds = np.array([interval.total_seconds()])
        matrices, noises = damped_steps(np.array([axes], dtype=float), seconds)
        return matrices[..., 0], noises[..., 0]
    if type(model) is not CombinedLinearGaussianTransitionModel:
        return model.matrix(time_interval=interval), _noise(model, interval)
    blocks = [_matrices(part, interval) for part in model.model_list]
    size, start = sum(len(noise) for _, noise in blocks), 0
    both = np.zeros((2, size, size))
    for matrix, noise in blocks:  # scipy's block_diag takes longer than a whole prediction
        at = slice(start, start := start + len(noise))
        both[0, at, at], both[1, at, at] = matrix, noise
    return both[0], both[1]


def _noise(model: TransitionModel, interval: timedelta) -> Array:
    name = f"the covariance of {type(model).__name__}"
    return checks.covariance(name, model.covar(time_interval=abs(interval)))


def step_of(model: TransitionModel, interval: timedelta) -> ArrayModel:
    """Return the step over an interval of a Gaussian model that has no modes."""
    if is_linear(model):
        return ArrayModel.linear(*_matrices(model, interval))
    noise = _noise(model, interval)
    reads = list(range(len(noise)))
    if type(model).function is ConstantTurn.function:
        seconds = interval.total_seconds()
        return ArrayModel(partial(turned, seconds), reads, noise, turn=seconds)

    def function(states: Array) -> Array:
        moved = evaluate(model, model.function, states, time_interval=interval)
        # An angle in the state goes on past pi, so that a target's components stay side by side.
        angles = angle_rows(output_kinds(model, time_interval=interval))
        return states + wrap(moved - states, angles) if angles else moved

    return ArrayModel(function, reads, noise)
