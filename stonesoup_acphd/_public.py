"""The public names."""

from ._apps.checkpoints.archive import load_checkpoint, save_checkpoint
from ._apps.commands.setup import load_tracker
from ._apps.experiments.peers import GMPHDPeer, JPDAPeer, SMCPHDPeer
from ._apps.experiments.runner import run_experiment
from ._apps.experiments.scenarios import (
    CrowdScenario,
    RecordedScenario,
    ScriptedScenario,
    SimulatedScenario,
)
from ._apps.learned import LearnedTracker, fit_tracker
from ._apps.table_calls import link_table, track_table
from ._apps.track_objects import to_table
from ._components.evidence.extent import Extent
from ._components.evidence.strengths import RayleighAmplitude, Strength, StrengthCurve
from ._components.evidence.traits import BoxSize, ClassTrait, Identity, NumericTrait
from ._components.filtering.birth import Birth, GaussianBirth, MeasurementBirth, UniformBirth
from ._components.filtering.cardinality import CardinalityDistribution
from ._components.filtering.common_step import CommonStep
from ._components.filtering.predictors import BootstrapPredictor, UnscentedAuxiliaryPredictor
from ._components.filtering.proposals.auxiliary import (
    UnscentedAuxiliaryCPHDUpdater,
    UnscentedAuxiliaryPHDUpdater,
    UnscentedAuxiliaryPMBUpdater,
)
from ._components.filtering.proposals.bootstrap import BootstrapCPHDUpdater, BootstrapPHDUpdater
from ._components.filtering.proposals.mixture import (
    GaussianMixtureCPHDUpdater,
    GaussianMixturePHDUpdater,
    GaussianMixturePMBUpdater,
)
from ._components.filtering.states import CPHDPrediction, CPHDState, CPHDUpdate
from ._components.hindsight.smoother import TrackSmoother
from ._components.learning.checkup import check_tracker
from ._components.models.damped import DampedVelocity, Jump
from ._components.models.switching import SwitchingTransitionModel
from ._components.models.turn import DiscreteNoiseConstantTurn
from ._components.sensing.clutter import ClutterDensity, FunctionClutter, UniformClutter
from ._components.sensing.learned_clutter import ClutterMap, LearnedRateClutter
from ._components.sensing.probabilities import DetectionRate, FieldOfView, StateProbability
from ._components.sensing.scans import Scan
from ._components.sensing.sensors import SensorModel
from ._components.sensing.static_map import StaticClutterMap
from ._components.tracking.estimates import TargetEstimate
from ._components.tracking.extraction import (
    DetectionExtraction,
    Extraction,
    KMeansExtraction,
    LabelExtraction,
)
from ._components.tracking.filter import Filter
from ._components.tracking.fixed_lag import FixedLagTracker
from ._components.tracking.initiator import CPHDInitiator
from ._components.tracking.track_life import TrackLife
from ._components.tracking.tracker import CPHDTracker
from ._io.detections import CSVScanReader
from ._io.truth import CSVTruthReader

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
    "ClassTrait",
    "ClutterDensity",
    "ClutterMap",
    "CommonStep",
    "CrowdScenario",
    "DampedVelocity",
    "DetectionExtraction",
    "DetectionRate",
    "DiscreteNoiseConstantTurn",
    "Extent",
    "Extraction",
    "FieldOfView",
    "Filter",
    "FixedLagTracker",
    "FunctionClutter",
    "GMPHDPeer",
    "GaussianBirth",
    "GaussianMixtureCPHDUpdater",
    "GaussianMixturePHDUpdater",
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
    "SensorModel",
    "SimulatedScenario",
    "StateProbability",
    "StaticClutterMap",
    "Strength",
    "StrengthCurve",
    "SwitchingTransitionModel",
    "TargetEstimate",
    "TrackLife",
    "TrackSmoother",
    "UniformBirth",
    "UniformClutter",
    "UnscentedAuxiliaryCPHDUpdater",
    "UnscentedAuxiliaryPHDUpdater",
    "UnscentedAuxiliaryPMBUpdater",
    "UnscentedAuxiliaryPredictor",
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
