"""Groups of properties that predictors and updaters share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

import numpy as np
from stonesoup.base import Base, Property, clearable_cached_property

from .._maths.unscented import Scaling
from . import checks

_Component = TypeVar("_Component", bound=Base)


class Unscented(Base):
    """The properties of a component that uses the unscented transform."""

    alpha: float = Property(default=1.0, doc="The spread of the sigma points.")
    beta: float = Property(default=1.0, doc="The weight of the centre; the paper has alpha^2.")
    kappa: float = Property(default=2.0, doc="The secondary spread; with alpha = 1, it is lambda.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        checks.positive("alpha", self.alpha)
        checks.number("beta", self.beta)
        checks.number("kappa", self.kappa)

    @clearable_cached_property("alpha", "beta", "kappa")
    def _scaling(self) -> Scaling:
        return Scaling(self.alpha, self.beta, self.kappa)


class Seeded(Base):
    """The properties of a component that draws particles."""

    seed: int = Property(default=None, doc="The seed of its generator; setting it starts anew.")
    max_particles: int = Property(default=5_000_000, doc="The limit on particles a scan.")

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        if self.seed is not None:
            checks.integer("seed", self.seed)
        checks.integer("max_particles", self.max_particles, 1)

    @clearable_cached_property("seed")
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def _check_particles(self, *names: str) -> None:
        self._limit(" + ".join(names), sum(checks.integer(n, getattr(self, n), 1) for n in names))

    def _limit(self, what: str, count: int) -> None:
        if count > self.max_particles:
            raise ValueError(
                f"{what} is {count}, above the limit of {self.max_particles} particles; "
                "set max_particles to raise it"
            )


def generators_of(*parts: object) -> list[np.random.BitGenerator]:
    """Return the generators of those parts that draw, so that their states can be read and set."""
    return [part._rng.bit_generator for part in parts if isinstance(part, Seeded)]


@contextmanager
def rewound_on_error(*parts: object) -> Iterator[None]:
    """Put the generators of some parts back, if what they draw for fails."""
    draws = [(own, own.state) for own in generators_of(*parts)]
    try:
        yield
    except BaseException:
        for generator, state in draws:
            generator.state = state
        raise


def changed(component: _Component, **values: object) -> _Component:
    """Build a component anew, with some properties changed."""
    return type(component)(
        **{name: getattr(component, name) for name in type(component).properties} | values
    )
