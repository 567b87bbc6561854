"""The tracker's model, set out scan by scan for the search over trajectories."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._maths.arrays import TINY, Array, Index, Mask, group, log, wrap
from ..._maths.gaussian import UNLABELLED, Kernels, cholesky, gram, log_density, merge
from ..._maths.potentials import Gate
from ..._maths.proposal import condition
from ..._maths.smoothing import Bank, predict_bank, take, weigh_modes
from ..._maths.unscented import ArrayModel, Scaling, linearise
from .. import checks, models
from ..filtering.birth import MeasurementBirth, UniformBirth
from ..filtering.gate import GatedGroup, delayed, gate_scan, kernel_roots
from ..filtering.predictors import IntensityPredictor, UnscentedAuxiliaryPredictor
from ..filtering.records import ScanRecord
from ..filtering.states import CPHDState, CPHDUpdate, kernels_of, state_of
from ..filtering.updater import IntensityUpdater
from ..sensing.clutter import NO_CLUTTER, FunctionClutter
from ..sensing.measurements import MeasurementSet
from ..sensing.probabilities import at_points, chance_in, over_kernels
from ..sensing.sensors import Sensor, sensor_of
from .history import HistoryEntry

_SURE = 1e-6
"""No probability is taken to be nearer to 0 or 1 than this, so that every score is finite."""
_MOST_UNDETECTED = 1000


class Stage(NamedTuple):
    """One sensor's scan, and the target that each of its detections would be if it were new."""

    entry: HistoryEntry
    interval: timedelta  # since the stage before
    start_odds: Array  # (m,), the log intensity of first detections over that of the clutter
    starts: Bank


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


