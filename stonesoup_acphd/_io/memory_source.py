"""A table in memory as a source, so that it is read by the same rules as a file of text."""

from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from .data_frames import UserTable
from .errors import InputError
from .header import BLANK, Header, header_of
from .settings import FileFormat
from .source import CHUNK, Cells, Source, texts_of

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
