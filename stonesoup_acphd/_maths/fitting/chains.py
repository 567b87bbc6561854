"""The likelihood of chains of detections under a motion with modes.

A chain is one target's detections, with its models linearised. The filter is that of interacting
multiple models. It takes a measurement one value at a time, and so inverts nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Index, Matrix, Stack, Vector
from ..compiling import compiled


class Chains(NamedTuple):
    """H detections, chain after chain."""

    ends: Index  # (C,), of each chain among them
    starts: Matrix  # (C, d), the mean before its first detection
    slopes: Stack  # (H, p, d), of the measurement
    points: Matrix  # (H, p), which are the slopes times the state, plus an offset and noise
    channels: Index  # (H p,), whose offset and noise each value has; -1 where a sensor has no more
    blurs: Matrix  # (H, p), the variance that each value has besides that of its channel


class Channels(NamedTuple):
    """The errors of each value that any sensor measures."""

    variances: Vector
    offsets: Vector


class Moves(NamedTuple):
    """K linear steps in each of M modes, and which of them leads to each detection."""

    step_index: Index  # (H,)
    matrices: Stack  # (K M, d, d)
    offsets: Matrix  # (K M, d)
    noises: Stack  # (K M, d, d)
    switch_index: Index  # (H,)
    switches: Stack  # (any, M, M)
    first_modes: Vector  # (M,)


@compiled
def log_likelihoods(chains: Chains, moves: Moves, channels: Channels, first: Matrix) -> Vector:
    """Return that (H,) of each detection given those before it, and 0 for the first of a chain.

    ``first`` (d, d) is the covariance about the start of a chain.
    """
    modes, ndim = len(moves.first_modes), len(first)
    logs, start = np.zeros(len(chains.points)), 0
    means, covars = np.empty((modes, ndim)), np.empty((modes, ndim, ndim))
    spare_means, spare_covars = np.empty((modes, ndim)), np.empty((modes, ndim, ndim))
    chances, fits, shares = np.empty(modes), np.empty(modes), np.empty(modes)
    spare = np.empty((ndim, ndim))
    for chain, end in enumerate(chains.ends):
        for mode in range(modes):
            chances[mode] = moves.first_modes[mode]
            for i in range(ndim):
                means[mode, i] = chains.starts[chain, i]
                for j in range(ndim):
                    covars[mode, i, j] = first[i, j]
        for at in range(start, end):
            if at > start:
                _mix(moves, at, chances, means, covars, fits, shares, spare_means, spare_covars)
                _move(moves, at, spare_means, spare_covars, means, covars, spare)
            _condition(chains, at, channels, means, covars, fits, spare)
            peak, mass = -math.inf, 0.0
            for mode in range(modes):
                peak = max(peak, fits[mode])
            for mode in range(modes):
                chances[mode] *= math.exp(fits[mode] - peak)
                mass += chances[mode]
            for mode in range(modes):
                chances[mode] /= mass
            logs[at] = peak + math.log(mass) if at > start else 0.0
        start = end
    return logs


@compiled
def _mix(
    moves: Moves,
    at: int,
    chances: Vector,
    means: Matrix,
    covars: Stack,
    spare: Vector,
    shares: Vector,
    mixed_means: Matrix,
    mixed_covars: Stack,
) -> None:
    """Switch the ``chances`` in place, and fill in the state with which each mode begins."""
    (modes, ndim), switches, own = means.shape, moves.switches, moves.switch_index[at]
    for old in range(modes):
        spare[old] = chances[old]
    for new in range(modes):
        chances[new] = 0
        for old in range(modes):
            shares[old] = spare[old] * switches[own, old, new] + TINY
            chances[new] += shares[old]
        for old in range(modes):
            shares[old] /= chances[new]
        for i in range(ndim):
            mean = 0.0
            for old in range(modes):
                mean += shares[old] * means[old, i]
            mixed_means[new, i] = mean
            for j in range(i + 1):
                moment = 0.0
                for old in range(modes):
                    between = (means[old, i] - mean) * (means[old, j] - mixed_means[new, j])
                    moment += shares[old] * (covars[old, i, j] + between)
                mixed_covars[new, i, j] = mixed_covars[new, j, i] = moment


@compiled
def _move(
    moves: Moves,
    at: int,
    means: Matrix,
    covars: Stack,
    moved_means: Matrix,
    moved_covars: Stack,
    spare: Matrix,
) -> None:
    """Fill in F x + b and F P F' + Q for each mode. Most of F is zero, and is passed over."""
    modes, ndim = means.shape
    for mode in range(modes):
        step = moves.step_index[at] * modes + mode
        for i in range(ndim):
            moved_means[mode, i] = moves.offsets[step, i]
            for j in range(ndim):
                spare[i, j], moved_covars[mode, i, j] = 0, moves.noises[step, i, j]
            for k in range(ndim):
                slope = moves.matrices[step, i, k]
                if slope:
                    moved_means[mode, i] += slope * means[mode, k]
                    for j in range(ndim):
                        spare[i, j] += slope * covars[mode, k, j]
        for i in range(ndim):
            for k in range(ndim):
                slope = moves.matrices[step, i, k]
                if slope:
                    for j in range(ndim):
                        moved_covars[mode, i, j] += slope * spare[j, k]


@compiled
def _condition(
    chains: Chains,
    at: int,
    channels: Channels,
    means: Matrix,
    covars: Stack,
    fits: Vector,
    spare: Matrix,
) -> None:
    """Update each mode in place with one detection, and fill in its log likelihood."""
    (modes, ndim), width = means.shape, chains.points.shape[1]
    for mode in range(modes):
        volume, square = 1.0, 0.0
        for row in range(width):
            channel = chains.channels[at * width + row]
            if channel < 0:
                break
            innovation, spread = chains.points[at, row] - channels.offsets[channel], 0.0
            for j in range(ndim):
                spare[0, j] = 0
            for i in range(ndim):
                slope = chains.slopes[at, row, i]
                if slope:
                    innovation -= slope * means[mode, i]
                    for j in range(ndim):
                        spare[0, j] += slope * covars[mode, i, j]
            for j in range(ndim):
                spread += chains.slopes[at, row, j] * spare[0, j]
            spread = max(spread, 0.0) + channels.variances[channel] + chains.blurs[at, row]
            for i in range(ndim):
                gain = spare[0, i] / spread
                means[mode, i] += gain * innovation
                for j in range(ndim):
                    covars[mode, i, j] -= gain * spare[0, j]
            volume *= 2 * math.pi * spread
            square += innovation * innovation / spread
        fits[mode] = -0.5 * (square + math.log(volume))
