"""Detections that stay rows of a table until someone asks for one."""

from collections.abc import Callable, Collection, Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from stonesoup.functions import mod_bearing
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection

from .._maths.arrays import Index, Matrix
from .cells import Cell


class Rows(Sequence[Detection]):
    """Some rows of a source. Each becomes a `Detection`, once, when it is asked for."""

    def __init__(
        self,
        values: Matrix,
        kinds: Sequence[type],
        times: list[datetime],
        models: list[MeasurementModel],
        columns: Mapping[str, Sequence[Cell]],
    ) -> None:
        """``kinds`` are float or a kind of angle. ``columns`` are the metadata, by name."""
        self.values, self.kinds, self.times, self.models = values, kinds, times, models
        self.columns = columns
        self._made: dict[int, Detection] = {}

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, at: Any) -> Any:
        at = range(len(self))[at]
        if isinstance(at, range):
            return [self[one] for one in at]
        if at not in self._made:
            pairs = zip(self.kinds, self.values[:, at].tolist(), strict=True)
            vector = StateVector([[kind(value)] for kind, value in pairs])
            self._made[at] = Detection(vector, self.times[at], self.models[at], self.metadata(at))
        return self._made[at]

    def metadata(self, at: int) -> dict[str, object]:
        """Return the further cells of a row."""
        return {name: cells[at] for name, cells in self.columns.items()}

    def take(self, index: Index) -> "Rows":
        """Select rows by position."""
        own = index.tolist()
        return Rows(
            self.values.take(index, 1),
            self.kinds,
            [self.times[at] for at in own],
            [self.models[at] for at in own],
            {name: [cells[at] for at in own] for name, cells in self.columns.items()},
        )

    def points(self) -> Matrix:
        """Return the values (p, m) as the detections have them, with the angles wrapped."""
        points = self.values.copy()
        for row, kind in enumerate(self.kinds):
            if kind is Bearing:
                points[row] = mod_bearing(points[row])
            elif kind is not float:
                points[row] = np.array([*map(kind.mod_angle, points[row].tolist())])  # type: ignore[attr-defined]
        return points


def some_of(detections: Sequence[Detection], index: Index) -> Sequence[Detection]:
    """Select detections by position, and make none."""
    if type(detections) is Rows:
        return detections.take(index)
    return [*map(detections.__getitem__, index.tolist())]


def metadata_at(detections: Sequence[Detection], at: int) -> Mapping[str, object]:
    """Return the metadata of one of some detections, and make none."""
    return (
        detections.metadata(at) if isinstance(detections, Rows) else detections[at].metadata or {}
    )


def columns_in(detections: Sequence[Detection]) -> Callable[[str], Sequence[Cell]]:
    """Return what gives any one entry of the metadata of some detections, and makes none."""
    if type(detections) is Rows:
        return lambda name: detections.columns.get(name, ())
    entries = [None if found is None else found.metadata for found in detections]
    return lambda name: [own.get(name) if own else None for own in entries]


def column_of(detections: Sequence[Detection], name: str) -> Sequence[Cell]:
    """Return one entry of the metadata of some detections, and make none."""
    return columns_in(detections)(name)


def titles_of(detections: Sequence[Detection]) -> Collection[str]:
    """Return the keys of the metadata of some detections, and make none."""
    if isinstance(detections, Rows):
        return detections.columns.keys()
    return {key for found in detections for key in found.metadata or ()}


def times_of(detections: Sequence[Detection]) -> list[datetime]:
    """Return the timestamps of some detections, and make none."""
    return (
        detections.times if isinstance(detections, Rows) else [own.timestamp for own in detections]
    )
