"""What the updaters that draw have in common: a generator, and a budget of particles."""

from typing import Any

from stonesoup.base import Property

from ...._maths.matching.weighting import Shares
from ...mixins import Seeded
from ..updater import IntensityUpdater


class ParticleUpdater(Seeded, IntensityUpdater):
    """Base class of the updaters that draw."""

    particles_per_target: int = Property(
        default=None, doc="If set, a scan draws this many particles for each expected target."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.particles_per_target is not None:
            self._check_particles("particles_per_target")

    def _budget(self, shares: Shares, *counts: int) -> list[int]:
        """Scale particle counts to the number of targets, if they are to follow it."""
        if self.particles_per_target is None:
            return list(counts)
        total = round(self.particles_per_target * max(shares.edges.sum() + shares.missed.sum(), 1))
        self._limit("particles_per_target times the number of targets", total)
        return [max(total * count // sum(counts), 1) for count in counts]
