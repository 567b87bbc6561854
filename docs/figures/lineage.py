"""Real cells that divide, beside laptrack."""

import warnings
from collections import Counter
from importlib.util import find_spec
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import polars as pl
from scipy.spatial import KDTree

import stonesoup_acphd as acphd

from .linking import degraded, idf1
from .markdown import Blocks, table
from .work import LackingError, Work, command

_LINKS, _SPLITS, _GAPS = (2, 3, 4.5, 7, 10), (1, 2), (0, 1)
"""laptrack's cut-offs: of a link in typical steps, and of a split and a gap in that of a link."""


def lineage(work: Work) -> Blocks:
    """Two films, as they are and degraded. Their columns who and parent are the truth."""
    if not find_spec("laptrack"):
        raise LackingError('it needs `pip install ".[lineage]"`')
    films = {name: work.outside(f"{name}.csv") for name in ("worm", "myoblasts")}
    cases = [*product(films, (False, True))]
    found = work.each(_compared, [(films[name], is_degraded) for name, is_degraded in cases])
    rows = [
        [name + ", degraded" * is_degraded, *(f"{own:.3f}" for own in scores)]
        for (name, is_degraded), scores in zip(cases, found, strict=True)
    ]
    cells, picture = work.folder / "cells.csv", work.folder / "lineage.png"
    film = pl.read_csv(films["myoblasts"]).filter(pl.col("x") < 500, pl.col("y") < 500)
    film.select("frame", "x", "y").write_csv(cells)
    command("link", cells, "--out", work.folder / "linked.csv", "--plot", picture)
    work.picture(picture, "lineage.png")
    header = ["film", "IDF1, no config", "laptrack", "parents, no config", "laptrack"]
    return {"lineage": table(header, rows)}


def _compared(path: Path, is_degraded: bool) -> list[float]:
    film = degraded(pl.read_csv(path)) if is_degraded else pl.read_csv(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        linked = acphd.link_table(film.drop("who", "parent"))
    named = linked["parent_track_id"] if "parent_track_id" in linked else [None] * len(film)
    ours = _scores(film, [*linked["track_id"]], dict(zip(linked["track_id"], named, strict=True)))
    theirs = max(_laptrack(film, *own) for own in product(_LINKS, _SPLITS, _GAPS))
    return [ours[0], theirs[0], ours[1], theirs[1]]


def _laptrack(film: pl.DataFrame, link: float, split: float, gap: float) -> tuple[float, float]:
    import pandas as pd
    from laptrack import LapTrack

    axes = [name for name in "xyz" if name in film]
    frames = [own.select(axes).to_numpy() for own in film.partition_by("frame")]
    steps = [KDTree(after).query(before)[0] for before, after in pairwise(frames)]
    square = (link * np.median(np.concatenate(steps))) ** 2
    tracker = LapTrack(
        cutoff=square, splitting_cutoff=split**2 * square, gap_closing_cutoff=gap * square or False
    )
    given = film.with_row_index("row").with_columns(pl.col("frame").rank("dense") - 1)
    tracks, splits, _ = tracker.predict_dataframe(
        pd.DataFrame(given.to_dict(as_series=False)), axes
    )
    pairs = (splits.child_track_id, splits.parent_track_id) if len(splits) else ((), ())
    return _scores(film, [*tracks.sort_values("row").track_id], dict(zip(*pairs, strict=True)))


def _scores(film: pl.DataFrame, ids: list, parents: dict) -> tuple[float, float]:
    """Return IDF1, and the F1 of the pairs of parent and child, where a track is its main cell."""
    links = {row: own for row, own in enumerate(ids) if own is not None}
    votes = Counter((own, film["who"][row]) for row, own in links.items())
    cells = {own: cell for (own, cell), _ in reversed(votes.most_common())}
    known = {*film["who"]}
    true = {pair for pair in film.select("who", "parent").rows() if pair[1] in known - {-1}}
    found = [(cells[child], cells.get(own)) for child, own in parents.items() if own is not None]
    return idf1(film["who"].to_numpy(), links), 2 * len(true & {*found}) / (len(true) + len(found))


JOBS = {"lineage": lineage}
