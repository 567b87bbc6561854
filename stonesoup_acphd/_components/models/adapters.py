"""Stone Soup's models as functions on float arrays.

This is the one module that knows about angle objects and the private methods of models. A fast
path is taken only where the model's code is known to be Stone Soup's own; anything else, above all
a subclass that overrides it, goes through the public ``function``.
"""

import copy
import weakref
from collections.abc import Callable, Hashable
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
from stonesoup.base import Base
from stonesoup.models.base import GaussianModel, LinearModel, Model, ReversibleModel
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition.base import TransitionModel
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.types.angle import Angle, Azimuth, Bearing, Elevation
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.state import State

from ..._maths.arrays import EPSILON, Array, wrap
from ..._maths.inversion import solve_states
from ..._maths.unscented import ArrayModel
from .. import checks

_POSE = ("translation_offset", "rotation_offset", "velocity")
_KINDS: weakref.WeakKeyDictionary[Model, tuple[type, ...]] = weakref.WeakKeyDictionary()
_STEPS: weakref.WeakKeyDictionary[Model, tuple[Hashable, ArrayModel]] = weakref.WeakKeyDictionary()


def is_gaussian(model: Model) -> bool:
    """Tell whether a model's noise is Gaussian: it says so, and draws and weighs as such."""
    methods = (getattr(type(model), name, None) for name in ("rvs", "pdf", "logpdf"))
    return isinstance(model, GaussianModel) and all(
        method.__module__.startswith("stonesoup.") for method in methods
    )


def require_gaussian(name: str, model: Any) -> None:
    """Refuse a model that the unscented transform cannot use."""
    if not isinstance(model, GaussianModel):
        raise TypeError(
            f"{name} is a {type(model).__name__}, but the unscented filters need a GaussianModel, "
            "whose noise is additive and Gaussian; the bootstrap filters take any noise"
        )


def transition(model: TransitionModel, interval: timedelta) -> ArrayModel:
    """Return a Gaussian transition model's step over an interval."""
    if not _is_stock(model):
        return _transition(model, interval)
    key = interval, _plain(model)
    if model not in _STEPS or _STEPS[model][0] != key:
        _STEPS[model] = key, _transition(model, interval)
    return _STEPS[model][1]


def _is_stock(model: Model) -> bool:
    """Tell whether a model is one of Stone Soup's whose step follows from its properties alone."""
    return (
        type(model).__module__.startswith("stonesoup.")
        and (_is_linear(model) or type(model) is ConstantTurn)
        and all(map(_is_stock, getattr(model, "model_list", ())))
    )


def _transition(model: TransitionModel, interval: timedelta) -> ArrayModel:
    name = f"the covariance of {type(model).__name__}"
    noise = checks.covariance(name, model.covar(time_interval=interval))
    reads = list(range(len(noise)))
    if _is_linear(model):
        return _linear(model.matrix(time_interval=interval), noise)
    if type(model).function is ConstantTurn.function:
        return ArrayModel(partial(_turn, interval.total_seconds()), reads, noise)

    def function(states: Array) -> Array:
        moved = _evaluate(model, model.function, states, time_interval=interval)
        # An angle in the state goes on past pi, so that a target's kernels stay side by side.
        angles = _circular(_kinds(model, time_interval=interval))
        return states + wrap(moved - states, angles) if angles else moved

    return ArrayModel(function, reads, noise)


def measurement(model: MeasurementModel) -> ArrayModel:
    """Return a measurement model on arrays; its noise is zero if the model is not Gaussian."""
    noise = _measurement_noise(model)
    if _is_linear(model):
        return _linear(model.matrix(), noise)
    if type(model) is CartesianToBearingRange:
        offset = np.asarray(model.translation_offset, dtype=float)[:2]
        rotation = np.asarray(model.rotation_matrix, dtype=float)[:2, :2]
        reads = [int(index) % model.ndim_state for index in model.mapping[:2]]
        return ArrayModel(partial(_bearing_range, offset, rotation), reads, noise, (0,))
    # For these, the public method only wraps the private one's result in angle objects.
    wraps_only = type(model).function.__qualname__ == "_AngleNonLinearGaussianMeasurement.function"
    function = partial(_evaluate, model, model._function if wraps_only else model.function)
    return ArrayModel(function, list(range(model.ndim_state)), noise, _circular(_kinds(model)))


def move_at_random(
    model: TransitionModel, states: Array, interval: timedelta, rng: np.random.Generator
) -> Array:
    """Move states (d, n) by a model with any noise, offering it a generator seeded from ours."""
    generator = np.random.RandomState(rng.integers(2**32))
    options = {"noise": True, "time_interval": interval, "random_state": generator}
    return _checked(model, model.function(State(StateVectors(states.copy())), **options), states)


