"""How targets come and go."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from stonesoup.types.state import WeightedGaussianState

from .._filters.birth import UniformBirth
from .._maths.arrays import Array, Index
from . import priors
from .clutter import places_and_stretches
from .density import Place, birth_places
from .kinematics import velocities_of
from .part import Association, Part
from .problem import Problem
from .recording import Recording
from .rounding import rounded, rounded_places
from .tracks import Tracks

if TYPE_CHECKING:
    from .settings import Settings

_FEW = 3
"""A rate that rests on fewer events is a guess."""
_MOST_BIRTHS = 300
"""The first detections among which places of birth are sought."""
_FIRST_STEPS = 3
"""Those over which a new target's velocity is measured."""


@dataclass(frozen=True)
class BirthAndSurvival(Part):
    """The deaths of one target and the births in the whole area, in a time unit."""

    deaths: float
    births: float
    initial: float
    places: tuple[Place, ...] = ()
    """Where births gather: in position, and then in any velocity."""

    @classmethod
    def guess(cls, problem: Problem, share: float) -> "BirthAndSurvival":
        """Make one under which some share of the detections are targets'."""
        seconds, coverages = problem.scales.seconds, problem.recording.coverages.values()
        per_unit = max(own.detections * seconds / max(own.seconds, seconds) for own in coverages)
        targets = max(share * per_unit, 1)
        return cls(problem.priors.deaths, 0.02 * targets, targets)

    def updated(self, found: Association, settings: "Settings") -> "BirthAndSurvival":
        """Count births and deaths. Ghosts count only as births, since they too must be started."""
        lives = self._counted(found.tracks, settings)
        if found.targets is found.tracks:
            return lives
        return replace(lives, deaths=self._counted(found.targets, settings).deaths)

    def rivals(self, found: Association, settings: "Settings") -> Iterator["Settings"]:
        if self.places:
            yield replace(settings, lives=replace(self, places=(), penalty=0.0))

    @classmethod
    def _counted(cls, tracks: Tracks, settings: "Settings") -> "BirthAndSurvival":
        """Count those of some tracks. Near either end of a run, a miss explains them."""
        problem, margin = settings.problem, settings.detection.margin(settings.problem)
        recording, table = tracks.recording, tracks.recording.table
        units = table.seconds / problem.scales.seconds
        lengths = np.zeros(table.runs.max() + 1)
        np.maximum.at(lengths, table.runs, units)
        runs, duration = len(np.unique(table.runs)), max(lengths.sum(), 1)
        firsts, lasts = tracks.looks[tracks.firsts], tracks.looks[tracks.lasts]
        is_born = (units[firsts] >= margin) & (tracks.parents < 0)
        born = int(is_born.sum())
        has_ended = lengths[table.runs[lasts]] - units[lasts] >= margin
        died = int((has_ended & ~np.isin(tracks.lasts, tracks.parents)).sum())
        lived = (units[lasts] - units[firsts]).sum()
        places = _places(tracks, is_born.nonzero()[0], settings)
        counts = {"birth": born, "prob_survival": died}
        return cls(
            (died + 0.5) / (lived + died + 0.5 * max(duration / runs, 10)),
            (born + 0.5) / duration / recording.share,
            max((int((tracks.parents < 0).sum()) - born) / runs, 0.5) / recording.share,
            places,
            penalty=sum(len(own.mean) * np.log1p(own.share * born) for own in places),
            guesses=frozenset(name for name, count in counts.items() if count < _FEW),
        )

    def birth(self, recording: Recording, covar: Array, distance: float | None) -> UniformBirth:
        """Return the birth in a recording's area, for a covariance of all but the position.

        Directions start targets about a typical ``distance``, if one is given.
        """
        mapping, components = recording.mapping, []
        for share, centre, widths in self.places:
            rows = [*mapping, *(row + 1 for row in mapping)][: len(centre)]
            mean, wide = np.zeros(len(covar)), covar.copy()
            mean[rows], wide[rows, rows] = [*map(rounded_places, centre, widths)], widths**2
            weight = rounded(share * self.births, 2)
            components.append(WeightedGaussianState(mean, rounded(wide), weight=weight))
        even = self.births * (1 - sum(own.share for own in self.places))
        rate, initial = (rounded(own * recording.share, 2) for own in (even, self.initial))
        ranges = rounded(np.multiply(distance, priors.RANGES), 2).tolist() if distance else None
        return UniformBirth(rate, rounded(covar), initial, components or (), ranges)


def _places(tracks: Tracks, born: Index, settings: "Settings") -> tuple[Place, ...]:
    """Return where some tracks start, for one sensor that stays put and scans positions.

    Clusters get none: their points tell a new target at once, and the places would be those of
    reflections, or where targets fade.
    """
    problem, recording, table = settings.problem, tracks.recording, tracks.recording.table
    coverage, *others = recording.coverages.values()
    is_plain = not (
        others or coverage.is_moving or problem.extent or problem.priors.timing.is_partial
    )
    is_whole = len(coverage.bounds) == len(recording.mapping) and recording.share == 1
    born = born[tracks.sizes[born] > 1]
    if not (is_plain and is_whole and _FEW <= len(born) <= _MOST_BIRTHS):
        return ()
    born = born[tracks.rows[tracks.firsts[born]].argsort()]
    first = tracks.rows[tracks.firsts[born]]
    later = tracks.rows[np.minimum(tracks.firsts[born] + _FIRST_STEPS, tracks.lasts[born])]
    places, stretches = places_and_stretches(recording, first)
    centre = places.mean(axis=1, keepdims=True)
    states = [places - centre]
    if sum(map(len, velocities_of(problem))) == len(places):
        seconds = (table.times[later] - table.times[first]).clip(problem.scales.seconds)
        states.append((table.places[:, later] - places) / seconds)
    even = 1 / (np.diff(coverage.bounds).prod() * stretches)
    found = birth_places(
        np.vstack(states), even, np.full(len(places), 2 * settings.kinematics.noise)
    )
    for place in found:
        place.mean[: len(places)] += centre[:, 0]
    return tuple(found)
