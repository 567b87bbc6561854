"""The stages of one sensor's update that all proposals share, and what they hand on."""

import warnings
from typing import NamedTuple

import numpy as np
from stonesoup.models.transition.base import TransitionModel

from .._maths.arrays import Array, Index, Vector, sums, total
from .._maths.gating import Gate, Pairs
from .._maths.gaussian import UNLABELLED, Mixture
from .._maths.labelling import main_labels, seen_twice
from .._maths.regrouping import is_contested, regroup
from .._maths.traits import FeatureLikelihoods, join, with_traits
from .._maths.weighting import AssociationWeights, Shares, shared_out, summed
from .._models.clutter import NO_CLUTTER, ClutterDensity, intensities, total_rate
from .._models.learned_clutter import for_scan
from .._models.measurement_set import MeasurementSet
from .._models.probabilities import ProbabilityModel
from .._models.sensors import Sensor
from .posterior import FilterState, ScanRecord
from .undetected import FirstDetections, Undetected
from .weightings import Weighting


class Background(NamedTuple):
    """The intensities of those at each of m detections."""

    clutter: ClutterDensity  # the model that holds for this scan
    false: Vector  # of false alarms, over the likelihood ratio of any strength
    unexplained: Vector  # that and the first detections
    least: float  # the lowest of those before any strength, which is not to widen the gate
    expected: float  # the number of such detections
    first_seen: Mixture | None  # the targets that the detections would start, labelled by those
    undetected: Undetected | None  # after this scan

    @classmethod
    def of(
        cls,
        scan: MeasurementSet,
        sensor: Sensor,
        context: FilterState,
        hits: float,
        motion: TransitionModel,
    ) -> "Background":
        """Work out that of a scan, in which the components should have so many ``hits``."""
        first_seen, firsts = None, FirstDetections(np.zeros(len(scan)), 0.0, None)
        if context.undetected is not None:
            first_seen, firsts = context.undetected.observe(scan, sensor, motion)
        known = context.clutter.get(scan.sensor, sensor.clutter)
        clutter = for_scan(known, len(scan) - firsts.expected - hits)
        false = intensities(clutter, scan)
        unexplained = false + firsts.intensities
        least = max(unexplained.min(initial=np.inf), NO_CLUTTER)
        if scan.features is not None:
            false = false * np.exp(-scan.features.strengths)
            unexplained = false + firsts.intensities
        expected = total_rate(clutter) * scan.timing.exposure + firsts.expected
        return cls(clutter, false, unexplained, least, expected, first_seen, firsts.left)


class UpdateInputs(NamedTuple):
    """One sensor's update, as a proposal gets it."""

    components: Mixture
    scan: MeasurementSet
    background: Background
    chance: ProbabilityModel
    prob_detect: Array  # (n,), the chance averaged over each component
    weighting: Weighting
    first_label: int
    motion: TransitionModel
    gate: Gate
    resting: int  # how many of the first components are out of reach, and can only be missed

    @property
    def visible(self) -> Index | None:
        """The components that can be detected, or None if all can."""
        if not self.resting and np.count_nonzero(self.prob_detect) == len(self.prob_detect):
            return None
        return self.resting + self.prob_detect[self.resting :].nonzero()[0]


class AssociationGraph(NamedTuple):
    """The evidence for a weighting, and how components and pairs add up to it."""

    association: AssociationWeights
    pair_edge: Index
    pair_weights: Array  # w V
    component_label: Index
    missed_weights: Array  # w (1 - pD)
    repeats: Index  # the first detections of targets that one turn saw twice

    @classmethod
    def of(cls, inputs: UpdateInputs, pairs: Pairs) -> "AssociationGraph":
        """Add up the potentials by label and detection."""
        components, features = inputs.components, inputs.scan.features
        if features is not None and len(features.plan):
            plan, beliefs, may_start, *_ = features.as_compiled()
            traits = components.side.get("traits", beliefs[:0]), pairs.component
            starts = components.labels[pairs.component], may_start
            found = with_traits(pairs.likelihood, plan, *traits, beliefs, pairs.detection, *starts)
            pairs = pairs._replace(likelihood=found)
        sums_found, pair_edge, pair_weights, component_label, missed_weights = summed(
            components.labels, components.weights, inputs.prob_detect, *pairs
        )
        association = AssociationWeights(
            *sums_found, np.maximum(inputs.background.unexplained, NO_CLUTTER)
        )
        repeats = pair_edge[:0]
        if (delays := inputs.scan.delays) is not None:
            # With no period, each time that a scan holds may be another look at the same target.
            period, ranks = inputs.scan.period, np.unique(delays, return_inverse=True)[1]
            repeats = seen_twice(association, delays / period if period else 1.0 * ranks)
        if len(repeats):
            pair_weights[np.isin(pairs.detection, repeats)] = 0
            association = association._replace(
                potentials=sums(pair_edge, pair_weights, len(association.potentials))
            )
        return cls(association, pair_edge, pair_weights, component_label, missed_weights, repeats)

    def pair_masses(self, shares: Shares) -> Array:
        """Return the posterior mass of each pair."""
        return shared_out(
            self.pair_weights, self.pair_edge, self.association.potentials, shares.edges
        )

    def missed_masses(self, shares: Shares) -> Array:
        """Return the posterior missed mass of each component."""
        return shared_out(
            self.missed_weights, self.component_label, self.association.missed, shares.missed
        )


