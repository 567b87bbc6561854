"""The targets of a `UniformBirth` that no sensor has detected yet, and their first detections.

They are too widely spread to be components, so they are one number for each sensor. In the update
they stand beside the clutter, and take their share of each detection that no component explains.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from stonesoup.models.base import Model
from stonesoup.models.transition.base import TransitionModel

from .._maths.arrays import Array, Index, Vector, full, repeated, total
from .._maths.gaussian import UNLABELLED, Mixture, variance_factors
from .._maths.inversion import implied_covariances
from .._maths.linalg import cholesky
from .._maths.unscented import ArrayModel, Scaling, linearise
from .._models import models
from .._models.clutter import NO_CLUTTER, ClutterDensity, UniformClutter, intensities, volume_of
from .._models.measurement_set import MeasurementSet
from .._models.probabilities import at_points, prob_detect_in
from .._models.sensors import Sensor
from .._models.timing import SCANS


class Undetected(NamedTuple):
    """The expected number of such targets in each sensor's bounds."""

    covar: Array  # (d, d), of what a detection does not measure
    unscanned: float  # for a sensor that has not looked yet
    by_sensor: dict[str, float]

    def predict(self, survival: float, born: float, covar: Array) -> "Undetected":
        """Let them survive, and add births."""
        masses = {name: mass * survival + born for name, mass in self.by_sensor.items()}
        return Undetected(covar, self.unscanned * survival + born, masses)

    def observe(
        self, scan: MeasurementSet, sensor: Sensor, motion: TransitionModel
    ) -> tuple[Mixture, "FirstDetections"]:
        """Apply a scan. Each detection gets a component, weighted as a first detection."""
        components = implied_components(scan, self.covar, motion)
        if scan.detections and not np.count_nonzero(components.weights):  # directions start nothing
            return components, FirstDetections(components.weights, 0.0, self)
        chance = prob_detect_in(sensor.prob_detect, scan)
        chances = at_points("prob_detect", chance, scan, components.means)
        typical = (
            getattr(chance, "probability", chances.max(initial=0)) if callable(chance) else chance
        )
        firsts = self.found_by(scan, sensor, components.weights * chances, typical)
        return components.weighted(firsts.intensities), firsts

    def found_by(
        self, scan: MeasurementSet, sensor: Sensor, chances: Vector | float, typical: float
    ) -> "FirstDetections":
        """Apply a scan that had some chances to see them: at each detection, and on the whole."""
        mass, features = self.by_sensor.get(scan.sensor, self.unscanned), scan.features
        intensity = chances * (mass * _even_density(sensor.clutter, scan))
        if features is None or features.may_start is None:
            intensity = intensity + np.zeros(len(scan.detections))
        else:
            intensity = intensity * features.may_start
        left = Undetected(*self[:2], {**self.by_sensor, scan.sensor: mass * (1 - typical)})
        return FirstDetections(intensity, mass * typical, left)


class FirstDetections(NamedTuple):
    """The first detections that a scan may have."""

    intensities: Vector  # (m,), at each detection
    expected: float  # their number
    left: Undetected | None  # the targets that stay undetected


def _even_density(clutter: ClutterDensity, scan: MeasurementSet) -> Array | float:
    """Return the density of first detections: even over the bounds, or else like the clutter."""
    if isinstance(clutter, UniformClutter):
        return 1 / volume_of(clutter)
    return np.maximum(intensities(clutter, replace(scan, timing=SCANS)), NO_CLUTTER) / (
        clutter.rate or 1
    )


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
    move = models.drift(motion, scan.period / 2)
    back = -scan.delays[columns]
    ndim = len(components.means)

    def function(states: Array) -> Array:  # each component comes once for each sigma point
        return move(states, np.resize(back, states.shape[1]))

    model = ArrayModel(function, list(range(ndim)), np.zeros((ndim, ndim)))
    moved = linearise(model, components.means, cholesky(components.covars), Scaling())
    return components.placed(moved.means, moved.covars)
