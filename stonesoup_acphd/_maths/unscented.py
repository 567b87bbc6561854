"""The unscented transform, (33)-(35) and (44), batched over components."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .arrays import (
    BLOCK,
    Array,
    Index,
    Matrix,
    Stack,
    as_bits,
    blocks,
    full,
    join,
    part_of,
    wrapped,
)
from .compiling import compiled
from .formulas import turned
from .linalg import (
    TILE,
    add_gram,
    add_to,
    apply,
    as_columns,
    cholesky,
    product,
    put,
    tile_of,
    transposed,
    widened,
)


class ArrayModel(NamedTuple):
    """A model y = f(x) + noise, on float arrays."""

    function: Callable[[Array], Array]
    """Maps the rows ``reads`` of states, (r, n), to (p, n). It leaves its input alone."""
    reads: list[int]
    """The state dimensions that the function depends on."""
    noise: Array
    """The covariance of the additive noise, (p, p)."""
    angles: tuple[int, ...] = ()
    """The rows of y that wrap at pi."""
    matrix: Array | None = None
    """The (p, d) matrix of a linear model, which then needs no sigma points."""
    turn: float | None = None
    """The seconds of a step of constant turn, which `propagate` then takes in one compiled call."""

    @classmethod
    def linear(cls, matrix: Any, noise: Array) -> "ArrayModel":
        """Make the model of a matrix."""
        array, noise = np.array(matrix, dtype=float, order="C"), np.ascontiguousarray(noise)
        return cls(array.__matmul__, list(range(array.shape[1])), noise, matrix=array)

    def __call__(self, states: Array) -> Array:
        """Evaluate the model without noise at whole states (d, n)."""
        return self.function(states.take(self.reads, 0))


class Scaling(NamedTuple):
    """The parameters of (33) and (34). The defaults are the paper's: lambda = 2, beta = alpha^2."""

    alpha: float = 1.0
    beta: float = 1.0
    kappa: float = 2.0

    @property
    def excess(self) -> float:
        """What the centre's weight in a covariance has beyond that in a mean, less one."""
        return self.beta - self.alpha**2

    def reach(self, ndim: int) -> float:
        """Return sqrt(L + lambda), the sigma points' distance in standard deviations."""
        squared = self.alpha**2 * (ndim + self.kappa)
        if squared <= 0 or (self.alpha**2 - self.beta) * ndim > squared:
            raise ValueError(
                f"alpha={self.alpha}, beta={self.beta} and kappa={self.kappa} can give negative "
                f"variances in {ndim} dimensions: raise kappa or beta"
            )
        return math.sqrt(squared)


class Linearisation(NamedTuple):
    """y = means + slopes e + v, where x = m + L e, e is standard normal and v ~ N(0, noise)."""

    means: Matrix  # (p, n)
    slopes: Stack  # (p, k, n), for the first k columns of L; the others have no effect
    noise: Stack  # (p, p, n), the model's noise and what the linear part leaves out

    @classmethod
    def of_gaussians(cls, means: Matrix, covars: Stack) -> "Linearisation":
        """Make that of some Gaussians y which do not depend on x."""
        ndim, count = means.shape
        return cls(means, np.zeros((ndim, 0, count)), widened(covars, count))

    @property
    def covars(self) -> Stack:
        """The covariance of y: S in (46)."""
        return spread_of(self.slopes, self.noise)

    def take(self, index: Index) -> "Linearisation":
        """Select components by position."""
        means, slopes, noise = self
        return Linearisation(means.take(index, 1), slopes.take(index, 2), noise.take(index, 2))


@compiled
def spread_of(slopes: Stack, noise: Stack) -> Stack:
    """Return the covariance of a `Linearisation`."""
    count = slopes.shape[2]
    return add_gram(noise.copy() if noise.shape[2] == count else widened(noise, count), slopes)


@compiled
def sigma_points(means: Matrix, roots: Stack, rows: Index, reach: float) -> Stack:
    """Return some rows of the points of (33), as (r, 2k + 1, n).

    The roots are lower triangular, so columns past the last of the rows move none of them. Only
    the k before give points, which changes no result.
    """
    width, count = 0, means.shape[1]
    for row in rows:
        if not 0 <= row < len(means):
            raise ValueError("the model reads a dimension that the state does not have")
        width = max(width, row + 1)
    points = np.empty((len(rows), 2 * width + 1, count))
    for i, row in enumerate(rows):
        for n in range(count):
            points[i, 0, n] = means[row, n]
        for k in range(width):
            for n in range(count):
                points[i, 1 + k, n] = means[row, n] + reach * roots[row, k, n]
            for n in range(count):
                points[i, 1 + width + k, n] = means[row, n] - reach * roots[row, k, n]
    return points


def sigma_weights(width: int, reach: float) -> Array:
    """Return the mean weights (34) of the 2k + 1 points."""
    weights = np.full(2 * width + 1, 0.5 / reach**2)
    weights[0] = 1 - width / reach**2
    return weights


def sigma_images(model: ArrayModel, means: Matrix, roots: Stack, scaling: Scaling) -> Stack:
    """Pass the sigma points through a model, giving (p, 2k + 1, n)."""
    points = sigma_points(means, roots, np.array(model.reads), scaling.reach(len(means)))
    images = model.function(points.reshape(len(points), -1))
    return images.reshape(len(images), *points.shape[1:])


