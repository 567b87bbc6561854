"""What a filter reported in one run, as arrays that can be kept and scored again."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np
from stonesoup.types.state import GaussianState, State

from .._evaluation.frames import Frame, mean_of
from .._io.output import whole_file
from .._maths.arrays import Array


class Estimates(NamedTuple):
    """A row for each estimate, and what the run cost. What a filter does not tell is NaN."""

    scan: Array
    """The place of each estimate's time among those of the truth."""
    track: Array
    mean: Array
    covar: Array
    existence: Array
    mapping: Array
    """The dimensions of ``mean`` that are the position."""
    seconds: Array
    """The time that each scan took."""
    birth_picks: Array
    peak_megabytes: Array

    @classmethod
    def of(
        cls, states: Sequence[dict[str, State]], mapping: Sequence[int], seconds: Sequence[float]
    ) -> "Estimates":
        """Gather the states that were reported, by track, at each time of the truth."""
        flat = [state for own in states for state in own.values()]
        unknown = np.full((flat[0].ndim,) * 2, np.nan) if flat else None
        return cls(
            scan=np.repeat(np.arange(len(states)), [len(own) for own in states]),
            track=np.array([name for own in states for name in own], dtype=str),
            mean=np.array([mean_of(state) for state in flat]),
            covar=np.array([getattr(state, "covar", unknown) for state in flat], dtype=float),
            existence=np.array([getattr(state, "existence", None) for state in flat], dtype=float),
            mapping=np.array(mapping),
            seconds=np.array(seconds),
            birth_picks=np.zeros(0, dtype=int),
            peak_megabytes=np.zeros(0),
        )

    @classmethod
    def load(cls, path: Path) -> "Estimates":
        """Read what `save` wrote."""
        with np.load(path) as arrays:
            return cls(**arrays)

    def save(self, path: Path) -> None:
        """Write the arrays whole, in numpy's .npz format."""
        with whole_file(path) as stream:
            np.savez_compressed(stream, **self._asdict())

    def frames(self, times: Sequence[datetime]) -> list[Frame]:
        """Return the estimates at each of the truth's times."""
        states: list[dict[str, State]] = [{} for _ in times]
        for scan, track, mean, covar, existence in zip(*self[:5], strict=True):
            time = times[scan]
            state = State(mean, time) if np.isnan(covar).any() else GaussianState(mean, covar, time)
            if np.isfinite(existence):
                state.existence = existence
            states[scan][str(track)] = state
        return [
            Frame.of(t, own, self.mapping.tolist()) for t, own in zip(times, states, strict=True)
        ]


Kept = dict[str, Estimates]
"""The estimates of a job, by the name of their file."""
