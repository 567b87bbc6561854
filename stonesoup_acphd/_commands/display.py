"""The scores and the picture of a job's runs."""

import warnings
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np
from tabulate import tabulate

from .._evaluation.frames import Frame, at_scan_times, joined_to_parents, truth_frames
from .._evaluation.plots import Scene, outlines_of, write_plot
from .._io.errors import InputError
from .._io.scan_file import ScanFile
from .._io.scans import ScanSequence
from .._io.sequences import Key, name_of
from .._io.tracks import ByTime
from .._io.truth import truth_for
from .._maths.arrays import Array
from .._models.timing import Timing
from .request import Request
from .setup import Setup


@dataclass
class View:
    """What a run keeps to be drawn or scored."""

    timing: Timing
    points: dict[datetime, Array] = field(default_factory=dict)
    """The positions (m, 2 or 3) of each time's detections."""
    positions: ByTime = field(default_factory=dict)
    extents: ByTime = field(default_factory=dict)
    """Those of the tracks on the level, if they have any."""
    parents: dict[str, str] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    """The ids of the tracks in the output, where those differ."""

    def renamed(self, by_time: ByTime) -> ByTime:
        """Return something of each track under the ids of the output."""
        return {
            time: {self.names.get(name, name): value for name, value in own.items()}
            for time, own in by_time.items()
        }

    def tracks(self) -> list[Frame]:
        """Return the tracks at the time of each scan."""
        positions = self.renamed(self.positions)
        return [Frame(time, positions.get(time, {})) for time in self.points]


class Display:
    """Gathers the view of each recording, and then scores and draws each by itself."""

    def __init__(self, request: Request, setup: Setup, file: ScanFile) -> None:
        self.request, self.setup, self.file = request, setup, file
        self.views: dict[Key, View] = {}
        self._truth: dict[Key, list[Frame]] = {}
        if request.truth and not file.source.is_live:  # a fault in it should not wait for the run
            self._read_truth()

    def show(self) -> None:
        """Do what was asked for."""
        request, views = self.request, {k: own for k, own in self.views.items() if own.points}
        if request.truth and views:
            if self.file.source.is_live:
                self._read_truth()
            self._say_scores(
                {key: self._scores(views[key], own) for key, own in self._truth.items()}
            )
        if request.plot and views:
            scenes = {self._name(key): self._scene(key, view) for key, view in views.items()}
            write_plot(scenes, request.plot, request.detections.name if request.detections else "")

    def _name(self, key: Key) -> str:
        return name_of(self.file.sequence_titles, key)

    def _scene(self, key: Key, view: View) -> Scene:
        tracks, truth = view.tracks(), self._truth.get(key, [])
        outlines = outlines_of(view.renamed(view.extents), tracks)
        parents = {view.names.get(a, a): view.names.get(b, b) for a, b in view.parents.items()}
        tracks = joined_to_parents(tracks, parents)
        return Scene(view.points, tracks, truth, view.timing.is_partial, self.file.scale, outlines)

    def _read_truth(self) -> None:
        path, truths = str(self.request.truth), truth_for(self.setup.truth, self.file)
        for scans in self.file.recordings:
            if scans.key in truths:
                try:
                    frames = truth_frames(truths[scans.key])
                    self._truth[scans.key] = at_scan_times(frames, self._times_of(scans))
                except ValueError as error:
                    raise InputError.at(path, None, f"{error} ({scans.name})") from None
        lacking = [own.name for own in self.file.recordings if own.key not in truths]
        if not self._truth:
            raise InputError.at(path, None, f"it has no rows of {lacking[0]}, or of any other")
        for name in lacking:
            warnings.warn(f"{path}: it has no rows of {name}, which is not scored", stacklevel=1)

    def _times_of(self, scans: ScanSequence) -> list[datetime]:
        return [*self.views[scans.key].points] if scans.is_live else scans.times()

    def _scores(self, view: View, truth: list[Frame]) -> dict[str, float | None]:
        tracks, geography = view.tracks(), self.file.scale.geography
        if geography and geography.is_earth_centred:  # where only one may have altitudes
            tracks, truth = (
                [f.moved(geography.on_the_ground) for f in own] for own in (tracks, truth)
            )
        series, totals = self.setup.metrics.score(tracks, truth)
        means = {name: float(np.mean(series[name])) for name in ("ospa", "gospa")}
        return {"scans": len(series["ospa"]), **means, **totals}

    def _say_scores(self, scores: dict[Key, dict[str, float | None]]) -> None:
        """Print a row for each score, and a column for each recording and for their mean."""
        rows = []
        for name in next(iter(scores.values())):
            values = [own[name] for own in scores.values()]
            known = [value for value in values if value is not None]
            if known and name not in ("scans", "right_track_count"):
                mean = [np.mean(known)] * (len(values) > 1)
                rows.append([name.replace("_", " "), *mean, *values])
        titles = ["", "mean", *(" ".join(key) for key in scores)] if len(scores) > 1 else []
        lines = tabulate(rows, titles, "plain", floatfmt=".4g", missingval="-").splitlines()
        count = sum(own["scans"] or 0 for own in scores.values())
        self.request.say("\n  ".join([f"scored at {count} scans:", *lines]))
