"""The reader's settings as flags, and as keywords."""

import argparse
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

from .._io.config import Config, Limits
from .._io.detections import CSVScanReader
from .._io.errors import InputError, flag_of
from .._models import checks
from .._models.mixins import changed

SETTINGS = {
    name: own
    for name, own in CSVScanReader.properties.items()
    if name not in ("path", "format_version")
}
_REPEATABLE = ("columns", "ignore", "sequence")
_COMPONENTS = ("measurement_model", "sensors", "clutter")
_TRUTHS = {"true": True, "false": False}


def _column(text: str) -> str | int:
    return int(text) if re.fullmatch(r"\s*[0-9]+\s*", text) else text


def _pairs(text: str, value_of: Callable[[str], object]) -> dict[str, Any]:
    """Read a=1,b=2. A comma that no name follows is a part of its value."""
    pairs = (part.split("=", 1) for part in re.split(r",(?=[^,=]+=)", text))
    return {name.strip(): value_of(value) for name, value in pairs}


def _component(text: str, limits: Limits = Limits()) -> Any:  # noqa: B008
    config = Config(Path("the flag"), text, limits)
    return config.build(config.root, "")


_FORMS: dict[str, tuple[str, Callable[[str], object]]] = {
    "columns": ("NAME=COLUMN,...", lambda text: _pairs(text, _column)),
    "measurement": ("COLUMN,...", lambda text: [*map(_column, text.split(","))]),
    "ignore": ("COLUMN,...", lambda text: text.split(",")),
    "sequence": ("COLUMN", lambda text: text.split(",")),
    "origin": ("LAT,LON", lambda text: [*map(float, text.split(","))]),
    "scan_period": ("SECONDS", lambda text: _pairs(text, float) if "=" in text else float(text)),
    "start_time": ("ISO-TIME", lambda text: datetime.fromisoformat(text.replace("Z", "+00:00"))),
    **dict.fromkeys(_COMPONENTS, ("YAML", _component)),
}
_PLAIN_FORMS: dict[type, tuple[str, Callable[[str], object]]] = {
    bool: ("true or false", lambda text: _TRUTHS[text.lower()]),
    int: ("N", int),
    float: ("NUMBER", float),
    str: ("TEXT", str),
}


def _form_of(name: str) -> tuple[str, Callable[[str], object]]:
    """Return how a setting is typed, and the function that reads it."""
    return _FORMS.get(name) or _PLAIN_FORMS[SETTINGS[name].cls]


def checked_settings(given: Mapping[str, Any], limits: Limits) -> dict[str, Any]:
    """Return the values of some settings, each of which may be given as the text of its flag."""
    settings = {}
    for name, value in given.items():
        if name not in SETTINGS:
            raise TypeError(f"{name} is no setting{checks.suggestion(name, [*SETTINGS])}")
        form, read = _form_of(name)
        read = partial(_component, limits=limits) if name in _COMPONENTS else read
        try:
            settings[name] = read(value) if isinstance(value, str) else value
        except InputError as error:
            raise InputError(f"{name} ({flag_of(name)}): {error}") from None
        except (KeyError, ValueError):
            raise InputError(f"{name} ({flag_of(name)}) must be {form}, not {value!r}") from None
        try:
            CSVScanReader(**{name: settings[name]})
        except (TypeError, ValueError) as error:
            raise InputError(f"{error} ({flag_of(name)})") from None
    return settings


def with_settings(reader: CSVScanReader, settings: Mapping[str, Any]) -> CSVScanReader:
    """Return a reader with some settings replaced. Columns are added to its own."""
    if not settings:
        return reader
    columns = {**(reader.columns or {}), **(settings.get("columns") or {})}
    return changed(reader, **{**settings, "columns": columns or None})


def add_flags(parser: argparse.ArgumentParser) -> None:
    """Give a command a flag for each setting. What is typed is gathered in ``settings``."""
    group = parser.add_argument_group(
        "how to read the detections", "Each replaces the setting under `detections` in a config."
    )
    parser.set_defaults(settings=[])
    for name, declared in SETTINGS.items():
        summary = declared.doc.replace("{time: when, range: 3}", "time=when,range=3")
        shared = {"dest": "settings", "help": summary.replace("%", "%%")}
        if declared.cls is bool:
            group.add_argument(flag_of(name), action="append_const", const=(name, "true"), **shared)
            group.add_argument(
                flag_of(f"no_{name}"), action="append_const", const=(name, "false"), dest="settings"
            )
        else:
            form, pair = _form_of(name)[0], _paired_with(name)
            group.add_argument(flag_of(name), action="append", type=pair, metavar=form, **shared)


def _paired_with(name: str) -> Callable[[str], tuple[str, str]]:
    return lambda text: (name, text)


def for_argparse(arguments: Sequence[str]) -> list[str]:
    """Join a flag and a value that argparse would take for a flag, as in --origin -33.9,151.2."""
    spelled: list[str] = []
    for argument in arguments:
        if spelled and spelled[-1] in map(flag_of, SETTINGS) and re.match(r"-\.?\d", argument):
            spelled[-1] += f"={argument}"
        else:
            spelled.append(argument)
    return spelled


def typed_settings(pairs: Sequence[tuple[str, str]], limits: Limits) -> tuple[dict[str, Any], str]:
    """Return the settings of some flags, and those flags again as they would be typed."""
    texts = dict(pairs)
    for listed in texts.keys() & _REPEATABLE:
        texts[listed] = ",".join(text for name, text in pairs if name == listed)
    flags = ""
    for name, text in sorted(texts.items()):
        if SETTINGS[name].cls is bool:
            flags += f" {flag_of(name if _TRUTHS[text] else f'no_{name}')}"
        else:
            flags += f" {flag_of(name)} {shlex.quote(text)}"
    return checked_settings(texts, limits), flags
