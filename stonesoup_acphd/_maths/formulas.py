"""The closed forms of the models that most trackers use."""

import math

import numpy as np

from .arrays import TINY, Matrix, Stack, Vector
from .compiling import compiled

_GENTLE = 0.25
"""Up to this angle, the series of `_sine_ratio` is exact to rounding error."""
_TAN_EIGHTH = math.sqrt(2) - 1
_LIGHT = 0.01
"""Below this damping times the interval, a closed form would cancel, and a series is exact."""


@compiled
def _sine_ratio(square: float) -> float:
    """Return sin(a) / a, for the square of a gentle angle a."""
    tail = 1 / 5040 - square * (1 / 362880 - square * (1 / 39916800))
    return 1 - square * (1 / 6 - square * (1 / 120 - square * tail))


@compiled
def turned(seconds: float, states: Matrix) -> Matrix:
    """Move states [x, vx, y, vy, rate] along their turns.

    The chord of a turn lies along the velocity turned by half the angle.
    """
    if len(states) != 5:
        raise ValueError("a turning state has five dimensions")
    count = states.shape[1]
    moved, ratios, cosines = np.empty((5, count)), np.empty(count), np.empty(count)
    for n in range(count):
        square = (0.5 * seconds * states[4, n]) ** 2
        ratios[n] = _sine_ratio(square)
        cosines[n] = 1 - 0.5 * square * _sine_ratio(0.25 * square) ** 2
    for n in range(count):  # apart, since a call in the loop above would slow all of it
        half = 0.5 * seconds * states[4, n]
        if abs(half) > _GENTLE:
            ratios[n], cosines[n] = math.sin(half) / half, math.cos(half)
    for n in range(count):
        chord, cosine = seconds * ratios[n], cosines[n]
        sine = 0.5 * chord * states[4, n]
        east = cosine * states[1, n] - sine * states[3, n]
        north = cosine * states[3, n] + sine * states[1, n]
        moved[0, n], moved[1, n] = states[0, n] + chord * east, cosine * east - sine * north
        moved[2, n], moved[3, n] = states[2, n] + chord * north, cosine * north + sine * east
        moved[4, n] = states[4, n]
    return moved


@compiled
def _bearing(x: float, y: float) -> float:
    """Return atan2(y, x) by arithmetic alone, so that a loop can take several points at a time.

    The point is mirrored into the first octant and turned back by the nearest eighth of pi, which
    leaves an angle small enough for the series of the arctangent.
    """
    low, high = min(abs(x), abs(y)), max(abs(x), abs(y), TINY)
    eighths = 1.0 * (low > 0.2 * high) + 1.0 * (low > 0.67 * high)
    slope = _TAN_EIGHTH if eighths == 1 else 0.5 * eighths
    rest = (low - slope * high) / (high + slope * low)
    series = 0.0
    for power in range(23, 0, -2):
        series = 1 / power - rest * rest * series
    angle = eighths * (math.pi / 8) + rest * series
    angle = math.pi / 2 - angle if abs(y) > abs(x) else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@compiled
def bearings_and_ranges(offset: Vector, rotation: Matrix, positions: Matrix) -> Matrix:
    """Measure positions (2, n) from a sensor at an offset, whose own axes are rotated."""
    measured = np.empty(positions.shape)
    (a, b), (c, d) = (rotation[0, 0], rotation[0, 1]), (rotation[1, 0], rotation[1, 1])
    sensor_east, sensor_north = offset[0], offset[1]
    for n in range(positions.shape[1]):
        east, north = positions[0, n] - sensor_east, positions[1, n] - sensor_north
        x, y = a * east + b * north, c * east + d * north
        measured[0, n], measured[1, n] = _bearing(x, y), math.sqrt(x * x + y * y)
    return measured


@compiled
def damped_steps(axes: Stack, seconds: Vector) -> tuple[Stack, Stack]:
    """Return the matrices and noises (d, d, K M) of M motions over K intervals.

    ``axes`` (M, d / 2, 3) has the diffusion and the damping of the velocity along each axis, and
    the diffusion of the position. It is the integrated Ornstein-Uhlenbeck process plus a Brownian
    motion; with only the first, the constant-velocity model.
    """
    modes, ndim = len(axes), 2 * axes.shape[1]
    matrices = np.zeros((ndim, ndim, len(seconds) * modes))
    noises = np.zeros((ndim, ndim, len(seconds) * modes))
    for at in range(len(seconds) * modes):
        step = seconds[at // modes]
        for x in range(0, ndim, 2):
            diffusion, damping = axes[at % modes, x // 2, 0], axes[at % modes, x // 2, 1]
            time = abs(step)
            decay = damping * time
            fall = -math.expm1(-decay) if decay else 0.0
            once = fall / decay if decay else 1.0
            twice = once * (1 - fall / 2)
            is_plain = step >= 0 and fall < 0.5  # so that one exponential serves for all
            kept = 1 - fall if is_plain else math.exp(-damping * step)
            matrices[x, x, at], matrices[x + 1, x + 1, at] = 1, kept
            matrices[x, x + 1, at] = step * once * (kept if step < 0 else 1.0)
            if abs(decay) < _LIGHT:
                tail = 1 / 24 - decay * (31 / 2520 - decay / 320)
                wander = 1 / 3 - decay * (1 / 4 - decay * (7 / 60 - decay * tail))
            else:
                wander = (1 - 2 * once + twice) / (decay * decay)
            noises[x, x, at] = diffusion * time * time * time * wander
            noises[x, x, at] += axes[at % modes, x // 2, 2] * time
            noises[x, x + 1, at] = noises[x + 1, x, at] = 0.5 * diffusion * (time * once) ** 2
            noises[x + 1, x + 1, at] = diffusion * time * twice
    return matrices, noises
