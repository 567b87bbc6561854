"""The tracks file."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import IO

import numpy as np
from stonesoup.types.track import Track

from ..._components.filtering.estimates import TargetEstimate
from ..frames import Frame


def _order(name: str) -> list[str]:
    """Sort ids so that 2 comes before 10."""
    return [part.zfill(20) for part in re.findall(r"\d+|\D+", name)]


class TrackWriter:
    """Writes one row for each reported track and time, in the order of time and id."""

    def __init__(self, stream: IO[bytes], mapping: list[int], ndim: int) -> None:
        self.stream, self.mapping = stream, mapping
        if not stream.tell():
            axes = "xyz"[: len(mapping)]
            state = [f"state_{index}" for index in range(ndim)]
            self._row(
                "time",
                "track_id",
                *axes,
                "existence",
                "mass",
                "detected",
                "var_x",
                "cov_xy",
                "var_y",
                *state,
            )

    def write(self, states: Iterable[tuple[str, TargetEstimate]]) -> None:
        """Write states, each with the id of its track."""
        x, y = self.mapping[:2]
        for name, state in sorted(states, key=lambda item: (item[1].timestamp, _order(item[0]))):
            mean, covar = np.asarray(state.state_vector).ravel(), np.asarray(state.covar)
            self._row(
                state.timestamp.isoformat(timespec="microseconds"),
                name,
                *(f"{value:.12g}" for value in mean[self.mapping]),
                *(f"{value:.6g}" for value in (state.existence, state.mass)),
                str(int(state.detection is not None)),
                *(f"{value:.6g}" for value in (covar[x, x], covar[x, y], covar[y, y])),
                *(f"{value:.12g}" for value in mean),
            )

    def write_current(self, tracks: Iterable[Track]) -> None:
        """Write the last state of each track."""
        self.write((track.id, track.state) for track in tracks)

    def _row(self, *cells: str) -> None:
        self.stream.write(f"{','.join(cells)}\n".encode())


def read_frames(stream: IO[bytes], times: list[datetime]) -> Iterator[Frame]:
    """Read back what a `TrackWriter` wrote, as one frame for each of the times."""
    stream.seek(0)
    rows: dict[datetime, dict[str, list[float]]] = {time: {} for time in times}
    for row in csv.DictReader(io.StringIO(stream.read().decode())):
        position = [float(row[axis]) for axis in "xyz" if axis in row]
        rows[datetime.fromisoformat(row["time"])][row["track_id"]] = position
    return (Frame(time, {name: np.array(p) for name, p in rows[time].items()}) for time in times)
