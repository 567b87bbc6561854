"""From a scan of points to a scan with one detection for each cluster."""

import numpy as np

from .._maths.arrays import Index, Matrix, Stack, Vector, largest, span
from .._maths.gaussian import Mixture
from .._maths.inversion import tangents
from .._maths.overlaps import overlapping, strongest_of
from .._models import checks, clusters, models
from .._models.cells import numbers_of
from .._models.measurement_set import MeasurementSet
from .._models.rows import column_of
from .._models.traits import BoxSize
from .extent import Extent, estimates_of, prior_of, spreads_of, tallies_of
from .measurement_cells import cells_of, extents_of
from .sharing import Claimants, Sharing, are_plain, clusters_of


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
    errors = extents_of(sets, extent.spread_weight) / (sets.weights * sharing.clarities())
    centres, blurs = _measured(extent, like, sharing.sets(states).means, errors)
    columns = {
        clusters.POINTS: clusters.points_by(sharing.owners, scan.detections),
        clusters.COUNT: np.bincount(sharing.owners).tolist(),
        clusters.BLUR: blurs.T.tolist(),
        clusters.TALLY: tallies_of(sets, are_plain(sharing.owners, cells)).T.tolist(),
    }
    return clusters.as_clusters(like, centres, columns)


def overlaps_in(scan: MeasurementSet, box: BoxSize) -> tuple[Index, Index, Vector]:
    """Return the pairs of a scan's boxes that overlap much, and by how much."""
    nothing = [None] * len(scan.detections)
    sizes = [numbers_of(column_of(scan.detections, own) or nothing) for own in box.columns]
    centres = np.zeros((2, len(nothing)))
    for model, columns in scan.filled_groups:
        states = models.implied_states(model, scan.points_of(columns))
        centres[:, columns] = np.nan if states is None else states[[*box.mapping]]
    return overlapping(centres, np.where(np.isfinite(centres), sizes, 0))


def with_doubles_as_one(scan: MeasurementSet, box: BoxSize, strengths: Vector) -> MeasurementSet:
    """Let the strongest of some boxes that overlap enough stand for them all."""
    one, other, overlaps = overlaps_in(scan, box)
    if not (is_double := overlaps >= box.overlap).any():
        return scan
    return clusters.with_heads_only(scan, strongest_of(one[is_double], other[is_double], strengths))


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
