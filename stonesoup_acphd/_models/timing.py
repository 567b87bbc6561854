"""When targets are detected: together in scans, or each in its own reports.

The filter, the tracks and the smoother ask a scan's `Timing` all in which the two differ.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._maths.arrays import Index, Mask, Vector, sums
from .._maths.gaussian import Mixture
from .._maths.labelling import all_but_doubles
from .._maths.traits import FeatureLikelihoods, agreements

_UNLIKE = 0.1
"""The agreement below which a report's traits are not those of a target."""


@dataclass(frozen=True)
class Timing:
    """Scans: each looks at all targets, so one that it does not detect has been missed."""

    exposure: float = 1.0
    """What turns a sensor's rates into the numbers that this scan expects."""
    misses: ClassVar[int] = 1
    """The misses that it counts against a target which it does not detect."""
    is_partial: ClassVar[bool] = False
    """Whether its estimates add to the earlier ones, and do not replace them."""

    def due(self, is_detected: Mask) -> Index:
        """Return those of some targets that get a state."""
        return np.arange(len(is_detected))

    def without_doubles(
        self, components: Mixture, origins: Index, masses: Vector, told: FeatureLikelihoods | None
    ) -> Index | None:
        """Return the components to keep, or None for all.

        ``origins`` are their detections, and ``masses`` what each detection gave its main label.
        """
        return None


class Reports(Timing):
    """Each target reports at its own times, so that silence says little of it.

    The ``exposure`` is the seconds since the sensor's last report of any target.
    """

    misses, is_partial = 0, True

    def due(self, is_detected: Mask) -> Index:
        return is_detected.nonzero()[0]

    def without_doubles(
        self, components: Mixture, origins: Index, masses: Vector, told: FeatureLikelihoods | None
    ) -> Index | None:
        """When a report probably belongs to a known target, it does not also start a new track.

        A target may report far more often than its `DetectionRate`. Two targets at its place would
        then explain that better than one, and the faintest double of it would grow into a track.
        """
        if told and "traits" in components.side:  # another name is no double
            fed = (origins >= 0).nonzero()[0]
            odds = agreements(told.plan, components.side["traits"], fed, told.beliefs, origins[fed])
            unlike = components.weights[fed] * (odds < _UNLIKE)
            masses = masses - sums(origins[fed], unlike, len(masses))
        kept = all_but_doubles(components.labels, components.weights, origins, masses)
        return kept if len(kept) < len(components.weights) else None


SCANS, REPORTS = Timing(), Reports()


def joint_timing(timings: Iterable[Timing]) -> Timing:
    """Return that of several sensors together. If one gives reports, no time shows all targets."""
    return next((own for own in timings if own.is_partial), SCANS)
