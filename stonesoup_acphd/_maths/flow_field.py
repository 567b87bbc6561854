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

    def at(self, states: Matrix) -> Matrix:
        """Return the step (d, m) at some states. The nearest target is left out, as their own."""
        steps, count = np.zeros(states.shape), min(_NEIGHBOURS + 1, len(self.weights))
        if count > 1:
            distances, near = cKDTree(self.places.T).query(
                states[self.rows].T, [*range(2, count + 1)]
            )
            kernel = np.exp(-0.5 * (distances / self.reach) ** 2)
            steps[self.rows] = (kernel * self.pulls[:, near]).sum(axis=2)
            steps /= 1 + (kernel * self.weights[near]).sum(axis=1)
        return steps

    def before(self, states: Matrix) -> Matrix:
        """Return the step that has led to some states."""
        return self.at(states - self.at(states))
