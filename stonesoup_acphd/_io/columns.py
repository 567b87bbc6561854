"""What the cells of a header mean: the standard name of each column, and its unit."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

from .settings import BOX_PARTS, CLOCKS, GEOGRAPHIC, OWN_LENGTHS, FileFormat, column_kinds
from .units import stated_unit, unit_named, words_of

_ALIASES = {
    "time": "timestamp datetime t epoch",
    "frame": "frameid framenumber frameno",
    "id": "targetid trackid",
    "sensor": "sensorid",
    "latitude": "lat",
    "longitude": "lon long lng",
    "altitude": "alt geoaltitude baroaltitude",
    "sensor_latitude": "sensorlat",
    "sensor_longitude": "sensorlon sensorlong sensorlng",
    "sensor_altitude": "sensoralt",
}
"""The usual other names. One counts only where the standard name, and those before it, are
absent."""
_TIMES_OF_A_FIX = ("lastposupdate", "timeposition")
"""OpenSky repeats a position for minutes after this time, which therefore goes before its time."""
_PARTS = {
    "time": r"time",
    "latitude": r"latitude|\blat\b",
    "longitude": r"longitude|\b(lon|long|lng)\b",
}
"""After those, the one cell that holds this, such as BaseDateTime or gps_lat."""
_LAST_CLOCKS = {
    "frame": "frames frameindex frameidx framenum framenr slice image imagenumber",
    "time": "positiont",
}
"""The names that count only in a header with no other clock."""
_PLACES = (
    *("", "position", "pos", "centroid", "center", "centre", "location", "loc", "locationcenter"),
    *("coordinate", "coord", "centroidweighted", "weightedcentroid", "c", "m"),
)
"""The words that make a position of an axis, as in POSITION_X, cx or centroid-1; best first."""
_PLACING = {"x", "y", "bearing", "latitude", "left"}
_BOXES = {
    "left": "left bbleft bboxleft x1 xmin xtl",
    "top": "top bbtop bboxtop y1 ymin ytl",
    "width": "width bbwidth bboxwidth w",
    "height": "height bbheight bboxheight h",
    "right": "right x2 xmax xbr",
    "bottom": "bottom y2 ymax ybr",
}

Column = tuple[int, str | None]
"""A column's position from 0, and the unit that the header states."""
Found = dict[str, list[Column]]


class _Claims:
    """The cells of a header, each of which goes to the first name that asks for it."""

    def __init__(self, header: Sequence[str]) -> None:
        self.header, self.free = header, set(range(len(header)))
        self.found: Found = {}
        self._spellings = [_spellings(cell) for cell in header]

    def called(self, word: str, in_own_units: bool = True) -> list[Column]:
        """Return the free cells that spell a word. Those such as x_px give way to any other."""
        cells = [(at, self._spellings[at]) for at in sorted(self.free)]
        matches = [(at, own[word]) for at, own in cells if word in own]
        usual = [match for match in matches if match[1] not in OWN_LENGTHS]
        return usual or (matches if in_own_units else [])

    def at(self, position: int) -> list[Column]:
        """Return the cell at a position from 0, if it is there and free."""
        return [(position, stated_unit(self.header[position]))] if position in self.free else []

    def claim(self, name: str, matches: list[Column]) -> None:
        """Give some cells to a name, unless it has its own."""
        if matches and name not in self.found:
            self.found[name] = matches
            self.free.difference_update(at for at, _ in matches)


def find_columns(settings: FileFormat, header: Sequence[str]) -> Found:
    """Return the cells that could be each standard column."""
    claims, own = _Claims(header), settings.columns or {}
    claims.free -= {position_of(title, header) for title in getattr(settings, "ignore", None) or ()}
    for name, title in own.items():
        if isinstance(title, str):
            exact = [at for at, cell in enumerate(header) if cell == title]
            matches = claims.called("".join(words_of(title)))
            claims.claim(name, [match for match in matches if match[0] in exact] or matches)
        else:
            claims.claim(name, claims.at(title - 1))
    standard = [n for n in (*CLOCKS, *chain(*column_kinds(settings))) if n not in own]
    may_be_boxes = "left" in column_kinds(settings)[0] and not getattr(
        settings, "measurement", None
    )
    is_mot = claims.called("bbleft") and "x" not in own  # whose x, y and z are all -1
    if may_be_boxes and (is_mot or own.keys() & {*BOX_PARTS}):
        _claim_box(claims)
    not_sought = [*BOX_PARTS, *("xyz" if "left" in claims.found else "")]
    standard = [name for name in standard if name not in not_sought]
    if "time" in standard and settings.format_version > 1:
        for word in _TIMES_OF_A_FIX:
            claims.claim("time", claims.called(word))
    for name in standard:
        claims.claim(name, claims.called(name.replace("_", ""), in_own_units=False))
    for name in standard:
        for word in _ALIASES.get(name, "").split():
            claims.claim(name, claims.called(word, in_own_units=False))
    for name in (name for name in _PARTS if name in standard):
        if name != "time" or "frame" not in claims.found:
            _claim_by_part(claims, name)
    for name, words in _LAST_CLOCKS.items():
        for word in words.split():
            if not {"time", "frame"} & {*claims.found, *own}:
                claims.claim(name, claims.called(word))
    if not _PLACING & {*claims.found, *own}:
        _claim_position(claims, getattr(settings, "measurement", None))
    if may_be_boxes and not _PLACING & {*claims.found, *own}:
        _claim_box(claims)
    return claims.found


