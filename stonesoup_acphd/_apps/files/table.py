"""Delimited files as people save them: from lines of text to rows of typed values."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from .columns import columns_of, unit_of
from .numbers import NumberStyle
from .settings import ANGLES, LENGTHS, TableFormat, column_kinds
from .text import InputError, detect_encoding
from .times import TimeStyle

_DELIMITERS = ",;\t|"
_NUMERIC, _TEXTUAL = 0, 1
_TITLE_LINES = 200
_BLANK = " \t\u00a0\ufeff\u200b\x1a"


class Row(NamedTuple):
    """One row. A blank cell is left out."""

    line: int
    time: datetime
    values: dict[str, Any]
    """Numbers in metres and radians, and text, by the standard name of their column."""
    extras: dict[str, str]


class Table:
    """A file whose header, encoding, decimal mark and kind of times have been found."""

    def __init__(self, settings: TableFormat) -> None:
        if settings.path is None:
            raise ValueError(f"{type(settings).__name__} needs a path")
        self.settings, self.path = settings, Path(settings.path)
        with self.blame(None), self.path.open("rb") as stream:
            if not stream.seekable():
                raise ValueError("this is a pipe, but it has to be read twice; save it to a file")
            self._encoding = settings.encoding or detect_encoding(stream)
        self._header_line, self._delimiter, self._header = self._find_header()
        self.positions: dict[str, int] = {}
        self.units: dict[str, str | None] = {}
        with self.blame(self._header_line):
            self._read_header()
        self._numbers = NumberStyle(settings.decimal)
        in_utc = "UTC" if self.units["time"] == "utc" else None
        self._times = TimeStyle(
            self._numbers,
            settings.time_format,
            settings.day_first,
            settings.time_zone or in_utc,
            None if self.units["time"] == "utc" else self.units["time"],
            settings.start_time,
        )
        self._survey()

    @contextmanager
    def blame(self, line: int | None) -> Iterator[None]:
        """Turn an error into one that names the file and a line."""
        try:
            yield
        except InputError:
            raise
        except OSError as error:
            raise InputError.at(self.path, None, error.strerror) from None
        except ValueError as error:
            raise InputError.at(self.path, line, error) from None

    def require(self, names: list[str], reason: str) -> None:
        """Refuse a file that lacks some columns."""
        missing = [name for name in names if name not in self.positions]
        if missing:
            raise InputError.at(
                self.path,
                self._header_line,
                f"there is no column {' or '.join(missing)}, {reason}; the header has "
                f"{', '.join(self._header)} (set columns to use other names)",
            )

    def rows(self) -> Iterator[Row]:
        """Read the rows in the file's order."""
        factors = LENGTHS | ANGLES
        numeric = [(n, at, factors.get(self.units[n] or "", 1.0)) for n, at in self._of(_NUMERIC)]
        textual, known = self._of(_TEXTUAL), set(self.positions.values())
        extra = [(name, at) for at, name in enumerate(self._header) if name and at not in known]
        read, last_text, time = self._numbers.read, None, datetime.min
        for line, cells in self._cells():
            try:
                text = cells[self.positions["time"]]
                if not text:
                    raise ValueError("the time is missing")
                if text != last_text:
                    last_text, time = text, self._times.read(text)
                values: dict[str, Any] = {
                    name: read(name, cells[at]) * factor
                    for name, at, factor in numeric
                    if cells[at]
                }
            except ValueError as error:
                raise InputError.at(self.path, line, error) from None
            values.update((name, cells[at]) for name, at in textual if cells[at])
            yield Row(line, time, values, {name: cells[at] for name, at in extra})

    def _of(self, kind: int) -> list[tuple[str, int]]:
        return [
            item for item in self.positions.items() if item[0] in column_kinds(self.settings)[kind]
        ]

    def _lines(self) -> Iterator[str]:
        limit = self.settings.max_line_length
        errors = "replace" if self._encoding == "cp1252" else "strict"
        with self.blame(None), self.path.open(encoding=self._encoding, errors=errors) as stream:
            for number, text in enumerate(iter(lambda: stream.readline(limit + 1), ""), 1):
                if len(text) > limit and not text.endswith("\n"):
                    cause = f"longer than the limit of {limit}; set max_line_length to raise it"
                    raise InputError.at(self.path, number, cause)
                if "\0" in text:
                    raise InputError.at(self.path, number, "it holds NUL bytes, so it is not text")
                yield text

    def _find_header(self) -> tuple[int, str, list[str]]:
        """Find the first line that names the time and another column, under any delimiter."""
        first = None
        for number, text in enumerate(islice(self._lines(), _TITLE_LINES), 1):
            first = first or text.strip(_BLANK + "\n" + _DELIMITERS)
            for delimiter in _DELIMITERS:
                cells: list[str] = next(_split([text[: csv.field_size_limit()]], delimiter), [])
                names = {name for name, _ in columns_of(self.settings, cells)} - {None}
                if "time" in names and len(names) > 1:
                    return number, delimiter, [cell.strip(_BLANK) for cell in cells]
        wanted = (self.settings.columns or {}).get("time", "time")
        raise InputError.at(
            self.path,
            None,
            f"no header names a column {wanted!r} beside a measurement, with commas, semicolons or "
            f"tabs between; it starts with {first[:80]!r} (set columns to use other names)"
            if first
            else "the file is empty",
        )

    def _read_header(self) -> None:
        for position, (name, stated) in enumerate(columns_of(self.settings, self._header)):
            cell = self._header[position]
            if name is None:
                continue
            if name in self.positions:
                raise ValueError(
                    f"the columns {self._header[self.positions[name]]!r} and {cell!r} could both "
                    f"be the {name}; rename one, or set columns"
                )
            self.positions[name], self.units[name] = (
                position,
                unit_of(self.settings, name, cell, stated),
            )
        self.require(list(self.settings.columns or {}), "which columns names")

    def _cells(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the rows below the header as text, each as wide as the header."""
        width = len(self._header)
        reader = _split(islice(self._lines(), self._header_line, None), self._delimiter, True)
        line = self._header_line + 1
        try:
            for raw in reader:
                cells = [cell.strip(_BLANK) for cell in raw]
                if any(cells[width:]):
                    raise csv.Error(
                        f"the row has {len(cells)} cells, but the header has {width}; if commas "
                        "are decimal, put semicolons between the columns"
                    )
                is_comment = bool(cells) and cells[0].startswith("#") and not any(cells[2:])
                if any(cells) and cells != self._header and not is_comment:
                    yield line, cells + [""] * (width - len(cells))
                line = self._header_line + reader.line_num + 1
        except csv.Error as error:
            raise InputError.at(self.path, line, error) from None

    def _survey(self) -> None:
        numeric, last = [at for _, at in self._of(_NUMERIC)], None
        for line, cells in self._cells():
            if cells[self.positions["time"]] != last:
                last = cells[self.positions["time"]]
                self._times.survey(line, last)
            for position in numeric:
                self._numbers.survey(line, cells[position])
        doubt = self._numbers.settle(self._delimiter) or self._times.settle()
        if doubt:
            raise InputError.at(self.path, *doubt)


def _split(lines: Any, delimiter: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
