"""The units that a header can state, and which of them are converted."""

import re

from .errors import columns_advice, setting
from .settings import ANGLES, GEOGRAPHIC, LENGTHS, OWN_LENGTHS, FileFormat, column_kinds
from .times import MICROSECONDS

NM = "nm"
"""Nautical miles to a navigator, and nanometres to a microscopist."""
FACTORS = LENGTHS | ANGLES | {"metres a second": 1.0, "knots": 1852 / 3600}
_SPEEDS = ("range_rate", "sensor_vx", "sensor_vy", "sensor_vz")
_UNIT_WORDS = {
    word: unit
    for unit, words in {
        "metres": "m metre metres meter meters",
        "kilometres": "km kilometre kilometres kilometer kilometers",
        NM: "nm",
        "nautical-miles": "nmi",
        "feet": "ft feet",
        "pixels": "px pix pixel pixels",
        "nanometres": "nanometre nanometres nanometer nanometers",
        "micrometres": "um μm micron microns micrometre micrometres micrometer micrometers",
        "millimetres": "mm millimetre millimetres millimeter millimeters",
        "centimetres": "cm centimetre centimetres centimeter centimeters",
        "radians": "rad radian radians",
        "degrees": "deg degree degrees ° dd",
        "seconds": "s sec seconds",
        "milliseconds": "ms milliseconds",
        "microseconds": "us μs microseconds",
        "nanoseconds": "ns nanoseconds",
        "metres a second": "mps",
        "knots": "kn kt kts knots",
        "utc": "utc",
    }.items()
    for word in words.split()
}


def words_of(cell: str) -> list[str]:
    """Return the words of a title, in lower case."""
    return re.findall(r"[^\W_]+|°", cell.casefold().replace("m/s", "mps"))


def unit_named(cell: str) -> str | None:
    """Return the unit of a cell that holds nothing else."""
    return _UNIT_WORDS.get("".join(words_of(cell)))


def stated_unit(title: str) -> str | None:
    """Return the unit with which a title ends."""
    words = words_of(title)
    return _UNIT_WORDS.get(words[-1]) if len(words) > 1 else None


def unit_of(settings: FileFormat, name: str, cell: str, stated: str | None) -> str | None:
    """Return a column's unit, which the header and the settings must agree on."""
    if name in (*column_kinds(settings)[1], "date", "frame"):
        return None
    if name.endswith(GEOGRAPHIC[:2]):
        if stated not in (None, "degrees"):
            raise ValueError(f"the column {cell!r} is in {stated}, but must be in degrees")
        return None
    if name in _SPEEDS and stated in ("metres a second", "knots"):
        return stated
    key, units = "length_unit", [*LENGTHS, *OWN_LENGTHS]
    if name == "time":
        key, units = "time_unit", [*MICROSECONDS, "utc"]
    elif name in ("bearing", "elevation", "sensor_heading"):
        key, units = "angle_unit", [*ANGLES]
    elif stated == "degrees" and name in ("x", "y"):
        advice = columns_advice("longitude", "latitude")
        raise ValueError(f"the column {cell!r} is in degrees; {advice}")
    chosen = getattr(settings, key)
    if stated in OWN_LENGTHS and (chosen or key != "length_unit"):
        return chosen
    if stated and (stated not in units or chosen not in (None, stated)):
        raise ValueError(f"the column {cell!r} is in {stated}, which does not fit {setting(key)}")
    return stated or chosen


def common_length(units: dict[str, str | None]) -> str | None:
    """Return the unit in which some lengths are tracked, given that of each by its title."""
    tracked = {title: "metres" if own in LENGTHS else own for title, own in units.items() if own}
    if len({*tracked.values()}) > 1:
        listed = " and ".join(f"{title!r} in {units[title]}" for title in tracked)
        raise ValueError(f"the lengths must share a unit, but the file has {listed}")
    return next(iter(tracked.values()), None)
