# Accuracy against time, as the particles go from 100 to 10,000.
#   stonesoup-acphd run examples/particles.yaml --out results/particles --workers 1
format_version: 2
title: The number of particles
runs: 10
seed: 4
sweep:
  - {particles: 100, detected: 80, undetected: 20}
  - {particles: 300, detected: 250, undetected: 50}
  - {particles: 1000, detected: 830, undetected: 170}
  - {particles: 3000, detected: 2500, undetected: 500}
  - {particles: 10000, detected: 8300, undetected: 1700}

definitions:
  motion: &motion !stonesoup.models.transition.nonlinear.ConstantTurn
    linear_noise_coeffs: [0.01, 0.01]
    turn_noise_coeff: 3.0462e-4                       # (1 degree)^2
  radar: &radar !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
    ndim_state: 5
    mapping: [0, 2]
    noise_covar: [[7.6154e-5, 0], [0, 1]]             # (0.5 degrees)^2 and (1 m)^2
  birth: &birth !stonesoup_acphd.GaussianBirth
    components:
      - !stonesoup.types.state.WeightedGaussianState
        state_vector: [500, 0, 500, 0, 0]
        covar: [[225, 0, 0, 0, 0], [0, 25, 0, 0, 0], [0, 0, 225, 0, 0], [0, 0, 0, 25, 0], [0, 0, 0, 0, 0.01]]
        weight: 0.05
  targets: &targets {transition_model: *motion, birth: *birth, prob_survival: 0.99}
  sensor: &sensor
    measurement_model: *radar
    prob_detect: 0.95
    clutter: !stonesoup_acphd.UniformClutter {rate: 30, bounds: &bounds [[0, 1.5708], [0, 1000]]}
  predictor: &predictor !stonesoup_acphd.UnscentedAuxiliaryPredictor {<<: *targets}
  counts: &counts {<<: *sensor, num_detected_particles: $detected, num_undetected_particles: $undetected}

scenarios:
  paper: !stonesoup_acphd.ScriptedScenario {targets: paper, clutter_rate: 30}

filters:
  U-ACPHD: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *counts}
  PMB: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater {<<: *counts}
