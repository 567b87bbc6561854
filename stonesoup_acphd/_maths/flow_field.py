"""A step that varies smoothly over the scene, by a kernel average of some targets' residuals."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .arrays import Index, Matrix, Vector

_NEIGHBOURS = 12


class FlowField(NamedTuple):
    """The residuals of n targets. The prior, a step of zero, has the weight 1."""

    places: Matrix  # (k, n)
    pulls: Matrix  # (k, n), each residual times its weight
    weights: Vector
    reach: float
    rows: Index  # (k,), the position's dimensions in a state

    def at(self, states: Matrix, left_out: Index | None = None) -> Matrix:
        """Return the step (d, m) at some states, each perhaps without one target's residual."""
        ranks = [*range(1, min(_NEIGHBOURS, len(self.weights)) + 1)]
        distances, near = cKDTree(self.places.T).query(states[self.rows].T, ranks)
        kernel = np.exp(-0.5 * (distances / self.reach) ** 2)
        if left_out is not None:
            kernel *= near != left_out[:, None]
        steps = np.zeros(states.shape)
        steps[self.rows] = (kernel * self.pulls[:, near]).sum(axis=2)
        return steps / (1 + (kernel * self.weights[near]).sum(axis=1))

    def nearest(self, states: Matrix) -> Index:
        """Return the target that is nearest to each of some states."""
        return cKDTree(self.places.T).query(states[self.rows].T)[1]
