"""Sweeps one after another, for the likeliest trajectories of a whole run.

A sweep changes the links of one stage at a time. So it stays with a mistake that spans several,
as when a crowd sets off and each track slips to the person behind. One sweep is therefore made
under a looser model, which links such places anew, and what it finds is kept where it is likelier.

Trajectories that share a detection or a parent, directly or through others, form a part. The log
odds of a set add up over its trajectories, so each part is taken from the set that has it likelier.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._maths.arrays import Index, Mask, positions
from .._maths.graphs import connected
from .._maths.smoothing import stacked, take
from .._models import models
from .paths import Paths, both_ways
from .stages import Heads, SmootherModel, Stage
from .sweep import sweep


class Found(NamedTuple):
    """A set of trajectories, and the last head of each."""

    paths: Paths
    heads: Heads

    @property
    def score(self) -> float:
        """The log odds of the set against clutter alone."""
        return float(self.heads.values.sum())

    @property
    def parents(self) -> Index:
        """The row of each trajectory's parent, or -1."""
        return parent_rows(self.heads)


def parent_rows(heads: Heads) -> Index:
    """Return where each one's parent is among some heads that are sorted by name, or -1."""
    if heads.parents is None:
        return np.full(len(heads.names), -1)
    return np.where(heads.parents == heads.names, -1, positions(heads.names, heads.parents))


def crossed(old: Found, new: Found) -> Found:
    """Return a set that is at least as likely as either of two over the same stages."""
    parts = _parts(old, new)
    is_new = np.arange(len(parts)) >= len(old.paths.names)
    gains = np.bincount(parts, np.append(-old.heads.values, new.heads.values))
    return _chosen(old, new, is_new == (gains[parts] >= 0))


def _parts(old: Found, new: Found) -> Index:
    """Return the part of each old trajectory, and then of each new one."""
    count, size = len(old.paths.names), len(old.paths.names) + len(new.paths.names)

    def among_all(rows: Index) -> Index:
        return np.where(rows >= 0, count + rows, -1)

    # A target of the prior is in both sets under one name, even if it has no detection.
    ones = [np.arange(count), np.arange(size)]
    others = [
        among_all(positions(new.paths.names, old.paths.names)),
        old.parents,
        among_all(new.parents),
    ]
    for (rows, columns), (new_rows, new_columns) in zip(
        old.paths.hits, new.paths.hits, strict=True
    ):
        _, at, new_at = np.intersect1d(columns, new_columns, True, return_indices=True)
        ones.append(rows[at])
        others.append(count + new_rows[new_at])
    one, other = np.concatenate(ones), np.concatenate(others)
    return connected(one[other >= 0], other[other >= 0], size)


def _chosen(old: Found, new: Found, is_kept: Mask) -> Found:
    """Gather some of the old trajectories and of the new ones, in the order of their names."""
    names, first, last = map(np.append, old.paths[:3], new.paths[:3])
    kept = is_kept.nonzero()[0]
    kept = kept[names[kept].argsort()]
    renumbered = np.full(len(names), -1)
    renumbered[kept] = np.arange(len(kept))
    hits = []
    both = zip(old.paths.hits, new.paths.hits, strict=True)
    for (rows, columns), (new_rows, new_columns) in both:
        rows = renumbered[np.append(rows, new_rows + len(old.paths.names))]
        order = rows.argsort()[np.count_nonzero(rows < 0) :]
        hits.append((rows[order], np.append(columns, new_columns)[order]))
    starts = take(stacked(old.paths.starts, new.paths.starts), kept)
    paths = Paths(names[kept], first[kept], last[kept], starts, hits)
    return Found(paths, take(stacked(old.heads, new.heads), kept))


_MORE_SWEEPS = 3
"""The most after the loose one."""
_SETTLED = 0.5
"""The search ends sooner if a sweep changes the log odds of the mean trajectory by less."""
_LIVELIER = 4.0
"""The factor on the process noise of the loose model: targets stray twice as far."""
_RARER = 8.0
"""The fall in its log odds of a new target, since each slip leaves one behind."""


class _LooseModel(SmootherModel):
    """One whose targets stray further."""

    gate = 1.0  # it only proposes, so it may pass over the many pairs that clutter explains better

    def modes(self, stage: Stage) -> models.Modes:
        steps, switches = super().modes(stage)
        return models.Modes([own._replace(noise=_LIVELIER * own.noise) for own in steps], switches)


def likeliest(
    run_model: SmootherModel, stages: Sequence[Stage], start: Heads, paths: Paths, max_gap: int
) -> Found:
    """Improve a set of trajectories until a sweep changes next to nothing."""
    best = swept(run_model, stages, start, paths, max_gap)
    loose = _LooseModel(run_model.predictor, run_model.updater)
    rarer = [stage._replace(start_odds=stage.start_odds - _RARER) for stage in stages]
    paths = swept(loose, rarer, start, best.paths, max_gap).paths
    if paths.same_as(best.paths):
        return best
    for _ in range(_MORE_SWEEPS):
        found = swept(run_model, stages, start, paths, max_gap)
        change, best = abs(found.score - best.score), crossed(best, found)
        if change <= _SETTLED * len(best.paths.names):
            break
        paths = best.paths
    return best


def swept(
    run_model: SmootherModel, stages: Sequence[Stage], start: Heads, paths: Paths, max_gap: int
) -> Found:
    """Return the trajectories that one sweep makes of some others."""
    links = positions(paths.names, start.names)
    found = sweep(run_model, stages, start, 0, links, both_ways(run_model, stages, paths), max_gap)
    return Found(found.paths, found.heads)
