"""The package's YAML tags: `!stonesoup_acphd.Name`, whatever module a class lives in."""

import importlib
import inspect
import sys
from collections import OrderedDict
from collections.abc import Collection
from operator import attrgetter
from types import FunctionType
from typing import Any

from ruamel.yaml import YAML, RoundTripConstructor, RoundTripRepresenter
from ruamel.yaml.constructor import ConstructorError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode
from ruamel.yaml.representer import RepresenterError
from stonesoup.base import Base

from .._models import checks
from .._models.scans import Scan
from .._tracking.scan_tracker import ScanTracker

PREFIX = "!stonesoup_acphd."
FORMAT_VERSION = 2
"""The version of configs. One that states none has version 1."""

_RUN_TIME = ("weight", "context", "diagnostics", "looks")
"""Properties of states that are not dumped: one repeats log_weight, a checkpoint keeps the rest."""


def register(yaml: YAML) -> None:
    """Teach a YAML instance the package's tags. Stone Soup calls this through an entry point."""
    for cls in _classes().values():
        yaml.representer.add_representer(cls, _represent)
    yaml.representer.add_representer(Scan, lambda dumper, scan: dumper.represent_data(set(scan)))
    yaml.constructor.add_constructor(f"{PREFIX}function", _construct_function)
    yaml.constructor.add_multi_constructor(PREFIX, _construct)


def find_class(name: str) -> type:
    """Return the component of a name, or say which was likely meant."""
    classes, name = _classes(), name.rpartition(".")[2]
    if name not in classes:
        raise ValueError(f"there is no component {name!r}{checks.suggestion(name, classes)}")
    return classes[name]


def check_version(what: str, version: object, supported: int) -> None:
    """Refuse a stored format that is newer than this package."""
    if checks.integer("format_version", version, 1) > supported:
        raise ValueError(
            f"{what} has format_version {version}, but this stonesoup-acphd reads up to "
            f"{supported}; upgrade it to the newer version that wrote it"
        )


def check_key(key: str, keys: Collection[str], owner: str) -> None:
    """Refuse a key that is not one of ``keys``."""
    if key not in keys:
        raise ValueError(f"{owner} has no key {key!r}{checks.suggestion(key, keys)}")


def entries(node: Node) -> list[tuple[Node, Node]]:
    """Return the keys and values of a mapping, or of Stone Soup's list of one-key mappings."""
    if isinstance(node, ScalarNode) and not node.value:
        return []
    parts = node.value if isinstance(node, SequenceNode) else [node]
    if not all(isinstance(part, MappingNode) for part in parts):
        raise ValueError("expected keys with values")
    merged: list[tuple[Node, Node]] = []
    own: list[tuple[Node, Node]] = []
    for key, value in (pair for part in parts for pair in part.value):
        if key.value == "<<":
            is_list = isinstance(value, SequenceNode) and not str(value.tag).startswith("!")
            sources = value.value[::-1] if is_list else [value]
            merged += [pair for source in sources for pair in entries(source)]
        elif not isinstance(key, ScalarNode):
            raise ValueError("a key must be a plain name")
        elif any(key.value == earlier.value for earlier, _ in own):
            raise ValueError(f"the key {key.value!r} is given twice")
        else:
            own.append((key, value))
    return list({key.value: (key, value) for key, value in merged + own}.values())


def plain(value: Any) -> Any:
    """Strip a loaded value of the types with which ruamel.yaml remembers its layout."""
    if not type(value).__module__.startswith("ruamel."):
        return value
    if isinstance(value, dict):
        return {plain(key): plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if type(value).__name__ == "ScalarBoolean":
        return bool(value)
    return next((kind(value) for kind in (float, int, str) if isinstance(value, kind)), value)


def stated(component: Base) -> dict[str, Any]:
    """Return the properties of a component that are neither their default nor of the run."""
    skipped = _RUN_TIME if type(component).__module__.startswith("stonesoup_acphd.") else ()
    return {
        name: getattr(component, name)
        for name, declared in type(component).properties.items()
        if name not in skipped and not _is_same(getattr(component, name), declared.default)
    }


def _classes() -> dict[str, type]:
    importlib.import_module("stonesoup_acphd._public")  # which defines them all
    ours = (cls for cls in Base.subclasses if cls.__module__.startswith("stonesoup_acphd."))
    return dict(sorted((cls.__name__, cls) for cls in ours if not inspect.isabstract(cls)))


class _FunctionName(str):
    """The importable name of a function, which is dumped in its place."""


def _represent(dumper: RoundTripRepresenter, component: Base) -> Node:
    dumper.add_representer(_FunctionName, _represent_function)
    values: dict[str, Any] = OrderedDict()
    if isinstance(component, ScanTracker) or "format_version" in type(component).properties:
        values["format_version"] = FORMAT_VERSION
    for name, value in stated(component).items():
        is_function = isinstance(value, FunctionType)
        values[name] = (
            _FunctionName(f"{value.__module__}:{value.__qualname__}") if is_function else value
        )
    return dumper.represent_omap(PREFIX + type(component).__name__, values)


def _is_same(value: object, default: object) -> bool:
    comparable = tuple(value) if isinstance(value, list) else value
    return type(comparable) is type(default) and comparable == default


def _represent_function(dumper: RoundTripRepresenter, name: str) -> Node:
    if "<" in name:
        raise RepresenterError(f"only a function at the top of a module can be dumped, not {name}")
    return dumper.represent_scalar(f"{PREFIX}function", str(name))


def _construct_function(constructor: RoundTripConstructor, node: Node) -> Any:
    """Find a function for Stone Soup's own loader, where no user can allow an import."""
    module, colon, name = node.value.partition(":")
    module, name = (module, name) if colon else module.rsplit(".", 1)
    if module not in sys.modules:
        cause = f"a config imports no code; import {module} first, or use load_tracker"
        raise ConstructorError(None, None, cause, node.start_mark)
    return attrgetter(name)(sys.modules[module])


def _construct(constructor: RoundTripConstructor, name: str, node: Node) -> Base:
    try:
        cls: Any = find_class(name)
        values = {
            key.value: plain(constructor.construct_object(value, deep=True))
            for key, value in entries(node)
        }
        check_version("the config", version := values.pop("format_version", 1), FORMAT_VERSION)
        values |= {"format_version": version} if "format_version" in cls.properties else {}
        for key in values:
            check_key(key, cls.properties, cls.__name__)
        return cls(**values)
    except (TypeError, ValueError) as error:
        raise ConstructorError(None, None, f"{name}: {error}", node.start_mark) from error
