"""Values as JSON and two flat arrays, so that no pickle is needed.

The package's own objects go by the `schema`. Stone Soup's and the user's go by their class name
and their declared properties, which are their public interface.
"""

import importlib
from collections.abc import Callable, Mapping
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction
from pathlib import Path, PurePath
from typing import Any
from uuid import UUID

import numpy as np
from stonesoup.base import Base
from stonesoup.models.base import Model
from stonesoup.types.angle import Angle, Azimuth, Bearing, Elevation
from stonesoup.types.array import CovarianceMatrix, StateVector, StateVectors
from stonesoup.types.base import Type
from stonesoup.types.detection import Detection
from stonesoup.types.numeric import Probability

from .._maths.arrays import Array
from .._models.clutter import ClutterDensity
from .._models.learned_clutter import learned_values, restore_learned
from .._tracking.states import TargetPrediction, TargetUpdate
from .checkpoint_schema import KINDS, Kind

_KIND_NAMES = {kind.cls: name for name, kind in KINDS.items()}
_KIND_NAMES |= {TargetUpdate: "estimate", TargetPrediction: "estimate"}
_ARRAYS = {cls.__name__: cls for cls in (np.ndarray, StateVector, StateVectors, CovarianceMatrix)}
_ANGLES = {cls.__name__: cls for cls in (Angle, Azimuth, Bearing, Elevation)}
_COLLECTIONS = {"list": list, "tuple": tuple, "set": set, "frozenset": frozenset}
_TEXTS: dict[str, tuple[Any, Callable[[Any], str], Callable[[str], Any]]] = {
    "time": (datetime, datetime.isoformat, datetime.fromisoformat),
    "date": (date, date.isoformat, date.fromisoformat),
    "clock": (time, time.isoformat, time.fromisoformat),
    "datetime64": (np.datetime64, str, np.datetime64),
    "decimal": (Decimal, str, Decimal),
    "fraction": (Fraction, str, Fraction),
    "complex": (complex, str, complex),
    "uuid": (UUID, str, UUID),
    "path": (PurePath, str, Path),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "probability": (
        Probability,
        lambda p: repr(float(p.log_value)),
        lambda log: Probability(float(log), log_value=True),
    ),
}
"""The values that are stored as text: their class, and how to write and to read them."""
_PANDAS = {"NaTType": "NaT", "NAType": "NA", "Timestamp": "Timestamp", "Timedelta": "Timedelta"}
"""Values of pandas, which is imported only to read them back. They keep nanoseconds."""


def _class_name(cls: type) -> str:
    is_ours = cls.__module__.startswith("stonesoup_acphd.")
    return cls.__name__ if is_ours else f"{cls.__module__}.{cls.__qualname__}"


