"""One pass of a tracker's filter over some windows: its score, and its tracks."""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import NamedTuple, cast

import numpy as np

from .._filters.states import no_targets, result_of
from .._maths.arrays import Array, Index, largest, positions
from .._maths.gaussian import Mixture
from .._models.measurement_set import MeasurementSet, ModelGroup
from .._models.sensors import sensor_of
from .._smoothing.smoother import relinked
from .._smoothing.stages import HistoryEntry, SmootherModel
from .._tracking.filter import IntensityFilter
from . import priors
from .links import likeliest_links
from .part import Association
from .recording import Look, Recording
from .settings import Settings
from .tracks import Tracks
from .travel import have_moved

History = list[HistoryEntry]


class Scored(NamedTuple):
    """Settings, and what their tracker made of some windows."""

    score: float
    settings: Settings
    found: Association


def e_step(rivals: Sequence[Settings], windows: Recording) -> Scored:
    """Run the trackers of some settings side by side, and return the one that scores best.

    One is given up once it is further behind than the detections to come could make up for. Where
    still things are clutter, the likelihood is only a part of the score, so all run to the end.
    """
    runs = [FilterPass(own, windows) for own in rivals]
    for left in (windows.size - windows.table.ends).tolist():
        scores = [run.step() - run.settings.penalty for run in runs]
        least = max(scores) - priors.EVIDENCE - priors.RECOVERY * left
        pairs = zip(runs, scores, strict=True)
        runs = [run for run, score in pairs if run.settings.problem.has_echoes or not score < least]
    return max(map(_scored, runs), key=attrgetter("score"))


def _scored(run: "FilterPass") -> Scored:
    """Score a whole pass.

    The likelihood cannot tell a target from a ghost or a fixed echo. So the detections of those
    that this tracker would report count as false, which the filter may have found very unlikely.
    """
    settings, followed, masses = run.settings, run.tracks(), run.masses
    problem, kinematics = settings.problem, settings.kinematics
    tracks = followed
    is_false = tracks.is_free & (masses < 0.5)  # the rest were lost as their labels changed
    if problem.has_echoes:  # which the clutter's map is to take over
        tracks = tracks.those(have_moved(tracks, kinematics.variances, kinematics.has_inertia))
        is_false = tracks.is_free
    found, every = Association(tracks, tracks, is_false), Association(followed, followed, is_false)
    is_wrong = settings.strengths.rightly_reported(found, settings).is_free & ~followed.is_free
    score = run.log_likelihood + np.log((1 - masses[is_wrong]).clip(priors.LEAST_FALSE)).sum()
    score -= settings.penalty + sum(own.surplus(every, settings) for own in settings.parts.values())
    return Scored(-math.inf if math.isnan(score) else score, settings, found)


def smoothed_step(settings: Settings, windows: Recording) -> Association:
    """Return the tracks that the smoother of some settings finds, with their parents."""
    run = FilterPass(settings, windows)
    for _ in windows.looks:
        run.step()
    return Association.of(run.smoothed())


