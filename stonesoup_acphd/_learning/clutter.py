"""One sensor's clutter: even, following the scans, or on a map and in patches."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._maths.arrays import Array, Index, Mask
from .._models.clutter import StaticClutterMap, UniformClutter, places_of, spot_density
from .._models.learned_clutter import ClutterMap, LearnedRateClutter
from . import priors
from .density import APART, Patches, fitted_map, recent_densities
from .part import Association, Part
from .problem import Problem
from .rates import best_memory
from .recording import Recording, centre_of
from .rounding import rounded, rounded_places

if TYPE_CHECKING:
    from .settings import Settings

_SCANS_OF_REPORTS = 100
"""Reports have no scans, so for a map each run is cut into as many as a radar's has."""
_MOST_POSES = 300
"""Those of a moving sensor by which it is judged how long a spot was in view."""
_PATCHES = np.array([0.04, 0.12, 0.36])
"""The widths of patches that are tried, in the spacing that even false alarms would have."""


@dataclass(frozen=True)
class Clutter(Part):
    """The false alarms of each sensor."""

    sensors: Mapping[str, "FalseAlarms"]

    @classmethod
    def guess(cls, problem: Problem, windows: Recording, share: float) -> "Clutter":
        """Make that of some windows, if some share of their detections is false."""
        found = {}
        for name in problem.recording.coverages:
            own = windows if name in windows.coverages else problem.recording
            alarms = FalseAlarms.of(problem, own, name, np.ones(own.size, dtype=bool))
            found[name] = alarms._replace(rate=share * alarms.rate)
        return cls(found, penalty=sum(own.penalty for own in found.values()))

    @property
    def has_map(self) -> bool:
        """Whether the false alarms of any sensor gather at fixed places."""
        return any(own.spots is not None for own in self.sensors.values())

    def updated(self, found: Association, settings: "Settings") -> "Clutter":
        taken = found.tracks.recording.without_offsets(settings.kinematics.offsets)
        sensors, stride = {**self.sensors}, math.hypot(*settings.kinematics.stride_and_stray)
        for name in taken.coverages:
            sensors[name] = FalseAlarms.of(settings.problem, taken, name, found.is_false, stride)
        return Clutter(sensors, penalty=sum(own.penalty for own in sensors.values()))


