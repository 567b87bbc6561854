"""Among reports, a target rests as it is until a report comes within its reach.

Only its weight goes on. Its components carry two side arrays: their ``ages``, the microseconds by
which their moments are out of date, and ``bounds`` that hold wherever they may have gone. These are
renewed whenever the age has doubled. The components of a label rest and wake together.
"""

import math
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from .._maths.arrays import Index, Matrix, Stack, join, total
from .._maths.gaussian import Mixture, log_peak
from .._maths.inversion import implied_covariances
from .._maths.linalg import cholesky
from .._maths.propagation import enclose, in_reach, outgrown
from .._maths.unscented import Scaling
from .._models import models
from .._models.measurement_set import MeasurementSet

_UNMEASURED = 1e24
"""The variance of what a sensor does not measure."""


class Reach(NamedTuple):
    """Where the detections of a scan could be a target's."""

    places: Matrix  # (d, m), the states that they imply
    covars: Stack  # (d, d, m)
    limit: float  # the squared distance, in standard deviations, at which the gate ends

    @classmethod
    def of(cls, scan: MeasurementSet, floor: float, ndim: int) -> "Reach | None":
        """Return that of a gate with some least likelihood; None if a detection has no place."""
        if not scan.detections:
            return cls(*Mixture.empty(ndim)[:2], 0.0)
        places, covars, peak = [], [], -math.inf
        for model, columns in scan.groups:
            if not models.has_covariance(model):
                return None
            states = models.implied_states(model, scan.points_of(columns))
            arrays = scan.arrays(model)
            if states is None or not math.isfinite(total(states.ravel())):
                return None
            places.append(states)
            covars.append(implied_covariances(arrays, states, _unmeasured(ndim)))
            peak = max(peak, _log_peak(arrays.noise.tobytes(), len(arrays.noise)))
        return cls(join(places), join(covars), max(2 * (peak - math.log(floor)), 0.0))


@lru_cache(maxsize=16)
def _log_peak(noise: bytes, ndim: int) -> float:
    return log_peak(cholesky(np.frombuffer(noise).reshape(ndim, ndim, 1), True))[0]


@cache
def _unmeasured(ndim: int) -> Matrix:
    return _UNMEASURED * np.eye(ndim)


def wake_near(
    components: Mixture, interval: int, reach: Reach, motion: models.Motion, scaling: Scaling
) -> tuple[Mixture, Mixture]:
    """Let some microseconds pass. Returns the resting components, and the others up to date."""
    means, covars, weights, labels, side = components
    if "ages" in side:
        ages, bounds = side["ages"], side["bounds"].copy()
    else:
        ages, bounds = np.zeros(len(weights), dtype=int), np.zeros((3, *means.shape))
    ages, twice, later = outgrown(ages, interval)
    forecasts = motion.in_every_mode(means.take(twice, 1), covars.take(twice, 2), later, scaling)
    enclose(bounds, twice, means, covars, *forecasts)
    far, near = in_reach(bounds, labels, *reach)
    woken = _caught_up(_bare(components).take(near), ages[near], motion, scaling)[0]
    return components.beside(ages=ages, bounds=bounds).take(far), woken


def wake_all(
    components: Mixture, interval: int, motion: models.Motion, scaling: Scaling
) -> tuple[Mixture, Index]:
    """Bring all components up to date, and on by an interval. Also returns their sources."""
    return _caught_up(_bare(components), components.side["ages"] + interval, motion, scaling)


def _bare(components: Mixture) -> Mixture:
    side = {name: own for name, own in components.side.items() if name not in ("ages", "bounds")}
    return Mixture(*components[:4], side)


def _caught_up(
    components: Mixture, ages: Index, motion: models.Motion, scaling: Scaling
) -> tuple[Mixture, Index]:
    late = ages.nonzero()[0]
    if not len(late):
        return components, np.arange(len(ages))
    if len(late) == len(ages):
        moved, sources = motion.move(components, ages, scaling)
        return moved, late if sources is None else sources
    moved, sources = motion.move(components.take(late), ages[late], scaling)
    fresh = (ages == 0).nonzero()[0]
    every = np.concatenate([fresh, late if sources is None else late[sources]])
    return Mixture.concatenate([components.take(fresh), moved]), every
