"""The estimate of one target."""

from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.types.array import CovarianceMatrix, StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState

from ..._maths.arrays import Array
from ..._maths.gaussian import UNLABELLED, Kernels


class TargetEstimate(GaussianState):
    """The estimate of one target at one time: the state of a `CPHDTracker`'s tracks."""

    mass: float = Property(default=1.0, doc="The expected number of targets in this estimate.")
    label: int = Property(default=UNLABELLED, doc="The label of its particles.")
    detection: Detection = Property(default=None, doc="The detection that fed it, if any did.")

    @property
    def existence(self) -> float:
        """How likely the target is to exist: exact under PMB, else the mass capped at 1."""
        return min(self.mass, 1.0)


def estimate_of(mean: Array, covar: Array, **properties: Any) -> TargetEstimate:
    """Make an estimate of copies of a mean and a covariance."""
    ndim = len(mean)
    vector = mean.reshape(ndim, 1).copy().view(StateVector)
    return TargetEstimate(
        vector, covar.reshape(ndim, ndim).copy().view(CovarianceMatrix), **properties
    )


def stack(estimates: list[TargetEstimate]) -> Kernels:
    """Turn estimates into kernels."""
    return Kernels(
        np.array([estimate.state_vector for estimate in estimates])[..., 0].T,
        np.array([estimate.covar for estimate in estimates]).transpose(1, 2, 0),
        np.array([estimate.mass for estimate in estimates]),
        np.array([estimate.label for estimate in estimates]),
    )
