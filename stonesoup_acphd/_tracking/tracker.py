"""The tracker: predict, update, extract, and keep the tracks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from stonesoup.base import Property
from stonesoup.models.transition.base import TransitionModel
from stonesoup.reader import DetectionReader
from stonesoup.types.detection import Detection
from stonesoup.types.track import Track

from .._filters.estimates import PARENT, Estimates, Snapshot, up_to_date
from .._filters.features import FeatureSet
from .._filters.posterior import UpdateResult
from .._filters.predictors import IntensityPredictor
from .._filters.spawning import Spawn
from .._filters.states import CPHDState, as_update, is_view, no_targets, posterior_of, result_of
from .._filters.updater import IntensityUpdater, features_of
from .._models import checks, models
from .._models.measurement_set import AnyScan
from .._models.mixins import generators_of, rewound_on_error
from .._models.scans import Scan, as_scan
from .._models.sensors import with_present_pose
from .._models.timing import SCANS
from .._smoothing.smoother import TrackSmoother, smoothed_snapshots
from .._smoothing.stages import HistoryEntry, SmootherModel, history_of
from .book import TrackBook
from .extraction import Extraction, LabelExtraction, estimates_of, in_view, with_heaviest_traits
from .filter import Filter, IntensityFilter
from .identities import IdentityRegistry, Vocabulary, note_names, with_names
from .late_scans import TakenScan, of_known_tracks, overtaken, within, without_labels_from
from .lineage import with_lineage
from .prior import as_prior, prior_estimates
from .scan_tracker import ScanTracker
from .states import predicted_states
from .table import (
    Absences,
    Advance,
    TableInputs,
    TrackLife,
    TrackTable,
    advance,
    numbers_in,
    returned,
    still_absent,
)


@dataclass
class TrackerMemory:
    """All that a tracker has learned from its scans."""

    result: UpdateResult | None = None
    table: TrackTable = field(default_factory=TrackTable.empty)
    history: list[HistoryEntry] = field(default_factory=list)
    book: TrackBook = field(default_factory=TrackBook)
    """Its tracks. They are kept up only while it is used through Stone Soup's interface."""
    reported: Estimates | None = None
    """The states that the tracks got at the last scan."""
    posterior: CPHDState | None = None
    """The result as a state, once someone has asked for that."""
    own_posterior: CPHDState | None = None
    """The state that a user's own code returned, which may hold more than the result."""
    names: Vocabulary = field(default_factory=dict)
    registry: IdentityRegistry = field(default_factory=IdentityRegistry)
    taken: list[TakenScan] = field(default_factory=list)
    """The scans of the last ``max_delay``."""


