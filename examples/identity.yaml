# Ten targets that cross and turn, and pairs that travel close together and part.
#   stonesoup-acphd run examples/identity.yaml --out results/identity
format_version: 2
title: Keeping identities
runs: 10
seed: 7

definitions:
  motion: &motion !stonesoup.models.transition.nonlinear.ConstantTurn
    linear_noise_coeffs: [0.01, 0.01]
    turn_noise_coeff: 3.0462e-4                       # (1 degree)^2
  radar: &radar !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
    ndim_state: 5
    mapping: [0, 2]
    noise_covar: [[7.6154e-5, 0], [0, 1]]             # (0.5 degrees)^2 and (1 m)^2
  birth: &birth !stonesoup_acphd.MeasurementBirth
    rate: 0.1
    covar: [[25, 0, 0, 0, 0], [0, 25, 0, 0, 0], [0, 0, 25, 0, 0], [0, 0, 0, 25, 0], [0, 0, 0, 0, 0.001]]
  targets: &targets {transition_model: *motion, birth: *birth, prob_survival: 0.99}
  sensor: &sensor
    measurement_model: *radar
    prob_detect: 0.95
    clutter: !stonesoup_acphd.UniformClutter {rate: 10, bounds: &bounds [[0, 1.5708], [0, 1000]]}
  predictor: &predictor !stonesoup_acphd.UnscentedAuxiliaryPredictor {<<: *targets}

scenarios:
  crossing: !stonesoup_acphd.ScriptedScenario {targets: crossing, clutter_rate: 10}
  pairs: !stonesoup_acphd.ScriptedScenario {targets: pairs, clutter_rate: 10}

filters:
  PMB:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater {<<: *sensor}
  GM-PMB:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.GaussianMixturePMBUpdater {<<: *sensor}
  U-ACPHD:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor}
  Stone Soup JPDA: !stonesoup_acphd.JPDAPeer {<<: [*targets, *sensor]}
  Stone Soup GNN: !stonesoup_acphd.GNNPeer {<<: [*targets, *sensor]}
  Stone Soup GM-PHD: !stonesoup_acphd.GMPHDPeer {<<: [*targets, *sensor]}
