"""The view and the clutter of one of Stone Soup's sensors, as our own models."""

import math

import numpy as np
from stonesoup.sensor.sensor import Sensor

from . import models
from .clutter import CartesianClutter, ClutterDensity, UniformClutter
from .probabilities import FieldOfView, ProbabilityModel

_FARTHEST, _FASTEST = 1e5, 1e3
"""The bounds of the range and of its rate, for a sensor that has neither limits nor clutter."""


def view_of(sensor: Sensor, probability: float) -> ProbabilityModel:
    """Return a probability of detection that holds within a sensor's range and beam."""
    reach, width = (float(getattr(sensor, name, math.inf)) for name in ("max_range", "fov_angle"))
    if math.isinf(reach) and width >= 2 * math.pi:
        return probability
    return FieldOfView(
        probability,
        max_range=None if math.isinf(reach) else reach,
        bearing_limits=None if width >= 2 * math.pi else [-width / 2, width / 2],
        mapping=tuple(sensor.measurement_model.mapping[:3]),
    )


def clutter_of(sensor: Sensor) -> ClutterDensity:
    """Return the false alarms of a sensor's own `ClutterModel`, or none within its view."""
    model, own = sensor.measurement_model, getattr(sensor, "clutter_model", None)
    if own is None:
        width = min(float(getattr(sensor, "fov_angle", math.inf)), 2 * math.pi)
        limits = {
            "bearing": [-width / 2, width / 2],
            "elevation": [-math.pi / 2, math.pi / 2],
            "range": [0, min(float(getattr(sensor, "max_range", math.inf)), _FARTHEST)],
            "range_rate": [-_FASTEST, _FASTEST],
        }
        names = models.coordinate_names(model)
        return UniformClutter(0, [limits.get(name, [-_FARTHEST, _FARTHEST]) for name in names])
    if getattr(own.distribution, "__name__", "") != "uniform":
        raise ValueError("the sensor's clutter_model is not uniform, so give clutter as well")
    bounds, mapping = np.array(own.dist_params, dtype=float), [*model.mapping]
    if len(bounds) == model.ndim_meas and "range_rate" not in models.coordinate_names(model):
        return CartesianClutter(own.clutter_rate, bounds, mapping=tuple(mapping))
    states = np.zeros((model.ndim_state, 16 ** len(bounds)))
    states[mapping] = np.reshape(
        np.meshgrid(*np.linspace(bounds[:, 0], bounds[:, 1], 16).T), (len(bounds), -1)
    )
    arrays = models.measurement(model)
    points, margins = arrays(states), np.sqrt(arrays.noise.diagonal())
    return UniformClutter(
        own.clutter_rate,
        np.column_stack([points.min(axis=1) - margins, points.max(axis=1) + margins]),
    )
