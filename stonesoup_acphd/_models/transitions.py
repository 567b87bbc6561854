"""Our own transition models: a velocity that fades, a jump, and the paper's turn."""

from abc import abstractmethod
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from stonesoup.base import Property
from stonesoup.models.base import Model, TimeVariantModel
from stonesoup.models.transition.linear import LinearGaussianTransitionModel
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.types.array import CovarianceMatrix

from .._maths.arrays import Array
from .._maths.formulas import damped_steps
from . import checks

_FORGOTTEN = 4.0
"""The damping times the duration of a jump, which leaves 2% of the old velocity."""


class Axis(NamedTuple):
    """The coefficients of dx = v dt + sqrt(wander) dW, dv = -damping v dt + sqrt(diffusion) dW'."""

    diffusion: float
    damping: float = 0.0
    wander: float = 0.0

    @classmethod
    def of_jump(cls, speed: float, jolt: float, seconds: float) -> "Axis":
        """Return those of a `Jump`."""
        damping = _FORGOTTEN / seconds
        return cls(2 * damping * speed**2, damping, jolt**2 / seconds)


class AxisMotion(LinearGaussianTransitionModel, TimeVariantModel):
    """Base class of the models of a position and its velocity that an `Axis` describes."""

    @abstractmethod
    def _axis(self) -> Axis:
        """Return the coefficients."""

    @property
    def ndim_state(self) -> int:
        """The dimension of the state."""
        return 2

    def matrix(self, time_interval: timedelta, **kwargs: object) -> Array:
        """Return the transition matrix."""
        return self._step(time_interval)[0]

    def covar(self, time_interval: timedelta, **kwargs: object) -> CovarianceMatrix:
        """Return the covariance of the noise."""
        return CovarianceMatrix(self._step(time_interval)[1])

    def _step(self, interval: timedelta) -> tuple[Array, Array]:
        axes = np.array([[self._axis()]], dtype=float)
        matrices, noises = damped_steps(axes, np.array([interval.total_seconds()]))
        return matrices[..., 0], noises[..., 0]


class DampedVelocity(AxisMotion):
    """One axis, [x, vx], with a velocity that fades and a position that diffuses.

    With zero for the last two, it is Stone Soup's `ConstantVelocity`. With a large damping, a
    target only diffuses or lies still.
    """

    noise_diff_coeff: float = Property(doc="The variance that the velocity gains in a second.")
    damping_coeff: float = Property(doc="The rate at which it fades, per second.")
    position_diff_coeff: float = Property(
        doc="The variance that the position gains in a second, besides."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        for name in "noise_diff_coeff", "damping_coeff", "position_diff_coeff":
            checks.number(name, getattr(self, name), 0)

    def _axis(self) -> Axis:
        return Axis(self.noise_diff_coeff, self.damping_coeff, self.position_diff_coeff)


class Jump(AxisMotion):
    """One axis, [x, vx], whose velocity is drawn anew: a rebound, a reversal or a hop.

    It is meant as a rare mode of a `SwitchingTransitionModel`, which a target leaves at once.
    """

    speed: float = Property(doc="The standard deviation of the new velocity.")
    jolt: float = Property(doc="That of a further step in the position.")
    duration: timedelta = Property(doc="The time that it takes: about one scan.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.number("speed", self.speed, 0)
        checks.number("jolt", self.jolt, 0)
        self.duration = checks.duration("duration", self.duration)

    def _axis(self) -> Axis:
        return Axis.of_jump(self.speed, self.jolt, self.duration.total_seconds())


def axis_of(model: Model) -> Axis | None:
    """Return the coefficients of one of these models; None for any other, or for a subclass."""
    return model._axis() if type(model) in (DampedVelocity, Jump) else None


class DiscreteNoiseConstantTurn(ConstantTurn):
    """`ConstantTurn` with the rank-3 noise G Q G' of the paper's (4).

    The coefficients are the variances of an acceleration that is constant over a step, and of the
    change of the turn rate in a step.
    """

    def covar(self, time_interval: timedelta, **kwargs: object) -> CovarianceMatrix:
        """Return G Q G' for a step."""
        seconds = time_interval.total_seconds()
        gain = np.zeros((5, 3))
        gain[:2, 0] = gain[2:4, 1] = seconds**2 / 2, seconds
        gain[4, 2] = 1
        return CovarianceMatrix(gain * [*self.linear_noise_coeffs, self.turn_noise_coeff] @ gain.T)
