"""The scores of any of Stone Soup's metric generators, as numbers by name."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from numbers import Real

import numpy as np
from stonesoup.dataassociator.base import Associator
from stonesoup.metricgenerator.base import MetricGenerator
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.types.groundtruth import GroundTruthPath
from stonesoup.types.metric import Metric
from stonesoup.types.track import Track

from .frames import Frame, sequences_of


def generated_scores(
    generators: Sequence[MetricGenerator],
    associator: Associator | None,
    estimates: list[Frame],
    truth: list[Frame],
) -> dict[str, float]:
    """Return the generators' numbers, named by generator and title. Those over time are means."""
    data = {}
    for generator in generators:
        data[getattr(generator, "tracks_key", "tracks")] = sequences_of(estimates, Track)
    for generator in generators:
        key = getattr(generator, "truths_key", "groundtruth_paths")
        data[key] = sequences_of(truth, GroundTruthPath)
    manager, numbers = MultiManager(list(generators), associator), defaultdict(list)
    manager.add_data(data)
    for generator_name, metrics in manager.generate_metrics().items():
        for title, metric in metrics.items():
            for name, number in _numbers(f"{generator_name}: {title}", metric):
                numbers[name].append(number)
    return {name: float(np.mean(own)) for name, own in numbers.items()}


def _numbers(name: str, value: object) -> Iterator[tuple[str, float]]:
    if isinstance(value, Metric):
        yield from _numbers(name, value.value)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _numbers(f"{name}: {key}", item)
    elif isinstance(value, list | np.ndarray):
        for item in value:
            yield from _numbers(name, item)
    elif isinstance(value, Real):
        yield name, float(value)
