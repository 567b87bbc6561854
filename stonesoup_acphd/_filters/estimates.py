"""The estimates of some targets at one time, on arrays."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.detection import Detection

from .._maths.arrays import Array, Index, Matrix, Stack
from .._maths.gaussian import Mixture
from .._maths.markov import switched
from .._maths.unscented import Scaling
from .._models import models
from .._models.clusters import COUNT
from .._models.rows import column_of, metadata_at
from .._models.traits import TraitValue

PARENT = "parent_track_id"
"""The title under which a track reports its parent's id, among its traits."""


class Estimates(NamedTuple):
    """One Gaussian for each of n targets, with its mass and its label, and what fed it.

    The components may have these side arrays:

    - chances: (M, n), the probabilities of the modes, if the motion has any.
    - ages: the microseconds by which the moments are out of date, if any are.
    - traits: what is known of them, if the updater has such evidence.
    """

    components: Mixture
    scans: Sequence[Sequence[Detection]]
    sources: Array  # (len(scans), n), the detection of each scan that fed each target, or -1

    @property
    def is_detected(self) -> Array:
        """Whether any detection fed each."""
        if len(self.sources) == 1:
            return self.sources[0] >= 0
        return self.sources.max(axis=0, initial=-1) >= 0

    def take(self, index: Index) -> "Estimates":
        """Select targets by position."""
        return Estimates(self.components.take(index), self.scans, self.sources.take(index, 1))

    def with_missed(self, components: Mixture) -> "Estimates":
        """Add some targets that no detection fed."""
        nothing = np.full((len(self.scans), len(components.weights)), -1)
        every = Mixture.concatenate([self.components, components])
        return Estimates(every, self.scans, np.concatenate([self.sources, nothing], axis=1))

    def point_counts(self) -> list[int | None]:
        """Return the number of points that fed each target, or None if none did."""
        totals = np.zeros(self.sources.shape[1], dtype=int)
        for scan, columns in zip(self.scans, self.sources, strict=True):
            counts = [own or 1 for own in column_of(scan, COUNT) or [1] * len(scan)]
            totals += np.append(counts, 0).astype(int)[columns]
        return [own or None for own in totals.tolist()]

    def metadata(self, at: int) -> Mapping[str, object]:
        """Return the metadata of all the detections that fed a target."""
        merged: dict[str, object] = {}
        for scan, column in zip(self.scans, self.sources[:, at].tolist(), strict=True):
            if column >= 0:
                merged.update(metadata_at(scan, column))
        return merged


class Snapshot(NamedTuple):
    """The states that some tracks get at one time."""

    time: datetime
    ids: list[str]
    estimates: Estimates
    adds: bool = False
    """Whether it adds to an earlier report of the same time. If not, a track that it leaves out is
    no longer reported then."""
    traits: Mapping[str, Sequence[TraitValue]] = {}
    """By its title, what each track reports of a trait."""


def forecast(motion: TransitionModel, components: Mixture, intervals: int | Index) -> Mixture:
    """Predict estimates by some microseconds; under a model with no covariance they stay put."""
    if not np.count_nonzero(intervals):
        return components
    if "chances" in components.side and models.switches(motion):
        seconds = np.zeros(len(components.weights)) + intervals / 1e6
        switches = models.switches_over(motion, seconds)
        components = components.beside(chances=switched(components.side["chances"], switches))
    return components.placed(*moments_after(motion, *components[:2], intervals))


def moments_after(
    motion: TransitionModel, means: Matrix, covars: Stack, intervals: int | Index
) -> tuple[Matrix, Stack]:
    """Return the means and the covariances of that `forecast`."""
    arrays, late = models.motion_of(motion), np.count_nonzero(intervals)
    if not late or not arrays.has_covariance:
        return means, covars
    moved = arrays.forecast(means, covars, intervals, Scaling())
    if isinstance(intervals, int) or late == len(intervals):
        return moved
    # A model may add its noise even in no time.
    return np.where(intervals, moved[0], means), np.where(intervals, moved[1], covars)


def up_to_date(motion: TransitionModel, components: Mixture) -> Mixture:
    """Predict estimates by their own ages."""
    if "ages" not in components.side:
        return components
    ages = components.side["ages"]
    return forecast(motion, components, ages).beside(ages=np.zeros(len(ages), dtype=int))
