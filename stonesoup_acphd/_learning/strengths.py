"""A strength, learned from the detections on tracks beside those on none."""

import math
from typing import NamedTuple

import numpy as np

from .._maths.arrays import Mask, Vector
from .._models.strengths import StrengthCurve
from .curves import Curve, ratio_curve
from .ghosts import ghosts_among
from .rounding import rounded, rounded_places
from .tracks import LEAST_HITS, Tracks

_FEW = 15
"""The false detections, and those on tracks, that it takes to compare them."""
_LEAST_START = 0.1
"""Ghosts that start below this chance to be real are most of the work."""


class FittedStrength(NamedTuple):
    """A strength, the log likelihood that it gains, and the part of that which it costs."""

    feature: StrengthCurve
    gain: float
    penalty: float
    is_ghost: Mask  # for each track
    haunted: StrengthCurve | None = None  # the strength with ghosts, if there are any


def fitted_strength(
    column: str, sensor: str | None, values: Vector, tracks: Tracks, is_false: Mask, is_boxes: bool
) -> FittedStrength | None:
    """Fit a strength to a recording's values (N,). None if they do not mark the targets."""
    curve = _paying_curve(values, tracks, is_false)
    if curve is None:  # most false detections may recur, or two sensors may see them
        is_false = is_false | _on_brief_tracks(tracks)
        curve = _paying_curve(values, tracks, is_false)
    if curve is None:
        return None
    (knots, logs, gain), penalty = curve, _price(curve, values)

    def feature(logs: Vector, **ghosts: float) -> StrengthCurve:
        places = rounded_places(knots, np.diff(knots).min()).tolist()
        logs = np.round(logs, 2)
        return StrengthCurve(column, places, logs.tolist(), sensor=sensor, **ghosts)

    if (found := ghosts_among(tracks, values, is_false, knots, is_boxes)) is None:
        return FittedStrength(feature(logs), gain, penalty, np.zeros(len(tracks), dtype=bool))
    share = rounded(min(found.share, 0.99), 2)
    haunted = feature(found.logs, ghosts=share, least_start=_LEAST_START)
    return FittedStrength(feature(logs), gain, penalty, found.is_ghost, haunted)


def _paying_curve(values: Vector, tracks: Tracks, is_false: Mask) -> Curve | None:
    """Return the ratio of the values on tracks to the false ones, if it pays its price."""
    is_known = ~np.isnan(values)
    is_seen, is_unseen = (own[is_known] for own in (~tracks.is_free & ~is_false, is_false))
    if min(is_seen.sum(), is_unseen.sum()) < _FEW:
        return None
    curve = ratio_curve(values[is_known], 1.0 * is_seen, 1.0 * is_unseen)
    return curve if curve.gain > _price(curve, values) else None


def _price(curve: Curve, values: Vector) -> float:
    return 0.5 * len(curve.values) * math.log((~np.isnan(values)).sum())


def _on_brief_tracks(tracks: Tracks) -> Mask:
    """Tell which detections are on a track that was seen at too few times to show a target."""
    is_later = np.diff(tracks.recording.table.seconds[tracks.looks], prepend=0) > 0
    is_later[tracks.firsts] = True
    is_brief = np.bincount(tracks.names, is_later) <= LEAST_HITS
    return np.bincount(tracks.rows, is_brief[tracks.names], tracks.recording.size) > 0
