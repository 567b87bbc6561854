"""The reader of truth files."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from stonesoup.buffered_generator import BufferedGenerator
from stonesoup.reader import GroundTruthReader
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState

from .settings import TableFormat
from .table import Table
from .text import InputError


class CSVTruthReader(TableFormat, GroundTruthReader):
    """Reads a file of time, id, x, y and optionally z, as paths whose states are those positions.

    A row with only a time says that there was no target then.
    """

    _numeric = ("x", "y", "z")
    _textual = ("id",)

    @BufferedGenerator.generator_method
    def groundtruth_paths_gen(self) -> Iterator[tuple[datetime, set[GroundTruthPath]]]:
        """Yield each time, in order, with the paths that have a state then."""
        table = Table(self)
        table.require(["id", "x", "y"], "which a truth file needs")
        axes = [name for name in self._numeric if name in table.positions]
        frames: dict[datetime, dict[str, list[float]]] = defaultdict(dict)
        for line, time, values, _ in table.rows():
            frame = frames[time]
            with table.blame(line):
                missing = [name for name in ("id", *axes) if name not in values]
                if values and missing:
                    raise ValueError(f"{missing[0]} is missing")
                position = [values[name] for name in axes] if values else []
                if values and frame.setdefault(values["id"], position) != position:
                    raise ValueError(f"the target {values['id']} has two positions at {time}")
        if not frames:
            raise InputError.at(table.path, None, "there are no rows below the header")
        paths: dict[str, GroundTruthPath] = {}
        for time in sorted(frames):
            for name, position in frames[time].items():
                path = paths.setdefault(name, GroundTruthPath(id=name))
                path.append(GroundTruthState(position, timestamp=time))
            yield time, {paths[name] for name in frames[time]}
