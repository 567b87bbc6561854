"""Which estimate belongs to which track, and when a track begins, pauses and ends."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri
from stonesoup.base import Base, Property
from stonesoup.models.transition.base import TransitionModel

from .._filters.estimates import Estimates, moments_after, up_to_date
from .._maths.arrays import Array, Index, Matrix, Stack, Vector
from .._maths.gaussian import Mixture
from .._maths.track_matching import (
    Counts,
    Targets,
    Turn,
    carried_over,
    next_entries,
    owners_of,
    recognised,
    vagueness,
)
from .._models import checks
from .._models.checks import elapsed
from .._models.timing import Timing


class TrackLife(Base):
    """When a track is confirmed, how long it is reported without an estimate, and when it ends.

    Scans with one timestamp count as one.
    """

    confirm_after: int = Property(
        default=0,
        doc="A new track is held back until this many of its estimates were fed by a detection.",
    )
    coast: int = Property(
        default=0, doc="The scans for which a track that has lost its estimate is still reported."
    )
    delete_after: int = Property(
        default=10,
        doc="The scans for which a track that has lost its estimate can get it back, and so keep "
        "its id. It waits longer only while its label holds 1% of a target.",
    )
    max_states: int = Property(
        default=None, doc="The most states that a track keeps; by default all of them."
    )
    in_view_only: bool = Property(
        default=False,
        doc="Whether a track is reported only where some sensor's latest scan could detect it. "
        "Elsewhere it keeps its id.",
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.integer("confirm_after", self.confirm_after)
        checks.integer("delete_after", self.delete_after, checks.integer("coast", self.coast))
        if self.max_states is not None:
            checks.integer("max_states", self.max_states, 1)


Metadata = Mapping[str, object]
Absence = tuple[datetime, int, float]
_GATE = 1e-3
"""The chance that a target which comes back under a new label is not recognised."""
_NO_TRAITS = np.zeros((0, 0))


class TableInputs(NamedTuple):
    """What the table needs to know of a scan."""

    interval: int  # the microseconds since the last scan
    components: Mixture  # the filter's
    timing: Timing
    life: TrackLife
    motion: TransitionModel
    plan: Array | None  # of the traits, if there are any


class TrackTable(NamedTuple):
    """The targets that the tracker knows, reported or not."""

    targets: Mixture
    """The last estimate of each, as in `Estimates`, with its `Counts` as further side arrays."""
    issued: int = 0
    """The tracks so far."""
    entered: int = 0
    """The targets so far."""
    absences: Mapping[int, tuple[Absence, ...]] = {}
    """By a track's number, the time, the age and the mass of each scan that has left it out."""
    metadata: Mapping[int, Metadata] = {}
    """By the serial of a target with no track, that of the detections that have fed it."""
    parents: Mapping[int, int] = {}
    """By a track's number, that of its parent."""

    @classmethod
    def empty(cls) -> "TrackTable":
        """Make a table that knows no target."""
        names = "ages", *Counts._fields
        return cls(Mixture.empty(0).beside(**dict.fromkeys(names, np.zeros(0, dtype=int))))


class Advance(NamedTuple):
    """The result of a scan."""

    table: TrackTable
    estimates: Estimates
    """The new states of the tracks, which have their numbers as a side array."""
    metadata: dict[int, Metadata]
    """By the number of a new track, that of the detections that fed it before."""
    before: TrackTable
    waiting: Vector
    """The mass that the label holds of each target with no estimate. They are the table's last."""

    def hidden(self) -> set[int]:
        """Return the numbers of the tracks that are kept, but have no estimate and do not coast."""
        if not len(self.waiting):
            return set()
        waiting = self.table.targets.side["numbers"].tolist()[-len(self.waiting) :]
        return {*waiting} - {0} - numbers_in(self.estimates.components)

    def ended(self) -> set[int]:
        """Return the numbers of the tracks that are deleted."""
        before, after = self.before, self.table
        newcomers = after.entered - before.entered
        if (
            len(after.targets.weights) == len(before.targets.weights) + newcomers
            and not after.parents
        ):
            return set()
        return numbers_in(before.targets) - numbers_in(after.targets)


