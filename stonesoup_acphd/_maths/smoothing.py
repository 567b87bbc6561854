"""Many single targets at once, forwards as Gaussians and backwards as likelihoods.

The last two axes are the mode and the target. Flattened, they are the particle axis of the rest.
"""

import math
from typing import NamedTuple, TypeVar

import numpy as np

from .arrays import Array, Index, Matrix, Stack, Stacks, Vector, wrap
from .compiling import compiled
from .gaussian import Mixture, log_density, log_peak, moments, squared_distance
from .inversion import tangents
from .linalg import (
    TILE,
    apply,
    cholesky,
    columns_at,
    gram,
    picked,
    product,
    transposed,
    whiten,
    widened,
)
from .markov import mixed, weighed
from .proposal import condition
from .threads import on_every_core
from .unscented import ArrayModel, Scaling, linearise, propagate, propagate_linear


def flat(values: Array) -> Array:
    """Join the last two axes."""
    return values.reshape((*values.shape[:-2], values.shape[-2] * values.shape[-1]))


def by_mode(parts: list[Array]) -> Array:
    """Stack one array (..., n) for each mode as (..., M, n)."""
    return parts[0][..., None, :] if len(parts) == 1 else np.stack(parts, axis=-2)


def in_mode(values: Array, mode: int) -> Array:
    """Return one mode's part of an array (..., M, n)."""
    return np.ascontiguousarray(values[..., mode, :])


class Bank(NamedTuple):
    """The state of each of n targets, as one Gaussian for each of M modes."""

    means: Stack  # (d, M, n)
    covars: Stacks  # (d, d, M, n)
    chances: Matrix  # (M, n), the probabilities of the modes
    traits: Matrix | None = None  # (T, n)

    @classmethod
    def of(cls, components: Mixture, chances: Vector) -> "Bank":
        """Make a target of each component, which is alike in all modes."""
        return cls(
            components.means[:, None].repeat(len(chances), 1),
            components.covars[:, :, None].repeat(len(chances), 2),
            chances[:, None].repeat(len(components.weights), 1),
            components.side.get("traits"),
        )

    def components(self) -> Mixture:
        """Return the M n Gaussians as components, each labelled with its target."""
        modes, count = self.chances.shape
        targets = np.arange(modes * count) % max(count, 1)
        return Mixture(flat(self.means), flat(self.covars), self.chances.ravel(), targets)

    def moments(self) -> tuple[Matrix, Stack]:
        """Return the mean (d, n) and the covariance (d, d, n) of each target."""
        if len(self.chances) == 1:
            return self.means[:, 0], self.covars[:, :, 0]
        return moments(*self.components()[:4], self.chances.shape[1])[:2]

    def given(self, chances: Matrix) -> tuple["Bank", Vector]:
        """Weigh the modes by the chances (M or 1, n) of an event. Also returns its log chance."""
        logs, given = weigh_modes(self.chances, np.log(chances))
        return Bank(self.means, self.covars, given, self.traits), logs

    def mixed(self, switches: Matrix) -> "Bank":
        """Switch modes by chances (M, M), as an interacting multiple-model filter does."""
        if len(self.chances) == 1:
            return self
        each = switches[..., None].repeat(self.chances.shape[1], 2)
        return Bank(*mixed(*self[:3], each), self.traits)

    def scaled(self, factors: Vector) -> "Bank":
        """Return the same targets, each with its state times a factor."""
        return Bank(self.means * factors, self.covars * factors**2, self.chances, self.traits)


class Future(NamedTuple):
    """The likelihood of each target's later detections, as a function of its state x and mode.

    Its log is level + slope' (x - centre) - (x - centre)' curvature (x - centre) / 2.
    """

    centres: Stack  # (d, M, n)
    levels: Matrix  # (M, n)
    slopes: Stack  # (d, M, n)
    curvatures: Stacks  # (d, d, M, n)

    @classmethod
    def flat(cls, centres: Stack, level: float) -> "Future":
        """Make the likelihood of no more detections."""
        shape = centres.shape
        levels = np.full(shape[1:], level)
        return cls(centres.copy(), levels, np.zeros(shape), np.zeros((shape[0], *shape)))

    def at(self, centres: Stack) -> "Future":
        """Return the same function about other centres."""
        return Future(centres, *_shifted(self, centres), self.curvatures)

    def scaled(self, factors: Vector) -> "Future":
        """Return the same function of each target's state times a factor."""
        centres, levels, slopes, curvatures = self
        return Future(centres * factors, levels, slopes / factors, curvatures / factors**2)

    def blurred(self, covars: Stack) -> "Future":
        """Return its expectation under Gaussian noise (d, d, 1 or M n) added to the state."""
        return Future(self.centres, *_blurred(self, covars))

    def expected(self, covars: Stack) -> Matrix:
        """Return just the levels of `blurred`."""
        gains = _gains(flat(self.slopes), flat(self.curvatures), covars)
        return self.levels + gains.reshape(self.levels.shape)


