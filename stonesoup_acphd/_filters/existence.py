"""The probability that a label is a target, under the filters whose masses are no such thing.

A PHD or CPHD label keeps little of its mass after a miss, though it most likely still exists. So
a Bernoulli recursion runs beside the filter, on the same potentials, and changes nothing in it. Its
result rides along as the side array "existence_logs": the log of the existence over the mass. An
estimate's existence is never below its mass, which says that some target is there.
"""

import numpy as np

from .._maths.arrays import TINY, Vector, group, positions, ratio, sums
from .._maths.gaussian import Mixture
from .._maths.weighting import bernoulli_shares
from .stages import SensorUpdate


def existences_of(estimates: Mixture) -> Vector:
    """Return how likely each of some estimates is a target."""
    logs = estimates.side.get("existence_logs")
    return np.minimum(estimates.weights if logs is None else estimates.weights * np.exp(logs), 1)


def with_existences(predicted: Mixture, updated: SensorUpdate) -> SensorUpdate:
    """Carry each label's existence through an update of some components."""
    association, components = updated.association, updated.components
    if (logs := predicted.side.get("existence_logs")) is not None:
        before = sums(group(predicted.labels)[1], predicted.weights * np.exp(logs), 0)
        factors = ratio(before, association.predicted)
        association = association._replace(
            predicted=before,
            missed=association.missed * factors,
            potentials=association.potentials * factors[association.edge_label],
        )
    edges, missed, *_ = bernoulli_shares(association)
    labels, index = group(components.labels)
    owners = positions(labels, np.concatenate([updated.edge_labels, association.labels]))
    after = np.minimum(sums(owners, np.concatenate([edges, missed]), len(labels)), 1)
    logs = np.log(after + TINY) - np.log(sums(index, components.weights, len(labels)) + TINY)
    logs[labels < 0] = 0
    return updated._replace(components=components.beside(existence_logs=logs.clip(max=700)[index]))
