"""Trajectories whose detections are chosen: filtered forwards, and then looked at backwards."""

from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from .._maths.arrays import Array, Index, Mask
from .._maths.smoothing import (
    Bank,
    Future,
    assign_at,
    copied,
    overlap,
    smooth,
    stacked,
    step_back,
    take,
    weigh_modes,
    with_detections,
)
from .._maths.threads import on_every_core
from .._maths.traits import agreements, join
from .._models.clutter import NO_CLUTTER
from .._models.motion import sight_by_mode
from .stages import SmootherModel, Stage

_UNTELLING = 0.9
"""A target that is this likely to live and be missed is out of the sensor's view."""


class Paths(NamedTuple):
    """A set of trajectories over some stages."""

    names: Index  # (t,), sorted
    first: Index  # the stage of `starts`; -1 is before the stages
    last: Index
    starts: Bank  # each one's state after its first stage
    hits: list[tuple[Index, Index]]  # for each stage, some trajectories and the detection of each

    def alive(self) -> Iterator[Index]:
        """Yield, for each stage, the trajectories that are there."""
        order = self.first.argsort(kind="stable")
        ends = self.first[order].searchsorted(np.arange(-1, len(self.hits)), side="right")
        rows = order[: ends[0]]
        for stage, (start, end) in enumerate(pairwise(ends.tolist())):
            rows = np.concatenate([rows[self.last[rows] >= stage], order[start:end]])
            rows.sort()
            yield rows

    def between(self, first: int, end: int) -> "Paths":
        """Select a run of the trajectories."""
        if end - first == len(self.names):
            return self
        rows, hits = np.arange(first, end), []
        for fed, columns in self.hits:
            is_own = (first <= fed) & (fed < end)
            hits.append((fed[is_own] - first, columns[is_own]))
        starts = take(self.starts, rows)
        return Paths(self.names[rows], self.first[rows], self.last[rows], starts, hits)

    def same_as(self, other: "Paths") -> bool:
        """Tell whether two sets have the same detections in the same trajectories."""
        pairs = zip(
            (self.first, self.last, *chain(*self.hits)),
            (other.first, other.last, *chain(*other.hits)),
            strict=True,
        )
        return all(np.array_equal(*pair) for pair in pairs)


class Slice(NamedTuple):
    """The trajectories that are there at one stage."""

    rows: Index
    columns: Index  # the detection of each, or -1
    is_new: Mask
    predicted: Bank
    filtered: Bank
    log_chances: Array  # (M or 1, n), of surviving to here, and of being detected or missed
    log_likelihoods: Array  # of the detection over the clutter; 0 for a miss or a first one


class Backward(NamedTuple):
    """What lies ahead of the trajectories of a `Slice`."""

    future: Future  # of the detections after this stage
    here: Array  # the score of the rest of each, if that were to begin here
    later: Array  # the best such score of a later stage, or 0
    traits: Array | None = None  # what those detections tell of them

    def overlap(self, run_model: SmootherModel, bank: Bank, targets: Index, rows: Index) -> Array:
        """Return the log probability that each of some targets goes on as one of these rows."""
        logs = overlap(bank, targets, self.future, rows)
        if run_model.feature_set is None or self.traits is None or bank.traits is None:
            return logs
        own = bank.traits, targets
        return logs + np.log(agreements(run_model.feature_set.plan, *own, self.traits, rows))


def filter_paths(
    run_model: SmootherModel,
    stages: Sequence[Stage],
    paths: Paths,
    about: list[Array] | None = None,
) -> list[Slice]:
    """Filter all trajectories with their own detections.

    ``about`` are the states (d, n) at each stage at which to linearise the motion from there.
    """
    latest, slices = copied(paths.starts), []
    guides = paths.starts.moments()[0].copy()
    for index, (stage, rows, (fed, own)) in enumerate(
        zip(stages, paths.alive(), paths.hits, strict=True)
    ):
        is_new, columns = paths.first[rows] == index, np.full(len(rows), -1)
        columns[rows.searchsorted(fed)] = own
        before = take(latest, rows)
        predicted, lasting, seen = run_model.predict(
            before, stage, None if about is None else guides.take(rows, 1)
        )
        if about is not None:
            guides[:, rows] = about[index]
        chances = np.where(columns >= 0, seen, 1 - seen)
        filtered, likelihoods = copied(predicted.given(chances)[0]), np.zeros(len(rows))
        if len(new := is_new.nonzero()[0]):
            assign_at(filtered, new, take(before, new))
        at = ((columns >= 0) & ~is_new).nonzero()[0]
        updated, likelihoods[at] = run_model.update(take(filtered, at), stage, columns[at])
        assign_at(filtered, at, updated)
        assign_at(latest, rows, filtered)
        logs = lasting + np.log(chances)
        slices.append(Slice(rows, columns, is_new, predicted, filtered, logs, likelihoods))
    return slices


