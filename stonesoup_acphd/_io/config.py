"""YAML configs, built into objects with errors that name the file, the line and the key."""

import hashlib
import re
from collections import deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple, get_origin

import numpy as np
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from stonesoup.base import Base
from stonesoup.serialise import YAML
from stonesoup.types import array
from stonesoup.types.numeric import Probability

from .._models import checks
from . import serialise
from .errors import InputError
from .imports import find_class, find_function
from .streams import encoding_of

_DEEPEST = 100
_ARRAY_TAGS = {"!numpy.ndarray": np.asarray} | {
    f"!{array.__name__}.{name}": kind
    for name, kind in vars(array).items()
    if isinstance(kind, type) and issubclass(kind, array.Matrix)
}
_SCALAR_TAGS = (
    *("!datetime.timedelta", "!pathlib.Path"),
    *("!stonesoup.types.angle.", "!stonesoup.types.numeric."),
)
"""The starts of the tags that Stone Soup's loader builds from one word."""


class Limits(NamedTuple):
    """The limits on a config: on its size, and on the code that it may name."""

    max_config_bytes: int = 1_000_000
    max_config_nodes: int = 1_000_000
    """The most values, with every alias counted as what it stands for."""
    allow_import: Sequence[str] = ()
    """The modules that it may name besides Stone Soup, its plugins and this package."""

    @property
    def allowed_modules(self) -> Sequence[str]:
        """Those of ``allow_import``, where one name may stand for a list of it."""
        return [self.allow_import] if isinstance(self.allow_import, str) else self.allow_import

    def refusal(self, name: str, what: str) -> str:
        """Say that a limit is passed, and how to raise it."""
        flag = name.replace("_", "-")
        return f"{what} is above the limit of {getattr(self, name)}; raise it with --{flag}"


class Config:
    """A parsed YAML file. Nothing in it is built until it is asked for, and then always anew."""

    def __init__(self, path: Path, text: str, limits: Limits) -> None:
        self.path, self.text, self.limits = path, text, limits
        self._yaml = YAML()
        try:
            self.root: Node = self._yaml.compose(text)
            size = 0 if self.root is None else _size(self.root, {}, 0)
        except YAMLError as error:
            raise self._syntax_error(error) from None
        except RecursionError:
            raise InputError.at(
                path, None, "it is nested too deep, or an alias holds itself"
            ) from None
        if not size:
            raise InputError.at(path, None, "the file is empty")
        if size > limits.max_config_nodes:
            what = "the number of values, with aliases expanded,"
            raise InputError.at(path, None, limits.refusal("max_config_nodes", what))

    def version(self, node: Node | None = None) -> int:
        """Return the format_version that a section states, or else that of the file."""
        for own in self.root if node is None else node, self.root:
            with self.blame(own, ""):
                for name, value in serialise.entries(own):
                    if name.value == "format_version":
                        return int(self.build(value, name.value))
        return 1

    def __reduce__(self) -> tuple[object, ...]:
        return Config, (self.path, self.text, self.limits)

    @classmethod
    def read(cls, path: Path, limits: Limits) -> "Config":
        """Read a file in any of the usual encodings."""
        try:
            with path.open("rb") as stream:
                data = stream.read(limits.max_config_bytes + 1)
            if len(data) > limits.max_config_bytes:
                raise ValueError(limits.refusal("max_config_bytes", "its size in bytes"))
            text = data.decode(encoding_of(data))
        except (OSError, ValueError) as error:
            raise InputError.at(path, None, getattr(error, "strerror", error)) from None
        text = text.lstrip("\ufeff").rstrip("\x1a").replace("\u00a0", " ")
        return cls(path, re.sub(r"\r\n?", "\n", text), limits)

    @contextmanager
    def blame(self, node: Node, key: str) -> Iterator[None]:
        """Turn an error into one that names the file, a node's line and its key."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # a config runs other people's constructors
            cause = getattr(error, "problem", None) or error
            line = node.start_mark.line + 1
            raise InputError.at(self.path, line, f"{key}: {cause}" if key else cause) from error

    def section(self, node: Node, key: str, keys: Collection[str] | None = None) -> dict[str, Node]:
        """Return the nodes of a mapping by name, refusing names that are not among ``keys``."""
        with self.blame(node, key):
            pairs = serialise.entries(node)
        for name, value in pairs:
            with self.blame(name, key):
                if name.value == "format_version":
                    version = self.build(value, "format_version")
                    serialise.check_version("the config", version, serialise.FORMAT_VERSION)
        pairs = [pair for pair in pairs if pair[0].value != "format_version"]
        owner = str(node.tag).rpartition(".")[2] if is_tagged(node) else "this section"
        for name, _ in pairs if keys is not None else ():
            with self.blame(name, key):
                serialise.check_key(
                    name.value, keys or (), owner if key or is_tagged(node) else "the file"
                )
        return {name.value: value for name, value in pairs}

    def build(
        self, node: Node, key: str, variables: Mapping[str, Node] | None = None, cls: Any = None
    ) -> Any:
        """Build a node, as a ``cls`` if it has no tag. ``$name`` is one of ``variables``."""
        return _Builder(self, variables).build(node, key, cls)

    def scalar(self, node: Node) -> Any:
        """Build a node that holds no component."""
        return serialise.plain(self._yaml.constructor.construct_document(node))

    def _syntax_error(self, error: YAMLError) -> InputError:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or str(error).splitlines()[0]
        if "'\\t'" in cause:
            cause = "YAML does not allow tabs here; indent with spaces"
        return InputError.at(self.path, mark and mark.line + 1, f"this is not valid YAML: {cause}")


def is_tagged(node: Node) -> bool:
    """Tell whether a node has a tag of its own."""
    return str(node.tag).startswith("!")


def variable_name(node: Node) -> str | None:
    """Return the name in a value ``$name``, or None for any other node."""
    is_plain = isinstance(node, ScalarNode) and not node.style
    return node.value[1:] if is_plain and re.fullmatch(r"\$\w+", node.value) else None


def children(node: Node) -> list[Node]:
    """Return a node's items, or its keys and values."""
    if isinstance(node, MappingNode):
        return [part for pair in node.value for part in pair]
    return node.value if isinstance(node, SequenceNode) else []


