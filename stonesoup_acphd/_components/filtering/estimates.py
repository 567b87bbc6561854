"""The estimate of one target, as a state of a Stone Soup track."""

import copy
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from stonesoup.base import Property
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.array import CovarianceMatrix, StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate

from ..._maths.arrays import Array
from ..._maths.gaussian import UNLABELLED, Kernels
from ..._maths.unscented import Scaling, propagate
from .. import checks, models


class Past(NamedTuple):
    """What an update needs to make its hypothesis."""

    before: tuple[Array, Array, datetime] | None = None  # the mean, covariance and time
    motion: Any = None
    metadata: dict[str, Any] | None = None  # where several detections fed it


class TargetEstimate(GaussianState):
    """The estimate of one target at one time: the state of a `CPHDTracker`'s tracks.

    In a track it is also Stone Soup's `Update` if a detection fed it, and a `Prediction` if not.
    """

    mass: float = Property(default=1.0, doc="The expected number of targets in this estimate.")
    label: int = Property(default=UNLABELLED, doc="The label of its particles.")
    detection: Detection = Property(default=None, doc="The detection that fed it, if any did.")
    mode_probabilities: np.ndarray = Property(
        default=None, doc="The probability of each mode of a `SwitchingTransitionModel`."
    )

    @property
    def existence(self) -> float:
        """How likely the target is to exist: exact under PMB, else the mass capped at 1."""
        return min(self.mass, 1.0)


class TargetPrediction(GaussianStatePrediction, TargetEstimate):
    """An estimate that no detection fed."""


class TargetUpdate(GaussianStateUpdate, TargetEstimate):
    """An estimate that a detection fed.

    Its hypothesis is made when it is asked for. The prediction in it is that of the track's state
    before, and links to nothing. The detection in it has the metadata of every sensor's.
    """

    _past = Past()

    def _hypothesis(self) -> SingleHypothesis:
        if self._property_hypothesis is not None:
            return self._property_hypothesis
        measurement, prediction = self.detection, None
        if self._past.metadata is not None:
            measurement = copy.copy(measurement)
            measurement.metadata = self._past.metadata
        if self._past.before is not None:
            mean, covar, time = self._past.before
            kernels = Kernels.unlabelled(np.asarray(mean), np.asarray(covar)[..., None], np.ones(1))
            moved = forecast(self._past.motion, kernels, checks.elapsed(time, self.timestamp))
            prediction = GaussianStatePrediction(
                moved.means, moved.covars[..., 0], timestamp=self.timestamp
            )
        return SingleHypothesis(prediction, measurement)

    hypothesis = GaussianStateUpdate.hypothesis.getter(_hypothesis)


_BLANKS = {
    TargetUpdate: vars(TargetUpdate([0], [[0]], None)),
    TargetPrediction: vars(TargetPrediction([0], [[0]])),
}


def estimate_of(
    mean: Array,
    covar: Array,
    timestamp: datetime,
    mass: float,
    label: int = UNLABELLED,
    detections: Sequence[Detection] = (),
    modes: Array | None = None,
) -> TargetEstimate:
    """Make an update, or a prediction if no detection fed it, of a mean (d, 1) and a covariance.

    The arrays are not copied. The constructors are passed by: with hundreds of targets, they would
    take as long as the filter.
    """
    cls = TargetUpdate if detections else TargetPrediction
    estimate = cls.__new__(cls)
    estimate.__dict__.update(
        _BLANKS[cls],
        _property_state_vector=mean.view(StateVector),
        _property_covar=covar.view(CovarianceMatrix),
        _property_timestamp=timestamp,
        _property_mass=mass,
        _property_label=label,
        _property_mode_probabilities=modes,
        _property_detection=detections[-1] if detections else None,
    )
    if len(detections) > 1:
        estimate._past = Past(
            metadata={k: v for d in detections for k, v in (d.metadata or {}).items()}
        )
    return estimate


def remade(estimate: TargetEstimate, detections: Sequence[Detection]) -> TargetEstimate:
    """Return an estimate with the same moments, fed by some detections."""
    moments = np.asarray(estimate.state_vector), np.asarray(estimate.covar)
    return estimate_of(
        *moments,
        estimate.timestamp,
        estimate.mass,
        estimate.label,
        detections,
        estimate.mode_probabilities,
    )


def past_of(estimate: TargetEstimate) -> Past:
    """Return what an update needs to make its hypothesis."""
    return getattr(estimate, "_past", TargetUpdate._past)


def with_past(estimate: TargetEstimate, past: Past) -> TargetEstimate:
    """Tell an update what came before it."""
    if isinstance(estimate, TargetUpdate):
        estimate._past = past
    return estimate


def metadata_of(estimate: TargetEstimate) -> Mapping[str, Any]:
    """Return the metadata of all the detections that fed an estimate."""
    found = estimate.detection
    return {} if found is None else past_of(estimate).metadata or found.metadata or {}


def extend(track: Track, estimate: TargetEstimate, motion: TransitionModel) -> None:
    """Add a state to a track. It replaces one of the same time, and keeps what fed that."""
    own = vars(track)  # a track's attributes are slow to read
    states, metadatas, before = own["_property_states"], own["metadatas"], None
    if type(estimate) not in _BLANKS:
        estimate = remade(estimate, [estimate.detection] if estimate.detection else [])
    time: Any = states[-1].timestamp if states else None
    if time == estimate.timestamp and not checks.elapsed(time, estimate.timestamp):
        earlier, _ = states.pop(), metadatas.pop()
        before = past_of(earlier).before
        if getattr(earlier, "detection", None) is not None:
            metadata = {**metadata_of(earlier), **metadata_of(estimate)}
            estimate = remade(estimate, [estimate.detection or earlier.detection])
            with_past(estimate, Past(metadata=metadata))
    elif states and hasattr(last := states[-1], "covar"):
        before = last.state_vector, last.covar, time
    metadata = metadatas[-1].copy() if metadatas else dict(track.init_metadata)
    if type(estimate) is TargetUpdate:
        estimate._past = Past(before, motion, estimate._past.metadata)
        metadata.update(metadata_of(estimate))
    metadatas.append(metadata)
    states.append(estimate)


def forecast(motion: Any, kernels: Kernels, interval: timedelta) -> Kernels:
    """Predict the kernels of some estimates; under a model with no covariance they stay put."""
    if not interval or not models.has_covariance(motion):
        return kernels
    means, covars = propagate(models.transition(motion, interval), *kernels[:2], Scaling())
    return kernels._replace(means=means, covars=covars)


def stack(estimates: list[TargetEstimate]) -> Kernels:
    """Turn estimates into kernels."""
    return Kernels(
        np.array([estimate.state_vector for estimate in estimates])[..., 0].T,
        np.array([estimate.covar for estimate in estimates]).transpose(1, 2, 0),
        np.array([estimate.mass for estimate in estimates]),
        np.array([estimate.label for estimate in estimates]),
    )


def coasted(
    estimate: TargetEstimate, time: datetime, motion: Any, mass: float | None = None
) -> TargetEstimate:
    """Return an estimate as predicted to a later time."""
    interval = checks.elapsed(estimate.timestamp, time)
    means, covars = forecast(motion, stack([estimate]), interval)[:2]
    modes = models.later_modes(motion, estimate.mode_probabilities, interval)
    return estimate_of(
        means,
        covars[..., 0],
        time,
        estimate.mass if mass is None else mass,
        estimate.label,
        (),
        modes,
    )
