"""The paper's motion model."""

from datetime import timedelta
from typing import Any

import numpy as np
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.types.array import CovarianceMatrix


class DiscreteNoiseConstantTurn(ConstantTurn):
    """`ConstantTurn` with the rank-3 noise G Q G' of the paper's (4).

    The coefficients are the variances of an acceleration that is constant over a step, and of the
    change of the turn rate in a step.
    """

    def covar(self, time_interval: timedelta, **kwargs: Any) -> CovarianceMatrix:
        """Return G Q G' for a step."""
        seconds = time_interval.total_seconds()
        gain = np.zeros((5, 3))
        gain[:2, 0] = gain[2:4, 1] = seconds**2 / 2, seconds
        gain[4, 2] = 1
        return CovarianceMatrix(gain * [*self.linear_noise_coeffs, self.turn_noise_coeff] @ gain.T)
