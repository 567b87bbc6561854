"""Real recordings, which examples/ converts from their published form."""

import subprocess
import sys
from pathlib import Path

import polars as pl

from .linking import degraded, idf1, tracked, tuned_linker
from .markdown import Blocks, mean_of, table
from .work import EXAMPLES, Results, Work, command

_SCORES = {"coverage": 2, "other_tracks": 2, "position_error": 1, "id_switches": 1}
"""With the digits of each."""
_FILMS = {
    "people at a door": "bottleneck",
    "people in a corridor": "counterflow",
    "migrating cells": "cells",
    "T cells": "t_cells",
}


def _example(name: str, *arguments: object) -> None:
    subprocess.run([sys.executable, EXAMPLES / name, *map(str, arguments)], check=True)


def autoferry(work: Work) -> Blocks:
    """A ferry's radar and lidar."""
    work.outside("scenario2_detections.json")
    _example("autoferry_compare.py", work.data, work.folder, "--only-write")
    found = work._replace(runs=None).experiment(work.folder / "experiment.yaml")
    picture = work.folder / "scenario2.png"
    command(
        *("track", work.folder / "scenario2_radar.csv", "--out", work.folder / "tracks.csv"),
        *("--truth", work.folder / "scenario2_truth.csv", "--plot", picture),
    )
    work.picture(picture, "autoferry.png")
    return {f"autoferry-{suite}": _over_scenarios(found, suite) for suite in ("radar", "lidar")}


def _over_scenarios(found: Results, suite: str) -> str:
    rows = [row for row in found.rows if row["scenario"].endswith(suite)]
    cells = [
        [
            name,
            *(mean_of([r[s] for r in rows if r["filter"] == name], n) for s, n in _SCORES.items()),
        ]
        for name in dict.fromkeys(row["filter"] for row in rows)
    ]
    title = f"{len({row['scenario'] for row in rows})} scenarios"
    return table([title, "coverage", "other tracks", "position error (m)", "id switches"], cells)


def recordings(work: Work) -> Blocks:
    """People, cells and ships. The column who is the truth, and is withheld."""
    films = {name: work.outside(f"{file}.csv") for name, file in _FILMS.items()}
    cases = [(name, is_degraded) for name in films for is_degraded in (False, True)]
    found = work.each(_linked, [(films[name], is_degraded) for name, is_degraded in cases])
    rows = [
        [name + ", degraded" * is_degraded, *cells]
        for (name, is_degraded), cells in zip(cases, found, strict=True)
    ]
    rows.append(["ships", *work.each(_linked, [(work.outside("ships.csv"), False)])[0]])
    header = ["recording", "detections", "targets", "IDF1, no config", "tuned linker"]
    return {"recordings": table(header, rows)}


def _linked(path: Path, is_degraded: bool) -> list[object]:
    given = degraded(pl.read_csv(path)) if is_degraded else pl.read_csv(path)
    targets, given, linker = given["who"].to_numpy(), given.drop("who"), ""
    ours = idf1(targets, tracked(given.columns, given.rows(), "--smooth"))
    if "frame" in given:  # a linker needs scans
        places = given.drop("frame").to_numpy()
        linker = f"{tuned_linker(given['frame'].to_numpy(), places, targets):.3f}"
    return [len(given), len({*targets} - {-1}), f"{ours:.3f}", linker]


JOBS = {"autoferry": autoferry, "recordings": recordings}
