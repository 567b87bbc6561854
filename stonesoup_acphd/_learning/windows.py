"""Windows from all over a recording, so that learning takes bounded time and memory."""

from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from .._maths.arrays import Array, Mask
from .links import next_distances
from .problem import Problem
from .recording import Look, Recording
from .tracks import Tracks

_Scan = TypeVar("_Scan")
_BLOCK, _LEAST_SCANS = 12_000, 12
"""A block of a long input has so many scans and detections together, and at least so many scans."""
_MOST_HELD = 8 * _BLOCK
_MOST_WINDOWS = 5
_LEAST_SEEN = 30
"""The detections of each sensor that the windows must hold, if it has so many."""
_TIE = 1e-5
"""Distances that differ by this share count as equal, as those on a grid of pixels often are."""
_SLACK = 1.5
"""The factor by which windows may exceed their detections before they are cropped."""


class Budget(NamedTuple):
    """The size of some windows: the scans of each sensor, the detections in all, the scans of one
    window at least, and the position reports."""

    looks: int
    detections: int
    shortest: int
    reports: int


FOR_STARTS = Budget(60, 1000, 15, 400)
_FOR_ROUNDS = Budget(500, 9000, 30, 3000)
FOR_LINEAGE = Budget(200, 4000, 10, 1500)
"""Short windows, which need no cropping: what crosses the edge of a crop would pass for births."""
_MOST_HITS = 3000
_LEAST_HELD_OUT = 0.25
"""The share of the fitted detections that held-out windows must have to be worth a pass."""


def affordable(tracks: Tracks) -> Budget:
    """Return that of the rounds. It is smaller if many detections are targets', which cost most."""
    share = max(len(tracks.rows), 1) / tracks.recording.size
    return _FOR_ROUNDS._replace(detections=min(_FOR_ROUNDS.detections, int(_MOST_HITS / share)))


def windows_for(problem: Problem, budget: Budget) -> Recording:
    """Return windows from all over a problem's recording."""
    if problem.priors.timing.is_partial:
        return _report_windows(problem.recording, budget.reports)
    sensors = len(problem.recording.coverages)
    return windows_of(
        problem.recording, sensors * budget.looks, budget.detections, sensors * budget.shortest
    )


