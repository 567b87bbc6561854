"""The search for the likeliest set of trajectories.

A sweep goes forwards through the stages with the *heads* that it has built so far, and knows the
*tails* of the last set of trajectories by their likelihoods. At each stage one assignment joins
heads to tails, and a second deals out the detections. Between them they extend, cut, join and
exchange trajectories, all at once, and each gain is one in the log probability of the whole set.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._maths.arrays import Array, Index, largest, pair_up, positions
from .._maths.assignment import assign
from .._maths.gating import Pairs
from .._maths.smoothing import Bank, assign_at, copied, stacked, take
from .paths import Backward, Paths, Slice
from .stages import Heads, SmootherModel, Stage

_TENTATIVE_DROP, _CONFIRMED_DROP = 7.0, 25.0
"""The fall in score at which a head is given up. They bound the work, and decide nothing else."""


class Sweep(NamedTuple):
    """The result of `sweep`."""

    paths: Paths
    heads: Heads
    """The last head of each trajectory."""
    settled: Heads
    """All the heads after the first ``settle`` stages, from which a later sweep can go on."""


class _Pairs(NamedTuple):
    """Heads, each updated with a detection that it might take."""

    head: Index
    column: Index
    updated: Bank
    odds: Array  # log pD g / c


class _Step(NamedTuple):
    """The heads and the tails that meet at one stage."""

    run_model: SmootherModel
    stage: Stage
    heads: Heads
    missed: Array  # the log chance that each head is missed
    pairs: _Pairs
    now: Slice
    backward: Backward
    ending: float  # the log chance that a target is not seen again


def sweep(
    run_model: SmootherModel,
    stages: Sequence[Stage],
    start: Heads,
    first_name: int,
    links: Index,
    known: tuple[list[Slice], list[Backward]],
    max_gap: int,
    settle: int = 0,
) -> Sweep:
    """Build trajectories anew, from some heads and the row of each one's tail, or -1.

    A head that begins at a detection is named by that, counted from ``first_name``.
    """
    heads = copied(start)
    endings, names = run_model.endings(stages), first_name
    ends = np.full(len(links), -1)
    hits, done, settled = [], [], start
    for index, (stage, now, backward) in enumerate(zip(stages, *known, strict=True)):
        predicted, lasting, seen = run_model.predict(heads.bank, stage)
        unseen, missed = predicted.given(1 - seen)
        heads = heads._replace(bank=unseen, scores=heads.scores + lasting)
        pairs = _pairs(run_model, stage, *predicted.given(seen))
        step = _Step(run_model, stage, heads, missed, pairs, now, backward, endings[index])
        links = _join(step, positions(now.rows, links))
        taken = _deal(step, links)

        fed, columns = pairs.head[taken], pairs.column[taken]
        improved = _advance(step, take(pairs, taken))
        ends[improved] = index
        is_free = stage.start_odds > -np.inf
        is_free[columns] = False
        free = is_free.nonzero()[0]
        born = Heads.of(
            take(stage.starts, free), names + free, stage.start_odds[free], 1, endings[index]
        )
        hits.append(
            (np.concatenate([heads.names[fed], born.names]), np.concatenate([columns, free]))
        )
        names += len(is_free)

        tails = np.append(now.rows, -1)
        links = tails[np.concatenate([links, _owners(now, len(is_free))[free]])]
        heads, ends = stacked(heads, born), np.concatenate([ends, np.full(len(free), index)])
        drops = np.where(heads.values > 0, _CONFIRMED_DROP, _TENTATIVE_DROP)
        is_over = (heads.scores < heads.peaks - drops) | (heads.gaps > max_gap)
        if (is_over := is_over & (links < 0)).any():
            if len(kept := (is_over & (heads.values > 0)).nonzero()[0]):
                done.append((take(heads, kept), ends[kept]))
            going_on = (~is_over).nonzero()[0]
            heads, links, ends = take(heads, going_on), links[going_on], ends[going_on]
        if index + 1 == settle:
            settled = copied(heads)

    # One that is more likely alive than not at the end goes on to there.
    is_alive = (
        (heads.scores > heads.values - np.log(2)) & (heads.scores > 0) & (heads.gaps <= max_gap)
    )
    heads.hits[is_alive], ends[is_alive] = heads.pending[is_alive], len(stages) - 1
    kept = (is_alive | (heads.values > 0)).nonzero()[0]
    done.append((take(heads, kept), ends[kept]))
    heads, ends = stacked(*(part for part, _ in done)), np.concatenate([part for _, part in done])
    order = heads.names.argsort()
    order = order[ends[order] >= 0]
    return Sweep(
        _paths(stages, start, first_name, heads.names[order], ends[order], hits),
        take(heads, order),
        settled,
    )


def _owners(now: Slice, count: int) -> Index:
    """Return the tail that has each detection, or -1."""
    owners = np.full(count + 1, -1)
    owners[now.columns] = np.arange(len(now.columns))
    return owners[:-1]


def _pairs(run_model: SmootherModel, stage: Stage, predicted: Bank, log_seen: Array) -> _Pairs:
    components, record = predicted.components(), stage.entry.record
    if (scales := run_model.scales(predicted, stage)) is not None:
        components = components.beside(scales=np.log(scales)[components.labels])
    found = Pairs.concatenate(
        [gated.pairs for gated in run_model.near(components, record, run_model.gate)]
    )
    rivals = record.clutter * np.exp(np.logaddexp(0, stage.start_odds).clip(0, 500))
    weighed = found.likelihood * components.weights[found.component]
    is_tried = weighed > run_model.gate * rivals[found.detection]
    heads = np.where(is_tried, components.labels[found.component], -1)
    _, head, column = pair_up(heads, found.detection)
    updated, odds = run_model.update(take(predicted, head), stage, column)
    return _Pairs(head, column, updated, odds + log_seen[head])


def _join(step: _Step, links: Index) -> Index:
    """Give each head a tail or -1: that of a detection near it, or its own through a miss.

    The gain is against ending the head at its best place, and beginning the tail at its best.
    """
    run_model, stage, heads, missed, pairs, now, backward, _ = step
    owners = _owners(now, len(stage.start_odds))[pairs.column]
    seen, kept = (owners >= 0).nonzero()[0], (links >= 0).nonzero()[0]
    head = np.concatenate([pairs.head[seen], kept])
    tail = np.concatenate([owners[seen], links[kept]])
    if_seen = backward.overlap(run_model, pairs.updated, seen, owners[seen]) + pairs.odds[seen]
    if_missed = backward.overlap(run_model, heads.bank, kept, links[kept]) + missed[kept]
    gains = np.concatenate([if_seen, if_missed])
    gains += (heads.scores - heads.values)[head] - np.maximum(backward.here, backward.later)[tail]
    ways, joined, _ = pair_up(head, tail)
    best = largest(ways, gains, len(joined))
    best = best[gains[best] > 0]
    best = best[assign(head[best], tail[best], gains[best])]
    links = np.full(len(links), -1)
    links[head[best]] = tail[best]
    return links


def _deal(step: _Step, links: Index) -> Index:
    """Return the pairs in which heads take the detections.

    A head with a tail weighs a detection by all of its others, before and after. One with none
    counts the chance that it is no target at all, so that it can grow while it is still in doubt.
    """
    run_model, stage, heads, missed, pairs, now, backward, ending = step
    slack = (heads.scores - heads.values + ending)[pairs.head]
    gains = np.logaddexp(0, slack + pairs.odds) - np.logaddexp(0, slack + missed[pairs.head])
    joined, at = (links >= 0).nonzero()[0], (links[pairs.head] >= 0).nonzero()[0]
    unfed = missed.copy()
    unfed[joined] += backward.overlap(run_model, heads.bank, joined, links[joined])
    ahead = backward.overlap(run_model, pairs.updated, at, links[pairs.head[at]])
    gains[at] = pairs.odds[at] + ahead - unfed[pairs.head[at]]

    prices = np.logaddexp(0, stage.start_odds + ending)  # what each is worth as a start
    is_loose = now.columns >= 0
    is_loose[links[joined]] = False
    loose = now.columns[is_loose]
    prices[loose] = np.maximum(prices[loose], (backward.here - backward.later)[is_loose])
    gains -= prices[pairs.column]
    useful = (gains > 0).nonzero()[0]
    return useful[assign(pairs.head[useful], pairs.column[useful], gains[useful])]


def _advance(step: _Step, taken: _Pairs) -> Index:
    """Apply a stage to the heads, in place. Returns those that are now best ended here."""
    heads, ending = step.heads, step.ending
    fed, changes = taken.head, step.missed.copy()
    changes[fed] = taken.odds
    heads.scores[:] += changes
    np.maximum(heads.peaks, heads.scores, out=heads.peaks)
    assign_at(heads.bank, fed, taken.updated)
    heads.gaps[:] += step.stage.timing.misses if step.stage.interval else 0
    heads.gaps[fed], heads.pending[fed] = 0, heads.pending[fed] + 1
    better = fed[heads.scores[fed] + ending > heads.values[fed]]
    heads.values[better], heads.hits[better] = heads.scores[better] + ending, heads.pending[better]
    heads.evidence[better] = heads.scores[better] - heads.first_odds[better]
    return better


def _paths(
    stages: Sequence[Stage],
    start: Heads,
    first_name: int,
    names: Index,
    ends: Index,
    hits: list[tuple[Index, Index]],
) -> Paths:
    """Gather the detections of the heads that are kept, up to where each ends."""
    firsts = first_name + np.cumsum([0, *(len(stage.start_odds) for stage in stages)])
    first = firsts.searchsorted(names, side="right") - 1
    first[names < first_name] = -1
    starts = [take(start.bank, positions(start.names, names[first < 0]))]
    for index in np.unique(first[first >= 0]).tolist():
        starts.append(take(stages[index].starts, names[first == index] - firsts[index]))
    own = []
    for index, (fed, columns) in enumerate(hits):
        rows = positions(names, fed)
        kept = (np.append(ends, -1)[rows] >= index).nonzero()[0]
        kept = kept[rows[kept].argsort()]
        own.append((rows[kept], columns[kept]))
    return Paths(names, first, ends, stacked(*starts), own)