def likelihoods(model: MeasurementModel, detection: Detection, states: Array) -> Array:
    """Return the likelihood of a detection at states (d, n), under a model with any noise."""
    logs = model.logpdf(detection, State(StateVectors(states.copy())))
    return np.exp(np.asarray(logs, dtype=float)).reshape(states.shape[1])


def implied_states(model: MeasurementModel, points: Array) -> Array | None:
    """Return the states (d, m) that measurements imply, with zero for what they do not measure.

    A sensor that gives only directions implies no state: the result is then None. The column of
    a measurement that no state can give is NaN.
    """
    if all(issubclass(kind, Angle) for kind in _kinds(model)):
        return None
    if _is_linear(model):
        return np.linalg.pinv(np.asarray(model.matrix(), dtype=float)) @ points
    if type(model) is CartesianToBearingRange and not np.any(model.rotation_offset[:2]):
        angle = points[0] + float(model.rotation_offset[2, 0])
        states = np.zeros((model.ndim_state, points.shape[1]))
        states[list(model.mapping[:2])] = points[1] * np.array([np.cos(angle), np.sin(angle)])
        states[list(model.mapping[:2])] += np.asarray(model.translation_offset, dtype=float)[:2]
        return states
    if _has_inverse(model):
        columns = [model.inverse_function(Detection(point.copy())) for point in points.T]
        return np.array(columns, dtype=float).reshape(-1, model.ndim_state).T
    return _solved_states(model, points)


def coordinate_names(model: MeasurementModel) -> list[str]:
    """Name a model's measurement dimensions, as the columns of a detections file do."""
    kinds = _kinds(model)
    is_polar = any(issubclass(kind, Angle) for kind in kinds)
    plain = iter(["range", "range_rate"] if is_polar else ["x", "y", "z"])
    angles = {Bearing: "bearing", Azimuth: "bearing", Elevation: "elevation"}
    return [angles.get(kind) or next(plain, f"m{row}") for row, kind in enumerate(kinds)]


def pose(model: MeasurementModel | None) -> tuple[Array | None, float]:
    """Return a sensor's position, if its model knows it, and its heading."""
    offset, rotation = (getattr(model, name, None) for name in _POSE[:2])
    return (
        None if offset is None else np.array(offset, dtype=float).ravel(),
        0.0 if rotation is None else float(np.asarray(rotation).ravel()[2]),
    )


def moved_to(model: MeasurementModel, position: list[float]) -> MeasurementModel:
    """Return a copy of a model for a sensor at a position; one with no origin stays as it is."""
    offset = pose(model)[0]
    if offset is None:
        return model
    offset[: len(position)] = position[: len(offset)]
    moved = copy.copy(model)
    moved.translation_offset = StateVector(offset)
    if model in _KINDS:
        _KINDS[moved] = _KINDS[model]
    return moved


def fingerprint(model: MeasurementModel) -> tuple[str, str, str]:
    """Describe a model by value, in three parts: its kind, its pose and its noise."""
    values = {name: _plain(getattr(model, name)) for name in type(model).properties}
    values.pop("seed", None)
    noise, place = values.pop("noise_covar", None), [values.pop(name, None) for name in _POSE]
    return f"{type(model).__qualname__}{values}", str(place), str(noise)


def _plain(value: Any) -> Hashable:
    if isinstance(value, Base):
        return type(value).__name__, *(_plain(getattr(value, n)) for n in type(value).properties)
    if isinstance(value, np.ndarray):
        return tuple(value.astype(float).ravel().tolist())
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else repr(value)


def _is_linear(model: Model) -> bool:
    return type(model).function in (LinearModel.function, LinearGaussian.function)


def _linear(matrix: Any, noise: Array) -> ArrayModel:
    array = np.asarray(matrix, dtype=float)
    return ArrayModel(array.__matmul__, list(range(array.shape[1])), noise, matrix=array)


def _turn(seconds: float, states: Array) -> Array:
    """`ConstantTurn.function`, from one tangent of the half angle in place of sine and cosine."""
    x, vx, y, vy, rate = states
    moved = np.empty(states.shape)
    new_x, new_vx, new_y, new_vy, scratch = moved
    half = rate * (0.5 * seconds)
    half[half == 0] = EPSILON**2
    tangent = np.tan(half)
    # The chord of the turn is along the velocity turned by the half angle.
    np.subtract(vx, np.multiply(tangent, vy, out=new_x), out=new_x)
    np.add(vy, np.multiply(tangent, vx, out=new_y), out=new_y)
    np.add(np.multiply(tangent, tangent, out=scratch), 1, out=scratch)
    tangent += tangent
    sine = np.divide(tangent, scratch, out=tangent)
    np.subtract(vx, np.multiply(sine, new_y, out=new_vx), out=new_vx)
    np.add(vy, np.multiply(sine, new_x, out=new_vy), out=new_vy)
    sine *= np.divide(0.5 * seconds, half, out=half)
    moved[:3:2] *= sine
    new_x += x
    new_y += y
    moved[4] = rate
    return moved


