"""What a tracker asks of a filter, and the filter that a predictor and an updater make."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Protocol, runtime_checkable

from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.detection import MissedDetection
from stonesoup.types.hypothesis import SingleHypothesis

from .._filters.bootstrap import BootstrapUpdater
from .._filters.many_hypotheses import GaussianMixturePMBMUpdater
from .._filters.predictors import (
    BootstrapPredictor,
    IntensityPredictor,
    check_ndim,
    forget_prediction,
)
from .._filters.states import CPHDState, CPHDUpdate
from .._filters.updater import IntensityUpdater, reach_of
from .._models import checks
from .._models.measurement_set import AnyScan
from .._models.sensors import measurement_models
from .._models.traits import NumericTrait
from .extraction import Extraction, LabelExtraction
from .states import TargetEstimate

_NO_DETECTION = MissedDetection()


@runtime_checkable
class Filter(Protocol):
    """What a `CPHDTracker` needs of a filter of your own. It need not be subclassed."""

    @property
    def transition_model(self) -> TransitionModel:
        """The motion, by which the tracker predicts a track that has no estimate."""

    def step(self, posterior: CPHDState, time: datetime, scan: AnyScan) -> CPHDState:
        """Return the posterior after one more scan, and leave the old one as it is."""

    def estimates(self, posterior: CPHDState) -> Sequence[TargetEstimate]:
        """Return the targets to report. Estimates with the same ``label`` join one track."""


@dataclass
class IntensityFilter:
    """Any filter of this package: Stone Soup's `predict` and `update` are the halves of a step."""

    predictor: IntensityPredictor
    updater: IntensityUpdater
    extraction: Extraction = field(default_factory=LabelExtraction)

    def check(self) -> None:
        """Refuse parts that do not fit together."""
        checks.instance("predictor", self.predictor, IntensityPredictor)
        checks.instance("updater", self.updater, IntensityUpdater)
        checks.instance("extraction", self.extraction, Extraction)
        gives_points = isinstance(self.predictor, BootstrapPredictor)
        if isinstance(self.updater, BootstrapUpdater) and not gives_points:
            raise TypeError("predictor must be a BootstrapPredictor to go with a bootstrap updater")
        if isinstance(self.updater, GaussianMixturePMBMUpdater) and (
            gives_points or getattr(self.predictor, "mix_modes", False)
        ):
            raise ValueError(
                "GaussianMixturePMBMUpdater cannot go with mix_modes or a BootstrapPredictor, "
                "which "
                "would mix up its hypotheses"
            )
        sizes = [own.column for own in self.updater.evidence if isinstance(own, NumericTrait)]
        if (size := getattr(self.predictor.spawn, "size", None)) not in (None, *sizes):
            raise ValueError(f"the size of spawn, {size!r}, is no NumericTrait of the evidence")
        for model in measurement_models(self.updater):
            check_ndim(self.transition_model, "measurement_model", model.ndim_state)

    @property
    def transition_model(self) -> TransitionModel:
        return self.predictor.transition_model

    def step(self, posterior: CPHDState, time: datetime, scan: AnyScan) -> CPHDUpdate:
        reach = reach_of(self.updater, posterior, time, scan, self.transition_model)
        try:
            prediction = self.predictor.predict(posterior, timestamp=time, **reach)
            return self.updater.update([SingleHypothesis(prediction, _NO_DETECTION)], scan=scan)
        finally:
            forget_prediction(self.predictor)

    def estimates(self, posterior: CPHDUpdate) -> Sequence[TargetEstimate]:
        return self.extraction.extract(posterior)
