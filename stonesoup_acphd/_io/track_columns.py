"""The tracks as columns in memory."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from .._filters.estimates import PARENT
from .._maths.arrays import Array
from .._models.cells import Cell
from .data_frames import ID, NamedArrays, objects
from .tracks import Block, TrackLayout, TrackRows

_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)
_DECIMAL = re.compile(
    r"-?(0|[1-9]\d{0,14})(\.\d*([eE][+-]?\d\d?)?|[eE][+-]\d\d?)?|NaN|nan", re.ASCII
)
"""Not 007, +47 or 3e45, which are likelier a code than a number."""


def from_values(values: Sequence[Cell]) -> Array:
    """Return some values, with None for a missing one, as the plainest array that holds them."""
    kinds = {*map(type, values)}
    if kinds == {bool} or (kinds == {int} and max(map(abs, values)) < 2**63):
        return np.array(values)
    is_real = float in kinds and kinds <= {float, int, type(None)}
    return np.array(values, dtype=float) if is_real else objects(values)


def from_text(cells: Sequence[str | None]) -> Array:
    """Return cells as numbers if all are plainly that, and else as the text that they are."""
    filled = [cell for cell in cells if cell]
    for form, kind in (_WHOLE, int), (_DECIMAL, float):
        if filled and all(map(form.fullmatch, filled)):
            return from_values([kind(cell) if cell else None for cell in cells])
    return objects(cells)


def id_column(ids: Sequence[str | None]) -> Array:
    """Return the ids of tracks, as whole numbers unless some are more than that."""
    distinct = {*ids} - {None}
    if not all(_WHOLE.fullmatch(str(name)) for name in distinct):
        return objects(ids)
    return from_values([None if name is None else int(name) for name in ids])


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
    spell_time: Callable[[datetime], Cell] = lambda time: time,
) -> dict[str, Array]:
    """Return the rows of some times as columns. Ids and further cells are left as objects."""
    sizes, own = [len(block.ids) for _, block in blocks], [block for _, block in blocks]
    nothing = np.zeros((0, len(layout.number_titles())))
    numbers = [*np.concatenate([nothing, *(block.numbers for block in own)]).T.copy()]
    is_detected = np.concatenate(
        [np.zeros(0, dtype=np.int64), *(block.is_detected for block in own)]
    )
    numbers.insert(layout.detected_at, is_detected)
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
    ids = {title: id_column(columns[title].tolist()) for title in (ID, PARENT) if title in columns}
    if PARENT in ids:
        ids[PARENT] = ids[PARENT].astype(object)
    return columns | further | ids
