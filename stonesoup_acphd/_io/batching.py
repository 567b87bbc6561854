"""From readings to scans: rows of one time, or one turn of a rotating radar."""

import math
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from .readings import Readings

_MOST_EMPTY = 1000
"""A longer silence is a pause in the recording, not so many empty scans."""


class Piece(NamedTuple):
    """Neighbouring rows of one time and one sensor."""

    time: datetime
    sensor: str
    readings: Readings
    rows: range
    is_blank: bool = False
    """Whether the rows only say where the sensor last was."""


Batch = tuple[datetime, dict[str, list[Piece]]]
"""A time, and each sensor's rows for it."""


def pieces_of(readings: Readings) -> Iterator[Piece]:
    """Cut some rows wherever the time or the sensor changes."""
    times, sensors = readings.times, readings.sensors
    changes = ((times[1:] != times[:-1]) | (sensors[1:] != sensors[:-1])).nonzero()[0] + 1
    for start, end in pairwise([0, *changes.tolist(), len(times)]):
        yield Piece(times[start], sensors[start], readings, range(start, end))


def gathered(pieces: list[Piece]) -> Readings:
    """Return the rows of some pieces; of blank ones, only the last and with no values."""
    if (last := pieces[-1]).is_blank:
        own = last.readings.take([last.rows[-1]])
        return own._replace(values=own.values * np.nan)
    parts = []
    for _, same in groupby(
        (piece for piece in pieces if not piece.is_blank), lambda piece: id(piece.readings)
    ):
        first, *others = same
        rows = [*first.rows, *(row for piece in others for row in piece.rows)]
        parts.append(first.readings.take(rows if others else slice(rows[0], rows[-1] + 1)))
    return parts[0] if len(parts) == 1 else Readings.concatenate(parts)


class OutOfOrderError(Exception):
    """A row belongs to a scan that has been given out already."""


class Batcher:
    """Gathers rows in the order of time, and gives each batch out as soon as it is complete.

    A turn is stamped with its middle, and the first is centred on the sensor's first row. Turns
    and frames that have no row are empty scans.
    """

    def __init__(
        self,
        periods: Callable[[str], float | None],
        frame_rate: float | None,
        longest: float,
        max_delay: float | None,
    ) -> None:
        self._periods, self._frame_rate = periods, frame_rate
        self._wait = timedelta(seconds=longest / 2)
        self._max_delay = timedelta(seconds=max_delay) if max_delay else -timedelta.resolution
        self._open: dict[datetime, dict[str, list[Piece]]] = {}
        self._sizes: dict[datetime, dict[str, int]] = {}
        self._turns: dict[str, tuple[datetime, int, Piece]] = {}
        self._given: datetime | None = None

    def add(self, piece: Piece) -> int:
        """Put rows into their batch, and return how many their sensor has there."""
        time, period = piece.time, self._periods(piece.sensor)
        if period or (self._frame_rate and not piece.sensor):
            seconds = period or 1 / (self._frame_rate or 1)
            first, last, before = self._turns.get(piece.sensor, (piece.time, 0, piece))
            turn = math.floor((piece.time - first).total_seconds() / seconds + 0.5)
            time = first + timedelta(seconds=turn * seconds) if period else time
            for empty in range(last + 1, turn) if turn - last <= _MOST_EMPTY else ():
                at = first + timedelta(seconds=empty * seconds)
                if self._given is None or at > self._given:
                    self._open.setdefault(at, {})[piece.sensor] = [
                        before._replace(time=at, is_blank=True)
                    ]
            self._turns[piece.sensor] = first, max(turn, last), piece
        if self._given is not None and self._given - time > self._max_delay:
            raise OutOfOrderError(f"the time {piece.time} is older than that of an earlier row")
        self._open.setdefault(time, {}).setdefault(piece.sensor, []).append(piece)
        sizes = self._sizes.setdefault(time, {})
        sizes[piece.sensor] = sizes.get(piece.sensor, 0) + len(piece.rows)
        return sizes[piece.sensor]

    def complete(self, now: datetime | None) -> Iterator[Batch]:
        """Give out the batches that no row from ``now`` on can add to; with None, all."""
        while self._open and (now is None or min(self._open) + self._wait < now):
            time = min(self._open)
            self._given = max(time, self._given or time)
            self._sizes.pop(time, None)
            yield time, self._open.pop(time)
