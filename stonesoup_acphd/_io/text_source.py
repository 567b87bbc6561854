"""Delimited text as a source: from lines to columns of cells, once.

Python's `csv` does the splitting. Unlike the readers of the data-frame libraries it gives a row
as soon as its line is there, tells the line, and leaves a short row short.
"""

import copy
import csv
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, tee
from typing import NamedTuple

import numpy as np
import polars as pl

from .errors import InputError, setting
from .header import BLANK, DELIMITERS, HEAD_LINES, Row, find_header
from .settings import FileFormat
from .source import CHUNK, Cells, Source
from .spool import Spool
from .streams import Input

Record = tuple[int, list[str]]
"""A row's line, and its cells as they stand."""

_COMPARED = 20
"""The last rows, beside which the very last may seem cut short."""


class _Kept(NamedTuple):
    """Some records, end to end. A list for each would keep the garbage collector busy."""

    lines: list[int]
    ends: list[int]
    cells: list[str]


class TextSource(Source):
    """A file of text, which is split whole, or a live stream, which is split as it comes.

    With ``keeps_rows``, every row is set aside as it stands, be it data or not.
    """

    def __init__(self, settings: FileFormat, file: Input, keeps_rows: bool = False) -> None:
        self.encoding, self.is_live = settings.encoding or file.encoding(), file.is_live
        lines, head = tee(file.lines(self.encoding, settings.max_line_length))
        try:
            header = find_header(settings, _head_rows(head))
        except InputError:
            raise
        except ValueError as error:
            raise InputError.at(file.name, None, error) from None
        super().__init__(file.name, header, settings)
        above = "".join(islice(lines, header.lines_above))
        ahead = "" if self.is_live else "".join(islice(copy.copy(lines), HEAD_LINES))
        # The spaces at the start of a cell are its own, unless they stand before quotes.
        has_padding = re.search(f'[{header.delimiter}] +"', above + ahead)
        self._is_padded = bool(has_padding) and header.delimiter != " "
        self._file, self._lines = file, lines
        self._least = max(at for at, title in enumerate(self.titles, 1) if title)
        """The cells that a row needs; a header may end with a delimiter."""
        self._spool: Spool[Cells] | None = None
        self._kept: Spool[_Kept] | None = Spool() if keeps_rows else None
        self._unspooled = _Kept([], [], [])
        self.label_lines: set[int] = set()
        """Those of the rows that continue the header."""

    def chunks(self, clock: int) -> Iterable[Cells]:
        """Return the rows. A stream's are given as soon as the cell at ``clock`` has changed."""
        if self.is_live:
            return self._chunks(clock)
        self._spool = self._spool or Spool(self._chunks(clock))
        return self._spool

    def _chunks(self, clock: int) -> Iterator[Cells]:
        lines: list[int] = []
        cells: list[str] = []
        stamp, last = None, deque[list[str]](maxlen=_COMPARED)
        for line, row in self._data(clock):
            lines.append(line)
            cells += row
            last.append(row)
            if len(lines) == CHUNK or (self.is_live and stamp not in (None, row[clock])):
                yield _as_cells(lines, cells)
                lines, cells = [], []
            stamp, last_line = row[clock], line
        if lines:
            yield _as_cells(lines, cells)
        if self._file.lacks_end and len(last) > 2 and _is_cut_short([*last]):
            self.cut_short = last_line

    def _data(self, clock: int) -> Iterator[Record]:
        """Yield the rows of data, each as wide as the header."""
        width, has_data = len(self.titles), False
        for record in self._records():
            line, raw = record
            if len(raw) == width and has_data and raw[clock][:1].isdigit():  # as most rows are
                self._keep(record)
                yield record
                continue
            cells = [cell.strip(BLANK) for cell in raw]
            is_remark = not any(cells[2:]) and "".join(cells[:1]).startswith("#")
            if is_remark or cells == self.titles or cells in ([], [""]):
                continue
            self._keep(record)
            if not any(cells):
                continue
            if not has_data and self._continues_header(cells):
                self.label_lines.add(line)
            elif cause := self._misfit(cells):
                self.damage.add(line, cause)
            else:
                has_data = True
                yield line, [*cells, *[""] * width][:width]

    def _misfit(self, cells: list[str]) -> str | None:
        """Say why a row does not fit the header, if it does not."""
        if any(cells[len(self.titles) :]):
            advice = "if commas are decimal, put semicolons between the columns"
        elif len(cells) < self._least and not self.settings.pad_short_rows:
            advice = f"if it only lacks blank cells at its end, set {setting('pad_short_rows')}"
        else:
            return None
        return f"the row has {len(cells)} cells, but the header has {len(self.titles)}; {advice}"

    def _records(self) -> Iterator[Record]:
        """Split the lines below the header. If rows may be skipped, a quote ends with its line."""
        line, delimiter = self.header.lines_above + 1, self.header.delimiter
        lines = _single_spaced(self._lines, self._least) if delimiter == " " else self._lines
        for part in ([text] for text in lines) if self.settings.skip_bad_rows else [lines]:
            reader = csv.reader(
                part, delimiter=delimiter, skipinitialspace=self._is_padded, strict=True
            )
            first = line
            try:
                for cells in reader:
                    yield line, cells
                    line = first + reader.line_num
            except csv.Error as error:
                self.damage.add(line, error)
                self._keep((line, [text.rstrip("\r\n") for text in part]))
                line += 1

    def _keep(self, record: Record) -> None:
        if self._kept is not None:
            lines, ends, cells = self._unspooled
            cells += record[1]
            lines.append(record[0])
            ends.append(len(cells))
            if len(lines) == CHUNK:
                self._kept.append(self._unspooled)
                self._unspooled = _Kept([], [], [])

    def records(self) -> Iterator[Record]:
        """Yield all the rows below the header as they stand, but for comments."""
        assert self._kept is not None
        for lines, ends, cells in chain(self._kept, [self._unspooled]):
            for line, start, end in zip(lines, [0, *ends], ends, strict=False):
                yield line, cells[start:end]


