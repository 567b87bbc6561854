"""Which estimate belongs to which track, on arrays."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from ..._maths.algebra.gaussian import Kernels, log_peak, squared_distance
from ..._maths.algebra.stacks import cholesky
from ..._maths.arrays import Array, Index, Stack
from ..._maths.matching.flows import assign
from ..._maths.matching.gating import all_candidates
from ..._maths.reporting import carried_over, masses_of, owners_of
from ..._maths.traits import agreements
from ..filtering.report import Estimates, up_to_date
from .track_life import TrackLife

_GATE = 1e-3
"""The chance that a target which comes back under a new label is not recognised."""
_ALIVE = 0.01
"""A track is not deleted while its label holds this much mass."""


class TableInputs(NamedTuple):
    """What the table needs to know of a scan."""

    time: datetime
    interval: int  # the microseconds since the last scan
    kernels: Kernels  # the filter's
    is_reports: bool  # whether targets report at their own times, so only a fed track gets a state
    life: TrackLife
    motion: Any
    plan: Array | None = None  # of the traits, if there are any


class Absences(NamedTuple):
    """Some times for which tracks were not reported."""

    times: Sequence[datetime]
    lasts: Kernels  # for each, the track's last estimate, with its age and its mass at that time


class TrackTable(NamedTuple):
    """The targets that the tracker knows, reported or not."""

    targets: Kernels
    """The last estimate of each, as in `Estimates`, with these further side arrays:

    - serials: a number that stays with the target.
    - numbers: that of its track, or 0 until it is confirmed.
    - hits: how many of its estimates were fed.
    - gaps: the scans since its last estimate.
    """
    issued: int = 0
    """The tracks so far."""
    entered: int = 0
    """The targets so far."""
    absences: Mapping[int, tuple[tuple[datetime, int, float], ...]] = {}
    """By a track's number, the time, the age and the mass of each scan that has left it out."""
    metadata: Mapping[int, Mapping[str, Any]] = {}
    """By the serial of a target with no track, that of the detections that have fed it."""

    @classmethod
    def empty(cls) -> "TrackTable":
        """Make a table that knows no target."""
        names = "ages", "serials", "numbers", "hits", "gaps"
        return cls(Kernels.empty(0).beside(**dict.fromkeys(names, np.zeros(0, dtype=int))))


class Advance(NamedTuple):
    """The outcome of a scan."""

    table: TrackTable
    estimates: Estimates
    """The new states of the tracks, which have their numbers as a side array."""
    hidden: set[int]
    """The numbers of the tracks that are kept, but not reported."""
    ended: set[int]
    """Those of the tracks that are deleted."""
    absences: Absences | None
    """Those of the tracks that are reported again."""
    metadata: dict[int, Mapping[str, Any]]
    """By the number of a new track, that of the detections that fed it before."""


def advance(table: TrackTable, estimates: Estimates, inputs: TableInputs) -> Advance:
    """Return the table after a scan, and the states to add to the tracks."""
    known = table.targets.beside(ages=table.targets.side["ages"] + inputs.interval)
    owners, lost = _match(known, estimates.kernels, inputs)
    is_fed, side = estimates.is_fed, known.side
    serials, numbers, hits, entered, issued = carried_over(
        owners,
        is_fed,
        side["serials"],
        side["numbers"],
        side["hits"],
        table.entered,
        table.issued,
        inputs.life.confirm_after,
    )
    zeros = np.zeros(len(owners), dtype=int)
    ages = estimates.kernels.side.get("ages", zeros)
    found = estimates.kernels.beside(
        ages=ages, serials=serials, numbers=numbers, hits=hits, gaps=zeros
    )
    estimates = Estimates(found, estimates.scans, estimates.sources)

    absences = dict(table.absences)
    over = _returned(absences, known, owners, inputs.time) if absences else None
    confirmed = numbers.nonzero()[0]
    metadata: dict[int, Any] = {}
    firsts: dict[int, Any] = {}
    if table.metadata or len(confirmed) < len(numbers):
        metadata, firsts = _carried_metadata(table, estimates, side["serials"][lost])
    rows = confirmed[is_fed[confirmed]] if inputs.is_reports else confirmed
    reported = estimates if len(rows) == len(owners) else estimates.take(rows)
    hidden, ended = set(), set()
    if len(lost):
        waiting, coasting = _waiting(known.take(lost), found.labels, absences, inputs)
        found = Kernels.concatenate([found, waiting])
        hidden = {*waiting.side["numbers"].tolist()}
        ended = {*side["numbers"][lost].tolist()} - hidden
        if coasting is not None:
            reported = reported.with_unfed(coasting)
            hidden -= {*coasting.side["numbers"].tolist()}
    table = TrackTable(found, issued, entered, absences, metadata)
    return Advance(table, reported, hidden, ended, over, firsts)


