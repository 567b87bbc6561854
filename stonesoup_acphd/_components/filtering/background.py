"""What a scan's detections are if no kernel gave them: false alarms, or new targets."""

from typing import NamedTuple

import numpy as np

from ..._maths.arrays import Vector
from ..._maths.matching.weighting import backgrounds
from ..sensing.clutter import NO_CLUTTER, ClutterDensity, intensities
from ..sensing.measurements import MeasurementSet
from ..sensing.static_map import total_rate
from .undetected import Firsts

_NO_STRENGTHS = np.zeros(0)


class Background(NamedTuple):
    """The intensities of those at each of m detections."""

    false: Vector  # of false alarms, over the likelihood ratio of any strength
    unexplained: Vector  # that and the first detections
    least: float  # the lowest of those before any strength, which is not to widen the gate
    least_unexplained: float
    log_strength: float  # the sum over the detections
    expected: float  # the number of such detections

    @classmethod
    def of(cls, scan: MeasurementSet, clutter: ClutterDensity, firsts: Firsts) -> "Background":
        """Work out that of a scan."""
        strengths = _NO_STRENGTHS if scan.clues is None else scan.clues.strengths
        false, unexplained, least, least_unexplained, log_strength = backgrounds(
            intensities(clutter, scan), firsts.intensities, strengths
        )
        expected = total_rate(clutter) * (scan.exposure or 1) + firsts.expected
        least = max(least, NO_CLUTTER)
        return cls(false, unexplained, least, least_unexplained, log_strength, expected)
