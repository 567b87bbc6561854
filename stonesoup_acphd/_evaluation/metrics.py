"""Scores of tracks against the truth, through Stone Soup's metric manager."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from stonesoup.base import Base, Property
from stonesoup.dataassociator.base import Associator
from stonesoup.metricgenerator.base import MetricGenerator
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.metricgenerator.ospametric import GOSPAMetric, OSPAMetric
from stonesoup.types.metric import SingleTimeMetric
from stonesoup.types.state import State
from stonesoup.types.track import Track

from .._maths.arrays import Array
from .._maths.inversion import inverse
from .._models import checks
from .frames import Frame, distances_between, mean_of, paths_of, sequences_of
from .generated import generated_scores
from .trajectory_gospa import trajectory_gospa

GOSPA_PARTS = ("gospa_localisation", "gospa_missed", "gospa_false")
DISTANCES = ("ospa", "localisation", "cardinality", "gospa", *GOSPA_PARTS)
SERIES = (*DISTANCES[:4], "targets", "tracks", *GOSPA_PARTS)
"""What is scored at every scan."""
TOTALS = (
    "coverage",
    "other_tracks",
    "position_error",
    "nees",
    "id_switches",
    "fragmentations",
    "tracks_per_target",
    "track_count",
    "right_track_count",
    "rms_position_error",
)
"""What is scored once a run."""
BINS = 10
"""The number of equal ranges of existence in a reliability curve."""


class Scores(NamedTuple):
    """The scores of one run. A total that is not defined for it is None."""

    series: dict[str, list[float]]
    totals: dict[str, float | None]


def _matched_costs(metric: GOSPAMetric, tracks: Sequence[State], truths: Sequence[State]) -> Array:
    """Return min(d, c)^p over the matching with the least sum. Stone Soup's OSPA assigns on d."""
    apart = distances_between([s.state_vector for s in tracks], [s.state_vector for s in truths])
    costs = np.minimum(apart, metric.c) ** metric.p
    return costs[linear_sum_assignment(costs)]


class _ExactGOSPA(GOSPAMetric):
    """GOSPA on positions, by the best assignment, with its three parts."""

    def compute_gospa_metric(
        self, tracks: Sequence[State], truths: Sequence[State]
    ) -> tuple[SingleTimeMetric, list[int]]:
        costs, unmatched = _matched_costs(self, tracks, truths), self.c**self.p / self.alpha
        near = costs[costs < np.float64(self.c) ** self.p]
        parts = [near.sum(), *(unmatched * (len(own) - len(near)) for own in (truths, tracks))]
        powers = {"gospa": sum(parts), **dict(zip(GOSPA_PARTS, parts, strict=True))}
        value = {name: power ** (1 / self.p) for name, power in powers.items()}
        return SingleTimeMetric("GOSPA", value, self, [*tracks, *truths][0].timestamp), []

    def compute_over_time(
        self, tracks: Sequence[State], _: object, truths: Sequence[State], __: object
    ) -> SingleTimeMetric:
        return self.compute_gospa_metric(tracks, truths)[0]


class _OSPAWithParts(OSPAMetric):
    """OSPA on positions, by the best assignment, with its localisation and cardinality parts."""

    def compute_OSPA_distance(
        self, tracks: Sequence[State], truths: Sequence[State]
    ) -> SingleTimeMetric:
        count = max(len(tracks), len(truths))
        matched = _matched_costs(self, tracks, truths).sum() / count
        unmatched = self.c**self.p * abs(len(tracks) - len(truths)) / count
        powers = {"ospa": matched + unmatched, "localisation": matched, "cardinality": unmatched}
        value = {name: power ** (1 / self.p) for name, power in powers.items()}
        return SingleTimeMetric("OSPA", value, self, [*tracks, *truths][0].timestamp)