class Encoder:
    """Encodes values as [kind, ...]. ``given`` objects, the tracker's own, are only referred to."""

    def __init__(self, given: list[Any]) -> None:
        self._numbers = {id(value): number for number, value in enumerate(given)}
        self._objects = list(given)
        self._buffers: dict[str, list[Array]] = {"f": [np.zeros(0)], "i": [np.zeros(0, np.int64)]}
        self._sizes = {"f": 0, "i": 0}

    def buffers(self) -> dict[str, Array]:
        """Return all the floats and all the integers of the arrays encoded so far."""
        return {kind: np.concatenate(parts) for kind, parts in self._buffers.items()}

    def encode(self, value: Any) -> Any:
        """Return a value as JSON can hold it."""
        if type(value).__module__.startswith("pandas") and type(value).__name__ in _PANDAS:
            return ["pandas", _PANDAS[type(value).__name__], str(value)]
        if isinstance(value, np.timedelta64):
            return ["timedelta64", int(value.astype(np.int64)), str(value.dtype)]
        if isinstance(value, np.generic) and not isinstance(value, np.datetime64):
            value = value.item()
        if value is None or isinstance(value, str | bool | int | float):
            return value
        if isinstance(value, Base) or type(value) in _KIND_NAMES or id(value) in self._numbers:
            return self._object(value)
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, Angle) and type(value).__name__ in _ANGLES:
            return ["angle", type(value).__name__, float(value)]
        for name, (kind, write, _) in _TEXTS.items():
            if isinstance(value, kind):
                return [name, write(value)]
        if isinstance(value, timedelta):
            return ["span", value // timedelta(microseconds=1)]
        if isinstance(value, Mapping):
            return ["dict", [[self.encode(key), self.encode(item)] for key, item in value.items()]]
        for name, cls in _COLLECTIONS.items():
            if isinstance(value, cls):
                return [name, [self.encode(item) for item in value]]
        raise TypeError(f"a checkpoint cannot hold a {type(value).__name__}: {value!r:.60}")

    def _fields(self, fields: dict[str, Any]) -> dict[str, Any]:
        return {name: self.encode(value) for name, value in fields.items()}

    def _array(self, value: Array) -> list[Any]:
        name = type(value).__name__ if type(value).__name__ in _ARRAYS else "ndarray"
        flat = np.asarray(value).ravel()
        if value.dtype.kind == "b":
            return ["mask", self._array(value.astype(int))]
        if value.dtype.kind not in "fi":
            return ["objects", name, value.shape, [self.encode(item) for item in flat]]
        kind = value.dtype.kind
        self._buffers[kind].append(flat)
        self._sizes[kind] += flat.size
        return ["array", name, value.shape, kind, self._sizes[kind] - flat.size]

    def _object(self, value: Any) -> list[Any]:
        """Encode an object in full the first time, and as its number after that."""
        if id(value) in self._numbers:
            return ["same", self._numbers[id(value)]]
        if name := _KIND_NAMES.get(type(value)):
            encoded = ["own", name, self._fields(KINDS[name].write(value))]
        else:
            cls = Detection if isinstance(value, Detection) else type(value)  # no simulator's truth
            properties = {name: getattr(value, name) for name in cls.properties}
            learned = learned_values(value) if isinstance(value, ClutterDensity) else {}
            encoded = ["new", _class_name(cls), self._fields(properties), self._fields(learned)]
        self._numbers[id(value)] = len(self._objects)
        self._objects.append(value)  # which also keeps its id from being used again
        return encoded


class Decoder:
    """Undoes an `Encoder`. It builds only states, models and clutter."""

    def __init__(self, given: list[Any], buffers: dict[str, Array], kinds: dict[str, Kind]) -> None:
        self._objects, self._buffers, self._kinds = list(given), buffers, kinds
        allowed = (c for c in Base.subclasses if issubclass(c, Type | Model | ClutterDensity))
        self._classes = {_class_name(cls): cls for cls in allowed}

    def decode(self, data: Any) -> Any:
        """Return the value that was encoded."""
        match data:
            case ["same", number]:
                return self._objects[number]
            case ["new", name, properties, learned]:
                return self.keep(
                    self.component(name, self.fields(properties), self.fields(learned))
                )
            case ["own", name, fields]:
                return self.keep(self._kinds[name].read(**self.fields(fields)))
            case ["array", name, shape, kind, start]:
                flat = self._buffers[kind][start : start + int(np.prod(shape))]
                return flat.reshape(shape).copy().view(_ARRAYS[name])
            case ["mask", numbers]:
                return self.decode(numbers).astype(bool)
            case ["objects", name, shape, items]:
                flat = np.array([self.decode(item) for item in items])
                return flat.reshape(shape).view(_ARRAYS[name])
            case ["angle", name, angle]:
                return _ANGLES[name](angle)
            case [name, str(text)]:
                return _TEXTS[name][2](text)
            case ["pandas", name, text] if name in _PANDAS.values():
                found = getattr(importlib.import_module("pandas"), name)
                return found(text) if callable(found) else found
            case ["timedelta64", count, unit]:
                return np.int64(count).astype(unit)
            case ["span", microseconds]:
                return timedelta(microseconds=microseconds)
            case ["dict", items]:
                return {self.decode(key): self.decode(item) for key, item in items}
            case [name, items]:
                return _COLLECTIONS[name](self.decode(item) for item in items)
        return data

    def fields(self, fields: dict[str, Any]) -> dict[str, Any]:
        """Decode values by name."""
        return {name: self.decode(value) for name, value in fields.items()}

    def keep(self, value: Any) -> Any:
        """Give an object the next number, by which it can be referred to."""
        self._objects.append(value)
        return value

    def component(self, name: str, properties: dict[str, Any], learned: dict[str, Any]) -> Any:
        """Build a Stone Soup object, or a clutter model with what it has learned."""
        if name not in self._classes:
            raise ValueError(f"it holds a {name}, which has to be imported first")
        value = self._classes[name](**properties)
        return restore_learned(value, learned) if isinstance(value, ClutterDensity) else value
