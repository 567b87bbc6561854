"""Which row names the columns."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .columns import find_columns, names_a_measurement, position_of
from .errors import columns_advice, numbered
from .settings import FileFormat
from .times import is_clock, is_date

HEAD_LINES = 200
"""The first lines of a file, among which the header is sought."""
DELIMITERS = "\t;|, "
"""In the order of trust: a comma may be decimal, and a space may be within a cell."""
BLANK = " \t\u00a0\ufeff\u200b\x1a"
"""What is stripped from the ends of a cell."""
_MOT_ROW = re.compile(r"\d+(\.0*)?,-1(\.0*)?(,-?[\d.]+(e[+-]?\d+)?){5,8},?")
"""MOTChallenge's detections have no header, and -1 for an id."""
_MOT_TITLES = "frame id left top width height score world_x world_y world_z"


class Row(NamedTuple):
    """A row at the head of a file, as one delimiter splits it."""

    line: int
    last_line: int
    """A later one, if a cell holds a line break."""
    cells: list[str]
    delimiter: str = ","


class Header(NamedTuple):
    """The titles of a table's columns."""

    titles: list[str]
    line: int | None = None
    """None if it stands in no line: the titles are made up, or those of a table in memory."""
    lines_above: int = 0
    """The lines above the first row."""
    delimiter: str = ","
    time_by_content: int | None = None
    """The position of the one column that holds times, where no title says so."""

    @classmethod
    def at(cls, row: Row) -> "Header":
        """Take a row for the header."""
        return cls(row.cells, row.line, row.last_line, row.delimiter)

    @classmethod
    def above(cls, row: Row, titles: list[str]) -> "Header":
        """Make up a header above the first row."""
        return cls(titles, None, row.line - 1, row.delimiter)


def find_header(settings: FileFormat, rows: Iterable[Row]) -> Header:
    """Find the first row that names the time and another column. No later row is read.

    If columns are given by position, the first row may come before any header.
    """
    seen = []
    for row in rows:
        row = row._replace(cells=[cell.strip(BLANK) for cell in row.cells])
        if header := _header_at(settings, row):
            return header
        seen += [row] if any(row.cells) else []
    return _header_by_content(settings, seen)


def header_of(settings: FileFormat, titles: list[str], rows: list[list[str]]) -> Header:
    """Return the header of a table in memory, given its titles and its first rows."""
    if _named_count(settings, titles) > 1:
        return Header(titles)
    return Header(titles, time_by_content=_time_by_content(settings, titles, rows))


def _listed(settings: FileFormat) -> Sequence[str | int]:
    return getattr(settings, "measurement", None) or ()


def _named_count(settings: FileFormat, titles: list[str]) -> int:
    """Count the known columns that some titles name; none, unless a time or a frame is one."""
    names = find_columns(settings, titles).keys() - {"date"}
    count = len(names) + sum(position_of(title, titles) is not None for title in _listed(settings))
    return count if names & {"time", "frame"} else 0


def _header_at(settings: FileFormat, row: Row) -> Header | None:
    given, cells = [*(settings.columns or {}).values(), *_listed(settings)], row.cells
    width = max((title for title in given if not isinstance(title, str)), default=0)
    if len(cells) < max(width, 2):
        return None
    if row.line == 1 and not given and _MOT_ROW.fullmatch(",".join(cells)):
        return Header.above(row, _MOT_TITLES.split()[: sum(map(bool, cells))])
    is_prose = row.delimiter == " " and any(mark in "".join(cells) for mark in DELIMITERS[:-1])
    if width and re.match(r"[+-]?\.?\d", cells[width - 1]):
        return Header.above(row, [f"column_{at + 1}" for at in range(len(cells))])
    is_header = _named_count(settings, cells) > (2 if row.delimiter == " " else 1)
    return Header.at(row) if is_header and not is_prose else None


def _header_by_content(settings: FileFormat, seen: list[Row]) -> Header:
    """Take a header whose times are told by their cells, or else say what is missing."""
    if not seen:
        raise ValueError("the file is empty")
    if "\0" in seen[0].cells[0]:
        raise ValueError("it holds NUL bytes, so it is not text")
    # The rows in the middle tell the delimiter and the width better than a title does.
    splits = [[row for row in seen if row.delimiter == mark] for mark in DELIMITERS]
    widths = [(rows, len(rows[len(rows) // 2].cells)) for rows in splits if rows]
    rows, width = max(widths, key=lambda pair: pair[1] > 1)
    first, *below = [row for row in rows if len(row.cells) >= width]
    clock = _time_by_content(settings, first.cells, [row.cells for row in below[:5]])
    return Header.at(first)._replace(time_by_content=clock)


def _time_by_content(settings: FileFormat, titles: list[str], rows: list[list[str]]) -> int:
    """Return the one column of some first rows that holds times, under a header that names none."""
    found, own = find_columns(settings, titles), settings.columns or {}
    lacking = [f"{own[name]!r}" for name in own if name not in found]
    is_placed = names_a_measurement(found) or bool(_listed(settings))
    for is_time in (is_clock, is_date) if is_placed and not lacking else ():
        holders = {
            at for row in rows for at, cell in enumerate(row[: len(titles)]) if is_time(cell)
        }
        if len(holders) == 1:
            return holders.pop()
    has_clock = bool(found.keys() & {"time", "frame"})
    wanted = [] if has_clock else ["time"]
    wanted += [] if is_placed else [name for name in "xy" if name not in found]
    cause = (
        f"there is no column {' or '.join(lacking)}, which columns names"
        if lacking
        else "no header names both a time and a measurement "
        "(x and y, bearing and range, latitude and longitude, or a box)"
    )
    other = "" if has_clock else "; for frames, write frame in place of time"
    raise ValueError(f"{cause}; it has {numbered(titles)}; {columns_advice(*wanted)}{other}")
