"""Targets that come from other targets: by division, or by spawning."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from stonesoup.base import Base, Property
from stonesoup.types.array import CovarianceMatrix

from .._maths.arrays import Index, Matrix, group
from .._maths.gaussian import UNLABELLED, Mixture, merge
from .._models import checks


class Spawn(Base):
    """Base class of the events by which one target becomes two."""

    probability: float = Property(doc="The chance that a target has one in a time unit.")

    ends_parent: ClassVar[bool]

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.number("probability", self.probability, 0, 1 - 1e-9)

    @abstractmethod
    def offset_covar(self, ndim: int) -> Matrix:
        """Return the covariance of a child's state about its parent's, at the start of the step."""


class Spawning(Spawn):
    """A target releases one child and goes on, as an aircraft releases a drone."""

    covar: CovarianceMatrix = Property(
        doc="The covariance of the child's state about its parent's, when it is released."
    )

    ends_parent = False

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self.covar = CovarianceMatrix(checks.covariance("covar", self.covar))

    def offset_covar(self, ndim: int) -> Matrix:
        if len(self.covar) != ndim:
            raise ValueError(
                f"spawn has {len(self.covar)} state dimensions, but transition_model has {ndim}"
            )
        return np.asarray(self.covar, dtype=float)


class Division(Spawn):
    """A target ends, and two children begin on opposite sides of it, as when a cell divides."""

    distance: float = Property(doc="The median distance between the children, at their first scan.")
    distance_spread: float = Property(
        default=0.3, doc="The standard deviation of its logarithm; 0.3 is about 30%."
    )
    shift: float = Property(
        default=0.0,
        doc="How far their midpoint strays from the parent's course, as a standard deviation.",
    )
    mapping: Sequence[int] = Property(default=(0, 2), doc="The state's position dimensions.")
    size: str = Property(
        default=None,
        doc="The column of a `NumericTrait` in the updater's evidence that is a size, if smoothing "
        "is to use that.",
    )
    size_ratio: float = Property(default=0.5, doc="A child's size over its parent's.")
    size_spread: float = Property(default=0.2, doc="The standard deviation of that ratio's log.")

    ends_parent = True

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        for name in "distance", "size_ratio", "size_spread":
            checks.positive(name, getattr(self, name))
        checks.number("distance_spread", self.distance_spread, 1e-3, 3)
        checks.number("shift", self.shift, 0)
        checks.dimensions("mapping", self.mapping)

    def offset_covar(self, ndim: int) -> Matrix:
        rows, covar = (
            checks.dimensions("the mapping of spawn", self.mapping, ndim),
            np.zeros((ndim, ndim)),
        )
        mean_square = self.distance**2 * math.exp(2 * self.distance_spread**2)
        covar[rows, rows] = mean_square / (4 * len(rows)) + self.shift**2
        return covar


def chance_in(spawn: Spawn, units: float) -> float:
    """Return the chance of an event over some time units. A target has at most one a step."""
    return -math.expm1(units * math.log1p(-spawn.probability))


def with_children(spawn: Spawn, components: Mixture, chance: float) -> tuple[Mixture, Mixture]:
    """Return the components that go on as they are, and the children, who are still to be moved.

    A child is unlabelled, and has its parent's label plus one in the side array "parents". In a
    division the parent's label goes on as the other child. The children of a target that was never
    detected lie as it does.
    """
    is_known = components.labels != UNLABELLED
    known = components.take(is_known.nonzero()[0])
    hypotheses = {name: own for name, own in known.side.items() if name == "hypotheses"}
    keys, index = group(hypotheses.get("hypotheses", known.labels))
    parents = merge(Mixture(*known[:4], {"labels": known.labels, **hypotheses}), index, len(keys))
    labels = parents.side.get("labels", keys)
    covars = parents.covars + spawn.offset_covar(len(parents.means))[..., None]
    children = Mixture.unlabelled(parents.means, covars, chance * parents.weights)
    parts = [children.beside(parents=labels + 1)]
    if spawn.ends_parent:
        side = {name: parents.side[name] for name in hypotheses.keys() & parents.side}
        parts.append(children._replace(labels=labels, side=side))
    factors = np.where(is_known, 1 - chance * spawn.ends_parent, 1 + chance)
    return components.weighted(factors * components.weights), Mixture.concatenate(parts)


def with_parents(components: Mixture, sources: Index, first_new: int) -> Mixture:
    """Note the parent of each new label that comes from a known one: the label among ``sources``.

    That is how a child begins under the PHD and CPHD filters, whose labels can feed two detections.
    """
    is_child = (components.labels >= first_new) & (sources != UNLABELLED)
    return components.beside(parents=np.where(is_child, sources + 1, components.side["parents"]))
