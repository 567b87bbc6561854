"""A radar with a narrow beam searches for targets and keeps them, steered by a sensor manager.

python examples/search.py search.png
"""

import sys
from datetime import datetime, timedelta

import matplotlib.pyplot as plt
import numpy as np
from stonesoup.models.transition import linear
from stonesoup.sensor.radar import RadarRotatingBearingRange
from stonesoup.sensormanager import BruteForceSensorManager
from stonesoup.types.angle import Angle
from stonesoup.types.array import StateVector
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.state import WeightedGaussianState

import stonesoup_acphd as acphd

START, BEAM, REACH = datetime(2024, 1, 1), np.radians(15), 3000
ENTRIES = np.array([[2000.0, -8, 500, 6], [-1000, -6, -1700, 8]])  # where targets come in
ARRIVALS = {10: ENTRIES[0], 35: ENTRIES[1], 70: ENTRIES[0] * [1, 1, 1, -1]}  # by the second

radar = RadarRotatingBearingRange(
    position_mapping=(0, 2),
    noise_covar=np.diag([np.radians(0.3), 5]) ** 2,
    ndim_state=4,
    position=StateVector([0.0, 0.0]),
    rpm=60,
    fov_angle=BEAM,
    max_range=REACH,
    dwell_centre=StateVector([0.0]),
    resolution=Angle(BEAM),
    seed=1,
)
radar.timestamp = START

motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.3)] * 2, seed=1)
spread = np.diag([150, 8, 150, 8]) ** 2
birth = acphd.GaussianBirth([WeightedGaussianState(own, spread, weight=0.02) for own in ENTRIES])
clutter = acphd.UniformClutter(0.1, [[-BEAM / 2, BEAM / 2], [0, REACH]])
tracker = acphd.CPHDTracker(
    acphd.UnscentedAuxiliaryPredictor(motion, birth=birth),
    acphd.GaussianMixturePMBUpdater(
        sensors=[acphd.SensorModel.from_sensor(radar, "mast", prob_detect=0.9, clutter=clutter)]
    ),
)
reward = acphd.SearchAndTrackReward(tracker, cutoff=100)
manager = BruteForceSensorManager(sensors={radar}, reward_function=reward)

states, looks, bearings = [], [], []
for second in range(1, 121):
    time = START + timedelta(seconds=second)
    states = [
        motion.function(own, noise=True, time_interval=time - own.timestamp) for own in states
    ]
    states += [ARRIVALS[second]] if second in ARRIVALS else []
    states = [GroundTruthState(own, time) for own in states]

    radar.add_actions(manager.choose_actions(tracker.tracks, time)[0][radar])
    radar.act(time)
    seen = [found for own in states for found in radar.measure({own})]
    tracker.update_tracker(time, acphd.Scan(seen, sensor="mast"))

    looks.append((second, np.angle(np.exp(1j * float(radar.dwell_centre[0, 0])), deg=True)))
    bearings += [(second, np.degrees(np.arctan2(*own.state_vector[[2, 0], 0]))) for own in states]

figure, (over_time, from_above) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
over_time.errorbar(*np.transpose(looks), np.degrees(BEAM) / 2, fmt="none", lw=3, label="the beam")
over_time.plot(*np.transpose(bearings), "k.", markersize=2, label="targets")
over_time.set(xlabel="seconds", ylabel="bearing (degrees)", title="Where the beam went")
over_time.legend()
tracker.posterior.undetected.plot([[-REACH, REACH]] * 2, from_above)
for track in tracker.tracks:
    from_above.plot(*np.hstack([state.mean[[0, 2], :] for state in track]))
from_above.plot(0, 0, "k^")
from_above.set(xlabel="x (m)", ylabel="y (m)", title="Tracks, and undetected targets in grey")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "search.png", dpi=100)
print(f"{len(tracker.tracks)} tracks of {len(states)} targets")
