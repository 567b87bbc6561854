"""The GM-PMBM updater: the Gaussian-mixture update, weighted by many global hypotheses.

The components stay the intensity of all targets, so that prediction and extraction need to know
nothing of this. Each belongs to one local hypothesis, whose number is in the side array
"hypotheses", and its weight includes the probability of that. While a scan is applied, the local
hypotheses stand in for the labels. Afterwards, those that are one target's get one label again.
"""

import numpy as np
from scipy.special import chdtri
from stonesoup.base import Property

from .._maths.arrays import EPSILON, Index, group, largest, log, members, pair_up, ratio, span, sums
from .._maths.assignment import assign
from .._maths.gaussian import UNLABELLED, Mixture, moments
from .._maths.graphs import connected
from .._maths.hypotheses import Hypotheses, Options, extended
from .._maths.labelling import main_labels
from .._maths.linalg import cholesky, gram, transposed, whiten
from .._maths.local_hypotheses import merged_into, same_targets
from .._maths.reduction import merge_near
from .._maths.weighting import AssociationWeights, Shares
from .._models import checks
from .._models.clutter import ClutterDensity
from .._models.sensors import timing_of
from .mixture import GaussianMixturePMBUpdater
from .posterior import FilterState, Posterior, ScanRecord
from .stages import SensorUpdate, UpdateInputs, record_of
from .weightings import BernoulliWeighting, warn_of_an_impossible_miss

_RECYCLED = 0.01
"""A local hypothesis with a lower existence goes back among the undetected targets (Williams,
"Hybrid Poisson and multi-Bernoulli filters", 2012), so that false alarms join no clusters."""
_OF_A_COMPONENT = 10
"""A global hypothesis is pruned at so many times the weight of a component, which is a part of
it."""
_REPORTED = 0.4
"""The existence above which a target counts, as in the first estimator of the source."""
_MEMORY = 8
"""Targets stay in one cluster while their accounts share one of their last so many detections."""
_SAME = 1e-4
"""The chance that two accounts of one target lie too far apart to get one label."""


class HypothesisWeighting(BernoulliWeighting):
    """Shares mass by the global hypotheses. Its labels count from the scan's first new one."""

    keeps_labels = False

    def __init__(
        self, predicted: Posterior, clutter: ClutterDensity, most: int, least: float
    ) -> None:
        super().__init__(predicted, clutter, 0)
        self.most, self.least = most, least
        known = predicted.components.labels != UNLABELLED
        self.locals = predicted.components.side.get(
            "hypotheses", np.zeros(len(known), dtype=int)
        ).copy()
        self.before = predicted.context.hypotheses or Hypotheses.certain(self.locals[:0])
        self.size = max(span(self.before.members), 1)
        if len(new := (known & (self.locals == 0)).nonzero()[0]):  # those of a prior
            labels, index = group(predicted.components.labels[new])
            self.locals[new] = self.size + index
            self.before = self.before.beside(Hypotheses.certain(self.size + np.arange(len(labels))))
            self.size += len(labels)
        self.locals[~known] = UNLABELLED
        self.after, self.edge_members = self.before, self.locals[:0]

    def shares(self, association: AssociationWeights) -> Shares:
        labels, predicted, missed, edge_label, detection, potentials, clutter = association
        count, size, is_known = len(clutter), self.size, association.is_labelled
        own = np.where(labels == UNLABELLED, UNLABELLED, labels - self.first_local(count))
        chances = self.before.marginals(size)
        masses, unseen = sums(own, predicted, size), sums(own, missed, size)
        scales = np.maximum(chances, masses)
        misses = np.maximum(1 - ratio(masses - unseen, scales), EPSILON)
        others = clutter + association.per_detection(potentials * ~is_known)
        takers = own[edge_label]
        odds = ratio(potentials * is_known, scales[takers]) / others[detection]
        edges = (chances[takers] * odds > self.least * misses[takers]).nonzero()[0]

        order, starts = members(np.append(np.arange(size), takers[edges]), size)
        detections = np.append(np.full(size, -1), detection[edges])[order]
        options = Options(starts, detections, log(np.append(misses, odds[edges]))[order])
        (clusters, shares_of, rows, listed), weight = (
            extended(self.before, options, count, self.most, self.least)
            if count or len(self.before.chances)
            else (self.before, 0.0)
        )
        self.after = Hypotheses(
            clusters, shares_of, rows, np.append(np.arange(count), count + order)[listed]
        )
        after = self.after.marginals(count + len(order))
        if (after[count : count + size][misses <= EPSILON] > 0.5).any():
            warn_of_an_impossible_miss()

        self.edge_members = detection.copy()
        self.edge_members[edges] = count + size + np.arange(len(edges))
        shares = potentials * (after[:count] / others)[detection] * ~is_known
        shares[edges] = after[count + size :]
        left = np.append(ratio(after[count : count + size], scales * misses), 1)[own]
        self.log_likelihood = weight + np.log(others).sum() + (missed - predicted)[own < 0].sum()
        return Shares(shares, missed * left)

    def first_local(self, detections: int) -> int:
        """Return the label of local hypothesis 0. Those below are for the new targets."""
        return self.predicted.context.next_label + detections

    def labels(self, association: AssociationWeights, shares: Shares, first_new: int) -> Index:
        return first_new + self.edge_members

    @staticmethod
    def count(posterior: Posterior) -> int:
        """Count the likely targets of each global hypothesis, and average that in each cluster.

        A label may be likely even so, by many doubtful accounts, so PMB's count is the least.
        """
        components, hypotheses = posterior.components, posterior.context.hypotheses
        if hypotheses is None or "hypotheses" not in components.side:
            return BernoulliWeighting.count(posterior)
        size = span(hypotheses.members)
        masses = sums(components.side["hypotheses"], components.weights, size)[:size]
        is_likely = masses > _REPORTED * hypotheses.marginals(size)
        counts = hypotheses.chances[hypotheses.rows] * is_likely[hypotheses.members]
        counted = int(sums(hypotheses.clusters[hypotheses.rows], counts, 0).round().sum())
        return max(counted, BernoulliWeighting.count(posterior))


