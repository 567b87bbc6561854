"""Everyday recordings, and how well their detections are linked. A row is (frame, x, y, target).

A false alarm's target is -1.
"""

import numpy as np

from . import scenes


def _rows(rng, paths, noise, is_seen=True, false=0):
    """Detect paths (frames, targets, 2), among so many false alarms a frame."""
    frames, targets = np.indices(paths.shape[:2])
    table = np.dstack([frames, paths + rng.normal(0, noise, paths.shape), targets])
    table = table[np.broadcast_to(is_seen, frames.shape)]
    at = np.arange(len(paths)).repeat(rng.poisson(false, len(paths)))
    places = rng.uniform(paths.min(axis=(0, 1)), paths.max(axis=(0, 1)), (len(at), 2))
    table = np.vstack([table, np.column_stack([at, places, np.full(len(at), -1)])])
    return table[table[:, 0].argsort(kind="stable")]


def _cruising(rng, frames, targets, size, speed):
    steps = rng.normal(0, speed, (targets, 2)) + rng.normal(
        0, speed / 300, (frames, targets, 2)
    ).cumsum(0)
    return rng.uniform(0, size, (targets, 2)) + steps.cumsum(axis=0)


def hidden(rng):
    is_seen = np.ones((70, 5), dtype=bool)
    is_seen[20:38, 0] = is_seen[35:50, 3] = False
    return _rows(rng, _cruising(rng, 70, 5, 40, 0.3), 0.05, is_seen)


def blinking(rng):
    is_seen = [np.ones(10, dtype=bool)]
    for _ in range(79):
        is_seen.append(is_seen[-1] ^ (rng.random(10) < np.where(is_seen[-1], 0.05, 0.15)))
    paths = rng.uniform(0, 200, (10, 2)) + rng.normal(0, 0.4, (80, 10, 2)).cumsum(axis=0)
    return _rows(rng, paths, 0.2, np.array(is_seen))


def waiting(rng):
    speeds = np.interp(np.arange(90), [15, 22, 60, 68], [2, 0, 0, 2])
    paths = np.dstack(np.broadcast_arrays(speeds.cumsum()[:, None] + [0, 7, 3], [0, 12, 24]))
    return _rows(rng, paths, 0.15, rng.random((90, 3)) < 0.95, 1.5)


def rebounding(rng):
    return _rows(rng, np.abs(_cruising(rng, 80, 3, 2, 0.04) % 2 - 1), 0.002)


def hopping(rng):
    hops = (rng.random((80, 8, 1)) < 0.02) * rng.normal(0, 10, (80, 8, 2))
    steps = rng.normal(0, 0.5, (80, 8, 2)) + hops
    return _rows(rng, rng.uniform(0, 800, (8, 2)) + steps.cumsum(axis=0), 0.3)


def circling(rng):
    angles = 0.25 * np.arange(50)[:, None] + np.arange(6) * np.pi / 3
    return _rows(rng, 30 * np.dstack([np.cos(angles), np.sin(angles)]), 0.1)


def every_fifth_frame(rng):
    return _rows(rng, _cruising(rng, 30, 4, 300, 3), 0.4) * [5, 1, 1, 1]


def knocked(rng):
    paths = _cruising(rng, 50, 6, 500, 0.6)
    paths[22:] += [-35, 20]
    return _rows(rng, paths, 0.5)


def drifting(rng):
    steps = rng.normal([0.04, 0.01], 0.03, (40, 15, 2))
    return _rows(rng, rng.uniform(0, 6, (15, 2)) + steps.cumsum(axis=0), 0.003)


def coming_late(rng):
    frames = np.arange(900)[:, None]
    paths = _cruising(rng, 900, 3, 500, 1.5)
    paths += rng.uniform(0, 500, (3, 2)) - paths[700]
    return _rows(rng, paths, 1, (frames >= 700) & (frames < 760), 2)


def raining(rng):
    paths = _cruising(rng, 120, 3, 600, 2)
    rain = _rows(rng, paths, 1, False, 15)
    table = np.vstack([_rows(rng, paths, 1, rng.random((120, 3)) < 0.9), rain[rain[:, 0] >= 80]])
    return table[table[:, 0].argsort(kind="stable")]


def creeping(rng):
    """One target that moves along y, and next to nothing along x."""
    return _rows(rng, np.arange(300)[:, None, None] * [0.004, 0.12] + 50, 0.3)


SCENES = [
    hidden,
    blinking,
    waiting,
    rebounding,
    hopping,
    circling,
    every_fifth_frame,
    knocked,
    drifting,
    coming_late,
    raining,
]


def write(path, table, clock="frame"):
    lines = (f"{f:.12g},{x!r},{y!r},{who:.0f}" for f, x, y, who in table.tolist())
    path.write_text("\n".join([f"{clock},x,y,target", *lines, ""]))


def idf1(table, rows):
    """Return IDF1 over the detections, given the rows of the tracks."""
    pairs = [(row["target"], row["track_id"]) for row in rows if row["target"]]
    true = [pair for pair in pairs if pair[0] != "-1"]
    return 2 * scenes.share_on_own_track(true, np.sum(table[:, 3] >= 0) + len(pairs))
