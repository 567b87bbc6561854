"""Stone Soup's GM-PHD, SMC-PHD, JPDA and GNN trackers, set up from the same parts as ours.

All the filtering is Stone Soup's. The SMC-PHD gets an estimate, which it lacks, and one repair.
"""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from datetime import timedelta
from itertools import islice
from typing import ClassVar, NamedTuple

import numpy as np
from ordered_set import OrderedSet
from stonesoup.base import Property
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.dataassociator.probability import JPDAwithEHM2
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.gaussianmixture import GaussianMixtureHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.hypothesiser.simple import SimpleHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator, SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.mixturereducer.gaussianmixture import GaussianMixtureReducer
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.predictor.kalman import UnscentedKalmanPredictor
from stonesoup.predictor.particle import SMCPHDPredictor
from stonesoup.resampler.particle import SystematicResampler
from stonesoup.sampler.particle import ParticleSampler
from stonesoup.tracker import Tracker
from stonesoup.tracker.simple import MultiTargetMixtureTracker, MultiTargetTracker
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.detection import Detection, MissedDetection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, ParticleState, State, TaggedWeightedGaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import UnscentedKalmanUpdater
from stonesoup.updater.particle import SMCPHDUpdater
from stonesoup.updater.pointprocess import PHDUpdater

from .._filters.birth import MeasurementBirth, UniformBirth
from .._maths.arrays import Array
from .._maths.extraction import city_block_clusters
from .._maths.gaussian import Mixture, merge
from .._maths.sampling import draw_points, systematic
from .._maths.unscented import Scaling
from .._models import checks
from .._models.mixins import Seeded
from .peer_base import NOTHING, Peer, PeerScan


def _kalman_parts(peer: Peer) -> tuple[UnscentedKalmanPredictor, UnscentedKalmanUpdater]:
    scaling = Scaling()._asdict()  # the default's negative weights can break a covariance
    return (
        UnscentedKalmanPredictor(peer.transition_model, **scaling),
        UnscentedKalmanUpdater(peer.measurement_model, **scaling),
    )


def _unwrap(hypothesis: SingleHypothesis) -> None:
    """Put a detection on its prediction's side of pi, as Stone Soup's PHD weights do not wrap."""
    found, expected = hypothesis.measurement.state_vector, hypothesis.measurement_prediction.mean
    beside = np.asarray(expected, dtype=float) + np.asarray(found - expected, dtype=float)
    if np.abs(beside - np.asarray(found, dtype=float)).max() > np.pi:
        hypothesis.measurement = copy.copy(hypothesis.measurement)
        hypothesis.measurement.state_vector = StateVector(beside)


class GMPHDPeer(Peer):
    """Stone Soup's Gaussian mixture PHD filter, with unscented Kalman parts."""

    gate: float = Property(default=4.5, doc="The Mahalanobis distance of the gate.")
    prune_threshold: float = Property(default=1e-3, doc="Lighter components are dropped.")
    merge_threshold: float = Property(default=4.0, doc="The squared distance for merging.")
    extraction_threshold: float = Property(default=0.5, doc="Heavier components are reported.")

    tuning: ClassVar = {
        "prune_threshold": [1e-4],
        "merge_threshold": [1.0, 16.0],
        "extraction_threshold": [0.1, 0.3, 0.7],
    }

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        predictor, updater = _kalman_parts(self)
        gate = DistanceHypothesiser(predictor, updater, Mahalanobis(), missed_distance=self.gate)
        self._hypothesiser = GaussianMixtureHypothesiser(gate, order_by_detection=True)
        self._updater = PHDUpdater(updater)
        self._reducer = GaussianMixtureReducer(
            prune_threshold=self.prune_threshold, merge_threshold=self.merge_threshold
        )
        self._components: list[TaggedWeightedGaussianState] = []
        self._by_tag: dict[str, Track] = {}

    def _update(self, scan: PeerScan) -> tuple[set[Track], Array]:
        means, covars, weights = scan.births[:3]
        births = [
            TaggedWeightedGaussianState(
                means[:, k], covars[..., k], timestamp=scan.time, weight=weight, tag="birth"
            )
            for k, weight in enumerate(weights)
        ]
        self._updater.prob_survival = self.prob_survival**scan.seconds
        self._updater.prob_detection = scan.prob_detect
        self._updater.clutter_spatial_density = scan.density
        hypotheses = self._hypothesiser.hypothesise(
            self._components + births, OrderedSet(scan.detections), scan.time
        )
        counts = {own[0].measurement: len(own) for own in hypotheses[:-1] if len(own)}
        for single in (single for several in hypotheses[:-1] for single in several):
            _unwrap(single)
        updated = self._updater.update(hypotheses).components if hypotheses else []

        in_order = iter(updated)  # those of one detection after another, and then the misses
        masses = {
            detection: sum(float(own.weight) for own in islice(in_order, count))
            for detection, count in counts.items()
        }
        self._components = sorted(  # or their order would follow the hashes of random tags
            self._reducer.reduce(updated),
            key=lambda own: (-own.weight, *map(float, own.state_vector.flat)),
        )
        return self._reported(), np.array([masses.get(own, 0.0) for own in scan.detections])

    def _reported(self) -> set[Track]:
        self._by_tag = {c.tag: self._by_tag.get(c.tag, Track(id=c.tag)) for c in self._components}
        reported = [c for c in self._components if c.weight > self.extraction_threshold]
        for component in reported:
            self._by_tag[component.tag].append(component)
        return {self._by_tag[component.tag] for component in reported}


