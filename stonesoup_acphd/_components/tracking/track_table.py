"""Which estimate belongs to which track."""

from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.track import Track

from ..._maths.arrays import Array, group, sums
from ..._maths.association import assign
from ..._maths.gating import all_candidates
from ..._maths.gaussian import UNLABELLED, Kernels, cholesky, log_peak, squared_distance
from .. import checks
from ..filtering.estimates import TargetEstimate, coasted, forecast, metadata_of, stack
from ..filtering.states import CPHDUpdate
from .track_life import Reports, TrackLife

_GATE = 1e-3
"""The chance that a target which comes back under a new label is not recognised."""
_ALIVE = 0.01
"""A track is not deleted while its label holds this much mass."""


class TableEntry(NamedTuple):
    """One target in the table."""

    estimate: TargetEstimate
    """Its last estimate by the filter."""
    track: Track | None = None
    """Its track, once it is confirmed."""
    hits: int = 0
    gap: int = 0
    """The scans since the last estimate."""
    unreported: tuple[tuple[datetime, float], ...] = ()
    """The times at which its track was not reported since it last was, with its mass then."""
    metadata: dict[str, Any] | None = None
    """That of the detections that fed it while it had no track."""


class TableInputs(NamedTuple):
    """What the table needs to know of a scan."""

    posterior: CPHDUpdate
    is_new_time: bool
    life: TrackLife
    motion: TransitionModel
    id_prefix: str

    @property
    def is_reports(self) -> bool:
        """Whether targets report at their own times, so that only a fed track gets a state."""
        return any(record.scan.exposure for record in self.posterior.looks)


class Advance(NamedTuple):
    """The outcome of a scan."""

    table: "TrackTable"
    reports: Reports
    gaps: Reports
    """Predictions for the times at which the reported tracks were not reported."""


@dataclass(frozen=True)
class TrackTable:
    """The targets that the tracker knows, reported or not. Only `commit` touches their tracks."""

    entries: list[TableEntry] = field(default_factory=list)
    issued: int = 0
    """The number of ids given out."""

    def advance(self, estimates: list[TargetEstimate], inputs: TableInputs) -> Advance:
        """Return the table after a scan, and the states to add to the tracks."""
        owners = self._match(estimates, inputs)
        entries, issued, gaps = [], self.issued, []
        for position, estimate in enumerate(estimates):
            old = self.entries[owners[position]] if position in owners else TableEntry(estimate)
            hits, track, metadata = old.hits + (estimate.detection is not None), old.track, None
            if track is None and hits >= inputs.life.confirm_after:
                issued += 1
                track = Track(
                    id=f"{inputs.id_prefix}{issued}", init_metadata=dict(old.metadata or {})
                )
            elif track is None:
                metadata = {**(old.metadata or {}), **metadata_of(estimate)}
            elif old.unreported:
                gaps += _gap(old, inputs)
            entries.append(TableEntry(estimate, track, hits, metadata=metadata))
        reports = [(entry.track, entry.estimate) for entry in entries if entry.track is not None]
        taken = set(owners.values())
        lost = [entry for position, entry in enumerate(self.entries) if position not in taken]
        if lost:
            lost, coasting = _age(lost, estimates, inputs)
            reports += coasting
        return Advance(TrackTable(entries + lost, issued), reports, gaps)

    def _match(self, estimates: list[TargetEstimate], inputs: TableInputs) -> dict[int, int]:
        """Map estimates to entries: by label, or else by where the entries should now be."""
        entries, time = self.entries, inputs.posterior.timestamp
        by_label = {entries[at].estimate.label: at for at in range(len(entries) - 1, -1, -1)}
        by_label.pop(UNLABELLED, None)
        owners = {
            position: by_label.pop(estimate.label)
            for position, estimate in enumerate(estimates)
            if estimate.label in by_label
        }
        back = [position for position, at in owners.items() if entries[at].gap > 1]
        if back and not inputs.is_reports:  # a label that has spread wide may have met a stranger
            expected = _forecast(
                [entries[owners[position]] for position in back], time, inputs.motion
            )
            found = stack([estimates[position] for position in back])
            for position in np.compress(
                _vagueness(found.covars, expected.covars) > _limit(found), back
            ):
                del owners[position]
        new = [position for position in range(len(estimates)) if position not in owners]
        if new and len(owners) < len(entries):
            lost = sorted(set(range(len(entries))) - set(owners.values()))
            expected = _forecast([entries[at] for at in lost], time, inputs.motion)
            pairs = _recognise(stack([estimates[position] for position in new]), expected)
            owners.update((new[found], lost[sought]) for found, sought in pairs)
        return owners


