"""Whether new tracks come from others, judged on tracks that were made without that idea.

A first detection is a birth, at the density of the other first detections about it. Or it is a
child of a track nearby. Under spawning that track goes on as usual. Under division it steps aside
as the other child, and it is their midpoint that goes on as usual. The score of each model is the
log likelihood that this mixture gains, less what the same events gain with time turned round.
"""

import math
from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import digamma, gammaln

from .._filters.spawning import Division
from .._maths.arrays import TINY, Array, Index, Matrix, Vector
from .._maths.families import log_shell
from . import priors
from .lineage import Lineage, chance_of, spawning
from .rounding import rounded
from .tracks import Tracks

if TYPE_CHECKING:
    from .settings import Settings

_STEPS = 4
"""The last steps from which a track's next is foretold."""
_PARENTS, _NEIGHBOURS = 3, 4
"""The tracks that are tried as each one's parent, and the births that give the density at one."""
_TAIL = 4
"""The degrees of freedom of Student's law for a residual."""
_SHARES, _SPREADS, _SHIFTS = (
    np.array([0.25, 0.5, 0.75, 0.95]),
    priors.DISTANCE_SPREADS,
    (1.0, 2.0, 4.0),
)
"""The values that are tried: of the children among the births, of the spread of their distance,
and of their midpoint's residual over the usual one."""


class _Births(NamedTuple):
    """The first detections of n tracks, each beside P tracks of the scan before."""

    apart: Array  # (k, n, P), from the detection that would be its sibling
    residuals: Array  # (k, n, P), of that sibling, in deviations
    middles: Array  # (k, n, P), likewise of their midpoint
    weights: Array  # (n, P), the chance to pick that track, over the density of births there
    deviation: float


class _Fit(NamedTuple):
    gain: float
    children: float
    distance: float
    spread: float
    shift: float


def likeliest_lineage(tracks: Tracks, settings: "Settings") -> Lineage:
    """Return the kind that the user names or that scores best, with first values."""
    problem, asked = settings.problem, settings.problem.roles.lineage
    is_settled = problem.given or problem.priors.timing.is_partial
    if asked == "none" or (is_settled and not asked):
        return Lineage()
    forwards, backwards = (_births(tracks, way, settings.kinematics.noise) for way in (1, -1))
    scored = []
    for kind, shifts in ("spawning", (0.0,)), ("division", _SHIFTS):
        fit = (
            _fitted(forwards, shifts)
            if forwards
            else _Fit(0, 1, 4 * problem.scales.step, _SPREADS[1], 0)
        )
        merges = _mixture(backwards, *fit[2:]).gain if backwards else 0.0
        penalty = priors.EVIDENCE + (3 + bool(fit.shift)) / 2 * math.log1p(fit.children)
        scored.append(
            (kind == asked, fit.gain - priors.MERGES * max(merges, 0) - penalty, kind, fit)
        )
    _, score, kind, (_, children, distance, spread, shift) = max(scored)
    if score <= 0 and not asked:
        return Lineage()
    chance, mapping = chance_of(children, tracks, settings), tuple(tracks.recording.mapping)
    if kind == "spawning":
        variance = distance**2 * math.exp(2 * spread**2) / len(mapping)
        return Lineage(spawning(chance, variance, settings))
    extra = forwards.deviation * math.sqrt(shift**2 - 1) if forwards else 0.0
    return Lineage(Division(chance, rounded(distance, 2), spread, rounded(extra, 2), mapping))


def _fitted(births: _Births, shifts: tuple[float, ...]) -> _Fit:
    """Return the best mixture on a grid. A shift of 0 stands for spawning."""
    nearest = np.linalg.norm(births.apart, axis=0).min(axis=1).clip(births.deviation)
    distances = np.unique(np.quantile(nearest, [0.1, 0.3, 0.5, 0.7, 0.9])).tolist()
    return max(_mixture(births, *own) for own in product(distances, _SPREADS, shifts))


def _mixture(births: _Births, distance: float, spread: float, shift: float) -> _Fit:
    """Return what one kind of event gains, at its best share among the births."""
    ndim, count, _ = births.apart.shape
    logs = log_shell(births.apart, distance, spread)
    if shift:
        logs += _log_student(births.middles / shift) - ndim * math.log(shift)
        logs -= _log_student(births.residuals)
    ratios = (births.weights * np.exp(logs)).sum(axis=1)
    gains = np.log1p(np.outer(_SHARES, ratios - 1)).sum(axis=1)
    return _Fit(gains.max(), count * _SHARES[gains.argmax()], distance, spread, shift)


