"""What the tracks know better than one scan: which cells are one target, and which several."""

from typing import NamedTuple

import numpy as np

from .._maths.arrays import (
    Index,
    Mask,
    Matrix,
    Stack,
    Vector,
    full,
    group,
    largest,
    pair_up,
    positions,
    span,
    sums,
)
from .._maths.gaussian import Mixture, log_density, log_peak, merge, squared_distance
from .._maths.linalg import cholesky, deviations_of
from .._maths.spatial_index import all_candidates
from .measurement_cells import boxes_about, sets_of

_TO_PART, _TO_JOIN = 0.1, 0.7
"""The plainness that a target needs to take part of a cell, and to join cells.

Tracks may overrule a scan, but not for good: two would share one target, or one keep two.
"""
_MUDDLE = 4
"""The points of two targets at one place tell little of which is where, so both keep their ways."""
_CLAIMED = 2.0
"""The reaches within which a target shares in the points of its cell."""
_WITHIN = 3.0
"""The deviations of a target's extent that hold nearly all its points. A cell there is its own."""
_ROUNDS = 5
_SUREST = 0.999


class Claimants(NamedTuple):
    """K targets, as they are predicted."""

    places: Mixture  # each weighs its chance to be detected
    extents: Stack  # (p, p, K)
    rates: Vector
    plainness: Vector  # the share of its latest clusters that were just one whole cell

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

    def sets(self, points: Matrix) -> Mixture:
        """Return that of each cluster. Whole points would push two that overlap apart."""
        parts = Mixture.points(points.take(self.point, 1), self.shares, self.cluster)
        return merge(parts, self.cluster, span(self.owners))

    def clarities(self) -> Vector:
        """Return how much each cluster's points tell of its centre, over what they would alone."""
        purities = sums(self.cluster, self.shares**2, 0) / sums(self.cluster, self.shares, 0)
        return purities**_MUDDLE

    def renumbered(self, numbers: Index) -> "Sharing":
        """Give each cluster another number."""
        cluster = np.append(numbers, -1)[self.cluster]
        return Sharing(numbers[self.owners], self.point, cluster, self.shares)


def clusters_of(points: Matrix, cells: Index, targets: Claimants, reach: float) -> Sharing:
    """Join the cells that lie within one target, and share out those that several are in."""
    sets = sets_of(points, cells)
    homes = _homes(sets, targets, reach)
    cells = _with_fragments(sets, targets, homes)[cells]
    homes[targets.plainness < _TO_PART] = -1
    is_shared = np.bincount(homes + 1)[homes + 1] > 1
    if not len(rivals := (is_shared & (homes >= 0)).nonzero()[0]):
        return Sharing.whole(group(cells)[1])
    targets = targets.take(rivals)
    half_widths = _CLAIMED * reach * deviations_of(targets.extents + targets.places.covars)
    rival, point = all_candidates(targets.places.means, half_widths, points)
    is_at_home = cells[point] == homes[rivals[rival]]
    rival, point = rival[is_at_home], point[is_at_home]
    shares = shares_of(points, point, rival, targets)
    best, rival = largest(point, shares, len(cells)), len(sets.weights) + rival
    names, owners = group(np.where(best >= 0, np.append(rival, -1)[best], cells))
    others = (best < 0).nonzero()[0]
    return Sharing(
        owners,
        np.concatenate([others, point]),
        np.concatenate([owners[others], positions(names, rival)]),
        np.concatenate([np.ones(len(others)), shares]),
    )


def are_plain(clusters: Index, cells: Index) -> Mask:
    """Tell which clusters are just one whole cell."""
    _, cluster, cell = pair_up(clusters, cells)
    return np.bincount(cluster, np.bincount(cell)[cell]) == 1


def _with_fragments(cells: Mixture, targets: Claimants, homes: Index) -> Index:
    """Return what each cell goes with: itself, or the home of the nearest target it is within."""
    whole = ((homes >= 0) & (targets.plainness > _TO_JOIN)).nonzero()[0]
    means, extents = targets.places.means.take(whole, 1), targets.extents.take(whole, 2)
    target, cell = all_candidates(means, _WITHIN * deviations_of(extents), cells.means)
    offsets = cells.means.take(cell, 1) - means.take(target, 1)
    squares = squared_distance(cholesky(extents.take(target, 2), True), offsets)
    is_free = np.bincount(homes + 1, minlength=len(cells.weights) + 1)[1:] == 0
    within = (is_free[cell] & (squares < _WITHIN**2)).nonzero()[0]
    nearest = largest(cell[within], -squares[within], len(cells.weights))
    owners = np.arange(len(cells.weights))
    owners[nearest >= 0] = homes[whole[target[within[nearest[nearest >= 0]]]]]
    return owners


def _homes(cells: Mixture, targets: Claimants, reach: float) -> Index:
    """Return the cell that each target is in, or -1 if it is likelier to have been missed."""
    places = targets.places
    cell, target = all_candidates(cells.means, boxes_about(cells, reach), places.means)
    if not len(cell):
        return full(len(places.weights), -1)
    widths = cells.covars.take(cell, 2) + np.eye(len(cells.means))[..., None]
    offsets = places.means.take(target, 1) - cells.means.take(cell, 1)
    densities = log_density(cholesky(widths + places.covars.take(target, 2), True), offsets)
    within = np.exp(densities - log_peak(cholesky(widths, True)))
    fullness = np.minimum(cells.weights[cell] / targets.rates[target], 1)
    best = largest(target, within * fullness, len(places.weights))
    chances = np.minimum(places.weights, _SUREST)
    return np.where((best >= 0) & (chances * within[best] > 1 - chances), cell[best], -1)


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
