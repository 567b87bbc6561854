"""Tracks as chains of linearised detections, on which noise and motion can be tried quickly."""

from typing import NamedTuple

import numpy as np

from .._extended.boxes import BoxSize
from .._maths.arrays import Array, Index, Matrix, group, wrap
from .._maths.inversion import tangents
from .._models.clusters import blurs_of
from .chains import Chains
from .tracks import Tracks

_LONGEST = 60
"""The detections of one chain. Longer tracks are cut up, so that a sample has some of each."""
_UNSETTLED = 12
"""The first directions of a track, whose states are too far along the ray to linearise about."""


class Chained(NamedTuple):
    """Chains, and what a motion needs to know of their H detections."""

    chains: Chains
    intervals: Array  # (K,), the distinct seconds since the detection before
    which: Index  # (H,), among those
    states: Matrix  # (d, H), near the truth


def chained(tracks: Tracks, channels: dict[str, Index], most: int, box: BoxSize | None) -> Chained:
    """Return about the ``most`` hits of some tracks. ``channels`` number each sensor's values.

    A chain of boxes is given in units of its own scale. Hits with a wide noise are left out.
    """
    recording, table = tracks.recording, tracks.recording.table
    tracks = tracks.relinked(np.where(tracks.events.wide_errors[1, tracks.rows], -1, tracks.names))
    if not recording.has_places:
        ranks = np.arange(len(tracks.rows)) - tracks.firsts[tracks.names]
        tracks = tracks.relinked(np.where(ranks < _UNSETTLED, -1, tracks.names)) or tracks
    hits, ends = _pieces(tracks, most)
    rows, looks, states = tracks.rows[hits], tracks.looks[hits], tracks.states.take(hits, 1)
    places = table.places[:2, rows]
    is_late = (table.times[rows] != table.seconds[looks]) & np.isfinite(places[0])
    level = np.ix_(recording.mapping[:2], is_late)
    states[level] = places[:, is_late]  # where it was at the detection's own time
    drifts = tracks.events.drifts[:, rows].cumsum(axis=1)  # what earlier chains add does not matter
    steadied = states - tracks.events.steps.cumsum(axis=1)[:, looks] - drifts

    width, ndim = max(map(len, channels.values())), len(states)
    slopes, points = np.zeros((len(hits), width, ndim)), np.zeros((len(hits), width))
    owners, columns = np.full((len(hits), width), -1), rows - table.firsts[looks]
    blurs = np.zeros(points.shape)
    order = looks.argsort(kind="stable")
    for same in np.split(order, np.diff(looks[order]).nonzero()[0] + 1):
        scan = recording.looks[looks[same[0]]].measured
        size = len(scan.points)
        for model, every in scan.groups:
            own = same if len(scan.groups) == 1 else same[np.isin(columns[same], every)]
            arrays = scan.arrays(model)
            images, tangent = tangents(arrays, states.take(own, 1))
            points[own, :size] = wrap(scan.points[:, columns[own]] - images, arrays.angles).T
            slopes[own, :size] = tangent.transpose(2, 0, 1)
        owners[same, :size] = channels[scan.sensor]
        blurs[same, :size] = blurs_of(scan).T[columns[same]]
    points += np.einsum("hpd,dh->hp", slopes, steadied)

    firsts = np.append(0, ends[:-1])
    starts = np.zeros((len(ends), ndim))
    starts[:, recording.mapping] = steadied[recording.mapping][:, firsts].T
    if box is not None:
        heights = recording.numbers(box.height.column)[rows]
        logs = np.log(heights, out=np.full(len(rows), box.height.mean), where=heights > 0)
        scales = np.exp(np.add.reduceat(logs, firsts) / (ends - firsts) - box.height.mean)[:, None]
        starts, points = starts / scales, points / scales.repeat(ends - firsts, axis=0)
    gaps = np.diff(table.times[rows], prepend=0).clip(0)
    gaps[firsts] = gaps[firsts + 1]
    microseconds, index = group(np.rint(1e6 * gaps).astype(int))
    chains = Chains(ends, starts, slopes, points, owners.ravel(), blurs)
    return Chained(chains, microseconds / 1e6, index, states)


def _pieces(tracks: Tracks, most: int) -> tuple[Index, Index]:
    """Cut the tracks into pieces, and keep an even sample. Returns their hits, and their ends."""
    counts = -(-tracks.sizes // _LONGEST) * (tracks.sizes > 1)
    ranks = np.arange(len(tracks.rows)) - tracks.firsts[tracks.names]
    pieces = ranks * counts[tracks.names] // tracks.sizes[tracks.names]
    pieces += (counts.cumsum() - counts)[tracks.names]
    total = int(counts.sum())
    wanted = -(-total * min(most, len(ranks)) // len(ranks))
    is_kept = np.isin(pieces, np.arange(wanted) * total // wanted) & (counts[tracks.names] > 0)
    hits = is_kept.nonzero()[0]
    return hits, np.append(np.diff(pieces[hits]).nonzero()[0] + 1, len(hits))
