# Are the covariances honest? The truth moves by the filter's own model, noise included, so the
# column nees should be near 5, the dimension of the state.
#   stonesoup-acphd run examples/consistency.yaml --out results/consistency
format_version: 2
title: Honest covariances
runs: 30
seed: 6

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
    clutter: !stonesoup_acphd.UniformClutter {rate: 10, bounds: &bounds [[0, 1.5708], [0, 1000]]}
  predictor: &predictor !stonesoup_acphd.UnscentedAuxiliaryPredictor {<<: *targets}

scenarios:
  paper: !stonesoup_acphd.ScriptedScenario {targets: paper, clutter_rate: 10, process_noise: true}

filters:
  U-ACPHD:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor}
  PMB:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater {<<: *sensor}
