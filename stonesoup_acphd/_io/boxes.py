"""Rows that give a box, which is tracked by its centre and its size."""

from collections.abc import Collection

import numpy as np

from .settings import BOX_PARTS
from .table import Columns

_CORNER, _SIZE, _FAR_CORNER = BOX_PARTS[:2], BOX_PARTS[2:4], BOX_PARTS[4:]


def box_columns(found: Collection[str]) -> tuple[str, ...]:
    """Return the four standard columns that a box needs, if any of them was found."""
    if not {*BOX_PARTS} & {*found}:
        return ()
    return _CORNER + (_FAR_CORNER if {*_FAR_CORNER} & {*found} else _SIZE)


def centre_boxes(rows: Columns, names: tuple[str, ...]) -> None:
    """Give some rows the x and y of their boxes, and put the boxes among their further cells."""
    boxes = rows.all_or_none(names)
    if names[2:] == _FAR_CORNER:
        boxes[2:] -= boxes[:2]
    rows.refuse(
        (boxes[2] < 0) | (boxes[3] < 0),
        lambda at: f"the box has a negative size, {boxes[2, at]:g} by {boxes[3, at]:g}",
    )
    rows.numbers.update(zip("xy", np.add(boxes[:2], boxes[2:] / 2), strict=True))
    rows.extras.update(zip(_CORNER + _SIZE, boxes, strict=True))
