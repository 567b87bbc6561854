"""The detections to learn from: sorted by sensor, and measured up."""

import copy
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.base import Model
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import (
    Cartesian2DToBearing,
    CartesianToBearingRange,
    CartesianToElevationBearingRange,
)
from stonesoup.types.angle import Angle
from stonesoup.types.detection import Detection

from .._maths.arrays import Array, Index
from .._models import checks, models
from .._models.cells import numbers_of
from .._models.measurement_set import AnyScan, MeasurementSet
from .._models.rows import column_of, titles_of
from .._models.sensors import named_scans, sensor_of, without_offset
from .._tracking.tracker import CPHDTracker
from .rounding import digits_noise, flicker_noise

Scans = list[tuple[datetime, AnyScan]]

_FINEST = 1e-6
"""The least noise of values that are not rounded, as a share of their span."""


class NothingToLearnError(ValueError):
    """The detections do not hold enough to learn a tracker from."""


class NoTargetsError(NothingToLearnError):
    """The detections are as likely under clutter alone."""


class Look(NamedTuple):
    """One sensor's scan."""

    measured: MeasurementSet
    places: Array  # (k, m), the positions of the detections; NaN for directions
    run: int  # the unbroken stretch of scans that it is from

    @property
    def size(self) -> int:
        """The number of its detections."""
        return len(self.measured.detections)


class Coverage(NamedTuple):
    """What one sensor's detections show without any tracking."""

    model: Model
    bounds: Array  # (p, 2)
    angles: tuple[int, ...]
    finest: Array  # (p,), the least standard deviation that the rounding of the values allows
    lever: float  # the typical range, which turns an angle into a length
    is_moving: bool
    looks: int
    detections: int
    seconds: float  # for which it ran

    @property
    def has_places(self) -> bool:
        """Whether its detections give a position, not only a direction."""
        return bool(np.isfinite(self.lever))

    @property
    def grid(self) -> float:
        """The finer step, as a length, to which its level positions are rounded."""
        return float(np.sqrt(12) * (self.finest * self.levers(0.0))[:2].min())

    def levers(self, guess: float) -> Array:
        """Return the length (p,) of a unit of each measured value; directions take a ``guess``."""
        lever = (self.lever or 1.0) if self.has_places else guess
        return np.where(np.isin(range(len(self.bounds)), self.angles), lever, 1.0)


def model_for(detection: Any, ndim: int, mapping: Sequence[int]) -> MeasurementModel:
    """Return a model of unit noise for what a detection that has none seems to measure."""
    kinds = tuple(isinstance(value, Angle) for value in detection.state_vector.flat)
    if not any(kinds) and 2 <= len(kinds) <= len(mapping):
        return LinearGaussian(ndim, tuple(mapping[: len(kinds)]), np.eye(len(kinds)))
    known = {
        (True,): Cartesian2DToBearing,
        (True, False): CartesianToBearingRange,
        (True, True, False): CartesianToElevationBearingRange,
    }
    if kinds not in known:
        raise NothingToLearnError(
            f"a detection has the {len(kinds)} values "
            f"{np.ravel(detection.state_vector).astype(float).tolist()}, which are "
            "no position and no bearing with a range; give a tracker to start from, whose model "
            "says what they are"
        )
    return known[kinds](ndim, tuple(mapping[: max(len(kinds), 2)]), np.eye(len(kinds)))


class _Sample(NamedTuple):
    """What a sensor's first detection tells of it."""

    model: Model
    detection: Detection | None  # if it has no model

    @classmethod
    def of(cls, scan: AnyScan) -> "_Sample":
        if isinstance(scan, MeasurementSet):
            return cls(scan.groups[0].model, None)
        first = min(scan, key=lambda d: (_is_bare(d), _values(d)))
        return cls(first.measurement_model, None if first.measurement_model else first)

    @property
    def is_bare(self) -> bool:
        return self.detection is not None and _is_bare(self.detection)


