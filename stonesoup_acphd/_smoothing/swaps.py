"""What a smoothed covariance owes to doubt over which target went on as which.

Where two trajectories could swap what follows, the swapped pair is smoothed too. The states keep
their means, and their covariances get the expected square of the difference.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .._maths.arrays import Array, Index, Mask, largest, pair_up
from .._maths.linalg import deviations_of
from .._maths.smoothing import assign_at, smooth, take
from .._maths.spatial_index import candidates
from .paths import Backward, Paths, Slice, review, with_scan
from .stages import SmootherModel, Stage

_LEAST_CHANCE = 0.005
_REACH = 6.0
"""The predicted standard deviations within which another trajectory is a rival."""


class Swaps(NamedTuple):
    """Trajectories that could each go on, from some stage, as another does."""

    heads: Index
    tails: Index
    stages: Index
    chances: Array


def doubts(
    run_model: SmootherModel,
    stages: Sequence[Stage],
    paths: Paths,
    reviewed: tuple[list[Slice], list[Backward]],
    is_target: Mask,
) -> dict[int, Array]:
    """Return, by stage, what is to be added to the covariance of each trajectory there."""
    slices, backwards = reviewed
    swaps = _swaps(run_model, stages, slices, backwards, is_target)
    if swaps is None:
        return {}
    found, others = {}, review(run_model, stages, _swapped(stages, paths, swaps))
    for index, (now, ahead, other, beyond) in enumerate(zip(*reviewed, *others, strict=True)):
        if len(rows := other.rows):
            at = now.rows.searchsorted(
                np.where(index < swaps.stages[rows], swaps.heads[rows], swaps.tails[rows])
            )
            offsets = (
                smooth(other.filtered, beyond.future).moments()[0]
                - smooth(take(now.filtered, at), take(ahead.future, at)).moments()[0]
            )
            weights = swaps.chances[rows] / np.maximum(np.bincount(at, swaps.chances[rows])[at], 1)
            found[index] = np.zeros((len(offsets), len(offsets), len(now.rows)))
            np.add.at(found[index].T, at, (weights * offsets[:, None] * offsets).T)
    return found


def _swaps(
    run_model: SmootherModel,
    stages: Sequence[Stage],
    slices: list[Slice],
    backwards: list[Backward],
    is_target: Mask,
) -> Swaps | None:
    """Return the likeliest swap of each pair of targets that has one, in both directions."""
    found = []
    for index, (stage, now, ahead) in enumerate(zip(stages, slices, backwards, strict=True)):
        own = stage.timing.due(now.columns >= 0)
        if len(own := own[is_target[now.rows[own]]]) < 2:
            continue
        means, covars = take(now.predicted, own).moments()
        for one, other in candidates(means, _REACH * deviations_of(covars), means, ()):
            is_pair = (one != other) & ~now.is_new[own[one]]
            if is_pair.any():
                pairs = np.unique(np.sort([own[one[is_pair]], own[other[is_pair]]], axis=0), axis=1)
                heads = np.concatenate([pairs, pairs]).ravel()
                tails = np.concatenate([pairs[::-1], pairs]).ravel()
                whole = with_scan(run_model, stage, take(now, tails), take(ahead, tails))
                onward = whole.overlap(run_model, now.predicted, heads, np.arange(len(heads)))
                scores = np.where(now.is_new[heads], ahead.here[tails], onward)
                swapped, kept = scores.reshape(2, 2, -1).sum(axis=1).clip(-1e300)
                found.append(
                    Swaps(
                        now.rows[pairs[0]],
                        now.rows[pairs[1]],
                        np.full(len(kept), index),
                        expit(swapped - kept) * (swapped > -1e300),
                    )
                )
    if not found:
        return None
    swaps = Swaps(*map(np.concatenate, zip(*found, strict=True)))
    pairs, rivals, _ = pair_up(swaps.heads, swaps.tails)
    best = largest(pairs, swaps.chances, len(rivals))
    best = best[swaps.chances[best] > _LEAST_CHANCE]
    one, other, at, chances = (field[best] for field in swaps)
    return (
        Swaps(np.append(one, other), np.append(other, one), np.tile(at, 2), np.tile(chances, 2))
        if len(best)
        else None
    )


def _swapped(stages: Sequence[Stage], paths: Paths, swaps: Swaps) -> Paths:
    """Return the trajectory that each swap makes."""
    starts, hits = take(paths.starts, swaps.heads), []
    for index, (stage, (rows, columns)) in enumerate(zip(stages, paths.hits, strict=True)):
        taken = np.full(len(paths.names), -1)
        taken[rows] = columns
        taken = taken[np.where(index < swaps.stages, swaps.heads, swaps.tails)]
        hits.append(((fed := (taken >= 0).nonzero()[0]), taken[fed]))
        new = ((swaps.stages == index) & (paths.first[swaps.heads] == index)).nonzero()[0]
        assign_at(starts, new, take(stage.starts, taken[new]))
    return Paths(
        np.arange(len(swaps.heads)), paths.first[swaps.heads], paths.last[swaps.tails], starts, hits
    )
