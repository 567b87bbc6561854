"""Targets that give many points a scan: how far those spread, and how many there are."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from stonesoup.base import Property

from ..._maths.algebra.gaussian import Kernels
from ..._maths.algebra.inversion import tangents
from ..._maths.arrays import Index, Mask, Matrix, Stack, Vector, largest, ratio, span
from ..._maths.extents.clumps import Prior, clumps_of, extents_of
from ..._maths.extents.sharing import Claimants, Sharing, are_plain, clusters_of
from ..._maths.traits import TALLY, Trait
from .. import checks, models
from ..sensing import clusters
from ..sensing.measurements import MeasurementSet
from .traits import Cells, TraitModel, as_values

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
        pairs = zip(*self._entries, strict=True)
        return ["point_rate", *(f"extent_{'xyz'[row]}{'xyz'[column]}" for row, column in pairs)]

    @property
    def spreads(self) -> Vector:
        """That along each axis."""
        return np.zeros(len(self.mapping)) + self.spread

    @property
    def prior(self) -> Prior:
        """What holds for any clump."""
        return Prior(self.spread_weight, self.reach, self.min_points)

    def plan(self) -> list[Trait]:
        ndim = len(self.mapping)
        return [Trait(TALLY, 1 / self.memory)] * (_SCATTER + ndim * (ndim + 1) // 2)

    def beliefs(self, cells: Cells, seconds: float, names: dict[float, str]) -> Matrix:
        nothing = [0.0] * len(self.plan())
        return np.reshape([own or nothing for own in cells(clusters.TALLY)], (-1, len(nothing))).T

    def values(self, beliefs: Matrix, names: Mapping[float, str]) -> list[list[Any]]:
        extents = self._extents(beliefs) * np.outer(self.spreads, self.spreads)[..., None]
        return [*map(as_values, (self._rates(beliefs), *extents[self._entries]))]

    def clustered(self, scan: MeasurementSet, targets: Kernels | None = None) -> MeasurementSet:
        """Return a scan with one detection for each cluster of its points.

        The ``targets`` have one kernel each, which weighs their chance to be detected, and has
        their beliefs as its traits.
        """
        if (states := self._states_of(scan)) is None:
            return scan
        points = self._in_spreads(states)
        clumps = clumps_of(points, self.prior)
        sharing = Sharing.whole(clumps)
        if targets is not None and len(targets.weights):
            sharing = clusters_of(points, clumps, self._claimants(targets), self.reach)
        owners = sharing.owners
        misses = np.square(points - sharing.sets(points).means[:, owners]).sum(axis=0)
        heads = largest(owners, -misses.round(9), span(owners))  # two are equally near
        sharing = sharing.renumbered(heads.argsort().argsort())
        is_plain = are_plain(sharing.owners, clumps)
        return self._gathered(scan, states, sharing, np.sort(heads), is_plain)

    @property
    def _entries(self) -> tuple[Index, Index]:
        rows, columns = np.tril_indices(len(self.mapping))
        return columns, rows

    def _rates(self, beliefs: Matrix) -> Vector:
        return (self.rate + beliefs[_POINTS]) / (1 + beliefs[_CLUSTERS])

    def _extents(self, beliefs: Matrix) -> Stack:
        """Return the extents in units of the spread."""
        ndim, (rows, columns) = len(self.mapping), self._entries
        scatters = np.empty((ndim, ndim, beliefs.shape[1]))
        scatters[rows, columns] = scatters[columns, rows] = beliefs[_SCATTER:]
        scatters += self.spread_weight * np.eye(ndim)[..., None]
        return scatters / (self.spread_weight + beliefs[_POINTS] - beliefs[_CLUSTERS])

    def _in_spreads(self, states: Matrix) -> Matrix:
        return states[[*self.mapping]] / self.spreads[:, None]

    def _states_of(self, scan: MeasurementSet) -> Matrix | None:
        """Return what a scan's points imply, or None if they are not to be clustered."""
        is_named = self.sensors is not None
        if not scan.detections or (is_named and scan.sensor not in map(str, self.sensors)):
            return None
        states = np.empty((scan.groups[0].model.ndim_state, len(scan.detections)))
        checks.dimensions("the mapping of Extent", self.mapping, len(states))
        for model, columns in scan.groups:
            if (own := models.implied_states(model, scan.points_of(columns))) is None:
                if is_named:
                    raise ValueError(f"Extent needs positions, but {scan.sensor} gives directions")
                return None
            states[:, columns] = own
        if not np.isfinite(states).all():
            point = scan.points[:, np.isfinite(states).all(axis=0).argmin()].tolist()
            raise ValueError(f"Extent needs positions, but no state is measured as {point}")
        return states

    def _claimants(self, targets: Kernels) -> Claimants:
        beliefs, mapping = targets.side["traits"], [*self.mapping]
        covars = targets.covars[np.ix_(mapping, mapping)]
        covars /= np.outer(self.spreads, self.spreads)[..., None]
        places = Kernels.unlabelled(self._in_spreads(targets.means), covars, targets.weights)
        plainness = ratio(beliefs[_PLAIN], beliefs[_CLUSTERS])
        return Claimants(places, self._extents(beliefs), self._rates(beliefs), plainness)

    def _gathered(
        self, scan: MeasurementSet, states: Matrix, sharing: Sharing, heads: Index, is_plain: Mask
    ) -> MeasurementSet:
        """Make the scan of some clusters, each of which has one of its points as its head."""
        sets, like = sharing.sets(self._in_spreads(states)), scan.take(heads)
        middles, counts = sharing.sets(states).means, np.maximum(sets.weights, 1)
        errors = extents_of(sets, self.spread_weight) / (counts * sharing.clarities())
        centres, blurs = np.empty(like.points.shape), np.empty(like.points.shape)
        for model, own in like.groups:
            centres[:, own], slopes = tangents(scan.arrays(model), middles.take(own, 1))
            slopes = slopes[:, [*self.mapping]] * self.spreads[:, None]
            blurs[:, own] = np.einsum("pi...,ij...,pj...->p...", slopes, errors[..., own], slopes)
        tallies = np.vstack(
            [np.ones(len(heads)), counts, is_plain, sets.covars[self._entries] * counts]
        )
        columns = {
            clusters.POINTS: clusters.points_by(sharing.owners, scan.detections),
            clusters.COUNT: np.bincount(sharing.owners).tolist(),
            clusters.BLUR: blurs.T.tolist(),
            clusters.TALLY: tallies.T.tolist(),
        }
        return clusters.as_clusters(like, centres, columns)
