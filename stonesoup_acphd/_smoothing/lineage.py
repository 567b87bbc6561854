"""The trajectories that begin from others, as a sweep weighs them at one stage.

A spawned child is a new trajectory with better odds than a birth. A division takes a head and two
tails at once, and so competes with the ordinary links.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_expit, logit

from .._filters.spawning import Division, Spawn, chance_in
from .._maths.arrays import Array, Index, Matrix, Stack, largest, log
from .._maths.families import log_shell
from .._maths.gaussian import log_density
from .._maths.linalg import cholesky
from .._maths.smoothing import Bank, assign_at, copied, flat, take, weigh_modes
from .._models.traits import NumericTrait
from .pairs import HeadPairs, Meeting
from .stages import SmootherModel, Stage

_ABOVE_NOTHING = 1e-6
"""The value of a child of a division at its first detection. Its parent holds the rest."""


class Offspring(NamedTuple):
    """The children that some heads could have."""

    pairs: HeadPairs
    log_odds: float  # of an event in this step
    seen: Bank  # each head's child, before any detection
    parents: Bank  # each head, had it gone on

    @classmethod
    def of(cls, spawn: Spawn, meeting: Meeting, before: Bank, parents: Bank) -> "Offspring":
        """Predict children from the heads as they were ``before`` the stage."""
        run_model, stage = meeting[:2]
        chance = chance_in(spawn, stage.interval / run_model.predictor.time_unit)
        covars = before.covars + spawn.offset_covar(len(before.means))[..., None, None]
        traits = None if before.traits is None else _inherited(spawn, run_model, before.traits)
        predicted, _, chances = run_model.predict(
            before._replace(covars=covars, traits=traits), stage
        )
        seen, log_seen = predicted.given(chances)
        likely = (meeting.heads.peaks > 0).nonzero()[0]
        pairs = HeadPairs.of(run_model, stage, take(seen, likely), log_seen[likely])
        return cls(pairs._replace(head=likely[pairs.head]), logit(chance), seen, parents)


def _inherited(spawn: Spawn, run_model: SmootherModel, traits: Matrix) -> Matrix:
    """Return what is known of the children's traits: only a size that follows the parent's."""
    children = np.zeros(traits.shape)
    if isinstance(spawn, Division) and run_model.feature_set:
        for feature, rows in run_model.feature_set.traits:
            if isinstance(feature, NumericTrait) and feature.column == spawn.size:
                children[rows] = feature.scaled(traits[rows], spawn.size_ratio, spawn.size_spread)
    return children


class Children(NamedTuple):
    """Detections that start a trajectory from a head."""

    pairs: HeadPairs
    """Their ``odds`` are those of the new trajectories."""
    divided: Index
    """The heads that end by that."""
    gains: Array
    """What the event adds to the score of each of those."""

    def starting(self, stage: Stage) -> Stage:
        """Return a stage in which they take the place of births."""
        odds, starts = stage.start_odds.copy(), copied(stage.starts)
        odds[self.pairs.column] = self.pairs.odds
        assign_at(starts, self.pairs.column, self.pairs.updated)
        return stage._replace(start_odds=odds, starts=starts)


def spawned(meeting: Meeting, offspring: Offspring) -> tuple[Meeting, Children]:
    """Let each detection start from its likeliest parent, where that beats a birth."""
    run_model, stage, heads, *_, backward, _ = meeting
    pairs = offspring.pairs
    odds = pairs.odds + offspring.log_odds + log_expit(heads.scores - heads.values)[pairs.head]
    best = largest(pairs.column, odds, len(stage.start_odds))
    best = best[best >= 0]
    best = best[odds[best] > stage.start_odds[pairs.column[best]]]
    pairs = take(pairs._replace(odds=odds), best)
    children, tails = Children(pairs, best[:0], odds[:0]), meeting.owners[pairs.column]
    here, at = backward.here.copy(), (tails >= 0).nonzero()[0]
    here[tails[at]] = pairs.odds[at] + backward.overlap(run_model, pairs.updated, at, tails[at])
    stage, backward = children.starting(stage), backward._replace(here=here)
    return meeting._replace(stage=stage, backward=backward), children


class Forks(NamedTuple):
    """The divisions that gain over the end of a head and two births."""

    pairs: HeadPairs
    members: Array  # (2, f), among the pairs
    odds: Array  # of the two detections as the head's children, over clutter
    tails: Array  # (2, f); a detection that has none gets a number after theirs
    gains: Array

    @property
    def head(self) -> Index:
        """That which divides in each."""
        return self.pairs.head[self.members[0]]

    @classmethod
    def of(cls, division: Division, meeting: Meeting, offspring: Offspring) -> "Forks":
        """Weigh each two detections that could be the children of one head."""
        run_model, stage, heads, _, _, now, backward, ending = meeting
        pairs = offspring.pairs
        owners = meeting.owners[pairs.column]
        owned = (owners >= 0).nonzero()[0]
        rests = ending - np.maximum(stage.start_odds[pairs.column] + ending, 0)
        rests[owned] = backward.overlap(run_model, pairs.updated, owned, owners[owned])
        rests[owned] -= np.maximum(backward.here, backward.later)[owners[owned]]

        members = _two_of_one_head(pairs.head)
        odds = offspring.log_odds + pairs.odds[members].sum(axis=0)
        odds += _dependence(division, offspring, members, meeting.missed)
        gains = odds + rests[members].sum(axis=0)
        gains += (heads.scores - heads.values)[pairs.head[members[0]]]
        tails = np.where(owners >= 0, owners, len(now.rows) + pairs.column)[members]
        kept = (gains > 0).nonzero()[0]
        return cls(pairs, members[:, kept], odds[kept], tails[:, kept], gains[kept])

    def children(self, chosen: Index, ending: float) -> Children:
        """Return those of some of the divisions."""
        pairs, start = take(self.pairs, self.members[:, chosen].ravel()), _ABOVE_NOTHING - ending
        pairs.odds[:] = start
        return Children(pairs, self.head[chosen], self.odds[chosen] - 2 * start)


def _two_of_one_head(heads: Index) -> Array:
    """Return each two positions (2, f) that have the same of some sorted heads."""
    counts = heads.searchsorted(heads, side="right") - np.arange(len(heads)) - 1
    firsts = np.arange(len(heads)).repeat(counts)
    return np.array(
        [firsts, firsts + 1 + np.arange(len(firsts)) - (counts.cumsum() - counts)[firsts]]
    )


def _dependence(division: Division, offspring: Offspring, members: Array, missed: Array) -> Array:
    """Return the log density of two children's places together, over that of each by itself.

    Their midpoint is where the parent would be. Or one child is there, since the other was missed
    in the scan before, when they were born.
    """
    rows, pairs = list(division.mapping), offspring.pairs
    means, covars = pairs.updated.moments()
    places, noises = means[rows], covars[np.ix_(rows, rows)]
    head, (one, other) = pairs.head[members[0]], members
    noise = noises[..., one] + noises[..., other]
    spread = np.sqrt(
        division.distance_spread**2 + np.trace(noise) / len(rows) / division.distance**2
    )
    apart = log_shell(places[:, one] - places[:, other], division.distance, spread)

    middle = (places[:, one] + places[:, other]) / 2
    shift = noise / 4 + division.shift**2 * np.eye(len(rows))[..., None]
    around = _log_density(offspring.parents, head, rows, middle, shift)
    alone = _log_density(offspring.seen, pairs.head, rows, places, 0 * noises)
    in_place = _log_density(offspring.parents, pairs.head, rows, places, noises)
    late = missed[head] + log(-np.expm1(missed[head])) + np.logaddexp(*in_place[members])
    return math.log(2) + apart + np.logaddexp(around, late) - alone[members].sum(axis=0)


def _log_density(bank: Bank, heads: Index, rows: list[int], places: Matrix, noises: Stack) -> Array:
    """Return that of each of some places (k, n) under one head, with some noise added."""
    covars = bank.covars[np.ix_(rows, rows)].take(heads, -1) + noises[:, :, None]
    offsets = places[:, None] - bank.means[rows].take(heads, -1)
    logs = log_density(cholesky(flat(covars), True), flat(offsets)).reshape(offsets.shape[1:])
    return weigh_modes(bank.chances.take(heads, 1), logs)[0]
