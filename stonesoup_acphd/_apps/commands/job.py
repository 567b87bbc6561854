"""What comes before and after a run: the checks, the tracker, the scores and the picture."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ..._components import models
from ..._components.evidence.extent import POINT_COUNT
from ..._components.filtering.updater import cues_of
from ..._components.learning.recording import NoTargetsError
from ..._components.mixins import changed
from ..._components.sensing.sensors import measurement_models
from ..._components.tracking.fixed_lag import FixedLagTracker
from ..checkpoints.archive import filter_of
from ..files.config import Config, Limits
from ..files.output import check_outputs
from ..files.results.tracks import BOX, TrackLayout, TrackRows, with_corner
from ..files.scan_file import ScanFile
from ..files.sheets.opening import sheet_of
from ..files.sheets.sheet import Sheet
from ..files.sheets.text import InputError, is_stream
from ..files.truth import share_frames, share_origin
from ..frames import Frame, at_scan_times, truth_frames
from ..plots import Scene, check_plot_path, outlines_of, write_plot
from .evidence_columns import match_evidence
from .fit import Start, as_files, learned_config
from .reading import columns_taken, with_frame_rate
from .request import Request
from .run import Run
from .setup import Setup, sections_of, set_seeds, setup_around, setup_of


class Job:
    """Detections that have been checked, and their tracker. With no ``setup`` none was learned."""

    def __init__(
        self, request: Request, setup: Setup | None, scans: ScanFile, is_learned: bool
    ) -> None:
        self.request, self.scans = request, scans
        self.run = setup and Run(request, setup, scans, is_learned)
        self._truth: list[Frame] = []
        if setup and request.truth and scans.count:  # a fault in it should not wait for the run
            self._truth = self._read_truth(setup, scans.times())

    def layout(self) -> TrackLayout:
        """Return the columns of the tracks."""
        readings, extras = self.scans.readings, [*self.scans.table.extras]
        geography = readings.geography if readings.is_geographic else None
        if self.run is None:
            box = BOX if readings.box else ()
            return TrackLayout([0, 2], 4, geography, extras, 0, self.scans.scale, box)
        motion = filter_of(self.run.tracker).predictor.transition_model
        modes = len(models.first_modes(motion)) * models.switches(motion)
        mapping, cues = self.run.setup.mapping, cues_of(filter_of(self.run.tracker).updater)
        layout = TrackLayout(mapping, motion.ndim_state, geography, extras, modes, self.scans.scale)
        counts = [POINT_COUNT] if cues and cues.extent else []
        return layout._replace(traits=counts + with_corner(cues.titles if cues else ()))

    def fill(self, rows: TrackRows) -> None:
        """Run the tracker to the end of the detections."""
        if self.run:
            self.run.filter(rows)

    def show(self) -> None:
        """Score and draw the tracks, if that was asked for."""
        request, run = self.request, self.run
        if run is None or not (times := [*run.points]):
            return
        tracks = [Frame(time, run.frames.get(time, {})) for time in times]
        if request.truth:
            self._truth = self._truth or self._read_truth(run.setup, times)
            self._say_scores(run.setup, tracks)
        if request.plot:
            is_sparse, scale = run.survey.is_reports, self.scans.scale
            scene = Scene(
                run.points, tracks, self._truth, is_sparse, scale, outlines_of(run.extents, tracks)
            )
            write_plot(scene, request.plot, request.detections.name if request.detections else "")

    def _read_truth(self, setup: Setup, times: list[datetime]) -> list[Frame]:
        share_frames(setup.truth, self.scans.reader)
        share_origin(setup.truth, self.scans.readings.geography.plane)
        frames = truth_frames(setup.truth)
        try:
            return at_scan_times(frames, times)
        except ValueError as error:
            raise InputError.at(str(self.request.truth), None, error) from None

    def _say_scores(self, setup: Setup, tracks: list[Frame]) -> None:
        series, totals = setup.metrics.score(tracks, self._truth)
        scores = {name: np.mean(series[name]) for name in ("ospa", "gospa")} | totals
        self.request.say(f"scored at {len(series['ospa'])} scans:")
        for name, value in scores.items():
            if value is not None and name != "right_track_count":
                self.request.say(f"  {name.replace('_', ' '):<18}{value:.4g}")


@contextmanager
def job_of(request: Request, is_linking: bool = False) -> Iterator[Job]:
    """Check a request, and build or learn its tracker. Linking reads a stream to its end first."""
    _check_request(request)
    given = request.config
    config = Config.read(given, request.limits) if isinstance(given, Path) else None
    is_learned = given is None or (config is not None and "tracker" not in sections_of(config))
    if request.hints.are_for_learning and not is_learned:
        raise InputError(
            "--still-things, --timing and --extent are for learning, but the config has a tracker"
        )
    paths = [request.detections] if request.detections and (is_learned or is_linking) else []
    with as_files(paths, is_learned) as files:
        request = replace(request, detections=files[0]) if files else request
        if is_learned:
            yield _learned_job(request, config, is_linking)
            return
        settings = request.settings
        setup = setup_of(config, settings) if config else setup_around(given, settings)
        if is_linking and isinstance(setup.tracker, FixedLagTracker):  # it has its own hindsight
            request = replace(request, smooth=False)
        setup = _applied(request, setup)
        scans = ScanFile(setup.reader, sheet_of(setup.reader, request.table), is_linking)
        match_evidence(filter_of(setup.tracker).updater, scans, request.hints)
        if not scans.table.heading.has_standard_titles:
            request.say(columns_taken(scans))
        yield Job(request, setup, scans, is_learned=False)


def _learned_job(request: Request, config: Config | None, is_linking: bool) -> Job:
    """Learn a config, and build it. The detections are not split again."""
    start = Start.of(config, request.settings)
    sheet: Sheet = sheet_of(changed(start.reader, path=request.detections), request.table)
    try:
        text = learned_config(start, [sheet], request.hints, request.say)
    except NoTargetsError as error:
        warnings.warn(f"{sheet.path}: no track was found: {error}", stacklevel=2)
        reader = changed(with_frame_rate(start.reader, sheet), check_bounds=False)
        return Job(request, None, ScanFile(reader, sheet), is_learned=True)
    path = config.path if config else Path(sheet.path)
    setup = _applied(request, setup_of(Config(path, text, Limits(len(text), len(text)))))
    return Job(request, setup, ScanFile(setup.reader, sheet, is_linking), is_learned=True)


def _check_request(request: Request) -> None:
    if request.resume and not request.checkpoint:
        raise InputError("--resume needs --checkpoint FILE")
    if request.checkpoint and request.detections and is_stream(request.detections):
        raise InputError(
            "--checkpoint needs a file of detections, since a stream cannot be read again"
        )
    if request.plot:
        check_plot_path(request.plot)
    config = request.config if isinstance(request.config, Path) else None
    check_outputs(
        (request.out, request.plot, request.checkpoint), (request.detections, config, request.truth)
    )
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
        name = request.config if isinstance(request.config, Path) else "the tracker"
        if tracker is not inner:
            raise InputError.at(name, None, "a FixedLagTracker smooths already")
        needed = inner.predictor.transition_model, *measurement_models(inner.updater)
        if not all(map(models.has_covariance, needed)):
            raise InputError.at(name, None, "smoothing needs models with Gaussian noise")
    if request.lag:
        tracker = FixedLagTracker(inner, lag=request.lag)
    identity = f"{setup.identity}{request.flags} {request.seed}"
    return setup._replace(tracker=tracker, identity=identity)
