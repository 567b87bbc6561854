"""Whether targets give clusters of points, and how wide those are."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .._extended.boxes import BoxSize, overlaps_in, with_doubles_as_one
from .._extended.extent import Extent, clustered, prior_of, spreads_of, tallied_sets
from .._maths.arrays import Index, Matrix
from .._maths.overlaps import doubles_from
from .._models.clusters import TALLY
from . import priors
from .clustering import (
    Clumping,
    do_move,
    fitted_clumping,
    has_point_targets,
    log_within,
    recurrence,
    still_distances,
    telling_distances,
)
from .clutter import places_and_stretches
from .learner import Learner
from .problem import Problem
from .recording import Look, NothingToLearnError, Recording, extent_of
from .rounding import cell_noise, rounded
from .tracks import Tracks
from .windows import windows_of

_SAMPLE, _LEAST_SCANS = 3000, 4
"""The points to which cells are fitted, and the fewest scans that those are from."""
_BOXES = 10_000
"""Those among which doubles are sought."""
_STARTS_APART = 3.0
"""The factor between the spreads from which that fit starts."""
_OF_EQUALS = 1e-6
"""The spread of equal points, as a share of the area's width."""
_WINDOWS = 40, 1200, 12
"""The looks and the points on which the two models are compared, and the looks of one window."""
_LARGE = 60
"""The points from which a cell is slow to track singly."""
_PAIRS = 5


class ExtentChoice(NamedTuple):
    """What was found of clusters."""

    extent: Extent | None = None
    grouping: float | None = None
    """If there is none, the spread of any large groups that the targets travel in."""


def chosen_extent(
    recording: Recording, spread: float | None, has_echoes: bool = False
) -> ExtentChoice:
    """Find the sensors that give clusters. If the user gives a ``spread``, all with places do."""
    coverages = recording.coverages
    names = sorted(
        (name for name, own in coverages.items() if own.has_places),
        key=lambda name: -coverages[name].detections,
    )
    if spread is not None and names:
        own = recording.part(recording.of(names[0]), 1.0)
        return ExtentChoice(_extent_of(own, fitted_clumping(*_sample(own), spread, True)))
    found = {name: _of_a_sensor(recording, name, has_echoes) for name in names}
    if not (giving := [name for name in names if found[name].extent]):
        return next((own for own in found.values() if own.grouping), ExtentChoice())
    extent = found[giving[0]].extent
    if extent and len(coverages) > 1:
        extent.sensors = giving
    return ExtentChoice(extent)


def clustered_recording(recording: Recording, extent: Extent) -> Recording:
    """Return the clusters of a recording, as each scan shows them with no help from tracks."""
    return recording.with_scans([clustered(extent, look.measured) for look in recording.looks])


