"""The motion that neighbours share, as when a colony of cells or a crowd lurches."""

from collections.abc import Sequence

import numpy as np
from stonesoup.base import Base, Property

from .._maths.arrays import Index, sums
from .._maths.flow_field import FlowField
from .._maths.gating import Pairs
from .._maths.gaussian import UNLABELLED, Mixture, merge
from .._maths.unscented import Scaling
from .._maths.weighting import bernoulli_shares
from .._models import checks
from .first_detections import implied_components
from .gate import gate_scan
from .stages import AssociationGraph, UpdateInputs

_WIDTHS = 1.0, 0.25
"""In each round of association, the share of the flow's variance that is still taken as unknown."""


class Flow(Base):
    """A step in each scan that targets share with their neighbours, besides their own motion.

    The filter measures it at each target from the neighbours' detections, and never from its own.
    """

    deviation: float = Property(doc="The standard deviation of the step along each axis.")
    reach: float = Property(doc="The distance over which it changes.")
    mapping: Sequence[int] = Property(default=(0, 2), doc="The state's position dimensions.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.positive("deviation", self.deviation)
        checks.positive("reach", self.reach)
        checks.dimensions("mapping", self.mapping)


def after_flow(flow: Flow | None, inputs: UpdateInputs) -> tuple[UpdateInputs, FlowField | None]:
    """Move the components with their neighbours: associate, average the residuals, and again."""
    components = moved = inputs.components
    if flow is None or not (inputs.scan.detections and len(components.weights)):
        return inputs, None
    ndim = len(components.means)
    rows = np.array(checks.dimensions("the mapping of flow", flow.mapping, ndim))
    seen = implied_components(inputs.scan, np.zeros((ndim, ndim)), inputs.motion)
    for width in _WIDTHS:
        covars = components.covars.copy()
        covars[rows, rows] += width * flow.deviation**2
        graph = _graph(inputs, moved.placed(moved.means, covars))
        targets = merge(
            Mixture(*components[:4]), graph.component_label, len(graph.association.labels)
        )
        field = _measured(flow, rows, graph, targets, seen)
        steps = field.at(targets.means)
        steps[:, graph.association.labels == UNLABELLED] = 0
        moved = components.placed(
            components.means + steps[:, graph.component_label], components.covars
        )
    return inputs._replace(components=moved), field


def _graph(inputs: UpdateInputs, components: Mixture) -> AssociationGraph:
    groups = gate_scan(inputs.scan, components, inputs.motion, inputs.gate, Scaling())
    return AssociationGraph.of(inputs, Pairs.concatenate([group.pairs for group in groups]))


def _measured(
    flow: Flow, rows: Index, graph: AssociationGraph, targets: Mixture, seen: Mixture
) -> FlowField:
    """Return each target's mean residual, weighted by its precision over that of the prior."""
    association, count = graph.association, len(targets.weights)
    label, detection = association.edge_label, association.edge_detection
    masses = bernoulli_shares(association)[0] * association.is_labelled * seen.weights[detection]
    variances = targets.covars[rows, rows].mean(axis=0)[label]
    weights = (
        masses * flow.deviation**2 / (variances + seen.covars[rows, rows].mean(axis=0)[detection])
    )
    residuals = seen.means[rows][:, detection] - targets.means[rows][:, label]
    pulls = np.array([sums(label, weights * own, count) for own in residuals])
    return FlowField(targets.means[rows], pulls, sums(label, weights, count), flow.reach, rows)
