"""How often targets are detected: by each sensor, and whether they hide from all."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from stonesoup.types.angle import Bearing

from .._extended.extent import spreads_of
from .._maths.arrays import Array, Index, Mask
from .._models import models
from .._models.probabilities import DetectionRate, FieldOfView
from . import priors
from .part import Association, Part
from .problem import Problem
from .rates import spells_of
from .recording import Recording, centre_of
from .rounding import rounded, rounded_places
from .tracks import Tracks

if TYPE_CHECKING:
    from .settings import Settings

_FEW = 30
"""A probability that rests on fewer looks is a guess."""
_CHANCES = np.arange(5, 100) / 100
_FADES = (None, 0.75, 0.5, 0.2)
"""The shares of its range from which a sensor's probability may fade."""
_SAMPLE = 100
"""The detections of other sensors that are tried in a view."""
_WIDE = 4.0
"""The width of a cluster, in spreads."""
_BASE = 5
"""The detections over which a step is measured, so that the jitter counts little."""


class Hiding(NamedTuple):
    """The chances, in one time unit, that a target hides, and that it comes back into sight."""

    hides: float = priors.HIDES
    returns: float = priors.RETURNS


@dataclass(frozen=True)
class Detection(Part):
    """Each sensor's ``prob_detect`` in a scan, and the hiding."""

    chances: dict[str, Any]
    hiding: Hiding | None = None

    @staticmethod
    def guess(problem: Problem, offsets: Mapping[str, Array]) -> "Detection":
        """Make one that is right for few files, but follows the targets of most."""
        recording, seconds = problem.recording, problem.scales.seconds
        if problem.priors.timing.is_partial:
            duration = max(own.seconds for own in recording.coverages.values())
            rate = 1 / min(20 * seconds, max(duration / 3, seconds))
            return ReportRates(dict.fromkeys(recording.coverages, DetectionRate(rounded(rate, 2))))
        if len(recording.coverages) == 1:
            return Detection(dict.fromkeys(recording.coverages, 0.85))
        taken = recording.without_offsets(offsets)
        return Detection({name: _view(taken, name, 0.7, None) for name in taken.coverages})

    def margin(self, problem: Problem) -> float:
        """Return the time units for which a target that is there may well go undetected."""
        return priors.MARGIN

    def opened(self, settings: "Settings") -> "Detection":
        most = priors.OPEN_DETECTED
        chances = {n: own if callable(own) else min(own, most) for n, own in self.chances.items()}
        return replace(self, chances=chances, hiding=self.hiding or Hiding(), is_open=True)

    def updated(self, found: Association, settings: "Settings") -> "Detection":
        """Count the hits and misses between the first and the last detection of each track."""
        problem, tracks, may_hide = settings.problem, found.targets, self.is_open
        hiding, is_hidden, penalty = None, np.zeros(len(tracks.rows), dtype=bool), 0.0
        if problem.given:
            may_hide = models.visibilities(problem.given.predictor.transition_model) is not None
        if may_hide:
            hiding, is_hidden, penalty = _hiding(tracks, problem.scales.seconds)
        chances, guesses = dict(self.chances), set()
        whole = problem.recording.without_offsets(settings.kinematics.offsets)
        for name in tracks.recording.coverages:
            looks, states, is_hit = looks_within(tracks, name, is_hidden)
            if len(self.chances) == 1:
                share = (is_hit.sum() + 1.8) / (len(looks) + 2)
                chances[name] = rounded(
                    np.clip(share, priors.LEAST_DETECTED, priors.MOST_DETECTED), 3
                )
            elif len(looks):
                chances[name] = _best_view(whole, tracks.recording, name, looks, states, is_hit)
            if len(looks) < _FEW or chances[name] == priors.LEAST_DETECTED:
                guesses.add(f"{name}.prob_detect")
        hiding = _behind_others(problem, tracks, hiding)
        return replace(
            self, chances=chances, hiding=hiding, penalty=penalty, guesses=frozenset(guesses)
        )

    def rivals(self, found: Association, settings: "Settings") -> Iterator["Settings"]:
        """Take each spell of hiding for a death and a birth. Wide targets do hide each other."""
        problem, tracks = settings.problem, found.tracks
        if self.hiding and not (problem.given or problem.box or problem.extent):
            is_hidden = _hiding(tracks, problem.scales.seconds)[1]
            cut = Association.of(tracks.relinked(tracks.names + is_hidden.cumsum()))
            detection = replace(self, hiding=None, penalty=0.0)
            yield replace(
                settings, detection=detection, lives=settings.lives.updated(cut, settings)
            )


