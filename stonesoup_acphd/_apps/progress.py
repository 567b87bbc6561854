"""The progress bar of the commands."""

import os
import sys
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any], total: int | None, done: int, unit: str) -> Any:
    """Wrap the items that are left in a bar on standard error, if that is a terminal."""
    try:
        has_size = all(os.get_terminal_size(sys.stderr.fileno()))
    except (AttributeError, OSError, ValueError):
        has_size = True
    size = {} if has_size else {"ncols": 79, "nrows": 23}  # tqdm would draw nothing
    return tqdm(items, total=total, initial=done, unit=unit, disable=None, **size)