def digest(node: Node) -> str:
    """Return a hash of what a node says, whatever its layout and comments."""
    inside = node.value if isinstance(node, ScalarNode) else [*map(digest, children(node))]
    return hashlib.sha256(repr((str(node.tag), inside)).encode()).hexdigest()


def _size(node: Node, known: dict[int, int], depth: int) -> int:
    if depth > _DEEPEST:
        raise RecursionError
    if id(node) not in known:
        known[id(node)] = 1 + sum(_size(child, known, depth + 1) for child in children(node))
    return known[id(node)]


class _Builder:
    """Builds one tree of objects, in which an alias gives the same object as its anchor."""

    def __init__(self, config: Config, variables: Mapping[str, Node] | None) -> None:
        self.config, self.variables = config, variables
        self._built: dict[int, Any] = {}

    def build(self, node: Node, key: str, cls: Any = None) -> Any:
        if id(node) not in self._built:
            with self.config.blame(node, key):
                self._built[id(node)] = self._build(node, key, cls)
        return self._built[id(node)]

    def _build(self, node: Node, key: str, cls: Any) -> Any:
        tag, name = str(node.tag), variable_name(node)
        if name and self.variables is not None:
            serialise.check_key(name, self.variables, "the sweep")
            return self.config.build(self.variables[name], key, None, cls)
        if tag.startswith("tag:yaml.org,2002:python/"):
            raise ValueError("a config cannot hold Python's own tags, which run any code")
        if is_tagged(node):
            return self._tagged(tag, node, key)
        if cls is not None:
            return self._component(cls, node, key)
        if isinstance(node, SequenceNode):
            return [self.build(item, f"{key}[{at}]") for at, item in enumerate(node.value)]
        if isinstance(node, MappingNode):
            items = self.config.section(node, key).items()
            return {name: self.build(item, f"{key}.{name}") for name, item in items}
        if tag.endswith(":timestamp"):
            return datetime.fromisoformat(node.value.replace("Z", "+00:00"))
        return self.config.scalar(node)

    def _tagged(self, tag: str, node: Node, key: str) -> Any:
        allowed = self.config.limits.allowed_modules
        if tag == f"{serialise.PREFIX}function":
            return find_function(str(node.value), allowed)
        if isinstance(node, ScalarNode) and tag.startswith(_SCALAR_TAGS):
            value = self.config.scalar(node)
            if not type(value).__module__.startswith("ruamel."):
                return value
        if isinstance(node, SequenceNode) and tag in (*_ARRAY_TAGS, "!collections.deque"):
            items = [self.build(item, key) for item in node.value]
            if tag not in _ARRAY_TAGS:
                return deque(*items)
            checks.floats("an array", np.array(items))
            return _ARRAY_TAGS[tag](np.array(items))
        return self._component(find_class(tag, allowed), node, key)

    def _component(self, cls: Any, node: Node, key: str) -> Base:
        keys = [*cls.properties, *(["position", "orientation"] if hasattr(cls, "measure") else [])]
        nodes = self.config.section(node, key, keys)
        values = {}
        for name, child in nodes.items():
            path = f"{key}.{name}".lstrip(".")
            with self.config.blame(child, path):
                value, declared = self.build(child, path), cls.properties.get(name)
                values[name] = value if declared is None else self._fit(value, declared.cls)
        if "format_version" in cls.properties:
            values["format_version"] = self.config.version(node)
        if "detector" in cls.properties:
            values.setdefault("detector", None)
        try:
            return cls(**values)
        except (TypeError, ValueError) as error:
            culprit = next((n for n in nodes if re.match(rf"{n}\b", str(error))), None)
            with self.config.blame(nodes[culprit] if culprit else node, key or cls.__name__):
                raise

    def _fit(self, value: Any, kind: Any) -> Any:
        """Convert a plain value to the type of its property, or refuse it."""
        # Python 3.10 takes Sequence[int] for a class, but cannot compare it with one.
        if value is None or get_origin(kind) or not isinstance(kind, type):
            return value
        if kind is bool and not isinstance(value, bool):
            raise ValueError(f"expected true or false, not {value!r}")
        if kind in (int, float, Probability) and not isinstance(value, Real | np.ndarray | list):
            raise ValueError(f"expected a number, not {value!r}")
        if issubclass(kind, Base) and isinstance(value, str | Real | dict):
            raise ValueError(
                f"expected a {kind.__name__} with its tag, as in !stonesoup_acphd.Name"
            )
        if issubclass(kind, np.ndarray) and isinstance(value, list):
            checks.floats("an array", value)
            return np.array(value) if kind is np.ndarray else kind(np.array(value, dtype=float))
        if kind is timedelta and isinstance(value, int | float):
            return timedelta(seconds=value)
        if kind is Path and isinstance(value, str | Path):
            return self.config.path.parent / value
        return value
