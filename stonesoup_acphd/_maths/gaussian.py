"""Stacks of small Gaussians: their densities, and their mixtures."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .arrays import TINY, Array, Index, Matrix, Stack, Vector, largest, run_ends, sums
from .compiling import compiled, compiled_sums
from .linalg import as_columns, whiten

UNLABELLED = -1
"""The label of mass that no detection has confirmed yet."""
NO_MODE = -1
"""The mode of a component that moves by the mean of all modes."""
UNSCALED = np.zeros(0)
"""Stands for the log scales of components whose noise has none."""


class Mixture(NamedTuple):
    """An intensity, as a weighted sum of labelled Gaussian components."""

    means: Matrix  # (d, n)
    covars: Stack  # (d, d, n)
    weights: Vector  # (n,)
    labels: Index  # (n,)
    side: Mapping[str, Array] = {}
    """Further arrays (..., n) by name, which go wherever their components go."""

    @classmethod
    def unlabelled(cls, means: Array, covars: Array, weights: Array) -> "Mixture":
        """Make components that belong to no target yet."""
        return cls(means, covars, weights, np.full(len(weights), UNLABELLED))

    @classmethod
    def points(cls, means: Array, weights: Array, labels: Index) -> "Mixture":
        """Make components of no width."""
        ndim, count = means.shape
        return cls(means, np.zeros((ndim, ndim, count)), weights, labels)

    @classmethod
    def empty(cls, ndim: int) -> "Mixture":
        """Make an intensity with no mass."""
        return cls.points(np.zeros((ndim, 0)), np.zeros(0), np.zeros(0, dtype=int))

    @classmethod
    def concatenate(cls, parts: list["Mixture"]) -> "Mixture":
        """Add intensities."""
        if len(parts) == 1:
            return parts[0]
        means, covars, weights, labels, sides = zip(*parts, strict=True)
        joined = {}
        for side in sides:
            for name, sample in side.items():
                if name not in joined:
                    arrays = [
                        own[name] if name in own else _blank(name, sample, len(masses))
                        for own, masses in zip(sides, weights, strict=True)
                    ]
                    joined[name] = np.concatenate(arrays, -1)
        return cls(
            np.concatenate(means, 1),
            np.concatenate(covars, 2),
            np.concatenate(weights),
            np.concatenate(labels),
            joined,
        )

    def take(self, index: Index) -> "Mixture":
        """Select components by position."""
        means, covars, weights, labels, _ = self
        return Mixture(
            means.take(index, 1),
            covars.take(index, 2),
            weights[index],
            labels[index],
            self.side_of(index),
        )

    def side_of(self, index: Index) -> Mapping[str, Array]:
        """Return the side arrays of some components, for those that descend from them."""
        return self.side and {name: values.take(index, -1) for name, values in self.side.items()}

    def weighted(self, weights: Vector) -> "Mixture":
        """Return the same components with other weights."""
        return Mixture(self.means, self.covars, weights, self.labels, self.side)

    def placed(self, means: Matrix, covars: Stack) -> "Mixture":
        """Return the same components with other moments."""
        return Mixture(means, covars, self.weights, self.labels, self.side)

    def beside(self, **side: Array) -> "Mixture":
        """Return the same components with some side arrays added or replaced."""
        return Mixture(self.means, self.covars, self.weights, self.labels, {**self.side, **side})


def _blank(name: str, sample: Array, count: int) -> Array:
    """Return what some components have in a side array that they came without."""
    zeros = np.zeros((*sample.shape[:-1], count), sample.dtype)
    return zeros + NO_MODE if name == "modes" else zeros


@compiled
def variance_factors(log_scales: Vector) -> Vector:
    """Return the squares of some scales. A target's components mostly share theirs."""
    factors = np.empty(len(log_scales))
    for n, log_scale in enumerate(log_scales):
        is_known = n > 0 and log_scale == log_scales[n - 1]
        factors[n] = factors[n - 1] if is_known else math.exp(2 * log_scale)
    return factors


@compiled
def squared_distance(roots: Stack, residuals: Matrix) -> Vector:
    """Return the squared Mahalanobis length of residuals (p, n) under definite roots."""
    white, squares = whiten(roots, as_columns(residuals)), np.zeros(residuals.shape[1])
    for i in range(len(white)):
        for n in range(len(squares)):
            squares[n] += white[i, 0, n] ** 2
    return squares


@compiled
def log_peak(roots: Stack) -> Vector:
    """Return the log density of each Gaussian at its own mean."""
    ndim, _, count = roots.shape
    peaks = np.empty(count)
    for n in range(count):
        peak, volume = -0.5 * ndim * math.log(2 * math.pi), 1.0
        for i in range(ndim):
            volume *= roots[i, i, n]
            if i == ndim - 1 or not 1e-100 < volume < 1e100:  # as few logarithms as is safe
                peak -= math.log(volume)
                volume = 1.0
        peaks[n] = peak
    return peaks


def log_density(roots: Stack, residuals: Matrix) -> Vector:
    """Return log N(residuals; 0, L L')."""
    return log_peak(roots) - 0.5 * squared_distance(roots, residuals)


@compiled_sums
def mean_of_groups(
    values: Matrix, weights: Vector, groups: Index, size: int
) -> tuple[Matrix, Vector, Vector]:
    """Return each group's mean of values (d, n) and its mass, and each member's share of that."""
    masses, shares = sums(groups, weights, size), np.zeros(len(groups))
    means = np.zeros((len(values), len(masses)))
    for n, own in enumerate(groups):
        if own >= 0:
            shares[n] = weights[n] / max(masses[own], TINY)
    ends = run_ends(groups)
    for i in range(len(values)):
        start = 0
        for end in ends:
            if groups[start] >= 0:
                mean = 0.0
                for n in range(np.uint64(start), np.uint64(end)):
                    mean += shares[n] * values[i, n]
                means[i, groups[start]] += mean
            start = end
    return means, masses, shares


@compiled_sums
def moments(
    means: Matrix, covars: Stack, weights: Vector, groups: Index, size: int
) -> tuple[Matrix, Stack, Vector]:
    """Return the mean, the covariance and the mass of each group of Gaussians."""
    centres, masses, shares = mean_of_groups(means, weights, groups, size)
    ndim, size = centres.shape
    spreads, start = np.zeros((ndim, ndim, size)), 0
    for end in run_ends(groups):
        own = groups[start]
        for i in range(ndim if own >= 0 else 0):
            for j in range(i + 1):
                spread, first, second = 0.0, centres[i, own], centres[j, own]
                for n in range(np.uint64(start), np.uint64(end)):  # which cannot be negative
                    between = (means[i, n] - first) * (means[j, n] - second)
                    spread += shares[n] * (covars[i, j, n] + between)
                spreads[i, j, own] = spreads[j, i, own] = spreads[i, j, own] + spread
        start = end
    return centres, spreads, masses


def merge(components: Mixture, groups: Index, size: int) -> Mixture:
    """Replace each of ``size`` groups of components by one with the same mass and moments.

    ``groups`` gives each component's group, or -1 for none. A merged component's label is its
    group, and its side arrays are those of its heaviest member.
    """
    means, covars, weights, _, side = components
    if side and len(weights):
        side = components.side_of(largest(groups, weights, size))
    merged = moments(means, covars, weights, groups, size)
    return Mixture(*merged, np.arange(size), side if len(weights) else {})
