"""Rates from counts: of the scans in which a target is missed, and of false alarms."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .._maths.arrays import Array, Index

_ITERATIONS = 40
_MEMORIES = (2.0, 4.0, 10.0, 30.0, 100.0)


class Spells(NamedTuple):
    """The spells for which targets hide."""

    hides: float  # the chance in one scan that one begins
    returns: float  # and that it ends
    shares: Array  # the chance that each gap was one
    gain: float  # in log likelihood, over independent misses


def spells_of(gaps: Index) -> Spells:
    """Explain the missed scans between detections as independent misses, or else as spells.

    The lengths of both kinds of gap are geometric, so this is EM for a mixture of two.
    """
    lengths, index, counts = np.unique(gaps, return_inverse=True, return_counts=True)

    def geometric(weights: Array, extra: Index) -> tuple[float, Array]:
        ending = (weights.sum() + 0.5) / (weights @ (extra + 1) + 1)
        return ending, math.log(ending) + extra * math.log1p(-ending)

    alone = counts @ geometric(counts, lengths)[1]
    shares = 1.0 * (lengths > 1 + 2 * gaps.mean())
    for _ in range(_ITERATIONS):
        hides = (counts @ shares + 0.01) / (len(gaps) + 1)
        missed = math.log1p(-hides) + geometric(counts * (1 - shares), lengths)[1]
        returns, hidden = geometric(counts * shares, np.maximum(lengths - 1, 0))
        hidden = np.where(lengths > 0, math.log(hides) + hidden, -np.inf)
        shares = expit(hidden - missed)
    gain = float(counts @ np.logaddexp(missed, hidden) - alone)
    return Spells(float(hides), float(returns), shares[index], gain)


def best_memory(counts: Array) -> tuple[float, float]:
    """Return the scans over which a running mean best foretells some Poisson counts.

    Also returns its gain in log likelihood over their plain mean.
    """
    mean, found = (counts.sum() + 0.5) / len(counts), []
    for memory in _MEMORIES:
        rates = (_fading_sums(counts, memory) + 0.5 + 0.1 * mean) / (
            _fading_sums(np.ones(len(counts)), memory) + 0.1
        )
        found.append((float(counts @ np.log(rates / mean) - (rates - mean).sum()), memory))
    return max(found)[::-1]


def _fading_sums(values: Array, memory: float) -> Array:
    """Return, for each of some values, the sum of those before it, with forgetting."""
    keep = 1 - 1 / memory
    return np.array([*accumulate(values[:-1].tolist(), lambda a, b: keep * a + b, initial=0.0)])


def frame_step(gaps: Index) -> int:
    """Return the frames from one scan to the next, given those between the frames that have rows.

    Under each step, a scan has rows by chance, and its frame may be off by one.
    """
    found = []
    for step in {1, int(np.gcd.reduce(gaps)), int(np.median(gaps)), int(gaps.min())}:
        scans = np.maximum(np.rint(gaps / step), 1)
        errors = np.abs(gaps - step * scans)
        full = len(gaps) / (scans.sum() + 0.5)
        score = len(gaps) * math.log(full) + (scans - 1).sum() * math.log1p(-full)
        off = (np.count_nonzero(errors) + 0.01) / (len(gaps) + 1)
        score += np.log(np.where(errors, off / np.where(errors > 1, 4 * step, 2), 1 - off)).sum()
        found.append((score - math.log(100) * (step > 1), step))
    return max(found)[1]