class SensorUpdate(NamedTuple):
    """One sensor's update, as a proposal returns it."""

    components: Mixture
    ancestors: Index  # -1 for a first detection
    origins: Index  # the detection that each new component was drawn for, or -1
    association: AssociationWeights
    shares: Shares
    edge_labels: Index
    repeats: Index
    scan: MeasurementSet | None = None  # if the update has found other noise for it

    def of_components(self, components: Mixture, sources: Index) -> "SensorUpdate":
        """Return the same update with other components, each of which comes from one of these."""
        return self._replace(
            components=components, ancestors=self.ancestors[sources], origins=self.origins[sources]
        )


def record_of(inputs: UpdateInputs, updated: SensorUpdate) -> ScanRecord:
    """Return what became of a scan's detections."""
    clutter, features = inputs.background.false, inputs.scan.features
    association, edges = updated.association, updated.shares.edges
    detection, count = association.edge_detection, len(clutter)
    masses = association.per_detection(edges)
    associated_labels, associated_masses = main_labels(detection, updated.edge_labels, edges, count)
    if len(updated.repeats):  # they are explained, and no target is to be made of them
        clutter = clutter.copy()
        masses[updated.repeats], clutter[updated.repeats] = 1, np.inf
    if (
        np.count_nonzero(inputs.background.unexplained) < len(masses)
        and (1 - masses[inputs.background.unexplained == 0]).sum() > 0.5
    ):
        warnings.warn(
            "the model allows no clutter, but no target can explain a detection; it is taken as "
            "clutter all the same",
            stacklevel=4,
        )
    log_likelihood = inputs.weighting.log_likelihood - inputs.background.expected
    if features is not None:  # the clutter was divided by the strengths' ratios
        log_likelihood += total(features.strengths)
    return ScanRecord(
        updated.scan or inputs.scan,
        clutter,
        masses,
        associated_labels,
        associated_masses,
        log_likelihood,
    )


def regrouped(updated: SensorUpdate, record: ScanRecord) -> tuple[SensorUpdate, ScanRecord]:
    """Keep the labels that share detections apart, and note which each detection now feeds."""
    detection, masses = updated.association.edge_detection, updated.shares.edges
    if (features := record.scan.features) and features.may_start is not None:
        # A detection too weak to start a target is shared by ghosts, whose ids do not matter.
        masses = masses * features.may_start[detection]
    edges = detection, masses
    if not is_contested(*edges):
        return updated, record
    old = updated.components
    sources, weights, labels = regroup(*old[:4], updated.origins, *edges, updated.edge_labels)
    moments = old.means.take(sources, 1), old.covars.take(sources, 2)
    components = Mixture(*moments, weights, labels, old.side_of(sources))
    updated = updated.of_components(components, sources)
    fed, masses = main_labels(updated.origins, labels, weights, len(record.masses))
    lacks = fed == UNLABELLED
    fed[lacks], masses[lacks] = record.associated_labels[lacks], record.associated_masses[lacks]
    return updated, record._replace(associated_labels=fed, associated_masses=masses)


def with_updated_traits(updated: SensorUpdate, features: FeatureLikelihoods) -> SensorUpdate:
    """Update the traits of each new component with its detection."""
    components, shape = updated.components, (len(features.beliefs), len(updated.origins))
    before = components.side["traits"] if "traits" in components.side else np.zeros(shape)
    side = {"traits": join(features.plan, before, features.beliefs, updated.origins)[0]}
    if (scales := features.log_scales(side["traits"])) is not None:
        side["scales"] = scales
    return updated._replace(components=components.beside(**side))


def without_doubles(updated: SensorUpdate, record: ScanRecord) -> SensorUpdate:
    """Drop the components that the scan's timing takes for doubles of a target."""
    components, scan = updated.components, record.scan
    masses = record.associated_masses
    kept = scan.timing.without_doubles(components, updated.origins, masses, scan.features)
    return updated if kept is None else updated.of_components(components.take(kept), kept)
