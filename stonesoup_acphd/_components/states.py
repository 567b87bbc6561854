"""The filter's state, its prediction and update, and the estimate of one target."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from stonesoup.base import Property
from stonesoup.types.array import CovarianceMatrix, StateVector, StateVectors
from stonesoup.types.base import Type
from stonesoup.types.detection import Detection
from stonesoup.types.prediction import MeasurementPrediction, Prediction
from stonesoup.types.state import GaussianState, ParticleState, WeightedGaussianState
from stonesoup.types.update import Update

from .._maths.arrays import Array, log
from .._maths.gaussian import UNLABELLED, Kernels, merge
from . import checks
from .cardinality import CardinalityDistribution


class Context(Type):
    """What a state carries from scan to scan besides its particles. It is never changed."""

    next_label: int = Property(default=0, doc="No label from this one up has been used.")
    recent: tuple = Property(default=(), doc="Each sensor's latest look, with its age in looks.")
    clutter: dict = Property(default_factory=dict, doc="The learned clutter models, by sensor.")


class Diagnostics(NamedTuple):
    """How an update went. With several sensors, the last two describe the last of them."""

    detections: list[Detection]
    """The detections, in the order in which the filter took them."""
    mass_per_detection: Array
    birth_picks: int
    """The detected particles whose ancestor was a birth kernel, the paper's source point."""
    missed_mass: float
    effective_sample_size: float


def gaussian_kernels(name: str, components: Iterable[WeightedGaussianState]) -> Kernels:
    """Check weighted Gaussians, and stack them as unlabelled kernels."""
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
        return Kernels.empty(0)
    return Kernels.unlabelled(np.stack(means, -1), np.stack(covars, -1), np.array(weights))


class CPHDState(ParticleState):
    """An intensity of targets as labelled Gaussian kernels, with a cardinality distribution.

    The weights sum to the expected number of targets. A state holds all that the next step needs,
    and no link to its past.
    """

    kernel_covars: np.ndarray = Property(
        default=None, doc="The covariance of each particle's kernel, (d, d, n); zero by default."
    )
    labels: np.ndarray = Property(
        default=None, doc="The target that each particle stands for, or -1 for none yet."
    )
    cardinality: CardinalityDistribution = Property(
        default=None, doc="The distribution of the number of targets; Poisson by default."
    )
    context: Context = Property(default=None, doc="The filter's own records; leave it out.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        self.state_vector: Any
        self.log_weight: Any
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
        shapes = {"log_weight": (count,), "labels": (count,), "kernel_covars": (ndim, ndim, count)}
        for name, shape in shapes.items():
            if getattr(self, name).shape != shape:
                raise ValueError(f"{name} must have shape {shape}, not {getattr(self, name).shape}")
        if self.cardinality is None:
            self.cardinality = CardinalityDistribution.poisson(self.mass)
        checks.instance("cardinality", self.cardinality, CardinalityDistribution)
        if self.context is None:
            self.context = Context(next_label=int(self.labels.max(initial=UNLABELLED)) + 1)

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
        kernels = gaussian_kernels("components", components)
        labels = np.where(kernels.weights <= 1 + 1e-9, np.arange(len(kernels.labels)), UNLABELLED)
        return cls._of(
            kernels._replace(labels=labels), timestamp=timestamp, cardinality=cardinality
        )

    @classmethod
    def _of(cls, kernels: Kernels, **properties: Any) -> Any:
        return cls(
            kernels.means.view(StateVectors),
            log_weight=log(kernels.weights),
            kernel_covars=kernels.covars,
            labels=kernels.labels,
            **properties,
        )

    @property
    def _kernels(self) -> Kernels:
        means = np.asarray(self.state_vector)
        return Kernels(means, self.kernel_covars, np.exp(self.log_weight), self.labels)

    @property
    def mass(self) -> float:
        """The sum of the weights: the expected number of targets."""
        return float(np.exp(self.log_weight).sum())

    @property
    def learned_clutter(self) -> dict[str, Any]:
        """What the clutter models that learn have become, by sensor; "" is the unnamed one."""
        return dict(self.context.clutter)

    @property
    def covar(self) -> CovarianceMatrix:
        """The covariance of the whole intensity, the kernels' own included."""
        merged = merge(self._kernels, np.zeros(len(self), dtype=int), 1)
        return CovarianceMatrix(merged.covars[..., 0])

    def __getitem__(self, item: Any) -> Any:
        if isinstance(item, int | np.integer):
            return super().__getitem__(int(item))
        kernels = self._kernels.take(np.arange(len(self))[item])
        return CPHDState._of(kernels, timestamp=self.timestamp)


class CPHDPrediction(Prediction, CPHDState):
    """A predicted `CPHDState`."""

    num_birth_particles: int = Property(default=0, doc="How many of the last particles are births.")


class CPHDMeasurementPrediction(MeasurementPrediction, CPHDState):
    """A `CPHDState` as a sensor would measure it: one kernel (y, S) for each particle."""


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


class TargetEstimate(GaussianState):
    """The estimate of one target at one time: the state of a `CPHDTracker`'s tracks."""

    mass: float = Property(default=1.0, doc="The expected number of targets in this estimate.")
    label: int = Property(default=UNLABELLED, doc="The label of its particles.")
    detection: Detection = Property(default=None, doc="The detection that fed it, if any did.")

    @property
    def existence(self) -> float:
        """How likely the target is to exist: exact under PMB, else the mass capped at 1."""
        return min(self.mass, 1.0)

    @classmethod
    def _of(cls, mean: Array, covar: Array, **properties: Any) -> "TargetEstimate":
        ndim = len(mean)
        vector = mean.reshape(ndim, 1).copy().view(StateVector)
        return cls(vector, covar.reshape(ndim, ndim).copy().view(CovarianceMatrix), **properties)
