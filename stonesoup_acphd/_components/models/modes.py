"""A motion as a set of modes, of which a plain transition model has one."""

from datetime import timedelta
from typing import NamedTuple

import numpy as np
from stonesoup.models.transition.base import TransitionModel

from ..._maths.arrays import Array
from ..._maths.unscented import ArrayModel
from .motion import transition


class Modes(NamedTuple):
    """The step of a motion over some interval."""

    steps: list[ArrayModel]
    """How a target moves in each mode."""
    switches: Array  # (M, M), from the mode of the last step to that of this one


_STAY = np.ones((1, 1))


def modes_over(model: TransitionModel, interval: timedelta) -> Modes:
    """Return a motion's step over an interval."""
    return Modes([transition(model, interval)], _STAY)


def first_modes(model: TransitionModel) -> Array:
    """Return the probabilities (M,) of the modes of a new target."""
    return _STAY[0]
