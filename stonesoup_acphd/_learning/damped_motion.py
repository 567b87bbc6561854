"""The motion that is learned with no tracker to start from: damped modes, and a rare jump."""

from collections.abc import Callable, Iterator

import numpy as np
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel

from .._maths.arrays import Array, group
from .._maths.formulas import damped_steps
from .._maths.markov import powers
from .._models.switching import SwitchingTransitionModel
from .._models.transitions import Axis, DampedVelocity, Jump
from . import priors
from .chaining import Chained
from .chains import Moves
from .detection import Hiding
from .problem import Problem
from .rounding import rounded
from .scoring import Prior, Values

_OF_A_MODE = ("diffusions", "climbs", "dampings", "shares", "leavings")
_LIVELIER = 8.0
"""The ratio of the noise of a new mode to that of the liveliest, from which its fit begins."""
_STILL = 30.0
"""The damping, per time unit, from which that of a target that lies still is fitted."""


class DampedFamily:
    """Modes of `DampedVelocity` and one of `Jump`. These values describe one of them:

    - diffusions, climbs: those of each mode's level and vertical velocity, as if it were undamped.
    - dampings, wander: its damping, and the diffusion of the position in all. They may be zero.
    - shares, leavings: its weight in the long run, and the chance to leave it in a time unit.
    - jumps, jolt: the chance of a jump in a time unit, and the variance of its step.
    - speeds: the variances of a new velocity, level and vertical.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.seconds = problem, problem.scales.seconds
        self.has_height = len(problem.recording.mapping) > 2
        others = dict(problem.recording.coverages)
        del others[problem.recording.busiest]
        self._slowest = max([self.seconds, *(own.seconds / own.looks for own in others.values())])
        extent = np.diff(problem.recording.coverages[problem.recording.busiest].bounds).max()
        extent = problem.scales.range or extent
        self._widest_hop = (min(problem.scales.spacing, 0.25 * extent) / priors.HOP) ** 2

    def guess(self, stray: float) -> Values:
        """Return a motion under which a target strays by some distance in a time unit."""
        diffusion = 3 * stray**2 / self.seconds**3
        moving = dict(zip(_OF_A_MODE, (diffusion, diffusion, 0.0, 1.0, 0.1), strict=True))
        values = {name: np.array([value]) for name, value in moving.items()}
        values |= {
            "wander": np.zeros(1),
            "jumps": np.array([priors.RARE_JUMP]),
            "jolt": np.array([(5 * stray) ** 2]),
        }
        if not self.problem.priors.has_moorings:
            return values
        still = 0.01 * diffusion, 0.01 * diffusion, _STILL / self.seconds, 0.5, priors.MOORED
        return _with_mode(values, still)

    def priors(self, values: Values, noise: float, leeway: float) -> dict[str, Prior]:
        """Return those of the values that matter, given the sensors' noise as a length.

        A jump or a mode that strays further than targets go would string false alarms together. So
        without leeway, modes differ from the quietest only in how they turn, by up to a stride.
        That holds from scan to scan of the slowest sensor, whose false alarms are furthest apart.
        """
        seconds, variance, strays = self.seconds, self.problem.scales.step**2, self._strays(values)
        noise = max(noise, 0.1 * strays.min() ** 0.5)
        stride = values["speeds"][0] * seconds**2 + strays.min()
        widest = self._widest_jump(values, leeway)
        wild = min(priors.WILD_JUMP**2 * strays.max(), widest / 2)
        found = {
            "diffusions": Prior(0.01 * variance / seconds**3),
            "dampings": Prior(0.01 / seconds, most=1e3 / seconds, is_optional=True),
            "wander": Prior(0.1 * noise**2 / seconds, is_optional=True),
            "jumps": Prior(
                priors.RARE_JUMP,
                1.0,
                priors.RARE_JUMP / 2,
                min(leeway * priors.RARE_JUMP, self.problem.priors.most_jumps),
            ),
            "jolt": Prior(wild + 0.1 * stride, 1.5, wild * (1 - 1 / leeway), widest),
        }
        if len(strays) > 1:
            damping = leeway * values["dampings"][strays.argmin()] + (leeway - 1) / seconds
            limits = {
                "dampings": min(damping, 1e3 / seconds),
                "diffusions": leeway * stride / seconds**2 / self._slowest,
            }
            found |= {name: found[name]._replace(most=most) for name, most in limits.items()}
        if self.has_height:
            found["climbs"] = found["diffusions"]
        if len(values["shares"]) > 1:
            most = np.full(len(values["shares"]), self.problem.priors.most_leaving)
            most[self.problem.priors.has_moorings & (values["dampings"] * seconds > 1)] = (
                priors.MOORED
            )
            found |= {"shares": Prior(1.0, 2.0), "leavings": Prior(most / 10, 2.0, most=most)}
        return found

    def opened(self, values: Values, leeway: float) -> Values:
        """Return the motion with more jumps, which reach as far as a hop is unlike a birth."""
        if self.problem.priors.has_moorings:  # between two reports, any neighbour is a hop away
            return values
        hop = min(self._widest_hop, self._widest_jump(values, leeway))
        jumps = np.maximum(values["jumps"], min(leeway, 5) * priors.RARE_JUMP)
        return values | {"jumps": jumps, "jolt": np.maximum(values["jolt"], hop)}

    def _widest_jump(self, values: Values, leeway: float) -> float:
        """Return its variance. Beyond half the spacing, a jump could land on any neighbour."""
        stride = values["speeds"][0] * self.seconds**2 + self._strays(values).min()
        limit = max(0.3 * stride, 0.0 if self.problem.is_radar else self._widest_hop)
        return min(leeway * limit, max((self.problem.scales.spacing / 2) ** 2, limit / leeway))

    def rivals(self, values: Values) -> Iterator[Values]:
        """Yield a motion with a livelier mode, and one without the rarest."""
        count = len(values["shares"])
        if count < priors.MOST_MODES:
            top, strays = self._strays(values).argmax(), self._strays(values)
            stray = max(_LIVELIER * strays[top], np.sqrt(strays[top] * values["jolt"][0]))
            diffusion = 3 * stray / self.seconds**3
            climb = diffusion * values["climbs"][top] / values["diffusions"][top]
            noises = diffusion, min(climb, diffusion), values["dampings"][top]
            quieter = values | {name: values[name] / 2 for name in ("diffusions", "wander")}
            quieter["jumps"] = np.minimum(values["jumps"], 5 * priors.RARE_JUMP)
            yield _with_mode(quieter, (*noises, 0.2 * values["shares"][top], 0.2))
        if count > 1:
            rarest = values["shares"].argmin()
            yield values | {name: np.delete(values[name], rarest) for name in _OF_A_MODE}

    def mover(self, sample: Chained, speeds: Array) -> Callable[[Values], Moves]:
        """Return what gives the steps of some chains under any values.

        A jump keeps the ``speeds`` that it has, so that only new targets tell what those are.
        """
        units = sample.intervals / self.seconds
        grades, index = group(np.rint(4 * np.log2(units.clip(2**-12))).astype(int))
        graded, switch_index = 2.0 ** (grades / 4), index[sample.which]

        def moves(values: Values) -> Moves:
            axes = self._axes(values | {"speeds": speeds})
            matrices, noises = damped_steps(axes, sample.intervals)
            matrix, shares = _chain(values)
            matrices, noises = (own.transpose(2, 0, 1).copy() for own in (matrices, noises))
            switches = powers(matrix, np.zeros((0, 0)), graded)
            offsets = np.zeros(noises.shape[:2])
            return Moves(sample.which, matrices, offsets, noises, switch_index, switches, shares)

        return moves

    def model(self, values: Values, hiding: Hiding | None) -> SwitchingTransitionModel:
        """Return the transition model: the modes from quiet to lively, the jump, and hiding."""
        order = self._strays(values).argsort()
        values = values | {name: values[name][order] for name in _OF_A_MODE}
        axes, (matrix, shares) = self._axes(values)[:-1], _chain(values)
        modes = [[DampedVelocity(*rounded(axis).tolist()) for axis in mode] for mode in axes]
        unit = self.problem.scales.unit
        modes.append([Jump(*rounded(jump).tolist(), unit) for jump in self._jumps(values)])
        if hiding is not None:  # it moves as most targets do, with the mean noise of all
            mean = {name: shares[None, :-1] @ values[name] for name in _OF_A_MODE}
            mean["dampings"] = values["dampings"][[values["shares"].argmax()]]
            unseen = self._axes(values | mean)[0]
            modes.append([DampedVelocity(*rounded(axis).tolist()) for axis in unseen])
            matrix = np.pad((1 - hiding.hides) * matrix, (0, 1), constant_values=hiding.hides)
            matrix[-1] = np.append(hiding.returns * shares, 1 - hiding.returns)
        matrix, rows, largest = rounded(matrix, 3), np.arange(len(matrix)), matrix.argmax(axis=1)
        matrix[rows, largest] = (matrix[rows, largest] + 1 - matrix.sum(axis=1)).round(12)
        return SwitchingTransitionModel(
            [*map(CombinedLinearGaussianTransitionModel, modes)],
            matrix,
            time_unit=unit,
            visibilities=hiding and [1] * (len(modes) - 1) + [0],
        )

    def _strays(self, values: Values) -> Array:
        """Return about the variance that each mode adds to a position in a time unit."""
        return values["diffusions"] * self.seconds**3 / 3 + values["wander"] * self.seconds

    def _jumps(self, values: Values) -> Array:
        """Return the speed and the jolt of a jump along each axis."""
        speeds = values["speeds"][[0, 0, -1][: 2 + self.has_height]]
        jolts = values["jolt"] * speeds / speeds[0]
        return np.sqrt([speeds + jolts / self.seconds**2, jolts]).T

    def _axes(self, values: Values) -> Array:
        """Return the `Axis` of each mode and of the jump, (M + 1, d / 2, 3)."""
        dampings, jumps = values["dampings"], self._jumps(values)
        gains = 1 + np.square(dampings * self.seconds) / 3  # so that it strays as far if damped
        axes = np.empty((len(dampings) + 1, len(jumps), 3))
        axes[:-1, :, :2] = np.array([gains * values["diffusions"], dampings]).T[:, None]
        axes[:-1, :, 2] = values["wander"]
        axes[:-1, 2:, 0] = (gains * values["climbs"])[:, None]
        axes[-1] = [Axis.of_jump(speed, jolt, self.seconds) for speed, jolt in jumps.tolist()]
        return axes


def _with_mode(values: Values, mode: tuple[float, ...]) -> Values:
    pairs = zip(_OF_A_MODE, mode, strict=True)
    return values | {name: np.append(values[name], value) for name, value in pairs}


def _chain(values: Values) -> tuple[Array, Array]:
    """Return the matrix of the modes and the jump, and their shares in the long run.

    A target that leaves a mode draws one anew. So does one that has jumped.
    """
    shares, leavings, jumps = values["shares"], values["leavings"], values["jumps"][0]
    shares, flows = shares / shares.sum(), shares * leavings
    matrix = np.full((len(shares) + 1, len(shares) + 1), jumps)
    matrix[:-1, :-1] = np.diag(1 - leavings) + leavings[:, None] * (flows / flows.sum())
    matrix[-1, :-1] = shares
    matrix[:, :-1] *= 1 - jumps
    return matrix, matrix[-1].copy()
