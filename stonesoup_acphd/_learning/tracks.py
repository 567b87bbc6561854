"""The detections of a recording that follow one another, which the model's parts learn from."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from .._maths.arrays import Array, Index, Mask, Matrix, wrap
from .._maths.unscented import ArrayModel
from .._models.clusters import blurs_of
from .._smoothing.stages import HistoryEntry
from .links import between, travel_of
from .recording import Recording

LEAST_HITS = 3
"""A track with fewer detections may be clutter, unless a filter has weighed it."""
_MISSES = 2
"""The looks of each sensor, at either end of a run, that a target may have been missed in."""
_MOVED = 6.0
"""The standard errors by which a track must go to have moved."""
_LEAST_REACH = 3.0
"""And the standard deviations of the noise, however long it is."""
_TRAVELLED = 16.0
"""Likewise, those of its own jitter. Echoes from a shore jitter about, and drift along it."""
_BY_NOISE = 1.5
"""The variance of a detection about the mean of its two neighbours, in that of the noise."""


class Tracks:
    """H hits, track after track and each in the order of time."""

    def __init__(
        self,
        recording: Recording,
        names: Index,
        rows: Index,
        states: Matrix,
        steps: Matrix | None = None,
        least_hits: int = LEAST_HITS,
    ) -> None:
        """Sort hits: the track of each, its row in the recording's table, and the state (d, H).

        ``steps`` (d, L) are those that all targets took before each look.
        """
        _, index, counts = np.unique(names, return_inverse=True, return_counts=True)
        order = np.lexsort((rows, index))
        order = order[counts[index[order]] >= least_hits]
        self.recording, self.rows, self.states = recording, rows[order], states.take(order, 1)
        self.sizes = counts[counts >= least_hits]
        self.steps = np.zeros((len(states), len(recording.looks))) if steps is None else steps

    @classmethod
    def of(
        cls,
        recording: Recording,
        history: list[HistoryEntry],
        names: Index,
        rows: Index,
        least_hits: int,
    ) -> "Tracks":
        """Make those of a filter's history, which has an entry for each look."""
        states = np.hstack([own.tracks.means.reshape(recording.ndim, -1) for own in history])
        steps = np.zeros((recording.ndim, len(history)))
        for at, entry in enumerate(history):
            steps[:, at] = 0 if entry.record.step is None else entry.record.step
        return cls(recording, names, rows, states, steps, least_hits)

    def __len__(self) -> int:
        return len(self.sizes)

    def __bool__(self) -> bool:
        """Tell whether any is long enough to learn from."""
        return bool((self.sizes >= LEAST_HITS).any())

    @cached_property
    def names(self) -> Index:
        """The track of each hit, counted from 0."""
        return np.arange(len(self)).repeat(self.sizes)

    @cached_property
    def looks(self) -> Index:
        """The look of each hit."""
        return self.recording.table.looks[self.rows]

    @cached_property
    def firsts(self) -> Index:
        """The first hit of each track."""
        return self.sizes.cumsum() - self.sizes

    @cached_property
    def lasts(self) -> Index:
        """The last hit of each track."""
        return self.sizes.cumsum() - 1

    @cached_property
    def is_free(self) -> Mask:
        """Whether each detection of the recording is on no track."""
        return np.bincount(self.rows, minlength=self.recording.size) == 0

    @property
    def seen_ends(self) -> Array:
        """The share of each track's two ends that lie within its run, and are not cut off by it."""
        runs, margin = self.recording.table.runs, _MISSES * len(self.recording.coverages)
        firsts, lasts = self.looks[self.firsts], self.looks[self.lasts]
        before = firsts - runs.searchsorted(runs[firsts])
        after = runs.searchsorted(runs[lasts], side="right") - 1 - lasts
        return np.mean([before > margin, after > margin], axis=0)

    def moving(self, variances: Mapping[str, Array], has_inertia: bool) -> "Tracks":
        """Return those that go further than the noise of their main sensor explains.

        If targets have inertia, a track that jitters more than that noise must go further still.
        """
        has_moved = np.zeros(len(self), dtype=bool)
        for name in (self.sizes >= LEAST_HITS).nonzero()[0].tolist():
            hits = np.arange(self.firsts[name], self.lasts[name] + 1)
            sensors = self.recording.table.sensors[self.looks[hits]]
            hits = hits[sensors == np.bincount(sensors).argmax()]
            has_moved[name] = len(hits) >= LEAST_HITS and self._moves(hits, variances, has_inertia)
        return self.those(has_moved)

    def those(self, is_kept: Mask) -> "Tracks":
        """Select tracks by a mask."""
        kept = is_kept[self.names]
        hits = self.names[kept], self.rows[kept], self.states[:, kept]
        return Tracks(self.recording, *hits, self.steps, least_hits=1)

    def _moves(self, hits: Index, variances: Mapping[str, Array], has_inertia: bool) -> bool:
        """Judge some hits of one track and one sensor, as seen from its first pose."""
        table, mapping = self.recording.table, self.recording.mapping
        states, places = self.states.take(hits, 1), table.places[:, self.rows[hits]]
        states[mapping] = np.where(np.isnan(places), states[mapping], places)
        scan = self.recording.looks[self.looks[hits[0]]].measured
        model = scan.arrays(scan.groups[0].model)
        blur = blurs_of(scan)[:, self.rows[hits[0]] - table.firsts[self.looks[hits[0]]]]
        seen, deviations = model(states), np.sqrt(variances[scan.sensor] + blur)[:, None]
        reach, significance = travel_of(wrap(seen - seen[:, :1], model.angles) / deviations)
        if significance <= _MOVED or reach <= _LEAST_REACH:
            return False
        if not has_inertia:
            return True
        straight = model(between(table.times[self.rows[hits]], states))
        squares = np.square(wrap(seen[:, 1:-1] - straight, model.angles) / deviations)
        if model.angles:
            squares *= _BY_NOISE / _scatter_by_noise(model, states, mapping, deviations)
        excess = squares.mean(axis=1).sum() - _BY_NOISE * len(seen)
        return bool(reach > _TRAVELLED * np.sqrt(max(excess, 0)))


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
