"""Which column of a source is what, and in which unit."""

from collections.abc import Callable, Collection, Iterable

from .columns import position_of
from .errors import InputError, columns_advice, numbered, setting
from .settings import CLOCKS, FileFormat, column_kinds
from .source import Cells, Source
from .units import NM, common_length, stated_unit, unit_of

_AXES = ("x", "y", "z", "sensor_x", "sensor_y", "sensor_z")
_LENGTHS = (*_AXES, "range", "altitude", "sensor_altitude", "left", "top")

Unused = Callable[[Collection[str]], Iterable[str]]
"""Is given the standard columns that were found, and names those that only ride along."""


class Schema:
    """The columns that are read: the standard ones, and those that `measurement` lists."""

    def __init__(self, settings: FileFormat, source: Source, unused: Unused) -> None:
        self.settings, self.source, self.header = settings, source, source.titles
        found = source.columns_for(settings)
        self.titles = {name: self.header[own[0][0]] for name, own in found.items()}
        """That of each standard column, even of one that only rides along."""
        has_frames = "time" not in found or bool(settings.frame_rate and "frame" in found)
        idle = {*unused(found), *(["time", "date"] if has_frames else ["frame"])}
        idle -= {*(settings.columns or {})}
        self.positions: dict[str, int] = {}
        self._stated: dict[str, str | None] = {}
        self._rivals: list[tuple[str, int, int]] = []
        for name, ((at, stated), *rivals) in found.items():
            if name not in idle:
                self.positions[name], self._stated[name] = at, stated
                self._rivals += [(name, at, other) for other, _ in rivals]
        self.require(settings.columns or {}, "which columns names")
        for key in "ignore", "sequence":
            for title in getattr(settings, key, None) or ():
                if position_of(title, self.header) is None:
                    cause = f"there is no column {title!r}, which {setting(key)} names"
                    raise self.error(f"{cause}; the header has {numbered(self.header)}")
        self._listed = []
        for title in getattr(settings, "measurement", None) or ():
            if (place := position_of(title, self.header)) not in (None, *self.positions.values()):
                assert place is not None
                self._listed.append(name := f"column {self.header[place]}")
                self.positions[name], self._stated[name] = place, stated_unit(self.header[place])
        self.take_units()

    def take_units(self) -> None:
        """Settle the units, by the header and by any row of them that has been met below it."""
        below = dict(enumerate(self.source.units))
        stated = {
            name: "seconds"
            if at in self.source.durations
            else self._meaning(name, self._stated[name] or below.get(at))
            for name, at in self.positions.items()
        }
        self.listed_units = {name: stated.pop(name) for name in self._listed}
        """Those of the further columns, whose meaning is left to the caller."""
        titles = {name: self.header[at] for name, at in self.positions.items()}
        try:
            self.units = {n: unit_of(self.settings, n, titles[n], stated[n]) for n in stated}
            lengths = {titles[name]: self.units[name] for name in _LENGTHS if name in stated}
            self.length_unit = common_length(lengths)
            """That of the lengths as they are given out, if the file or a setting states one."""
        except ValueError as error:
            raise self.error(error) from None

    def error(self, cause: object) -> InputError:
        """Make the error for the header."""
        return InputError.at(self.source.name, self.source.header.line, cause)

    def require(self, names: Iterable[str], reason: str) -> None:
        """Refuse a file that lacks some columns."""
        if missing := [name for name in names if name not in self.positions]:
            numeric, textual = column_kinds(self.settings)
            standard = [name for name in missing if name in (*CLOCKS, *numeric, *textual)]
            raise self.error(
                f"there is no column {' or '.join(missing)}, {reason}; the header has "
                f"{numbered(self.header)}; {columns_advice(*standard or 'xy')}"
            )

    def check_rivals(self, cells: Cells) -> None:
        """Refuse two columns that could be the same standard one, unless they agree."""
        for name, at, other in self._rivals:
            if not cells.text(at).equals(cells.text(other)):
                advice = setting("columns", f"{name}={at + 1}", f"{name}={other + 1}")
                titles = f"{self.header[at]!r} and {self.header[other]!r}"
                raise self.error(f"the columns {titles} could both be the {name}; set {advice}")

    def name_of(self, title: str | int) -> str:
        """Return the name in a row's values of one of the further columns."""
        at = position_of(title, self.header)
        name = next((n for n, position in self.positions.items() if position == at), str(title))
        self.require([name], "which measurement names")
        return name

    @property
    def numeric(self) -> dict[str, int]:
        """The positions of the columns of numbers, but for the clock."""
        others = (*CLOCKS, *column_kinds(self.settings)[1])
        return {name: at for name, at in self.positions.items() if name not in others}

    @property
    def has_standard_titles(self) -> bool:
        """Whether it goes without saying which column is taken for what."""
        named = self.positions.keys() - self._listed
        return all(self.header[self.positions[name]].lower() == name for name in named)

    def _meaning(self, name: str, stated: str | None) -> str | None:
        """Tell nanometres, which go with frames, from nautical miles, which go with bearings."""
        if stated != NM:
            return stated
        if self.settings.length_unit in ("nanometres", "nautical-miles"):
            return self.settings.length_unit
        if self.titles.keys() & {"bearing", "latitude"} or name not in (*_AXES, *self._listed):
            return "nautical-miles"
        if "frame" in self.titles:
            return "nanometres"
        if self.settings.format_version == 1:
            return "nautical-miles"
        advice = setting("length_unit", "nanometres", "nautical-miles")
        raise self.error(f"{name} is in nm, which may be nanometres or miles; set {advice}")