def chosen_overlap(recording: Recording, box: BoxSize) -> float | None:
    """Return the overlap from which two boxes are one target's, or None if none come twice."""
    looks = recording.looks[:: 1 + recording.size // _BOXES]
    return doubles_from(np.concatenate([overlaps_in(own.measured, box)[2] for own in looks]))


def undoubled_recording(recording: Recording, box: BoxSize) -> Recording:
    """Return a recording with one box for each target. No strength is known yet to choose it by."""
    return recording.with_scans(
        [with_doubles_as_one(own.measured, box, np.zeros(own.size)) for own in recording.looks]
    )


def _of_a_sensor(whole: Recording, name: str, has_echoes: bool) -> ExtentChoice:
    """Try the ways to cell one sensor's points, from the likeliest on."""
    own = whole.part(whole.of(name), 1.0) if len(whole.coverages) > 1 else whole
    grouping = None
    if 2 <= len(own.coverages[name].bounds) <= len(own.mapping):  # it measures just a position
        sample = _sample(own)
        found = [*_clumpings(*sample, is_still=False)]
        found = found or ([] if has_echoes else [*_clumpings(*sample, is_still=True)])
        for clumping in sorted(found, key=lambda own: -own.gain):
            extent = _extent_of(own, clumping)
            size = np.median(np.bincount(clumping.cells)[clumping.cells])
            if size >= priors.PATTERNED and _is_drawn_anew(own, extent):
                return ExtentChoice(extent)
            if size < _LARGE and _beats_points(own, extent):
                return ExtentChoice(extent)
            if size >= priors.LEAST_RIGID:  # so might a lidar's points, which lie on its lines
                grouping = grouping or float(spreads_of(extent)[0])
    return ExtentChoice(grouping=grouping)


def _mapping_of(recording: Recording) -> list[int]:
    """Return the dimensions of the position that a recording's one sensor measures."""
    return recording.mapping[: len(recording.coverages[recording.busiest].bounds)]


def _places_of(look: Look, recording: Recording) -> Matrix:
    return look.places[: len(_mapping_of(recording))].compress(np.isfinite(look.places[0]), 1)


def _sample(recording: Recording) -> tuple[Index, Matrix]:
    """Return the scans and the places of the points of some looks, from all over a recording."""
    looks = [look for look in recording.looks if look.size]
    count = min(max(_SAMPLE * len(looks) // recording.size, _LEAST_SCANS), len(looks))
    chosen = np.linspace(0, len(looks) - 1, count).round().astype(int).tolist()
    parts = [_places_of(looks[at], recording) for at in chosen]
    return np.arange(count).repeat([own.shape[1] for own in parts]), np.hstack(parts)


def _clumpings(scans: Index, places: Matrix, is_still: bool) -> Iterator[Clumping]:
    """Yield the distinct fits that gain, from starts at which points are closer than by chance.

    Equal points count once, since the likelihood of a spread of zero has no bound. A cloud that
    ``is_still`` beside point targets is taken for a patch of clutter.
    """
    telling = still_distances if is_still else telling_distances
    if not len(distances := telling(scans, places)):
        return
    if not distances[0]:
        yield fitted_clumping(scans, places, _OF_EQUALS * extent_of(places), True)._replace(gain=0)
        kept = np.sort(np.unique(np.vstack([scans, places]), axis=1, return_index=True)[1])
        scans, places = scans[kept], places.take(kept, 1)
        if not len(distances := telling(scans, places)):
            return
    count = 1 + math.ceil(math.log(distances[-1] / distances[0], _STARTS_APART))
    starts = np.geomspace(distances[-1], distances[0], min(count, 3)) / 2
    fits = [fitted_clumping(scans, places, start, False) for start in starts.tolist()]
    spreads: list[float] = []
    for fit in sorted(fits, key=lambda own: -own.gain):
        is_new = all(not 0.5 < fit.spreads[0] / own < 2 for own in spreads)
        if not is_new or fit.gain <= priors.EVIDENCE:
            continue
        if not has_point_targets(scans, places, fit) if is_still else do_move(scans, places, fit):
            spreads.append(fit.spreads[0])
            yield fit


def _extent_of(recording: Recording, clumping: Clumping) -> Extent:
    spreads, (weight, reach, least, _), cells, _ = clumping
    return Extent(
        rounded(spreads, 2).tolist() if len(spreads) > 2 else rounded(spreads[0], 2),
        rounded(np.bincount(cells).mean(), 2),
        tuple(_mapping_of(recording)),
        spread_weight=rounded(weight, 2),
        reach=rounded(reach, 2),
        min_points=least,
        independent_points=rounded(weight, 2),  # the less Gaussian clouds are, the lumpier
    )


def _is_drawn_anew(recording: Recording, extent: Extent) -> bool:
    """Tell whether the points of large cells fall anew in each scan."""
    pairs = [(a, b) for a, b in pairwise(recording.looks) if a.run == b.run and a.size and b.size]
    shares = []
    for pair in pairs[:: 1 + len(pairs) // _PAIRS]:
        before, after = (_places_of(own, recording) / spreads_of(extent)[:, None] for own in pair)
        shares.append(recurrence(before, after, prior_of(extent)))
    return bool(shares) and float(np.mean(shares)) < priors.KEPT_PATTERN


def _beats_points(recording: Recording, extent: Extent) -> bool:
    """Tell whether some windows are likelier as the tracks of clusters than as those of points.

    A cloud fills a radar's bins, each of which would pass for a still target with no noise.
    """
    points = windows_of(recording, *_WINDOWS)
    centres = clustered_recording(points, extent)
    if not points.coverages[points.busiest].angles:  # whose bins show in their digits
        places = recording.table.places[:2]
        points = points.no_finer_than(min(cell_noise(places), spreads_of(extent)[0]))
    try:
        as_points = Learner().best_start(Problem.of(points), points).score
        as_centres = (
            Learner().best_start(Problem.of(centres)._replace(extent=extent), centres).score
        )
    except NothingToLearnError:
        return False
    return as_centres + _log_within(points, centres, extent) > as_points + priors.EVIDENCE


def _log_within(points: Recording, centres: Recording, extent: Extent) -> float:
    """Return the log density of the points given the centres, in the sensor's own coordinates."""
    stretches, of_centres = (
        places_and_stretches(own, np.arange(own.size))[1] for own in (points, centres)
    )
    sets = tallied_sets(extent, np.transpose(centres.cells(TALLY)))
    units = (points.size - centres.size) * np.log(spreads_of(extent)).sum()
    units -= np.log(stretches).sum() - np.log(of_centres).sum()
    return log_within(sets, extent.spread_weight) - units


def are_rigid(tracks: Tracks, noise: float, spread: float) -> bool:
    """Tell whether most tracks travel, and their distance to the nearest does not drift."""
    places = tracks.recording.table.places[:2, tracks.rows]
    apart = 2 * np.ptp(places, axis=1).max() * tracks.looks
    points = np.vstack([places, apart]).T
    nearest = cKDTree(points).query(points[tracks.firsts], [2])[1][:, 0].clip(max=len(points) - 1)
    hits, count = np.split(np.arange(len(points)), tracks.firsts[1:]), 0
    for own, other in zip(hits, tracks.names[nearest].tolist(), strict=True):
        _, at, beside = np.intersect1d(
            tracks.looks[own], tracks.looks[hits[other]], return_indices=True
        )
        if len(at) >= _LEAST_SCANS:
            way, partner = places[:, own[at]], places[:, hits[other][beside]]
            distances = np.linalg.norm(way - partner, axis=0)
            jitter = min(np.diff(distances).var() / 2, 4 * noise**2)
            is_kept = distances.var() < priors.RIGID * jitter
            count += len(own) * bool(is_kept and np.ptp(way, axis=1).max() > 4 * spread)
    return 2 * count > len(points)
