"""The slopes of any model, and the least-squares states of measurements under it."""

from functools import lru_cache
from typing import Any

import numpy as np

from .arrays import Array, Mask, Matrix, Stack, wrap
from .linalg import cholesky, gram, product, transposed, whiten, widened
from .unscented import ArrayModel

_ITERATIONS = 60
_HALVINGS = 10
_EXACT = 1e-3
"""The residual, in standard deviations, at which a state counts as giving its measurement."""


def tangents(model: ArrayModel, states: Matrix) -> tuple[Matrix, Stack]:
    """Return a model's values (p, n) and slopes (p, d, n) at states; a linear one has one slope."""
    if model.matrix is not None:
        return model.matrix @ states, model.matrix[..., None]
    ndim, count = states.shape
    nudges = 1e-8 * np.abs(states).max(axis=0, initial=1e-20) + 1e-6 * np.abs(states)
    nudged = states[:, None] + np.eye(ndim, ndim + 1, 1)[..., None] * nudges[:, None]
    images = model(nudged.reshape(ndim, -1)).reshape(len(model.noise), ndim + 1, count)
    return images[:, 0].copy(), wrap(images[:, 1:] - images[:, :1], model.angles) / nudges


def tangent(model: ArrayModel, state: Array) -> tuple[Array, Array]:
    """Return `tangents` at one state (d,)."""
    values, slopes = tangents(model, state[:, None])
    return values[:, 0], slopes[..., 0]


def least_squares_states(
    model: ArrayModel, points: Array, deviations: Array, starts: list[Array], position: list[int]
) -> tuple[Array, Mask]:
    """Find the states (d, m) that best give ``points``, with zero in what these do not tell.

    Each search begins at the best of the ``starts``. A height, the third of the dimensions
    ``position``, stays zero unless the measurement needs it. Also tells which were found.
    """
    misfits = [_misfit(model, start, points, deviations) for start in starts]
    best = np.array(starts)[np.argmin(misfits, axis=0), :, np.arange(points.shape[1])].T
    others = [row for row in range(len(best)) if row not in position]

    def solve(states: Array, free: list[int]) -> tuple[Array, Mask]:
        states, _ = _gauss_newton(model, states, points, deviations, free)
        # Steps of least norm along a curve add up to more than is needed, so these start anew.
        states[others] = 0
        if others:
            states, _ = _gauss_newton(model, states, points, deviations, others)
        return _gauss_newton(model, states, points, deviations, free)

    if len(position) != 3:
        return solve(best, [*position, *others])
    level = best.copy()
    level[position[2]] = 0
    level, _ = solve(level, [*position[:2], *others])
    is_level = _misfit(model, level, points, deviations) < _EXACT
    if is_level.all():
        return level, is_level
    states, found = solve(best, [*position, *others])
    return np.where(is_level, level, states), is_level | found


def _residuals(model: ArrayModel, images: Array, points: Array, deviations: Array) -> Array:
    return wrap(points - images, model.angles) / deviations


def _misfit(model: ArrayModel, states: Array, points: Array, deviations: Array) -> Array:
    return np.linalg.norm(_residuals(model, model(states), points, deviations), axis=0)


def _gauss_newton(
    model: ArrayModel, states: Array, points: Array, deviations: Array, free: list[int]
) -> tuple[Array, Mask]:
    """Step the dimensions ``free``, by least norm, until the misfit can fall no further."""
    (ndim, count), states = states.shape, states.copy()
    for _ in range(_ITERATIONS):
        images = model(states)
        residuals = _residuals(model, images, points, deviations)
        settled: Any = np.linalg.norm(residuals, axis=0) < _EXACT
        if settled.all():
            break
        nudges = 1e-7 * np.abs(states).max(axis=0).clip(1e-30)
        nudged = states[:, None] + np.eye(ndim)[:, free, None] * nudges
        changes = model(nudged.reshape(ndim, -1)).reshape(-1, len(free), count) - images[:, None]
        slopes = (wrap(changes, model.angles) / (nudges * deviations[..., None])).transpose(2, 0, 1)
        steps = np.linalg.pinv(slopes, 1e-7) @ residuals.T[..., None]
        settled |= np.linalg.norm(slopes @ steps, axis=(1, 2)) < _EXACT
        if settled.all():
            break
        step, misfit = np.zeros(states.shape), np.linalg.norm(residuals, axis=0)
        step[free] = steps[..., 0].T * ~settled
        for _ in range(_HALVINGS):
            is_worse = _misfit(model, states + step, points, deviations) > misfit
            if not is_worse.any():
                break
            step[:, is_worse] /= 2
        states += step
    return states, settled


def implied_covariances(model: ArrayModel, states: Array, covar: Array) -> Array:
    """Return the covariances (d, d, m) of states that rest on one measurement each.

    What is measured has the sensor's noise, and the rest has ``covar``: with H the slope of the
    model and A its pseudo-inverse, A R A' + (I - A H) covar (I - A H)'.
    """
    ndim, count = states.shape
    if model.matrix is not None:
        arrays = model.matrix, model.noise, np.asarray(covar, float)
        return _implied_linear(ndim, *map(np.ndarray.tobytes, arrays)).repeat(count, 2)
    nudges = 1e-7 * np.abs(states).max(axis=0).clip(1e-30)
    nudged = states[:, None] + np.eye(ndim)[..., None] * nudges
    images = model(nudged.reshape(ndim, -1)).reshape(len(model.noise), ndim, count)
    slopes = wrap(images - model(states)[:, None], model.angles) / nudges
    return _implied(slopes, model.noise[..., None], covar)


@lru_cache(maxsize=16)  # the same few come back at every scan
def _implied_linear(ndim: int, matrix: bytes, noise: bytes, covar: bytes) -> Stack:
    slopes = np.frombuffer(matrix).reshape(-1, ndim, 1).copy()
    spread = np.frombuffer(noise).reshape(len(slopes), -1, 1).copy()
    return _implied(slopes, spread, np.frombuffer(covar).reshape(ndim, ndim).copy())


def _implied(slopes: Stack, noise: Stack, covar: Matrix) -> Stack:
    ndim, given = slopes.shape[1:]
    roots = cholesky(gram(slopes), True)
    unit = whiten(roots, slopes)  # orthonormal rows, so that A H is unit' unit
    back = transposed(unit)
    rest = product(back, unit)  # the negative of I - A H, whose sign does not matter
    rest -= np.eye(ndim)[..., None]
    measured = gram(product(back, whiten(roots, widened(cholesky(noise, False), given))))
    unmeasured = product(rest, product(covar.reshape((ndim, ndim, 1)), transposed(rest)))
    return measured + unmeasured


def inverse(covar: Array) -> Array:
    """Return a generalised inverse of a (d, d) covariance, whatever the units of its rows."""
    deviations = np.sqrt(np.maximum(covar.diagonal(), 0))
    deviations[deviations == 0] = 1
    scales = np.outer(deviations, deviations)
    values, vectors = np.linalg.eigh(covar / scales)
    kept = values > 1e-13
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T / scales