class Metrics(Base):
    """The settings of the scores."""

    cutoff: float = Property(default=150.0, doc="The cut-off c of OSPA and GOSPA.")
    order: float = Property(default=2.0, doc="Their order p.")
    match_distance: float = Property(default=30.0, doc="A track this near a target follows it.")
    skip_scans: int = Property(default=0, doc="The first scans, which are not scored.")
    switch_cost: float = Property(
        default=None, doc="Of a switch in the trajectory GOSPA; by default ``match_distance``."
    )
    generators: Sequence[MetricGenerator] = Property(
        default=(), doc="More of Stone Soup's metric generators, for experiments."
    )
    associator: Associator = Property(default=None, doc="For the generators that need one.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.positive("cutoff", self.cutoff)
        checks.number("order", self.order, 1, 50)
        checks.positive("match_distance", self.match_distance)
        checks.integer("skip_scans", self.skip_scans)
        if self.switch_cost is not None:
            checks.positive("switch_cost", self.switch_cost)
        for generator in checks.instance("generators", self.generators, list | tuple):
            checks.instance("each of generators", generator, MetricGenerator)

    def score(self, estimates: list[Frame], truth: list[Frame]) -> Scores:
        """Score the estimates at the times of the truth. A scan with no estimate counts."""
        estimates, truth = self._aligned(estimates, truth)
        series = self._set_distances(estimates, truth)
        series["targets"] = [len(frame.positions) for frame in truth]
        series["tracks"] = [len(frame.positions) for frame in estimates]
        count, true_count = len(paths_of(estimates)), len(paths_of(truth))
        totals = self._closeness(estimates, truth) | self._identity(estimates, truth)
        return Scores(
            series, totals | {"track_count": count, "right_track_count": float(count == true_count)}
        )

    def mean_ospa(self, estimates: list[Frame], truth: list[Frame]) -> float:
        """Return the mean OSPA alone."""
        return float(np.mean(self._set_distances(*self._aligned(estimates, truth))["ospa"]))

    def of_whole_tracks(self, estimates: list[Frame], truth: list[Frame]) -> dict[str, float]:
        """Return the scores that take longer: the trajectory GOSPA, and those of the generators."""
        frames = self._aligned(estimates, truth)
        switch_cost = self.switch_cost or self.match_distance
        scores = trajectory_gospa(*frames, self.cutoff, self.order, switch_cost)._asdict()
        if self.generators:
            scores |= generated_scores(self.generators, self.associator, *frames)
        return scores

    def reliability(self, estimates: list[Frame], truth: list[Frame]) -> list[list[float]]:
        """Return, by range of existence: the estimates, their summed existence, the true ones."""
        sums = np.zeros((BINS, 3))
        for tracks, targets in zip(*self._aligned(estimates, truth), strict=True):
            true = {track for _, track in self._pairs(targets.distances_to(tracks))}
            for track, state in enumerate((tracks.states or {}).values()):
                if (existence := getattr(state, "existence", None)) is not None:
                    sums[min(int(existence * BINS), BINS - 1)] += 1, existence, track in true
        return sums.tolist()

    def _aligned(
        self, estimates: list[Frame], truth: list[Frame]
    ) -> tuple[list[Frame], list[Frame]]:
        """Return both at the times that are scored, in the dimensions that they share."""
        truth = truth[self.skip_scans :]
        if not truth:
            raise ValueError("skip_scans leaves no scan to score")
        by_time = {frame.time: frame for frame in estimates}
        estimates = [by_time.get(frame.time, Frame(frame.time, {})) for frame in truth]
        ndim = min((len(p) for f in truth + estimates for p in f.positions.values()), default=0)
        return _cut(estimates, ndim), _cut(truth, ndim)

    def _pairs(self, distances: Array) -> Iterator[tuple[int, int]]:
        """Yield the targets and tracks that the best assignment pairs within ``match_distance``."""
        pairs = linear_sum_assignment(distances.clip(0, self.match_distance) ** 2)
        return (pair for pair in zip(*pairs, strict=True) if distances[pair] < self.match_distance)

    def _set_distances(self, estimates: list[Frame], truth: list[Frame]) -> dict[str, list[float]]:
        settings = {"c": self.cutoff, "p": self.order}
        manager = MultiManager([_OSPAWithParts(**settings), _ExactGOSPA(**settings)])
        series: dict[str, list[float]] = defaultdict(list)
        for tracks, targets in zip(estimates, truth, strict=True):
            values = dict.fromkeys(DISTANCES, 0.0)
            if tracks.positions or targets.positions:  # scan by scan, or the cost is quadratic
                own, true = (
                    sequences_of([f._replace(states=None)], Track) for f in (tracks, targets)
                )
                manager.add_data({"tracks": own, "groundtruth_paths": true})
                ospa, gospa = (
                    next(iter(found.values())).value
                    for found in manager.generate_metrics().values()
                )
                values = ospa | gospa
            for name, value in values.items():
                series[name].append(round(float(value), 9))  # the order of a set moves the last bit
        return dict(series)

    def _closeness(self, estimates: list[Frame], truth: list[Frame]) -> dict[str, float | None]:
        nearest, others, nees = [], [], []
        for tracks, targets in zip(estimates, truth, strict=True):
            distances = targets.distances_to(tracks)
            nearest += distances.min(axis=1, initial=np.inf).tolist()
            others.append((distances.min(axis=0, initial=np.inf) > self.match_distance).sum())
            if tracks.states and targets.states:
                true, tracked = [*targets.states.values()], [*tracks.states.values()]
                nees += [_nees(tracked[j], true[i]) for i, j in self._pairs(distances)]
        errors = [distance for distance in nearest if distance <= self.match_distance]
        return {
            "coverage": _mean([distance <= self.match_distance for distance in nearest]),
            "other_tracks": _mean(others),
            "position_error": _mean(errors),
            "rms_position_error": float(np.sqrt(np.mean(np.square(errors)))) if errors else None,
            "nees": _mean([value for value in nees if value is not None]),
        }

    def _identity(self, estimates: list[Frame], truth: list[Frame]) -> dict[str, float | None]:
        """Count the breaks in the CLEAR MOT matches between targets and tracks."""
        matches: dict[str, str] = {}
        seen: dict[str, list[tuple[int, str]]] = {name: [] for name in paths_of(truth)}
        for scan, (tracks, targets) in enumerate(zip(estimates, truth, strict=True)):
            matches = self._matches(tracks.positions, targets.positions, matches)
            for target, track in matches.items():
                seen[target].append((scan, track))
        changes = [pair for found in seen.values() for pair in pairwise(found)]
        return {
            "id_switches": sum(before[1] != after[1] for before, after in changes),
            "fragmentations": sum(after[0] - before[0] > 1 for before, after in changes),
            "tracks_per_target": _mean(
                [len({track for _, track in found}) for found in seen.values()]
            ),
        }

    def _matches(
        self, tracks: dict[str, Array], targets: dict[str, Array], before: dict[str, str]
    ) -> dict[str, str]:
        """Keep the last scan's matches that still hold, and add as many near ones as can be."""
        kept = {
            target: track
            for target, track in before.items()
            if target in targets
            and track in tracks
            and np.linalg.norm(targets[target] - tracks[track]) <= self.match_distance
        }
        rows, columns = sorted(targets.keys() - kept), sorted(tracks.keys() - kept.values())
        apart = distances_between(
            [targets[name] for name in rows], [tracks[name] for name in columns]
        )
        is_near = apart <= self.match_distance
        costs = np.where(is_near, apart / self.match_distance, len(rows) + 1)
        pairs = zip(*linear_sum_assignment(costs), strict=True)
        return kept | {rows[row]: columns[column] for row, column in pairs if is_near[row, column]}


def _cut(frames: list[Frame], ndim: int) -> list[Frame]:
    return [
        f._replace(positions={name: p[:ndim] for name, p in f.positions.items()}) for f in frames
    ]


def _nees(estimate: State, truth: State) -> float | None:
    """Return the normalised estimation error squared, if the two states are alike."""
    if estimate.ndim != truth.ndim or not hasattr(estimate, "covar"):
        return None
    error = mean_of(estimate) - mean_of(truth)
    return float(error @ inverse(np.asarray(estimate.covar, dtype=float)) @ error)


def _mean(values: Sequence[float]) -> float | None:
    return float(np.mean(values)) if values else None
