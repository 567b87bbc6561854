"""Learning the settings of a tracker from a recording, by expectation and maximisation.

A trial finds the tracks under some settings, and each part of the model then makes those tracks
likeliest. The score is the PMB filter's likelihood of the detections, less the price of what was
fitted. Of all the settings that were scored, the best are kept.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from .._maths.arrays import Mask
from .._models.clusters import COUNT
from .birth_and_survival import BirthAndSurvival
from .e_step import EStep
from .features import CueChoice
from .ghosts import reflections_among
from .kinematics import offset_sensors
from .problem import Problem, scales_of
from .recording import NoTargetsError, NothingToLearnError, Recording
from .settings import Settings
from .starts import blind_starts, first_clutter, linked_starts, sifted, sparse_starts, with_offsets
from .tracks import Tracks
from .windows import report_windows, windows_of

_ROUNDS = 4
_SETTLED = 0.01
"""The rounds end when one gains less than this for each detection on a track."""
_EVIDENCE = 10.0
"""The score by which targets must beat clutter alone."""
_LEAST_FALSE = 1e-4
"""No detection is taken to be less likely false than this."""
_HEAVY = 0.6
"""Above this share of false alarms, starts are also sought with few targets, and strong ones."""
_CLEAN = 0.07
"""Below this share, a stray detection is likelier a target's than a false alarm."""


class Budget(NamedTuple):
    """The size of some windows: for each sensor, in all, and of one window at least."""

    looks: int
    detections: int
    shortest: int
    reports: int


_FOR_STARTS = Budget(60, 1000, 15, 400)
_FOR_ROUNDS = Budget(500, 9000, 30, 3000)
_MOST_HITS = 3000
"""The rounds take fewer detections if so many of them are targets', which cost the most."""


class Scored(NamedTuple):
    """Settings, and their trial."""

    score: float
    settings: Settings
    tracks: Tracks
    is_false: Mask  # (N,)


Advance = Callable[[], object]
"""Is called after each trial."""


def learn(problem: Problem, advance: Advance) -> Scored:
    """Return the best settings, or raise `NoTargetsError`."""
    few = _windows(problem, _FOR_STARTS)
    start = _best_start(problem, few, advance)
    problem = _settled(problem, start)
    part = _windows(problem, _affordable(start))
    best = scored(start.settings.under(problem).opened(), part, advance)
    if _false_share(start) > _HEAVY and not problem.is_reports:
        rivals = [_among_few(problem, part, advance)] if few.share < 1 else []
        best = _best([best, *rivals, *_from_the_strongest(best.settings, part, advance)])
    if problem.has_echoes:
        best = _or_from_a_map(best, few, advance)
    if best.tracks:  # what is rare shows better once the modes are right
        settings = best.settings.updated(best.tracks, best.is_false)
        best = scored(settings.opened().knockable(), part, advance)
    best = improved(best, _ROUNDS, advance)
    _check_for_targets(best, advance)
    return _with_whole_map(best, advance)


def improved(start: Scored, rounds: int, advance: Advance, is_thorough: bool = True) -> Scored:
    """Let the parts update themselves and score them, until that gains next to nothing."""
    tried = [start]
    while len(tried) <= rounds and (last := tried[-1]).tracks:
        settings = last.settings.updated(last.tracks, last.is_false, is_thorough)
        tried.append(scored(settings, last.tracks.recording, advance))
        if tried[-1].score - last.score < _SETTLED * len(last.tracks.rows):
            break
    return _best(tried[1:] or tried)


def scored(settings: Settings, recording: Recording, advance: Advance) -> Scored:
    """Run a trial, and score it.

    Where still things are clutter, only the tracks that move count. The score then takes in how
    unlikely the filter found it that the detections of the others are false.
    """
    problem = settings.problem
    following_all = settings._replace(evidence=settings.evidence._replace(haunted={}))
    trial = EStep(following_all.tracker(recording, problem.learns_noise, is_trial=True), recording)
    advance()
    score, tracks, masses = trial.log_likelihood - settings.penalty, trial.tracks(), trial.masses
    score -= settings.detection_model.of_timing(tracks) + settings.evidence.baseline(recording)
    is_false = tracks.is_free & (masses < 0.5)  # the rest were lost as their labels changed
    if problem.has_echoes:
        every, tracks = tracks, tracks.moving(settings.kinematics.variances, problem.has_inertia)
        score += np.log((1 - masses[tracks.is_free & ~every.is_free]).clip(_LEAST_FALSE)).sum()
        is_false = tracks.is_free
    if problem.extent:
        every, tracks = tracks, tracks.those(~reflections_among(tracks))
        is_false |= tracks.is_free & ~every.is_free
    return Scored(-math.inf if math.isnan(score) else score, settings, tracks, is_false)


def first_score(problem: Problem) -> float:
    """Return the best start's score with its timing, on windows that do not depend on that."""
    looks = _FOR_STARTS.reports
    few = windows_of(problem.recording, looks, _FOR_STARTS.detections, looks)
    return start_score(problem, few)


def start_score(problem: Problem, few: Recording) -> float:
    """Return the best start's score on some windows, with its timing."""
    best = _best_start(problem, few, lambda: None)
    return best.score + best.settings.detection_model.of_timing(best.tracks)


