"""Algebra on stacks of small Gaussians."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .arrays import EPSILON, TINY, Array, Index, ratio, runs

UNLABELLED = -1
"""The label of mass that no detection has confirmed yet."""
_FEW = 150
"""With no more matrices than this, the number of calls counts for more than the arithmetic."""


class Kernels(NamedTuple):
    """An intensity, as a weighted sum of labelled Gaussian kernels."""

    means: Array  # (d, n)
    covars: Array  # (d, d, n)
    weights: Array  # (n,)
    labels: Index  # (n,)

    @classmethod
    def unlabelled(cls, means: Array, covars: Array, weights: Array) -> "Kernels":
        """Make kernels that belong to no target yet."""
        return cls(means, covars, weights, np.full(len(weights), UNLABELLED))

    @classmethod
    def points(cls, means: Array, weights: Array, labels: Index) -> "Kernels":
        """Make kernels of no width."""
        ndim, count = means.shape
        return cls(means, np.zeros((ndim, ndim, count)), weights, labels)

    @classmethod
    def empty(cls, ndim: int) -> "Kernels":
        """Make an intensity with no mass."""
        return cls.points(np.zeros((ndim, 0)), np.zeros(0), np.zeros(0, dtype=int))

    @classmethod
    def concatenate(cls, parts: list["Kernels"]) -> "Kernels":
        """Add intensities."""
        if len(parts) == 1:
            return parts[0]
        return cls(*[np.concatenate(fields, -1) for fields in zip(*parts, strict=True)])

    def take(self, index: Index) -> "Kernels":
        """Select kernels by position."""
        return Kernels(*[field.take(index, -1) for field in self])


def cholesky(covars: Array, definite: bool = False) -> Array:
    """Return lower triangular roots L, with L L' = covars, for (d, d, n) covariances.

    A singular covariance is no error. A pivot that is lost in the rounding of its own variance
    gives a zero column or, if the root must be ``definite``, is raised to that rounding error.
    No threshold is absolute, so the units of the state do not matter.
    """
    ndim = len(covars)
    if covars.shape[2] * ndim <= 4 * _FEW:
        with suppress(np.linalg.LinAlgError):
            return np.linalg.cholesky(covars.transpose(2, 0, 1)).transpose(1, 2, 0)
    roots = np.zeros(covars.shape)
    for k in range(ndim):
        column = covars[k:, k]
        if k:
            column = column - np.einsum("ijn,jn->in", roots[k:, :k], roots[k, :k])
        floor = (16 * EPSILON) * np.abs(covars[k, k]) + TINY
        pivot = np.sqrt(np.maximum(column[0], floor))
        np.multiply(column, (column[0] > floor) / pivot, out=roots[k:, k])
        if definite:
            roots[k, k] = pivot
    return roots


def whiten(roots: Array, values: Array) -> Array:
    """Solve L x = values, for definite roots (p, p, n) and values (p, n) or (p, k, n)."""
    solved = np.empty(values.shape)
    for row in range(len(roots)):
        rest = values[row]
        for column in range(row):
            rest = rest - roots[row, column] * solved[column]
        np.divide(rest, roots[row, row], out=solved[row])
    return solved


def gram(factors: Array) -> Array:
    """Return F F' for factors (d, k, n): symmetric and positive by construction."""
    ndim, _, count = factors.shape
    if count <= _FEW:
        return np.einsum("ikn,jkn->ijn", factors, factors)
    product = np.empty((ndim, ndim, count))
    for row in range(ndim):
        np.einsum("jkn,kn->jn", factors[: row + 1], factors[row], out=product[row, : row + 1])
        product[:row, row] = product[row, :row]
    return product


def apply(matrices: Array, vectors: Array) -> Array:
    """Multiply matrices (p, k, n) with vectors (k, n)."""
    return np.einsum("ikn,kn->in", matrices, vectors)


def squared_distance(roots: Array, residuals: Array) -> Array:
    """Return the squared Mahalanobis length of residuals (p, n) under definite roots."""
    white = whiten(roots, residuals)
    return np.einsum("i...,i...->...", white, white)


def log_peak(roots: Array) -> Array:
    """Return the log density of each Gaussian at its own mean."""
    return -np.log(np.einsum("iin->in", roots)).sum(0) - 0.5 * len(roots) * np.log(2 * np.pi)


def log_density(roots: Array, residuals: Array) -> Array:
    """Return log N(residuals; 0, L L')."""
    return log_peak(roots) - 0.5 * squared_distance(roots, residuals)


def merge_runs(kernels: Kernels, starts: Index, lengths: Index) -> Kernels:
    """Replace each run of kernels by one with the same mass and moments, and its first's label."""
    masses = np.add.reduceat(kernels.weights, starts)
    shares = ratio(kernels.weights, masses.repeat(lengths))
    means = np.add.reduceat(kernels.means * shares, starts, axis=1)
    offsets = kernels.means - means.repeat(lengths, axis=1)
    spreads = offsets[:, None] * offsets
    spreads += kernels.covars
    spreads *= shares
    covars = np.add.reduceat(spreads, starts, axis=2)
    return Kernels(means, covars, masses, *(field[starts] for field in kernels[3:]))


def merge(kernels: Kernels, groups: Index, size: int) -> Kernels:
    """Replace each of ``size`` groups of kernels by one with the same mass and moments.

    ``groups`` gives each kernel's group, or -1 for none. A merged kernel's label is its group.
    """
    ndim = len(kernels.means)
    merged = Kernels.points(np.zeros((ndim, size)), np.zeros(size), np.arange(size))
    if len(groups) > _FEW:  # particles come in long runs, which are merged where they lie
        starts, lengths = runs(groups)
        kernels, groups = merge_runs(kernels, starts, lengths), groups[starts]
    order = groups.argsort(kind="stable")[np.count_nonzero(groups < 0) :]
    if len(order):
        starts, lengths = runs(groups[order])
        present, found = groups[order[starts]], merge_runs(kernels.take(order), starts, lengths)
        if len(present) == size:
            return found._replace(labels=merged.labels)
        merged.means[:, present], merged.covars[..., present], merged.weights[present] = found[:3]
    return merged
