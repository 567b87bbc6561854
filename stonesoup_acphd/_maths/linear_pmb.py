"""A whole scan of GM-PMB under linear models, in one compiled call.

It calls the same formulas in the same order as the predictor and the updater, and gives the same
bytes. Those go back to Python between the stages, which takes longer than a small scan's sums.
"""

import math
from typing import NamedTuple

import numpy as np

from .algebra.gaussian import NO_MODE, UNLABELLED, variance_factors
from .algebra.stacks import (
    apply,
    as_columns,
    cholesky,
    columns_at,
    picked,
    scale_by,
    stacked,
    transposed,
    widened,
)
from .algebra.unscented import Linearisation, linearised_exactly, propagate_linear
from .arrays import (
    Index,
    Mask,
    Matrix,
    Stack,
    Vector,
    counted,
    end_to_end,
    filled,
    keys_at,
    keys_end_to_end,
    total,
    values_at,
)
from .compiling import compiled
from .cue_values import worth_following
from .matching.labelling import fed_anew, fed_by_edges, first_detections, kept_labels, newborn_picks
from .matching.potentials import Pairs, gated_chunk
from .matching.regrouping import is_contested, regroup, stakes
from .matching.shift import LEAST_VOTES, proposed_shift
from .matching.weighting import Evidence, Shares, bernoulli_shares, shared_out, summed
from .proposal import Picks, condition_pairs
from .reduction import (
    LEAST_BIRTH,
    MOST_OF_A_LABEL,
    PAIRS_IN_A_KERNEL,
    descendants,
    heaviest_of_labels,
    heavy,
    merged_families,
    most_of_a_label,
)
from .reporting import likeliest_count
from .stepping import in_next_modes, moved_linearly
from .traits import join, log_scales_of, with_traits


class Prior(NamedTuple):
    """The n kernels before the scan, with their side arrays."""

    means: Matrix
    covars: Stack
    weights: Vector
    labels: Index
    modes: Index  # empty if the motion has none
    traits: Matrix  # (T, n)


class Dynamics(NamedTuple):
    """What happens to the targets between two scans."""

    matrices: Stack
    noises: Stack
    switches: Stack  # these three as in `Steps`
    mixes: bool  # as in `in_next_modes`
    survival: float
    birth_means: Matrix
    birth_covars: Stack
    birth_weights: Vector


class Sensing(NamedTuple):
    """A sensor that measures some dimensions of the state."""

    matrix: Stack  # (p, d, 1)
    noise: Stack  # (p, p, 1)
    chances: Vector  # pD in each mode, and then that of a kernel with none
    first_covar: Stack  # (d, d, 1), of a target at its first detection
    seen_covar: Stack  # the part of that which comes from the noise
    step_rows: Index  # the dimensions in which all targets may step at once, if any


class Seen(NamedTuple):
    """The m detections of the scan."""

    points: Matrix
    unexplained: Vector  # the intensity of all that no kernel stands for
    firsts: Vector  # the part of that which is first detections
    plan: Matrix
    beliefs: Matrix
    may_start: Mask  # empty if all may
    scale_row: int  # -1 if the noise has no scale
    scale_unit: float


class Limits(NamedTuple):
    """What is dropped."""

    floor: float  # of the gate
    most_pairs: int
    prune: float
    merge: float
    ghost: float


class _Mixture(NamedTuple):
    """Kernels on their way through the scan."""

    means: Matrix
    covars: Stack
    weights: Vector
    labels: Index
    modes: Index
    parents: Index  # the prior's kernel that has their traits; n for a new target
    origins: Index  # their detections, or -1


class _Fed(NamedTuple):
    """What became of each detection, as in a `ScanRecord`."""

    masses: Vector
    labels: Index
    label_masses: Vector


_Arrays = tuple[Matrix, Stack, Vector, Index, Index, Matrix, Vector]


