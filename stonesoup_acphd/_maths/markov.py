"""Modes that switch: a Markov chain over any time, and the steps of the IMM filter.

Each of n targets has a Gaussian for each of M modes: means (d, M, n) and covariances (d, d, M, n).
"""

import math
import warnings

import numpy as np
from scipy.linalg import logm

from .arrays import TINY, Array, Matrix, Stack, Stacks, Vector
from .compiling import compiled

_TERMS = 14
"""Those of the exponential series that rates of at most a half need."""


def generator_of(matrix: Array) -> Array:
    """Return the rates of a chain in continuous time that is nearest to one step of ``matrix``.

    A matrix with zeros may have no exact rates; its negative ones are then taken as zero. One
    that flips or forgets within a step has none at all, and gives an empty matrix.
    """
    values = np.linalg.eigvals(matrix)
    if ((np.abs(values.imag) < 1e-9) & (values.real < 1e-9)).any():
        return np.zeros((0, 0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of its own accuracy
        rates = np.maximum(np.real(logm(matrix)), 0) * (1 - np.eye(len(matrix)))
    return np.ascontiguousarray(rates - np.diag(rates.sum(axis=1)))


@compiled
def _chained(first: Matrix, second: Matrix) -> Matrix:
    """Return one step after another, with the rounding taken out of the sums of the rows."""
    size = len(first)
    result = np.zeros((size, size))
    for i in range(size):
        mass = 0.0
        for j in range(size):
            for k in range(size):
                result[i, j] += first[i, k] * second[k, j]
            mass += result[i, j]
        for j in range(size):
            result[i, j] /= mass
    return result


@compiled
def _partly(matrix: Matrix, share: float) -> Matrix:
    """Return a step that is taken with some chance."""
    result = np.empty(matrix.shape)
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            result[i, j] = share * matrix[i, j] + (1 - share) * (i == j)
    return result


@compiled
def _flowed(generator: Matrix, time: float) -> Matrix:
    """Return exp(time generator): the series for a short time, squared until it is long enough."""
    size, fastest = len(generator), 0.0
    for i in range(size):
        fastest = max(fastest, -generator[i, i] * time)
    halvings = int(math.log2(4 * fastest)) + 1 if fastest > 0.25 else 0
    result, spare = _partly(generator, 0.0), np.empty((size, size))
    for term in range(_TERMS, 0, -1):  # by Horner's rule
        scale = time / (term * (1 << halvings))
        for i in range(size):
            for j in range(size):
                value = 0.0
                for k in range(size):
                    value += generator[i, k] * result[k, j]
                spare[i, j] = scale * value + (i == j)
        result, spare = spare, result
    for _ in range(halvings):
        result = _chained(result, result)
    return result


@compiled
def powers(matrix: Matrix, generator: Matrix, steps: Vector) -> Stack:
    """Return the chain's matrix (K, M, M) for any numbers of steps. It is exact for a whole one.

    Under an empty ``generator``, a part of a step is a whole one with that chance.
    """
    size = len(matrix)
    results = np.empty((len(steps), size, size))
    for at in range(len(steps)):
        whole = int(steps[at])
        part = steps[at] - whole
        result = _flowed(generator, part) if len(generator) and part else _partly(matrix, part)
        square = matrix
        while whole > 0:
            if whole & 1:
                result = _chained(result, square)
            whole >>= 1
            square = _chained(square, square) if whole else square
        for i in range(size):
            for j in range(size):
                results[at, i, j] = max(result[i, j], 0.0)
    return results


@compiled
def switched(chances: Matrix, switches: Stack) -> Matrix:
    """Return the chances (M, n) of the states of n chains, each after its own step (n, M, M)."""
    size, count = chances.shape
    if switches.shape != (count, size, size):
        raise ValueError("the state has other modes than the transition model")
    after = np.zeros((size, count))
    for n in range(count):
        for i in range(size):
            for j in range(size):
                after[j, n] += chances[i, n] * switches[n, i, j]
    return after


def long_run(matrix: Array) -> Array:
    """Return the share of the time that the chain spends in each state, from an even start."""
    lazy = 0.5 * (matrix + np.eye(len(matrix)))
    return powers(lazy, np.zeros((0, 0)), np.array([2.0**50]))[0].mean(axis=0)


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
