"""Checks of properties. Each returns the value in its working form, or names what is wrong."""

import difflib
import math
import re
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, timezone
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, get_args

import numpy as np

from .._maths.arrays import Array


def suggestion(word: object, names: Iterable[str]) -> str:
    """Return the end of an error message that offers the likely meant name, or all of them."""
    names = list(names)
    close = difflib.get_close_matches(str(word), names, n=1, cutoff=0.55)
    if close:
        return f"; did you mean {close[0]!r}?"
    return f"; choose from {', '.join(names)}" if 0 < len(names) <= 20 else ""


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Check for a finite number from ``low`` to ``high``."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    if not low <= float(value) <= high:
        span = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise ValueError(f"{name} must be {span}, not {float(value):g}")
    return float(value)


def positive(name: str, value: object) -> float:
    """Check for a finite number above zero."""
    if (checked := number(name, value)) <= 0:
        raise ValueError(f"{name} must be above zero, not {value}")
    return checked


def probability(name: str, value: object) -> float:
    """Check for a number from 0 to 1."""
    return number(name, value, 0, 1)


def integer(name: str, value: object, low: int = 0) -> int:
    """Check for a whole number of at least ``low``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < low:
        raise ValueError(f"{name} must be a whole number of at least {low}, not {value!r}")
    return int(value)


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """Check for one of some words."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} cannot be {value!r}{suggestion(value, options)}")
    return value


def instance(name: str, value: object, kind: Any) -> Any:
    """Check for an instance of a class, or of one of a union. The error names public classes."""
    if not isinstance(value, kind):
        names = [found for own in get_args(kind) or [kind] for found in _public_names(own)]
        *others, last = dict.fromkeys(names)
        wanted = f"{', '.join(others)} or {last}" if others else last
        raise TypeError(f"{name} must be {_a(wanted)}, not {_a(type(value).__name__)}")
    return value


def _public_names(kind: type) -> list[str]:
    """Return the name of a class, or if it is private, those of its public subclasses."""
    package = sys.modules[__name__.partition(".")[0]]
    public = {name: getattr(package, name) for name in getattr(package, "__all__", ())}
    if kind.__name__ in public or not kind.__module__.startswith(f"{package.__name__}."):
        return [kind.__name__]
    names = [n for n, own in public.items() if isinstance(own, type) and issubclass(own, kind)]
    return names or [kind.__name__]


def _a(name: str) -> str:
    return f"an {name}" if re.match("[AEIOaeio]|Un(?!i)|Up", name) else f"a {name}"


def duration(name: str, value: object) -> timedelta:
    """Check for a positive time span, given as such or in seconds."""
    seconds = value.total_seconds() if isinstance(value, timedelta) else value
    return timedelta(seconds=number(f"{name} in seconds", seconds, 1e-6))


def floats(name: str, value: object) -> Array:
    """Check for an array of finite numbers."""
    try:
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of numbers, not {value!r}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {array.tolist()}")
    return array


def dimensions(name: str, value: Sequence[int], ndim: float = math.inf) -> list[int]:
    """Check for a list of state dimensions."""
    if np.ndim(value) != 1 or not len(value):
        raise ValueError(f"{name} must be a list of state dimensions, not {value!r}")
    indices = [integer(f"each entry of {name}", index) for index in value]
    if max(indices) >= ndim:
        raise ValueError(f"{name} is {indices}, but the state has only {ndim} dimensions")
    return indices


def bounds(name: str, value: object) -> Array:
    """Check for one pair [lower, upper] per dimension."""
    array = floats(name, value)
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(f"{name} must hold one [lower, upper] per dimension, not {array.tolist()}")
    if (array[:, 0] >= array[:, 1]).any():
        raise ValueError(
            f"{name} must have each lower limit below its upper limit, not {array.tolist()} "
            "(for angles that span pi, go on past it, as in [3, 3.5])"
        )
    return array


def covariance(name: str, value: object) -> Array:
    """Check for a symmetric matrix with no negative variance in any direction."""
    array = floats(name, value)
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise ValueError(f"{name} must be a square matrix, not one of shape {array.shape}")
    fault = _covariance_fault(array.tobytes(), len(array))
    if fault:
        raise ValueError(f"{name} must be {fault}, not {array.tolist()}")
    return array


@lru_cache(maxsize=64)  # the same few matrices come back at every scan
def _covariance_fault(data: bytes, ndim: int) -> str | None:
    array = np.frombuffer(data).reshape(ndim, ndim)
    deviations = np.sqrt(np.abs(array.diagonal()))
    deviations[deviations == 0] = deviations.max() or 1
    scaled = array / deviations / deviations[:, None]
    if np.abs(scaled - scaled.T).max() > 1e-7:
        return "symmetric"
    return "positive semi-definite" if np.linalg.eigvalsh(scaled)[0] < -1e-7 else None


def distribution(name: str, value: object) -> Array:
    """Check for probabilities of 0, 1, 2, ... that sum to one."""
    array = floats(name, value)
    if array.ndim != 1 or (array < 0).any() or abs(array.sum() - 1) > 1e-5:
        raise ValueError(f"{name} must be a list of non-negative numbers that sum to one")
    return array / array.sum()


def instant(time: datetime) -> datetime:
    """Return a time that compares and hashes by the real time, not by a zone's wall clock."""
    offset = time.utcoffset()
    return time if offset is None else time.replace(tzinfo=timezone(offset), fold=0)


def elapsed(earlier: datetime, later: datetime) -> timedelta:
    """Return the real time between two timestamps, also across a change of the clocks."""
    zone = earlier.tzinfo
    if zone is later.tzinfo and (zone is None or type(zone) is timezone):  # whose offset is fixed
        return later - earlier
    before, after = earlier.utcoffset(), later.utcoffset()
    if (before is None) != (after is None):
        raise ValueError(f"of the times {earlier} and {later}, only one has a time zone")
    span = later.replace(tzinfo=None) - earlier.replace(tzinfo=None)
    return span if before is None or after is None else span - (after - before)
