# Four targets that meet, as in the MTT toolbox of Á. F. García-Fernández; each run has a new truth.
#   stonesoup-acphd run examples/meeting.yaml --out results/meeting
format_version: 2
title: Four targets that meet
runs: 30
seed: 4
metrics: {cutoff: 10, order: 2, match_distance: 10}

definitions:
  axis: &axis !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 0.02}
  anywhere: &anywhere
    state_vector: [100, 0, 100, 0]
    covar: [[22500, 0, 0, 0], [0, 1, 0, 0], [0, 0, 22500, 0], [0, 0, 0, 1]]
  targets: &targets
    predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor
      transition_model: !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
        model_list: [*axis, *axis]
      birth: !stonesoup_acphd.GaussianBirth
        components: [!stonesoup.types.state.WeightedGaussianState {<<: *anywhere, weight: 0.005}]
    prior: !stonesoup_acphd.CPHDState               # three targets are expected at the start
      state_vector: [[100], [0], [100], [0]]
      log_weight: [1.0986]
      kernel_covars: [[[22500], [0], [0], [0]], [[0], [1], [0], [0]], [[0], [0], [22500], [0]], [[0], [0], [0], [1]]]
  sensor: &sensor
    measurement_model: !stonesoup.models.measurement.linear.LinearGaussian
      {ndim_state: 4, mapping: [0, 2], noise_covar: [[1, 0], [0, 1]]}
    clutter: !stonesoup_acphd.UniformClutter {rate: 10, bounds: [[0, 300], [0, 300]]}
    prob_detect: 0.9

scenarios:
  meeting: !stonesoup_acphd.ScriptedScenario {targets: meeting}

filters:
  GM-PMBM:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      <<: *targets
      updater: !stonesoup_acphd.GaussianMixturePMBMUpdater {<<: *sensor}
  GM-PMB:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      <<: *targets
      updater: !stonesoup_acphd.GaussianMixturePMBUpdater {<<: *sensor}
  PMB:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      <<: *targets
      updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater {<<: *sensor, particles_per_target: 200}
  U-ACPHD:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      <<: *targets
      updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor, particles_per_target: 200}
