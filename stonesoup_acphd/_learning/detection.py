"""How often targets are detected: by each sensor, and whether they hide from all."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.angle import Bearing

from .._maths.arrays import Array, Index, Mask
from .._models import models
from .._models.probabilities import DetectionRate, FieldOfView
from .problem import Problem
from .rates import spells_of
from .recording import Recording, centre_of
from .rounding import rounded, rounded_places
from .tracks import Tracks

_LEAST, _MOST = 0.2, 0.995
"""The prior's range for a lone sensor. Below it, clutter could pass for targets seldom seen."""
_OPEN = 0.95
"""The most for a trial that is to find links across a miss."""
_FEW = 30
"""A probability that rests on fewer looks is a guess."""
_CHANCES = np.arange(5, 100) / 100
_FADES = (None, 0.75, 0.5, 0.2)
"""The shares of its range from which a sensor's probability may fade."""
_SAMPLE, _NEARLY_ALL = 100, 0.9
"""The detections of other sensors that are tried in a view, and the share that it must hold."""
_SILENCE = 3.0
"""The reports that a target may be expected to give in one of the longest silences."""


class Hiding(NamedTuple):
    """The chances, in one time unit, that a target hides, and that it comes back into sight."""

    hides: float = 0.005
    returns: float = 0.1


class DetectionModel(NamedTuple):
    """Each sensor's ``prob_detect``, and the hiding."""

    chances: dict[str, Any]
    hiding: Hiding | None = None
    penalty: float = 0.0
    guesses: frozenset[str] = frozenset()

    @classmethod
    def guess(cls, problem: Problem, offsets: Mapping[str, Array]) -> "DetectionModel":
        """Make one that is right for few files, but follows the targets of most."""
        recording, seconds = problem.recording, problem.scales.seconds
        if problem.is_reports:
            duration = max(own.seconds for own in recording.coverages.values())
            rate = 1 / min(20 * seconds, max(duration / 3, seconds))
            return cls(dict.fromkeys(recording.coverages, DetectionRate(rounded(rate, 2))))
        if len(recording.coverages) == 1:
            return cls(dict.fromkeys(recording.coverages, 0.85))
        taken = recording.without_offsets(offsets)
        return cls({name: _view(taken, name, 0.7, None) for name in taken.coverages})

    def of_timing(self, tracks: Tracks) -> float:
        """Return the log likelihood of the times of some tracks' reports, under the rates.

        It is no part of the score, since a rate is the slowest target's and not the likeliest.
        """
        table, names = tracks.recording.table, [*tracks.recording.coverages]
        times = table.times[tracks.rows]
        lived = float((times[tracks.lasts] - times[tracks.firsts]).sum())
        counts = np.bincount(table.sensors[tracks.looks], minlength=len(names))
        pairs = ((count, self.chances[name]) for name, count in zip(names, counts, strict=True))
        return sum(
            count * math.log(own.rate) - lived * own.rate
            for count, own in pairs
            if isinstance(own, DetectionRate)
        )

    def opened(self) -> "DetectionModel":
        """Return the same with room for misses and for hiding."""
        chances = {n: own if callable(own) else min(own, _OPEN) for n, own in self.chances.items()}
        return self._replace(chances=chances, hiding=self.hiding or Hiding())

    def updated(
        self, problem: Problem, tracks: Tracks, offsets: Mapping[str, Array], is_thorough: bool
    ) -> "DetectionModel":
        """Count the hits and misses between the first and the last detection of each track."""
        names = [*tracks.recording.coverages]
        if problem.is_reports:  # a few reports would not show the slowest targets
            rates = {name: rate for name in names if (rate := _report_rate(tracks, name))}
            return DetectionModel(self.chances | rates) if is_thorough else self
        hiding, is_hidden, penalty = None, np.zeros(len(tracks.rows), dtype=bool), 0.0
        may_hide = is_thorough
        if problem.given:
            may_hide = models.visibilities(problem.given.predictor.transition_model) is not None
        if may_hide:
            hiding, is_hidden, penalty = _hiding(tracks, problem.scales.seconds)
        chances, guesses = dict(self.chances), set()
        whole = problem.recording.without_offsets(offsets)
        for name in names:
            looks, states, is_hit = looks_within(tracks, name, is_hidden)
            if len(self.chances) == 1:
                chances[name] = rounded(
                    np.clip((is_hit.sum() + 1.8) / (len(looks) + 2), _LEAST, _MOST), 3
                )
            elif len(looks):
                chances[name] = _best_view(whole, tracks.recording, name, looks, states, is_hit)
            if len(looks) < _FEW or chances[name] == _LEAST:
                guesses.add(f"{name}.prob_detect")
        return DetectionModel(chances, hiding, penalty, frozenset(guesses))


