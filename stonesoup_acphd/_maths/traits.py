"""What is known of a target besides its motion, and how well two such beliefs agree.

A *trait* is a small state that is independent of the motion: a number, a class, whether the
target is real, or a sum over its detections. A belief about some traits is a column of floats, and
zeros are the prior. One detection gives such a belief, and so do all those before or after it on a
track. So `join` is the filter's update, the smoother's backward pass, and its meeting of the two.

For beliefs A and B under the prior P, the joint belief is A B / P, scaled to one. Its integral is
their *agreement*: the likelihood that both come from one target, over that for two.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .arrays import Index, Mask, Matrix, Vector, full, largest
from .compiling import compiled
from .gaussian import UNLABELLED

NUMBER, CLASS, REALITY, TALLY = range(4)
SLOTS = 3
"""The values of a class that a belief keeps apart. A fourth puts out the least likely."""
ROWS = {NUMBER: 4, CLASS: 3 * SLOTS, REALITY: 1, TALLY: 1}
"""The rows of each kind of trait are:

- NUMBER, whose prior is N(0, 1): the weight of a Gaussian, beside the prior; its mean; one less its
  variance; and the time in seconds for which it holds.
- CLASS: for each slot, a value's code; its weight, beside the prior; and its prior probability.
- REALITY: the probability that the target is real, less the prior's.
- TALLY: a sum, of which the share `change` fades at each detection. Any two agree.
"""
_SURE = 1e-12
_EXTREME = 1e100
_NO_PLAN, _ALL_MAY = np.zeros((0, 3)), np.zeros(0, dtype=bool)


class Trait(NamedTuple):
    """One row of a plan."""

    kind: int
    change: float  # the chance, at a detection, that it has been drawn anew from the prior
    constant: float = 0.0  # a NUMBER's correlation time in seconds; the prior chance to be real


class FeatureLikelihoods(NamedTuple):
    """What the m detections of a scan tell besides their positions."""

    plan: Matrix  # (C, 3), a `Trait` in each row
    beliefs: Matrix  # (T, m)
    strengths: Vector  # (m,), the log likelihood for a new target over that for a false alarm
    scaling: tuple[int, float] | None = None
    """The first row of a NUMBER by which the noise scales, and the log scale of its unit."""
    names: Mapping[float, str] = {}
    """The values of the classes, by their codes."""
    may_start: Mask | None = None
    """Whether each may be a target's first, if some are too weak for that."""

    def as_compiled(self) -> tuple[Matrix, Matrix, Mask, int, float]:
        """Return the plan, the beliefs, ``may_start`` and the scaling, with no None among them."""
        may_start = _ALL_MAY if self.may_start is None else self.may_start
        return self.plan, self.beliefs, may_start, *(self.scaling or (-1, 0.0))

    def take(self, index: Index) -> "FeatureLikelihoods":
        """Select detections by position."""
        may_start = None if self.may_start is None else self.may_start[index]
        beliefs, strengths = self.beliefs.take(index, 1), self.strengths[index]
        return self._replace(beliefs=beliefs, strengths=strengths, may_start=may_start)

    def log_scales(self, beliefs: Matrix) -> Vector | None:
        """Return the log of the scale of each target's noise, or None if that has none."""
        return None if self.scaling is None else log_scales_of(beliefs, *self.scaling)


@compiled
def log_scales_of(beliefs: Matrix, row: int, unit: float) -> Vector:
    """Return the log scales that the NUMBER in some row stands for; none if that is -1."""
    scales = np.empty(beliefs.shape[1] if row >= 0 else 0)
    for at in range(len(scales)):
        scales[at] = unit * beliefs[row, at] * beliefs[row + 1, at]
    return scales


