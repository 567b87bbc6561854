"""The predictors: step 1 of the filter."""

import weakref
from abc import abstractmethod
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.models.transition.base import TransitionModel
from stonesoup.predictor import Predictor
from stonesoup.types.state import StateMutableSequence

from ..._maths.arrays import Array, Index
from ..._maths.gaussian import UNLABELLED, Kernels
from ..._maths.sampling import balanced_draw, draw_points
from ..._maths.unscented import ArrayModel, propagate
from .. import checks, models
from ..mixins import Seeded, Unscented
from ..sensing.probabilities import Chance, check_chance, over_kernels
from .birth import Birth, Births, UniformBirth, birth_kernels, birth_ndim
from .cardinality import predicted
from .records import Context
from .states import CPHDPrediction, CPHDState, kernels_of, state_of
from .undetected import Undetected


class IntensityPredictor(Predictor):
    """Base class of the predictors: survival, motion and birth, equations (2) and (7)."""

    birth: Birth = Property(default=None, doc="Where targets appear; nowhere by default.")
    prob_survival: Chance = Property(
        default=0.99,
        doc="The probability of surviving one time unit: a number, a function of states (d, n), "
        "or a `StateProbability`.",
    )
    time_unit: timedelta = Property(
        default=timedelta(seconds=1), doc="The time for which survival and birth rates hold."
    )

    _last: tuple[Any, CPHDPrediction] | None = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        checks.instance("transition_model", self.transition_model, TransitionModel)
        models.require_continuous("transition_model", self.transition_model)
        if self.control_model is not None:
            raise ValueError("control_model is not supported: the targets are not ours to steer")
        check_chance("prob_survival", self.prob_survival)
        self.time_unit = checks.duration("time_unit", self.time_unit)
        if self.birth is not None:
            check_ndim(self, "birth", birth_ndim(checks.instance("birth", self.birth, Birth)))

    def __setattr__(self, name: str, value: Any) -> None:
        self.__dict__.pop("_last", None)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in self.__dict__.items() if name != "_last"}

    def predict(
        self, prior: CPHDState, timestamp: datetime | None = None, **kwargs: Any
    ) -> CPHDPrediction:
        """Predict a state to a time. A prior with no timestamp is one time unit earlier.

        The last prediction is kept, since a hypothesiser asks for it once for each detection.
        """
        if isinstance(prior, StateMutableSequence):
            prior = prior.state
        checks.instance("the prior", prior, CPHDState)
        time = checks.instance("timestamp", timestamp or prior.timestamp, datetime)
        key = weakref.ref(prior), time, time.utcoffset()
        if self._last is None or self._last[0] != key:
            self._last = key, self._predict(prior, time)
        return self._last[1]

    def _predict(self, prior: CPHDState, timestamp: datetime) -> CPHDPrediction:
        interval = self._interval(prior, timestamp)
        kernels, ndim = kernels_of(prior), self.transition_model.ndim_state
        if not len(kernels.weights):
            kernels = Kernels.empty(ndim)
        elif len(kernels.means) != ndim:
            check_ndim(self, "the prior", len(kernels.means))
        cardinality, births, context = (
            prior.cardinality,
            [],
            self._with_undetected(prior.context, interval),
        )
        modes = context.modes
        if interval:
            units = interval / self.time_unit
            weights = kernels.weights * self._survival(kernels) ** units
            mass = float(kernels.weights.sum())
            survival = min(float(weights.sum()) / mass, 1) if mass else 0.0
            births = self._births(prior.context, timestamp, units)
            moved, modes = self._move(kernels._replace(weights=weights), context.modes, interval)
            kernels = Kernels.concatenate([moved, *births])
            cardinality = predicted(
                cardinality, survival, sum(float(b.weights.sum()) for b in births)
            )
        if models.switches(self.transition_model):
            every = np.full(len(kernels.weights), -1)
            if modes is not None:
                every[: len(modes)] = modes
            context = replace(
                context, modes=every, first_modes=models.first_modes(self.transition_model)
            )
        return state_of(
            CPHDPrediction,
            kernels,
            timestamp=timestamp,
            cardinality=cardinality,
            context=context,
            transition_model=self.transition_model,
            num_birth_particles=sum(len(lot.weights) for lot in births),
        )

    def _interval(self, prior: CPHDState, timestamp: datetime) -> timedelta:
        if prior.timestamp is None:
            return self.time_unit
        interval = checks.elapsed(prior.timestamp, timestamp)
        if interval < timedelta(0):
            raise ValueError(
                f"the scan at {timestamp} is older than the last one, at {prior.timestamp}; "
                "put Stone Soup's TimeBufferedFeeder before the tracker to sort late scans"
            )
        return interval

    def _survival(self, kernels: Kernels) -> Array | float:
        if not callable(self.prob_survival):
            return float(self.prob_survival)
        return over_kernels("prob_survival", self.prob_survival, None, *kernels[:2])

    def _births(self, context: Context, timestamp: datetime, units: float) -> list[Kernels]:
        """Return the targets born over some time units that are still alive at their end."""
        lots, records = [], [record for record, _ in context.recent]
        for time, lot in (
            birth_kernels(self.birth, timestamp, records, self.transition_model)
            if self.birth
            else ()
        ):
            check_ndim(self, "birth", len(lot.means))
            lots.append(
                (time, lot._replace(weights=lot.weights * _alive(self._survival(lot), units)))
            )
        return [
            lot if time is None else self._move(lot, None, checks.elapsed(time, timestamp))[0]
            for time, lot in self._as_particles(lots)
        ]

    def _with_undetected(self, context: Context, interval: timedelta) -> Context:
        """Predict the targets of a `UniformBirth` that have never been detected."""
        birth, units = self.birth, interval / self.time_unit
        if not isinstance(birth, UniformBirth):
            return context if context.undetected is None else replace(context, undetected=None)
        covar = np.asarray(birth.covar)
        before = context.undetected or Undetected(covar, birth.initial, {})
        survival = float(
            np.mean(
                self._survival(Kernels.unlabelled(covar[:, :1] * 0, covar[..., None], np.ones(1)))
            )
        )
        born = birth.rate * _alive(survival, units)
        return replace(
            context, undetected=before._replace(covar=covar).predict(survival**units, born)
        )

    def _as_particles(self, lots: Births) -> Births:
        """Turn birth kernels into the kind of particle that this predictor moves."""
        return lots

    @abstractmethod
    def _move(
        self, kernels: Kernels, modes: Index | None, interval: timedelta
    ) -> tuple[Kernels, Index | None]:
        """Move kernels, in their ``modes`` if any. Returns the new kernels, and their modes."""


