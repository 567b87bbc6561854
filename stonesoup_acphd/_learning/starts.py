"""Where learning begins: blind guesses, a plain linker's tracks, and the strongest detections."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from .._maths.arrays import Array, Index, Mask, wrap
from . import priors
from .birth_and_survival import BirthAndSurvival
from .clutter import Clutter
from .detection import Detection
from .disturbances import Disturbance
from .e_step import Scored
from .features import Traits
from .kinematics import Kinematics, offset_sensors, reference_sensor
from .links import commonest, commonest_step, plain_links
from .part import Association
from .problem import Problem
from .recording import Look, NothingToLearnError, Recording
from .settings import Settings
from .strengths import Strengths
from .tracks import Tracks
from .windows import FOR_STARTS, signs_of_targets

_MOST_KEPT, _LEAST_KEPT = 0.25, 50
"""The share of the detections that are the strongest, at most, and their number at least."""
_CROWDED = 4.0
"""No guess of the noise is above the spacing of the detections over this."""
_LINKERS = (2.0, 0.0), (2.0, 0.6), (0.8, 0.6)
"""The gate of each plain linker, in the longest guess of a step, and its gain on the velocity."""
_BY_CHANCE = 0.35
"""Links that miss by this share of the spacing are no better than chance, and slow to score."""
_MEMORY = 3.5
"""The time units for which it seeks a track."""
_MOST_DIFFERENCES = 600
_LEAST_STRAY = 0.05
"""The share of its step by which a target strays in any guess. More would hide it in clutter."""
_FEW_LIVES = BirthAndSurvival(deaths=0.02, births=0.1, initial=3)

Kinds = Iterator[Iterable[Settings]]
"""Starts of several kinds. The best of each kind is improved."""
BestOf = Callable[[Iterable[Iterable[Settings]], Recording, int], Scored]


def first_starts(problem: Problem, windows: Recording) -> Kinds:
    """Yield starts with no options. Still things are targets here, so that lanes are no map."""
    plain = problem._replace(has_echoes=False)
    blind = _blind(plain, Clutter.guess(plain, windows, problem.priors.false_share))
    offsets = _commonest_offsets(plain, windows)
    yield blind
    if not windows.has_places:  # crossings of unrelated bearings need rival hypotheses
        yield [replace(own, has_hypotheses=True) for own in blind]
    if offsets:  # one that is wider than the gate makes parallel tracks, which no E step would mend
        yield _blind(plain, blind[0].clutter, offsets)
    if windows.has_places and not (problem.given or problem.priors.timing.is_partial):
        yield _linked(blind[0], windows)


def further_starts(problem: Problem, first: Scored, windows: Recording, best_of: BestOf) -> Kinds:
    """Yield the best first start with its options, and any that need more of the recording."""
    few, offsets = first.found.tracks.recording, first.settings.kinematics.offsets
    found = [first.settings]
    false_share = 0.0 if problem.priors.timing.is_partial else first.found.false_share
    if priors.MAYBE_A_CROWD[0] < false_share < priors.MAYBE_A_CROWD[1] and not problem.has_echoes:
        crowd = best_of([[_crowd(problem, few)]], few, 1)
        if crowd.score > first.score - priors.RECOVERY * few.size:
            found.append(crowd.settings)
    if false_share > priors.HEAVY_CLUTTER:
        if few.share < 1:
            found.append(best_of([_sparse(problem, windows)], windows, 1).settings)
        found += _from_the_strongest(first.settings, windows, best_of)
    if problem.has_echoes:  # which may outnumber the targets, and shrink the noise to theirs
        taken = windows.without_offsets(offsets)
        if (clutter := Clutter.guess(problem, taken, problem.priors.false_share)).has_map:
            found.append(best_of([_blind(problem, clutter, offsets)], few, 0).settings)
    return ([replace(own, problem=problem).opened()] for own in found)


def _start(problem: Problem, kinematics: Kinematics, clutter: Clutter) -> Settings:
    return Settings(
        problem,
        Strengths(),
        kinematics,
        Detection.guess(problem, kinematics.offsets),
        Traits.guess(problem),
        BirthAndSurvival.guess(problem, problem.priors.targets),
        clutter,
        Disturbance.guess(problem),
    )


def _motions(problem: Problem, noisiest: float, unsteadiness: float) -> list[Kinematics]:
    """Return one for each guess of a step, with a noise far below it, below, and as large.

    Targets stray by a share of that noise, their ``unsteadiness``, but always by a little.
    """
    steps, shares = problem.scales.steps.tolist(), problem.priors.noises
    return [
        Kinematics.guess(
            problem, step, share * step, max(unsteadiness * share, _LEAST_STRAY) * step
        )
        for step, share in product(steps, shares)
        if share * step <= max(noisiest, shares[0] * steps[0])
    ]


def _blind(
    problem: Problem, clutter: Clutter, offsets: Mapping[str, Array] | None = None
) -> list[Settings]:
    """Return settings for each guess of the motion, and for that of any given tracker."""
    guesses = _motions(problem, problem.scales.spacing / _CROWDED, 0.3)
    if problem.given:
        guesses.append(Kinematics.guess(problem, problem.scales.step, None, None))
    guesses = [own.with_offsets(offsets or {}) for own in guesses]
    start = _start(problem, guesses[0], clutter)
    return [replace(start, kinematics=own) for own in guesses]


def _crowd(problem: Problem, windows: Recording) -> Settings:
    """Return settings for few false alarms, among targets that go about as far as they are apart.

    No linker follows those, and the blind guesses take them for clutter.
    """
    step, share = problem.scales.steps[-1], problem.priors.noises[1]
    kinematics = Kinematics.guess(problem, step, share * step, _LEAST_STRAY * step)
    start = _start(problem, kinematics, Clutter.guess(problem, windows, priors.FALSE_IN_A_CROWD))
    return replace(start, lives=BirthAndSurvival.guess(problem, 1 - priors.FALSE_IN_A_CROWD))


def _sparse(problem: Problem, windows: Recording) -> list[Settings]:
    """Return settings for a few steady targets among far more false alarms."""
    problem = problem._replace(has_echoes=False)
    guesses = _motions(problem, 2 * problem.scales.spacing / _CROWDED, 0.0)
    start = _start(problem, guesses[0], Clutter.guess(problem, windows, 1.0))
    return [replace(start, kinematics=own, lives=_FEW_LIVES) for own in guesses]


def _linked(blind: Settings, windows: Recording) -> Iterator[Settings]:
    """Yield the settings that make a plain linker's tracks likeliest.

    It is tried at a few gates, and on a flow: where all take much the same step, as along a lane,
    the nearest detection of the next scan is often that of the one behind.
    """
    problem, table = blind.problem, windows.table
    times, states = table.seconds / problem.scales.seconds, np.zeros((windows.ndim, windows.size))
    states[windows.mapping] = np.nan_to_num(table.places)
    linkers = [(steps * problem.scales.steps[-1], gain, np.zeros(2)) for steps, gain in _LINKERS]
    flow, spread = commonest_step(table.looks, times[table.looks], table.places[:2])
    if (speed := np.linalg.norm(flow)) > 2 * spread:
        linkers.append((speed / 2, 0.0, flow))
    tried = set()
    for gate, gain, flow in linkers:
        places = np.ascontiguousarray(table.places[:2] - np.outer(flow, times[table.looks]))
        names = plain_links(table.ends, times, places, float(gate), _MEMORY, gain)
        names += windows.size * table.runs[table.looks]
        tracks = Tracks(windows, names, np.arange(windows.size), states)
        if tracks and (links := (tracks.rows.tobytes(), tracks.sizes.tobytes())) not in tried:
            tried.add(links)
            step = gate / 3 + np.linalg.norm(flow)
            start = replace(blind, kinematics=Kinematics.guess(problem, step, gate / 20, gate / 10))
            found = start.updated(Association.of(tracks))
            vagueness = math.hypot(found.kinematics.noise, found.kinematics.stride_and_stray[1])
            if vagueness < _BY_CHANCE * problem.scales.spacing:
                yield found


def _from_the_strongest(settings: Settings, windows: Recording, best_of: BestOf) -> list[Settings]:
    """Return any settings that the tracks among the strongest detections make likeliest."""
    problem = settings.problem
    if (strong := _sifted(problem, windows, FOR_STARTS.detections)) is None:
        return []
    try:
        scales = Problem.of(strong.recording).scales._replace(unit=problem.scales.unit)
    except NothingToLearnError:
        return []
    own = problem._replace(recording=strong.recording, scales=scales)
    kinds = [*first_starts(own, strong.recording), _sparse(own, strong.recording)]
    start = best_of(kinds, strong.recording, 1)
    if not (tracks := start.found.tracks):
        return []
    values = settings.kinematics.values | start.settings.kinematics.values
    whole = Tracks(windows, tracks.names, strong.rows[tracks.rows], tracks.states)
    settings = replace(settings, kinematics=replace(settings.kinematics, values=values))
    return [settings.updated(Association.of(whole))]


class _Sifted(NamedTuple):
    """Some of a recording's detections."""

    recording: Recording
    rows: Index  # of each, in the whole


