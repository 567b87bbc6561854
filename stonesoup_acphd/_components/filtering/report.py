"""The estimates of some targets at one time, on arrays."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.detection import Detection

from ..._maths.algebra.gaussian import Kernels
from ..._maths.algebra.unscented import Scaling
from ..._maths.arrays import Array, Index
from .. import models
from ..evidence.cues import Cues
from ..sensing.clusters import COUNT
from ..sensing.rows import column_of, metadata_at

_BLURRED = 1 / 6
"""A missed box is reported while its centre's deviation is below this share of its size. At twice
that, it would overlap the true one by a half."""


class Estimates(NamedTuple):
    """One Gaussian for each of n targets, with its mass and its label, and what fed it.

    The kernels may have these side arrays:

    - chances: (M, n), the probabilities of the modes, if the motion has any.
    - ages: the microseconds by which the moments are out of date, if any are.
    - traits: what is known of them, if the updater has such evidence.
    """

    kernels: Kernels
    scans: Sequence[Sequence[Detection]]
    sources: Array  # (len(scans), n), the detection of each scan that fed each target, or -1

    @property
    def is_fed(self) -> Array:
        """Whether any detection fed each."""
        if len(self.sources) == 1:
            return self.sources[0] >= 0
        return self.sources.max(axis=0, initial=-1) >= 0

    def take(self, index: Index) -> "Estimates":
        """Select targets by position."""
        return Estimates(self.kernels.take(index), self.scans, self.sources.take(index, 1))

    def with_unfed(self, kernels: Kernels) -> "Estimates":
        """Add some targets that no detection fed."""
        nothing = np.full((len(self.scans), len(kernels.weights)), -1)
        every = Kernels.concatenate([self.kernels, kernels])
        return Estimates(every, self.scans, np.concatenate([self.sources, nothing], axis=1))

    def point_counts(self) -> list[int | None]:
        """Return the number of points that fed each target, or None if none did."""
        totals = np.zeros(self.sources.shape[1], dtype=int)
        for scan, columns in zip(self.scans, self.sources, strict=True):
            counts = [own or 1 for own in column_of(scan, COUNT) or [1] * len(scan)]
            totals += np.append(counts, 0).astype(int)[columns]
        return [own or None for own in totals.tolist()]

    def metadata(self, at: int) -> Mapping[str, Any]:
        """Return the metadata of all the detections that fed a target."""
        merged: dict[str, Any] = {}
        for scan, column in zip(self.scans, self.sources[:, at].tolist(), strict=True):
            if column >= 0:
                merged.update(metadata_at(scan, column))
        return merged


class Report(NamedTuple):
    """The states that some tracks get at one time."""

    time: datetime
    ids: list[str]
    estimates: Estimates
    adds: bool = False
    """Whether it adds to an earlier report of the same time. If not, a track that it leaves out is
    no longer reported then."""
    traits: Mapping[str, Sequence[Any]] = {}
    """By its title, what each track reports of a trait."""


def reportable(cues: Cues, kernels: Kernels, is_fed: Array) -> tuple[Index, Kernels]:
    """Return the estimates that are no ghosts, with that in their mass, and no blurred boxes."""
    is_shown = np.ones(len(kernels.weights), dtype=bool)
    if (realities := cues.realities(kernels.side["traits"])) is not None:
        kernels, is_shown = kernels.weighted(kernels.weights * realities), realities > 0.5
    if cues.box:
        box, rows = cues.box
        variances = kernels.covars[box.mapping, box.mapping]
        blurs = (variances / np.square(box.sizes(kernels.side["traits"][rows]))).sum(axis=0)
        is_shown &= is_fed | ~(blurs > _BLURRED**2)
    shown = is_shown.nonzero()[0]
    return shown, kernels if len(shown) == len(is_shown) else kernels.take(shown)


def forecast(motion: Any, kernels: Kernels, intervals: int | Index) -> Kernels:
    """Predict estimates by some microseconds; under a model with no covariance they stay put."""
    if not np.any(intervals):
        return kernels
    if "chances" in kernels.side and models.switches(motion):
        switches = models.switches_over(
            motion, np.broadcast_to(intervals / 1e6, len(kernels.weights))
        )
        kernels = kernels.beside(chances=np.einsum("in,nij->jn", kernels.side["chances"], switches))
    if not models.has_covariance(motion):
        return kernels
    moved = models.motion_of(motion).forecast(*kernels[:2], intervals, Scaling())
    if np.all(intervals):
        return kernels.placed(*moved)
    pairs = zip(moved, kernels[:2], strict=True)  # a model may add its noise even in no time
    return kernels.placed(*(np.where(intervals, new, old) for new, old in pairs))


def up_to_date(motion: Any, kernels: Kernels) -> Kernels:
    """Predict estimates by their own ages."""
    if "ages" not in kernels.side:
        return kernels
    ages = kernels.side["ages"]
    return forecast(motion, kernels, ages).beside(ages=np.zeros_like(ages))