def numbers_in(targets: Mixture) -> set[int]:
    """Return those of the tracks of some targets."""
    return {*targets.side["numbers"].tolist()} - {0}


def advance(table: TrackTable, estimates: Estimates, inputs: TableInputs) -> Advance:
    """Return the table after a scan, with no absences, and the states to add to the tracks."""
    known, is_detected, life = table.targets, estimates.is_detected, inputs.life
    owners, lost = _match(known, estimates.components, inputs)
    turn = Turn(
        owners,
        is_detected,
        lost,
        inputs.components.labels,
        inputs.components.weights,
        inputs.interval,
        table.entered,
        table.issued,
        life.confirm_after,
        life.delete_after,
    )
    targets, waiting, entered, issued = _entries(known, estimates.components, turn)
    numbers = targets.side["numbers"][: len(owners)]
    reported = Estimates(estimates.components.beside(numbers=numbers), *estimates[1:])

    metadata: dict[int, Metadata] = {}
    firsts: dict[int, Metadata] = {}
    if life.confirm_after or table.metadata:
        serials = targets.side["serials"][: len(owners)], known.side["serials"][lost]
        metadata, firsts = _carried_metadata(table, reported, *serials)
    if life.confirm_after:
        reported = reported.take(numbers.nonzero()[0])
    if life.coast and len(waiting):
        reported = reported.with_missed(_coasting(targets, waiting, inputs))
    if len(due := inputs.timing.due(reported.is_detected)) < len(reported.components.weights):
        reported = reported.take(due)
    after = TrackTable(targets, issued, entered, {}, metadata)
    return Advance(after, reported, firsts, table, waiting)


def _entries(known: Mixture, found: Mixture, turn: Turn) -> tuple[Mixture, Vector, int, int]:
    """Return `next_entries`, with the targets as a table has them."""
    counts = Counts(*map(known.side.__getitem__, Counts._fields))
    if len(turn.lost):
        arrays, new_counts, waiting, entered, issued = next_entries(
            _as_targets(known), counts, _as_targets(found), turn
        )
        return _as_components(arrays, new_counts), waiting, entered, issued
    serials, numbers, hits, entered, issued = carried_over(counts, turn)  # and nothing is copied
    zeros = np.zeros(len(hits), dtype=int)
    ages = found.side.get("ages", zeros)
    targets = found.beside(ages=ages, serials=serials, numbers=numbers, hits=hits, gaps=zeros)
    return targets, found.weights[:0], entered, issued


def _as_targets(components: Mixture) -> Targets:
    side, nothing = components.side, np.empty((0, len(components.weights)))
    ages = side["ages"] if "ages" in side else np.zeros(len(components.weights), dtype=int)
    return Targets(*components[:4], side.get("chances", nothing), side.get("traits", nothing), ages)


def _as_components(targets: Sequence[Array], counts: Sequence[Index]) -> Mixture:
    means, covars, masses, labels, chances, traits, ages = targets
    side = dict(zip(Counts._fields, counts, strict=True), ages=ages)
    side |= {name: own for name, own in (("chances", chances), ("traits", traits)) if len(own)}
    return Mixture(means, covars, masses, labels, side)


def _match(known: Mixture, found: Mixture, inputs: TableInputs) -> tuple[Index, Index]:
    """Match estimates to known targets: by label, or else by where those should now be.

    Returns the target of each estimate or -1, and the targets that have none.
    """
    owners, new, lost, back = owners_of(known.labels, known.side["gaps"], found.labels)
    limit = _limit(len(found.means))
    if len(back) and inputs.timing.misses:  # a label that has spread wide may have met a stranger
        expected = _present(known, owners[back], inputs.motion, inputs.interval)[1]
        strangers = back[vagueness(found.covars.take(back, 2), expected) > limit]
        if len(strangers):
            new, lost = np.union1d(new, strangers), np.union1d(lost, owners[strangers])
            owners[strangers] = -1
    if len(new) and len(lost):
        plan = inputs.plan if "traits" in known.side and inputs.plan is not None else _NO_TRAITS
        sought = _present(known, lost, inputs.motion, inputs.interval)
        pairs = recognised(*_present(found, new, inputs.motion, 0), *sought, plan, limit)
        if len(pairs[0]):
            owners[new[pairs[0]]] = lost[pairs[1]]
            lost = np.delete(lost, pairs[1])
    return owners, lost


