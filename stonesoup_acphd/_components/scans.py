"""Scans: which sensor looked, from where, and what it saw."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.simulator.platform import PlatformDetectionSimulator
from stonesoup.types.base import Type
from stonesoup.types.detection import Detection

from .._maths.arrays import Array, Index
from . import checks, models


class Scan(set[Detection]):
    """One sensor's detections at one time: a set that also says whose they are, even if empty.

    Parameters
    ----------
    detections
        The detections.
    sensor
        The sensor's name, or its position in the updater's ``sensors``.
    measurement_model
        The sensor's model at this time, which says where it was.
    position
        Where the sensor was, for a model that has no ``translation_offset``.
    """

    def __init__(
        self,
        detections: Iterable[Detection] = (),
        sensor: str | int | None = None,
        measurement_model: MeasurementModel | None = None,
        position: Sequence[float] | None = None,
    ) -> None:
        super().__init__(detections)
        self.sensor = sensor
        self.measurement_model = measurement_model
        self.position = position


class View(NamedTuple):
    """The detections of a look that share one measurement model."""

    model: MeasurementModel
    columns: Index


class Look(Type):
    """One sensor's part of an update: its detections in a fixed order, and what became of them."""

    sensor: str = Property(doc="The sensor's name; empty if it has none.")
    timestamp: datetime = Property(doc="The time of the update.")
    position: np.ndarray = Property(doc="Where the sensor was, if that is known.")
    heading: float = Property(doc="Where it pointed.")
    detections: list = Property(doc="The m detections.")
    points: np.ndarray = Property(doc="Their measurements, (p, m).")
    views: list = Property(doc="The detections by measurement model; there is at least one.")
    clutter: np.ndarray = Property(default=None, doc="The clutter intensity at each detection.")
    masses: np.ndarray = Property(default=None, doc="The mass that each detection got.")
    fed_labels: np.ndarray = Property(default=None, doc="The label that each fed most.")
    fed_masses: np.ndarray = Property(default=None, doc="The mass that each gave to that label.")

    @classmethod
    def of(cls, scan: Scan, timestamp: datetime, model: MeasurementModel | None) -> "Look":
        """Check and sort a scan; ``model`` serves where it and its detections name none."""
        model = scan.measurement_model or model
        detections = list(scan)
        owners = [detection.measurement_model or model for detection in detections]
        distinct = {id(owner): owner for owner in owners or [model]}
        if any(owner is None for owner in distinct.values()) and detections:
            raise ValueError("neither the updater nor the detections have a measurement_model")
        points = _points(detections, owners, list(distinct.values()))

        keys = {key: models.fingerprint(distinct[key]) for key in distinct if len(distinct) > 1}
        shared = {keys.get(key): owner for key, owner in distinct.items()}
        ranks = {key: rank for rank, key in enumerate(sorted(shared))}  # type: ignore[type-var]
        view = np.array([ranks[keys.get(id(owner))] for owner in owners], dtype=int)
        order = np.lexsort((*points[::-1], view))
        views = [
            View(shared[key], (view[order] == rank).nonzero()[0]) for key, rank in ranks.items()
        ]

        position, heading = models.pose(views[0].model)
        if scan.position is not None:
            position = checks.floats("the position of a scan", scan.position).ravel()
        ordered = [detections[index] for index in order.tolist()]
        return cls(scan.sensor, timestamp, position, heading, ordered, points[:, order], views)


def _points(detections: list[Detection], owners: list[Any], distinct: list[Any]) -> Array:
    """Return the measurements as a (p, m) array, or name the detection that is unfit."""
    sizes = {owner.ndim_meas if owner is not None else 0 for owner in distinct}
    if len(sizes) > 1:
        raise ValueError("the detections of one sensor must all have one dimension")
    shape = (sizes.pop(), 1)
    vectors = [detection.state_vector for detection in detections]
    for detection, vector, owner in zip(detections, vectors, owners, strict=True):
        if vector.shape != shape:
            raise ValueError(
                f"{_describe(detection)} has dimension {len(vector)}, "
                f"but its {type(owner).__name__} measures {shape[0]}"
            )
    points = np.array(vectors, dtype=float).reshape(len(vectors), shape[0]).T
    finite = np.isfinite(points).all(axis=0)
    if not finite.all():
        raise ValueError(f"{_describe(detections[finite.argmin()])} is not finite")
    return points


def _describe(detection: Detection) -> str:
    values = np.asarray(detection.state_vector, dtype=float).ravel().tolist()
    return f"the detection {values} at {detection.timestamp}"


def split_unnamed(detections: list[Detection], default: Any) -> list[list[Detection]]:
    """Split detections that name no sensor by their models, in an order that is stable.

    Models of different kinds are different sensors, and so are two poses at one timestamp. Models
    that differ only in their noise, or in their pose at different times, are one sensor.
    """
    owners = [detection.measurement_model or default for detection in detections]
    distinct = {id(owner): owner for owner in owners if owner is not None}
    if len(distinct) < 2:
        return [detections]
    prints = {key: models.fingerprint(owner) for key, owner in distinct.items()}
    described = [prints.get(id(owner), ("", "", "")) for owner in owners]
    poses = defaultdict(set)
    for detection, (kind, pose, _) in zip(detections, described, strict=True):
        poses[kind, detection.timestamp].add(pose)
    several = {kind for (kind, _), seen in poses.items() if len(seen) > 1}
    groups = defaultdict(list)
    for detection, (kind, pose, _) in zip(detections, described, strict=True):
        groups[kind, pose if kind in several else ""].append(detection)
    return [groups[key] for key in sorted(groups)]


def scans_of(detector: Iterable[tuple[datetime, Any]]) -> Iterator[tuple[datetime, Any]]:
    """Iterate over a detector, telling which sensor each scan of a platform simulation is from."""
    if not isinstance(detector, PlatformDetectionSimulator):
        return iter(detector)
    sensors = [sensor for platform in detector.platforms for sensor in platform.sensors]
    return (
        (time, Scan(detections, index, sensor.measurement_model))
        for (time, detections), (index, sensor) in zip(detector, cycle(enumerate(sensors)))
    )
