"""The targets of a `UniformBirth` that no sensor has detected yet.

They are too widely spread to be components. So their intensity is one level everywhere, but in the
footprints of the sensors' latest scans, each of which has its own. All sensors share it. A level is
the expected number of them in a sensor's bounds. They are born and they die, but do not move.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from stonesoup.models.transition.base import TransitionModel

from .._maths.arrays import Array, Matrix, Vector, sums
from .._maths.gaussian import Mixture
from .._models import models
from .._models.clutter import (
    NO_CLUTTER,
    CartesianClutter,
    ClutterDensity,
    UniformClutter,
    intensities,
    volume_of,
)
from .._models.measurement_set import MeasurementSet
from .._models.probabilities import (
    DetectionRate,
    FieldOfView,
    StateProbability,
    at_points,
    prob_detect_in,
    seen_from,
)
from .._models.sensors import Sensor
from .._models.timing import SCANS
from .first_detections import Ranges, new_target_components

_MOST_FOOTPRINTS = 256
"""The ground of any older one counts as never looked at."""
_AT_ONCE = 64
"""The footprints that are evaluated together."""
_PROBES = 32
"""The places over which the level in a view is averaged."""
_COVERED = 1e-3
"""Older footprints are passed over once they hold less than this share at every place."""


class Footprint(NamedTuple):
    """Where a sensor has looked, and the level that is left there."""

    view: Callable[..., Array]
    position: tuple[float, ...] | None
    heading: float
    peak: float  # the highest probability of detection in it
    level: float


def _covers(footprints: Sequence[Footprint], states: Matrix) -> Matrix:
    """Return how far (F, n) each state lies within each footprint, from 0 to 1."""
    covers, lots = np.empty((len(footprints), states.shape[1])), defaultdict(list)
    for at, (view, position, heading, *_) in enumerate(footprints):
        if type(view) is FieldOfView and position is not None:  # all its poses go in one call
            lots[view, len(position)].append(at)
        else:
            place = None if position is None else np.array(position)
            pose = (place, heading) if isinstance(view, StateProbability) else ()
            covers[at] = np.ravel(view(states.copy(), *pose))
    for (view, _), rows in lots.items():
        _, positions, headings, *_ = zip(*(footprints[at] for at in rows), strict=True)
        covers[rows] = seen_from(view, states, np.transpose(positions), np.array(headings))
    return np.minimum(covers / [[own.peak] for own in footprints], 1)


class FirstDetections(NamedTuple):
    """The first detections that a scan may have."""

    intensities: Vector  # (m,), at each detection
    expected: float  # their number
    left: "Undetected | None"  # the targets that stay undetected


class Undetected(NamedTuple):
    """The intensity of such targets."""

    covar: Array  # (d, d), of what a detection does not measure
    level: float  # outside all footprints
    footprints: tuple[Footprint, ...] = ()  # from the latest on
    ranges: Ranges = None
    bounds: Array | None = None  # those of the sensor that looked last
    is_in_the_world: bool = False  # whether they are of positions, and not of what it measures

    def predict(self, survival: float, born: float) -> "Undetected":
        """Let a share of them last, and add births."""
        footprints = [own._replace(level=own.level * survival + born) for own in self.footprints]
        return Undetected(self.covar, self.level * survival + born, tuple(footprints), *self[3:])

    def levels_at(self, states: Matrix) -> Vector:
        """Return the level at each of some states: that of the latest footprint that covers it."""
        levels, uncovered = np.zeros(states.shape[1]), np.ones(states.shape[1])
        for first in range(0, len(self.footprints), _AT_ONCE):
            if uncovered.max(initial=0) < _COVERED:
                break
            some = self.footprints[first : first + _AT_ONCE]
            left = np.vstack([uncovered, 1 - _covers(some, states)]).cumprod(axis=0)
            levels -= [own.level for own in some] @ np.diff(left, axis=0)
            uncovered = left[-1]
        return levels + uncovered * self.level

    def observe(
        self, scan: MeasurementSet, sensor: Sensor, motion: TransitionModel
    ) -> tuple[Mixture, FirstDetections]:
        """Apply a scan. Returns the targets that its detections would start, labelled by those."""
        components = new_target_components(scan, self.covar, self.ranges, motion)
        chance, view = prob_detect_in(sensor.prob_detect, scan), view_of(sensor)
        if scan.reach == 0 and self.ranges is None:  # its directions start nothing
            return components, FirstDetections(np.zeros(len(scan)), 0.0, self)
        chances = at_points("prob_detect", chance, scan, components.means)
        typical = (
            getattr(chance, "probability", chances.max(initial=0)) if callable(chance) else chance
        )
        position = None if scan.position is None else tuple(scan.position.tolist())
        levels: float | Vector
        place = view, position, scan.heading
        if view and self.footprints and self.footprints[0][:3] == place:  # as a fixed sensor does
            level = levels = self.footprints[0].level
        elif self.footprints:
            level, levels = self._level_in_view(scan, sensor), self.levels_at(components.means)
        else:
            level = levels = self.level
        densities = _even_density(sensor.clutter, scan) + np.zeros(len(scan))
        if scan.features is not None and scan.features.may_start is not None:
            densities *= scan.features.may_start
        weights = components.weights * chances * levels * densities[components.labels]

        left = self if view else self.predict(1 - typical, 0.0)
        if view and typical:
            peak = getattr(view, "probability", typical)
            others = [own for own in self.footprints if own[:3] != place][: _MOST_FOOTPRINTS - 1]
            latest = Footprint(view, position, scan.heading, peak, level * (1 - typical))
            left = self._replace(footprints=(latest, *others))
        left = Undetected(
            *left[:4],
            getattr(sensor.clutter, "bounds", None),
            isinstance(sensor.clutter, CartesianClutter),
        )
        firsts = FirstDetections(sums(components.labels, weights, len(scan)), level * typical, left)
        return components.weighted(weights), firsts

    def _level_in_view(self, scan: MeasurementSet, sensor: Sensor) -> float:
        probes = probes_of(scan, sensor, len(self.covar))
        chances = at_points("prob_detect", view_of(sensor) or 1.0, scan, probes)
        return (
            float(np.average(self.levels_at(probes), weights=chances))
            if chances.any()
            else self.level
        )


def view_of(sensor: Sensor) -> Callable[..., Array] | None:
    """Return a sensor's probability of detection, if that depends on the place."""
    chance = sensor.prob_detect
    view = chance.view if isinstance(chance, DetectionRate) else chance
    is_everywhere = isinstance(view, FieldOfView) and not (
        view.min_range or view.max_range or view.bearing_limits is not None
    )
    return view if callable(view) and not is_everywhere else None


