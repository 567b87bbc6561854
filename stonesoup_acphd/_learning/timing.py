"""How detections are timed, from their times (n,) in order and their positions (k, n) alone."""

from itertools import product

import numpy as np

from .._maths.arrays import Array, Index, Matrix, Vector
from .._maths.compiling import compiled

_SAMPLE = 600
"""The detections whose neighbours are looked up."""
_LEAST_STAMPS = 1.5
"""A turn lasts longer than so many steps between two times. One of a single step is a scan."""


def later_neighbours(times: Array, places: Array, count: int) -> tuple[Array, Array]:
    """Return the lag and distance to the nearest of each detection's next so many in time."""
    firsts = times.searchsorted(times, side="right")
    chosen = np.unique(
        np.linspace(0, max(len(times) - count, len(times) // 2), _SAMPLE).astype(int)
    )
    chosen = chosen[firsts[chosen] < len(times)]
    nearest, distances = _nearest(places, chosen, firsts[chosen], count)
    return times[nearest] - times[chosen], distances


@compiled
def _nearest(places: Matrix, chosen: Index, firsts: Index, count: int) -> tuple[Index, Vector]:
    """Return, for some places, the nearest of so many from a first one on, and its distance."""
    nearest, squares = firsts.copy(), np.full(len(chosen), np.inf)
    for at, own in enumerate(chosen):
        for other in range(firsts[at], min(firsts[at] + count, places.shape[1])):
            square = 0.0
            for axis in range(len(places)):
                square += (places[axis, other] - places[axis, own]) ** 2
            if square < squares[at]:
                nearest[at], squares[at] = other, square
    return nearest, np.sqrt(squares)


def _horizons(count: int, least: int = 1) -> list[int]:
    sizes = (least * 2**power for power in range(12))
    return [size for size in sizes if size <= min(max(count // 2, least), 4096)]


def is_uneven(times: Array, counts: Index, tolerance: float) -> bool:
    """Tell whether nearly each of some times has one detection, at steps uneven by over a share."""
    if len(times) < 10:
        return False
    steps = np.diff(times) / np.median(np.diff(times))
    is_even = np.abs(steps - np.rint(steps).clip(1)) < tolerance  # a scan may be left out
    return bool(np.mean(counts == 1) > 0.7 and is_even.mean() < 0.7)


def returns_late(times: Array, places: Array, grid: float) -> bool:
    """Tell whether things come back only after many of the times, so that these are no scans.

    In clutter, the nearest of k times as many detections is sqrt(k) times as near; for targets in
    most scans it is no nearer. It is far nearer only once their next detections come within reach.
    Places that are rounded to a ``grid`` are not known to be nearer than that.
    """
    per_time = len(times) / len(np.unique(times))
    horizons = _horizons(len(times), round(3 * per_time))
    distances = {size: later_neighbours(times, places, size)[1] for size in horizons or [1]}
    reach = np.array(
        [np.quantile(own.clip(grid), [0.4, 0.7]) * np.sqrt(size) for size, own in distances.items()]
    )
    return bool((reach.min(axis=0) < 0.3 * reach[0]).any())


def revisits(times: Array, places: Array) -> tuple[Array, Array]:
    """Return the lags and distances to what is likely the next detection of the same thing."""
    found = [later_neighbours(times, places, size) for size in _horizons(len(times))]
    reach = np.array([np.quantile(distances, 0.7) for _, distances in found])
    return found[int((reach <= 1.5 * reach.min()).argmax())]


def sweep_period(times: Array, places: Array, centres: list[Array]) -> float | None:
    """Return the period of an antenna that turns at one of some ``centres``, or None.

    A detection's neighbours in space come a period later, and the bearing follows the time.
    That shows only if a turn has several of the times.
    """
    best, period = 0.0, 0.0
    shortest = _LEAST_STAMPS * np.median(np.diff(np.unique(times)))
    for size in _horizons(len(times), 2):
        lags = np.sort(later_neighbours(times, places, size)[0])
        alike = lags.searchsorted(1.1 * lags, side="right") - np.arange(len(lags))
        share, guess = alike.max() / len(lags), lags[alike.argmax() + alike.max() // 2]
        if share > best and (found := _follows(times, places, centres, guess)) > shortest:
            best, period = share, found
    return float(period) if best > 0.15 else None


def _follows(times: Array, places: Array, centres: list[Array], guess: float) -> float:
    """Return the period near a guess at which bearings follow the time, or 0 if they do not."""
    best, found = 0.6, 0.0
    for centre, way in product(centres, (1, -1)):
        bearings, period, width = way * np.arctan2(*(places[:2] - centre)[::-1]), guess, 0.3
        fits = []
        for turns in 0.4, 2, 10:  # ever longer baselines pin the period down
            later = times.searchsorted(times + turns * guess).clip(0, len(times) - 1)
            own = np.unique(np.linspace(0, len(times) - 1, _SAMPLE).astype(int))
            periods = period * (1 + width * np.linspace(-1, 1, 61))
            slips = (bearings[later] - bearings)[own] - 2 * np.pi * (times[later] - times)[
                own
            ] / periods[:, None]
            coherence = np.cos(slips).mean(axis=1)
            if coherence.max() > 0.6:
                period, width = periods[coherence.argmax()], width / 5
            fits.append(coherence.max())
        if min(fits[:2]) > best:
            best, found = min(fits[:2]), period
    return found
