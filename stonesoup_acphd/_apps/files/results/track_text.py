"""The tracks as a CSV file."""

import csv
import io
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from itertools import repeat
from typing import IO

import numpy as np

from ...._components.evidence.cells import numbers_of
from ...._maths.spelling import spelled_rows
from ..output import as_cells, as_text, csv_line
from .tracks import LEVEL_EXTENT, MODE, Block, ByTime, TrackLayout, TrackRows

_ROUGH = ("existence", "mass", "var_", "cov_", MODE)
"""The columns that get 6 digits, where a position gets 12."""


class TrackWriter(TrackRows):
    """``begun`` is the first line of rows that were written before; their columns are kept."""

    def __init__(
        self, send: Callable[[bytes], object], layout: TrackLayout, begun: bytes = b""
    ) -> None:
        titles = next(csv.reader([begun.decode()])) if begun else [*map(as_text, layout.header())]
        modes = sum(own.startswith(MODE) for own in {*titles} - {*layout.extras})
        super().__init__(layout._replace(modes=modes) if begun else layout)
        header = [*map(as_text, self.layout.header())]
        self._send = send
        self._columns = None if titles == header else [header.index(title) for title in titles]
        numbers = self.layout.number_titles()
        numbers.insert(layout.detected_at, "detected")
        self._digits = np.array([6 if title.startswith(_ROUGH) else 12 for title in numbers])
        if not begun:
            send(csv_line(header).encode())

    def _give(self, time: datetime, block: Block) -> None:
        at, scale = self.layout.detected_at, self.layout.scale
        numbers = np.column_stack([block.numbers[:, :at], block.is_fed, block.numbers[:, at:]])
        columns = [
            repeat(time.isoformat(timespec="microseconds")),
            as_cells(block.ids),
            spelled_rows(numbers, self._digits),
            *map(as_cells, block.extras),
            *([repeat(str(scale.frame_at(time)))] if scale.frame_rate else []),
        ]
        lines = [*map(",".join, zip(*columns, strict=False))]
        if self._columns is not None:
            lines = [
                csv_line([row[at] for at in self._columns], end="") for row in csv.reader(lines)
            ]
        self._send("\n".join([*lines, ""]).encode())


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
