"""Probabilities of detection and survival that depend on the state."""

import copy
import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from stonesoup.base import Base, Property

from .._maths.arrays import Array, repeated
from .._maths.unscented import average
from . import checks
from .measurement_set import MeasurementSet


class StateProbability(Base):
    """Base class of a probability that depends on a target's state and on the sensor's pose."""

    @abstractmethod
    def __call__(self, states: Array, position: Array | None = None, heading: float = 0) -> Array:
        """Return the probability (n,) at each of the states (d, n).

        ``position`` and ``heading`` are the sensor's, where the scan or its model tells them.
        """


class FieldOfView(StateProbability):
    """A probability inside limits of range and bearing that move with the sensor, zero outside."""

    probability: float = Property(default=1.0, doc="The probability inside the view.")
    min_range: float = Property(default=0.0, doc="The nearest range that is seen.")
    max_range: float = Property(default=None, doc="The farthest; no limit by default.")
    fade_range: float = Property(
        default=None, doc="From this range on, the probability falls evenly to zero at max_range."
    )
    bearing_limits: Sequence[float] = Property(
        default=None,
        doc="[from, to] in radians, anticlockwise from the sensor's heading; all round by "
        "default. They may go past pi: [0.2, 6.1] is blind straight ahead.",
    )
    mapping: Sequence[int] = Property(default=(0, 2), doc="The state's position dimensions.")
    position: Sequence[float] = Property(
        default=None, doc="The centre, where no scan or model gives one; the origin by default."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.probability("probability", self.probability)
        checks.number("min_range", self.min_range, 0)
        if self.max_range is not None and self.max_range != np.inf:
            checks.number("max_range", self.max_range, self.min_range)
        if self.fade_range is not None:
            if self.max_range in (None, np.inf) or self.fade_range == self.max_range:
                raise ValueError("fade_range needs a finite max_range beyond it")
            checks.number("fade_range", self.fade_range, 0, self.max_range)
        if self.bearing_limits is not None:
            checks.bounds("bearing_limits", [self.bearing_limits])
        if len(checks.dimensions("mapping", self.mapping)) not in (2, 3):
            raise ValueError(f"mapping must name two or three dimensions, not {self.mapping}")
        if self.position is not None:
            checks.floats("position", self.position)

    def __call__(self, states: Array, position: Array | None = None, heading: float = 0) -> Array:
        centre = self.position if position is None else position
        centres = np.zeros((0, 1)) if centre is None else np.ravel(centre)[:, None]
        return seen_from(self, states, centres, np.array([heading], dtype=float))[0]


def seen_from(view: FieldOfView, states: Array, centres: Array, headings: Array) -> Array:
    """Return the probability (F, n) from each of some centres (k, F) and headings (F,)."""
    rows = checks.dimensions("mapping", view.mapping, len(states))
    offsets = np.asarray(states, dtype=float)[rows, None].repeat(len(headings), axis=1)
    offsets[: len(centres)] -= centres[: len(rows), :, None]
    squared = np.square(offsets).sum(axis=0)
    seen = squared >= view.min_range**2
    if view.max_range is not None:
        seen &= squared <= view.max_range**2
    if view.bearing_limits is not None:
        start, stop = (float(limit) for limit in view.bearing_limits)
        bearings = np.arctan2(offsets[1], offsets[0]) - (headings[:, None] + start)
        seen &= bearings % (2 * np.pi) <= stop - start
    if view.fade_range is not None:
        left = (view.max_range - np.sqrt(squared)) / (view.max_range - view.fade_range)
        return seen * left.clip(0, 1) * float(view.probability)
    return seen * float(view.probability)


class DetectionRate(Base):
    """A ``prob_detect`` for targets that report at their own times, as in AIS and ADS-B.

    Over the dt seconds since the sensor's last scan, a target reports with the probability
    1 - exp(-rate dt), and the clutter's rate is per second. A track gets a state only when fed.
    """

    rate: float = Property(doc="The reports a second from each target. If they differ, the lowest.")
    view: FieldOfView = Property(
        default=None, doc="Where they are received; everywhere by default."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.positive("rate", self.rate)
        if self.view is not None:
            checks.instance("view", self.view, FieldOfView)


ProbabilityModel = float | Callable[..., Array] | StateProbability
"""A probability: a number, a function from states (d, n) to (n,), or a component."""


def prob_detect_in(
    chance: ProbabilityModel | DetectionRate, scan: MeasurementSet
) -> ProbabilityModel:
    """Return the probability of detection that holds for one scan."""
    if not isinstance(chance, DetectionRate):
        return chance
    probability = -math.expm1(-chance.rate * scan.timing.exposure)
    if chance.view is None:
        return probability
    view = copy.copy(chance.view)
    view.probability *= probability
    return view


def check_probability(name: str, chance: ProbabilityModel) -> None:
    """Refuse what is neither a function nor a probability."""
    if not callable(chance):
        checks.probability(name, chance)


def at_points(
    name: str, chance: ProbabilityModel, scan: MeasurementSet | None, states: Array
) -> Array:
    """Evaluate a probability at states (d, n), for the sensor of a scan."""
    count = states.shape[1]
    if not callable(chance):
        return repeated(chance, count)
    if not count:
        return np.zeros(0)
    pose = () if scan is None else (scan.position, scan.heading)
    pose = pose if isinstance(chance, StateProbability) else ()
    values = np.asarray(chance(states.copy(), *pose), dtype=float).ravel()
    if len(values) not in (1, count):
        raise ValueError(f"{name} gave {len(values)} values for states of shape {states.shape}")
    if not ((values >= 0) & (values <= 1)).all():
        raise ValueError(f"{name} gave values from {values.min()} to {values.max()}, not in [0, 1]")
    return values if len(values) == count else values.repeat(count)


def over_components(
    name: str, chance: ProbabilityModel, scan: MeasurementSet | None, means: Array, covars: Array
) -> Array:
    """Average a probability over each component, so one on the edge of a view is partly seen."""
    if not callable(chance) or not covars.any():
        return at_points(name, chance, scan, means)
    return average(partial(at_points, name, chance, scan), means, covars).clip(0, 1)
