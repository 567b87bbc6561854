"""The evidence that the data bear out."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from .._extended.extent import Extent
from .._filters.features import Cue, columns_of
from .._maths.arrays import Mask, Vector
from .._maths.feature_values import STRONGEST
from .._models.cells import named
from .._models.clusters import COUNT
from .._models.mixins import changed
from .._models.strengths import Strength
from .._models.traits import BoxSize, Identity, NumericTrait, heights_and_shapes
from .curves import mixed_gain
from .problem import Task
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

    cues: tuple[Cue, ...] = ()
    price: float = 0.0
    haunted: Mapping[Cue, Cue] = {}
    """Some strengths as they are with ghosts. Trials take them without: the likelihood would
    gain most by calling the weaker half of all tracks ghosts, since a track keeps its strength."""

    @classmethod
    def guess(cls, task: Task) -> "CueChoice":
        """Make that which needs no proof: a given tracker's, boxes, clusters and an identity."""
        cues = [*_given(task)]
        cues += [own for own in (task.box, task.extent) if own is not None and own not in cues]
        if column := task.roles.identity:
            names = {named(cell) for cell in task.recording.cells(column)}
            speed = rounded(_FASTER * task.scales.steps[-1] / task.scales.seconds, 2)
            rarity, mapping = rounded(1 / (len(names) + 1), 2), tuple(task.recording.mapping[:2])
            cues.append(Identity(column, speed, rarity=rarity, mapping=mapping))
        return cls(tuple(cues))

    @classmethod
    def of_strengths(cls, task: Task, tracks: Tracks, is_false: Mask) -> tuple["CueChoice", Tracks]:
        """Keep the strengths that pay their price. Also returns the tracks that are no ghosts."""
        fits = [*_strengths(task, tracks, is_false)]
        is_ghost = np.any([own.is_ghost for own in fits], axis=0)
        real = tracks.those(~is_ghost) if is_ghost.any() else tracks
        haunted: dict[Cue, Cue] = {own.cue: own.haunted for own in fits if own.haunted}
        choice = cls(tuple(own.cue for own in fits), sum(own.price for own in fits), haunted)
        return choice, real or tracks

    def with_traits(self, task: Task, tracks: Tracks) -> "CueChoice":
        """Add what needs no proof, and the traits that pay their price."""
        held = [_refitted(task, cue, tracks) for cue in self.guess(task).cues]
        fits = [*_traits(task, tracks)]
        cues = *held, *self.cues, *(own.cue for own in fits)
        return CueChoice(cues, self.price + sum(own.price for own in fits), self.haunted)

    def as_used(self) -> list[Cue]:
        """Return the evidence of the learned tracker, which leaves the ghosts out."""
        return [self.haunted.get(cue, cue) for cue in self.cues]

    def are_real(self, recording: Recording, is_asked: Mask) -> bool:
        """Tell whether there are ghosts, and most of some detections are too strong for them."""
        logs = np.zeros(recording.size)
        for cue in self.haunted.values():
            if isinstance(cue, Strength):
                logs += np.nan_to_num(cue.log_ratios(recording.numbers(cue.column, cue.sensor)))
        return bool(2 * (logs[is_asked] > 0).sum() > is_asked.sum())

    def baseline(self, recording: Recording) -> float:
        """Return the log likelihood that the strengths have with no tracks, as a plain mixture.

        The filter's likelihood takes them against those of false alarms, so this comes off it.
        """
        gain = 0.0
        for cue in self.cues:
            if isinstance(cue, Strength):
                values = recording.numbers(cue.column, cue.sensor)
                gain += mixed_gain(
                    cue.log_ratios(values[~np.isnan(values)]).clip(-STRONGEST, STRONGEST)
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


def _given(task: Task) -> list[Cue]:
    return [*task.given.updater.evidence] if task.given else []


def _refitted(task: Task, cue: Cue, tracks: Tracks) -> Cue:
    recording, unit = tracks.recording, task.scales.seconds
    if cue in _given(task):
        return cue
    if isinstance(cue, Extent):
        counts = np.nan_to_num(recording.numbers(COUNT)[tracks.rows])
        return changed(cue, rate=rounded(counts[counts > 0].mean(), 2)) if counts.any() else cue
    if isinstance(cue, BoxSize):
        pairs = zip((cue.height, cue.shape), _box_values(recording), strict=True)
        height, shape = (fitted_number(*pair, tracks, unit, SIZE_NOISE).cue for pair in pairs)
        return changed(cue, height=height, shape=shape)
    identity = fitted_class(cue, recording.cells(cue.column), tracks).cue
    is_step = np.diff(tracks.names) == 0
    lengths = np.linalg.norm(np.diff(tracks.states[recording.mapping[:2]]), axis=0)[is_step]
    speeds = lengths / np.diff(recording.table.times[tracks.rows])[is_step].clip(unit)
    identity.max_speed = max(identity.max_speed, rounded(_FASTER * np.quantile(speeds, 0.99), 2))
    return identity


def _candidates(task: Task, role: str) -> list[tuple[str, bool]]:
    """Return the columns for a role, each with whether the user has named it."""
    taken = {column for cue in _given(task) for column in columns_of(cue)}
    named_ones, others = getattr(task.roles, role), getattr(task.suggested, role)
    return [(own, own in named_ones) for own in (*named_ones, *others) if own not in taken]


def _strengths(task: Task, tracks: Tracks, is_false: Mask) -> Iterator[FittedStrength]:
    """Yield each sensor's named strengths; if it has none, the best of the others."""
    recording, sensors = tracks.recording, [*task.recording.coverages]
    for sensor in sensors if len(sensors) > 1 else [None]:
        found: dict[bool, list[FittedStrength]] = {True: [], False: []}
        for column, is_named in _candidates(task, "strength"):
            values = recording.numbers(column, sensor)
            if fit := fitted_strength(
                column, sensor, values, tracks, is_false, task.box is not None
            ):
                found[is_named].append(fit)
        yield from found[True] or sorted(found[False], key=lambda own: -own.gain)[:1]


def _traits(task: Task, tracks: Tracks) -> Iterator[FittedTrait]:
    """Yield the traits that pay, but for those unnamed ones that repeat a better one."""
    found = [
        (not is_named, -fit.gain, at, fit)
        for at, (column, is_named) in enumerate(_candidates(task, "trait"))
        if (fit := _trait(task, tracks, column)) and fit.gain > fit.price
    ]
    kept: list[Vector] = []
    for is_optional, _, _, fit in sorted(found):
        if isinstance(fit.cue, NumericTrait):
            values = fit.cue.beliefs_of(tracks.recording.numbers(fit.cue.column), 0.0)[1]
            values /= np.linalg.norm(values) or 1.0
            if is_optional and any(abs(values @ other) > _ALIKE for other in kept):
                continue
            kept.append(values)
        yield fit


def _trait(task: Task, tracks: Tracks, column: str) -> FittedTrait | None:
    """Fit a column as a number, unless it has text or whole numbers that do better as a class."""
    whole, recording, fits = task.recording, tracks.recording, []
    values, cells = whole.numbers(column), whole.cells(column)
    known = values[~np.isnan(values)]
    is_text = 2 * len(known) < sum(bool(named(cell)[1]) for cell in cells)
    if not (is_text or is_a_class(column)) and (number := number_guess(column, values)):
        fits.append(fitted_number(number, recording.numbers(column), tracks, task.scales.seconds))
    may_be_class = is_a_class(column) or ((known % 1 == 0).all() and not is_a_size(column))
    if (is_text or may_be_class) and (nominal := class_guess(column, cells)):
        fits.append(fitted_class(nominal, recording.cells(column), tracks))
    return max(fits, key=lambda own: own.gain, default=None)
