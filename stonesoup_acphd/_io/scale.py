"""A file's own terms for lengths and times, in which messages and pictures speak."""

from datetime import datetime
from typing import NamedTuple

from .geography import Geography
from .readings import ReadingsFile
from .settings import OWN_LENGTHS
from .times import UNIX_EPOCH


class Scale(NamedTuple):
    """What the numbers of a run stand for."""

    length: str = ""
    """The symbol of the unit, if that is known."""
    frame_rate: float | None = None
    """If the rows have frames in place of times."""
    start: datetime = UNIX_EPOCH
    geography: Geography | None = None
    """If the positions have a latitude and a longitude."""
    is_image: bool = False
    """Whether y goes downwards."""

    @classmethod
    def of(cls, readings: ReadingsFile) -> "Scale":
        """Return that of a file."""
        table, reader = readings.table, readings.reader
        has_frames = "frame" in table.positions
        is_outdoors = readings.is_geographic or "bearing" in table.positions
        is_metres = table.schema.length_unit == "metres" or (
            is_outdoors and not table.schema.length_unit
        )
        length = "m" if is_metres else OWN_LENGTHS.get(table.schema.length_unit or "", "")
        return cls(
            length,
            reader.frame_rate if has_frames else None,
            reader.start_time or UNIX_EPOCH,
            readings.geography if readings.is_geographic else None,
            is_image=length == "px"
            or bool(readings.box)
            or (has_frames and length in ("", "nm", "µm")),
        )

    @property
    def tick(self) -> str:
        """What the tracker's second is to the user."""
        return "frame" if self.frame_rate == 1 else "second"

    def frame_at(self, time: datetime) -> int | float:
        """Return the frame of a time, which is exact only to the microsecond."""
        assert self.frame_rate is not None
        frame = (time - self.start).total_seconds() * self.frame_rate
        is_whole = abs(frame - round(frame)) <= 1e-6 * self.frame_rate
        return round(frame) if is_whole else round(frame, 4)

    def moment(self, time: datetime) -> str:
        """Name a time as the file does."""
        return str(time) if self.frame_rate is None else f"frame {self.frame_at(time)}"

    def span(self, number: str) -> str:
        """Give a number of the tracker's seconds its unit."""
        return f"{number} s" if self.tick == "second" else f"{number} frame{'s' * (number != '1')}"

    def distance(self, number: str) -> str:
        """Give a length its unit."""
        return f"{number} {self.length}".strip()

    def speed(self, number: str) -> str:
        """Give a speed its unit."""
        is_usual = self.length and self.tick == "second"
        return self.distance(number) + ("/s" if is_usual else f" a {self.tick}")
