"""Moving components that differ in mode and in time, and finding which need to move."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Index, Matrix, Stack, Vector, full, group, largest, members, span
from .compiling import compiled
from .formulas import damped_steps
from .gaussian import NO_MODE, UNLABELLED, UNSCALED, moments, variance_factors
from .linalg import picked, scale_by
from .reduction import families_of
from .unscented import ArrayModel, Scaling, propagate, propagate_linear

_ON_THE_WAY = 0.382
"""The share of a horizon at which a component is also forecast. No turn is a whole part of both."""


class Steps(NamedTuple):
    """A motion over K intervals. Each has a step for each of M modes, and then one for their mean.

    A motion with no modes has just the last.
    """

    matrices: Stack | None  # (d, d, K W), if all are linear
    noises: Stack  # (d, d, K W)
    curved: list[ArrayModel]  # (K W,), if not
    switches: Stack  # (K, W, M), from the mode of the last step to that of this one

    def model(self, at: int) -> ArrayModel:
        """Return one of the steps."""
        if self.matrices is None:
            return self.curved[at]
        return ArrayModel.linear(self.matrices[..., at], self.noises[..., at])

    def move(
        self,
        which: Index,
        means: Matrix,
        covars: Stack,
        scaling: Scaling,
        log_scales: Vector = UNSCALED,
    ) -> tuple[Matrix, Stack]:
        """Move some Gaussians, each by one of the steps. Only linear ones take scales."""
        if self.matrices is not None:
            return moved_linearly(self.matrices, self.noises, which, means, covars, log_scales)
        new_means, new_covars = np.empty(means.shape), np.empty(covars.shape)
        for at in group(which)[0].tolist():
            own = (which == at).nonzero()[0]
            new_means[:, own], new_covars[..., own] = propagate(
                self.curved[at], means.take(own, 1), covars.take(own, 2), scaling
            )
        return new_means, new_covars


@compiled
def moved_linearly(
    matrices: Stack, noises: Stack, which: Index, means: Matrix, covars: Stack, log_scales: Vector
) -> tuple[Matrix, Stack]:
    """Return F m and F P F' + s^2 Q for some Gaussians, each under one of a few steps.

    The scales s may be `UNSCALED`. What is zero in all the matrices, as most is, costs nothing.
    """
    ndim, count = len(means), len(which)
    steps, is_used = np.empty((ndim, ndim, count)), np.zeros((ndim, ndim), np.bool_)
    for i in range(ndim):
        for k in range(ndim):
            for step in range(matrices.shape[2]):
                is_used[i, k] |= matrices[i, k, step] != 0
            for n in range(count if is_used[i, k] else 0):
                steps[i, k, n] = matrices[i, k, np.uint64(which[n])]
    moved, spreads = np.zeros((ndim, count)), picked(noises, which)
    if len(log_scales):
        scale_by(spreads, variance_factors(log_scales))
    for i in range(ndim):
        left = np.zeros((ndim, count))  # a row of F P
        for k in range(ndim):
            if is_used[i, k]:
                for n in range(count):
                    moved[i, n] += steps[i, k, n] * means[k, n]
                for j in range(ndim):
                    for n in range(count):
                        left[j, n] += steps[i, k, n] * covars[k, j, n]
        for j in range(i + 1):
            for k in range(ndim):
                for n in range(count if is_used[j, k] else 0):
                    spreads[i, j, n] += left[k, n] * steps[j, k, n]
            for n in range(count if j < i else 0):
                spreads[j, i, n] = spreads[i, j, n]
    return moved, spreads


def propagate_damped(
    axes: Stack, microseconds: Index, means: Matrix, covars: Stack
) -> tuple[Matrix, Stack]:
    """Move one Gaussian by each of the `damped_steps` over some intervals."""
    return propagate_linear(*damped_steps(axes, microseconds / 1e6), means, covars)


def propagate_mean(
    axes: Stack, shares: Vector, microseconds: Index, means: Matrix, covars: Stack
) -> tuple[Matrix, Stack]:
    """Move each Gaussian over its interval by the mean of the `damped_steps`, with some shares."""
    shape = *covars.shape, len(shares)
    matrix, noise = (own.reshape(shape) @ shares for own in damped_steps(axes, microseconds / 1e6))
    return propagate_linear(matrix, noise, means, covars)


def in_next_modes(
    means: Matrix,
    covars: Stack,
    weights: Vector,
    labels: Index,
    modes: Index,
    intervals: Index,
    switches: Stack,
    mixes: bool,
) -> tuple[Matrix, Stack, Vector, Index, Index, Index]:
    """Return the components with which the modes begin their steps.

    Each is a copy of one component. If it ``mixes``, as the filter of interacting multiple models
    does, a label's copies for one step become one, whose source is the heaviest of them.
    Returns the moments, the weight, the source and the mode of each, and its place among `Steps`.
    """
    sources, weights, modes, which = _split_by_mode(weights, labels, modes, intervals, switches)
    if not mixes:
        return means.take(sources, 1), covars.take(sources, 2), weights, sources, modes, which
    families = families_of(labels[sources], which, which[:0])
    leaders = largest(families, weights, span(families))
    order = members(families, len(leaders))[0]  # side by side, they are added up twice as fast
    copies = means.take(sources[order], 1), covars.take(sources[order], 2)
    means, covars, weights = moments(*copies, weights[order], families[order], len(leaders))
    return means, covars, weights, sources[leaders], modes[leaders], which[leaders]


@compiled
def _split_by_mode(
    weights: Vector, labels: Index, modes: Index, intervals: Index, switches: Stack
) -> tuple[Index, Vector, Index, Index]:
    """Give a component a copy for each mode that it may go on in; an unlabelled one stays whole.

    Returns the source, the weight and the mode of each new component, and its place among `Steps`.
    """
    width, count = switches.shape[1], 0
    room = len(weights) * switches.shape[2]
    sources, new_weights = full(room, 0), np.empty(room)
    new_modes, which = full(room, NO_MODE), full(room, 0)
    for at in range(len(weights)):
        if not NO_MODE <= modes[at] < width - 1:
            raise ValueError("the state has a mode that the transition model does not")
        if labels[at] == UNLABELLED:
            sources[count], new_weights[count] = at, weights[at]
            which[count] = intervals[at] * width + width - 1
            count += 1
            continue
        for mode in range(width - 1):
            weight = weights[at] * switches[intervals[at], modes[at] % width, mode]
            if weight:
                sources[count], new_weights[count], new_modes[count] = at, weight, mode
                which[count] = intervals[at] * width + mode
                count += 1
    return sources[:count], new_weights[:count], new_modes[:count], which[:count]


@compiled
def outgrown(ages: Index, interval: int) -> tuple[Index, Index, Index]:
    """Let an interval pass, and find the components that reach their horizons in it.

    A horizon is the next power of two above an age; a component of age 0 has none yet. Returns the
    new ages; and each of those components twice, with the two ages at which it is to be forecast.
    """
    new, count = full(len(ages), interval), 0
    found, later = full(2 * len(ages), 0), full(2 * len(ages), 0)
    for at, age in enumerate(ages):
        new[at] += age
        if new[at] ^ age >= age:  # its highest bit has changed
            horizon = 1
            while horizon <= new[at]:
                horizon *= 2
            found[count] = found[count + 1] = at
            later[count], later[count + 1] = int(_ON_THE_WAY * horizon), horizon
            count += 2
    return new, found[:count], later[:count]


@compiled
def enclose(
    bounds: Stack, twice: Index, means: Matrix, covars: Stack, later: Matrix, spreads: Stack
) -> None:
    """Set the ``bounds`` (3, d, n) of the `outgrown`, from each as it is and in its forecasts.

    They are the least and the greatest mean, and the greatest variance. The range of the means is
    doubled, since a curved path may bulge between the forecasts.
    """
    each = 2 * later.shape[1] // max(len(twice), 1)
    for rank in range(len(twice) // 2):
        n = twice[2 * rank]
        for i in range(len(means)):
            low, high, variance = means[i, n], means[i, n], covars[i, i, n]
            for at in range(rank * each, (rank + 1) * each):
                low, high = min(low, later[i, at]), max(high, later[i, at])
                variance = max(variance, spreads[i, i, at])
            bounds[0, i, n], bounds[1, i, n] = 1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low
            bounds[2, i, n] = variance


@compiled
def in_reach(
    bounds: Stack, labels: Index, places: Matrix, covars: Stack, limit: float
) -> tuple[Index, Index]:
    """Return the components of the labels that no place (d, m) is near, by label, and the others.

    A place is near a component unless, in some dimension, its squared distance from the ``bounds``
    is above the ``limit``, in units of both variances together.
    """
    distinct, index = group(labels)
    is_near, is_woken = full(len(labels), 0), full(len(distinct), 0)
    for n in range(len(labels)):
        for m in range(places.shape[1]):
            worst = -math.inf
            for i in range(len(places)):
                gap = max(bounds[0, i, n] - places[i, m], places[i, m] - bounds[1, i, n], 0.0)
                worst = max(worst, gap * gap - limit * (bounds[2, i, n] + covars[i, i, m]))
            if not worst > 0:
                is_near[n], is_woken[index[n]] = 1, labels[n] != UNLABELLED
                break
    far, near, far_count, near_count = full(len(labels), 0), full(len(labels), 0), 0, 0
    for n in members(index, len(distinct))[0]:
        if is_near[n] or is_woken[index[n]]:
            near[near_count] = n
            near_count += 1
        else:
            far[far_count] = n
            far_count += 1
    return far[:far_count], near[:near_count]
