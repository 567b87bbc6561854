"""The filter's posterior as Stone Soup's states: a prior, a prediction and an update."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple, TypeVar

import numpy as np
from stonesoup.base import Property
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.array import CovarianceMatrix, StateVectors
from stonesoup.types.prediction import MeasurementPrediction, Prediction
from stonesoup.types.state import ParticleState, WeightedGaussianState
from stonesoup.types.update import Update

from .._maths.arrays import Array, Vector, join, log, ratio
from .._maths.gaussian import UNLABELLED, Mixture, merge
from .._maths.unscented import Scaling
from .._models import checks, models
from .._models.clutter import ClutterDensity
from .cardinality import CardinalityDistribution, distribution_of, terms_of
from .posterior import Diagnostics, FilterState, Posterior, UpdateResult
from .resting import wake_all
from .undetected_intensity import UndetectedIntensity

_State = TypeVar("_State", bound="CPHDState")


def gaussian_components(name: str, components: Iterable[WeightedGaussianState]) -> Mixture:
    """Check weighted Gaussians, and stack them as unlabelled components."""
    means, covars, weights = [], [], []
    for index, component in enumerate(components):
        entry = f"{name}[{index}]"
        checks.instance(entry, component, WeightedGaussianState)
        means.append(checks.floats(f"{entry}.state_vector", component.state_vector).ravel())
        covars.append(checks.covariance(f"{entry}.covar", component.covar))
        weights.append(checks.number(f"{entry}.weight", component.weight, 0))
        if len(means[-1]) != len(means[0]):
            raise ValueError(f"{entry} has {len(means[-1])} dimensions, not {len(means[0])}")
    if not weights:
        return Mixture.empty(0)
    return Mixture.unlabelled(np.stack(means, -1), np.stack(covars, -1), np.array(weights))


class _View(NamedTuple):
    arrays: Posterior | UpdateResult  # of a prediction, or of an update
    motion: TransitionModel | None


class CPHDState(ParticleState):
    """An intensity of targets as labelled Gaussian components, with a cardinality distribution.

    The weights sum to the expected number of targets. A state holds all that the next step needs,
    and no link to its past.
    """

    kernel_covars: np.ndarray = Property(
        default=None, doc="The covariance of each particle's component, (d, d, n); zero by default."
    )
    labels: np.ndarray = Property(
        default=None, doc="The target that each particle stands for, or -1 for none yet."
    )
    cardinality: CardinalityDistribution = Property(
        default=None, doc="The distribution of the number of targets; Poisson by default."
    )
    context: FilterState = Property(default=None, doc="The filter's own records; leave it out.")

    _view: _View | None = None
    """The arrays of a state that a filter has made, until any of its properties is used."""

    def __init__(self, *args: object, **kwargs: object) -> None:
        self.state_vector: Array
        self.log_weight: Array
        super().__init__(*args, **kwargs)
        if self.log_weight is None:
            raise ValueError("a CPHDState needs weight or log_weight")
        self.state_vector = np.asarray(self.state_vector, dtype=float).view(StateVectors)
        self.log_weight = np.asarray(self.log_weight, dtype=float)
        ndim, count = self.state_vector.shape
        covars, labels = self.kernel_covars, self.labels
        self.kernel_covars = np.asarray(
            np.zeros((ndim, ndim, count)) if covars is None or not count else covars, dtype=float
        )
        self.labels = np.asarray(np.full(count, UNLABELLED) if labels is None else labels, int)
        _check_shapes(self)
        if self.cardinality is None:
            self.cardinality = CardinalityDistribution.poisson(self.mass)
        checks.instance("cardinality", self.cardinality, CardinalityDistribution)
        if self.context is None:
            self.context = FilterState(next_label=int(self.labels.max(initial=UNLABELLED)) + 1)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or not self._fill_in():
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return getattr(self, name)

    def __setattr__(self, name: str, value: object) -> None:
        self._fill_in()
        super().__setattr__(name, value)

    def _fill_in(self) -> bool:
        """Set the properties from the arrays, and tell whether that was still to be done."""
        if (view := self._view) is not None:
            del self._view
            type(self).__init__(self, **_properties(view))
        return view is not None

    @classmethod
    def from_gaussians(
        cls,
        components: Iterable[WeightedGaussianState],
        timestamp: datetime | None = None,
        cardinality: CardinalityDistribution | None = None,
    ) -> "CPHDState":
        """Make one particle of each weighted Gaussian.

        One with a weight of at most 1 is a target, with a label of its own. A heavier one stands
        for several targets that are yet to be told apart.
        """
        mixture = gaussian_components("components", components)
        labels = np.where(mixture.weights <= 1 + 1e-9, np.arange(len(mixture.labels)), UNLABELLED)
        return state_of(
            cls, mixture._replace(labels=labels), timestamp=timestamp, cardinality=cardinality
        )

    @property
    def mass(self) -> float:
        """The sum of the weights: the expected number of targets."""
        return float(np.exp(self.log_weight).sum())

    @property
    def learned_clutter(self) -> dict[str, ClutterDensity]:
        """What the clutter models that learn have become, by sensor; "" is the unnamed one."""
        return dict(self.context.clutter)

    @property
    def undetected(self) -> UndetectedIntensity:
        """Where targets may be that no sensor has detected yet."""
        return UndetectedIntensity(posterior_of(self))

    @property
    def covar(self) -> CovarianceMatrix:
        """The covariance of the whole intensity, the components' own included."""
        merged = merge(components_of(self), np.zeros(len(self), dtype=int), 1)
        return CovarianceMatrix(merged.covars[..., 0])

    def __getitem__(self, item: int | slice) -> Any:
        if isinstance(item, int | np.integer):
            return super().__getitem__(int(item))
        components = components_of(self).take(np.arange(len(self))[item])
        return state_of(CPHDState, components, timestamp=self.timestamp)