def look_back(
    run_model: SmootherModel,
    stages: Sequence[Stage],
    slices: list[Slice],
    endings: Array,
    about: list[Array] | None = None,
) -> list[Backward]:
    """Find, from the last stage to the first, the likelihood of each trajectory's remainder."""
    backwards: list[Backward] = []
    for index in reversed(range(len(stages))):
        stage, now, count = stages[index], slices[index], len(slices[index].rows)
        future, later = Future.flat(now.filtered.means, endings[index]), np.zeros(count)
        traits = None if now.filtered.traits is None else np.zeros(now.filtered.traits.shape)
        if backwards and len(going_on := (~slices[index + 1].is_new).nonzero()[0]):
            ahead, backward = slices[index + 1], backwards[-1]
            if len(going_on) < len(ahead.rows):
                ahead, backward = take(ahead, going_on), take(backward, going_on)
            backward = with_scan(run_model, stages[index + 1], ahead, backward)
            whole, at = backward.future, now.rows.searchsorted(ahead.rows)
            if traits is not None:
                traits[:, at] = backward.traits
            if (record := stages[index + 1].entry.record).has_steps:
                places = ahead.predicted.moments()[0]
                steps = record.steps_at(places - record.steps_at(places))  # from before the step
                whole = whole._replace(centres=whole.centres - steps[:, None])
            if stages[index + 1].interval:
                guides = None if about is None else about[index].take(at, 1)
                whole = _back(run_model, stages[index + 1], whole, take(now.filtered, at), guides)
            assign_at(future, at, whole)
            later[at] = np.maximum(backward.later, backward.here)
        backward = Backward(future, np.full(count, -np.inf), later, traits)
        if len(at := (now.columns >= 0).nonzero()[0]):
            columns = now.columns[at]
            rest = backward.overlap(run_model, stage.starts, columns, at)
            backward.here[at] = stage.start_odds[columns] + rest
        backwards.append(backward)
    return backwards[::-1]


def _back(
    run_model: SmootherModel, stage: Stage, future: Future, before: Bank, about: Array | None
) -> Future:
    """Carry likelihoods back over the step that leads to a stage."""
    if (scales := run_model.scales(before, stage)) is None:
        return step_back(future, before, *run_model.modes(stage), about)
    shrunk = future.scaled(1 / scales), before.scaled(1 / scales)
    return step_back(*shrunk, *run_model.modes(stage)).scaled(scales)


def with_scan(run_model: SmootherModel, stage: Stage, now: Slice, backward: Backward) -> Backward:
    """Multiply the likelihood of what follows a stage by that of the stage itself."""
    record, fed = stage.entry.record, (now.columns >= 0).nonzero()[0]
    whole, centres, traits = copied(backward.future), now.filtered.means, backward.traits
    if (scales := run_model.scales(now.predicted, stage)) is not None:
        whole, centres = whole.scaled(1 / scales), centres / scales
    for at, model in run_model.sensors(stage, now.columns[fed]):
        rows, columns = fed[at], now.columns[fed[at]]
        points = record.scan.points.take(columns, 1)
        points = points if scales is None else points / scales[rows]
        seen = with_detections(take(whole, rows), model, points, centres.take(rows, 2))
        seen.levels[:] -= np.log(np.maximum(record.clutter[columns], NO_CLUTTER))
        assign_at(whole, rows, seen)
    whole.levels[:] += now.log_chances
    if scales is not None:
        whole = whole.scaled(scales)
        whole.levels[:, fed] -= len(record.scan.points) * np.log(scales[fed])
    if (features := record.scan.features) and traits is not None:
        traits, factors = join(features.plan, traits, features.beliefs, now.columns)
        whole.levels[:] += np.log(factors)
    return Backward(whole, backward.here, backward.later, traits)


