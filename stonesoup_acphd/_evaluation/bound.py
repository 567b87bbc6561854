"""The posterior Cramér-Rao bound on the error of position, by Stone Soup's generator."""

from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.metricgenerator.pcrbmetric import PCRBMetric
from stonesoup.models.base import GaussianModel
from stonesoup.models.measurement.base import MeasurementModel
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.groundtruth import GroundTruthPath, GroundTruthState
from stonesoup.types.state import GaussianState, State

from .._maths.arrays import Array

_VAGUE = 1e4
"""The variance of a target before it appears, as a multiple of the sensor's."""


class TrueModel(NamedTuple):
    """How the targets of a scenario really move, and how they are seen."""

    transition_model: TransitionModel
    has_process_noise: bool
    measurement_model: MeasurementModel
    prob_detect: float

    @property
    def ndim_state(self) -> int:
        """The length of a state."""
        return self.transition_model.ndim_state

    def jacobian(self, state: State, time_interval: timedelta) -> Array:
        """Return the Jacobian of the motion."""
        return self.transition_model.jacobian(state, time_interval=time_interval)

    def covar(self, time_interval: timedelta) -> Array:
        """Return the covariance of the noise that the targets really have."""
        return self.has_process_noise * self.transition_model.covar(time_interval=time_interval)


def position_bound(
    model: TrueModel, paths: Collection[GroundTruthPath], mapping: Sequence[int], since: datetime
) -> float | None:
    """Return the root mean square of the bound, over all targets and their scans from a time on.

    Each scan gives ``prob_detect`` of a detection's information. Clutter is left out, which can
    only lower the bound. Models that are not Gaussian have none.
    """
    noises = model.transition_model, model.measurement_model
    if not model.prob_detect or not all(isinstance(own, GaussianModel) for own in noises):
        return None
    sensor, ndim = model.measurement_model, model.ndim_state
    # The generator would move a sensor that has a place, and give it an offset that it cannot use.
    fixed = SimpleNamespace(jacobian=sensor.jacobian, covar=sensor.covar, ndim_state=ndim)
    prior = GaussianState(np.zeros(ndim), _VAGUE * sensor.covar().max() * np.eye(ndim))
    generator = PCRBMetric(prior, model, fixed, np.zeros((1, 1)), mapping, irf=model.prob_detect)
    manager, bounds = MultiManager([generator]), []
    for path in sorted(paths, key=lambda path: path.id):
        # The generator takes the first state for the prior's, which is not measured.
        before = GroundTruthState(path[0].state_vector, path[0].timestamp - timedelta.resolution)
        manager.add_data({generator.truths_key: [GroundTruthPath([before, *path])]})
        (metric,) = generator.compute_metric(manager)
        pairs = zip(path, metric.value["position_RMSE"][1:], strict=True)
        bounds += [bound for state, bound in pairs if state.timestamp >= since]
    return float(np.sqrt(np.mean(np.square(bounds)))) if bounds else None
