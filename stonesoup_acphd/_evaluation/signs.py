"""The signs that a run has failed, in its own tracks. None needs any truth."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .._learning.density import APART
from .._learning.links import next_distances, plain_links
from .._learning.problem import Scales
from .._learning.tracks import Tracks
from .._learning.travel import have_moved
from .._maths.arrays import Array, Index, Mask

_SOLID = 6
"""The detections of a track that is no accident."""
_GAPS = (3.5, 15.0, 60.0)
"""The time units within which the start of a track is sought after the end of another."""
_NEAREST = 8
_EXIT = 3
"""A place is an exit if tracks end within a step of it at more than so many times."""
_TWIN = 4.0
"""The deviations of the noise within which two tracks are likely one target's."""
_BY_CHANCE = 0.2
"""The share of the false alarms that have another within the plain linker's gate."""
_MOST_LEFT = 200
"""The detections a scan on no track that are looked at; of more, those in a part of the area."""
_BLOCKS, _SHORTEST_BLOCK = 20, 10
_SURPLUS, _LEAST_SURPLUS = 5, 30
"""A stretch fits badly if it has so many times the false alarms expected, and so many more."""


class _Meetings(NamedTuple):
    """The E ends of tracks, each with the R starts that are nearest to it or to its way."""

    times: Array  # (E,), in time units
    lags: Array  # (E, R), from the end to the start; NaN if that track is over by then
    offsets: Array  # (2, E, R)
    velocities: Array  # (2, E, 1)
    strides: Array  # (E, 1), the mean of the last steps
    is_exit: Mask  # (E, 1), whether others end there at other times, as at a gate
    goes_on: Mask  # (E, R), whether the start lies ahead, and heads the same way


def breaks(tracks: Tracks, scales: Scales) -> int:
    """Count the tracks that end just where another begins, beyond those that do so by chance.

    Chance is told by the same count with time turned round: of the tracks that began just before,
    and so are another target's.
    """
    if not (tracks.sizes >= _SOLID).any():
        return 0
    found = [0]
    for gap in _GAPS:
        meetings = _meetings(tracks, scales, gap)
        near = min(
            scales.spacing / 2, np.ptp(tracks.states[tracks.recording.mapping], axis=1).max() / 12
        )
        after, before = (
            _joined(meetings._replace(lags=way * meetings.lags), gap, near) for way in (1, -1)
        )
        found.append((after - before) * (after - before > 3 * before**0.5))
    return max(found)


