"""Targets that give many points: beside DBSCAN and a linker, and in time and memory."""

import time
import tracemalloc
import warnings
from itertools import product

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

import stonesoup_acphd as acphd
from stonesoup_acphd._models.mixins import changed
from tests import clustered
from tests.evident import linked_idf1

from .evidence import both_updaters, scans_of
from .linking import plain_linkings
from .markdown import Blocks, mean_of, table
from .work import Work

_SEEDS = 5
_RADII, _LEAST_POINTS = 1.5 ** np.arange(7), (1, 3, 6)
"""DBSCAN's settings. The radii are in the spread of the narrowest target."""
_DEPOTS = (10, 100), (10, 1000), (50, 20), (500, 20)
"""The targets, and the points of each."""


def clusters(work: Work) -> Blocks:
    """Each scene with no config, beside DBSCAN and a linker that are tuned on its truth."""
    names, seeds = [scene.__name__ for scene in clustered.SCENES], work.runs or _SEEDS
    found = work.each(_scores, [(name, seed) for name in names for seed in range(seeds)])
    scores = np.reshape(found, (len(names), seeds, -1)).transpose(0, 2, 1)
    rows = [
        [name, *(mean_of(own, 3) for own in columns)]
        for name, columns in zip(names, scores, strict=True)
    ]
    people = clustered.abreast(np.random.default_rng(0))
    acphd.track_table(people, smooth=True, plot=work.folder / "clusters.png")
    work.picture(work.folder / "clusters.png", "clusters.png")
    return {"clusters": table([f"IDF1, {seeds} runs", "no config", "DBSCAN and linker"], rows)}


def _scores(name: str, seed: int) -> list[float]:
    columns = getattr(clustered, name)(np.random.default_rng(seed))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [linked_idf1(acphd.link_table(columns)), _tuned_dbscan(columns)]


def _tuned_dbscan(columns: dict) -> float:
    frames, who = columns["frame"], columns["who"]
    points = np.column_stack([columns[axis] for axis in "xyz" if axis in columns])
    points = points * _to_round(points, frames, who)
    best = 0.0
    for radius, least in product(_RADII, _LEAST_POINTS):
        owners = _dbscan(np.column_stack([points, 2 * radius * frames]), radius, least)
        rows = (owners >= 0).nonzero()[0]
        _, firsts, index = np.unique(owners[rows], return_index=True, return_inverse=True)
        if len(np.unique(frames[rows])) < frames.max() / 2:
            continue
        totals = np.column_stack([np.bincount(index, own) for own in points[rows].T])
        centres, heads = totals / np.bincount(index)[:, None], rows[firsts]
        holdings = np.zeros((len(heads), who.max() + 2))
        np.add.at(holdings, (index, who[rows]), 1)
        for links in plain_linkings(frames[heads], centres, who[heads] >= 0):
            best = max(best, _idf1_of_clusters(holdings, links, int(np.sum(who >= 0))))
    return best


def _idf1_of_clusters(holdings: np.ndarray, links: dict, true_points: int) -> float:
    """Return IDF1 over the points, given each cluster's of each target and, last, of none."""
    names, tracks = np.unique([*links.values()], return_inverse=True)
    overlaps = np.zeros((len(names), holdings.shape[1]))
    np.add.at(overlaps, tracks, holdings[[*links]])
    pairs = linear_sum_assignment(overlaps[:, :-1], maximize=True)
    return 2 * overlaps[pairs].sum() / (true_points + overlaps.sum())


def _to_round(points: np.ndarray, frames: np.ndarray, who: np.ndarray) -> np.ndarray:
    """Return the factor on each axis that gives the narrowest target a spread of 1."""
    follows = (np.diff(frames) == 0) & (np.diff(who) == 0)
    steps = np.diff(points, axis=0)
    spreads = [steps[follows & (who[1:] == own)].std(axis=0) for own in range(who.max() + 1)]
    return np.sqrt(2) / np.min(spreads, axis=0)


def _dbscan(points: np.ndarray, radius: float, least: int) -> np.ndarray:
    """Return each point's cluster, numbered in the order of their first cores, or -1."""
    one, other = KDTree(points).query_pairs(radius, output_type="ndarray").T
    one, other, count = np.append(one, other), np.append(other, one), len(points)
    is_core = np.bincount(one, minlength=count) + 1 >= least
    is_link = is_core[one] & is_core[other]
    graph = coo_matrix((np.ones(is_link.sum()), (one[is_link], other[is_link])), (count, count))
    owners = np.where(is_core, connected_components(graph)[1], -1)
    is_edge = ~is_core[one] & is_core[other]
    owners[one[is_edge]] = owners[other[is_edge]]
    return owners


def points(work: Work) -> Blocks:
    """The time and the memory of a scan, at 1,000 and 10,000 points."""
    found = work.each(_cost, _DEPOTS, is_timed=True)
    rows = [
        [f"{targets} of {each}", f"{targets * each:,}", *(f"{own:.1f}" for own in figures)]
        for (targets, each), figures in zip(_DEPOTS, found, strict=True)
    ]
    header = ["targets and their points", "points a scan", "GM-PMB: ms", "MB", "U-ACPHD: ms", "MB"]
    return {"points-cost": table(header, rows)}


def _cost(targets: int, each: int) -> list[float]:
    columns = clustered.depot(np.random.default_rng(0), targets, each)
    learned, figures = acphd.fit_tracker(columns), []
    scans = scans_of(columns, learned)
    for updater in both_updaters(learned):
        tracker, seconds = changed(learned, updater=updater, detector=None), []
        for scan in scans[:-1]:
            start = time.perf_counter()
            tracker.update_tracker(*scan)
            seconds.append(time.perf_counter() - start)
        tracemalloc.start()
        _, tracks = tracker.update_tracker(*scans[-1])
        figures += [1e3 * float(np.median(seconds)), tracemalloc.get_traced_memory()[1] / 1e6]
        tracemalloc.stop()
        if abs(len(tracks) - targets) > 0.01 * targets:  # else it times something else
            raise RuntimeError(f"{type(updater).__name__} has {len(tracks)} of {targets} targets")
    return figures


JOBS = {"clusters": clusters, "points": points}
