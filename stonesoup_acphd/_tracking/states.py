"""The estimate of one target, as a state of a Stone Soup track."""

import copy
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from stonesoup.base import Property
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.array import CovarianceMatrix, StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.prediction import GaussianStatePrediction
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate, Update

from .._filters.estimates import Estimates, Snapshot, forecast
from .._filters.existence import existences_of
from .._maths.arrays import Array, log, ratio
from .._maths.gaussian import UNLABELLED, Mixture
from .._models import checks, models
from .._models.traits import TraitValue


class Past(NamedTuple):
    """What an update needs to make its hypothesis."""

    before: tuple[Array, Array, datetime] | None = None  # the mean, covariance and time
    motion: TransitionModel = None
    metadata: dict[str, object] | None = None  # where several detections fed it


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
    traits: Mapping[str, TraitValue] = Property(
        default=None,
        doc="What the updater's evidence tells of the target, as in {'class_estimate': 'car', "
        "'class_probability': 0.98}.",
    )

    prob_exists: float = Property(default=None, doc="Its `existence`, if that is not its mass.")

    @property
    def existence(self) -> float:
        """The probability that the target exists."""
        return min(self.mass if self.prob_exists is None else self.prob_exists, 1.0)


class TargetPrediction(GaussianStatePrediction, TargetEstimate):
    """An estimate that no detection fed."""


class TargetUpdate(GaussianStateUpdate, TargetEstimate):
    """An estimate that a detection fed.

    Its hypothesis is made when it is asked for. The prediction in it is that of the track's state
    before, and links to nothing. The detection in it has the metadata of every sensor's.
    """

    _past = Past()
    _given: SingleHypothesis | None = None

    def _set_hypothesis(self, hypothesis: SingleHypothesis | None) -> None:
        self._given = hypothesis

    def _hypothesis(self) -> SingleHypothesis:
        if self._given is not None:
            return self._given
        measurement, prediction = self.detection, None
        if self._past.metadata is not None:
            measurement = copy.copy(measurement)
            measurement.metadata = self._past.metadata
        if self._past.before is not None:
            mean, covar, time = self._past.before
            components = Mixture.unlabelled(
                np.asarray(mean), np.asarray(covar)[..., None], np.ones(1)
            )
            interval = checks.elapsed(time, self.timestamp) // models.MICROSECOND
            moved = forecast(self._past.motion, components, interval)
            prediction = GaussianStatePrediction(
                moved.means, moved.covars[..., 0], timestamp=self.timestamp
            )
        return SingleHypothesis(prediction, measurement)

    hypothesis = GaussianStateUpdate.hypothesis.getter(_hypothesis).setter(_set_hypothesis)


_BLANK_UPDATE, _BLANK_PREDICTION = TargetUpdate([0], [[0]], None), TargetPrediction([0], [[0]])


def estimate_of(
    mean: Array,
    covar: Array,
    timestamp: datetime,
    mass: float,
    label: int = UNLABELLED,
    detections: Sequence[Detection] = (),
    modes: Array | None = None,
    traits: Mapping[str, TraitValue] | None = None,
    existence: float | None = None,
) -> TargetEstimate:
    """Make an update, or a prediction if no detection fed it, of a mean (d, 1) and a covariance.

    The arrays are not copied.
    """
    blank = _BLANK_UPDATE if detections else _BLANK_PREDICTION
    # Stone Soup's constructors would take four times as long.
    state: Any = object.__new__(type(blank))
    vars(state).update(vars(blank))
    state.state_vector, state.covar = mean.view(StateVector), covar.view(CovarianceMatrix)
    state.timestamp, state.mass, state.label = timestamp, mass, label
    state.mode_probabilities, state.traits, state.prob_exists = modes, traits, existence
    if detections:
        state.detection = detections[-1]
    if len(detections) > 1:
        merged = {key: own for found in detections for key, own in (found.metadata or {}).items()}
        state._past = Past(metadata=merged)
    return state


def as_states(
    estimates: Estimates, time: datetime, traits: Mapping[str, Sequence[TraitValue]] | None = None
) -> list[TargetEstimate]:
    """Make the state of each of some estimates. It shares no memory with another."""
    means, covars, masses, labels, side = estimates.components
    existences = existences_of(estimates.components).tolist()
    return [
        estimate_of(
            means[:, at, None].copy(),
            covars[..., at].copy(),
            time,
            mass,
            label,
            [scan[own] for scan, own in zip(estimates.scans, columns, strict=True) if own >= 0],
            side["chances"][:, at].copy() if "chances" in side else None,
            {title: values[at] for title, values in traits.items()} if traits else None,
            existences[at] if "existence_logs" in side else None,
        )
        for at, (mass, label, columns) in enumerate(
            zip(masses.tolist(), labels.tolist(), estimates.sources.T.tolist(), strict=True)
        )
    ]


