"""Motion that switches between modes."""

from collections.abc import Sequence
from datetime import timedelta
from functools import lru_cache
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from stonesoup.base import Property
from stonesoup.models.transition.base import TransitionModel
from stonesoup.types.array import CovarianceMatrix, StateVector, StateVectors
from stonesoup.types.numeric import Probability
from stonesoup.types.state import State

from .._maths.arrays import Array, Index, log, log_sum
from .._maths.markov import generator_of, long_run, powers
from . import checks
from .evaluation import require_continuous

_REMEMBERED = 100_000
"""The simulated states whose modes are kept."""


class SwitchingTransitionModel(TransitionModel):
    """Several transition models, and the chances of switching between them.

    The filters keep each target's modes apart. A new target has the modes' long-run shares. To
    Stone Soup's simulators it is one model: ``function`` with noise goes on in the mode in which it
    left a state. Without noise it gives the long-run mean of the modes.
    """

    transition_models: Sequence[TransitionModel] = Property(doc="The model of each mode.")
    transition_matrix: np.ndarray = Property(
        doc="The chance of going from the row's mode to the column's in one time unit."
    )
    model_mappings: Sequence[Sequence[int]] = Property(
        default=None,
        doc="For models of different sizes, the state dimensions that each moves; it sets the "
        "others to zero.",
    )
    time_unit: timedelta = Property(
        default=timedelta(seconds=1), doc="The time for which the matrix holds."
    )
    seed: int = Property(default=None, doc="The seed for simulation.")
    visibilities: Sequence[float] = Property(
        default=None,
        doc="The factor on the probability of detection in each mode; 1 by default. A mode with 0 "
        "is one of hiding, as behind a tree. A new target is in sight.",
    )

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        if not isinstance(self.transition_models, Sequence) or not self.transition_models:
            raise TypeError("transition_models must be a list of transition models")
        for at, model in enumerate(self.transition_models):
            checks.instance(f"transition_models[{at}]", model, TransitionModel)
            require_continuous(f"transition_models[{at}]", model)
            if isinstance(model, SwitchingTransitionModel):
                raise TypeError(
                    f"transition_models[{at}] switches itself; list all modes in one model"
                )
        count = len(self.transition_models)
        self.transition_matrix = checks.floats("transition_matrix", self.transition_matrix)
        if self.transition_matrix.shape != (count, count):
            raise ValueError(
                f"transition_matrix must be {count} by {count}, like transition_models, not "
                f"{self.transition_matrix.shape}"
            )
        for at, row in enumerate(self.transition_matrix):
            checks.distribution(f"transition_matrix: row {at}", row)
        self.time_unit = checks.duration("time_unit", self.time_unit)
        if self.visibilities is not None:
            self._check_visibilities(checks.floats("visibilities", self.visibilities))
        self._check_mappings([int(model.ndim_state) for model in self.transition_models])
        self.random_state = None if self.seed is None else np.random.RandomState(self.seed)
        self._modes: dict[bytes, int] = {}

    def _check_visibilities(self, factors: Array) -> None:
        count = len(self.transition_models)
        if factors.shape != (count,) or factors.min() < 0 or factors.max() > 1:
            raise ValueError(
                f"visibilities must be {count} numbers from 0 to 1, like transition_models, not "
                f"{factors.tolist()}"
            )
        if not factors @ chain_of(self).shares > 1e-9:
            raise ValueError("visibilities hide every mode that a target stays in")

    def _check_mappings(self, sizes: list[int]) -> None:
        if self.model_mappings is None:
            if len(set(sizes)) > 1:
                raise ValueError(
                    f"transition_models have the sizes {sizes}, so model_mappings is needed"
                )
            return
        found = [checks.dimensions("model_mappings", mapping) for mapping in self.model_mappings]
        if [len(set(mapping)) for mapping in found] != sizes or [*map(len, found)] != sizes:
            raise ValueError(
                f"model_mappings must list {sizes} different dimensions, like transition_models, "
                f"not {found}"
            )

    @property
    def ndim_state(self) -> int:
        """The dimension of the state."""
        if self.model_mappings is None:
            return self.transition_models[0].ndim_state
        return 1 + int(max(map(max, self.model_mappings)))

    def function(self, state: State, noise: bool | Array = False, **kwargs: Any) -> StateVectors:
        states: Array = np.array(state.state_vector, dtype=float)
        moved: Array = np.zeros(states.shape)
        if noise is True:
            random = kwargs.get("random_state") or self.random_state or np.random
            before = np.array([self._modes.get(column.tobytes(), -1) for column in states.T])
            modes = next_modes(self, before, kwargs["time_interval"], random.random(len(before)))
            options = kwargs | {"random_state": kwargs.get("random_state") or self.random_state}
            for mode, (model, rows) in enumerate(mapped_models(self)):
                if len(columns := (modes == mode).nonzero()[0]):
                    own = State(StateVectors(states[np.ix_(rows, columns)]))
                    moved[np.ix_(rows, columns)] = model.function(own, noise=True, **options)
            self._modes.update(
                zip((column.tobytes() for column in moved.T), modes.tolist(), strict=True)
            )
            for key in [*islice(self._modes, max(len(self._modes) - _REMEMBERED, 0))]:
                del self._modes[key]
        else:
            for share, (model, rows) in zip(
                chain_of(self).shares, mapped_models(self), strict=True
            ):
                moved[rows] += share * np.asarray(
                    model.function(State(StateVectors(states[rows])), **kwargs), dtype=float
                )
            moved += 0 if noise is None or noise is False else np.asarray(noise, dtype=float)
        return moved.view(StateVector if moved.shape[1] == 1 else StateVectors)

    def covar(self, **kwargs: object) -> CovarianceMatrix:
        """Return the long-run mean of the modes' noise."""
        total = np.zeros((self.ndim_state,) * 2)
        for share, (model, rows) in zip(chain_of(self).shares, mapped_models(self), strict=True):
            total[np.ix_(rows, rows)] += share * model.covar(**kwargs)
        return CovarianceMatrix(total)

    def rvs(
        self,
        num_samples: int = 1,
        random_state: np.random.RandomState | None = None,
        **kwargs: object,
    ) -> StateVectors:
        random = random_state or self.random_state
        modes = next_modes(
            self,
            np.full(num_samples, -1),
            self.time_unit,
            (random or np.random).random(num_samples),
        )
        noise = np.zeros((self.ndim_state, num_samples))
        for mode, (model, rows) in enumerate(mapped_models(self)):
            if len(columns := (modes == mode).nonzero()[0]):
                noise[np.ix_(rows, columns)] = model.rvs(
                    len(columns), random_state=random, **kwargs
                )
        return noise.view(StateVector if num_samples == 1 else StateVectors)

    def logpdf(self, state1: State, state2: State, **kwargs: object) -> float | Array:
        logs = [
            model.logpdf(
                *(State(state.state_vector[rows, :]) for state in (state1, state2)), **kwargs
            )
            for model, rows in mapped_models(self)
        ]
        return log_sum(np.array(logs, dtype=float).T + log(chain_of(self).shares))

    def pdf(self, state1: State, state2: State, **kwargs: object) -> float | Array:
        return Probability.from_log_ufunc(self.logpdf(state1, state2, **kwargs))


