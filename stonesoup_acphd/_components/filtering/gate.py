"""Kernels against detections: the pairs that pass the gate, each at its detection's own time."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._maths.arrays import Array, Index, blocks, join, wrap
from ..._maths.gaussian import Kernels, cholesky, log_peak, squared_distance
from ..._maths.potentials import (
    Gate,
    Pairs,
    gated_likelihoods,
    predict_measurements,
    swept_candidates,
)
from ..._maths.unscented import ArrayModel, Linearisation, Scaling, linearise
from .. import models
from ..sensing.measurements import MeasurementSet, ModelGroup


class GatedGroup(NamedTuple):
    """The pairs of the detections that share a model, with what it takes to update them."""

    pairs: Pairs
    predicted_for: Callable[[Index], Linearisation]
    """Gives the predicted measurements of some of the pairs."""
    model_for: Callable[[Index], ArrayModel]
    """Gives the model of some of the pairs, for states in the order of these."""
    angles: tuple[int, ...]


def gate_scan(
    scan: MeasurementSet,
    kernels: Kernels,
    roots: Array,
    motion: Any,
    gate: Gate,
    scaling: Scaling,
) -> list[GatedGroup]:
    """Find the likelihood of each detection under each kernel that is near it: (24)."""
    groups = []
    for group in scan.filled_groups:
        models.require_gaussian("a detection's measurement_model", group.model)
        groups.append(gate_group(scan, group, kernels, roots, motion, gate, scaling))
    return groups


def gate_group(
    scan: MeasurementSet,
    group: ModelGroup,
    kernels: Kernels,
    roots: Array,
    motion: Any,
    gate: Gate,
    scaling: Scaling,
) -> GatedGroup:
    """Gate the detections of one group."""
    model, points, means = scan.arrays(group.model), scan.points[:, group.columns], kernels.means
    if scan.delays is None:
        predicted = predict_measurements(model, means, roots, scaling)
        kernel, column, likelihood = gated_likelihoods(
            predicted.means, predicted.covars, points, model.angles, gate
        )
        pairs = Pairs(kernel, group.columns[column], likelihood)
        return GatedGroup(
            pairs, lambda some: predicted.take(kernel[some]), lambda _: model, model.angles
        )

    later, delays = delayed(scan, model, motion, len(means)), scan.delays[group.columns]
    ends = [
        predict_measurements(later(np.array([end])), means, roots, scaling)
        for end in (delays.min(), delays.max())
    ]

    def predict(kernel: Index, column: Index) -> Linearisation:
        return linearise(later(delays[column]), means[:, kernel], roots[..., kernel], scaling)

    def chunks() -> Iterator[Pairs]:
        for near, found in swept_candidates(ends[0], ends[1], points, model.angles, gate):
            for block in blocks(len(near)):
                predicted = predict(near[block], found[block])
                factors = cholesky(predicted.covars, definite=True)
                innovations = wrap(points[:, found[block]] - predicted.means, model.angles)
                peaks, distances = log_peak(factors), squared_distance(factors, innovations)
                kept = distances <= gate.limits(peaks)
                yield Pairs(
                    near[block][kept], found[block][kept], np.exp(peaks - 0.5 * distances)[kept]
                )

    kernel, column, likelihood = gate.collect(chunks())
    return GatedGroup(
        Pairs(kernel, group.columns[column], likelihood),
        lambda some: predict(kernel[some], column[some]),
        lambda some: later(delays[column[some]]),
        model.angles,
    )


def delayed(
    scan: MeasurementSet, model: ArrayModel, motion: Any, ndim: int
) -> Callable[[Array], ArrayModel]:
    """Return what makes the model of kernels that are each measured some seconds after the scan."""
    move = models.drift(motion, scan.period / 2)

    def later(seconds: Array) -> ArrayModel:
        def function(states: Array) -> Array:  # each kernel comes once for each sigma point
            return model(move(states, np.resize(seconds, states.shape[1])))

        return ArrayModel(function, list(range(ndim)), model.noise, model.angles)

    return later


def kernel_roots(scan: MeasurementSet, kernels: Kernels) -> Array:
    """Return the kernels' Cholesky roots, which only a scan with detections needs."""
    covars = kernels.covars if scan.detections else kernels.covars[..., :0]
    return join([cholesky(covars[..., block]) for block in blocks(covars.shape[2])])
