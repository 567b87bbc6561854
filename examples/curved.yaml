# When do particles pay? A wide beam at close range: the likelihood is a banana that one Gaussian
# cannot follow.
#   stonesoup-acphd run examples/curved.yaml --out results/curved
format_version: 2
title: A wide beam at close range
runs: 50
seed: 9
metrics: {cutoff: 50, order: 2}
sweep:
  - {degrees: 2, variance: 0.0012}
  - {degrees: 30, variance: 0.274}

definitions:
  axis: &axis !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 0.05}
  motion: &motion !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
    model_list: [*axis, *axis]
  radar: &radar !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
    {ndim_state: 4, mapping: [0, 2], noise_covar: [[$variance, 0], [0, 0.04]]}
  predictor: &predictor !stonesoup_acphd.UnscentedAuxiliaryPredictor
    transition_model: *motion
    birth: !stonesoup_acphd.GaussianBirth
      components:
        - !stonesoup.types.state.WeightedGaussianState
          state_vector: [-60, 0, 20, 0]
          covar: [[400, 0, 0, 0], [0, 9, 0, 0], [0, 0, 400, 0], [0, 0, 0, 9]]
          weight: 0.05
  sensor: &sensor
    measurement_model: *radar
    prob_detect: 0.95
    clutter: !stonesoup_acphd.UniformClutter {rate: 5, bounds: &bounds [[-3.1416, 3.1416], [0, 150]]}

scenarios:
  pass: !stonesoup_acphd.ScriptedScenario {num_scans: 40, clutter_rate: 5, clutter_bounds: *bounds,
    targets: [{state: [-60, 3, 15, 0]}], transition_model: *motion, measurement_model: *radar}

filters:
  GM-PMB: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.GaussianMixturePMBUpdater {<<: *sensor}
  PMB: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater {<<: *sensor}
  PMB, spread 0.5: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater {<<: *sensor, spread: 0.5}
  U-ACPHD: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor}
