"""The motion, the speeds, and the sensors' noise and offsets, which are fitted together."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .._maths.arrays import Array
from .._maths.inversion import tangent
from .._models import models
from .._models.sensors import sensor_of
from .chaining import chained
from .chains import Channels, log_likelihoods
from .damped_motion import DampedFamily
from .own_motion import OwnFamily
from .part import Association, Part
from .priors import CENTRE_NOISE, MOST_LEEWAY
from .problem import Problem
from .scoring import Prior, Values, maximise
from .tracks import Tracks

if TYPE_CHECKING:
    from .settings import Settings

_MOST_HITS = 1200
_ITERATIONS = 15
_WIDE = 1e4
"""The variance of a position before its first detection, over that of the noise."""
_GUESS = 0.8
"""A variance is a guess if its standard error is above this share of it."""
_CLEAR = 0.4
"""An optional value is tried as zero if its standard error is above this share of it."""
_TURN = 0.1
"""The deviation, per time unit, of what else a state has: a rate of turn, or an acceleration."""


@dataclass(frozen=True)
class Kinematics(Part):
    """A family of motions and its values, among which are speeds, and a.noise_covar and a.offset.

    The last two are the variances and the offsets of what the sensor a measures.
    """

    family: DampedFamily | OwnFamily
    values: Values
    leeway: float = 1.0
    """That of its limits, by the false alarms of the last E step."""

    @classmethod
    def guess(
        cls, problem: Problem, step: float, noise: float | None, stray: float | None
    ) -> "Kinematics":
        """Make one from some lengths. Those that are None are as the given tracker has them."""
        given, family = problem.given, family_of(problem)
        values = family.guess(stray)  # type: ignore[arg-type]
        values["speeds"] = np.full(
            len(velocities_of(problem)), (step / problem.scales.seconds) ** 2
        )
        for name, coverage in problem.recording.coverages.items():
            models.require_gaussian("to be fitted, measurement_model", coverage.model)
            variances = models.measurement(coverage.model).noise.diagonal().copy()
            if noise and problem.learns_noise and not problem.knows("noise_covar", name):
                variances = np.maximum(noise / problem.levers(name), coverage.finest) ** 2
                variances = np.maximum(variances, _least_noise(problem) ** 2)
            offset = given and sensor_of(given.updater, name).offset
            values[f"{name}.noise_covar"] = variances
            values[f"{name}.offset"] = np.zeros(len(variances)) + (0 if offset is None else offset)
        return cls(family, values)

    @property
    def variances(self) -> dict[str, Array]:
        """Those of each sensor's noise."""
        names = self.family.problem.recording.coverages
        return {name: self.values[f"{name}.noise_covar"] for name in names}

    @property
    def offsets(self) -> dict[str, Array]:
        """Those of each sensor's values."""
        return {name: self.values[f"{name}.offset"] for name in self.variances}

    def with_offsets(self, offsets: Mapping[str, Array]) -> "Kinematics":
        """Return the same with other offsets for some sensors."""
        changes = {f"{name}.offset": own for name, own in offsets.items()}
        return replace(self, values=self.values | changes)

    @property
    def noise(self) -> float:
        """The largest standard deviation, as a length, of the sensors that give positions if any
        do."""
        problem = self.family.problem
        placed = [name for name, own in problem.recording.coverages.items() if own.has_places]
        return math.sqrt(
            max(
                (self.variances[name] * problem.levers(name) ** 2).max()
                for name in placed or self.variances
            )
        )

    @property
    def stride_and_stray(self) -> tuple[float, float]:
        """The deviations of a step in the quietest mode: that from the velocity, and the rest."""
        problem = self.family.problem
        steps = models.modes_over(self.family.model(self.values, None), problem.scales.unit).steps
        x = problem.recording.mapping[0]
        step = min(steps, key=lambda own: own.noise[x, x])
        slopes = tangent(step, np.zeros(problem.recording.ndim))[1][x]
        return math.sqrt(slopes @ self.birth_covar @ slopes), math.sqrt(step.noise[x, x])

    @property
    def has_inertia(self) -> bool:
        """Whether a target's velocity tells more of its next step than chance does."""
        stride, stray = self.stride_and_stray
        return self.family.problem.is_radar or stride > stray

    @property
    def birth_covar(self) -> Array:
        """That of a new target, but for its position."""
        return np.diag(_unseen_variances(self.family.problem, self.values["speeds"]))

    def opened(self, settings: "Settings") -> "Kinematics":
        leeway = 1.0 if settings.problem.has_echoes else self.leeway
        values = self.family.opened(self.values, leeway)
        return replace(self, values=values, leeway=leeway, is_open=True)

    def updated(self, found: Association, settings: "Settings") -> "Kinematics":
        leeway = settings.problem.leeway(float(found.is_false.mean()))
        return replace(self, leeway=leeway).fitted(found.targets)

    def fitted(self, tracks: Tracks) -> "Kinematics":
        """Return the values that make some tracks likeliest, with modes that pay their penalty.

        That is half the log of the detections for each value in use: the Bayesian information
        criterion. They are fitted to a sample of the tracks, which pays its share of it.
        """
        terms, share = self._likelihood(tracks)
        each = 0.5 * math.log(len(tracks.rows))
        penalty, rivals = share * each, self.family.rivals

        def fitted(start: Values) -> tuple[float, Kinematics]:
            priors = self._priors(start, tracks)
            values, errors, score = maximise(terms, start, priors, _ITERATIONS)
            optional = [name for name, prior in priors.items() if prior.is_optional]
            used = sum(int(np.count_nonzero(values[name])) for name in priors)
            unclear = {name: (errors[name] > _CLEAR) & (values[name] != 0) for name in optional}
            if dropped := sum(int(own.sum()) for own in unclear.values()):
                lean = values | {key: np.where(unclear[key], 0, values[key]) for key in optional}
                held = {name: prior for name, prior in priors.items() if name not in optional}
                other = maximise(terms, lean, held, 2)
                if other.log_posterior > score - dropped * penalty:
                    values, score, used = other.values, other.log_posterior, used - dropped
            found = replace(self, values=values, penalty=used * each, guesses=_guesses(errors))
            return score - used * penalty, found

        best = fitted(self.values)
        if self.is_open:
            best = max([best, *map(fitted, rivals(best[1].values))], key=lambda pair: pair[0])
        return best[1]

    def _likelihood(self, tracks: Tracks) -> tuple[Callable[[Values], Array], float]:
        """Return the terms of a sample's log likelihood under any values, and its share of hits."""
        problem, names = self.family.problem, [*self.variances]
        levers = np.concatenate([*map(problem.levers, names)])
        edges = np.cumsum([len(own) for own in self.variances.values()])[:-1]
        channels = dict(zip(names, np.split(np.arange(len(levers)), edges), strict=True))
        sample = chained(tracks, channels, _MOST_HITS, problem.box)
        moves = self.family.mover(sample, self.values["speeds"])

        def terms(values: Values) -> Array:
            variances, offsets = (
                np.concatenate([values[f"{name}.{key}"] for name in names])
                for key in ("noise_covar", "offset")
            )
            first = _unseen_variances(problem, values["speeds"])
            first[problem.recording.mapping] = _WIDE * (variances * levers**2).max()
            errors = Channels(variances, offsets)
            return log_likelihoods(sample.chains, moves(values), errors, np.diag(first))

        return terms, len(sample.which) / len(tracks.rows)

    def _priors(self, values: Values, tracks: Tracks) -> dict[str, Prior]:
        """Return those of the free values. A sensor with no hit keeps what it has."""
        problem, recording = self.family.problem, tracks.recording
        step, sensors = problem.scales.step, recording.table.sensors[tracks.looks]
        leeway = self.leeway if self.is_open else MOST_LEEWAY  # a start's links may well be wrong
        priors = self.family.priors(values, self.noise, leeway) | {
            "speeds": Prior((step / problem.scales.seconds) ** 2)
        }
        for name in [[*recording.coverages][at] for at in np.unique(sensors)]:
            coverage, typical = problem.recording.coverages[name], 0.1 * step / problem.levers(name)
            if problem.learns_noise and not problem.knows("noise_covar", name):
                widest = np.diff(coverage.bounds).ravel() / 4
                least = np.maximum(coverage.finest, _least_noise(problem)).clip(max=widest / 2)
                priors[f"{name}.noise_covar"] = Prior(typical**2, least=least**2, most=widest**2)
            if name in offset_sensors(problem):
                priors[f"{name}.offset"] = Prior(typical, 3.0, -math.inf, is_optional=True)
        return priors


