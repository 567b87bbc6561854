"""Targets that give many points a scan: their spread and rate, and the partition of a scan."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from stonesoup.base import Property

from .._maths.arrays import Index, Mask, Matrix, Stack, Vector, largest, ratio, span
from .._maths.gaussian import Mixture
from .._maths.inversion import tangents
from .._maths.traits import TALLY, Trait
from .._models import checks, clusters, models
from .._models.measurement_set import MeasurementSet
from .._models.traits import Cells, ShapeModel, TraitValue, as_values
from .measurement_cells import Prior, cells_of, extents_of
from .sharing import Claimants, Sharing, are_plain, clusters_of

POINT_COUNT = "points"
"""The title under which a track reports the number of points that fed it."""
_CLUSTERS, _POINTS, _PLAIN, _SCATTER = range(4)
"""The rows of a target's sums. The scatter, in units of the spread, has one for each entry."""


class Extent(ShapeModel):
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
    independent_points: float = Property(
        default=None,
        doc="A centre is no surer than the mean of so many points; by default, of all that it has. "
        "Set it where they come in streaks, or where a limb now and then joins a body.",
    )

    counts_points = True

    def __init__(self, *args: object, **kwargs: object) -> None:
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
        if self.independent_points is not None:
            checks.number("independent_points", self.independent_points, 1)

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

    def values(self, beliefs: Matrix, names: Mapping[float, str]) -> Sequence[Sequence[TraitValue]]:
        extents, rates, _ = estimates_of(self, beliefs)
        extents *= np.outer(spreads_of(self), spreads_of(self))[..., None]
        return [*map(as_values, (rates, *extents[_entries(len(extents))]))]

    def partitioned(
        self, scan: MeasurementSet, strengths: Callable[[], Vector], targets: Callable[[], Mixture]
    ) -> MeasurementSet:
        if scan.detections and not clusters.is_clustered(scan):
            scan = clustered(self, scan, targets())
        return clusters.with_own_noise(scan) if clusters.is_clustered(scan) else scan

    def is_blurred(self, beliefs: Matrix, covars: Stack) -> Mask:
        return np.zeros(beliefs.shape[1], dtype=bool)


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


def clustered(
    extent: Extent, scan: MeasurementSet, targets: Mixture | None = None
) -> MeasurementSet:
    """Return the clusters of a scan, or the scan itself if the extent does not hold for it.

    The ``targets`` have one component each, which weighs their chance to be detected, and has their
    sums as its traits.
    """
    if (states := _states_of(extent, scan)) is None:
        return scan
    points = _in_spreads(extent, states)
    cells = cells_of(points, prior_of(extent))
    sharing = Sharing.whole(cells)
    if targets is not None and len(targets.weights):
        sharing = clusters_of(points, cells, _claimants(extent, targets), extent.reach)
    sets = sharing.sets(points)
    heads = _heads(sharing.owners, points, sets.means)
    order = heads.argsort()  # so that the clusters keep the order of the scan
    sharing, sets = sharing.renumbered(order.argsort()), sets.take(order)

    like = scan.take(heads[order])
    sets = sets.weighted(np.maximum(sets.weights, 1))
    counts = sets.weights.clip(max=extent.independent_points) * sharing.clarities()
    errors = extents_of(sets, extent.spread_weight) / counts
    centres, blurs = _measured(extent, like, sharing.sets(states).means, errors)
    columns = {
        clusters.POINTS: clusters.points_by(sharing.owners, scan.detections),
        clusters.COUNT: np.bincount(sharing.owners).tolist(),
        clusters.BLUR: blurs.T.tolist(),
        clusters.TALLY: tallies_of(sets, are_plain(sharing.owners, cells)).T.tolist(),
    }
    return clusters.as_clusters(like, centres, columns)


def _states_of(extent: Extent, scan: MeasurementSet) -> Matrix | None:
    """Return what a scan's points imply, or None if they are not to be clustered."""
    is_named = extent.sensors is not None
    if not scan.detections or (is_named and scan.sensor not in map(str, extent.sensors)):
        return None
    states = np.empty((scan.groups[0].model.ndim_state, len(scan.detections)))
    checks.dimensions("the mapping of Extent", extent.mapping, len(states))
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


def _in_spreads(extent: Extent, states: Matrix) -> Matrix:
    return states[[*extent.mapping]] / spreads_of(extent)[:, None]


def _claimants(extent: Extent, targets: Mixture) -> Claimants:
    mapping, spreads = [*extent.mapping], spreads_of(extent)
    covars = targets.covars[np.ix_(mapping, mapping)] / np.outer(spreads, spreads)[..., None]
    places = Mixture.unlabelled(_in_spreads(extent, targets.means), covars, targets.weights)
    return Claimants(places, *estimates_of(extent, targets.side["traits"]))


def _heads(owners: Index, points: Matrix, centres: Matrix) -> Index:
    """Return the point of each cluster that is nearest to its centre."""
    misses = np.square(points - centres[:, owners]).sum(axis=0)
    return largest(owners, -misses.round(9), span(owners))  # the two of a pair are equally near


def _measured(
    extent: Extent, heads: MeasurementSet, states: Matrix, errors: Stack
) -> tuple[Matrix, Matrix]:
    """Return what a sensor measures of some states, and its variances from errors in position."""
    values, variances = np.empty(heads.points.shape), np.empty(heads.points.shape)
    for model, own in heads.groups:
        values[:, own], slopes = tangents(heads.arrays(model), states.take(own, 1))
        slopes = slopes[:, [*extent.mapping]] * spreads_of(extent)[:, None]
        variances[:, own] = np.einsum("pi...,ij...,pj...->p...", slopes, errors[..., own], slopes)
    return values, variances