class GaussianMixturePMBMUpdater(GaussianMixturePMBUpdater):
    """The Poisson multi-Bernoulli mixture filter, which keeps rival accounts of a scene apart.

    Choose it where targets come close, or are seen only by bearings. A ``merge_threshold`` also
    joins two accounts of a target whose Kullback-Leibler divergence is below a quarter of it.
    """

    max_hypotheses: int = Property(
        default=200, doc="The most global hypotheses of each cluster of targets that compete."
    )

    _weighting = HypothesisWeighting

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.integer("max_hypotheses", self.max_hypotheses, 1)
        if timing_of(self).is_partial:
            raise ValueError(
                "GaussianMixturePMBMUpdater cannot go with a DetectionRate; use a "
                "GaussianMixturePMBUpdater for position reports"
            )

    def _weighting_of(self, predicted: Posterior, clutter: ClutterDensity) -> HypothesisWeighting:
        least = min(_OF_A_COMPONENT * self.prune_threshold, 0.5)
        return HypothesisWeighting(predicted, clutter, self.max_hypotheses, least)

    def _update_components(self, inputs: UpdateInputs) -> SensorUpdate:
        weighting, components = _weighting_in(inputs), inputs.components
        first = weighting.first_local(len(inputs.scan))
        labels = np.where(weighting.locals < 0, UNLABELLED, first + weighting.locals)
        stand_ins = components._replace(labels=labels).beside(labels=components.labels + 1)
        return super()._update_components(inputs._replace(components=stand_ins))

    def _associated(
        self, inputs: UpdateInputs, updated: SensorUpdate
    ) -> tuple[SensorUpdate, ScanRecord]:
        return updated, record_of(inputs, updated)

    def _settled(
        self, inputs: UpdateInputs, updated: SensorUpdate, record: ScanRecord, context: FilterState
    ) -> tuple[SensorUpdate, ScanRecord, FilterState]:
        """Merge and recycle the local hypotheses, label them, and cut the clusters apart."""
        after, first, components = (
            _weighting_in(inputs).after,
            inputs.first_label,
            updated.components,
        )
        own = np.where(components.labels == UNLABELLED, -1, components.labels - first)
        size = max(span(after.members), span(own))
        means, covars, masses = moments(*components[:3], own, size)
        heaviest = largest(own, components.weights, size)
        roots = cholesky(covars, True)
        precisions = gram(transposed(whiten(roots, np.eye(len(means))[..., None].repeat(size, 2))))
        chances = after.marginals(size)
        existences = ratio(masses, chances) * (chances > 0)

        inherited = components.side.get("labels", 0 * own) - 1
        inherited = np.where(inherited < 0, components.labels, inherited)
        kinds = np.where(
            updated.origins >= 0, updated.origins, len(record.masses) + group(inherited)[1]
        )
        is_kept = existences > _RECYCLED * bool(self.prune_threshold)
        families = np.where(is_kept, np.append(kinds, 0)[heaviest], -1)
        names = merged_into(
            means, covars, precisions, masses, existences, families, self.merge_threshold / 4
        )
        own, listed, rows = np.append(names, -1)[own], names[after.members], after.rows

        clusters = np.full(size + 1, -1)
        clusters[listed] = after.clusters[rows]
        limit, masses = chdtri(len(means), _SAME), sums(names, masses, size)
        targets = same_targets(means, precisions, masses, clusters[:-1], rows, listed, limit)
        labels, next_label = _labels_of(
            np.append(targets, -1)[own], inherited, components, first + len(record.masses)
        )

        recent = _with_detections(components, updated.origins, first)
        leaders = (targets >= 0).nonzero()[0]
        parts = clusters[:-1]
        if self.prune_threshold:
            parts = _independent_parts(leaders, targets, clusters, recent[:, heaviest[leaders]])
        hypotheses = after.rebuilt(names, parts)

        side = {name: values for name, values in components.side.items() if name != "labels"}
        side |= {"labels": labels, "detections": recent, "hypotheses": own + 1}
        merged, sources = merge_near(
            Mixture(*components[:3], own, side), updated.origins, self.merge_threshold
        )
        side = {**merged.side}
        updated = updated.of_components(Mixture(*merged[:3], side.pop("labels"), side), sources)
        fed = main_labels(
            updated.origins, updated.components.labels, merged.weights, len(record.masses)
        )
        record = record._replace(associated_labels=fed[0], associated_masses=fed[1])
        hypotheses = hypotheses._replace(members=hypotheses.members + 1)
        return (
            updated,
            record,
            context._replace(hypotheses=hypotheses, next_label=next_label - len(record.masses)),
        )


