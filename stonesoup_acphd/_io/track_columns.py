"""The tracks as columns in memory."""

from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from .._maths.arrays import Array
from .cell_types import from_values, id_column
from .data_frames import NamedArrays, objects
from .tracks import Block, TrackLayout, TrackRows


class TrackColumns(TrackRows):
    """Gathers the rows."""

    def __init__(self, layout: TrackLayout) -> None:
        super().__init__(layout)
        self.blocks: list[tuple[datetime, Block]] = []

    def _give(self, time: datetime, block: Block) -> None:
        self.blocks.append((time, block))


def columns_of(
    layout: TrackLayout,
    blocks: Sequence[tuple[datetime, Block]],
    spell_time: Callable[[datetime], Any] = lambda time: time,
) -> dict[str, Array]:
    """Return the rows of some times as columns. Ids and further cells are left as objects."""
    sizes, own = [len(block.ids) for _, block in blocks], [block for _, block in blocks]
    nothing = np.zeros((0, len(layout.number_titles())))
    numbers = [*np.concatenate([nothing, *(block.numbers for block in own)]).T.copy()]
    is_fed = np.concatenate([np.zeros(0, dtype=np.int64), *(block.is_fed for block in own)])
    numbers.insert(layout.detected_at, is_fed)
    further = [
        [cell for block in own for cell in block.extras[at]]
        for at in range(len(layout.extras) + len(layout.traits))
    ]
    columns = [
        objects([spell_time(time) for time, _ in blocks]).repeat(sizes),
        objects([name for block in own for name in block.ids]),
        *numbers,
        *map(objects, further[: len(layout.extras)]),
        *map(from_values, further[len(layout.extras) :]),
    ]
    if layout.scale.frame_rate:
        columns.append(np.repeat([layout.scale.frame_at(time) for time, _ in blocks], sizes))
    return dict(zip(layout.header(), columns, strict=True))


def typed(layout: TrackLayout, columns: NamedArrays, way: Callable[[Any], Array]) -> NamedArrays:
    """Give the ids of `columns_of` a type, and the further cells one in some ``way``."""
    further = {title: way(columns[title].tolist()) for title in layout.extra_titles()}
    return columns | further | {"track_id": id_column(columns["track_id"].tolist())}