class UnscentedAuxiliaryPredictor(Unscented, IntensityPredictor):
    """Predicts each particle's kernel by the unscented transform. Nothing is random."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        models.require_gaussian("transition_model", self.transition_model)
        models.transition(self.transition_model, self.time_unit)
        self._scaling.reach(self.transition_model.ndim_state)

    def _move(
        self, kernels: Kernels, modes: Index | None, interval: timedelta
    ) -> tuple[Kernels, Index | None]:
        if not models.switches(self.transition_model):
            return self._by(models.transition(self.transition_model, interval), kernels), None
        # A target is split into its modes once it has been detected, and moves by their mean
        # before.
        (steps, switches), first = (
            models.modes_over(self.transition_model, interval),
            models.first_modes(self.transition_model),
        )
        is_labelled = kernels.labels != UNLABELLED
        chances = np.vstack([switches, first])[
            np.full(len(is_labelled), -1) if modes is None else modes
        ].T
        weights, parts = chances * (kernels.weights * is_labelled), []
        for step, own in zip(steps, weights, strict=True):
            parts.append(self._by(step, kernels._replace(weights=own).take(own.nonzero()[0])))
        rest = kernels.take((~is_labelled).nonzero()[0])
        parts.append(self._by(models.mean_step(steps, first), rest) if len(rest.weights) else rest)
        return Kernels.concatenate(parts), np.repeat(
            [*range(len(steps)), -1], [len(part.weights) for part in parts]
        )

    def _by(self, step: ArrayModel, kernels: Kernels) -> Kernels:
        return Kernels(*propagate(step, kernels.means, kernels.covars, self._scaling), *kernels[2:])


class BootstrapPredictor(Seeded, IntensityPredictor):
    """Moves point particles blindly, with noise drawn from a model of any kind."""

    num_birth_particles: int = Property(default=500, doc="The particles drawn from the birth.")
    num_prior_particles: int = Property(
        default=2500, doc="The points drawn from a prior that is made of Gaussians."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._check_particles("num_birth_particles", "num_prior_particles")

    def _predict(self, prior: CPHDState, timestamp: datetime) -> CPHDPrediction:
        if prior.kernel_covars.any():
            prior = state_of(
                CPHDState,
                self._sample(kernels_of(prior), self.num_prior_particles),
                timestamp=prior.timestamp,
                cardinality=prior.cardinality,
                context=replace(prior.context, modes=None),
            )
        return super()._predict(prior, timestamp)

    def _as_particles(self, lots: Births) -> Births:
        count = max(self.num_birth_particles // max(len(lots), 1), 1)
        return [(time, self._sample(lot, count)) for time, lot in lots]

    def _sample(self, kernels: Kernels, count: int) -> Kernels:
        each = np.arange(len(kernels.weights))
        draw = balanced_draw(kernels.weights, each, kernels.weights, count, 0, self._rng)
        drawn = kernels.take(draw.picks)
        points = draw_points(drawn.means, drawn.covars, self._rng)
        return Kernels.points(points, draw.weights(kernels.weights), drawn.labels)

    def _move(
        self, kernels: Kernels, modes: Index | None, interval: timedelta
    ) -> tuple[Kernels, Index | None]:
        if not len(kernels.weights):
            return kernels, modes
        means, modes = models.move_points(
            self.transition_model, kernels.means, modes, interval, self._rng
        )
        return kernels._replace(means=means), modes


def _alive(survival: Any, units: float) -> Any:
    """Return how many of one birth per time unit are alive after some units."""
    if isinstance(survival, float):
        return (1 - survival**units) / (1 - survival) if survival < 1 else units
    return np.divide(
        1 - survival**units, 1 - survival, out=np.full(len(survival), units), where=survival < 1
    )


def check_ndim(predictor: IntensityPredictor, name: str, ndim: int) -> None:
    """Refuse a part whose states are not those of the predictor; 0 dimensions fit any."""
    if ndim not in (0, predictor.transition_model.ndim_state):
        raise ValueError(
            f"{name} has {ndim} state dimensions, "
            f"but transition_model has {predictor.transition_model.ndim_state}"
        )


def forget_prediction(predictor: IntensityPredictor) -> None:
    """Drop the prediction that a predictor has kept."""
    predictor._last = None


def born_since(
    predictor: IntensityPredictor, context: Context, timestamp: datetime, units: float
) -> Kernels:
    """Return the targets born over some time units that are still alive at their end."""
    nothing = Kernels.empty(predictor.transition_model.ndim_state)
    return Kernels.concatenate([nothing, *predictor._births(context, timestamp, units)])
