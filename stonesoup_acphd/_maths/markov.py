"""A Markov chain over any length of time."""

import warnings

import numpy as np
from scipy.linalg import expm, logm

from .arrays import Array


def generator_of(matrix: Array) -> Array | None:
    """Return the rates of a chain in continuous time that is nearest to one step of ``matrix``.

    A matrix with zeros may have no exact rates; its negative ones are then taken as zero. One
    that flips or forgets within a step has none at all, and gives None.
    """
    values = np.linalg.eigvals(matrix)
    if ((np.abs(values.imag) < 1e-9) & (values.real < 1e-9)).any():
        return None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of its own accuracy
        rates = np.maximum(np.real(logm(matrix)), 0) * (1 - np.eye(len(matrix)))
    return rates - np.diag(rates.sum(axis=1))


def power(matrix: Array, generator: Array | None, steps: float) -> Array:
    """Return the chain's matrix for any number of steps. It is exact for a whole number."""
    whole, part = divmod(steps, 1)
    result = np.eye(len(matrix))
    if part:
        result = (
            result + part * (matrix - result)
            if generator is None
            else np.maximum(expm(part * generator), 0)
        )
    whole = int(whole)
    while whole:  # by squaring, with the rounding taken out as it arises
        result = result @ matrix if whole % 2 else result
        matrix, whole = matrix @ matrix, whole // 2
        matrix = matrix / matrix.sum(axis=1, keepdims=True)
    return result / result.sum(axis=1, keepdims=True)


def long_run(matrix: Array) -> Array:
    """Return the share of the time that the chain spends in each state, from an even start."""
    return power(0.5 * (matrix + np.eye(len(matrix))), None, 2**50).mean(axis=0)
