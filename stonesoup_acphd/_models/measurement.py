"""Measurement models on float arrays, and the poses of their sensors.

Fast paths are taken under the same rule as in `steps`.
"""

import copy
import warnings
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np
from stonesoup.functions import build_rotation_matrix
from stonesoup.models.measurement import nonlinear
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import (
    CartesianToBearingRange,
)
from stonesoup.types.angle import Azimuth, Bearing, Elevation
from stonesoup.types.array import CovarianceMatrix, StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.state import State

from .._maths.arrays import EPSILON, Array
from .._maths.formulas import bearings_and_ranges
from .._maths.unscented import ArrayModel
from . import checks
from .evaluation import (
    angle_rows,
    by_value,
    checked_output,
    evaluate,
    has_covariance,
    is_linear,
    output_kinds,
    parts_of,
)

_SPHERICAL = {
    nonlinear.Cartesian2DToBearing: "bearing",
    nonlinear.CartesianToElevationBearing: "elevation bearing",
    nonlinear.CartesianToElevationBearingRange: "elevation bearing range",
    nonlinear.CartesianToBearingRangeRate: "bearing range range_rate",
    nonlinear.CartesianToBearingRangeRate2D: "bearing range range_rate",
    nonlinear.CartesianToElevationBearingRangeRate: "elevation bearing range range_rate",
    nonlinear.RangeRangeRateBinning: "elevation bearing range range_rate",
    nonlinear.CartesianToElevationRateBearingRateRangeRate: (
        "elevation bearing range elevation_rate bearing_rate range_rate"
    ),
}
"""What some of Stone Soup's models measure. Their own functions make an object of each angle."""


def measurement(model: MeasurementModel) -> ArrayModel:
    """Return a measurement model on arrays; its noise is zero if it states no covariance."""
    if type(model) is LinearGaussian:  # the same few come back at every scan
        noise = np.asarray(model.noise_covar, float)
        return _positions(model.ndim_state, tuple(model.mapping), noise.shape, noise.tobytes())
    if type(model) is CartesianToBearingRange:
        arrays = model.noise_covar, model.translation_offset, model.rotation_offset
        noise, offset, angles = [np.asarray(own, float) for own in arrays]
        pose = offset.tobytes(), angles.tobytes()
        return _radar(model.ndim_state, tuple(model.mapping), noise.shape, noise.tobytes(), *pose)
    noise = _measurement_noise(model)
    if is_linear(model):
        return ArrayModel.linear(model.matrix(), noise)
    function: Callable[[Array], Array] = partial(evaluate, model, model.function)
    if type(model) in _SPHERICAL:
        function = partial(_spherical, model)
    return ArrayModel(
        function, list(range(model.ndim_state)), noise, angle_rows(output_kinds(model))
    )


@lru_cache(maxsize=16)
def _positions(
    ndim: int, mapping: tuple[int, ...], shape: tuple[int, ...], noise: bytes
) -> ArrayModel:
    model = LinearGaussian(ndim, mapping, np.frombuffer(noise).reshape(shape))
    return ArrayModel.linear(model.matrix(), _measurement_noise(model))


@lru_cache(maxsize=16)
def _radar(
    ndim: int,
    mapping: tuple[int, ...],
    shape: tuple[int, ...],
    noise: bytes,
    offset: bytes,
    angles: bytes,
) -> ArrayModel:
    place, reads = np.frombuffer(offset).copy(), [int(index) % ndim for index in mapping[:2]]
    if len(place) < 2 or len(reads) < 2:
        raise ValueError("CartesianToBearingRange needs a mapping and an offset of two dimensions")
    function = partial(bearings_and_ranges, place, _planar_rotation(angles))
    name = "noise_covar of CartesianToBearingRange"
    return ArrayModel(function, reads, _checked_noise(name, noise, shape, 2), (0,))


@lru_cache(maxsize=16)
def _planar_rotation(angles: bytes) -> Array:
    return np.array(build_rotation_matrix(np.frombuffer(angles)[:, None])[:2, :2], float, order="C")


