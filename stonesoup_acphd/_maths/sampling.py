"""Systematic draws that keep the mass of each group of particles exact."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import TINY, Array, Index, Matrix, Vector, full, members, sums, total
from .compiling import compiled
from .gaussian import Mixture, merge
from .linalg import apply, cholesky


def systematic(weights: Array, count: int, rng: np.random.Generator) -> Index:
    """Draw ``count`` sorted positions in proportion to ``weights``; none if all are zero."""
    return _comb(weights, count, rng.random())


@compiled
def _comb(weights: Vector, count: int, offset: float) -> Index:
    """Mark where the picks of each position begin, and then fill the gaps."""
    whole = total(weights)
    if not 0 < whole < math.inf:
        return full(0, 0)
    picks, done, reached = full(count + 1, 0), 0, 0.0
    for at in range(len(weights)):
        picks[done] = at
        reached += weights[at]
        done = max(min(int(reached / whole * count + offset), count), 0)
    latest = 0
    for at in range(done):
        latest = picks[at] = max(latest, picks[at])
    return picks[:done]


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
        return _pick_weights(self.groups, self.expected, masses, corrections)


@compiled
def _pick_weights(groups: Index, expected: Vector, masses: Vector, corrections: Vector) -> Vector:
    totals = sums(groups, corrections, len(masses))
    sure = unsure = stand_ins = 0.0
    for own in range(len(masses)):
        if totals[own] > 0 and expected[own] >= 1:
            sure += masses[own]
        else:
            unsure += masses[own]
            stand_ins += masses[own] / max(expected[own], TINY) if totals[own] > 0 else 0.0
    factors, weights = np.zeros(len(masses)), np.empty(len(groups))
    for own in range(len(masses)):
        if expected[own] < 1:
            given = masses[own] / max(expected[own], TINY) / max(stand_ins, TINY) * unsure
        else:
            given = masses[own] if stand_ins else masses[own] / max(sure, TINY) * (sure + unsure)
        factors[own] = given / totals[own] if totals[own] > 0 else 0.0
    for at, own in enumerate(groups):
        weights[at] = factors[own] * corrections[at]
    return weights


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
    return Draw(*_balanced(weights, groups, masses, count, balance, rng.random()))


@compiled
def _balanced(
    weights: Vector, groups: Index, masses: Vector, count: int, balance: float, offset: float
) -> tuple[Index, Index, Vector]:
    totals, quotas = sums(groups, weights, len(masses)), np.zeros(len(masses))
    for own in range(len(masses)):
        if totals[own] > 0 and masses[own] > 0:
            quotas[own] = masses[own] ** (1 - balance)
    order = members(groups, len(masses))[0]
    chances = np.empty(len(order))
    for rank, at in enumerate(order):
        chances[rank] = weights[at] / max(totals[groups[at]], TINY) * quotas[groups[at]]
    picks = _comb(chances, count, offset)
    picked = full(len(picks), 0)
    for at in range(len(picks)):
        picks[at] = order[picks[at]]
        picked[at] = groups[picks[at]]
    whole = max(total(quotas), TINY)
    for own in range(len(masses)):
        quotas[own] = count * (quotas[own] / whole)
    return picks, picked, quotas


@compiled
def with_opposites(halves: Matrix, start: int, end: int) -> Matrix:
    """Return some columns of normal draws that are each followed by their opposite.

    Neighbours thus have no net offset. The ``start`` is even.
    """
    normals = np.empty((len(halves), end - start))
    for i in range(len(halves)):
        own = halves[i, start // 2 :]
        for n in range(end - start):
            normals[i, n] = -own[n >> 1] if n & 1 else own[n >> 1]
    return normals


def draw_points(means: Array, covars: Array, rng: np.random.Generator) -> Array:
    """Draw one point from each Gaussian; covariances (d, d, 1) are shared by all."""
    return means + apply(cholesky(covars, False), rng.standard_normal(means.shape))


def regularisation_covars(
    members: Mixture, groups: Index, fallbacks: Array, samples: Array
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
