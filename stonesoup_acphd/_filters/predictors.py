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

from .._maths.arrays import TINY, Array, full, total
from .._maths.gaussian import NO_MODE, Mixture
from .._maths.sampling import balanced_draw, draw_points
from .._models import checks, models
from .._models.mixins import Seeded, Unscented
from .._models.probabilities import ProbabilityModel, check_probability, over_components
from .birth import Birth, Births, UniformBirth, birth_components, birth_ndim, ranges_of
from .posterior import FilterState, Posterior
from .resting import Reach, wake_all, wake_near
from .spawning import Spawn, chance_in, with_children
from .states import CPHDPrediction, CPHDState, as_prediction, posterior_of
from .undetected import Undetected


class IntensityPredictor(Predictor):
    """Base class of the predictors: survival, motion and birth, equations (2) and (7)."""

    birth: Birth = Property(default=None, doc="Where targets appear; nowhere by default.")
    prob_survival: ProbabilityModel = Property(
        default=0.99,
        doc="The probability of surviving one time unit: a number, a function of states (d, n), "
        "or a `StateProbability`.",
    )
    time_unit: timedelta = Property(
        default=timedelta(seconds=1), doc="The time for which survival and birth rates hold."
    )

    spawn: Spawn = Property(
        default=None, doc="How targets come from other targets: a `Division` or a `Spawning`."
    )

    _last: tuple[Any, CPHDPrediction] | None = None

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.instance("transition_model", self.transition_model, TransitionModel)
        models.require_continuous("transition_model", self.transition_model)
        if self.control_model is not None:
            raise ValueError("control_model is not supported: the targets are not ours to steer")
        check_probability("prob_survival", self.prob_survival)
        self.time_unit = checks.duration("time_unit", self.time_unit)
        if self.birth is not None:
            check_ndim(
                self.transition_model,
                "birth",
                birth_ndim(checks.instance("birth", self.birth, Birth)),
            )

        if self.spawn is not None:
            checks.instance("spawn", self.spawn, Spawn).offset_covar(
                self.transition_model.ndim_state
            )

    def __setattr__(self, name: str, value: object) -> None:
        self.__dict__.pop("_last", None)
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, object]:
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
            posterior = self._advance(posterior_of(prior), time, kwargs.get("reach"))
            self._last = key, as_prediction(posterior, self.transition_model)
        return self._last[1]

    def _advance(self, posterior: Posterior, timestamp: datetime, reach: Reach | None) -> Posterior:
        """Predict a posterior. Components that are out of a ``reach`` may be left to rest."""
        motion, unit = models.motion_of(self.transition_model), self.time_unit
        interval = unit if posterior.timestamp is None else _since(posterior.timestamp, timestamp)
        components, count, births = posterior.components, posterior.cardinality, []
        if not len(components.weights):
            components = Mixture.empty(motion.ndim)
        elif len(components.means) != motion.ndim:
            check_ndim(self.transition_model, "the prior", len(components.means))
        if interval:
            components, survival = self._survivors(components, interval / unit)
            births = self._births(posterior, timestamp, interval / unit, motion)
            spawning = chance_in(self.spawn, interval / unit) if self.spawn else 0.0
            if count is not None:
                count = count.predicted(
                    survival, sum(total(own.weights) for own in births), spawning
                )
            if spawning:
                components, children = with_children(self.spawn, components, spawning)
                ((_, children),) = self._as_particles([(None, children)])
                births.insert(0, self._move(children, interval // models.MICROSECOND, motion))

        if "scales" in components.side and not motion.is_linear:
            raise ValueError("BoxSize needs a linear Gaussian transition_model")
        *resting, awake = self._moved(components, interval // models.MICROSECOND, motion, reach)
        components = Mixture.concatenate([*resting, awake, *births])
        context = self._with_undetected(posterior.context, interval / unit)
        if motion.has_modes:
            context = context._replace(first_modes=motion.first_modes)
            if "modes" not in components.side:
                components = components.beside(modes=full(len(components.weights), NO_MODE))
        asleep = len(resting[0].weights) if resting else 0
        born = len(components.weights) - asleep - len(awake.weights)
        return Posterior(components, count, context, timestamp, born, asleep)

    def _survival(self, components: Mixture) -> Array | float:
        chance = self.prob_survival
        if not callable(chance):
            return float(chance)
        return over_components("prob_survival", chance, None, *components[:2])

    def _survivors(self, components: Mixture, units: float) -> tuple[Mixture, float]:
        """Return the components that last some time units, and the share of the mass that does."""
        lasting = self._survival(components) ** units
        weights = components.weights * lasting
        if not isinstance(lasting, float):
            lasting = min(total(weights) / max(total(components.weights), TINY), 1)
        return components.weighted(weights), lasting

    def _births(
        self, posterior: Posterior, timestamp: datetime, units: float, motion: models.Motion
    ) -> list[Mixture]:
        """Return the targets born over some time units that are still alive at their end."""
        birth, batches = self.birth, []
        if birth is None:
            return []
        for time, batch in birth_components(birth, timestamp, posterior, motion.model):
            if len(batch.means) != motion.ndim:
                check_ndim(self.transition_model, "birth", len(batch.means))
            batches.append(
                (time, batch.weighted(batch.weights * _alive(self._survival(batch), units)))
            )
        births = []
        for time, batch in self._as_particles(batches):
            if time is not None:
                batch = self._move(
                    batch, checks.elapsed(time, timestamp) // models.MICROSECOND, motion
                )
            births.append(batch)
        return births

    def _with_undetected(self, context: FilterState, units: float) -> FilterState:
        """Predict the targets of a `UniformBirth` that have never been detected."""
        birth = self.birth
        if not isinstance(birth, UniformBirth):
            return context if context.undetected is None else context._replace(undetected=None)
        covar, survival = np.asarray(birth.covar), self.prob_survival
        if callable(survival):
            origin = np.zeros((len(covar), 1))
            survival = over_components("prob_survival", survival, None, origin, covar[..., None])[0]
        before = context.undetected or Undetected(covar, birth.initial)
        born = birth.rate * _alive(float(survival), units)
        after = Undetected(covar, *before[1:3], ranges_of(birth), *before[4:]).predict(
            float(survival) ** units, born
        )
        return context._replace(undetected=after)

    def _as_particles(self, batches: Births) -> Births:
        """Turn birth components into the kind of particle that this predictor moves."""
        return batches

    def _moved(
        self, components: Mixture, interval: int, motion: models.Motion, reach: Reach | None
    ) -> list[Mixture]:
        """Return the components after an interval: those that rest, if any may, and the others."""
        return [self._move(components, interval, motion) if interval else components]

    @abstractmethod
    def _move(self, components: Mixture, interval: int, motion: models.Motion) -> Mixture:
        """Move components by some microseconds."""


class UnscentedAuxiliaryPredictor(Unscented, IntensityPredictor):
    """Predicts each particle's component by the unscented transform. Nothing is random."""

    mix_modes: bool = Property(
        default=False,
        doc="Under a `SwitchingTransitionModel`, whether a target begins each step with just one "
        "component for each mode, as in the IMM filter. That is faster, but keeps no rival "
        "accounts of where it is. Targets that rest between reports are not mixed.",
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        models.require_gaussian("transition_model", self.transition_model)
        checks.instance("mix_modes", self.mix_modes, bool)
        models.transition(self.transition_model, self.time_unit)
        self._scaling.reach(self.transition_model.ndim_state)

    def _moved(
        self, components: Mixture, interval: int, motion: models.Motion, reach: Reach | None
    ) -> list[Mixture]:
        if reach is not None and not (callable(self.prob_survival) or self.spawn):
            return [*wake_near(components, interval, reach, motion, self._scaling)]
        if "ages" in components.side:
            return [wake_all(components, interval, motion, self._scaling)[0]]
        return super()._moved(components, interval, motion, reach)

    def _move(self, components: Mixture, interval: int, motion: models.Motion) -> Mixture:
        return motion.move(components, interval, self._scaling, self.mix_modes)[0]


class BootstrapPredictor(Seeded, IntensityPredictor):
    """Moves point particles blindly, with noise drawn from a model of any kind."""

    num_birth_particles: int = Property(default=500, doc="The particles drawn from the birth.")
    num_prior_particles: int = Property(
        default=2500, doc="The points drawn from a prior that is made of Gaussians."
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self._check_particles("num_birth_particles", "num_prior_particles")

    def _advance(self, posterior: Posterior, timestamp: datetime, reach: Reach | None) -> Posterior:
        if posterior.components.covars.any():
            posterior = posterior._replace(
                components=self._sample(posterior.components, self.num_prior_particles)
            )
        return super()._advance(posterior, timestamp, reach)

    def _as_particles(self, batches: Births) -> Births:
        count = max(self.num_birth_particles // max(len(batches), 1), 1)
        return [(time, self._sample(batch, count)) for time, batch in batches]

    def _sample(self, components: Mixture, count: int) -> Mixture:
        each = np.arange(len(components.weights))
        draw = balanced_draw(components.weights, each, components.weights, count, 0, self._rng)
        drawn = components.take(draw.picks)
        points = draw_points(drawn.means, drawn.covars, self._rng)
        return Mixture.points(points, draw.weights(components.weights), drawn.labels).beside(
            **drawn.side
        )

    def _move(self, components: Mixture, interval: int, motion: models.Motion) -> Mixture:
        if not len(components.weights):
            return components
        scales = np.exp(components.side.get("scales", 0))  # in those units, the noise is as stated
        means, modes = models.move_points(
            self.transition_model,
            components.means / scales,
            components.side.get("modes"),
            interval * models.MICROSECOND,
            self._rng,
        )
        moved = components.placed(means * scales, components.covars)
        return moved if modes is None else moved.beside(modes=modes)


def _since(last: datetime, timestamp: datetime) -> timedelta:
    interval = checks.elapsed(last, timestamp)
    if interval.days < 0:
        raise ValueError(
            f"the scan at {timestamp} is older than the last one, at {last}; "
            "give the tracker a max_delay to take late scans"
        )
    return interval


def _alive(survival: float | Array, units: float) -> Any:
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
    predictor: IntensityPredictor, context: FilterState, timestamp: datetime, step: timedelta
) -> tuple[Mixture, FilterState]:
    """Return the targets born over a step that are alive at its end, and the context then."""
    motion, units = models.motion_of(predictor.transition_model), step / predictor.time_unit
    before = Posterior(Mixture.empty(motion.ndim), None, context, None)
    births = predictor._births(before, timestamp, units, motion) if step else []
    components = Mixture.concatenate([Mixture.empty(motion.ndim), *births])
    return components, predictor._with_undetected(context, units)
