"""A source of rows, be it a file of text, a Parquet file, a workbook or a table in memory."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import polars as pl

from .._maths.arrays import Array, Index
from .columns import Found, find_columns, labels_in
from .data_frames import UserTable
from .errors import Damage, InputError
from .header import BLANK, Header, header_of
from .settings import FileFormat

CHUNK = 8192
"""The rows that are handled at a time."""


class Cells(NamedTuple):
    """Some rows. A column is a series of text, or an array of a table's own values."""

    lines: Index
    columns: Sequence[pl.Series | Array]

    def text(self, at: int) -> pl.Series:
        """Return a column as a file of text would have it."""
        column = self.columns[at]
        return (
            column
            if isinstance(column, pl.Series)
            else pl.Series(texts_of(column), dtype=pl.String)
        )

    def values(self, at: int) -> Array:
        """Return a column as an array of Python's objects."""
        column = self.columns[at]
        return column.to_numpy() if isinstance(column, pl.Series) else column.astype(object)

    def numbers(self, at: int) -> Array | None:
        """Return a column if it holds numbers that need no reading."""
        column = self.columns[at]
        is_numeric = isinstance(column, np.ndarray) and column.dtype != object
        return np.asarray(column, dtype=float) if is_numeric else None


def text_of(value: object) -> str:
    """Return a table's value as text."""
    if isinstance(value, str):
        return value
    if value is None or (isinstance(value, float) and value != value):
        return ""
    if isinstance(value, date):
        return value.isoformat()
    return str(value.total_seconds() if isinstance(value, timedelta) else value)


def texts_of(column: Array) -> list[str]:
    """Return a table's column as text. A narrow float gets no more digits than it has."""
    if column.dtype == object:
        return [text_of(value).strip() for value in column]
    return np.where(column == column, column.astype(str), "").tolist()


class Source(ABC):
    """A header, and the cells below it."""

    is_live = False
    """Whether it is a stream whose rows are taken as they come, and only once."""
    cut_short: int | None = None
    """The last line of a file, if it seems to lack its end."""

    def __init__(self, name: str, header: Header, settings: FileFormat) -> None:
        self.name, self.header, self.settings = name, header, settings
        self.titles = header.titles
        self.damage = Damage(name, settings.skip_bad_rows)
        self.units: Sequence[str | None] = ()
        """Those of a row below the header, once the first cells have been given."""
        self.durations: set[int] = set()
        """The positions of the columns of time spans, which are given as seconds."""

    @abstractmethod
    def chunks(self, clock: int) -> Iterable[Cells]:
        """Return the rows. A stream's are given as soon as the cell at ``clock`` has changed."""

    def columns_for(self, settings: FileFormat) -> Found:
        """Return the cells of the header that could be each standard column."""
        found = find_columns(settings, self.titles)
        if (at := self.header.time_by_content) is None:
            return found
        others = {name: own for name, own in found.items() if own[0][0] != at}
        return others | {"time": [(at, None)]}

    def _continues_header(self, row: Sequence[str]) -> bool:
        """Tell whether a row gives units or further labels, and take note of the units."""
        if units := labels_in(self.settings, row):
            self.units = [new or old for new, old in zip_longest(units, self.units)]
        return bool(units)


_HEAD = 10
"""The first rows, among which labels and times are looked for."""


class MemorySource(Source):
    """Its lines are the positions of the rows; below a workbook's ``header``, their numbers."""

    def __init__(
        self, settings: FileFormat, table: UserTable, name: str, header: Header | None = None
    ) -> None:
        self.table = table
        self.columns = [table.column(at) for at in range(len(table.titles))]
        head = [
            [*row] for row in zip(*(texts_of(own[:_HEAD]) for own in self.columns), strict=True)
        ]
        self.lines = np.arange(len(self.columns[0]) if self.columns else 0)
        self.lines += header.lines_above + 1 if header else 0
        try:
            header = header or header_of(settings, [own.strip(BLANK) for own in table.titles], head)
        except ValueError as error:
            raise InputError.at(name, None, error) from None
        super().__init__(name, header, settings)
        self._first = 0
        while head[self._first :] and self._continues_header(head[self._first]):
            self._first += 1
        for at, column in enumerate(self.columns):
            filled = (value for value in column[self._first :] if value is not None)
            if isinstance(next(filled, None), timedelta):
                self.durations.add(at)
        self._chunks: list[Cells] = []

    def chunks(self, clock: int) -> list[Cells]:
        """Return the rows, but for those that are wholly blank."""
        self._chunks = self._chunks or [*self._filled_chunks(clock)]
        return self._chunks

    def _filled_chunks(self, clock: int) -> Iterator[Cells]:
        for start in range(self._first, len(self.lines), CHUNK):
            rows = blanks = np.arange(start, min(start + CHUNK, len(self.lines)))
            for column in self.columns[clock], *self.columns:
                blanks = blanks[[not text for text in texts_of(column[blanks])]]
            if len(rows := np.setdiff1d(rows, blanks)):
                yield Cells(self.lines[rows], [column[rows] for column in self.columns])
