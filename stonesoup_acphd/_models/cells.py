"""The cells of a column as numbers or as names. One that is neither tells nothing."""

import hashlib
import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from .._maths.arrays import Vector

_BLANKS = {"", "nan", "nat", "<na>", "n/a", "null"}

Cell = Any
"""Whatever a user's table or a detection's metadata holds."""


def numbers_of(cells: Sequence[Cell]) -> Vector:
    """Return cells as floats, with NaN for one that is blank, infinite or no number."""
    try:
        numbers = [*map(float, cells)]
    except (TypeError, ValueError, OverflowError):
        numbers = [*map(_number, cells)]
    if not math.isfinite(sum(numbers)):
        numbers = [own if math.isfinite(own) else math.nan for own in numbers]
    return np.array(numbers)


def _number(cell: Cell) -> float:
    try:
        return float(cell.replace(",", ".") if isinstance(cell, str) else cell)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def named(cell: Cell) -> tuple[float, str]:
    """Return the code and the name of a cell, or 0 and no text for a blank. 3.0 is 3."""
    return _named("" if cell is None else str(cell))


def bare(cell: Cell) -> str:
    """Return a cell's name in lower case, and with no zeros as padding."""
    name = named(cell)[1]
    return name[:-1].lstrip("0").casefold() + name[-1:].casefold()


@lru_cache(maxsize=2**12)
def _named(text: str) -> tuple[float, str]:
    name = re.sub(r"^(-?\d+)\.0+$", r"\1", text.strip())
    if name.casefold() in _BLANKS:
        return 0.0, ""
    digest = hashlib.blake2b(name.encode(errors="replace"), digest_size=8).digest()
    return 1.0 + (int.from_bytes(digest, "big") >> 12), name  # which a float holds exactly