def _best_start(problem: Problem, few: Recording, advance: Advance) -> Scored:
    """Fit the best start of each kind, with no map of the clutter, and return the better."""
    plain = problem._replace(has_echoes=False)
    blind = blind_starts(plain, first_clutter(plain, few))
    fitted = []
    for kind in filter(None, (blind, [*linked_starts(blind[0], few)])):
        leader = _best(scored(settings, few, advance) for settings in kind)
        if offset_sensors(problem):
            leader = _best([leader, scored(with_offsets(leader.settings, few), few, advance)])
        fitted.append(improved(leader, 1, advance, is_thorough=False))
    return _best(fitted)


def _among_few(problem: Problem, part: Recording, advance: Advance) -> Scored:
    """Fit the best start that has few targets. A part of the area might hold none of them."""
    plain = problem._replace(has_echoes=False)
    leader = _best(scored(settings, part, advance) for settings in sparse_starts(plain, part))
    found = _best([leader, improved(leader, 1, advance, is_thorough=False)])
    return scored(found.settings.under(problem), part, advance) if problem.has_echoes else found


def _from_the_strongest(settings: Settings, part: Recording, advance: Advance) -> Iterator[Scored]:
    """Yield the settings that the tracks among the strongest detections make likeliest."""
    problem = settings.problem
    if (strong := sifted(problem, part, _FOR_STARTS.detections)) is None:
        return
    try:
        scales = scales_of(strong.recording, is_reports=False)._replace(unit=problem.scales.unit)
    except NothingToLearnError:
        return
    own = problem._replace(recording=strong.recording, scales=scales)
    start = _best(way(own, strong.recording, advance) for way in (_best_start, _among_few))
    if start.tracks:
        tracks = strong.unsifted(start.tracks)
        kinematics = start.settings.under(problem).kinematics
        values = settings.kinematics.values | kinematics.values
        settings = settings._replace(kinematics=kinematics._replace(values=values))
        yield scored(settings.updated(tracks, tracks.is_free, False).opened(), part, advance)


def _settled(problem: Problem, start: Scored) -> Problem:
    """Settle by a start whether false alarms are common, and whether targets have inertia."""
    stride, stray = start.settings.kinematics.stride_and_stray
    is_cluttered = start.is_false.mean() > _CLEAN and not (problem.is_reports or problem.box)
    return problem._replace(
        is_cluttered=bool(is_cluttered), has_inertia=problem.has_inertia or stride > stray
    )


def _false_share(start: Scored) -> float:
    """Return that of the points, of which a target's cluster may have many."""
    counts = np.nan_to_num(start.tracks.recording.numbers(COUNT), nan=1)
    return float(np.average(start.is_false, weights=counts))


def _affordable(start: Scored) -> Budget:
    share = max(len(start.tracks.rows), 1) / start.tracks.recording.size
    return _FOR_ROUNDS._replace(detections=min(_FOR_ROUNDS.detections, int(_MOST_HITS / share)))


def _best(tried: Iterable[Scored]) -> Scored:
    return max(tried, key=lambda own: own.score)


def _windows(problem: Problem, budget: Budget) -> Recording:
    if problem.is_reports:
        return report_windows(problem.recording, budget.reports)
    sensors = len(problem.recording.coverages)
    return windows_of(
        problem.recording, sensors * budget.looks, budget.detections, sensors * budget.shortest
    )


def _or_from_a_map(plain: Scored, few: Recording, advance: Advance) -> Scored:
    """Return the better of two fits: from a start with no map, and from one with all on the map.

    The first keeps lanes and doorways off the map. The second is for fixed echoes that outnumber
    the targets, to whose noise the first has shrunk.
    """
    problem, part = plain.settings.problem, plain.tracks.recording
    offsets = plain.settings.kinematics.offsets
    clutter = first_clutter(problem, part.without_offsets(offsets))
    if all(own.spots is None for own in clutter.values()):
        return plain
    mapped = _best(scored(own, few, advance) for own in blind_starts(problem, clutter, offsets))
    tried = [plain, scored(mapped.settings.opened(), part, advance)]
    return _best([improved(own, 1, advance) for own in tried if own.tracks] or tried)


def _check_for_targets(best: Scored, advance: Advance) -> None:
    settings, part = best.settings, best.tracks.recording
    alone = settings.with_clutter(part, np.ones(part.size, dtype=bool))
    alone = alone._replace(
        lives=BirthAndSurvival(deaths=0.5, births=0, initial=0),
        kinematics=settings.kinematics._replace(penalty=0),
        evidence=CueChoice(),
    )
    if best.tracks:
        needed = scored(alone, part, advance).score + _EVIDENCE
        score = best.score + settings.detection_model.of_timing(best.tracks)
        if score <= needed and settings.problem.has_echoes and not alone.has_map:
            # Slow targets count too.
            plain = settings.under(settings.problem._replace(has_echoes=False))
            score = scored(plain, part, advance).score
        if score > needed:
            return
    if alone.has_map:
        raise NoTargetsError(
            "nothing moves like a target, and things that never move count as clutter"
        )
    raise NoTargetsError("the detections are no likelier with targets than as clutter alone")


def _with_whole_map(best: Scored, advance: Advance) -> Scored:
    """Draw a map of the clutter anew from the whole recording, since the windows show only part."""
    settings, whole = best.settings, best.settings.problem.recording
    if best.tracks.recording is whole or not settings.has_map:
        return best
    found = scored(settings, whole, advance)
    return found._replace(settings=settings.with_clutter(whole, found.is_false))
