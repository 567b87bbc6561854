"""Evidence: what it gains and costs in simulation, and a real detector's boxes beside ByteTrack."""

import contextlib
import csv
import io
import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import stonesoup_acphd as acphd
from stonesoup_acphd._io.output import write_text
from stonesoup_acphd._io.scan_file import ScanFile
from stonesoup_acphd._models.mixins import changed
from stonesoup_acphd._tracking.tracker import take_scan
from tests import evident

from .markdown import Blocks, mean_of, table
from .work import LackingError, Work, command

_SEEDS, _REPEATS = 5, 5
_THRESHOLDS = [*product((0.1, 0.25, 0.4), (0.4, 0.5, 0.6, 0.7, 0.75, 0.8))]
"""Those of ByteTrack for any box, and for a confident one. A new track needs a tenth more."""


def evidence(work: Work) -> Blocks:
    """Scenes with their further columns, and with those ignored."""
    names, seeds = [scene.__name__ for scene in evident.SCENES], work.runs or _SEEDS
    found = work.each(_gain, [(name, seed) for name in names for seed in range(seeds)])
    scores = np.reshape(found, (len(names), seeds, -1)).transpose(0, 2, 1)
    rows = [
        [name, ", ".join(f"`{title}`" for title in titles), *(mean_of(own, 3) for own in columns)]
        for name, titles, columns in zip(names, evident.SCENES.values(), scores, strict=True)
    ]
    gains = table([f"IDF1, {seeds} runs", "evidence", "with it", "ignored"], rows, names=2)
    times = work.each(_cost, [(name,) for name in names[:3]], is_timed=True)
    rows = [[name, *(f"{own:.2f}" for own in row)] for name, row in zip(names, times, strict=False)]
    costs = table(["time of a scan, over that with no evidence", "GM-PMB", "U-ACPHD"], rows)
    return {"evidence": gains, "evidence-cost": costs}


