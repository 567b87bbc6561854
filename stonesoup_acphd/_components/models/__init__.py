"""Stone Soup's models as array functions, with their poses and inverses, and our own models."""

from .evaluation import (
    has_covariance,
    is_gaussian,
    output_kinds,
    require_continuous,
    require_gaussian,
)
from .inverse import implied_states
from .modes import Modes, first_modes, later_modes, modes_over, move_points, switches
from .motion import drift, mean_step, transition
from .observation import coordinate_names, likelihoods, measurement
from .poses import fingerprint, moved_to, pose, stands_still

__all__ = [
    "Modes",
    "coordinate_names",
    "drift",
    "fingerprint",
    "first_modes",
    "has_covariance",
    "implied_states",
    "is_gaussian",
    "later_modes",
    "likelihoods",
    "mean_step",
    "measurement",
    "modes_over",
    "move_points",
    "moved_to",
    "output_kinds",
    "pose",
    "require_continuous",
    "require_gaussian",
    "stands_still",
    "switches",
    "transition",
]
