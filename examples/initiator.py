"""`CPHDInitiator` starts the tracks of Stone Soup's `MultiTargetTracker` with Kalman parts."""

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.measures import Mahalanobis
from stonesoup.predictor.kalman import ExtendedKalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.updater.kalman import ExtendedKalmanUpdater

from stonesoup_acphd import (
    CPHDInitiator,
    MeasurementBirth,
    ScriptedScenario,
    UniformClutter,
    UnscentedAuxiliaryCPHDUpdater,
    UnscentedAuxiliaryPredictor,
)

scenario = ScriptedScenario("paper", clutter_rate=10)
motion, radar = scenario.transition_model, scenario.measurement_model

initiator = CPHDInitiator(
    predictor=UnscentedAuxiliaryPredictor(
        transition_model=motion,
        birth=MeasurementBirth(rate=0.05, covar=np.diag([5, 5, 5, 5, 0.03]) ** 2),
    ),
    updater=UnscentedAuxiliaryCPHDUpdater(
        measurement_model=radar,
        clutter=UniformClutter(rate=10, bounds=scenario.clutter_bounds),
        prob_detect=0.95,
        seed=1,
    ),
)
predictor, updater = ExtendedKalmanPredictor(motion), ExtendedKalmanUpdater(radar)
tracker = MultiTargetTracker(
    detector=scenario.generate(seed=1).scans,
    initiator=initiator,
    deleter=UpdateTimeStepsDeleter(4),
    data_associator=GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), 4)),
    updater=updater,
)

tracks = {track for _, current in tracker for track in current}
for track in sorted(tracks, key=lambda track: track[0].timestamp):
    print(f"track {track.id}: handed over at {track[0].timestamp:%M:%S}, {len(track)} states")
