"""Simulated recordings whose model the tracker is not told."""

import numpy as np
from scipy.optimize import linear_sum_assignment


def vehicles(seed, count, duration, speeds, intervals, noise, size, turn_rate=0.02, stops=True):
    """Return rows (time, x, y, vehicle) of vehicles that go straight, turn, stop and start.

    Each reports at its own interval, drawn from ``intervals``, and a tenth of the reports is lost.
    """
    rng, rows = np.random.default_rng(seed), []
    for name in range(count):
        start = max(rng.uniform(-duration, 0.8 * duration), 0)
        end = min(start + rng.uniform(0.4, 1.5) * duration, duration)
        seconds, cruise = np.arange(int(end - start) + 2), rng.uniform(*speeds)
        turning, wanted = np.zeros(len(seconds)), np.full(len(seconds), cruise)
        for at in rng.integers(len(seconds), size=rng.poisson(len(seconds) * turn_rate / 10)):
            turning[at : at + int(rng.uniform(0.3, 1.6) / turn_rate)] = rng.choice([-1, 1])
        if stops and rng.random() < 0.4:
            at = rng.integers(len(seconds)) * (rng.random() < 0.6)
            wanted[at : at + int(rng.uniform(0.2, 1) * duration)] = 0
        ramp = int(2 / turn_rate)
        speed = np.convolve(np.pad(wanted, (ramp - 1, 0), "edge"), np.ones(ramp) / ramp, "valid")
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(turn_rate * turning)
        path = rng.uniform(0, size, (2, 1)) + np.cumsum(
            speed * [np.cos(heading), np.sin(heading)], 1
        )
        interval = np.exp(rng.uniform(*np.log(intervals)))
        times = np.cumsum(interval * rng.uniform(0.8, 1.2, int((end - start) / interval)))
        times = times[(times < end - start) & (rng.random(len(times)) < 0.9)]
        x, y = (np.interp(times, seconds, axis) + rng.normal(0, noise, len(times)) for axis in path)
        rows += zip(
            (start + times).round(3).tolist(), x.tolist(), y.tolist(), [name] * len(x), strict=True
        )
    return sorted(rows)


def share_on_own_track(pairs, total):
    """Return the share of the reports that are on their vehicle's one track.

    ``pairs`` are (vehicle, track) for each report that fed a track. A track is one vehicle's only.
    """
    rows, columns = (np.unique(names, return_inverse=True)[1] for names in zip(*pairs, strict=True))
    counts = np.zeros((rows.max() + 1, columns.max() + 1))
    np.add.at(counts, (rows, columns), 1)
    return counts[linear_sum_assignment(counts, maximize=True)].sum() / total
