"""The reader of truth files."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

import numpy as np
from stonesoup.buffered_generator import BufferedGenerator
from stonesoup.reader import GroundTruthReader
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState

from .._models.mixins import changed
from .errors import InputError, setting
from .formats import open_source
from .geography import Geography
from .scan_file import ScanFile
from .sequences import Key, keys_of
from .settings import GEOGRAPHIC, FileFormat
from .source import Source
from .table import Table

Truth = dict[datetime, dict[str, list[float]]]
"""The position of each target of one recording, by the time and by its id."""


class CSVTruthReader(FileFormat, GroundTruthReader):
    """Reads a file of time, id, x, y and optionally z, as paths whose states are those positions.

    A row whose other cells are blank says that there was no target at its time. Latitude,
    longitude and altitude can stand for the position; give it the ``origin`` of the detections.
    """

    _numeric = ("x", "y", "z", *GEOGRAPHIC)
    _textual = ("id",)

    @BufferedGenerator.generator_method
    def groundtruth_paths_gen(self) -> Iterator[tuple[datetime, set[GroundTruthPath]]]:
        """Yield each time, in order, with the paths that have a state then."""
        truth, *others = _recordings_in(_table_of(self, open_source(self))).values()
        if others:
            raise InputError.at(self.path, None, f"it holds {len(others) + 1} recordings, not one")
        paths: dict[str, GroundTruthPath] = {}
        for time in sorted(truth):
            for name, position in truth[time].items():
                path = paths.setdefault(name, GroundTruthPath(id=name))
                path.append(GroundTruthState(position, timestamp=time))
            yield time, {paths[name] for name in truth[time]}


def truth_for(reader: CSVTruthReader, detections: ScanFile) -> dict[Key, Truth]:
    """Read the truth of each recording, with the frames and the coordinates of its detections."""
    source, theirs, geography = open_source(reader), detections.reader, detections.scale.geography
    reader = changed(reader, sequence=reader.sequence or detections.sequence_titles)
    if theirs.frame_rate and not reader.frame_rate and "time" not in source.columns_for(reader):
        reader = changed(reader, frame_rate=theirs.frame_rate, start_time=theirs.start_time)
    if geography and reader.origin is None:
        origin = geography.plane and geography.plane.origin
        reader = changed(reader, origin=origin, earth_centred=geography.is_earth_centred)
    table = _table_of(reader, source)
    if "latitude" in table.positions and not geography and reader.origin is None:
        advice = f"set {setting('origin', 'LAT,LON')} for the detections"
        cause = f"it is in degrees, but the detections are not; {advice}"
        raise InputError.at(source.name, None, cause)
    return _recordings_in(table)


def _table_of(reader: CSVTruthReader, source: Source) -> Table:
    return Table(reader, source, lambda found: GEOGRAPHIC * ("x" in found))


def _recordings_in(table: Table) -> dict[Key, Truth]:
    settings = table.schema.settings
    geography = Geography(settings, "altitude" in table.positions)
    names = GEOGRAPHIC if "latitude" in table.positions else ("x", "y", "z")
    table.schema.require(["id", *names[:2]], "which a truth file needs")
    geography.look_ahead(table, GEOGRAPHIC[:2])
    axes = [name for name in names if name in table.positions]
    found: dict[Key, Truth] = defaultdict(lambda: defaultdict(dict))
    for rows in table.chunks():
        ids, positions = rows.texts["id"], np.array([rows.numbers[name] for name in axes])
        keys = [*keys_of(rows.extras, settings.sequence)] if settings.sequence else [()] * len(ids)
        blanks = np.vstack([ids == "", np.isnan(positions)])
        for name, is_blank in zip(("id", *axes), blanks, strict=True):
            rows.refuse(is_blank & ~blanks.all(axis=0), f"{name} is missing")
        if names is GEOGRAPHIC:
            positions = geography.metres(positions[:2], rows.numbers.get("altitude"), rows)
        for at in rows.sound().nonzero()[0].tolist():
            frame, position = found[keys[at]][rows.times[at]], positions[:, at].tolist()
            if ids[at] and frame.setdefault(ids[at], position) != position:
                rows.faults[at] = f"the target {ids[at]} has two positions at {rows.times[at]}"
        table.sound_rows(rows)
    table.damage.report()
    if not found:
        raise InputError.at(table.name, None, "there are no rows below the header")
    return dict(found)
