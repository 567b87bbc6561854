"""A list of Stone Soup's objects that is made from arrays only if someone looks at it.

So the filters can always go through the methods that a subclass may override. Where nothing but
our own code handles the list, no object is ever made.
"""

from collections import UserList
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

_Arrays = TypeVar("_Arrays")
_Item = TypeVar("_Item")


class _LazyList(UserList[_Item]):
    pending: tuple[Any, Callable[[Any], list[_Item]]] | None = None

    def __getattr__(self, name: str) -> list[_Item]:
        if name != "data" or self.pending is None:
            raise AttributeError(name)
        (arrays, build), self.pending = self.pending, None
        self.data = build(arrays)
        return self.data

    def __copy__(self) -> "_LazyList[_Item]":
        return self.copy()


def as_objects(arrays: _Arrays, build: Callable[[_Arrays], list[_Item]]) -> Sequence[_Item]:
    """Return the list that ``build`` makes of some arrays."""
    objects: _LazyList[_Item] = _LazyList.__new__(_LazyList)
    objects.pending = arrays, build
    return objects


def as_arrays(objects: Sequence[_Item], convert: Callable[[list[_Item]], _Arrays]) -> _Arrays:
    """Return the arrays behind a list that nobody has looked at, and ``convert`` any other."""
    if isinstance(objects, _LazyList) and objects.pending is not None:
        return objects.pending[0]
    return convert([*objects])
