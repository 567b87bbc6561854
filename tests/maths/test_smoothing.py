"""How well a target fits another's later detections, against the Gaussian integral."""

import numpy as np
import pytest
from scipy.special import logsumexp

from stonesoup_acphd._maths.linalg import TILE
from stonesoup_acphd._maths.smoothing import Bank, Future, overlap

NDIM = 4


def squares(rng, rank, modes, count):
    factors = rng.normal(size=(NDIM, rank, modes, count))
    return np.einsum("ikmn,jkmn->ijmn", factors, factors, order="C")


def log_expectation(mean, covar, centre, level, slope, curvature):
    offset = mean - centre
    there = level + slope @ offset - offset @ curvature @ offset / 2
    slope = slope - curvature @ offset
    widening = np.eye(NDIM) + curvature @ covar
    gain = slope @ covar @ np.linalg.solve(widening, slope) - np.linalg.slogdet(widening)[1]
    return there + gain / 2


@pytest.mark.parametrize("modes", [1, 3])
@pytest.mark.parametrize("rank", [2, NDIM + 1])
@pytest.mark.parametrize("pairs", [0, 5, 2 * TILE + 7])
def test_the_overlap_of_each_pair_is_the_expectation_of_the_likelihood(modes, rank, pairs):
    rng = np.random.default_rng(pairs)
    chances = rng.dirichlet(np.ones(modes), 6).T.copy()
    bank = Bank(rng.normal(size=(NDIM, modes, 6)), squares(rng, rank, modes, 6), chances)
    centres, slopes = rng.normal(size=(2, NDIM, modes, 9))
    future = Future(centres, rng.normal(size=(modes, 9)), slopes, squares(rng, rank, modes, 9))
    targets, rows = rng.integers(6, size=pairs), rng.integers(9, size=pairs)

    def in_mode(mode, target, row):
        state = bank.means[:, mode, target], bank.covars[..., mode, target]
        return log_expectation(*state, *(field[..., mode, row] for field in future))

    expected = [
        logsumexp([in_mode(mode, target, row) for mode in range(modes)], b=chances[:, target])
        for target, row in zip(targets, rows, strict=True)
    ]
    assert overlap(bank, targets, future, rows) == pytest.approx(expected, abs=1e-7)
