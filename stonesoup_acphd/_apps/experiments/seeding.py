"""Seeds for every generator inside a tree of Stone Soup components."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from stonesoup.base import Base
from stonesoup.types.base import Type


def reseed(value: Any, rng: np.random.Generator, seen: set[int] | None = None) -> None:
    """Give each component that draws a seed of its own: a simulator's does not reach its models."""
    seen = set() if seen is None else seen
    if id(value) in seen or isinstance(value, Type):
        return
    seen.add(id(value))
    if isinstance(value, list | tuple):
        for item in value:
            reseed(item, rng, seen)
    elif isinstance(value, Base):
        if "seed" in type(value).properties:
            value.seed = int(rng.integers(2**32))
            if hasattr(value, "random_state"):
                value.random_state = np.random.RandomState(value.seed)
        for name in type(value).properties:
            child = getattr(value, name)
            if isinstance(getattr(child, "__self__", None), np.random.Generator):
                generator = np.random.default_rng(rng.integers(2**32))
                setattr(value, name, getattr(generator, child.__name__))
            elif isinstance(child, Base | list | tuple):
                reseed(child, rng, seen)


@contextmanager
def seeded(value: Any, *seeds: int) -> Iterator[np.random.Generator]:
    """Reseed components, and for a while numpy's global generator, which some of them use."""
    rng, before = np.random.default_rng(seeds), np.random.get_state()
    reseed(value, rng)
    np.random.seed(rng.integers(2**32))
    try:
        yield rng
    finally:
        np.random.set_state(before)
