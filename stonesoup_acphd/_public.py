"""The public names."""

from ._commands.learned import LearnedTracker, fit_tracker
from ._commands.setup import load_tracker
from ._commands.table_calls import link_table, track_table
from ._evaluation.config_check import check_tracker
from ._evaluation.to_table import to_table
from ._experiments.peers import GMPHDPeer, GNNPeer, JPDAPeer, SMCPHDPeer
from ._experiments.runner import run_experiment
from ._experiments.scenarios import (
    CrowdScenario,
    RecordedScenario,
    ScriptedScenario,
    SimulatedScenario,
)
from ._extended.boxes import BoxSize
from ._extended.extent import Extent
from ._filters.auxiliary import (
    UnscentedAuxiliaryCPHDUpdater,
    UnscentedAuxiliaryPHDUpdater,
    UnscentedAuxiliaryPMBUpdater,
)
from ._filters.birth import Birth, GaussianBirth, MeasurementBirth, UniformBirth
from ._filters.bootstrap import BootstrapCPHDUpdater, BootstrapPHDUpdater
from ._filters.cardinality import CardinalityDistribution
from ._filters.common_step import CommonStep
from ._filters.flow import Flow
from ._filters.many_hypotheses import GaussianMixturePMBMUpdater
from ._filters.mixture import (
    GaussianMixtureCPHDUpdater,
    GaussianMixturePHDUpdater,
    GaussianMixturePMBUpdater,
)
from ._filters.predictors import BootstrapPredictor, UnscentedAuxiliaryPredictor
from ._filters.spawning import Division, Spawning
from ._filters.states import CPHDPrediction, CPHDState, CPHDUpdate
from ._filters.undetected_intensity import UndetectedIntensity
from ._filters.wide_noise import WideNoise
from ._io.checkpoints import load_checkpoint, save_checkpoint
from ._io.detections import CSVScanReader
from ._io.truth import CSVTruthReader
from ._models.clutter import (
    CartesianClutter,
    ClutterDensity,
    FunctionClutter,
    StaticClutterMap,
    UniformClutter,
)
from ._models.learned_clutter import ClutterMap, LearnedRateClutter
from ._models.probabilities import DetectionRate, FieldOfView, StateProbability
from ._models.scans import Scan
from ._models.sensors import SensorModel
from ._models.strengths import RayleighAmplitude, Strength, StrengthCurve
from ._models.switching import SwitchingTransitionModel
from ._models.traits import ClassTrait, Identity, NumericTrait
from ._models.transitions import DampedVelocity, DiscreteNoiseConstantTurn, Jump
from ._smoothing.smoother import TrackSmoother
from ._tracking.extraction import DetectionExtraction, Extraction, KMeansExtraction, LabelExtraction
from ._tracking.filter import Filter
from ._tracking.fixed_lag import FixedLagTracker
from ._tracking.initiator import CPHDInitiator
from ._tracking.reward import SearchAndTrackReward
from ._tracking.states import TargetEstimate
from ._tracking.table import TrackLife
from ._tracking.tracker import CPHDTracker

__all__ = [
    "Birth",
    "BootstrapCPHDUpdater",
    "BootstrapPHDUpdater",
    "BootstrapPredictor",
    "BoxSize",
    "CPHDInitiator",
    "CPHDPrediction",
    "CPHDState",
    "CPHDTracker",
    "CPHDUpdate",
    "CSVScanReader",
    "CSVTruthReader",
    "CardinalityDistribution",
    "CartesianClutter",
    "ClassTrait",
    "ClutterDensity",
    "ClutterMap",
    "CommonStep",
    "CrowdScenario",
    "DampedVelocity",
    "DetectionExtraction",
    "DetectionRate",
    "DiscreteNoiseConstantTurn",
    "Division",
    "Extent",
    "Extraction",
    "FieldOfView",
    "Filter",
    "FixedLagTracker",
    "Flow",
    "FunctionClutter",
    "GMPHDPeer",
    "GNNPeer",
    "GaussianBirth",
    "GaussianMixtureCPHDUpdater",
    "GaussianMixturePHDUpdater",
    "GaussianMixturePMBMUpdater",
    "GaussianMixturePMBUpdater",
    "Identity",
    "JPDAPeer",
    "Jump",
    "KMeansExtraction",
    "LabelExtraction",
    "LearnedRateClutter",
    "LearnedTracker",
    "MeasurementBirth",
    "NumericTrait",
    "RayleighAmplitude",
    "RecordedScenario",
    "SMCPHDPeer",
    "Scan",
    "ScriptedScenario",
    "SearchAndTrackReward",
    "SensorModel",
    "SimulatedScenario",
    "Spawning",
    "StateProbability",
    "StaticClutterMap",
    "Strength",
    "StrengthCurve",
    "SwitchingTransitionModel",
    "TargetEstimate",
    "TrackLife",
    "TrackSmoother",
    "UndetectedIntensity",
    "UniformBirth",
    "UniformClutter",
    "UnscentedAuxiliaryCPHDUpdater",
    "UnscentedAuxiliaryPHDUpdater",
    "UnscentedAuxiliaryPMBUpdater",
    "UnscentedAuxiliaryPredictor",
    "WideNoise",
    "check_tracker",
    "fit_tracker",
    "link_table",
    "load_checkpoint",
    "load_tracker",
    "run_experiment",
    "save_checkpoint",
    "to_table",
    "track_table",
]
