"""Where learning begins: blind guesses scaled to the detections, and a plain linker's links."""

import math
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from ..._maths.arrays import Array, wrap
from ..._maths.fitting.links import commonest, plain_links
from .parts.cue_choice import CueChoice
from .parts.false_alarms import FalseAlarms
from .parts.kinematics import Kinematics, offset_sensors, reference_sensor
from .parts.lives import Lives
from .parts.sightings import Sightings
from .recording import Recording
from .settings import Settings
from .task import Task
from .tracks import Tracks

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
_FEW_LIVES = Lives(deaths=0.02, births=0.1, initial=3)


def first_clutter(
    task: Task, recording: Recording, share: float = _FALSE
) -> dict[str, FalseAlarms]:
    """Return each sensor's clutter if some share of a recording's detections is false."""
    share, found = _FALSE_OF_REPORTS if task.is_reports else share, {}
    for name in task.recording.coverages:
        own = recording if name in recording.coverages else task.recording
        alarms = FalseAlarms.of(task, own, name, np.ones(own.size, dtype=bool))
        found[name] = alarms._replace(rate=share * alarms.rate)
    return found


def blind_starts(
    task: Task, clutter: dict[str, FalseAlarms], offsets: Mapping[str, Array] | None = None
) -> list[Settings]:
    """Return settings for each guess of a step, with a noise far below it, below, and as large."""
    shares = _NOISES_OF_REPORTS if task.is_reports else _NOISES
    widest = max(task.scales.spacing / _CROWDED, shares[0] * task.scales.steps[0])
    guesses = [
        Kinematics.guess(task, step, share * step, max(0.3 * share, 0.05) * step)
        for step, share in product(task.scales.steps.tolist(), shares)
        if share * step <= widest
    ]
    if task.given:
        guesses.append(Kinematics.guess(task, task.scales.step, None, None))
    guesses = [own.with_offsets(offsets or {}) for own in guesses]
    sightings, lives = Sightings.guess(task, guesses[0].offsets), Lives.guess(task)
    evidence = CueChoice.guess(task)
    return [Settings(task, own, sightings, clutter, lives, evidence) for own in guesses]


def sparse_starts(task: Task, recording: Recording) -> list[Settings]:
    """Return settings for a few steady targets among far more false alarms."""
    clutter = first_clutter(task, recording, 1.0)
    guesses = [
        Kinematics.guess(task, step, share * step, _STEADY * step)
        for step, share in product(task.scales.steps.tolist(), _NOISES)
        if share * step <= 2 * task.scales.spacing / _CROWDED
    ]
    if not guesses:
        return []
    others = Sightings.guess(task, guesses[0].offsets), clutter, _FEW_LIVES, CueChoice.guess(task)
    return [Settings(task, own, *others) for own in guesses]


def linked_starts(blind: Settings, recording: Recording) -> Iterator[Settings]:
    """Yield the settings that make a plain linker's tracks likeliest, at a few gates."""
    task, table = blind.task, recording.table
    if task.is_reports or task.given:
        return
    times, states = table.seconds / task.scales.seconds, np.zeros((recording.ndim, recording.size))
    states[recording.mapping] = np.nan_to_num(table.places)
    for steps, gain in _LINKERS:
        gate = steps * float(task.scales.steps[-1])
        names = plain_links(table.ends, times, table.places[:2].copy(), gate, _MEMORY, gain)
        names += recording.size * table.runs[table.looks]
        if tracks := Tracks(recording, names, np.arange(recording.size), states):
            start = Kinematics.guess(task, gate / 3, gate / 20, gate / 10)
            found = blind._replace(kinematics=start).updated(
                tracks, tracks.is_free, is_thorough=False
            )
            vagueness = math.hypot(found.kinematics.noise, found.kinematics.stride_and_stray[1])
            if vagueness < _BY_CHANCE * task.scales.spacing:
                yield found


def with_offsets(settings: Settings, recording: Recording) -> Settings:
    """Give each sensor the commonest offset of its detections from those of the reference.

    One that is wider than the gate makes parallel tracks, from which no trial would find it. Only
    the nearest detections are paired: further ones would join distinct targets that move alike.
    """
    task, offsets = settings.task, {}
    for name in {*offset_sensors(task)} & {*recording.coverages}:
        differences = _differences(recording, name, reference_sensor(task), task.levers(name))
        if differences.size:
            offsets[name] = commonest(differences) / task.levers(name)
    kinematics = settings.kinematics.with_offsets(offsets)
    sightings = Sightings.guess(task, kinematics.offsets)
    return settings._replace(kinematics=kinematics, sightings=sightings)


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