def _label_masses(posterior: CPHDUpdate) -> dict[int, float]:
    labels, index = group(posterior.labels)
    masses = sums(index, np.exp(posterior.log_weight), len(labels))
    return dict(zip(labels.tolist(), masses.tolist(), strict=True))


def _age(
    entries: list[TableEntry], estimates: list[TargetEstimate], inputs: TableInputs
) -> tuple[list[TableEntry], Reports]:
    """Return those entries with no estimate that are kept, and the states of those that coast."""
    time, life = inputs.posterior.timestamp, inputs.life
    masses = _label_masses(inputs.posterior)
    masses.update((estimate.label, 0.0) for estimate in estimates)
    kept, coasting, by_scans = [], [], not inputs.is_reports
    for entry in entries:
        gap, mass = max(entry.gap + inputs.is_new_time, 1), masses.get(entry.estimate.label, 0.0)
        if gap > life.delete_after and mass <= _ALIVE:
            continue
        unreported = entry.unreported
        if entry.track is not None and by_scans and gap <= life.coast:
            coasting.append((entry.track, coasted(entry.estimate, time, inputs.motion, mass)))
        elif entry.track is not None and by_scans and inputs.is_new_time:
            unreported = (*unreported, (time, mass))[-(life.max_states or 0) :]
        kept.append(entry._replace(gap=gap, unreported=unreported))
    return kept, coasting


def _gap(entry: TableEntry, inputs: TableInputs) -> Reports:
    earlier = [pair for pair in entry.unreported if pair[0] != inputs.posterior.timestamp]
    return [
        (entry.track, coasted(entry.estimate, time, inputs.motion, mass)) for time, mass in earlier
    ]


def _forecast(entries: list[TableEntry], time: datetime, motion: TransitionModel) -> Kernels:
    """Predict the last estimates of some entries to a time."""
    by_time = groupby((entry.estimate for entry in entries), lambda estimate: estimate.timestamp)
    return Kernels.concatenate(
        [
            forecast(motion, stack([*together]), checks.elapsed(then, time))
            for then, together in by_time
        ]
    )


def _limit(found: Kernels) -> float:
    return chdtri(len(found.means), _GATE)


def _vagueness(found: Array, sought: Array) -> Array:
    """Return -2 log of the most density that a forecast can give, over that of a sharp one."""
    peaks = [log_peak(cholesky(found + other, definite=True)) for other in (found, sought)]
    return np.maximum(2 * (peaks[0] - peaks[1]), 0)


def _recognise(found: Kernels, sought: Kernels) -> list[tuple[int, int]]:
    """Pair up new estimates and lost tracks whose states agree. A wide forecast counts less."""
    limit = _limit(found)
    variances = np.einsum("iin->in", sought.covars)
    widest = np.einsum("iin->in", found.covars).max(axis=1, keepdims=True)
    old, new = all_candidates(sought.means, np.sqrt(limit * (variances + widest)), found.means)
    roots = cholesky(sought.covars[..., old] + found.covars[..., new], definite=True)
    gains = limit - squared_distance(roots, found.means[:, new] - sought.means[:, old])
    gains -= _vagueness(found.covars[..., new], sought.covars[..., old])
    old, new, gains = old[gains > 0], new[gains > 0], gains[gains > 0]
    chosen = assign(new, old, gains)
    return list(zip(new[chosen].tolist(), old[chosen].tolist(), strict=True))