def held_out(problem: Problem, windows: Recording) -> Recording | None:
    """Return windows half as large as some others, from other times; or None."""
    whole, times = problem.recording, {look.measured.timestamp for look in windows.looks}
    is_other = np.array([look.measured.timestamp not in times for look in whole.looks])
    if is_other[whole.table.looks].sum() < _LEAST_HELD_OUT * windows.size:
        return None
    others = whole.part(_in_runs(whole, is_other), 1.0)
    budget = _FOR_ROUNDS._replace(detections=windows.size // 2, reports=windows.size // 2)
    return windows_for(problem._replace(recording=others), budget)


def _in_runs(recording: Recording, is_kept: Mask) -> list[Look]:
    """Select scans, and begin a new run after each gap."""
    breaks = np.append(False, (np.diff(recording.table.runs) != 0) | ~is_kept[:-1])
    runs = (breaks & is_kept).cumsum().tolist()
    return [recording.looks[at]._replace(run=runs[at]) for at in is_kept.nonzero()[0].tolist()]


def sampled(
    scans: Iterable[tuple[datetime, _Scan]],
    describe: Callable[[_Scan], tuple[int, Collection[str]]],
    inputs: int = 1,
) -> list[list[tuple[datetime, _Scan]]]:
    """Read scans to their end, and keep runs of them: all, or blocks at even intervals.

    ``describe`` gives a scan's size, and the sensors that it has detections of. The last block is
    kept too, and each sensor's first. The memory is shared among so many ``inputs``.
    """
    blocks: dict[int, list[tuple[datetime, _Scan]]] = {}
    sizes, firsts = dict[int, int](), dict[str, int]()
    number, stride = 0, 1
    for time, scan in scans:
        if sizes.get(number, 0) >= _BLOCK and len(blocks[number]) >= _LEAST_SCANS:
            even = [size for at, size in sizes.items() if not at % stride]
            stride *= 2 if inputs * sum(even) > _MOST_HELD and len(even) > 2 else 1
            wanted = {number, *firsts.values()}
            sizes = {at: size for at, size in sizes.items() if not at % stride or at in wanted}
            blocks = {at: blocks[at] for at in sizes}
            number += 1
        size, sensors = describe(scan)
        firsts = dict.fromkeys(sensors, number) | firsts
        blocks.setdefault(number, []).append((time, scan))
        sizes[number] = sizes.get(number, 0) + size + 1
    neighbours = groupby(enumerate(blocks), lambda pair: pair[1] - pair[0])
    return [[scan for _, at in same for scan in blocks[at]] for _, same in neighbours]


def windows_of(recording: Recording, looks: int, detections: int, shortest: int) -> Recording:
    """Return windows that have about so many looks and detections in all.

    The recording is cut into equal stretches, and each gives the window with the most signs of
    targets. A window has at least ``shortest`` looks; if it is then too full, it is cropped.
    """
    table, count = recording.table, len(recording.looks)
    wanted = int(min(looks, max(detections * count / recording.size, shortest)))
    kept = np.ones(count, dtype=bool)
    if _SLACK * wanted < count:
        fewest = 2 if count > _MOST_WINDOWS * shortest else 1
        number = min(max(wanted // shortest, fewest), _MOST_WINDOWS)
        length = max(wanted // number, shortest)
        signs = np.append(0, signs_of_targets(recording).cumsum())
        kept[:] = False
        for stretch in np.array_split(np.arange(count), number):
            starts = stretch[: len(stretch) - length + 1]
            is_unbroken = table.runs[starts] == table.runs[starts + length - 1]
            best = starts[np.lexsort((signs[starts + length] - signs[starts], is_unbroken))[-1]]
            kept[best : best + length] = True
        for at, coverage in enumerate(recording.coverages.values()):
            own = table.looks[table.sensors[table.looks] == at]
            if kept[own].sum() < min(_LEAST_SEEN, coverage.detections):
                kept[own[0] : own[0] + length] = True
    chosen = _in_runs(recording, kept)
    share = detections / max(sum(look.size for look in chosen), 1)
    if _SLACK * share < 1 and recording.has_places:
        return recording.part(cropped(chosen, share), share)
    return recording if kept.all() else recording.part(chosen, 1.0)


def _report_windows(recording: Recording, most: int) -> Recording:
    """Return about so many reports: from a part of the area, so that they span more time."""
    share = max(np.sqrt(most / recording.size), 0.15)
    if _SLACK * share < 1:
        looks = [look for look in cropped(recording.looks, share) if look.size]
        recording = recording.part(looks, share)
    return windows_of(recording, most, 3 * most, most // 2)


def cropped(looks: list[Look], share: float) -> list[Look]:
    """Keep the share of the detections that is nearest to a typical one."""
    places = np.hstack([look.places[:2] for look in looks])
    places = places[:, np.isfinite(places[0])]
    offsets = places - np.median(places, axis=1, keepdims=True)
    middle = places[:, [np.abs(offsets).max(axis=0).argmin()]]
    reach, kept = np.quantile(np.abs(places - middle).max(axis=0), share, method="lower"), []
    reach *= 1 + _TIE
    for look in looks:
        inside = (~(np.abs(look.places[:2] - middle).max(axis=0) > reach)).nonzero()[0]
        kept.append(Look(look.measured.take(inside), look.places[:, inside], look.run))
    return kept


def signs_of_targets(recording: Recording) -> Array:
    """Return, for each look, how much nearer than chance the next one's detections are to its own.

    Under even clutter, the number expected within such a distance is exponential, and the mean of
    its log is minus Euler's constant.
    """
    table, own = recording.table, recording.looks_of(recording.busiest)
    if not recording.has_places:
        return np.zeros(len(recording.looks))
    rows = (np.isin(table.looks, own) & np.isfinite(table.places[0])).nonzero()[0]
    scans, places = own.searchsorted(table.looks[rows]), table.places[:2, rows]
    area = float(np.ptp(places, axis=1).max()) ** 2 or 1.0
    following = np.bincount(scans, minlength=len(own) + 1)[scans + 1]
    distances = np.where(following, next_distances(scans, places), 0)
    expected = following * np.pi * np.square(distances) / area
    signs = np.where(following, -np.log(expected.clip(1e-3)) - np.euler_gamma, 0)
    return np.bincount(table.looks[rows], signs, len(recording.looks))
