"""Calling any of Stone Soup's models on float arrays, and finding out what kind it is."""

import warnings
import weakref
from collections.abc import Callable, Hashable, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
from stonesoup.base import Base
from stonesoup.models.base import GaussianModel, LinearModel, Model
from stonesoup.models.measurement.categorical import MarkovianMeasurementModel
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import (
    CartesianToBearingRange,
    CombinedReversibleGaussianMeasurementModel,
)
from stonesoup.models.transition.categorical import MarkovianTransitionModel
from stonesoup.types.angle import Angle, Bearing
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.state import State

from .._maths.arrays import Array

_KINDS: weakref.WeakKeyDictionary[Model, tuple[type, ...]] = weakref.WeakKeyDictionary()
_MANY = 1000
"""The states at which a model that takes them one by one is worth a warning."""
_PLAIN = LinearGaussian, CartesianToBearingRange
_GAUSSIAN_METHODS = {
    getattr(cls, name)
    for cls in (GaussianModel, CartesianToBearingRange, CombinedReversibleGaussianMeasurementModel)
    for name in ("rvs", "pdf", "logpdf")
}
"""The methods that are known to draw from, and to weigh by, the Gaussian of ``covar``."""


def is_gaussian(model: Model) -> bool:
    """Tell whether a model, and each of its parts, draws and weighs by its covariance alone."""
    return (
        isinstance(model, GaussianModel)
        and all(
            getattr(type(model), name) in _GAUSSIAN_METHODS for name in ("rvs", "pdf", "logpdf")
        )
        and all(map(is_gaussian, parts_of(model)))
    )


def has_covariance(model: Model) -> bool:
    """Tell whether a model states a covariance, by which its noise can be taken as Gaussian."""
    if type(model) in _PLAIN:
        return True
    if hasattr(model, "transition_models"):
        return all(map(has_covariance, model.transition_models))
    if not isinstance(model, GaussianModel):
        return False
    if is_gaussian(model):
        return True
    try:
        model.covar(time_interval=timedelta(seconds=1))
    except NotImplementedError:
        return False
    except (TypeError, AttributeError):  # it takes no interval; a real fault shows when it is used
        return all(map(has_covariance, parts_of(model)))
    return True


def require_gaussian(name: str, model: Model) -> None:
    """Refuse a model that the unscented transform cannot use."""
    if type(model) in _PLAIN:
        return
    for at, mode in enumerate(getattr(model, "transition_models", ())):
        require_gaussian(f"{name}: transition_models[{at}]", mode)
    if not has_covariance(model):
        raise TypeError(
            f"{name} is a {type(model).__name__}, but the unscented filters need a GaussianModel, "
            "whose noise is additive with a fixed covariance; the bootstrap filters take any noise"
        )


def require_continuous(name: str, model: Model) -> None:
    """Refuse a model of categories, which have no place in a space."""
    if isinstance(model, MarkovianMeasurementModel | MarkovianTransitionModel):
        raise TypeError(
            f"{name} is a {type(model).__name__}, but the filters need states in a space"
        )


def parts_of(model: Model) -> Sequence[Model]:
    """Return the models that a combined one is made of."""
    return getattr(model, "model_list", ())


def evaluate(model: Model, function: Callable[..., Any], states: Array, **options: object) -> Array:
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
        if count > _MANY:
            warnings.warn(
                f"{type(model).__name__}.function takes only one state at a time, which is slow; "
                "let it take StateVectors",
                stacklevel=1,
            )
        images = np.array([single(column) for column in range(count)]).T
    return checked_output(model, images, states)


def checked_output(model: Model, result: object, states: Array) -> Array:
    """Return a model's result as floats, or say what is wrong with it."""
    images, name = np.array(result, dtype=float, order="C"), type(model).__name__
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


def output_kinds(model: Model, **options: object) -> tuple[type, ...]:
    """Return the type of each output of a model, float or an angle, by calling it once."""
    if type(model) is LinearGaussian:
        return (float,) * model.ndim_meas
    if type(model) is CartesianToBearingRange:
        return Bearing, float
    if model not in _KINDS:
        probe = State(StateVector(1.25 + np.arange(model.ndim_state)))
        with np.errstate(all="ignore"):
            values = np.asarray(model.function(probe, **options)).ravel()
        _KINDS[model] = tuple(type(v) if isinstance(v, Angle) else float for v in values)
    return _KINDS[model]


def angle_rows(kinds: tuple[type, ...]) -> tuple[int, ...]:
    """Return the positions of the angles among `output_kinds`."""
    return tuple(row for row, kind in enumerate(kinds) if issubclass(kind, Angle))


def by_value(value: object) -> Hashable:
    """Describe a component by the values of its properties."""
    if type(value) in (float, int):
        return value
    if isinstance(value, Base):
        return type(value).__name__, *(by_value(getattr(value, n)) for n in type(value).properties)
    if isinstance(value, np.ndarray):
        return tuple(value.astype(float).ravel().tolist())
    return tuple(map(by_value, value)) if isinstance(value, list | tuple) else repr(value)


def is_linear(model: Model) -> bool:
    """Tell whether a model's function is its matrix."""
    return type(model).function in (LinearModel.function, LinearGaussian.function)
