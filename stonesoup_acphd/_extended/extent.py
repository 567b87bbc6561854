"""Targets that give many points a scan: how far those spread, and how many there are."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from stonesoup.base import Property

from .._maths.arrays import Index, Mask, Matrix, Stack, Vector, ratio
from .._maths.gaussian import Mixture
from .._maths.traits import TALLY, Trait
from .._models import checks, clusters
from .._models.traits import Cells, TraitModel, as_values
from .measurement_cells import Prior

POINT_COUNT = "points"
"""The title under which a track reports the number of points that fed it."""
_CLUSTERS, _POINTS, _PLAIN, _SCATTER = range(4)
"""The rows of a target's sums. The scatter, in units of the spread, has one for each entry."""


class Extent(TraitModel):
    """Targets give several points a scan, as to a lidar, an imaging radar or a doubling detector.

    Each scan's points are shared out with the help of the tracks, and the filter takes the centre
    of each cluster. So `prob_detect` and the clutter's rate are those of clusters, and the sensor's
    noise is that of a centre, beyond what the scatter of its points accounts for. Each target's own
    extent and rate are estimated.
    """

    spread: float | Sequence[float] = Property(
        doc="The usual standard deviation of a target's points about its position, noise "
        "included; or one for each axis."
    )
    rate: float = Property(default=5.0, doc="The usual number of points of a detected target.")
    mapping: Sequence[int] = Property(default=(0, 2), doc="The state's position dimensions.")
    sensors: Sequence[str] = Property(
        default=None, doc="The sensors that it holds for; by default all that give positions."
    )
    spread_weight: float = Property(
        default=8.0,
        doc="The points that the spread is worth beside a target's own, from 3 up. Lower it if "
        "targets differ in size.",
    )
    reach: float = Property(
        default=3.5, doc="About the spreads within which a point joins a small cluster."
    )
    memory: float = Property(
        default=10.0, doc="The scans over which a target's extent and rate are averaged."
    )
    min_points: int = Property(
        default=2,
        doc="Fewer points make no cluster, and each stands by itself. Raise it where false alarms "
        "are so dense that they fall together.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if len(checks.dimensions("mapping", self.mapping)) not in (2, 3):
            raise ValueError(f"mapping must have two or three dimensions, not {self.mapping}")
        spreads = checks.floats("spread", self.spread)
        if spreads.shape not in ((), (len(self.mapping),)) or (spreads <= 0).any():
            raise ValueError(
                f"spread must be one number above zero, or one for each of mapping's "
                f"{len(self.mapping)} dimensions, not {self.spread}"
            )
        if isinstance(self.sensors, str):
            raise TypeError(f"sensors must be a list of names, not {self.sensors!r}")
        checks.number("rate", self.rate, 1)
        checks.number("spread_weight", self.spread_weight, 3)
        checks.number("reach", self.reach, 1, 10)
        checks.number("memory", self.memory, 1)
        checks.integer("min_points", self.min_points, 2)

    @property
    def columns(self) -> list[str]:
        return []

    @property
    def titles(self) -> list[str]:
        pairs = zip(*_entries(len(self.mapping)), strict=True)
        return ["point_rate", *(f"extent_{'xyz'[row]}{'xyz'[column]}" for row, column in pairs)]

    def plan(self) -> list[Trait]:
        ndim = len(self.mapping)
        return [Trait(TALLY, 1 / self.memory)] * (_SCATTER + ndim * (ndim + 1) // 2)

    def beliefs(self, cells: Cells, seconds: float, names: dict[float, str]) -> Matrix:
        nothing = [0.0] * len(self.plan())
        return np.reshape([own or nothing for own in cells(clusters.TALLY)], (-1, len(nothing))).T

    def values(self, beliefs: Matrix, names: Mapping[float, str]) -> list[list[Any]]:
        extents, rates, _ = estimates_of(self, beliefs)
        extents *= np.outer(spreads_of(self), spreads_of(self))[..., None]
        return [*map(as_values, (rates, *extents[_entries(len(extents))]))]


def spreads_of(extent: Extent) -> Vector:
    """Return the spread along each axis."""
    return np.zeros(len(extent.mapping)) + extent.spread


def prior_of(extent: Extent) -> Prior:
    """Return what holds for any cell.

    The more extents vary, the less Gaussian a target is, and the less a dense piece tells that it
    is one by itself: a radar sees a person's arm as a streak beside the body.
    """
    weight = extent.spread_weight
    return Prior(weight, extent.reach, extent.min_points, telling=weight - 1)


def tallies_of(sets: Mixture, is_plain: Mask) -> Matrix:
    """Return what each of some clusters, in units of the spread, adds to its target's sums."""
    scatters = sets.covars[_entries(len(sets.means))] * sets.weights
    return np.vstack([np.ones(len(is_plain)), sets.weights, is_plain, scatters])


def tallied_sets(extent: Extent, tallies: Matrix) -> Mixture:
    """Return the sets that some tallies are of, each about the origin."""
    ndim, counts = len(extent.mapping), tallies[_POINTS].copy()
    covars = _scatters_of(tallies, ndim) / counts
    return Mixture.unlabelled(np.zeros((ndim, len(counts))), covars, counts)


def estimates_of(extent: Extent, beliefs: Matrix) -> tuple[Stack, Vector, Vector]:
    """Return some targets' extents in units of the spread, their rates, and their plainness."""
    ndim, weight = len(extent.mapping), extent.spread_weight
    scatters, seen, points = _scatters_of(beliefs, ndim), beliefs[_CLUSTERS], beliefs[_POINTS]
    extents = (weight * np.eye(ndim)[..., None] + scatters) / (weight + points - seen)
    return extents, (extent.rate + points) / (1 + seen), ratio(beliefs[_PLAIN], seen)


def _scatters_of(tallies: Matrix, ndim: int) -> Stack:
    (rows, columns), scatters = _entries(ndim), np.empty((ndim, ndim, tallies.shape[1]))
    scatters[rows, columns] = scatters[columns, rows] = tallies[_SCATTER:]
    return scatters


def _entries(ndim: int) -> tuple[Index, Index]:
    """Return the rows and the columns of xx, xy, yy, and then of those with z."""
    rows, columns = np.tril_indices(ndim)
    return columns, rows
