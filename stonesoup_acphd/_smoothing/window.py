"""The search over the last few scans only, with all before them settled."""

from dataclasses import dataclass, field

import numpy as np

from .._filters.estimates import Estimates
from .._filters.posterior import Posterior
from .._maths.arrays import positions
from .._maths.smoothing import assign_at, copied, stacked, take
from .paths import Backward, Paths, Slice, both_ways
from .smoother import TrackSmoother, are_targets, estimates_at, existences_of, online_paths
from .stages import Heads, HistoryEntry, SmootherModel, Stage
from .sweep import sweep


@dataclass
class Window:
    """The stages that are still open, and the heads that lead up to them."""

    start: Heads
    undetected: Posterior
    first_name: int = 0
    stages: list[Stage] = field(default_factory=list)
    paths: Paths | None = None
    slices: list[Slice] = field(default_factory=list)
    backwards: list[Backward] = field(default_factory=list)
    """These three are the last answer, from which the next search begins."""

    def add(self, run_model: SmootherModel, entry: HistoryEntry) -> None:
        """Open one more stage."""
        stage, self.undetected = run_model.stage(entry, self.undetected)
        self.stages.append(stage)

    def settle(
        self, run_model: SmootherModel, smoother: TrackSmoother, count: int
    ) -> list[tuple[list[int], list[int], Estimates]]:
        """Close the oldest stages, and return the heads' names, their parents' and their states."""
        stages = self.stages
        paths = (
            online_paths(run_model, stages)
            if self.paths is None
            else self._resumed(run_model, self.paths)
        )
        links = (
            np.full(len(self.start.names), -1)
            if self.paths is None
            else positions(self.paths.names, self.start.names)
        )
        slices, backwards = self.slices, self.backwards
        if self.paths is None or len(paths.names) > len(self.paths.names):
            slices, backwards = both_ways(run_model, stages, paths)
        while len(slices) < len(stages):  # no tail reaches into the new stages yet
            slices = [*slices, take(slices[-1], _NONE)]
            backwards = [*backwards, take(backwards[-1], _NONE)]

        found = sweep(
            run_model,
            stages,
            self.start,
            self.first_name,
            links,
            (slices, backwards),
            smoother.max_gap,
            count,
        )
        slices, backwards = both_ways(run_model, stages, found.paths)
        is_target = are_targets(smoother, run_model, found.heads)
        existences = existences_of(found.heads, is_target, slices, run_model.silences(stages))
        parents = found.heads.names if found.heads.parents is None else found.heads.parents
        states = [
            (found.paths.names[rows].tolist(), parents[rows].tolist(), estimates)
            for parts in zip(stages[:count], slices, backwards, existences, strict=False)
            for rows, estimates in [estimates_at(run_model, *parts)]
        ]
        self.start = found.settled
        self.first_name = self.first_name + sum(len(s.start_odds) for s in stages[:count])
        self.stages, self.slices, self.backwards = stages[count:], slices[count:], backwards[count:]
        self.paths = _moved_on(found.paths, slices[count - 1], count) if self.stages else None
        return states

    def _resumed(self, run_model: SmootherModel, paths: Paths) -> Paths:
        """Return the last trajectories, and the online tracks that share nothing with them."""
        paths = paths._replace(
            hits=paths.hits + [(_NONE, _NONE)] * (len(self.stages) - len(paths.hits))
        )
        new = online_paths(run_model, self.stages, paths)
        if not (new.last > new.first).any():
            return paths
        pairs = zip(paths.hits, new.hits, strict=True)
        hits = [(np.append(a[0], b[0] + len(paths.names)), np.append(a[1], b[1])) for a, b in pairs]
        names, first, last = (np.append(*pair) for pair in zip(paths[:3], new[:3], strict=True))
        return Paths(names, first, last, stacked(paths.starts, new.starts), hits)


_NONE = np.zeros(0, dtype=int)


def _moved_on(paths: Paths, now: Slice, count: int) -> Paths:
    """Return trajectories without their first stages, of which ``now`` is the last."""
    starts = copied(paths.starts)
    assign_at(starts, now.rows, now.filtered)
    return Paths(
        paths.names,
        np.maximum(paths.first - count, -1),
        paths.last - count,
        starts,
        paths.hits[count:],
    )
