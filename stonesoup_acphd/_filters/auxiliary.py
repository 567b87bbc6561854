"""The unscented auxiliary updaters: steps 2 to 8 of the filter, the paper's Fig. 3."""

from typing import NamedTuple

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel

from .._maths.arrays import Array, Index, full, group, join, sums
from .._maths.gating import Pairs, sigma_point_likelihoods
from .._maths.gaussian import UNLABELLED, Mixture
from .._maths.proposal import Proposal, bound_corrections, corrected_potentials, propose
from .._maths.sampling import Draw, balanced_draw
from .._maths.weighting import Shares
from .._models import checks, models
from .._models.mixins import Unscented
from .._models.probabilities import at_points
from .gate import GatedGroup, gate_scan, picks_by_group
from .stages import AssociationGraph, SensorUpdate, UpdateInputs
from .updater import ParticleUpdater
from .weightings import BernoulliWeighting, CardinalisedWeighting, PoissonWeighting


class _Potentials(NamedTuple):
    """A gated group, with the potentials that the draw goes by."""

    gated: GatedGroup
    pairs: Pairs
    amendments: Array | None  # the closed-form likelihood over the one in `pairs`, if they differ


class UnscentedAuxiliaryUpdater(Unscented, ParticleUpdater):
    """Base class of the updaters that pick a detection and an ancestor, and only then draw."""

    num_detected_particles: int = Property(
        default=2500, doc="The particles drawn for detected targets: the paper's N(1)."
    )
    num_undetected_particles: int = Property(
        default=500, doc="The draws for missed targets, N(2); repeated ones are merged."
    )
    spread: float = Property(
        default=0.1,
        doc="The share of a new particle's covariance that goes into its centre, the rest staying "
        "in its component. 1 gives the paper's point particles.",
    )
    balance: float = Property(
        default=0.5,
        doc="How far weak targets are favoured in the draw, from 0 (by mass, as in the paper) to 1 "
        "(all alike). The weights undo it.",
    )
    potentials: str = Property(
        default="closed-form", doc="'closed-form', or 'sigma-points' for the paper's sum (36)."
    )
    bound_correction: bool = Property(
        default=True, doc="Whether to bound the importance correction, which the paper does not."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self._check_particles("num_detected_particles", "num_undetected_particles")
        checks.probability("spread", self.spread)
        checks.probability("balance", self.balance)
        checks.choice("potentials", self.potentials, ("closed-form", "sigma-points"))

    def _check_model(self, model: MeasurementModel) -> None:
        models.require_gaussian("measurement_model", model)
        super()._check_model(model)

    def _update_components(self, inputs: UpdateInputs) -> SensorUpdate:
        potentials = self._potentials(inputs)
        pairs = Pairs.concatenate([part.pairs for part in potentials])
        graph = AssociationGraph.of(inputs, pairs)
        association = graph.association
        shares = inputs.weighting.shares(association)

        detected, undetected = self._budget(
            shares, self.num_detected_particles, self.num_undetected_particles
        )
        draw = balanced_draw(
            graph.pair_weights, graph.pair_edge, shares.edges, detected, self.balance, self._rng
        )
        means, covars, corrections = self._draw(inputs, potentials, draw)
        if np.count_nonzero(corrections != 1):
            corrected = corrected_potentials(association.potentials, draw.groups, corrections)
            association = association._replace(potentials=corrected)
            shares = inputs.weighting.shares(association)

        labels = inputs.weighting.labels(association, shares, inputs.first_label)
        ancestors, weights = pairs.component[draw.picks], draw.weights(shares.edges, corrections)
        found = Mixture(
            means, covars, weights, labels[draw.groups], inputs.components.side_of(ancestors)
        )
        missed, missed_ancestors = self._missed(inputs.components, graph, shares, undetected)
        return SensorUpdate(
            Mixture.concatenate([found, missed]),
            np.concatenate([ancestors, missed_ancestors]),
            np.concatenate([pairs.detection[draw.picks], full(len(missed_ancestors), -1)]),
            association,
            shares,
            labels,
            graph.repeats,
        )

    def _potentials(self, inputs: UpdateInputs) -> list[_Potentials]:
        """Gate the detections, and estimate the potentials as the paper does if that is asked."""
        parts = []
        for gated in gate_scan(
            inputs.scan,
            inputs.components,
            inputs.motion,
            inputs.gate,
            self._scaling,
            inputs.visible,
        ):
            component, detection, likelihood = gated.pairs
            estimate, amendments = likelihood, None
            if self.potentials == "sigma-points":
                every, points = np.arange(len(component)), inputs.scan.points.take(detection, 1)
                estimate = sigma_point_likelihoods(
                    gated.model_for(every), *gated.priors_for(every), points, self._scaling
                )
                estimate[estimate < inputs.gate.floor] = 0
                amendments = np.divide(likelihood, estimate, out=0 * estimate, where=estimate > 0)
            parts.append(_Potentials(gated, Pairs(component, detection, estimate), amendments))
        return parts

    def _draw(
        self, inputs: UpdateInputs, potentials: list[_Potentials], draw: Draw
    ) -> tuple[Array, Array, Array]:
        """Draw a new component for each picked pair (47), with its importance correction u."""
        if not len(draw.picks):
            return *Mixture.empty(len(inputs.components.means))[:2], np.zeros(0)
        parts = [
            self._propose(inputs, potentials[number], picks)
            for number, picks in picks_by_group([part.gated for part in potentials], draw.picks)
        ]
        means, covars, _, corrections, efficiencies = map(join, map(list, zip(*parts, strict=True)))
        if self.bound_correction:
            size = len(draw.expected)
            corrections = bound_corrections(corrections, efficiencies, draw.groups, size)
        return means, covars, corrections

    def _propose(self, inputs: UpdateInputs, part: _Potentials, picks: Index) -> Proposal:
        gated, points = part.gated, inputs.scan.points
        proposal = propose(
            gated.model_for(picks), gated.means, gated.picks(picks, points), self.spread, self._rng
        )
        if part.amendments is not None:
            proposal.corrections[:] *= part.amendments[picks]
        if callable(inputs.chance):
            chances = at_points("prob_detect", inputs.chance, inputs.scan, proposal.drawn)
            ancestors = part.pairs.component[picks]
            if (in_sight := models.in_sight(inputs.motion, inputs.components)) is not None:
                chances = chances * in_sight[ancestors]
            proposal.corrections[:] *= chances / inputs.prob_detect[ancestors]
        return proposal

    def _missed(
        self, components: Mixture, graph: AssociationGraph, shares: Shares, count: int
    ) -> tuple[Mixture, Index]:
        """Draw the components of the missed targets, (43) and (53); if they are few, keep all."""
        weights = graph.missed_masses(shares)
        if np.count_nonzero(weights) <= count:
            kept = weights.nonzero()[0]
            return components.weighted(weights).take(kept), kept
        groups = graph.component_label.copy()
        unlabelled = (components.labels == UNLABELLED).nonzero()[
            0
        ]  # each may be a target of its own
        groups[unlabelled] = len(shares.missed) + np.arange(len(unlabelled))
        masses = sums(groups, weights, 0)
        draw = balanced_draw(weights, groups, masses, count, self.balance, self._rng)
        kept, index = group(draw.picks)
        merged = sums(index, draw.weights(masses), len(kept))
        return components.take(kept).weighted(merged), kept


class UnscentedAuxiliaryCPHDUpdater(UnscentedAuxiliaryUpdater):
    """The U-ACPHD filter, which carries the whole distribution of the number of targets."""

    _weighting = CardinalisedWeighting


class UnscentedAuxiliaryPHDUpdater(UnscentedAuxiliaryUpdater):
    """The U-APHD filter, which takes the number of targets to be Poisson."""

    _weighting = PoissonWeighting


class UnscentedAuxiliaryPMBUpdater(UnscentedAuxiliaryUpdater):
    """The Poisson multi-Bernoulli filter, which gives each label a probability of existence."""

    _weighting = BernoulliWeighting