class Stager:
    """Makes the stages of a run, and answers for the tracker's models in them."""

    def __init__(self, predictor: IntensityPredictor, updater: IntensityUpdater) -> None:
        self.predictor, self.updater = predictor, updater
        self.motion = predictor.transition_model
        models.require_gaussian("to be smoothed, transition_model", self.motion)
        self.first_modes = models.first_modes(self.motion)
        self._modes: dict[timedelta, models.Modes] = {}
        self._sensors: dict[int, tuple[Any, list[Any]]] = {}

    def begin(self, prior: CPHDState | None) -> tuple[Heads, CPHDState]:
        """Split a prior into the targets that it knows, and those that are yet to be detected."""
        ndim = self.motion.ndim_state
        kernels = kernels_of(prior) if prior is not None and len(prior) else Kernels.empty(ndim)
        labels, index = group(kernels.labels)
        known = take_kernels(merge(kernels, index, len(labels)), labels != UNLABELLED)
        existences = known.weights.clip(_SURE, 1 - _SURE)
        odds = np.log(existences / (1 - existences))
        heads = Heads.of(
            Bank.of(known, self.first_modes), np.arange(-len(odds), 0), odds, 0, -np.inf
        )
        unknown = take_kernels(kernels, kernels.labels == UNLABELLED)
        return heads, state_of(CPHDState, unknown, timestamp=getattr(prior, "timestamp", None))

    def stage(self, entry: HistoryEntry, undetected: CPHDState) -> tuple[Stage, CPHDState]:
        """Return the next stage, and the targets that are still undetected after it."""
        record, scan, predictor = entry.record, entry.record.scan, self._births
        for model, _ in scan.filled_groups:
            models.require_gaussian("to be smoothed, measurement_model", model)
        last = undetected.timestamp
        interval = predictor.time_unit if last is None else checks.elapsed(last, scan.timestamp)
        predicted = predictor.predict(undetected, scan.timestamp)
        kernels, context, sensor = kernels_of(predicted), predicted.context, self._sensor(scan)
        chances = over_kernels(
            "prob_detect", chance_in(sensor.prob_detect, scan), scan, *kernels[:2]
        )
        found, left = (
            self._first_detections(record, kernels._replace(weights=kernels.weights * chances)),
            None,
        )
        if context.undetected is not None:
            evenly, _, left = context.undetected.observe(scan, sensor, self.motion)
            found.append(evenly._replace(labels=np.arange(len(scan.detections))))
        every = Kernels.concatenate(found)
        starts = (
            merge(every, every.labels, len(scan.detections))
            if len(found) > 1 or left is None
            else every
        )
        odds = log(starts.weights) - np.log(np.maximum(record.clutter, NO_CLUTTER))

        missed = kernels._replace(weights=kernels.weights * (1 - chances))
        kept = (-missed.weights).argsort(kind="stable")[:_MOST_UNDETECTED]
        kept = kept[missed.weights[kept] > 1e-4 * kernels.weights.max(initial=0)]
        context = context.after(record, UNLEARNED, left, kept)
        after = state_of(
            CPHDUpdate,
            missed.take(kept),
            timestamp=scan.timestamp,
            cardinality=predicted.cardinality,
            context=context,
        )
        return Stage(entry, interval, odds, Bank.of(starts, self.first_modes)), after

    def predict(
        self, bank: Bank, stage: Stage, about: Array | None = None
    ) -> tuple[Bank, Array, Array]:
        """Move targets to a stage. Also returns the log chance to survive, and pD."""
        scan, count = stage.entry.record.scan, len(bank.means)
        survival: Any = self.predictor.prob_survival
        chance: Any = chance_in(self._sensor(scan).prob_detect, scan)
        if callable(survival):
            survival = at_points("prob_survival", survival, None, bank.moments()[0].T)
        if stage.interval:
            bank = predict_bank(bank, *self.modes(stage), about)
        if callable(chance):
            means, covars = bank.moments()
            chance = over_kernels("prob_detect", chance, scan, means.T, covars.transpose(1, 2, 0))
        lasting = np.log(np.maximum(survival, _SURE)) * (stage.interval / self.predictor.time_unit)
        return (
            bank,
            np.zeros(count) + lasting,
            np.zeros(count) + np.minimum(np.maximum(chance, TINY), 1 - _SURE),
        )

    def endings(self, stages: Sequence[Stage]) -> Array:
        """Return the log chance that a target, alive after each stage, is not seen again."""
        chances, quiet = [1.0], 1.0
        for stage in stages[:0:-1]:
            scan = stage.entry.record.scan
            seen = min(_typical(chance_in(self._sensor(scan).prob_detect, scan)), 1 - _SURE)
            lasts = min(_typical(self.predictor.prob_survival), 1 - _SURE) ** (
                stage.interval / self.predictor.time_unit
            )
            chances.append(quiet := 1 - lasts + lasts * (1 - seen) * quiet)
        return np.log(chances[::-1])

    def modes(self, stage: Stage) -> models.Modes:
        """Return the step of the motion that leads to a stage."""
        if stage.interval not in self._modes:
            self._modes[stage.interval] = models.modes_over(self.motion, stage.interval)
        return self._modes[stage.interval]

    def sensors(self, stage: Stage, columns: Index) -> Iterator[tuple[Any, ArrayModel]]:
        """Split some detections by their models, each of which is for one bank, mode by mode."""
        scan, modes = stage.entry.record.scan, len(self.first_modes)
        if id(scan) not in self._sensors:
            found: list[Any] = [scan.arrays(model) for model, _ in scan.filled_groups]
            if scan.delays is not None:
                found = [
                    delayed(scan, model, self.motion, self.motion.ndim_state) for model in found
                ]
            self._sensors[id(scan)] = scan, found
        for model, (_, own) in zip(self._sensors[id(scan)][1], scan.groups, strict=False):
            at: Any = slice(None) if len(scan.groups) == 1 else np.isin(columns, own).nonzero()[0]
            if len(columns[at]):
                yield (
                    at,
                    model if scan.delays is None else model(scan.delays[columns[at]].repeat(modes)),
                )

    def update(self, bank: Bank, stage: Stage, columns: Index) -> tuple[Bank, Array]:
        """Update each target with one detection. Also returns the log likelihood over clutter."""
        record, modes = stage.entry.record, len(self.first_modes)
        updated, logs = (
            Bank(bank.means.copy(), bank.covars.copy(), bank.chances),
            np.zeros(bank.chances.shape),
        )
        for at, model in self.sensors(stage, columns):
            means, covars = take(bank, at).kernels()[:2]
            roots = cholesky(covars)
            predicted = linearise(model, means, roots, Scaling())
            innovations = wrap(
                record.scan.points[:, columns[at].repeat(modes)] - predicted.means, model.angles
            )
            means, factors, spreads = condition(means, roots, predicted, innovations)
            updated.means[at] = means.T.reshape(-1, modes, len(means))
            updated.covars[at] = (
                gram(factors).transpose(2, 0, 1).reshape(-1, modes, *covars.shape[:2])
            )
            logs[at] = log_density(spreads, innovations).reshape(-1, modes)
        likelihoods, chances = weigh_modes(bank.chances, logs)
        return updated._replace(chances=chances), likelihoods - np.log(
            np.maximum(record.clutter[columns], NO_CLUTTER)
        )

    def near(self, kernels: Kernels, record: ScanRecord, tolerance: float) -> list[GatedGroup]:
        """Gate a scan's detections, at some share of the clutter's intensity."""
        gate = Gate(tolerance * max(record.clutter.min(initial=1e300), NO_CLUTTER), widest=_WIDEST)
        return gate_scan(
            record.scan, kernels, kernel_roots(record.scan, kernels), self.motion, gate, Scaling()
        )

    def _first_detections(self, record: ScanRecord, kernels: Kernels) -> list[Kernels]:
        """Update undetected kernels with each detection near them, which becomes the label."""
        found = [Kernels.empty(len(kernels.means))] if not len(kernels.weights) else []
        if found and isinstance(self._births.birth, UniformBirth):
            return []
        for (kernel, column, likelihood), predicted_for, _, angles in (
            self.near(kernels, record, 1e-12) if not found else ()
        ):
            own, predicted = kernels.take(kernel), predicted_for(np.arange(len(kernel)))
            innovations = wrap(record.scan.points[:, column] - predicted.means, angles)
            means, factors, _ = condition(own.means, cholesky(own.covars), predicted, innovations)
            found.append(Kernels(means, gram(factors), own.weights * likelihood, column))
        return found or [Kernels.empty(len(kernels.means))]

    def _sensor(self, scan: MeasurementSet) -> Sensor:
        return sensor_of(self.updater, scan.sensor)

    @cached_property
    def _births(self) -> UnscentedAuxiliaryPredictor:
        """The predictor of undetected targets. A `MeasurementBirth` stands for an even density."""
        own, birth = self.predictor, self.predictor.birth
        if isinstance(birth, MeasurementBirth):
            birth = UniformBirth(birth.rate, birth.covar)
        return UnscentedAuxiliaryPredictor(
            self.motion, birth=birth, prob_survival=own.prob_survival, time_unit=own.time_unit
        )


_WIDEST = 400.0
"""The squared distance beyond which no pair is looked at, even where there is no clutter."""
UNLEARNED = FunctionClutter(0, np.zeros_like)
"""Stands for the clutter where nothing is to be learned."""


def take_kernels(kernels: Kernels, mask: Mask) -> Kernels:
    """Select kernels by a mask."""
    return kernels.take(mask.nonzero()[0])


def _typical(chance: Any) -> float:
    """Return one number for a probability that may depend on the state."""
    return float(getattr(chance, "probability", 0.9) if callable(chance) else chance)
