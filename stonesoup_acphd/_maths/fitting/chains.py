"""The likelihood of chains of detections under a motion with modes.

A chain is one target's detections, with its models linearised. The filter is that of interacting
multiple models. It takes a measurement one value at a time, and so inverts nothing.

All chains are filtered abreast, the longest first, so that the innermost loops go over those that
still have a detection. States are laid out as in a `Bank`: (d, M, C) and (d, d, M, C).
"""

import math
from typing import NamedTuple

import numpy as np

from ..algebra.interacting import mixed, weighed
from ..arrays import Index, Matrix, Stack, Stacks, Vector, filled, order_of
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
    while True:
        for n in range(count):
            hits[n] += 1
        while count and hits[count - 1] == ends[count - 1]:
            count -= 1
        if not count:
            return logs
        hits = hits[:count]
        means, covars, chances = mixed(means, covars, chances, _switches(moves, hits))
        _move(moves, hits, means, covars)
        found, chances = weighed(chances, _condition(chains, hits, channels, means, covars))
        for n in range(count):
            logs[hits[n]] = found[n]


@compiled
def _longest_first(ends: Index) -> tuple[Index, Index, Index]:
    """Return the chains in that order, the first detection of each, and its end."""
    keys, start = np.empty(len(ends)), 0
    for chain, end in enumerate(ends):
        keys[chain], start = start - end, end
    order, firsts, lasts = order_of(keys), filled(len(ends), 0), filled(len(ends), 0)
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
def _move(moves: Moves, hits: Index, means: Stack, covars: Stacks) -> None:
    """Make F x + b and F P F' + Q of each mode, in place. Most of F is zero, and is passed over."""
    ndim, modes, count = means.shape
    slopes, is_used = np.empty((ndim, ndim, count)), np.empty((ndim, ndim), np.bool_)
    moved, half = np.empty((ndim, count)), np.empty((ndim, ndim, count))
    steps = np.empty(count, np.uint64)
    for mode in range(modes):
        for n in range(count):
            steps[n] = moves.step_index[hits[n]] * modes + mode
        for i in range(ndim):
            for n in range(count):
                moved[i, n] = moves.offsets[steps[n], i]
            for k in range(ndim):
                is_any = False
                for n in range(count):
                    slopes[i, k, n], half[i, k, n] = moves.matrices[steps[n], i, k], 0
                    is_any |= slopes[i, k, n] != 0
                is_used[i, k] = is_any
            for k in range(ndim):
                if is_used[i, k]:
                    for n in range(count):
                        moved[i, n] += slopes[i, k, n] * means[k, mode, n]
                    for j in range(ndim):
                        for n in range(count):
                            half[i, j, n] += slopes[i, k, n] * covars[k, j, mode, n]
        for i in range(ndim):
            for n in range(count):
                means[i, mode, n] = moved[i, n]
            for j in range(ndim):
                for n in range(count):
                    covars[i, j, mode, n] = moves.noises[steps[n], i, j]
                for k in range(ndim):
                    if is_used[i, k]:
                        for n in range(count):
                            covars[i, j, mode, n] += slopes[i, k, n] * half[j, k, n]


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
