"""What a tracker keeps so that it can go back, and put a late scan in its place."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from .._filters.estimates import Estimates
from .._filters.posterior import UpdateResult
from .._filters.states import CPHDState
from .._maths.extraction import first_with
from .._maths.gaussian import UNLABELLED
from .._models import checks
from .._models.measurement_set import AnyScan
from .table import TrackTable


class TakenScan(NamedTuple):
    """A scan that has been taken, and what the tracker was just before it."""

    time: datetime
    scan: AnyScan
    before: UpdateResult | CPHDState | None  # None is the prior
    draws: list[Any]  # the states of the generators
    entries: int  # those that it added to the history


def overtaken(
    taken: Sequence[TakenScan], time: datetime, most: timedelta | None
) -> list[TakenScan]:
    """Return the scans that have been taken although they are later than some time."""
    later = [own for own in taken if checks.elapsed(time, own.time) > timedelta(0)]
    if later and most and checks.elapsed(time, later[-1].time) > most:
        raise ValueError(
            f"the scan at {time} is more than max_delay, {most.total_seconds():g} s, older than "
            f"the last one, at {later[-1].time}"
        )
    return later


def within(taken: Sequence[TakenScan], delay: timedelta) -> list[TakenScan]:
    """Return those of some scans that a late one can still come before."""
    return [own for own in taken if checks.elapsed(own.time, taken[-1].time) < delay]


def without_labels_from(table: TrackTable, first: int) -> TrackTable:
    """Forget the labels that a replay gives out anew.

    Their targets are then known by their states.
    """
    labels = table.targets.labels
    return table._replace(
        targets=table.targets._replace(labels=np.where(labels < first, labels, UNLABELLED))
    )


def of_known_tracks(estimates: Estimates, table: TrackTable) -> Estimates:
    """Return those of a replayed scan's estimates that are of a track, with its number."""
    rows = first_with(table.targets.labels, estimates.components.labels)
    numbers = np.append(table.targets.side["numbers"], 0)[rows]
    numbered = estimates._replace(components=estimates.components.beside(numbers=numbers))
    return numbered.take(numbers.nonzero()[0])