def with_noise(
    model: MeasurementModel, deviations: Array, tidy: Callable[[Array], Array] = np.asarray
) -> MeasurementModel:
    """Return a copy of a model with other deviations, and the same correlations."""
    model = copy.copy(model)
    if hasattr(model, "model_list"):
        parts = np.split(deviations, np.cumsum([part.ndim_meas for part in model.model_list])[:-1])
        pairs = zip(model.model_list, parts, strict=True)
        model.model_list = [with_noise(part, own, tidy) for part, own in pairs]
        return model
    covar = measurement(model).noise
    scales = deviations / np.sqrt(covar.diagonal())
    model.noise_covar = CovarianceMatrix(tidy(covar * np.outer(scales, scales)))
    return model


def planar_rotation(model: CartesianToBearingRange) -> Array:
    """Return the (2, 2) matrix from offsets in the world to offsets as the sensor sees them."""
    return _planar_rotation(np.asarray(model.rotation_offset, float).tobytes())


def likelihoods(model: MeasurementModel, detection: Detection, states: Array) -> Array:
    """Return the likelihood of a detection at states (d, n), under a model with any noise."""
    try:
        logs = np.asarray(model.logpdf(detection, State(StateVectors(states.copy()))), dtype=float)
        logs = logs.reshape(states.shape[1])
    except (ValueError, TypeError, IndexError):  # it takes one state at a time
        with np.errstate(divide="ignore"):
            each = [model.pdf(detection, State(StateVector(state.copy()))) for state in states.T]
        warnings.warn(
            f"{type(model).__name__}.pdf takes only one state at a time, which is slow; the "
            "unscented filters do not call it",
            stacklevel=1,
        )
        return np.array(each, dtype=float).reshape(states.shape[1])
    return np.exp(logs)


def coordinate_names(model: MeasurementModel) -> list[str]:
    """Name a model's measurement dimensions, as the columns of a detections file do."""
    kinds = output_kinds(model)
    plain = iter(["range", "range_rate"] if angle_rows(kinds) else ["x", "y", "z"])
    angles = {Bearing: "bearing", Azimuth: "bearing", Elevation: "elevation"}
    return [angles.get(kind) or next(plain, f"m{row}") for row, kind in enumerate(kinds)]


def _spherical(model: MeasurementModel, states: Array) -> Array:
    """Return the ``function`` of one of the `_SPHERICAL` models, without noise."""
    names, relative = _SPHERICAL[type(model)].split(), np.zeros((2, 3, states.shape[1]))
    axes = 2 if names == ["bearing"] else len(model.mapping)
    offset = np.asarray(model.translation_offset, float)[:axes]
    relative[0, :axes] = states[list(model.mapping[:axes])] - offset
    if "range_rate" in names:
        velocity = np.asarray(model.velocity, float)
        relative[1, :axes] = states[list(model.velocity_mapping)] - velocity
    rotation = np.array(model.rotation_matrix, dtype=float)
    rotation[axes:] = 0  # a sensor in the plane sees no height
    (x, y, z), (vx, vy, vz) = rotation @ relative
    ground, (places, velocities) = np.hypot(x, y), relative
    formulas = {
        "elevation": lambda: np.arctan2(z, ground),
        "bearing": lambda: np.arctan2(y, x),
        "range": lambda: np.hypot(ground, z),
        "elevation_rate": lambda: (
            (vz * ground - (x * vx + y * vy) / ground * z) / (ground**2 + z**2)
        ),
        "bearing_rate": lambda: (vy * x - vx * y) / ground**2,
        "range_rate": lambda: (places * velocities).sum(axis=0) / np.linalg.norm(places, axis=0),
    }
    with np.errstate(all="ignore"):
        return checked_output(model, [formulas[name]() for name in names], states)


def _measurement_noise(model: MeasurementModel) -> Array:
    if not has_covariance(model):
        return np.zeros((model.ndim, model.ndim))
    name, given = f"noise_covar of {type(model).__name__}", model.covar()
    if getattr(given, "dtype", None) != np.float64:
        given = checks.floats(name, given)
    return _checked_noise(name, given.tobytes(), given.shape, model.ndim)


