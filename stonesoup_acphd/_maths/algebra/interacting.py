"""The two steps that the filter of interacting multiple models adds to Kalman's.

Each of n targets has a Gaussian for each of M modes: means (d, M, n) and covariances (d, d, M, n).
"""

import math

import numpy as np

from ..arrays import TINY, Matrix, Stack, Stacks, Vector
from ..compiling import compiled


@compiled
def mixed(
    means: Stack, covars: Stacks, chances: Matrix, switches: Stack
) -> tuple[Stack, Stacks, Matrix]:
    """Return the state with which each mode begins its step, and the chance of that mode.

    ``switches`` (M, M, k) are those of the first k targets. The others are left out.
    """
    ndim, (modes, _, count) = len(means), switches.shape
    new_means, new_covars = np.zeros((ndim, modes, count)), np.zeros((ndim, ndim, modes, count))
    new_chances, shares = np.zeros((modes, count)), np.empty((modes, count))
    apart = np.empty((ndim, count))
    for new in range(modes):
        for old in range(modes):
            for n in range(count):
                shares[old, n] = chances[old, n] * switches[old, new, n] + TINY
                new_chances[new, n] += shares[old, n]
        for old in range(modes):
            for n in range(count):
                shares[old, n] /= new_chances[new, n]
            for i in range(ndim):
                for n in range(count):
                    new_means[i, new, n] += shares[old, n] * means[i, old, n]
        for old in range(modes):
            for i in range(ndim):
                for n in range(count):
                    apart[i, n] = means[i, old, n] - new_means[i, new, n]
                for j in range(i + 1):
                    for n in range(count):
                        spread = covars[i, j, old, n] + apart[i, n] * apart[j, n]
                        new_covars[i, j, new, n] += shares[old, n] * spread
        for i in range(ndim):
            for j in range(i):
                for n in range(count):
                    new_covars[j, i, new, n] = new_covars[i, j, new, n]
    return new_means, new_covars, new_chances


@compiled
def weighed(chances: Matrix, logs: Matrix) -> tuple[Vector, Matrix]:
    """Return the log mean (n,) of some likelihoods (M, n) over the modes, and their new chances."""
    modes, count = logs.shape
    totals, weights = np.empty(count), np.empty((modes, count))
    for n in range(count):
        peak, mass = -1e300, 0.0
        for mode in range(modes):
            peak = max(peak, logs[mode, n])
        for mode in range(modes):
            weights[mode, n] = (chances[mode, n] + TINY) * math.exp(logs[mode, n] - peak)
            mass += weights[mode, n]
        for mode in range(modes):
            weights[mode, n] = weights[mode, n] / mass if mass else chances[mode, n]
        totals[n] = peak + math.log(mass) if mass else -math.inf
    return totals, weights
