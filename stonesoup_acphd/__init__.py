"""Unscented auxiliary particle CPHD, PHD and PMB filters for Stone Soup.

The names below are the public interface. The sub-packages are private.
"""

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