def _gain(name: str, seed: int) -> list[float]:
    scene = getattr(evident, name)
    columns = scene(np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        linked = [acphd.link_table(columns, ignore=own) for own in (None, evident.SCENES[scene])]
    return [*map(evident.linked_idf1, linked)]


def _cost(name: str) -> list[float]:
    columns = getattr(evident, name)(np.random.default_rng(0))
    learned, ratios = acphd.fit_tracker(columns), []
    scans = scans_of(columns, learned)
    for updater in both_updaters(learned):
        pair = [
            changed(learned, updater=changed(updater, evidence=own), detector=None)
            for own in (updater.evidence, ())
        ]
        seconds = np.array(
            [[_timed(changed(own).update_tracker, scans) for own in pair] for _ in range(_REPEATS)]
        )
        ratios.append(seconds[:, 0].min() / seconds[:, 1].min())
    return ratios


def both_updaters(learned: acphd.CPHDTracker) -> tuple:
    """Return a learned tracker's GM-PMB, and a U-ACPHD with the same settings."""
    keys = "measurement_model", "clutter", "prob_detect", "evidence"
    shared = {key: getattr(learned.updater, key) for key in keys}
    return learned.updater, acphd.UnscentedAuxiliaryCPHDUpdater(**shared, seed=1)


def scans_of(columns: dict, tracker: acphd.CPHDTracker) -> list[tuple]:
    """Return some columns as a tracker's reader gives them."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows.csv")
        with path.open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream).writerows([columns, *zip(*columns.values(), strict=True)])
        return [*changed(tracker.detector, path=path)]


def _timed(update: Callable, scans: list[tuple]) -> float:
    start = time.perf_counter()
    for scan in scans:
        update(*scan)
    return time.perf_counter() - start


def boxes(work: Work) -> Blocks:
    """MOTChallenge's videos, each a folder with det/det.txt and gt/gt.txt."""
    if not (find_spec("trackers") and find_spec("trackeval")):
        raise LackingError('it needs `pip install ".[boxes]"`')
    videos = sorted(work.outside("det.txt").parents[2].glob("*/det/det.txt"))
    ours = work.each(_ours, [(own.parents[1], work.folder) for own in videos])
    work.each(_theirs, [(own.parents[1], work.folder) for own in videos])
    scores = _scores([own.parents[1] for own in videos], work.folder)
    best = max(_THRESHOLDS, key=lambda own: sum(scores[f"byte-{own}"][:2]))
    times = work.each(_side_by_side, [(own.parents[1], work.folder, *best) for own in videos], True)
    rows = [
        ("no config, online", "online"),
        (f"ByteTrack, with thresholds of {best[0]} and {best[1]}", f"byte-{best}"),
        ("no config, smoothed", "smoothed"),
    ]
    cells = [[title, *(f"{own:.3f}" for own in scores[key])] for title, key in rows]
    each = 1e3 * np.array([*times, np.sum(times, axis=0)]).T / [*ours, sum(ours)]
    titles = "GM-PMB, on arrays", "GM-PMB, with Stone Soup's detections and tracks", "ByteTrack"
    speeds = [[name, *(f"{ms:.2f}" for ms in own)] for name, own in zip(titles, each, strict=True)]
    return {
        "boxes": table([f"{len(videos)} videos", "MOTA", "IDF1", "HOTA"], cells),
        "boxes-speed": table(
            ["ms a frame", *(own.parents[1].name for own in videos), "all"], speeds
        ),
    }


def _ours(video: Path, folder: Path) -> int:
    """Write our results for a video, and return the number of its frames."""
    path, config = video / "det/det.txt", folder / f"{video.name}.yaml"
    command("fit", path, "--out", config)
    for name, flags in ("online", []), ("smoothed", ["--smooth"]):
        out = folder / f"results/{name}/data/{video.name}.txt"
        command("track", path, "--config", config, "--format", "mot", "--out", out, *flags)
    return len(np.unique(np.loadtxt(path, delimiter=",")[:, 0]))


def _frames(video: Path, least: float) -> dict[int, Any]:
    """Return the boxes of a video with at least some score, as ByteTrack takes them."""
    from supervision import Detections

    rows, frames = np.loadtxt(video / "det/det.txt", delimiter=","), {}
    for frame in range(int(rows[:, 0].min()), int(rows[:, 0].max()) + 1):
        own = rows[(rows[:, 0] == frame) & (rows[:, 6] >= least)]
        corners = np.hstack([own[:, 2:4], own[:, 2:4] + own[:, 4:6]])
        frames[frame] = Detections(corners, confidence=own[:, 6])
    return frames


def _byte_track(high: float) -> Any:
    from trackers import ByteTrackTracker

    return ByteTrackTracker(high_conf_det_threshold=high, track_activation_threshold=high + 0.1)


def _theirs(video: Path, folder: Path) -> None:
    """Write ByteTrack's results for a video, under each pair of thresholds."""
    for least, high in _THRESHOLDS:
        frames = _frames(video, least)
        tracked = map(_byte_track(high).update, frames.values())
        lines = [
            f"{frame},{name + 1},{left},{top},{right - left},{bottom - top},1,-1,-1,-1\n"
            for frame, found in zip(frames, tracked, strict=True)
            for name, (left, top, right, bottom) in zip(found.tracker_id, found.xyxy, strict=True)
            if name >= 0
        ]
        write_text(folder / f"results/byte-{least, high}/data/{video.name}.txt", "".join(lines))


def _side_by_side(video: Path, folder: Path, least: float, high: float) -> list[float]:
    """Return the seconds of our tracker on arrays and on objects, and those of ByteTrack."""
    tracker = acphd.load_tracker(folder / f"{video.name}.yaml", video / "det/det.txt")
    arrays = [(when, scan.measured(when)) for when, scan in ScanFile(tracker.detector)]
    objects, given = [*tracker.detector], [(own,) for own in _frames(video, least).values()]
    seconds = [
        [
            _timed(partial(take_scan, changed(tracker)), arrays),
            _timed(changed(tracker).update_tracker, objects),
            _timed(_byte_track(high).update, given),
        ]
        for _ in range(_REPEATS)
    ]
    return np.min(seconds, axis=0).tolist()


def _scores(videos: list[Path], folder: Path) -> dict[str, list[float]]:
    """Return TrackEval's MOTA, IDF1 and HOTA over all the videos, for each folder of results."""
    import trackeval

    lengths = {
        own.name: int(np.loadtxt(own / "gt/gt.txt", delimiter=",")[:, 0].max()) for own in videos
    }
    places = {"GT_FOLDER": str(videos[0].parent), "TRACKERS_FOLDER": str(folder / "results")}
    quiet = {"LOG_ON_ERROR": None, "PLOT_CURVES": False, "OUTPUT_DETAILED": False}
    with contextlib.redirect_stdout(io.StringIO()):
        data = trackeval.datasets.MotChallenge2DBox(
            places | {"SEQ_INFO": lengths, "SKIP_SPLIT_FOL": True}
        )
        metrics = [
            trackeval.metrics.CLEAR(),
            trackeval.metrics.Identity(),
            trackeval.metrics.HOTA(),
        ]
        (found,) = trackeval.Evaluator(quiet).evaluate([data], metrics)[0].values()
    totals = {name: own["COMBINED_SEQ"]["pedestrian"] for name, own in found.items()}
    return {
        name: [own["CLEAR"]["MOTA"], own["Identity"]["IDF1"], own["HOTA"]["HOTA"].mean()]
        for name, own in totals.items()
    }


JOBS = {"evidence": evidence, "boxes": boxes}
