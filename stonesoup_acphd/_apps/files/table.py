"""Delimited files as people save them: from lines of text to rows of typed values."""

import csv
import re
import warnings
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from .columns import FACTORS, find_columns, position_of, unit_of, units_in
from .numbers import NumberStyle
from .settings import CLOCKS, FileFormat, column_kinds
from .text import InputError, Text
from .times import UNIX_EPOCH, TimeStyle

_DELIMITERS = ",;\t| "
_TITLE_LINES = 200
_BLANK = " \t\u00a0\ufeff\u200b\x1a"
_MISSING = ("nan", "na", "n/a", "null")
_ADVICE = "set columns to use other names, or positions from 1, as in {time: 1, x: 2, y: 3}"


class Row(NamedTuple):
    """One row. A blank cell is left out."""

    line: int
    time: datetime
    values: dict[str, Any]
    """Numbers in metres and radians, and text, by the standard name of their column."""
    extras: dict[str, str]


class Table:
    """A file whose header, encoding, decimal mark and kind of times have been found.

    ``unused`` is given the standard columns that were found, and names those that only ride along.
    ``more`` are further columns of numbers, by name or position. A stream is never read ahead.
    """

    def __init__(
        self,
        settings: FileFormat,
        unused: Callable[[Collection[str]], Iterable[str]],
        more: Sequence[str | int] = (),
    ) -> None:
        if settings.path is None:
            raise ValueError(f"{type(settings).__name__} needs a path")
        self.settings, self._more = settings, more
        self.text = Text(Path(settings.path), settings.encoding, settings.max_line_length)
        self.path = self.text.name
        self._skipped: dict[int, str] = {}
        self._has_warned = self._is_surveyed = False
        self._numbers = NumberStyle(settings.decimal)
        lines = self.text.lines()
        self._header_line, self._delimiter, self.header, kept = self._find_header(lines)
        self._rest = chain(kept, lines)
        self.positions: dict[str, int] = {}
        self.units: dict[str, str | None] = {}
        self._columns = find_columns(settings, self.header)
        for name in (*unused(self._columns), *(["frame"] if "time" in self._columns else ["date"])):
            if name not in (settings.columns or {}):
                self._columns.pop(name, None)
        self._set_columns([])
        if not self.text.is_stream:
            self._survey()

    @contextmanager
    def blame(self, line: int | None) -> Iterator[None]:
        """Turn an error into one that names the file and a line."""
        try:
            yield
        except InputError:
            raise
        except ValueError as error:
            raise InputError.at(self.path, line, error) from None

    def damaged(self, line: int, cause: object) -> None:
        """Refuse a row that cannot be read, or count it if such rows are to be skipped."""
        if not self.settings.skip_bad_rows:
            raise InputError.at(
                self.path, line, f"{cause} (set skip_bad_rows to skip such rows)"
            ) from None
        if not self._has_warned:
            self._skipped[line] = "" if self._skipped else str(cause)

    def require(self, names: Iterable[str], reason: str) -> None:
        """Refuse a file that lacks some columns."""
        missing = [name for name in names if name not in self.positions]
        if missing:
            raise InputError.at(
                self.path,
                self._header_line or None,
                f"there is no column {' or '.join(missing)}, {reason}; the header has "
                f"{', '.join(self.header)} ({_ADVICE})",
            )

    def name_of(self, title: str | int) -> str:
        """Return the name in a row's values of one of the further columns."""
        at = position_of(title, self.header)
        name = next((n for n, position in self.positions.items() if position == at), str(title))
        self.require([name], "which measurement names")
        return name

    @property
    def extras(self) -> dict[str, int]:
        """The position of each column that only rides along, by its title."""
        used = self.positions.values()
        return {title: at for at, title in enumerate(self.header) if title and at not in used}

    def rows(self) -> Iterator[Row]:
        """Read the rows in the file's order."""
        self._times.rewind()
        last_stamp, time, numeric = None, datetime.min, None
        for line, cells in self._cells():
            if numeric is None:  # only now has a stream's row of units been seen
                texts, extras = column_kinds(self.settings)[1], self.extras.items()
                textual = [item for item in self.positions.items() if item[0] in texts]
                numeric = [
                    (n, at, FACTORS.get(self.units[n] or "", 1.0)) for n, at in self._numeric()
                ]
            if self.text.is_stream:
                self._note(line, cells, True)
                self._settle()
            try:
                stamp = cells[self._clock], cells[self._date] if self._date is not None else ""
                if stamp != last_stamp:
                    time, last_stamp = self._time(*stamp), stamp
                values: dict[str, Any] = {
                    name: self._numbers.read(name, cells[at]) * factor
                    for name, at, factor in numeric
                    if cells[at] and cells[at].lower() not in _MISSING
                }
            except ValueError as error:
                self.damaged(line, error)
                continue
            values.update((name, cells[at]) for name, at in textual if cells[at])
            yield Row(line, time, values, {name: cells[at] for name, at in extras})

    def report_skipped(self) -> None:
        """Warn of the rows that were skipped in a whole pass, once."""
        if self._skipped and not self._has_warned:
            (line, cause), count = next(iter(self._skipped.items())), len(self._skipped)
            rows = "1 damaged row" if count == 1 else f"{count} damaged rows"
            warnings.warn(
                f"{self.path}: skip_bad_rows skipped {rows}, such as line {line}: {cause}",
                stacklevel=2,
            )
        self._has_warned = True

    def _time(self, text: str, date: str) -> datetime:
        if not text:
            raise ValueError("the time is missing")
        if self.settings.frame_rate is None:
            return self._times.read(text, date)
        seconds = self._numbers.read("the frame", text) / self.settings.frame_rate
        return (self.settings.start_time or UNIX_EPOCH) + timedelta(seconds=seconds)

    def _numeric(self) -> list[tuple[str, int]]:
        others = (*CLOCKS, *column_kinds(self.settings)[1])
        return [item for item in self.positions.items() if item[0] not in others]

    def _find_header(self, lines: Iterator[str]) -> tuple[int, str, list[str], list[str]]:
        """Find the first line that names the time and another column, under any delimiter.

        Returns its number, the delimiter and its cells. If columns are given by position, the
        first row may come before any header; it is then returned too.
        """
        own, first = self.settings.columns or {}, ""
        given = [*own.values(), *self._more]
        width = max((title for title in given if not isinstance(title, str)), default=0)
        for number, text in enumerate(islice(lines, _TITLE_LINES), 1):
            first = first or text.strip(_BLANK + "\n" + _DELIMITERS)
            for delimiter in _DELIMITERS:
                raw: list[str] = next(
                    _split([text[: csv.field_size_limit()].replace("\0", "")], delimiter), []
                )
                cells = [cell.strip(_BLANK) for cell in raw]
                if (
                    width
                    and len(cells) >= max(width, 2)
                    and re.match(r"[+-]?\.?\d", cells[width - 1])
                ):
                    return (
                        number - 1,
                        delimiter,
                        [f"column_{k + 1}" for k in range(len(cells))],
                        [text],
                    )
                names = find_columns(self.settings, cells).keys() - {"date"}
                others = len(names) + sum(
                    position_of(title, cells) is not None for title in self._more
                )
                is_prose = delimiter == " " and (
                    others < 3 or any(mark in text for mark in _DELIMITERS[:-1])
                )
                if (
                    names & {"time", "frame"}
                    and others > 1
                    and len(cells) >= width
                    and not is_prose
                ):
                    return number, delimiter, cells, []
        if not first:
            raise InputError.at(self.path, None, "the file is empty")
        if "\0" in first:
            raise InputError.at(self.path, None, "it holds NUL bytes, so it is not text")
        wanted = "x and y, bearing and range, or latitude and longitude"
        raise InputError.at(
            self.path,
            None,
            f"no header names both a time and a measurement ({wanted}); it starts with "
            f"{first[:80]!r} ({_ADVICE})",
        )

    def _set_columns(self, units: list[str | None]) -> None:
        """Take the columns of the header, with the ``units`` of a row below it."""
        settings = self.settings
        with self.blame(self._header_line or None):
            for name, ((at, stated), *rivals) in self._columns.items():
                if rivals:
                    raise ValueError(
                        f"the columns {self.header[at]!r} and {self.header[rivals[0][0]]!r} could "
                        "both "
                        f"be the {name}; rename one, or give its position in columns"
                    )
                self.positions[name] = at
                self.units[name] = unit_of(
                    settings, name, self.header[at], stated or dict(enumerate(units)).get(at)
                )
            if "time" not in self.positions and settings.frame_rate is None:
                raise ValueError(
                    "the rows have frames, not times; set frame_rate to the frames a second"
                )
        self.require(settings.columns or {}, "which columns names")
        for title in self._more:
            place = position_of(title, self.header)
            if place is not None and place not in self.positions.values():
                (
                    self.positions[f"column {self.header[place]}"],
                    self.units[f"column {self.header[place]}"],
                ) = place, None
        self._clock = self.positions["time" if "time" in self.positions else "frame"]
        self._date = self.positions.get("date")
        unit = self.units.get("time")
        zone = settings.time_zone or ("UTC" if unit == "utc" else None)
        self._times = TimeStyle(
            self._numbers,
            settings.time_format,
            settings.day_first,
            zone,
            None if unit == "utc" else unit,
            settings.start_time,
        )

    def _cells(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the rows below the header as text, each as wide as the header."""
        width, is_first = len(self.header), True
        lines = (
            self._rest
            if self.text.is_stream
            else islice(self.text.lines(), self._header_line, None)
        )
        for line, raw in self._records(lines):
            cells = [cell.strip(_BLANK) for cell in raw]
            is_comment = bool(cells) and cells[0].startswith("#") and not any(cells[2:])
            if not any(cells) or cells == self.header or is_comment:
                continue
            if any(cells[width:]):
                advice = "if commas are decimal, put semicolons between the columns"
                self.damaged(
                    line, f"the row has {len(cells)} cells, but the header has {width}; {advice}"
                )
                continue
            cells += [""] * (width - len(cells))
            if is_first and (units := units_in(cells)):
                if not self._is_surveyed:
                    self._set_columns(units)
                continue
            if (
                is_first
                and self._date is not None
                and not self._times.lacks_date(cells[self._clock])
            ):
                self._date = None  # the time has its own
                del self.positions["date"]
            is_first = False
            yield line, cells

    def _records(self, lines: Iterator[str]) -> Iterator[tuple[int, list[str]]]:
        """Split lines into cells. Where rows may be skipped, an open quote ends with its line."""
        line = self._header_line + 1
        for source in ([text] for text in lines) if self.settings.skip_bad_rows else [lines]:
            reader, first = _split(source, self._delimiter, len(self.header)), line
            try:
                for raw in reader:
                    if any("\0" in cell for cell in raw):
                        raise csv.Error("it holds NUL bytes, so it is not text")
                    yield line, raw
                    line = first + reader.line_num
            except csv.Error as error:
                self.damaged(line, error)
                line += 1

    def _note(self, line: int, cells: list[str], is_new_time: bool) -> None:
        """Take note of how a row spells its time and its numbers."""
        if is_new_time and not self.settings.time_format:
            self._times.survey(line, cells[self._clock])
        if is_new_time and self._date is not None:
            self._times.survey(line, cells[self._date])
        for at in self._surveyed:
            self._numbers.survey(line, cells[at])

    @cached_property
    def _surveyed(self) -> list[int]:
        return [at for _, at in self._numeric()]

    def _settle(self) -> None:
        doubt = self._numbers.settle(self._delimiter) or self._times.settle()
        if doubt:
            raise InputError.at(self.path, *doubt)

    def _survey(self) -> None:
        last: deque[tuple[int, list[str]]] = deque(maxlen=20)
        for line, cells in self._cells():
            self._note(line, cells, not last or cells[self._clock] != last[-1][1][self._clock])
            last.append((line, cells))
        self._is_surveyed = True
        self._settle()
        if self.text.lacks_end and len(last) > 2 and _is_cut_short([cells for _, cells in last]):
            cause = (
                "it has no line end and fewer digits than the rows before, so it may be cut short"
            )
            warnings.warn(str(InputError.at(self.path, last[-1][0], cause)), stacklevel=2)


def _is_cut_short(rows: list[list[str]]) -> bool:
    """Tell whether the last cell of the last row has fewer decimals than that of every other."""
    at = max(k for k, cell in enumerate(rows[-1]) if cell)
    *others, last = (len(re.sub(r"^[^.,]*", "", row[at])) for row in rows if row[at])
    digits = [len(row[at]) for row in rows if row[at]]
    return bool(others) and (
        last < min(others) or (not max(others) and digits[-1] < min(digits[:-1]))
    )


def _split(lines: Iterable[str], delimiter: str, width: int = 0) -> Any:
    """Split lines into cells; strictly, if they are rows of some ``width``."""
    if delimiter != " ":
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=bool(width))
    return csv.reader(
        ("\t".join(_spaced(text, width)) for text in lines), delimiter="\t", strict=bool(width)
    )


def _spaced(text: str, width: int) -> list[str]:
    """Split at runs of spaces. A short row must show which of its cells are blank."""
    cells, single = text.split(), text.rstrip("\n").split(" ")
    if not 1 < len(cells) < width or text.startswith("#"):
        return cells
    if len(single) != width:
        raise csv.Error(f"the row has {len(cells)} of {width} cells; write NaN for a blank one")
    return single
