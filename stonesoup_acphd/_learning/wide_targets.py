"""What holds for boxes and other wide targets, and one frame after another does not show."""

import math

import numpy as np

from .._extended.extent import spreads_of
from .detection import Hiding
from .problem import Problem
from .tracks import Tracks

CENTRE_NOISE, SIZE_NOISE = 0.03, 0.05
"""The least noise of a centre, as a share of the height, and that of a log size.

A detector makes much the same error in one frame as in the next. That passes for motion, so the
likeliest noise is next to none, and the velocity that carries a box behind another is lost.
"""
_WIDE = 4.0
"""The width of a cluster, in spreads."""
_BASE = 5
"""The detections over which a step is measured, so that the jitter counts little."""
_SLOWEST = 0.025
"""The least pace. People who stand still are hidden by those who pass."""


def least_noise(problem: Problem) -> float:
    """Return the least deviation that a box's centre is taken to have; 0 for points."""
    return CENTRE_NOISE * math.exp(problem.box.height.mean) if problem.box else 0.0


def behind_others(problem: Problem, tracks: Tracks, hiding: Hiding | None) -> Hiding | None:
    """Let a target hide for at least as long as a typical one takes to move by its own width."""
    if problem.box:
        widths = tracks.recording.numbers(problem.box.shape.column)
    elif problem.extent:
        widths = np.full(tracks.recording.size, _WIDE * spreads_of(problem.extent)[0])
    else:
        return hiding
    table, rows = tracks.recording.table, tracks.rows
    early = (tracks.names[_BASE:] == tracks.names[:-_BASE]).nonzero()[0]
    before, after = rows[early], rows[early + _BASE]
    steps = np.linalg.norm(table.places[:2, after] - table.places[:2, before], axis=0)
    spans = widths[before] * (table.times[after] - table.times[before]) / problem.scales.seconds
    paces = steps[spans > 0] / spans[spans > 0]
    pace = max(float(np.median(paces)), _SLOWEST) if len(paces) else 1.0
    hides, returns = hiding or Hiding()
    return Hiding(hides, min(returns, pace))
