"""All the evidence of an updater together: read from a scan, and reported of a target."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timezone
from functools import partial
from typing import Any

import numpy as np

from .._extended.boxes import BoxSize
from .._extended.extent import Extent
from .._maths.arrays import Index, Mask, Matrix, Vector, group, total
from .._maths.feature_values import add_strengths, with_ghosts
from .._maths.gaussian import UNLABELLED, Mixture, merge
from .._maths.traits import REALITY, ROWS, TALLY, FeatureLikelihoods, Trait, of_the_heaviest
from .._models import checks
from .._models.cells import numbers_of
from .._models.measurement_set import MeasurementSet
from .._models.rows import columns_in
from .._models.strengths import Strength
from .._models.traits import Cells, Described, Identity, ShapeModel, TraitModel

Feature = Strength | TraitModel

_PATIENCE = 200
"""The detections after which a column that none has had is worth a warning."""


def columns_of(feature: Feature) -> list[str]:
    """Return the columns that one piece of evidence reads."""
    return feature.columns if isinstance(feature, TraitModel) else [feature.column]


def box_of(evidence: Sequence[Feature]) -> BoxSize | None:
    """Return the evidence that makes the detections boxes, if there is any."""
    return next((feature for feature in evidence if isinstance(feature, BoxSize)), None)


def extent_among(evidence: Sequence[Feature]) -> Extent | None:
    """Return the evidence that makes the detections points of clusters, if there is any."""
    return next((feature for feature in evidence if isinstance(feature, Extent)), None)


def has_ghosts(evidence: Sequence[Feature]) -> bool:
    """Tell whether some tracks may be false detections that recur."""
    return any(feature.ghosts for feature in evidence if isinstance(feature, Strength))


def _longest_ghost(evidence: Sequence[Feature]) -> int:
    """Return the most detections of a ghost, or 0 if there is no such limit."""
    haunted = (own for own in evidence if isinstance(own, Strength) and own.ghosts)
    return max((own.longest_ghost or 0 for own in haunted), default=0)


def outline_of(evidence: Sequence[Feature]) -> list[str]:
    """Name the evidence that a stored state must share with a tracker to make sense to it."""
    names = [
        f"{type(feature).__name__} of {', '.join(columns_of(feature))}" for feature in evidence
    ]
    return (
        names + ["ghosts"] * has_ghosts(evidence) + ["their lives"] * bool(_longest_ghost(evidence))
    )


class FeatureSet:
    """Some evidence, laid out in the rows of a belief. Whether a target is real comes last."""

    def __init__(self, evidence: Sequence[Feature]) -> None:
        if not isinstance(evidence, Sequence) or isinstance(evidence, str):
            raise TypeError(f"evidence must be a list, not {evidence!r}")
        for feature in evidence:
            checks.instance("each of evidence", feature, Feature)
        self.layout = layout_of(evidence)
        self.strengths = [feature for feature in evidence if isinstance(feature, Strength)]
        self.traits: list[tuple[TraitModel, slice]] = []
        parts, self.size = [], 0
        for feature in evidence:
            if isinstance(feature, TraitModel):
                parts += (own := feature.plan())
                first, self.size = self.size, self.size + sum(ROWS[part.kind] for part in own)
                self.traits.append((feature, slice(first, self.size)))
        self.real_share = 1 - max((own.ghosts for own in self.strengths), default=0.0)
        self._longest_ghost = _longest_ghost(evidence)
        if self._longest_ghost:
            parts.append(Trait(TALLY, 0.0))  # of its detections
            self.size += 1
        if self.real_share < 1:
            parts.append(Trait(REALITY, 0.0, self.real_share))
            self.size += 1
        self.plan = np.array(parts, dtype=float).reshape(-1, len(Trait._fields))
        self.shapes: list[tuple[ShapeModel, slice]] = [
            *filter(None, map(self._only, (BoxSize, Extent)))
        ]
        self.identity: tuple[Identity, slice] | None = self._only(Identity)
        self.counts_points = any(shape.counts_points for shape, _ in self.shapes)
        self.titles = [title for feature, _ in self.traits for title in feature.titles]
        if len({*self.titles}) < len(self.titles):
            raise ValueError(f"evidence must not report one trait twice: {self.titles}")
        self._unseen = {column: 0 for feature in evidence for column in columns_of(feature)}

    def _only(self, kind: type) -> Any:
        found = [pair for pair in self.traits if isinstance(pair[0], kind)]
        if len(found) > 1:
            raise ValueError(f"evidence can have only one {kind.__name__}")
        return found[0] if found else None

    def observed(
        self, scan: MeasurementSet, components: Mixture, prob_detect: Vector
    ) -> MeasurementSet:
        """Return a scan with one detection for each target, and with what those tell."""

        def strengths() -> Vector:
            return self._strengths(scan, columns_in(scan.detections))

        def targets(rows: slice) -> Mixture:
            found = targets_of(components.weighted(components.weights * prob_detect), self)
            return found.beside(traits=found.side["traits"][rows])

        for shape, rows in self.shapes:
            scan = shape.partitioned(scan, strengths, partial(targets, rows))
        return replace(scan, features=self.read(scan))

    def reportable(self, estimates: Mixture, is_detected: Mask) -> tuple[Index, Mixture]:
        """Return those of some targets that are no ghosts and not blurred, with their real mass."""
        traits, is_shown = estimates.side["traits"], np.ones(len(is_detected), dtype=bool)
        if (realities := self.realities(traits)) is not None:
            estimates, is_shown = estimates.weighted(estimates.weights * realities), realities > 0.5
        for shape, rows in self.shapes:
            is_shown &= is_detected | ~shape.is_blurred(traits[rows], estimates.covars)
        shown = is_shown.nonzero()[0]
        return shown, estimates if len(shown) == len(is_shown) else estimates.take(shown)

    def heaviest_traits(self, components: Mixture, groups: Index, size: int) -> Matrix:
        """Return the traits of the heaviest component in each of some groups, or the prior."""
        if "traits" not in components.side or not len(groups):
            return np.zeros((self.size, size))
        return of_the_heaviest(components.side["traits"], groups, components.weights, size)

    def read(self, scan: MeasurementSet) -> FeatureLikelihoods:
        """Return what the detections of a scan tell."""
        count, names = len(scan.detections), dict[float, str]()
        seconds, columns = _seconds(scan.timestamp), columns_in(scan.detections)

        def cells(column: str) -> Sequence[object]:
            found = columns(column) or [None] * count
            if column in self._unseen:
                self._miss(column, found)
            return found

        parts = [feature.beliefs(cells, seconds, names) for feature, _ in self.traits]
        beliefs = np.ascontiguousarray(np.concatenate([np.zeros((0, count)), *parts]))
        strengths, may_start = self._strengths(scan, cells), None
        if self._longest_ghost:
            beliefs = np.concatenate([beliefs, np.ones((1, count))])
        if self.real_share < 1:  # a new target may be a ghost
            least = float(max(own.least_start for own in self.strengths))
            beliefs, allowed = with_ghosts(beliefs, strengths, self.real_share, least)
            may_start = allowed if least else None
        scalings = ((rows.start, own.noise_scale) for own, rows in self.shapes if own.noise_scale)
        scaling = next(scalings, None)
        return FeatureLikelihoods(self.plan, beliefs, strengths, scaling, names, may_start)

    def _strengths(self, scan: MeasurementSet, cells: Cells) -> Vector:
        """Return the log likelihood ratio of each detection."""
        strengths = np.zeros(len(scan.detections))
        for feature in self.strengths:
            if feature.sensor in (None, scan.sensor) and len(own := cells(feature.column)):
                _add_log_ratios(strengths, feature, numbers_of(own))
        return strengths

    def _miss(self, column: str, cells: Sequence[object]) -> None:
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
        parts = [
            feature.beliefs(lambda _: [None], _seconds(time), {}) for feature, _ in self.traits
        ]
        return np.concatenate([*parts, np.zeros((self.size - sum(map(len, parts)), 1))])

    def realities(self, beliefs: Matrix) -> Vector | None:
        """Return the chance that each target is no ghost, or None if there are no ghosts."""
        if self._longest_ghost:
            return np.where(beliefs[-2] > self._longest_ghost, 1, self.real_share + beliefs[-1])
        return None if self.real_share == 1 else self.real_share + beliefs[-1]

    def described(self, beliefs: Matrix, names: Mapping[float, str]) -> Described:
        """Return what some targets report of their traits."""
        values = [
            own for feature, rows in self.traits for own in feature.values(beliefs[rows], names)
        ]
        return dict(zip(self.titles, values, strict=True))


def layout_of(evidence: Sequence[Feature]) -> list[object]:
    """Return all that `FeatureSet` works out beforehand, so that a change to it can be noticed."""
    return [
        (feature, feature.plan(), feature.titles)
        if isinstance(feature, TraitModel)
        else (feature, feature.ghosts, feature.longest_ghost)
        for feature in evidence
    ]


def targets_of(components: Mixture, feature_set: FeatureSet | None) -> Mixture:
    """Return one component for each label, with any traits of its heaviest."""
    labels, index = group(components.labels)
    merged = merge(Mixture(*components[:4]), index, len(labels))
    if feature_set and feature_set.size:
        merged = merged.beside(traits=feature_set.heaviest_traits(components, index, len(labels)))
    return merged.take((labels != UNLABELLED).nonzero()[0])


def _add_log_ratios(strengths: Vector, feature: Strength, values: Vector) -> None:
    logs = np.zeros(len(values))
    known = values == values if math.isnan(total(values)) else slice(None)
    logs[known] = feature.log_ratios(values[known])
    if not add_strengths(strengths, logs):
        raise ValueError(f"{type(feature).__name__}.log_ratios gave NaN")


def _seconds(time: datetime) -> float:
    """Count a time that has no zone as UTC, so that no clock change comes in."""
    return (time if time.tzinfo else time.replace(tzinfo=timezone.utc)).timestamp()
