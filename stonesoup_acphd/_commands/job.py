"""What comes before and around a run: the checks, the tracker, and a run for each recording."""

import copy
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from .._evaluation.plots import check_plot_path
from .._extended.boxes import BoxSize
from .._extended.extent import POINT_COUNT, Extent
from .._filters.estimates import PARENT
from .._filters.features import columns_of, extent_among
from .._filters.updater import IntensityUpdater, features_of
from .._io.checkpoints import filter_of, notes_of
from .._io.columns import position_of, title_in
from .._io.config import Config, digest
from .._io.detections import CSVScanReader
from .._io.errors import InputError
from .._io.formats import open_source
from .._io.output import check_outputs
from .._io.scan_file import ScanFile
from .._io.scans import ScanSequence
from .._io.source import MemorySource, Source
from .._io.streams import is_stream
from .._io.tracks import BOX, TrackLayout, id_order, with_corner
from .._learning.recording import NoTargetsError
from .._models import checks, models
from .._models.clusters import COUNT
from .._models.mixins import changed
from .._models.sensors import measurement_models
from .._tracking.fixed_lag import FixedLagTracker
from .display import Display, View
from .fit import Start, config_text, learn, learned_setup, say_if_stream
from .progress import progress
from .reading import columns_taken, with_idle_choices, with_models
from .request import Hints, Request
from .run import Run
from .setup import Setup, sections_of, set_seeds, setup_around, setup_of


def match_evidence(updater: IntensityUpdater, scans: ScanFile, hints: Hints) -> None:
    """Point an updater's evidence at a file's own titles, and drop what the reader ignores.

    A column that the file lacks is an error. So is one that a flag names and the updater does not.
    """
    ignored = scans.reader.ignore or ()
    updater.evidence = [
        feature
        for feature in updater.evidence
        if all(position_of(column, ignored) is None for column in columns_of(feature))
    ]
    stated = [column for feature in updater.evidence for column in columns_of(feature)]
    for column in hints.roles.named:
        if position_of(column, stated) is None:
            raise InputError(
                f"a config uses only the evidence that it states, and this has none of {column!r}; "
                "to add it, give the config and the same flag to `fit`"
            )
    has_clusters = extent_among(updater.evidence) is not None
    for feature in updater.evidence:
        for part in (feature.shape, feature.height) if isinstance(feature, BoxSize) else [feature]:
            if not isinstance(part, Extent) and not (has_clusters and part.column == COUNT):
                part.column = _title_of(part.column, scans)


def _title_of(column: str, scans: ScanFile) -> str:
    titles = [*scans.table.extras, *(BOX if scans.readings.box else ())]
    if (title := title_in(titles, column)) not in titles:
        hint = checks.suggestion(column, titles)
        cause = f"there is no further column {column!r}, which the config's evidence names{hint}"
        raise scans.table.schema.error(cause)
    return title


_Rows = TypeVar("_Rows")
_WORTH_PROCESSES = 4000
"""The scans, or as many times fifty rows, that take about as long as starting the processes."""


