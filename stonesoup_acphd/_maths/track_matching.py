"""The targets that a tracker knows, from one scan to the next."""

from typing import NamedTuple

import numpy as np

from .arrays import (
    Index,
    Mask,
    Matrix,
    Stack,
    Vector,
    end_to_end,
    full,
    group,
    keys_at,
    keys_end_to_end,
    positions,
    sums,
    values_at,
)
from .assignment import assign
from .compiling import compiled
from .extraction import first_with
from .gaussian import log_peak, squared_distance
from .linalg import add_to, cholesky, columns_at, picked
from .reduction import heavy
from .spatial_index import inside, sorted_points
from .traits import agreements

_ALIVE = 0.01
"""A target is not forgotten while its label holds this much mass."""


class Targets(NamedTuple):
    """The last estimate of each of n targets."""

    means: Matrix
    covars: Stack
    masses: Vector
    labels: Index
    chances: Matrix  # of the modes; with no rows if there are none
    traits: Matrix  # likewise
    ages: Index  # the microseconds by which each is out of date


class Counts(NamedTuple):
    """What is counted of each."""

    serials: Index  # a number that stays with it
    numbers: Index  # that of its track, or 0 until it is confirmed
    hits: Index  # how many of its estimates were fed
    gaps: Index  # the scans since its last estimate


class Turn(NamedTuple):
    """One scan, as far as it bears on which targets are kept."""

    owners: Index  # for each new estimate, its known target or -1
    is_detected: Mask
    lost: Index  # the known targets that have no estimate
    labels: Index  # of the filter's components
    weights: Vector
    interval: int
    entered: int  # the last serial so far
    issued: int  # the last number
    confirm_after: int
    delete_after: int


@compiled
def next_entries(
    known: Targets, counts: Counts, found: Targets, turn: Turn
) -> tuple[
    tuple[Matrix, Stack, Vector, Index, Matrix, Matrix, Index],
    tuple[Index, Index, Index, Index],
    Vector,
    int,
    int,
]:
    """List the new estimates, and then those lost targets that may come back.

    Returns their `Targets` and `Counts`, the mass that the label of each of the latter now holds,
    and the last serial and number.
    """
    serials, numbers, hits, entered, issued = carried_over(counts, turn)
    kept, gaps, masses = _waiting(known.labels, counts.gaps, found.labels, turn)
    ages = keys_at(known.ages, kept)
    for at in range(len(kept)):
        ages[at] += turn.interval
    ndim, size = len(found.means), len(found.masses) + len(kept)
    covars = _followed_by(_flat(found.covars), _flat(known.covars), kept)
    targets = (
        _followed_by(found.means, known.means, kept),
        covars.reshape((ndim, ndim, size)),
        end_to_end(found.masses, values_at(known.masses, kept)),
        keys_end_to_end(found.labels, keys_at(known.labels, kept)),
        _followed_by(found.chances, known.chances, kept),
        _followed_by(found.traits, known.traits, kept),
        keys_end_to_end(found.ages, ages),
    )
    new_counts = (
        keys_end_to_end(serials, keys_at(counts.serials, kept)),
        keys_end_to_end(numbers, keys_at(counts.numbers, kept)),
        keys_end_to_end(hits, keys_at(counts.hits, kept)),
        keys_end_to_end(full(len(hits), 0), gaps),
    )
    return targets, new_counts, masses, entered, issued


@compiled
def carried_over(known: Counts, turn: Turn) -> tuple[Index, Index, Index, int, int]:
    """Give each estimate the serial, the number and the hits of its owner, or else new ones."""
    count, entered, issued = len(turn.owners), turn.entered, turn.issued
    serials, numbers, hits = full(count, 0), full(count, 0), full(count, 0)
    for at, owner in enumerate(turn.owners):
        if owner >= 0:
            serials[at], numbers[at] = known.serials[owner], known.numbers[owner]
            hits[at] = known.hits[owner]
        else:
            serials[at] = entered = entered + 1
        hits[at] += turn.is_detected[at]
        if not numbers[at] and hits[at] >= turn.confirm_after:
            numbers[at] = issued = issued + 1
    return serials, numbers, hits, entered, issued


@compiled
def _waiting(labels: Index, gaps: Index, taken: Index, turn: Turn) -> tuple[Index, Index, Vector]:
    """Return the lost targets that are kept, with their new gaps and their labels' masses.

    A label that is ``taken`` by an estimate holds nothing for another target.
    """
    distinct, index = group(keys_at(labels, turn.lost))
    totals = sums(positions(distinct, turn.labels), turn.weights, len(distinct))
    for at in positions(distinct, taken):
        if at >= 0:
            totals[at] = 0
    kept, new_gaps, masses = turn.lost.copy(), full(len(index), 0), np.empty(len(index))
    count = 0
    for at, own in enumerate(turn.lost):
        kept[count], masses[count] = own, totals[index[at]]
        new_gaps[count] = max(gaps[own] + (turn.interval > 0), 1)
        count += new_gaps[count] <= turn.delete_after or masses[count] > _ALIVE
    return kept[:count], new_gaps[:count], masses[:count]


