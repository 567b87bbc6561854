"""Targets that give many points: which points go together, and whose they are.

A target's points are Gaussian about its position, and their covariance is its *extent*. Lengths are
in units of the usual spread, so the prior of an extent is an inverse Wishart about the identity
(Koch, "Bayesian approach to extended object and cluster tracking using random matrices"). A set of
points is held as a kernel: their mean, their covariance, and their number as its weight.

A *clump* is a set of points that one scan, by itself, shows no reason to part. A *cluster* is what
the filter takes for one detection: a clump, unless the tracks know better.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from .algebra.gaussian import Kernels, log_density, log_peak, merge, squared_distance
from .algebra.stacks import cholesky
from .arrays import (
    TINY,
    Index,
    Mask,
    Matrix,
    Stack,
    Vector,
    filled,
    group,
    largest,
    members,
    pair_up,
    positions,
    span,
    sums,
)
from .matching.gating import all_candidates

_BIN = 1.25
"""The side of the boxes whose points are one piece from the start, which keeps the work linear."""
_NEAR, _FAR = 0.6, 1.5
"""The shares of the reach within which pieces are joined first, and at all."""
_MOST_TELLING = 25
"""No more points of a piece count against joining it, since no real target is quite Gaussian."""
_TO_PART, _TO_JOIN = 0.1, 0.7
"""The plainness that a target needs to take part of a clump, and to join clumps.

Tracks may overrule a scan, but not for good: two would share one target, or one keep two.
"""
_MUDDLE = 4
"""The points of two targets at one place tell little of which is where, so both keep their ways."""
_WITHIN = 2.0
"""The deviations of a target's extent within which a clump's centre is its own."""
_LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)
_ROUNDS = 5
_SUREST = 0.999


class Prior(NamedTuple):
    """What is known of clumps before any is seen."""

    weight: float  # the points that the usual spread is worth
    reach: float  # the distance at which a point is as likely alone as one of a pair
    least: int = 2  # fewer points make no clump, and each stands by itself

    @property
    def touch(self) -> float:
        """The deviations within which two pieces touch, and are one whatever their shape.

        The halves of an even patch are 1.7 apart. Targets that are alike in extent are clouds; the
        more they differ, the more they are taken for bodies with sides and corners.
        """
        return 1.5 + 2.5 / self.weight

    def log_intensity(self, ndim: int) -> float:
        """Return that of the clumps, in a unit of volume."""
        return -0.5 * (self.reach**2 + ndim * math.log(2 * math.pi))


class Claimants(NamedTuple):
    """K targets, as they are predicted."""

    places: Kernels  # each weighs its chance to be detected
    extents: Stack  # (p, p, K)
    rates: Vector
    plainness: Vector  # the share of its latest clusters that were just one whole clump

    def take(self, index: Index) -> "Claimants":
        """Select targets by position."""
        return Claimants(self.places.take(index), *(own.take(index, -1) for own in self[1:]))


class Sharing(NamedTuple):
    """Which cluster each of m points is likeliest of, and its share in each that it may be of."""

    owners: Index  # (m,)
    point: Index
    cluster: Index  # -1 for a target that is the likeliest for no point
    shares: Vector

    @classmethod
    def whole(cls, owners: Index) -> "Sharing":
        """Make one in which no point is in doubt."""
        return cls(owners, np.arange(len(owners)), owners, np.ones(len(owners)))

    def sets(self, points: Matrix) -> Kernels:
        """Return that of each cluster. Whole points would push two that overlap apart."""
        parts = Kernels.points(points.take(self.point, 1), self.shares, self.cluster)
        return merge(parts, self.cluster, span(self.owners))

    def clarities(self) -> Vector:
        """Return how much each cluster's points tell of its centre, over what they would alone."""
        purities = sums(self.cluster, self.shares**2, 0) / sums(self.cluster, self.shares, 0)
        return purities**_MUDDLE

    def renumbered(self, numbers: Index) -> "Sharing":
        """Give each cluster another number."""
        cluster = np.append(numbers, -1)[self.cluster]
        return Sharing(numbers[self.owners], self.point, cluster, self.shares)


def sets_of(points: Matrix, owners: Index) -> Kernels:
    """Return the set of each owner's points."""
    return Sharing.whole(owners).sets(points)


def extents_of(sets: Kernels, weight: float) -> Stack:
    """Return the extent that each set's own points suggest, beside the prior."""
    prior = weight * np.eye(len(sets.means))[..., None]
    return (prior + sets.covars * sets.weights) / (weight + sets.weights - 1)