def looks_within(tracks: Tracks, name: str, is_hidden: Mask) -> tuple[Index, Array, Mask]:
    """Return a sensor's looks within each track, with the state (d, n) and whether it was a hit.

    Those before a hit are left out if the target ``is_hidden`` until then.
    """
    own = tracks.recording.looks_of(name)
    is_first = np.diff(tracks.names, prepend=-1) != 0
    is_own = np.isin(tracks.looks, own)
    starts = np.roll(own.searchsorted(tracks.looks, side="right"), 1)
    counts = (own.searchsorted(tracks.looks) - starts) * ~(is_first | is_hidden)
    after = np.arange(len(counts)).repeat(counts)
    missed = own[(starts - counts.cumsum() + counts)[after] + np.arange(len(after))]
    hits = (is_own & ~is_first & ~np.roll(is_first, -1)).nonzero()[0]
    looks = np.concatenate([tracks.looks[hits], missed])
    return looks, tracks.states[:, np.concatenate([hits, after])], np.arange(len(looks)) < len(hits)


def _hiding(tracks: Tracks, unit: float) -> tuple[Hiding | None, Mask, float]:
    """Return the hiding if it pays its price, which hits end a spell of it, and that price.

    The gaps are counted in the looks of the sensor with the most hits, since a look of one that
    cannot see so far is no miss.
    """
    recording, is_hidden = tracks.recording, np.zeros(len(tracks.rows), dtype=bool)
    table, sensors = recording.table, recording.table.sensors[tracks.looks]
    main = np.bincount(sensors, minlength=1).argmax()
    own = recording.looks_of([*recording.coverages][main])
    step = unit
    if len(recording.coverages) > 1 and len(own) > 1:
        step = max(float(np.median(np.diff(table.seconds[own]))), unit)
    steps = np.diff(table.seconds[tracks.looks]) / step
    pairs = ((np.diff(tracks.names) == 0) & (steps > 0) & (sensors[1:] == main)).nonzero()[0]
    if not len(pairs):
        return None, is_hidden, 0.0
    looks = np.diff(own.searchsorted(tracks.looks, side="right"))
    gaps = np.minimum(np.rint(steps).astype(int), looks)[pairs].clip(1) - 1
    hides, returns, shares, gain = spells_of(gaps)
    penalty = math.log(len(gaps))
    if gain <= penalty:
        return None, is_hidden, 0.0
    is_hidden[pairs + 1] = shares > 0.5
    return Hiding(*(1 - (1 - own) ** (unit / step) for own in (hides, returns))), is_hidden, penalty


