"""The detections of a recording that follow one another, which the model's parts learn from."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._maths.arrays import Array, Index, Mask, Matrix
from .._smoothing.stages import HistoryEntry
from .recording import Recording

LEAST_HITS = 3
"""A track with fewer detections may be clutter, unless a filter has weighed it."""
_MISSES = 2
"""The looks of each sensor, at either end of a run, that a target may have been missed in."""


class Events(NamedTuple):
    """What a pass over a recording's L scans and N detections found besides the links."""

    steps: Matrix  # (d, L), that all targets took before each scan
    drifts: Matrix  # (d, N), the step that each detection's target took with its neighbours
    wide_errors: Matrix  # (2, N), as the scans have them
    parent_rows: Index  # (N,), for a child's first detection, its parent's last before; else -1

    @classmethod
    def none(cls, recording: Recording, ndim: int) -> "Events":
        """Make those of a pass that found nothing."""
        steps, size = np.zeros((ndim, len(recording.looks))), recording.size
        return cls(steps, np.zeros((ndim, size)), np.zeros((2, size)), np.full(size, -1))


class Tracks:
    """H hits, track after track and each in the order of time."""

    def __init__(
        self,
        recording: Recording,
        names: Index,
        rows: Index,
        states: Matrix,
        events: Events | None = None,
        least_hits: int = LEAST_HITS,
    ) -> None:
        """Sort hits: the track of each, its row in the recording's table, and the state (d, H)."""
        _, index, counts = np.unique(names, return_inverse=True, return_counts=True)
        order = np.lexsort((rows, index))
        order = order[counts[index[order]] >= least_hits]
        self.recording, self.rows, self.states = recording, rows[order], states.take(order, 1)
        self.sizes = counts[counts >= least_hits]
        self.events = events or Events.none(recording, len(states))

    @classmethod
    def of(
        cls,
        recording: Recording,
        history: list[HistoryEntry],
        names: Index,
        rows: Index,
        least_hits: int,
    ) -> "Tracks":
        """Make those of a filter's history, which has an entry for each scan."""
        states = [own.tracks.means.reshape(recording.ndim, -1) for own in history]
        events = Events.none(recording, recording.ndim)
        hits = np.split(rows, np.cumsum([own.shape[1] for own in states]))
        for at, (record, *_) in enumerate(history):
            if (scan := record.scan).wide_errors is not None:
                columns = np.arange(len(scan)) if scan.given is None else scan.given
                events.wide_errors[:, recording.table.firsts[at] + columns] = scan.wide_errors
            if record.step is not None:
                events.steps[:, at] = record.step
            if record.flow is not None:
                events.drifts[:, hits[at]] = record.flow.before(states[at])
        return cls(recording, names, rows, np.hstack(states), events, least_hits)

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

    @cached_property
    def parents(self) -> Index:
        """For each track, the last hit of its parent before it began, or -1."""
        hits = np.full(self.recording.size + 1, -1)
        hits[self.rows] = np.arange(len(self.rows))
        return hits[self.events.parent_rows[self.rows[self.firsts]]]

    def those(self, is_kept: Mask) -> "Tracks":
        """Select tracks by a mask."""
        return self.relinked(np.where(is_kept[self.names], self.names, -1))

    def relinked(self, names: Index) -> "Tracks":
        """Put each hit on another track, or on none for -1."""
        hits = names[names >= 0], self.rows[names >= 0], self.states[:, names >= 0]
        return Tracks(self.recording, *hits, self.events, 1)
