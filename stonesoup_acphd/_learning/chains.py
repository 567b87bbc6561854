"""The likelihood of chains of detections under a motion with modes.

A chain is one target's detections, with its models linearised. The filter is that of interacting
multiple models. It takes a measurement one value at a time, and so inverts nothing.

All chains are filtered abreast, the longest first, so that the innermost loops go over those that
still have a detection. States are laid out as in a `Bank`: (d, M, C) and (d, d, M, C).
"""

import math
from typing import NamedTuple

import numpy as np

from .._maths.arrays import Index, Matrix, Stack, Stacks, Vector, full, order_of
from .._maths.compiling import compiled
from .._maths.markov import mixed, weighed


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


class _Steps(NamedTuple):
    """The step that each chain took last, laid out as its states are."""

    which: Index  # (C,), among the K of `Moves`
    matrices: Stacks
    offsets: Stack
    noises: Stacks
    sizes: Matrix  # (d, d), which are zero where all the matrices of `Moves` are


@compiled
def log_likelihoods(chains: Chains, moves: Moves, channels: Channels, first: Matrix) -> Vector:
    """Return that (H,) of each detection given those before it, and 0 for the first of a chain.

    ``first`` (d, d) is the covariance about the start of a chain.
    """
    order, hits, ends = _longest_first(chains.ends)
    modes, ndim, count = len(moves.first_modes), len(first), len(order)
    means, covars = np.empty((ndim, modes, count)), np.empty((ndim, ndim, modes, count))
    chances, logs = np.empty((modes, count)), np.zeros(len(chains.points))
    for mode in range(modes):
        for n in range(count):
            chances[mode, n] = moves.first_modes[mode]
            for i in range(ndim):
                means[i, mode, n] = chains.starts[order[n], i]
                for j in range(ndim):
                    covars[i, j, mode, n] = first[i, j]
    _, chances = weighed(chances, _condition(chains, hits, channels, means, covars))
    steps = _no_steps(moves, count)
    while True:
        for n in range(count):
            hits[n] += 1
        while count and hits[count - 1] == ends[count - 1]:
            count -= 1
        if not count:
            return logs
        hits = hits[:count]
        means, covars, chances = mixed(means, covars, chances, _switches(moves, hits))
        _look_up(moves, hits, steps)
        means, covars = _moved(steps, means, covars)
        found, chances = weighed(chances, _condition(chains, hits, channels, means, covars))
        for n in range(count):
            logs[hits[n]] = found[n]


@compiled
def _longest_first(ends: Index) -> tuple[Index, Index, Index]:
    """Return the chains in that order, the first detection of each, and its end."""
    keys, start = np.empty(len(ends)), 0
    for chain, end in enumerate(ends):
        keys[chain], start = start - end, end
    order, firsts, lasts = order_of(keys), full(len(ends), 0), full(len(ends), 0)
    for n, chain in enumerate(order):
        firsts[n], lasts[n] = ends[chain] + int(keys[chain]), ends[chain]
    return order, firsts, lasts


@compiled
def _switches(moves: Moves, hits: Index) -> Stack:
    """Return the chances (M, M, C) that the modes switch on the way to some detections."""
    modes = len(moves.first_modes)
    switches = np.empty((modes, modes, len(hits)))
    for old in range(modes):
        for new in range(modes):
            for n, at in enumerate(hits):
                switches[old, new, n] = moves.switches[moves.switch_index[at], old, new]
    return switches


@compiled
def _no_steps(moves: Moves, count: int) -> _Steps:
    """Make room for the steps of so many chains."""
    (total, ndim, _), modes = moves.matrices.shape, len(moves.first_modes)
    sizes = np.zeros((ndim, ndim))
    for step in range(total):
        for i in range(ndim):
            for k in range(ndim):
                sizes[i, k] += abs(moves.matrices[step, i, k])
    matrices, noises = np.empty((ndim, ndim, modes, count)), np.empty((ndim, ndim, modes, count))
    return _Steps(full(count, -1), matrices, np.empty((ndim, modes, count)), noises, sizes)


@compiled
def _look_up(moves: Moves, hits: Index, steps: _Steps) -> None:
    """Put in the steps that lead to some detections. Most chains take the one that they have."""
    ndim, modes, _ = steps.offsets.shape
    for n, at in enumerate(hits):
        if steps.which[n] == moves.step_index[at]:
            continue
        steps.which[n] = moves.step_index[at]
        for mode in range(modes):
            step = steps.which[n] * modes + mode
            for i in range(ndim):
                steps.offsets[i, mode, n] = moves.offsets[step, i]
                for j in range(ndim):
                    steps.matrices[i, j, mode, n] = moves.matrices[step, i, j]
                    steps.noises[i, j, mode, n] = moves.noises[step, i, j]