@compiled
def _shifted(future: Future, centres: Stack) -> tuple[Matrix, Stack]:
    if centres.shape != future.centres.shape:
        raise ValueError("the centres differ in shape")
    ndim, modes, count = centres.shape
    levels, slopes = future.levels.copy(), future.slopes.copy()
    for mode in range(modes):
        for i in range(ndim):
            for j in range(ndim):
                for n in range(count):
                    shift = centres[j, mode, n] - future.centres[j, mode, n]
                    slopes[i, mode, n] -= future.curvatures[i, j, mode, n] * shift
            for n in range(count):
                shift = centres[i, mode, n] - future.centres[i, mode, n]
                levels[mode, n] += 0.5 * (future.slopes[i, mode, n] + slopes[i, mode, n]) * shift
    return levels, slopes


@compiled
def _eliminate(system: Matrix) -> float:
    """Solve A X = B in place, for the rows [A, B]. Returns log |det A|.

    A is the identity plus a matrix with no negative eigenvalue, so a zero pivot stands for a one
    that rounding has swallowed.
    """
    size, width = system.shape
    log_volume, volume = 0.0, 1.0
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            best = i if abs(system[i, k]) > abs(system[best, k]) else best
        pivot = system[best, k] if system[best, k] else 1.0
        volume *= abs(pivot)
        if k == size - 1 or not 1e-100 < volume < 1e100:
            log_volume, volume = log_volume + math.log(volume), 1.0
        scale = 1 / pivot
        for j in range(k, width):
            value = system[best, j]
            system[best, j] = system[k, j]
            system[k, j] = value * scale
        for i in range(size):
            factor = system[i, k]
            if i != k and factor:
                for j in range(k + 1, width):
                    system[i, j] -= factor * system[k, j]
    return log_volume


@compiled
def _blurred(future: Future, covars: Stack) -> tuple[Matrix, Stack, Stacks]:
    ndim, modes, count = future.slopes.shape
    covars = widened(covars, modes * count)
    spreads = product(future.curvatures.reshape((ndim, ndim, modes * count)), covars)
    levels, slopes = future.levels.copy(), np.empty((ndim, modes, count))
    curvatures, system = np.empty((ndim, ndim, modes, count)), np.empty((ndim, 2 * ndim + 1))
    for mode in range(modes):
        for n in range(count):
            at = mode * count + n
            for i in range(ndim):
                system[i, 2 * ndim] = future.slopes[i, mode, n]
                for j in range(ndim):
                    system[i, j] = spreads[i, j, at] + (i == j)
                    system[i, ndim + j] = future.curvatures[i, j, mode, n]
            gain = -max(_eliminate(system), 0.0)
            for i in range(ndim):
                slopes[i, mode, n] = system[i, 2 * ndim]
                for j in range(ndim):
                    curvatures[i, j, mode, n] = 0.5 * (system[i, ndim + j] + system[j, ndim + i])
                    gain += future.slopes[i, mode, n] * covars[i, j, at] * system[j, 2 * ndim]
            levels[mode, n] += 0.5 * gain
    return levels, slopes, curvatures


_Record = TypeVar("_Record", bound=NamedTuple)


def take(arrays: _Record, index: Index) -> _Record:
    """Select targets from a named tuple of arrays, of such tuples, and of None."""
    return arrays._make(
        [
            own.take(index, -1) if isinstance(own, np.ndarray) else own and take(own, index)
            for own in arrays
        ]
    )


def copied(arrays: _Record) -> _Record:
    """Copy a named tuple of arrays."""
    return arrays._make(
        [own.copy() if isinstance(own, np.ndarray) else own and copied(own) for own in arrays]
    )


def stacked(*parts: _Record) -> _Record:
    """Put the targets of some named tuples of arrays end to end."""
    fields = zip(*parts, strict=True)
    return parts[0]._make(
        [
            np.concatenate(own, -1) if isinstance(own[0], np.ndarray) else own[0] and stacked(*own)
            for own in fields
        ]
    )


def assign_at(arrays: _Record, index: Index, values: _Record) -> None:
    """Replace some targets of a named tuple of arrays, in place."""
    for field, new in zip(arrays, values, strict=True):
        if field is not None:
            field[..., index] = new


