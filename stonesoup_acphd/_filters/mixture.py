"""The Gaussian-mixture updaters: keep each gated pair's Kalman posterior, then prune and merge."""

from typing import ClassVar

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel

from .._maths.arrays import Matrix, full, ratio
from .._maths.feature_values import worth_following
from .._maths.gating import Pairs
from .._maths.gaussian import UNLABELLED, Mixture
from .._maths.reduction import (
    MOST_OF_A_LABEL,
    PAIRS_IN_A_COMPONENT,
    descendants,
    heaviest_of_labels,
    heavy,
    merge_near,
    most_of_a_label,
)
from .._models import checks, models
from .._models.mixins import Unscented
from .gate import conditioned, gate_scan
from .stages import AssociationGraph, SensorUpdate, UpdateInputs
from .updater import IntensityUpdater
from .weightings import BernoulliWeighting, CardinalisedWeighting, PoissonWeighting
from .wide_noise import BothModes, WideNoise

_MOST_UNDETECTED = 2000
"""The components of undetected targets that are kept. They pile up where no sensor looks."""


class GaussianMixtureUpdater(Unscented, IntensityUpdater):
    """Base class of the updaters that draw nothing."""

    prune_threshold: float = Property(
        default=1e-5, doc="Lighter components are dropped; 0 keeps all."
    )
    merge_threshold: float = Property(
        default=1.0,
        doc="Two components of one label and one detection are merged if the lighter one's share, "
        "times their squared distance in standard deviations, is below this; 0 merges none.",
    )
    override_noise: bool = Property(
        default=False,
        doc="Whether the noise of its own models also holds for detections that carry a model, "
        "which then gives only the sensor's pose.",
    )
    wide_noise: WideNoise = Property(
        default=None, doc="Larger errors that some detections have; none by default."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.number("prune_threshold", self.prune_threshold, 0, 1)
        checks.number("merge_threshold", self.merge_threshold, 0)
        if self.wide_noise is not None:
            checks.instance("wide_noise", self.wide_noise, WideNoise)

    @property
    def _negligible(self) -> float:
        return self.prune_threshold

    def _check_model(self, model: MeasurementModel) -> None:
        models.require_gaussian("measurement_model", model)
        super()._check_model(model)

    def _update_components(self, inputs: UpdateInputs) -> SensorUpdate:
        components, scan = inputs.components, inputs.scan
        groups = gate_scan(
            scan, components, inputs.motion, inputs.gate, self._scaling, inputs.visible
        )
        if both := self.wide_noise and BothModes.of(self.wide_noise, inputs, groups):
            groups = both.usual + both.wide
        pairs = Pairs.concatenate([group.pairs for group in groups])
        graph = AssociationGraph.of(inputs, pairs)
        shares = inputs.weighting.shares(graph.association)
        labels = inputs.weighting.labels(graph.association, shares, inputs.first_label)

        masses, missed = graph.pair_masses(shares), graph.missed_masses(shares)
        kept, ancestors, origins, weights, new_labels, least = descendants(
            pairs.component,
            pairs.detection,
            graph.pair_edge,
            masses,
            labels,
            components.labels,
            missed,
            self.prune_threshold,
            inputs.gate.most_pairs // PAIRS_IN_A_COMPONENT,
            # In a short step few targets switch, but that must add up: it is pruned once merged.
            "modes" in components.side,
            inputs.resting,
        )
        moments = components.means.take(ancestors, 1), components.covars.take(ancestors, 2)
        priors = Mixture(*moments, weights, new_labels, components.side_of(ancestors))
        conditional = conditioned(groups, kept, scan.points, priors)

        merged, heaviest = merge_near(conditional, origins, self.merge_threshold, least)
        ancestors, origins = ancestors[heaviest], origins[heaviest]
        if inputs.resting:
            resting = heavy(missed[: inputs.resting], least, inputs.resting)
            merged = Mixture.concatenate([components.weighted(missed).take(resting), merged])
            ancestors = np.concatenate([resting, ancestors])
            origins = np.concatenate([full(len(resting), -1), origins])
        judged = both and both.judged(scan, masses)
        return SensorUpdate(
            merged, ancestors, origins, graph.association, shares, labels, graph.repeats, judged
        )

    def _reduced(self, updated: SensorUpdate) -> SensorUpdate:
        components = updated.components
        if len(components.weights) > _MOST_UNDETECTED and self.prune_threshold:
            is_known = components.labels != UNLABELLED  # the others, as one label, are to be few
            labels = np.where(is_known, UNLABELLED, 0)
            kept, weights = heaviest_of_labels(labels, components.weights, _MOST_UNDETECTED)
            if len(kept) < len(labels):
                updated = updated.of_components(components.take(kept).weighted(weights), kept)
                components = updated.components
        if most_of_a_label(components.labels) <= MOST_OF_A_LABEL or not self.prune_threshold:
            return updated
        kept, weights = heaviest_of_labels(components.labels, components.weights, MOST_OF_A_LABEL)
        return updated.of_components(components.take(kept).weighted(weights), kept)


class GaussianMixtureCPHDUpdater(GaussianMixtureUpdater):
    """The GM-CPHD filter with labels."""

    _weighting = CardinalisedWeighting

    def _update_components(self, inputs: UpdateInputs) -> SensorUpdate:
        """The cardinality says what the mass is, so what is pruned goes to the rest."""
        updated = super()._update_components(inputs)
        weights, (edges, missed) = updated.components.weights, updated.shares
        weights *= ratio(edges.sum() + missed.sum(), weights.sum()) if len(weights) else 1
        return updated


class GaussianMixturePHDUpdater(GaussianMixtureUpdater):
    """The GM-PHD filter with labels."""

    _weighting = PoissonWeighting


class GaussianMixturePMBUpdater(GaussianMixtureUpdater):
    """The Poisson multi-Bernoulli filter on Gaussian mixtures, which is the one to try first."""

    ghost_threshold: float = Property(
        default=0.0,
        doc="A ghost, as a `Strength` has them, is dropped once it is less likely than this to "
        "exist. That saves the time of following those that have long been hidden.",
    )

    _weighting: ClassVar[type[BernoulliWeighting]] = BernoulliWeighting

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.probability("ghost_threshold", self.ghost_threshold)

    def _followed(self, updated: SensorUpdate, plan: Matrix) -> SensorUpdate:
        _, _, weights, labels, side = updated.components
        thresholds = float(self.ghost_threshold), float(self.prune_threshold)
        kept = worth_following(labels, weights, plan, side["traits"], *thresholds)
        if len(kept) == len(weights):
            return updated
        return updated.of_components(updated.components.take(kept), kept)
