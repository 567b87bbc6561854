"""Evidence of which target a detection is: its size, its class, its identity, or its box."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta

import numpy as np
from stonesoup.base import Base, Property, clearable_cached_property

from .._maths.arrays import Mask, Matrix, Stack, Vector
from .._maths.feature_values import (
    Population,
    number_beliefs,
    number_estimates,
)
from .._maths.gaussian import Mixture
from .._maths.traits import CLASS, NUMBER, ROWS, Trait
from . import checks
from .cells import bare, named, numbers_of
from .measurement_set import MeasurementSet

Cells = Callable[[str], Sequence[object]]
"""Gives the cells of a column, one for each detection."""
TraitValue = float | str | None
Described = dict[str, Sequence[TraitValue]]
"""By its title, one value or None for each target."""

_PLACEHOLDERS = ("0", "-1", "none", "unknown")
_FOREVER = 1e300


class TraitModel(Base):
    """Base class of what a target carries from one detection to the next."""

    def __init__(self, *args: object, **kwargs: object) -> None:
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
    def values(self, beliefs: Matrix, names: Mapping[float, str]) -> Sequence[Sequence[TraitValue]]:
        """Return, for each title, what some beliefs say."""


class ShapeModel(TraitModel):
    """Base class of the traits that make a target more than a point: a box, or an extent."""

    counts_points = False  # whether a track reports the number of its points

    @property
    def noise_scale(self) -> float | None:
        # The log of the factor on a target's noise, for each unit of its first trait.
        return None

    @abstractmethod
    def partitioned(
        self, scan: MeasurementSet, strengths: Callable[[], Vector], targets: Callable[[], Mixture]
    ) -> MeasurementSet:
        """Return a scan with one detection for each target.

        It may ask for the log likelihood ratio of each detection, and for one component for each
        predicted target, which weighs its chance to be detected and has this model's traits.
        """

    @abstractmethod
    def is_blurred(self, beliefs: Matrix, covars: Stack) -> Mask:
        """Tell which targets are too unsure of their places to be reported while unseen."""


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

    def __init__(self, *args: object, **kwargs: object) -> None:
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

    def scaled(self, beliefs: Matrix, ratio: float, spread: float) -> Matrix:
        """Return beliefs about the values times a ratio, whose log has some standard deviation."""
        weights, means, sureness, times = beliefs
        if self.logarithmic:
            means = means + np.log(ratio) / self.spread
            variances = 1 - sureness + (spread / self.spread) ** 2
        else:
            values = ratio * (self.mean / self.spread + means)
            means = values - self.mean / self.spread
            variances = ratio**2 * (1 - sureness) + (spread * values) ** 2
        return np.array([weights, means, (1 - variances).clip(0), times])

    def estimates(self, beliefs: Matrix) -> Vector:
        """Return the value that each belief stands for, or NaN if it knows nothing."""
        return number_estimates(beliefs, self._population)

    def values(self, beliefs: Matrix, names: Mapping[float, str]) -> Sequence[Sequence[TraitValue]]:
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

    def __init__(self, *args: object, **kwargs: object) -> None:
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
        found, shares = [*map(self._named, cells(self.column))], self.shares or {}
        names.update(found)
        beliefs = np.zeros((ROWS[CLASS], len(found)))
        beliefs[0] = [code for code, _ in found]
        beliefs[1] = (beliefs[0] > 0) * (1 - self.error)
        beliefs[2] = [shares.get(name, self.rarity) for _, name in found]
        return beliefs

    def values(self, beliefs: Matrix, names: Mapping[float, str]) -> Sequence[Sequence[TraitValue]]:
        codes, weights, shares = beliefs[0::3], beliefs[1::3], beliefs[2::3]
        chances = weights + (1 - weights.sum(axis=0)) * shares
        best, each = chances.argmax(axis=0), np.arange(beliefs.shape[1])
        likeliest = [names.get(code) or None for code in codes[best, each].tolist()]
        pairs = zip(likeliest, chances[best, each].round(6).tolist(), strict=True)
        return [likeliest, [name and chance for name, chance in pairs]]

    def _named(self, cell: object) -> tuple[float, str]:
        return named(cell)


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
    placeholders: Sequence[str] = Property(
        default=_PLACEHOLDERS,
        doc="Values that stand for no name, in any case and with any padding.",
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.number("max_speed", self.max_speed, 0)
        if isinstance(self.placeholders, str) or not isinstance(self.placeholders, Sequence):
            raise TypeError(f"placeholders must be a list of values, not {self.placeholders!r}")
        self.max_silence = checks.duration("max_silence", self.max_silence)
        checks.dimensions("mapping", self.mapping)

    def _named(self, cell: object) -> tuple[float, str]:
        return named(None if bare(cell) in self._blanks else cell)

    @clearable_cached_property("placeholders")
    def _blanks(self) -> set[str]:
        return {*map(bare, self.placeholders)}


def population_of(trait: NumericTrait) -> Vector:
    """Return its values as the maths take them."""
    return trait._population


def as_values(values: Vector) -> list[float | None]:
    """Return numbers as a track reports them: with None for NaN."""
    return [own if own == own else None for own in values.tolist()]
