"""The stages of one sensor's update that all proposals share, and what they hand on."""

import warnings
from typing import NamedTuple

import numpy as np
from stonesoup.models.transition.base import TransitionModel

from .._maths.arrays import Array, Index, Vector, sums, total
from .._maths.gating import Gate, Pairs
from .._maths.gaussian import UNLABELLED, Kernels
from .._maths.labelling import all_but_doubles, main_labels, seen_twice
from .._maths.regrouping import is_contested, regroup
from .._maths.traits import Clues, agreements, join, with_traits
from .._maths.weighting import Evidence, Shares, shared_out, summed
from .._models.clutter import NO_CLUTTER, ClutterDensity, intensities, total_rate
from .._models.learned_clutter import for_scan
from .._models.measurement_set import MeasurementSet
from .._models.probabilities import Chance
from .._models.sensors import Sensor
from .posterior import Context, ScanRecord
from .undetected import Firsts, Undetected
from .weightings import Weighting


class Background(NamedTuple):
    """The intensities of those at each of m detections."""

    clutter: ClutterDensity  # the model that holds for this scan
    false: Vector  # of false alarms, over the likelihood ratio of any strength
    unexplained: Vector  # that and the first detections
    least: float  # the lowest of those before any strength, which is not to widen the gate
    expected: float  # the number of such detections
    first_seen: Kernels | None  # the target that each detection would start, by its intensity
    undetected: Undetected | None  # after this scan

    @classmethod
    def of(
        cls,
        scan: MeasurementSet,
        sensor: Sensor,
        context: Context,
        hits: float,
        motion: TransitionModel,
    ) -> "Background":
        """Work out that of a scan, in which the kernels should have so many ``hits``."""
        first_seen, firsts = None, Firsts(np.zeros(len(scan)), 0.0, None)
        if context.undetected is not None:
            first_seen, firsts = context.undetected.observe(scan, sensor, motion)
        known = context.clutter.get(scan.sensor, sensor.clutter)
        clutter = for_scan(known, len(scan) - firsts.expected - hits)
        false = intensities(clutter, scan)
        unexplained = false + firsts.intensities
        least = max(unexplained.min(initial=np.inf), NO_CLUTTER)
        if scan.clues is not None:
            false = false * np.exp(-scan.clues.strengths)
            unexplained = false + firsts.intensities
        expected = total_rate(clutter) * (scan.exposure or 1) + firsts.expected
        return cls(clutter, false, unexplained, least, expected, first_seen, firsts.left)


_UNLIKE = 0.1
"""The agreement below which a report's traits are not those of a target."""


class UpdateInputs(NamedTuple):
    """One sensor's update, as a proposal gets it."""

    kernels: Kernels
    scan: MeasurementSet
    background: Background
    chance: Chance
    prob_detect: Array  # (n,), the chance averaged over each kernel
    weighting: Weighting
    first_label: int
    motion: TransitionModel
    gate: Gate
    resting: int  # how many of the first kernels are out of reach, and can only be missed

    @property
    def visible(self) -> Index | None:
        """The kernels that can be detected, or None if all can."""
        if not self.resting and np.count_nonzero(self.prob_detect) == len(self.prob_detect):
            return None
        return self.resting + self.prob_detect[self.resting :].nonzero()[0]


class AssociationGraph(NamedTuple):
    """The evidence for a weighting, and how kernels and pairs add up to it."""

    evidence: Evidence
    pair_edge: Index
    pair_weights: Array  # w V
    kernel_label: Index
    missed_weights: Array  # w (1 - pD)
    repeats: Index  # the first detections of targets that one turn saw twice

    @classmethod
    def of(cls, inputs: UpdateInputs, pairs: Pairs) -> "AssociationGraph":
        """Add up the potentials by label and detection."""
        kernels, clues = inputs.kernels, inputs.scan.clues
        if clues is not None and len(clues.plan):
            plan, beliefs, may_start, *_ = clues.as_compiled()
            traits = kernels.side.get("traits", beliefs[:0]), pairs.kernel
            starts = kernels.labels[pairs.kernel], may_start
            found = with_traits(pairs.likelihood, plan, *traits, beliefs, pairs.detection, *starts)
            pairs = pairs._replace(likelihood=found)
        sums_found, pair_edge, pair_weights, kernel_label, missed_weights = summed(
            kernels.labels, kernels.weights, inputs.prob_detect, *pairs
        )
        evidence = Evidence(*sums_found, np.maximum(inputs.background.unexplained, NO_CLUTTER))
        repeats = pair_edge[:0]
        if inputs.scan.delays is not None:
            repeats = seen_twice(evidence, inputs.scan.delays / inputs.scan.period)
        if len(repeats):
            pair_weights[np.isin(pairs.detection, repeats)] = 0
            evidence = evidence._replace(
                potentials=sums(pair_edge, pair_weights, len(evidence.potentials))
            )
        return cls(evidence, pair_edge, pair_weights, kernel_label, missed_weights, repeats)

    def pair_masses(self, shares: Shares) -> Array:
        """Return the posterior mass of each pair."""
        return shared_out(self.pair_weights, self.pair_edge, self.evidence.potentials, shares.edges)

    def missed_masses(self, shares: Shares) -> Array:
        """Return the posterior missed mass of each kernel."""
        return shared_out(
            self.missed_weights, self.kernel_label, self.evidence.missed, shares.missed
        )


