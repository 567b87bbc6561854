"""Stone Soup's models as array functions, with their poses and inverses, and our own models."""

from .adapters import (
    coordinate_names,
    fingerprint,
    implied_states,
    is_gaussian,
    likelihoods,
    measurement,
    move_at_random,
    moved_to,
    pose,
    require_gaussian,
    transition,
)

__all__ = [
    "coordinate_names",
    "fingerprint",
    "implied_states",
    "is_gaussian",
    "likelihoods",
    "measurement",
    "move_at_random",
    "moved_to",
    "pose",
    "require_gaussian",
    "transition",
]
