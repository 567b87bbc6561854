"""All that the package knows of how Stone Soup stores the properties of its objects.

Its constructors and its descriptors would take longer than the filter, so these pass them by. A
test fails if Stone Soup comes to store them otherwise.
"""

from collections.abc import Collection
from functools import cache
from operator import attrgetter
from typing import Any

from stonesoup.base import Base
from stonesoup.types.track import Track

_PREFIX = "_property_"
_STATES = _PREFIX + "states"


class Stamp:
    """Makes objects that are like a sample but for some properties, with no checks."""

    def __init__(self, sample: Base, *names: str) -> None:
        self._cls, self._blank = type(sample), vars(sample)
        self._keys = [_PREFIX + name for name in names]

    def __call__(self, *values: Any) -> Any:
        """Return an object with these values of the named properties."""
        made, own = object.__new__(self._cls), self._blank.copy()
        own.update(zip(self._keys, values))  # noqa: B905 (being strict takes a third more)
        made.__dict__ = own
        return made


def lists_of(track: Track) -> tuple[list[Any], list[dict[str, Any]]]:
    """Return the states of a track, and its metadata at each."""
    own = object.__getattribute__(track, "__dict__")
    return own[_STATES], own["metadatas"]


@cache
def reader(*names: str) -> Any:
    """Return a function that gives the stored values of some properties of an object."""
    return attrgetter(*(_PREFIX + name for name in names))


def values_of(objects: Collection[Any], name: str) -> list[Any]:
    """Return one property of many objects, of which some may work it out in their own way."""
    try:
        return [*map(reader(name), objects)]
    except AttributeError:
        return [getattr(one, name) for one in objects]


def stored_properties(component: Base) -> list[Any]:
    """Return the values that have been set of a component's properties."""
    return [value for key, value in vars(component).items() if key.startswith(_PREFIX)]


def other_attributes(component: Base) -> dict[str, Any]:
    """Return all that a component holds besides its properties."""
    return {key: value for key, value in vars(component).items() if not key.startswith(_PREFIX)}
