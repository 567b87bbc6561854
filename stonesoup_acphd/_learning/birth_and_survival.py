"""How targets come and go, and how they all step at once."""

from typing import NamedTuple

import numpy as np
from stonesoup.types.state import WeightedGaussianState

from .._filters.birth import UniformBirth
from .._filters.common_step import CommonStep
from .._maths.arrays import Array, Index
from .clutter import places_and_stretches
from .density import birth_places
from .problem import Problem
from .recording import Recording
from .rounding import rounded, rounded_places
from .tracks import Tracks

_FEW = 3
"""A rate that rests on fewer events is a guess."""
_MOST_BIRTHS = 300
"""The first detections among which places of birth are sought."""


class BirthAndSurvival(NamedTuple):
    """The deaths of one target and the births in the whole area, in a time unit."""

    deaths: float
    births: float
    initial: float
    places: tuple[tuple[float, Array, Array], ...] = ()
    """Where births gather: the share of them, the centre and the widths."""
    penalty: float = 0.0
    guesses: frozenset[str] = frozenset()

    @classmethod
    def guess(cls, problem: Problem) -> "BirthAndSurvival":
        """Make one under which a good part of the detections are targets'."""
        seconds, coverages = problem.scales.seconds, problem.recording.coverages.values()
        per_unit = max(own.detections * seconds / max(own.seconds, seconds) for own in coverages)
        targets = per_unit if problem.is_reports else max(0.3 * per_unit, 1)
        return cls(0.005 if problem.is_reports else 0.02, 0.02 * targets, targets)

    @classmethod
    def of(
        cls, problem: Problem, tracks: Tracks, margin: float, noise: float
    ) -> "BirthAndSurvival":
        """Count births and deaths. Within ``margin`` units of either end of a run there are none.

        No place of birth is narrower than the ``noise``. Clusters get none: their points tell a
        new target at once, and the places would be those of reflections, or where targets fade.
        """
        recording, table = tracks.recording, tracks.recording.table
        units = table.seconds / problem.scales.seconds
        lengths = np.zeros(table.runs.max() + 1)
        np.maximum.at(lengths, table.runs, units)
        runs, duration = len(np.unique(table.runs)), max(lengths.sum(), 1)
        firsts, lasts = tracks.looks[tracks.firsts], tracks.looks[tracks.lasts]
        is_born = units[firsts] >= margin
        born = int(is_born.sum())
        died = int((lengths[table.runs[lasts]] - units[lasts] >= margin).sum())
        lived = (units[lasts] - units[firsts]).sum()
        places = (
            ()
            if problem.is_reports or problem.extent
            else _places(recording, np.sort(tracks.rows[tracks.firsts[is_born]]), noise)
        )
        counts = {"birth": born, "prob_survival": died}
        return cls(
            (died + 0.5) / (lived + died + 0.5 * max(duration / runs, 10)),
            (born + 0.5) / duration / recording.share,
            max((len(tracks) - born) / runs, 0.5) / recording.share,
            places,
            2 * np.log(len(tracks) + 1) * len(places),
            frozenset(name for name, count in counts.items() if count < _FEW),
        )

    def birth(self, recording: Recording, covar: Array) -> UniformBirth:
        """Return the birth in a recording's area, for a covariance of all but the position."""
        mapping, components = recording.mapping, []
        for share, centre, width in self.places:
            mean, wide = np.zeros(len(covar)), covar.copy()
            mean[mapping], wide[mapping, mapping] = rounded_places(centre, width.min()), width**2
            weight = rounded(share * self.births, 2)
            components.append(WeightedGaussianState(mean, rounded(wide), weight=weight))
        even = self.births * (1 - sum(share for share, _, _ in self.places))
        rate, initial = (rounded(own * recording.share, 2) for own in (even, self.initial))
        return UniformBirth(rate, rounded(covar), initial, components or ())


def _places(
    recording: Recording, rows: Index, noise: float
) -> tuple[tuple[float, Array, Array], ...]:
    """Return where first detections gather, for one sensor that stays put and sees positions."""
    coverage, *others = recording.coverages.values()
    is_plain = not (others or coverage.is_moving) and len(coverage.bounds) == len(recording.mapping)
    if not is_plain or recording.share < 1 or not _FEW <= len(rows) <= _MOST_BIRTHS:
        return ()
    places, stretches = places_and_stretches(recording, rows)
    found = birth_places(places, 1 / (np.diff(coverage.bounds).prod() * stretches), 2 * noise)
    return tuple((len(own) / (len(rows) + 0.5), centre, width) for own, centre, width in found)


class Knocks(NamedTuple):
    """The steps that all targets take at once. The prior keeps one possible where none was seen."""

    probability: float
    deviation: float
    seen: int = 0

    @classmethod
    def of(cls, problem: Problem, steps: Array) -> "Knocks":
        """Count the steps (d, L) of some looks."""
        mapping, bounds = (
            problem.recording.mapping,
            problem.recording.coverages[problem.recording.busiest].bounds,
        )
        taken = steps[mapping][:, steps.any(axis=0)]
        count, usual = taken.shape[1], 0.05 * np.diff(bounds[:2]).max()
        variance = (np.square(taken).mean(axis=0).sum() + usual**2) / (count + 1)
        return cls((count + 0.1) / (steps.shape[1] + 100), float(np.sqrt(variance)), count)

    def common_step(self, recording: Recording) -> CommonStep:
        """Return the component."""
        mapping = tuple(recording.mapping)
        return CommonStep(rounded(self.probability, 2), rounded(self.deviation, 2), mapping)
