"""Mending and smoothing tracks with hindsight."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from scipy.special import expit
from stonesoup.base import Base, Property

from .._filters.birth import MeasurementBirth
from .._filters.estimates import PARENT, Estimates, Snapshot
from .._filters.posterior import Posterior
from .._filters.states import CPHDState
from .._maths.arrays import Array, Index, Mask, group, largest
from .._maths.gaussian import Mixture
from .._maths.graphs import connected
from .._maths.inversion import implied_covariances
from .._maths.linalg import cholesky, gram
from .._maths.smoothing import Bank, copied, smooth, take
from .._maths.traits import join
from .._models import checks, models
from .paths import Backward, Paths, Slice, filter_paths, lost_from_sight, review, survivals
from .search import Found, likeliest, parent_rows, swept
from .stages import Heads, HistoryEntry, SmootherModel, Stage
from .swaps import doubts

_WINDOW, _SCAN_SIZE = 150_000, 4
"""The detections of a window, each of which takes about 2 kB, and those that a scan counts as."""
_LEAST_OVERLAP = 8
"""The scans that two windows share at least, which is enough to confirm a new target."""
_CONFIRMED = 30.0
"""The log odds of a target that is carried into a window."""


class TrackSmoother(Base):
    """Turns the online tracks into whole trajectories.

    From the online tracks on, it seeks the set of trajectories that is likeliest under the
    tracker's own model. That extends, cuts and joins tracks, and undoes swaps. The states are then
    smoothed.
    """

    min_detections: int = Property(default=4, doc="A track with fewer detections is dropped.")
    min_evidence: float = Property(
        default=7.0, doc="So is one whose detections give it lower log odds against clutter."
    )
    max_gap: int = Property(
        default=30, doc="The most scans with no detection over which a track is sought."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.integer("min_detections", self.min_detections, 1)
        checks.number("min_evidence", self.min_evidence)
        checks.integer("max_gap", self.max_gap, 1)


def smoothed_snapshots(
    smoother: TrackSmoother,
    run_model: SmootherModel,
    prior: CPHDState | None,
    history: Iterable[HistoryEntry],
    prefix: str,
) -> Iterator[Snapshot]:
    """Yield the states of the smoothed tracks of a whole run, stage by stage.

    A long run is smoothed in windows, as its history comes. The end of each is smoothed again as
    the start of the next, which goes on from the targets that are there.
    """
    (start, undetected), numbers = run_model.begin(prior), _Numbers()
    for stages, due in _windows(run_model, undetected, history):
        found = likeliest(
            run_model, stages, start, online_paths(run_model, stages), smoother.max_gap
        )
        is_target = are_targets(smoother, run_model, found.heads)
        given = numbers.given(stages, found.paths, is_target)
        ids = {row: f"{prefix}{number}" for row, number in given.items()}
        parents = {
            own: f"{prefix}{parent}" for own, parent in numbers.parents(found, given).items()
        }
        last = yield from _snapshots(run_model, stages, due, found, is_target, ids, parents)
        is_parent = np.isin(last.rows, found.parents[found.paths.first == due])
        going_on = (
            is_target[last.rows] & (is_parent | (found.paths.last[last.rows] >= due))
        ).nonzero()[0]
        start = _confirmed(
            smoother, take(last.filtered, going_on), run_model.endings(stages)[due - 1]
        )
        numbers.carried = dict(
            zip(
                start.names.tolist(),
                map(given.__getitem__, last.rows[going_on].tolist()),
                strict=True,
            )
        )
        run_model.forget()


def relinked(
    smoother: TrackSmoother, run_model: SmootherModel, history: list[HistoryEntry]
) -> list[HistoryEntry]:
    """Return a short history with the trajectories of one sweep in place of its online tracks.

    Their states are filtered, and have the label of each one's parent as a side array.
    """
    (start, undetected), stages = run_model.begin(None), []
    for entry in history:
        stage, undetected = run_model.stage(entry, undetected)
        stages.append(stage)
    found = swept(run_model, stages, start, online_paths(run_model, stages), smoother.max_gap)
    is_target, parents, entries = are_targets(smoother, run_model, found.heads), found.parents, []
    for entry, now in zip(history, filter_paths(run_model, stages, found.paths), strict=True):
        now = take(now, (is_target[now.rows] & (now.columns >= 0)).nonzero()[0])
        side = {"parents": parents[now.rows]}
        tracks = Mixture(*now.filtered.moments(), np.ones(len(now.rows)), now.rows, side)
        entries.append(HistoryEntry(entry.record, now.columns, tracks))
    return entries


def _windows(
    run_model: SmootherModel, undetected: Posterior, history: Iterable[HistoryEntry]
) -> Iterator[tuple[list[Stage], int]]:
    """Yield the stages of each window, and how many of them no later window has."""
    stages, size = list[Stage](), 0
    for entry in history:
        if size >= _WINDOW and len(stages) >= 4 * _LEAST_OVERLAP:
            due = len(stages) - max(len(stages) // 8, _LEAST_OVERLAP)
            yield stages, due
            del stages[:due]
            size = sum(len(own.start_odds) + _SCAN_SIZE for own in stages)
        stage, undetected = run_model.stage(entry, undetected)
        stages.append(stage)
        size += len(stage.start_odds) + _SCAN_SIZE
    if stages:
        yield stages, len(stages)


def _snapshots(
    run_model: SmootherModel,
    stages: list[Stage],
    due: int,
    found: Found,
    is_target: Mask,
    ids: dict[int, str],
    parents: dict[int, str],
) -> Generator[Snapshot, None, Slice]:
    """Yield the smoothed states of the stages that are due, and return the last of those."""
    reviewed = review(run_model, stages, found.paths)
    extras = doubts(run_model, stages, found.paths, reviewed, is_target)
    if (wide := _without_first_guess(run_model, stages, found.paths)) is not found.paths:
        reviewed = review(run_model, stages, wide)
    existences = existences_of(found.heads, is_target, reviewed[0], run_model.silences(stages))
    for own, is_lost in zip(existences, lost_from_sight(run_model, reviewed[0]), strict=True):
        own[is_lost] = np.nan
    for index, (stage, now, backward) in enumerate(zip(stages[:due], *reviewed, strict=False)):
        rows, estimates = estimates_at(
            run_model, stage, now, backward, existences[index], extras.get(index)
        )
        traits = {PARENT: [*map(parents.get, rows.tolist())]} if run_model.predictor.spawn else {}
        time = stage.entry.record.timestamp
        yield Snapshot(time, [ids[row] for row in rows.tolist()], estimates, True, traits)
    return now


def _confirmed(smoother: TrackSmoother, bank: Bank, ending: float) -> Heads:
    """Return the heads of some targets that an earlier window has already reported."""
    count = bank.chances.shape[1]
    scores = np.full(count, _CONFIRMED - ending)
    heads = Heads.of(bank, np.arange(-count, 0), scores, smoother.min_detections, ending)
    evidence = np.full(count, smoother.min_evidence)
    return heads._replace(evidence=evidence, first_odds=scores - evidence)


def online_paths(
    run_model: SmootherModel, stages: Sequence[Stage], unless: Paths | None = None
) -> Paths:
    """Return the online tracks as trajectories, ``unless`` they share a detection with others.

    Each starts from its online estimate, which serves only to linearise about.
    """
    entries = [stage.entry for stage in stages]
    tracks = Mixture.concatenate(
        [Mixture.empty(run_model.motion.ndim_state), *(own.tracks for own in entries)]
    )
    columns = np.concatenate([own.columns for own in entries])
    at = np.arange(len(entries)).repeat([len(own.columns) for own in entries])
    is_used = np.ones(len(at), dtype=bool)
    if unless is not None:
        pairs = zip(entries, unless.hits, strict=True)
        is_shared = np.concatenate([np.isin(own.columns, claimed) for own, (_, claimed) in pairs])
        is_used = ~np.isin(tracks.labels, tracks.labels[is_shared])
    used = is_used.nonzero()[0]
    numbers, rows = group(tracks.labels[used])
    first, last = (used[largest(rows, way * used, len(numbers))] for way in (-1.0, 1.0))
    ends = at[used].searchsorted(np.arange(1, len(entries)))
    hits = [*zip(np.split(rows, ends), np.split(columns[used], ends), strict=True)]
    starts = Bank.of(tracks.take(first), run_model.first_modes)
    return Paths(np.arange(len(numbers)), at[first], at[last], starts, hits)


def are_targets(smoother: TrackSmoother, run_model: SmootherModel, heads: Heads) -> Mask:
    """Tell which trajectories have the support that the smoother asks for.

    Those that divisions join have it together, so that a child in the last scan is kept.
    """
    hits, evidence, spawn = heads.hits, heads.evidence, run_model.predictor.spawn
    if spawn and spawn.ends_parent:
        parents = parent_rows(heads)
        families = connected((parents >= 0).nonzero()[0], parents[parents >= 0], len(parents))
        hits, evidence = (np.bincount(families, own)[families] for own in (hits, evidence))
    return (hits >= smoother.min_detections) & (evidence >= smoother.min_evidence)


def existences_of(
    heads: Heads, is_target: Mask, slices: list[Slice], silences: Array
) -> list[Array]:
    """Return how likely each trajectory of each stage is a live target; NaN if not reported."""
    is_real = np.where(is_target, expit(np.maximum(heads.values, heads.scores)), np.nan)
    lives = survivals(slices, silences, heads.scores - heads.values)
    return [is_real[now.rows] * alive for now, alive in zip(slices, lives, strict=True)]


def estimates_at(
    run_model: SmootherModel,
    stage: Stage,
    now: Slice,
    backward: Backward,
    existences: Array,
    extra: Array | None = None,
) -> tuple[Index, Estimates]:
    """Return the targets that are due at a stage, and their smoothed states."""
    scan = stage.entry.record.scan
    at = stage.timing.due(now.columns >= 0)
    at = at[~np.isnan(existences[at])]
    bank = smooth(take(now.filtered, at), take(backward.future, at))
    means, covars = bank.moments()
    covars = covars if extra is None else covars + extra.take(at, 2)
    covars = gram(cholesky(covars, False))  # rounding can spoil them
    components = Mixture.unlabelled(means, covars, existences[at])
    components = (
        components.beside(chances=bank.chances) if models.switches(run_model.motion) else components
    )
    if run_model.feature_set and backward.traits is not None and bank.traits is not None:
        plan, each = run_model.feature_set.plan, np.arange(len(at))
        so_far = join(plan, bank.traits, run_model.feature_set.blank(scan.timestamp), 0 * each)[0]
        components = components.beside(
            traits=join(plan, backward.traits.take(at, 1), so_far, each)[0]
        )
        shown, components = run_model.feature_set.reportable(components, now.columns[at] >= 0)
        at = at[shown]
    return now.rows[at], Estimates(components, [scan.detections], now.columns[None, at])


def _without_first_guess(run_model: SmootherModel, stages: Sequence[Stage], paths: Paths) -> Paths:
    """Widen the starts of a `MeasurementBirth`, whose covariance is a guess and no true prior.

    Only linear models can take so wide a start.
    """
    birth = run_model.predictor.birth
    steps = run_model.modes(stages[0]._replace(interval=run_model.predictor.time_unit)).steps
    if not isinstance(birth, MeasurementBirth) or len(steps) > 1 or steps[0].matrix is None:
        return paths
    starts = copied(paths.starts)
    for index, (stage, (rows, columns)) in enumerate(zip(stages, paths.hits, strict=True)):
        is_new = paths.first[rows] == index
        for at, model in run_model.sensors(stage, columns[is_new]):
            if model.matrix is not None:
                own = rows[is_new][at]
                means, wide = starts.means[:, 0].take(own, 1), 1e6 * np.asarray(birth.covar)
                starts.covars[:, :, 0, own] = implied_covariances(model, means, wide)
    return paths._replace(starts=starts)


@dataclass
class _Numbers:
    """The numbers of the smoothed tracks."""

    carried: dict[int, int] = field(default_factory=dict)
    """By its name, that of each trajectory which comes from the window before."""
    taken: set[int] = field(default_factory=set)
    lineage: dict[int, int] = field(default_factory=dict)
    """By its own, that of the parent of each trajectory of the last window."""

    def parents(self, found: Found, given: dict[int, int]) -> dict[int, int]:
        """Return, by row, the number of each trajectory's parent, given their own numbers."""
        if found.heads.parents is None:
            return {}
        names, parents = found.heads.names.tolist(), found.heads.parents.tolist()
        by_name = self.carried | {names[row]: number for row, number in given.items()}
        own = {row: self.lineage[number] for row, number in given.items() if number in self.lineage}
        own |= {
            row: by_name[parents[row]] for row in given if names[row] != parents[row] in by_name
        }
        self.lineage = {given[row]: parent for row, parent in own.items()}
        return own

    def given(self, stages: Sequence[Stage], paths: Paths, is_target: Mask) -> dict[int, int]:
        """Give each trajectory the number of the online track that it shares most detections with.

        If another has more of those, or there is no such track, it gets one that none has had.
        """
        names = enumerate(paths.names.tolist())
        found = {row: self.carried[name] for row, name in names if name in self.carried}
        for row, number in _votes(stages, paths):
            if is_target[row] and row not in found and number not in self.taken:
                found[row] = number
                self.taken.add(number)
        online = (int(stage.entry.tracks.labels.max(initial=0)) for stage in stages)
        others = [row for row in is_target.nonzero()[0].tolist() if row not in found]
        found.update(zip(others, count(max([*online, *self.taken]) + 1), strict=False))
        self.taken.update(found.values())
        return found


def _votes(stages: Sequence[Stage], paths: Paths) -> list[list[int]]:
    """Return the pairs of a trajectory and an online track, by the detections that they share."""
    every_row, every_number = [], []
    for stage, (rows, columns) in zip(stages, paths.hits, strict=True):
        online = np.zeros(len(stage.start_odds), dtype=int)
        online[stage.entry.columns] = stage.entry.tracks.labels
        every_row.append(rows[online[columns] > 0])
        every_number.append(online[columns][online[columns] > 0])
    pairs = np.concatenate(every_row) << 32 | np.concatenate(every_number)
    pairs, firsts, votes = np.unique(pairs, return_index=True, return_counts=True)
    return np.column_stack(np.divmod(pairs[np.lexsort((firsts, -votes))], 2**32)).tolist()
