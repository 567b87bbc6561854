"""Clutter models that learn from the scans."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.models.measurement.base import MeasurementModel

from .._maths.arrays import Array, sums
from .._maths.potentials import gated_likelihoods
from .._maths.unscented import Scaling, propagate
from . import checks, models
from .clutter import UniformClutter

_GUESS_SCANS = 0.1
"""The number of scans that the starting guess of a rate counts as."""
_LEAST_RATE = 0.5
"""False alarms that are always counted in, so that a clean spell cannot make clutter impossible."""


class LearnedRateClutter(UniformClutter):
    """Uniform clutter whose ``rate`` is only a starting guess, and is then learned.

    The rate is the mean, with forgetting, of the detections a scan that no target explains.
    """

    memory: float = Property(default=30.0, doc="The number of scans over which it forgets.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.number("memory", self.memory, 1)
        if self.count_probabilities is not None:
            raise ValueError("count_probabilities would fix the rate that is to be learned")
        self._scans = _GUESS_SCANS

    def learn(
        self, measurements: Array, measurement_model: MeasurementModel, prob_false: Array
    ) -> "LearnedRateClutter":
        learned = copy.copy(self)
        learned._scans = self._scans * (1 - 1 / self.memory) + 1
        rate = self.rate + (prob_false.sum() - self.rate) / learned._scans
        learned.rate = float(max(rate, _LEAST_RATE / learned._scans))
        if self.count_variance is not None and self.rate:
            learned.count_variance = self.count_variance * learned.rate / self.rate
        return learned


class ClutterMap(UniformClutter):
    """A learned map of the clutter, on top of a uniform floor of ``rate`` over ``bounds``.

    Each past detection leaves a kernel at its place in the world, which fades. The kernels are
    seen through the sensor's model of the moment, so the map stays right when the sensor moves.
    """

    bandwidth: float = Property(doc="The standard deviation of a kernel, in units of position.")
    memory: float = Property(default=30.0, doc="The number of scans over which it forgets.")
    target_weight: float = Property(
        default=0.0,
        doc="How much a detection counts that a target explains. At 0 the map learns only false "
        "alarms; towards 1 it also absorbs fixed echoes, and with them targets that stand still.",
    )
    mapping: Sequence[int] = Property(default=(0, 2), doc="The state's position dimensions.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.positive("bandwidth", self.bandwidth)
        checks.number("memory", self.memory, 1)
        checks.probability("target_weight", self.target_weight)
        checks.dimensions("mapping", self.mapping)
        if self.count_variance is not None or self.count_probabilities is not None:
            raise ValueError("a map takes no count_variance or count_probabilities: it is Poisson")
        self._places, self._weights, self._scans = np.zeros((0, 0)), np.zeros(0), 1.0

    def intensity(self, measurements: Array, measurement_model: MeasurementModel) -> Array:
        floor = super().intensity(measurements, measurement_model)
        if not len(self._weights):
            return floor
        ndim = len(self._places)
        covars = np.zeros((ndim, ndim, len(self._weights)))
        position = checks.dimensions("mapping", self.mapping, ndim)
        covars[position, position] = self.bandwidth**2
        model = models.measurement(measurement_model)
        seen = propagate(model, self._places, covars, Scaling())
        negligible = 1e-6 / np.diff(self.bounds).prod()
        pairs = gated_likelihoods(*seen, measurements, model.angles, negligible)
        learned = sums(pairs.detection, pairs.likelihood * self._weights[pairs.kernel], len(floor))
        return floor + learned / self._scans

    def learn(
        self, measurements: Array, measurement_model: MeasurementModel, prob_false: Array
    ) -> "ClutterMap":
        places = models.implied_states(measurement_model, measurements)
        if places is None:
            raise ValueError("a ClutterMap needs a sensor that measures position, not only angles")
        keep = 1 - 1 / self.memory
        places = np.hstack([self._places.reshape(len(places), -1), places])
        new = prob_false + self.target_weight * (1 - prob_false)
        weights = np.concatenate([self._weights * keep, new])
        kept = (weights > 0.01) & np.isfinite(places).all(axis=0)
        learned = copy.copy(self)
        learned._places, learned._weights = places[:, kept], weights[kept]
        learned._scans = self._scans * keep + 1
        return learned