def _head_rows(lines: Iterator[str]) -> Iterator[Row]:
    """Yield the row that starts at each of the first lines, under each delimiter."""
    for line in range(1, HEAD_LINES + 1):
        for delimiter in DELIMITERS:
            own = islice(copy.copy(lines), HEAD_LINES)
            own_lines = _single_spaced(own, 0) if delimiter == " " else own
            reader = csv.reader(own_lines, delimiter=delimiter, skipinitialspace=True)
            with suppress(csv.Error):
                cells = next(reader, [])
                yield Row(line, line + reader.line_num - 1, cells, delimiter)
        if next(lines, None) is None:
            return


def _single_spaced(lines: Iterable[str], width: int) -> Iterator[str]:
    """Take runs of spaces for one, unless a row needs them as its blank cells."""
    for text in lines:
        cells = text.split()
        yield " ".join(cells) if len(cells) >= width else text


def _as_cells(lines: list[int], cells: list[str]) -> Cells:
    """Deal the cells of some rows, which follow each other, out to their columns."""
    every, width = (
        pl.Series(cells, dtype=pl.String).str.strip_chars(BLANK),
        len(cells) // len(lines),
    )
    return Cells(np.array(lines), [every.gather_every(width, at) for at in range(width)])


def _is_cut_short(rows: list[list[str]]) -> bool:
    """Tell whether the last cell of the last row has fewer digits than that of every other."""
    at = max(k for k, cell in enumerate(rows[-1]) if cell)
    *others, last = (row[at].strip(BLANK) for row in rows if row[at])
    for ending in r"[.,].*|$", ".*":  # the decimals, or else the whole
        sizes = [len(re.findall(ending, cell)[0]) for cell in (*others, last)]
        if any(sizes[:-1]):
            return sizes[-1] < min(sizes[:-1])
    return False
