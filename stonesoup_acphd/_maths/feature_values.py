"""Between the values in a detection's columns and what the filter makes of them.

A value that is NaN tells nothing. The rows of a belief are those of `traits`.
"""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Index, Mask, Matrix, Vector, counted, full, group, sums
from .compiling import compiled
from .gaussian import UNLABELLED
from .traits import REALITY

STRONGEST = 50.0
"""No strength counts for a larger log likelihood ratio than this, either way."""
_FURTHEST = 8.0
"""A value counts as at most so many standard deviations from the mean of all targets."""


class Population(NamedTuple):
    """How a number varies among the targets, and among the detections of one.

    The functions take it as a row of floats, which is handed over in half the time.
    """

    mean: float
    spread: float
    noise: float
    error: float
    is_log: bool


@compiled
def number_beliefs(values: Vector, seconds: float, population: Vector) -> Matrix:
    """Return what each of some numbers tells by itself at one time."""
    mean, spread, noise, error, is_log = population
    gain = spread**2 / (spread**2 + noise**2)
    reach = _FURTHEST * spread / math.sqrt(gain)
    beliefs = np.zeros((4, len(values)))
    for at, value in enumerate(values):
        if is_log:
            value = math.log(value) if value > 0 else math.nan
        if value == value:
            offset = min(max(value - mean, -reach), reach)
            beliefs[0, at], beliefs[1, at], beliefs[2, at] = 1 - error, offset * gain / spread, gain
        beliefs[3, at] = seconds
    return beliefs


@compiled
def number_estimates(beliefs: Matrix, population: Vector) -> Vector:
    """Return the value that the first rows of each belief stand for; NaN if they know nothing."""
    mean, spread, _, _, is_log = population
    values = np.empty(beliefs.shape[1])
    for at in range(len(values)):
        value = mean + spread * beliefs[1, at]
        value = math.exp(value) if is_log else value
        values[at] = value if beliefs[0, at] > 0 else math.nan
    return values


@compiled
def shapes_of(widths: Vector, heights: Vector) -> tuple[Vector, int]:
    """Return each box's width over its height, and a box whose size is negative or else -1."""
    shapes, negative = np.empty(len(widths)), -1
    for at in range(len(shapes)):
        shapes[at] = widths[at] / heights[at] if heights[at] > 0 else math.nan
        if widths[at] < 0 or heights[at] < 0:
            negative = at
    return shapes, negative


@compiled
def box_beliefs(
    widths: Vector, heights: Vector, seconds: float, height: Vector, shape: Vector
) -> tuple[Matrix, int]:
    """Return what each box tells of its height and its shape, and one that is negative or -1."""
    shapes, negative = shapes_of(widths, heights)
    first, second = number_beliefs(heights, seconds, height), number_beliefs(shapes, seconds, shape)
    beliefs = np.empty((8, len(shapes)))
    for row in range(4):
        for at in range(len(shapes)):
            beliefs[row, at], beliefs[4 + row, at] = first[row, at], second[row, at]
    return beliefs, negative


@compiled
def box_sizes(beliefs: Matrix, height: Vector, shape: Vector) -> Matrix:
    """Return the width and the height (2, n) that each belief stands for."""
    heights, shapes = number_estimates(beliefs, height), number_estimates(beliefs[4:], shape)
    sizes = np.empty((2, len(heights)))
    for at in range(len(heights)):
        sizes[0, at], sizes[1, at] = heights[at] * shapes[at], heights[at]
    return sizes


@compiled
def add_strengths(strengths: Vector, logs: Vector) -> bool:
    """Add some log ratios, in place. Tells whether all of them were numbers."""
    are_numbers = True
    for at, log in enumerate(logs):
        strengths[at] += min(max(log, -STRONGEST), STRONGEST)
        are_numbers &= log == log
    return are_numbers


@compiled
def with_ghosts(
    beliefs: Matrix, strengths: Vector, share: float, least: float
) -> tuple[Matrix, Mask]:
    """Let only a ``share`` of the new targets be real, which changes the strengths in place.

    Returns the beliefs with a last row for that, and whether each has the ``least`` chance of it.
    """
    rows, count = beliefs.shape
    whole, may_start = np.empty((rows + 1, count)), np.empty(count, np.bool_)
    for at in range(count):
        for row in range(rows):
            whole[row, at] = beliefs[row, at]
        real, is_told = share * math.exp(strengths[at]), strengths[at] != 0
        reality = real / (real + 1 - share)
        whole[rows, at], may_start[at] = (
            (reality - share) * is_told,
            reality >= least or not is_told,
        )
        strengths[at] = math.log(real + 1 - share)
    return whole, may_start


@compiled
def worth_following(
    labels: Index, weights: Vector, plan: Matrix, beliefs: Matrix, least: float, negligible: float
) -> Index:
    """Return the components, but for those of the ghosts that have less than the ``least`` mass.

    A label is a ghost if its mass of being real is ``negligible``.
    """
    if not (least and len(plan)) or plan[-1, 0] != REALITY:
        return counted(len(labels))
    distinct, index = group(labels)
    masses, real = sums(index, weights, len(distinct)), np.zeros(len(distinct))
    for at, own in enumerate(index):
        real[own] += weights[at] * (plan[-1, 2] + beliefs[-1, at])
    kept, count = full(len(labels), 0), 0
    for at, own in enumerate(index):
        kept[count] = at
        count += masses[own] >= least or real[own] > negligible or labels[at] == UNLABELLED
    return kept[:count]
