"""The noise of sensors and of motion that makes some chains of detections likeliest.

A chain is one target's detections, with its models linearised. Many settings of the noise are tried
on all chains at once, as a further axis of the arrays.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Array, Index
from ..smoothing import dot, mix, times, weigh_modes


class Links(NamedTuple):
    """The k-th detections of the n chains that are so long; the longest chains come first."""

    seconds: Array  # (n,), since the detection before
    matrices: Array  # (n, M or 1, d, d), of the step from there
    offsets: Array  # (n, M or 1, d)
    bases: Array  # (n, B, d, d), the process noise for each of its coefficients
    slopes: Array  # (n, p, d), of the measurement
    points: Array  # (n, p), which are the slopes times the state, plus noise
    noises: Index  # (n, p), which variance each has; -1 for none, where a sensor measures less


class Noise(NamedTuple):
    """C settings of all that is fitted."""

    variances: Array  # (C, V), of the sensors
    coefficients: Array  # (C, M, B), of the bases in each mode
    first_covars: Array  # (C, n, d, d), before each chain's first detection
    first_modes: Array  # (C, M)
    switches: Callable[[Array], Array]  # from seconds (n,) to chances (C or 1, n, M, M)


def log_likelihoods(starts: Array, chains: list[Links], noise: Noise) -> Array:
    """Return, (C, N), that of each detection given those before it in its chain, but the first."""
    settings, modes = noise.first_modes.shape
    count, ndim = starts.shape
    means = np.broadcast_to(starts[:, None], (settings, count, modes, ndim))
    covars = np.broadcast_to(noise.first_covars[:, :, None], (*means.shape, ndim))
    chances = np.broadcast_to(noise.first_modes[:, None], means.shape[:3])
    variances, found = np.hstack([noise.variances, np.ones((settings, 1))]), []
    for step, links in enumerate(chains):
        count = len(links.seconds)
        means, covars, chances = means[:, :count], covars[:, :count], chances[:, :count]
        if step and modes > 1:
            joint = chances[..., None, :] * noise.switches(links.seconds).swapaxes(-1, -2) + TINY
            chances = joint.sum(axis=-1)
            flat = (
                array.reshape(-1, *array.shape[2:])
                for array in (means, covars, joint / chances[..., None])
            )
            mixed = mix(*flat)
            means, covars = mixed[0].reshape(means.shape), mixed[1].reshape(covars.shape)
        if step:
            added = (noise.coefficients[:, None] @ links.bases.reshape(count, -1, ndim**2)).reshape(
                covars.shape
            )
            means = times(links.matrices, means) + links.offsets
            covars = links.matrices @ covars @ links.matrices.swapaxes(-1, -2) + added
        logs = np.zeros(chances.shape)
        for row in range(links.points.shape[1]):  # one value at a time needs no inverse
            slope = links.slopes[:, None, row]
            gains = times(covars, slope)
            spreads = np.abs(dot(gains, slope)) + variances[:, links.noises[:, row], None]
            innovations = links.points[:, None, row] - dot(means, slope)
            logs -= 0.5 * (np.log(2 * np.pi * spreads) + innovations**2 / spreads)
            means = means + gains * (innovations / spreads)[..., None]
            covars = covars - gains[..., None] * (gains / spreads[..., None])[..., None, :]
        if step:
            likelihoods, chances = weigh_modes(chances, logs)
            found.append(likelihoods)
    return np.concatenate(found, axis=1)


class Maximum(NamedTuple):
    """The outcome of `maximise`."""

    values: Array
    errors: Array  # their standard errors
    log_likelihood: float


def maximise(
    terms: Callable[[Array], Array],
    start: Array,
    limits: Array,
    prior: tuple[Array, Array],
    iterations: int,
) -> Maximum:
    """Maximise a log likelihood plus a Gaussian prior, given as means and deviations.

    ``terms`` maps settings (C, P) to the likelihood's terms (C, N), and ``limits`` are (2, P). The
    outer product of the terms' slopes stands for the curvature, as in Fisher's scoring.
    """
    values, (centres, deviations), nudge = start.clip(*limits), prior, 1e-4

    def total(settings: Array, logs: Array) -> Array:
        return np.nan_to_num(logs.sum(axis=1), nan=-np.inf) - 0.5 * np.square(
            (settings - centres) / deviations
        ).sum(axis=1)

    for _ in range(iterations):
        logs = terms(values + nudge * np.eye(len(values) + 1, len(values), -1))
        slopes, best = np.nan_to_num(logs[1:] - logs[0]) / nudge, total(values[None], logs[:1])[0]
        slope = slopes.sum(axis=1) - (values - centres) / deviations**2
        curvature = slopes @ slopes.T + np.diag(deviations**-2.0)
        free = ~(((values <= limits[0]) & (slope < 0)) | ((values >= limits[1]) & (slope > 0)))
        step = np.zeros(len(values))
        step[free] = np.linalg.solve(
            curvature[np.ix_(free, free)] + 0.2 * np.eye(free.sum()), slope[free]
        )
        tried = (values + (step * _LENGTHS[:, None]).clip(-4, 4)).clip(*limits)
        totals = total(tried, terms(tried))
        gain = totals.max() - best
        if gain > 0:
            values, best = tried[totals.argmax()], totals.max()
        if gain < 0.3:
            break
    return Maximum(values, np.sqrt(np.linalg.inv(curvature).diagonal()), float(best))


_LENGTHS = np.array([0.3, 1, 2.5, 8, 30])
"""The multiples of a step that are tried; far from the maximum, the curvature is overrated."""
