"""The target that a detection would start."""

import math

import numpy as np
from stonesoup.models.base import Model
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.base import TransitionModel

from .._maths.arrays import Array, Index, full, repeated, total
from .._maths.gaussian import UNLABELLED, Mixture, variance_factors
from .._maths.inversion import implied_covariances
from .._maths.linalg import cholesky
from .._maths.unscented import ArrayModel, Scaling, linearise
from .._models import models
from .._models.directions import DEPTH, along_rays
from .._models.measurement_set import MeasurementSet

Ranges = tuple[float, float] | None
"""The nearest and the farthest range at which a direction starts a target, if the user says."""

_WAY = 3000.0
"""The seconds of a new target's way that make the farthest range, if nothing else tells that."""


def new_target_components(
    scan: MeasurementSet, covar: Array, ranges: Ranges, motion: TransitionModel
) -> Mixture:
    """Return the components of the target that each detection would start, labelled with it."""
    if scan.reach is None:
        components = implied_components(scan, covar, motion)
        return Mixture(*components[:3], np.arange(len(scan)), components.side)
    parts = [rays_of(scan, *group, covar, ranges) for group in scan.filled_groups]
    components = Mixture.concatenate([Mixture.empty(len(covar)), *parts])
    return at_scan_time(components, scan, components.labels, motion)


def rays_of(
    scan: MeasurementSet, model: MeasurementModel, columns: Index, covar: Array, ranges: Ranges
) -> Mixture:
    """Do the same for one group of a scan of directions, at their own times."""
    if ranges is None:
        speed = math.sqrt(np.delete(covar.diagonal(), model.mapping).max(initial=0)) or 1.0
        far = _WAY * speed if scan.reach == math.inf else scan.reach
        if not far:
            return Mixture.empty(len(covar))
        ranges = far / DEPTH, far
    return along_rays(model, scan.points_of(columns), columns, covar, *ranges)


def implied_components(scan: MeasurementSet, covar: Array, motion: TransitionModel) -> Mixture:
    """Return the target that each detection implies, at the scan's time; its weight is 1, or 0."""
    parts = [_implied_by(scan, *group, covar) for group in scan.filled_groups]
    components = Mixture.concatenate(parts or [Mixture.empty(len(covar))])
    if (
        scan.features is not None
        and (scales := scan.features.log_scales(scan.features.beliefs)) is not None
    ):
        components = components.placed(
            components.means, components.covars * variance_factors(scales)
        )
    if scan.delays is None:
        return components
    return at_scan_time(components, scan, np.arange(len(scan.detections)), motion)


def _implied_by(scan: MeasurementSet, model: Model, columns: Index, covar: Array) -> Mixture:
    ndim, count = len(covar), len(columns)
    states = models.implied_states(model, scan.points_of(columns))
    labels = full(count, UNLABELLED)
    if states is not None and math.isfinite(total(states.ravel())):
        covars = implied_covariances(scan.arrays(model), states, covar)
        return Mixture(states, covars, repeated(1, count), labels)
    components = Mixture.points(np.zeros((ndim, count)), np.zeros(count), labels)
    if states is not None:
        known = np.isfinite(states).all(axis=0)
        states = states.compress(known, 1)
        components.means[:, known], components.weights[known] = states, 1
        components.covars[..., known] = implied_covariances(scan.arrays(model), states, covar)
    return components


def at_scan_time(
    components: Mixture, scan: MeasurementSet, columns: Index, motion: TransitionModel
) -> Mixture:
    """Move components from the times of their detections, ``columns``, to that of the scan."""
    if scan.delays is None:
        return components
    move = models.drift(motion, scan.span)
    back = -scan.delays[columns]
    ndim = len(components.means)

    def function(states: Array) -> Array:  # each component comes once for each sigma point
        return move(states, np.resize(back, states.shape[1]))

    model = ArrayModel(function, list(range(ndim)), np.zeros((ndim, ndim)))
    moved = linearise(model, components.means, cholesky(components.covars, False), Scaling())
    return components.placed(moved.means, moved.covars)
