"""Components against detections: the pairs that pass the gate, each at its detection's own time.

With N the predicted mass, a detection's D / clutter loses at most N times the gate's tolerance.
That bounds the loss of its PHD mass; under CPHD and PMB it is scaled like the rest of the evidence.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from stonesoup.models.transition.base import TransitionModel

from .._maths.arrays import BLOCK, Array, Index, Matrix, Stack, Vector, as_bits, blocks
from .._maths.gating import (
    Gate,
    Pairs,
    gated_likelihoods,
    keep_inside,
    predict_measurements,
    swept_candidates,
)
from .._maths.gaussian import Mixture, variance_factors
from .._maths.linalg import cholesky
from .._maths.proposal import Picks, condition_pairs
from .._maths.unscented import ArrayModel, Linearisation, Scaling, linearise
from .._models import models
from .._models.measurement_set import MeasurementSet, ModelGroup


@dataclass(slots=True)
class GatedGroup:
    """The pairs of the detections that share a model, with what it takes to update them.

    The methods take the positions of ``some`` of the pairs.
    """

    pairs: Pairs
    component: Index  # (k,), each pair's among the components that were looked at, which are these:
    means: Matrix
    roots: Stack
    model: ArrayModel
    predicted: Linearisation

    def priors_for(self, some: Index) -> tuple[Matrix, Stack]:
        """Return the means and the roots of their components."""
        own = self.component[some]
        return self.means.take(own, 1), self.roots.take(own, 2)

    def model_for(self, some: Index) -> ArrayModel:
        """Return their model, for states in their order."""
        return self.model

    def predicted_for(self, some: Index) -> tuple[Index, Linearisation]:
        """Return predicted measurements, after the position of each pair's among these."""
        return self.component[some], self.predicted

    def picks(self, some: Index, points: Matrix) -> Picks:
        """Return all that it takes to update them, given all of the scan's points."""
        row, predicted = self.predicted_for(some)
        detection, angles = self.pairs.detection[some], as_bits(self.model.angles)
        return Picks(self.component[some], self.roots, row, predicted, detection, points, angles)


@dataclass(slots=True)
class _DelayedGroup(GatedGroup):
    """A group whose detections each have their own time, and so each pair its own prediction."""

    delays: Vector  # (m,), of all the scan's detections
    later: Callable[[Array], ArrayModel]
    scaling: Scaling

    def model_for(self, some: Index) -> ArrayModel:
        return self.later(self.delays[self.pairs.detection[some]])

    def predicted_for(self, some: Index) -> tuple[Index, Linearisation]:
        predicted = linearise(self.model_for(some), *self.priors_for(some), self.scaling)
        return np.arange(len(some)), predicted


def gate_scan(
    scan: MeasurementSet,
    components: Mixture,
    motion: TransitionModel,
    gate: Gate,
    scaling: Scaling,
    visible: Index | None = None,
) -> list[GatedGroup]:
    """Find the likelihood of each detection under each component that is near it: (24).

    If some components are named as ``visible``, the others are not looked at.
    """
    if not scan.detections:
        return []
    means, covars, scales = components.means, components.covars, components.side.get("scales")
    if visible is not None:
        means, covars = means.take(visible, 1), covars.take(visible, 2)
        scales = None if scales is None else scales[visible]
    roots, groups = cholesky(covars, False), []
    for group in scan.groups:
        models.require_gaussian("a detection's measurement_model", group.model)
        gated = gate_group(scan, group, means, roots, motion, gate, scaling, scales)
        if visible is not None:
            gated.pairs = Pairs(visible[gated.component], *gated.pairs[1:])
        groups.append(gated)
    return groups


def gate_group(
    scan: MeasurementSet,
    group: ModelGroup,
    means: Matrix,
    roots: Stack,
    motion: TransitionModel,
    gate: Gate,
    scaling: Scaling,
    log_scales: Vector | None = None,
) -> GatedGroup:
    """Gate the detections of one group."""
    model, points = scan.arrays(group.model), scan.points_of(group.columns)

    if scan.delays is None:
        predicted = predict_measurements(model, means, roots, scaling)
        predicted = with_scaled_noise(predicted, log_scales)
        pairs = gated_likelihoods(predicted, points, model.angles, gate)
        if len(scan.groups) > 1:
            pairs = pairs._replace(detection=group.columns[pairs.detection])
        return GatedGroup(pairs, pairs.component, means, roots, model, predicted)

    later, delays = delayed(scan, model, motion, len(means)), scan.delays[group.columns]
    ends = [
        predict_measurements(later(np.array([end])), means, roots, scaling)
        for end in (delays.min(), delays.max())
    ]

    def predict(component: Index, column: Index) -> Linearisation:
        own = later(delays[column])
        return linearise(own, means.take(component, 1), roots.take(component, 2), scaling)

    def chunks() -> Iterator[Pairs]:
        for near, found in swept_candidates(ends[0], ends[1], points, model.angles, gate):
            for block in blocks(len(near)):
                predicted, each = predict(near[block], found[block]), np.arange(len(near[block]))
                extents, bits = gate.extents(predicted.covars)[:3], as_bits(model.angles)
                kept, column, likelihood = keep_inside(
                    each, found[block], predicted.means, *extents, points, bits
                )
                yield Pairs(near[block][kept], column, likelihood)

    component, column, likelihood = gate.collect(chunks())
    pairs = Pairs(component, group.columns[column], likelihood)
    return _DelayedGroup(
        pairs, component, means, roots, model, ends[0], scan.delays, later, scaling
    )


def with_scaled_noise(predicted: Linearisation, log_scales: Vector | None) -> Linearisation:
    """Give each component's measurement the noise of its own scale, if it has one."""
    if log_scales is None:
        return predicted
    return predicted._replace(noise=predicted.noise * variance_factors(log_scales))


def delayed(
    scan: MeasurementSet, model: ArrayModel, motion: TransitionModel, ndim: int
) -> Callable[[Array], ArrayModel]:
    """Return what makes the model of components that are measured at their own times."""
    move = models.drift(motion, scan.span)

    def later(seconds: Array) -> ArrayModel:
        def function(states: Array) -> Array:  # each component comes once for each sigma point
            return model(move(states, np.resize(seconds, states.shape[1])))

        return ArrayModel(function, list(range(ndim)), model.noise, model.angles)

    return later


def picks_by_group(groups: list[GatedGroup], picks: Index) -> list[tuple[int, Index]]:
    """Split picks among all the pairs by their groups, and those into blocks.

    Returns the number of each group, with positions among its own pairs. The picks must come group
    by group, as they do if they are sorted by pair or by detection.
    """
    if len(groups) == 1 and len(picks) <= BLOCK:
        return [(0, picks)]
    first, parts = 0, []
    for number, group in enumerate(groups):
        end = first + len(group.component)
        own, first = picks[(first <= picks) & (picks < end)] - first, end
        parts += [(number, own[block]) for block in blocks(len(own)) if len(own)]
    return parts


def conditioned(groups: list[GatedGroup], picks: Index, points: Matrix, priors: Mixture) -> Mixture:
    """Update the first of some components, in place, each by one of the groups' pairs."""
    first = 0
    for number, some in picks_by_group(groups, picks):
        condition_pairs(priors.means, priors.covars, first, groups[number].picks(some, points))
        first += len(some)
    return priors
