format_version: 1
tracker: !stonesoup_acphd.CPHDTracker
  predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor
    transition_model: !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
      model_list:
        - &axis !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 0.05}
        - *axis
    birth: !stonesoup_acphd.MeasurementBirth
      rate: 0.05
      covar: [[9, 0, 0, 0], [0, 16, 0, 0], [0, 0, 9, 0], [0, 0, 0, 16]]
  updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater
    measurement_model: !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
      ndim_state: 4
      mapping: [0, 2]
      noise_covar: [[0.0001, 0], [0, 4]]
    clutter: !stonesoup_acphd.ClutterMap {bandwidth: 30, fixed_after: 10, rate: 2, bounds: [[-3.1416, 3.1416], [0, 400]]}
    prob_detect: 0.9
    sensors:
      - !stonesoup_acphd.SensorModel {name: a}
      - !stonesoup_acphd.SensorModel
        name: b
        clutter: !stonesoup_acphd.LearnedRateClutter {rate: 2, bounds: [[-3.1416, 3.1416], [0, 400]]}
    num_detected_particles: 40
    num_undetected_particles: 20
