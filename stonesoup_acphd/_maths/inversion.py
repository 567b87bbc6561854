"""The states that measurements imply, for a model that has no inverse of its own."""

from typing import Any

import numpy as np

from .arrays import Array, Mask, wrap
from .unscented import ArrayModel

_ITERATIONS = 40


def solve_states(model: ArrayModel, points: Array, start: Array) -> tuple[Array, Mask]:
    """Find states (d, m) that measure as ``points``, by least-norm Gauss-Newton steps.

    Also tells which of them came within a tenth of the noise of their measurement.
    """
    ndim, count = len(start), points.shape[1]
    states = np.repeat(start[:, None], count, axis=1)
    deviations = np.sqrt(model.noise.diagonal())[:, None]
    for _ in range(_ITERATIONS):
        images = model(states)
        residuals = wrap(points - images, model.angles) / deviations
        solved: Any = (np.abs(residuals) < 0.1).all(axis=0)
        if solved.all():
            break
        steps = 1e-7 * np.abs(states).max(axis=0)
        nudged = states[:, None] + np.eye(ndim)[..., None] * steps
        changes = model(nudged.reshape(ndim, -1)).reshape(-1, ndim, count) - images[:, None]
        slopes = wrap(changes, model.angles) / (steps * deviations[..., None])
        states = states + np.einsum(
            "nij,jn->in", np.linalg.pinv(slopes.transpose(2, 0, 1)), residuals
        )
    return states, solved
