"""From plots to scans: rows of one time, or one turn of a rotating radar."""

import math
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta

from .plots import Plot

_MOST_EMPTY = 1000
"""A longer silence is a pause in the recording, not so many empty scans."""

Batch = tuple[datetime, dict[str, list[Plot]]]
"""A time, and each sensor's plots for it."""


class OutOfOrderError(Exception):
    """A plot belongs to a scan that has been given out already."""


class Batcher:
    """Gathers plots in the order of time, and gives each batch out as soon as it is complete.

    A turn is stamped with its middle, and the first is centred on the sensor's first plot. Turns
    and frames that have no row are empty scans.
    """

    def __init__(
        self, periods: Callable[[str], float | None], frame_rate: float | None, longest: float
    ) -> None:
        self._periods, self._frame_rate = periods, frame_rate
        self._wait = timedelta(seconds=longest / 2)
        self._open: dict[datetime, dict[str, list[Plot]]] = {}
        self._turns: dict[str, tuple[datetime, int, Plot]] = {}
        self._given: datetime | None = None

    def add(self, plot: Plot) -> int:
        """Put a plot into its batch, and return how many its sensor has there."""
        time, period = plot.time, self._periods(plot.sensor)
        if period or (self._frame_rate and not plot.sensor):
            seconds = period or 1 / (self._frame_rate or 1)
            first, last, before = self._turns.get(plot.sensor, (plot.time, 0, plot))
            turn = math.floor((plot.time - first).total_seconds() / seconds + 0.5)
            time = first + timedelta(seconds=turn * seconds) if period else time
            for empty in range(last + 1, turn) if turn - last <= _MOST_EMPTY else ():
                at = first + timedelta(seconds=empty * seconds)
                if self._given is None or at > self._given:
                    self._open.setdefault(at, {})[plot.sensor] = [
                        before._replace(time=at, values=())
                    ]
            self._turns[plot.sensor] = first, max(turn, last), plot
        if self._given is not None and time <= self._given:
            raise OutOfOrderError(f"the time {plot.time} is older than that of an earlier row")
        plots = self._open.setdefault(time, {}).setdefault(plot.sensor, [])
        plots.append(plot)
        return len(plots)

    def complete(self, now: datetime | None) -> Iterator[Batch]:
        """Give out the batches that no plot from ``now`` on can add to; with None, all."""
        while self._open and (now is None or min(self._open) + self._wait < now):
            self._given = min(self._open)
            yield self._given, self._open.pop(self._given)
