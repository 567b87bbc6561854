"""A tracker's run-time objects as JSON and two flat arrays, so that no pickle is needed.

The names in this module, and the properties of the classes in it, are part of the checkpoint
format: to change one is to make a new version of the format.
"""

import dataclasses
from collections import deque
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.base import Base
from stonesoup.models.base import Model
from stonesoup.types.angle import Angle, Azimuth, Bearing, Elevation
from stonesoup.types.array import CovarianceMatrix, StateVector, StateVectors
from stonesoup.types.base import Type
from stonesoup.types.detection import Detection
from stonesoup.types.track import Track

from ..._components.cardinality import CardinalityDistribution, _Terms
from ..._components.clutter import ClutterDensity
from ..._components.history import Step
from ..._components.scans import View
from ..._components.states import Diagnostics
from ..._components.track_life import Entry, TrackBook
from ..._maths.arrays import Array

_RECORDS: dict[str, Any] = {
    "step": Step,
    "view": View,
    "diagnostics": Diagnostics,
    "entry": Entry,
    "book": TrackBook,
    "terms": _Terms,
}
_RECORD_NAMES = {cls: name for name, cls in _RECORDS.items()}
_ARRAYS = {cls.__name__: cls for cls in (np.ndarray, StateVector, StateVectors, CovarianceMatrix)}
_ANGLES = {cls.__name__: cls for cls in (Angle, Azimuth, Bearing, Elevation)}
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set}


def _class_name(cls: type) -> str:
    is_ours = cls.__module__.startswith("stonesoup_acphd.")
    return cls.__name__ if is_ours else f"{cls.__module__}.{cls.__qualname__}"


class Encoder:
    """Encodes values as [kind, ...]. ``given`` objects, the tracker's own, are only referred to."""

    def __init__(self, given: list[Any]) -> None:
        self._numbers = {id(value): number for number, value in enumerate(given)}
        self._count = len(given)
        self._buffers: dict[str, list[Array]] = {"f": [np.zeros(0)], "i": [np.zeros(0, np.int64)]}
        self._sizes = {"f": 0, "i": 0}

    def buffers(self) -> dict[str, Array]:
        """Return all the floats and all the integers of the arrays encoded so far."""
        return {kind: np.concatenate(parts) for kind, parts in self._buffers.items()}

    def encode(self, value: Any) -> Any:
        """Return a value as JSON can hold it."""
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | bool | int | float):
            return value
        if isinstance(value, Base):
            return self._component(value)
        if isinstance(value, np.ndarray):
            return self._array(value)
        if type(value) in _RECORD_NAMES:
            fields = vars(value) if dataclasses.is_dataclass(value) else value._asdict()
            return ["record", _RECORD_NAMES[type(value)], self._fields(fields)]
        if isinstance(value, Angle) and type(value).__name__ in _ANGLES:
            return ["angle", type(value).__name__, float(value)]
        if isinstance(value, datetime):
            return ["time", value.isoformat()]
        if isinstance(value, timedelta):
            return ["span", value // timedelta(microseconds=1)]
        if isinstance(value, dict):
            return ["dict", [[self.encode(key), self.encode(item)] for key, item in value.items()]]
        for name, cls in _COLLECTIONS.items():
            if isinstance(value, (cls, deque)):
                return [name, [self.encode(item) for item in value]]
        raise TypeError(f"a checkpoint cannot hold a {type(value).__name__}: {value!r:.60}")

    def _fields(self, fields: dict[str, Any]) -> dict[str, Any]:
        return {name: self.encode(value) for name, value in fields.items()}

    def _array(self, value: Array) -> list[Any]:
        name = type(value).__name__ if type(value).__name__ in _ARRAYS else "ndarray"
        flat = np.asarray(value).ravel()
        if value.dtype.kind not in "fi":
            return ["objects", name, value.shape, [self.encode(item) for item in flat]]
        kind = value.dtype.kind
        self._buffers[kind].append(flat)
        self._sizes[kind] += flat.size
        return ["array", name, value.shape, kind, self._sizes[kind] - flat.size]

    def _component(self, value: Any) -> list[Any]:
        if id(value) in self._numbers:
            return ["same", self._numbers[id(value)]]
        cls = Detection if isinstance(value, Detection) else type(value)  # no simulator's truth
        hidden: dict[str, Any] = {}
        names = [name for name in cls.properties if name not in ("weight", "probabilities")]
        if isinstance(value, CardinalityDistribution):
            hidden = {"_terms": value._terms, "_table": None}
        elif isinstance(value, Track):
            hidden = {"metadatas": value.metadatas}
        elif isinstance(value, ClutterDensity):  # what it has learned
            hidden = {k: v for k, v in vars(value).items() if not k.startswith("_property_")}
        properties = self._fields({name: getattr(value, name) for name in names})
        encoded = ["new", _class_name(cls), properties, self._fields(hidden)]
        self._numbers[id(value)] = self._count
        self._count += 1
        return encoded


class Decoder:
    """Undoes an `Encoder`. It imports nothing, and builds only states, models and clutter."""

    def __init__(self, given: list[Any], buffers: dict[str, Array]) -> None:
        self._objects, self._buffers = list(given), buffers
        allowed = (c for c in Base.subclasses if issubclass(c, Type | Model | ClutterDensity))
        self._classes = {_class_name(cls): cls for cls in allowed}

    def decode(self, data: Any) -> Any:
        """Return the value that was encoded."""
        match data:
            case ["same", number]:
                return self._objects[number]
            case ["new", name, properties, hidden]:
                return self._component(name, self._fields(properties), self._fields(hidden))
            case ["array", name, shape, kind, start]:
                flat = self._buffers[kind][start : start + int(np.prod(shape))]
                return flat.reshape(shape).copy().view(_ARRAYS[name])
            case ["objects", name, shape, items]:
                flat = np.array([self.decode(item) for item in items])
                return flat.reshape(shape).view(_ARRAYS[name])
            case ["record", name, fields]:
                return _RECORDS[name](**self._fields(fields))
            case ["angle", name, angle]:
                return _ANGLES[name](angle)
            case ["time", text]:
                return datetime.fromisoformat(text)
            case ["span", microseconds]:
                return timedelta(microseconds=microseconds)
            case ["dict", items]:
                return {self.decode(key): self.decode(item) for key, item in items}
            case [name, items]:
                return _COLLECTIONS[name](self.decode(item) for item in items)
        return data

    def _fields(self, fields: dict[str, Any]) -> dict[str, Any]:
        return {name: self.decode(value) for name, value in fields.items()}

    def _component(self, name: str, properties: dict[str, Any], hidden: dict[str, Any]) -> Any:
        if name not in self._classes:
            raise ValueError(f"it holds a {name}, which has to be imported first")
        cls = self._classes[name]
        value: Any = cls([1.0]) if cls is CardinalityDistribution else cls(**properties)
        value.__dict__.update(hidden)
        self._objects.append(value)
        return value
