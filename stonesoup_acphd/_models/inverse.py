"""The states that measurements imply. No model's own inverse is trusted unchecked."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.measurement.nonlinear import (
    CartesianToBearingRange,
    CartesianToElevationBearingRange,
    CartesianToElevationBearingRangeRate,
    CombinedReversibleGaussianMeasurementModel,
)
from stonesoup.types.detection import Detection

from .._maths.arrays import Array
from .._maths.inversion import least_squares_states
from .._maths.unscented import ArrayModel
from .evaluation import angle_rows, is_linear, output_kinds, parts_of
from .measurement import measurement, placed_parts, planar_rotation, pose


def implied_states(model: MeasurementModel, points: Array) -> Array | None:
    """Return the least-squares states (d, m) of measurements, with zero in what they do not tell.

    Directions from one place imply no state: the result is then None. The column of a measurement
    that no state can give is NaN.
    """
    if is_linear(model):
        return _linear_inverse(model, points)
    if type(model) is CartesianToBearingRange:
        seen = points[1] * np.array([np.cos(points[0]), np.sin(points[0])])
        (a, b), (c, d) = planar_rotation(model).tolist()
        states = np.zeros((model.ndim_state, points.shape[1]))
        offsets = np.array([[d, -b], [-c, a]]) @ seen / (a * d - b * c)
        states[list(model.mapping[:2])] = offsets + np.asarray(model.translation_offset, float)[:2]
        return states
    if type(model) in (CartesianToElevationBearingRange, CartesianToElevationBearingRangeRate):
        (rise, bearing, distance), states = (
            points[:3],
            np.zeros((model.ndim_state, points.shape[1])),
        )
        level = distance * np.cos(rise)
        seen = np.array([level * np.cos(bearing), level * np.sin(bearing), distance * np.sin(rise)])
        offsets = np.asarray(model.rotation_matrix, dtype=float).T @ seen
        states[list(model.mapping)] = offsets + np.asarray(model.translation_offset, float)
        if len(points) > 3:  # only the velocity along the line of sight is known
            sight = offsets / np.where(distance, distance, np.nan)
            speeds = points[3] + np.asarray(model.velocity, float).ravel() @ sight
            states[list(model.velocity_mapping)] = speeds * sight
        return states
    is_one_place = pose(model)[0] is not None or not placed_parts(model)
    if len(angle_rows(output_kinds(model))) == len(points) and is_one_place:
        return None
    return _solved_states(model, points) if points.size else np.zeros((model.ndim_state, 0))


def _linear_inverse(model: MeasurementModel, points: Array) -> Array:
    arrays = measurement(model)
    matrix: Any = arrays.matrix
    if picks_dimensions(matrix):
        return matrix.T.dot(points)
    weights = 1 / _deviations(arrays, points)
    return np.linalg.pinv(weights * matrix) @ (weights * points)


def picks_dimensions(matrix: Array) -> bool:
    """Tell whether a model's matrix only picks out dimensions, so that its transpose inverts it."""
    return _is_orthonormal(matrix.tobytes(), len(matrix))


@lru_cache(maxsize=16)
def _is_orthonormal(data: bytes, rows: int) -> bool:
    matrix = np.frombuffer(data).reshape(rows, -1)
    return np.array_equal(matrix @ matrix.T, np.eye(rows))


def _deviations(arrays: ArrayModel, points: Array) -> Array:
    """Return the (p, 1) noise of a model, or a small share of the values if it states none."""
    if arrays.noise.any():
        return np.sqrt(arrays.noise.diagonal())[:, None]
    return 1e-6 * np.abs(points).max(axis=1, initial=1, keepdims=True)


def _solved_states(model: MeasurementModel, points: Array) -> Array:
    arrays = measurement(model)
    deviations = _deviations(arrays, points)
    position = [
        int(index) for index in (placed_parts(model) or [model])[0].mapping if index is not None
    ]
    starts = [*_own_inverses(model, points), *_around_the_sensors(model, points, position)]
    try:
        states, solved = least_squares_states(arrays, points, deviations, starts, position)
    except ValueError:  # the search went where the model is not defined
        states, solved = starts[-1], np.zeros(1, dtype=bool)
    if not solved.any() and not _can_be_solved(arrays, deviations, starts[-1][:, :1], position):
        raise ValueError(
            f"no state was found that {type(model).__name__} measures as {points[:, 0].tolist()}; "
            "give the model an inverse_function, or use GaussianBirth"
        )
    return np.where(solved, states, np.nan)


def _can_be_solved(
    arrays: ArrayModel, deviations: Array, start: Array, position: list[int]
) -> bool:
    """Tell a search that cannot work from a scan that holds only impossible measurements."""
    other = start.copy()
    other[position[:2]] += 1 + np.abs(start).max()
    try:
        return bool(
            least_squares_states(arrays, arrays(other), deviations, [start], position)[1].all()
        )
    except ValueError:
        return False


def _own_inverses(model: MeasurementModel, points: Array) -> Iterator[Array]:
    """Yield what the model, or each of its parts, takes for the inverse."""
    first = 0
    for part in parts_of(model):
        own, first = points[first : first + part.ndim_meas], first + part.ndim_meas
        if (states := implied_states(part, own)) is not None:
            yield np.nan_to_num(states, nan=1.0)
    if hasattr(model, "inverse_function") and not isinstance(
        model, CombinedReversibleGaussianMeasurementModel
    ):
        try:
            columns = [model.inverse_function(Detection(point.copy())) for point in points.T]
        except (RuntimeError, ValueError, TypeError, IndexError):
            return
        yield np.nan_to_num(np.array(columns, dtype=float).reshape(-1, model.ndim_state).T, nan=1.0)


def _around_the_sensors(
    model: MeasurementModel, points: Array, position: list[int]
) -> Iterator[Array]:
    """Yield starts for the search on all sides of the sensors."""
    offsets = [np.ravel(part.translation_offset)[:2] for part in placed_parts(model)]
    places = np.array(offsets or [np.zeros(2)], dtype=float)
    apart = max(np.ptp(places), 1e-3 * np.abs(points).max(initial=1))
    for side in (-0.6, 0.8), (-0.8, -0.6), (0.6, -0.8), (0.8, 0.6):
        start = np.zeros((model.ndim_state, points.shape[1]))
        start[position[:2]] = (places.mean(axis=0) + apart * np.array(side))[: len(position), None]
        yield start
