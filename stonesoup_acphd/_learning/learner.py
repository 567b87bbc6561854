"""Learning the settings of a tracker from a recording, by expectation and maximisation.

An E step runs the tracker that some settings stand for, and each part of the model then makes its
tracks likeliest. The score is that tracker's likelihood of the detections, less the penalties.
"""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from . import priors
from .birth_and_survival import BirthAndSurvival
from .e_step import Scored, e_step, smoothed_step
from .features import Traits
from .kinship import likeliest_lineage
from .problem import Problem
from .recording import NoTargetsError, Recording
from .settings import Settings
from .starts import first_starts, further_starts
from .strengths import Strengths
from .windows import FOR_LINEAGE, FOR_STARTS, affordable, held_out, windows_for

_ROUNDS, _LINEAGE_ROUNDS = 5, 3
_SETTLED = 0.01
"""A start is followed while a round gains more than this for each detection on a track."""
_TOO_DENSE = (
    "the tracks are hardly likelier than chance links, so many of their ids will be wrong. Targets "
    "may go about as far between two scans as they are apart; if you can, record more scans"
)


@dataclass
class Learner:
    """Tries settings, and calls ``advance`` after each E step."""

    advance: Callable[[], object] = lambda: None

    def learn(self, problem: Problem) -> Scored:
        """Return the best settings, or raise `NoTargetsError`."""
        few = windows_for(problem, FOR_STARTS)
        start = self.best_start(problem, few)
        windows = windows_for(problem, affordable(start.found.tracks))
        best = self.best_of(further_starts(problem, start, windows, self.best_of), windows, _ROUNDS)
        self._check_for_targets(best)
        if best.settings.clutter.has_map and windows is not problem.recording:
            best = self._with_whole_map(best)
        else:
            best = self._with_options_that_pay(best, held_out(problem, windows))
        return self._with_lineage(best)

    def best_start(self, problem: Problem, windows: Recording) -> Scored:
        """Return the best of the first starts, after one round."""
        return self.best_of(first_starts(problem, windows), windows, 1)

    def best_of(
        self, kinds: Iterable[Iterable[Settings]], windows: Recording, rounds: int
    ) -> Scored:
        """Improve the best start of each kind, dropping the worse half after each round.

        Returns the best of all that were scored.
        """
        running = [self.scored(windows, *kind) for kind in map(list, kinds) if kind]
        tried = [*running]
        for number in range(rounds):
            before = [own for own in running if own.found.tracks]
            after = [self.scored(windows, own.settings.updated(own.found)) for own in before]
            tried += after
            pairs = zip(before, after, strict=True)  # the first round may lose, as options come in
            gaining = [new for old, new in pairs if not number or _gains(old, new)]
            running = sorted(gaining, key=_score, reverse=True)[: (len(after) + 1) // 2]
        return max(tried, key=_score)

    def scored(self, windows: Recording, *rivals: Settings) -> Scored:
        """Run an E step, and return the best of some settings."""
        found = e_step(rivals, windows)
        self.advance()
        return found

    def _with_options_that_pay(self, best: Scored, others: Recording | None) -> Scored:
        """Drop each option that loses on windows that it was not fitted to, and on the whole.

        If the recording has no such windows, the option's penalty stands in for them.
        """
        windows, elsewhere = best.found.tracks.recording, None
        for name in best.settings.parts:
            for rival in best.settings.parts[name].rivals(best.found, best.settings):
                gain = 0.0
                if others is not None:
                    elsewhere = elsewhere or self.scored(others, best.settings)
                    gain = self.scored(others, rival).score - elsewhere.score
                if gain >= 0 and (own := self.scored(windows, rival)).score + gain > best.score:
                    best, elsewhere = own, None
        return best

    def _with_lineage(self, best: Scored) -> Scored:
        """Fit a division or a spawning, if the first detections of the tracks bear one out.

        The filter weighs each child by itself, so it cannot judge how a pair lies.
        These rounds therefore take their tracks from the smoother.
        """
        settings, found = best.settings, best.found
        if (lineage := likeliest_lineage(found.targets, settings)).spawn is None:
            return best
        settings, windows = (
            replace(settings, lineage=lineage),
            windows_for(settings.problem, FOR_LINEAGE),
        )
        for _ in range(_LINEAGE_ROUNDS):
            found = smoothed_step(settings, windows)
            settings = settings.updated(found)
            self.advance()
            if settings.lineage.guesses and not settings.problem.roles.lineage:
                return best  # the smoother finds next to none, so they were broken tracks
        return Scored(best.score, settings, found)

    def _with_whole_map(self, best: Scored) -> Scored:
        """Draw a map of the clutter anew from the whole recording, of which windows show a part."""
        whole = best.settings.problem.recording
        before = self.scored(whole, best.settings)
        clutter = best.settings.clutter.updated(before.found, best.settings)
        return max(before, self.scored(whole, replace(best.settings, clutter=clutter)), key=_score)

    def _check_for_targets(self, best: Scored) -> None:
        settings, windows = best.settings, best.found.tracks.recording
        all_false = best.found._replace(is_false=np.ones(windows.size, dtype=bool))
        alone = replace(
            settings,
            clutter=settings.clutter.updated(all_false, settings),
            lives=BirthAndSurvival(deaths=0.5, births=0, initial=0),
            kinematics=replace(settings.kinematics, penalty=0),
            strengths=Strengths(),
            traits=Traits(),
        )
        gain = self._gain_over(alone, best) if best.found.tracks else 0.0
        if not gain > priors.EVIDENCE:
            raise NoTargetsError(
                "nothing moves like a target, and things that never move count as clutter"
                if alone.clutter.has_map
                else "the detections are no likelier with targets than as clutter alone"
            )
        is_crowd = best.found.false_share < priors.HEAVY_CLUTTER
        if is_crowd and gain < priors.SURE_LINKS * len(best.found.tracks.rows):
            warnings.warn(_TOO_DENSE, stacklevel=1)

    def _gain_over(self, alone: Settings, best: Scored) -> float:
        """Return the score of the best settings over that of clutter alone."""
        problem, windows = best.settings.problem, best.found.tracks.recording
        chance = self.scored(windows, alone).score
        gain = best.score - chance
        if gain <= priors.EVIDENCE and problem.has_echoes and not alone.clutter.has_map:
            plain = replace(best.settings, problem=problem._replace(has_echoes=False))
            return self.scored(windows, plain).score - chance  # in which slow targets count too
        return gain


def _score(scored: Scored) -> float:
    return scored.score


def _gains(old: Scored, new: Scored) -> bool:
    return new.score - old.score >= _SETTLED * len(old.found.tracks.rows)
