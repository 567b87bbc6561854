"""Components as the text of a config, for people to read and to edit."""

import json
from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from numbers import Integral, Real
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from stonesoup.base import Base
from stonesoup.types.array import Matrix

from ..._components import serialise

Remarks = Callable[[str, tuple[Any, ...]], str | None]
"""Gives the comment on a key, from the components that it lies in."""
_WIDTH = 72


def yaml_of(sections: Mapping[str, Any], remarks: Remarks) -> str:
    """Return the text of some sections. Properties that have their default are left out."""
    return "\n".join(_Writer(remarks).entries(sections, ())) + "\n"


def stated(component: Base) -> dict[str, Any]:
    """Return the properties of a component that it would not have by default."""
    values = serialise.stated(component)
    offsets = [name for name in values if name.endswith("_offset") or name == "velocity"]
    is_blank = [name for name in offsets if type(component).properties[name].default is None]
    return {
        name: value
        for name, value in values.items()
        if not (name in is_blank and not np.any(np.asarray(value, dtype=float)))
        and not (name == "detector" and value is None)
    }


class _Writer:
    def __init__(self, remarks: Remarks) -> None:
        self.remarks = remarks

    def entries(
        self, values: Mapping[str, Any], owners: tuple[Any, ...], dash: str = ""
    ) -> list[str]:
        lines = []
        for key, value in values.items():
            head, body = self._value(value, owners, bool(dash) and key != "noise_covar")
            if remark := self.remarks(key, owners):
                lines.append(f"# {remark}")
            name = key if str(key).isidentifier() else json.dumps(str(key))
            lines += [f"{dash}{name}: {head}".rstrip(), *(f"  {line}" for line in body)]
        return lines

    def _value(self, value: Any, owners: tuple[Any, ...], keeps_tag: bool) -> tuple[str, list[str]]:
        """Return what follows a key on its line, and the lines below it."""
        kind = type(value)
        tag = f"!{kind.__module__}.{kind.__name__}"
        if isinstance(value, Base):
            is_ours = kind.__module__.startswith("stonesoup_acphd.")
            tag = serialise.PREFIX + kind.__name__ if is_ours else tag
            # Stone Soup's own loader wants its components as lists.
            body = self.entries(stated(value), (*owners, value), "" if is_ours else "- ")
            return tag if body else f"{tag} {'{}' if is_ours else '[]'}", body
        if isinstance(value, Mapping):
            return "" if value else "{}", self.entries(value, owners)
        if not isinstance(value, list | tuple | np.ndarray):
            return _scalar(value), []
        tag = f"{tag} " if keeps_tag and (kind is np.ndarray or isinstance(value, Matrix)) else ""
        items = [
            self._value(item, owners, False)
            for item in (value.tolist() if isinstance(value, np.ndarray) else value)
        ]
        line = f"[{', '.join(head for head, _ in items)}]"
        if not any(body for _, body in items) and (len(line) < _WIDTH or "[" not in line[1:]):
            return tag + line, []
        return tag.strip(), [
            own
            for head, body in items
            for own in (f"- {head}".rstrip(), *(f"  {rest}" for rest in body))
        ]


def _scalar(value: Any) -> str:
    if value is None or isinstance(value, bool | np.bool_ | str):
        return json.dumps(bool(value) if isinstance(value, np.bool_) else value)
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return repr(float(value) + 0.0).removesuffix(".0").replace("inf", ".inf")
    if isinstance(value, timedelta):
        return f"!datetime.timedelta {value.total_seconds():f}".rstrip("0").rstrip(".")
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Path):
        return json.dumps(str(value.resolve()))
    if isinstance(value, FunctionType):
        return f"{serialise.PREFIX}function {value.__module__}:{value.__qualname__}"
    raise ValueError(f"a {type(value).__name__} cannot be written into a config")
