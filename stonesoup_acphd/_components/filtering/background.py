"""What a scan's detections are if no kernel gave them: false alarms, or new targets."""

from typing import NamedTuple

import numpy as np
from stonesoup.models.transition.base import TransitionModel

from ..._maths.algebra.gaussian import Kernels
from ..._maths.arrays import Vector
from ..sensing.clutter import NO_CLUTTER, ClutterDensity, intensities
from ..sensing.learned_clutter import for_scan
from ..sensing.measurements import MeasurementSet
from ..sensing.sensors import Sensor
from ..sensing.static_map import total_rate
from .records import Context
from .undetected import Firsts, Undetected


class Background(NamedTuple):
    """The intensities of those at each of m detections."""

    clutter: ClutterDensity  # the model that holds for this scan
    false: Vector  # of false alarms, over the likelihood ratio of any strength
    unexplained: Vector  # that and the first detections
    least: float  # the lowest of those before any strength, which is not to widen the gate
    expected: float  # the number of such detections
    first_seen: Kernels | None  # the target that each detection would start, by its intensity
    undetected: Undetected | None  # after this scan

    @classmethod
    def of(
        cls,
        scan: MeasurementSet,
        sensor: Sensor,
        context: Context,
        hits: float,
        motion: TransitionModel,
    ) -> "Background":
        """Work out that of a scan, in which the kernels should have so many ``hits``."""
        first_seen, firsts = None, Firsts(np.zeros(len(scan)), 0.0, None)
        if context.undetected is not None:
            first_seen, firsts = context.undetected.observe(scan, sensor, motion)
        known = context.clutter.get(scan.sensor, sensor.clutter)
        clutter = for_scan(known, len(scan) - firsts.expected - hits)
        false = intensities(clutter, scan)
        unexplained = false + firsts.intensities
        least = max(unexplained.min(initial=np.inf), NO_CLUTTER)
        if scan.clues is not None:
            false = false * np.exp(-scan.clues.strengths)
            unexplained = false + firsts.intensities
        expected = total_rate(clutter) * (scan.exposure or 1) + firsts.expected
        return cls(clutter, false, unexplained, least, expected, first_seen, firsts.left)
