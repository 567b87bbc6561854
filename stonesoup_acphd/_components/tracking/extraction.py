"""From an intensity to the estimates of single targets."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from stonesoup.base import Base, Property

from ..._maths.arrays import Array, Index, group, largest, sums
from ..._maths.clustering import city_block_clusters
from ..._maths.gaussian import UNLABELLED, Kernels, merge
from .. import checks
from ..filtering.estimates import TargetEstimate, estimate_of
from ..filtering.records import Context
from ..filtering.states import CPHDUpdate, kernels_of

_LEAST_MASS = 1e-3
"""A cluster with less is no target, whatever the cardinality says."""


class Extraction(Base):
    """Base class of the ways to cut an update's particles into targets.

    A subclass implements `clusters`.
    """

    def extract(self, posterior: CPHDUpdate) -> list[TargetEstimate]:
        """Return the estimates of the ``posterior.num_targets`` heaviest clusters."""
        kernels = kernels_of(posterior)
        if not posterior.num_targets:
            return []
        clusters = self._checked_clusters(posterior)
        by_label = clusters is kernels.labels
        keys, index = group(
            clusters if by_label else np.where(kernels.labels == UNLABELLED, -1, clusters)
        )
        masses = sums(index, kernels.weights, len(keys)) * (keys >= 0)
        heaviest = (-masses).argsort(kind="stable")[: posterior.num_targets]
        heaviest = heaviest[masses[heaviest] > _LEAST_MASS]
        ranks = np.full(len(keys), -1)
        ranks[heaviest] = np.arange(len(heaviest))
        merged = merge(kernels, ranks[index], len(heaviest))
        labels = (keys[heaviest] if by_label else _main_labels(kernels, ranks[index])).tolist()
        if posterior.origins is not None:
            _centre_on_detections(
                merged, kernels, np.where(posterior.origins >= 0, ranks[index], -1)
            )
        weights = dict(zip(labels, merged.weights.tolist(), strict=True))
        sources = [record.sources(weights) for record in posterior.looks]
        time, fed = posterior.timestamp, [*zip(posterior.looks, sources, strict=True)]
        means, covars = merged.means.T[..., None], merged.covars.transpose(2, 0, 1)
        modes = _mode_probabilities(posterior.context, kernels.weights, ranks[index], len(labels))
        return [
            estimate_of(
                mean.copy(),
                covar.copy(),
                time,
                mass,
                label,
                [record.scan.detections[at[label]] for record, at in fed if label in at],
                chances,
            )
            for mean, covar, mass, label, chances in zip(
                means, covars, merged.weights.tolist(), labels, modes, strict=True
            )
        ]

    @abstractmethod
    def clusters(self, posterior: CPHDUpdate) -> Index:
        """Return each particle's cluster, a whole number from 0, or -1 for none."""

    def _checked_clusters(self, posterior: CPHDUpdate) -> Index:
        clusters = np.asarray(self.clusters(posterior))
        if clusters.shape != posterior.labels.shape or clusters.dtype.kind not in "iub":
            raise ValueError(
                f"{type(self).__name__}.clusters must give one whole number for each of the "
                f"{len(posterior)} particles, not {clusters.dtype} of shape {clusters.shape}"
            )
        return clusters.astype(int, copy=False)


def _centre_on_detections(merged: Kernels, kernels: Kernels, clusters: Index) -> None:
    """Take the mean of each cluster that was most likely detected from its detected kernels only.

    A miss can be so much wider than a detection that it would drag the mean off the target.
    """
    size, weights = len(merged.weights) + 1, kernels.weights
    masses = np.bincount(clusters + 1, weights, size)[1:]
    is_detected = masses > 0.5 * merged.weights
    moments = np.array(
        [np.bincount(clusters + 1, row, size)[1:] for row in kernels.means * weights]
    )
    np.divide(moments, masses, out=merged.means, where=is_detected)


def _main_labels(kernels: Kernels, clusters: Index) -> Index:
    """Return the label with the most mass in each cluster."""
    span = kernels.labels.max() + 2
    pairs, index = group(clusters * span + kernels.labels + 1)
    cluster, label = np.divmod(pairs, span)
    best = largest(cluster, sums(index, kernels.weights, len(pairs)))
    return label[best[cluster[best] >= 0]] - 1


class LabelExtraction(Extraction):
    """One target for each label. It goes on reporting a target through a missed detection."""

    def clusters(self, posterior: CPHDUpdate) -> Index:
        return posterior.labels


class DetectionExtraction(Extraction):
    """The paper's clustering: one target for each detection, so none for a missed target."""

    def clusters(self, posterior: CPHDUpdate) -> Index:
        return posterior.origins


class KMeansExtraction(Extraction):
    """The paper's clustering for bootstrap filters: k-means with the city-block distance."""

    replicates: int = Property(default=5, doc="The runs from new starts, of which the best counts.")
    mapping: Sequence[int] = Property(
        default=None, doc="The state dimensions to cluster on; all by default."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.integer("replicates", self.replicates, 1)
        if self.mapping is not None:
            checks.dimensions("mapping", self.mapping)

    def clusters(self, posterior: CPHDUpdate) -> Index:
        points, _, weights, _ = kernels_of(posterior)
        if self.mapping is not None:
            points = points[checks.dimensions("mapping", self.mapping, len(points))]
        rng = np.random.default_rng(posterior.context.next_label)  # so extraction holds no state
        return city_block_clusters(points, weights, posterior.num_targets, self.replicates, rng)


def _mode_probabilities(context: Context, weights: Array, clusters: Index, count: int) -> Any:
    """Return those of each of ``count`` clusters, or None for each if the motion has no modes."""
    if context.modes is None or context.first_modes is None:
        return [None] * count
    width = len(context.first_modes) + 1
    masses = sums((clusters + 1) * width + context.modes + 1, weights, (count + 1) * width).reshape(
        -1, width
    )[1:]
    return (masses[:, 1:] + masses[:, :1] * context.first_modes) / masses.sum(axis=1, keepdims=True)
