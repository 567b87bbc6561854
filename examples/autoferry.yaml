# The U-ACPHD filter for the Autoferry radar: a ship's radar that reaches 500 m and scans every 1.7 s.
#   stonesoup-acphd track scenario2_radar.csv --config examples/autoferry.yaml --out tracks.csv
!stonesoup_acphd.CPHDTracker
format_version: 2
predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor
  transition_model: !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
    - model_list:
      - &axis !stonesoup.models.transition.linear.ConstantVelocity
        - noise_diff_coeff: 0.2
      - *axis
  birth: !stonesoup_acphd.MeasurementBirth
    rate: 0.05
    covar: [[25, 0, 0, 0], [0, 16, 0, 0], [0, 0, 25, 0], [0, 0, 0, 16]]
  prob_survival: 0.99
updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater
  measurement_model: !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
    - ndim_state: 4
    - mapping: [0, 2]
    - noise_covar: [[0.0012, 0], [0, 16]]             # 2 degrees and 4 m
  clutter: !stonesoup_acphd.UniformClutter
    rate: 4
    bounds: [[-3.1416, 3.1416], [0, 500]]
  prob_detect: 0.85
  seed: 1
