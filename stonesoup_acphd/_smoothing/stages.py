"""The history of a run and the tracker's model, set out scan by scan for the search."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._filters.birth import MeasurementBirth, UniformBirth
from .._filters.estimates import Estimates
from .._filters.features import targets_of
from .._filters.gate import GatedGroup, conditioned, delayed, gate_scan
from .._filters.posterior import FilterState, Posterior, ScanRecord
from .._filters.predictors import IntensityPredictor, UnscentedAuxiliaryPredictor
from .._filters.states import CPHDState, as_prediction, components_of, posterior_of
from .._filters.updater import IntensityUpdater, features_of
from .._maths.arrays import Array, Index, largest, log
from .._maths.counts import CountTerms
from .._maths.gating import Gate
from .._maths.gaussian import UNLABELLED, Mixture, merge
from .._maths.smoothing import Bank, assign_at, copied, predict_bank, take, update_bank
from .._maths.traits import join
from .._maths.unscented import ArrayModel, Scaling
from .._models import checks, models
from .._models.clutter import NO_CLUTTER, FunctionClutter
from .._models.measurement_set import MeasurementSet
from .._models.probabilities import ProbabilityModel, at_points, over_components, prob_detect_in
from .._models.sensors import Sensor, sensor_of
from .._models.timing import Timing


class HistoryEntry(NamedTuple):
    """One sensor's scan, and the tracks that it fed."""

    record: ScanRecord
    columns: Index
    """The detection that fed each."""
    tracks: Mixture
    """The state of each after all sensors of the update, labelled with the track's number."""


def history_of(records: Sequence[ScanRecord], reported: Estimates) -> list[HistoryEntry]:
    """Return the entries of one update, given the new states of the tracks."""
    tracks = Mixture(*reported.components[:3], reported.components.side["numbers"])
    return [
        HistoryEntry(record, sources[fed], tracks.take(fed))
        for record, sources in zip(records, reported.sources, strict=False)
        for fed in [(sources >= 0).nonzero()[0]]
    ]


_SURE = 1e-6
"""No probability is taken to be nearer to 0 or 1 than this, so that every score is finite."""
_UNSEEN = 1e-100
"""The probability of detection of a target that cannot be seen, likewise."""
_MOST_UNDETECTED = 1000


class Stage(NamedTuple):
    """One sensor's scan, and the target that each of its detections would be if it were new."""

    entry: HistoryEntry
    interval: timedelta  # since the stage before
    start_odds: Array  # (m,), the log intensity of first detections over that of the clutter
    starts: Bank

    @property
    def timing(self) -> Timing:
        """That of its scan."""
        return self.entry.record.scan.timing


class Heads(NamedTuple):
    """The beginnings of trajectories, up to some stage. A score is the log odds against clutter."""

    bank: Bank
    names: Index  # (n,), which stay with a head for good
    scores: Array  # of being alive now
    peaks: Array  # the best score so far
    values: Array  # of the best place at which to end; 0 for not being a target at all
    hits: Index  # the detections up to that place
    evidence: Array  # the score that those after the first have brought
    pending: Index  # the detections so far
    first_odds: Array
    gaps: Index  # the scans since the last detection
    parents: Index | None = None  # if the model has any, the name of each one's; else its own

    @classmethod
    def of(cls, bank: Bank, names: Index, scores: Array, hits: int, ending: float) -> "Heads":
        """Make heads that begin now, with one detection or none."""
        values, count = np.maximum(scores + ending, 0), np.full(len(names), hits)
        return cls(
            bank,
            names,
            scores,
            scores.copy(),
            values,
            count * (values > 0),
            np.zeros(len(names)),
            count,
            scores.copy(),
            0 * count,
        )


