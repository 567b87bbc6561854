"""Stone Soup's models as array functions, with their poses and inverses, and our own models."""

from .evaluation import (
    has_covariance,
    is_gaussian,
    output_kinds,
    require_continuous,
    require_gaussian,
)
from .inverse import implied_states
from .measurement import (
    coordinate_names,
    fingerprint,
    likelihoods,
    measurement,
    moved_to,
    pose,
    stands_still,
    with_noise,
)
from .motion import (
    MICROSECOND,
    Modes,
    Motion,
    drift,
    first_modes,
    in_sight,
    modes_over,
    motion_of,
    move_points,
    switches,
    transition,
    visibilities,
)
from .switching import switches_over

__all__ = [
    "MICROSECOND",
    "Modes",
    "Motion",
    "coordinate_names",
    "drift",
    "fingerprint",
    "first_modes",
    "has_covariance",
    "implied_states",
    "in_sight",
    "is_gaussian",
    "likelihoods",
    "measurement",
    "modes_over",
    "motion_of",
    "move_points",
    "moved_to",
    "output_kinds",
    "pose",
    "require_continuous",
    "require_gaussian",
    "stands_still",
    "switches",
    "switches_over",
    "transition",
    "visibilities",
    "with_noise",
]
