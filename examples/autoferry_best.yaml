# The best hand-set tracker for the Autoferry data: the PMB filter with a learned clutter map.
# It reads radar files, and files with a sensor column of radar and lidar. Nothing in it is particular
# to a place. A vessel that has not been seen to move is taken for a fixed echo after about half a
# minute; remove fixed_after to keep it.
#   stonesoup-acphd track scenario2_radar.csv --config examples/autoferry_best.yaml --out tracks.csv
!stonesoup_acphd.CPHDTracker
format_version: 2
predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor
  transition_model: !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
    - model_list:
      - &axis !stonesoup.models.transition.linear.ConstantVelocity
        - noise_diff_coeff: 0.2
      - *axis
  birth: !stonesoup_acphd.MeasurementBirth
    rate: 0.03
    covar: [[25, 0, 0, 0], [0, 16, 0, 0], [0, 0, 25, 0], [0, 0, 0, 16]]
  prob_survival: 0.99
updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater
  measurement_model: !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
    - ndim_state: 4
    - mapping: [0, 2]
    - noise_covar: [[0.0012, 0], [0, 16]]             # 2 degrees and 4 m
  clutter: !stonesoup_acphd.ClutterMap
    rate: 4
    bounds: [[-3.1416, 3.1416], [0, 500]]
    bandwidth: 35
    memory: 5
    fixed_after: 10
  prob_detect: 0.85
  sensors:
    - !stonesoup_acphd.SensorModel {name: radar}      # as above
    - !stonesoup_acphd.SensorModel
      name: lidar
      measurement_model: !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
        - ndim_state: 4
        - mapping: [0, 2]
        - noise_covar: [[0.0003, 0], [0, 16]]         # 1 degree and 4 m
      clutter: !stonesoup_acphd.ClutterMap
        rate: 1
        bounds: [[-3.1416, 3.1416], [0, 150]]
        bandwidth: 15
        memory: 20
        fixed_after: 30
      prob_detect: !stonesoup_acphd.FieldOfView {probability: 0.6, fade_range: 30, max_range: 140}
  seed: 1