class CPHDTracker(ScanTracker):
    """Tracks an unknown number of targets with a predictor and an updater, or your own `Filter`.

    A track stays the same object from scan to scan, and its states are `TargetEstimate`. A scan
    that raises an error leaves the tracker as it was.
    """

    predictor: IntensityPredictor = Property(default=None, doc="The predictor.")
    updater: IntensityUpdater = Property(
        default=None, doc="The updater, which decides the kind of filter."
    )
    extraction: Extraction = Property(
        default_factory=LabelExtraction, doc="How targets are found among the particles."
    )
    detector: DetectionReader = Property(default=None, doc="The scans to iterate over.")
    prior: CPHDState = Property(
        default=None,
        doc="The first state, or Gaussian states or tracks that are the known targets; by default "
        "none, one time unit before the scans. If it has a timestamp, its targets are tracks at "
        "once.",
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
    filter: Filter = Property(
        default=None,
        doc="A filter of your own, in place of the first three. Smoothing, checkpoints and the "
        "commands for files need a predictor and an updater.",
    )
    max_delay: timedelta = Property(
        default=None,
        doc="How much older than the latest scan another may be. It then counts at its own time, "
        "and "
        "the scans since are filtered again. By default scans must come in order.",
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        if self.filter is None:
            IntensityFilter(self.predictor, self.updater, self.extraction).check()
        elif self.predictor or self.updater or self.keep_history:
            raise ValueError("filter cannot go with a predictor, an updater or keep_history")
        checks.instance("filter", self._filter, Filter)
        checks.instance("id_prefix", self.id_prefix, str)
        checks.instance("track_life", self.track_life, TrackLife)
        checks.instance("smoother", self.smoother, TrackSmoother)
        if self.max_delay is not None:
            self.max_delay = checks.duration("max_delay", self.max_delay)
        self._memory = TrackerMemory()
        if self.prior is not None:
            self.prior = as_prior(self.prior, self._motion)
            if self.prior.timestamp is not None and len(self.prior):
                self._start_tracks(self.prior)

    def _start_tracks(self, prior: CPHDState) -> None:
        memory, estimates = self._memory, prior_estimates(prior, self._motion)
        step = self._matched(memory.table, prior.timestamp, result_of(prior), estimates)
        memory.table = step.table
        self._keep_tracks(
            step, self._snapshot(prior.timestamp, step.estimates, self._feature_set), True
        )

    @property
    def posterior(self) -> CPHDState:
        """The filter's state after the last scan."""
        if self._memory.posterior is None:
            self._memory.posterior = self._latest()
        return self._memory.posterior if self._memory.result else self._latest()

    @property
    def _filter(self) -> Filter:
        return self.filter or IntensityFilter(self.predictor, self.updater, self.extraction)

    @property
    def _motion(self) -> TransitionModel:
        return (self.filter or self.predictor).transition_model

    @property
    def _feature_set(self) -> FeatureSet | None:
        return self.updater and features_of(self.updater)

    @property
    def _spawn(self) -> Spawn | None:
        return self.predictor and self.predictor.spawn

    def _latest(self) -> CPHDState:
        own = self._memory.own_posterior
        return self._state(self._memory.result) if own is None else own

    def _state(self, posterior: UpdateResult | CPHDState | None) -> CPHDState:
        """Return a posterior as a state that nobody has looked at, which would change it."""
        if posterior is None:
            return no_targets(self._motion.ndim_state) if self.prior is None else self.prior
        return (
            as_update(posterior, self._motion) if isinstance(posterior, UpdateResult) else posterior
        )

    def update_tracker(
        self, time: datetime, detections: Iterable[Detection]
    ) -> tuple[datetime, set[Track]]:
        """Take one scan, and return its time and the targets reported then.

        A detection with a timestamp of its own counts at that. After a late scan, the time and the
        targets are those of the latest scan.
        """
        checks.instance("time", time, datetime)
        is_later = self._place is None or checks.elapsed(self._place[0], time) > timedelta(0)
        step, snapshot = self._step(time, as_scan(detections))
        self._keep_tracks(step, snapshot, is_later)
        return snapshot.time, self._tracks

    def smoothed_tracks(self) -> set[Track]:
        """Return the tracks as they are known after the last scan: mended, and then smoothed."""
        if not self.keep_history:
            raise ValueError("smoothed_tracks needs a tracker with keep_history=True")
        book = TrackBook()
        for snapshot in self._smoothed(self._memory.history):
            book.add(snapshot, self._motion)
        return {*book.tracks.values()}

    def _smoothed(self, history: Iterable[HistoryEntry]) -> Iterator[Snapshot]:
        run_model, registry = SmootherModel(self.predictor, self.updater), IdentityRegistry()
        snapshots = smoothed_snapshots(
            self.smoother, run_model, self.prior, history, self.id_prefix
        )
        return (
            with_names(own, run_model.feature_set, self._memory.names, registry)
            for own in snapshots
        )

    def _step(self, time: datetime, scan: AnyScan) -> tuple[Advance, Snapshot]:
        """Take one scan: filter, extract, and match the estimates to the tracks.

        A late scan goes before those that overtook it, which are then filtered again.
        """
        memory, feature_set, own = self._memory, self._feature_set, self._filter
        if self.max_delay and isinstance(scan, Scan):
            scan = with_present_pose(scan, self.updater.sensors if self.updater else ())
        later, table = overtaken(memory.taken, time, self.max_delay), memory.table
        before = memory.result if memory.own_posterior is None else memory.own_posterior
        before = later[0].before if later else before
        generators = generators_of(self.predictor, self.updater)
        taken, history = list[TakenScan](), list[HistoryEntry]()
        with rewound_on_error(self.predictor, self.updater):
            if later:
                table = without_labels_from(
                    table, posterior_of(self._state(before)).context.next_label
                )
                for generator, state in zip(generators, later[0].draws, strict=True):
                    generator.state = state
            due = [(time, scan), *(again[:2] for again in later)]
            for left, (now, detections) in zip(range(len(later), -1, -1), due, strict=True):
                draws = [generator.state for generator in generators] if self.max_delay else []
                posterior = own.step(self._state(before), now, detections)
                checks.instance("what a filter's step returns", posterior, CPHDState)
                result, own_posterior = (
                    result_of(posterior),
                    None if is_view(posterior) else posterior,
                )
                estimates = estimates_of(own.estimates(posterior), result)
                step = None if left else self._matched(table, now, result, estimates)
                reported = step.estimates if step else of_known_tracks(estimates, table)
                entries = history_of(result.records, reported) if self.keep_history else []
                taken.append(TakenScan(now, detections, before, draws, len(entries)))
                history, before = (
                    history + entries,
                    result if own_posterior is None else own_posterior,
                )
        assert step is not None
        memory.result, memory.posterior, memory.own_posterior = result, None, own_posterior
        memory.table, memory.reported = step.table, step.estimates
        memory.history[len(memory.history) - sum(again.entries for again in later) :] = history
        if self.max_delay:
            memory.taken = within(
                [*memory.taken[: len(memory.taken) - len(later)], *taken], self.max_delay
            )
        if feature_set and feature_set.traits:
            note_names(memory.names, result, self.keep_history)
        self._note(now)
        return step, self._snapshot(now, step.estimates, feature_set)

    def _matched(
        self, table: TrackTable, time: datetime, result: UpdateResult, estimates: Estimates
    ) -> Advance:
        feature_set = self._feature_set
        if feature_set and feature_set.size:
            estimates = with_heaviest_traits(feature_set, estimates, result.posterior.components)
        if self.track_life.in_view_only and self.updater:
            estimates = in_view(self.updater, estimates, result.posterior.context)
        last = self._place[0] if self._place else time
        inputs = TableInputs(
            interval=checks.elapsed(last, time) // models.MICROSECOND,
            components=result.posterior.components,
            timing=result.timing,
            life=self.track_life,
            motion=self._motion,
            plan=feature_set.plan if feature_set and feature_set.size else None,
        )
        step = advance(table, estimates, inputs)
        return with_lineage(step, inputs.components, self._spawn) if self._spawn else step

    def _ids(self, numbers: Iterable[int]) -> list[str]:
        prefix = self.id_prefix
        return [f"{prefix}{number}" for number in numbers]

    def _snapshot(
        self, time: datetime, estimates: Estimates, feature_set: FeatureSet | None
    ) -> Snapshot:
        timing = self._memory.result.timing if self._memory.result else SCANS
        numbers = estimates.components.side["numbers"].tolist()
        snapshot = Snapshot(time, self._ids(numbers), estimates, timing.is_partial)
        if self._spawn:
            parents = map(self._memory.table.parents.get, numbers)
            snapshot = snapshot._replace(
                traits={PARENT: [own and f"{self.id_prefix}{own}" for own in parents]}
            )
        return with_names(snapshot, feature_set, self._memory.names, self._memory.registry)

    def _keep_tracks(self, step: Advance, snapshot: Snapshot, is_later: bool) -> None:
        """Bring Stone Soup's tracks up to date with a step, which may be of the time before."""
        memory, most = self._memory, self.track_life.max_states
        book, registry = memory.book, memory.registry
        for number, metadata in step.metadata.items():
            book.open(f"{self.id_prefix}{number}", metadata)
        if step.before.absences and (absences := returned(step, snapshot.time)):
            self._fill_in(absences)
        book.add(snapshot, self._motion, most)

        if hidden := step.hidden():
            left_out = hidden if is_later and not snapshot.adds else set()
            away = still_absent(step, left_out, snapshot.time, most)
            memory.table = step.table._replace(absences=away)
        if registry.entries:  # a name may bring a track back, and so change a target's id
            known = numbers_in(step.table.targets)
            book.keep_only([*registry.entries, *self._ids(known)])
            self._tracks = book.those_of(map(registry.id_of, self._ids(known - hidden)))
        else:
            book.drop(self._ids(step.ended()))
            self._tracks = book.all_but(self._ids(hidden))

    def _fill_in(self, absences: Absences) -> None:
        """Give the tracks that are back a predicted state for each scan that left them out."""
        memory, motion = self._memory, self._motion
        states = predicted_states(up_to_date(motion, absences.lasts), absences.times)
        names = self._ids(absences.lasts.side["numbers"].tolist())
        for name, state in zip(names, states, strict=True):
            memory.book.add_state(
                memory.registry.id_of(name), state, motion, self.track_life.max_states
            )


def with_models(tracker: object) -> CPHDTracker:
    """Refuse all but a tracker whose models are known, through its predictor and its updater."""
    checked: CPHDTracker = checks.instance("tracker", tracker, CPHDTracker)
    if checked.filter is not None:
        raise TypeError(
            "tracker needs a predictor and an updater for this, not a filter of its own"
        )
    return checked


def memory_of(tracker: CPHDTracker) -> TrackerMemory:
    """Return a tracker's own memory, to be read or changed."""
    return tracker._memory


def take_scan(tracker: CPHDTracker, time: datetime, scan: AnyScan) -> list[Snapshot]:
    """Do what `CPHDTracker.update_tracker` does, but make no Stone Soup object for the tracks."""
    snapshot = tracker._step(time, scan)[1]
    tracker._memory.book.tracks, tracker._tracks = {}, set()  # which would be out of date
    return [snapshot]


def smoothed_run(tracker: CPHDTracker, history: Iterable[HistoryEntry]) -> Iterable[Snapshot]:
    """Do what `CPHDTracker.smoothed_tracks` does, likewise, for a history as it comes."""
    return tracker._smoothed(history)


def latest_history(tracker: CPHDTracker) -> list[HistoryEntry]:
    """Return the history of the scan that a tracker has just taken."""
    result, reported = tracker._memory.result, tracker._memory.reported
    return history_of(result.records, reported) if result and reported else []


def catch_up(tracker: CPHDTracker) -> None:
    """Give a tracker that has run on arrays alone the tracks of its last scan."""
    memory = tracker._memory
    if memory.result and memory.reported and not memory.book.tracks:
        time = memory.result.posterior.timestamp
        snapshot = tracker._snapshot(time, memory.reported, tracker._feature_set)
        memory.book.add(snapshot, tracker._motion)
        tracker._tracks = memory.book.those_of(snapshot.ids)