@compiled
def _flat(covars: Stack) -> Matrix:
    return covars.reshape((len(covars) ** 2, covars.shape[2]))


@compiled
def _followed_by(new: Matrix, old: Matrix, kept: Index) -> Matrix:
    """Return some columns, and then those of others that are kept. A missing row is zeros."""
    count = new.shape[1]
    both = np.zeros((max(len(new), len(old) if len(kept) else 0), count + len(kept)))
    for row in range(len(both)):
        for at in range(count if row < len(new) else 0):
            both[row, at] = new[row, at]
        for at in range(len(kept) if row < len(old) else 0):
            both[row, count + at] = old[row, kept[at]]
    return both


@compiled
def owners_of(known: Index, gaps: Index, labels: Index) -> tuple[Index, Index, Index, Index]:
    """Match labels to ``known`` ones, each of which serves once.

    Returns each label's match or -1, the labels that have none, the known ones that are left, and
    the labels whose match has been away for ``gaps`` of more than one scan.
    """
    owners, lost = first_with(known, labels), full(len(known), 0)
    new, back, new_count, back_count = full(len(labels), 0), full(len(labels), 0), 0, 0
    for at, owner in enumerate(owners):
        if owner < 0 or lost[owner] < 0:
            owners[at], new[new_count] = -1, at
            new_count += 1
        else:
            lost[owner], back[back_count] = -1, at
            back_count += gaps[owner] > 1
    left = 0
    for at in range(len(known)):
        if lost[at] >= 0:
            lost[left] = at
            left += 1
    return owners, new[:new_count], lost[:left], back[:back_count]


@compiled
def vagueness(found: Stack, sought: Stack) -> Vector:
    """Return -2 log of the most density that a forecast can give, over that of a sharp one."""
    sharp = log_peak(cholesky(add_to(found.copy(), found), True))
    for at, peak in enumerate(log_peak(cholesky(add_to(found.copy(), sought), True))):
        sharp[at] = max(2 * (sharp[at] - peak), 0.0)
    return sharp


@compiled
def _near(
    means: Matrix, covars: Stack, lasts: Matrix, spreads: Stack, limit: float
) -> tuple[Index, Index]:
    """Return the pairs of a new estimate and a lost target that no dimension tells apart."""
    half_widths = np.empty(lasts.shape)
    for i in range(len(lasts)):
        widest = 0.0
        for n in range(means.shape[1]):
            widest = max(widest, covars[i, i, n])
        for n in range(lasts.shape[1]):
            half_widths[i, n] = np.sqrt(limit * (spreads[i, i, n] + widest))
    axis, order, ordered = sorted_points(half_widths, means, 0)
    new, old, done = full(0, 0), full(0, 0), 0
    while done < lasts.shape[1]:
        boxes, points, done = inside(lasts, half_widths, ordered, order, axis, 0, done)
        new, old = keys_end_to_end(new, points), keys_end_to_end(old, boxes)
    return new, old


@compiled
def recognised(
    means: Matrix,
    covars: Stack,
    traits: Matrix,
    lasts: Matrix,
    spreads: Stack,
    last_traits: Matrix,
    plan: Matrix,
    limit: float,
) -> tuple[Index, Index]:
    """Pair up new estimates and the forecasts of lost targets, within a squared distance.

    A wide forecast counts less, and so do traits that disagree, if the ``plan`` has any.
    """
    new, old = _near(means, covars, lasts, spreads, limit)
    if not len(new):
        return new, old
    own, other, offsets = picked(covars, new), picked(spreads, old), columns_at(means, new)
    for i in range(len(offsets)):
        for at in range(len(old)):
            offsets[i, at] -= lasts[i, old[at]]
    gains = vagueness(own, other)
    for at, square in enumerate(squared_distance(cholesky(add_to(own, other), True), offsets)):
        gains[at] = limit - square - gains[at]
    if len(plan):
        for at, agreement in enumerate(agreements(plan, last_traits, old, traits, new)):
            gains[at] += 2 * np.log(agreement)
    likely = heavy(gains, 0.0, len(gains))
    new, old = keys_at(new, likely), keys_at(old, likely)
    chosen = assign(new, old, values_at(gains, likely))
    return keys_at(new, chosen), keys_at(old, chosen)