def probes_of(scan: MeasurementSet, sensor: Sensor, ndim: int) -> Matrix:
    """Return states all over a sensor's view, or else over its bounds; none if it has neither."""
    view, states = view_of(sensor), np.zeros((ndim, _PROBES))
    if isinstance(view, FieldOfView) and (reach := scan.reach or view.max_range or np.inf) < np.inf:
        shares, turns = _even_points(2)
        start, stop = (0, 2 * np.pi) if view.bearing_limits is None else view.bearing_limits
        angles = scan.heading + float(start) + turns * float(stop - start)
        states[[*view.mapping[:2]]] = reach * np.sqrt(shares) * [np.cos(angles), np.sin(angles)]
        if (centre := view.position if scan.position is None else scan.position) is not None:
            states[[*view.mapping[: len(centre)]]] += np.ravel(centre)[: len(view.mapping), None]
        return states
    if isinstance(sensor.clutter, UniformClutter) and (model := scan.groups[0].model) is not None:
        low, high = np.asarray(sensor.clutter.bounds).T[..., None]
        found = models.implied_states(model, low + (high - low) * _even_points(len(low)))
        if found is not None:
            return found.compress(np.isfinite(found).all(axis=0), 1)
    return states[:, :0]


@cache
def _even_points(ndim: int) -> Matrix:
    """Return points (ndim, n) that fill the unit cube evenly, by steps of irrational lengths."""
    return np.outer(np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23][:ndim]), np.arange(1, _PROBES + 1)) % 1


def _even_density(clutter: ClutterDensity, scan: MeasurementSet) -> Array | float:
    """Return the density of first detections: even over the bounds, or else like the clutter."""
    if isinstance(clutter, UniformClutter):
        return 1 / volume_of(clutter)
    even = np.maximum(intensities(clutter, replace(scan, timing=SCANS)), NO_CLUTTER)
    return even / (clutter.rate or 1)
