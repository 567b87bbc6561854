"""Unscented auxiliary particle CPHD, PHD and PMB filters for Stone Soup.

The names below are the public interface. The sub-packages are private.
"""

from ._apps.experiments.peers import GMPHDPeer, JPDAPeer, SMCPHDPeer
from ._apps.experiments.runner import run_experiment
from ._apps.experiments.scenarios import (
    CrowdScenario,
    RecordedScenario,
    ScriptedScenario,
    SimulatedScenario,
)
from ._apps.files.checkpoint import load_checkpoint, save_checkpoint
from ._apps.files.detections import CSVScanReader
from ._apps.files.truth import CSVTruthReader
from ._components.auxiliary import (
    UnscentedAuxiliaryCPHDUpdater,
    UnscentedAuxiliaryPHDUpdater,
    UnscentedAuxiliaryPMBUpdater,
)
from ._components.birth import GaussianBirth, MeasurementBirth
from ._components.bootstrap import BootstrapCPHDUpdater, BootstrapPHDUpdater
from ._components.cardinality import CardinalityDistribution
from ._components.clutter import ClutterDensity, FunctionClutter, UniformClutter
from ._components.extraction import DetectionExtraction, KMeansExtraction, LabelExtraction
from ._components.fixed_lag import FixedLagTracker
from ._components.initiator import CPHDInitiator
from ._components.learned_clutter import ClutterMap, LearnedRateClutter
from ._components.predictors import BootstrapPredictor, UnscentedAuxiliaryPredictor
from ._components.probabilities import FieldOfView, StateProbability
from ._components.scans import Scan
from ._components.sensors import SensorModel
from ._components.smoother import TrackSmoother
from ._components.states import CPHDPrediction, CPHDState, CPHDUpdate, TargetEstimate
from ._components.track_life import TrackLife
from ._components.tracker import CPHDTracker
from ._components.turn import DiscreteNoiseConstantTurn

__all__ = [
    "BootstrapCPHDUpdater",
    "BootstrapPHDUpdater",
    "BootstrapPredictor",
    "CPHDInitiator",
    "CPHDPrediction",
    "CPHDState",
    "CPHDTracker",
    "CPHDUpdate",
    "CSVScanReader",
    "CSVTruthReader",
    "CardinalityDistribution",
    "ClutterDensity",
    "ClutterMap",
    "CrowdScenario",
    "DetectionExtraction",
    "DiscreteNoiseConstantTurn",
    "FieldOfView",
    "FixedLagTracker",
    "FunctionClutter",
    "GMPHDPeer",
    "GaussianBirth",
    "JPDAPeer",
    "KMeansExtraction",
    "LabelExtraction",
    "LearnedRateClutter",
    "MeasurementBirth",
    "RecordedScenario",
    "SMCPHDPeer",
    "Scan",
    "ScriptedScenario",
    "SensorModel",
    "SimulatedScenario",
    "StateProbability",
    "TargetEstimate",
    "TrackLife",
    "TrackSmoother",
    "UniformClutter",
    "UnscentedAuxiliaryCPHDUpdater",
    "UnscentedAuxiliaryPHDUpdater",
    "UnscentedAuxiliaryPMBUpdater",
    "UnscentedAuxiliaryPredictor",
    "load_checkpoint",
    "run_experiment",
    "save_checkpoint",
]
