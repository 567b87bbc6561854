"""Keeping what has been worked out from some components, for as long as none of them changes.

A user may set any property between two scans, or write into its list or its array. Reading them all
again would take longer than the scan.
"""

from collections.abc import Callable, Iterable
from functools import wraps
from itertools import chain
from operator import is_
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np
from stonesoup.base import Base

from .shortcuts import stored_properties

_Function = TypeVar("_Function", bound=Callable[..., Any])


class _Watch:
    """Notices a change to some components, or to anything among their properties."""

    def __init__(self, components: Iterable[Base]) -> None:
        self._holders: list[Iterable[Any]] = []
        self._arrays: list[np.ndarray] = []
        for component in components:
            self._enter(component)
        self._held, self._data = self._contents()

    def _enter(self, value: Any) -> None:
        parts: Iterable[Any] = ()
        if isinstance(value, Base):
            self._holders.append(vars(value).values())
            parts = stored_properties(value)
        elif isinstance(value, dict):
            parts = value.values()
            self._holders += value, parts
        elif isinstance(value, list | tuple):
            parts = value
            self._holders.append(value)
        elif isinstance(value, np.ndarray):
            self._arrays.append(value)
        for part in parts:
            self._enter(part)

    def _contents(self) -> tuple[list[Any], list[bytes]]:
        return [*chain.from_iterable(self._holders)], [*map(np.ndarray.tobytes, self._arrays)]

    def has_changed(self) -> bool:
        """Tell whether any of them holds another object or another number than at first."""
        held, data = self._contents()
        is_same = len(held) == len(self._held) and all(map(is_, held, self._held))
        return not is_same or data != self._data


def kept_until_changed(function: _Function) -> _Function:
    """Keep the result of a function of components. It must not refer to the first of them."""
    kept: WeakKeyDictionary[Base, tuple[Any, _Watch, Any]] = WeakKeyDictionary()

    @wraps(function)
    def remembering(first: Base, *others: Base) -> Any:
        known = kept.get(first)
        if known is None or known[0] != others or known[1].has_changed():
            result = function(first, *others)
            known = kept[first] = others, _Watch([first, *others]), result
        return known[2]

    return cast(_Function, remembering)
