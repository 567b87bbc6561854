"""Many single targets at once, forwards as Gaussians and backwards as likelihoods.

Here the target axis is the first and the mode axis the second, as numpy's batched solvers want.
"""

from typing import Any, NamedTuple

import numpy as np

from .arrays import TINY, Array, wrap
from .gaussian import Kernels, cholesky, log_peak
from .unscented import ArrayModel, Scaling, propagate


class Bank(NamedTuple):
    """The state of each of n targets, as one Gaussian for each of M modes."""

    means: Array  # (n, M, d)
    covars: Array  # (n, M, d, d)
    chances: Array  # (n, M), the probabilities of the modes

    @classmethod
    def of(cls, kernels: Kernels, chances: Array) -> "Bank":
        """Make a target of each kernel, which is alike in all modes."""
        count, modes = len(kernels.weights), len(chances)
        means, covars = kernels.means.T[:, None], kernels.covars.transpose(2, 0, 1)[:, None]
        return cls(means.repeat(modes, 1), covars.repeat(modes, 1), np.tile(chances, (count, 1)))

    def kernels(self) -> Kernels:
        """Return the n M Gaussians as kernels, each labelled with its target."""
        count, modes, ndim = self.means.shape
        means, covars = self.means.reshape(-1, ndim).T, self.covars.reshape(-1, ndim, ndim)
        return Kernels(
            means, covars.transpose(1, 2, 0), self.chances.ravel(), np.arange(count).repeat(modes)
        )

    def moments(self) -> tuple[Array, Array]:
        """Return the mean (n, d) and the covariance (n, d, d) of each target."""
        means, covars = mix(self.means, self.covars, self.chances[:, None])
        return means[:, 0], covars[:, 0]


class Future(NamedTuple):
    """The likelihood of each target's later detections, as a function of its state x and mode.

    Its log is level + slope' (x - centre) - (x - centre)' curvature (x - centre) / 2.
    """

    centres: Array  # (n, M, d)
    levels: Array  # (n, M)
    slopes: Array  # (n, M, d)
    curvatures: Array  # (n, M, d, d)

    @classmethod
    def flat(cls, centres: Array, level: float) -> "Future":
        """Make the likelihood of no more detections."""
        return cls(
            centres,
            np.full(centres.shape[:2], level),
            0 * centres,
            np.zeros((*centres.shape, centres.shape[2])),
        )

    def at(self, centres: Array) -> "Future":
        """Return the same function about other centres."""
        shift = centres - self.centres
        slopes = self.slopes - times(self.curvatures, shift)
        return Future(
            centres, self.levels + 0.5 * dot(self.slopes + slopes, shift), slopes, self.curvatures
        )

    def blurred(self, covars: Array) -> "Future":
        """Return the expectation of the likelihood under Gaussian noise added to the state."""
        spread = self.curvatures @ covars + np.eye(covars.shape[-1])
        both = np.concatenate([self.curvatures, self.slopes[..., None]], axis=-1)
        try:
            solved = np.linalg.solve(spread, both)
        except np.linalg.LinAlgError:  # rounding has swallowed the identity
            solved = np.linalg.pinv(spread) @ both
        slopes, curvatures = solved[..., -1], solved[..., :-1]
        gain = dot(self.slopes, times(covars, slopes)) - np.maximum(np.linalg.slogdet(spread)[1], 0)
        return Future(
            self.centres,
            self.levels + 0.5 * gain,
            slopes,
            0.5 * (curvatures + curvatures.swapaxes(-1, -2)),
        )


def take(arrays: Any, index: Any) -> Any:
    """Select targets from a named tuple of arrays."""
    return type(arrays)(
        *[take(field, index) if isinstance(field, tuple) else field[index] for field in arrays]
    )


def stacked(first: Any, second: Any) -> Any:
    """Put the targets of two named tuples of arrays end to end."""
    pairs = zip(first, second, strict=True)
    return type(first)(
        *[stacked(*pair) if isinstance(pair[0], tuple) else np.concatenate(pair) for pair in pairs]
    )


def assign_at(arrays: Any, index: Any, values: Any) -> None:
    """Replace some targets of a named tuple of arrays, in place."""
    for field, new in zip(arrays, values, strict=True):
        field[index] = new


def dot(first: Array, second: Array) -> Array:
    """Multiply vectors along their last axis."""
    return np.einsum("...i,...i->...", first, second)


def times(matrices: Array, vectors: Array) -> Array:
    """Multiply matrices with vectors, along the last axes."""
    return (matrices @ vectors[..., None])[..., 0]


def mix(means: Array, covars: Array, shares: Array) -> tuple[Array, Array]:
    """Return the moments of K mixtures of each target's Gaussians, with ``shares`` (n, K, M)."""
    if means.shape[1] == shares.shape[1] == 1:
        return means, covars
    mixed = shares @ means
    offsets = means[:, None] - mixed[:, :, None]
    spread = (offsets * shares[..., None]).swapaxes(-1, -2) @ offsets
    return mixed, spread + (
        shares @ covars.reshape(*covars.shape[:2], covars.shape[2] ** 2)
    ).reshape(spread.shape)


def weigh_modes(chances: Array, logs: Array) -> tuple[Array, Array]:
    """Return the log mean likelihood over the modes, the last axis, and their new chances."""
    if logs.shape[-1] == 1:
        return logs[..., 0], chances
    logs = logs + np.log(chances + TINY)
    peak = logs.max(axis=-1, keepdims=True)
    weights = np.exp(logs - peak)
    total = weights.sum(axis=-1, keepdims=True)
    return (peak + np.log(total))[..., 0], weights / total