def _bearing_range(offset: Array, rotation: Array, positions: Array) -> Array:
    """`CartesianToBearingRange.function`, with no angle objects."""
    x, y = rotation @ (positions - offset)
    measured = np.empty(positions.shape)
    np.arctan2(y, x, out=measured[0])
    np.sqrt(x * x + y * y, out=measured[1])
    return measured


def _evaluate(model: Model, function: Callable[..., Any], states: Array, **options: Any) -> Array:
    """Call a model's function on copies of the states: at once if it can, else one by one."""

    def single(column: int) -> Array:
        state = State(StateVector(states[:, column].copy()))
        return np.asarray(function(state, **options), dtype=float).ravel()

    count = states.shape[1]
    if not count:
        return np.zeros((model.ndim, 0))
    last = single(-1)
    try:
        images = np.asarray(function(State(StateVectors(states.copy())), **options), dtype=float)
        is_batched = images.shape == (len(last), count) and np.allclose(images[:, -1], last)
    except (ValueError, TypeError, IndexError):
        is_batched = False
    if not is_batched:
        images = np.array([single(column) for column in range(count)]).T
    return _checked(model, images, states)


def _checked(model: Model, result: Any, states: Array) -> Array:
    images, name = np.array(result, dtype=float), type(model).__name__
    if images.shape != (model.ndim, states.shape[1]):
        raise ValueError(
            f"{name}.function gave shape {images.shape} for {states.shape[1]} states, "
            f"but the model has {model.ndim} dimensions"
        )
    finite = np.isfinite(images).all(axis=0)
    if not finite.all():
        state = states[:, finite.argmin()].tolist()
        raise ValueError(f"{name}.function is not finite at the state {state}")
    return images


def _kinds(model: Model, **options: Any) -> tuple[type, ...]:
    """Return the type of each output of a model, float or an angle, by calling it once."""
    if model not in _KINDS:
        probe = State(StateVector(1.25 + np.arange(model.ndim_state)))
        with np.errstate(all="ignore"):
            values = np.asarray(model.function(probe, **options)).ravel()
        _KINDS[model] = tuple(type(v) if isinstance(v, Angle) else float for v in values)
    return _KINDS[model]


def _circular(kinds: tuple[type, ...]) -> tuple[int, ...]:
    return tuple(row for row, kind in enumerate(kinds) if issubclass(kind, Angle))


def _measurement_noise(model: MeasurementModel) -> Array:
    if not isinstance(model, GaussianModel):
        return np.zeros((model.ndim, model.ndim))
    name = f"noise_covar of {type(model).__name__}"
    noise = checks.covariance(name, model.covar())
    if len(noise) != model.ndim:
        raise ValueError(f"{name} has {len(noise)} rows, but the model measures {model.ndim}")
    if not noise.any():
        raise ValueError(f"{name} is zero, so a detection has no likelihood; use a small variance")
    variances = noise.diagonal()
    return noise + np.diag((variances == 0) * (EPSILON * variances.max()))


def _has_inverse(model: MeasurementModel) -> bool:
    """Tell whether a model has an inverse that is no older than its function."""
    owners = [
        vars(cls) for cls in type(model).__mro__ if not cls.__module__.startswith("stonesoup.")
    ]
    changed = any("function" in names or "_function" in names for names in owners)
    if changed or not isinstance(model, ReversibleModel):
        return any("inverse_function" in names for names in owners)
    parts = getattr(model, "model_list", [])
    return all(isinstance(part, LinearModel | ReversibleModel) for part in parts)


def _solved_states(model: MeasurementModel, points: Array) -> Array:
    start = np.zeros(model.ndim_state)
    measured = [index for index in model.mapping if index is not None]
    start[measured] = 1e-3 * np.abs(points).max(initial=1)
    position = pose(model)[0]
    if position is not None:
        start[measured[: len(position)]] += position[: len(measured)]
    arrays = measurement(model)
    if not arrays.noise.any():
        arrays = arrays._replace(noise=np.diag((1e-6 * np.abs(points).max(axis=1, initial=1)) ** 2))
    states, solved = solve_states(arrays, points, start)
    if len(solved) and not solved.any():
        raise ValueError(
            f"no state was found that {type(model).__name__} measures as {points[:, 0].tolist()}; "
            "give the model an inverse_function, or use GaussianBirth"
        )
    states[:, ~solved] = np.nan
    return states
