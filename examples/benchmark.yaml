# Time and peak memory beside Stone Soup's filters: on the same scans, in one run, on one thread.
#   stonesoup-acphd run examples/benchmark.yaml --out results/benchmark --workers 1
format_version: 2
title: Speed beside Stone Soup's filters
runs: 5
seed: 3
memory: true
sweep:
  clutter_rate: [10, 30, 50]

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
  PMB: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater {<<: *sensor}
  GM-PMB:
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.GaussianMixturePMBUpdater {<<: *sensor}
  GM-CPHD:
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.GaussianMixtureCPHDUpdater {<<: *sensor}
  Stone Soup GM-PHD: !stonesoup_acphd.GMPHDPeer {<<: [*targets, *sensor]}
  Stone Soup SMC-PHD: !stonesoup_acphd.SMCPHDPeer {<<: [*targets, *sensor]}