class _Steady(NamedTuple):
    """A measurement model that does not add the random noise that Stone Soup asks it for."""

    model: MeasurementModel

    def logpdf(self, detection: Detection, states: State, **_: object) -> np.ndarray:
        return self.model.logpdf(detection, states)


class _TellingSMCPHDUpdater(SMCPHDUpdater):
    """Stone Soup's updater, which also keeps the mass that each detection got."""

    is_steady = False

    def get_log_weights_per_hypothesis(self, hypotheses: Sequence[SingleHypothesis]) -> np.ndarray:
        detections = [hypothesis.measurement for hypothesis in hypotheses if hypothesis]
        if self.is_steady:
            pairs = (SingleHypothesis(None, self._steady(own)) for own in detections)
            hypotheses = [SingleHypothesis(hypotheses[0].prediction, MissedDetection()), *pairs]
        logs = super().get_log_weights_per_hypothesis(hypotheses)
        self.masses = dict(zip(detections, np.exp(logs[:, 1:]).sum(axis=0), strict=True))
        return logs

    def _steady(self, found: Detection) -> Detection:
        model = _Steady(found.measurement_model or self.measurement_model)
        return Detection(found.state_vector, found.timestamp, model)


class SMCPHDPeer(Seeded, Peer):
    """Stone Soup's particle PHD filter. Its estimates come from k-means and carry no identity.

    Stone Soup draws from numpy's global generator here, which an experiment seeds for each run.
    """

    num_particles: int = Property(default=2500, doc="The particles that are kept by resampling.")
    num_birth_particles: int = Property(default=500, doc="The particles drawn from the birth.")
    mapping: Sequence[int] = Property(default=(0, 2), doc="The state dimensions to cluster on.")
    as_shipped: bool = Property(
        default=False,
        doc="Whether to keep the random noise that Stone Soup adds inside the likelihood, which "
        "makes the filter many times slower.",
    )

    tuning: ClassVar = {"num_birth_particles": [1500]}

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self._check_particles("num_particles", "num_birth_particles")
        self._sources = Mixture.empty(0)
        predictor = SMCPHDPredictor(
            self.transition_model,
            death_probability=-np.log(self.prob_survival),  # it is taken as a rate
            birth_probability=self.num_birth_particles / self.num_particles,
            birth_rate=NOTHING,
            birth_sampler=ParticleSampler(self._draw, {}, self.transition_model.ndim_state),
        )
        self._hypothesiser = SimpleHypothesiser(predictor)
        self._updater = _TellingSMCPHDUpdater(
            measurement_model=self.measurement_model,
            clutter_intensity=NOTHING,
            resampler=SystematicResampler(),
            prob_detect=self.prob_detect,
            num_samples=self.num_particles,
        )
        self._updater.is_steady = not self.as_shipped
        self._state: ParticleState | None = None

    def _draw(self, num_samples: int) -> np.ndarray:
        sources = self._sources.take(systematic(self._sources.weights, num_samples, self._rng))
        return draw_points(sources.means, sources.covars, self._rng)

    def _update(self, scan: PeerScan) -> tuple[set[Track], Array]:
        time, births = scan.time, scan.births
        self._updater.clutter_intensity = scan.density
        self._updater.prob_detect = scan.prob_detect
        self._hypothesiser.predictor.birth_rate = max(births.weights.sum(), NOTHING)
        anywhere = Mixture.points(np.ones((len(births.means), 1)), np.ones(1), np.zeros(1))
        self._sources = births if births.weights.any() else anywhere
        if self._state is None:
            points = self._draw(self.num_particles)
            logs = np.full(self.num_particles, np.log(NOTHING))
            self._state = ParticleState(
                StateVectors(points), log_weight=logs, timestamp=time - timedelta(seconds=1)
            )
        hypotheses = self._hypothesiser.hypothesise(self._state, OrderedSet(scan.detections), time)
        state = self._updater.update(hypotheses)
        self._state = ParticleState(state.state_vector, log_weight=state.log_weight, timestamp=time)
        masses = [self._updater.masses[detection] for detection in scan.detections]
        return self._reported(self._state), np.array(masses)

    def _reported(self, state: ParticleState) -> set[Track]:
        points, weights = np.asarray(state.state_vector, dtype=float), np.exp(state.log_weight)
        count = round(weights.sum())
        if not count:
            return set()
        clusters = city_block_clusters(points[list(self.mapping)], weights, count, 5, self._rng)
        means, covars, masses, *_ = merge(
            Mixture.points(points, weights, clusters), clusters, count
        )
        return {
            Track([GaussianState(means[:, k], covars[..., k], timestamp=state.timestamp)])
            for k in masses.nonzero()[0]
        }


