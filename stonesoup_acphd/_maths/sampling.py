"""Systematic draws that keep the mass of each group of particles exact."""

from typing import NamedTuple

import numpy as np

from .arrays import Array, Index, ratio, sums
from .gaussian import Kernels, apply, cholesky, merge


def systematic(weights: Array, count: int, rng: np.random.Generator) -> Index:
    """Draw ``count`` sorted positions in proportion to ``weights``; none if all are zero."""
    cumulative = weights.cumsum()
    if not len(weights) or cumulative[-1] <= 0:
        return np.zeros(0, dtype=int)
    reached = np.minimum((cumulative / cumulative[-1] * count + rng.random()).astype(int), count)
    reached[1:] -= reached[:-1].copy()
    return np.arange(len(weights)).repeat(reached)


class Draw(NamedTuple):
    """The outcome of `balanced_draw`."""

    picks: Index  # (n,), the items that were drawn
    groups: Index  # (n,), the group of each pick
    expected: Array  # (g,), the number of picks that each group could expect

    def weights(self, masses: Array, corrections: Array | None = None) -> Array:
        """Weigh the picks, so that they add up to the total of the groups' ``masses``.

        A group that was sure to be drawn gets exactly its mass, shared in proportion to the
        ``corrections``. The lucky ones among the others stand in for all of those.
        """
        if corrections is None:
            corrections = np.ones(len(self.picks))
        totals = sums(self.groups, corrections, len(masses))
        sure = (self.expected >= 1) & (totals > 0)
        lucky = ~sure & (totals > 0)
        given = np.where(sure, masses, 0.0)
        stand_ins = ratio(masses[lucky], self.expected[lucky])
        if stand_ins.any():
            given[lucky] = ratio(stand_ins, stand_ins.sum()) * masses[~sure].sum()
        elif given.any():
            given = ratio(given, given.sum()) * masses.sum()
        return given[self.groups] * ratio(corrections, totals[self.groups])


def balanced_draw(
    weights: Array,
    groups: Index,
    masses: Array,
    count: int,
    balance: float,
    rng: np.random.Generator,
) -> Draw:
    """Draw items so that each group's share of the picks follows mass^(1 - balance).

    Within a group, items are drawn by ``weights``. ``balance`` 0 is the paper's draw in proportion
    to mass (28, 29); 0.5 gives a target that is just appearing enough particles to be found.
    """
    totals = sums(groups, weights, len(masses))
    quotas = np.where((totals > 0) & (masses > 0), masses ** (1 - balance), 0.0)
    order = groups.argsort(kind="stable")
    chances = ratio(weights, totals[groups]) * quotas[groups]
    picks = order[systematic(chances[order], count, rng)]
    return Draw(picks, groups[picks], count * ratio(quotas, quotas.sum()))


def antithetic_normals(rows: int, count: int, rng: np.random.Generator) -> Array:
    """Draw standard normal columns in pairs of opposites, so that neighbours have no net offset."""
    normals = np.empty((rows, count))
    normals[:, ::2] = rng.standard_normal((rows, (count + 1) // 2))
    np.negative(normals[:, : count - 1 : 2], out=normals[:, 1::2])
    return normals


def draw_points(means: Array, covars: Array, rng: np.random.Generator) -> Array:
    """Draw one point from each Gaussian; covariances (d, d, 1) are shared by all."""
    roots = np.broadcast_to(cholesky(covars), (len(means), *means.shape))
    return means + apply(roots, rng.standard_normal(means.shape))


def regularisation_covars(
    members: Kernels, groups: Index, fallbacks: Array, samples: Array
) -> Array:
    """Return the covariance (d, d, g) with which to jitter each group after resampling.

    It is Silverman's share of the group's own covariance. A group that rests on few effective
    ``samples`` has collapsed, so its covariance is blended with the one it had before the
    update, ``fallbacks``, which counts as one sample.
    """
    ndim = len(members.means)
    covars = merge(members, groups, len(samples)).covars
    bandwidths = (4 / ((ndim + 2) * np.maximum(samples, 1))) ** (2 / (ndim + 4))
    return bandwidths * (samples * covars + fallbacks) / (samples + 1)
