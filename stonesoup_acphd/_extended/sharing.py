"""What the tracks know better than one scan: which clumps are one target, and which several."""

from typing import NamedTuple

import numpy as np

from .._maths.arrays import (
    Index,
    Mask,
    Matrix,
    Stack,
    Vector,
    filled,
    group,
    largest,
    pair_up,
    positions,
    span,
    sums,
)
from .._maths.gaussian import Kernels, log_density, log_peak, merge, squared_distance
from .._maths.linalg import cholesky, deviations_of
from .._maths.spatial_index import all_candidates
from .measurement_cells import boxes_about, sets_of

_TO_PART, _TO_JOIN = 0.1, 0.7
"""The plainness that a target needs to take part of a clump, and to join clumps.

Tracks may overrule a scan, but not for good: two would share one target, or one keep two.
"""
_MUDDLE = 4
"""The points of two targets at one place tell little of which is where, so both keep their ways."""
_CLAIMED = 2.0
"""The reaches within which a target shares in the points of its clump."""
_WITHIN = 3.0
"""The deviations of a target's extent that hold nearly all its points. A clump there is its own."""
_ROUNDS = 5
_SUREST = 0.999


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


def clusters_of(points: Matrix, clumps: Index, targets: Claimants, reach: float) -> Sharing:
    """Join the clumps that lie within one target, and share out those that several are in."""
    sets = sets_of(points, clumps)
    homes = _homes(sets, targets, reach)
    clumps = _with_fragments(sets, targets, homes)[clumps]
    homes[targets.plainness < _TO_PART] = -1
    is_shared = np.bincount(homes + 1)[homes + 1] > 1
    if not len(rivals := (is_shared & (homes >= 0)).nonzero()[0]):
        return Sharing.whole(group(clumps)[1])
    targets = targets.take(rivals)
    half_widths = _CLAIMED * reach * deviations_of(targets.extents + targets.places.covars)
    rival, point = all_candidates(targets.places.means, half_widths, points)
    is_at_home = clumps[point] == homes[rivals[rival]]
    rival, point = rival[is_at_home], point[is_at_home]
    shares = shares_of(points, point, rival, targets)
    best, rival = largest(point, shares, len(clumps)), len(sets.weights) + rival
    names, owners = group(np.where(best >= 0, np.append(rival, -1)[best], clumps))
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
    """Return what each clump goes with: itself, or the home of the nearest target it is within."""
    whole = ((homes >= 0) & (targets.plainness > _TO_JOIN)).nonzero()[0]
    means, extents = targets.places.means.take(whole, 1), targets.extents.take(whole, 2)
    target, clump = all_candidates(means, _WITHIN * deviations_of(extents), clumps.means)
    offsets = clumps.means.take(clump, 1) - means.take(target, 1)
    squares = squared_distance(cholesky(extents.take(target, 2), True), offsets)
    is_free = np.bincount(homes + 1, minlength=len(clumps.weights) + 1)[1:] == 0
    within = (is_free[clump] & (squares < _WITHIN**2)).nonzero()[0]
    nearest = largest(clump[within], -squares[within], len(clumps.weights))
    owners = np.arange(len(clumps.weights))
    owners[nearest >= 0] = homes[whole[target[within[nearest[nearest >= 0]]]]]
    return owners


def _homes(clumps: Kernels, targets: Claimants, reach: float) -> Index:
    """Return the clump that each target is in, or -1 if it is likelier to have been missed."""
    places = targets.places
    clump, target = all_candidates(clumps.means, boxes_about(clumps, reach), places.means)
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

        counts = sums(target, shares, len(priors))[:, None, None]
        errors = (seen - targets.places.means.take(target, 1)) * shares
        pulls = np.array([sums(target, row, len(priors)) for row in errors]).T[..., None]
        gains = priors @ np.linalg.inv(counts * priors + extents.T)
        means = targets.places.means + (gains @ pulls)[..., 0].T
        covars = np.ascontiguousarray((gains @ extents.T).T)
    return shares