def family_of(problem: Problem) -> DampedFamily | OwnFamily:
    """Return the family of motions that a problem's is among."""
    return (
        OwnFamily(problem, problem.given.predictor.transition_model)
        if problem.given
        else DampedFamily(problem)
    )


def reference_sensor(problem: Problem) -> str:
    """Return the sensor that has no offset: the first that gives positions."""
    return next(name for name, own in problem.recording.coverages.items() if own.has_places)


def offset_sensors(problem: Problem) -> list[str]:
    """Return the sensors whose offsets are learned."""
    if not problem.recording.has_places:  # an offset would only move the targets
        return []
    others = [
        name for name in problem.recording.coverages if name not in ("", reference_sensor(problem))
    ]
    return [name for name in others if not problem.knows("offset", name)]


def _least_noise(problem: Problem) -> float:
    """Return the least deviation that a box's centre is taken to have; 0 for points."""
    return CENTRE_NOISE * math.exp(problem.box.height.mean) if problem.box else 0.0


def _guesses(errors: Values) -> frozenset[str]:
    names = {"diffusions": "transition_model", "factors": "transition_model", "speeds": "speeds"}
    found = {names[key] for key in names.keys() & errors if (errors[key] > _GUESS).all()}
    noises = {key for key in errors if key.endswith("noise_covar") and errors[key].max() > _GUESS}
    return frozenset(found | noises)


def velocities_of(problem: Problem) -> list[list[int]]:
    """Return the dimensions of the level velocity, and that of the climb if there is one."""
    mapping, ndim = problem.recording.mapping, problem.recording.ndim
    rows = [at + 1 for at in mapping if at + 1 < ndim and at + 1 not in mapping]
    return [part for part in (rows[:2], rows[2:]) if part]


def _unseen_variances(problem: Problem, speeds: Array) -> Array:
    variances = np.full(problem.recording.ndim, (_TURN / problem.scales.seconds) ** 2)
    variances[problem.recording.mapping] = 0
    for rows, variance in zip(velocities_of(problem), speeds, strict=True):
        variances[rows] = variance
    return variances
