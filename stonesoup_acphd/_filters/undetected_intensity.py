"""The targets that are yet to be detected, as users see them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._maths.arrays import Array, Matrix
from .._maths.gaussian import UNLABELLED, log_density
from .._maths.inversion import tangents
from .._maths.linalg import cholesky
from .._models import checks, models
from .posterior import Posterior


class UndetectedIntensity:
    """The intensity of the targets that no sensor has detected yet: a state's ``undetected``."""

    def __init__(self, posterior: Posterior) -> None:
        components = posterior.components
        self._components = components.take((components.labels == UNLABELLED).nonzero()[0])
        self._context = posterior.context

    def intensity(self, positions: ArrayLike, mapping: Sequence[int] = (0, 2)) -> Array:
        """Return the expected number of them in a unit of area, at each of some positions (k, n).

        ``mapping`` gives the positions' dimensions in the state.
        """
        means, covars, weights = self._components[:3]
        rows, places = (
            checks.dimensions("mapping", mapping, len(means)),
            checks.floats("positions", positions),
        )
        if places.ndim != 2 or len(places) != len(rows):
            raise ValueError(f"positions must have shape ({len(rows)}, n), not {places.shape}")
        states, found = np.zeros((len(means), places.shape[1])), np.zeros(places.shape[1])
        states[rows] = places
        roots = cholesky(covars[np.ix_(rows, rows)], True)
        for at, weight in enumerate(weights.tolist()):
            own = roots[..., [at]].repeat(len(found), 2)
            found += weight * np.exp(log_density(own, places - means[rows, at, None]))
        return found + self._of_the_even(states, rows)

    def plot(self, bounds: ArrayLike, axes: Any = None, mapping: Sequence[int] = (0, 2)) -> Any:
        """Draw the intensity over [[left, right], [bottom, top]], and return matplotlib's image."""
        import matplotlib.pyplot as plt

        bounds = checks.bounds("bounds", bounds)
        grid = np.array(np.meshgrid(*np.linspace(bounds[:, 0], bounds[:, 1], 200).T))
        values = self.intensity(grid.reshape(2, -1), mapping).reshape(grid.shape[1:])
        return (axes or plt.gca()).imshow(
            values, "Greys", origin="lower", extent=tuple(bounds.flat)
        )

    def _of_the_even(self, states: Matrix, rows: list[int]) -> Array | float:
        """Return that of a `UniformBirth`, which is even in the last sensor's own coordinates."""
        even = self._context.undetected
        if even is None or even.bounds is None or not self._context.recent:
            return 0.0
        widths, model = (
            np.ptp(even.bounds, axis=1),
            self._context.recent[-1][0].scan.groups[0].model,
        )
        if even.is_in_the_world or model is None:
            return even.levels_at(states) / widths.prod()
        slopes = tangents(models.measurement(model), states)[1][: len(rows), rows].T
        slopes = slopes / widths[: len(rows)]  # the share of the bounds in a unit of length
        areas = np.sqrt(np.abs(np.linalg.det(slopes.transpose(0, 2, 1) @ slopes)))
        return even.levels_at(states) * areas
