"""The unscented proposal (46, 47), and the importance correction for drawing from it."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Index, Matrix, Stack, Vector, full, sums, wrapped
from .compiling import compiled
from .gaussian import squared_distance
from .linalg import (
    TILE,
    apply,
    as_columns,
    cholesky,
    gram,
    picked,
    product,
    put,
    transposed,
    whiten,
)
from .sampling import with_opposites
from .unscented import ArrayModel, Linearisation, spread_of

_LOG_MOST = 100.0
"""The log of the largest correction, so that their sums stay finite."""
_TRUST = 4.0
"""The number of useful samples at which a correction is believed by half."""


class Picks(NamedTuple):
    """Some pairs of a component and a detection, as positions among the arrays that follow them."""

    component: Index
    roots: Stack
    row: Index
    predicted: Linearisation
    detection: Index
    points: Matrix
    angles: int


class Proposal(NamedTuple):
    """A new component for each of some pairs, and the draw that it rests on."""

    means: Matrix
    covars: Stack
    drawn: Matrix  # (d, n), x
    corrections: Vector  # (n,), u
    efficiencies: Vector  # (n,), about the share of draws that the true likelihood accepts


@compiled
def condition(
    means: Matrix, roots: Stack, predicted: Linearisation, innovations: Matrix
) -> tuple[Matrix, Stack, Stack]:
    """Apply the Kalman update (46) to components N(m, L L').

    Returns the means, factors F (d, d + p, n) with Pbar = F F', and the roots of S. F is the
    root of Joseph's form, so Pbar stays positive however small the measurement noise is.
    """
    ndim, count = means.shape
    size, width, _ = predicted.slopes.shape
    innovation_roots = cholesky(spread_of(predicted.slopes, predicted.noise), True)
    slopes = whiten(innovation_roots, predicted.slopes)
    gains = product(roots, transposed(slopes))
    lost = product(gains, slopes)
    added = product(gains, whiten(innovation_roots, cholesky(predicted.noise, False)))
    shifts = product(gains, whiten(innovation_roots, as_columns(innovations)))
    posterior, factors = np.empty((ndim, count)), np.empty((ndim, ndim + size, count))
    for i in range(ndim):
        for n in range(count):
            posterior[i, n] = means[i, n] + shifts[i, 0, n]
        for k in range(ndim):
            for n in range(count):
                factors[i, k, n] = roots[i, k, n] - (lost[i, k, n] if k < width else 0.0)
        for k in range(size):
            for n in range(count):
                factors[i, ndim + k, n] = added[i, k, n]
    return posterior, factors, innovation_roots


@compiled
def _conditioned(picks: Picks, start: int, end: int) -> tuple[Matrix, Stack, Stack, Linearisation]:
    """Return `condition` for some of the picks, with shifts in place of means.

    Their predicted measurements follow, with the innovations in place of the means.
    """
    component, roots, row, predicted, detection, points, angles = picks
    component, row, detection = component[start:end], row[start:end], detection[start:end]
    innovations = np.empty((len(points), len(row)))
    for i in range(len(points)):
        for n in range(len(row)):
            offset = points[i, detection[n]] - predicted.means[i, row[n]]
            innovations[i, n] = wrapped(offset) if (angles >> i) & 1 else offset
    own = Linearisation(innovations, picked(predicted.slopes, row), picked(predicted.noise, row))
    origins = np.zeros((len(roots), len(row)))
    shifts, factors, innovation_roots = condition(
        origins, picked(roots, component), own, innovations
    )
    return shifts, factors, innovation_roots, own


@compiled
def condition_pairs(means: Matrix, covars: Stack, first: int, picks: Picks) -> None:
    """Update copies of the picked components in place, which stand from the ``first`` on."""
    for start in range(0, len(picks.component), TILE):
        shifts, factors, _, _ = _conditioned(picks, start, start + TILE)
        put(covars, first + start, gram(factors))
        for i in range(len(means)):
            for n in range(shifts.shape[1]):
                means[i, first + start + n] += shifts[i, n]


def propose(
    model: ArrayModel, priors: Matrix, picks: Picks, spread: float, rng: np.random.Generator
) -> Proposal:
    """Update each picked component with its detection, and draw one state from it.

    The Kalman posterior is exact for the linearised likelihood. So the correction
    u = L(z | x) N(x; m, P) / (N(x; xbar, Pbar) V) equals the true likelihood over the linearised
    one, which needs no inverse of P and is exactly 1 for a linear model.

    The posterior is split between the new component and its centre, keeping both moments.
    ``spread`` is the share of the covariance that goes into the centres: 1 gives point particles.
    """
    count, is_curved = len(picks.component), model.matrix is None
    halves = rng.standard_normal((len(priors) + len(picks.points), (count + 1) // 2))
    true_noise = model.noise[..., None]
    means, covars, drawn, logs, efficiencies = _drawn(
        priors, picks, halves, spread, true_noise, is_curved
    )
    if is_curved:
        _add_true_misfits(logs, true_noise, model(drawn), picks)
    return Proposal(means, covars, drawn, np.exp(logs), efficiencies)


@compiled
def _drawn(
    priors: Matrix, picks: Picks, halves: Matrix, spread: float, true_noise: Stack, is_curved: bool
) -> tuple[Matrix, Stack, Matrix, Vector, Vector]:
    """Return the `Proposal`, but for the true likelihood's part in the log of the corrections."""
    ndim, count = len(priors), len(picks.component)
    means, drawn = np.empty((ndim, count)), np.empty((ndim, count))
    covars, logs, efficiencies = np.empty((ndim, ndim, count)), np.zeros(count), np.ones(count)
    outer, inner = math.sqrt(spread), math.sqrt(1 - spread)
    for start in range(0, count, TILE):
        end = min(start + TILE, count)
        shifts, factors, innovation_roots, predicted = _conditioned(picks, start, end)
        normals = with_opposites(halves, start, end)
        offsets = apply(factors, normals)
        for i in range(ndim):
            for n in range(end - start):
                mean = priors[i, picks.component[start + n]] + shifts[i, n]
                means[i, start + n] = mean + outer * offsets[i, n]
                drawn[i, start + n] = mean + offsets[i, n]
        entries = factors.reshape(factors.size)
        for at in range(len(entries)):
            entries[at] *= inner
        put(covars, start, gram(factors))
        if is_curved:
            own = logs[start:end], efficiencies[start:end]
            _linear_misfits(predicted, innovation_roots, normals, true_noise, own[0], own[1])
    return means, covars, drawn, logs, efficiencies


@compiled
def _linear_misfits(
    predicted: Linearisation,
    innovation_roots: Stack,
    normals: Matrix,
    true_noise: Stack,
    logs: Vector,
    efficiencies: Vector,
) -> None:
    """Fill in the linearised likelihood's part of log u, and the efficiencies.

    A draw is a prior sample, conditioned on the detection plus a sample of noise.
    """
    innovations, slopes, linear_noise = predicted
    (size, count), width = innovations.shape, slopes.shape[1]
    roots, true_root = cholesky(linear_noise, True), cholesky(true_noise, True)
    noise, surprise = apply(roots, normals[len(normals) - size :]), apply(slopes, normals[:width])
    for i in range(size):
        for n in range(count):
            surprise[i, n] = innovations[i, n] + noise[i, n] - surprise[i, n]
    weighed = transposed(whiten(innovation_roots, linear_noise))
    shifts = product(weighed, whiten(innovation_roots, as_columns(surprise)))
    for i in range(size):
        for n in range(count):
            noise[i, n] -= shifts[i, 0, n]
            efficiencies[n] *= true_root[i, i, 0] / roots[i, i, n]
    for n, square in enumerate(squared_distance(roots, noise)):
        logs[n] = 0.5 * square - np.log(efficiencies[n])


@compiled
def _add_true_misfits(logs: Vector, noise: Stack, images: Matrix, picks: Picks) -> None:
    residuals = np.empty(images.shape)
    for i in range(len(images)):
        for n, at in enumerate(picks.detection):
            offset = picks.points[i, at] - images[i, n]
            residuals[i, n] = wrapped(offset) if (picks.angles >> i) & 1 else offset
    for n, square in enumerate(squared_distance(cholesky(noise, True), residuals)):
        logs[n] = min(max(logs[n] - 0.5 * square, -_LOG_MOST), _LOG_MOST)


@compiled
def bound_corrections(
    corrections: Vector, efficiencies: Vector, groups: Index, size: int
) -> Vector:
    """Tame the heavy tail of u in a way that vanishes as the samples of a group grow.

    A group of n samples caps u at 1 + sqrt(n), and leans it towards 1 where few of the samples
    can be useful. A weak detection, or one whose noise is far below the linearisation error,
    thus keeps the unscented answer instead of the luck of a few draws.
    """
    caps, trust = np.zeros(size), sums(groups, efficiencies, size)
    for own in groups:
        caps[own] += 1
    for own in range(size):
        caps[own], trust[own] = 1 + math.sqrt(caps[own]), trust[own] / (trust[own] + _TRUST)
    bounded = np.empty(len(groups))
    for at, own in enumerate(groups):
        bounded[at] = 1 + trust[own] * (min(corrections[at], caps[own]) - 1)
    return bounded


@compiled
def corrected_potentials(potentials: Vector, edges: Index, corrections: Vector) -> Vector:
    """Scale each edge's potential by the mean u of its samples (49), if it has any."""
    totals, counts = sums(edges, corrections, len(potentials)), full(len(potentials), 0)
    for edge in edges:
        counts[edge] += 1
    for edge, count in enumerate(counts):
        totals[edge] = potentials[edge] * (totals[edge] / count if count else 1.0)
    return totals
