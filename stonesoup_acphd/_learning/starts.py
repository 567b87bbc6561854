"""Where learning begins: blind guesses, a plain linker's tracks, and the strongest detections."""

import math
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from .._maths.arrays import Array, Index, Mask, wrap
from .birth_and_survival import BirthAndSurvival
from .clutter import FalseAlarms
from .detection import DetectionModel
from .features import CueChoice
from .kinematics import Kinematics, offset_sensors, reference_sensor
from .links import commonest, plain_links
from .problem import Problem
from .recording import Look, Recording
from .settings import Settings
from .tracks import Tracks
from .windows import signs_of_targets

_MOST_KEPT = 0.25
_LEAST_KEPT = 50


class Sifted(NamedTuple):
    """Some of a recording's detections."""

    whole: Recording
    recording: Recording
    rows: Index  # of each, in the whole

    def unsifted(self, tracks: Tracks) -> Tracks:
        """Return tracks among them as tracks of the whole."""
        return Tracks(self.whole, tracks.names, self.rows[tracks.rows], tracks.states)


def sifted(problem: Problem, recording: Recording, most: int) -> Sifted | None:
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


def _kept(recording: Recording, is_kept: Mask) -> Sifted:
    looks = []
    for look, own in zip(recording.looks, np.split(is_kept, recording.table.ends), strict=False):
        looks.append(Look(look.measured.take(own.nonzero()[0]), look.places[:, own], look.run))
    return Sifted(recording, recording.part(looks, 1.0), is_kept.nonzero()[0])


_NOISES, _NOISES_OF_REPORTS = (0.06, 0.25, 1.0), (0.03, 0.3)
"""The noise of the blind guesses, as shares of a target's step."""
_FALSE, _FALSE_OF_REPORTS = 0.7, 0.02
"""The share of the detections that they take to be false."""
_CROWDED = 4.0
"""No guess of the noise is above the spacing of the detections over this."""
_LINKERS = (2.0, 0.0), (2.0, 0.6), (0.8, 0.6)
"""The gate of each plain linker, in the longest guess of a step, and its gain on the velocity."""
_BY_CHANCE = 0.35
"""Links that miss by this share of the spacing are no better than chance, and slow to score."""
_MEMORY = 3.5
"""The time units for which it seeks a track."""
_MOST_DIFFERENCES = 600
_STEADY = 0.05
"""The share of its step by which a target strays, if it is to be found in heavy clutter."""
_FEW_LIVES = BirthAndSurvival(deaths=0.02, births=0.1, initial=3)


def first_clutter(
    problem: Problem, recording: Recording, share: float = _FALSE
) -> dict[str, FalseAlarms]:
    """Return each sensor's clutter if some share of a recording's detections is false."""
    share, found = _FALSE_OF_REPORTS if problem.is_reports else share, {}
    for name in problem.recording.coverages:
        own = recording if name in recording.coverages else problem.recording
        alarms = FalseAlarms.of(problem, own, name, np.ones(own.size, dtype=bool))
        found[name] = alarms._replace(rate=share * alarms.rate)
    return found


def blind_starts(
    problem: Problem, clutter: dict[str, FalseAlarms], offsets: Mapping[str, Array] | None = None
) -> list[Settings]:
    """Return settings for each guess of a step, with a noise far below it, below, and as large."""
    shares = _NOISES_OF_REPORTS if problem.is_reports else _NOISES
    widest = max(problem.scales.spacing / _CROWDED, shares[0] * problem.scales.steps[0])
    guesses = [
        Kinematics.guess(problem, step, share * step, max(0.3 * share, 0.05) * step)
        for step, share in product(problem.scales.steps.tolist(), shares)
        if share * step <= widest
    ]
    if problem.given:
        guesses.append(Kinematics.guess(problem, problem.scales.step, None, None))
    guesses = [own.with_offsets(offsets or {}) for own in guesses]
    detection_model, lives = (
        DetectionModel.guess(problem, guesses[0].offsets),
        BirthAndSurvival.guess(problem),
    )
    evidence = CueChoice.guess(problem)
    return [Settings(problem, own, detection_model, clutter, lives, evidence) for own in guesses]


def sparse_starts(problem: Problem, recording: Recording) -> list[Settings]:
    """Return settings for a few steady targets among far more false alarms."""
    clutter = first_clutter(problem, recording, 1.0)
    guesses = [
        Kinematics.guess(problem, step, share * step, _STEADY * step)
        for step, share in product(problem.scales.steps.tolist(), _NOISES)
        if share * step <= 2 * problem.scales.spacing / _CROWDED
    ]
    if not guesses:
        return []
    others = (
        DetectionModel.guess(problem, guesses[0].offsets),
        clutter,
        _FEW_LIVES,
        CueChoice.guess(problem),
    )
    return [Settings(problem, own, *others) for own in guesses]


def linked_starts(blind: Settings, recording: Recording) -> Iterator[Settings]:
    """Yield the settings that make a plain linker's tracks likeliest, at a few gates."""
    problem, table = blind.problem, recording.table
    if problem.is_reports or problem.given:
        return
    times, states = (
        table.seconds / problem.scales.seconds,
        np.zeros((recording.ndim, recording.size)),
    )
    states[recording.mapping] = np.nan_to_num(table.places)
    for steps, gain in _LINKERS:
        gate = steps * float(problem.scales.steps[-1])
        names = plain_links(table.ends, times, table.places[:2].copy(), gate, _MEMORY, gain)
        names += recording.size * table.runs[table.looks]
        if tracks := Tracks(recording, names, np.arange(recording.size), states):
            start = Kinematics.guess(problem, gate / 3, gate / 20, gate / 10)
            found = blind._replace(kinematics=start).updated(
                tracks, tracks.is_free, is_thorough=False
            )
            vagueness = math.hypot(found.kinematics.noise, found.kinematics.stride_and_stray[1])
            if vagueness < _BY_CHANCE * problem.scales.spacing:
                yield found


def with_offsets(settings: Settings, recording: Recording) -> Settings:
    """Give each sensor the commonest offset of its detections from those of the reference.

    One that is wider than the gate makes parallel tracks, from which no trial would find it. Only
    the nearest detections are paired: further ones would join distinct targets that move alike.
    """
    problem, offsets = settings.problem, {}
    for name in {*offset_sensors(problem)} & {*recording.coverages}:
        differences = _differences(recording, name, reference_sensor(problem), problem.levers(name))
        if differences.size:
            offsets[name] = commonest(differences) / problem.levers(name)
    kinematics = settings.kinematics.with_offsets(offsets)
    detection_model = DetectionModel.guess(problem, kinematics.offsets)
    return settings._replace(kinematics=kinematics, detection_model=detection_model)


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
