"""The tracks file."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import IO, NamedTuple

import numpy as np

from ..._components.filtering.estimates import TargetEstimate, metadata_of
from ..frames import Frame
from .geography import Geography
from .output import as_text
from .settings import GEOGRAPHIC


def _order(name: str) -> list[str]:
    """Sort ids so that 2 comes before 10."""
    return [part.zfill(20) for part in re.findall(r"\d+|\D+", name)]


class TrackLayout(NamedTuple):
    """What the columns of a tracks file depend on."""

    mapping: list[int]
    ndim: int
    geography: Geography | None
    extras: list[str]
    """The further columns of the detections."""
    modes: int = 0

    def header(self) -> list[str]:
        """Return the titles. One of the detections' that is also ours starts with detection_."""
        own = ["time", "track_id", *"xyz"[: len(self.mapping)], "existence", "mass", "detected"]
        own += ["var_x", "cov_xy", "var_y", *(f"state_{index}" for index in range(self.ndim))]
        own += GEOGRAPHIC[: len(self.mapping)] if self.geography else ()
        own += [f"mode_probability_{index}" for index in range(self.modes)]
        for title in self.extras:
            while title.casefold() in map(str.casefold, own):
                title = f"detection_{title}"
            own.append(as_text(title))
        return own


class TrackWriter:
    """Writes one row for each reported track and time, in the order of time and id.

    ``begun`` is the first line of rows that were written before; their columns are kept.
    """

    def __init__(
        self, send: Callable[[bytes], object], layout: TrackLayout, begun: bytes = b""
    ) -> None:
        self._send, self.layout = send, layout
        self.count = 0
        header = layout.header()
        titles = next(csv.reader([begun.decode()])) if begun else header
        self._columns = [header.index(title) for title in titles]
        if not begun:
            self._write([header])

    def write(self, states: Iterable[tuple[str, TargetEstimate]]) -> None:
        """Write states, each with the id of its track."""
        ordered = sorted(states, key=lambda item: (item[1].timestamp, _order(item[0])))
        self.count += len(ordered)
        for first in range(0, len(ordered), 1000):
            self._write(self._rows(ordered[first : first + 1000]))

    def _rows(self, states: list[tuple[str, TargetEstimate]]) -> Iterator[list[str]]:
        mapping, _, geography, extras = self.layout[:4]
        means = np.array([state.state_vector for _, state in states])[..., 0]
        places = means[:, :0]
        if geography and geography.plane:
            places = np.hstack(
                [geography.plane.to_degrees(means[:, mapping[:2]].T).T, means[:, mapping[2:]]]
            )
        x, y = mapping[:2]
        for (name, state), mean, place in zip(states, means.tolist(), places.tolist(), strict=True):
            covar, metadata = np.asarray(state.covar), metadata_of(state)
            yield [
                state.timestamp.isoformat(timespec="microseconds"),
                as_text(name),
                *(f"{mean[at]:.12g}" for at in mapping),
                *(f"{value:.6g}" for value in (state.existence, state.mass)),
                str(int(state.detection is not None)),
                *(f"{value:.6g}" for value in (covar[x, x], covar[x, y], covar[y, y])),
                *(f"{value:.12g}" for value in (*mean, *place)),
                *(
                    f"{value:.6g}"
                    for value in (state.mode_probabilities if self.layout.modes else ())
                ),
                *(as_text(metadata.get(title, "")) for title in extras),
            ]

    def _write(self, rows: Iterable[list[str]]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            [row[at] for at in self._columns] for row in rows
        )
        self._send(text.getvalue().encode())


def read_frames(stream: IO[bytes], times: list[datetime]) -> Iterator[Frame]:
    """Read back what a `TrackWriter` wrote, as one frame for each of the times."""
    stream.seek(0)
    rows: dict[datetime, dict[str, list[float]]] = {time: {} for time in times}
    for row in csv.DictReader(io.StringIO(stream.read().decode())):
        axes = "xyz" if list(row)[4] == "z" else "xy"
        rows[datetime.fromisoformat(row["time"])][row["track_id"]] = [
            float(row[axis]) for axis in axes
        ]
    return (Frame(time, {name: np.array(p) for name, p in rows[time].items()}) for time in times)
