"""A scan as the filters take it: checked, sorted and in arrays."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.angle import Angle
from stonesoup.types.detection import CompositeDetection, Detection

from .._maths.arrays import Array, Index, Matrix, positions, total
from .._maths.traits import FeatureLikelihoods
from .._maths.unscented import ArrayModel
from . import checks, models
from .rows import Rows, some_of, times_of
from .scans import Scan
from .timing import SCANS, Timing

_shape_of, _type_of, _bytes_of = attrgetter("shape"), attrgetter("dtype"), np.ndarray.tobytes
_FLOATS = {np.dtype(float)}


class ModelGroup(NamedTuple):
    """The detections of a scan that share one measurement model."""

    model: MeasurementModel
    columns: Index


@dataclass(slots=True, eq=False)
class MeasurementSet:
    """One sensor's scan, the set Z, in an order that does not depend on how it was given.

    Like a `Scan` it is a collection of detections, which it makes only if they are asked for.
    """

    sensor: str  # empty if it has no name
    timestamp: datetime
    position: Array | None  # where the sensor was, if that is known
    heading: float
    detections: Sequence[Detection]  # (m,), which may be `Rows`
    points: Array  # (p, m)
    groups: list[ModelGroup]  # there is at least one
    angles: tuple[int, ...] = ()  # the rows that the detections give as angles
    period: float = 0.0  # the seconds of a turn, if the sensor turns
    delays: Array | None = None  # (m,), the seconds from the scan's time to each one's own
    timing: Timing = SCANS
    noise: Array | None = None  # (p, p), if it replaces that of the models
    features: FeatureLikelihoods | None = None  # if the updater has evidence
    wide_errors: Array | None = None
    """(2, m), of those that were given a `WideNoise`: the squared time error, and the factor."""
    given: Index | None = None  # (m,), where each was in the scan as given, if some have moved
    reach: float | None = None
    """For directions, the farthest range at which they start a target: 0 for none, inf if
    unknown."""

    def __len__(self) -> int:
        return len(self.detections)

    def __iter__(self) -> Iterator[Detection]:
        return iter(self.detections)

    @classmethod
    def of(
        cls, scan: Scan, timestamp: datetime, model: MeasurementModel | None
    ) -> "MeasurementSet":
        """Check and sort a scan; ``model`` serves where it and its detections name none."""
        if (
            scan.position is not None
            and scan.measurement_model is None
            and models.pose(model)[0] is not None
        ):
            model = models.moved_to(
                model, checks.floats("the position of a scan", scan.position).ravel().tolist()
            )
        model = scan.measurement_model or model
        detections = list(scan)
        if CompositeDetection in map(type, detections):
            raise TypeError(
                "a CompositeDetection cannot be tracked: pass its part that has the position, with "
                "the class in its metadata, and give the updater a ClassTrait"
            )
        owners = [own.measurement_model for own in detections]
        distinct = dict.fromkeys(owners)
        if None in distinct:
            if model is None:
                raise ValueError("neither the updater nor the detections have a measurement_model")
            owners = (
                [owner or model for owner in owners] if len(distinct) > 1 else [model] * len(owners)
            )
            distinct = dict.fromkeys(owners)
        points, angles = _points(detections, owners, distinct or [model])
        period = scan.period
        if period is None and detections:  # which survives a feeder in the metadata
            period = (detections[0].metadata or {}).get("scan_period")
        name = "" if scan.sensor is None else str(scan.sensor)
        parts = detections, points, angles, owners or [model]
        return _sorted_set(name, timestamp, scan.position, period, *parts)

    @classmethod
    def of_rows(
        cls,
        rows: Rows,
        sensor: str,
        timestamp: datetime,
        model: MeasurementModel,
        position: Sequence[float] | None,
        period: float | None,
    ) -> "MeasurementSet":
        """Sort the rows of a scan, whose other parts are as in a `Scan`."""
        angles = tuple(row for row, kind in enumerate(rows.kinds) if kind is not float)
        parts = rows, rows.points(), angles if rows else (), rows.models or [model]
        return _sorted_set(sensor, timestamp, position, period, *parts)

    def take(self, columns: Index) -> "MeasurementSet":
        """Return a scan of some of the detections, whose positions are sorted."""
        groups = [
            ModelGroup(model, found[found >= 0])
            for model, own in self.groups
            for found in [positions(columns, own)]
        ]
        return replace(
            self,
            detections=some_of(self.detections, columns),
            points=self.points.take(columns, 1),
            groups=[own for own in groups if len(own.columns)] or groups[:1],
            delays=None if self.delays is None or not len(columns) else self.delays[columns],
            features=self.features and self.features.take(columns),
        )

    def as_scan(self) -> Scan:
        """Return the scan as Stone Soup's objects."""
        model = self.groups[0].model
        position: Any = self.position if models.pose(model)[0] is None else None
        place = None if position is None else tuple(position.tolist())
        return Scan(self.detections, self.sensor or None, model, place, self.period or None)

    def arrays(self, model: MeasurementModel) -> ArrayModel:
        """Return a group's model on arrays. What it or the detections give as an angle wraps."""
        arrays = models.measurement(model)
        if self.noise is not None:
            arrays = arrays._replace(noise=self.noise)
        if not self.angles or set(self.angles) <= set(arrays.angles):
            return arrays
        return arrays._replace(angles=tuple({*arrays.angles, *self.angles}))

    def points_of(self, columns: Index) -> Matrix:
        """Return the points of one of the groups."""
        return self.points if len(self.groups) == 1 else self.points.take(columns, 1)

    @property
    def span(self) -> float:
        """The seconds, either side of its time, over which the detections' own times lie."""
        return self.period / 2 or (0.0 if self.delays is None else float(np.abs(self.delays).max()))

    @property
    def filled_groups(self) -> list[ModelGroup]:
        """The groups, or none if the scan is empty."""
        return self.groups if self.detections else []


