"""The code that a config names, which is imported only if it is trusted or the user allows it."""

import importlib
import pkgutil
import re
from collections.abc import Collection
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from stonesoup.base import Base
from stonesoup.writer import Writer

from .._models import checks
from . import serialise
from .errors import setting


@cache
def _trusted() -> list[str]:
    plugins = entry_points(group="stonesoup.plugins")
    return ["stonesoup", "stonesoup_acphd", *(plugin.module for plugin in plugins)]


def _is_within(module: str, packages: Collection[str]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def _check_module(module: str, allowed: Collection[str]) -> None:
    if not _is_within(module, [*_trusted(), *allowed]):
        raise ValueError(
            f"it names code of the module {module}, which is not Stone Soup's or a plugin's; "
            f"if you trust it, set {setting('allow_import', module)}"
        )


def find_function(name: str, allowed: Collection[str]) -> object:
    """Return the function module:name."""
    module = name.partition(":")[0] if ":" in name else name.rpartition(".")[0]
    _check_module(module, allowed)
    function = pkgutil.resolve_name(name)
    if not _is_within(module, allowed):  # it may be one that a trusted module has only imported
        _check_module(str(getattr(function, "__module__", None)), allowed)
    return function


def find_class(tag: str, allowed: Collection[str]) -> Any:
    """Return the component of a tag."""
    module, _, name = tag[1:].rpartition(".")
    if tag.startswith((serialise.PREFIX, "!stonesoup.plugins.acphd.")):
        return serialise.find_class(name)
    tags = {f"!{own.__module__}.{own.__name__}" for own in Base.subclasses}
    tags = {re.sub(r"acphd\..*\.", "acphd.", known) for known in tags}
    same = sorted(known for known in tags if known.endswith(f".{name}"))
    try:
        _check_module(module or "stonesoup", allowed)
    except ValueError as error:
        raise ValueError(f"{error}{checks.suggestion(tag, {*same} - {tag})}") from None
    try:
        cls = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError):
        hint = checks.suggestion(tag, same or sorted(tags))
        raise ValueError(f"the tag {tag} is not known{hint}") from None
    if not (isinstance(cls, type) and issubclass(cls, Base)):
        raise ValueError(f"the tag {tag} does not name a Stone Soup component")
    if issubclass(cls, Writer):
        raise ValueError(f"the tag {tag} names a writer, which would replace its file when built")
    return cls
