"""The targets that a tracker knows before its first scan."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.state import GaussianState, WeightedGaussianState
from stonesoup.types.track import Track

from .._filters.estimates import Estimates, forecast
from .._filters.features import targets_of
from .._filters.predictors import check_ndim
from .._filters.states import CPHDState, components_of, state_of
from .._models import checks, models


def as_prior(prior: Any, motion: TransitionModel) -> CPHDState:
    """Return a prior as it is, or make one of Gaussian states or tracks, at the latest of their
    times."""
    if isinstance(prior, CPHDState):
        check_ndim(motion, "prior", prior.ndim)
        return prior
    given = [*prior] if isinstance(prior, Iterable) and not isinstance(prior, Track) else [prior]
    states = [own.state if isinstance(own, Track) else own for own in given]
    for state in states:
        check_ndim(motion, "prior", checks.instance("prior", state, CPHDState | GaussianState).ndim)
    states.sort(
        key=lambda own: np.asarray(own.mean, dtype=float).ravel().tolist()
    )  # a set has no order
    weights = [getattr(own, "weight", getattr(own, "existence", 1.0)) for own in states]
    known = CPHDState.from_gaussians(
        WeightedGaussianState(own.mean, own.covar, weight=weight)
        for own, weight in zip(states, weights, strict=True)
    )
    time = max((own.timestamp for own in states if own.timestamp), key=checks.instant, default=None)
    if time is None:
        return known
    ages = [checks.elapsed(own.timestamp or time, time) // models.MICROSECOND for own in states]
    return state_of(
        CPHDState, forecast(motion, components_of(known), np.array(ages)), timestamp=time
    )


def prior_estimates(prior: CPHDState, motion: TransitionModel) -> Estimates:
    """Return the targets of a prior that are more likely there than not."""
    targets = targets_of(components_of(prior), None)
    targets = targets._replace(labels=np.unique(prior.labels[prior.labels >= 0]))
    targets = targets.take((targets.weights > 0.5).nonzero()[0])
    if models.switches(motion):
        targets = targets.beside(
            chances=models.first_modes(motion)[:, None].repeat(len(targets.labels), 1)
        )
    return Estimates(targets, (), np.zeros((0, len(targets.labels)), dtype=int))
