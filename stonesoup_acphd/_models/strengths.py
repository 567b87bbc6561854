"""Evidence of whether a detection is a target's at all: a score, or an amplitude."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from stonesoup.base import Base, Property

from .._maths.arrays import Array
from . import checks


class Strength(Base):
    """Base class of the strengths: numbers that differ between targets and false alarms.

    A subclass implements `log_ratios`.
    """

    column: str = Property(doc="The key in a detection's metadata, or the column of a file.")
    sensor: str = Property(default=None, doc="The sensor that it holds for; by default all.")
    ghosts: float = Property(
        default=0.0,
        doc="The share of new tracks that are ghosts: false detections that recur. A ghost moves "
        "like a target, but has the strengths of false alarms. It is followed, and not reported.",
    )
    least_start: float = Property(
        default=0.0,
        doc="No track starts at a detection that gives it a lower chance to be no ghost. That "
        "saves the time of following the plainest ghosts.",
    )
    longest_ghost: int = Property(
        default=None, doc="A track with more detections than this is no ghost, however faint."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.instance("column", self.column, str)
        checks.number("ghosts", self.ghosts, 0, 0.999)
        checks.probability("least_start", self.least_start)
        if self.longest_ghost is not None:
            checks.integer("longest_ghost", self.longest_ghost, 1)

    @abstractmethod
    def log_ratios(self, values: Array) -> Array:
        """Return the log of each value's density for a detected target, over a false alarm's."""


class RayleighAmplitude(Strength):
    """The amplitude of a radar's or a sonar's echo, which is Rayleigh for targets and for noise.

    Only echoes above the threshold are detections. By this model `prob_detect` is
    exp(-threshold^2 / (noise_power (1 + snr))).
    """

    snr: float = Property(doc="A target's mean power over that of the noise; 10 dB is 10.")
    threshold: float = Property(doc="The least amplitude of a detection.")
    noise_power: float = Property(default=1.0, doc="The mean squared amplitude of the noise.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.number("snr", self.snr, 0)
        checks.number("threshold", self.threshold, 0)
        checks.positive("noise_power", self.noise_power)

    def log_ratios(self, values: Array) -> Array:
        amplitudes = values.clip(self.threshold, 1e100)
        excess = (amplitudes**2 - self.threshold**2) / self.noise_power
        return excess * self.snr / (1 + self.snr) - math.log1p(self.snr)


class StrengthCurve(Strength):
    """A strength on any scale, such as a detector's score, as the learner states it."""

    values: Sequence[float] = Property(doc="Some values of the column, in rising order.")
    logs: Sequence[float] = Property(
        doc="The log likelihood ratio at each. It is straight between them, and level beyond."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        values, logs = checks.floats("values", self.values), checks.floats("logs", self.logs)
        if values.ndim != 1 or not len(values) or (np.diff(values) <= 0).any():
            raise ValueError(f"values must be a list of rising numbers, not {self.values}")
        if logs.shape != values.shape:
            raise ValueError(f"logs must have one number for each of the {len(values)} values")

    def log_ratios(self, values: Array) -> Array:
        return np.interp(values, self.values, self.logs)
