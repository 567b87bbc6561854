"""A transition model as a set of modes, of which a plain one has one, over any intervals."""

import copy
from collections.abc import Callable, Hashable
from datetime import timedelta
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.base import TimeInvariantModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.array import StateVectors
from stonesoup.types.state import State

from .._maths.arrays import Array, Index, Matrix, Stack, group
from .._maths.formulas import damped_steps
from .._maths.gaussian import NO_MODE, UNSCALED, Mixture
from .._maths.propagation import Steps, in_next_modes, propagate_damped, propagate_mean
from .._maths.sampling import draw_points
from .._maths.unscented import ArrayModel, Scaling, propagate
from .evaluation import checked_output, evaluate, has_covariance, is_gaussian
from .steps import damped_axes, embedded, mean_step, step_of, stock_values
from .switching import (
    SwitchingTransitionModel,
    mapped_models,
    new_shares,
    next_modes,
    switches_over,
)

MICROSECOND = timedelta(microseconds=1)
"""The unit of the intervals in arrays, in which they add up exactly."""
_MOST_KEPT = 32
"""The motions that are kept, and the intervals that are kept of each."""
_MOTIONS: dict[Hashable, "Motion"] = {}


class Modes(NamedTuple):
    """The step of a motion over some interval."""

    steps: list[ArrayModel]
    """How a target moves in each mode."""
    switches: Array  # (M, M), from the mode of the last step to that of this one


class Motion:
    """A transition model on arrays. It keeps the steps that it has worked out."""

    def __init__(self, model: TransitionModel) -> None:
        self.model, self.ndim = model, int(model.ndim_state)
        self.has_modes = switches(model)
        self.first_modes = first_modes(model)
        self._width = len(self.first_modes) + self.has_modes
        self._steps: dict[tuple[int, ...], Steps] = {}
        self._means: dict[int, ArrayModel] = {}

    def over(self, *intervals: int) -> Steps:
        """Return the steps over some intervals, in microseconds."""
        if (steps := self._steps.get(intervals)) is None:
            steps = _kept(self._steps, intervals, self._worked_out(intervals))
        return steps

    def mean_over(self, interval: int) -> ArrayModel:
        """Return the step over an interval; of modes, their mean."""
        if (step := self._means.get(interval)) is None:
            step = _kept(self._means, interval, self.over(interval).model(self._width - 1))
        return step

    def move(
        self, components: Mixture, intervals: int | Index, scaling: Scaling, mixes: bool = False
    ) -> tuple[Mixture, Index | None]:
        """Move components by one interval, or each by its own.

        A target is split into its modes once it has been detected, and moves by their mean before.
        If there are modes, the source of each new component is returned too. For ``mixes``, see
        `in_next_modes`.
        """
        means, covars, weights, labels, side = components
        scales = side.get("scales", UNSCALED)
        if not (self.has_modes or len(scales)):
            return components.placed(*self.forecast(means, covars, intervals, scaling)), None
        steps, index = self._indexed(intervals, len(weights))
        if not self.has_modes:
            return components.placed(*steps.move(index, means, covars, scaling, scales)), None
        before = side["modes"] if "modes" in side else np.full(len(weights), NO_MODE)
        means, covars, weights, sources, modes, which = in_next_modes(
            means, covars, weights, labels, before, index, steps.switches, mixes
        )
        side = {**components.side_of(sources), "modes": modes}
        moved = steps.move(which, means, covars, scaling, side.get("scales", UNSCALED))
        return Mixture(*moved, weights, labels[sources], side), sources

    def forecast(
        self, means: Matrix, covars: Stack, intervals: int | Index, scaling: Scaling
    ) -> tuple[Matrix, Stack]:
        """Move Gaussians by the mean of the modes."""
        if isinstance(intervals, int):
            return propagate(self.mean_over(intervals), means, covars, scaling)
        if self._axes is not None:
            return propagate_mean(self._axes, self.first_modes, intervals, means, covars)
        if not self.has_modes:
            return self.in_every_mode(means, covars, intervals, scaling)
        steps, index = self._indexed(intervals, len(intervals))
        which = (index + 1) * self._width - 1
        return steps.move(which, means, covars, scaling)

    def in_every_mode(
        self, means: Matrix, covars: Stack, intervals: Index, scaling: Scaling
    ) -> tuple[Matrix, Stack]:
        """Move each Gaussian over its interval in each mode; its results lie side by side."""
        modes = len(self.first_modes)
        if modes > 1:
            means, covars = means.repeat(modes, 1), covars.repeat(modes, 2)
        if self._axes is not None:
            return propagate_damped(self._axes, intervals, means, covars)
        steps, index = self._indexed(intervals, len(intervals))
        which = (index[:, None] * self._width + np.arange(modes)).ravel()
        return steps.move(which, means, covars, scaling)

    def _indexed(self, intervals: int | Index, count: int) -> tuple[Steps, Index]:
        if isinstance(intervals, int):
            return self.over(intervals), np.zeros(count, dtype=int)
        distinct, index = group(intervals)
        return self.over(*distinct.tolist() or [0]), index

    @cached_property
    def has_covariance(self) -> bool:
        """Whether every mode states the covariance of its noise."""
        return has_covariance(self.model)

    @cached_property
    def is_linear(self) -> bool:
        """Whether it is linear and Gaussian in every mode."""
        return self.has_covariance and self.over(10**6).matrices is not None

    @cached_property
    def _axes(self) -> Stack | None:
        """What `damped_steps` takes, if that is all there is to every mode."""
        if self.has_modes and self.model.model_mappings is not None:
            return None
        modes = [
            *map(damped_axes, self.model.transition_models if self.has_modes else [self.model])
        ]
        return np.array(modes, dtype=float) if all(modes) else None

    def _worked_out(self, intervals: tuple[int, ...]) -> Steps:
        seconds = np.array(intervals) / 1e6
        chances = self._switches(seconds)
        if self._axes is not None:
            matrices, noises = map(self._with_means, damped_steps(self._axes, seconds))
            return Steps(matrices, noises, [], chances)
        steps = [step for interval in intervals for step in self._each_mode(interval)]
        noises = np.stack([step.noise for step in steps], axis=-1)
        linear = [step.matrix for step in steps if step.matrix is not None]
        if len(linear) < len(steps):
            return Steps(None, noises, steps, chances)
        return Steps(np.stack(linear, axis=-1), noises, [], chances)

    def _each_mode(self, interval: int) -> list[ArrayModel]:
        span = interval * MICROSECOND
        if not self.has_modes:
            return [step_of(self.model, span)]
        steps = [step_of(own, span) for own in self.model.transition_models]
        if self.model.model_mappings is not None:
            picks = [np.eye(self.ndim)[rows] for _, rows in mapped_models(self.model)]
            steps = [*map(embedded, steps, picks)]
        return [*steps, mean_step(steps, self.first_modes)]

    def _with_means(self, matrices: Stack) -> Stack:
        if not self.has_modes:
            return matrices
        each = matrices.reshape(self.ndim, self.ndim, -1, len(self.first_modes))
        every = np.concatenate([each, (each @ self.first_modes)[..., None]], axis=3)
        return every.reshape(self.ndim, self.ndim, -1)

    def _switches(self, seconds: Array) -> Stack:
        chances = np.empty((len(seconds), self._width, len(self.first_modes)))
        chances[:, -1] = self.first_modes
        if self.has_modes:
            chances[:, :-1] = switches_over(self.model, seconds)
        return chances