class SmootherModel:
    """Makes the stages of a run, and answers for the tracker's models in them."""

    gate = 1e-6
    """The likelihood, over that of clutter and new targets, below which a pair is not tried."""

    def __init__(self, predictor: IntensityPredictor, updater: IntensityUpdater) -> None:
        self.predictor, self.updater = predictor, updater
        self.motion = predictor.transition_model
        models.require_gaussian("to be smoothed, transition_model", self.motion)
        self.first_modes = models.first_modes(self.motion)
        visibilities = models.visibilities(self.motion)
        self._in_sight = np.ones(1) if visibilities is None else visibilities
        self.feature_set = features_of(updater)
        self._modes: dict[timedelta, models.Modes] = {}
        self._sensors: dict[int, tuple[MeasurementSet, list[Any]]] = {}

    def forget(self) -> None:
        """Let go of what it has worked out for the stages so far."""
        self._modes, self._sensors = {}, {}

    def begin(self, prior: CPHDState | None) -> tuple[Heads, Posterior]:
        """Split a prior into the targets that it knows, and those that are yet to be detected."""
        ndim = self.motion.ndim_state
        has_mass = prior is not None and len(prior)
        components = components_of(prior) if has_mass else Mixture.empty(ndim)  # type: ignore[arg-type]
        known = targets_of(components, self.feature_set)
        existences = known.weights.clip(_SURE, 1 - _SURE)
        odds = np.log(existences / (1 - existences))
        heads = Heads.of(
            Bank.of(known, self.first_modes), np.arange(-len(odds), 0), odds, 0, -np.inf
        )
        unknown = Mixture(*components[:4]).take((components.labels == UNLABELLED).nonzero()[0])
        return heads, Posterior(
            unknown, CountTerms(), FilterState(), getattr(prior, "timestamp", None)
        )

    def stage(self, entry: HistoryEntry, undetected: Posterior) -> tuple[Stage, Posterior]:
        """Return the next stage, and the targets that are still undetected after it."""
        record, scan, predictor = entry.record, entry.record.scan, self._births
        for model, _ in scan.filled_groups:
            models.require_gaussian("to be smoothed, measurement_model", model)
        last = undetected.timestamp
        interval = predictor.time_unit if last is None else checks.elapsed(last, scan.timestamp)
        predicted = posterior_of(
            predictor.predict(as_prediction(undetected, self.motion), scan.timestamp)
        )
        components = Mixture(*predicted.components[:4])
        context = predicted.context
        sensor = self._sensor(scan)
        chances = over_components(
            "prob_detect", prob_detect_in(sensor.prob_detect, scan), scan, *components[:2]
        )
        found = self._first_detections(record, components.weighted(components.weights * chances))
        left = None
        count = len(scan.detections)
        if context.undetected is not None:
            evenly, (_, _, left) = context.undetected.observe(scan, sensor, self.motion)
            found.append(evenly if scan.reach is None else _near_the_tracks(evenly, entry))
        starts = Mixture.concatenate(found or [Mixture.empty(len(components.means))])
        if len(found) > 1 or left is None or scan.reach is not None:
            starts = merge(starts, starts.labels, count)
        if scan.features and len(scan.features.beliefs):
            starts = starts.beside(traits=scan.features.beliefs)
        odds = log(starts.weights) - _log_clutter(record.clutter)
        if scan.features and scan.features.may_start is not None:
            odds[~scan.features.may_start] = -np.inf

        missed = components.weighted(components.weights * (1 - chances))
        kept = (-missed.weights).argsort(kind="stable")[:_MOST_UNDETECTED]
        kept = kept[missed.weights[kept] > 1e-4 * components.weights.max(initial=0)]
        context = context.after(record, UNLEARNED, left)
        after = Posterior(missed.take(kept), CountTerms(), context, scan.timestamp)
        return Stage(entry, interval, odds, Bank.of(starts, self.first_modes)), after

    def predict(
        self, bank: Bank, stage: Stage, about: Array | None = None
    ) -> tuple[Bank, Array, Array]:
        """Move targets to a stage. Also returns the log chance to survive, and pD (M or 1, n)."""
        scan, count = stage.entry.record.scan, bank.chances.shape[1]
        survival: Any = self.predictor.prob_survival
        chance: Any = prob_detect_in(self._sensor(scan).prob_detect, scan)
        if callable(survival):
            survival = at_points("prob_survival", survival, None, bank.moments()[0])
        if stage.interval and (scales := self.scales(bank, stage)) is not None:
            bank = predict_bank(bank.scaled(1 / scales), *self.modes(stage)).scaled(scales)
        elif stage.interval:
            bank = predict_bank(bank, *self.modes(stage), about)
        if (record := stage.entry.record).has_steps:
            bank = bank._replace(means=bank.means + record.steps_at(bank.moments()[0])[:, None])
        if callable(chance):
            chance = over_components("prob_detect", chance, scan, *bank.moments())
        chances = self._in_sight[:, None] * (np.zeros(count) + chance)
        lasting = np.log(np.maximum(survival, _SURE)) * (stage.interval / self.predictor.time_unit)
        return bank, np.zeros(count) + lasting, np.minimum(np.maximum(chances, _UNSEEN), 1 - _SURE)

    def endings(self, stages: Sequence[Stage]) -> Array:
        """Return the log chance that a target, in sight at each stage, is not seen again."""
        quiet = self.silences(stages)
        return np.log(quiet @ self.first_modes if quiet.shape[1] > 1 else quiet[:, 0])

    def silences(self, stages: Sequence[Stage]) -> Array:
        """Return the chance (stages, M) of not being seen again, by mode; M is 1 if none hides."""
        chances = [quiet := np.ones(len(self._in_sight))]
        for stage in stages[:0:-1]:
            scan = stage.entry.record.scan
            seen = min(_typical(prob_detect_in(self._sensor(scan).prob_detect, scan)), 1 - _SURE)
            lasts = min(_typical(self.predictor.prob_survival), 1 - _SURE) ** (
                stage.interval / self.predictor.time_unit
            )
            quiet = (1 - seen * self._in_sight) * quiet
            if len(quiet) > 1 and stage.interval:
                quiet = self.modes(stage).switches @ quiet
            quiet = 1 - lasts + lasts * quiet
            chances.append(quiet)
        return np.array(chances[::-1])

    def modes(self, stage: Stage) -> models.Modes:
        """Return the step of the motion that leads to a stage."""
        if stage.interval not in self._modes:
            self._modes[stage.interval] = models.modes_over(self.motion, stage.interval)
        return self._modes[stage.interval]

    def scales(self, bank: Bank, stage: Stage) -> Array | None:
        """Return the factor on the noise of each target, if they are boxes."""
        features = stage.entry.record.scan.features
        if (
            features is None
            or bank.traits is None
            or (logs := features.log_scales(bank.traits)) is None
        ):
            return None
        return np.exp(logs)

    def sensors(self, stage: Stage, columns: Index) -> Iterator[tuple[Index, ArrayModel]]:
        """Split some detections by their models, each of which is for one bank, mode by mode."""
        scan = stage.entry.record.scan
        if id(scan) not in self._sensors:
            found: list[Any] = [scan.arrays(model) for model, _ in scan.filled_groups]
            if scan.delays is not None:
                found = [
                    delayed(scan, model, self.motion, self.motion.ndim_state) for model in found
                ]
            self._sensors[id(scan)] = scan, found
        for model, (_, own) in zip(self._sensors[id(scan)][1], scan.groups, strict=False):
            is_all = len(scan.groups) == 1
            at = np.arange(len(columns)) if is_all else np.isin(columns, own).nonzero()[0]
            if len(at):
                yield at, model if scan.delays is None else model(scan.delays[columns[at]])

    def update(self, bank: Bank, stage: Stage, columns: Index) -> tuple[Bank, Array]:
        """Update each target with one detection. Also returns the log likelihood over clutter."""
        record, updated, logs = stage.entry.record, bank, np.zeros(len(columns))
        points, scales = record.scan.points.take(columns, 1), self.scales(bank, stage)
        if scales is not None:
            updated = bank = bank.scaled(1 / scales)
            points /= scales
        for at, model in self.sensors(stage, columns):
            if len(at) == len(columns):
                updated, logs = update_bank(bank, model, points)
            else:
                updated = copied(bank) if updated is bank else updated
                own, logs[at] = update_bank(take(bank, at), model, points.take(at, 1))
                assign_at(updated, at, own)
        if scales is not None:
            updated, logs = updated.scaled(scales), logs - len(points) * np.log(scales)
        if (features := record.scan.features) and bank.traits is not None:
            traits, agreements = join(features.plan, bank.traits, features.beliefs, columns)
            updated, logs = updated._replace(traits=traits), logs + np.log(agreements)
        return updated, logs - _log_clutter(record.clutter[columns])

    def near(self, components: Mixture, record: ScanRecord, tolerance: float) -> list[GatedGroup]:
        """Gate a scan's detections, at some share of the clutter's intensity."""
        gate = Gate(
            tolerance * max(record.plain_clutter.min(initial=1e300), NO_CLUTTER), widest=_WIDEST
        )
        return gate_scan(record.scan, components, self.motion, gate, Scaling())

    def _first_detections(self, record: ScanRecord, components: Mixture) -> list[Mixture]:
        """Update undetected components with each detection near them, which becomes the label."""
        found = []
        for gated in self.near(components, record, 1e-12) if len(components.weights) else ():
            component, column, likelihood = gated.pairs
            own = conditioned(
                [gated], np.arange(len(component)), record.scan.points, components.take(component)
            )
            found.append(Mixture(own.means, own.covars, own.weights * likelihood, column))
        return found

    def _sensor(self, scan: MeasurementSet) -> Sensor:
        return sensor_of(self.updater, scan.sensor)

    @cached_property
    def _births(self) -> UnscentedAuxiliaryPredictor:
        """The predictor of undetected targets. A `MeasurementBirth` stands for an even density."""
        own, birth = self.predictor, self.predictor.birth
        if isinstance(birth, MeasurementBirth):
            birth = UniformBirth(birth.rate, birth.covar, ranges=birth.ranges)
        return UnscentedAuxiliaryPredictor(
            self.motion, birth=birth, prob_survival=own.prob_survival, time_unit=own.time_unit
        )


_WIDEST = 400.0
"""The squared distance beyond which no pair is looked at, even where there is no clutter."""
UNLEARNED = FunctionClutter(0, np.zeros_like)
"""Stands for the clutter where nothing is to be learned."""


def _near_the_tracks(rays: Mixture, entry: HistoryEntry) -> Mixture:
    """Keep, of each ray that fed an online track, the component that is nearest to that.

    One Gaussian for a whole ray would be too wide to update.
    """
    tracks = np.full(len(entry.record.masses), -1)
    tracks[entry.columns] = np.arange(len(entry.columns))
    rays = rays.take((tracks[rays.labels] >= 0).nonzero()[0])
    offsets = rays.means - entry.tracks.means[:, tracks[rays.labels]]
    nearest = largest(rays.labels, -np.square(offsets).sum(axis=0), len(tracks))
    return rays.take(nearest[nearest >= 0])


def _log_clutter(intensities: Array) -> Array:
    return np.log(np.maximum(intensities, NO_CLUTTER))


def _typical(chance: ProbabilityModel) -> float:
    """Return one number for a probability that may depend on the state."""
    return float(getattr(chance, "probability", 0.9) if callable(chance) else chance)
