"""Where false alarms and births gather, from their places (k, n)."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from .._maths.arrays import TINY, Array, Index, Mask, sums
from .._maths.gaussian import Mixture, merge
from .._maths.spatial_index import candidates
from . import priors

APART = 12
"""Only detections over this many scans away vouch for a place, or a target would for itself."""
_NEIGHBOURS = 40
_MOST_SPOTS = 2000
_MEMORIES = 2.0, 6.0
"""Those of the patches that are tried, in scans."""
_MOST_PLACES, _ROUNDS = 6, 6


class Patches(NamedTuple):
    """False alarms that fall near those of the last few scans, as a `ClutterMap` has them."""

    bandwidth: float
    memory: float
    recurrence: float = 0.0


class FittedMap(NamedTuple):
    """Where n false alarms fall."""

    spots: Array  # rows of a place, a width and a count
    patches: Patches | None
    recent: Array  # (n,), the density of the patches at each, times their share
    even: float  # the count that is spread evenly
    gain: float  # in log likelihood, each false alarm being held out


def fitted_map(
    places: Array,
    scans: Index,
    even: Array,
    extent: float,
    least: float,
    patches: Mapping[Patches, Array],
) -> FittedMap | None:
    """Mix an even density, kernels around the detections of far-off scans, and one of some patches.

    ``even`` and ``patches`` give densities at each detection, and no kernel is narrower than
    ``least``. Returns None if nothing pays for its weight.
    """
    count = places.shape[1]
    if count < 20 or np.ptp(scans) < 2 * APART:
        return None
    widths = np.unique((extent * 0.05 / 3.0 ** np.arange(7)).clip(least))[::-1]
    fixed = [even, *(_held_out(places, scans, width, even.mean()) for width in widths)]
    is_used = np.ones(len(fixed) + 1, dtype=bool)
    kind = max(
        patches, key=lambda own: _mixed(np.array([*fixed, patches[own]]), is_used)[1], default=None
    )
    densities = np.array([*fixed, patches[kind] if kind else np.zeros(count)])
    prices = np.append(np.full(len(fixed), np.log(count)), priors.EVIDENCE + np.log(count))
    shares, best = _mixed(densities, is_used)
    for at in range(len(fixed), 0, -1):
        fewer = is_used & (np.arange(len(is_used)) != at)
        own, score = _mixed(densities, fewer)
        if score > best - prices[at]:
            is_used, shares, best = fewer, own, score
    gain = best - np.log(even).sum() - 2 * np.log(count)
    if gain < priors.EVIDENCE:
        return None
    spots = np.concatenate(
        [_cells(places, own, width) for own, width in zip(shares[1:-1], widths, strict=True)]
    )
    spots = spots[(-spots[:, -1]).argsort(kind="stable")[:_MOST_SPOTS]]
    recurrence = shares[-1].mean()
    kind = kind._replace(recurrence=recurrence) if kind and recurrence else None
    left = max((1 - recurrence) * count - spots[:, -1].sum(), 0.0)
    return FittedMap(spots, kind, recurrence * densities[-1], left, gain)


def recent_densities(
    places: Array, scans: Index, rate: float, widths: Iterable[float]
) -> dict[Patches, Array]:
    """Return, for patches of some widths, the density at each detection of those in earlier scans.

    There are ``rate`` detections a scan.
    """
    (ndim, count), found = places.shape, dict[Patches, Array]()
    longest, points = 3 * max(_MEMORIES), np.vstack([places, scans])
    ahead = np.vstack([places, scans + (longest + 1) / 2])
    for width in widths:
        reach = np.append(np.full(ndim, 4 * width), longest / 2)[:, None].repeat(count, 1)
        totals = np.zeros((len(_MEMORIES), count))
        for source, at in candidates(ahead, reach, points, ()):
            kernels = _gaussian(places[:, at] - places[:, source], np.full((ndim, 1), width**2))
            for total, memory in zip(totals, _MEMORIES, strict=True):
                fading = (1 - 1 / memory) ** (scans[at] - scans[source] - 1) / memory
                total += sums(at, kernels * fading, count)
        found |= {Patches(width, own): totals[at] / rate for at, own in enumerate(_MEMORIES)}
    return found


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


class Place(NamedTuple):
    """A Gaussian from which a share of the targets is born."""

    share: float
    mean: Array
    deviations: Array


def birth_places(states: Array, even: Array, least: Array) -> list[Place]:
    """Find where targets start, and how fast: their k positions, and then any velocities.

    ``even`` is the even density at each position, and ``least`` (k,) its least deviations. Places
    are added to a mixture one by one, while they foretell each start when that is held out.
    """
    ndim, count = len(least), states.shape[1]
    speeds = np.square(states[ndim:]).mean(axis=1) + TINY
    density, places = even * _gaussian(states[ndim:], speeds[:, None]), list[Place]()
    is_left = np.ones(count, dtype=bool)
    while len(places) < _MOST_PLACES and is_left.sum() >= 3:
        members = _seeds(states[:ndim], is_left)
        for _ in range(_ROUNDS):
            sizes = members.sum(axis=1, keepdims=True)
            totals, squares = ((members @ own.T)[..., None] for own in (states, states**2))
            others, each = sizes - members, members[:, None] * states
            means, variances = _fitted(
                others, totals - each, squares - each * states, least, speeds
            )
            shares = sizes / (count + 0.5)
            own = others / count * _gaussian(states - means, variances)
            mixed = own + (1 - shares) * density
            members = own / (mixed + TINY)
        gains = np.log((mixed + TINY) / (density + TINY)).sum(axis=1)
        if gains[best := gains.argmax()] < 2 * np.log(count):
            break
        means, variances = (
            own[best, :, 0] for own in _fitted(sizes, totals, squares, least, speeds)
        )
        share = float(shares[best, 0])
        places = [own._replace(share=own.share * (1 - share)) for own in places]
        places.append(Place(share, means, np.sqrt(variances)))
        density, is_left = mixed[best], is_left & (members[best] < 0.5)
    return places


def _seeds(places: Array, is_left: Mask) -> Array:
    """Return first members (S, n): the tightest groups of some sizes, and those at each border."""
    left, groups = is_left.nonzero()[0], []
    own = places[:, left]
    distances = np.square(own[:, :, None] - own[:, None]).sum(axis=0)
    ranks = distances.argsort(axis=1, kind="stable")
    for size in np.unique(np.geomspace(3, len(left), 5).round().astype(int)).tolist():
        groups.append(ranks[np.take_along_axis(distances, ranks[:, [size - 1]], 1).argmin(), :size])
    groups += [row.argsort(kind="stable")[: max(len(left) // 8, 3)] for row in (*own, *-own)]
    return 1.0 * np.array([np.isin(np.arange(len(is_left)), left[group]) for group in groups])


def _fitted(
    sizes: Array, totals: Array, squares: Array, least: Array, speeds: Array
) -> tuple[Array, Array]:
    """Return the means and the variances (S, d, n) that some sums foretell for one more start.

    The prior makes a small group rounder, and gives it the ``speeds`` of all.
    """
    ndim, sizes = len(least), sizes[:, None].clip(1e-3)
    means = totals / sizes
    means[:, ndim:] = totals[:, ndim:] / (sizes + 1)
    scatter = (squares - totals * means).clip(0)
    rounder = scatter[:, :ndim].mean(axis=1, keepdims=True) / (sizes - 1).clip(1)
    of_places = (scatter[:, :ndim] + rounder) / sizes + least[:, None] ** 2
    of_speeds = (scatter[:, ndim:] + speeds[:, None]) / (sizes + 1)
    return means, np.hstack([of_places, of_speeds]) * (1 + 1 / sizes)


def _gaussian(offsets: Array, variances: Array) -> Array:
    return np.exp(-0.5 * (offsets**2 / variances + np.log(2 * np.pi * variances)).sum(axis=-2))