@compiled
def _join_numbers(
    a: Matrix, i: int, b: Matrix, j: int, out: Matrix, row: int, kept: float, memory: float
) -> float:
    """Drift a belief to the time of another, as an Ornstein-Uhlenbeck process, and join them.

    Of the product's four parts, three are Gaussians, which are merged. The last is the prior.
    """
    own, other = a[row, i], b[row, j]
    fading = math.exp(-abs(b[row + 3, j] - a[row + 3, i]) / memory) if own else 0.0
    mean, variance = fading * a[row + 1, i], max(1 - fading**2 * a[row + 2, i], _SURE)
    other_mean, other_variance = b[row + 1, j], max(1 - b[row + 2, j], _SURE)
    own *= kept if other else 1.0
    volume = variance + other_variance - variance * other_variance
    joint_mean = (mean * other_variance + other_mean * variance) / volume
    misfit = (mean - other_mean) ** 2 - mean**2 * other_variance - other_mean**2 * variance
    both = own * other * math.exp(min(-0.5 * misfit / volume, 200.0)) / math.sqrt(volume)
    first, second, neither = own * (1 - other), (1 - own) * other, (1 - own) * (1 - other)
    informed = both + first + second
    if len(out):
        if not informed:
            second = 1.0
        mass = both + first + second
        centre = (both * joint_mean + first * mean + second * other_mean) / mass
        spread = both * (variance * other_variance / volume + (joint_mean - centre) ** 2)
        spread += first * (variance + (mean - centre) ** 2)
        spread += second * (other_variance + (other_mean - centre) ** 2)
        out[row, 0] = 1 - neither / (informed + neither) if neither else 1.0
        out[row + 1, 0], out[row + 2, 0] = centre, max(1 - spread / mass, 0.0)
        out[row + 3, 0] = b[row + 3, j]
    return informed + neither


@compiled
def _join_classes(
    a: Matrix, i: int, b: Matrix, j: int, out: Matrix, row: int, kept: float
) -> float:
    """Join two beliefs about a class. The slots of the result are in the order of their weights."""
    end, rest, other_rest = row + 3 * SLOTS, 1.0, 1.0
    kept = kept if b[row + 1, j] else 1.0
    for slot in range(row, end, 3):
        rest -= kept * a[slot + 1, i]
        other_rest -= b[slot + 1, j]
    rest, other_rest = max(rest, _SURE), max(other_rest, _SURE)
    for at in range(row, end if len(out) else row):
        out[at, 0] = 0
    agreement = rest * other_rest
    for turn in range(2 * SLOTS):
        slot, is_own = row + 3 * (turn % SLOTS), turn < SLOTS
        code, share = (a[slot, i], a[slot + 2, i]) if is_own else (b[slot, j], b[slot + 2, j])
        if not code:
            continue
        own, other = 0.0, 0.0
        for at in range(row, end, 3):
            own += kept * a[at + 1, i] if a[at, i] == code else 0.0
            other += b[at + 1, j] if b[at, j] == code else 0.0
        if own and not is_own:  # it has had its turn
            continue
        weight = own * other_rest + other * rest + own * other / share
        agreement += weight
        for at in range(row, end if len(out) else row, 3):
            if weight > out[at + 1, 0]:
                code, out[at, 0] = out[at, 0], code
                weight, out[at + 1, 0] = out[at + 1, 0], weight
                share, out[at + 2, 0] = out[at + 2, 0], share
    for at in range(row, end if len(out) else row, 3):
        out[at + 1, 0] /= agreement
    return agreement


@compiled
def _join_realities(
    a: Matrix, i: int, b: Matrix, j: int, out: Matrix, row: int, kept: float, prior: float
) -> float:
    own, other = prior + a[row, i] * (kept if b[row, j] else 1.0), prior + b[row, j]
    own, other = min(max(own, _SURE), 1 - _SURE), min(max(other, _SURE), 1 - _SURE)
    real = own * other / prior
    agreement = real + (1 - own) * (1 - other) / (1 - prior)
    if len(out):
        out[row, 0] = real / agreement - prior
    return agreement


@compiled
def _join(plan: Matrix, a: Matrix, i: int, b: Matrix, j: int, out: Matrix) -> float:
    """Return the agreement of two columns. Their joint belief goes to ``out`` if that has rows."""
    agreement, row = 1.0, 0
    for trait in range(len(plan)):
        kept, constant = 1 - plan[trait, 1], plan[trait, 2]
        if plan[trait, 0] == NUMBER:
            agreement *= _join_numbers(a, i, b, j, out, row, kept, constant)
            row += 4
        elif plan[trait, 0] == CLASS:
            agreement *= _join_classes(a, i, b, j, out, row, kept)
            row += 3 * SLOTS
        elif plan[trait, 0] == REALITY:
            agreement *= _join_realities(a, i, b, j, out, row, kept, constant)
            row += 1
        else:
            if len(out):
                out[row, 0] = kept * a[row, i] + b[row, j]
            row += 1
        agreement = min(max(agreement, 1 / _EXTREME), _EXTREME)
    return agreement


