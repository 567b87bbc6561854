"""The time of each row: from a column of times or of frames, and perhaps one of dates."""

import re
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import polars as pl

from .._maths.arrays import Array, Index
from . import times
from .errors import InputError, setting, switch
from .numbers import Doubt, NumberStyle, digits_of, rough_numbers
from .schema import Schema
from .source import Cells
from .time_doubts import NumberDoubts, in_zone, is_clock_change

NO_TIME = "the time is missing"
_DAY = 86_401 * 10**6
"""The microseconds of a day with a leap second."""


class Stamps(NamedTuple):
    """The runs of rows that share a time."""

    starts: Index
    lines: Index
    texts: pl.Series
    dates: list[str]


class Clock:
    """Finds how a table gives its times from all of them, and then reads them."""

    def __init__(self, schema: Schema, numbers: NumberStyle) -> None:
        self._schema, self._numbers, self._settings = schema, numbers, schema.settings
        self._name = "time" if "time" in schema.positions else "frame"
        if self._name == "frame" and self._settings.frame_rate is None:
            advice = f"set {setting('frame_rate', 'N')} to the frames a second"
            raise schema.error(
                f"the rows have frames, not times; {advice}, or to 1 if the tracker counts frames"
            )
        self.position, self._date = schema.positions[self._name], schema.positions.get("date")
        self.needs_date = self._date is not None
        """Whether the times are times of day, of which the date is a part."""
        self._day_first, self._number_doubts = self._settings.day_first, NumberDoubts()
        self._swappable: tuple[int, str] | None = None
        self._days: dict[str, int] = {}
        """The dates beside times that are seconds of the day, each with its first line."""
        self._kind: tuple[str, str] | None = None
        self._last: datetime | None = None

    def begin(self, cells: Cells) -> None:
        """Take note of the first rows, when the units are settled."""
        unit, zone = self._schema.units.get("time"), self._settings.time_zone
        self._unit = None if unit == "utc" else unit
        self._zone = times.zone_of(zone or "UTC") if zone or unit == "utc" else None
        self.needs_date = self.needs_date and self._lacks_date(cells.text(self.position)[0])

    def survey(self, cells: Cells) -> None:
        """Take note of how some rows spell their times."""
        _, lines, texts, dates = self._stamps(cells)
        values = rough_numbers(texts)
        if not self._settings.time_format:
            if cells.numbers(self.position) is None:
                self._numbers.survey(lines, texts)
            if not (self._unit or self._settings.frame_rate):
                self._number_doubts.survey(texts, values)
            for at in texts.str.contains(f"^{times.YEAR_LAST.pattern}").arg_true():
                self._note_order(int(lines[at]), texts[at])
        if self._date is not None and not self.needs_date:
            is_time_of_day = self._is_within_a_day(values[(texts != "").to_numpy()])
            self._date = self._date if is_time_of_day else None  # it has its own, or runs on
        for line, date in zip(lines.tolist(), dates, strict=True) if self._date is not None else ():
            if self.needs_date:
                self._note_order(line, date)
            elif date not in self._days and times.is_day(date):
                self._days[date] = line

    def settle(self) -> Doubt | None:
        """Decide by the rows so far, or say what prevents that."""
        if self._date is not None and not self.needs_date:
            for date, line in self._days.items():
                self._note_order(line, date, is_needed=len(self._days) > 1)
            if len(self._days) < 2 and not any(map(self._is_sure_of, self._days)):
                self._date = None  # one day that may be either changes no step
        if self._swappable and self._day_first is None:
            line, text = self._swappable
            return line, f"day and month could be swapped in {text!r}; {switch('day_first')}"
        doubt = self._number_doubts.doubt(may_be_days=self._date is None)
        return (None, doubt) if doubt else None

    def rewind(self) -> None:
        """Start anew at the first row."""
        self._last = None

    def read(self, cells: Cells) -> tuple[Array, dict[int, str]]:
        """Return the time of each row, and why some have none."""
        starts, lines, texts, dates = self._stamps(cells)
        mark = self._numbers.decimal if cells.numbers(self.position) is None else "."
        found, faults = np.empty(len(cells.lines), dtype=object), dict[int, str]()
        ends, numbers = [*starts[1:].tolist(), len(found)], digits_of(texts, mark)
        stamps = zip(texts.to_list(), numbers.to_list(), dates, lines.tolist(), strict=True)
        for start, end, stamp in zip(starts.tolist(), ends, stamps, strict=True):
            try:
                found[start:end] = self._time(*stamp)
            except InputError:
                raise
            except ValueError as error:
                faults |= dict.fromkeys(range(start, end), str(error))
        return found, faults

    def _stamps(self, cells: Cells) -> Stamps:
        texts = cells.text(self.position)
        dates = None if self._date is None else cells.text(self._date)
        keys = texts if dates is None else texts + " " + dates
        starts = keys.ne_missing(keys.shift()).to_numpy().nonzero()[0]
        own_dates = [""] * len(starts) if dates is None else dates.gather(starts).to_list()
        return Stamps(starts, cells.lines[starts], texts.gather(starts), own_dates)

    def _lacks_date(self, text: str) -> bool:
        if pattern := self._settings.time_format:
            return not re.search("%[djcxs]", pattern)
        return bool(times.TIME_OF_DAY.fullmatch(text))

    def _is_within_a_day(self, values: Array) -> bool:
        """Tell whether some times are numbers that could count from midnight."""
        settings, size = self._settings, float(times.MICROSECONDS[self._unit or "seconds"])
        if settings.time_format or settings.start_time or settings.frame_rate or size > 1e6:
            return False
        return bool(((values >= 0) & (values * size <= _DAY)).all())

    def _note_order(self, line: int, text: str, is_needed: bool = True) -> None:
        """Take note of the order of day and month, which is a doubt if the date ``is_needed``."""
        if date := times.YEAR_LAST.match(text):
            first, second = int(date[1]), int(date[2])
            if max(first, second) > 12 and self._day_first is None:
                self._day_first = first > 12
            elif first != second and is_needed:
                self._swappable = self._swappable or (line, text)

    def _is_sure_of(self, date: str) -> bool:
        parts = times.YEAR_LAST.match(date)
        return parts is None or self._day_first is not None or int(parts[1]) == int(parts[2])

    def _time(self, text: str, digits: str | None, date: str, line: int) -> datetime:
        """Read a time, and refuse one that cannot be compared with the earlier ones."""
        if not text:
            raise ValueError(NO_TIME.replace("time", self._name))
        if self._settings.frame_rate is not None:
            return self._from_frame(text, digits)
        last, digits = self._last, None if self._settings.time_format else digits
        time = self._from_number(Decimal(digits), date) if digits else self._from_text(text, date)
        if time.tzinfo is None and self._zone:
            time = self._in_zone(time, line)
        kind = "is a number" if digits else f"has {'a' if time.tzinfo else 'no'} time zone"
        first_kind, first = self._kind = self._kind or (kind, text)
        if kind != first_kind:
            is_mixed = "number" in kind + first_kind
            advice = "write all alike" if is_mixed else f"set {setting('time_zone', 'ZONE')}"
            raise ValueError(f"{text!r} {kind}, but {first!r} {first_kind}; {advice}")
        if last and not time.tzinfo and is_clock_change(last, time):
            cause = (
                f"the time jumps from {last} to {time}, as it does where the clocks change; set "
                f"{setting('time_zone', 'Europe/Oslo', 'UTC')} to the zone of these times"
            )
            raise InputError.at(self._schema.source.name, line, cause)
        self._last = time
        return time

    def _in_zone(self, time: datetime, line: int) -> datetime:
        assert self._zone is not None
        try:
            return in_zone(time, self._zone, self._last)
        except ValueError as error:  # the doubt is of many rows, so skipping this one is no help
            raise InputError.at(self._schema.source.name, line, error) from None

    def _from_frame(self, text: str, digits: str | None) -> datetime:
        try:
            seconds = float(digits or "nan") / self._settings.frame_rate
            return (self._settings.start_time or times.UNIX_EPOCH) + timedelta(seconds=seconds)
        except (OverflowError, ValueError):
            raise ValueError(f"the frame {text[:40]!r} is too large, or is no number") from None

    def _from_number(self, number: Decimal, date: str) -> datetime:
        start = self._settings.start_time
        self._unit = self._unit or ("seconds" if start else times.unit_by_size(number))
        if date:
            start = times.read_date(date, self._day_first).replace(hour=0, minute=0, second=0)
            start = start if start.tzinfo or self._zone else start.replace(tzinfo=timezone.utc)
        return times.read_count(number, self._unit, start)

    def _from_text(self, text: str, date: str) -> datetime:
        """Read a time. One of the day goes on its date, or else on the day nearest to the last."""
        pattern, last = self._settings.time_format, self._last
        lacks_date = self._lacks_date(text)
        if pattern:
            clock = times.read_pattern(text, pattern)
        else:
            clock = times.read_date("1970-01-01 " * lacks_date + text, self._day_first)
        if not lacks_date:
            return clock
        if date:
            return datetime.combine(times.read_date(date, self._day_first), clock.timetz())
        time = datetime.combine(last or self._settings.start_time or clock, clock.timetz())
        behind = (last or time).replace(tzinfo=None) - time.replace(tzinfo=None)
        return time + timedelta(days=round(behind / timedelta(days=1)))
