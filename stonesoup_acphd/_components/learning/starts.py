"""Where learning begins: guesses scaled to the detections, of which the likeliest is taken."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..._maths.arrays import Array
from ..._maths.fitting.timing import later_neighbours, revisits
from .. import models
from ..filtering.birth import UniformBirth
from ..sensing.probabilities import DetectionRate
from .rates import views_of
from .recording import NothingToLearnError, Recording
from .settings import SensorSettings, Settings, noise_groups, rounded, scaled


class Scales(NamedTuple):
    """What the detections show of time and of distance."""

    seconds: float  # between two detections of one target
    steps: Array  # guesses of how far a target goes in that time


def scales_of(recording: Recording, is_reports: bool) -> Scales:
    """Measure the scales on the sensor with the most plots that have a position."""
    placed = [name for name, own in recording.coverages.items() if np.isfinite(own.lever)]
    if not placed:
        raise NothingToLearnError(
            "directions alone give no position to start a track from; write a config with a "
            "GaussianBirth"
        )
    name = max(placed, key=lambda own: recording.coverages[own].detections)
    times, places, _ = recording.plots(name)
    if len(np.unique(times)) < 3:
        raise NothingToLearnError("there are too few times with a detection")
    extent = float(np.ptp(places, axis=1).max()) or 1.0
    if is_reports:
        lags, distances = revisits(times, places)
        seconds = float(np.median(lags))
        steps = np.quantile(distances / np.maximum(lags, seconds / 3), [0.5, 0.8, 0.95]) * seconds
        return Scales(seconds, steps.clip(1e-5 * extent))
    coverage = recording.coverages[name]
    seconds = (
        float(
            np.median(np.diff([look.measured.timestamp.timestamp() for look in recording.of(name)]))
        )
        or coverage.seconds / coverage.looks
    )
    distances = later_neighbours(
        times, places, max(round(coverage.detections / coverage.looks), 1)
    )[1]
    low = max(
        float(np.quantile(distances[distances > 0], 0.05)) if distances.any() else 0, 1e-5 * extent
    )
    high = max(min(float(np.quantile(distances, 0.9)), 0.08 * extent), low)
    return Scales(
        abs(seconds),
        np.geomspace(low, high, int(np.clip(np.log(high / low) / np.log(2.5), 0, 4)) + 1),
    )


def guesses(
    recording: Recording, base: Any, scales: Scales, clutters: dict[str, Any], is_reports: bool
) -> Iterator[Settings]:
    """Yield settings for each step, with a noise far below it, below it, and as large."""
    unit = timedelta(seconds=max(rounded(scales.seconds, 2), 1e-6))
    duration = max(own.seconds for own in recording.coverages.values())
    per_unit = max(
        own.detections * scales.seconds / max(own.seconds, scales.seconds)
        for own in recording.coverages.values()
    )
    for step, share in product(scales.steps, (0.03, 0.3) if is_reports else (0.06, 0.25, 1)):
        sensors = {}
        for name, own in recording.coverages.items():
            lever = own.lever if np.isfinite(own.lever) else 100 * step
            deviations = (
                share * step / np.where(np.isin(range(len(own.bounds)), own.angles), lever or 1, 1)
            )
            chance: Any = (
                DetectionRate(1 / min(20 * scales.seconds, max(duration / 3, scales.seconds)))
                if is_reports
                else 0.85
            )
            if len(recording.coverages) > 1 and not is_reports:
                chance = views_of(recording, name)[0]
                chance.probability = 0.7
            sensors[name] = SensorSettings(
                np.maximum(deviations, own.finest), chance, clutters[name]
            )
        variances = np.zeros(recording.ndim)
        variances[[at + 1 for at in recording.mapping if at + 1 < recording.ndim]] = (
            step / scales.seconds
        ) ** 2
        variances[recording.mapping] = 0
        for at in set(range(recording.ndim)) - {
            *recording.mapping,
            *(at + 1 for at in recording.mapping),
        }:
            variances[at] = (0.1 / scales.seconds) ** 2  # a rate of turn, or an acceleration
        targets = per_unit if is_reports else max(0.3 * per_unit, 1)
        birth = UniformBirth(0.02 * targets, np.diag(variances), targets)
        motion = wandering(base, recording.mapping, unit, max(0.3 * share, 0.05) * step)
        yield Settings(motion, unit, 0.995 if is_reports else 0.98, birth, sensors)


def wandering(base: Any, mapping: list[int], unit: timedelta, distance: float) -> Any:
    """Scale a motion's noise so that a target strays by some distance in one unit."""
    variance = models.transition(base, unit).noise[mapping[0], mapping[0]]
    factor = distance**2 / variance if variance else 1.0
    return scaled(base, [1.0 if kind == "turn" else factor for _, kind in noise_groups(base)])