def weigh_modes(chances: Matrix, logs: Matrix) -> tuple[Vector, Matrix]:
    """Return the log mean likelihood over the modes, the first axis, and their new chances."""
    return (logs[0], chances) if len(logs) == 1 else weighed(chances, logs)


def predict_bank(
    bank: Bank, steps: list[ArrayModel], switches: Matrix, about: Matrix | None = None
) -> Bank:
    """Mix the modes and move each by its own step.

    A curved step gets the unscented transform, or its tangent at the states ``about``, (d, n).
    """
    bank = bank.mixed(switches)
    means, covars = [], []
    for mode, step in enumerate(steps):
        mean, covar = in_mode(bank.means, mode), in_mode(bank.covars, mode)
        if about is None or step.matrix is not None:
            mean, covar = propagate(step, mean, covar, Scaling())
        else:
            images, slopes = tangents(step, about)
            mean, covar = propagate_linear(slopes, step.noise[..., None], mean - about, covar)
            mean += images
        means.append(mean)
        covars.append(covar)
    return Bank(by_mode(means), by_mode(covars), bank.chances, bank.traits)


def update_bank(bank: Bank, model: ArrayModel, points: Matrix) -> tuple[Bank, Vector]:
    """Update each target with one measurement, (p, n). Also returns the log likelihood of that."""
    means, roots = flat(bank.means), cholesky(flat(bank.covars), False)
    predicted = linearise(model, means, roots, Scaling())
    offsets = points[:, None] - predicted.means.reshape(len(points), *bank.chances.shape)
    innovations = flat(wrap(offsets, model.angles))
    means, factors, spreads = condition(means, roots, predicted, innovations)
    logs = log_density(spreads, innovations).reshape(bank.chances.shape)
    likelihoods, chances = weigh_modes(bank.chances, logs)
    covars = gram(factors).reshape(bank.covars.shape)
    return Bank(means.reshape(bank.means.shape), covars, chances, bank.traits), likelihoods


def overlap(bank: Bank, targets: Index, future: Future, rows: Index) -> Vector:
    """Return the log probability that each of some targets has the later detections of a row."""

    def of_some(at: Index) -> Vector:
        levels = _expected_levels(bank.means, bank.covars, targets[at], future, rows[at])
        return weigh_modes(bank.chances.take(targets[at], 1), levels)[0]

    return np.concatenate(on_every_core(of_some, len(rows), len(rows)))


@compiled
def _expected_levels(
    means: Stack, covars: Stacks, targets: Index, future: Future, rows: Index
) -> Matrix:
    """Return the `overlap` (M, k) in each mode. The pairs are many, so they go tile by tile."""
    ndim, modes, _ = means.shape
    levels, width = np.empty((modes, len(rows))), TILE // modes + 1
    for start in range(0, len(rows), width):
        own, theirs = targets[start : start + width], rows[start : start + width]
        curvatures = _picked_by_mode(future.curvatures, theirs)
        part = Future(
            picked(future.centres, theirs),
            columns_at(future.levels, theirs),
            picked(future.slopes, theirs),
            curvatures.reshape((ndim, ndim, modes, len(own))),
        )
        at_means, slopes = _shifted(part, picked(means, own))
        flat_slopes = slopes.reshape((ndim, modes * len(own)))
        gains = _gains(flat_slopes, curvatures, _picked_by_mode(covars, own))
        for mode in range(modes):
            for n in range(len(own)):
                levels[mode, start + n] = at_means[mode, n] + gains[mode * len(own) + n]
    return levels


@compiled
def _picked_by_mode(matrices: Stacks, index: Index) -> Stack:
    """Select k targets from (d, d, M, n), as (d, d, M k)."""
    ndim, _, modes, count = matrices.shape
    found = picked(matrices.reshape((ndim * ndim, modes, count)), index)
    return found.reshape((ndim, ndim, modes * len(index)))


@compiled
def _gains(slopes: Matrix, curvatures: Stack, covars: Stack) -> Vector:
    """Return what the levels of a `Future` gain under noise."""
    ndim, count = slopes.shape
    white, spreads = _whitened(slopes, curvatures, cholesky(covars, False))
    roots = cholesky(spreads, True)
    gains, peaks = squared_distance(roots, white), log_peak(roots)
    for n in range(count):
        gains[n] = 0.5 * gains[n] + min(peaks[n] + 0.5 * ndim * math.log(2 * math.pi), 0.0)
    return gains