class FalseAlarms(NamedTuple):
    """The rate of those that are spread evenly over the whole area, and what else there is."""

    rate: float
    memory: float | None = None
    spots: Array | None = None
    patches: Patches | None = None
    penalty: float = 0.0
    """For a map, what it gains on its own detections over what it gains on others."""

    @classmethod
    def of(
        cls,
        problem: Problem,
        recording: Recording,
        name: str,
        is_false: Mask,
        stride: float = math.inf,
    ) -> "FalseAlarms":
        """Return the likeliest, given which detections are false, and the targets' ``stride``."""
        table, looks = recording.table, recording.looks_of(name)
        rows = (is_false & np.isin(table.looks, looks)).nonzero()[0]
        counts = np.bincount(table.looks[rows], minlength=len(table.ends))[looks]
        is_timed = problem.priors.timing.is_partial  # so that the rate is for a second
        exposure = max(recording.coverages[name].seconds, 1e-6) if is_timed else len(looks)
        even = cls((len(rows) + 0.5) / exposure / recording.share)
        rivals = [(0.0, even)]
        if not is_timed:
            memory, gain = best_memory(counts)
            penalty = math.log(len(looks))
            rivals.append((gain - penalty, even._replace(memory=memory, penalty=penalty)))
        if problem.has_echoes and len(rows):
            rivals.append(even._mapped(problem, recording, name, rows, exposure, stride))
        return max(rivals, key=lambda pair: pair[0])[1]

    def model(self, recording: Recording, name: str) -> UniformClutter:
        """Return the model for one sensor of a recording."""
        bounds = recording.coverages[name].bounds
        bounds = np.array([rounded_places(own, np.ptp(own)) for own in bounds])
        rate = rounded(self.rate * recording.share)
        mapping = tuple(recording.mapping[: len(bounds)])
        if self.patches is not None:
            values = dict(zip(Patches._fields, rounded(self.patches, 2).tolist(), strict=True))
            return ClutterMap(rate, bounds, **values, spots=self.spots, mapping=mapping)
        if self.spots is not None:
            return StaticClutterMap(rate, bounds, self.spots, mapping=mapping)
        if self.memory is not None:
            return LearnedRateClutter(rate, bounds, memory=self.memory)
        return UniformClutter(rate, bounds)

    def _mapped(
        self,
        problem: Problem,
        recording: Recording,
        name: str,
        rows: Index,
        exposure: float,
        stride: float,
    ) -> tuple[float, "FalseAlarms"]:
        """Return the gain of a map of some false alarms, and that map."""
        coverage, table = recording.coverages[name], recording.table
        if not coverage.has_places or len(coverage.bounds) > len(recording.mapping):
            return 0.0, self
        places, stretches = places_and_stretches(recording, rows)
        looks, volume = recording.looks_of(name), float(np.diff(coverage.bounds).prod())
        own = looks.searchsorted(table.looks[rows])
        numbers = np.arange(len(looks)) - table.runs[looks].searchsorted(table.runs[looks])
        scans = numbers[own]  # each run counts its own
        if problem.priors.timing.is_partial:
            scans = scans * min(_SCANS_OF_REPORTS, numbers.max() + 1) // (numbers.max() + 1)
        centres = np.array([centre_of(recording.looks[at]) for at in looks.tolist()])
        extent = max(float(np.ptp(places[:2], axis=1).max()), 1e-9)
        if coverage.is_moving:
            ranges = places[:2].T - centres[own]
            extent = 2 * float(np.linalg.norm(ranges, axis=1).max())
        widths = _PATCHES * extent / (1 + len(rows) / exposure) ** (1 / len(places))
        is_wide = (widths > priors.PATCH * stride) & (not problem.priors.timing.is_partial)
        apart = own + len(looks) * table.runs[looks[own]]
        recent = recent_densities(places, apart, len(rows) / exposure, widths[is_wide].tolist())
        least = coverage.grid  # or the rounded places would themselves stand out
        found = fitted_map(places, scans, 1 / (volume * stretches), extent, least, recent)
        if found is None or not (len(found.spots) or found.patches):
            return 0.0, self

        spots = found.spots
        spots[:, -1] /= exposure
        if coverage.is_moving:  # a spot gives false alarms only while it is in view
            ranges = spots[:, None, :2] - centres[:: -(-len(centres) // _MOST_POSES)]
            is_in_view = np.linalg.norm(ranges, axis=2) < 0.5 * extent
            spots[:, -1] /= is_in_view.mean(axis=1).clip(APART / len(looks))
        spots[:, :-2] = rounded_places(spots[:, :-2], 100 * spots[:, -2].min(initial=extent))
        spots[:, -2:] = rounded(spots[:, -2:], 2)
        rate = max(found.even, priors.LEAST_EVEN * len(rows)) / exposure / recording.share
        density = spot_density(spots, places) + found.recent * len(rows) / exposure
        uneven = density * stretches * volume / recording.share
        outside = 1 - found.patches.recurrence if found.patches else 1
        surplus = (rate * recording.share + spots[:, -1].sum()) * exposure - outside * len(rows)
        own_gain = float(np.log((rate + uneven) / self.rate).sum()) - surplus
        kept = spots if len(spots) else None
        return found.gain, FalseAlarms(rate, None, kept, found.patches, own_gain - found.gain)


def places_and_stretches(recording: Recording, rows: Index) -> tuple[Array, Array]:
    """Return the positions of some detections, and the volume there for a unit of measurement."""
    table, parts = recording.table, []
    looks = table.looks[rows]
    columns = rows - table.firsts[looks]
    for same in np.split(np.arange(len(rows)), np.diff(looks).nonzero()[0] + 1):
        scan = recording.looks[looks[same[0]]].measured
        for model, every in scan.groups:
            own = columns[same] if len(scan.groups) == 1 else np.intersect1d(every, columns[same])
            mapping = recording.mapping[: len(scan.points)]
            parts.append(places_of(model, scan.points.take(own, 1), mapping))
    places, stretches = (np.concatenate(own, -1) for own in zip(*parts, strict=True))
    return places, stretches
