"""Sweeps one after another, for the likeliest trajectories of a whole run.

A sweep changes the links of one stage at a time. So it stays with a mistake that spans several,
as when a crowd sets off and each track slips to the person behind. One sweep is therefore made
under a looser model, which links such places anew, and what it finds is kept where it is likelier.
"""

from collections.abc import Sequence

from ..._maths.arrays import positions
from .. import models
from .crossing import Found, crossed
from .paths import Paths, filter_paths, look_back
from .search import sweep
from .stages import Heads, Stage, Stager

_MORE_SWEEPS = 3
"""The most after the loose one."""
_SETTLED = 0.5
"""The search ends sooner if a sweep changes the log odds of the mean trajectory by less."""
_LIVELIER = 4.0
"""The factor on the process noise of the loose model: targets stray twice as far."""
_RARER = 8.0
"""The fall in its log odds of a new target, since each slip leaves one behind."""


class _LooseStager(Stager):
    """One whose targets stray further."""

    gate = 1.0  # it only proposes, so it may pass over the many pairs that clutter explains better

    def modes(self, stage: Stage) -> models.Modes:
        steps, switches = super().modes(stage)
        return models.Modes([own._replace(noise=_LIVELIER * own.noise) for own in steps], switches)


def likeliest(
    stager: Stager, stages: Sequence[Stage], start: Heads, paths: Paths, max_gap: int
) -> Found:
    """Improve a set of trajectories until a sweep changes next to nothing."""
    best = _swept(stager, stages, start, paths, max_gap)
    loose = _LooseStager(stager.predictor, stager.updater)
    rarer = [stage._replace(start_odds=stage.start_odds - _RARER) for stage in stages]
    paths = _swept(loose, rarer, start, best.paths, max_gap).paths
    if paths.same_as(best.paths):
        return best
    for _ in range(_MORE_SWEEPS):
        found = _swept(stager, stages, start, paths, max_gap)
        change, best = abs(found.score - best.score), crossed(best, found)
        if change <= _SETTLED * len(best.paths.names):
            break
        paths = best.paths
    return best


def _swept(
    stager: Stager, stages: Sequence[Stage], start: Heads, paths: Paths, max_gap: int
) -> Found:
    slices = filter_paths(stager, stages, paths)
    outlooks = look_back(stager, stages, slices, stager.endings(stages))
    links = positions(paths.names, start.names)
    found = sweep(stager, stages, start, 0, links, (slices, outlooks), max_gap)
    return Found(found.paths, found.heads)
