"""The tracker: predict, update, extract, and keep the tracks."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from stonesoup.base import Base, Property
from stonesoup.reader import DetectionReader
from stonesoup.types.detection import Detection, MissedDetection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.track import Track

from ..._maths.gaussian import Kernels
from .. import checks
from ..filtering.bootstrap import BootstrapUpdater
from ..filtering.predictors import (
    BootstrapPredictor,
    IntensityPredictor,
    check_ndim,
    forget_prediction,
)
from ..filtering.states import CPHDState, state_of
from ..filtering.updater import IntensityUpdater
from ..hindsight.history import HistoryEntry, history_of
from ..hindsight.smoother import TrackSmoother, smoothed_tracks
from ..hindsight.stages import Stager
from ..mixins import generators_of
from ..sensing.scans import as_scan
from ..sensing.sensors import measurement_models
from .extraction import Extraction, LabelExtraction
from .scan_tracker import ScanTracker
from .track_life import Reports, TrackLife, commit
from .track_table import TableInputs, TrackTable

_MISSED = MissedDetection()


class FilterParts(Base):
    """The properties that make up a filter."""

    predictor: IntensityPredictor = Property(doc="The predictor.")
    updater: IntensityUpdater = Property(doc="The updater, which decides the kind of filter.")
    extraction: Extraction = Property(
        default_factory=LabelExtraction, doc="How targets are found among the particles."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.instance("predictor", self.predictor, IntensityPredictor)
        checks.instance("updater", self.updater, IntensityUpdater)
        checks.instance("extraction", self.extraction, Extraction)
        gives_points = isinstance(self.predictor, BootstrapPredictor)
        if isinstance(self.updater, BootstrapUpdater) and not gives_points:
            raise TypeError("predictor must be a BootstrapPredictor to go with a bootstrap updater")
        for model in measurement_models(self.updater):
            check_ndim(self.predictor, "measurement_model", model.ndim_state)


@dataclass
class TrackerMemory:
    """All that a tracker has learned from its scans."""

    posterior: CPHDState | None = None
    table: TrackTable = field(default_factory=TrackTable)
    history: list[HistoryEntry] = field(default_factory=list)


class CPHDTracker(FilterParts, ScanTracker):
    """Tracks an unknown number of targets with any of this package's filters.

    A track stays the same object from scan to scan, and its states are `TargetEstimate`. A scan
    that raises an error leaves the tracker as it was.
    """

    detector: DetectionReader = Property(default=None, doc="The scans to iterate over.")
    prior: CPHDState = Property(
        default=None, doc="The first state; by default no targets, one time unit before the scans."
    )
    track_life: TrackLife = Property(default_factory=TrackLife, doc="Confirmation and deletion.")
    keep_history: bool = Property(
        default=False, doc="Whether to keep the scans that `smoothed_tracks` needs."
    )
    smoother: TrackSmoother = Property(
        default_factory=TrackSmoother, doc="How tracks are smoothed."
    )
    id_prefix: str = Property(
        default="",
        doc="The start of each track's id. Set it where the tracks of several trackers are pooled.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.instance("id_prefix", self.id_prefix, str)
        checks.instance("track_life", self.track_life, TrackLife)
        checks.instance("smoother", self.smoother, TrackSmoother)
        if self.prior is not None:
            check_ndim(
                self.predictor, "prior", checks.instance("prior", self.prior, CPHDState).ndim
            )
        self._memory = TrackerMemory()
        self._added: Reports = []

    @property
    def posterior(self) -> CPHDState:
        """The filter's state after the last scan."""
        if self._memory.posterior is not None:
            return self._memory.posterior
        if self.prior is not None:
            return self.prior
        return state_of(CPHDState, Kernels.empty(self.predictor.transition_model.ndim_state))

    def update_tracker(
        self, time: datetime, detections: Iterable[Detection]
    ) -> tuple[datetime, set[Track]]:
        """Take one scan, and return its time and the targets reported then.

        Every detection is taken to be from ``time``, unless the `Scan` has a ``period``.
        """
        checks.instance("time", time, datetime)
        scan = as_scan(detections)
        memory = self._memory
        is_new_time = memory.posterior is None or bool(
            checks.elapsed(memory.posterior.timestamp, time)
        )
        with self._undo_draws_on_error():
            prediction = self.predictor.predict(self.posterior, timestamp=time)
            posterior = self.updater.update([SingleHypothesis(prediction, _MISSED)], scan=scan)
            estimates = self.extraction.extract(posterior)
            motion = self.predictor.transition_model
            inputs = TableInputs(posterior, is_new_time, self.track_life, motion, self.id_prefix)
            table, reports, gaps = memory.table.advance(estimates, inputs)
        memory.posterior, memory.table = posterior, table
        self._note(time)
        added = [pair for pair in reports if pair[1].detection] if inputs.is_reports else reports
        commit(gaps + added, self.track_life, motion)
        self._tracks = {track for track, _ in reports if added is reports or track.states}
        self._added = added
        if self.keep_history:
            memory.history += latest_history(self)
        return time, self._tracks

    def smoothed_tracks(self) -> set[Track]:
        """Return the tracks as they are known after the last scan: mended, and then smoothed."""
        if not self.keep_history:
            raise ValueError("smoothed_tracks needs a tracker with keep_history=True")
        stager = Stager(self.predictor, self.updater)
        return set(
            smoothed_tracks(self.smoother, stager, self.prior, self._memory.history, self.id_prefix)
        )

    @contextmanager
    def _undo_draws_on_error(self) -> Iterator[None]:
        generators = generators_of(self.predictor, self.updater)
        states = [generator.state for generator in generators]
        try:
            yield
        except BaseException:
            for generator, state in zip(generators, states, strict=True):
                generator.state = state
            raise
        finally:
            forget_prediction(self.predictor)


def memory_of(tracker: CPHDTracker) -> TrackerMemory:
    """Return a tracker's own memory, to be read or changed."""
    return tracker._memory


def latest_history(tracker: CPHDTracker) -> list[HistoryEntry]:
    """Return the history of the scan that a tracker has just taken."""
    return history_of(tracker.posterior, {track.id: state for track, state in tracker._added})
