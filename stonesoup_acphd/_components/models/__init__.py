"""Stone Soup's models as array functions, with their poses and inverses, and our own models."""

from .evaluation import has_covariance, is_gaussian, require_continuous, require_gaussian
from .inverse import implied_states
from .motion import move_at_random, transition
from .observation import coordinate_names, likelihoods, measurement
from .poses import fingerprint, has_velocity, moved_to, pose

__all__ = [
    "coordinate_names",
    "fingerprint",
    "has_covariance",
    "has_velocity",
    "implied_states",
    "is_gaussian",
    "likelihoods",
    "measurement",
    "move_at_random",
    "moved_to",
    "pose",
    "require_continuous",
    "require_gaussian",
    "transition",
]