def _present(
    targets: Mixture, some: Index, motion: TransitionModel, interval: int
) -> tuple[Matrix, Stack, Matrix]:
    """Return the means, the covariances and the traits of some targets, an interval on."""
    moments, side = (targets.means.take(some, 1), targets.covars.take(some, 2)), targets.side
    if "ages" in side:
        moments = moments_after(motion, *moments, side["ages"][some] + interval)
    return *moments, side["traits"].take(some, 1) if "traits" in side else _NO_TRAITS


def _carried_metadata(
    table: TrackTable, estimates: Estimates, serials: Index, lost: Index
) -> tuple[dict[int, Metadata], dict[int, Metadata]]:
    """Return the metadata of the targets that have no track, and that of the new tracks."""
    before, firsts = table.metadata, {}
    carried = {serial: before[serial] for serial in lost.tolist() if serial in before}
    pairs = zip(serials.tolist(), estimates.components.side["numbers"].tolist(), strict=True)
    for at, (serial, number) in enumerate(pairs):
        if not number:
            carried[serial] = {**before.get(serial, {}), **estimates.metadata(at)}
        elif serial in before:
            firsts[number] = before[serial]
    return carried, firsts


def _coasting(targets: Mixture, masses: Vector, inputs: TableInputs) -> Mixture:
    """Return the states of the tracks that coast. The lost targets come last, with ``masses``."""
    first = len(targets.weights) - len(masses)
    numbers, gaps = targets.side["numbers"][first:], targets.side["gaps"][first:]
    own = ((numbers > 0) & (gaps <= inputs.life.coast)).nonzero()[0]
    return up_to_date(inputs.motion, targets.take(first + own).weighted(masses[own]))


@cache
def _limit(ndim: int) -> float:
    return float(chdtri(ndim, _GATE))


class Absences(NamedTuple):
    """Some times for which tracks were not reported."""

    times: Sequence[datetime]
    lasts: Mixture  # for each, the track's last estimate, with its age and its mass at that time


def returned(step: Advance, now: datetime) -> Absences | None:
    """Return the absences of the tracks that have an estimate again."""
    known, absences, found = step.before.targets, step.before.absences, []
    numbers = step.table.targets.side["numbers"].tolist()
    for number in numbers[: len(numbers) - len(step.waiting)]:
        if number in absences:
            row = known.side["numbers"].tolist().index(number)
            found += [
                (time, row, age, mass) for time, age, mass in absences[number] if elapsed(time, now)
            ]
    if not found:
        return None
    times, rows, ages, masses = zip(*found, strict=True)
    lasts = known.take(np.array(rows)).weighted(np.array(masses))
    return Absences(times, lasts.beside(ages=np.array(ages)))


def still_absent(
    step: Advance, hidden: set[int], now: datetime, most: int | None
) -> dict[int, tuple[Absence, ...]]:
    """Return the `TrackTable.absences` after a scan that has left out the ``hidden`` tracks."""
    side, before, absences = step.table.targets.side, step.before.absences, {}
    first = len(side["numbers"]) - len(step.waiting)
    rows = side["numbers"].tolist()[first:], side["ages"].tolist()[first:], step.waiting.tolist()
    for number, age, mass in zip(*rows, strict=True):
        away = before.get(number, ())
        if number in hidden:
            away = (*away, (now, age, mass))[-(most or 0) :]
        if away:
            absences[number] = away
    return absences
