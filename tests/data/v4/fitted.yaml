# A tracker that stonesoup-acphd fit learned from 78 detections, with 2 tracks among them:
#   timing        scans, 1.5 s apart
#   sensor        noise of 0.68 degrees and 1.9 m; detects a target in 88% of the scans
#   clutter       2.2 false alarms a scan
#   motion        1 mode, straying by 0.039 m in 1.5 s; a jump every 1500 s
#   targets       moving about 3.9 m/s; a new one every 57 s, lasting 140 s
#   still things  what never moves counts as clutter; --still-things targets turns that round
#   guesses       the data do not settle birth, prob_survival, speeds, transition_model
format_version: 2
detections:
  # Other files may cover another area than the one learned from.
  check_bounds: false
tracker: !stonesoup_acphd.CPHDTracker
  predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor
    # How targets move. A guess: the data do not settle it.
    transition_model: !stonesoup_acphd.SwitchingTransitionModel
      # The modes of the motion.
      transition_models:
        - !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
            - model_list:
                - !stonesoup_acphd.DampedVelocity
                  noise_diff_coeff: 0.001375
                  damping_coeff: 0
                  position_diff_coeff: 0
                - !stonesoup_acphd.DampedVelocity
                  noise_diff_coeff: 0.001375
                  damping_coeff: 0
                  position_diff_coeff: 0
        - !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
            - model_list:
                - !stonesoup_acphd.Jump
                  speed: 2.889
                  jolt: 1.418
                  duration: !datetime.timedelta 1.5
                - !stonesoup_acphd.Jump
                  speed: 2.889
                  jolt: 1.418
                  duration: !datetime.timedelta 1.5
      # The chances of going from each mode to each, in one time_unit.
      transition_matrix: [[0.999, 0.001], [0.999, 0.001]]
      time_unit: !datetime.timedelta 1.5
    # New targets in one time_unit, with the variances of their speeds. A guess: the data do not settle it.
    birth: !stonesoup_acphd.UniformBirth
      rate: 0.026
      covar: [[0, 0, 0, 0], [0, 7.454, 0, 0], [0, 0, 0, 0], [0, 0, 0, 7.454]]
      # The targets that are there at the start.
      initial: 2
    # The chance that a target lasts one time_unit. A guess: the data do not settle it.
    prob_survival: 0.989
    time_unit: !datetime.timedelta 1.5
  updater: !stonesoup_acphd.GaussianMixturePMBUpdater
    measurement_model: !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
      - ndim_state: 4
      - mapping: [0, 2]
      # The sensor's noise, as variances in metres and radians.
      - noise_covar: [[0.0001402, 0], [0, 3.55]]
    # False alarms a scan (among reports, a second), and the extent of the detections.
    clutter: !stonesoup_acphd.UniformClutter
      rate: 2.175
      bounds: [[-3.142, 3.142], [0.6, 388.2]]
    # The chance of a detection in one scan, or a target's reports a second.
    prob_detect: 0.886
    gate_tolerance: 1e-05
    prune_threshold: 0.0003
  extraction: !stonesoup_acphd.LabelExtraction {}
  track_life: !stonesoup_acphd.TrackLife {}
  smoother: !stonesoup_acphd.TrackSmoother {}
