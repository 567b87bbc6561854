"""Telling real tracks from ghosts: the second class of target, which is followed and not reported.

Ghosts are false detections that recur and move, such as a detector's, or a radar's reflections of
a cloud of points. They have their own share of the births, and their own length of life.

The detections on no track show what false strengths look like, and they alone do. If ghosts had
strengths of their own, the fit would part near targets from far ones, and call the far ones ghosts.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from .._maths.arrays import Index, Mask, Vector
from . import priors
from .curves import change_point
from .tracks import Tracks

_ROUNDS = 6
_FEW = 4
_USUAL = 0.9
"""No track counts as longer than this quantile, since a few ghosts, such as a pole, never end."""
_LEAST_SEEN = 0.25
"""The least share of a life that the windows are taken to show. Of targets that outlast them, the
faint ones would else seem short-lived by a few breaks."""


class Ghosts(NamedTuple):
    """The ghosts among some tracks."""

    is_ghost: Mask
    share: float
    logs: Vector
    """The log odds of being real that a detection adds, at each of some values."""
    life: float
    """Their mean number of detections."""

    def longest(self, tracks: Tracks) -> int | None:
        """Return the detections beyond which a track is none of them, if the windows show that."""
        window = np.median(np.unique(tracks.recording.table.runs, return_counts=True)[1])
        if priors.SHOWN_LIVES * np.quantile(tracks.sizes[self.is_ghost], _USUAL) > window:
            return None
        return round(priors.LONGEST_GHOST * self.life)


class _Sample(NamedTuple):
    """The strengths on some tracks and on none, and those at which a curve may bend."""

    names: Index  # the track of each of the first
    sizes: Vector  # the detections of each track
    seen: Vector
    false: Vector
    knots: Vector


class _Kinds(NamedTuple):
    """Real tracks and ghosts, each of which has a geometric number of detections."""

    share: float  # of the real
    real_size: float
    ghost_size: float

    @classmethod
    def of(cls, realities: Vector, sizes: Vector) -> "_Kinds":
        real, ghosts = realities.sum(), (1 - realities).sum()
        return cls(
            (real + 1) / (len(sizes) + 2),
            (realities @ sizes + sizes.mean() + 1) / (real + 1),
            ((1 - realities) @ sizes + sizes.mean() + 1) / (ghosts + 1),
        )

    @property
    def lasting(self) -> float:
        """The log odds of being real that each further detection adds."""
        return math.log((1 - 1 / self.real_size) / (1 - 1 / self.ghost_size))

    def odds(self, sizes: Vector) -> Vector:
        """Return the log odds that tracks with so many detections are real."""
        ending = math.log(self.ghost_size / self.real_size)
        return logit(self.share) + ending + (sizes - 1) * self.lasting


def ghosts_among(
    tracks: Tracks, values: Vector, is_false: Mask, knots: Vector, may_flicker: bool
) -> Ghosts | None:
    """Find the ghosts by a recording's strengths (N,), or None if the data bear out none.

    Ghosts that ``may_flicker`` can be told by that too, as a detector's boxes and the reflections
    of a cloud of points can. With other sensors, the far targets flicker as much.
    """
    is_known = ~np.isnan(values)
    own, values = is_known[tracks.rows], values.clip(knots[0], knots[-1])
    seen, false = values[tracks.rows[own]], values[is_known & is_false]
    is_confidence, rises = _has_ceiling(seen, false), seen.mean() > false.mean()
    way = priors.GHOST_WAY_OF_A_CONFIDENCE if is_confidence else priors.GHOST_WAY
    is_signed = may_flicker and rises and false.mean() < 0
    ways = way, priors.FURTHEST_GHOST_WAY if is_signed else way
    if not is_confidence:
        seen, false, knots = _stabilised(seen, false, knots)

    sample = _Sample(tracks.names[own], tracks.sizes.astype(float), seen, false, knots)
    ghosts = _parted(sample, ways, math.inf)
    if may_flicker and not is_signed:
        ghosts = _with_the_flickering(ghosts, sample, tracks, is_known)
    if is_confidence and rises and knots[0] >= 0 and ghosts.share < priors.MOST_GHOSTS:
        ghosts = _parted(sample, ways, priors.CONFIDENT * knots[-1])
    if ghosts.is_ghost.sum() < _FEW or ghosts.is_ghost.all():
        return None
    is_shorter = priors.SHORTER * _life(tracks, ghosts.is_ghost) <= _life(tracks, ~ghosts.is_ghost)
    return ghosts if is_shorter else None


def _with_the_flickering(ghosts: Ghosts, sample: _Sample, tracks: Tracks, is_known: Mask) -> Ghosts:
    """Move the boundary on to the strength at which detections stop flickering.

    That is the same on any scale, whereas a bent scale misleads a share of the way. But weak
    targets flicker too, so it holds only if the further ghosts live more like ghosts than targets.
    """
    values = np.append(sample.seen, sample.false)
    is_steady = _steadiness(tracks, is_known) > priors.STEADY
    outcomes = np.append(is_steady[sample.names], np.zeros(len(sample.false)))
    more = _parted(sample, (0, 1), math.inf, change_point(values, outcomes))
    kinds = more.is_ghost & ~ghosts.is_ghost, ~more.is_ghost
    if not all(own.any() for own in kinds):
        return ghosts
    further, long = (_life(tracks, own) for own in kinds)
    short = _life(tracks, ghosts.is_ghost) if ghosts.is_ghost.any() else 1  # as a false alarm is
    return more if further / short < long / further else ghosts


def _steadiness(tracks: Tracks, is_known: Mask) -> Vector:
    """Return the share of each track's strengths that have another in the very next scan."""
    own, looks = is_known[tracks.rows], np.unique(tracks.recording.table.looks[is_known])
    names, scans = tracks.names[own], looks.searchsorted(tracks.looks[own])
    follows = (np.diff(names) == 0) & (np.diff(scans) == 1)
    return np.bincount(names[1:], follows, len(tracks.sizes)) / tracks.sizes


