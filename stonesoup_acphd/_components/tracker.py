"""The tracker: predict, update, extract, and keep the tracks."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import numpy as np
from stonesoup.base import Base, Property
from stonesoup.models.base import GaussianModel
from stonesoup.reader import DetectionReader
from stonesoup.types.detection import Detection, MissedDetection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.multihypothesis import MultipleHypothesis
from stonesoup.types.track import Track

from .._maths.arrays import runs
from .._maths.gaussian import Kernels
from .._maths.unscented import Scaling, propagate
from . import checks, models
from .bootstrap import BootstrapUpdater
from .extraction import Extraction, LabelExtraction
from .history import Step, steps_of
from .mixins import Seeded
from .predictors import BootstrapPredictor, IntensityPredictor
from .scan_tracker import ScanTracker
from .scans import Scan
from .smoother import TrackSmoother
from .states import CPHDState, TargetEstimate
from .track_life import Reports, TrackBook, TrackLife, commit, stack
from .updater import IntensityUpdater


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
        for model in self.updater._own_models():
            self.predictor._check_ndim("measurement_model", model.ndim_state)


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

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.instance("track_life", self.track_life, TrackLife)
        checks.instance("smoother", self.smoother, TrackSmoother)
        if self.prior is not None:
            self.predictor._check_ndim(
                "prior", checks.instance("prior", self.prior, CPHDState).ndim
            )
        self._posterior: CPHDState | None = None
        self._book = TrackBook()
        self._history: list[Step] = []

    @property
    def posterior(self) -> CPHDState:
        """The filter's state after the last scan."""
        if self._posterior is not None:
            return self._posterior
        if self.prior is not None:
            return self.prior
        return CPHDState._of(Kernels.empty(self.predictor.transition_model.ndim_state))

    def update_tracker(
        self, time: datetime, detections: Iterable[Detection]
    ) -> tuple[datetime, set[Track]]:
        """Take one scan, and return its time and the targets reported then.

        Every detection is taken to be from ``time``, whatever its own timestamp.
        """
        self._step(time, detections)
        return time, self._tracks

    def _step(self, time: datetime, detections: Iterable[Detection]) -> Reports:
        checks.instance("time", time, datetime)
        scan = detections if isinstance(detections, Scan) else Scan(filter(None, detections))
        last = self._posterior
        is_new_time = last is None or bool(checks.elapsed(last.timestamp, time))
        with self._undo_draws_on_error():
            prediction = self.predictor.predict(self.posterior, timestamp=time)
            missed = SingleHypothesis(prediction, MissedDetection(timestamp=time))
            posterior = self.updater.update(MultipleHypothesis([missed]), scan=scan)
            estimates = self.extraction.extract(posterior)
            book, reports = self._book.advance(
                estimates, posterior, is_new_time, self.track_life, self._forecast
            )
        self._posterior, self._book = posterior, book
        self._note(time)
        self._tracks = commit(reports, self.track_life)
        if self.keep_history:
            self._history += steps_of(posterior, reports)
        return reports

    def smoothed_tracks(self) -> set[Track]:
        """Return the tracks as they are known after the last scan: mended, and then smoothed."""
        if not self.keep_history:
            raise ValueError("smoothed_tracks needs a tracker with keep_history=True")
        return set(self.smoother._smooth(self._history, self.predictor, self.updater))

    def _forget(self, ids: set[str]) -> None:
        """Remove some tracks and their particles. The number of the rest is taken to be Poisson."""
        gone = [e for e in self._book.entries if e.track is not None and e.track.id in ids]
        if gone:
            state, labels = self.posterior, [entry.estimate.label for entry in gone]
            rest = state._kernels.take(np.isin(state.labels, labels, invert=True).nonzero()[0])
            self._posterior = CPHDState._of(rest, timestamp=state.timestamp, context=state.context)
            kept = [entry for entry in self._book.entries if entry not in gone]
            self._book = TrackBook(kept, self._book.issued)

    @contextmanager
    def _undo_draws_on_error(self) -> Iterator[None]:
        generators = [part._rng.bit_generator for part in self._seeded_parts()]
        states = [generator.state for generator in generators]
        try:
            yield
        except BaseException:
            for generator, state in zip(generators, states, strict=True):
                generator.state = state
            raise
        finally:
            self.predictor._last = None

    def _seeded_parts(self) -> list[Seeded]:
        return [part for part in (self.predictor, self.updater) if isinstance(part, Seeded)]

    def _forecast(self, estimates: list[TargetEstimate], time: datetime) -> Kernels:
        """Predict estimates to a time; under a model with no covariance they stay put."""
        kernels, motion = stack(estimates), self.predictor.transition_model
        intervals = np.array([checks.elapsed(estimate.timestamp, time) for estimate in estimates])
        for start, length in zip(*runs(intervals), strict=True):
            if intervals[start] and isinstance(motion, GaussianModel):
                at = slice(start, start + length)
                kernels.means[:, at], kernels.covars[..., at] = propagate(
                    models.transition(motion, intervals[start]),
                    kernels.means[:, at],
                    kernels.covars[..., at],
                    Scaling(),
                )
        return kernels