def components_of_states(states: Sequence[State], ndim: int) -> Mixture:
    """Return some states as the components of `Estimates`."""
    if not states:
        return Mixture.empty(ndim)
    modes = [getattr(state, "mode_probabilities", None) for state in states]
    masses = np.array([getattr(state, "mass", 1) for state in states], dtype=float)
    side = {} if any(own is None for own in modes) else {"chances": np.array(modes).T.copy()}
    existences = np.array([getattr(state, "prob_exists", None) for state in states], dtype=float)
    if not np.isnan(existences).all():
        side["existence_logs"] = np.nan_to_num(log(ratio(existences, masses)))
    return Mixture(
        np.array([state.state_vector for state in states], dtype=float)[..., 0].T.copy(),
        np.array([state.covar for state in states], dtype=float).transpose(1, 2, 0).copy(),
        masses,
        np.array([getattr(state, "label", UNLABELLED) for state in states], dtype=int),
        side,
    )


def snapshots_of(states: Iterable[tuple[str, State]]) -> list[Snapshot]:
    """Return states, each with the id of its track, as one report for each time."""
    by_time = defaultdict(list)
    for name, state in states:
        by_time[checks.instant(state.timestamp)].append((name, state))
    snapshots = []
    for time, pairs in sorted(by_time.items()):
        ids, own = zip(*pairs, strict=True)
        fed = [
            s.hypothesis.measurement if isinstance(s, Update) else getattr(s, "detection", None)
            for s in own
        ]
        sources = np.array([[-1 if found is None else at for at, found in enumerate(fed)]])
        estimates = Estimates(components_of_states(own, 0), [fed], sources)  # type: ignore[list-item]
        snapshots.append(Snapshot(time, [*ids], estimates, traits=traits_of_states(own)))
    return snapshots


def traits_of_states(states: Sequence[State]) -> dict[str, list[TraitValue]]:
    """Return the traits of some states, as a `Snapshot` has them."""
    traits = [getattr(state, "traits", None) or {} for state in states]
    titles = dict.fromkeys(title for own in traits for title in own)
    return {title: [own.get(title) for own in traits] for title in titles}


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
        estimate.traits,
        estimate.prob_exists,
    )


def past_of(estimate: TargetEstimate) -> Past:
    """Return what an update needs to make its hypothesis."""
    return getattr(estimate, "_past", TargetUpdate._past)


def with_past(estimate: TargetEstimate, past: Past) -> TargetEstimate:
    """Tell an update what came before it."""
    if isinstance(estimate, TargetUpdate):
        estimate._past = past
    return estimate


def metadata_of(estimate: TargetEstimate) -> Mapping[str, object]:
    """Return the metadata of all the detections that fed an estimate."""
    found = estimate.detection
    return {} if found is None else past_of(estimate).metadata or found.metadata or {}


def extend(track: Track, estimate: TargetEstimate, motion: TransitionModel) -> None:
    """Add a state to a track. It replaces one of the same time, and keeps what fed that."""
    states, metadatas = track.states, track.metadatas
    before = None
    if states:
        last, time = states[-1], estimate.timestamp
        if hasattr(last, "covar"):  # a user may have added any state
            before = last.state_vector, last.covar, last.timestamp
        if last.timestamp == time and not checks.elapsed(last.timestamp, time):
            del states[-1], metadatas[-1]
            before, estimate = past_of(last).before, _in_place_of(last, estimate)
    metadata = metadatas[-1].copy() if metadatas else dict(track.init_metadata)
    if type(estimate) is TargetUpdate:
        merged = estimate._past.metadata
        estimate._past = Past(before, motion, merged)
        metadata.update(merged or estimate.detection.metadata or ())
    metadatas.append(metadata)
    states.append(estimate)


def _in_place_of(earlier: State, estimate: TargetEstimate) -> TargetEstimate:
    """Return an estimate that is also fed by whatever fed an earlier one of its time."""
    if getattr(earlier, "detection", None) is None:
        return estimate
    past = Past(metadata={**metadata_of(earlier), **metadata_of(estimate)})
    return with_past(remade(estimate, [estimate.detection or earlier.detection]), past)


def coasted(estimate: TargetEstimate, time: datetime, motion: TransitionModel) -> TargetEstimate:
    """Return an estimate as predicted to a later time."""
    interval = checks.elapsed(estimate.timestamp, time) // models.MICROSECOND
    moved = forecast(motion, components_of_states([estimate], 0), interval)
    return predicted_states(moved, [time])[0]


def predicted_states(components: Mixture, times: Iterable[datetime]) -> list[TargetEstimate]:
    """Make the states of some estimates that no detection fed, each at its own time."""
    unfed = np.zeros((0, 1), dtype=int)
    return [
        as_states(Estimates(components.take(np.array([at])), (), unfed), time)[0]
        for at, time in enumerate(times)
    ]


def latest_snapshots(time: datetime | None, tracks: Iterable[Track]) -> list[Snapshot]:
    """Return the report of those tracks whose last state is of some time; none if that is None."""
    latest = [(t.id, t.state) for t in tracks if time and not checks.elapsed(t.timestamp, time)]
    nothing = Estimates(Mixture.empty(0), (), np.zeros((0, 0), dtype=int))
    return [] if time is None else snapshots_of(latest) or [Snapshot(time, [], nothing)]