def _sifted(problem: Problem, recording: Recording, most: int) -> _Sifted | None:
    """Keep one end of one strength: that at which detections follow one another most closely."""
    tried = []
    for column in (*problem.roles.strength, *problem.suggested.strength):
        values = recording.numbers(column)
        known = values[~np.isnan(values)]
        share = min(_MOST_KEPT, most / max(len(known), 1))
        if share * len(known) >= _LEAST_KEPT:
            low, high = np.quantile(known, [share, 1 - share])
            ends = values < low, values > high
            tried += [_kept(recording, own) for own in ends if own.sum() >= _LEAST_KEPT / 2]
    tried = [own for own in tried if own.recording.coverages[own.recording.busiest].has_places]
    return max(tried, key=lambda own: signs_of_targets(own.recording).sum(), default=None)


def _kept(recording: Recording, is_kept: Mask) -> _Sifted:
    looks = []
    for look, own in zip(recording.looks, np.split(is_kept, recording.table.ends), strict=False):
        looks.append(Look(look.measured.take(own.nonzero()[0]), look.places[:, own], look.run))
    return _Sifted(recording.part(looks, 1.0), is_kept.nonzero()[0])


def _commonest_offsets(problem: Problem, windows: Recording) -> dict[str, Array]:
    """Return the commonest offset of each sensor's detections from those of the reference.

    Only the nearest are paired: further ones would join distinct targets that move alike.
    """
    offsets = {}
    for name in sorted({*offset_sensors(problem)} & {*windows.coverages}):
        differences = _differences(windows, name, reference_sensor(problem), problem.levers(name))
        if differences.size:
            offsets[name] = commonest(differences)[0] / problem.levers(name)
    return offsets


