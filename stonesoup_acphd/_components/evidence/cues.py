"""All the evidence of an updater together: read from a scan, and reported of a target."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timezone
from typing import Any

import numpy as np
from stonesoup.base import Property

from ..._maths.algebra.gaussian import UNLABELLED, Kernels, merge
from ..._maths.arrays import Index, Matrix, Vector, group, largest
from ..._maths.traits import REALITY, ROWS, Clues, Trait
from .. import checks
from ..sensing.clusters import is_clustered, with_own_noise
from ..sensing.measurements import MeasurementSet
from ..sensing.rows import column_of
from .cells import numbers_of
from .extent import Extent
from .gathering import clustered
from .strengths import Strength
from .traits import BoxSize, Described, Identity, TraitModel

Cue = Strength | TraitModel

STRONGEST = 50.0
"""No strength counts for a larger log likelihood ratio than this, either way."""
_PATIENCE = 200
"""The detections after which a column that none has had is worth a warning."""


def evidence_property() -> Any:
    """Declare ``evidence``, which each family of updaters has after its own properties."""
    return Property(
        default=(),
        doc="What the detections tell besides their places: any of `Strength`, `NumericTrait`, "
        "`ClassTrait`, `Identity`, `BoxSize` and `Extent`.",
    )


def columns_of(cue: Cue) -> list[str]:
    """Return the columns that one piece of evidence reads."""
    return cue.columns if isinstance(cue, TraitModel) else [cue.column]


def box_of(evidence: Sequence[Cue]) -> BoxSize | None:
    """Return the evidence that makes the detections boxes, if there is any."""
    return next((cue for cue in evidence if isinstance(cue, BoxSize)), None)


def extent_among(evidence: Sequence[Cue]) -> Extent | None:
    """Return the evidence that makes the detections points of clusters, if there is any."""
    return next((cue for cue in evidence if isinstance(cue, Extent)), None)


def has_ghosts(evidence: Sequence[Cue]) -> bool:
    """Tell whether some tracks may be false detections that recur."""
    return any(cue.ghosts for cue in evidence if isinstance(cue, Strength))


def layout_of(evidence: Sequence[Cue]) -> list[Any]:
    """Return all that `Cues` takes from some evidence once and for all."""
    return [
        (cue, cue.plan()) if isinstance(cue, TraitModel) else (cue, cue.ghosts) for cue in evidence
    ]


def outline_of(evidence: Sequence[Cue]) -> list[str]:
    """Name the evidence that a stored state must share with a tracker to make sense to it."""
    names = [f"{type(cue).__name__} of {', '.join(columns_of(cue))}" for cue in evidence]
    return names + ["ghosts"] * has_ghosts(evidence)


class Cues:
    """Some evidence, laid out in the rows of a belief. Whether a target is real comes last."""

    def __init__(self, evidence: Sequence[Cue]) -> None:
        if not isinstance(evidence, Sequence) or isinstance(evidence, str):
            raise TypeError(f"evidence must be a list, not {evidence!r}")
        for cue in evidence:
            checks.instance("each of evidence", cue, Cue)
        self.strengths = [cue for cue in evidence if isinstance(cue, Strength)]
        self.traits: list[tuple[TraitModel, slice]] = []
        parts, self.size = [], 0
        for cue in evidence:
            if isinstance(cue, TraitModel):
                parts += (own := cue.plan())
                first, self.size = self.size, self.size + sum(ROWS[part.kind] for part in own)
                self.traits.append((cue, slice(first, self.size)))
        self.real_share = 1 - max((own.ghosts for own in self.strengths), default=0.0)
        if self.real_share < 1:
            parts.append(Trait(REALITY, 0.0, self.real_share))
            self.size += 1
        self.plan = np.array(parts, dtype=float).reshape(-1, len(Trait._fields))
        self.box: tuple[BoxSize, slice] | None = self._only(BoxSize)
        self.identity: tuple[Identity, slice] | None = self._only(Identity)
        self.extent: tuple[Extent, slice] | None = self._only(Extent)
        self.titles = [title for cue, _ in self.traits for title in cue.titles]
        if len({*self.titles}) < len(self.titles):
            raise ValueError(f"evidence must not report one trait twice: {self.titles}")
        self._unseen = {column: 0 for cue in evidence for column in columns_of(cue)}

    def _only(self, kind: type) -> Any:
        found = [pair for pair in self.traits if isinstance(pair[0], kind)]
        if len(found) > 1:
            raise ValueError(f"evidence can have only one {kind.__name__}")
        return found[0] if found else None

    def clustered(self, scan: MeasurementSet, kernels: Kernels, chances: Vector) -> MeasurementSet:
        """Share out a scan's points, with the help of kernels that have some chances to be seen."""
        if self.extent is None:
            return scan
        extent, rows = self.extent
        if scan.detections and not is_clustered(scan):
            targets = targets_of(kernels.weighted(kernels.weights * chances), self)
            scan = clustered(extent, scan, targets.beside(traits=targets.side["traits"][rows]))
        return with_own_noise(scan) if is_clustered(scan) else scan

    def heaviest_traits(self, kernels: Kernels, groups: Index, size: int) -> Matrix:
        """Return the traits of the heaviest kernel in each of some groups, or the prior."""
        if "traits" not in kernels.side or not len(groups):
            return np.zeros((self.size, size))
        heaviest = largest(groups, kernels.weights, size)
        return kernels.side["traits"].take(heaviest, 1) * (heaviest >= 0)

    def read(self, scan: MeasurementSet) -> Clues:
        """Return what the detections of a scan tell."""
        count, names = len(scan.detections), dict[float, str]()
        seconds = _seconds(scan.timestamp)

        def cells(column: str) -> Sequence[Any]:
            found = column_of(scan.detections, column) or [None] * count
            if column in self._unseen:
                self._miss(column, found)
            return found

        parts = [cue.beliefs(cells, seconds, names) for cue, _ in self.traits]
        strengths = sum(self._log_ratios(scan.sensor, cells), np.zeros(count))
        may_start = None
        if (share := self.real_share) < 1:  # a new target may be a ghost
            real, is_told = share * np.exp(strengths), strengths != 0
            realities, strengths = real / (real + 1 - share), np.log(real + 1 - share)
            parts.append(((realities - share) * is_told)[None])
            if least := max(cue.least_start for cue in self.strengths):
                may_start = (realities >= least) | ~is_told
        beliefs = np.concatenate(parts) if parts else np.zeros((0, count))
        scaling = self.box and (self.box[1].start, self.box[0].height.spread)
        return Clues(self.plan, beliefs, strengths, scaling, names, may_start)

    def _log_ratios(self, sensor: str, cells: Any) -> Iterator[Vector]:
        for cue in self.strengths:
            if cue.sensor is None or cue.sensor == sensor:
                values = numbers_of(cells(cue.column))
                logs, is_known = np.zeros(len(values)), values == values
                logs[is_known] = cue.log_ratios(values[is_known])
                if np.isnan(logs).any():
                    raise ValueError(f"{type(cue).__name__}.log_ratios gave NaN")
                yield np.minimum(np.maximum(logs, -STRONGEST), STRONGEST)

    def _miss(self, column: str, cells: Sequence[Any]) -> None:
        """Warn, once, of a column that no detection has had."""
        self._unseen[column] += len(cells)
        if any(cell is not None for cell in cells):
            del self._unseen[column]
        elif self._unseen[column] >= _PATIENCE:
            message = (
                f"none of {self._unseen.pop(column)} detections has {column!r} in its metadata"
            )
            warnings.warn(f"{message}, so that evidence tells nothing", stacklevel=1)

    def blank(self, time: datetime) -> Matrix:
        """Return one belief that knows nothing, at some time."""
        parts = [cue.beliefs(lambda _: [None], _seconds(time), {}) for cue, _ in self.traits]
        return np.concatenate([*parts, np.zeros((int(self.real_share < 1), 1))])

    def realities(self, beliefs: Matrix) -> Vector | None:
        """Return the chance that each target is no ghost, or None if there are no ghosts."""
        return None if self.real_share == 1 else self.real_share + beliefs[-1]

    def described(self, beliefs: Matrix, names: Mapping[float, str]) -> Described:
        """Return what some targets report of their traits."""
        values = [own for cue, rows in self.traits for own in cue.values(beliefs[rows], names)]
        return dict(zip(self.titles, values, strict=True))


def targets_of(kernels: Kernels, cues: Cues | None) -> Kernels:
    """Return one kernel for each label, with any traits of its heaviest."""
    labels, index = group(kernels.labels)
    merged = merge(Kernels(*kernels[:4]), index, len(labels))
    if cues and cues.size:
        merged = merged.beside(traits=cues.heaviest_traits(kernels, index, len(labels)))
    return merged.take((labels != UNLABELLED).nonzero()[0])


def _seconds(time: datetime) -> float:
    """Count a time that has no zone as UTC, so that no clock change comes in."""
    return (time if time.tzinfo else time.replace(tzinfo=timezone.utc)).timestamp()
