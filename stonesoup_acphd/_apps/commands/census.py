"""What the rows of some files hold, counted before any model says how to read them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..._components.mixins import changed
from ..._io.detections import CSVScanReader
from ..._io.readings import AS_METRES, CARTESIAN, MOST_RADIANS, PLACE, POLAR, SITE, ReadingsFile
from ..._io.source import Source
from ..._maths.arrays import Array

AS_POSITION = AS_METRES | {"left": "x", "top": "y"}
"""The axis that a column gives."""
_HEIGHTS = ("z", "elevation")


@dataclass
class Census:
    """The counts and signs from which a reader's models are chosen."""

    filled: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))
    """For each sensor, how many rows give each measured value."""
    heights: set[float] = field(default_factory=set)
    places: set[tuple[float, ...]] = field(default_factory=set)
    """Some of the distinct heights of targets and places of sensors; at least two, if they vary."""
    has_large_angles: bool = False
    """Whether angles of no stated unit are too large for radians."""
    is_wide: bool = False
    """Whether the latitudes and longitudes are too far apart for one plane."""

    @classmethod
    def of(cls, reader: CSVScanReader, sources: Sequence[Source]) -> "Census":
        """Go through all the rows of some files."""
        census = cls()
        for source in sources:
            file = ReadingsFile(reader, source)
            table, geography = file.table, file.geography
            listed = [*map(table.schema.name_of, reader.measurement or ())]
            bare = [
                name for name in ("bearing", "sensor_heading") if not table.schema.units.get(name)
            ]
            for rows in table.chunks():
                kept = table.sound_rows(rows)
                numbers = {name: values[kept] for name, values in rows.numbers.items()}
                sensors = rows.texts.get("sensor", np.full(len(rows.lines), "", object))[kept]
                census._count(numbers, sensors, listed or (*POLAR[:3], *CARTESIAN, *AS_POSITION))
                for name in numbers.keys() & bare:
                    census.has_large_angles |= bool((np.abs(numbers[name]) > MOST_RADIANS).any())
                if "latitude" in numbers:
                    degrees = np.array([numbers["latitude"], numbers["longitude"]])
                    census.is_wide |= not geography.reaches(degrees)
            if geography.plane:
                reader = changed(reader, origin=geography.plane.origin)
        return census

    def _count(self, numbers: dict[str, Array], sensors: Array, wanted: Collection[str]) -> None:
        """Count the values of some rows. One that has only a height counts for nothing."""
        given = {name: ~np.isnan(numbers[name]) for name in numbers.keys() & wanted}
        placing = [
            own for name, own in given.items() if AS_POSITION.get(name, name) not in _HEIGHTS
        ]
        is_placed = np.any([np.zeros(len(sensors), dtype=bool), *placing], axis=0)
        for name, is_given in given.items():
            axis = AS_POSITION.get(name, name)
            for sensor, count in Counter(sensors[is_given & is_placed].tolist()).items():
                self.filled[sensor][axis] += count
            if axis in _HEIGHTS and len(self.heights) < 2:
                self.heights.update(np.unique(numbers[name][is_given & is_placed])[:2])
        columns = [numbers[name] for name in (*PLACE[:2], *SITE[:2]) if name in numbers]
        if columns and len(self.places) < 2:
            places = np.nan_to_num(np.array(columns)[:, is_placed]).T
            self.places.update(map(tuple, np.unique(places, axis=0)[:2].tolist()))
