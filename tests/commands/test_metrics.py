from itertools import permutations

import numpy as np
import pytest
from stonesoup.metricgenerator.ospametric import GOSPAMetric, OSPAMetric
from stonesoup.types.state import State

from stonesoup_acphd._evaluation.frames import Frame
from stonesoup_acphd._evaluation.metrics import Metrics

from .. import helpers as h


def frames(*scans):
    return [
        Frame(h.at(k), {n: np.array([x, 0.0]) for n, x in s.items()}) for k, s in enumerate(scans)
    ]


def test_ospa_has_its_parts_and_counts_scans_with_no_estimate():
    truth, tracks = frames({"a": 0, "b": 100}, {"a": 0}, {}), frames({"1": 3}, {}, {})
    series = Metrics(cutoff=10).score(tracks, truth).series
    assert series["ospa"] == pytest.approx([np.sqrt(109 / 2), 10, 0])
    assert series["localisation"] == pytest.approx([np.sqrt(9 / 2), 0, 0])
    assert series["cardinality"] == pytest.approx([np.sqrt(100 / 2), 10, 0])


def test_the_batched_distances_give_stone_soups_own_values():
    rng = np.random.default_rng(0)
    sets = [frames(dict(zip("abcde", rng.uniform(0, 60, n), strict=False))) for n in (3, 5)]
    states = [[State(p, h.START) for p in frame.positions.values()] for (frame,) in sets]
    series = Metrics(cutoff=10).score(*sets).series
    assert series["ospa"] == pytest.approx(
        [OSPAMetric(c=10, p=2).compute_OSPA_distance(*states).value]
    )
    gospa = GOSPAMetric(c=10, p=2).compute_gospa_metric(*states)[0].value["distance"]
    assert series["gospa"] == pytest.approx([gospa])


def test_identity_and_coverage_are_counted():
    tracks = frames({"1": 1}, {}, {"1": 1}, {"2": 1, "3": 99}, {"2": 1})
    totals = Metrics().score(tracks, frames(*[{"a": 0}] * 5)).totals
    expected = {"id_switches": 1, "fragmentations": 1, "tracks_per_target": 2, "track_count": 3}
    expected |= {"coverage": 0.8, "other_tracks": 0.2, "position_error": 1}
    assert {name: totals[name] for name in expected} == expected


def points(*places):
    return [Frame(h.START, {str(k): np.array(place, float) for k, place in enumerate(places)})]


@pytest.mark.parametrize("seed", range(20))
def test_ospa_and_gospa_equal_their_definitions(seed):
    rng = np.random.default_rng(seed)
    few, many = (rng.uniform(0, 100, (n, 2)) for n in sorted(rng.integers(1, 6, 2)))
    least = min(
        (np.linalg.norm(few - many[list(order)], axis=1).clip(0, 60) ** 2).sum()
        for order in permutations(range(len(many)), len(few))
    )
    series, left = (
        Metrics(cutoff=60).score(points(*few), points(*many)).series,
        len(many) - len(few),
    )
    assert series["ospa"] == pytest.approx([np.sqrt((least + 60**2 * left) / len(many))])
    assert series["gospa"] == pytest.approx([np.sqrt(least + 60**2 * left / 2)])


def test_ospa_assigns_on_the_powers():
    series = Metrics().score(points((0, 0), (-30, 60)), points((0, 0), (100, 0))).series
    assert series["ospa"] == pytest.approx([85.15], abs=0.005)


@pytest.mark.parametrize("seed", range(20))
def test_as_many_targets_are_matched_as_can_be(seed):
    targets, tracks = np.random.default_rng(seed).uniform(0, 100, (2, 4, 2))
    most = max(
        (np.linalg.norm(targets - tracks[list(order)], axis=1) <= 30).sum()
        for order in permutations(range(4))
    )
    assert (
        Metrics().score(points(*tracks), points(*targets)).totals["tracks_per_target"] == most / 4
    )


def test_a_far_pair_does_not_spoil_a_near_one():
    totals = Metrics().score(frames({"1": 1, "2": -200}), frames({"a": 0, "b": 200})).totals
    assert totals["tracks_per_target"] == 0.5