class CPHDPrediction(Prediction, CPHDState):
    """A predicted `CPHDState`."""

    num_birth_particles: int = Property(default=0, doc="How many of the last particles are births.")


class CPHDMeasurementPrediction(MeasurementPrediction, CPHDState):
    """A `CPHDState` as a sensor would measure it: one component (y, S) for each particle."""


class CPHDUpdate(Update, CPHDState):
    """An updated `CPHDState`. Its ``hypothesis`` is None, or a whole run would stay in memory."""

    diagnostics: Diagnostics = Property(default=None, doc="How the update went.")
    num_targets: int = Property(
        default=0, doc="The number of targets that the filter would report."
    )
    origins: np.ndarray = Property(
        default=None,
        doc="The position in ``diagnostics.detections`` of the detection that each particle was "
        "drawn for, or -1 if it was missed.",
    )
    looks: tuple = Property(default=(), doc="The filter's record of each sensor's part.")

    @property
    def log_likelihood(self) -> float:
        """That of the scan, given all earlier ones. It is NaN but for the PMB filters."""
        return sum(record.log_likelihood for record in result_of(self).records)


def _check_shapes(state: CPHDState) -> None:
    ndim, count = state.state_vector.shape
    shapes = {"log_weight": (count,), "labels": (count,), "kernel_covars": (ndim, ndim, count)}
    for name, shape in shapes.items():
        if (found := np.shape(getattr(state, name))) != shape:
            raise ValueError(f"{name} must have shape {shape}, not {found}")


def components_of(state: CPHDState) -> Mixture:
    """Return a state's particles as arrays. Compiled code trusts their shapes, so this does not."""
    _check_shapes(state)
    context = state.context or FilterState()
    side = {**context.side} | ({} if context.modes is None else {"modes": context.modes})
    return Mixture(
        np.ascontiguousarray(state.state_vector, dtype=float),
        np.ascontiguousarray(state.kernel_covars, dtype=float),
        np.exp(np.asarray(state.log_weight, dtype=float)),
        np.ascontiguousarray(state.labels, dtype=int),
        {name: own for name, own in side.items() if own.shape[-1] == len(state.labels)},
    )


