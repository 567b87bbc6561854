"""Workbooks, which need the extra `xlsx`."""

import importlib
import math
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import islice, zip_longest
from pathlib import Path
from typing import IO, Any

from .data_frames import ArrayTable, distinct_titles, objects
from .errors import InputError, setting
from .header import HEAD_LINES, Header, Row, find_header
from .settings import FileFormat
from .source import MemorySource, text_of

_MOST_ROWS, _MOST_CHARACTERS, _MOST_DIGITS = 2**20 - 1, 2**15 - 1, 15
"""What Excel holds: below a header, in a cell, and of a number."""


def openpyxl_for(name: str) -> Any:
    """Import the library, or say that a file needs it."""
    try:
        return importlib.import_module("openpyxl")
    except ImportError:
        cause = "a workbook needs openpyxl; install the extra `xlsx`, or run: pip install openpyxl"
        raise InputError.at(name, None, cause) from None


def workbook_source(settings: FileFormat, data: IO[bytes], name: str) -> MemorySource:
    """Read the one sheet of a workbook that holds a table. A formula gives its last result."""
    library = openpyxl_for(name)
    try:
        book = library.load_workbook(data, read_only=True, data_only=True)
        sheet, header = _sheet_in(book, settings, name)
        rows = [*sheet.iter_rows(min_row=header.lines_above + 1, values_only=True)]
    except InputError:
        raise
    except Exception as error:  # of the zip, of the XML, or of a part that is missing
        cause = f"it cannot be read as a workbook ({error}); if it is an archive, unpack it"
        raise InputError.at(name, None, cause) from None
    titles, *cells = zip(*zip_longest(header.titles, *rows), strict=True)
    header = header._replace(titles=[title or "" for title in titles])
    columns = (objects([row[at] for row in cells]) for at in range(len(titles)))
    table = ArrayTable(dict(zip(distinct_titles(header.titles), columns, strict=True)))
    return MemorySource(settings, table, name, header)


def _sheet_in(book: Any, settings: FileFormat, name: str) -> tuple[Any, Header]:
    sheets = [own for own in book.worksheets if settings.sheet in (None, own.title)]
    tables: list[tuple[Any, Header]] = []
    causes = [f"there is no sheet {settings.sheet!r}, only {book.sheetnames}"]
    for sheet in reversed(sheets):
        sheet.reset_dimensions()  # which some programs state wrongly
        head = enumerate(islice(sheet.iter_rows(values_only=True), HEAD_LINES), 1)
        rows = [Row(line, line, [*map(text_of, cells)]) for line, cells in head]
        try:
            tables.insert(0, (sheet, find_header(settings, rows)))
        except ValueError as error:
            causes.append(str(error))
    if len(tables) > 1:
        advice = setting("sheet", *(sheet.title for sheet, _ in tables))
        raise InputError.at(name, None, f"{len(tables)} sheets hold a table; set {advice}")
    if not tables:
        raise InputError.at(name, None, causes[-1])
    return tables[0]


def write_workbook(columns: Mapping[str, Any], stream: IO[bytes], path: Path) -> None:
    """Write some columns as one sheet, in which text stays text."""
    library = openpyxl_for(str(path))
    if max(map(len, columns.values())) > _MOST_ROWS:
        cause = f"a workbook holds only {_MOST_ROWS} rows; write .csv or .parquet"
        raise InputError.at(path, None, cause)
    book = library.Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell_of(value: object) -> Any:
        if not isinstance(value := _storable(value), str):
            return value
        with suppress(library.utils.exceptions.IllegalCharacterError):
            if len(value) <= _MOST_CHARACTERS:
                cell = library.cell.WriteOnlyCell(sheet, value)
                cell.data_type = "s"  # even if it starts as a formula does
                return cell
        raise InputError.at(path, None, f"a workbook cannot hold the text {value[:40]!r}")

    lists = (own.tolist() if hasattr(own, "tolist") else own.to_list() for own in columns.values())
    for row in [*columns], *zip(*lists, strict=True):
        sheet.append([*map(cell_of, row)])
    book.save(stream)


def _storable(value: object) -> Any:
    """Return a value as it is if a workbook can hold it, and else as text."""
    if isinstance(value, float):
        is_storable = math.isfinite(value)
    elif isinstance(value, int):
        is_storable = abs(value) < 10**_MOST_DIGITS
    else:
        is_plain = isinstance(value, date | time | timedelta | Decimal)
        is_storable = is_plain and getattr(value, "tzinfo", None) is None
    return value if is_storable else text_of(value) or None