def state_size(samples: Collection[_Sample]) -> tuple[int, list[int]]:
    """Return the dimension of the state and its position, given a sample of each sensor."""
    own = [sample.model for sample in samples if sample.model is not None]
    has_height = any(found is not None and found.ndim == 3 for _, found in samples)
    ndim = own[0].ndim_state if own else 6 if has_height else 4
    mapping = [0, 2, 4][: ndim // 2]
    if ndim not in (4, 5, 6) or any(
        model.ndim_state != ndim or not {*model.mapping} <= {*mapping} for model in own
    ):
        raise NothingToLearnError(
            "the detections' models are not of a state [x, vx, y, vy, ...]; give a tracker to "
            "start from"
        )
    return ndim, mapping


class Table(NamedTuple):
    """The L looks and N detections of a recording, as columns."""

    runs: Index  # (L,)
    sensors: Index  # (L,), in the order of the coverages
    seconds: Array  # (L,), since the first look of the run
    ends: Index  # (L,), of each look's detections
    looks: Index  # (N,)
    times: Array  # (N,), the seconds of each detection, which in a sweep are its own
    places: Array  # (k, N)

    @property
    def firsts(self) -> Index:
        """The first detection of each look."""
        return np.append(0, self.ends[:-1])


class Recording:
    """Some runs of scans, with each sensor's model and coverage."""

    share = 1.0
    """That of the detections which is left, if it has been cropped to a part of the area."""

    def __init__(self, runs: Sequence[Scans], start: CPHDTracker | None) -> None:
        self._numbers: dict[str, Array] = {}
        updater = start.updater if start else None
        known, default = (updater.sensors, updater.measurement_model) if updater else ((), None)
        named = [
            (time, scan, run)
            for run, scans in enumerate(runs)
            for time, detections in scans
            for scan in named_scans(detections, known, default)
        ]
        firsts: dict[Any, _Sample] = {}
        for _, scan, _ in named:
            if len(scan) and (scan.sensor not in firsts or firsts[scan.sensor].is_bare):
                firsts[scan.sensor] = _Sample.of(scan)
        if not firsts:
            raise NothingToLearnError("there are no detections")
        self.has_own_models = any(first.model is not None for first in firsts.values())
        given = {name: updater and sensor_of(updater, str(name)).model for name in firsts}
        if start is None:
            self.ndim, self.mapping = state_size(firsts.values())
        else:
            self.ndim = start.predictor.transition_model.ndim_state
        found = {
            str(name): given[name]
            or first.model
            or model_for(first.detection, self.ndim, [0, 2, 4][: self.ndim // 2])
            for name, first in sorted(firsts.items())
        }
        if start is not None:
            self.mapping = max(
                ([*dict.fromkeys(map(int, model.mapping))][:3] for model in found.values()), key=len
            )
        self.looks = [
            self._look(time, scan, found[str(scan.sensor)], run)
            for time, scan, run in named
            if scan.sensor in found
        ]
        self.coverages = {name: self._coverage(name, model) for name, model in found.items()}

    @property
    def has_own_noise(self) -> bool:
        """Whether one sensor's detections differ in their noise, which is then taken as known."""
        noises = {
            (look.measured.sensor, models.fingerprint(model)[2])
            for look in self.looks[:200]
            for model, _ in look.measured.filled_groups
        }
        return len(noises) > len(self.coverages)

    def of(self, name: str) -> list[Look]:
        """Return one sensor's looks."""
        return [look for look in self.looks if look.measured.sensor == name]

    @cached_property
    def table(self) -> Table:
        """All of it as columns."""
        scans, names = [look.measured for look in self.looks], [*self.coverages]
        sizes = [look.size for look in self.looks]
        starts = {look.run: look.measured.timestamp for look in reversed(self.looks)}
        spans = [checks.elapsed(starts[look.run], look.measured.timestamp) for look in self.looks]
        seconds = np.array([span.total_seconds() for span in spans])
        delays = [np.zeros(len(s.detections)) if s.delays is None else s.delays for s in scans]
        return Table(
            np.array([look.run for look in self.looks]),
            np.array([names.index(scan.sensor) for scan in scans]),
            seconds,
            np.cumsum(sizes),
            np.arange(len(scans)).repeat(sizes),
            seconds.repeat(sizes) + np.concatenate(delays),
            np.hstack([look.places for look in self.looks]),
        )

    @property
    def titles(self) -> list[str]:
        """Those of the detections' further columns, or the keys of their metadata."""
        found = {title for look in self.looks for title in titles_of(look.measured.detections)}
        return sorted(own for own in found - {"sensor", "scan_period"} if isinstance(own, str))

    def cells(self, column: str) -> list[Any]:
        """Return one further column, with None where a detection lacks it."""
        parts = (
            column_of(own.measured.detections, column) or [None] * own.size for own in self.looks
        )
        return [cell for part in parts for cell in part]

    def numbers(self, column: str, sensor: str | None = None) -> Array:
        """Return a further column's numbers (N,). Those of all but a given sensor are NaN."""
        if column not in self._numbers:
            self._numbers[column] = numbers_of(self.cells(column))
        values = self._numbers[column].copy()
        if sensor is not None:
            is_own = np.array([look.measured.sensor == sensor for look in self.looks])
            values[~is_own[self.table.looks]] = np.nan
        return values

    @property
    def size(self) -> int:
        """The number of its detections."""
        return len(self.table.looks)

    @property
    def busiest(self) -> str:
        """The sensor with the most detections, of those that give a position if any does."""
        ranks = {name: (own.has_places, own.detections) for name, own in self.coverages.items()}
        return max(ranks, key=ranks.__getitem__)

    @property
    def has_places(self) -> bool:
        """Whether any sensor gives positions."""
        return any(own.has_places for own in self.coverages.values())

    def looks_of(self, name: str) -> Index:
        """Return the numbers of one sensor's looks."""
        return (self.table.sensors == [*self.coverages].index(name)).nonzero()[0]

    def columns_of(self, name: str) -> tuple[Array, Array, Array]:
        """Return the seconds, positions and sensor's positions of its fullest run's detections."""
        table = self.table
        rows = np.isin(table.looks, self.looks_of(name)).nonzero()[0]
        runs = table.runs[table.looks[rows]]
        rows = rows[runs == np.bincount(runs).argmax()]
        looks, index = np.unique(table.looks[rows], return_inverse=True)
        centres = np.array([centre_of(self.looks[at]) for at in looks.tolist()])[index].T
        return table.seconds[table.looks[rows]], table.places[:2, rows], centres

    def part(self, looks: list[Look], share: float) -> "Recording":
        """Return a recording of some of the looks, which have some share of their detections.

        It covers the same bounds unless they are cropped.
        """
        part, names = copy.copy(self), {look.measured.sensor for look in looks if look.size}
        part.__dict__.pop("table", None)
        part._numbers = {}
        part.looks = [look for look in looks if look.measured.sensor in names]
        part.share, part.coverages = self.share * share, {}
        for name, whole in self.coverages.items():
            if name in names:
                own = part._coverage(name, whole.model, whole.finest)
                bounds = own.bounds if share < 1 else whole.bounds
                part.coverages[name] = own._replace(bounds=bounds)
        return part

    def with_scans(self, scans: Sequence[MeasurementSet]) -> "Recording":
        """Return a recording of the same looks, each with other detections."""
        looks = [
            self._look(scan.timestamp, replace(scan, given=None), None, look.run)
            for scan, look in zip(scans, self.looks, strict=True)
        ]
        return self.part(looks, 1.0)

    def without_offsets(self, offsets: Mapping[str, Array]) -> "Recording":
        """Return the same recording as a filter takes it, with each sensor's offset taken off."""
        if not any(own.any() for own in offsets.values()):
            return self
        moved = copy.copy(self)
        moved.__dict__.pop("table", None)
        moved.looks = []
        for look in self.looks:
            scan, offset = look.measured, offsets[look.measured.sensor]
            if offset.any():
                look = self._look(scan.timestamp, without_offset(scan, offset), None, look.run)
            moved.looks.append(look)
        moved.coverages = {
            name: own._replace(bounds=own.bounds - offsets[name][:, None])
            for name, own in self.coverages.items()
        }
        return moved

    def no_finer_than(self, noise: float) -> "Recording":
        """Return the same recording, but with a least deviation for all that is measured."""
        coarser = copy.copy(self)
        coarser.coverages = {
            name: own._replace(finest=own.finest.clip(noise))
            for name, own in self.coverages.items()
        }
        return coarser

    def _look(self, time: datetime, scan: AnyScan, model: Model, run: int) -> Look:
        measured = (
            scan if isinstance(scan, MeasurementSet) else MeasurementSet.of(scan, time, model)
        )
        places = np.full((len(self.mapping), len(measured.detections)), np.nan)
        for own, columns in measured.filled_groups:
            if (states := models.implied_states(own, measured.points[:, columns])) is not None:
                places[:, columns] = states[self.mapping]
        return Look(measured, places, run)

    def _coverage(self, name: str, model: Model, finest: Array | None = None) -> Coverage:
        looks = self.of(name)
        full = [look for look in looks if look.size]
        if len(sizes := sorted({len(look.measured.points) for look in full})) > 1:
            raise ValueError(
                f"one sensor's detections have {sizes[0]} and {sizes[-1]} values; if they are from "
                "several sensors, name each in its Scan"
            )
        points = np.hstack([look.measured.points for look in full])
        angles = full[0].measured.arrays(model).angles
        centres = np.repeat(
            [centre_of(look) for look in full], [look.size for look in full], axis=0
        ).T
        is_moving, about = bool(np.ptp(centres, axis=1).any()), points.copy()
        if is_moving and not angles:  # what it sees moves with it, though it is given in the world
            about[:2] -= centres - centres.mean(axis=1, keepdims=True)
        bounds = np.array(
            [_arc(row) if at in angles else _interval(row) for at, row in enumerate(about)]
        )
        spans = np.diff(bounds).ravel()
        if not angles:  # a lone target on a line still has room beside it
            bounds[:2] += np.outer(np.maximum(0.1 * spans[:2].max() - spans[:2], 0), [-0.5, 0.5])
        bounds += np.outer(np.diff(bounds).ravel() == 0, [-0.5, 0.5])
        ranges = np.linalg.norm(np.hstack([look.places[:2] for look in full]) - centres, axis=0)
        seconds = sum(
            checks.elapsed(own[0].measured.timestamp, own[-1].measured.timestamp).total_seconds()
            for own in ([*same] for _, same in groupby(looks, attrgetter("run")))
        )
        if finest is None:
            least = _FINEST * np.minimum(np.diff(bounds).ravel(), 2 * extent_of(points))
            finest = np.maximum(_rounding_noise(full, points, bool(angles)), least)
        return Coverage(
            model,
            bounds,
            angles,
            finest,
            float(np.median(ranges)),
            is_moving,
            len(looks),
            points.shape[1],
            seconds,
        )


def _rounding_noise(looks: list[Look], points: Array, has_angles: bool) -> Array:
    """Return the deviation (p,) that rounding gives the points (p, n) of one sensor's looks."""
    are_lengths = len(points) > 1 and not has_angles
    noise = digits_noise(points, are_lengths)
    if are_lengths:
        scans = np.arange(len(looks)).repeat([look.size for look in looks])
        noise[:2] = noise[:2].clip(flicker_noise(scans, points[:2]))
    return noise


def _values(detection: Detection) -> list[float]:
    return np.asarray(detection.state_vector, dtype=float).ravel().tolist()


def _is_bare(detection: Detection) -> bool:
    """Tell whether nothing says what a detection is, as with the clutter of a simulator."""
    return detection.measurement_model is None and not detection.state_vector.dtype.hasobject


def extent_of(points: Array) -> float:
    """Return about the greatest spread of some points (p, n), whatever strays there are; or 1."""
    return float(np.diff(np.quantile(points, [0.05, 0.95], axis=1), axis=0).max()) or 1.0


def centre_of(look: Look) -> Array:
    """Return where the sensor was, (2,), or the origin."""
    return np.zeros(2) if look.measured.position is None else look.measured.position[:2]


def _interval(values: Array) -> Array:
    """Return the interval that values fill evenly, but for a few far strays."""
    low, high = np.quantile(values, [0.002, 0.998], method="nearest")
    return np.array(
        [max(values.min(), low - 0.2 * (high - low)), min(values.max(), high + 0.2 * (high - low))]
    )


def _arc(angles: Array) -> Array:
    """Return the shortest arc that holds some angles, or the circle if they leave no real gap."""
    ordered = np.sort(angles % (2 * np.pi))
    gaps = np.diff(ordered, append=ordered[0] + 2 * np.pi)
    if gaps.max() < max(2 * np.pi * 12 / len(angles), 0.1) and gaps.max() < np.pi / 2:
        return np.array([-np.pi, np.pi])
    start = (ordered[(gaps.argmax() + 1) % len(gaps)] + np.pi) % (2 * np.pi) - np.pi
    return np.array([start, start + 2 * np.pi - gaps.max()])