@compiled
def linear_scan(
    prior: Prior, dynamics: Dynamics, sensing: Sensing, seen: Seen, limits: Limits, first_new: int
) -> tuple[bool, _Arrays, Index, tuple[Vector, Index, Vector], float, tuple[int, int, float]]:
    """Predict some kernels, and update them with a scan.

    Returns
    -------
    :
        Whether the scan is a usual one. It is not if all targets may have stepped at once, if its
        pairs are too many, or if the model makes it impossible; the rest is then of no use.
        The new `Prior` and its log scales; each kernel's detection; `_Fed`; the log likelihood; the
        number of targets; how often a newborn kernel was detected; and the missed mass.
    """
    traits = _with_a_blank(prior.traits)
    scales = log_scales_of(traits, seen.scale_row, seen.scale_unit)
    predicted = _predicted(prior, scales, dynamics)
    chances = values_at(sensing.chances, predicted.modes)
    is_usual = not _may_have_stepped(predicted, chances, sensing, seen)

    is_whole, pairs, picks = _gated(predicted, chances, scales, sensing, seen, limits)
    likelihood = with_traits(
        pairs.likelihood,
        seen.plan,
        traits,
        keys_at(predicted.parents, pairs.kernel),
        seen.beliefs,
        pairs.detection,
        keys_at(predicted.labels, pairs.kernel),
        seen.may_start,
    )
    sums, pair_edge, pair_weights, kernel_label, missed_weights = summed(
        predicted.labels, predicted.weights, chances, pairs.kernel, pairs.detection, likelihood
    )
    evidence = Evidence(sums[0], sums[1], sums[2], sums[3], sums[4], sums[5], seen.unexplained)
    edges, missed, is_impossible, log_likelihood = bernoulli_shares(evidence)
    edge_labels = kept_labels(evidence, Shares(edges, missed), first_new)
    is_usual &= is_whole and not is_impossible

    pair_masses = shared_out(pair_weights, pair_edge, evidence.potentials, edges)
    missed_masses = shared_out(missed_weights, kernel_label, evidence.missed, missed)
    has_modes = len(prior.modes) > 0
    kernels = _updated(
        predicted,
        pairs,
        picks,
        pair_edge,
        pair_masses,
        edge_labels,
        missed_masses,
        limits,
        has_modes,
    )
    kernels, fed = _regrouped(kernels, evidence, edges, edge_labels, seen.may_start)
    if limits.prune and most_of_a_label(kernels.labels) > MOST_OF_A_LABEL:
        kept, weights = heaviest_of_labels(kernels.labels, kernels.weights, MOST_OF_A_LABEL)
        kernels = _descended(kernels, kept, weights, keys_at(kernels.labels, kept))
    newborn = len(prior.weights)
    kernels, fed = _with_first_detections(kernels, fed, sensing, seen, limits, first_new, newborn)

    traits = join(seen.plan, columns_at(traits, kernels.parents), seen.beliefs, kernels.origins)[0]
    labels, weights = kernels.labels, kernels.weights
    kept = worth_following(labels, weights, seen.plan, traits, limits.ghost, limits.prune)
    if len(kept) < len(weights):
        weights, labels = values_at(weights, kept), keys_at(labels, kept)
        kernels, traits = _descended(kernels, kept, weights, labels), columns_at(traits, kept)

    means, covars, weights, labels, modes, parents, origins = kernels
    scales = log_scales_of(traits, seen.scale_row, seen.scale_unit)
    return (
        is_usual,
        (means, covars, weights, labels, modes, traits, scales),
        origins,
        (fed.masses, fed.labels, fed.label_masses),
        log_likelihood,
        (likeliest_count(labels, weights), newborn_picks(parents, origins, newborn), total(missed)),
    )


@compiled
def _with_a_blank(traits: Matrix) -> Matrix:
    """Add a last column that knows nothing."""
    rows, count = traits.shape
    return stacked(as_columns(traits), np.zeros((rows, 1, 1))).reshape((rows, count + 1))


