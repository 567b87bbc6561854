"""The potentials (24): how well each kernel predicts each detection, kept sparse."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .arrays import BLOCK, Array, Index, blocks, join, wrap
from .gating import candidates
from .gaussian import cholesky, log_density, log_peak, squared_distance
from .unscented import ArrayModel, Linearisation, Scaling, linearise, sigma_images, sigma_weights

_DENSE = 12_000
"""With no more pairs than this, it is quicker to evaluate them all than to look them up."""


class Pairs(NamedTuple):
    """The pairs of a kernel and a detection that pass the gate."""

    kernel: Index  # (k,)
    detection: Index  # (k,)
    likelihood: Array  # (k,), N(z; y, S): the potential V without its factor pD

    @classmethod
    def concatenate(cls, parts: list["Pairs"]) -> "Pairs":
        """Put lists of pairs end to end."""
        if len(parts) == 1:
            return parts[0]
        if not parts:
            return cls(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))
        return cls(*(join(list(fields)) for fields in zip(*parts, strict=True)))


class Gate(NamedTuple):
    """Which pairs are kept."""

    floor: float  # the least likelihood
    most_pairs: float = np.inf
    widest: float = np.inf  # the largest squared Mahalanobis distance

    def limits(self, peaks: Array) -> Array:
        """Return the squared distance up to which kernels with these log peaks are kept."""
        return np.minimum(2 * (peaks - math.log(self.floor)), self.widest)

    def collect(self, chunks: Iterable[Pairs]) -> Pairs:
        """Put chunks together, but stop as soon as they are too many."""
        parts, count = [], 0
        for chunk in chunks:
            count += len(chunk.kernel)
            if count > self.most_pairs:
                raise TooManyPairsError
            parts.append(chunk)
        return Pairs.concatenate(parts)


class TooManyPairsError(Exception):
    """More pairs pass a gate than it may keep."""


def likelihood_chunks(
    means: Array, covars: Array, points: Array, angles: tuple[int, ...], gate: Gate
) -> Iterator[Pairs]:
    """Evaluate N(point; mean, covar) for exactly the pairs inside the gate, a chunk at a time."""
    roots = cholesky(covars, definite=True)
    peaks = log_peak(roots)
    limits = gate.limits(peaks)
    if len(peaks) * points.shape[1] <= _DENSE:
        distances = squared_distance(roots, wrap(points[..., None] - means[:, None], angles))
        detection, kernel = (distances <= limits).nonzero()
        yield Pairs(kernel, detection, np.exp(peaks[kernel] - 0.5 * distances[detection, kernel]))
        return
    for kernel, detection in candidates(means, _half_widths(covars, limits), points, angles):
        residuals = wrap(points.take(detection, axis=1) - means.take(kernel, axis=1), angles)
        distances = squared_distance(roots.take(kernel, axis=2), residuals)
        inside = (distances <= limits[kernel]).nonzero()[0]
        kernel = kernel[inside]
        yield Pairs(kernel, detection[inside], np.exp(peaks[kernel] - 0.5 * distances[inside]))


def gated_likelihoods(
    means: Array, covars: Array, points: Array, angles: tuple[int, ...], gate: Gate
) -> Pairs:
    """Return all of `likelihood_chunks`."""
    return gate.collect(likelihood_chunks(means, covars, points, angles, gate))


def swept_candidates(
    first: Linearisation, last: Linearisation, points: Array, angles: tuple[int, ...], gate: Gate
) -> Iterator[tuple[Index, Index]]:
    """Yield the pairs that may pass the gate at some time between two predictions of kernels."""
    covars = first.covars, last.covars
    widths = [_half_widths(c, gate.limits(log_peak(cholesky(c, True)))) for c in covars]
    half_way = 0.5 * wrap(last.means - first.means, angles)
    return candidates(
        first.means + half_way, np.maximum(*widths) + np.abs(half_way), points, angles
    )


def _half_widths(covars: Array, limits: Array) -> Array:
    return np.sqrt(np.maximum(limits, 0) * np.einsum("iin->in", covars))


def predict_measurements(
    model: ArrayModel, means: Array, roots: Array, scaling: Scaling
) -> Linearisation:
    """Linearise a measurement model about every kernel, block by block."""
    if means.shape[1] <= BLOCK:
        return linearise(model, means, roots, scaling)
    parts = [
        linearise(model, means[:, block], roots[..., block], scaling)
        for block in blocks(means.shape[1])
    ]
    return Linearisation(*(join(list(fields)) for fields in zip(*parts, strict=True)))


def sigma_point_likelihoods(
    model: ArrayModel, means: Array, roots: Array, points: Array, scaling: Scaling
) -> Array:
    """Return the paper's estimate (36) of N(z; y, S), for kernels and points matched in order."""
    images = sigma_images(model, means, roots, scaling)
    noise_root = cholesky(model.noise[..., None], definite=True)
    densities = np.exp(log_density(noise_root, wrap(points[:, None] - images, model.angles)))
    weights = sigma_weights(images.shape[1] // 2, scaling.reach(len(means)))
    return np.maximum(weights @ densities, 0)