def _claim_by_part(claims: _Claims, name: str) -> None:
    words = {at: words_of(claims.header[at]) for at in claims.free}
    holders = [at for at, own in words.items() if re.search(_PARTS[name], " ".join(own))]
    if len(holders) == 1 and len(words[holders[0]]) <= 3:
        claims.claim(name, claims.at(holders[0]))


def _claim_position(claims: _Claims, listed: object) -> None:
    """Take the first family of titles that has an x and a y, unless the columns are listed."""
    for family in () if listed else _families(claims):
        matches = [claims.called(word) for word in family]
        if all(matches[:2]):
            for name, own in zip("xyz", matches, strict=False):
                claims.claim(name, own)
            return


def _claim_box(claims: _Claims) -> None:
    """Take a corner with a size, or else two corners, if all four columns are there."""
    found = {
        name: claims.found.get(name) or next(filter(None, map(claims.called, words.split())), [])
        for name, words in _BOXES.items()
    }
    for names in BOX_PARTS[:4], BOX_PARTS[:2] + BOX_PARTS[4:]:
        if all(map(found.get, names)) and {*claims.found} & {*BOX_PARTS} <= {*names}:
            for name in names:
                claims.claim(name, found[name])
            return


def _families(claims: _Claims) -> Iterator[list[str]]:
    """Yield the words that could be x, y and z."""
    for place in _PLACES:
        yield [place + axis for axis in "xyz"]
        yield [axis + place for axis in "xyz"]
        if "centroid" in place and claims.called(f"{place}0"):
            ndim = 3 if claims.called(f"{place}2") else 2
            yield [f"{place}{axis}" for axis in reversed(range(ndim))]  # an array's x is its last
    yield ["col", "row"]
    yield ["column", "row"]


def names_a_measurement(found: Found) -> bool:
    """Tell whether some columns are enough to place a detection."""
    ways = ("x", "y"), GEOGRAPHIC[:2], ("bearing",), BOX_PARTS[:2]
    return any({*own} <= found.keys() for own in ways)


def position_of(title: str | int, header: Sequence[str]) -> int | None:
    """Return the position from 0 of a column that is given by its name or its position from 1."""
    if not isinstance(title, str):
        return title - 1 if title <= len(header) else None
    return next((at for at, _ in _Claims(header).called("".join(words_of(title)))), None)


def title_in(header: Sequence[str], column: str) -> str:
    """Return the title of a column as a header spells it, or as it is given if that lacks it."""
    at = None if column in header else position_of(column, header)
    return column if at is None else header[at]


def looks_geographic(cell: str) -> bool:
    """Tell whether a cell names a latitude or a longitude."""
    return any(re.search(_PARTS[name], " ".join(words_of(cell))) for name in GEOGRAPHIC[:2])


def labels_in(settings: FileFormat, row: Sequence[str]) -> list[str | None] | None:
    """Return the units in a row that continues the header, or None for a row of data.

    Such a row has no number. It gives units, or names the columns again in other words.
    """
    if any(re.match(r"[+-]?[.,]?\d", cell) for cell in row):
        return None
    units = [unit_named(cell) for cell in row]
    is_bracketed = any(row) and all(re.fullmatch(r"-?|\(.*\)|\[.*\]", cell) for cell in row)
    if any(units) or is_bracketed:
        return units
    return [None] * len(row) if len(find_columns(settings, row)) > 1 else None


def _spellings(cell: str) -> dict[str, str | None]:
    """Return the names that a cell can stand for, each with the unit that it then states."""
    words, unit = words_of(cell), stated_unit(cell)
    return {"".join(words): unit} | ({"".join(words[:-1]): unit} if unit else {})