def _weighting_in(inputs: UpdateInputs) -> HypothesisWeighting:
    assert isinstance(inputs.weighting, HypothesisWeighting)
    return inputs.weighting


def _labels_of(
    targets: Index, inherited: Index, components: Mixture, unused: int
) -> tuple[Index, int]:
    """Give each component's target the label that most of its mass had, or else an unused one.

    Also returns the next that is unused.
    """
    distinct, index = group(inherited)
    pairs, owners, votes = pair_up(targets, index)
    won = assign(owners, votes, sums(pairs, components.weights, len(owners)))
    labels = np.full(span(targets) + 1, UNLABELLED)
    labels[owners[won]] = distinct[votes[won]]
    rest = group(owners[labels[owners] == UNLABELLED])[0]
    labels[rest] = unused + np.arange(len(rest))
    return labels[targets], unused + len(rest)


def _with_detections(components: Mixture, origins: Index, first_label: int) -> Index:
    """Return the numbers (_MEMORY, n) of each component's last detections, with 0 for none."""
    before = components.side.get("detections", np.zeros((_MEMORY, len(origins)), dtype=int))
    return np.where(origins >= 0, np.vstack([first_label + origins + 1, before[:-1]]), before)


def _independent_parts(leaders: Index, targets: Index, clusters: Index, recent: Index) -> Index:
    """Join the local hypotheses of a cluster that are one target's, or share a recent detection."""
    ranks, owners = recent.nonzero()
    shared = pair_up(clusters[leaders[owners]], group(recent[ranks, owners])[1])[0]
    ones = np.concatenate([leaders, leaders[owners]])
    others = np.concatenate([targets[leaders], len(targets) + shared])
    parts = connected(ones, others, len(targets) + span(shared))[: len(targets)]
    parts[leaders] = group(parts[leaders])[1]
    return parts
