"""How far the hits of some tracks lie from where the motion would have them."""

from typing import TYPE_CHECKING

import numpy as np

from .._maths.arrays import Index, Matrix
from .._maths.unscented import Scaling
from .._models import models
from .tracks import Tracks

if TYPE_CHECKING:
    from .settings import Settings


def residuals_of(tracks: Tracks, before: Index, after: Index, settings: "Settings") -> Matrix:
    """Return the places (k, n) of some hits, less those forecast from some earlier hits.

    The motion's own part and any common step are taken off, and the flow is left in.
    """
    table, kinematics = tracks.recording.table, settings.kinematics
    motion = models.motion_of(kinematics.family.model(kinematics.values, None))
    seconds = table.seconds[tracks.looks[after]] - table.seconds[tracks.looks[before]]
    states, ndim = tracks.states.take(before, 1), len(tracks.states)
    covars, intervals = np.zeros((ndim, ndim, len(before))), np.rint(1e6 * seconds).astype(int)
    forecasts = motion.forecast(states, covars, intervals, Scaling())[0]
    forecasts += tracks.events.steps[:, tracks.looks[after]]
    return table.places[:, tracks.rows[after]] - forecasts[tracks.recording.mapping]


def next_scan_hits(tracks: Tracks) -> Index:
    """Return the hits that have a place, and follow one of their own track in the scan before."""
    is_next = (np.diff(tracks.names) == 0) & (np.diff(tracks.looks) == 1)
    return (
        1 + (is_next & np.isfinite(tracks.recording.table.places[0, tracks.rows[1:]])).nonzero()[0]
    )
