"""What the cells of a header mean: the standard name of each column, and its unit."""

import re
from itertools import chain

from .settings import ANGLES, LENGTHS, TableFormat, column_kinds
from .times import MICROSECONDS

_UNIT_WORDS = {
    word: unit
    for unit, words in {
        "metres": "m metre metres meter meters",
        "kilometres": "km kilometre kilometres kilometer kilometers",
        "nautical-miles": "nm nmi",
        "feet": "ft feet",
        "radians": "rad radian radians",
        "degrees": "deg degree degrees °",
        "seconds": "s sec seconds",
        "milliseconds": "ms milliseconds",
        "utc": "utc",
    }.items()
    for word in words.split()
}
_ALIASES = {
    "timestamp": "time",
    "datetime": "time",
    "targetid": "id",
    "trackid": "id",
    "sensorid": "sensor",
}


def columns_of(settings: TableFormat, header: list[str]) -> list[tuple[str | None, str | None]]:
    """Return each cell's standard name, if it has one, and the unit that it states.

    A usual other name, such as timestamp, counts only where the standard one is absent.
    """
    exact = [_column(settings, cell, {}) for cell in header]
    found = {name for name, _ in exact}
    aliases = {word: name for word, name in _ALIASES.items() if name not in found}
    return [_column(settings, cell, aliases) for cell in header]


def _column(
    settings: TableFormat, cell: str, aliases: dict[str, str]
) -> tuple[str | None, str | None]:
    words = _words(cell)
    standard = ("time", *chain(*column_kinds(settings)))
    names = aliases | {name.replace("_", ""): name for name in standard}
    own = settings.columns or {}
    names = {word: name for word, name in names.items() if name in standard and name not in own}
    names |= {"".join(_words(str(title))): name for name, title in own.items()}
    unit = _UNIT_WORDS.get(words[-1]) if len(words) > 1 else None
    return names.get("".join(words)) or (unit and names.get("".join(words[:-1]))), unit


def unit_of(settings: TableFormat, name: str, cell: str, stated: str | None) -> str | None:
    """Return a column's unit, which the header and the settings must agree on."""
    if name in column_kinds(settings)[1]:
        return None
    setting, units = "length_unit", [*LENGTHS]
    if name == "time":
        setting, units = "time_unit", [*MICROSECONDS, "utc"]
    elif name in ("bearing", "elevation"):
        setting, units = "angle_unit", [*ANGLES]
    chosen = getattr(settings, setting)
    if stated and (stated not in units or chosen not in (None, stated)):
        raise ValueError(f"the column {cell!r} is in {stated}, which does not fit {setting}")
    return stated or chosen


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W_]+|°", cell.casefold())
