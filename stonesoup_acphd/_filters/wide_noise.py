"""A rare, wide mode of the measurement noise: a coarse position, or a wrong time stamp."""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from stonesoup.base import Base, Property
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.types.array import CovarianceMatrix

from .._maths.arrays import Index, Matrix, Vector, sums, wrap
from .._maths.gating import Pairs, gated_likelihoods
from .._models import checks, models
from .._models.measurement_set import MeasurementSet, ModelGroup
from .gate import GatedGroup
from .stages import UpdateInputs

_INSTANT = 1000
"""The microseconds over which a velocity is taken."""


class WideNoise(Base):
    """Larger errors that some detections have, as when a receiver's clock is wrong.

    A wrong time puts a detection ahead of its target or behind it, along the velocity.
    """

    probability: float = Property(doc="The share of the detections that have them.")
    time_error: float = Property(doc="The root mean square error of their times, in seconds.")
    factor: float = Property(default=1.0, doc="That on their noise_covar.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.number("probability", self.probability, 0, 1 - 1e-9)
        checks.number("time_error", self.time_error, 0)
        checks.number("factor", self.factor, 1)


class BothModes(NamedTuple):
    """The gated groups of a scan, under the usual noise and under the wide one."""

    prior: WideNoise
    usual: list[GatedGroup]
    wide: list[GatedGroup]
    shifts: list[Matrix]  # (p, n) for each group: what a typical time error adds to a measurement

    @classmethod
    def of(cls, prior: WideNoise, inputs: UpdateInputs, groups: list[GatedGroup]) -> "BothModes":
        """Gate a scan's groups once more, and weigh each mode by its probability."""
        scan, visible, found = inputs.scan, inputs.visible, cls(prior, groups, [], [])
        if scan.delays is not None:
            raise ValueError("wide_noise cannot go with a scan_period")
        move = models.motion_of(inputs.motion).mean_over(_INSTANT)
        for usual, (_, columns) in zip(groups, scan.groups, strict=False):
            model, means, predicted = usual.model, usual.means, usual.predicted
            step = model(move(means)) - model(means)
            shifts = wrap(step, model.angles) * (1e6 * prior.time_error / _INSTANT)
            more = (prior.factor - 1) * model.noise[..., None] + shifts[:, None] * shifts
            wide = predicted._replace(noise=predicted.noise + more)
            points = scan.points_of(columns)
            rows, at, likelihood = gated_likelihoods(wide, points, model.angles, inputs.gate)
            components = rows if visible is None else visible[rows]
            pairs = Pairs(components, columns[at], prior.probability * likelihood)
            usual.pairs.likelihood[:] *= 1 - prior.probability
            found.wide.append(GatedGroup(pairs, rows, means, usual.roots, model, wide))
            found.shifts.append(shifts)
        return found

    def judged(self, scan: MeasurementSet, masses: Vector) -> MeasurementSet:
        """Give the wide noise to each detection that likely has it, given the masses of all pairs.

        The smoother then takes it as the filter did.
        """
        first = sum(len(own.component) for own in self.usual)
        errors, groups = np.zeros((2, len(scan))), []
        for gated, shifts, (model, columns) in zip(
            self.wide, self.shifts, scan.groups, strict=False
        ):
            found, noise = gated.pairs.detection, gated.model.noise
            own, first = masses[first : first + len(found)], first + len(found)
            is_wide = sums(found, own, len(scan)) > 0.5
            groups.append((model, noise, columns[~is_wide[columns]]))
            for at in is_wide.nonzero()[0]:
                row = gated.component[(own * (found == at)).argmax()]
                shift = shifts[:, row]
                groups.append(
                    (model, self.prior.factor * noise + np.outer(shift, shift), np.array([at]))
                )
                errors[:, at] = self._squared_errors(gated, row, shift, scan.points[:, [at]])
        if not errors.any():
            return scan
        noisier = [_with_noise(*own) for own in groups if len(own[2])]
        return replace(scan, groups=noisier, noise=None, wide_errors=errors)

    def _squared_errors(self, gated: GatedGroup, row: int, shift: Vector, point: Matrix) -> Vector:
        """Return the expected square of a detection's time error, and its factor on the noise."""
        predicted, noise = (
            gated.predicted.take(np.array([row])),
            self.prior.factor * gated.model.noise,
        )
        inverse = np.linalg.inv(predicted.covars[..., 0])
        pull = inverse @ wrap(point - predicted.means, gated.model.angles)[:, 0]
        of_time = 1 - shift @ inverse @ shift + (shift @ pull) ** 2
        of_noise = 1 + (pull @ noise @ pull - np.trace(noise @ inverse)) / len(point)
        return np.array([self.prior.time_error**2 * of_time, self.prior.factor * of_noise])


def _with_noise(model: MeasurementModel, noise: Matrix, columns: Index) -> ModelGroup:
    model = copy.copy(model)
    model.noise_covar = CovarianceMatrix(noise)
    return ModelGroup(model, columns)
