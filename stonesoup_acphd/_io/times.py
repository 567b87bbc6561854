"""One time as a file spells it: a date, a time of day, or a number."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from zoneinfo import ZoneInfo

import dateutil.parser

from .errors import setting

UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
MICROSECONDS: dict[str, int | Decimal] = {
    "seconds": 10**6,
    "milliseconds": 10**3,
    "microseconds": 1,
    "nanoseconds": Decimal("0.001"),
    "spreadsheet-days": 86_400 * 10**6,
    "matlab-days": 86_400 * 10**6,
}
_MATLAB_EPOCH = 719_529
"""MATLAB's number of the day 1970-01-01."""

YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.](\d{4})")
"""A date whose order of day and month no library is left to guess."""
TIME_OF_DAY = re.compile(
    r"\d\d?:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|GMT|[+-]\d\d(:?\d\d)?)?", re.I
)
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d|\d{8}(T|$)|.*[a-z]{3}.*\b\d{4}\b", re.I)
"""A date with its year first, or with the name of its month."""


def zone_of(name: str) -> tzinfo:
    """Return the time zone of an offset such as +02:00, or of a name such as Europe/Oslo."""
    if name.upper() in ("Z", "UTC", "GMT"):
        return timezone.utc
    with suppress(ValueError):
        return datetime.strptime(name.ljust(5, "0"), "%z").tzinfo or timezone.utc
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"time_zone must be like UTC, +02:00 or Europe/Oslo, not {name!r}"
        ) from None


def is_date(text: str) -> bool:
    """Tell whether some text is a date, with or without a time of day. Digits alone are none."""
    for day_first in () if text.isdigit() else (True, False):
        with suppress(ValueError):
            return bool(read_date(text, day_first))
    return False


def is_day(text: str) -> bool:
    """Tell whether a cell of a column of dates is one, in which digits alone may be."""
    return bool(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", text)) or is_date(text)


def is_clock(text: str) -> bool:
    """Tell whether some text is a time of day, with or without a date."""
    return bool(TIME_OF_DAY.fullmatch(text) or (re.search(r"\d[:T]\d", text) and is_date(text)))


def read_date(text: str, day_first: bool | None) -> datetime:
    """Read a date, with or without a time of day."""
    own = text
    if parts := YEAR_LAST.match(text):
        month, day = parts.group(2, 1) if day_first else parts.group(1, 2)
        own = f"{parts[3]}-{month:0>2}-{day:0>2}{text[parts.end() :]}"
    if not _DATE.match(own):
        raise ValueError(
            f"the time {text[:60]!r} is neither ISO 8601 nor a number of seconds; "
            f"set {setting('time_format', 'PATTERN')} for other forms"
        )
    try:
        time = _parsed(own)
    except (ValueError, OverflowError) as error:
        advice = f"set {setting('time_format', 'PATTERN')} if it is of another form"
        raise ValueError(f"the time {text[:60]!r} does not exist: {error}; {advice}") from None
    rounds_up = re.search(r":\d\d[.,]\d{6}[5-9]", text)  # the parsers cut the nanoseconds off
    return time + timedelta(microseconds=1) if rounds_up else time


def _parsed(text: str) -> datetime:
    with suppress(ValueError):
        return datetime.fromisoformat(text)  # which is a hundred times as fast
    plain = re.sub(r"(UTC|GMT)(?=[+-])", "", text)  # dateutil would turn that sign round
    return dateutil.parser.parse(plain, default=datetime(1970, 1, 1), tzinfos=_stated_zone)


def _stated_zone(name: str | None, seconds: int | None) -> tzinfo | None:
    if name and seconds is None:
        raise ValueError(f"the zone {name} has no known offset")
    return None if seconds is None else timezone(timedelta(seconds=seconds))


def read_pattern(text: str, pattern: str) -> datetime:
    """Read a time by a `strptime` pattern. A column of numbers has lost its first zeros."""
    if digits := re.fullmatch(r"(\d+)(\.\d*)?", text):
        width = len(UNIX_EPOCH.strftime(pattern).partition(".")[0])
        has_no_fraction = "." not in pattern and not (digits[2] or "").strip(".0")
        text = digits[1].zfill(width * ("%f" not in pattern or "." in pattern))
        text += "" if has_no_fraction else digits[2] or ".0"
    return datetime.strptime(text, pattern)


def unit_by_size(number: Decimal) -> str:
    """Return the unit that makes a date of a count since 1970 which is too large for seconds."""
    fitting = (unit for unit, size in MICROSECONDS.items() if 3e14 < number * size < 4e15)
    return next(fitting, "seconds") if number > 3e11 else "seconds"


def read_count(number: Decimal, unit: str, start: datetime | None) -> datetime:
    """Read a time that counts some unit from a start, or else from that unit's own."""
    origin = datetime(1899, 12, 30) if unit == "spreadsheet-days" else UNIX_EPOCH
    try:
        count = round(number * MICROSECONDS[unit])
        if unit == "matlab-days":  # a float holds such a day to some ten microseconds
            origin = datetime(1970, 1, 1)
            count = round(count - _MATLAB_EPOCH * 86_400 * 10**6, -2)
        return (start or origin) + timedelta(microseconds=count)
    except (ArithmeticError, ValueError):
        raise ValueError(
            f"the time '{number}' is too large for {unit}; set {setting('time_unit', 'UNIT')} "
            f"or {setting('time_format', '%Y%m%d%H%M%S')}"
        ) from None
