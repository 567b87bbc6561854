"""Where false alarms and births gather, from their places (k, n)."""

import numpy as np

from .._maths.arrays import TINY, Array, Index, Mask, sums
from .._maths.gaussian import Mixture, merge
from .._maths.spatial_index import candidates

APART = 12
"""Only detections over this many scans away vouch for a place, or a target would for itself."""
_NEIGHBOURS = 40
_MOST_SPOTS = 2000


def clutter_spots(
    places: Array, scans: Index, even: Array, extent: float, least: float
) -> tuple[Array, float, float]:
    """Fit an even density plus kernels of several widths around the detections of far-off scans.

    ``even`` is the even density at each detection, and no width is below ``least``. Returns rows
    of a place, a width and a count; the count that is spread evenly; and the gain in log
    likelihood, each detection being held out. There are no rows if the kernels do not pay for their
    weights.
    """
    ndim, count = places.shape
    none = np.zeros((0, ndim + 2)), float(count), 0.0
    if count < 20 or np.ptp(scans) < 2 * APART:
        return none
    widths = np.unique((extent * 0.05 / 3.0 ** np.arange(7)).clip(least))[::-1]
    densities = np.array(
        [even, *(_held_out(places, scans, width, even.mean()) for width in widths)]
    )
    is_used = np.ones(len(densities), dtype=bool)
    shares, best = _mixed(densities, is_used)
    for at in range(len(widths), 0, -1):  # each width must pay for itself
        fewer = is_used & (np.arange(len(is_used)) != at)
        own, score = _mixed(densities, fewer)
        if score > best - np.log(count):
            is_used, shares, best = fewer, own, score
    gain = best - np.log(even).sum() - 2 * np.log(count)
    if gain < 10:
        return none
    spots = np.concatenate(
        [_cells(places, own, width) for own, width in zip(shares[1:], widths, strict=True)]
    )
    spots = spots[(-spots[:, -1]).argsort(kind="stable")[:_MOST_SPOTS]]
    return spots, max(count - spots[:, -1].sum(), 0.0), gain


def _mixed(densities: Array, is_used: Mask) -> tuple[Array, float]:
    """Mix some densities at best. Returns their shares of each place, and the log likelihood."""
    weights = is_used / is_used.sum()
    for _ in range(60):
        weights = weights * (densities @ (1 / (weights @ densities + TINY))) / densities.shape[1]
    total = weights @ densities + TINY
    return weights[:, None] * densities / total, float(np.log(total).sum())


def _held_out(places: Array, scans: Index, width: float, even: float) -> Array:
    """Return the kernel density at each detection of those over `APART` scans away."""
    ndim, count = places.shape
    stride = int(max(count * even * (7 * width) ** ndim / _NEIGHBOURS, count / 6000, 1))
    sources, own = places[:, ::stride], scans[::stride]
    total = np.zeros(count)
    for source, at in candidates(sources, np.full(sources.shape, 4 * width), places, ()):
        squares = np.square(places[:, at] - sources[:, source]).sum(axis=0) / width**2
        total += sums(at, np.exp(-0.5 * squares) * (np.abs(scans[at] - own[source]) > APART), count)
    own = np.sort(own)
    near = own.searchsorted(scans + APART, side="right") - own.searchsorted(scans - APART)
    return total / np.maximum(len(own) - near, 1) / (np.sqrt(2 * np.pi) * width) ** ndim


def _cells(places: Array, weights: Array, width: float) -> Array:
    """Gather weighted places on a grid into spots. One that holds less than one is left out."""
    _, cell = np.unique(np.floor(places / (2 * width)), axis=1, return_inverse=True)
    components = Mixture.points(places, weights, cell.ravel())
    means, covars, totals = merge(components, components.labels, components.labels.max() + 1)[:3]
    spreads = np.sqrt(np.einsum("iin->n", covars) / len(places) + 0.5 * width**2)
    return np.vstack([means, spreads, totals]).T[totals > 0.5]


def birth_places(places: Array, even: Array, least: float) -> list[tuple[Index, Array, Array]]:
    """Find where first detections gather, given the ``even`` density at each and the least width.

    Returns the members, the centre and the widths of each group that pays for its parameters.
    """
    found, left, total = [], np.arange(places.shape[1]), places.shape[1]
    while len(left) >= 3:
        own, best = places[:, left], (0.0, left[:0], places[:, 0], places[:, 0])
        ranks = np.square(own[:, :, None] - own[:, None]).sum(axis=0).argsort(axis=1, kind="stable")
        for size in np.unique(np.geomspace(3, len(left), 8).round().astype(int)).tolist():
            groups = own[:, ranks[:, :size]]
            centres = groups.mean(axis=2)
            squares = np.square(groups - centres[..., None]).sum(axis=2)
            spreads = (squares + squares.mean(axis=0) / (size - 1)) / size  # a little rounder
            variances = (spreads + least**2) * (1 + 1 / size)
            density = np.log(size / total) - 0.5 * (np.log(2 * np.pi * variances) + 1).sum(axis=0)
            # One member pays for the centre, which could have been anywhere.
            gains = (
                (size - 1) * (density - np.log(even[left[ranks[:, :size]]]).mean(axis=1))
                - 2 * np.log(total)
                - 4
            )
            if gains[at := gains.argmax()] > best[0]:
                best = (
                    gains[at],
                    left[ranks[at, :size]],
                    centres[:, at],
                    np.sqrt(variances[:, at]),
                )
        if not best[0]:
            break
        found.append(best[1:])
        left = np.setdiff1d(left, best[1])
    return found