@compiled
def _predicted(prior: Prior, scales: Vector, dynamics: Dynamics) -> _Mixture:
    """Let the kernels survive, switch their modes and move, and add the births."""
    count, weights = len(prior.weights), prior.weights.copy()
    for at in range(count):
        weights[at] *= dynamics.survival
    parents, modes, which = counted(count), filled(count, NO_MODE), filled(count, 0)
    means, covars = prior.means, prior.covars
    if len(prior.modes):
        means, covars, weights, parents, modes, which = in_next_modes(
            means,
            covars,
            weights,
            prior.labels,
            prior.modes,
            which,
            dynamics.switches,
            dynamics.mixes,
        )
    if len(scales):
        scales = values_at(scales, parents)
    step = dynamics.matrices, dynamics.noises
    if len(prior.modes) or len(scales):
        means, covars = moved_linearly(*step, which, means, covars, scales)
    else:
        means, covars = propagate_linear(*step, means, covars)
    labels, origins = keys_at(prior.labels, parents), filled(len(parents), -1)
    moved = _Mixture(means, covars, weights, labels, modes, parents, origins)

    births = len(dynamics.birth_weights)
    born = _newborn(
        dynamics.birth_means,
        dynamics.birth_covars,
        dynamics.birth_weights,
        filled(births, UNLABELLED),
        count,
        filled(births, -1),
    )
    return _joined(moved, born)


@compiled
def _may_have_stepped(kernels: _Mixture, chances: Vector, sensing: Sensing, seen: Seen) -> bool:
    """Tell whether one shift would take several more targets to a detection."""
    if not len(sensing.step_rows):
        return False
    detected = kernels.weights.copy()
    for at in range(len(detected)):
        detected[at] *= chances[at]
    places, spreads = _implied(sensing, seen, sensing.seen_covar)
    votes = proposed_shift(
        kernels.means, kernels.covars, detected, kernels.labels, places, spreads, sensing.step_rows
    )[0]
    return votes >= LEAST_VOTES


@compiled
def _gated(
    kernels: _Mixture, chances: Vector, scales: Vector, sensing: Sensing, seen: Seen, limits: Limits
) -> tuple[bool, Pairs, Picks]:
    """Gate the kernels that can be seen. The first result tells whether those are all the pairs."""
    visible = heavy(chances, 0.0, len(chances))
    roots = cholesky(picked(kernels.covars, visible), False)
    means, slopes, noise = linearised_exactly(
        sensing.matrix, sensing.noise, columns_at(kernels.means, visible), roots
    )
    if len(scales):
        noise = noise.copy()
        parents = keys_at(kernels.parents, visible)
        scale_by(noise, variance_factors(values_at(scales, parents)))
    row, detection, likelihood, done = gated_chunk(
        means, slopes, noise, seen.points, 0, math.log(limits.floor), math.inf, 0
    )
    picks = Picks(row, roots, row, Linearisation(means, slopes, noise), detection, seen.points, 0)
    is_whole = done == len(visible) and len(row) <= limits.most_pairs
    return is_whole, Pairs(keys_at(visible, row), detection, likelihood), picks


@compiled
def _updated(
    kernels: _Mixture,
    pairs: Pairs,
    picks: Picks,
    pair_edge: Index,
    pair_masses: Vector,
    edge_labels: Index,
    missed_masses: Vector,
    limits: Limits,
    has_modes: bool,
) -> _Mixture:
    """Make the Kalman posteriors of the pairs that are not pruned, add the misses, and merge."""
    kept, ancestors, origins, weights, labels, least = descendants(
        pairs.kernel,
        pairs.detection,
        pair_edge,
        pair_masses,
        edge_labels,
        kernels.labels,
        missed_masses,
        limits.prune,
        limits.most_pairs // PAIRS_IN_A_KERNEL,
        has_modes,
        0,
    )
    means, covars, _, _, modes, parents, _ = _descended(kernels, ancestors, weights, labels)
    row = keys_at(picks.row, kept)
    own = Picks(row, picks.roots, row, picks.predicted, origins[: len(kept)], picks.points, 0)
    condition_pairs(means, covars, 0, own)
    means, covars, weights, leaders = merged_families(
        means, covars, weights, labels, origins, modes, limits.merge, least
    )
    return _Mixture(
        means,
        covars,
        weights,
        keys_at(labels, leaders),
        keys_at(modes, leaders),
        keys_at(parents, leaders),
        keys_at(origins, leaders),
    )


