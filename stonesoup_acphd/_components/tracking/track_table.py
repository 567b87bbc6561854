"""Which estimate belongs to which track."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
from scipy.special import chdtri
from stonesoup.types.track import Track

from ..._maths.arrays import group, sums
from ..._maths.association import assign
from ..._maths.gating import candidates
from ..._maths.gaussian import UNLABELLED, Kernels, cholesky, squared_distance
from ..filtering.estimates import TargetEstimate, estimate_of, stack
from ..filtering.states import CPHDUpdate
from .track_life import Reports, TrackLife

_GATE = 1e-3
"""The chance that a target which comes back under a new label is not recognised."""
_ALIVE = 0.01
"""A track is not deleted while its label holds this much mass."""

Forecast = Callable[[list[TargetEstimate], datetime], Kernels]
"""Predicts estimates to a time."""


@dataclass(frozen=True)
class TableEntry:
    """One target in the table."""

    estimate: TargetEstimate
    """Its last estimate by the filter."""
    track: Track | None = None
    """Its track, once it is confirmed."""
    hits: int = 0
    gap: int = 0
    """The scans since the last estimate."""


@dataclass(frozen=True)
class TrackTable:
    """The targets that the tracker knows, reported or not. Only `commit` touches their tracks."""

    entries: list[TableEntry] = field(default_factory=list)
    issued: int = 0
    """The number of ids given out."""

    def advance(
        self,
        estimates: list[TargetEstimate],
        posterior: CPHDUpdate,
        is_new_time: bool,
        life: TrackLife,
        forecast: Forecast,
    ) -> tuple["TrackTable", Reports]:
        """Return the table after a scan, and the state to report for each track."""
        owners = self._match(estimates, posterior.timestamp, forecast)
        entries, issued = [], self.issued
        for position, estimate in enumerate(estimates):
            old = self.entries[owners[position]] if position in owners else TableEntry(estimate)
            hits, track = old.hits + (estimate.detection is not None), old.track
            if track is None and hits >= life.confirm_after:
                issued += 1
                track = Track(id=str(issued))
            entries.append(TableEntry(estimate, track, hits))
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
        return TrackTable(entries + lost, issued), reports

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


def _label_masses(posterior: CPHDUpdate) -> dict[int, float]:
    labels, index = group(posterior.labels)
    masses = sums(index, np.exp(posterior.log_weight), len(labels))
    return dict(zip(labels.tolist(), masses.tolist(), strict=True))


def _coasted(
    entries: list[TableEntry], masses: dict[int, float], time: datetime, forecast: Forecast
) -> Reports:
    if not entries:
        return []
    means, covars, _, labels = forecast([entry.estimate for entry in entries], time)
    return [
        (
            entry.track,
            estimate_of(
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
