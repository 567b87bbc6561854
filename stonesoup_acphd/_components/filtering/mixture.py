"""The Gaussian-mixture updaters: keep each gated pair's Kalman posterior, then prune and merge."""

from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel

from ..._maths.arrays import Array, Index, blocks, ratio, wrap
from ..._maths.gaussian import UNLABELLED, Kernels, gram
from ..._maths.potentials import Pairs
from ..._maths.proposal import condition
from ..._maths.reduction import merge_near
from .. import checks, models
from ..mixins import Unscented
from .gate import GatedGroup, gate_scan, kernel_roots
from .proposal import AssociationGraph, Posterior, UpdateInputs
from .updater import IntensityUpdater, pair_limit
from .weightings import BernoulliWeighting, CardinalisedWeighting, PoissonWeighting


class GaussianMixtureUpdater(Unscented, IntensityUpdater):
    """Base class of the updaters that draw nothing."""

    prune_threshold: float = Property(default=1e-5, doc="Lighter kernels are dropped; 0 keeps all.")
    merge_threshold: float = Property(
        default=1.0,
        doc="Two kernels of one label and one detection are merged if the lighter one's share, "
        "times their squared distance in standard deviations, is below this; 0 merges none.",
    )
    max_pairs: int = pair_limit()
    override_noise: bool = Property(
        default=False,
        doc="Whether the noise of its own models also holds for detections that carry a model, "
        "which then gives only the sensor's pose.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.number("prune_threshold", self.prune_threshold, 0, 1)
        checks.number("merge_threshold", self.merge_threshold, 0)

    def _check_model(self, model: MeasurementModel) -> None:
        models.require_gaussian("measurement_model", model)
        super()._check_model(model)

    def _update_kernels(self, inputs: UpdateInputs) -> Posterior:
        kernels, roots = inputs.kernels, kernel_roots(inputs.scan, inputs.kernels)
        groups = gate_scan(inputs.scan, kernels, roots, inputs.motion, inputs.gate, self._scaling)
        pairs = Pairs.concatenate([group.pairs for group in groups])
        graph = AssociationGraph.of(inputs, pairs)
        shares = inputs.weighting.shares(graph.evidence)
        labels = inputs.weighting.labels(graph.evidence, shares, inputs.first_label)

        weights = graph.pair_masses(shares)
        kept = self._survivors(weights, inputs.gate.most_pairs // _PAIRS_IN_A_KERNEL)
        missed_weights = graph.missed_masses(shares)
        least = min(self.prune_threshold, missed_weights.max(initial=0) / 2)
        # In a short step few targets switch, but that must add up: it is pruned only once merged.
        missed = (missed_weights > (least if inputs.modes is None else 0)).nonzero()[0]
        ancestors = np.concatenate([pairs.kernel[kept], missed])
        origins = np.concatenate([pairs.detection[kept], np.full(len(missed), -1)])
        updated = kernels.take(ancestors)._replace(
            weights=np.concatenate([weights[kept], missed_weights[missed]])
        )
        updated.labels[: len(kept)] = labels[graph.pair_edge[kept]]
        _condition(updated, kept, groups, roots, inputs.scan.points)

        modes = 0 if inputs.modes is None else inputs.modes[ancestors] + 1
        merged, heaviest = merge_near(
            updated, _families(updated, origins, modes), self.merge_threshold
        )
        if inputs.modes is not None:
            left = (merged.weights > least).nonzero()[0]
            merged, heaviest = merged.take(left), heaviest[left]
        return Posterior(
            merged,
            ancestors[heaviest],
            origins[heaviest],
            graph.evidence,
            shares,
            labels,
            graph.repeats,
        )

    def _survivors(self, weights: Array, most: float) -> Index:
        """Return the pairs that are not pruned: the heaviest, if memory does not hold them all."""
        kept = (weights > self.prune_threshold).nonzero()[0]
        return (
            kept if len(kept) <= most else np.sort(weights.argpartition(-int(most))[-int(most) :])
        )


_PAIRS_IN_A_KERNEL = 16
"""An updated kernel takes about as much memory as this many pairs."""


def _condition(
    kernels: Kernels, kept: Index, groups: list[GatedGroup], roots: Array, points: Array
) -> None:
    """Give the first kernels, in place, the Kalman update (46) of the pairs ``kept``."""
    done = first = 0
    for group in groups:
        size = len(group.pairs.kernel)
        own = kept[done : kept.searchsorted(first + size)] - first
        first += size
        for some in (own[block] for block in blocks(len(own))):
            at, predicted = slice(done, done := done + len(some)), group.predicted_for(some)
            innovations = wrap(
                points.take(group.pairs.detection[some], 1) - predicted.means, group.angles
            )
            own_roots = roots.take(group.pairs.kernel[some], 2)
            kernels.means[:, at], factors, _ = condition(
                kernels.means[:, at], own_roots, predicted, innovations
            )
            kernels.covars[..., at] = gram(factors)


def _families(kernels: Kernels, origins: Index, modes: Any) -> Index:
    """Number the sets within which kernels may merge. Each unlabelled one may be its own target."""
    families = kernels.labels * (origins.max(initial=0) + 2) + origins + 1
    families = families * (np.max(modes, initial=0) + 1) + modes
    return np.where(kernels.labels == UNLABELLED, -1 - np.arange(len(origins)), families)


class GaussianMixtureCPHDUpdater(GaussianMixtureUpdater):
    """The GM-CPHD filter with labels."""

    _weighting = CardinalisedWeighting

    def _update_kernels(self, inputs: UpdateInputs) -> Posterior:
        """The cardinality says what the mass is, so what is pruned goes to the rest."""
        posterior = super()._update_kernels(inputs)
        weights, (edges, missed) = posterior.kernels.weights, posterior.shares
        weights *= ratio(edges.sum() + missed.sum(), weights.sum()) if len(weights) else 1
        return posterior


class GaussianMixturePHDUpdater(GaussianMixtureUpdater):
    """The GM-PHD filter with labels."""

    _weighting = PoissonWeighting


class GaussianMixturePMBUpdater(GaussianMixtureUpdater):
    """The Poisson multi-Bernoulli filter on Gaussian mixtures, which is the one to try first."""

    _weighting = BernoulliWeighting
