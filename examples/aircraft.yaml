# Eight aircraft that go straight and turn hard: three modes beside the best single models.
#   stonesoup-acphd run examples/aircraft.yaml --out results/aircraft
format_version: 2
title: Aircraft that turn
runs: 10
seed: 5
metrics: {cutoff: 300, order: 1, match_distance: 300}

definitions:
  calm: &calm !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 1}
  wild: &wild !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 400}
  birth: &birth !stonesoup_acphd.UniformBirth
    {rate: 0.02, initial: 8, covar: [[0, 0, 0, 0], [0, 8100, 0, 0], [0, 0, 0, 0], [0, 0, 0, 8100]]}
  modes: &modes !stonesoup_acphd.UnscentedAuxiliaryPredictor
    birth: *birth
    prob_survival: 0.999
    transition_model: !stonesoup_acphd.SwitchingTransitionModel
      transition_matrix: [[0.97, 0.015, 0.015], [0.1, 0.9, 0], [0.1, 0, 0.9]]
      transition_models:
        - !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel {model_list: [*calm, *calm]}
        - !stonesoup.models.transition.linear.KnownTurnRate {turn_noise_diff_coeffs: [10, 10], turn_rate: 0.21}
        - !stonesoup.models.transition.linear.KnownTurnRate {turn_noise_diff_coeffs: [10, 10], turn_rate: -0.21}
  velocity: &velocity !stonesoup_acphd.UnscentedAuxiliaryPredictor
    birth: *birth
    prob_survival: 0.999
    transition_model: !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
      model_list: [*wild, *wild]
  turn: &turn !stonesoup_acphd.UnscentedAuxiliaryPredictor
    birth: !stonesoup_acphd.UniformBirth
      rate: 0.02
      initial: 8
      covar: [[0, 0, 0, 0, 0], [0, 8100, 0, 0, 0], [0, 0, 0, 0, 0], [0, 0, 0, 8100, 0], [0, 0, 0, 0, 0.01]]
    prob_survival: 0.999
    transition_model: !stonesoup.models.transition.nonlinear.ConstantTurn
      {linear_noise_coeffs: [10, 10], turn_noise_coeff: 0.003}
  sensor: &sensor
    measurement_model: !stonesoup.models.measurement.linear.LinearGaussian
      {ndim_state: 4, mapping: [0, 2], noise_covar: [[900, 0], [0, 900]]}
    clutter: !stonesoup_acphd.UniformClutter {rate: 60, bounds: [[0, 20000], [0, 20000]]}
    prob_detect: 0.9
  five: &five
    <<: *sensor
    measurement_model: !stonesoup.models.measurement.linear.LinearGaussian
      {ndim_state: 5, mapping: [0, 2], noise_covar: [[900, 0], [0, 900]]}

scenarios:
  aircraft: !stonesoup_acphd.ScriptedScenario {targets: aircraft}

filters:
  GM-PMB, three modes: !stonesoup_acphd.CPHDTracker
    predictor: *modes
    updater: !stonesoup_acphd.GaussianMixturePMBUpdater {<<: *sensor}
  GM-PMB, constant velocity: !stonesoup_acphd.CPHDTracker
    predictor: *velocity
    updater: !stonesoup_acphd.GaussianMixturePMBUpdater {<<: *sensor}
  GM-PMB, constant turn: !stonesoup_acphd.CPHDTracker
    predictor: *turn
    updater: !stonesoup_acphd.GaussianMixturePMBUpdater {<<: *five}
  U-ACPHD, three modes: !stonesoup_acphd.CPHDTracker
    predictor: *modes
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor, particles_per_target: 100}
  U-ACPHD, constant velocity: !stonesoup_acphd.CPHDTracker
    predictor: *velocity
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor, particles_per_target: 100}
  U-ACPHD, constant turn: !stonesoup_acphd.CPHDTracker
    predictor: *turn
    updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *five, particles_per_target: 100}