def _meetings(tracks: Tracks, scales: Scales, gap: float) -> _Meetings:
    table, mapping = tracks.recording.table, tracks.recording.mapping[:2]
    units, places = table.times[tracks.rows] / scales.seconds, table.places[:2, tracks.rows]
    places = np.where(np.isnan(places), tracks.states[mapping], places)
    ends, starts = tracks.lasts[tracks.sizes >= _SOLID], tracks.firsts
    earlier = ends - (_SOLID - 1)
    velocities = (places[:, ends] - places[:, earlier]) / (units[ends] - units[earlier]).clip(1)
    steps = np.linalg.norm(np.diff(places), axis=0)[ends[:, None] - np.arange(1, _SOLID)]
    sought = np.hstack([places[:, ends], places[:, ends] + velocities * gap / 2])
    ranks = [*range(1, min(_NEAREST, len(starts)) + 1)]
    rivals = np.hstack(np.split(cKDTree(places[:, starts].T).query(sought.T, ranks)[1], 2))
    is_there = units[tracks.lasts[rivals]] > units[ends, None]
    lags = np.where(is_there, units[starts[rivals]] - units[ends, None], np.nan)
    offsets = places[:, starts[rivals]] - places[:, ends, None]
    strides = steps.mean(axis=1, keepdims=True)
    beside = cKDTree(places[:, ends].T).query_ball_point(places[:, ends].T, strides[:, 0])
    is_exit = np.array([[len({*(units[ends[own]] // _GAPS[0])}) > _EXIT] for own in beside])
    ways = places[:, np.minimum(starts + _SOLID - 1, tracks.lasts)] - places[:, starts]
    ahead = np.array([ways[:, rivals], offsets]) * velocities[..., None]
    goes_on = (ahead.sum(axis=1) > 0).all(axis=0)
    return _Meetings(units[ends], lags, offsets, velocities[..., None], strides, is_exit, goes_on)


def _joined(meetings: _Meetings, gap: float, near: float) -> int:
    """Count the ends that a start follows within a gap: in place, or on the way.

    In the shortest gap it may also be ``near``, or at an offset that other ends then have too. At
    an exit, only a target that goes on counts, as behind a pillar.
    """
    times, lags, offsets, velocities, strides, is_exit, goes_on = meetings
    onward, is_soon = velocities * lags, (lags >= 0) & (lags < gap)
    misses = np.minimum(*(np.linalg.norm(own, axis=0) for own in (offsets, offsets - onward)))
    reach = 3 * strides * np.sqrt(np.maximum(lags / 4, 1)) + 0.15 * np.linalg.norm(onward, axis=0)
    is_joined, is_soon = is_soon & (misses < reach) & (goes_on | ~is_exit), is_soon & ~is_exit
    if gap == _GAPS[0] and is_soon.any():
        ends = is_soon.nonzero()[0]
        scaled = offsets[:, is_soon] / (3 * np.median(strides) or 1.0)
        points = np.vstack([scaled, times[ends] / gap]).T
        shared = [len({*ends[own]}) > 2 for own in cKDTree(points).query_ball_point(points, 1.0)]
        is_joined[is_soon] |= (misses[is_soon] < near) | shared
    return int(is_joined.any(axis=1).sum())


def crowded(tracks: Tracks, noise: float) -> int:
    """Count the hits that are within the noise of another of their own scan."""
    places = tracks.states[tracks.recording.mapping]
    return int((next_distances(tracks.looks, places, 0) < _TWIN * noise).sum())


def shifted(tracks: Tracks, scales: Scales) -> int:
    """Count the tracks that keep one offset, for most of their lives, from another sensor's.

    Two tracks that one scan feeds are two targets, however alike they move.
    """
    table, names = tracks.recording.table, tracks.names
    places, sensors = tracks.states[tracks.recording.mapping[:2]], table.sensors[tracks.looks]
    apart = 2 * float(np.ptp(places, axis=1).max()) or 1.0
    bins = np.floor(table.times[tracks.rows] / scales.seconds + 0.25)
    points, partners = np.vstack([places, apart * bins]).T, np.arange(len(names))
    for sensor in np.unique(sensors).tolist():
        own, others = (sensors == sensor).nonzero()[0], (sensors != sensor).nonzero()[0]
        distances, nearest = cKDTree(points[others]).query(points[own])
        partners[own[distances < apart]] = others[nearest[distances < apart]]
    count = 0
    for name in (tracks.sizes >= 2 * _SOLID).nonzero()[0].tolist():
        own = np.arange(tracks.firsts[name], tracks.lasts[name] + 1)
        partner = np.bincount(names[partners[own]]).argmax()
        met = own[names[partners[own]] == partner]
        beside = tracks.looks[tracks.firsts[partner] : tracks.lasts[partner] + 1]
        met = met[~np.isin(tracks.looks[met], beside)]
        if 2 * len(met) > len(own):
            offsets = places[:, partners[met]] - places[:, met]
            usual = np.median(offsets, axis=1, keepdims=True)
            spread = np.median(np.linalg.norm(offsets - usual, axis=0))
            count += bool(
                spread < 0.5 * np.linalg.norm(usual) < np.ptp(places[:, met], axis=1).max()
            )
    return count


def missed(tracks: Tracks, variances: Mapping[str, Array]) -> int:
    """Count the detections on no track that a plain linker joins into moving ones."""
    recording, table = tracks.recording, tracks.recording.table
    looks = recording.looks_of(recording.busiest)
    rows = (tracks.is_free & np.isin(table.looks, looks) & np.isfinite(table.places[0])).nonzero()[
        0
    ]
    if len(rows) < 2 * _SOLID:
        return 0
    share = min(_MOST_LEFT * len(looks) / len(rows), 1)
    rows = rows[table.places[0, rows] <= np.quantile(table.places[0, rows], share)]
    scans, places = looks.searchsorted(table.looks[rows]), table.places[:2].take(rows, 1)
    distances = next_distances(scans, places, min(APART, len(looks) // 2))
    distances = distances[np.isfinite(distances)]
    if not len(distances):
        return 0
    ends, times = np.bincount(scans).cumsum(), np.arange(scans.max() + 1.0)
    gate, states = np.quantile(distances, _BY_CHANCE), np.zeros((recording.ndim, len(rows)))
    states[recording.mapping] = table.places[:, rows]
    is_radar, found = bool(recording.coverages[recording.busiest].angles), []
    for gain in 0.0, 0.6:
        names = plain_links(ends, times, places, gate, 2.5, gain)
        chains = Tracks(recording, names, rows, states, None, 2 * _SOLID)
        found.append(chains.sizes[have_moved(chains, variances, is_radar)].sum())
    return round(max(found) / share)


def worst_stretch(tracks: Tracks, expected: Array) -> tuple[Index, int] | None:
    """Return looks with far more detections on no track than ``expected`` (L,), and that number.

    There are none if most of the run is like that, which is no matter of a stretch.
    """
    table = tracks.recording.table
    left = np.bincount(table.looks[tracks.is_free], minlength=len(expected))
    count = min(_BLOCKS, max(len(left) // _SHORTEST_BLOCK, 1))
    blocks = np.array_split(np.arange(len(left)), count)
    taken = np.bincount(tracks.looks, minlength=len(expected))
    bad = [
        own
        for own in blocks
        if left[own].sum()
        > _SURPLUS * expected[own].sum() + max(_LEAST_SURPLUS, 0.25 * taken[own].sum())
    ]
    if not 0 < len(bad) < 0.75 * count:
        return None
    looks = np.concatenate(bad)
    return looks, int(left[looks].sum())