def log_shapes(sets: Kernels, weight: float) -> Vector:
    """Return the log density of each set, given its mean and its number, over all extents."""
    ndim, counts = len(sets.means), sets.weights
    totals, steps = weight + counts - 1, np.arange(ndim)[:, None]
    log_volumes = -log_peak(cholesky(extents_of(sets, weight), True)) - ndim * _LOG_ROOT_TAU
    logs = (gammaln((totals - steps) / 2) - gammaln((weight - steps) / 2)).sum(axis=0)
    logs += 0.5 * ndim * (weight * math.log(weight) - totals * np.log(totals))
    logs -= 0.5 * ndim * (np.log(counts) + (counts - 1) * math.log(math.pi))
    return logs - totals * log_volumes + gammaln(counts + 1)


def clumps_of(points: Matrix, prior: Prior) -> Index:
    """Return the clump of each point: pieces are joined for as long as that is likelier."""
    owners = _bins_of(points)
    pieces = sets_of(points, owners)
    for share, gains_of in (_NEAR, _gains), (_FAR, _gains), (_FAR, _gains_or_touch):
        while (joined := _joined(pieces, prior, share * prior.reach, gains_of)) is not None:
            owners, pieces = joined[owners], merge(pieces, joined, span(joined))
    return dissolved(owners, prior.least)


def dissolved(clumps: Index, least: int) -> Index:
    """Return the same clumps, but with each point of one that has too few by itself."""
    if least <= 2:
        return clumps
    alone = span(clumps) + np.arange(len(clumps))
    return group(np.where(np.bincount(clumps)[clumps] < least, alone, clumps))[1]


def _bins_of(points: Matrix) -> Index:
    corners = np.floor((points - points.min(axis=1, keepdims=True)) / _BIN)
    order, bins = np.lexsort(corners[::-1]), filled(points.shape[1], 0)
    bins[order[1:]] = np.diff(corners[:, order]).any(axis=0).cumsum()
    return bins


def _joined(
    pieces: Kernels, prior: Prior, reach: float, gains_of: Callable[..., Vector]
) -> Index | None:
    """Join each piece to its best partner, if that is heavier. None if no two gain by joining."""
    count = len(pieces.weights)
    one, other = _neighbours(pieces, reach)
    gains = gains_of(pieces, one, other, prior) if len(one) else np.zeros(0)
    if not (is_gain := gains > 0).any():
        return None
    one, other, gains = one[is_gain], other[is_gain], gains[is_gain]
    each, partners = np.arange(count), np.concatenate([other, one])
    best = largest(np.concatenate([one, other]), np.tile(gains, 2), count)
    ranks = pieces.weights + each / count
    heads = np.where((best >= 0) & (ranks[partners[best]] > ranks), partners[best], each)
    top = gains.argmax()  # which equal gains must not keep waiting
    lighter, heavier = sorted((one[top], other[top]), key=ranks.__getitem__)
    heads[lighter] = heavier
    while (heads != (higher := heads[heads])).any():
        heads = higher
    return ((heads == each).cumsum() - 1)[heads]


def _neighbours(pieces: Kernels, reach: float) -> tuple[Index, Index]:
    """Return, once, each pair of which the smaller piece is within reach of the wider."""
    half_widths = _half_widths(pieces, reach)
    wide, small = all_candidates(pieces.means, half_widths, pieces.means)
    ranks = half_widths[0].argsort(kind="stable").argsort()
    is_kept = ranks[wide] > ranks[small]
    return wide[is_kept], small[is_kept]


def _half_widths(sets: Kernels, reach: float) -> Matrix:
    widest = reach * np.sqrt(1 + sets.covars.diagonal().max(axis=1))
    return np.tile(widest, (len(sets.means), 1))


def _gains(pieces: Kernels, one: Index, other: Index, prior: Prior) -> Vector:
    """Return the log odds that each of some pairs of pieces is one target's."""
    apart, each = log_shapes(pieces, prior.weight), np.arange(len(one))
    both = merge(pieces.take(np.concatenate([one, other])), np.tile(each, 2), len(each))
    logs = log_shapes(both, prior.weight) - apart[one] - apart[other]
    fewer = np.minimum(pieces.weights[one], pieces.weights[other])
    return logs * np.minimum(_MOST_TELLING / fewer, 1) - prior.log_intensity(len(pieces.means))


def _gains_or_touch(pieces: Kernels, one: Index, other: Index, prior: Prior) -> Vector:
    """Return `_gains`, but at least a little where two pieces touch."""
    offsets = pieces.means[:, one] - pieces.means[:, other]
    widths = sum(
        np.sqrt(np.einsum("in,ijn,jn->n", offsets, pieces.covars[..., own], offsets).clip(0))
        for own in (one, other)
    )
    overlaps = prior.touch * widths / (np.square(offsets).sum(axis=0) + TINY) - 1
    return np.maximum(_gains(pieces, one, other, prior), overlaps)


