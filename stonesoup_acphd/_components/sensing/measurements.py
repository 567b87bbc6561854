"""A scan as the filters take it: checked, sorted and in arrays."""

from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.angle import Angle
from stonesoup.types.detection import Detection

from ..._maths.arrays import Array, Index
from ..._maths.unscented import ArrayModel
from .. import checks, models
from .scans import Scan, values_of


class ModelGroup(NamedTuple):
    """The detections of a scan that share one measurement model."""

    model: MeasurementModel
    columns: Index


class MeasurementSet(NamedTuple):
    """One sensor's scan, the set Z, in an order that does not depend on how it was given."""

    sensor: str  # empty if it has no name
    timestamp: datetime
    position: Array | None  # where the sensor was, if that is known
    heading: float
    detections: list[Detection]  # (m,)
    points: Array  # (p, m)
    groups: list[ModelGroup]  # there is at least one
    angles: tuple[int, ...] = ()  # the rows that the detections give as angles
    period: float = 0.0  # the seconds of a turn, if each detection counts at its own time
    delays: Array | None = None  # (m,), the seconds from the scan's time to each of those
    exposure: float = 0.0  # the seconds since the sensor's last scan, if it gives reports
    noise: Array | None = None  # (p, p), if it replaces that of the models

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
        owners = [owner or model for owner in values_of(detections, "measurement_model")]
        distinct = {id(owner): owner for owner in dict.fromkeys(owners or [model])}
        if id(None) in distinct and detections:
            raise ValueError("neither the updater nor the detections have a measurement_model")
        points, angles = _points(detections, owners, list(distinct.values()))
        if len(distinct) == 1:
            order = np.lexsort(points[::-1]) if detections else np.zeros(0, dtype=int)
            groups = [ModelGroup(owners[0] if owners else model, np.arange(len(order)))]
        else:
            order, groups = _by_model(points, owners, distinct)

        position, heading = models.pose(groups[0].model)
        if scan.position is not None:
            position = checks.floats("the position of a scan", scan.position).ravel()
        ordered = [detections[index] for index in order.tolist()]
        name, timing = (
            "" if scan.sensor is None else str(scan.sensor),
            _timing(scan, ordered, timestamp),
        )
        return cls(
            name,
            timestamp,
            position,
            heading,
            ordered,
            points.take(order, 1),
            groups,
            angles,
            *timing,
        )

    def arrays(self, model: MeasurementModel) -> ArrayModel:
        """Return a group's model on arrays. What it or the detections give as an angle wraps."""
        arrays = models.measurement(model)
        if self.noise is not None:
            arrays = arrays._replace(noise=self.noise)
        if set(self.angles) <= set(arrays.angles):
            return arrays
        return arrays._replace(angles=tuple({*arrays.angles, *self.angles}))

    @property
    def filled_groups(self) -> list[ModelGroup]:
        """The groups, or none if the scan is empty."""
        return self.groups if self.detections else []


def _by_model(
    points: Array, owners: list[Any], distinct: dict[int, Any]
) -> tuple[Index, list[ModelGroup]]:
    """Sort detections by the value of their model, and then by their own."""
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
    detections: list[Detection], owners: list[Any], distinct: list[Any]
) -> tuple[Array, tuple[int, ...]]:
    """Return the measurements (p, m) and the rows that are angles, or name an unfit detection."""
    sizes = {owner.ndim_meas if owner is not None else 0 for owner in distinct}
    if len(sizes) > 1:
        raise ValueError("the detections of one sensor must all have one dimension")
    shape = (sizes.pop(), 1)
    vectors = values_of(detections, "state_vector")
    if {vector.shape for vector in vectors} - {shape}:
        at = next(k for k, vector in enumerate(vectors) if vector.shape != shape)
        raise ValueError(
            f"{_describe(detections[at])} has dimension {len(vectors[at])}, "
            f"but its {type(owners[at]).__name__} measures {shape[0]}"
        )
    points = np.array(vectors, dtype=float).reshape(len(vectors), shape[0]).T
    if not np.isfinite(points).all():
        raise ValueError(
            f"{_describe(detections[np.isfinite(points).all(axis=0).argmin()])} is not finite"
        )
    typed = next((vector.flat for vector in vectors if vector.dtype.hasobject), ())
    return points, tuple(row for row, value in enumerate(typed) if isinstance(value, Angle))


def _describe(detection: Detection) -> str:
    values = np.asarray(detection.state_vector, dtype=float).ravel().tolist()
    return f"the detection {values} at {detection.timestamp}"


def _timing(scan: Scan, detections: list[Detection], time: datetime) -> tuple[float, Array | None]:
    """Return the period of a turn, which survives a feeder in the metadata, and the delays."""
    period = scan.period
    if period is None and detections:
        period = (detections[0].metadata or {}).get("scan_period")
    if period is None or isinstance(period, str):  # text is a column of the user's own
        return 0.0, None
    period = checks.duration("the period of a scan", period).total_seconds()
    delays = np.array(
        [checks.elapsed(time, d.timestamp or time).total_seconds() for d in detections]
    )
    if (np.abs(delays) > 1.01 * period).any():
        found = detections[np.abs(delays).argmax()]
        raise ValueError(
            f"{_describe(found)} is more than a period of {period:g} s from its scan at {time}"
        )
    return period, delays if delays.any() else None
