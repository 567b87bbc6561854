"""The paper's clustering for bootstrap filters: k-means with the city-block distance."""

import numpy as np

from .arrays import Array, Index
from .sampling import systematic

_SAMPLE = 300
"""The centres are fitted to this many points, drawn by weight."""
_ITERATIONS = 30


def _distances(points: Array, centres: Array) -> Array:
    """Return the (..., k, n) distances between points (d, n) and centres (d, ..., k)."""
    total = np.zeros((*centres.shape[1:], points.shape[1]))
    for row, centre in zip(points, centres, strict=True):
        total += np.abs(row - centre[..., None])
    return total


def city_block_clusters(
    points: Array, weights: Array, count: int, replicates: int, rng: np.random.Generator
) -> Index:
    """Return each point's cluster, from the best of several runs that go side by side.

    The runs start as k-means++ does. Under this distance a cluster's centre is its median.
    """
    sample = points[:, systematic(weights, max(_SAMPLE, 20 * count), rng)]
    size = sample.shape[1]
    centres = np.empty((len(points), replicates, count))
    nearest = np.ones((replicates, size))
    for k in range(count):
        reach = (nearest**2).cumsum(axis=1)
        chosen = (reach < rng.random((replicates, 1)) * reach[:, -1:]).sum(axis=1)
        centres[..., k] = sample[:, chosen]
        distances = _distances(sample, centres[..., k])
        nearest = np.minimum(nearest, distances) if k else distances

    orders = sample.argsort(axis=1)
    for _ in range(_ITERATIONS):
        distances = _distances(sample, centres)
        members = distances.argmin(axis=1)[:, None] == np.arange(count)[:, None]
        before = centres.copy()
        for row, order in enumerate(orders):
            ranks = members[..., order].cumsum(axis=2)
            centres[row] = sample[row, order[(2 * ranks >= ranks[..., -1:]).argmax(axis=2)]]
        if np.array_equal(centres, before):
            break
    best = distances.min(axis=1).sum(axis=1).argmin()
    return _distances(points, centres[:, best]).argmin(axis=0)
