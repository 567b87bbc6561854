"""A step that all targets of a scan take together, as when a camera is knocked."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from stonesoup.base import Base, Property

from .._maths.arrays import Array
from .._maths.gating import Pairs
from .._maths.gaussian import Mixture
from .._maths.global_motion import LEAST_VOTES, proposed_shift
from .._maths.unscented import Scaling
from .._maths.weighting import bernoulli_shares
from .._models import checks, models
from .first_detections import implied_components
from .gate import gate_scan
from .stages import AssociationGraph, UpdateInputs

_BEHIND = 0.25
"""A crowd that sets off also moves on the whole, but leaves some behind. A step that most targets
can do without must explain the scan better than one that this share of them did not take."""


class CommonStep(Base):
    """A rare step in position that all targets take at once, as when a camera is knocked.

    Where most targets miss their detections, the filter seeks one shift that makes them meet. It
    takes it if the scan is then likelier, by this prior. The tracks step with their detections.
    """

    probability: float = Property(doc="The chance of a step in one scan.")
    deviation: float = Property(doc="Its standard deviation along each axis.")
    mapping: Sequence[int] = Property(default=(0, 2), doc="The state's position dimensions.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.number("probability", self.probability, 1e-300, 1 - 1e-9)
        checks.positive("deviation", self.deviation)
        checks.dimensions("mapping", self.mapping)


class TakenStep(NamedTuple):
    """A step that a scan bears out."""

    step: Array  # (d,)
    log_odds: float  # beforehand, of one within its standard error, against none


def after_common_step(
    prior: CommonStep | None, inputs: UpdateInputs
) -> tuple[UpdateInputs, Array | None, float]:
    """Move the components by any step that they have likely taken before a scan.

    Also returns the step, and the log probability of it, or of none, for the scan's likelihood.
    """
    if prior is None:
        return inputs, None, 0.0
    step, log_odds = likely_step(prior, inputs) or (None, 0.0)
    if step is not None:
        inputs = inputs._replace(components=stepped(inputs.components, step))
    return inputs, step, log_odds + math.log1p(-prior.probability)


def likely_step(prior: CommonStep, inputs: UpdateInputs) -> TakenStep | None:
    """Return the step that the components have likely taken before a scan, or None."""
    components, scan = inputs.components, inputs.scan
    ndim = len(components.means)
    rows = checks.dimensions("the mapping of common_step", prior.mapping, ndim)
    if len(scan.detections) < LEAST_VOTES:
        return None
    if not all(models.has_covariance(model) for model, _ in scan.groups):
        raise ValueError("common_step needs a measurement_model with Gaussian noise")
    seen = implied_components(scan, np.zeros((ndim, ndim)), inputs.motion)
    seen = seen.take(seen.weights.nonzero()[0])
    detected = components.weights * inputs.prob_detect
    votes, shift, variances = proposed_shift(
        *components[:2], detected, components.labels, *seen[:2], np.array(rows)
    )
    if votes < LEAST_VOTES:
        return None

    step = np.zeros(ndim)
    step[rows] = shift
    odds = math.log(prior.probability / (1 - prior.probability))
    odds -= 0.5 * (shift @ shift) / prior.deviation**2
    odds -= 0.5 * len(rows) * math.log1p(prior.deviation**2 * (1 / variances).sum())
    still, moved = _pairs(inputs, components), _pairs(inputs, stepped(components, step))
    together = _log_likelihood(inputs, moved)
    if odds + together <= _log_likelihood(inputs, still):
        return None
    is_needed = 2 * votes > len(variances)  # by most, though a speck on the lens stays put
    if is_needed or together > _log_likelihood(inputs, _either(still, moved)):
        return TakenStep(step, odds)
    return None


def stepped(components: Mixture, step: Array) -> Mixture:
    """Move all components by one step."""
    return components.placed(components.means + step[:, None], components.covars)


def _pairs(inputs: UpdateInputs, components: Mixture) -> Pairs:
    groups = gate_scan(inputs.scan, components, inputs.motion, inputs.gate, Scaling())
    return Pairs.concatenate([group.pairs for group in groups])


def _either(still: Pairs, moved: Pairs) -> Pairs:
    """Return the pairs if each target may stay behind, or else takes the step."""
    shared = zip((still, moved), (_BEHIND, 1 - _BEHIND), strict=True)
    return Pairs.concatenate(
        [own._replace(likelihood=share * own.likelihood) for own, share in shared]
    )


def _log_likelihood(inputs: UpdateInputs, pairs: Pairs) -> float:
    return bernoulli_shares(AssociationGraph.of(inputs, pairs).association)[3]
