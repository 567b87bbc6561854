"""The traits that the data bear out: sizes, classes and names."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._extended.boxes import BoxSize, heights_and_shapes
from .._extended.extent import Extent
from .._filters.features import Feature
from .._maths.arrays import Vector
from .._models.cells import bare, named
from .._models.clusters import COUNT
from .._models.mixins import changed
from .._models.traits import Identity, NumericTrait
from . import priors
from .part import Association, Part
from .problem import Problem
from .recording import Recording
from .roles import is_a_class, is_a_size
from .rounding import rounded
from .tracks import Tracks
from .traits import FittedTrait, class_guess, fitted_class, fitted_number, number_guess

if TYPE_CHECKING:
    from .settings import Settings

_EQUAL_BOXES = 0.05
"""The spread of a log size that is the same for all boxes."""


@dataclass(frozen=True)
class Traits(Part):
    """The evidence of which target a detection is."""

    certain: tuple[Feature, ...] = ()
    """That which needs no proof: a given tracker's, boxes, clusters and an identity."""
    fitted: tuple[Feature, ...] = ()

    @classmethod
    def guess(cls, problem: Problem) -> "Traits":
        """Make that which is certain."""
        features = [*_given(problem)]
        shapes = problem.box, problem.extent
        features += [own for own in shapes if own is not None and own not in features]
        if column := problem.roles.identity:
            names = {*map(bare, problem.recording.cells(column))}
            speed = rounded(priors.FASTER * problem.scales.steps[-1] / problem.scales.seconds, 2)
            rarity, mapping = rounded(1 / (len(names) + 1), 2), tuple(problem.recording.mapping[:2])
            identity = Identity(column, speed, rarity=rarity, mapping=mapping)
            if {"0", "1"} <= names:  # the targets are counted from 0
                identity.placeholders = [own for own in identity.placeholders if own != "0"]
            features.append(identity)
        return cls(tuple(features))

    def updated(self, found: Association, settings: "Settings") -> "Traits":
        problem, tracks = settings.problem, found.targets
        certain = tuple(_refitted(problem, own, tracks) for own in self.guess(problem).certain)
        fits = [*_traits(problem, tracks)]
        fitted = tuple(own.feature for own in fits)
        return Traits(certain, fitted, penalty=sum(own.penalty for own in fits))


def box_guess(recording: Recording) -> BoxSize:
    """Return the sizes of a recording's boxes, with a noise that lets most of them be followed."""
    heights, shapes = _box_values(recording)
    parts = [
        number_guess(column, values, is_log=True)
        or NumericTrait(column, _mean_log(values), _EQUAL_BOXES, _EQUAL_BOXES, True)
        for column, values in (("height", heights), ("width", shapes))
    ]
    for part in parts:
        part.error, part.change = 0.05, 0.02
    return BoxSize(*parts, tuple(recording.mapping[:2]))


def _mean_log(values: Vector) -> float:
    return rounded(np.log(values[values > 0]).mean()) if (values > 0).any() else 0.0


def _box_values(recording: Recording) -> tuple[Vector, Vector]:
    return heights_and_shapes(*(recording.numbers(own) for own in ("width", "height")))


def _given(problem: Problem) -> list[Feature]:
    return [*problem.given.updater.evidence] if problem.given else []


def _refitted(problem: Problem, feature: Feature, tracks: Tracks) -> Feature:
    recording, unit = tracks.recording, problem.scales.seconds
    if feature in _given(problem):
        return feature
    if isinstance(feature, Extent):
        counts = np.nan_to_num(recording.numbers(COUNT)[tracks.rows])
        return (
            changed(feature, rate=rounded(counts[counts > 0].mean(), 2))
            if counts.any()
            else feature
        )
    if isinstance(feature, BoxSize):
        pairs = zip((feature.height, feature.shape), _box_values(recording), strict=True)
        height, shape = (
            fitted_number(*pair, tracks, unit, priors.SIZE_NOISE).feature for pair in pairs
        )
        return changed(feature, height=height, shape=shape)
    identity = fitted_class(feature, recording.cells(feature.column), tracks).feature
    is_step = np.diff(tracks.names) == 0
    lengths = np.linalg.norm(np.diff(tracks.states[recording.mapping[:2]]), axis=0)[is_step]
    speeds = lengths / np.diff(recording.table.times[tracks.rows])[is_step].clip(unit)
    identity.max_speed = max(
        identity.max_speed, rounded(priors.FASTER * np.quantile(speeds, 0.99), 2)
    )
    return identity


def _traits(problem: Problem, tracks: Tracks) -> Iterator[FittedTrait]:
    """Yield the traits that pay, but for those unnamed ones that repeat a better one."""
    found = [
        (not is_named, -fit.gain, at, fit)
        for at, (column, is_named) in enumerate(problem.candidates("trait"))
        if (fit := _trait(problem, tracks, column)) and fit.gain > fit.penalty
    ]
    kept: list[Vector] = []
    for is_optional, _, _, fit in sorted(found):
        if isinstance(fit.feature, NumericTrait):
            values = fit.feature.beliefs_of(tracks.recording.numbers(fit.feature.column), 0.0)[1]
            values /= np.linalg.norm(values) or 1.0
            if is_optional and any(abs(values @ other) > priors.ALIKE for other in kept):
                continue
            kept.append(values)
        yield fit


def _trait(problem: Problem, tracks: Tracks, column: str) -> FittedTrait | None:
    """Fit a column as a number, unless it has text or whole numbers that do better as a class."""
    whole, recording, fits = problem.recording, tracks.recording, []
    values, cells = whole.numbers(column), whole.cells(column)
    known = values[~np.isnan(values)]
    is_text = 2 * len(known) < sum(bool(named(cell)[1]) for cell in cells)
    if not (is_text or is_a_class(column)) and (number := number_guess(column, values)):
        fits.append(
            fitted_number(number, recording.numbers(column), tracks, problem.scales.seconds)
        )
    may_be_class = is_a_class(column) or ((known % 1 == 0).all() and not is_a_size(column))
    if (is_text or may_be_class) and (nominal := class_guess(column, cells)):
        fits.append(fitted_class(nominal, recording.cells(column), tracks))
    return max(fits, key=lambda own: own.gain, default=None)
