format_version: 2
scenarios:
  short: !stonesoup_acphd.RecordedScenario
    detections: !stonesoup_acphd.CSVScanReader
      path: ../v1/detections.csv
      measurement_model: &radar !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
        {ndim_state: 4, mapping: [0, 2], noise_covar: [[0.0001, 0], [0, 4]]}
    truth: ../v1/truth.csv
filters:
  PMB: !stonesoup_acphd.CPHDTracker
    predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor
      transition_model: &motion !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
        model_list:
          - &axis !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 0.05}
          - *axis
      birth: &birth !stonesoup_acphd.MeasurementBirth
        rate: 0.05
        covar: [[9, 0, 0, 0], [0, 16, 0, 0], [0, 0, 9, 0], [0, 0, 0, 16]]
    updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater
      measurement_model: !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
        ndim_state: 4
        mapping: [0, 2]
        noise_covar: [[0.0001, 0], [0, 4]]
      clutter: !stonesoup_acphd.ClutterMap {bandwidth: 30, fixed_after: 10, rate: 2, bounds: [[-3.1416, 3.1416], [0, 400]]}
      prob_detect: 0.9
      num_detected_particles: 40
      num_undetected_particles: 20
  GM-PHD: !stonesoup_acphd.GMPHDPeer
    transition_model: *motion
    birth: *birth
    clutter: !stonesoup_acphd.UniformClutter {rate: 2, bounds: [[-3.1416, 3.1416], [0, 400]]}
    measurement_model: *radar