def _kept(cache: dict[Any, Any], key: Hashable, value: Any) -> Any:
    if len(cache) >= _MOST_KEPT:
        cache.clear()
    cache[key] = value
    return value


def motion_of(model: TransitionModel) -> Motion:
    """Return a model on arrays. Equal ones share it, unless their code is not known."""
    if (key := stock_values(model)) is None:
        return Motion(model)
    return _MOTIONS.get(key) or _kept(_MOTIONS, key, Motion(_snapshot(model)))


def _snapshot(model: TransitionModel) -> Any:
    """Copy a model, so that a later change to it leaves the kept steps right."""
    if not switches(model):
        return copy.deepcopy(model)
    names = "transition_models", "transition_matrix", "model_mappings", "time_unit"
    values = {name: getattr(model, name) for name in (*names, "visibilities")}
    return SwitchingTransitionModel(**copy.deepcopy(values))


def switches(model: TransitionModel) -> bool:
    """Tell whether a motion has modes."""
    return isinstance(model, SwitchingTransitionModel)


def first_modes(model: TransitionModel) -> Array:
    """Return the probabilities (M,) of the modes of a new target."""
    return new_shares(model) if switches(model) else np.ones(1)


def visibilities(model: TransitionModel | None) -> Array | None:
    """Return each mode's factor (M,) on the probability of detection, or None if none hides."""
    factors = model.visibilities if isinstance(model, SwitchingTransitionModel) else None
    return None if factors is None else np.asarray(factors, dtype=float)


def sight_by_mode(model: TransitionModel) -> Array:
    """Return that factor for each mode, and then for a new target, which has none."""
    factors, shares = visibilities(model), first_modes(model)
    return np.ones(len(shares) + 1) if factors is None else np.append(factors, factors @ shares)


def in_sight(model: TransitionModel | None, components: Mixture) -> Array | None:
    """Return that factor (n,) for each of some components, or None if none hides."""
    if model is None or "modes" not in components.side or visibilities(model) is None:
        return None
    return sight_by_mode(model)[components.side["modes"]]


def transition(model: TransitionModel, interval: timedelta) -> ArrayModel:
    """Return a Gaussian transition model's step over an interval; of modes, their mean."""
    return motion_of(model).mean_over(interval // MICROSECOND)


def modes_over(model: TransitionModel, interval: timedelta) -> Modes:
    """Return a motion's step over an interval, mode by mode."""
    steps = motion_of(model).over(interval // MICROSECOND)
    count = steps.switches.shape[2]
    return Modes([*map(steps.model, range(count))], steps.switches[0, :count])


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


def move_points(
    model: TransitionModel,
    states: Array,
    modes: Index | None,
    interval: timedelta,
    rng: np.random.Generator,
) -> tuple[Array, Index | None]:
    """Move states (d, n) with their model's own noise, each in a mode that is drawn for it."""
    if not isinstance(model, SwitchingTransitionModel):
        if not is_gaussian(model):
            return _move_at_random(model, states, interval, rng), None
        step = transition(model, interval)
        return draw_points(step(states), step.noise[..., None], rng), None
    before = np.full(states.shape[1], -1) if modes is None else modes
    after = next_modes(model, before, interval, rng.random(len(before)))
    moved = np.zeros(states.shape)
    for mode, (own, rows) in enumerate(mapped_models(model)):
        if len(columns := (after == mode).nonzero()[0]):
            at = np.ix_(rows, columns)
            moved[at] = move_points(own, states[at], None, interval, rng)[0]
    return moved, after


def _move_at_random(
    model: TransitionModel, states: Array, interval: timedelta, rng: np.random.Generator
) -> Array:
    """Move states (d, n) by a model with any noise, offering it a generator seeded from ours."""
    generator = np.random.RandomState(rng.integers(2**32))
    options = {"noise": True, "time_interval": interval, "random_state": generator}
    return checked_output(
        model, model.function(State(StateVectors(states.copy())), **options), states
    )