@compiled
def _whitened(slopes: Matrix, curvatures: Stack, roots: Stack) -> tuple[Matrix, Stack]:
    """Return L' slopes and the lower triangle of I + L' curvatures L, for lower triangular L."""
    if roots.shape != curvatures.shape:
        raise ValueError("the matrices differ in size")
    ndim, count = slopes.shape
    white, spreads, row = np.zeros((ndim, count)), np.zeros(roots.shape), np.empty(count)
    for j in range(ndim):
        for k in range(j, ndim):
            for n in range(count):
                white[j, n] += roots[k, j, n] * slopes[k, n]
                row[n] = 0  # of L' curvatures, at (j, k)
            for inner in range(j, ndim):
                for n in range(count):
                    row[n] += roots[inner, j, n] * curvatures[inner, k, n]
            for i in range(j, k + 1):
                for n in range(count):
                    spreads[i, j, n] += roots[k, i, n] * row[n]
        for n in range(count):
            spreads[j, j, n] += 1
    return white, spreads


def _through(matrices: Stack, future: Future) -> tuple[Stack, Stacks]:
    """Return A slopes and A curvatures A', for matrices A (d, d, 1 or M n)."""
    nothing = np.zeros((len(matrices), len(matrices), 1))
    slopes, curvatures = propagate_linear(
        matrices, nothing, flat(future.slopes), flat(future.curvatures)
    )
    return slopes.reshape(future.slopes.shape), curvatures.reshape(future.curvatures.shape)


def smooth(bank: Bank, future: Future) -> Bank:
    """Return each target's state, given its later detections too."""
    covars = flat(bank.covars)
    ahead = future.at(bank.means).blurred(covars)
    shifts, gains = _through(covars, ahead)
    chances = weigh_modes(bank.chances, ahead.levels)[1]
    return Bank(bank.means + shifts, bank.covars - gains, chances, bank.traits)


def step_back(
    future: Future,
    filtered: Bank,
    steps: list[ArrayModel],
    switches: Matrix,
    about: Matrix | None = None,
) -> Future:
    """Carry likelihoods back over one step, linearised at the ``filtered`` states or ``about``.

    Each mode before the step gets one likelihood: the geometric mean of those through the modes
    of the step, with the exact value under its own state.
    """
    centres, (modes, count) = filtered.means, filtered.chances.shape
    states = flat(centres)
    anchors = states if about is None else np.tile(about, modes)
    future = future.blurred(np.stack([step.noise for step in steps], axis=-1).repeat(count, 2))
    images, slopes = [], []
    for step in steps:
        image, slope = tangents(step, anchors)
        images.append(image if about is None else image + apply(slope, states - anchors))
        slopes.append(transposed(slope))
    if modes == 1:
        way = future.at(images[0].reshape(centres.shape))
        return Future(centres, way.levels, *_through(slopes[0], way))
    # One way for each mode of the step and each mode before it
    ways = Future(*(field.repeat(modes, -2) for field in future))
    ways = ways.at(np.concatenate(images, 1).reshape(ways.centres.shape))
    back = np.concatenate([widened(slope, modes * count) for slope in slopes], 2)
    ways = Future(ways.centres, ways.levels, *_through(back, ways))
    covars = flat(filtered.covars)
    levels = ways.expected(np.concatenate([covars] * modes, 2)).reshape(modes, -1)
    exact, shares = weigh_modes(switches.T.repeat(count, axis=1), levels)
    shares = shares.reshape(modes, modes, count)
    means = [
        np.einsum("...wmn,wmn->...mn", field.reshape(*field.shape[:-2], *shares.shape), shares)
        for field in (ways.slopes, ways.curvatures)
    ]
    mean = Future(centres, np.zeros((modes, count)), *means)
    return mean._replace(levels=exact.reshape(modes, count) - mean.expected(covars))


def with_detections(future: Future, model: ArrayModel, points: Matrix, centres: Stack) -> Future:
    """Multiply likelihoods by those of one measurement each, (p, n), linearised at ``centres``."""
    future, (images, slopes) = future.at(centres), tangents(model, flat(centres))
    residuals = points[:, None] - images.reshape(len(points), *future.levels.shape)
    root = cholesky(model.noise[..., None], True)
    white = whiten(root, flat(wrap(residuals, model.angles))[:, None])[:, 0]
    back = transposed(whiten(root, slopes))
    fit = log_peak(root) - 0.5 * np.einsum("in,in->n", white, white)
    return Future(
        centres,
        future.levels + fit.reshape(future.levels.shape),
        future.slopes + apply(back, white).reshape(centres.shape),
        (flat(future.curvatures) + gram(back)).reshape(future.curvatures.shape),
    )