def _log_student(residuals: Array) -> Array:
    return -(_TAIL + len(residuals)) / 2 * np.log1p(np.square(residuals).sum(axis=0) / _TAIL)


def _births(tracks: Tracks, way: int, noise: float) -> _Births | None:
    """Return those that the busiest sensor saw, with time running one ``way``; None if too few."""
    recording = tracks.recording
    table, looks = recording.table, recording.looks_of(recording.busiest)
    hits = (np.isin(tracks.looks, looks) & np.isfinite(table.places[0, tracks.rows])).nonzero()[0][
        ::way
    ]
    names, places = tracks.names[hits], table.places[:, tracks.rows[hits]]
    numbers = np.arange(len(looks)) + len(looks) * table.runs[looks]  # so that runs lie far apart
    scans = way * numbers[looks.searchsorted(tracks.looks[hits])]
    is_first = np.diff(names, prepend=-1) != 0
    is_late = np.isin(scans - math.ceil(priors.MARGIN), way * numbers)
    new = (is_first & is_late).nonzero()[0]
    goes_on = np.append(~is_first[1:] & (np.diff(scans) == 1), False)
    if len(new) <= _NEIGHBOURS or goes_on.sum() <= 2 * _STEPS:
        return None
    forecasts = _forecasts(places, scans, is_first, goes_on.nonzero()[0])
    errors = (np.roll(places, -1, 1) - forecasts)[:, goes_on]
    deviations = (np.median(np.abs(errors), axis=1) / 0.74).clip(noise)[
        :, None, None
    ]  # under that law

    far = 4 * float(np.ptp(np.hstack([places, forecasts]), axis=1).max())
    sought = np.vstack([places[:, new], far * scans[new]]).T
    parents = cKDTree(np.vstack([forecasts, far * (scans + 1)]).T).query(sought, _PARENTS)[1]
    mirrors = np.dstack(
        [*(2 * forecasts[:, parents] - places[:, new, None]), far * (scans[parents] + 1)]
    )
    others = new[cKDTree(sought).query(mirrors, 2)[1]]
    others = np.where(others[..., 0] == new[:, None], others[..., 1], others[..., 0])
    siblings = np.where(goes_on[parents], parents + 1, others)
    is_possible = (scans[parents] + 1 == scans[new, None]) & (scans[siblings] == scans[new, None])
    ordered = np.sort(scans)
    crowds = ordered.searchsorted(scans[new] - 1, "right") - ordered.searchsorted(scans[new] - 1)
    apart, residuals = (
        places[:, new, None] - places[:, siblings],
        places[:, siblings] - forecasts[:, parents],
    )
    return _Births(
        apart,
        residuals / deviations,
        (residuals + apart / 2) / deviations,
        is_possible / (crowds.clip(1) * _densities(places[:, new], noise))[:, None],
        float(deviations.mean()),
    )


def _forecasts(places: Matrix, scans: Index, is_first: Array, going_on: Index) -> Matrix:
    """Return where each hit's track will be a scan later, by a regression on its last steps."""
    steps = np.diff(places, prepend=0) / np.diff(scans, prepend=0).clip(1) * ~is_first
    every = np.arange(len(scans))
    second = np.minimum(np.maximum.accumulate(every * is_first) + 1, every)
    past = np.stack([steps[:, np.maximum(every - lag, second)] for lag in range(_STEPS)], axis=-1)
    factors = np.linalg.lstsq(
        past[:, going_on].reshape(-1, _STEPS), steps[:, going_on + 1].ravel(), rcond=None
    )[0]
    return places + past @ factors


def _densities(places: Matrix, least: float) -> Vector:
    """Return the density of some places at each, from the distance to its nearest few."""
    ndim, count = places.shape
    radii = cKDTree(places.T).query(places.T, [_NEIGHBOURS + 1])[0][:, 0].clip(least + TINY)
    ball = ndim / 2 * math.log(math.pi) - gammaln(ndim / 2 + 1)
    return np.exp(digamma(_NEIGHBOURS) - ball) / (count * radii**ndim)