def survivals(slices: list[Slice], silences: Array, at_end: Array) -> list[Array]:
    """Return the chance that each trajectory of each stage still lives there.

    That is 1 up to its last detection. ``at_end`` are the log chances, by row, at the last stage.
    """
    logs, found = np.zeros(len(at_end)), []
    is_silent = np.zeros(len(at_end), dtype=bool)
    logs[slices[-1].rows], is_silent[slices[-1].rows] = at_end[slices[-1].rows], True
    for now, quiet in zip(slices[::-1], silences[::-1], strict=True):
        is_silent[now.rows[now.columns >= 0]] = False
        ending = np.log((quiet[:, None] * now.filtered.chances).sum(axis=0))
        found.append(np.exp(np.minimum(logs[now.rows] + ending, 0) * is_silent[now.rows]))
        logs[now.rows] -= weigh_modes(now.predicted.chances, np.atleast_2d(now.log_chances))[0]
    return found[::-1]


def lost_from_sight(run_model: SmootherModel, slices: list[Slice]) -> list[Mask]:
    """Tell which trajectories of each stage are hidden or out of view, and never detected again.

    No detection bears out such a state, and the misses hardly count against it.
    """
    sight, found = sight_by_mode(run_model.motion)[:-1], []
    is_silent = np.ones(max(now.rows.max(initial=0) for now in slices) + 1, dtype=bool)
    for now in reversed(slices):
        is_silent[now.rows[now.columns >= 0]] = False
        is_hidden = sight @ now.filtered.chances < sight.max() / 2
        is_out_of_view = now.log_chances.min(axis=0) > np.log(_UNTELLING)
        found.append(is_silent[now.rows] & (is_hidden | is_out_of_view))
    return found[::-1]


def both_ways(
    run_model: SmootherModel,
    stages: Sequence[Stage],
    paths: Paths,
    about: list[Array] | None = None,
) -> tuple[list[Slice], list[Backward]]:
    """Filter all trajectories and look back. Each goes by itself, so the cores share them."""
    endings, alive = run_model.endings(stages), [*paths.alive()] if about else []

    def of_some(rows: Index) -> list[tuple[Slice, Backward]]:
        first, end = (rows[0], rows[-1] + 1) if len(rows) else (0, 0)
        guides = about and [
            states[:, slice(*own.searchsorted([first, end]))]
            for states, own in zip(about, alive, strict=True)
        ]
        slices = filter_paths(run_model, stages, paths.between(first, end), guides)
        backwards = look_back(run_model, stages, slices, endings, guides)
        pairs = zip(slices, backwards, strict=True)
        return [(now._replace(rows=first + now.rows), ahead) for now, ahead in pairs]

    at_once = int((paths.last - paths.first).sum()) // len(stages)
    whole, *others = on_every_core(of_some, len(paths.names), at_once)
    for part in others:
        for at, (now, ahead) in enumerate(whole):  # one by one, so as to hold little twice
            more, beyond = part.pop(0)
            whole[at] = stacked(now, more), stacked(ahead, beyond)
    return [now for now, _ in whole], [ahead for _, ahead in whole]


def review(
    run_model: SmootherModel, stages: Sequence[Stage], paths: Paths
) -> tuple[list[Slice], list[Backward]]:
    """Go both ways; for a curved motion once more, linearised at the smoothed states."""
    reviewed = both_ways(run_model, stages, paths)
    steps = run_model.modes(stages[0]._replace(interval=run_model.predictor.time_unit)).steps
    if all(step.matrix is not None for step in steps):
        return reviewed
    pairs = zip(*reviewed, strict=True)
    about = [smooth(now.filtered, ahead.future).moments()[0] for now, ahead in pairs]
    return both_ways(run_model, stages, paths, about)