@compiled
def _runs_of_equals(beliefs: Matrix) -> Index:
    """Number the runs of equal columns, as a target's modes and particles mostly are."""
    runs = full(beliefs.shape[1], 0)
    for row in range(len(beliefs)):
        for at in range(1, len(runs)):
            runs[at] |= beliefs[row, at] != beliefs[row, at - 1]
    for at in range(1, len(runs)):
        runs[at] += runs[at - 1]
    return runs


@compiled
def agreements(plan: Matrix, beliefs: Matrix, own: Index, others: Matrix, other: Index) -> Vector:
    """Return the agreement of each of some pairs of beliefs, given by their columns."""
    if len(beliefs) != len(others):
        raise ValueError("the state has other traits than the evidence tells of")
    found, nowhere, latest = np.empty(len(own)), np.empty((0, 1)), full(others.shape[1], -1)
    runs = _runs_of_equals(beliefs)
    for at in range(len(own)):
        before = latest[other[at]]
        if before >= 0 and runs[own[at]] == runs[own[before]]:
            found[at] = found[before]
        else:
            found[at] = _join(plan, beliefs, own[at], others, other[at], nowhere)
        latest[other[at]] = at
    return found


@compiled
def with_traits(
    likelihood: Vector,
    plan: Matrix,
    beliefs: Matrix,
    own: Index,
    others: Matrix,
    other: Index,
    labels: Index,
    may_start: Mask,
) -> Vector:
    """Multiply the likelihoods of some pairs by their `agreements`, if there are any beliefs.

    A pair with no label counts only if its detection ``may_start`` a target, or if that is empty.
    """
    found = likelihood.copy()
    if len(beliefs):
        for at, agreement in enumerate(agreements(plan, beliefs, own, others, other)):
            found[at] *= agreement
    for at in range(len(found) if len(may_start) else 0):
        found[at] *= may_start[other[at]] or labels[at] != UNLABELLED
    return found


@compiled
def join(plan: Matrix, beliefs: Matrix, others: Matrix, other: Index) -> tuple[Matrix, Vector]:
    """Join each belief with a column of others, or with none for -1. Also returns the agreements.

    A result holds for the time of the other.
    """
    if len(beliefs) != len(others):
        raise ValueError("the state has other traits than the evidence tells of")
    joint, found, out = beliefs.copy(), np.ones(len(other)), np.empty((len(beliefs), 1))
    runs = _runs_of_equals(beliefs)
    for at in range(len(other)):
        if other[at] >= 0:
            if at and runs[at] == runs[at - 1] and other[at] == other[at - 1]:
                found[at] = found[at - 1]
            else:
                found[at] = _join(plan, beliefs, at, others, other[at], out)
            for row in range(len(out)):
                joint[row, at] = out[row, 0]
    return joint, found


@compiled
def of_the_heaviest(beliefs: Matrix, groups: Index, weights: Vector, size: int) -> Matrix:
    """Return the belief of the heaviest component in each of some groups, or else the prior."""
    found = np.zeros((len(beliefs), size))
    for own, heaviest in enumerate(largest(groups, weights, size)):
        for row in range(len(beliefs) if heaviest >= 0 else 0):
            found[row, own] = beliefs[row, heaviest]
    return found


@compiled
def along_chains(plan: Matrix, beliefs: Matrix, ends: Index) -> Vector:
    """Return the log agreement of each belief with all those before it on its chain."""
    logs, start = np.empty(beliefs.shape[1]), 0
    known, out = np.empty((len(beliefs), 1)), np.empty((len(beliefs), 1))
    for end in ends:
        for row in range(len(known)):
            known[row, 0] = 0
        for at in range(start, end):
            logs[at] = math.log(_join(plan, known, 0, beliefs, at, out))
            known, out = out, known
        start = end
    return logs
