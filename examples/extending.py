"""A birth model, a clutter model and a whole filter of one's own, each in a tracker.

python examples/extending.py
"""

from datetime import datetime, timedelta

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, WeightedGaussianState
from stonesoup.updater.kalman import KalmanUpdater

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
sensor = LinearGaussian(4, (0, 2), np.eye(2))
tracker = acphd.CPHDTracker(
    acphd.UnscentedAuxiliaryPredictor(motion, birth=HarbourBirth()),
    acphd.GaussianMixturePMBUpdater(sensor, SeaClutter(rate=2, scale=100)),
)

# One boat leaves the harbour. The other is out at sea, where no target can start.
times = [datetime(2024, 5, 4) + timedelta(seconds=second) for second in range(10)]
scans = [(time, {Detection([x + 2 * time.second, 0], time) for x in (50, 400)}) for time in times]
for time, detections in scans:
    tracker.update_tracker(time, detections)

for track in tracker.tracks:
    print(f"track {track.id} is at x = {track.mean[0, 0]:.0f}")


class NearestNeighbourFilter:
    """One target, which takes the nearest detection through Stone Soup's Kalman filter."""

    transition_model = motion

    def step(self, posterior, time, scan):
        before = GaussianState(posterior.mean, posterior.covar, posterior.timestamp or time)
        state = KalmanPredictor(motion).predict(before, timestamp=time)
        if scan:
            nearest = min(scan, key=lambda own: np.hypot(*(own.state_vector - state.mean[[0, 2]])))
            state = KalmanUpdater(sensor).update(SingleHypothesis(state, nearest))
        target = WeightedGaussianState(state.mean, state.covar, weight=1)
        return acphd.CPHDState.from_gaussians([target], time)

    def estimates(self, posterior):
        return [acphd.TargetEstimate(posterior.mean, posterior.covar, posterior.timestamp, label=0)]


start = acphd.CPHDState.from_gaussians(
    [WeightedGaussianState([390, 0, 0, 0], 99 * np.eye(4), weight=1)]
)
own = acphd.CPHDTracker(filter=NearestNeighbourFilter(), prior=start, detector=scans)
for track in [tracks for _, tracks in own][-1]:
    print(f"under our own filter, track {track.id} is at x = {track.mean[0, 0]:.0f}")
