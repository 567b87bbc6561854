"""From an intensity to the estimates of single targets."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import partial

import numpy as np
from stonesoup.base import Base, Property

from .._filters.estimates import Estimates
from .._filters.features import FeatureSet
from .._filters.lazy import as_arrays, as_objects
from .._filters.posterior import FilterState, UpdateResult
from .._filters.states import CPHDUpdate, posterior_of, result_of
from .._maths.arrays import Array, Index, largest, log, sums
from .._maths.extraction import (
    city_block_clusters,
    first_with,
    heaviest_targets,
    mode_chances,
    sources_of,
)
from .._maths.gaussian import UNLABELLED, Mixture
from .._maths.labelling import main_labels
from .._models import checks
from .._models.probabilities import at_points, prob_detect_in
from .._models.sensors import HasSensors, sensor_of
from .states import TargetEstimate, as_states, components_of_states


class Extraction(Base):
    """Base class of the ways to cut an update's particles into targets.

    A subclass implements `clusters`.
    """

    def extract(self, posterior: CPHDUpdate) -> Sequence[TargetEstimate]:
        """Return the estimates of the ``posterior.num_targets`` heaviest clusters."""
        result = result_of(posterior)
        clusters = result.posterior.components.labels
        if result.targets:
            clusters, result = np.asarray(self.clusters(posterior)), result_of(posterior)
            self._check(clusters, len(result.origins))
        estimates = _estimates(result, np.ascontiguousarray(clusters, dtype=int))
        return as_objects(estimates, partial(as_states, time=result.posterior.timestamp))

    @abstractmethod
    def clusters(self, posterior: CPHDUpdate) -> Index:
        """Return each particle's cluster, a whole number from 0, or -1 for none."""

    def _check(self, clusters: Array, count: int) -> None:
        if clusters.shape != (count,) or clusters.dtype.kind not in "iub":
            raise ValueError(
                f"{type(self).__name__}.clusters must give one whole number for each of the "
                f"{count} particles, not {clusters.dtype} of shape {clusters.shape}"
            )


class LabelExtraction(Extraction):
    """One target for each label. It goes on reporting a target through a missed detection."""

    def clusters(self, posterior: CPHDUpdate) -> Index:
        return posterior_of(posterior).components.labels


class DetectionExtraction(Extraction):
    """The paper's clustering: one target for each detection, so none for a missed target."""

    def clusters(self, posterior: CPHDUpdate) -> Index:
        return posterior.origins


class KMeansExtraction(Extraction):
    """The paper's clustering for bootstrap filters: k-means with the city-block distance."""

    replicates: int = Property(default=5, doc="The runs from new starts, of which the best counts.")
    mapping: Sequence[int] = Property(
        default=None, doc="The state dimensions to cluster on; all by default."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.integer("replicates", self.replicates, 1)
        if self.mapping is not None:
            checks.dimensions("mapping", self.mapping)

    def clusters(self, posterior: CPHDUpdate) -> Index:
        points, weights = np.asarray(posterior.state_vector), np.exp(posterior.log_weight)
        if self.mapping is not None:
            points = points[checks.dimensions("mapping", self.mapping, len(points))]
        rng = np.random.default_rng(posterior.context.next_label)  # so that it holds no state
        return city_block_clusters(points, weights, posterior.num_targets, self.replicates, rng)


def estimates_of(states: Sequence[TargetEstimate], result: UpdateResult) -> Estimates:
    """Return what a filter has estimated from a result, on arrays."""
    return as_arrays(states, partial(_of_states, result=result))


def in_view(updater: HasSensors, estimates: Estimates, context: FilterState) -> Estimates:
    """Leave out the estimates that no sensor could have detected in its latest scan."""
    is_seen = estimates.is_detected.copy()
    for record, _ in context.recent:
        if is_seen.all():
            return estimates
        chance = prob_detect_in(sensor_of(updater, record.sensor).prob_detect, record.scan)
        is_seen |= at_points("prob_detect", chance, record.scan, estimates.components.means) > 0
    return estimates.take(is_seen.nonzero()[0])


def with_heaviest_traits(
    feature_set: FeatureSet, estimates: Estimates, components: Mixture
) -> Estimates:
    """Give each estimate the traits of its label's heaviest component, and leave out the ghosts."""
    found = estimates.components
    owners = first_with(found.labels, components.labels)
    traits = feature_set.heaviest_traits(components, owners, len(found.labels))
    shown, found = feature_set.reportable(found.beside(traits=traits), estimates.is_detected)
    return Estimates(found, estimates.scans, estimates.sources.take(shown, 1))


def _estimates(result: UpdateResult, clusters: Index) -> Estimates:
    """Merge each of the heaviest clusters of labelled components."""
    (means, covars, weights, labels, side), records = result.posterior.components, result.records
    labelled = labels if clusters is labels else np.where(labels == UNLABELLED, -1, clusters)
    names, ranks, centres, spreads, masses = heaviest_targets(
        means, covars, weights, result.origins, labelled, result.targets
    )
    if clusters is not labels:
        names = main_labels(ranks, labels, weights, len(names))[0]

    beside, first_modes = {}, result.posterior.context.first_modes
    if "modes" in side and first_modes is not None:
        beside["chances"] = mode_chances(side["modes"], weights, ranks, len(names), first_modes)
    if "existence_logs" in side:
        existences = sums(ranks, weights * np.exp(side["existence_logs"]), len(names))
        beside["existence_logs"] = log(existences / masses).clip(0)
    if "ages" in side:
        beside["ages"] = side["ages"][largest(ranks, weights, len(names))]
    sources, scans = np.empty((len(records), len(names)), dtype=int), []
    for row, record in enumerate(records):
        sources[row] = sources_of(names, masses, record.associated_labels, record.associated_masses)
        scans.append(record.scan.detections)
    return Estimates(Mixture(centres, spreads, masses, names, beside), scans, sources)


def _of_states(states: Sequence[TargetEstimate], result: UpdateResult) -> Estimates:
    """Return the states of a user's own filter or extraction as arrays."""
    ndim = len(result.posterior.components.means)
    components = components_of_states(states, ndim)
    scans = [record.detections for record in result.records]
    if components.covars.shape[:2] != (ndim, ndim) or len(components.means) != ndim:
        raise ValueError(
            f"extract must give states of {ndim} dimensions, not {len(components.means)}"
        )
    sources = np.full((len(scans) + 1, len(states)), -1)
    places = {
        id(found): (row, at) for row, scan in enumerate(scans) for at, found in enumerate(scan)
    }
    fed = [state.detection for state in states]
    for row, record in enumerate(result.records):
        sources[row] = sources_of(
            components.labels,
            components.weights,
            record.associated_labels,
            record.associated_masses,
        )
    for at, found in enumerate(fed):  # the one that a state names is its last
        row, column = places.get(id(found), (len(scans), at))
        sources[0 if found is None else row :, at] = -1
        sources[row, at] = -1 if found is None else column
    return Estimates(components, [*scans, fed], sources)
