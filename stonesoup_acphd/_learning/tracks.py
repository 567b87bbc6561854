"""The detections of a recording that follow one another, which the model's parts learn from."""

from functools import cached_property

import numpy as np

from .._maths.arrays import Array, Index, Mask, Matrix
from .._smoothing.stages import HistoryEntry
from .recording import Recording

LEAST_HITS = 3
"""A track with fewer detections may be clutter, unless a filter has weighed it."""
_MISSES = 2
"""The looks of each sensor, at either end of a run, that a target may have been missed in."""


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
        wide_errors: Array | None = None,
    ) -> None:
        """Sort hits: the track of each, its row in the recording's table, and the state (d, H).

        ``steps`` (d, L) are those that all targets took before each look, and ``wide_errors``
        (2, N) those of the scans.
        """
        _, index, counts = np.unique(names, return_inverse=True, return_counts=True)
        order = np.lexsort((rows, index))
        order = order[counts[index[order]] >= least_hits]
        self.recording, self.rows, self.states = recording, rows[order], states.take(order, 1)
        self.sizes = counts[counts >= least_hits]
        self.steps = np.zeros((len(states), len(recording.looks))) if steps is None else steps
        self.wide_errors = np.zeros((2, recording.size)) if wide_errors is None else wide_errors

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
        errors = []
        for at, (entry, look) in enumerate(zip(history, recording.looks, strict=True)):
            errors.append(np.zeros((2, look.size)))
            if (own := entry.record.scan).wide_errors is not None:
                errors[-1][:, slice(None) if own.given is None else own.given] = own.wide_errors
            steps[:, at] = 0 if entry.record.step is None else entry.record.step
        return cls(recording, names, rows, states, steps, least_hits, np.hstack(errors))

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

    def those(self, is_kept: Mask) -> "Tracks":
        """Select tracks by a mask."""
        return self.relinked(np.where(is_kept[self.names], self.names, -1))

    def relinked(self, names: Index) -> "Tracks":
        """Put each hit on another track, or on none for -1."""
        hits = names[names >= 0], self.rows[names >= 0], self.states[:, names >= 0]
        return Tracks(self.recording, *hits, self.steps, 1, self.wide_errors)
