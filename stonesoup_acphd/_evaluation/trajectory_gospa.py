"""The GOSPA metric between sets of trajectories, which also counts switches of track.

It is the linear programme of García-Fernández, Rahmathullah and Svensson, "A metric on the space
of finite sets of trajectories for evaluation of multi-target tracking algorithms" (2020).

The paper has a share of assignment for each target, track and scan. A share gains nothing while
its pair is beyond the cut-off, and is best kept constant there. So here a pair has one share for
each scan in which it is near, and one for each gap around those scans.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from .._maths.arrays import Array
from .frames import Frame, paths_of


class TrajectoryGOSPA(NamedTuple):
    """The metric, and the part of it that is for switches. Both are the p-th root of a mean."""

    trajectory_gospa: float
    trajectory_switches: float


class _Share(NamedTuple):
    """How far a target is assigned to a track in the scans from ``start`` to before ``end``."""

    target: int
    track: int
    start: int
    end: int
    gain: float


def trajectory_gospa(
    estimates: list[Frame], truth: list[Frame], cutoff: float, order: float, switch_cost: float
) -> TrajectoryGOSPA:
    """Score frames of estimates against the truth at the same times."""
    unassigned = sum(len(frame.positions) for frame in [*estimates, *truth]) / 2
    gain = switches = 0.0  # all costs are in units of cutoff**order
    if shares := [*_shares(estimates, truth, cutoff, order)]:
        gain, switches = _best_assignment(shares, (switch_cost / cutoff) ** order / 2)
    costs = np.clip([unassigned - gain + switches, switches], 0, None) / len(truth)
    return TrajectoryGOSPA(*(cutoff * costs ** (1 / order)).tolist())


def _shares(
    estimates: list[Frame], truth: list[Frame], cutoff: float, order: float
) -> Iterator[_Share]:
    """Yield the shares of each pair that is ever near, in the order of time."""
    target_numbers, track_numbers = (
        {name: number for number, name in enumerate(paths_of(own))} for own in (truth, estimates)
    )
    gains: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for scan, (tracks, targets) in enumerate(zip(estimates, truth, strict=True)):
        apart = targets.distances_to(tracks) / cutoff
        rows = [target_numbers[name] for name in targets.positions]
        columns = [track_numbers[name] for name in tracks.positions]
        for row, column in np.argwhere(apart < 1).tolist():
            gains[rows[row], columns[column]][scan] = 1 - apart[row, column] ** order
    for pair, own in gains.items():
        edges = sorted({0, len(truth), *own, *(scan + 1 for scan in own)})
        for start, end in pairwise(edges):
            yield _Share(*pair, start, end, own.get(start, 0.0))


def _best_assignment(shares: list[_Share], half_switch: float) -> tuple[float, float]:
    """Return the gain of the best shares, and what their changes cost."""
    targets, tracks, starts, ends, gains = map(np.array, zip(*shares, strict=True))
    later = np.flatnonzero(starts)
    each, changes = sparse.identity(len(shares), format="csr"), sparse.identity(len(later))
    limits = sparse.vstack([_at_once(owners, starts, ends) for owners in (targets, tracks)])
    # The variables are the shares, and then the rise and the fall from each to the next.
    found = linprog(
        np.concatenate([-gains, np.full(2 * len(later), half_switch)]),
        A_ub=sparse.hstack([limits, sparse.csr_matrix((limits.shape[0], 2 * len(later)))]),
        b_ub=np.ones(limits.shape[0]),
        A_eq=sparse.hstack([each[later] - each[later - 1], -changes, changes]),
        b_eq=np.zeros(len(later)),
    ).x
    return gains @ found[: len(shares)], half_switch * found[len(shares) :].sum()


def _at_once(owners: Array, starts: Array, ends: Array) -> sparse.csr_matrix:
    """Return a row for each owner and each scan in which a share of its starts, with all that
    hold then.
    """
    offsets = owners * ends.max()
    moments = np.unique(offsets + starts)
    firsts, lasts = np.searchsorted(moments, [offsets + starts, offsets + ends])
    rows = np.concatenate([np.arange(*own) for own in zip(firsts, lasts, strict=True)])
    columns = np.repeat(np.arange(len(owners)), lasts - firsts)
    return sparse.csr_matrix((np.ones(len(rows)), (rows, columns)))
