# From 50 to 500 targets, ten a square kilometre, among four false alarms a target.
#   stonesoup-acphd run examples/crowd.yaml --out results/crowd --workers 1
format_version: 2
title: A growing crowd
runs: 3
seed: 8
memory: true
metrics: {cutoff: 20, order: 2, match_distance: 20, skip_scans: 15}
sweep:
  - {targets: 50, side: 2236, clutter: 200, births: 1, detected: 10000, undetected: 3000}
  - {targets: 100, side: 3162, clutter: 400, births: 2, detected: 20000, undetected: 6000}
  - {targets: 200, side: 4472, clutter: 800, births: 4, detected: 40000, undetected: 12000}
  - {targets: 500, side: 7071, clutter: 2000, births: 10, detected: 100000, undetected: 30000}

definitions:
  axis: &axis !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 0.01}
  predictor: &predictor !stonesoup_acphd.UnscentedAuxiliaryPredictor
    transition_model: !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
      model_list: [*axis, *axis]
    birth: !stonesoup_acphd.MeasurementBirth
      rate: $births
      covar: [[4, 0, 0, 0], [0, 16, 0, 0], [0, 0, 4, 0], [0, 0, 0, 16]]
    prob_survival: 0.99
  sensor: &sensor
    measurement_model: !stonesoup.models.measurement.linear.LinearGaussian
      {ndim_state: 4, mapping: [0, 2], noise_covar: [[4, 0], [0, 4]]}
    prob_detect: 0.95
    clutter: !stonesoup_acphd.UniformClutter {rate: $clutter, bounds: [[0, $side], [0, $side]]}
  particles: &particles {num_detected_particles: $detected, num_undetected_particles: $undetected}

scenarios:
  crowd: !stonesoup_acphd.CrowdScenario {num_targets: $targets}

filters:
  U-ACPHD: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: [*sensor, *particles]}
  PMB: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater {<<: [*sensor, *particles]}
  GM-PMB:
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.GaussianMixturePMBUpdater {<<: *sensor}
  GM-PMBM: !stonesoup_acphd.CPHDTracker
    predictor: *predictor
    updater: !stonesoup_acphd.GaussianMixturePMBMUpdater {<<: *sensor}