def _best_view(
    whole: Recording, recording: Recording, name: str, looks: Index, states: Array, is_hit: Mask
) -> FieldOfView:
    """Return the field of view and the probability that make some hits and misses likeliest."""
    scans = [recording.looks[at].measured for at in looks.tolist()]
    poses = [(() if s.position is None else tuple(s.position.tolist()), s.heading) for s in scans]
    numbers = {pose: at for at, pose in enumerate(dict.fromkeys(poses))}
    index, tried = np.array([numbers[pose] for pose in poses]), []
    for fade in _FADES if recording.coverages[name].has_places else _FADES[:1]:
        view, seen = _view(whole, name, 1.0, fade), np.zeros((len(looks), 1))
        for (position, heading), at in numbers.items():
            place = np.array(position) if position else None
            seen[index == at, 0] = view(states[:, index == at], place, heading)
        chances = np.where(is_hit[:, None], seen * _CHANCES, 1 - seen * _CHANCES)
        logs = np.log(chances.clip(1e-4)).sum(axis=0) - 0.5 * math.log(len(looks)) * bool(fade)
        view.probability = float(_CHANCES[logs.argmax()])
        tried.append((logs.max(), view))
    return max(tried, key=lambda pair: pair[0])[1]


def _view(recording: Recording, name: str, probability: float, fade: float | None) -> FieldOfView:
    """Return a field of view that holds all of a sensor's detections."""
    coverage, table = recording.coverages[name], recording.table
    shape: dict[str, Any] = {"probability": probability, "mapping": tuple(recording.mapping[:2])}
    for row, kind in enumerate(models.output_kinds(coverage.model)):
        if kind is Bearing and np.ptp(coverage.bounds[row]) < 2 * np.pi - 1e-6:
            shape["bearing_limits"] = rounded(coverage.bounds[row]).tolist()
    if not coverage.has_places:
        return FieldOfView(**shape)
    looks = recording.of(name)
    places = table.places[:2, np.isin(table.looks, recording.looks_of(name))]
    centres = np.repeat([*map(centre_of, looks)], [look.size for look in looks], axis=0)
    if next(look for look in looks if look.size).measured.position is None:
        middle = 0.5 * (places.min(axis=1) + places.max(axis=1))
        centres = rounded_places(middle, np.ptp(coverage.bounds))
        shape["position"] = centres.tolist()
    reach = rounded(1.02 * np.linalg.norm(places.T - centres, axis=1).max())
    if not reach:  # one place tells nothing of it
        return FieldOfView(**shape)
    view = FieldOfView(**shape, max_range=reach, fade_range=fade and rounded(fade * reach))
    if _sees_all(view, recording, name):
        return FieldOfView(probability, mapping=shape["mapping"])
    return view


def _sees_all(view: FieldOfView, recording: Recording, name: str) -> bool:
    """Tell whether a sensor's view holds nearly all that the others detect.

    It then has no limits and does not fade, like a lone sensor: a target that leaves must end.
    """
    table, own = recording.table, recording.looks_of(name)
    rows = (~np.isin(table.looks, own) & np.isfinite(table.places[0])).nonzero()[0]
    rows = rows[:: 1 + len(rows) // _SAMPLE]
    states = np.zeros((recording.ndim, len(rows)))
    states[recording.mapping] = np.nan_to_num(table.places[:, rows])
    nearest = own[own.searchsorted(table.looks[rows]).clip(max=len(own) - 1)]
    scans = (recording.looks[at].measured for at in nearest.tolist())
    is_seen = [
        view(state[:, None], scan.position, scan.heading)[0] > 0
        for state, scan in zip(states.T, scans, strict=True)
    ]
    return bool(is_seen) and np.mean(is_seen) > _NEARLY_ALL


def _report_rate(tracks: Tracks, name: str) -> DetectionRate | None:
    """Return a rate that the slowest targets still reach, and that allows for their silences."""
    own = np.isin(tracks.looks, tracks.recording.looks_of(name))
    times, names = tracks.recording.table.times[tracks.rows[own]], tracks.names[own]
    gaps = [np.diff(part) for part in np.split(times, np.diff(names).nonzero()[0] + 1)]
    waits = [max(own.mean(), own.max() / _SILENCE) for own in gaps if len(own)]
    return DetectionRate(rounded(1 / max(np.quantile(waits, 0.95), 1e-6), 2)) if waits else None
