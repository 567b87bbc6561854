"""Simulated recordings whose model the tracker is not told."""

from datetime import timedelta
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment
from stonesoup.types.angle import Bearing

import stonesoup_acphd as ac
from stonesoup_acphd._evaluation.frames import Frame
from stonesoup_acphd._evaluation.metrics import Metrics

from . import helpers as h


def vehicles(seed, number, duration, speeds, intervals, noise, size, turn_rate=0.02, stops=True):
    """Return rows (time, x, y, vehicle) of vehicles that go straight, turn, stop and start.

    Each reports at its own interval, drawn from ``intervals``, and a tenth of the reports is lost.
    """
    rng, rows = np.random.default_rng(seed), []
    for name in range(number):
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


def random_scene(seed, scans=120):
    """Return the scans, truth, true tracker and noise of a scene of any scale; odd is polar."""
    rng = np.random.default_rng(seed)
    size, step = 10 ** rng.uniform(1, 5), 10 ** rng.uniform(np.log10(0.05), 1)
    noise, speed = size * 10 ** rng.uniform(-3.2, -2.3), size / step * 10 ** rng.uniform(-2.9, -2.3)
    chance, false = rng.uniform(0.65, 0.98), 10 ** rng.uniform(0, 1.7)
    motion = h.velocity(speed**2 / step * 10 ** rng.uniform(-3.3, -2))
    sensor, bounds = h.positions(noise**2), np.array([[0, size]] * 2)
    if seed % 2:
        sensor = h.radar(
            (size / 2, size / 2),
            variances=((rng.uniform(1, 2) * noise / (0.4 * size)) ** 2, noise**2),
        )
        bounds = np.array([[-np.pi, np.pi], [0, 0.7 * size]])
    unit, initial, rate = timedelta(seconds=step), rng.integers(2, 7), 0.05
    matrix, root = (
        motion.matrix(time_interval=unit),
        np.linalg.cholesky(motion.covar(time_interval=unit)),
    )
    alive, found, truth, names = {}, [], [], count()
    for k in range(scans):
        alive = {
            n: matrix @ x + root @ rng.normal(size=4)
            for n, x in alive.items()
            if rng.random() < 0.99
        }
        for _ in range(rng.poisson(rate) if k else initial):
            alive[str(next(names))] = np.ravel(
                [rng.uniform(0.1, 0.9, 2) * size, rng.normal(0, speed, 2)], "F"
            )
        points = [h.measure(sensor, x, rng) for x in alive.values() if rng.random() < chance]
        points += [rng.uniform(*bounds.T) for _ in range(rng.poisson(false))]
        time = h.START + k * unit
        if seed % 2:
            found.append(
                (
                    time,
                    ac.Scan(
                        h.scan(time, *([Bearing(b), r] for b, r in points)), position=[size / 2] * 2
                    ),
                )
            )
        else:
            found.append((time, h.scan(time, *points)))
        truth.append(Frame(time, {name: np.asarray(x)[::2] for name, x in alive.items()}))
    birth = ac.UniformBirth(rate, speed**2 * np.diag([0, 1, 0, 1]), initial)
    tracker = ac.CPHDTracker(
        ac.UnscentedAuxiliaryPredictor(motion, birth=birth, time_unit=unit),
        ac.GaussianMixturePMBUpdater(sensor, ac.UniformClutter(false, bounds), chance),
    )
    return found, truth, tracker, noise


def mean_ospa(tracker, scans, truth, cutoff):
    frames = [
        Frame.of(time, {t.id: t.state for t in tracker.update_tracker(time, scan)[1]}, (0, 2))
        for time, scan in scans
    ]
    return np.mean(Metrics(cutoff).score(frames, truth).series["ospa"])
