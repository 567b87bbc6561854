# The experiment of Danaee, "Unscented Auxiliary Particle Filter Implementation of the Cardinalized
# Probability Hypothesis Density Filter", with our other filters and Stone Soup's on the same scans.
# Each `reference` is from its Tables 3 and 4, which rest on 100 runs.
#   stonesoup-acphd run examples/paper.yaml --out results/paper
format_version: 2
title: The paper's experiment
runs: 50
seed: 1
sweep:
  clutter_rate: [10, 30, 50]
metrics: {cutoff: 150, order: 2}

definitions:
  motion: &motion !stonesoup.models.transition.nonlinear.ConstantTurn
    linear_noise_coeffs: [0.01, 0.01]
    turn_noise_coeff: 3.0462e-4                       # (1 degree)^2
  radar: &radar !stonesoup.models.measurement.nonlinear.CartesianToBearingRange
    ndim_state: 5
    mapping: [0, 2]
    noise_covar: [[7.6154e-5, 0], [0, 1]]             # (0.5 degrees)^2 and (1 m)^2
  birth: &birth !stonesoup_acphd.GaussianBirth
    components:
      - !stonesoup.types.state.WeightedGaussianState
        state_vector: [500, 0, 500, 0, 0]
        covar: [[225, 0, 0, 0, 0], [0, 25, 0, 0, 0], [0, 0, 225, 0, 0], [0, 0, 0, 25, 0], [0, 0, 0, 0, 0.01]]
        weight: 0.05
  targets: &targets {transition_model: *motion, birth: *birth, prob_survival: 0.99}
  sensor: &sensor
    measurement_model: *radar
    prob_detect: 0.95
    clutter: !stonesoup_acphd.UniformClutter {rate: $clutter_rate, bounds: &bounds [[0, 1.5708], [0, 1000]]}
  predictor: &predictor !stonesoup_acphd.UnscentedAuxiliaryPredictor {<<: *targets}
  bootstrap: &bootstrap
    predictor: !stonesoup_acphd.BootstrapPredictor {<<: *targets, num_birth_particles: 500}
    extraction: !stonesoup_acphd.KMeansExtraction {replicates: 5, mapping: [0, 2]}

scenarios:
  paper: !stonesoup_acphd.ScriptedScenario {targets: paper, clutter_rate: $clutter_rate}

filters:
  U-ACPHD:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.UnscentedAuxiliaryCPHDUpdater {<<: *sensor}
    reference:
      ospa: [32.7478, 46.6291, 61.3166]
      localisation: [8.2779, 13.2210, 22.3662]
      cardinality: [26.3616, 36.6109, 44.4617]
      seconds_per_scan: [3.0445, 3.6474, 6.6186]
      seconds_sd: [0.9568, 0.0503, 2.0743]
  U-APHD:
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.UnscentedAuxiliaryPHDUpdater {<<: *sensor}
    reference:
      ospa: [35.8004, 64.5026, 87.8809]
      localisation: [8.8654, 11.5215, 10.5030]
      cardinality: [29.2819, 58.1376, 84.0311]
      seconds_per_scan: [2.2044, 2.8268, 3.7033]
      seconds_sd: [0.3184, 0.0569, 0.0734]
  SMC-CPHD:
    tracker: !stonesoup_acphd.CPHDTracker
      <<: *bootstrap
      updater: !stonesoup_acphd.BootstrapCPHDUpdater {<<: *sensor, regularise: true}
    reference: &smc_cphd
      ospa: [38.3107, 54.7985, 65.9517]
      localisation: [13.5236, 19.0280, 24.3297]
      cardinality: [27.5587, 41.1676, 49.6968]
      seconds_per_scan: [0.6912, 0.6338, 0.9490]
      seconds_sd: [0.2724, 0.0631, 0.0667]
  SMC-PHD:
    tracker: !stonesoup_acphd.CPHDTracker
      <<: *bootstrap
      updater: !stonesoup_acphd.BootstrapPHDUpdater {<<: *sensor, regularise: true}
    reference: &smc_phd
      ospa: [42.4468, 51.2200, 63.7661]
      localisation: [14.9869, 17.3767, 21.9895]
      cardinality: [30.5740, 38.7589, 49.3045]
      seconds_per_scan: [0.1065, 0.1310, 0.1451]
      seconds_sd: [0.0639, 0.0565, 0.0544]
  SMC-CPHD plain:
    tracker: !stonesoup_acphd.CPHDTracker
      <<: *bootstrap
      updater: !stonesoup_acphd.BootstrapCPHDUpdater {<<: *sensor, regularise: false}
    reference: *smc_cphd
  SMC-PHD plain:
    tracker: !stonesoup_acphd.CPHDTracker
      <<: *bootstrap
      updater: !stonesoup_acphd.BootstrapPHDUpdater {<<: *sensor, regularise: false}
    reference: *smc_phd
  PMB:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.UnscentedAuxiliaryPMBUpdater {<<: *sensor}
  GM-PMB:
    smooth: true
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.GaussianMixturePMBUpdater {<<: *sensor}
  GM-PMBM:
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.GaussianMixturePMBMUpdater {<<: *sensor}
  GM-CPHD:
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.GaussianMixtureCPHDUpdater {<<: *sensor}
  GM-PHD:
    tracker: !stonesoup_acphd.CPHDTracker
      predictor: *predictor
      updater: !stonesoup_acphd.GaussianMixturePHDUpdater {<<: *sensor}
  no config:
    smooth: true
    tracker: !stonesoup_acphd.LearnedTracker {}
  Stone Soup GM-PHD: !stonesoup_acphd.GMPHDPeer {<<: [*targets, *sensor]}
  Stone Soup SMC-PHD: !stonesoup_acphd.SMCPHDPeer {<<: [*targets, *sensor]}
