"""Single Gaussians stepped forwards and backwards in time, and the Rauch-Tung-Striebel pass."""

from typing import NamedTuple

import numpy as np

from .arrays import Array
from .gaussian import cholesky, gram
from .unscented import ArrayModel, Scaling, linearise


class Gaussian(NamedTuple):
    """One Gaussian, as a stack of one."""

    mean: Array  # (d, 1)
    covar: Array  # (d, d, 1)


def inverse(covar: Array) -> Array:
    """Return a generalised inverse of a (d, d) covariance, whatever the units of its rows."""
    deviations = np.sqrt(np.maximum(covar.diagonal(), 0))
    deviations[deviations == 0] = 1
    scales = np.outer(deviations, deviations)
    values, vectors = np.linalg.eigh(covar / scales)
    kept = values > 1e-13
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T / scales


def step_forward(model: ArrayModel, state: Gaussian, scaling: Scaling) -> tuple[Gaussian, Array]:
    """Predict a state. Also returns the (d, d) covariance of the old state with the new."""
    root = cholesky(state.covar)
    moved = linearise(model, state.mean, root, scaling)
    slopes = moved.slopes[..., 0]
    return Gaussian(moved.means, moved.covars), root[:, : slopes.shape[1], 0] @ slopes.T


def step_back(model: ArrayModel, state: Gaussian, scaling: Scaling) -> Gaussian:
    """Infer the state one step earlier from a state alone, by inverting the linearised model."""
    covar = state.covar[..., 0] + model.noise
    earlier = Gaussian(state.mean, covar[..., None])
    undo = np.eye(len(covar))
    for _ in range(2):
        moved, cross = step_forward(model, earlier, scaling)
        known = inverse(covar)
        slope = cross.T @ known + np.eye(len(covar)) - covar @ known
        undo = np.linalg.pinv(slope)
        earlier = earlier._replace(mean=earlier.mean + undo @ (state.mean - moved.mean))
    return Gaussian(earlier.mean, (undo @ covar @ undo.T)[..., None])


def smooth_back(
    filtered: Gaussian, predicted: Gaussian, cross: Array, smoothed: Gaussian
) -> Gaussian:
    """Correct a ``filtered`` state by how the next one, ``smoothed``, left its prediction."""
    gain = cross @ inverse(predicted.covar[..., 0])
    change = gain @ (smoothed.covar - predicted.covar)[..., 0] @ gain.T
    return Gaussian(
        filtered.mean + gain @ (smoothed.mean - predicted.mean),
        gram(cholesky(filtered.covar + change[..., None])),  # rounding can leave it negative
    )
