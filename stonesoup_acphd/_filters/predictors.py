"""The predictors: step 1 of the filter."""

import weakref
from abc import abstractmethod
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from stonesoup.base import Property
from stonesoup.models.transition.base import TransitionModel
from stonesoup.predictor import Predictor
from stonesoup.types.state import StateMutableSequence

from .._maths.arrays import TINY, Array, filled, total
from .._maths.gaussian import NO_MODE, Kernels
from .._maths.sampling import balanced_draw, draw_points
from .._models import checks, models
from .._models.mixins import Seeded, Unscented
from .._models.probabilities import Chance, check_chance, over_kernels
from .birth import Birth, Births, UniformBirth, birth_kernels, birth_ndim
from .posterior import Belief, Context
from .resting import Reach, wake_all, wake_near
from .states import CPHDPrediction, CPHDState, as_prediction, belief_of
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
            check_ndim(
                self.transition_model,
                "birth",
                birth_ndim(checks.instance("birth", self.birth, Birth)),
            )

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
            belief = self._advance(belief_of(prior), time, kwargs.get("reach"))
            self._last = key, as_prediction(belief, self.transition_model)
        return self._last[1]

    def _advance(self, belief: Belief, timestamp: datetime, reach: Reach | None) -> Belief:
        """Predict a belief. Kernels that are out of a ``reach`` may be left to rest."""
        motion, unit = models.motion_of(self.transition_model), self.time_unit
        interval = unit if belief.timestamp is None else _since(belief.timestamp, timestamp)
        kernels, count, births = belief.kernels, belief.cardinality, []
        if not len(kernels.weights):
            kernels = Kernels.empty(motion.ndim)
        elif len(kernels.means) != motion.ndim:
            check_ndim(self.transition_model, "the prior", len(kernels.means))
        if interval:
            kernels, survival = self._survivors(kernels, interval / unit)
            births = self._births(belief.context, timestamp, interval / unit, motion)
            if count is not None:
                count = count.predicted(survival, sum(total(lot.weights) for lot in births))

        if "scales" in kernels.side and not motion.is_linear:
            raise ValueError("BoxSize needs a linear Gaussian transition_model")
        *resting, awake = self._moved(kernels, interval // models.MICROSECOND, motion, reach)
        kernels = Kernels.concatenate([*resting, awake, *births])
        context = self._with_undetected(belief.context, interval / unit)
        if motion.has_modes:
            context = context._replace(first_modes=motion.first_modes)
            if "modes" not in kernels.side:
                kernels = kernels.beside(modes=filled(len(kernels.weights), NO_MODE))
        asleep = len(resting[0].weights) if resting else 0
        born = len(kernels.weights) - asleep - len(awake.weights)
        return Belief(kernels, count, context, timestamp, born, asleep)

    def _survival(self, kernels: Kernels) -> Array | float:
        chance = self.prob_survival
        if not callable(chance):
            return float(chance)
        return over_kernels("prob_survival", chance, None, *kernels[:2])

    def _survivors(self, kernels: Kernels, units: float) -> tuple[Kernels, float]:
        """Return the kernels that last some time units, and the share of the mass that does."""
        lasting = self._survival(kernels) ** units
        weights = kernels.weights * lasting
        if not isinstance(lasting, float):
            lasting = min(total(weights) / max(total(kernels.weights), TINY), 1)
        return kernels.weighted(weights), lasting

    def _births(
        self, context: Context, timestamp: datetime, units: float, motion: models.Motion
    ) -> list[Kernels]:
        """Return the targets born over some time units that are still alive at their end."""
        birth, lots = self.birth, []
        if birth is None:
            return []
        for time, lot in birth_kernels(birth, timestamp, context, motion.model):
            if len(lot.means) != motion.ndim:
                check_ndim(self.transition_model, "birth", len(lot.means))
            lots.append((time, lot.weighted(lot.weights * _alive(self._survival(lot), units))))
        births = []
        for time, lot in self._as_particles(lots):
            if time is not None:
                lot = self._move(lot, checks.elapsed(time, timestamp) // models.MICROSECOND, motion)
            births.append(lot)
        return births

    def _with_undetected(self, context: Context, units: float) -> Context:
        """Predict the targets of a `UniformBirth` that have never been detected."""
        birth = self.birth
        if not isinstance(birth, UniformBirth):
            return context if context.undetected is None else context._replace(undetected=None)
        covar, survival = np.asarray(birth.covar), self.prob_survival
        if callable(survival):
            origin = np.zeros((len(covar), 1))
            survival = over_kernels("prob_survival", survival, None, origin, covar[..., None])[0]
        before = context.undetected or Undetected(covar, birth.initial, {})
        born = birth.rate * _alive(float(survival), units)
        return context._replace(undetected=before.predict(float(survival) ** units, born, covar))

    def _as_particles(self, lots: Births) -> Births:
        """Turn birth kernels into the kind of particle that this predictor moves."""
        return lots

    def _moved(
        self, kernels: Kernels, interval: int, motion: models.Motion, reach: Reach | None
    ) -> list[Kernels]:
        """Return the kernels after an interval: those that rest, if any may, and the others."""
        return [self._move(kernels, interval, motion) if interval else kernels]

    @abstractmethod
    def _move(self, kernels: Kernels, interval: int, motion: models.Motion) -> Kernels:
        """Move kernels by some microseconds."""


class UnscentedAuxiliaryPredictor(Unscented, IntensityPredictor):
    """Predicts each particle's kernel by the unscented transform. Nothing is random."""

    mix_modes: bool = Property(
        default=False,
        doc="Under a `SwitchingTransitionModel`, whether a target begins each step with just one "
        "kernel for each mode, as in the IMM filter. That is faster, but keeps no rival accounts "
        "of where it is. Targets that rest between reports are not mixed.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        models.require_gaussian("transition_model", self.transition_model)
        checks.instance("mix_modes", self.mix_modes, bool)
        models.transition(self.transition_model, self.time_unit)
        self._scaling.reach(self.transition_model.ndim_state)

    def _moved(
        self, kernels: Kernels, interval: int, motion: models.Motion, reach: Reach | None
    ) -> list[Kernels]:
        if reach is not None and not callable(self.prob_survival):
            return [*wake_near(kernels, interval, reach, motion, self._scaling)]
        if "ages" in kernels.side:
            return [wake_all(kernels, interval, motion, self._scaling)[0]]
        return super()._moved(kernels, interval, motion, reach)

    def _move(self, kernels: Kernels, interval: int, motion: models.Motion) -> Kernels:
        return motion.move(kernels, interval, self._scaling, self.mix_modes)[0]


class BootstrapPredictor(Seeded, IntensityPredictor):
    """Moves point particles blindly, with noise drawn from a model of any kind."""

    num_birth_particles: int = Property(default=500, doc="The particles drawn from the birth.")
    num_prior_particles: int = Property(
        default=2500, doc="The points drawn from a prior that is made of Gaussians."
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._check_particles("num_birth_particles", "num_prior_particles")

    def _advance(self, belief: Belief, timestamp: datetime, reach: Reach | None) -> Belief:
        if belief.kernels.covars.any():
            belief = belief._replace(kernels=self._sample(belief.kernels, self.num_prior_particles))
        return super()._advance(belief, timestamp, reach)

    def _as_particles(self, lots: Births) -> Births:
        count = max(self.num_birth_particles // max(len(lots), 1), 1)
        return [(time, self._sample(lot, count)) for time, lot in lots]

    def _sample(self, kernels: Kernels, count: int) -> Kernels:
        each = np.arange(len(kernels.weights))
        draw = balanced_draw(kernels.weights, each, kernels.weights, count, 0, self._rng)
        drawn = kernels.take(draw.picks)
        points = draw_points(drawn.means, drawn.covars, self._rng)
        return Kernels.points(points, draw.weights(kernels.weights), drawn.labels)

    def _move(self, kernels: Kernels, interval: int, motion: models.Motion) -> Kernels:
        if not len(kernels.weights):
            return kernels
        scales = np.exp(kernels.side.get("scales", 0))  # in those units, the noise is as stated
        means, modes = models.move_points(
            self.transition_model,
            kernels.means / scales,
            kernels.side.get("modes"),
            interval * models.MICROSECOND,
            self._rng,
        )
        moved = kernels.placed(means * scales, kernels.covars)
        return moved if modes is None else moved.beside(modes=modes)


def _since(last: datetime, timestamp: datetime) -> timedelta:
    interval = checks.elapsed(last, timestamp)
    if interval.days < 0:
        raise ValueError(
            f"the scan at {timestamp} is older than the last one, at {last}; "
            "put Stone Soup's TimeBufferedFeeder before the tracker to sort late scans"
        )
    return interval


def _alive(survival: Any, units: float) -> Any:
    """Return how many of one birth per time unit are alive after some units."""
    if isinstance(survival, float):
        return (1 - survival**units) / (1 - survival) if survival < 1 else units
    return np.divide(
        1 - survival**units, 1 - survival, out=np.full(len(survival), units), where=survival < 1
    )


def check_ndim(motion: TransitionModel, name: str, ndim: int) -> None:
    """Refuse a part whose states are not those of the motion; 0 dimensions fit any."""
    if ndim not in (0, motion.ndim_state):
        raise ValueError(
            f"{name} has {ndim} state dimensions, but transition_model has {motion.ndim_state}"
        )


def forget_prediction(predictor: IntensityPredictor) -> None:
    """Drop the prediction that a predictor has kept."""
    predictor._last = None


def born_since(
    predictor: IntensityPredictor, context: Context, timestamp: datetime, step: timedelta
) -> tuple[Kernels, Context]:
    """Return the targets born over a step that are alive at its end, and the context then."""
    motion, units = models.motion_of(predictor.transition_model), step / predictor.time_unit
    births = predictor._births(context, timestamp, units, motion) if step else []
    kernels = Kernels.concatenate([Kernels.empty(motion.ndim), *births])
    return kernels, predictor._with_undetected(context, units)
