"""The potentials (24): how well each component predicts each detection, kept sparse."""

import math
import sys
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .arrays import (
    BLOCK,
    Array,
    Index,
    Matrix,
    Stack,
    Vector,
    as_bits,
    blocks,
    join,
    part_of,
    wrap,
    wrapped,
)
from .compiling import compiled
from .gaussian import log_density, log_peak
from .linalg import cholesky
from .spatial_index import candidates, inside, sorted_points
from .unscented import (
    ArrayModel,
    Linearisation,
    Scaling,
    linearise,
    sigma_images,
    sigma_weights,
    spread_of,
)


class Pairs(NamedTuple):
    """The pairs of a component and a detection that pass the gate."""

    component: Index  # (k,)
    detection: Index  # (k,)
    likelihood: Vector  # (k,), N(z; y, S): the potential V without its factor pD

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
    most_pairs: int = sys.maxsize
    widest: float = np.inf  # the largest squared Mahalanobis distance

    def extents(self, covars: Stack) -> tuple[Stack, Vector, Vector, Matrix]:
        """Return the components' roots and log peaks, and how far each is kept.

        That is a squared Mahalanobis distance, and the half widths of the box around it.
        """
        return _extents(covars, math.log(self.floor), self.widest)

    def collect(self, chunks: Iterable[Pairs]) -> Pairs:
        """Put chunks together, but stop as soon as they are too many."""
        parts, count = [], 0
        for chunk in chunks:
            count += len(chunk.component)
            if count > self.most_pairs:
                raise TooManyPairsError
            parts.append(chunk)
        return Pairs.concatenate(parts)


class TooManyPairsError(Exception):
    """More pairs pass a gate than it may keep."""


@compiled
def _extents(
    covars: Stack, log_floor: float, widest: float
) -> tuple[Stack, Vector, Vector, Matrix]:
    roots = cholesky(covars, True)
    peaks = log_peak(roots)
    limits, half_widths = np.empty(len(peaks)), np.empty((len(covars), len(peaks)))
    for n in range(len(peaks)):
        limits[n] = min(2 * (peaks[n] - log_floor), widest)
    for i in range(len(covars)):
        for n in range(len(peaks)):
            half_widths[i, n] = math.sqrt(max(limits[n] * covars[i, i, n], 0.0))
    return roots, peaks, limits, half_widths


@compiled
def keep_inside(
    component: Index,
    detection: Index,
    means: Matrix,
    roots: Stack,
    peaks: Vector,
    limits: Vector,
    points: Matrix,
    angles: int,
) -> tuple[Index, Index, Vector]:
    """Return those of some pairs that are inside the gate, with the likelihood of each."""
    white, likelihood, count = np.empty(len(means)), np.empty(len(component)), 0
    component, detection = component.copy(), detection.copy()
    for pair in range(len(component)):
        n, m, distance = np.uint64(component[pair]), np.uint64(detection[pair]), 0.0
        for i in range(len(means)):
            rest = points[i, m] - means[i, n]
            if (angles >> i) & 1:
                rest = wrapped(rest)
            for k in range(i):
                rest -= roots[i, k, n] * white[k]
            white[i] = rest / roots[i, i, n]
            distance += white[i] * white[i]
        component[count], detection[count], likelihood[count] = n, m, peaks[n] - 0.5 * distance
        count += distance <= limits[n]  # a branch here would be mispredicted too often
    for pair in range(count):
        likelihood[pair] = math.exp(likelihood[pair])
    return component[:count], detection[:count], likelihood[:count]


def gated_chunk(
    means: Matrix,
    slopes: Stack,
    noise: Stack,
    points: Matrix,
    angles: int,
    log_floor: float,
    widest: float,
    start: int,
) -> tuple[Index, Index, Vector, int]:
    """Return a chunk of `Pairs` from the component ``start`` on, and the one at which to go on."""
    roots, peaks, limits, half_widths = _extents(spread_of(slopes, noise), log_floor, widest)
    axis, order, ordered = sorted_points(half_widths, points, angles)
    component, detection, done = inside(means, half_widths, ordered, order, axis, angles, start)
    component, detection, likelihood = keep_inside(
        component, detection, means, roots, peaks, limits, points, angles
    )
    return component, detection, likelihood, done


def likelihood_chunks(
    predicted: Linearisation, points: Matrix, angles: tuple[int, ...], gate: Gate
) -> Iterator[Pairs]:
    """Evaluate N(point; y, S) for exactly the pairs inside the gate, a chunk at a time."""
    limits = as_bits(angles), math.log(gate.floor), gate.widest
    for block in blocks(predicted.means.shape[1]):
        part, done = Linearisation(*(part_of(field, block) for field in predicted)), 0
        while done < block.stop - block.start:
            component, detection, likelihood, done = gated_chunk(*part, points, *limits, done)
            yield Pairs(component + block.start, detection, likelihood)


def gated_likelihoods(
    predicted: Linearisation, points: Matrix, angles: tuple[int, ...], gate: Gate
) -> Pairs:
    """Return all of `likelihood_chunks`."""
    count = predicted.means.shape[1]
    if count <= BLOCK:  # most scans are one chunk
        limits = as_bits(angles), math.log(gate.floor), gate.widest
        component, detection, likelihood, done = gated_chunk(*predicted, points, *limits, 0)
        if done == count and len(component) <= gate.most_pairs:
            return Pairs(component, detection, likelihood)
    return gate.collect(likelihood_chunks(predicted, points, angles, gate))


def swept_candidates(
    first: Linearisation, last: Linearisation, points: Array, angles: tuple[int, ...], gate: Gate
) -> Iterator[tuple[Index, Index]]:
    """Yield the pairs that may pass the gate at some time between two predictions of components."""
    widths = [gate.extents(end.covars)[3] for end in (first, last)]
    half_way = 0.5 * wrap(last.means - first.means, angles)
    return candidates(
        first.means + half_way, np.maximum(*widths) + np.abs(half_way), points, angles
    )


def predict_measurements(
    model: ArrayModel, means: Array, roots: Array, scaling: Scaling
) -> Linearisation:
    """Linearise a measurement model about every component, block by block."""
    if means.shape[1] <= BLOCK:
        return linearise(model, means, roots, scaling)
    parts = [
        linearise(model, part_of(means, block), part_of(roots, block), scaling)
        for block in blocks(means.shape[1])
    ]
    return Linearisation(*(join(list(fields)) for fields in zip(*parts, strict=True)))


def sigma_point_likelihoods(
    model: ArrayModel, means: Array, roots: Array, points: Array, scaling: Scaling
) -> Array:
    """Return the paper's estimate (36) of N(z; y, S), for each component and its point."""
    images = sigma_images(model, means, roots, scaling)
    noise_root = cholesky(model.noise[..., None], True)
    residuals = wrap(points[:, None] - images, model.angles).reshape(len(points), -1)
    densities = np.exp(log_density(noise_root, residuals)).reshape(images.shape[1:])
    weights = sigma_weights(images.shape[1] // 2, scaling.reach(len(means)))
    return np.maximum(weights @ densities, 0)
