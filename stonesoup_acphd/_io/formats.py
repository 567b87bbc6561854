"""Opening a table of any format, and writing those formats that have types."""

import io
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from .._maths.arrays import Array
from .data_frames import FrameTable, UserTable
from .errors import InputError, TableName
from .output import whole_file
from .settings import FileFormat
from .source import MemorySource, Source
from .streams import Input
from .text_source import TextSource
from .workbooks import openpyxl_for, workbook_source, write_workbook

_PARQUET, _ZIP, _OLD_WORKBOOK = b"PAR1\x15", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
"""How their files start."""


def open_source(
    settings: FileFormat,
    table: UserTable | None = None,
    is_live: bool = False,
    keeps_rows: bool = False,
) -> Source:
    """Open the file that some settings name, whatever its name, or a ``table`` in its place.

    A stream of text is read as it comes if ``is_live``, and else to its end first.
    """
    if table is not None:
        return MemorySource(settings, table, TableName("the table"))
    if settings.path is None:
        raise ValueError(f"{type(settings).__name__} needs a path")
    file = Input(Path(settings.path), is_live)
    if file.head.startswith(_OLD_WORKBOOK):
        raise InputError.at(file.name, None, "this is an old workbook; save it as .xlsx or as text")
    if not file.head.startswith((_PARQUET, _ZIP)):
        return TextSource(settings, file, keeps_rows)
    with file.blamed(), file.rewound() as stream:
        data = io.BytesIO(stream.read())
    if file.head.startswith(_ZIP):
        return workbook_source(settings, data, file.name)
    try:
        frame = pl.read_parquet(data)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError.at(file.name, None, f"it cannot be read as Parquet: {error}") from None
    return MemorySource(settings, FrameTable(frame), TableName(file.name))


def is_typed(path: Path) -> bool:
    """Tell whether a file is to be written as Parquet or as a workbook, if it can be."""
    if path.suffix.lower() == ".xlsx":
        openpyxl_for(str(path))
    return path.suffix.lower() in (".parquet", ".pq", ".xlsx")


def write_typed(table: pl.DataFrame | Mapping[str, Array], path: Path) -> None:
    """Write a table whole, in the format of its suffix."""
    with whole_file(path) as stream:
        if path.suffix.lower() == ".xlsx":
            write_workbook(table if isinstance(table, Mapping) else table.to_dict(), stream, path)
        else:
            _as_frame(table).write_parquet(stream)


def _as_frame(table: pl.DataFrame | Mapping[str, Array]) -> pl.DataFrame:
    if isinstance(table, pl.DataFrame):
        return table
    columns = {title: own.tolist() if own.dtype == object else own for title, own in table.items()}
    return pl.DataFrame(columns, strict=False, nan_to_null=True)
