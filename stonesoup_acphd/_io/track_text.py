"""The tracks as text: as CSV, or in MOTChallenge's format."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from typing import IO, Any

import numpy as np
import polars as pl

from .._filters.estimates import PARENT
from .._maths.arrays import Array
from .._models.cells import Cell, numbers_of
from .data_frames import ID
from .output import as_text
from .source import text_of
from .track_columns import TrackColumns, columns_of
from .tracks import BOX, LEVEL_EXTENT, MODE, Block, ByTime, TrackLayout

_BATCH = 8192
"""The rows that are printed at a time, unless they are wanted sooner."""
_ROUGH = ("existence", "mass", "var_", "cov_", MODE)
_POSITION_DIGITS, _TRAIT_DIGITS, _ROUGH_DIGITS = 12, 7, 6


class TrackWriter(TrackColumns):
    """``begun`` is the first line of rows that were written before; their columns are kept."""

    def __init__(
        self, send: Callable[[bytes], object], layout: TrackLayout, begun: bytes = b""
    ) -> None:
        self._titles = next(csv.reader([begun.decode()])) or [*map(as_text, layout.header())]
        modes = sum(own.startswith(MODE) for own in {*self._titles} - {*layout.extras})
        super().__init__(layout._replace(modes=modes))
        self._send, self._waiting = send, 0
        if not begun:
            send(self._printed(self._frame(), has_header=True))

    def send(self) -> None:
        """Print the rows that have been given out."""
        if self.blocks:
            self._send(self._printed(self._frame(), has_header=False))
            self.blocks, self._waiting = [], 0

    def _give(self, time: datetime, block: Block) -> None:
        super()._give(time, block)
        self._waiting += len(block.ids)
        if self._waiting >= _BATCH:
            self.send()

    def _frame(self) -> pl.DataFrame:
        layout = self.layout
        columns = columns_of(layout, self.blocks, lambda time: time.isoformat("T", "microseconds"))
        digits = dict.fromkeys(layout.traits, _TRAIT_DIGITS) | {
            title: _ROUGH_DIGITS if title.startswith(_ROUGH) else _POSITION_DIGITS
            for title in layout.number_titles()
        }
        frame = pl.DataFrame([_series(as_text(title), own) for title, own in columns.items()])
        return frame.with_columns(
            pl.nth(at).round_sig_figs(digits[title])
            for at, (title, own) in enumerate(columns.items())
            if title in digits and own.dtype == float
        )

    def _printed(self, frame: pl.DataFrame, has_header: bool) -> bytes:
        return frame[self._titles].write_csv(include_header=has_header).encode()


class MOTWriter(TrackWriter):
    """Writes frame, id, left, top, width, height, existence and three times -1, with no header.

    The format counts frames and tracks from 1. So the tracks are counted anew, and the frames are
    too if that of the recording's ``first_time`` is below 1.
    """

    def __init__(
        self, send: Callable[[bytes], object], layout: TrackLayout, first_time: Callable[[], Any]
    ) -> None:
        self._first_time, self._numbers = first_time, dict[str, int]()
        super().__init__(send, layout._replace(extras=[], traits=BOX))

    def _printed(self, frame: pl.DataFrame, has_header: bool) -> bytes:
        if not len(boxes := frame.drop_nulls(BOX)):
            return b""
        shift = max(1 - self.layout.scale.frame_at(self._first_time()), 0)
        numbers = [self._numbers.setdefault(name, len(self._numbers) + 1) for name in boxes[ID]]
        unknown = {axis: pl.lit(-1) for axis in "xyz"}
        frames, ids = pl.col("frame") + shift, pl.Series(ID, numbers)
        rows = boxes.select(frames, ids, *BOX, "existence", **unknown)
        return rows.write_csv(include_header=False).encode()


def cells_of(values: Iterable[Cell]) -> list[str | None]:
    """Return some values as text that no spreadsheet runs, with None for a blank."""
    return [as_text(own if type(own) is str else text_of(own)) or None for own in values]


def _series(title: str, values: Array) -> pl.Series:
    if values.dtype != object:
        return pl.Series(title, values, nan_to_null=True)
    return pl.Series(title, cells_of(values.tolist()), pl.String)


def relabelled(
    text: bytes, rename: Callable[[Iterable[str]], Mapping[str, str]], cells: Mapping[str, Cell]
) -> pl.DataFrame:
    """Return the printed rows of a recording with new ids, and with the ``cells`` that name it."""
    rows = pl.read_csv(text, infer_schema=False)
    ids = {
        as_text(old): as_text(new) for old, new in rename(rows[ID].str.strip_prefix("'")).items()
    }
    names = dict(zip(map(as_text, cells), map(pl.lit, cells_of(cells.values())), strict=True))
    return rows.with_columns(pl.col({ID, PARENT} & {*rows.columns}).replace(ids), **names)


def saved_frames(stream: IO[bytes]) -> tuple[ByTime, ByTime]:
    """Return the positions and the extents in the rows of a checkpoint, as `TrackRows` has them."""
    stream.seek(0)
    frames: ByTime = defaultdict(dict)
    extents: ByTime = defaultdict(dict)
    for row in csv.DictReader(io.StringIO(stream.read().decode())):
        position = [float(row[axis]) for axis in ("xyz" if list(row)[4] == "z" else "xy")]
        time, name = datetime.fromisoformat(row["time"]), row["track_id"]
        frames[time][name] = np.array(position)
        if all(map(row.get, LEVEL_EXTENT)):
            extents[time][name] = numbers_of([row[title] for title in LEVEL_EXTENT])
    return frames, extents
