"""The rows of the detections, given back with the ids of their tracks."""

import codecs
import csv
from array import array
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain, islice, zip_longest
from types import SimpleNamespace
from typing import IO, Any

import polars as pl

from .._filters.estimates import PARENT, Snapshot
from .._models.clusters import cells_within
from .data_frames import ID, ArrayTable, UserTable, distinct_titles, linked_titles
from .errors import InputError, setting
from .output import as_text
from .scans import LINE
from .source import CHUNK, MemorySource, Source, text_of
from .table import Table
from .text_source import Record, TextSource
from .track_columns import from_text, id_column
from .tracks import Block, TrackLayout, TrackRows


class Links(TrackRows):
    """Gathers the id of a track for the line of each point that fed one."""

    def __init__(self, layout: TrackLayout) -> None:
        super().__init__(layout._replace(extras=[]))
        self.lines, self.ids = array("q"), list[str]()

    def add(self, snapshot: Snapshot) -> None:
        """Take a report's links, and its states if they are to be drawn or scored."""
        _, scans, sources = snapshot.estimates
        for scan, columns in zip(scans, sources.tolist(), strict=True):
            fed = {at: name for at, name in zip(columns, snapshot.ids, strict=True) if at >= 0}
            pairs = zip(cells_within(scan, LINE, [*fed]), fed.values(), strict=True)
            for lines, name in pairs:
                self.lines.extend(lines)
                self.ids += [name] * len(lines)
        parents = zip(snapshot.ids, snapshot.traits.get(PARENT, ()), strict=False)
        self.parents.update((name, str(parent)) for name, parent in parents if parent)
        if self.frames is None:
            self.count += len(snapshot.ids)
        else:
            super().add(snapshot)

    def _give(self, time: datetime, block: Block) -> None:
        """The rows are wanted only as frames."""


class LinkedIds:
    """The id of a track for each line that is on one, in 8 bytes a line."""

    def __init__(self, has_parents: bool) -> None:
        self._ids: list[str] = []
        self.titles = [ID, PARENT] if has_parents else [ID]
        self.parents: dict[str, str] = {}

    def add(self, lines: Sequence[int], ids: Iterable[str]) -> None:
        """Give each of some lines its id."""
        self._ids += [""] * (max(lines, default=0) + 1 - len(self._ids))
        for line, name in zip(lines, ids, strict=True):
            self._ids[line] = name

    def of(self, line: int) -> list[str]:
        """Return a line's cells under the titles, which are blank if it is on no track."""
        name = self._ids[line] if line < len(self._ids) else ""
        return [name, self.parents.get(name, "")] if PARENT in self.titles else [name]


def write_linked(source: Source, ids: LinkedIds, stream: IO[bytes]) -> None:
    """Write the rows as text. That of a file of text keeps its delimiter and its encoding."""
    encoding = source.encoding if isinstance(source, TextSource) else "utf-8"
    encoder, rows = codecs.getincrementalencoder(encoding)(), _linked_rows(source, ids)
    lines: list[str] = []
    writer = csv.writer(SimpleNamespace(write=lines.append), delimiter=source.header.delimiter)
    for first in rows:
        writer.writerows(chain([first], islice(rows, CHUNK)))
        # A writer quotes both kinds of line break only if it ends its own lines with both.
        stream.write(encoder.encode("".join([line[:-2] + "\n" for line in lines])))
        lines.clear()


def _linked_rows(source: Source, ids: LinkedIds) -> Iterator[Iterable[str]]:
    """Yield the header and each row. The ids go before any cells that are beyond the header."""
    width = len(source.titles)
    yield map(as_text, [*linked_titles(source.titles, ids.titles), *ids.titles])
    for line, row in _records(source):
        beyond = row[width:] if any(row[width:]) else []
        yield map(as_text, row[:width] + [""] * (width - len(row)) + ids.of(line) + beyond)


def _records(source: Source) -> Iterator[Record]:
    if isinstance(source, TextSource):
        yield from source.records()
        return
    assert isinstance(source, MemorySource)
    for start in range(0, len(source.lines), CHUNK):
        lines, *columns = (own[start : start + CHUNK] for own in (source.lines, *source.columns))
        rows = zip(*(map(text_of, own) for own in columns), strict=True)
        yield from zip(lines.tolist(), map(list, rows), strict=True)


def linked_table(table: Table, ids: LinkedIds) -> Any:
    """Return the rows as a table of their source's kind, or as columns if that is text."""
    rows: UserTable
    if isinstance(source := table.source, MemorySource):
        rows, lines = source.table, source.lines.tolist()
    else:
        assert isinstance(source, TextSource)
        if source.encoding == "latin_1" and not source.settings.encoding:  # which takes any bytes
            cause = f"it is neither Unicode nor Windows-1252; set {setting('encoding', 'NAME')}"
            raise InputError.at(source.name, None, cause)
        records = [own for own in _records(source) if own[0] not in source.label_lines]
        rows, lines = _typed_rows(records, table), [line for line, _ in records]
    # As objects, so that the type does not depend on whether some row is on no track.
    columns = {
        title: [ids.of(line)[at] or None for line in lines] for at, title in enumerate(ids.titles)
    }
    return rows.with_ids({title: id_column(own).astype(object) for title, own in columns.items()})


def _typed_rows(records: list[Record], table: Table) -> ArrayTable:
    """Return some rows of text as typed columns, each under a title of its own."""
    titles, width = [], len(table.source.titles)
    columns = []
    every = zip_longest(table.source.titles, *(row for _, row in records), fillvalue="")
    for at, (title, *cells) in enumerate(every):
        if at < width or any(cells):
            column = from_text(cells)
            read = table.numbers_at(at, pl.Series(cells)) if column.dtype == object else None
            titles.append(title)
            columns.append(column if read is None else read)
    return ArrayTable(dict(zip(distinct_titles(titles), columns, strict=True)))
