"""The tracker: predict, update, extract, and keep the tracks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

from stonesoup.base import Base, Property
from stonesoup.reader import DetectionReader
from stonesoup.types.detection import Detection, MissedDetection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.track import Track

from ..._maths.algebra.gaussian import Kernels
from .. import checks, models
from ..evidence.cues import Cues
from ..filtering.belief import Outcome
from ..filtering.predictors import (
    BootstrapPredictor,
    IntensityPredictor,
    check_ndim,
    forget_prediction,
    woken,
)
from ..filtering.proposals.bootstrap import BootstrapUpdater
from ..filtering.report import Estimates, Report, up_to_date
from ..filtering.states import CPHDState, CPHDUpdate, as_update, first_belief, outcome_of, state_of
from ..filtering.step import filter_step
from ..filtering.updater import IntensityUpdater, cues_of
from ..hindsight.history import HistoryEntry, history_of
from ..hindsight.smoother import TrackSmoother, smoothed_reports
from ..hindsight.stages import Stager
from ..mixins import generators_of, is_replaced
from ..sensing.measurements import MeasurementSet, as_objects
from ..sensing.scans import Scan, as_scan
from ..sensing.sensors import measurement_models
from .absences import Absences, returned, still_absent
from .estimates import latest_reports, predicted_states, reports_of
from .extraction import Extraction, LabelExtraction, extract_from, with_heaviest_traits
from .roll import Roll, Vocabulary, note_names, with_names
from .scan_tracker import ScanTracker
from .track_book import NoCollections, TrackBook
from .track_life import TrackLife
from .track_table import Advance, TableInputs, TrackTable, advance, numbers_in

_PREDICT, _UPDATE = IntensityPredictor.predict, IntensityUpdater.update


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

    outcome: Outcome | None = None
    table: TrackTable = field(default_factory=TrackTable.empty)
    history: list[HistoryEntry] = field(default_factory=list)
    book: TrackBook = field(default_factory=TrackBook)
    """Its tracks. They are kept up only while it is used through Stone Soup's interface."""
    reported: Estimates | None = None
    """The states that the tracks got at the last scan."""
    posterior: CPHDState | None = None
    """The outcome as a state, once someone has asked for that."""
    names: Vocabulary = field(default_factory=dict)
    roll: Roll = field(default_factory=Roll)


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

    @property
    def posterior(self) -> CPHDState:
        """The filter's state after the last scan."""
        memory = self._memory
        if memory.outcome is not None:
            if memory.posterior is None:
                memory.posterior = as_update(woken(self.predictor, memory.outcome))
            return memory.posterior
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
        is_later = self._place is None or bool(checks.elapsed(self._place[0], time))
        self._keep_tracks(*self._step(time, as_scan(detections)), is_later)
        return time, self._tracks

    def smoothed_tracks(self) -> set[Track]:
        """Return the tracks as they are known after the last scan: mended, and then smoothed."""
        book = TrackBook()
        reports = [*self._smoothed()]
        with NoCollections():
            for report in reports:
                book.add(report, self.predictor.transition_model)
        return {*book.tracks.values()}

    def _smoothed(self) -> Iterator[Report]:
        if not self.keep_history:
            raise ValueError("smoothed_tracks needs a tracker with keep_history=True")
        stager, history = Stager(self.predictor, self.updater), self._memory.history
        reports = smoothed_reports(self.smoother, stager, self.prior, history, self.id_prefix)
        roll = Roll()
        return (with_names(own, stager.cues, self._memory.names, roll) for own in reports)

    def _step(self, time: datetime, scan: Scan | MeasurementSet) -> tuple[Advance, Report]:
        """Take one scan on arrays: predict, update, extract, and match the estimates to tracks."""
        memory, predictor = self._memory, self.predictor
        cues = cues_of(self.updater)
        draws = [(own, own.state) for own in generators_of(predictor, self.updater)]
        try:
            outcome, posterior = self._filtered(time, scan)
            estimates = extract_from(
                self.extraction,
                outcome,
                lambda: woken(predictor, outcome),
                lambda: as_update(woken(predictor, outcome)) if posterior is None else posterior,
            )
            if cues and cues.size:
                estimates = with_heaviest_traits(cues, estimates, outcome.belief.kernels)
            last = memory.outcome.belief.timestamp if memory.outcome else None
            inputs = TableInputs(
                checks.elapsed(last or time, time) // models.MICROSECOND,
                outcome.belief.kernels,
                outcome.is_reports,
                self.track_life,
                predictor.transition_model,
                cues.plan if cues and cues.size else None,
            )
            step = advance(memory.table, estimates, inputs)
            entries = history_of(outcome.records, step.estimates) if self.keep_history else []
        except BaseException:
            for generator, state in draws:
                generator.state = state
            raise
        memory.outcome, memory.posterior = outcome, posterior
        memory.table, memory.reported = step.table, step.estimates
        memory.history += entries
        if cues and cues.traits:
            note_names(memory.names, outcome, self.keep_history)
        self._note(time)
        return step, self._report(time, step.estimates, cues)

    def _filtered(
        self, time: datetime, scan: Scan | MeasurementSet
    ) -> tuple[Outcome, CPHDUpdate | None]:
        """Predict and update: on arrays, or through the objects that a user's own methods take."""
        predictor, updater, last = self.predictor, self.updater, self._memory.outcome
        if is_replaced(predictor.predict, _PREDICT) or is_replaced(updater.update, _UPDATE):
            try:
                prediction = predictor.predict(self.posterior, timestamp=time)
                hypotheses = [SingleHypothesis(prediction, MissedDetection())]
                posterior = updater.update(hypotheses, scan=as_objects(scan))
            finally:
                forget_prediction(predictor)
            return outcome_of(posterior), posterior
        belief = (
            last.belief if last else first_belief(self.prior, predictor.transition_model.ndim_state)
        )
        return filter_step(predictor, updater, belief, time, scan), None

    def _ids(self, numbers: Iterable[int]) -> list[str]:
        prefix = self.id_prefix
        return [f"{prefix}{number}" for number in numbers]

    def _report(self, time: datetime, estimates: Estimates, cues: Cues | None) -> Report:
        outcome = self._memory.outcome
        is_reports = outcome is not None and outcome.is_reports
        ids = self._ids(estimates.kernels.side["numbers"].tolist())
        report = Report(time, ids, estimates, is_reports)
        return with_names(report, cues, self._memory.names, self._memory.roll)

    def _keep_tracks(self, step: Advance, report: Report, is_later: bool) -> None:
        """Bring Stone Soup's tracks up to date with a step, which may be of the time before."""
        memory, most = self._memory, self.track_life.max_states
        book, roll = memory.book, memory.roll
        for number, metadata in step.metadata.items():
            book.open(f"{self.id_prefix}{number}", metadata)
        if step.before.absences and (absences := returned(step, report.time)):
            self._fill_in(absences)
        book.add(report, self.predictor.transition_model, most)

        if hidden := step.hidden():
            left_out = hidden if is_later and not report.adds else set()
            away = still_absent(step, left_out, report.time, most)
            memory.table = step.table._replace(absences=away)
        if roll.entries:  # a name may bring a track back, and so change a target's id
            known = numbers_in(step.table.targets)
            book.keep_only([*roll.entries, *self._ids(known)])
            self._tracks = book.those_of(map(roll.id_of, self._ids(known - hidden)))
        else:
            book.drop(self._ids(step.ended()))
            self._tracks = book.all_but(self._ids(hidden))

    def _fill_in(self, absences: Absences) -> None:
        """Give the tracks that are back a predicted state for each scan that left them out."""
        memory, motion = self._memory, self.predictor.transition_model
        states = predicted_states(up_to_date(motion, absences.lasts), absences.times)
        names = self._ids(absences.lasts.side["numbers"].tolist())
        for name, state in zip(names, states, strict=True):
            memory.book.add_state(
                memory.roll.id_of(name), state, motion, self.track_life.max_states
            )


