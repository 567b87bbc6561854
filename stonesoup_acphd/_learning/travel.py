"""Whether a track has moved, or only jitters as a fixed echo does."""

from collections.abc import Mapping

import numpy as np

from .._maths.arrays import Array, Index, Mask, Matrix, wrap
from .._maths.unscented import ArrayModel
from .._models.clusters import blurs_of
from . import priors
from .links import between, travel_of
from .tracks import LEAST_HITS, Tracks

_BY_NOISE = 1.5
"""The variance of a detection about the mean of its two neighbours, in that of the noise."""


def have_moved(tracks: Tracks, variances: Mapping[str, Array], has_inertia: bool) -> Mask:
    """Tell which tracks go further than the noise of their main sensor explains.

    If targets have inertia, a track that jitters more than that noise must go further still.
    """
    has_moved = np.zeros(len(tracks), dtype=bool)
    for name in (tracks.sizes >= LEAST_HITS).nonzero()[0].tolist():
        hits = np.arange(tracks.firsts[name], tracks.lasts[name] + 1)
        sensors = tracks.recording.table.sensors[tracks.looks[hits]]
        hits = hits[sensors == np.bincount(sensors).argmax()]
        has_moved[name] = len(hits) >= LEAST_HITS and _moves(tracks, hits, variances, has_inertia)
    return has_moved


def _moves(tracks: Tracks, hits: Index, variances: Mapping[str, Array], has_inertia: bool) -> bool:
    """Judge some hits of one track and one sensor, as seen from its first pose."""
    table, mapping = tracks.recording.table, tracks.recording.mapping
    states, places = tracks.states.take(hits, 1), table.places[:, tracks.rows[hits]]
    states[mapping] = np.where(np.isnan(places), states[mapping], places)
    scan = tracks.recording.looks[tracks.looks[hits[0]]].measured
    model = scan.arrays(scan.groups[0].model)
    blur = blurs_of(scan)[:, tracks.rows[hits[0]] - table.firsts[tracks.looks[hits[0]]]]
    seen, deviations = model(states), np.sqrt(variances[scan.sensor] + blur)[:, None]
    reach, significance = travel_of(wrap(seen - seen[:, :1], model.angles) / deviations)
    if significance <= priors.MOVED or reach <= priors.LEAST_REACH:
        return False
    if not has_inertia:
        return True
    straight = model(between(table.times[tracks.rows[hits]], states))
    squares = np.square(wrap(seen[:, 1:-1] - straight, model.angles) / deviations)
    if model.angles:
        squares *= _BY_NOISE / _scatter_by_noise(model, states, mapping, deviations)
    excess = squares.mean(axis=1).sum() - _BY_NOISE * len(seen)
    return bool(reach > priors.TRAVELLED * np.sqrt(max(excess, 0)))


def _scatter_by_noise(
    model: ArrayModel, states: Matrix, mapping: list[int], deviations: Array
) -> Array:
    """Return `_BY_NOISE` (p, n - 2) where the axes of the noise turn from one hit to the next.

    Close by a radar or above it, a neighbour's error in range is a large one in bearing.
    """
    step, seen = 1e-4 * np.ptp(states[mapping], axis=1).max(), model(states)
    moved = (model(states + step * axis[:, None]) for axis in np.eye(len(states))[mapping])
    slopes = np.array([wrap(own - seen, model.angles) / deviations for own in moved]).T  # (n, p, k)
    errors = np.linalg.pinv(slopes)
    carried = (np.square(slopes[1:-1] @ own).sum(axis=2) for own in (errors[:-2], errors[2:]))
    return 1 + 0.25 * np.add(*carried).T
