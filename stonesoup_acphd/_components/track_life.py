"""The life of a track: confirmation, gaps, and deletion."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from scipy.special import chdtri
from stonesoup.base import Base, Property
from stonesoup.types.track import Track

from .._maths.arrays import group, sums
from .._maths.association import assign
from .._maths.gating import candidates
from .._maths.gaussian import UNLABELLED, Kernels, cholesky, squared_distance
from . import checks
from .states import CPHDUpdate, TargetEstimate

_GATE = 1e-3
"""The chance that a target which comes back under a new label is not recognised."""
_ALIVE = 0.01
"""A track is not deleted while its label holds this much mass."""

Reports = list[tuple[Track, TargetEstimate]]
"""The tracks of a scan, each with its new state."""
Forecast = Callable[[list[TargetEstimate], datetime], Kernels]
"""Predicts estimates to a time."""


class TrackLife(Base):
    """When a track is confirmed, how long it is reported without an estimate, and when it ends.

    Scans with one timestamp count as one.
    """

    confirm_after: int = Property(
        default=0,
        doc="A new track is held back until this many of its estimates were fed by a detection.",
    )
    coast: int = Property(
        default=0, doc="The scans for which a track that has lost its estimate is still reported."
    )
    delete_after: int = Property(
        default=10,
        doc="The scans for which a track that has lost its estimate can get it back, and so keep "
        "its id. It waits longer only while its label holds 1% of a target.",
    )
    max_states: int = Property(
        default=None, doc="The most states that a track keeps; by default all of them."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.integer("confirm_after", self.confirm_after)
        checks.integer("delete_after", self.delete_after, checks.integer("coast", self.coast))
        if self.max_states is not None:
            checks.integer("max_states", self.max_states, 1)


@dataclass(frozen=True)
class Entry:
    """One target in the book."""

    estimate: TargetEstimate
    """Its last estimate by the filter."""
    track: Track | None = None
    """Its track, once it is confirmed."""
    hits: int = 0
    gap: int = 0
    """The scans since the last estimate."""


@dataclass(frozen=True)
class TrackBook:
    """The targets that the tracker knows, reported or not. Only `commit` touches their tracks."""

    entries: list[Entry] = field(default_factory=list)
    issued: int = 0
    """The number of ids given out."""

    def advance(
        self,
        estimates: list[TargetEstimate],
        posterior: CPHDUpdate,
        is_new_time: bool,
        life: TrackLife,
        forecast: Forecast,
    ) -> tuple["TrackBook", Reports]:
        """Return the book after a scan, and the state to report for each track."""
        owners = self._match(estimates, posterior.timestamp, forecast)
        entries, issued = [], self.issued
        for position, estimate in enumerate(estimates):
            old = self.entries[owners[position]] if position in owners else Entry(estimate)
            hits, track = old.hits + (estimate.detection is not None), old.track
            if track is None and hits >= life.confirm_after:
                issued += 1
                track = Track(id=str(issued))
            entries.append(Entry(estimate, track, hits))
        reports = [(entry.track, entry.estimate) for entry in entries if entry.track is not None]

        taken = set(owners.values())
        lost = [
            replace(entry, gap=max(entry.gap + is_new_time, 1))
            for position, entry in enumerate(self.entries)
            if position not in taken
        ]
        masses = _label_masses(posterior) if lost else {}
        masses.update((estimate.label, 0.0) for estimate in estimates)
        lost = [
            entry
            for entry in lost
            if entry.gap <= life.delete_after or masses.get(entry.estimate.label, 0) > _ALIVE
        ]
        coasting = [entry for entry in lost if entry.track is not None and entry.gap <= life.coast]
        reports += _coasted(coasting, masses, posterior.timestamp, forecast)
        return TrackBook(entries + lost, issued), reports

    def _match(
        self, estimates: list[TargetEstimate], time: datetime, forecast: Forecast
    ) -> dict[int, int]:
        """Map estimates to entries: by label, or else by where the entries should now be."""
        by_label = {
            entry.estimate.label: at for at, entry in reversed(list(enumerate(self.entries)))
        }
        owners = {
            position: by_label.pop(estimate.label)
            for position, estimate in enumerate(estimates)
            if estimate.label in by_label and estimate.label != UNLABELLED
        }
        new = [position for position in range(len(estimates)) if position not in owners]
        lost = sorted(set(range(len(self.entries))) - set(owners.values()))
        if new and lost:
            expected = forecast([self.entries[position].estimate for position in lost], time)
            pairs = _recognise(stack([estimates[position] for position in new]), expected)
            owners.update((new[found], lost[sought]) for found, sought in pairs)
        return owners


def commit(reports: Reports, life: TrackLife) -> set[Track]:
    """Add each state to its track, in place of one of the same time."""
    for track, estimate in reports:
        states = track.states
        if states and not checks.elapsed(states[-1].timestamp, estimate.timestamp):
            del states[-1], track.metadatas[-1]
        track.append(estimate)
        if estimate.detection is not None:
            track.metadata.update(estimate.detection.metadata)
        if life.max_states is not None:
            del states[: -life.max_states], track.metadatas[: -life.max_states]
    return {track for track, _ in reports}


def stack(estimates: list[TargetEstimate]) -> Kernels:
    """Turn estimates into kernels."""
    return Kernels(
        np.array([estimate.state_vector for estimate in estimates])[..., 0].T,
        np.array([estimate.covar for estimate in estimates]).transpose(1, 2, 0),
        np.array([estimate.mass for estimate in estimates]),
        np.array([estimate.label for estimate in estimates]),
    )


def _label_masses(posterior: CPHDUpdate) -> dict[int, float]:
    labels, index = group(posterior.labels)
    masses = sums(index, np.exp(posterior.log_weight), len(labels))
    return dict(zip(labels.tolist(), masses.tolist(), strict=True))


def _coasted(
    entries: list[Entry], masses: dict[int, float], time: datetime, forecast: Forecast
) -> Reports:
    if not entries:
        return []
    means, covars, _, labels = forecast([entry.estimate for entry in entries], time)
    return [
        (
            entry.track,
            TargetEstimate._of(
                means[:, at],
                covars[..., at],
                timestamp=time,
                mass=masses.get(label, 0),
                label=label,
            ),
        )
        for at, (entry, label) in enumerate(zip(entries, labels.tolist(), strict=True))
    ]


def _recognise(found: Kernels, sought: Kernels) -> list[tuple[int, int]]:
    """Pair up new estimates and lost tracks whose whole states agree."""
    limit = chdtri(len(found.means), _GATE)
    variances = np.einsum("iin->in", sought.covars)
    widest = np.einsum("iin->in", found.covars).max(axis=1, keepdims=True)
    old, new = candidates(sought.means, np.sqrt(limit * (variances + widest)), found.means, ())
    roots = cholesky(sought.covars[..., old] + found.covars[..., new], definite=True)
    gains = limit - squared_distance(roots, found.means[:, new] - sought.means[:, old])
    old, new, gains = old[gains > 0], new[gains > 0], gains[gains > 0]
    chosen = assign(new, old, gains)
    return list(zip(new[chosen].tolist(), old[chosen].tolist(), strict=True))
