"""Which detections follow one another: by distance alone, or by a filter's components."""

import numpy as np
from scipy.spatial import cKDTree

from .._maths.arrays import (
    TINY,
    Array,
    Index,
    Matrix,
    Vector,
    full,
    group,
    largest,
    pair_up,
    sums,
)
from .._maths.assignment import assign
from .._maths.compiling import compiled
from .._maths.gaussian import UNLABELLED

_MOST_STEPS, _NEAREST = 400, 2
_MOST_RIVALS = 16
"""The pairs that the plain linker weighs for each track, on average."""


@compiled
def plain_links(
    ends: Index, times: Vector, places: Matrix, gate: float, memory: float, gain: float
) -> Index:
    """Link detections (k, n) to their nearest forecasts, scan by scan. Returns the track of each.

    The scans end at ``ends``, and their ``times`` count in scans. A track lasts for ``memory``
    with no detection, and its velocity takes up the share ``gain`` of each error.
    """
    ndim, count = places.shape
    tracks, hits, live, alive = full(count, -1), full(count, 0), full(count, 0), 0
    last, seen, velocities = places.copy(), np.zeros(count), np.zeros((ndim, count))
    start = 0
    for scan, end in enumerate(ends):
        room, pairs, before, alive = _MOST_RIVALS * (alive + end - start), 0, alive, 0
        rows, columns, gains = full(room, 0), full(room, 0), np.empty(room)
        for own in live[:before]:
            age = times[scan] - seen[own]
            if 0 <= age <= memory:
                for at in range(start, end):
                    square = 0.0
                    for i in range(ndim):
                        square += (places[i, at] - last[i, own] - age * velocities[i, own]) ** 2
                    if square < gate * gate and pairs < room:
                        rows[pairs], columns[pairs] = alive, at - start
                        gains[pairs] = 1 - square / (gate * gate)
                        pairs += 1
                live[alive] = own
                alive += 1
        for pair in assign(rows[:pairs], columns[:pairs], gains[:pairs]):
            tracks[start + columns[pair]] = live[rows[pair]]
        for at in range(start, end):
            if tracks[at] < 0:
                tracks[at], live[alive], seen[at] = at, at, times[scan]
                alive += 1
            own = tracks[at]
            age = times[scan] - seen[own]
            share = max(gain, 1 / max(hits[own], 1)) / max(age, 1.0) if gain and age else 0.0
            for i in range(ndim):
                error = places[i, at] - last[i, own] - age * velocities[i, own]
                velocities[i, own] += share * error
                last[i, own] = places[i, at]
            seen[own] = times[scan]
            hits[own] += 1
        start = end
    return tracks


@compiled
def likeliest_links(labels: Index, weights: Vector, origins: Index) -> tuple[Index, Vector]:
    """Give each label at most one of the detections that its components were updated with.

    Returns the heaviest component of each such pair, and the mass of its label.
    """
    distinct, index = group(labels)
    masses, missed = sums(index, weights, len(distinct)), np.zeros(len(distinct))
    fed = index.copy()
    for at in range(len(labels)):
        if origins[at] < 0 or labels[at] == UNLABELLED:
            missed[index[at]] += weights[at]
            fed[at] = -1
    pairs, owners, detections = pair_up(fed, origins)
    gains, heaviest = sums(pairs, weights, len(owners)), largest(pairs, weights, len(owners))
    for pair in range(len(owners)):
        gains[pair] -= missed[owners[pair]]
    chosen = assign(owners, detections, gains)
    existences = np.empty(len(chosen))
    for at, pair in enumerate(chosen):
        chosen[at], existences[at] = heaviest[pair], masses[owners[pair]]
    return chosen, existences


def next_distances(scans: Index, places: Array, lag: int = 1) -> Array:
    """Return the distance from each place (k, n) to the nearest other ``lag`` scans on, or inf."""
    apart = 2 * float(np.linalg.norm(np.ptp(places, axis=1))) or 1.0
    tree = cKDTree(np.vstack([places, apart * scans]).T, balanced_tree=False)
    sought = np.vstack([places, apart * (scans + lag)]).T
    found = tree.query(sought, [1 if lag else 2], distance_upper_bound=0.9 * apart, workers=-1)
    return found[0][:, 0]


def between(times: Array, places: Array) -> Array:
    """Return where places (k, n) but the first and the last would be, going by their neighbours.

    At even times, noise alone puts a place off that by 1.5 times its variance.
    """
    shares = (times[1:-1] - times[:-2]) / np.maximum(times[2:] - times[:-2], TINY)
    return places[:, :-2] + shares * (places[:, 2:] - places[:, :-2])


def travel_of(places: Array) -> tuple[float, float]:
    """Return how far places (k, n) get from their start, and that in its errors under unit noise.

    The noise is averaged out over an eighth of them at a time, but not over so many that a way
    to and fro is averaged out with it.
    """
    count = min(-(-places.shape[1] // 8), 20)
    totals = np.pad(places.cumsum(axis=1), ((0, 0), (1, 0)))
    means = (totals[:, count:] - totals[:, :-count]) / count
    reach = float(np.linalg.norm(means - means[:, :1], axis=0).max())
    return reach, reach * np.sqrt(count / 2)


def commonest(differences: Array) -> tuple[Array, float]:
    """Return the centre (p,) and the radius of the densest tenth of some differences (p, n)."""
    count = max(differences.shape[1] // 10, min(differences.shape[1], 5))
    distances, neighbours = cKDTree(differences.T).query(differences.T, [*range(1, count + 1)])
    best = distances[:, -1].argmin()
    return differences[:, neighbours[best]].mean(axis=1), float(distances[best, -1])


def commonest_step(scans: Index, times: Vector, places: Matrix) -> tuple[Array, float]:
    """Do the same for the velocities from some places (k, n) to the nearest of the next scan."""
    known = np.isfinite(places[0]).nonzero()[0]
    scans, times, places = scans[known], times[known], places[:, known]
    apart = 2 * float(np.linalg.norm(np.ptp(places, axis=1))) or 1.0
    tree = cKDTree(np.vstack([places, apart * scans]).T, balanced_tree=False)
    some = np.arange(len(scans))[:: 1 + len(scans) // _MOST_STEPS]
    near = tree.query(np.vstack([places, apart * (scans + 1)]).T[some], _NEAREST)[1]
    one, other = some.repeat(_NEAREST), near.ravel().clip(max=len(scans) - 1)
    is_next = (scans[other] == scans[one] + 1) & (times[other] > times[one])
    if not is_next.any():
        return np.zeros(len(places)), 0.0
    one, other = one[is_next], other[is_next]
    return commonest((places[:, other] - places[:, one]) / (times[other] - times[one]))
