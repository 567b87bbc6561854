"""Components as the text of a config, for people to read and to edit."""

import io
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime, timedelta
from numbers import Real
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq, TaggedScalar
from ruamel.yaml.tag import Tag
from stonesoup.base import Base
from stonesoup.types.array import Matrix

from . import serialise

Remarks = Callable[[str, tuple[Base, ...]], str | None]
"""Gives the comment on a key, from the components that it lies in."""
_MOST_ON_A_LINE = 16
"""The numbers of a matrix that is not written row by row."""


def yaml_of(sections: Mapping[str, Any], head: Iterable[str], remarks: Remarks) -> str:
    """Return the text of some sections, below some lines of comment."""
    root = _Builder(remarks).mapping(sections, (), 0)
    root.yaml_set_start_comment("\n".join(map(_one_line, head)))
    yaml, text = YAML(), io.StringIO()
    yaml.indent(mapping=2, sequence=4, offset=2)
    yaml.width, yaml.allow_unicode = 2**20, False
    yaml.dump(root, text)
    return text.getvalue()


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
        and name != "format_version"  # which the file states
    }


def _one_line(text: str) -> str:
    """Keep a comment one, whatever names of the user's it holds."""
    return "".join(own if own.isprintable() else " " for own in text)


def _tagged(node: Any, tag: str) -> Any:
    node.yaml_set_ctag(Tag(suffix=tag))
    return node


class _Builder:
    """Makes the library's own containers, which carry tags and comments.

    ``owners`` are the components that a value lies in, and ``indent`` is the column of its keys.
    """

    def __init__(self, remarks: Remarks) -> None:
        self.remarks = remarks

    def mapping(self, values: Mapping[str, Any], owners: tuple[Base, ...], indent: int) -> Any:
        node = CommentedMap()
        for key, value in values.items():
            node[key] = self._value(value, owners, indent + 2)
            if remark := self.remarks(key, owners):
                node.yaml_set_comment_before_after_key(key, _one_line(remark), indent)
        return node

    def _component(self, component: Base, owners: tuple[Base, ...], indent: int) -> Any:
        kind, values, owners = type(component), stated(component), (*owners, component)
        if kind.__module__.startswith("stonesoup_acphd."):
            return _tagged(self.mapping(values, owners, indent), serialise.PREFIX + kind.__name__)
        # Stone Soup's own loader wants its components as lists, and their arrays with tags.
        node = CommentedSeq()
        for at, (key, value) in enumerate(values.items()):
            own = self._value(value, owners, indent + 4)
            if key != "noise_covar" and (type(value) is np.ndarray or isinstance(value, Matrix)):
                _tagged(own, f"!{type(value).__module__}.{type(value).__name__}")
            node.append({key: own})
            if remark := self.remarks(key, owners):
                node.yaml_set_comment_before_after_key(at, _one_line(remark), indent)
        return _tagged(node, f"!{kind.__module__}.{kind.__name__}")

    def _value(self, value: Any, owners: tuple[Base, ...], indent: int) -> Any:
        if isinstance(value, Base):
            return self._component(value, owners, indent)
        if isinstance(value, Mapping):
            return self.mapping(value, owners, indent)
        if not isinstance(value, list | tuple | np.ndarray):
            return _scalar(value)
        items = value.tolist() if isinstance(value, np.ndarray) else value
        node = CommentedSeq([self._value(item, owners, indent + 2) for item in items])
        rows = [item for item in node if isinstance(item, list | dict)]
        is_plain = not any(isinstance(item, Base | Mapping) for item in items)
        if is_plain and sum(map(len, rows)) <= _MOST_ON_A_LINE:
            node.fa.set_flow_style()
        return node


def _scalar(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Real):
        return (
            int(float(value))
            if abs(float(value)) < 1e15 and float(value).is_integer()
            else float(value)
        )
    if isinstance(value, timedelta):
        return TaggedScalar(str(_scalar(value.total_seconds())), tag="!datetime.timedelta")
    if isinstance(value, datetime):
        return value
    if isinstance(value, Path):
        return str(value.resolve())
    if isinstance(value, FunctionType):
        name = f"{value.__module__}:{value.__qualname__}"
        return TaggedScalar(name, tag=f"{serialise.PREFIX}function")
    raise ValueError(f"a {type(value).__name__} cannot be written into a config")