class Posterior(NamedTuple):
    """One sensor's update, as a proposal returns it."""

    kernels: Kernels
    ancestors: Index  # -1 for a first detection
    origins: Index  # the detection that each new kernel was drawn for, or -1
    evidence: Evidence
    shares: Shares
    edge_labels: Index
    repeats: Index

    def of_kernels(self, kernels: Kernels, sources: Index) -> "Posterior":
        """Return the same update with other kernels, each of which comes from one of these."""
        return self._replace(
            kernels=kernels, ancestors=self.ancestors[sources], origins=self.origins[sources]
        )


def record_of(inputs: UpdateInputs, posterior: Posterior) -> ScanRecord:
    """Return what became of a scan's detections."""
    clutter, clues = inputs.background.false, inputs.scan.clues
    evidence, edges = posterior.evidence, posterior.shares.edges
    detection, count = evidence.edge_detection, len(clutter)
    masses = evidence.per_detection(edges)
    fed_labels, fed_masses = main_labels(detection, posterior.edge_labels, edges, count)
    if len(posterior.repeats):  # they are explained, and no target is to be made of them
        clutter = clutter.copy()
        masses[posterior.repeats], clutter[posterior.repeats] = 1, np.inf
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
    if clues is not None:  # the clutter was divided by the strengths' ratios
        log_likelihood += total(clues.strengths)
    return ScanRecord(inputs.scan, clutter, masses, fed_labels, fed_masses, log_likelihood)


def regrouped(posterior: Posterior, record: ScanRecord) -> tuple[Posterior, ScanRecord]:
    """Keep the labels that share detections apart, and note which each detection now feeds."""
    detection, masses = posterior.evidence.edge_detection, posterior.shares.edges
    if (clues := record.scan.clues) and clues.may_start is not None:
        # A detection too weak to start a target is shared by ghosts, whose ids do not matter.
        masses = masses * clues.may_start[detection]
    edges = detection, masses
    if not is_contested(*edges):
        return posterior, record
    old = posterior.kernels
    sources, weights, labels = regroup(*old[:4], posterior.origins, *edges, posterior.edge_labels)
    moments = old.means.take(sources, 1), old.covars.take(sources, 2)
    kernels = Kernels(*moments, weights, labels, old.side_of(sources))
    posterior = posterior.of_kernels(kernels, sources)
    fed, masses = main_labels(posterior.origins, labels, weights, len(record.masses))
    lacks = fed == UNLABELLED
    fed[lacks], masses[lacks] = record.fed_labels[lacks], record.fed_masses[lacks]
    return posterior, record._replace(fed_labels=fed, fed_masses=masses)


def with_updated_traits(posterior: Posterior, clues: Clues) -> Posterior:
    """Update the traits of each new kernel with its detection."""
    kernels, shape = posterior.kernels, (len(clues.beliefs), len(posterior.origins))
    before = kernels.side["traits"] if "traits" in kernels.side else np.zeros(shape)
    side = {"traits": join(clues.plan, before, clues.beliefs, posterior.origins)[0]}
    if (scales := clues.log_scales(side["traits"])) is not None:
        side["scales"] = scales
    return posterior._replace(kernels=kernels.beside(**side))


def without_doubles(posterior: Posterior, record: ScanRecord) -> Posterior:
    """Keep a report that is most likely one target's from feeding a label that is likely none.

    A target may report far more often than its `DetectionRate`. Two targets at its place would
    then explain that better than one, and the faintest double of it would grow into a track.
    """
    kernels, origins, masses = posterior.kernels, posterior.origins, record.fed_masses
    if (clues := record.scan.clues) and "traits" in kernels.side:  # another name is no double
        fed = (origins >= 0).nonzero()[0]
        odds = agreements(clues.plan, kernels.side["traits"], fed, clues.beliefs, origins[fed])
        masses = masses - sums(origins[fed], kernels.weights[fed] * (odds < _UNLIKE), len(masses))
    kept = all_but_doubles(kernels.labels, kernels.weights, origins, masses)
    if len(kept) == len(kernels.weights):
        return posterior
    return posterior.of_kernels(kernels.take(kept), kept)
