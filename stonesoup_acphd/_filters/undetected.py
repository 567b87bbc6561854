"""The targets of a `UniformBirth` that no sensor has detected yet, and their first detections.

They are too widely spread to be kernels, so they are one number for each sensor. In the update
they stand beside the clutter, and take their share of each detection that no kernel explains.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._maths.arrays import Array, Index, Vector, filled, repeated, total
from .._maths.gaussian import UNLABELLED, Kernels, variance_factors
from .._maths.inversion import implied_covariances
from .._maths.linalg import cholesky
from .._maths.unscented import ArrayModel, Scaling, linearise
from .._models import models
from .._models.clutter import NO_CLUTTER, ClutterDensity, UniformClutter, intensities, volume_of
from .._models.measurement_set import MeasurementSet
from .._models.probabilities import at_points, chance_in
from .._models.sensors import Sensor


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
        self, scan: MeasurementSet, sensor: Sensor, motion: Any
    ) -> tuple[Kernels, "Firsts"]:
        """Apply a scan. Each detection gets a kernel, weighted by the intensity of the firsts."""
        kernels = implied_kernels(scan, self.covar, motion)
        if scan.detections and not np.count_nonzero(kernels.weights):  # directions start nothing
            return kernels, Firsts(kernels.weights, 0.0, self)
        chance = chance_in(sensor.prob_detect, scan)
        chances = at_points("prob_detect", chance, scan, kernels.means)
        typical = (
            getattr(chance, "probability", chances.max(initial=0)) if callable(chance) else chance
        )
        firsts = self.found_by(scan, sensor, kernels.weights * chances, typical)
        return kernels.weighted(firsts.intensities), firsts

    def found_by(
        self, scan: MeasurementSet, sensor: Sensor, chances: Vector | float, typical: float
    ) -> "Firsts":
        """Apply a scan that had some chances to see them: at each detection, and on the whole."""
        mass, clues = self.by_sensor.get(scan.sensor, self.unscanned), scan.clues
        intensity = chances * (mass * _even_density(sensor.clutter, scan))
        if clues is None or clues.may_start is None:
            intensity = intensity + np.zeros(len(scan.detections))
        else:
            intensity = intensity * clues.may_start
        left = Undetected(*self[:2], {**self.by_sensor, scan.sensor: mass * (1 - typical)})
        return Firsts(intensity, mass * typical, left)


class Firsts(NamedTuple):
    """The first detections that a scan may have."""

    intensities: Vector  # (m,), at each detection
    expected: float  # their number
    left: Undetected | None  # the targets that stay undetected


def _even_density(clutter: ClutterDensity, scan: MeasurementSet) -> Any:
    """Return the density of first detections: even over the bounds, or else like the clutter."""
    if isinstance(clutter, UniformClutter):
        return 1 / volume_of(clutter)
    return np.maximum(intensities(clutter, replace(scan, exposure=0.0)), NO_CLUTTER) / (
        clutter.rate or 1
    )


def implied_kernels(scan: MeasurementSet, covar: Array, motion: Any) -> Kernels:
    """Return the target that each detection implies, at the scan's time; its weight is 1, or 0."""
    parts = [_implied_by(scan, *group, covar) for group in scan.filled_groups]
    kernels = Kernels.concatenate(parts or [Kernels.empty(len(covar))])
    if scan.clues is not None and (scales := scan.clues.log_scales(scan.clues.beliefs)) is not None:
        kernels = kernels.placed(kernels.means, kernels.covars * variance_factors(scales))
    if scan.delays is None:
        return kernels
    return at_scan_time(kernels, scan, np.arange(len(scan.detections)), motion)


def _implied_by(scan: MeasurementSet, model: Any, columns: Index, covar: Array) -> Kernels:
    ndim, count = len(covar), len(columns)
    states = models.implied_states(model, scan.points_of(columns))
    labels = filled(count, UNLABELLED)
    if states is not None and math.isfinite(total(states.ravel())):
        covars = implied_covariances(scan.arrays(model), states, covar)
        return Kernels(states, covars, repeated(1, count), labels)
    kernels = Kernels.points(np.zeros((ndim, count)), np.zeros(count), labels)
    if states is not None:
        known = np.isfinite(states).all(axis=0)
        states = states.compress(known, 1)
        kernels.means[:, known], kernels.weights[known] = states, 1
        kernels.covars[..., known] = implied_covariances(scan.arrays(model), states, covar)
    return kernels


def at_scan_time(kernels: Kernels, scan: MeasurementSet, columns: Index, motion: Any) -> Kernels:
    """Move kernels from the times of their detections, ``columns``, to that of the scan."""
    if scan.delays is None:
        return kernels
    move = models.drift(motion, scan.period / 2)
    back = -scan.delays[columns]
    ndim = len(kernels.means)

    def function(states: Array) -> Array:  # each kernel comes once for each sigma point
        return move(states, np.resize(back, states.shape[1]))

    model = ArrayModel(function, list(range(ndim)), np.zeros((ndim, ndim)))
    moved = linearise(model, kernels.means, cholesky(kernels.covars), Scaling())
    return kernels.placed(moved.means, moved.covars)
