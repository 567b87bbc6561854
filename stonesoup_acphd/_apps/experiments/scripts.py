"""The targets of the ready scenarios, as states [x, vx, y, vy, turn rate] and scans from 1."""

from collections.abc import Callable
from typing import Any

import numpy as np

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
