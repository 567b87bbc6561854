"""From an intensity to the estimates of single targets."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from stonesoup.base import Base, Property

from ..._maths.algebra.gaussian import UNLABELLED, Kernels
from ..._maths.arrays import Index, largest
from ..._maths.clustering import city_block_clusters
from ..._maths.matching.labelling import main_labels
from ..._maths.reporting import first_with, heaviest_targets, mode_chances, sources_of
from .. import checks
from ..evidence.cues import Cues
from ..filtering.belief import Outcome
from ..filtering.report import Estimates, reportable
from ..filtering.states import CPHDUpdate, outcome_of
from ..mixins import is_replaced
from .estimates import TargetEstimate, as_states, kernels_of_states


class Extraction(Base):
    """Base class of the ways to cut an update's particles into targets.

    A subclass implements `clusters`.
    """

    def extract(self, posterior: CPHDUpdate) -> list[TargetEstimate]:
        """Return the estimates of the ``posterior.num_targets`` heaviest clusters."""
        if not posterior.num_targets:
            return []
        estimates = _estimates(outcome_of(posterior), self._checked_clusters(posterior))
        return as_states(estimates, posterior.timestamp)

    @abstractmethod
    def clusters(self, posterior: CPHDUpdate) -> Index:
        """Return each particle's cluster, a whole number from 0, or -1 for none."""

    def _checked_clusters(self, posterior: CPHDUpdate) -> Index:
        clusters = np.asarray(self.clusters(posterior))
        if clusters.shape != posterior.labels.shape or clusters.dtype.kind not in "iub":
            raise ValueError(
                f"{type(self).__name__}.clusters must give one whole number for each of the "
                f"{len(posterior)} particles, not {clusters.dtype} of shape {clusters.shape}"
            )
        return np.ascontiguousarray(clusters, dtype=int)


class LabelExtraction(Extraction):
    """One target for each label. It goes on reporting a target through a missed detection."""

    def clusters(self, posterior: CPHDUpdate) -> Index:
        return posterior.labels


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

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.integer("replicates", self.replicates, 1)
        if self.mapping is not None:
            checks.dimensions("mapping", self.mapping)

    def clusters(self, posterior: CPHDUpdate) -> Index:
        return self._on_arrays(outcome_of(posterior))

    def _on_arrays(self, outcome: Outcome) -> Index:
        points, weights = outcome.belief.kernels.means, outcome.belief.kernels.weights
        if self.mapping is not None:
            points = points[checks.dimensions("mapping", self.mapping, len(points))]
        rng = np.random.default_rng(outcome.belief.context.next_label)  # so that it holds no state
        return city_block_clusters(points, weights, outcome.targets, self.replicates, rng)


_EXTRACT = Extraction.extract
_BY_LABEL, _BY_DETECTION = LabelExtraction.clusters, DetectionExtraction.clusters
_BY_MEANS = KMeansExtraction.clusters


def extract_from(
    extraction: Any,
    outcome: Outcome,
    awake: Callable[[], Outcome],
    as_object: Callable[[], CPHDUpdate],
) -> Estimates:
    """Do what `Extraction.extract` does, on arrays.

    Only labels can be told apart while some kernels rest. The other ways get the outcome
    ``awake``, and a user's own gets it ``as_object``.
    """
    if is_replaced(extraction.extract, _EXTRACT):
        return _of_states(extraction.extract(as_object()), outcome)
    if not outcome.targets or not is_replaced(extraction.clusters, _BY_LABEL):
        return _estimates(outcome, outcome.belief.kernels.labels)
    outcome = awake()
    if not is_replaced(extraction.clusters, _BY_DETECTION):
        return _estimates(outcome, outcome.origins)
    if not is_replaced(extraction.clusters, _BY_MEANS):
        return _estimates(outcome, extraction._on_arrays(outcome))
    return _estimates(outcome, extraction._checked_clusters(as_object()))


def with_heaviest_traits(cues: Cues, estimates: Estimates, kernels: Kernels) -> Estimates:
    """Give each estimate the traits of its label's heaviest kernel, and leave out the ghosts."""
    found = estimates.kernels
    owners = first_with(found.labels, kernels.labels)
    traits = cues.heaviest_traits(kernels, owners, len(found.labels))
    shown, found = reportable(cues, found.beside(traits=traits), estimates.is_fed)
    return Estimates(found, estimates.scans, estimates.sources.take(shown, 1))


def _estimates(outcome: Outcome, clusters: Index) -> Estimates:
    """Merge each of the heaviest clusters of labelled kernels."""
    (means, covars, weights, labels, side), records = outcome.belief.kernels, outcome.records
    labelled = labels if clusters is labels else np.where(labels == UNLABELLED, -1, clusters)
    names, ranks, centres, spreads, masses = heaviest_targets(
        means, covars, weights, outcome.origins, labelled, outcome.targets
    )
    if clusters is not labels:
        names = main_labels(ranks, labels, weights, len(names))[0]

    beside, first_modes = {}, outcome.belief.context.first_modes
    if "modes" in side and first_modes is not None:
        beside["chances"] = mode_chances(side["modes"], weights, ranks, len(names), first_modes)
    if "ages" in side:
        beside["ages"] = side["ages"][largest(ranks, weights, len(names))]
    sources, scans = np.empty((len(records), len(names)), dtype=int), []
    for row, record in enumerate(records):
        sources[row] = sources_of(names, masses, record.fed_labels, record.fed_masses)
        scans.append(record.scan.detections)
    return Estimates(Kernels(centres, spreads, masses, names, beside), scans, sources)


def _of_states(states: Sequence[TargetEstimate], outcome: Outcome) -> Estimates:
    """Return the states of a user's own extraction as arrays."""
    states, ndim = [*states], len(outcome.belief.kernels.means)
    kernels = kernels_of_states(states, ndim)
    scans = [record.detections for record in outcome.records]
    if kernels.covars.shape[:2] != (ndim, ndim) or len(kernels.means) != ndim:
        raise ValueError(f"extract must give states of {ndim} dimensions, not {len(kernels.means)}")
    sources = np.full((len(scans) + 1, len(states)), -1)
    places = {
        id(found): (row, at) for row, scan in enumerate(scans) for at, found in enumerate(scan)
    }
    fed = [state.detection for state in states]
    for row, record in enumerate(outcome.records):
        sources[row] = sources_of(
            kernels.labels, kernels.weights, record.fed_labels, record.fed_masses
        )
    for at, found in enumerate(fed):  # the one that a state names is its last
        row, column = places.get(id(found), (len(scans), at))
        sources[0 if found is None else row :, at] = -1
        sources[row, at] = -1 if found is None else column
    return Estimates(kernels, [*scans, fed], sources)