@compiled
def _regrouped(
    kernels: _Mixture, evidence: Evidence, edges: Vector, edge_labels: Index, may_start: Mask
) -> tuple[_Mixture, _Fed]:
    """Keep the labels that share detections apart, and note which each detection feeds."""
    detection = evidence.edge_detection
    masses, fed, fed_masses = fed_by_edges(detection, edge_labels, edges, len(evidence.clutter))
    edges = stakes(detection, edges, may_start)
    if is_contested(detection, edges):
        means, covars, weights, labels, _, _, origins = kernels
        sources, weights, labels = regroup(
            means, covars, weights, labels, origins, detection, edges, edge_labels
        )
        kernels = _descended(kernels, sources, weights, labels)
        fed, fed_masses = fed_anew(kernels.origins, labels, weights, fed, fed_masses)
    return kernels, _Fed(masses, fed, fed_masses)


@compiled
def _with_first_detections(
    kernels: _Mixture,
    fed: _Fed,
    sensing: Sensing,
    seen: Seen,
    limits: Limits,
    first_new: int,
    parent: int,
) -> tuple[_Mixture, _Fed]:
    """Start a target at each detection that no kernel explains."""
    weights, labels, masses, fed_labels, fed_masses = first_detections(
        seen.firsts, seen.unexplained, limits.prune, first_new, fed[0], fed[1], fed[2]
    )
    kept = heavy(weights, LEAST_BIRTH, len(weights))
    if len(kept):
        means, covars = _implied(sensing, seen, sensing.first_covar)
        means, covars = columns_at(means, kept), picked(covars, kept)
        born = _newborn(
            means, covars, values_at(weights, kept), keys_at(labels, kept), parent, kept
        )
        kernels = _joined(kernels, born)
    return kernels, _Fed(masses, fed_labels, fed_masses)


@compiled
def _implied(sensing: Sensing, seen: Seen, covar: Stack) -> tuple[Matrix, Stack]:
    """Return the state that each detection implies, with one covariance at the scale of each."""
    covars = widened(covar.copy(), seen.points.shape[1])
    scales = log_scales_of(seen.beliefs, seen.scale_row, seen.scale_unit)
    if len(scales):
        scale_by(covars, variance_factors(scales))
    return apply(transposed(sensing.matrix), seen.points), covars


@compiled
def _newborn(
    means: Matrix, covars: Stack, weights: Vector, labels: Index, parent: int, origins: Index
) -> _Mixture:
    modes, parents = filled(len(weights), NO_MODE), filled(len(weights), parent)
    return _Mixture(means, covars, weights, labels, modes, parents, origins)


@compiled
def _descended(kernels: _Mixture, sources: Index, weights: Vector, labels: Index) -> _Mixture:
    """Return copies of some kernels, with other weights and labels."""
    return _Mixture(
        columns_at(kernels.means, sources),
        picked(kernels.covars, sources),
        weights,
        labels,
        keys_at(kernels.modes, sources),
        keys_at(kernels.parents, sources),
        keys_at(kernels.origins, sources),
    )


@compiled
def _joined(first: _Mixture, second: _Mixture) -> _Mixture:
    if not len(second.weights):
        return first
    means = stacked(as_columns(first.means), as_columns(second.means))
    return _Mixture(
        means.reshape((len(means), means.shape[2])),
        stacked(first.covars, second.covars),
        end_to_end(first.weights, second.weights),
        keys_end_to_end(first.labels, second.labels),
        keys_end_to_end(first.modes, second.modes),
        keys_end_to_end(first.parents, second.parents),
        keys_end_to_end(first.origins, second.origins),
    )
