"""Sensors that measure only a direction, from which a new target lies somewhere along a ray."""

import math

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.angle import Bearing, Elevation

from .._maths.arrays import Index, Matrix, wrap
from .._maths.gaussian import Mixture
from .._maths.inversion import implied_covariances
from .evaluation import is_linear, output_kinds
from .measurement import measurement, pose

_RATIO, _WIDTH = 1.4, 0.2
"""That of the ranges of two neighbouring components, and their deviation as a share of the range.
Each is then short enough for the unscented transform, and they overlap."""
DEPTH = 50
"""The farthest range over the nearest, unless both are given."""


def gives_directions(model: MeasurementModel | None) -> bool:
    """Tell whether a model measures a bearing, perhaps an elevation, and nothing else."""
    if model is None or is_linear(model) or not hasattr(model, "rotation_matrix"):
        return False
    return output_kinds(model) in ((Bearing,), (Elevation, Bearing)) and pose(model)[0] is not None


def along_rays(
    model: MeasurementModel, points: Matrix, columns: Index, covar: Matrix, near: float, far: float
) -> Mixture:
    """Return Gaussians along the ray of each direction, labelled with its column.

    Their weights are equal and add up to 1, so a target is as likely in each octave of the range.
    ``covar`` holds for all but the position.
    """
    arrays, rows = measurement(model), [*model.mapping[: len(points) + 1]]
    rise, bearing = points[0] * (len(points) > 1), points[-1]
    seen = [np.cos(rise) * np.cos(bearing), np.cos(rise) * np.sin(bearing), np.sin(rise)]
    rotation = np.asarray(model.rotation_matrix, dtype=float)[: len(rows), : len(rows)]
    ranges = np.geomspace(near, far, 1 + math.ceil(math.log(far / near, _RATIO)))
    offsets = np.zeros((len(covar), points.shape[1] * len(ranges)))
    offsets[rows] = np.kron(np.linalg.solve(rotation, seen[: len(rows)]), ranges)
    states, rest = offsets.copy(), np.array(covar, dtype=float)
    states[rows] += np.asarray(model.translation_offset, dtype=float)[: len(rows)]
    rest[rows], rest[:, rows] = 0, 0
    covars = implied_covariances(arrays, states, rest) + _WIDTH**2 * offsets[:, None] * offsets
    misses = wrap(arrays(states) - points.repeat(len(ranges), 1), arrays.angles)
    weights = (np.abs(misses).max(axis=0, initial=0) < 1e-6) / len(ranges)  # if no state gives it
    return Mixture(states, covars, weights, columns.repeat(len(ranges)))