def _differences(recording: Recording, name: str, reference: str, levers: Array) -> Array:
    """Return, as lengths, how far a sensor's detections are from the nearest of another's."""
    table, found = recording.table, [np.zeros((len(levers), 0))]
    if reference not in recording.coverages:
        return found[0]
    looks, others = recording.looks_of(name), recording.looks_of(reference)
    stride = -(-recording.coverages[name].detections // _MOST_DIFFERENCES)
    for at in looks[::stride].tolist():
        scan = recording.looks[at].measured
        lags = np.abs(table.seconds[others] - table.seconds[at])
        other = recording.looks[others[np.lexsort((lags, table.runs[others] != table.runs[at]))[0]]]
        if other.size and scan.detections:
            states = np.zeros((recording.ndim, other.size))
            states[recording.mapping] = np.nan_to_num(other.places)
            model = scan.arrays(scan.groups[0].model)
            pairs = (scan.points[:, :, None] - model(states)[:, None]).reshape(len(levers), -1)
            pairs = (wrap(pairs, model.angles) * levers[:, None]).reshape(
                len(levers), -1, other.size
            )
            nearest = np.square(pairs).sum(axis=0).argmin(axis=1)
            found.append(pairs[:, np.arange(len(nearest)), nearest])
    return np.hstack(found)
