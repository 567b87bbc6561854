"""Whether a new estimate is a target that the tracker had lost."""

import numpy as np

from ..algebra.gaussian import log_peak, squared_distance
from ..algebra.stacks import add_to, cholesky, columns_at, picked
from ..arrays import (
    Index,
    Matrix,
    Stack,
    Vector,
    filled,
    keys_at,
    keys_end_to_end,
    values_at,
)
from ..compiling import compiled
from ..reduction import heavy
from ..traits import agreements
from .flows import assign
from .gating import inside, sorted_points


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
    new, old, done = filled(0, 0), filled(0, 0), 0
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