class Job:
    """Detections that have been checked, and their tracker. With no ``setup`` none was learned."""

    def __init__(self, request: Request, setup: Setup | None, file: ScanFile) -> None:
        self.request, self.setup, self.file = request, setup, file
        self.display = setup and Display(request, setup, file)
        self._numbers = count(1)
        for path in map(self._checkpoint_of, range(1, len(file.recordings))):
            _check_checkpoint(replace(request, checkpoint=path))

    @property
    def has_several(self) -> bool:
        """Whether the detections are of several recordings."""
        return len(self.file.recordings) > 1

    def layout(self) -> TrackLayout:
        """Return the columns of the tracks."""
        extras, scale = [*self.file.table.extras], self.file.scale
        if self.setup is None:
            mapping = [0, 2, 4][: 2 + self.file.reader.earth_centred]
            box = BOX if self.file.readings.box else ()
            return TrackLayout(mapping, 2 * len(mapping), extras, 0, scale, box)
        inner = filter_of(self.setup.tracker)
        motion, feature_set = inner.predictor.transition_model, features_of(inner.updater)
        modes = len(models.first_modes(motion)) * models.switches(motion)
        traits = [POINT_COUNT] * bool(feature_set and feature_set.counts_points) + with_corner(
            feature_set.titles if feature_set else ()
        )
        traits += [PARENT] * bool(inner.predictor.spawn)
        return TrackLayout(self.setup.mapping, motion.ndim_state, extras, modes, scale, traits)

    def each(self, work: Callable[[Run], _Rows]) -> Iterator[tuple[ScanSequence, _Rows]]:
        """Yield each recording in order, with what some work makes of its run."""
        recordings, setup, display = self.file.recordings, self.setup, self.display
        if setup is None or display is None:
            return
        if not self.has_several:
            run = Run(self.request, setup, recordings[0])
            rows, display.views[recordings[0].key] = work(run), run.view
            yield recordings[0], rows
            return
        from joblib import Parallel, cpu_count, delayed

        size = sum((own.count or 0) + own.row_count() / 50 for own in recordings)
        workers = min(cpu_count(), len(recordings)) if size > _WORTH_PROCESSES else 1
        request = replace(self.request, table=None, config=self.request.config_path)
        results = Parallel(workers, return_as="generator", max_nbytes=None)(
            delayed(_run_apart)(
                work, replace(request, checkpoint=self._checkpoint_of(at)), setup, own
            )
            for at, own in enumerate(recordings)
        )
        finished = progress(results, len(recordings), 0, "recording")
        for (rows, view, warned), scans in zip(finished, recordings, strict=True):
            for message in warned:
                warnings.warn(message, stacklevel=1)
            display.views[scans.key] = view
            yield scans, rows

    def run_all(self, work: Callable[[Run], None]) -> None:
        """Do some work that returns nothing."""
        for _ in self.each(work):
            pass

    def new_ids(self, scans: ScanSequence, ids: Iterable[str]) -> dict[str, str]:
        """Return what becomes of a recording's ids, so that no two recordings share one."""
        if not (self.has_several and self.setup and self.display):
            return {name: name for name in ids}
        prefix = filter_of(self.setup.tracker).id_prefix
        names = {old: f"{prefix}{next(self._numbers)}" for old in sorted({*ids}, key=id_order)}
        self.display.views[scans.key].names = names
        return names

    def naming_cells(self, scans: ScanSequence) -> dict[str, Any]:
        """Return the cells that tell a recording from the others, by their titles."""
        return {title: scans.first_row().extras[title][0] for title in self.file.sequence_titles}

    def show(self) -> None:
        """Score and draw the tracks, if that was asked for."""
        if self.display:
            self.display.show()

    def _checkpoint_of(self, at: int) -> Path | None:
        path = self.request.checkpoint
        return path.with_name(f"{path.name}.{at + 1}") if path and at else path


def _run_apart(
    work: Callable[[Run], _Rows], request: Request, setup: Setup, scans: ScanSequence
) -> tuple[_Rows, View, list[Warning | str]]:
    """Run one of several recordings, perhaps in another process, and hand its warnings back."""
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("default")
        run = Run(request, setup._replace(tracker=copy.deepcopy(setup.tracker)), scans, False)
        return work(run), run.view, [own.message for own in warned]


def job_of(request: Request, is_linking: bool = False) -> Job:
    """Check a request, and build or learn its tracker. Linking reads a stream to its end first."""
    _check_request(request)
    given, saved = request.config, request.checkpoint
    config = Config.read(given, request.limits) if isinstance(given, Path) else None
    notes = notes_of(saved) if saved and saved.exists() else {}
    if "sequence" in notes:  # a resumed run parts the rows as it began to
        request = replace(request, settings={"sequence": notes["sequence"], **request.settings})
    if given is None or (config and "tracker" not in sections_of(config)):
        return _learned_job(request, config, notes, is_linking)
    if request.hints.are_for_learning:
        raise InputError(
            "--still-things, --timing, --extent and --lineage are for learning, but the config has "
            "a tracker"
        )
    settings = request.settings
    setup = setup_of(config, settings) if config else setup_around(given, settings)
    if is_linking and isinstance(setup.tracker, FixedLagTracker):  # it has its own hindsight
        request = replace(request, smooth=False)
    setup = _applied(request, setup)
    is_live = not (is_linking or setup.reader.sequence)
    source = open_source(setup.reader, request.table, is_live, is_linking)
    file = _scan_file(request, setup.reader, source, is_linking)
    match_evidence(filter_of(setup.tracker).updater, file, request.hints)
    if not file.table.schema.has_standard_titles or len(file.recordings) > 1:
        request.say(columns_taken(file))
    return Job(request, setup, file)