def clusters_of(points: Matrix, clumps: Index, targets: Claimants, reach: float) -> Sharing:
    """Join the clumps that lie within one target, and share out those that several are in."""
    sets = sets_of(points, clumps)
    homes = _homes(sets, targets, reach)
    clumps = _with_fragments(sets, targets, homes)[clumps]
    homes[targets.plainness < _TO_PART] = -1
    is_shared = np.bincount(homes + 1)[homes + 1] > 1
    if not len(rivals := (is_shared & (homes >= 0)).nonzero()[0]):
        return Sharing.whole(group(clumps)[1])
    order, starts = members(clumps, len(sets.weights))
    inside = [order[starts[home] : starts[home + 1]] for home in homes[rivals].tolist()]
    point, rival = np.concatenate(inside), np.arange(len(rivals)).repeat([*map(len, inside)])
    shares = shares_of(points, point, rival, targets.take(rivals))
    best, rival = largest(point, shares, len(clumps)), len(starts) + rival
    names, owners = group(np.where(best >= 0, rival[best], clumps))
    others = (best < 0).nonzero()[0]
    return Sharing(
        owners,
        np.concatenate([others, point]),
        np.concatenate([owners[others], positions(names, rival)]),
        np.concatenate([np.ones(len(others)), shares]),
    )


def are_plain(clusters: Index, clumps: Index) -> Mask:
    """Tell which clusters are just one whole clump."""
    _, cluster, clump = pair_up(clusters, clumps)
    return np.bincount(cluster, np.bincount(clump)[clump]) == 1


def _with_fragments(clumps: Kernels, targets: Claimants, homes: Index) -> Index:
    """Return what each clump goes with: itself, or the home of a target that it lies within."""
    whole = ((homes >= 0) & (targets.plainness > _TO_JOIN)).nonzero()[0]
    means, extents = targets.places.means.take(whole, 1), targets.extents.take(whole, 2)
    half_widths = _WITHIN * np.sqrt(extents.diagonal().T, order="C")
    target, clump = all_candidates(means, half_widths, clumps.means)
    offsets = clumps.means.take(clump, 1) - means.take(target, 1)
    squares = squared_distance(cholesky(extents.take(target, 2), True), offsets)
    is_free = np.bincount(homes + 1, minlength=len(clumps.weights) + 1)[1:] == 0
    owners, is_within = np.arange(len(clumps.weights)), is_free[clump] & (squares < _WITHIN**2)
    owners[clump[is_within]] = homes[whole[target[is_within]]]
    return owners


def _homes(clumps: Kernels, targets: Claimants, reach: float) -> Index:
    """Return the clump that each target is in, or -1 if it is likelier to have been missed."""
    places = targets.places
    clump, target = all_candidates(clumps.means, _half_widths(clumps, reach), places.means)
    if not len(clump):
        return filled(len(places.weights), -1)
    widths = clumps.covars.take(clump, 2) + np.eye(len(clumps.means))[..., None]
    offsets = places.means.take(target, 1) - clumps.means.take(clump, 1)
    densities = log_density(cholesky(widths + places.covars.take(target, 2), True), offsets)
    within = np.exp(densities - log_peak(cholesky(widths, True)))
    fullness = np.minimum(clumps.weights[clump] / targets.rates[target], 1)
    best = largest(target, within * fullness, len(places.weights))
    chances = np.minimum(places.weights, _SUREST)
    return np.where((best >= 0) & (chances * within[best] > 1 - chances), clump[best], -1)


def shares_of(points: Matrix, point: Index, target: Index, targets: Claimants) -> Vector:
    """Return, for some pairs, the chance that the point is the target's.

    That is EM for a mixture whose centres have the predictions as their priors.
    """
    (means, covars), extents = targets.places[:2], targets.extents
    priors, seen = covars.T, points.take(point, 1)
    for _ in range(_ROUNDS):
        roots = cholesky(extents + covars, True).take(target, 2)
        logs = np.log(targets.rates)[target] + log_density(roots, seen - means.take(target, 1))
        odds = np.exp(logs - logs[largest(point, logs, points.shape[1])[point]])
        shares = odds / sums(point, odds, 0)[point]

        counts = sums(target, shares, 0)[:, None, None] + TINY
        errors = (seen - targets.places.means.take(target, 1)) * shares
        pulls = np.array([sums(target, row, 0) for row in errors]).T[..., None]
        gains = priors @ np.linalg.inv(counts * priors + extents.T)
        means = targets.places.means + (gains @ pulls)[..., 0].T
        covars = np.ascontiguousarray((gains @ extents.T).T)
    return shares
