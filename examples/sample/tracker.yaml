# A tracker for detections.csv: a simulated moving radar, two targets and two false alarms a scan.
format_version: 2
tracker: !stonesoup_acphd.CPHDTracker
  predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor
    transition_model: !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
      model_list:
        - &axis !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 0.05}
        - *axis
    birth: !stonesoup_acphd.MeasurementBirth
      rate: 0.05
      covar: [[9, 0, 0, 0], [0, 16, 0, 0], [0, 0, 9, 0], [0, 0, 0, 16]]
  updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater
    measurement_model: !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
      ndim_state: 4
      mapping: [0, 2]
      noise_covar: [[0.0001, 0], [0, 4]]
    clutter: !stonesoup_acphd.UniformClutter {rate: 2, bounds: [[-3.1416, 3.1416], [0, 400]]}
    prob_detect: 0.9
    num_detected_particles: 400
    num_undetected_particles: 100
