"""The settings of a table, for what the file does not say itself."""

import codecs
import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any, ClassVar

from stonesoup.base import Base, Property

from .._models import checks
from .serialise import FORMAT_VERSION
from .times import MICROSECONDS, zone_of

LENGTHS = {"metres": 1.0, "kilometres": 1000.0, "nautical-miles": 1852.0, "feet": 0.3048}
OWN_LENGTHS = {
    "pixels": "px",
    "nanometres": "nm",
    "micrometres": "µm",
    "millimetres": "mm",
    "centimetres": "cm",
}
"""The units that are not converted, with their symbols."""
ANGLES = {"radians": 1.0, "degrees": math.pi / 180}
CLOCKS = ("time", "date", "frame")
GEOGRAPHIC = ("latitude", "longitude", "altitude")
BOX_PARTS = ("left", "top", "width", "height", "right", "bottom")


class FileFormat(Base):
    """The properties that the readers share. What is left out is found from the file."""

    path: Path = Property(
        default=None,
        doc="The file: text, which may be compressed, Parquet or .xlsx; - is standard input.",
    )
    columns: Mapping[str, str | int] = Property(
        default=None,
        doc="The file's own names for columns, or their positions from 1, as in "
        "{time: when, range: 3}.",
    )
    length_unit: str = Property(
        default=None,
        doc="metres, kilometres, nautical-miles or feet, which are converted to metres; or pixels, "
        "nanometres, micrometres, millimetres or centimetres, which stay as they are.",
    )
    time_unit: str = Property(
        default=None,
        doc="For times that are numbers: seconds, milliseconds, microseconds, nanoseconds, "
        "spreadsheet-days or matlab-days.",
    )
    start_time: datetime = Property(
        default=None, doc="The time that such numbers count from; by default 1970-01-01 UTC."
    )
    time_zone: str = Property(
        default=None, doc="The zone of times that name none: UTC, +02:00, Europe/Oslo."
    )
    day_first: bool = Property(default=None, doc="Whether 04/05/2021 is the 4th of May.")
    time_format: str = Property(default=None, doc="A `strptime` pattern, for any other form.")
    decimal: str = Property(default=None, doc="The decimal mark, '.' or ','.")
    encoding: str = Property(default=None, doc="The encoding, if not Unicode or Windows-1252.")
    max_line_length: int = Property(default=65_536, doc="The limit on characters in a line.")

    origin: Sequence[float] = Property(
        default=None,
        doc="[latitude, longitude] of x = y = 0, in degrees; by default the first position in "
        "the file.",
    )
    earth_centred: bool = Property(
        default=False,
        doc="Whether latitudes and longitudes become x, y and z from the earth's centre, for a "
        "recording that is too wide for one plane. The learner sets it where it is needed.",
    )
    frame_rate: float = Property(default=None, doc="The frames a second, for a column of frames.")
    sequence: Sequence[str] = Property(
        default=None,
        doc="The columns that tell several recordings apart; by default any such as video or well "
        "whose values share times.",
    )
    sheet: str = Property(default=None, doc="The sheet of a workbook, if several hold a table.")
    skip_bad_rows: bool = Property(
        default=False, doc="Whether to skip damaged rows, and count them in a warning."
    )
    pad_short_rows: bool = Property(
        default=False, doc="Whether a row may leave out the blank cells at its end."
    )
    format_version: int = Property(
        default=FORMAT_VERSION,
        doc="That of the config which holds these settings. Version 1 keeps the meaning that it "
        "had: bearings are no compass's, nm beside a time is miles, and OpenSky's time is `time`.",
    )

    _numeric: ClassVar[tuple[str, ...]]
    _textual: ClassVar[tuple[str, ...]]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.path is not None:
            self.path = Path(self.path)
        for name, options in (
            ("length_unit", [*LENGTHS, *OWN_LENGTHS]),
            ("time_unit", MICROSECONDS),
            ("decimal", [*".,"]),
        ):
            if getattr(self, name) is not None:
                checks.choice(name, getattr(self, name), options)
        for name, title in checks.instance("columns", self.columns or {}, Mapping).items():
            checks.choice("a key of columns", name, (*CLOCKS, *self._numeric, *self._textual))
            if not isinstance(title, str):
                checks.integer(f"the position of {name} in columns", title, 1)
        if self.start_time is not None:
            checks.instance("start_time", self.start_time, datetime)
        if self.time_zone is not None:
            zone_of(str(self.time_zone))
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
            except LookupError:
                raise ValueError(f"encoding {self.encoding!r} is not known") from None
        checks.integer("max_line_length", self.max_line_length, 1)
        if self.origin is not None:
            if checks.floats("origin", self.origin).shape != (2,):
                raise ValueError(f"origin must be [latitude, longitude], not {self.origin}")
            checks.number("origin's latitude", self.origin[0], -90, 90)
        if self.frame_rate is not None:
            checks.positive("frame_rate", self.frame_rate)
        if self.origin is not None and self.earth_centred:
            raise ValueError("origin is that of a plane, so it cannot go with earth_centred")
        check_titles("sequence", self.sequence)


def check_titles(name: str, titles: Any) -> None:
    """Refuse a setting that is no list of titles."""
    if isinstance(titles, str) or not all(isinstance(own, str) for own in titles or ()):
        raise ValueError(f"{name} must be a list of titles, not {titles!r}")


def column_kinds(settings: FileFormat) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the standard names of a reader's numeric columns, and of its textual ones."""
    return settings._numeric, settings._textual
