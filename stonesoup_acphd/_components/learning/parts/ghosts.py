"""Telling real tracks from ghosts: false detections that recur, and move like targets.

The detections on no track show what false strengths look like, and they alone do. If ghosts had
strengths of their own, the fit would part near targets from far ones, and call the far ones ghosts.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ...._maths.arrays import Mask, Vector
from ...sensing.clusters import COUNT
from ..tracks import Tracks

_ROUNDS = 6
_BOUNDARY = 0.36
"""Where ghosts end, from the false mean to the real one. Real tracks differ more than ghosts do.
A detector of boxes, or one that gives probabilities, has stronger ghosts: they end half way."""
_CONFIDENT = 0.4
"""Where they end at most, on a scale of probabilities. A detector's confidence means something."""
_FEW = 4
_SHORTER = 2.0
"""Weak tracks are ghosts, and not faint targets, if the others last so many times as long."""
_SPARSE, _FITFUL = 0.4, 0.7
"""A reflection has less than that share of the usual points, in less than this of the scans."""


class Ghosts(NamedTuple):
    """The ghosts among some tracks."""

    is_ghost: Mask
    share: float
    logs: Vector
    """The log odds of being real that a detection adds, at each of some values."""


class _Kinds(NamedTuple):
    """Real tracks and ghosts, each of which has a geometric number of detections."""

    share: float  # of the real
    real_size: float
    ghost_size: float

    @classmethod
    def of(cls, realities: Vector, sizes: Vector) -> "_Kinds":
        real, ghosts = realities.sum(), (1 - realities).sum()
        return cls(
            (real + 1) / (len(sizes) + 2),
            (realities @ sizes + sizes.mean() + 1) / (real + 1),
            ((1 - realities) @ sizes + sizes.mean() + 1) / (ghosts + 1),
        )

    @property
    def lasting(self) -> float:
        """The log odds of being real that each further detection adds."""
        return math.log((1 - 1 / self.real_size) / (1 - 1 / self.ghost_size))

    def odds(self, sizes: Vector) -> Vector:
        """Return the log odds that tracks with so many detections are real."""
        ending = math.log(self.ghost_size / self.real_size)
        return logit(self.share) + ending + (sizes - 1) * self.lasting


def ghosts_among(
    tracks: Tracks, values: Vector, is_false: Mask, knots: Vector, is_boxes: bool
) -> Ghosts | None:
    """Find the ghosts by a recording's strengths (N,), or None if the data bear out none.

    The two kinds of strength are taken as Gaussians of one width.
    """
    is_known = ~np.isnan(values)
    are_probabilities = 0 <= np.nanmin(values) <= np.nanmax(values) <= 1
    way = 0.5 if is_boxes or are_probabilities else _BOUNDARY
    own = is_known[tracks.rows]
    names, values = tracks.names[own], values.clip(knots[0], knots[-1])
    seen, false, knots = _stabilised(values[tracks.rows[own]], values[is_known & is_false], knots)
    sizes, realities = tracks.sizes.astype(float), np.ones(len(tracks))
    kinds = _Kinds(0.5, sizes.mean() + 1, sizes.mean() + 1)
    for _ in range(_ROUNDS):
        weights = realities[names] + 1e-9
        mean = np.average(seen, weights=weights)
        variance = (np.average((seen - mean) ** 2, weights=weights) + false.var()) / 2
        slope = (mean - false.mean()) / (variance + 1e-6 * np.ptp(knots) ** 2)
        boundary = false.mean() + way * (mean - false.mean())
        boundary = min(boundary, _CONFIDENT) if are_probabilities and slope > 0 else boundary
        logs = np.bincount(names, slope * (seen - boundary), len(tracks))
        realities = expit(kinds.odds(sizes) + logs)
        kinds = _Kinds.of(realities, sizes)
    if (realities < 0.5).sum() < _FEW or kinds.real_size < _SHORTER * kinds.ghost_size:
        return None
    return Ghosts(realities < 0.5, 1 - kinds.share, slope * (knots - boundary) + kinds.lasting)


def reflections_among(tracks: Tracks) -> Mask:
    """Tell which tracks of clusters are multipath: they have few points, and only now and then.

    The model would otherwise learn from them that targets hide and may be small, and follow them.
    """
    table, counts = tracks.recording.table, tracks.recording.numbers(COUNT)[tracks.rows]
    if not (is_counted := ~np.isnan(counts)).any():
        return np.zeros(len(tracks), dtype=bool)
    names, counts = tracks.names[is_counted], counts[is_counted]
    hits, points = (np.bincount(names, own, len(tracks)) for own in (None, counts))
    is_counting = np.isin(table.sensors, table.sensors[tracks.looks[is_counted]])
    so_far = is_counting.cumsum()[tracks.looks]
    looks = so_far[tracks.lasts] - so_far[tracks.firsts] + 1
    usual = np.average(points[names] / hits[names], weights=counts)
    return (points < _SPARSE * usual * hits) & (hits < _FITFUL * looks)


def _stabilised(*parts: Vector) -> list[Vector]:
    """Take logs of values like a power, if the first two parts are then more alike in width.

    Values within one of zero are probabilities, or like them, and stay as they are.
    """
    every = np.concatenate(parts)
    if np.abs(every).max() <= 1 or every.min() <= 0 <= every.max():
        return [*parts]

    def unlikeness(own: list[Vector]) -> float:
        narrow, wide = sorted(part.std() for part in own[:2])
        return 1 - narrow / (wide or 1)

    return min([*parts], [np.log(np.abs(part)) for part in parts], key=unlikeness)
