"""The motion of a user's own tracker, of which only the noises are learned."""

import copy
from collections.abc import Callable, Iterator
from datetime import timedelta

import numpy as np
from stonesoup.models.base import Model
from stonesoup.models.transition.base import TransitionModel

from .._maths.arrays import Array
from .._maths.inversion import tangents
from .._models import models
from .chaining import Chained
from .chains import Moves
from .detection import Hiding
from .problem import Problem
from .rounding import rounded
from .scoring import Prior, Values

_TURN = "turn_noise_coeff"
_COEFFICIENTS = (
    "noise_diff_coeff",
    "linear_noise_coeffs",
    "turn_noise_diff_coeffs",
    "covariance_matrix",
    _TURN,
)
_NEXT_TO_NONE = 1e-9
"""Stands for a coefficient of zero, which could not be scaled."""


class OwnFamily:
    """A transition model whose noises are scaled apart: by mode, and for level, height and turn.

    Its only values are those ``factors``.
    """

    def __init__(self, problem: Problem, motion: TransitionModel) -> None:
        models.require_gaussian("to be fitted, transition_model", motion)
        self.problem, self.motion = problem, motion
        self.groups = [*dict.fromkeys(group for _, _, group in _coefficients(motion))]
        self.is_held = problem.knows("transition_model")

    def guess(self, stray: float | None) -> Values:
        """Return the motion as it is, or such that a target strays by some distance in a unit."""
        factors, x = np.ones(len(self.groups)), self.problem.recording.mapping[0]
        variance = models.transition(self._scaled(factors), self.problem.scales.unit).noise[x, x]
        if stray and variance and not self.is_held:
            factors[[kind != "turn" for _, kind in self.groups]] = stray**2 / variance
        return {"factors": factors}

    def priors(self, values: Values, noise: float, leeway: float) -> dict[str, Prior]:
        """Return those of the values that are free."""
        typical = self.guess(0.1 * self.problem.scales.step)["factors"]
        return {} if self.is_held else {"factors": Prior(typical)}

    def opened(self, values: Values, leeway: float) -> Values:
        """Return the motion as it is: it jumps only as the user's does."""
        return values

    def rivals(self, values: Values) -> Iterator[Values]:
        """Yield nothing: the modes are the user's."""
        yield from ()

    def mover(self, sample: Chained, speeds: Array) -> Callable[[Values], Moves]:
        """Return what gives the steps of some chains, linearised at their states."""
        each = [self._scaled(own) for own in np.eye(len(self.groups) + 1, len(self.groups))]
        first_modes, (ndim, count) = models.first_modes(self.motion), sample.states.shape
        matrices = np.zeros((count, len(first_modes), ndim, ndim))
        offsets = np.zeros(matrices.shape[:3])
        bases, switches = np.zeros((len(each), *matrices.shape)), []
        for at, seconds in enumerate(sample.intervals.tolist()):
            hits = (sample.which == at).nonzero()[0]
            before = sample.states.take(hits - 1, 1)
            parts = [models.modes_over(motion, timedelta(seconds=seconds)) for motion in each]
            bases[:, hits] = [[[step.noise for step in part.steps]] for part in parts]
            switches.append(parts[-1].switches)
            for mode, step in enumerate(parts[-1].steps):
                images, slopes = tangents(step, before)
                matrices[hits, mode] = slopes.transpose(2, 0, 1)
                offsets[hits, mode] = (images - (slopes * before).sum(axis=1)).T
        bases[:-1] -= bases[-1]  # the last has what no factor scales
        noises = bases.reshape(len(each), -1, ndim, ndim)
        steps = np.arange(count), matrices.reshape(-1, ndim, ndim), offsets.reshape(-1, ndim)
        chain = sample.which, np.array(switches), first_modes

        def moves(values: Values) -> Moves:
            return Moves(*steps, np.tensordot(np.append(values["factors"], 1), noises, 1), *chain)

        return moves

    def model(self, values: Values, hiding: Hiding | None) -> TransitionModel:
        """Return the transition model. It hides only as the user's does."""
        return self.motion if self.is_held else self._scaled(values["factors"])

    def _scaled(self, factors: Array) -> TransitionModel:
        motion, by_group = _unshared(self.motion), dict(zip(self.groups, factors, strict=True))
        for model, name, group in _coefficients(motion):
            value = np.asarray(getattr(model, name), dtype=float)
            if not value.any():
                value = value + _NEXT_TO_NONE * (np.eye(len(value)) if value.ndim == 2 else 1)
            setattr(model, name, rounded(value * by_group[group]))
        return motion


def _unshared(model: Model) -> Model:
    model = copy.copy(model)
    for name in "transition_models", "model_list":
        if name in type(model).properties:
            setattr(model, name, [*map(_unshared, getattr(model, name))])
    return model


def _coefficients(
    model: Model, mode: int = 0, kind: str = "level"
) -> Iterator[tuple[Model, str, tuple[int, str]]]:
    """Yield the owner, the name and the group of each coefficient of noise."""
    for at, own in enumerate(getattr(model, "transition_models", ())):
        yield from _coefficients(own, at)
    for name in _COEFFICIENTS:
        if name in type(model).properties:
            yield model, name, (mode, "turn" if name == _TURN else kind)
    is_sandwich = hasattr(model, "turn_rate") or hasattr(model, _TURN)
    for at, part in enumerate(getattr(model, "model_list", ())):
        yield from _coefficients(part, mode, "height" if at >= 2 or is_sandwich else kind)
