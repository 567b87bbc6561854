"""A strength, learned from the detections on tracks beside those on none."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import logit

from .._maths.arrays import Mask, Vector
from .._maths.feature_values import STRONGEST
from .._models.clusters import COUNT
from .._models.strengths import StrengthCurve
from .curves import Curve, mixed_gain, ratio_curve
from .ghosts import ghosts_among
from .part import Association, Part
from .recording import Recording
from .rounding import rounded, rounded_places
from .tracks import LEAST_HITS, Tracks

if TYPE_CHECKING:
    from .settings import Settings

_FEW = 15
"""The false detections, and those on tracks, that it takes to compare them."""


class FittedStrength(NamedTuple):
    """A strength, the log likelihood that it gains, and the part of that which it costs."""

    feature: StrengthCurve
    gain: float
    penalty: float


@dataclass(frozen=True)
class Strengths(Part):
    """The evidence of whether a detection is a target's at all."""

    fits: tuple[FittedStrength, ...] = ()

    @property
    def features(self) -> list[StrengthCurve]:
        """As an updater takes them."""
        return [own.feature for own in self.fits]

    def updated(self, found: Association, settings: "Settings") -> "Strengths":
        """Fit each sensor's named strengths; if it has none, the best of the others."""
        problem, (tracks, _, is_false) = settings.problem, found
        sensors, kept = [*problem.recording.coverages], list[FittedStrength]()
        for sensor in sensors if len(sensors) > 1 else [None]:
            fits: dict[bool, list[FittedStrength]] = {True: [], False: []}
            for column, is_named in problem.candidates("strength"):
                values = tracks.recording.numbers(column, sensor)
                may_flicker = bool(problem.box) or column == COUNT
                if fit := fitted_strength(
                    column, sensor, values, tracks, is_false, may_flicker, self.is_open
                ):
                    fits[is_named].append(fit)
            kept += fits[True] or sorted(fits[False], key=lambda own: -own.gain)[:1]
        return replace(self, fits=tuple(kept), penalty=sum(own.penalty for own in kept))

    def without_ghosts(self, tracks: Tracks) -> Tracks:
        """Return those that the tracker would report, or all if that leaves none."""
        is_real = np.ones(len(tracks), dtype=bool)
        for own in self.features:
            if own.ghosts:
                is_likely = _log_ratios_of(own, tracks) > logit(own.ghosts)
                is_real &= is_likely | (tracks.sizes > (own.longest_ghost or math.inf))
        return tracks if is_real.all() else tracks.those(is_real) or tracks

    def rightly_reported(self, found: Association, settings: "Settings") -> Tracks:
        """Return some tracks, less any ghosts that these strengths do not yet know of."""
        if not self.is_open or any(own.ghosts for own in self.features):
            return found.tracks
        return self.updated(found, settings).without_ghosts(found.tracks)

    def surplus(self, found: Association, settings: "Settings") -> float:
        """The filter takes the strengths against those of false alarms.

        They gain some of that with no tracks, as a plain mixture. A curve with ghosts is a rule for
        telling those apart and no ratio of densities, so it counts by what that ratio gained.
        """
        surplus = 0.0
        for own, gain, _ in self.fits:
            if own.ghosts:
                logs = math.log1p(-own.ghosts) + _log_ratios_of(own, found.tracks)
                surplus += np.logaddexp(logs, math.log(own.ghosts)).sum() - gain
            else:
                surplus += mixed_gain(_log_ratios(own, found.tracks.recording))
        return surplus


def _log_ratios(strength: StrengthCurve, recording: Recording) -> Vector:
    values = recording.numbers(strength.column, strength.sensor)
    return np.nan_to_num(strength.log_ratios(values)).clip(-STRONGEST, STRONGEST)


def _log_ratios_of(strength: StrengthCurve, tracks: Tracks) -> Vector:
    logs = _log_ratios(strength, tracks.recording)[tracks.rows]
    return np.bincount(tracks.names, logs, len(tracks))


def fitted_strength(
    column: str,
    sensor: str | None,
    values: Vector,
    tracks: Tracks,
    is_false: Mask,
    may_flicker: bool,
    may_have_ghosts: bool = True,
) -> FittedStrength | None:
    """Fit a strength to a recording's values (N,). None if they do not mark the targets."""
    curve = _paying_curve(values, tracks, is_false)
    if curve is None:  # most false detections may recur, or two sensors may see them
        is_false = is_false | _on_brief_tracks(tracks)
        curve = _paying_curve(values, tracks, is_false)
    if curve is None:
        return None
    (knots, logs, gain), penalty = curve, _penalty(curve, values)

    def feature(logs: Vector, **ghosts: float | None) -> StrengthCurve:
        places = rounded_places(knots, np.diff(knots).min()).tolist()
        logs = np.round(logs, 2)
        return StrengthCurve(column, places, logs.tolist(), sensor=sensor, **ghosts)

    found = may_have_ghosts and ghosts_among(tracks, values, is_false, knots, may_flicker)
    if not found:
        return FittedStrength(feature(logs), gain, penalty)
    share, longest = rounded(min(found.share, 0.99), 2), found.longest(tracks)
    return FittedStrength(feature(found.logs, ghosts=share, longest_ghost=longest), gain, penalty)


def _paying_curve(values: Vector, tracks: Tracks, is_false: Mask) -> Curve | None:
    """Return the ratio of the values on tracks to the false ones, if it pays its penalty."""
    is_known = ~np.isnan(values)
    is_seen, is_unseen = (own[is_known] for own in (~tracks.is_free & ~is_false, is_false))
    if min(is_seen.sum(), is_unseen.sum()) < _FEW:
        return None
    curve = ratio_curve(values[is_known], 1.0 * is_seen, 1.0 * is_unseen)
    return curve if curve.gain > _penalty(curve, values) else None


def _penalty(curve: Curve, values: Vector) -> float:
    return 0.5 * len(curve.values) * math.log((~np.isnan(values)).sum())


def _on_brief_tracks(tracks: Tracks) -> Mask:
    """Tell which detections are on a track that was seen at too few times to show a target."""
    is_later = np.diff(tracks.recording.table.seconds[tracks.looks], prepend=0) > 0
    is_later[tracks.firsts] = True
    is_brief = np.bincount(tracks.names, is_later) <= LEAST_HITS
    return np.bincount(tracks.rows, is_brief[tracks.names], tracks.recording.size) > 0