class Chain(NamedTuple):
    """The modes' Markov chain."""

    matrix: Array
    generator: Array
    shares: Array  # in the long run


def chain_of(model: SwitchingTransitionModel) -> Chain:
    """Return a model's chain."""
    return _chain(
        np.asarray(model.transition_matrix, dtype=float).tobytes(), len(model.transition_models)
    )


@lru_cache(maxsize=16)
def _chain(data: bytes, count: int) -> Chain:
    matrix = np.frombuffer(data).reshape(count, count)
    matrix = matrix / matrix.sum(axis=1, keepdims=True)
    return Chain(matrix, generator_of(matrix), long_run(matrix))


def new_shares(model: SwitchingTransitionModel) -> Array:
    """Return the probabilities (M,) of the modes of a new target, which is in sight."""
    shares = chain_of(model).shares
    if model.visibilities is None:
        return shares
    return shares * model.visibilities / (shares @ model.visibilities)


def switches_over(model: SwitchingTransitionModel, seconds: Array) -> Array:
    """Return the chances (K, M, M) of going from one mode to another over each of some times."""
    return powers(*chain_of(model)[:2], np.abs(seconds) / model.time_unit.total_seconds())


def mapped_models(model: SwitchingTransitionModel) -> list[tuple[TransitionModel, list[int]]]:
    """Return each mode's model with the dimensions that it moves."""
    mappings = model.model_mappings or [range(model.ndim_state)] * len(model.transition_models)
    return [
        (own, [*map(int, rows)])
        for own, rows in zip(model.transition_models, mappings, strict=True)
    ]


def next_modes(
    model: SwitchingTransitionModel, modes: Index, interval: timedelta, draws: Array
) -> Index:
    """Switch modes at random, by uniform ``draws``. Mode -1 is that of a new target."""
    (switches,) = switches_over(model, np.array([interval.total_seconds()]))
    chances = np.vstack([switches, new_shares(model)])[modes]
    return (chances.cumsum(axis=1)[:, :-1] <= draws[:, None]).sum(axis=1)