AnyScan = Scan | MeasurementSet
"""A scan as a user gives it, or as a file does."""


def _sorted_set(
    sensor: str,
    time: datetime,
    position: Sequence[float] | None,
    period: float | None,
    detections: Sequence[Detection],
    points: Matrix,
    angles: tuple[int, ...],
    owners: list[MeasurementModel],
) -> MeasurementSet:
    """Sort detections by their models, the ``owners``, and their values; add pose and timing."""
    if owners.count(owners[0]) == len(owners):
        every = np.arange(len(detections))
        order = np.lexsort(points[::-1]) if len(every) > 1 else every
        groups = [ModelGroup(owners[0], every)]
    else:
        order, groups = _by_model(points, owners)
    place, heading = models.pose(groups[0].model)
    if position is not None:
        place = checks.floats("the position of a scan", position).ravel()
    if len(order) > 1:
        detections, points = some_of(detections, order), points.take(order, 1)
    sweep = _sweep(period, detections, time)
    return MeasurementSet(sensor, time, place, heading, detections, points, groups, angles, *sweep)


def _by_model(points: Array, owners: list[MeasurementModel]) -> tuple[Index, list[ModelGroup]]:
    """Sort detections by the value of their model, and then by their own."""
    distinct = {id(owner): owner for owner in owners}
    keys = {key: models.fingerprint(owner) for key, owner in distinct.items()}
    shared = {keys[key]: owner for key, owner in distinct.items()}
    ranks = {key: rank for rank, key in enumerate(sorted(shared))}
    rank_of = np.array([ranks[keys[id(owner)]] for owner in owners])
    order = np.lexsort((*points[::-1], rank_of))
    return order, [
        ModelGroup(shared[key], (rank_of[order] == rank).nonzero()[0])
        for key, rank in ranks.items()
    ]


def _points(
    detections: list[Detection],
    owners: list[MeasurementModel],
    distinct: Iterable[MeasurementModel],
) -> tuple[Array, tuple[int, ...]]:
    """Return the measurements (p, m) and the rows that are angles, or name an unfit detection."""
    size, *others = {0 if owner is None else owner.ndim_meas for owner in distinct}
    if others:
        raise ValueError("the detections of one sensor must all have one dimension")
    if not detections:
        return np.zeros((size, 0)), ()
    vectors = [own.state_vector for own in detections]
    if {*map(_shape_of, vectors)} != {(size, 1)}:
        at = next(k for k, vector in enumerate(vectors) if vector.shape != (size, 1))
        raise ValueError(
            f"{_describe(detections[at])} has dimension {len(vectors[at])}, "
            f"but its {type(owners[at]).__name__} measures {size}"
        )
    is_plain = {*map(_type_of, vectors)} == _FLOATS  # then numpy need not look into each
    given = np.frombuffer(b"".join(map(_bytes_of, vectors))) if is_plain else np.array(vectors)
    points = given.reshape(-1, size).T.astype(float, order="C")
    if not math.isfinite(total(points.ravel())) and not np.isfinite(points).all():
        raise ValueError(
            f"{_describe(detections[np.isfinite(points).all(axis=0).argmin()])} is not finite"
        )
    if not given.dtype.hasobject:
        return points, ()
    typed = next(vector.flat for vector in vectors if vector.dtype.hasobject)
    return points, tuple(row for row, value in enumerate(typed) if isinstance(value, Angle))


def _describe(detection: Detection) -> str:
    values = np.asarray(detection.state_vector, dtype=float).ravel().tolist()
    return f"the detection {values} at {detection.timestamp}"


def _sweep(
    period: float | str | None, detections: Sequence[Detection], time: datetime
) -> tuple[float, Array | None]:
    """Return the period of a turn, and the delays."""
    is_stated = period is not None and not isinstance(period, str)  # text is the user's own column
    period = checks.duration("the period of a scan", period).total_seconds() if is_stated else 0.0
    if (times := times_of(detections)).count(time) == len(times):
        return period, None
    delays = np.array([checks.elapsed(time, own or time).total_seconds() for own in times])
    if period and (np.abs(delays) > 1.01 * period).any():
        found = detections[int(np.abs(delays).argmax())]
        raise ValueError(
            f"{_describe(found)} is more than a period of {period:g} s from its scan at {time}"
        )
    return period, delays if delays.any() else None
