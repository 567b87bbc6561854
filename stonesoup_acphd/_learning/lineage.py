"""The values of a division or of a spawning, from the families that the smoother has found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import chdtri

from .._filters.spawning import Division, Spawn, Spawning
from .._maths.arrays import Array, Index, Matrix
from .._models.traits import NumericTrait
from . import priors
from .kinematics import velocities_of
from .part import Association, Part
from .residuals import next_scan_hits, residuals_of
from .roles import is_a_size
from .rounding import rounded
from .tracks import Tracks

if TYPE_CHECKING:
    from .settings import Settings

_FEW = 3
"""Values that rest on fewer events stay as they were, and are a guess."""
_LEAST_SIZE_SPREAD = 0.05


@dataclass(frozen=True)
class Lineage(Part):
    """How targets come from others, if they do. `kinship` settles that, and gives first values."""

    spawn: Spawn | None = None

    def updated(self, found: Association, settings: "Settings") -> "Lineage":
        if self.spawn is None:
            return self
        tracks = found.targets
        children = (tracks.parents >= 0).nonzero()[0]
        children = children[tracks.parents[children].argsort(kind="stable")]
        parents, firsts = tracks.parents[children], tracks.firsts[children]
        if self.spawn.ends_parent:
            pairs = (np.diff(parents) == 0).nonzero()[0]
            parents, firsts = parents[pairs], np.array([firsts[pairs], firsts[pairs + 1]])
        if len(parents) < _FEW or np.isnan(tracks.recording.table.places[0]).any():
            return Lineage(self.spawn, guesses=frozenset({"spawn"}))
        probability = chance_of(len(parents), tracks, settings)
        if self.spawn.ends_parent:
            return Lineage(_division(probability, tracks, parents, firsts, settings))
        offsets = residuals_of(tracks, parents, firsts, settings)
        return Lineage(spawning(probability, float(np.square(offsets).mean()), settings))


def chance_of(events: float, tracks: Tracks, settings: "Settings") -> float:
    """Return that of an event in a time unit, if some tracks have so many."""
    times = tracks.recording.table.times[tracks.rows] / settings.problem.scales.seconds
    return rounded(events / ((times[tracks.lasts] - times[tracks.firsts]).sum() + 2 * events), 2)


def spawning(probability: float, variance: float, settings: "Settings") -> Spawning:
    """Return one whose child has some variance, along each axis, about its parent a time unit on.

    It leaves by its velocity if targets have inertia, and else it is set down there.
    """
    problem = settings.problem
    rows, variances = problem.recording.mapping, np.zeros(problem.recording.ndim)
    if settings.kinematics.has_inertia and (velocities := velocities_of(problem)):
        rows, variance = np.concatenate(velocities).tolist(), variance / problem.scales.seconds**2
    variances[rows] = rounded(variance, 2)
    return Spawning(probability, np.diag(variances))


def _division(
    probability: float, tracks: Tracks, parents: Index, firsts: Array, settings: "Settings"
) -> Division:
    """Fit one to some parents' last hits, and the first hits (2, n) of their children."""
    one, other = (residuals_of(tracks, parents, own, settings) for own in firsts)
    logs = np.log(np.linalg.norm(one - other, axis=0).clip(settings.kinematics.noise))
    hits, drifts = next_scan_hits(tracks), tracks.events.drifts[tracks.recording.mapping]
    usual = residuals_of(tracks, hits - 1, hits, settings) - drifts[:, tracks.rows[hits]]
    middles = (one + other) / 2 - drifts[:, tracks.rows[firsts]].mean(axis=1)
    shift = np.sqrt(max(_variance(middles) - _variance(usual), 0))
    spread = np.clip(np.ptp(np.quantile(logs, [0.16, 0.84])) / 2, *priors.DISTANCE_SPREADS)
    values = np.exp(np.median(logs)), spread, shift
    division = Division(probability, *rounded(values, 2).tolist(), tuple(tracks.recording.mapping))
    for trait in settings.traits.fitted:
        if isinstance(trait, NumericTrait) and trait.logarithmic and is_a_size(trait.column):
            sizes = tracks.recording.numbers(trait.column)[tracks.rows]
            is_known = (sizes[firsts] > 0).all(axis=0) & (sizes[parents] > 0)
            if is_known.sum() >= _FEW:
                ratios = np.log(sizes[firsts[:, is_known]] / sizes[parents[is_known]])
                division.size, division.size_ratio = trait.column, rounded(np.exp(ratios.mean()), 2)
                division.size_spread = rounded(max(ratios.std(), _LEAST_SIZE_SPREAD), 2)
    return division


def _variance(offsets: Matrix) -> float:
    """Return that along one axis, from the median length."""
    return float(np.median(np.square(offsets).sum(axis=0)) / chdtri(len(offsets), 0.5))
