"""Global hypotheses, cluster by cluster, and the best ways to extend them by a scan.

A *local* hypothesis is one account of one target: a Bernoulli. A *global* hypothesis is a set of
local ones that fit together. Clusters share no detection, so each has its own global hypotheses.
The source is García-Fernández, Williams, Granström and Svensson, arXiv:1703.04264.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Index, Vector, full, group, members, order_of, pair_up, span, sums
from .compiling import compiled
from .graphs import connected

_BEAM = 3
"""The partial hypotheses that are followed for each that is to be kept."""
_SLACK = 12.0
"""The log weight by which the best partial hypothesis may fall, once its conflicts show."""
_SURE = 1e-9


class Hypotheses(NamedTuple):
    """G global hypotheses, sorted by cluster."""

    clusters: Index  # (G,), counted from 0
    chances: Vector  # (G,), which add up to 1 in each cluster
    starts: Index  # (G + 1,), of each one's members
    members: Index  # local hypotheses

    @classmethod
    def certain(cls, members: Index) -> "Hypotheses":
        """Make a cluster of each of some local hypotheses."""
        every = np.arange(len(members) + 1)
        return cls(every[:-1], np.ones(len(members)), every, members)

    @property
    def rows(self) -> Index:
        """The global hypothesis of each member."""
        return np.arange(len(self.chances)).repeat(np.diff(self.starts))

    def marginals(self, size: int) -> Vector:
        """Return the probability of each of some local hypotheses."""
        return sums(self.members, self.chances[self.rows], size)

    def beside(self, other: "Hypotheses") -> "Hypotheses":
        """Return these clusters and some others."""
        return Hypotheses(
            np.concatenate([self.clusters, other.clusters + span(self.clusters)]),
            np.concatenate([self.chances, other.chances]),
            np.concatenate([self.starts, other.starts[1:] + self.starts[-1]]),
            np.concatenate([self.members, other.members]),
        )

    def rebuilt(self, names: Index, parts: Index) -> "Hypotheses":
        """Rename the local hypotheses, where -1 drops one, and cut the clusters into parts.

        ``parts`` are by the new names. Global hypotheses that have become equal are joined.
        """
        renamed = names[self.members]
        own, rows = renamed[renamed >= 0], self.rows[renamed >= 0]
        pieces, clusters, sources = pair_up(parts[own], rows)
        codes = np.floor(np.sin(own + 1.0) * 2.0**20 % 1 * 2.0**30)  # whose sums tell sets apart
        keys = clusters << 40 ^ sums(pieces, codes, len(clusters)).astype(int)
        _, firsts, index = np.unique(keys, return_index=True, return_inverse=True)
        chances = sums(index, self.chances[sources], len(firsts))
        rests = 1 - sums(clusters[firsts], chances, 0)  # where a part has no target at all
        empty = ((rests > _SURE) & (rests < 1)).nonzero()[0]
        clusters, chances = np.append(clusters[firsts], empty), np.append(chances, rests[empty])
        order = clusters.argsort(kind="stable")
        owners = np.where(firsts[index[pieces]] == pieces, order.argsort()[index[pieces]], -1)
        listed, starts = members(owners, len(order))
        return Hypotheses(group(clusters[order])[1], chances[order], starts, own[listed])


class Options(NamedTuple):
    """What may become of L local hypotheses in a scan: each is missed, or takes a detection."""

    starts: Index  # (L + 1,), of each one's options
    detections: Index  # -1 for the miss
    logs: Vector  # the weight of each, over that of its detection being no known target's


@compiled
def _best(scores: Vector, slack: float, most: int) -> Index:
    """Return the positions of the most of the highest scores that are within some slack."""
    least, near, lows, count = scores.max() - slack, full(len(scores), 0), np.empty(len(scores)), 0
    for at, score in enumerate(scores):
        near[count], lows[count] = at, -score
        count += score >= least and score > -math.inf
    return near[:count] if count <= most else near[order_of(lows[:count])[:most]]


@compiled
def _searched(
    old: Hypotheses, clusters: Index, options: Options, most: int, slack: float
) -> tuple[Vector, Index, Index, Index]:
    """Extend some clusters together, by a beam search that settles one target after another.

    Returns the log weight of each result, and its last node; and for each node, its option and the
    node before it. With a beam that is wide enough, the search lists every association.
    """
    logs, nodes, picks, earlier = np.zeros(1), full(1, -1), [0], [0]
    bests = np.empty(len(options.starts) - 1)  # what each local hypothesis can gain at most
    for cluster in clusters:
        first, end = (
            np.searchsorted(old.clusters, cluster),
            np.searchsorted(old.clusters, cluster + 1),
        )
        hopes, longest = np.zeros(end - first), 0
        for row in range(first, end):
            longest = max(longest, old.starts[row + 1] - old.starts[row])
            for own in old.members[old.starts[row] : old.starts[row + 1]]:
                bests[own] = options.logs[options.starts[own] : options.starts[own + 1]].max()
                hopes[row - first] += bests[own]
        scores = np.empty(len(logs) * len(hopes))
        for at in range(len(scores)):
            row = at % len(hopes)
            scores[at] = logs[at // len(hopes)] + math.log(old.chances[first + row]) + hopes[row]
        kept = _best(scores, slack, most)
        logs, nodes, rows = scores[kept], nodes[kept // len(hopes)], first + kept % len(hopes)
        for rank in range(longest):
            sources, chosen, found = [0], [0], [-math.inf]
            for at, row in enumerate(rows):
                if old.starts[row] + rank >= old.starts[row + 1]:
                    sources.append(at)
                    chosen.append(-1)
                    found.append(logs[at])
                    continue
                own = old.members[old.starts[row] + rank]
                for option in range(options.starts[own], options.starts[own + 1]):
                    detection, node = options.detections[option], nodes[at]
                    while node >= 0 and (
                        detection < 0 or options.detections[picks[node]] != detection
                    ):
                        node = earlier[node]
                    if node < 0:
                        sources.append(at)
                        chosen.append(option)
                        found.append(logs[at] + options.logs[option] - bests[own])
            scores = np.array(found)
            kept = _best(scores, slack, most)
            logs, before, parents = scores[kept], nodes, rows
            nodes, rows = kept.copy(), kept.copy()
            for at, own in enumerate(kept):
                nodes[at], rows[at] = before[sources[own]], parents[sources[own]]
                if chosen[own] >= 0:
                    picks.append(chosen[own])
                    earlier.append(nodes[at])
                    nodes[at] = len(picks) - 1
    return logs, nodes, np.array(picks), np.array(earlier)


@compiled
def extended(
    old: Hypotheses, options: Options, count: int, most: int, least: float
) -> tuple[tuple[Index, Vector, Index, Index], float]:
    """Return the likeliest hypotheses after a scan of some detections, and the log of their weight.

    Clusters that may take the same detection become one, which keeps the ``most`` that have a
    chance above the ``least``. The new members are each detection that no known target has, by
    its own number, and then the options, counted on from there.
    """
    size, owners = span(old.clusters), full(len(options.starts) - 1, 0)
    for row, cluster in enumerate(old.clusters):
        for own in old.members[old.starts[row] : old.starts[row + 1]]:
            owners[own] = cluster
    ones, others = full(len(options.logs), 0), full(len(options.logs), 0)
    for own, cluster in enumerate(owners):
        for option in range(options.starts[own], options.starts[own + 1]):
            if options.detections[option] >= 0:
                ones[option], others[option] = cluster, size + options.detections[option]
    parts = connected(ones, others, size + count)
    order, edges = members(parts, span(parts))
    clusters, chances, starts, listed = [0], [0.0], [0], [0]
    log_weight, takers, slack = 0.0, full(count, -1), -np.log(least)
    for part in range(len(edges) - 1):
        nodes = order[edges[part] : edges[part + 1]]
        known = np.searchsorted(nodes, size)
        logs, lasts, picks, earlier = _searched(
            old, nodes[:known], options, _BEAM * most, slack + _SLACK
        )
        weights, kept = np.exp(logs - logs.max()), _best(logs, slack, most)
        log_weight += logs.max() + math.log(weights.sum())
        total = weights[kept].sum()
        for at in kept:
            node = lasts[at]
            while node >= 0:
                listed.append(count + picks[node])
                if options.detections[picks[node]] >= 0:
                    takers[options.detections[picks[node]]] = len(starts)
                node = earlier[node]
            for detection in nodes[known:]:
                if takers[detection - size] != len(starts):
                    listed.append(detection - size)
            clusters.append(part)
            chances.append(weights[at] / total)
            starts.append(len(listed) - 1)
    return (
        np.array(clusters)[1:],
        np.array(chances)[1:],
        np.array(starts),
        np.array(listed)[1:],
    ), log_weight
