"""The progress bar of the commands."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from .._maths.compiling import working_clock

_QUIET = 20.0
"""The seconds for which learning goes on without a word, where there is no terminal for a bar."""


def progress(
    items: Iterable[Any], total: int | None, done: int, unit: str, is_shown: bool = True
) -> Any:
    """Wrap the items that are left in a bar on standard error, if that is a terminal."""
    try:
        has_size = all(os.get_terminal_size(sys.stderr.fileno()))
    except (AttributeError, OSError, ValueError):
        has_size = True
    size = {} if has_size else {"ncols": 79, "nrows": 23}  # tqdm would draw nothing
    return tqdm(
        items, total=total, initial=done, unit=unit, disable=None if is_shown else True, **size
    )


@contextmanager
def passes(say: Callable[[str], object]) -> Iterator[Callable[[], None]]:
    """Give a function that counts a pass of the learner: on a bar, or in a line now and then."""
    count, said = 0, working_clock()

    def advance() -> None:
        nonlocal count, said
        count += 1
        bar.update()
        if bar.disable and working_clock() - said > _QUIET:
            said = working_clock()
            say(f"still learning, after {count} passes over the detections")

    with progress(iter(()), None, 0, "pass") as bar:
        yield advance