class ReportRates(Detection):
    """Each sensor's `DetectionRate`, which is that of its slowest targets."""

    def margin(self, problem: Problem) -> float:
        slowest = min(own.rate for own in self.chances.values())
        return max(priors.MARGIN, 1.5 / slowest / problem.scales.seconds)

    def opened(self, settings: "Settings") -> Detection:
        return replace(self, is_open=True)

    def updated(self, found: Association, settings: "Settings") -> Detection:
        if not self.is_open:  # a few reports would not show the slowest targets
            return self
        names = found.targets.recording.coverages
        rates = {name: rate for name in names if (rate := _report_rate(found.targets, name))}
        return replace(self, chances=self.chances | rates)

    def surplus(self, found: Association, settings: "Settings") -> float:
        """Judge the times of each track's reports by its own rate, and not by the slowest."""
        tracks, table = found.tracks, found.tracks.recording.table
        times = table.times[tracks.rows]
        lives, counts = times[tracks.lasts] - times[tracks.firsts], tracks.sizes - 1
        rates = np.array([self.chances[name].rate for name in tracks.recording.coverages])
        is_later = np.diff(tracks.names, prepend=-1) == 0
        stated = (
            np.log(rates[table.sensors[tracks.looks[is_later]]]).sum() - lives.sum() * rates.sum()
        )
        own = (counts + 1) / (lives + (lives.sum() + 1e-6) / (counts.sum() + 1))
        return float(stated - (counts @ np.log(own) - lives @ own))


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
    """Return the hiding if it pays, which hits end a spell of it, and its penalty.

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
    penalty += shares.sum() * math.log(priors.BESIDE_A_DEATH)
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
    return bool(is_seen) and np.mean(is_seen) > priors.NEARLY_ALL


def _report_rate(tracks: Tracks, name: str) -> DetectionRate | None:
    """Return a rate that the slowest targets still reach, and that allows for their silences."""
    own = np.isin(tracks.looks, tracks.recording.looks_of(name))
    times, names = tracks.recording.table.times[tracks.rows[own]], tracks.names[own]
    gaps = [np.diff(part) for part in np.split(times, np.diff(names).nonzero()[0] + 1)]
    waits = [max(own.mean(), own.max() / priors.SILENCE) for own in gaps if len(own)]
    return DetectionRate(rounded(1 / max(np.quantile(waits, 0.95), 1e-6), 2)) if waits else None


def _behind_others(problem: Problem, tracks: Tracks, hiding: Hiding | None) -> Hiding | None:
    """Let a target hide for at least as long as a typical one takes to move by its own width."""
    if problem.box:
        widths = tracks.recording.numbers(problem.box.shape.column)
    elif problem.extent:
        widths = np.full(tracks.recording.size, _WIDE * spreads_of(problem.extent)[0])
    else:
        return hiding
    table, rows = tracks.recording.table, tracks.rows
    early = (tracks.names[_BASE:] == tracks.names[:-_BASE]).nonzero()[0]
    before, after = rows[early], rows[early + _BASE]
    steps = np.linalg.norm(table.places[:2, after] - table.places[:2, before], axis=0)
    spans = widths[before] * (table.times[after] - table.times[before]) / problem.scales.seconds
    paces = steps[spans > 0] / spans[spans > 0]
    pace = max(float(np.median(paces)), priors.SLOWEST_PACE) if len(paces) else 1.0
    hides, returns = hiding or Hiding()
    return Hiding(hides, min(returns, pace))