@compiled
def _moved(steps: _Steps, means: Stack, covars: Stacks) -> tuple[Stack, Stacks]:
    """Return F x + b and F P F' + Q of each mode. Most of F is zero, and is passed over."""
    ndim, modes, count = means.shape
    _, matrices, offsets, noises, sizes = steps
    new_means, new_covars = np.empty(means.shape), np.empty(covars.shape)
    half = np.zeros(covars.shape)
    for mode in range(modes):
        for i in range(ndim):
            for n in range(count):
                new_means[i, mode, n] = offsets[i, mode, n]
            for k in range(ndim):
                if sizes[i, k]:
                    for n in range(count):
                        new_means[i, mode, n] += matrices[i, k, mode, n] * means[k, mode, n]
                    for j in range(ndim):
                        for n in range(count):
                            half[i, j, mode, n] += matrices[i, k, mode, n] * covars[k, j, mode, n]
        for i in range(ndim):
            for j in range(ndim):
                for n in range(count):
                    new_covars[i, j, mode, n] = noises[i, j, mode, n]
                for k in range(ndim):
                    if sizes[i, k]:
                        for n in range(count):
                            term = matrices[i, k, mode, n] * half[j, k, mode, n]
                            new_covars[i, j, mode, n] += term
    return new_means, new_covars


@compiled
def _condition(
    chains: Chains, hits: Index, channels: Channels, means: Stack, covars: Stacks
) -> Matrix:
    """Update each mode in place with its chain's detection, and return the log likelihoods."""
    _, modes, count = means.shape
    volumes, fits = np.ones((modes, count)), np.zeros((modes, count))
    for row in range(chains.points.shape[1]):
        slopes, values, variances = _values_of(chains, hits, channels, row)
        innovations, spreads = _observe(slopes, values, variances, means, covars)
        for mode in range(modes):
            for n in range(count):
                volumes[mode, n] *= 2 * math.pi * spreads[mode, n]
                fits[mode, n] += innovations[mode, n] * innovations[mode, n] / spreads[mode, n]
    for mode in range(modes):
        for n in range(count):
            fits[mode, n] = -0.5 * (fits[mode, n] + math.log(volumes[mode, n]))
    return fits


@compiled
def _values_of(
    chains: Chains, hits: Index, channels: Channels, row: int
) -> tuple[Matrix, Vector, Vector]:
    """Return the slopes (d, C) of one value of each hit, that less its offset, and its variance.

    Where a sensor has no such value, there is one that tells nothing and has a density of 1.
    """
    (_, width, ndim), count = chains.slopes.shape, len(hits)
    slopes, values, variances = np.zeros((ndim, count)), np.empty(count), np.empty(count)
    for n, at in enumerate(hits):
        channel = chains.channels[at * width + row]
        if channel < 0:
            values[n], variances[n] = 0, 1 / (2 * math.pi)
            continue
        values[n] = chains.points[at, row] - channels.offsets[channel]
        variances[n] = channels.variances[channel] + chains.blurs[at, row]
        for i in range(ndim):
            slopes[i, n] = chains.slopes[at, row, i]
    return slopes, values, variances


@compiled
def _observe(
    slopes: Matrix, values: Vector, variances: Vector, means: Stack, covars: Stacks
) -> tuple[Matrix, Matrix]:
    """Update each mode in place with one value. Returns the innovations, and their variances."""
    ndim, modes, count = means.shape
    innovations, spreads = np.empty((modes, count)), np.zeros((modes, count))
    cross, gains = np.zeros((ndim, modes, count)), np.empty(count)
    for mode in range(modes):
        for n in range(count):
            innovations[mode, n] = values[n]
    for i in range(ndim):
        if slopes[i].any():
            for mode in range(modes):
                for n in range(count):
                    innovations[mode, n] -= slopes[i, n] * means[i, mode, n]
                for j in range(ndim):
                    for n in range(count):
                        cross[j, mode, n] += slopes[i, n] * covars[i, j, mode, n]
    for mode in range(modes):
        for j in range(ndim):
            for n in range(count):
                spreads[mode, n] += slopes[j, n] * cross[j, mode, n]
        for n in range(count):
            spreads[mode, n] = max(spreads[mode, n], 0.0) + variances[n]
        for i in range(ndim):
            for n in range(count):
                gains[n] = cross[i, mode, n] / spreads[mode, n]
                means[i, mode, n] += gains[n] * innovations[mode, n]
            for j in range(ndim):
                for n in range(count):
                    covars[i, j, mode, n] -= gains[n] * cross[j, mode, n]
    return innovations, spreads