@lru_cache(maxsize=64)
def _checked_noise(name: str, data: bytes, shape: tuple[int, ...], ndim: int) -> Array:
    noise = checks.covariance(name, np.frombuffer(data).reshape(shape).copy())
    if len(noise) != ndim:
        raise ValueError(f"{name} has {len(noise)} rows, but the model measures {ndim}")
    variances = noise.diagonal()
    if variances.all():
        return noise
    if not noise.any():
        raise ValueError(f"{name} is zero, so a detection has no likelihood; use a small variance")
    return noise + np.diag((variances == 0) * (EPSILON * variances.max()))


_POSE = ("translation_offset", "rotation_offset", "velocity")


def placed_parts(model: MeasurementModel) -> list[MeasurementModel]:
    """Return the model, or those of its parts, that have a position."""
    if getattr(model, "translation_offset", None) is not None:
        return [model]
    return [placed for part in parts_of(model) for placed in placed_parts(part)]


def pose(model: MeasurementModel | None) -> tuple[Array | None, float]:
    """Return a sensor's position and its heading. Parts at different places have no position."""
    parts = () if type(model) is LinearGaussian else placed_parts(model)
    if not parts:
        return None, 0.0
    first, *others = [np.array(part.translation_offset, dtype=float).ravel() for part in parts]
    if others and any((first[:2] != other[:2]).any() for other in others):
        return None, 0.0
    rotation = getattr(parts[0], "rotation_offset", None)
    return first, 0.0 if rotation is None else float(np.asarray(rotation).flat[2])


def stands_still(model: MeasurementModel) -> bool:
    """Tell whether what a model measures depends on its sensor's velocity, and that is zero."""
    velocities = (getattr(part, "velocity", None) for part in placed_parts(model))
    return any(velocity is not None and not np.any(velocity) for velocity in velocities)


def moved_to(
    model: MeasurementModel,
    position: Sequence[float],
    velocity: Sequence[float] = (),
    heading: float | None = None,
) -> MeasurementModel:
    """Return a copy of a model, and of its parts, for a sensor with another pose.

    What is empty or None stays. A model of positions in the world has no pose, and stays as it is.
    """
    name, parts = type(model).__name__, placed_parts(model)
    if not parts and not angle_rows(output_kinds(model)):
        return model
    if pose(model)[0] is None:
        cause = "has parts at different places" if parts else "has no translation_offset"
        raise ValueError(
            f"the sensor's pose is given, but its {name} {cause}, so it cannot be moved"
        )
    moved = copy.copy(model)
    if parts[0] is not model:
        moved.model_list = [moved_to(part, position, velocity, heading) for part in parts_of(model)]
        return moved
    for attribute, given in ("translation_offset", position), ("velocity", velocity):
        if len(given) and getattr(model, attribute, None) is not None:
            vector = np.array(getattr(model, attribute), dtype=float)
            vector.flat[: len(given)] = given[: vector.size]
            setattr(moved, attribute, vector.reshape(-1, 1).view(StateVector))
    if heading is not None:
        if getattr(model, "rotation_offset", None) is None:
            raise ValueError(f"the sensor's heading is given, but {name} has no rotation_offset")
        moved.rotation_offset = StateVector(
            [*np.array(model.rotation_offset, float).flat[:2], heading]
        )
    return moved


def fingerprint(model: MeasurementModel) -> tuple[str, str, str]:
    """Describe a model by value, in three parts: its kind, its pose and its noise."""
    skipped = ("seed", "model_list")
    values = {n: by_value(getattr(model, n)) for n in type(model).properties if n not in skipped}
    noise, place = values.pop("noise_covar", None), [values.pop(name, None) for name in _POSE]
    own = f"{type(model).__qualname__}{values}", str(place), str(noise)
    kind, where, spread = map("".join, zip(own, *map(fingerprint, parts_of(model)), strict=True))
    return kind, where, spread
