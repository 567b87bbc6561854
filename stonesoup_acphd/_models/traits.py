"""Evidence of which target a detection is: its size, its class, its identity, or its box."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from typing import Any

import numpy as np
from stonesoup.base import Base, Property, clearable_cached_property

from .._maths.arrays import Matrix, Vector
from .._maths.feature_values import (
    Population,
    box_beliefs,
    box_sizes,
    number_beliefs,
    number_estimates,
    shapes_of,
)
from .._maths.overlaps import LEAST_OVERLAP
from .._maths.traits import CLASS, NUMBER, ROWS, Trait
from . import checks
from .cells import named, numbers_of

Cells = Callable[[str], Sequence[Any]]
"""Gives the cells of a column, one for each detection."""
Described = dict[str, list[Any]]
"""By its title, one value or None for each target."""

_FOREVER = 1e300


class TraitModel(Base):
    """Base class of what a target carries from one detection to the next."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.instance("column", getattr(self, "column", ""), str)

    @property
    def columns(self) -> list[str]:
        """Those that it reads."""
        return [self.column]

    @property
    @abstractmethod
    def titles(self) -> list[str]:
        """Those under which a track reports it."""

    @abstractmethod
    def plan(self) -> list[Trait]:
        """Return its parts, as the maths take them."""

    @abstractmethod
    def beliefs(self, cells: Cells, seconds: float, names: dict[float, str]) -> Matrix:
        """Return what each detection tells by itself. Its codes are added to ``names``."""

    @abstractmethod
    def values(self, beliefs: Matrix, names: Mapping[float, str]) -> list[list[Any]]:
        """Return, for each title, what some beliefs say."""


