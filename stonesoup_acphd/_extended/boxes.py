"""Detections that are boxes: their sizes, and one box for each target."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel

from .._maths.arrays import Index, Mask, Matrix, Stack, Vector
from .._maths.feature_values import (
    box_beliefs,
    box_sizes,
    shapes_of,
)
from .._maths.gaussian import Mixture
from .._maths.overlaps import LEAST_OVERLAP, overlapping, strongest_of
from .._maths.traits import Trait
from .._models import checks, clusters, models
from .._models.cells import numbers_of
from .._models.measurement_set import MeasurementSet
from .._models.rows import column_of
from .._models.traits import Cells, NumericTrait, ShapeModel, TraitValue, as_values, population_of

_BLURRED = 1 / 6
"""A missed box is reported while its centre's deviation is below this share of its size. At twice
that, it would overlap the true one by a half."""


class BoxSize(ShapeModel):
    """The size of a box whose centre is the measurement.

    The noise of the sensor, of the motion and of a birth then grows with a box's height. The
    models, which must be linear, state it for a box of the mean height.
    """

    height: NumericTrait = Property(doc="The height. It must be logarithmic.")
    shape: NumericTrait = Property(
        doc="The width over the height, likewise. Its column is that of the width."
    )
    mapping: Sequence[int] = Property(default=(0, 2), doc="The state's position dimensions.")
    overlap: float = Property(
        default=None,
        doc="Boxes of one scan that have this intersection over union, from 0.4 up, are one "
        "target's. The strongest stands for them. By default each box stands by itself.",
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        if self.overlap is not None:
            checks.number("overlap", self.overlap, LEAST_OVERLAP, 1)
        for name in "height", "shape":
            if not checks.instance(name, getattr(self, name), NumericTrait).logarithmic:
                raise ValueError(f"{name} must have logarithmic set to true")
        if len(checks.dimensions("mapping", self.mapping)) != 2:
            raise ValueError(f"mapping must have two dimensions, not {self.mapping}")

    @property
    def columns(self) -> list[str]:
        return [self.shape.column, self.height.column]

    @property
    def titles(self) -> list[str]:
        return ["width", "height"]

    def plan(self) -> list[Trait]:
        return self.height.plan() + self.shape.plan()

    def beliefs(self, cells: Cells, seconds: float, names: dict[float, str]) -> Matrix:
        widths, heights = map(numbers_of, map(cells, self.columns))
        beliefs, negative = box_beliefs(widths, heights, seconds, *self._populations())
        _refuse_negative(widths, heights, negative)
        return beliefs

    def sizes(self, beliefs: Matrix) -> Matrix:
        """Return the width and the height that each belief stands for."""
        return box_sizes(beliefs, *self._populations())

    def values(self, beliefs: Matrix, names: Mapping[float, str]) -> Sequence[Sequence[TraitValue]]:
        both, count = as_values(self.sizes(beliefs).ravel()), beliefs.shape[1]
        return [both[:count], both[count:]]

    @property
    def noise_scale(self) -> float:
        return float(self.height.spread)

    def partitioned(
        self, scan: MeasurementSet, strengths: Callable[[], Vector], targets: Callable[[], Mixture]
    ) -> MeasurementSet:
        if not all(_is_linear(scan, model) for model, _ in scan.filled_groups):
            raise ValueError(
                "BoxSize needs a linear Gaussian measurement_model, and no scan_period"
            )
        return scan if self.overlap is None else with_doubles_as_one(scan, self, strengths())

    def is_blurred(self, beliefs: Matrix, covars: Stack) -> Mask:
        rows = [*self.mapping]
        if max(rows) >= len(covars):
            checks.dimensions("the mapping of BoxSize", rows, len(covars))
        return (covars[rows, rows] / self.sizes(beliefs) ** 2).sum(axis=0) > _BLURRED**2

    def _populations(self) -> tuple[Vector, Vector]:
        return population_of(self.height), population_of(self.shape)


def heights_and_shapes(widths: Vector, heights: Vector) -> tuple[Vector, Vector]:
    """Return the heights of some boxes, and their widths over those. An empty box has no shape."""
    shapes, negative = shapes_of(widths, heights)
    _refuse_negative(widths, heights, negative)
    return heights, shapes


def _refuse_negative(widths: Vector, heights: Vector, at: int) -> None:
    if at >= 0:
        raise ValueError(f"a box cannot have a negative size: {widths[at]:g} by {heights[at]:g}")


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


def _is_linear(scan: MeasurementSet, model: MeasurementModel) -> bool:
    is_linear = models.is_gaussian(model) and scan.arrays(model).matrix is not None
    return is_linear and scan.delays is None
