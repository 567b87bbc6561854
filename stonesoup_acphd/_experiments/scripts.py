"""The targets of the ready scenarios, whose scans count from 1.

A fixed script gives states [x, vx, y, vy, turn rate]. A drawn one makes a new truth for each run.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)

from .._maths.arrays import Array
from .._maths.linalg import cholesky
from .._models import models

Script = list[dict[str, Any]]


def _target(position: Any, heading: float, speed: float, **timing: Any) -> dict[str, Any]:
    velocity = speed * np.cos(heading), speed * np.sin(heading)
    return {"state": [position[0], velocity[0], position[1], velocity[1], 0], **timing}


def paper() -> Script:
    """Table 2 of the paper."""
    return [
        {"state": [505, -5, 490, -5, 0], "start": 1, "end": 70},
        {"state": [485, 5, 525, -5, 0], "start": 5, "end": 74},
        {"state": [505, 5, 505, -5, 0], "start": 11, "end": 80},
        {"state": [495, 5, 490, 5, 0], "start": 15, "end": 84},
        {"state": [500, -5, 510, 5, 0], "start": 21, "end": 90},
    ]


def crossing() -> Script:
    """Ten targets that come from all round, cross near the middle, and then turn for 15 scans."""
    targets = []
    for k in range(10):
        angle, side = 2 * np.pi * k / 10, (-1) ** k
        position = 450 + 250 * np.array([np.cos(angle), np.sin(angle)])
        turns = {45 + k: side * np.radians(3), 60 + k: 0.0}
        timing = {"start": 1 + k, "end": 81 + k, "turns": turns}
        targets.append(_target(position, angle + np.pi + 0.08 * side, 6 + 0.1 * k, **timing))
    return targets


def pairs() -> Script:
    """Three pairs that travel 15 m apart for 45 scans, and then turn away from each other."""
    targets = []
    for k, (x, y, degrees) in enumerate([(150, 250, 20), (250, 750, -50), (750, 250, 140)]):
        heading = np.radians(degrees)
        for side in -1, 1:
            position = x - 7.5 * side * np.sin(heading), y + 7.5 * side * np.cos(heading)
            start = 1 + 5 * k
            turns = {start + 45: side * np.radians(3), start + 55: 0.0}
            targets.append(_target(position, heading, 5, start=start, end=start + 79, turns=turns))
    return targets


SCRIPTS: dict[str, Callable[[], Script]] = {"paper": paper, "crossing": crossing, "pairs": pairs}


class Drawn(NamedTuple):
    """A scenario whose truth is drawn."""

    settings: Callable[[], dict[str, Any]]
    """What it has in place of the paper's settings."""
    paths: Callable[[Any, np.random.Generator], list[Array]]
    """Gives, for a scenario, each target's states (scans, d) from the first scan on."""


def _plane(noise: float, motion: float, side: float) -> dict[str, Any]:
    return {
        "measurement_model": LinearGaussian(4, (0, 2), noise**2 * np.eye(2)),
        "transition_model": CombinedLinearGaussianTransitionModel([ConstantVelocity(motion)] * 2),
        "clutter_bounds": np.array([[0, side]] * 2),
        "prob_detect": 0.9,
    }


def meeting(scenario: Any, rng: np.random.Generator) -> list[Array]:
    """Four targets that meet at the middle scan, just before which the first one ends."""
    step = models.transition(scenario.transition_model, scenario.interval)
    if step.matrix is None or len(step.matrix) != 4:
        raise ValueError("the meeting needs a linear transition_model of [x, vx, y, vy]")
    middle, root = scenario.num_scans // 2, cholesky(step.noise[..., None])[..., 0]
    states = np.zeros((scenario.num_scans, 4, 4))
    states[middle] = [[150], [0], [150], [0]] + np.sqrt(0.1) * rng.standard_normal((4, 4))
    for scan in range(middle + 1, len(states)):
        states[scan] = step.matrix @ states[scan - 1] + root @ rng.standard_normal((4, 4))
    for scan in reversed(range(middle)):
        states[scan] = np.linalg.solve(
            step.matrix, states[scan + 1] + root @ rng.standard_normal((4, 4))
        )
    return [states[:middle, :, 0], *states.transpose(2, 0, 1)[1:]]


def aircraft(scenario: Any, rng: np.random.Generator) -> list[Array]:
    """Eight aircraft at 80 to 160 m/s, straight for 20 to 45 s and then in a turn for 6 to 14 s."""
    seconds, paths = scenario.interval.total_seconds(), []
    times = seconds * np.arange(scenario.num_scans)
    for _ in range(8):
        rates, start = np.zeros(len(times)), -rng.uniform(0, 20)
        while (start := start + rng.uniform(20, 45)) < times[-1]:
            end = start + rng.uniform(6, 14)
            rates[(start <= times) & (times < end)] = rng.choice([-1, 1]) * np.radians(
                rng.uniform(10, 14)
            )
            start = end
        velocities = rng.uniform(80, 160) * np.exp(
            1j * (rng.uniform(0, 2 * np.pi) + seconds * rates.cumsum())
        )
        chords = (
            velocities * np.exp(-0.5j * seconds * rates) * np.sinc(seconds * rates / (2 * np.pi))
        )
        places = complex(*rng.uniform(5000, 15_000, 2)) + seconds * chords.cumsum()
        paths.append(np.stack([places.real, velocities.real, places.imag, velocities.imag], axis=1))
    return paths


DRAWN = {
    "meeting": Drawn(lambda: _plane(1, 0.02, 300) | {"num_scans": 81}, meeting),
    "aircraft": Drawn(
        lambda: _plane(30, 1, 20_000) | {"num_scans": 120, "clutter_rate": 60}, aircraft
    ),
}
