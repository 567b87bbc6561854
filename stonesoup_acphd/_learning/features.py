"""The evidence that the data bear out."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._extended.boxes import BoxSize, heights_and_shapes
from .._extended.extent import Extent
from .._filters.features import Feature, columns_of
from .._maths.arrays import Mask, Vector
from .._maths.feature_values import STRONGEST
from .._models.cells import bare, named
from .._models.clusters import COUNT
from .._models.mixins import changed
from .._models.strengths import Strength
from .._models.traits import Identity, NumericTrait
from .curves import mixed_gain
from .problem import Problem
from .recording import Recording
from .roles import is_a_class, is_a_size
from .rounding import rounded
from .strengths import FittedStrength, fitted_strength
from .tracks import Tracks
from .traits import FittedTrait, class_guess, fitted_class, fitted_number, number_guess
from .wide_targets import SIZE_NOISE

_ALIKE = 0.7
"""Two numbers whose correlation is above this say one thing, which is not to count twice."""
_FASTER = 3.0
"""The highest speed of a named target, over that of nearly all on the tracks."""
_EQUAL_BOXES = 0.05
"""The spread of a log size that is the same for all boxes."""


class CueChoice(NamedTuple):
    """The evidence in use."""

    feature_set: tuple[Feature, ...] = ()
    penalty: float = 0.0
    haunted: Mapping[Feature, Feature] = {}
    """Some strengths as they are with ghosts. Trials take them without: the likelihood would
    gain most by calling the weaker half of all tracks ghosts, since a track keeps its strength."""

    @classmethod
    def guess(cls, problem: Problem) -> "CueChoice":
        """Make that which needs no proof: a given tracker's, boxes, clusters and an identity."""
        feature_set = [*_given(problem)]
        feature_set += [
            own
            for own in (problem.box, problem.extent)
            if own is not None and own not in feature_set
        ]
        if column := problem.roles.identity:
            names = {*map(bare, problem.recording.cells(column))}
            speed = rounded(_FASTER * problem.scales.steps[-1] / problem.scales.seconds, 2)
            rarity, mapping = rounded(1 / (len(names) + 1), 2), tuple(problem.recording.mapping[:2])
            identity = Identity(column, speed, rarity=rarity, mapping=mapping)
            if {"0", "1"} <= names:  # the targets are counted from 0
                identity.placeholders = [own for own in identity.placeholders if own != "0"]
            feature_set.append(identity)
        return cls(tuple(feature_set))

    @classmethod
    def of_strengths(
        cls, problem: Problem, tracks: Tracks, is_false: Mask
    ) -> tuple["CueChoice", Tracks]:
        """Keep the strengths that pay their price. Also returns the tracks that are no ghosts."""
        fits = [*_strengths(problem, tracks, is_false)]
        is_ghost = np.any([own.is_ghost for own in fits], axis=0)
        real = tracks.those(~is_ghost) if is_ghost.any() else tracks
        haunted: dict[Feature, Feature] = {own.feature: own.haunted for own in fits if own.haunted}
        choice = cls(tuple(own.feature for own in fits), sum(own.penalty for own in fits), haunted)
        return choice, real or tracks

    def with_traits(self, problem: Problem, tracks: Tracks) -> "CueChoice":
        """Add what needs no proof, and the traits that pay their price."""
        held = [_refitted(problem, feature, tracks) for feature in self.guess(problem).feature_set]
        fits = [*_traits(problem, tracks)]
        feature_set = *held, *self.feature_set, *(own.feature for own in fits)
        return CueChoice(feature_set, self.penalty + sum(own.penalty for own in fits), self.haunted)

    def as_used(self) -> list[Feature]:
        """Return the evidence of the learned tracker, which leaves the ghosts out."""
        return [self.haunted.get(feature, feature) for feature in self.feature_set]

    def baseline(self, recording: Recording) -> float:
        """Return the log likelihood that the strengths have with no tracks, as a plain mixture.

        The filter's likelihood takes them against those of false alarms, so this comes off it.
        """
        gain = 0.0
        for feature in self.feature_set:
            if isinstance(feature, Strength):
                values = recording.numbers(feature.column, feature.sensor)
                gain += mixed_gain(
                    feature.log_ratios(values[~np.isnan(values)]).clip(-STRONGEST, STRONGEST)
                )
        return gain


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
        height, shape = (fitted_number(*pair, tracks, unit, SIZE_NOISE).feature for pair in pairs)
        return changed(feature, height=height, shape=shape)
    identity = fitted_class(feature, recording.cells(feature.column), tracks).feature
    is_step = np.diff(tracks.names) == 0
    lengths = np.linalg.norm(np.diff(tracks.states[recording.mapping[:2]]), axis=0)[is_step]
    speeds = lengths / np.diff(recording.table.times[tracks.rows])[is_step].clip(unit)
    identity.max_speed = max(identity.max_speed, rounded(_FASTER * np.quantile(speeds, 0.99), 2))
    return identity


def _candidates(problem: Problem, role: str) -> list[tuple[str, bool]]:
    """Return the columns for a role, each with whether the user has named it."""
    taken = {column for feature in _given(problem) for column in columns_of(feature)}
    named_ones, others = getattr(problem.roles, role), getattr(problem.suggested, role)
    return [(own, own in named_ones) for own in (*named_ones, *others) if own not in taken]


def _strengths(problem: Problem, tracks: Tracks, is_false: Mask) -> Iterator[FittedStrength]:
    """Yield each sensor's named strengths; if it has none, the best of the others."""
    recording, sensors = tracks.recording, [*problem.recording.coverages]
    for sensor in sensors if len(sensors) > 1 else [None]:
        found: dict[bool, list[FittedStrength]] = {True: [], False: []}
        for column, is_named in _candidates(problem, "strength"):
            values = recording.numbers(column, sensor)
            if fit := fitted_strength(
                column, sensor, values, tracks, is_false, problem.box is not None
            ):
                found[is_named].append(fit)
        yield from found[True] or sorted(found[False], key=lambda own: -own.gain)[:1]


def _traits(problem: Problem, tracks: Tracks) -> Iterator[FittedTrait]:
    """Yield the traits that pay, but for those unnamed ones that repeat a better one."""
    found = [
        (not is_named, -fit.gain, at, fit)
        for at, (column, is_named) in enumerate(_candidates(problem, "trait"))
        if (fit := _trait(problem, tracks, column)) and fit.gain > fit.penalty
    ]
    kept: list[Vector] = []
    for is_optional, _, _, fit in sorted(found):
        if isinstance(fit.feature, NumericTrait):
            values = fit.feature.beliefs_of(tracks.recording.numbers(fit.feature.column), 0.0)[1]
            values /= np.linalg.norm(values) or 1.0
            if is_optional and any(abs(values @ other) > _ALIKE for other in kept):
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
