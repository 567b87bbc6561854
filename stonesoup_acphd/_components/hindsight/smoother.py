"""Mending and smoothing tracks with hindsight."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from scipy.special import expit
from stonesoup.base import Base, Property
from stonesoup.types.track import Track

from ..._maths.arrays import Array, Mask
from ..._maths.gaussian import Kernels, cholesky, gram
from ..._maths.inversion import implied_covariances
from ..._maths.smoothing import Bank, smooth, take
from .. import checks, models
from ..filtering.birth import MeasurementBirth
from ..filtering.estimates import TargetEstimate, estimate_of, extend, stack
from ..filtering.states import CPHDState
from .doubts import doubts
from .history import HistoryEntry
from .paths import Outlook, Paths, Slice, filter_paths, look_back, review
from .search import Sweep, position_in, sweep
from .stages import Heads, Stage, Stager

_SWEEPS = 4
"""The search ends sooner if a sweep changes nothing."""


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

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.integer("min_detections", self.min_detections, 1)
        checks.number("min_evidence", self.min_evidence)
        checks.integer("max_gap", self.max_gap, 1)


def smoothed_tracks(
    smoother: TrackSmoother,
    stager: Stager,
    prior: CPHDState | None,
    history: list[HistoryEntry],
    prefix: str,
) -> list[Track]:
    """Return the smoothed tracks of a whole run."""
    start, stages = stages_of(stager, prior, history)
    if not stages:
        return []
    found = search(stager, stages, start, online_paths(stager, stages), smoother.max_gap, _SWEEPS)
    paths, is_target = found.paths, are_targets(smoother, found.heads)
    tracks = {row: Track(id=name) for row, name in _ids(stages, paths, is_target, prefix).items()}
    paths = _without_first_guess(stager, stages, paths)
    reviewed, has_modes = review(stager, stages, paths), models.switches(stager.motion)
    extras = doubts(stager, stages, paths, reviewed, is_target)
    for index, (stage, now, outlook) in enumerate(zip(stages, *reviewed, strict=True)):
        for row, estimate in estimates_at(
            stage, now, outlook, found.heads, has_modes, extras.get(index)
        ):
            if row in tracks:
                extend(tracks[row], estimate, stager.motion)
    return list(tracks.values())


def stages_of(
    stager: Stager, prior: CPHDState | None, history: list[HistoryEntry]
) -> tuple[Heads, list[Stage]]:
    """Return the targets that a prior knows, and the stages of a run."""
    (start, undetected), stages = stager.begin(prior), []
    for entry in history:
        stage, undetected = stager.stage(entry, undetected)
        stages.append(stage)
    return start, stages


def search(
    stager: Stager, stages: Sequence[Stage], start: Heads, paths: Paths, max_gap: int, sweeps: int
) -> Sweep:
    """Improve a set of trajectories until a sweep changes nothing."""
    links, endings = np.full(len(start.names), -1), stager.endings(stages)
    for _ in range(sweeps):
        slices = filter_paths(stager, stages, paths)
        found = sweep(
            stager,
            stages,
            start,
            0,
            links,
            (slices, look_back(stager, stages, slices, endings)),
            max_gap,
        )
        if found.paths.same_as(paths):
            break
        paths, links = found.paths, position_in(found.paths.names, start.names)
    return found


def online_paths(stager: Stager, stages: Sequence[Stage], unless: Paths | None = None) -> Paths:
    """Return the online tracks as trajectories, ``unless`` they share a detection with others.

    Each starts from its online estimate, which serves only to linearise about.
    """
    found: dict[str, list[tuple[int, int]]] = defaultdict(list)
    shared: set[str] = set()
    for index, stage in enumerate(stages):
        claimed = set(unless.hits[index][1].tolist()) if unless else set()
        for name, column in stage.entry.sources.items():
            found[name].append((index, column))
            shared.update([name] * (column in claimed))
    pieces = [(name, own) for name, own in found.items() if name not in shared]
    hits: list[list[tuple[int, int]]] = [[] for _ in stages]
    firsts = []
    for row, (name, own) in enumerate(pieces):
        for index, column in own:
            hits[index].append((row, column))
        firsts.append(
            next(
                s.entry.estimates[name]
                for s in islice(stages, own[0][0], None)
                if name in s.entry.estimates
            )
        )
    starts = Bank.of(
        stack(firsts) if firsts else Kernels.empty(stager.motion.ndim_state), stager.first_modes
    )
    first, last = (np.array([own[end][0] for _, own in pieces], dtype=int) for end in (0, -1))
    arrays = (np.array(pairs, dtype=int).reshape(-1, 2).T for pairs in hits)
    return Paths(
        np.arange(len(pieces)), first, last, starts, [(rows, columns) for rows, columns in arrays]
    )


def are_targets(smoother: TrackSmoother, heads: Heads) -> Mask:
    """Tell which trajectories have the support that the smoother asks for."""
    return (heads.hits >= smoother.min_detections) & (heads.evidence >= smoother.min_evidence)


def estimates_at(
    stage: Stage,
    now: Slice,
    outlook: Outlook,
    heads: Heads,
    has_modes: bool,
    extra: Array | None = None,
) -> Iterator[tuple[int, TargetEstimate]]:
    """Yield the smoothed state of each trajectory at a stage; of reports, only those fed."""
    scan = stage.entry.record.scan
    at = (now.columns >= (0 if scan.exposure else -1)).nonzero()[0]
    bank = smooth(take(now.filtered, at), take(outlook.future, at))
    means, covars = bank.moments()
    covars = covars if extra is None else covars + extra[at]
    covars = gram(cholesky(covars.transpose(1, 2, 0))).transpose(2, 0, 1)  # rounding can spoil them
    rows, existences = (
        now.rows[at].tolist(),
        expit(np.maximum(heads.values, heads.scores)[now.rows[at]]).tolist(),
    )
    for k, (row, column) in enumerate(zip(rows, now.columns[at].tolist(), strict=True)):
        fed = [] if column < 0 else [scan.detections[column]]
        yield (
            row,
            estimate_of(
                means[k, :, None].copy(),
                covars[k].copy(),
                scan.timestamp,
                existences[k],
                detections=fed,
                modes=bank.chances[k].copy() if has_modes else None,
            ),
        )


def _without_first_guess(stager: Stager, stages: Sequence[Stage], paths: Paths) -> Paths:
    """Widen the starts of a `MeasurementBirth`, whose covariance is a guess and no true prior.

    Only linear models can take so wide a start.
    """
    birth, steps = (
        stager.predictor.birth,
        stager.modes(stages[0]._replace(interval=stager.predictor.time_unit)).steps,
    )
    if not isinstance(birth, MeasurementBirth) or len(steps) > 1 or steps[0].matrix is None:
        return paths
    starts = take(paths.starts, np.arange(len(paths.names)))
    for index, (stage, (rows, columns)) in enumerate(zip(stages, paths.hits, strict=True)):
        is_new = paths.first[rows] == index
        for at, model in stager.sensors(stage, columns[is_new]):
            if model.matrix is not None:
                own = rows[is_new][at]
                wide = implied_covariances(
                    model, starts.means[own, 0].T, 1e6 * np.asarray(birth.covar)
                )
                starts.covars[own, 0] = wide.transpose(2, 0, 1)
    return paths._replace(starts=starts)


def _ids(stages: Sequence[Stage], paths: Paths, is_target: Mask, prefix: str) -> dict[int, str]:
    """Give each trajectory the id of the online track that it shares most detections with.

    If another has more of those, it gets a suffix, as in 3.2; with no such track, it is 0.1.
    """
    votes = Counter[tuple[int, str]]()
    for stage, (rows, columns) in zip(stages, paths.hits, strict=True):
        online = {column: name for name, column in stage.entry.sources.items()}
        votes.update(
            (row, online[at])
            for row, at in zip(rows.tolist(), columns.tolist(), strict=True)
            if at in online
        )
    ranked = [pair for pair, _ in votes.most_common() if is_target[pair[0]]]
    ids: dict[int, str] = {}
    uses = Counter[str]()
    for row, name in ranked:
        if row not in ids and not uses[name]:
            ids[row], uses[name] = name, 1
    for row, name in [*ranked, *((row, f"{prefix}0") for row in is_target.nonzero()[0].tolist())]:
        if row not in ids:
            uses[name] += 1
            ids[row] = f"{name}.{uses[name]}"
    return ids
