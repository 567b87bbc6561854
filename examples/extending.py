"""A birth and a clutter model of one's own, in a tracker.

python examples/extending.py
"""

from datetime import datetime, timedelta

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.types.detection import Detection
from stonesoup.types.state import WeightedGaussianState

import stonesoup_acphd as acphd


class HarbourBirth(acphd.Birth):
    """Targets start only at the detections within 100 m of the origin."""

    def new_targets(self, timestamp, unexplained):
        return [
            WeightedGaussianState([x, 0, y, 0], 9 * np.eye(4), found.timestamp, weight=0.05 * share)
            for found, share in unexplained.items()
            for x, y in [np.ravel(found.state_vector)]
            if np.hypot(x, y) < 100
        ]


class SeaClutter(acphd.ClutterDensity):
    """False alarms all round the origin, that thin out with range."""

    scale: float = Property(doc="The range over which they thin out by a factor of e.")

    def intensity(self, measurements, measurement_model):
        ranges = np.hypot(*measurements)
        return self.rate / (2 * np.pi * self.scale**2) * np.exp(-ranges / self.scale)


motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.1)] * 2)
tracker = acphd.CPHDTracker(
    acphd.UnscentedAuxiliaryPredictor(motion, birth=HarbourBirth()),
    acphd.GaussianMixturePMBUpdater(
        LinearGaussian(4, (0, 2), np.eye(2)), SeaClutter(rate=2, scale=100)
    ),
)

# One boat leaves the harbour. The other is out at sea, where no target can start.
for second in range(10):
    time = datetime(2024, 5, 4) + timedelta(seconds=second)
    tracker.update_tracker(time, {Detection([x + 2 * second, 0], time) for x in (50, 400)})

for track in tracker.tracks:
    print(f"track {track.id} is at x = {track.mean[0, 0]:.0f}")
