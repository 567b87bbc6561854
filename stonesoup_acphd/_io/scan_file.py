"""A detections file as the scans of each of its recordings."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

from .columns import title_in
from .errors import InputError, setting
from .formats import open_source
from .readings import Readings, ReadingsFile
from .scale import Scale
from .scans import FileScan, ScanSequence
from .sequences import Key, dividing_titles, keys_of, likely_titles, name_of
from .source import Source
from .spool import Spool

_LIVE_CHUNKS = 4
"""The last scans of a live stream, among which several recordings would show."""


class ScanFile:
    """A detections file that has been checked from end to end, or a stream that will be."""

    def __init__(self, reader: Any, source: Source | None = None, has_lines: bool = False) -> None:
        """With ``has_lines``, the metadata of each detection have its line under `LINE`."""
        self.source = source = source or open_source(reader, is_live=not reader.sequence)
        self.readings = ReadingsFile(reader, source)
        self.reader = self.readings.reader
        self.table, self.scale = self.readings.table, Scale.of(self.readings)
        self.sequence_titles: list[str] = []
        """Those of the columns that tell its recordings apart."""
        parts: dict[Key, Iterable[Readings]]
        if source.is_live:
            parts = {(): self._as_one_recording(self.readings)}
        else:
            parts = self._by_recording(Spool(self.readings))
            self.table.damage.report()
        self.recordings = [
            ScanSequence(self._name(key), key, chunks, self.readings, self.scale, has_lines)
            for key, chunks in parts.items()
        ]
        if not any(own.count != 0 for own in self.recordings):
            cause = "there are no rows below the header that can be read"
            raise InputError.at(source.name, None, cause)
        if reader.check_bounds and not source.is_live:
            self._check_bounds(chunk for own in parts.values() for chunk in own)

    def __iter__(self) -> Iterator[tuple[datetime, FileScan]]:
        """Yield the scans of a file that holds one recording."""
        if len(self.recordings) > 1:
            cause = (
                f"it holds {len(self.recordings)} recordings, told apart by "
                f"{' and '.join(map(repr, self.sequence_titles))}, and one tracker takes one; "
                "use track_table or link_table, or set sequence to [] if all rows are of one"
            )
            raise InputError.at(self.source.name, None, cause)
        return iter(self.recordings[0])

    def _name(self, key: Key) -> str:
        name = self.source.name
        return type(name)(f"{name} ({name_of(self.sequence_titles, key)})") if key else name

    def _likely_titles(self) -> list[str]:
        is_sought = self.reader.sequence is None
        return likely_titles(self.table.extras, self.reader.ignore or ()) if is_sought else []

    def _dividing_titles(self, likely: list[str], chunks: Iterable[Readings]) -> list[str]:
        try:
            return dividing_titles(likely, chunks)
        except ValueError as error:
            raise InputError.at(self.source.name, None, error) from None

    def _by_recording(self, chunks: Spool[Readings]) -> dict[Key, Iterable[Readings]]:
        """Deal the rows out to their recordings, in the order in which those first come."""
        extras = [*self.table.extras]
        given = [title_in(extras, title) for title in self.reader.sequence or ()]
        for title in {*given} - {*extras}:
            raise self.table.schema.error(f"{title!r} is read, so it cannot be the sequence too")
        titles = self.sequence_titles = given or self._dividing_titles(
            self._likely_titles(), chunks
        )
        if not titles:
            return {(): chunks}
        store = Spool[Readings]()
        parts: dict[Key, Any] = defaultdict(lambda: Spool(beside=store))
        for chunk in chunks:
            rows = defaultdict(list)
            for at, key in enumerate(keys_of(chunk.extras, titles)):
                if all(key):
                    rows[key].append(at)
                else:
                    self.table.damage.add(
                        int(chunk.lines[at]), f"{titles[key.index('')]} is missing"
                    )
            for key, own in rows.items():
                parts[key].append(chunk.take(own))
        return parts

    def _as_one_recording(self, chunks: Iterable[Readings]) -> Iterator[Readings]:
        """Pass on the rows of a live stream, which cannot hold several recordings."""
        likely, last = self._likely_titles(), deque[Readings](maxlen=_LIVE_CHUNKS)
        for chunk in chunks:
            last.append(chunk)
            for title in self._dividing_titles(likely, last):
                advice = (
                    f"set {setting('sequence', title)}, which reads the stream to its end first"
                )
                cause = f"the column {title!r} tells several recordings apart; {advice}"
                raise InputError.at(self.source.name, None, cause)
            yield chunk
        self.table.damage.report()

    def _check_bounds(self, chunks: Iterable[Readings]) -> None:
        total, outside = Counter[str](), Counter[str]()
        for chunk in chunks:
            for name, layout in self.readings.layouts.items():
                seen = chunk.values[:, (chunk.sensors == name) & chunk.is_seen]
                total[name] += seen.shape[1]
                outside[name] += layout.count_outside(seen)
        for name, layout in self.readings.layouts.items():
            if 2 * outside[name] > total[name]:
                is_geographic = "latitude" in self.table.positions
                units = (
                    setting("origin", "LAT,LON")
                    if is_geographic
                    else ", ".join(map(setting, ("angle_unit", "compass", "length_unit")))
                )
                raise InputError.at(
                    self.source.name,
                    None,
                    f"{outside[name]} of {total[name]} detections{name and f' of {name}'} lie "
                    f"outside the clutter's bounds {layout.bounds}; correct bounds, "
                    f"{units}, or set check_bounds to false (--no-check-bounds)",
                )
