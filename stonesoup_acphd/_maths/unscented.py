"""The unscented transform, (33)-(35) and (44), batched over kernels."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .arrays import Array, Index, blocks, join, wrap
from .gaussian import cholesky, gram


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

    def __call__(self, states: Array) -> Array:
        """Evaluate the model without noise at whole states (d, n)."""
        return self.function(states[self.reads])


class Scaling(NamedTuple):
    """The parameters of (33) and (34). The defaults are the paper's: lambda = 2, beta = alpha^2."""

    alpha: float = 1.0
    beta: float = 1.0
    kappa: float = 2.0

    def reach(self, ndim: int) -> float:
        """Return sqrt(L + lambda), the sigma points' distance in standard deviations."""
        squared = self.alpha**2 * (ndim + self.kappa)
        if squared <= 0 or (self.alpha**2 - self.beta) * ndim > squared:
            raise ValueError(
                f"alpha={self.alpha}, beta={self.beta} and kappa={self.kappa} can give negative "
                f"variances in {ndim} dimensions: raise kappa or beta"
            )
        return float(np.sqrt(squared))


class Linearisation(NamedTuple):
    """y = means + slopes e + v, where x = m + L e, e is standard normal and v ~ N(0, noise)."""

    means: Array  # (p, n)
    slopes: Array  # (p, k, n), for the first k columns of L; the others have no effect
    noise: Array  # (p, p, n), the model's noise and what the linear part leaves out

    @property
    def covars(self) -> Array:
        """The covariance of y: S in (46)."""
        covars = gram(self.slopes)
        covars += self.noise
        return covars

    def take(self, index: Index) -> "Linearisation":
        """Select kernels by position."""
        return Linearisation(*(field.take(index, axis=-1) for field in self))


def sigma_points(means: Array, columns: Array, reach: float) -> Array:
    """Return the (r, 2k + 1, n) points of (33), for means (r, n) and root columns (r, k, n)."""
    rows, width, count = columns.shape
    points = np.empty((rows, 2 * width + 1, count))
    steps = np.multiply(columns, reach, out=points[:, width + 1 :])
    points[:, 0] = means
    np.add(means[:, None], steps, out=points[:, 1 : width + 1])
    np.subtract(means[:, None], steps, out=steps)
    return points


def sigma_weights(width: int, reach: float) -> Array:
    """Return the mean weights (34) of the 2k + 1 points."""
    weights = np.full(2 * width + 1, 0.5 / reach**2)
    weights[0] = 1 - width / reach**2
    return weights


def sigma_images(model: ArrayModel, means: Array, roots: Array, scaling: Scaling) -> Array:
    """Pass the sigma points through a model, giving (p, 2k + 1, n).

    The roots are lower triangular, so columns past the last row that the model reads move nothing
    that it sees. Leaving their points out changes no result.
    """
    width = max(model.reads) + 1
    rows = slice(width) if model.reads == list(range(width)) else model.reads
    points = sigma_points(means[rows], roots[rows, :width], scaling.reach(len(means)))
    images = model.function(points.reshape(len(points), -1))
    return images.reshape(len(images), *points.shape[1:])


def linearise(model: ArrayModel, means: Array, roots: Array, scaling: Scaling) -> Linearisation:
    """Apply the unscented transform to each kernel.

    The odd part of each pair of sigma points is a slope and the even part a curvature. Their
    squares add up to the covariance of (44), which is thus positive by construction.
    """
    ndim, count = means.shape
    noise = model.noise[..., None]
    if model.matrix is not None:
        slopes = (model.matrix @ roots.reshape(ndim, -1)).reshape(len(noise), ndim, count)
        width = np.flatnonzero(model.matrix.any(axis=0)).max(initial=0) + 1
        return Linearisation(model.matrix @ means, slopes[:, :width], noise.repeat(count, axis=2))

    images = sigma_images(model, means, roots, scaling)
    reach, width = scaling.reach(ndim), images.shape[1] // 2
    offsets = images[:, 1:]
    offsets -= images[:, :1]
    wrap(offsets, model.angles)
    offsets *= 0.5 / reach
    slopes = offsets[:, :width] - offsets[:, width:]
    curvatures = offsets[:, :width]
    curvatures += offsets[:, width:]
    shift = curvatures.sum(axis=1) / reach
    residual = gram(curvatures)
    residual += noise
    if scaling.beta != scaling.alpha**2:
        residual += (scaling.beta - scaling.alpha**2) * shift[:, None] * shift
    return Linearisation(images[:, 0] + shift, slopes, residual)


def propagate(
    model: ArrayModel, means: Array, covars: Array, scaling: Scaling
) -> tuple[Array, Array]:
    """Return the means and covariances of kernels after a model, its noise included."""
    new_means, new_covars = [], []
    for block in blocks(means.shape[1]):
        if model.matrix is None:
            moved = linearise(model, means[:, block], cholesky(covars[..., block]), scaling)
            new_means.append(moved.means)
            new_covars.append(moved.covars)
        else:
            half = (model.matrix @ covars[..., block]).swapaxes(0, 1)
            new_means.append(model.matrix @ means[:, block])
            new_covars.append(model.matrix @ half + model.noise[..., None])
    return join(new_means), join(new_covars)


def average(function: Callable[[Array], Array], means: Array, covars: Array) -> Array:
    """Average a scalar function of the state over each kernel, with positive weights."""
    ndim = len(means)
    reach = Scaling().reach(ndim)
    averages = []
    for block in blocks(means.shape[1]):
        points = sigma_points(means[:, block], cholesky(covars[..., block]), reach)
        values = function(points.reshape(ndim, -1)).reshape(points.shape[1:])
        averages.append(values[0] + sigma_weights(ndim, reach) @ (values - values[0]))
    return join(averages)
