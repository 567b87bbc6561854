"""The scans that leave a track out, for which it gets predicted states once it is back."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from ..._maths.algebra.gaussian import Kernels
from ..checks import elapsed
from .track_table import Advance


class Absences(NamedTuple):
    """Some times for which tracks were not reported."""

    times: Sequence[datetime]
    lasts: Kernels  # for each, the track's last estimate, with its age and its mass at that time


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
) -> dict[int, Any]:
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
