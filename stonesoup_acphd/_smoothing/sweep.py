"""The search for the likeliest set of trajectories.

A sweep goes forwards through the stages with the *heads* that it has built so far, and knows the
*tails* of the last set of trajectories by their likelihoods. At each stage one assignment joins
heads to tails, and a second deals out the detections. Between them they extend, cut, join and
exchange trajectories, all at once, and each gain is one in the log probability of the whole set.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._filters.spawning import Division
from .._maths.arrays import Array, Index, largest, pair_up, positions
from .._maths.assignment import assign
from .._maths.families import assign_with_forks
from .._maths.smoothing import assign_at, copied, stacked, take
from .lineage import Children, Forks, Offspring, spawned
from .pairs import HeadPairs, Meeting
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
    heads, spawn = copied(start), run_model.predictor.spawn
    if spawn and heads.parents is None:
        heads = heads._replace(parents=heads.names.copy())
    endings, names = run_model.endings(stages), first_name
    ends = np.full(len(links), -1)
    hits, begun, done, settled = [], [], [], start
    for index, (stage, now, backward) in enumerate(zip(stages, *known, strict=True)):
        before = heads.bank
        predicted, lasting, seen = run_model.predict(before, stage)
        (unseen, missed), detected = predicted.given(1 - seen), predicted.given(seen)
        heads = heads._replace(bank=unseen, scores=heads.scores + lasting)
        pairs = HeadPairs.of(run_model, stage, *detected)
        meeting = Meeting(run_model, stage, heads, missed, pairs, now, backward, endings[index])
        may_spawn = spawn and spawn.probability and stage.interval
        offspring = Offspring.of(spawn, meeting, before, detected[0]) if may_spawn else None
        meeting, links, children = _linked(meeting, positions(now.rows, links), offspring)
        taken = take(meeting.pairs, _deal(meeting, links))

        is_divided = np.zeros(len(links), dtype=bool)
        if children:
            is_divided[children.divided], ends[children.divided] = True, index - 1
            _end_by_division(heads, children)
        ends[_advance(meeting, taken)] = index
        free, born = _born(meeting, taken, names, children)
        hits.append((np.append(heads.names[taken.head], born.names), np.append(taken.column, free)))
        begun.append(meeting.stage)
        names += len(stage.start_odds)

        links = np.append(now.rows, -1)[np.append(links, meeting.owners[free])]
        heads, ends = stacked(heads, born), np.append(ends, np.full(len(free), index))
        is_divided = np.append(is_divided, np.zeros(len(free), dtype=bool))
        drops = np.where(heads.values > 0, _CONFIRMED_DROP, _TENTATIVE_DROP)
        is_over = (heads.scores < heads.peaks - drops) | (heads.gaps > max_gap) | is_divided
        if (is_over := is_over & (links < 0)).any():
            if len(kept := (is_over & (is_divided | (heads.values > 0))).nonzero()[0]):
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
        _paths(begun, start, first_name, heads.names[order], ends[order], hits),
        take(heads, order),
        settled,
    )


def _linked(
    meeting: Meeting, links: Index, offspring: Offspring | None
) -> tuple[Meeting, Index, Children | None]:
    """Give each head a tail or -1. Also returns any children, and the meeting with their starts."""
    spawn, children = meeting.run_model.predictor.spawn, None
    if offspring and not isinstance(spawn, Division):
        meeting, children = spawned(meeting, offspring)
    head, tail, gains = _joins(meeting, links)
    if offspring and isinstance(spawn, Division):
        forks = Forks.of(spawn, meeting, offspring)
        useful = _beating_links(forks, head, tail, gains)
        chosen = assign_with_forks(
            np.append(head, forks.head[useful]),
            np.append(tail, forks.tails[0, useful]),
            np.append(np.full(len(head), -1), forks.tails[1, useful]),
            np.append(gains, forks.gains[useful]),
        )
        children = forks.children(useful[chosen[chosen >= len(head)] - len(head)], meeting.ending)
        chosen, pairs = chosen[chosen < len(head)], meeting.pairs
        is_taken = np.isin(pairs.head, children.divided) | np.isin(
            pairs.column, children.pairs.column
        )
        pairs = take(pairs, (~is_taken).nonzero()[0])
        meeting = meeting._replace(stage=children.starting(meeting.stage), pairs=pairs)
    else:
        chosen = assign(head, tail, gains)
    links = np.full(len(links), -1)
    links[head[chosen]] = tail[chosen]
    return meeting, links, children


def _joins(meeting: Meeting, links: Index) -> tuple[Index, Index, Array]:
    """Return the heads and tails that gain by a join: at a detection, or as they were at a miss.

    The gain is against ending the head at its best place, and beginning the tail at its best.
    """
    run_model, _, heads, missed, pairs, _, backward, _ = meeting
    owners = meeting.owners[pairs.column]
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
    return head[best], tail[best], gains[best]


def _beating_links(forks: Forks, head: Index, tail: Index, gains: Array) -> Index:
    """Return the divisions that gain more than joining their head to either of their tails."""
    keys = head << 32 | tail
    order = keys.argsort()
    at = positions(keys[order], (forks.head << 32 | forks.tails).ravel()).reshape(2, -1)
    return (forks.gains > np.append(gains[order], 0)[at].max(axis=0)).nonzero()[0]


def _end_by_division(heads: Heads, children: Children) -> None:
    own = children.divided
    heads.values[own], heads.hits[own] = heads.scores[own] + children.gains, heads.pending[own]
    heads.evidence[own] = heads.scores[own] - heads.first_odds[own]


def _born(
    meeting: Meeting, taken: HeadPairs, first_name: int, children: Children | None
) -> tuple[Index, Heads]:
    """Return the detections that no head has taken, and the heads that begin at them."""
    stage, heads = meeting.stage, meeting.heads
    is_free, names = stage.start_odds > -np.inf, first_name + np.arange(len(stage.start_odds))
    is_free[taken.column] = False
    free = is_free.nonzero()[0]
    born = Heads.of(
        take(stage.starts, free), names[free], stage.start_odds[free], 1, meeting.ending
    )
    if children:
        names[children.pairs.column] = heads.names[children.pairs.head]
    return free, born if heads.parents is None else born._replace(parents=names[free])


def _deal(meeting: Meeting, links: Index) -> Index:
    """Return the pairs in which heads take the detections.

    A head with a tail weighs a detection by all of its others, before and after. One with none
    counts the chance that it is no target at all, so that it can grow while it is still in doubt.
    """
    run_model, stage, heads, missed, pairs, now, backward, ending = meeting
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


def _advance(meeting: Meeting, taken: HeadPairs) -> Index:
    """Apply a stage to the heads, in place. Returns those that are now best ended here."""
    heads, ending = meeting.heads, meeting.ending
    fed, changes = taken.head, meeting.missed.copy()
    changes[fed] = taken.odds
    heads.scores[:] += changes
    np.maximum(heads.peaks, heads.scores, out=heads.peaks)
    assign_at(heads.bank, fed, taken.updated)
    heads.gaps[:] += meeting.stage.timing.misses if meeting.stage.interval else 0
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