class NumericTrait(TraitModel):
    """A number that a target keeps, or changes slowly, such as its area."""

    column: str = Property(doc="The key in a detection's metadata, or the column of a file.")
    mean: float = Property(doc="Its mean over all targets, and over false alarms.")
    spread: float = Property(doc="Its standard deviation among them.")
    noise: float = Property(doc="The standard deviation of a detection's value about its target's.")
    logarithmic: bool = Property(
        default=False, doc="Whether those three are of its natural logarithm, as suits a size."
    )
    memory: timedelta = Property(
        default=None, doc="The time in which it drifts by about the spread; by default it stays."
    )
    error: float = Property(
        default=0.01, doc="The chance that a detection has the value of a random target."
    )
    change: float = Property(
        default=0.0, doc="The chance, at each detection, that the target's own is drawn anew."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.number("mean", self.mean)
        checks.positive("spread", self.spread)
        checks.positive("noise", self.noise)
        checks.probability("error", self.error)
        checks.probability("change", self.change)
        if self.memory is not None:
            self.memory = checks.duration("memory", self.memory)

    @property
    def titles(self) -> list[str]:
        return [f"{self.column}_estimate"]

    def plan(self) -> list[Trait]:
        memory = _FOREVER if self.memory is None else self.memory.total_seconds()
        return [Trait(NUMBER, self.change, memory)]

    def beliefs(self, cells: Cells, seconds: float, names: dict[float, str]) -> Matrix:
        return self.beliefs_of(numbers_of(cells(self.column)), seconds)

    def beliefs_of(self, values: Vector, seconds: float | Vector) -> Matrix:
        """Return what each of some numbers tells by itself."""
        beliefs = number_beliefs(values, 0.0, self._population)
        beliefs[-1] = seconds
        return beliefs

    def estimates(self, beliefs: Matrix) -> Vector:
        """Return the value that each belief stands for, or NaN if it knows nothing."""
        return number_estimates(beliefs, self._population)

    def values(self, beliefs: Matrix, names: Mapping[float, str]) -> list[list[Any]]:
        return [as_values(self.estimates(beliefs))]

    @clearable_cached_property("mean", "spread", "noise", "error", "logarithmic")
    def _population(self) -> Vector:
        own = Population(self.mean, self.spread, self.noise, self.error, bool(self.logarithmic))
        return np.array(own, dtype=float)


class _Nominal(TraitModel):
    """What classes and identities share: two values are the same, or they are not."""

    column: str = Property(doc="The key in a detection's metadata, or the column of a file.")
    error: float = Property(
        default=0.02, doc="The chance that a detection has the value of a random target."
    )
    change: float = Property(
        default=0.0, doc="The chance, at each detection, that the target's own is drawn anew."
    )
    rarity: float = Property(
        default=0.01, doc="The share of the targets that have a value, unless that is stated."
    )
    shares: Mapping[str, float] = Property(
        default=None, doc="That share for some values, among targets and among false alarms."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.probability("error", self.error)
        checks.probability("change", self.change)
        checks.number("rarity", self.rarity, 1e-12, 1)
        if self.shares is not None:
            self.shares = {
                named(value)[1]: checks.number(f"the share of {value}", share, 1e-12, 1)
                for value, share in checks.instance("shares", self.shares, Mapping).items()
            }

    @property
    def titles(self) -> list[str]:
        return [f"{self.column}_estimate", f"{self.column}_probability"]

    def plan(self) -> list[Trait]:
        return [Trait(CLASS, self.change)]

    def beliefs(self, cells: Cells, seconds: float, names: dict[float, str]) -> Matrix:
        found, shares, rarity = [*map(named, cells(self.column))], self.shares or {}, self.rarity
        names.update(found)
        beliefs = np.zeros((ROWS[CLASS], len(found)))
        beliefs[0] = [code for code, _ in found]
        beliefs[1] = (beliefs[0] > 0) * (1 - self.error)
        beliefs[2] = [shares.get(name, rarity) for _, name in found]
        return beliefs

    def values(self, beliefs: Matrix, names: Mapping[float, str]) -> list[list[Any]]:
        codes, weights, shares = beliefs[0::3], beliefs[1::3], beliefs[2::3]
        chances = weights + (1 - weights.sum(axis=0)) * shares
        best, each = chances.argmax(axis=0), np.arange(beliefs.shape[1])
        likeliest = [names.get(code) or None for code in codes[best, each].tolist()]
        pairs = zip(likeliest, chances[best, each].round(6).tolist(), strict=True)
        return [likeliest, [name and chance for name, chance in pairs]]


class ClassTrait(_Nominal):
    """A target's class, such as car or cyclist. Any number of values takes the same memory."""


class Identity(_Nominal):
    """A name that few targets share, such as a ship's MMSI. It may be missing or mistyped.

    It is evidence as a class is. Besides, a track that shows the name of an earlier one gets that
    one's id, if it can have got there in the time between them.
    """

    max_speed: float = Property(doc="The highest speed of a target, for that test.")
    max_silence: timedelta = Property(
        default=timedelta(days=1), doc="The time after which a name is forgotten."
    )
    mapping: Sequence[int] = Property(default=(0, 2), doc="The state's position dimensions.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.number("max_speed", self.max_speed, 0)
        self.max_silence = checks.duration("max_silence", self.max_silence)
        checks.dimensions("mapping", self.mapping)


class BoxSize(TraitModel):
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

    def __init__(self, *args: Any, **kwargs: Any) -> None:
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

    def values(self, beliefs: Matrix, names: Mapping[float, str]) -> list[list[Any]]:
        both, count = as_values(self.sizes(beliefs).ravel()), beliefs.shape[1]
        return [both[:count], both[count:]]

    def _populations(self) -> tuple[Vector, Vector]:
        return self.height._population, self.shape._population


def heights_and_shapes(widths: Vector, heights: Vector) -> tuple[Vector, Vector]:
    """Return the heights of some boxes, and their widths over those. An empty box has no shape."""
    shapes, negative = shapes_of(widths, heights)
    _refuse_negative(widths, heights, negative)
    return heights, shapes


def _refuse_negative(widths: Vector, heights: Vector, at: int) -> None:
    if at >= 0:
        raise ValueError(f"a box cannot have a negative size: {widths[at]:g} by {heights[at]:g}")


def as_values(values: Vector) -> list[float | None]:
    """Return numbers as a track reports them: with None for NaN."""
    return [own if own == own else None for own in values.tolist()]