class FilterPass:
    """What a GM-PMB filter makes of a recording."""

    def __init__(self, settings: Settings, recording: Recording) -> None:
        self.settings, self.recording = settings, recording
        self.tracker = settings.tracker(recording, settings.problem.learns_noise)
        self.log_likelihood = 0.0
        self._history: History = []
        self._masses: list[Array] = []
        runs = groupby(recording.looks, attrgetter("run"))
        self._to_come = (entry for _, looks in runs for entry in self._filtered(looks))

    def step(self) -> float:
        """Filter the next scan, and return the log likelihood so far."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a guess may well make a scan impossible
            self._history.append(next(self._to_come))
        self.log_likelihood += self._history[-1].record.log_likelihood
        return self.log_likelihood

    @cached_property
    def _runs(self) -> list[History]:
        survival = cast(float, self.tracker.predictor.prob_survival)
        runs = groupby(zip(self.recording.table.runs, self._history, strict=True), itemgetter(0))
        return [_of_targets([entry for _, entry in run], survival) for _, run in runs]

    @cached_property
    def _rows(self) -> list[Index]:
        """Those in the recording's table of each scan's detections, as the filter took them."""
        recording, scans = self.recording, (entry.record.scan for entry in self._history)
        return [
            first + (np.arange(look.size) if scan.given is None else scan.given)
            for first, look, scan in zip(
                recording.table.firsts, recording.looks, scans, strict=True
            )
        ]

    @property
    def masses(self) -> Array:
        """The chance (N,) that each detection is of a target seen before, as the filter had it."""
        masses = np.zeros(self.recording.size)
        masses[np.concatenate(self._rows)] = np.concatenate(self._masses)
        return masses

    def tracks(self) -> Tracks:
        """Return the labels that were targets, with their detections."""
        return self._tracks_of(self._runs)

    def smoothed(self) -> Tracks:
        """Return the trajectories that the smoother makes of those."""
        run_model = SmootherModel(self.tracker.predictor, self.tracker.updater)
        runs = [relinked(self.tracker.smoother, run_model, history) for history in self._runs]
        tracks = self._tracks_of(runs)
        entries = [(at, own.tracks) for at, run in enumerate(runs) for own in run]
        names = np.concatenate([own.labels * len(runs) + at for at, own in entries])
        parents = np.concatenate([own.side["parents"] * len(runs) + at for at, own in entries])
        distinct, firsts = np.unique(names, return_index=True)
        parents = positions(distinct, parents[firsts])
        keys = tracks.names << 32 | tracks.looks
        hits = keys.searchsorted(parents << 32 | tracks.looks[tracks.firsts]) - 1
        is_child = (parents >= 0) & (tracks.names[hits] == parents)
        tracks.events.parent_rows[tracks.rows[tracks.firsts[is_child]]] = tracks.rows[
            hits[is_child]
        ]
        return tracks

    def _tracks_of(self, runs: list[History]) -> Tracks:
        history = [entry for run in runs for entry in run]
        names = [own.tracks.labels * len(runs) + at for at, run in enumerate(runs) for own in run]
        rows = [rows[entry.columns] for rows, entry in zip(self._rows, history, strict=True)]
        return Tracks.of(self.recording, history, np.concatenate(names), np.concatenate(rows), 1)

    def _filtered(self, looks: Iterator[Look]) -> Iterator[HistoryEntry]:
        """Yield each look's record, and the labels that it fed with their masses."""
        step = IntensityFilter(self.tracker.predictor, self.tracker.updater).step
        state, first_label = no_targets(self.recording.ndim), 0
        for look in looks:
            scan = self._with_own_model(look.measured)
            state = step(state, scan.timestamp, scan)
            posterior, origins, (record,), *_ = result_of(state)
            self._masses.append(record.masses * (record.associated_labels < first_label))
            first_label = posterior.context.next_label
            components = Mixture(*posterior.components[:4])
            fed, masses = likeliest_links(components.labels, components.weights, origins)
            yield HistoryEntry(record, origins[fed], components.take(fed).weighted(masses))

    def _with_own_model(self, scan: MeasurementSet) -> MeasurementSet:
        """Put the tracker's own model in place of the one that the recording gave a scan."""
        (model, columns), *others = scan.groups
        if others or model is not self.recording.coverages[scan.sensor].model:
            return scan
        if scan.detections and not self.tracker.updater.override_noise:  # type: ignore[attr-defined]
            return scan
        own = sensor_of(self.tracker.updater, scan.sensor).model
        return replace(scan, groups=[ModelGroup(own, columns)])


def _of_targets(history: History, survival: float) -> History:
    """Keep the hits of each label up to the last at which it was a target, with hindsight.

    The label's mass then must outweigh that it died, unless that was the last look.
    """
    sizes = [len(entry.columns) for entry in history]
    labels = np.concatenate([entry.tracks.labels for entry in history])
    masses = np.concatenate([entry.tracks.weights for entry in history])
    (distinct, index), every = np.unique(labels, return_inverse=True), np.arange(len(labels))
    endings = np.where(every < len(every) - sizes[-1], 1 - survival, 1)
    is_end = masses * endings > 1 - masses
    ends = largest(index, (every + 1.0) * is_end, len(distinct))[index]
    kept = np.split(is_end[ends] & (every <= ends), np.cumsum(sizes)[:-1])
    return [
        HistoryEntry(record, columns[is_kept], tracks.take(is_kept.nonzero()[0]))
        for (record, columns, tracks), is_kept in zip(history, kept, strict=True)
    ]