def _life(tracks: Tracks, is_kind: Mask) -> float:
    """Return the mean number of detections in the whole life of some tracks."""
    sizes = tracks.sizes[is_kind]
    size = np.minimum(sizes, np.quantile(sizes, _USUAL)).mean()
    return float(size / max(tracks.seen_ends[is_kind].mean(), _LEAST_SEEN))


def _parted(sample: _Sample, ways: tuple[float, float], highest: float, aim: float = 0.0) -> Ghosts:
    """Part the tracks, with the two kinds of strength as Gaussians of one width.

    The boundary lies as near to the ``aim`` as some ``ways`` allow, and not above the ``highest``.
    """
    names, sizes, seen, false, knots = sample
    realities, kinds = np.ones(len(sizes)), _Kinds(0.5, sizes.mean() + 1, sizes.mean() + 1)
    for _ in range(_ROUNDS):
        weights = realities[names] + 1e-9
        mean = np.average(seen, weights=weights)
        variance = (np.average((seen - mean) ** 2, weights=weights) + false.var()) / 2
        lead = mean - false.mean()
        slope = lead / (variance + 1e-6 * np.ptp(knots) ** 2)
        limits = sorted(false.mean() + way * lead for way in ways)
        boundary = min(np.clip(aim, *limits), highest)
        logs = np.bincount(names, slope * (seen - boundary), len(sizes))
        realities = expit(kinds.odds(sizes) + logs)
        kinds = _Kinds.of(realities, sizes)
    logs = slope * (knots - boundary) + kinds.lasting
    return Ghosts(realities < 0.5, 1 - kinds.share, logs, kinds.ghost_size)


def _has_ceiling(seen: Vector, false: Vector) -> bool:
    """Tell whether the best values crowd at a bound, as a confidence's do on any scale."""
    sign = 1 if seen.mean() >= false.mean() else -1
    good, best = np.quantile(sign * seen, [0.9, 0.99])
    return bool(best - good < priors.CEILING * (good - sign * false.mean()))


def _stabilised(*parts: Vector) -> list[Vector]:
    """Take logs of values like a power, if the first two parts are then more alike in width."""
    every = np.concatenate(parts)
    if every.min() <= 0 <= every.max():
        return [*parts]

    def unlikeness(own: list[Vector]) -> float:
        narrow, wide = sorted(part.std() for part in own[:2])
        return 1 - narrow / (wide or 1)

    return min([*parts], [np.log(np.abs(part)) for part in parts], key=unlikeness)
