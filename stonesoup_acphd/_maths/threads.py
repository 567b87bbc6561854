"""Sharing work among the cores. Compiled code and numpy let other threads run."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from .arrays import Index

_Part = TypeVar("_Part")
_WORTH_A_THREAD = 1500
"""The targets in one call. With fewer, the threads mostly wait for each other's Python."""


def on_every_core(work: Callable[[Index], _Part], count: int, at_once: int) -> list[_Part]:
    """Cut ``count`` targets into runs, one for each thread, and return the result of each.

    ``at_once`` is the number of them that the work would hand to compiled code in one call.
    """
    threads = min(at_once // _WORTH_A_THREAD, os.cpu_count() or 1)
    if threads < 2:
        return [work(np.arange(count))]
    first, *others = np.array_split(np.arange(count), threads)
    with ThreadPoolExecutor(len(others)) as pool:
        results = pool.map(work, others)
        return [work(first), *results]
