"""How well a file's detections are linked: by `track` with no config, and by a plain linker."""

import csv
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from scipy.spatial import KDTree

from stonesoup_acphd._learning.links import plain_links
from tests.scenes import share_on_own_track

from .work import command

_GATES, _MEMORIES, _GAINS = 1.5 ** np.arange(-2, 9), (1.5, 3.5, 7.5, 20.5), (0.0, 0.2, 0.6)
"""The linker's settings: gates in typical steps, memories in scans, and gains on the velocity."""


def idf1(targets: np.ndarray, links: dict[int, object]) -> float:
    """Return IDF1, given each row's target or -1, and the track of each row that is on one."""
    pairs = [(targets[row], str(track)) for row, track in links.items() if targets[row] >= 0]
    return 2 * share_on_own_track(pairs, np.sum(targets >= 0) + len(links)) if pairs else 0.0


def degraded(rows: pl.DataFrame) -> pl.DataFrame:
    """Drop a tenth of a film's rows, and add a twentieth that are false and lie anywhere."""
    rng, truth = np.random.default_rng(0), [name for name in ("who", "parent") if name in rows]
    false = rows[rng.integers(len(rows), size=len(rows) // 20)]
    places = {
        name: rng.uniform(rows[name].min(), rows[name].max(), len(false)).round(3)
        for name in "xyz"
        if name in rows
    }
    false = false.with_columns(**places, **dict.fromkeys(truth, -1))
    kept = rows.filter(rng.random(len(rows)) > 0.1)
    return pl.concat([kept, false], how="vertical_relaxed").sort("frame", "x")


def tracked(titles: list[str], rows: list[list], *flags: str) -> dict[int, str]:
    """Return the track that the command gives each row."""
    with tempfile.TemporaryDirectory() as folder:
        points, tracks = Path(folder, "points.csv"), Path(folder, "tracks.csv")
        with points.open("w", encoding="utf-8", newline="") as stream:
            numbered = ([*row, at] for at, row in enumerate(rows))
            csv.writer(stream).writerows([[*titles, "row"], *numbered])
        command("track", points, "--out", tracks, *flags)
        found = csv.DictReader(tracks.read_text("utf-8").splitlines())
        return {int(row["row"]): row["track_id"] for row in found if row.get("row")}


def tuned_linker(times: np.ndarray, places: np.ndarray, targets: np.ndarray) -> float:
    """Return the IDF1 of a nearest-neighbour linker at its best settings, for rows in order."""
    return max(idf1(targets, own) for own in plain_linkings(times, places, targets >= 0))


def plain_linkings(times: np.ndarray, places: np.ndarray, is_true: np.ndarray) -> Iterator[dict]:
    """Yield the track of each row that is on one, for each of that linker's settings."""
    _, scans, counts = np.unique(times, return_inverse=True, return_counts=True)
    steps = [
        KDTree(places[scans == scan + 1]).query(places[(scans == scan) & is_true])[0]
        for scan in range(len(counts) - 1)
    ]
    step = float(np.median(np.concatenate(steps)))
    clock = np.arange(len(counts), dtype=float)
    for gate, memory, gain in product(_GATES, _MEMORIES, _GAINS):
        names = plain_links(counts.cumsum(), clock, places.T.copy(), gate * step, memory, gain)
        _, index, lengths = np.unique(names, return_inverse=True, return_counts=True)
        for shortest in 1, 4:
            rows = (lengths[index] >= shortest).nonzero()[0].tolist()
            yield {row: names[row] for row in rows}