def _match(known: Kernels, found: Kernels, inputs: TableInputs) -> tuple[Index, Index]:
    """Match estimates to known targets: by label, or else by where those should now be.

    Returns the target of each estimate or -1, and the targets that have none.
    """
    owners, new, lost, back = owners_of(known.labels, known.side["gaps"], found.labels)
    if len(back) and not inputs.is_reports:  # a label that has spread wide may have met a stranger
        expected = up_to_date(inputs.motion, known.take(owners[back]))
        strangers = back[_vagueness(found.covars.take(back, 2), expected.covars) > _limit(found)]
        new, lost = np.union1d(new, strangers), np.union1d(lost, owners[strangers])
        owners[strangers] = -1
    if len(new) and len(lost):
        both = (up_to_date(inputs.motion, own) for own in (found.take(new), known.take(lost)))
        pairs = _recognise(inputs.plan, *both)
        owners[new[pairs[0]]] = lost[pairs[1]]
        lost = np.delete(lost, pairs[1])
    return owners, lost


def _returned(
    absences: dict[int, Any], known: Kernels, owners: Index, now: datetime
) -> Absences | None:
    """Take out the absences of the tracks that have an estimate again."""
    owners, found = owners[owners >= 0], []
    for owner, number in zip(owners.tolist(), known.side["numbers"][owners].tolist(), strict=True):
        for time, age, mass in absences.pop(number, ()):
            if time != now:
                found.append((time, owner, age, mass))
    if not found:
        return None
    times, rows, ages, masses = zip(*found, strict=True)
    lasts = known.take(np.array(rows)).weighted(np.array(masses))
    return Absences(times, lasts.beside(ages=np.array(ages)))


def _carried_metadata(
    table: TrackTable, estimates: Estimates, lost: Index
) -> tuple[dict[int, Any], dict[int, Any]]:
    """Return the metadata of the targets that have no track, and that of the new tracks."""
    side, before = estimates.kernels.side, table.metadata
    waiting = (side["numbers"] == 0).nonzero()[0].tolist()
    serials, numbers = side["serials"].tolist(), side["numbers"].tolist()
    carried = {serial: before[serial] for serial in lost.tolist() if serial in before}
    for at in waiting:
        carried[serials[at]] = {**before.get(serials[at], {}), **estimates.metadata(at)}
    pairs = zip(serials, numbers, strict=True)
    return carried, {number: before[own] for own, number in pairs if number and own in before}


def _waiting(
    lost: Kernels, taken: Index, absences: dict[int, Any], inputs: TableInputs
) -> tuple[Kernels, Kernels | None]:
    """Return those targets with no estimate that are kept, and the states of those that coast.

    The others are added to the ``absences``. ``taken`` are the labels that other tracks now have.
    """
    life, is_new_time = inputs.life, inputs.interval > 0
    masses = masses_of(lost.labels, taken, inputs.kernels.labels, inputs.kernels.weights)
    gaps, kept, coasting = np.maximum(lost.side["gaps"] + is_new_time, 1), [], []
    rows = (own.tolist() for own in (lost.side["numbers"], lost.side["ages"], gaps, masses))
    for at, (number, age, gap, mass) in enumerate(zip(*rows, strict=True)):
        if gap > life.delete_after and mass <= _ALIVE:
            absences.pop(number, None)
            continue
        kept.append(at)
        if not number or inputs.is_reports:
            continue
        if gap <= life.coast:
            coasting.append(at)
        elif is_new_time:
            every = (*absences.get(number, ()), (inputs.time, age, mass))
            absences[number] = every[-(life.max_states or 0) :]
    lost = lost.beside(gaps=gaps)
    waiting = lost if len(kept) == len(gaps) else lost.take(np.array(kept, dtype=int))
    if not coasting:
        return waiting, None
    return waiting, up_to_date(inputs.motion, lost.weighted(masses).take(np.array(coasting)))


def _limit(found: Kernels) -> float:
    return chdtri(len(found.means), _GATE)


def _vagueness(found: Stack, sought: Stack) -> Array:
    """Return -2 log of the most density that a forecast can give, over that of a sharp one."""
    peaks = [log_peak(cholesky(found + other, True)) for other in (found, sought)]
    return np.maximum(2 * (peaks[0] - peaks[1]), 0)


def _recognise(plan: Array | None, found: Kernels, sought: Kernels) -> tuple[Index, Index]:
    """Pair up new estimates and lost tracks whose states agree. A wide forecast counts less."""
    limit = _limit(found)
    variances = sought.covars.diagonal().T + found.covars.diagonal().max(axis=0)[:, None]
    old, new = all_candidates(sought.means, np.sqrt(limit * variances, order="C"), found.means)
    if not len(old):
        return new, old
    own, other = found.take(new), sought.take(old)
    roots = cholesky(own.covars + other.covars, True)
    gains = limit - squared_distance(roots, own.means - other.means)
    gains -= _vagueness(own.covars, other.covars)
    if plan is not None and "traits" in sought.side:
        traits = sought.side["traits"], old, found.side["traits"], new
        gains += 2 * np.log(agreements(plan, *traits))
    old, new, gains = old[gains > 0], new[gains > 0], gains[gains > 0]
    chosen = assign(new, old, gains)
    return new[chosen], old[chosen]
