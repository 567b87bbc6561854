"""A source of rows, be it a file of text, a Parquet file, a workbook or a table in memory."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from .._maths.arrays import Array, Index
from .columns import Found, find_columns, labels_in
from .errors import Damage
from .header import Header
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


def text_of(value: Any) -> str:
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
