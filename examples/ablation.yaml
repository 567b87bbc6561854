# Each departure from the paper, undone one at a time.
#   stonesoup-acphd run examples/ablation.yaml --out results/ablation
format_version: 2
title: Departures from the paper
runs: 20
seed: 2
sweep:
  clutter_rate: [10, 50]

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
    clutter: !stonesoup_acphd.UniformClutter {rate: $clutter_rate, bounds: &bounds [[0, 1.5708], [0, 1000]]}
  predictor: &predictor !stonesoup_acphd.UnscentedAuxiliaryPredictor {<<: *targets}

scenarios:
  paper: !stonesoup_acphd.ScriptedScenario {targets: paper, clutter_rate: $clutter_rate}

filters:
  U-ACPHD: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor}
  point particles: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor, spread: 1}
  sigma-point potentials: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor, potentials: sigma-points}
  unbounded correction: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor, bound_correction: false}
  draw by mass: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor, balance: 0}
  clustering by detection: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor}
    extraction: !stonesoup_acphd.DetectionExtraction {}
  rank-3 process noise: !stonesoup_acphd.CPHDTracker
    predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor
      <<: *targets
      transition_model: !stonesoup_acphd.DiscreteNoiseConstantTurn {<<: *motion}
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor}