class _MOfNPeer(Peer):
    """A tracker that starts and ends its tracks by counting detections and misses."""

    start_gate: float = Property(default=3.0, doc="The Mahalanobis gate of a tentative track.")
    start_after: int = Property(default=3, doc="The detections that confirm a track.")
    drop_after: int = Property(default=1, doc="The misses in a row that end a tentative track.")
    delete_after: int = Property(default=3, doc="The misses in a row that end a confirmed one.")

    tuning: ClassVar = {"drop_after": [2, 3], "delete_after": [5, 8], "start_after": [2, 4]}

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        covar = checks.instance("birth", self.birth, MeasurementBirth | UniformBirth).covar
        prior = GaussianState(np.zeros(len(covar)), covar)
        _, updater = _kalman_parts(self)
        initiator = MultiMeasurementInitiator(
            prior,
            deleter=UpdateTimeStepsDeleter(self.drop_after),
            data_associator=_nearest_neighbour(self, self.start_gate),
            updater=updater,
            min_points=self.start_after,
            initiator=SimpleMeasurementInitiator(prior, self.measurement_model),
        )
        deleter = UpdateTimeStepsDeleter(self.delete_after)
        self._tracker = self._built(
            initiator=initiator, deleter=deleter, detector=None, updater=updater
        )

    @abstractmethod
    def _built(self, **parts: object) -> Tracker:
        """Return Stone Soup's tracker, given all its parts but the data associator."""

    def _update(self, scan: PeerScan) -> tuple[set[Track], Array]:
        _, tracks = self._tracker.update_tracker(scan.time, OrderedSet(scan.detections))
        return set(tracks), np.zeros(len(scan.detections))  # it starts its tracks by itself


def _nearest_neighbour(peer: Peer, gate: float) -> GNNWith2DAssignment:
    return GNNWith2DAssignment(DistanceHypothesiser(*_kalman_parts(peer), Mahalanobis(), gate))


class JPDAPeer(_MOfNPeer):
    """Stone Soup's JPDA tracker, with unscented Kalman parts and M-of-N track starts.

    It needs a `MeasurementBirth` or a `UniformBirth`, whose covariance is that of a new track. It
    uses no probability of survival.
    """

    prob_gate: float = Property(default=0.999, doc="The probability inside the gate.")

    def _built(self, **parts: object) -> Tracker:
        self._hypothesiser = PDAHypothesiser(*_kalman_parts(self), prob_gate=self.prob_gate)
        return MultiTargetMixtureTracker(data_associator=JPDAwithEHM2(self._hypothesiser), **parts)

    def _update(self, scan: PeerScan) -> tuple[set[Track], Array]:
        self._hypothesiser.clutter_spatial_density = scan.density
        self._hypothesiser.prob_detect = scan.prob_detect
        return super()._update(scan)


class GNNPeer(_MOfNPeer):
    """Stone Soup's global nearest neighbour tracker, with the track starts of `JPDAPeer`.

    It uses no probabilities, and no density of clutter.
    """

    gate: float = Property(default=4.0, doc="The Mahalanobis gate of a confirmed track.")

    tuning: ClassVar = _MOfNPeer.tuning | {"gate": [3.0]}

    def _built(self, **parts: object) -> Tracker:
        return MultiTargetTracker(data_associator=_nearest_neighbour(self, self.gate), **parts)
