# A small experiment with one scenario of each kind: a script, a simulator and a recording.
format_version: 2
title: A small experiment
runs: 2
seed: 1
sweep:
  pd: [0.8, 0.95]
metrics: {cutoff: 50, order: 2}

definitions:
  axis: &axis !stonesoup.models.transition.linear.ConstantVelocity {noise_diff_coeff: 0.05}
  motion: &motion !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
    model_list: [*axis, *axis]
  radar: &radar !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
    {ndim_state: 4, mapping: [0, 2], noise_covar: [[0.0001, 0], [0, 4]]}
  covar: &covar [[9, 0, 0, 0], [0, 16, 0, 0], [0, 0, 9, 0], [0, 0, 0, 16]]
  targets: &targets
    transition_model: *motion
    birth: !stonesoup_acphd.MeasurementBirth {rate: 0.05, covar: *covar}
  sensor: &sensor
    measurement_model: *radar
    clutter: !stonesoup_acphd.UniformClutter {rate: 2, bounds: &bounds [[-3.14, 3.14], [0, 400]]}
    prob_detect: $pd

scenarios:
  scripted: !stonesoup_acphd.ScriptedScenario
    targets:
      - {state: [100, 2, 50, 1]}
      - {state: [-80, 0, 90, -3], start: 3, end: 10}
    transition_model: *motion
    measurement_model: *radar
    prob_detect: $pd
    clutter_rate: 2
    clutter_bounds: *bounds
    num_scans: 12
  simulated: !stonesoup_acphd.SimulatedScenario
    simulator: !stonesoup.simulator.simple.SimpleDetectionSimulator
      groundtruth: !stonesoup.simulator.simple.MultiTargetGroundTruthSimulator
        transition_model: *motion
        initial_state: !stonesoup.types.state.GaussianState
          {state_vector: [150, 0, 0, 0], covar: *covar, timestamp: 2024-01-01T00:00:00}
        birth_rate: 0.2
        death_probability: 0.02
        number_steps: 12
      measurement_model: *radar
      meas_range: *bounds
      detection_probability: $pd
  recorded: !stonesoup_acphd.RecordedScenario
    detections: !stonesoup_acphd.CSVScanReader {path: detections.csv, measurement_model: *radar}
    truth: truth.csv

filters:
  PMB:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor {<<: *targets}
      updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater {<<: *sensor, particles_per_target: 100}
  GM-PHD:
    runs: 1
    tracker: !stonesoup_acphd.GMPHDPeer {<<: [*targets, *sensor]}