_UPDATE_TRACKER, _SMOOTHED_TRACKS = CPHDTracker.update_tracker, CPHDTracker.smoothed_tracks


def memory_of(tracker: CPHDTracker) -> TrackerMemory:
    """Return a tracker's own memory, to be read or changed."""
    return tracker._memory


def take_scan(tracker: CPHDTracker, time: datetime, scan: Scan | MeasurementSet) -> list[Report]:
    """Do what `CPHDTracker.update_tracker` does, on arrays unless it is replaced."""
    if is_replaced(tracker.update_tracker, _UPDATE_TRACKER):
        return latest_reports(*tracker.update_tracker(time, as_objects(scan)))
    report = tracker._step(time, scan)[1]
    tracker._memory.book.tracks, tracker._tracks = {}, set()  # which would be out of date
    return [report]


def smoothed_run(tracker: CPHDTracker) -> Iterable[Report]:
    """Do what `CPHDTracker.smoothed_tracks` does, on arrays unless it is replaced."""
    if is_replaced(tracker.smoothed_tracks, _SMOOTHED_TRACKS):
        return reports_of(
            (track.id, state) for track in tracker.smoothed_tracks() for state in track
        )
    return tracker._smoothed()


def latest_history(tracker: CPHDTracker) -> list[HistoryEntry]:
    """Return the history of the scan that a tracker has just taken."""
    outcome, reported = tracker._memory.outcome, tracker._memory.reported
    return history_of(outcome.records, reported) if outcome and reported else []


def catch_up(tracker: CPHDTracker) -> None:
    """Give a tracker that has run on arrays alone the tracks of its last scan."""
    memory = tracker._memory
    if memory.outcome and memory.reported and not memory.book.tracks:
        time: Any = memory.outcome.belief.timestamp
        report = tracker._report(time, memory.reported, cues_of(tracker.updater))
        memory.book.add(report, tracker.predictor.transition_model)
        tracker._tracks = memory.book.those_of(report.ids)
