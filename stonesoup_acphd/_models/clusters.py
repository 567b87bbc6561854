"""Scans in which one detection stands for several points.

Such a detection has the further cells of the point nearest to its centre, and the keys below.
Those bear the package's name, since a sensor that clusters by itself writes such columns too.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from stonesoup.types.angle import Angle
from stonesoup.types.detection import Detection

from .._maths.arrays import Index, Matrix, group, members, span
from . import models
from .cells import Cell
from .measurement_set import MeasurementSet, ModelGroup
from .rows import Rows, column_of, some_of, times_of, titles_of

POINTS = "acphd_points"
COUNT = "acphd_count"
BLUR = "acphd_blur"
"""The variance of each measured value that comes from the scatter of the points."""
TALLY = "acphd_tally"
"""What it adds to a target's sums."""
KEYS = POINTS, COUNT, BLUR, TALLY


def is_clustered(scan: MeasurementSet) -> bool:
    """Tell whether a scan's detections are the centres of clusters."""
    found = scan.detections
    return isinstance(found, Rows) and bool(found.columns.get(COUNT))


def as_clusters(
    heads: MeasurementSet, centres: Matrix, columns: Mapping[str, list[Cell]]
) -> MeasurementSet:
    """Return a scan of centres (p, m), each of which is like one of some points in all else."""
    found = heads.detections
    if isinstance(found, Rows):
        kinds, owners = found.kinds, found.models
    else:
        kinds = [
            type(own) if isinstance(own, Angle) else float for own in found[0].state_vector.flat
        ]
        owners = [own.measurement_model for own in found]
    cells = {title: [*column_of(found, title)] for title in sorted(titles_of(found), key=str)}
    rows = Rows(centres, kinds, times_of(found), owners, {**cells, **columns})
    return replace(heads, detections=rows, points=rows.points())


def points_by(owners: Index, detections: Sequence[Detection]) -> list[Sequence[Detection]]:
    """Return the detections of each owner."""
    order, starts = members(owners, span(owners))
    return [some_of(detections, own) for own in np.split(order, starts[1:-1])]


def cells_within(detections: Sequence[Detection], title: str, at: Sequence[int]) -> Iterator[list]:
    """Yield, for some detections, one cell of each point that they stand for."""
    cells, points = column_of(detections, title), column_of(detections, POINTS)
    for row in at:
        if points and (own := points[row]):
            yield [cell for part in cells_within(own, title, range(len(own))) for cell in part]
        else:
            yield [cells[row]]


def with_equals_as_one(scan: MeasurementSet) -> MeasurementSet:
    """Make a cluster of equal reports, which several receivers can pass on."""
    _, firsts, index = np.unique(scan.points, axis=1, return_index=True, return_inverse=True)
    return with_heads_only(scan, firsts[index.ravel()])


def with_heads_only(scan: MeasurementSet, heads: Index) -> MeasurementSet:
    """Let some detections stand for the others, given the one that each goes with."""
    kept, owners = group(heads)
    if len(kept) == len(heads):
        return scan
    own = scan.take(kept)
    if isinstance(rows := own.detections, Rows):  # a user's own objects stay as they are
        rows.columns = {**rows.columns, POINTS: points_by(owners, scan.detections)}
    return replace(own, given=kept if scan.given is None else scan.given[kept])


def blurs_of(scan: MeasurementSet) -> Matrix:
    """Return the `BLUR` (p, m) of a scan's detections, which is zero for points."""
    if not is_clustered(scan):
        return np.zeros(scan.points.shape)
    return np.reshape(column_of(scan.detections, BLUR), scan.points.shape[::-1]).T


def with_own_noise(scan: MeasurementSet) -> MeasurementSet:
    """Add each cluster's blur to its noise.

    The variances are rounded to a power of two times the model's, so that few models serve all.
    """
    if not all(models.has_covariance(model) for model, _ in scan.groups):
        return scan
    blurs, groups, order = blurs_of(scan), [], list[int]()
    for model, columns in scan.groups:
        variances = scan.arrays(model).noise.diagonal()
        powers = np.rint(np.log2(1 + blurs[:, columns].T / variances)).tolist()
        alike: dict[tuple[float, ...], list[int]] = {}
        for column, power in zip(columns.tolist(), powers, strict=True):
            alike.setdefault(tuple(power), []).append(column)
        for power, own in sorted(alike.items()):
            noisier = models.with_noise(model, np.sqrt(variances * np.exp2(power)))
            groups.append(ModelGroup(noisier, len(order) + np.arange(len(own))))
            order += own
    index = np.array(order)
    return replace(
        scan,
        detections=some_of(scan.detections, index),
        points=scan.points.take(index, 1),
        groups=groups,
        delays=None if scan.delays is None else scan.delays[index],
        noise=None,
        given=index if scan.given is None else scan.given[index],
    )
