"""A motion as a set of modes, of which a plain transition model has one."""

from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.transition.base import TransitionModel

from ..._maths.arrays import Array, Index
from ..._maths.sampling import draw_points
from ..._maths.unscented import ArrayModel
from .evaluation import is_gaussian
from .motion import mode_steps, move_at_random, transition
from .switching import SwitchingTransitionModel, chain_of, mapped_models, next_modes, switches_over


class Modes(NamedTuple):
    """The step of a motion over some interval."""

    steps: list[ArrayModel]
    """How a target moves in each mode."""
    switches: Array  # (M, M), from the mode of the last step to that of this one


_STAY = np.ones((1, 1))


def switches(model: TransitionModel) -> bool:
    """Tell whether a motion has modes."""
    return isinstance(model, SwitchingTransitionModel)


def modes_over(model: TransitionModel, interval: timedelta) -> Modes:
    """Return a motion's step over an interval."""
    if not isinstance(model, SwitchingTransitionModel):
        return Modes([transition(model, interval)], _STAY)
    return Modes(mode_steps(model, interval), switches_over(model, interval))


def first_modes(model: TransitionModel) -> Array:
    """Return the probabilities (M,) of the modes of a new target."""
    return chain_of(model).shares if isinstance(model, SwitchingTransitionModel) else _STAY[0]


def later_modes(model: Any, chances: Array | None, interval: timedelta) -> Array | None:
    """Return the probabilities of a target's modes after an interval with no detection."""
    return (
        None if chances is None or not switches(model) else chances @ switches_over(model, interval)
    )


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
            return move_at_random(model, states, interval, rng), None
        step = transition(model, interval)
        return draw_points(step(states), step.noise[..., None], rng), None
    before = np.full(states.shape[1], -1) if modes is None else modes
    after, moved = (
        next_modes(model, before, interval, rng.random(len(before))),
        np.zeros(states.shape),
    )
    for mode, (own, rows) in enumerate(mapped_models(model)):
        if len(columns := (after == mode).nonzero()[0]):
            at = np.ix_(rows, columns)
            moved[at] = move_points(own, states[at], None, interval, rng)[0]
    return moved, after