def posterior_of(state: CPHDState) -> Posterior:
    """Return a state as arrays."""
    if state._view is not None:
        arrays = state._view.arrays
        return arrays.posterior if isinstance(arrays, UpdateResult) else arrays
    context = state.context._replace(modes=None, side={})
    births = getattr(state, "num_birth_particles", 0)
    return Posterior(
        components_of(state), terms_of(state.cardinality), context, state.timestamp, births
    )


def result_of(state: CPHDState) -> UpdateResult:
    """Return an update as arrays. Any other state is one that no scan has added to."""
    if state._view is not None and isinstance(state._view.arrays, UpdateResult):
        return state._view.arrays
    origins, diagnostics = getattr(state, "origins", None), getattr(state, "diagnostics", None)
    if origins is None:
        origins = np.full(len(state.labels), -1)
    elif np.shape(origins) != state.labels.shape:
        raise ValueError(f"origins must have shape {state.labels.shape}, not {np.shape(origins)}")
    return UpdateResult(
        posterior_of(state),
        np.asarray(origins, dtype=int),
        tuple(getattr(state, "looks", ())),
        getattr(state, "num_targets", 0),
        diagnostics.birth_picks if diagnostics else 0,
        diagnostics.missed_mass if diagnostics else 0.0,
    )


def transition_model_of(state: CPHDState) -> TransitionModel | None:
    """Return the model by which a state was predicted, if it was."""
    return getattr(state, "transition_model", None) if state._view is None else state._view.motion


def is_view(state: CPHDState) -> bool:
    """Tell whether a state is still just the arrays that a filter made."""
    return state._view is not None


def state_of(cls: type[_State], components: Mixture, **properties: object) -> _State:
    """Make any kind of state of components."""
    return cls(**_particles(components), **properties)


def no_targets(ndim: int) -> CPHDState:
    """Return the prior of a filter that is given none."""
    return state_of(CPHDState, Mixture.empty(ndim))


def as_prediction(posterior: Posterior, motion: TransitionModel) -> CPHDPrediction:
    """Return a predicted posterior as a state."""
    prediction = CPHDPrediction.__new__(CPHDPrediction)
    prediction._view = _View(posterior, motion)
    return prediction


def as_update(result: UpdateResult, motion: TransitionModel | None) -> CPHDUpdate:
    """Return a result as a state."""
    update = CPHDUpdate.__new__(CPHDUpdate)
    update._view = _View(result, motion)
    return update


def _particles(components: Mixture) -> dict[str, object]:
    return {
        "state_vector": components.means.view(StateVectors),
        "log_weight": log(components.weights),
        "kernel_covars": components.covars,
        "labels": components.labels,
    }


def _properties(view: _View) -> dict[str, object]:
    """Return those of a prediction or an update, with resting components brought up to date."""
    arrays, motion = view
    posterior = arrays.posterior if isinstance(arrays, UpdateResult) else arrays
    components, sources = posterior.components, np.arange(len(posterior.components.weights))
    if "ages" in components.side:
        components, sources = wake_all(components, 0, models.motion_of(motion), Scaling())
        order = sources.argsort(kind="stable")  # so that births stay last
        components, sources = components.take(order), sources[order]
    traits = {name: components.side[name] for name in components.side.keys() - {"modes"}}
    shared = _particles(components) | {
        "timestamp": posterior.timestamp,
        "cardinality": distribution_of(posterior.number()),
        "context": posterior.context._replace(modes=components.side.get("modes"), side=traits),
    }
    if not isinstance(arrays, UpdateResult):
        return shared | {"transition_model": motion, "num_birth_particles": posterior.births}
    return shared | {
        "hypothesis": None,
        "diagnostics": _diagnostics(arrays, components.weights),
        "num_targets": arrays.targets,
        "origins": arrays.origins[sources],
        "looks": arrays.records,
    }


def _diagnostics(result: UpdateResult, weights: Vector) -> Diagnostics:
    shares = ratio(weights, weights.sum())
    return Diagnostics(
        [detection for record in result.records for detection in record.detections],
        join([record.masses for record in result.records] or [np.zeros(0)]),
        result.birth_picks,
        result.missed_mass,
        float(1 / (shares @ shares)) if shares.any() else 0.0,
    )