@compiled
def _fitted(
    images: Stack, noise: Stack, angles: int, reach: float, excess: float
) -> tuple[Matrix, Stack, Stack]:
    """Fit a line to the images of sigma points. ``excess`` is beta - alpha^2.

    The odd part of each pair of points is a slope and the even part a curvature. Their squares
    add up to the covariance of (44), which is thus positive by construction.
    """
    size, width, count = len(images), images.shape[1] // 2, images.shape[2]
    slopes, curvatures = np.empty((size, width, count)), np.empty((size, width, count))
    means, scale = np.zeros((size, count)), 0.5 / reach
    for i in range(size):
        for k in range(width):
            for n in range(count):
                forth = images[i, 1 + k, n] - images[i, 0, n]
                back = images[i, 1 + width + k, n] - images[i, 0, n]
                if (angles >> i) & 1:
                    forth, back = wrapped(forth), wrapped(back)
                slopes[i, k, n] = scale * (forth - back)
                curvatures[i, k, n] = scale * (forth + back)
            for n in range(count):
                means[i, n] += 2 * scale * curvatures[i, k, n]
    residual = spread_of(curvatures, noise)
    for i in range(size if excess else 0):
        for j in range(size):
            for n in range(count):
                residual[i, j, n] += excess * means[i, n] * means[j, n]
    for i in range(size):
        for n in range(count):
            means[i, n] += images[i, 0, n]
    return means, slopes, residual


@compiled
def linearised_exactly(
    matrix: Stack, noise: Stack, means: Matrix, roots: Stack
) -> tuple[Matrix, Stack, Stack]:
    """Return the `Linearisation` of a linear model."""
    return apply(matrix, means), product(matrix, roots), widened(noise, means.shape[1])


def linearise(model: ArrayModel, means: Matrix, roots: Stack, scaling: Scaling) -> Linearisation:
    """Apply the unscented transform to each component."""
    noise = model.noise[..., None]
    if model.matrix is not None:
        return Linearisation(*linearised_exactly(model.matrix[..., None], noise, means, roots))
    images = sigma_images(model, means, roots, scaling)
    reach, excess = scaling.reach(len(means)), scaling.excess
    return Linearisation(*_fitted(images, noise, as_bits(model.angles), reach, excess))


@compiled
def propagate_linear(
    matrices: Stack, noises: Stack, means: Matrix, covars: Stack
) -> tuple[Matrix, Stack]:
    """Return F m and F P F' + Q, with one matrix for all components or one for each."""
    spread = product(matrices, transposed(product(matrices, covars)))
    return apply(matrices, means), add_to(spread, noises)


@compiled
def _propagate_turn(
    seconds: float, noise: Stack, means: Matrix, covars: Stack, reach: float, excess: float
) -> tuple[Matrix, Stack]:
    ndim, rows = len(means), full(len(means), 0)
    for row in range(ndim):
        rows[row] = row
    new_means, new_covars = np.empty(means.shape), np.empty(covars.shape)
    for start in range(0, means.shape[1], TILE):
        centres, roots = tile_of(as_columns(means), start), cholesky(tile_of(covars, start), False)
        points = sigma_points(centres.reshape((ndim, centres.shape[2])), roots, rows, reach)
        images = turned(seconds, points.reshape((ndim, points.size // ndim)))
        moved, slopes, residual = _fitted(images.reshape(points.shape), noise, 0, reach, excess)
        put(as_columns(new_means), start, as_columns(moved))
        put(new_covars, start, add_gram(residual, slopes))
    return new_means, new_covars


def propagate(
    model: ArrayModel, means: Matrix, covars: Stack, scaling: Scaling
) -> tuple[Matrix, Stack]:
    """Return the means and covariances of components after a model, its noise included."""
    if model.turn is not None:
        shape = scaling.reach(len(means)), scaling.excess
        return _propagate_turn(model.turn, model.noise[..., None], means, covars, *shape)
    if means.shape[1] > BLOCK:
        parts = [
            propagate(model, part_of(means, block), part_of(covars, block), scaling)
            for block in blocks(means.shape[1])
        ]
        return join([part[0] for part in parts]), join([part[1] for part in parts])
    if model.matrix is not None:
        return propagate_linear(model.matrix[..., None], model.noise[..., None], means, covars)
    moved = linearise(model, means, cholesky(covars, False), scaling)
    return moved.means, add_gram(moved.noise, moved.slopes)


def average(function: Callable[[Array], Array], means: Matrix, covars: Stack) -> Array:
    """Average a scalar function of the state over each component, with positive weights."""
    ndim = len(means)
    reach = Scaling().reach(ndim)
    averages = []
    for block in blocks(means.shape[1]):
        roots = cholesky(part_of(covars, block), False)
        points = sigma_points(part_of(means, block), roots, np.arange(ndim), reach)
        values = function(points.reshape(ndim, -1)).reshape(points.shape[1:])
        averages.append(values[0] + sigma_weights(ndim, reach) @ (values - values[0]))
    return join(averages)
