"""Keeping close targets apart, by regrouping their hypotheses among their labels.

Where labels share detections, each becomes a mixture over all of them and their means run
together, though only who is who is in doubt. Any hypothesis may stand in any label without changing
the set of targets. So they are dealt out anew, such that each label is as narrow as it can be: the
linear programme of Williams, "An efficient, variational approximation of the best fitting
multi-Bernoulli filter" (2015), with the labels of the best assignment to fit to.
"""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csc_array

from .arrays import Array, Index, group, largest, ranges, runs, sums
from .association import assign
from .gaussian import Kernels, cholesky, log_density, merge, squared_distance
from .weighting import Evidence

_CONTESTED = 0.1
"""A detection is contested if it gives this much mass to labels other than its main one."""
_NEGLIGIBLE = 1e-3
"""A lighter hypothesis stays where it is."""
_MOST_CHOICES = 100_000
"""The most places for hypotheses that one programme weighs."""


def contested_labels(evidence: Evidence, masses: Array, labels: Index) -> Index:
    """Return those of the edges' ``labels`` that have a part in a contested detection."""
    strong = (masses > 5 * _NEGLIGIBLE).nonzero()[0]
    detection, masses = evidence.edge_detection[strong], masses[strong]
    starts, lengths = runs(detection)  # the edges come in the order of their detections
    if len(starts) == len(strong):
        return strong[:0]
    others = np.add.reduceat(masses, starts) - np.maximum.reduceat(masses, starts)
    return group(labels[strong[(others > _CONTESTED).repeat(lengths)]])[0]


def regroup(kernels: Kernels, origins: Index, labels: Index) -> tuple[Kernels, Index]:
    """Regroup the kernels of some labels. Returns the new kernels, and the source of each.

    A hypothesis is a label with one detection, its kernels' ``origins``, or with a miss, or not
    existing at all. One that is dealt to several labels has its kernels copied.
    """
    span, each = origins.max() + 2, np.arange(len(origins))
    slot = labels.searchsorted(kernels.labels).clip(0, len(labels) - 1)
    keys, member = group(np.where(labels[slot] == kernels.labels, slot * span + origins + 1, -1))
    is_free = (keys >= 0) & (sums(member, kernels.weights, len(keys)) > _NEGLIGIBLE)
    member = np.where(is_free[member], is_free.cumsum()[member] - 1, -1)
    hypotheses = merge(kernels, member, int(is_free.sum()))
    owner, origin = np.divmod(keys[is_free], span)
    masses = sums(slot, kernels.weights * (labels[slot] == kernels.labels), len(labels))
    dealt = _deal(hypotheses, owner, origin - 1, np.maximum(1 - masses, 0))
    if dealt is None:
        return kernels, each

    hypothesis, target, share = dealt
    counts = np.bincount(hypothesis, minlength=len(owner))
    moving, staying = each[member >= 0], each[member < 0]
    choice = ranges((counts.cumsum() - counts)[member[moving]], counts[member[moving]])
    sources = np.concatenate([staying, moving.repeat(counts[member[moving]])])
    new = kernels.take(sources)
    new.weights[len(staying) :] *= share[choice]
    new.labels[len(staying) :] = labels[target[choice]]
    order = np.lexsort((origins[sources], new.labels))
    return new.take(order), sources[order]


def _deal(
    hypotheses: Kernels, owner: Index, origin: Index, absent: Array
) -> tuple[Index, Index, Array] | None:
    """Return hypotheses, the label that each goes to, and the share of it that does."""
    count, weights = len(absent), hypotheses.weights
    shared = csc_array(
        (np.ones(len(owner)), (owner, np.where(origin < 0, origin.max() + 1 + owner, origin)))
    )
    neighbours = (shared @ shared.T).tocsr()
    holders = np.concatenate([owner, np.arange(count)])  # then each label's hypothesis of absence
    sizes = np.diff(neighbours.indptr)[holders]
    if sizes.sum() > _MOST_CHOICES:
        return None
    hypothesis = np.arange(len(holders)).repeat(sizes)
    target = neighbours.indices[ranges(neighbours.indptr[holders], sizes)]

    centre, existence = _centres(weights, owner, origin, absent)
    real = hypothesis < len(owner)
    own, other = hypotheses.take(hypothesis[real]), hypotheses.take(centre[target[real]])
    roots = cholesky(other.covars, definite=True)
    spread = squared_distance(roots, cholesky(own.covars)).sum(axis=0)
    costs = -np.log1p(-existence[target])
    costs[real] = (
        0.5 * spread - log_density(roots, own.means - other.means) - np.log(existence[target[real]])
    )
    # A hypothesis that is far wider than every label, such as a miss, has little say in where it
    # goes.
    widths, firsts = np.ones(len(costs)), sizes.cumsum() - sizes
    widths[real] = np.maximum(spread / (4 * len(roots)), 1)
    costs -= np.minimum.reduceat(costs, firsts)[hypothesis]
    costs = np.minimum(costs / np.minimum.reduceat(widths, firsts)[hypothesis], 1e6)
    costs += 1e-3 * (target != holders[hypothesis])  # on a tie, nothing moves

    supplies = np.concatenate([weights, absent])
    totals = np.concatenate([supplies, sums(holders, supplies, count)])
    rows = np.stack([hypothesis, len(holders) + target], axis=1).ravel()
    matrix = csc_array(
        (np.ones(len(rows)), rows.astype(np.int32), np.arange(0, len(rows) + 1, 2, dtype=np.int32))
    )
    flows = milp(
        costs,
        constraints=LinearConstraint(matrix, totals, totals),
        bounds=Bounds(0, np.inf),
        options={"presolve": False},
    ).x
    if flows is None:
        return None
    kept = real & (flows > 1e-7)
    hypothesis, flows = hypothesis[kept], flows[kept]
    return hypothesis, target[kept], flows / sums(hypothesis, flows, len(owner))[hypothesis]


def _centres(weights: Array, owner: Index, origin: Index, absent: Array) -> tuple[Index, Array]:
    """Return each label's hypothesis under the best assignment, and how likely it then exists."""
    seen, missed = (origin >= 0).nonzero()[0], (origin < 0).nonzero()[0]
    unseen = sums(owner[missed], weights[missed], len(absent)) + _NEGLIGIBLE / 2
    unclaimed = np.maximum(1 - sums(origin[seen], weights[seen], 0), _NEGLIGIBLE)
    gains = np.log(weights[seen] / ((unseen + absent)[owner[seen]] * unclaimed[origin[seen]]))
    likely = seen[gains > 0]
    won = likely[assign(owner[likely], origin[likely], gains[gains > 0])]
    centre, existence = largest(owner, weights), unseen / (unseen + absent)
    centre[owner[missed]] = missed
    centre[owner[won]], existence[owner[won]] = won, 1
    return centre, existence.clip(0.01, 0.99)
