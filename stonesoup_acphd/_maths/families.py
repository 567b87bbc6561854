"""The law of two children's distance, and the best choice among links and divisions."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array
from scipy.special import gammaln

from .arrays import TINY, Array, Index, Matrix, Vector
from .assignment import assign
from .graphs import connected


def log_shell(offsets: Matrix, distance: float | Array, spread: float | Array) -> Array:
    """Return the log density of offsets (k, n) in any direction, whose length is log-normal.

    ``distance`` is the median length, and ``spread`` the standard deviation of its logarithm.
    """
    ndim, logs = len(offsets), 0.5 * np.log(np.square(offsets).sum(axis=0) + TINY)
    sphere = np.log(2) + ndim / 2 * np.log(np.pi) - gammaln(ndim / 2)
    normal = -0.5 * (((logs - np.log(distance)) / spread) ** 2 + np.log(2 * np.pi * spread**2))
    return normal - ndim * logs - sphere


def assign_with_forks(rows: Index, firsts: Index, seconds: Index, gains: Vector) -> Index:
    """Do what `assign` does, where an edge that has a second column takes both; -1 is none.

    The parts of the graph that have such a fork are solved as an integer programme.
    """
    is_fork = seconds >= 0
    if not is_fork.any():
        return assign(rows, firsts, gains)
    every, width = np.arange(len(rows)), rows.max() + 1
    edges = np.concatenate([every, every, every[is_fork]])
    nodes = np.concatenate([rows, width + firsts, width + seconds[is_fork]])
    parts = connected(rows[edges], nodes, nodes.max() + 1)[rows]
    is_hard = np.isin(parts, parts[is_fork])
    easy, hard = (~is_hard).nonzero()[0], is_hard.nonzero()[0]
    at = (
        np.unique(nodes[is_hard[edges]], return_inverse=True)[1],
        hard.searchsorted(edges[is_hard[edges]]),
    )
    uses = coo_array((np.ones(len(at[0])), (at[0].astype(np.int32), at[1].astype(np.int32))))
    best = milp(
        -gains[hard],
        integrality=is_fork[hard],  # with the forks fixed, the rest is an assignment
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(uses, ub=1),
        options={"presolve": False},
    )
    chosen = easy[assign(rows[easy], firsts[easy], gains[easy])]
    return np.concatenate([chosen, hard[best.x > 0.5]])
