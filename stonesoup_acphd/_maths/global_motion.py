"""The one shift that takes most targets to a detection."""

import math

import numpy as np

from .arrays import Index, Matrix, Stack, Vector, order_of
from .compiling import compiled
from .extraction import surest_targets

LEAST_VOTES = 2
"""One target that steps is no sign that the others do."""
_VOTERS = 24
"""The most targets by which a shift is sought."""
_PROPOSERS, _PROPOSALS = 6, 12
"""So many targets each propose the shifts to so many of the detections nearest to them."""
_MISSED = 16.0
"""The squared distance, in standard deviations, beyond which a target counts as missed."""


@compiled
def _votes(targets: Matrix, variances: Vector, places: Matrix, shift: Vector) -> tuple[int, Vector]:
    """Count the shifted targets that meet a detection. Also returns the shift that fits those."""
    votes, weight, better = 0, 0.0, np.zeros(len(shift))
    for n in range(len(variances)):
        nearest, least = -1, _MISSED * variances[n]
        for m in range(places.shape[1]):
            square = 0.0
            for i in range(len(shift)):
                square += (places[i, m] - targets[i, n] - shift[i]) ** 2
            if square < least:
                nearest, least = m, square
        if nearest >= 0:
            votes += 1
            weight += 1 / variances[n]
            for i in range(len(shift)):
                better[i] += (places[i, nearest] - targets[i, n]) / variances[n]
    for i in range(len(shift)):
        better[i] = better[i] / weight if votes else shift[i]
    return votes, better


@compiled
def common_shift(targets: Matrix, variances: Vector, places: Matrix) -> tuple[int, Vector]:
    """Return how many more targets meet a detection under the best shift, and that shift (k,).

    ``targets`` (k, n) are where the detections, ``places`` (k, m), are expected, each with a
    variance along every axis. No shift is sought while three quarters of them meet one as they are.
    """
    ndim, count = targets.shape
    best, shift, squares = np.zeros(ndim), np.zeros(ndim), np.zeros(places.shape[1])
    unshifted = most = _votes(targets, variances, places, best)[0]
    shortest = math.inf
    for n in range(min(count, _PROPOSERS) if 4 * unshifted < 3 * count else 0):
        for m in range(len(squares)):
            squares[m] = 0
            for i in range(ndim):
                squares[m] += (places[i, m] - targets[i, n]) ** 2
        for m in order_of(squares)[:_PROPOSALS]:
            for i in range(ndim):
                shift[i] = places[i, m] - targets[i, n]
            fitted = _votes(targets, variances, places, shift)[1]
            votes, fitted = _votes(targets, variances, places, fitted)
            if votes > most or (votes == most and squares[m] < shortest):
                best, most, shortest = fitted, votes, squares[m]
    return most - unshifted, best


@compiled
def proposed_shift(
    means: Matrix,
    covars: Stack,
    detected: Vector,
    labels: Index,
    states: Matrix,
    spreads: Stack,
    rows: Index,
) -> tuple[int, Vector, Vector]:
    """Return the `common_shift`, in some ``rows``, of the targets that are surest to be detected.

    The detections imply the ``states``, with some ``spreads``. Also returns each target's variance.
    """
    voters, count = surest_targets(labels, detected, _VOTERS), states.shape[1]
    targets, places = np.empty((len(rows), len(voters))), np.empty((len(rows), count))
    variances, noise = np.zeros(len(voters)), 0.0
    for i, row in enumerate(rows):
        for m in range(count):
            places[i, m] = states[row, m]
            noise += spreads[row, row, m] / count
        for n, voter in enumerate(voters):
            targets[i, n] = means[row, voter]
            variances[n] += covars[row, row, voter]
    for n in range(len(voters)):
        variances[n] = (variances[n] + noise) / len(rows)
    if min(len(voters), count) < LEAST_VOTES:
        return 0, np.zeros(len(rows)), variances
    votes, shift = common_shift(targets, variances, places)
    return votes, shift, variances