def predict_bank(
    bank: Bank, steps: list[ArrayModel], switches: Array, about: Array | None = None
) -> Bank:
    """Mix the modes and move each by its own step, as an interacting multiple-model filter does.

    A curved step gets the unscented transform, or its tangent at the states ``about``, (n, d).
    """
    means, covars, chances = bank
    if len(steps) > 1:
        joint = chances[:, None] * switches.T + TINY
        chances = joint.sum(axis=2)
        means, covars = mix(means, covars, joint / chances[..., None])
    if all(step.matrix is not None for step in steps):
        matrices, noises = (
            np.array([step.matrix for step in steps]),
            np.array([step.noise for step in steps]),
        )
        return Bank(
            times(matrices, means), matrices @ covars @ matrices.swapaxes(1, 2) + noises, chances
        )
    moved = Bank(np.empty(means.shape), np.empty(covars.shape), chances)
    for mode, step in enumerate(steps):
        if about is not None:
            images, slopes = tangents(step, about)
            moved.means[:, mode] = images + times(slopes, means[:, mode] - about)
            moved.covars[:, mode] = slopes @ covars[:, mode] @ slopes.swapaxes(-1, -2) + step.noise
            continue
        mean, covar = propagate(
            step, means[:, mode].T, covars[:, mode].transpose(1, 2, 0), Scaling()
        )
        moved.means[:, mode], moved.covars[:, mode] = mean.T, covar.transpose(2, 0, 1)
    return moved


def overlap(bank: Bank, future: Future) -> Array:
    """Return the log probability (n,) of each target's later detections."""
    return weigh_modes(bank.chances, future.at(bank.means).blurred(bank.covars).levels)[0]


def smooth(bank: Bank, future: Future) -> Bank:
    """Return each target's state, given its later detections too."""
    _, levels, slopes, curvatures = future.at(bank.means).blurred(bank.covars)
    covars = bank.covars - bank.covars @ curvatures @ bank.covars
    return Bank(
        bank.means + times(bank.covars, slopes), covars, weigh_modes(bank.chances, levels)[1]
    )


def tangents(model: ArrayModel, states: Array) -> tuple[Array, Array]:
    """Return a model's values (..., p) and slopes (..., p, d) at states (..., d)."""
    if model.matrix is not None:
        return states @ model.matrix.T, model.matrix
    ndim, flat = states.shape[-1], states.reshape(-1, states.shape[-1]).T
    nudges = 1e-8 * np.abs(flat).max(axis=0, initial=1e-20) + 1e-6 * np.abs(flat)
    nudged = flat[:, None] + np.eye(ndim, ndim + 1, 1)[..., None] * nudges[:, None]
    images = model(nudged.reshape(ndim, -1)).reshape(len(model.noise), ndim + 1, flat.shape[1])
    slopes = wrap(images[:, 1:] - images[:, :1], model.angles) / nudges
    shape = (*states.shape[:-1], len(images))
    return images[:, 0].T.reshape(shape), slopes.transpose(2, 0, 1).reshape(*shape, ndim)


def step_back(
    future: Future,
    filtered: Bank,
    steps: list[ArrayModel],
    switches: Array,
    about: Array | None = None,
) -> tuple[Future, Array]:
    """Carry likelihoods back over one step, linearised at the ``filtered`` states or ``about``.

    Each mode before the step gets one likelihood: the geometric mean of those through the modes
    of the step, with the exact value under its own state. Also returns the probability (n, M, M)
    of each mode of the step, given each before it.
    """
    ways, centres = [], filtered.means
    for mode, step in enumerate(steps):
        images, slopes = tangents(step, centres if about is None else about[:, None])
        if about is not None:
            images = images + times(slopes, centres - about[:, None])
        own = take(future, np.s_[:, mode : mode + 1]).blurred(step.noise).at(images)
        back = slopes.swapaxes(-1, -2)
        curvatures = back @ own.curvatures @ slopes
        ways.append(
            Future(
                centres,
                own.levels,
                times(back, own.slopes),
                np.broadcast_to(curvatures, filtered.covars.shape),
            )
        )
    if len(ways) == 1:
        return ways[0], filtered.chances[..., None]
    every = Future(*(np.stack(fields, axis=2) for fields in zip(*ways, strict=True)))
    exact, shares = weigh_modes(switches, every.blurred(filtered.covars[:, :, None]).levels)
    slopes, curvatures = (np.einsum("nij,nij...->ni...", shares, field) for field in every[2:])
    mean = Future(centres, 0 * exact, slopes, curvatures)
    return mean._replace(levels=exact - mean.blurred(filtered.covars).levels), shares


def with_detections(future: Future, model: ArrayModel, points: Array, centres: Array) -> Future:
    """Multiply likelihoods by those of one measurement each, (p, n), linearised at ``centres``."""
    future, (images, slopes) = future.at(centres), tangents(model, centres)
    residuals = wrap(points[..., None] - images.transpose(2, 0, 1), model.angles).transpose(1, 2, 0)
    root = cholesky(model.noise[..., None], definite=True)
    unmix = np.linalg.inv(root[..., 0])
    residuals, slopes = residuals @ unmix.T, unmix @ slopes
    back = slopes.swapaxes(-1, -2)
    levels = future.levels + log_peak(root) - 0.5 * dot(residuals, residuals)
    return Future(
        centres, levels, future.slopes + times(back, residuals), future.curvatures + back @ slopes
    )


def inverse(covar: Array) -> Array:
    """Return a generalised inverse of a (d, d) covariance, whatever the units of its rows."""
    deviations = np.sqrt(np.maximum(covar.diagonal(), 0))
    deviations[deviations == 0] = 1
    scales = np.outer(deviations, deviations)
    values, vectors = np.linalg.eigh(covar / scales)
    kept = values > 1e-13
    return (vectors[:, kept] / values[kept]) @ vectors[:, kept].T / scales