def _learned_job(
    request: Request, config: Config | None, notes: dict[str, Any], is_linking: bool
) -> Job:
    """Learn a tracker, unless a checkpoint holds the one that its run began with."""
    start = Start.of(config, request.settings)
    reader = changed(start.reader, path=request.detections)
    if "config_version" in notes:
        reader.format_version = notes["config_version"]
    say_if_stream(request.detections)
    source = open_source(reader, request.table, keeps_rows=is_linking)
    if is_linking and not (request.plot or request.truth or start.setup):
        reader = with_idle_choices(reader, source)
    if model := notes.get("model"):
        assert request.checkpoint is not None
        limits = request.limits._replace(max_config_nodes=len(model))
        setup = setup_of(Config(request.checkpoint, model, limits))
    else:
        hints = request.hints
        if is_linking:  # the rows of a fixed echo are one thing too
            hints = hints._replace(still_things=hints.still_things or "targets")
        try:
            learned = learn(start._replace(reader=reader), [source], hints, request.say)
        except NoTargetsError as error:
            warnings.warn(f"{source.name}: no track was found: {error}", stacklevel=2)
            reader = reader if start.setup else with_models(reader, [source])
            return Job(request, None, ScanFile(changed(reader, check_bounds=False), source))
        setup = learned_setup(start, learned)
        model = config_text(start, learned) if request.checkpoint else None
    setup = setup._replace(identity=digest(config.root) if config else "", is_learned=True)
    setup = _applied(request, setup._replace(model=model))
    return Job(request, setup, _scan_file(request, setup.reader, source, is_linking))


def _scan_file(request: Request, reader: CSVScanReader, source: Source, links: bool) -> ScanFile:
    """Read the scans. Their lines serve to link rows, and to give a table's cells their types."""
    has_lines = links or (isinstance(source, MemorySource) and not request.checkpoint)
    return ScanFile(reader, source, has_lines)


def _check_request(request: Request) -> None:
    if request.resume and not request.checkpoint:
        raise InputError("--resume needs --checkpoint FILE")
    if request.checkpoint and request.detections and is_stream(request.detections):
        raise InputError(
            "--checkpoint needs a file of detections, since a stream cannot be read again"
        )
    if request.plot:
        check_plot_path(request.plot)
    _check_checkpoint(request)


def _check_checkpoint(request: Request) -> None:
    """Refuse outputs that would replace another file of the command, or an earlier run."""
    inputs = request.detections, request.config_path, request.truth
    check_outputs((request.out, request.plot, request.checkpoint), inputs)
    if request.checkpoint and request.checkpoint.exists() and not request.resume:
        raise InputError.at(
            request.checkpoint, None, "it exists; add --resume, or delete it to start anew"
        )


def _applied(request: Request, setup: Setup) -> Setup:
    """Apply the command's arguments to what a config says."""
    tracker, inner = setup.tracker, filter_of(setup.tracker)
    setup.reader.path = request.detections  # type: ignore[assignment]
    if request.truth:
        setup.truth.path = request.truth
    set_seeds(tracker, request.seed)
    inner.keep_history = request.smooth
    inner.track_life.max_states = 1  # the rows are written as they come
    if request.smooth or request.lag:
        name = request.config_path or "the tracker"
        if tracker is not inner:
            raise InputError.at(name, None, "a FixedLagTracker smooths already")
        needed = inner.predictor.transition_model, *measurement_models(inner.updater)
        if not all(map(models.has_covariance, needed)):
            raise InputError.at(name, None, "smoothing needs models with Gaussian noise")
    if request.lag and inner.max_delay:
        raise InputError("--lag cannot go with --max-delay, since a late scan would undo its rows")
    if request.lag:
        tracker = FixedLagTracker(inner, lag=request.lag)
    identity = f"{setup.identity}{request.flags} {request.seed}"
    return setup._replace(tracker=tracker, identity=identity)
