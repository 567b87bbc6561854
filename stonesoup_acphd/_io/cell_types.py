"""Giving a column of cells a type, where that loses nothing."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._maths.arrays import Array
from .data_frames import objects

_WHOLE = re.compile(r"0|-?[1-9]\d{0,17}", re.ASCII)
_DECIMAL = re.compile(
    r"-?(0|[1-9]\d{0,14})(\.\d*([eE][+-]?\d\d?)?|[eE][+-]\d\d?)?|NaN|nan", re.ASCII
)
"""Not 007, +47 or 3e45, which are likelier a code than a number."""


def from_values(values: Sequence[Any]) -> Array:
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
