"""Times that can be read in two ways: numbers that may be no seconds, and local clocks."""

from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import polars as pl

from .._maths.arrays import Array
from .errors import setting
from .numbers import rough_numbers

_DAYS = {"spreadsheet-days": (30_000, 70_000), "matlab-days": (723_960, 763_960)}
"""How those count the days of 1982 to 2091."""
_WITHIN_A_DAY = 0.002
"""A step of three minutes, if it is of days."""
_PATTERNS = {
    "%H%M": (3, 4),
    "%H%M%S": (5, 6),
    "%y%m%d": (5, 6),
    "%d%m%y": (5, 6),
    "%m%d%y": (5, 6),
    "%Y%m%d": (8, 8),
    "%d%m%Y": (7, 8),
    "%m%d%Y": (7, 8),
    "%H%M%S%3f": (8, 9),
    "%Y%m%d%H": (10, 10),
    "%Y%m%d%H%M": (12, 12),
    "%y%m%d%H%M%S": (12, 12),
    "%Y%m%d%H%M%S": (14, 14),
    "%Y%m%d%H%M%S%3f": (17, 17),
}
"""How digits alone spell a date or a time of day, with the fewest and the most that they take."""
_MOST_KEPT = 100_000
"""The first distinct times, by whose steps a pattern is judged."""
_HOUR = timedelta(hours=1)


class NumberDoubts:
    """Watches times that are numbers of no stated unit, for signs that they are no seconds."""

    def __init__(self) -> None:
        self._units, self._patterns = [*_DAYS], [*_PATTERNS]
        """Those that all of the times so far would fit."""
        self._first = pl.Series(dtype=pl.String)

    def survey(self, texts: pl.Series, values: Array) -> None:
        """Take note of some times, and of their values as numbers."""
        texts, values = texts.filter(~np.isnan(values)), values[~np.isnan(values)]
        if not len(values) or not (self._units or self._patterns):
            return
        low, high = values.min(), values.max()
        self._units = [own for own in self._units if _DAYS[own][0] < low <= high < _DAYS[own][1]]
        self._patterns = [
            own
            for own in self._patterns
            if 10 ** (_PATTERNS[own][0] - 1) <= high < 10 ** _PATTERNS[own][1]
            and not np.isnan(_spelled_seconds(texts, own)).any()
        ]
        self._first = pl.concat([self._first, texts]).unique(maintain_order=True)[:_MOST_KEPT]

    def doubt(self, may_be_days: bool) -> str | None:
        """Say why the times so far need a setting, if they do."""
        if not (len(self._first) and (self._units or self._patterns)):
            return None
        values = rough_numbers(self._first)
        steps, example = np.diff(np.unique(values)), self._first[0]
        for unit in self._units if may_be_days and (steps < _WITHIN_A_DAY).any() else ():
            owner = "MATLAB's" if unit == "matlab-days" else "a spreadsheet's"
            return (
                f"times such as {example} look like {owner} days; set time_unit to {unit} or to "
                f"seconds (--time-unit {unit} or --time-unit seconds)"
            )
        for pattern in self._patterns:
            seconds = _spelled_seconds(self._first, pattern)
            # A year is evidence enough. Without one, the digits must carry as a clock's do.
            if pattern[1] == "Y" or _unevenness(seconds) < _unevenness(values) / 2:
                fraction = ".%f" * bool((values % 1).any())
                advice = setting("time_format", pattern.replace("%3f", "%f") + fraction)
                return (
                    f"times such as {example} may spell a date or a time of day; set {advice} if "
                    f"they do, and else {setting('time_unit', 'seconds')}"
                )
        return None


def _spelled_seconds(texts: pl.Series, pattern: str) -> Array:
    """Return the seconds since 1970 that some digits spell, and NaN where they spell none."""
    whole = texts.str.extract(r"^(\d+)([.,]\d*)?$").str.zfill(_PATTERNS[pattern][1])
    fractions = texts.str.replace(r"^\d*[.,]?", "0.").cast(pl.Float64, strict=False)
    before, after = "19700101" * pattern.startswith("%H"), "00" * pattern.endswith("%H")
    full = "%Y%m%d" * bool(before) + pattern + "%M" * bool(after)
    times = (before + whole + after).str.to_datetime(full, time_unit="ms", strict=False)
    seconds = (times.dt.epoch("ms") / 1000 + fractions).to_numpy()
    return np.where((seconds > -2.3e9) & (seconds < 4.2e9), seconds, np.nan)  # 1897 to 2103


def _unevenness(times: Array) -> float:
    """Return how much the steps between some times vary, beside their mean."""
    steps = np.diff(np.unique(times))
    return round(float(steps.std() / steps.mean()), 3) if len(steps) else 0.0


def in_zone(local: datetime, zone: tzinfo, last: datetime | None) -> datetime:
    """Give a local time the fixed offset that its zone had then.

    In the hour that comes twice, the order of the rows tells which is meant: ``last`` is the time
    of the row before.
    """
    offsets = [local.replace(tzinfo=zone, fold=fold).utcoffset() or 0 * _HOUR for fold in (0, 1)]
    first, second = (local.replace(tzinfo=timezone(offset)) for offset in offsets)
    if first == second:
        is_clear = not (last and last < first and _comes_again(last, zone))
    else:  # a time that was skipped has them the other way round
        is_clear = first < second and last is not None and last <= second
    if not is_clear:
        raise ValueError(
            f"the clocks changed near {local} in {zone}, and the order of the rows does not tell "
            f"which hour is meant; write the times with their offsets, or set "
            f"{setting('time_zone', '+02:00')} to the one that they have"
        )
    return second if last and last > first else first


def _comes_again(moment: datetime, zone: tzinfo) -> bool:
    """Tell whether a time is in the first of two hours that a zone's clocks show alike."""
    local = moment.astimezone(zone)
    return local.utcoffset() != local.replace(fold=1).utcoffset()


def is_clock_change(last: datetime, local: datetime) -> bool:
    """Tell whether a change of the clocks in some zone would explain a jump between two times."""
    step = local - last
    if -_HOUR <= step < -_HOUR / 2 or _HOUR < step < 1.5 * _HOUR:
        for zone in _zones_that_change(local.date()):
            ends = last.replace(tzinfo=zone), local.replace(tzinfo=zone, fold=1)
            if 0 <= ends[1].timestamp() - ends[0].timestamp() < _HOUR.seconds / 2:
                return True
    return False


@lru_cache(maxsize=4096)
def _zones_that_change(day: date) -> list[ZoneInfo]:
    before, after = (datetime.combine(day, time()) + hours * _HOUR for hours in (-3, 27))
    return [zone for zone in _zones() if zone.utcoffset(before) != zone.utcoffset(after)]


@cache
def _zones() -> list[ZoneInfo]:
    return [*map(ZoneInfo, sorted(available_timezones()))]
