from itertools import permutations, product

import numpy as np
import pytest
from stonesoup.metricgenerator.ospametric import GOSPAMetric, OSPAMetric
from stonesoup.types.state import GaussianState, State

import stonesoup_acphd as ac
from stonesoup_acphd._evaluation.bound import position_bound
from stonesoup_acphd._evaluation.frames import Frame
from stonesoup_acphd._evaluation.metrics import Metrics
from stonesoup_acphd._evaluation.trajectory_gospa import trajectory_gospa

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


@pytest.mark.parametrize("seed", range(4))
def test_the_parts_of_gospa_are_stone_soups(seed):
    rng = np.random.default_rng(seed)
    sets = [rng.uniform(0, 40, (count, 2)) for count in rng.integers(2, 6, 2)]
    series = Metrics(cutoff=12).score(*(points(*own) for own in sets)).series
    states = [[State(point, h.START) for point in own] for own in sets]
    theirs = GOSPAMetric(p=2, c=12).compute_gospa_metric(*states)[0].value
    for part in "localisation", "missed", "false":
        assert series[f"gospa_{part}"][0] ** 2 == pytest.approx(theirs[part])


def test_two_tracks_that_swap_cost_two_switches_unless_the_errors_cost_less():
    truth = frames(*[{"a": 0, "b": 50}] * 4)
    tracks = frames(*[{"1": 0, "2": 50}] * 2, *[{"1": 50, "2": 0}] * 2)
    assert trajectory_gospa(tracks, truth, 10, 1, 3) == pytest.approx((6 / 4, 6 / 4))
    assert trajectory_gospa(tracks, truth, 10, 1, 100) == pytest.approx((4 * 10 / 4, 0))
    assert trajectory_gospa(frames({}), frames({"a": 0}), 10, 1, 3) == (5, 0)


@pytest.mark.parametrize("seed", range(8))
def test_the_trajectory_gospa_is_that_of_the_best_sequence_of_assignments(seed):
    rng, cutoff, switch = np.random.default_rng(seed), 4.0, 2.0
    tracks, truth = (
        frames(*({n: rng.uniform(0, 9) for n in names if rng.random() < 0.8} for _ in range(6)))
        for names in ("123", "ab")
    )
    assignments = [own for own in product("123-", repeat=2) if own[0] != own[1] or own[0] == "-"]

    def cost(assigned, estimated, true):
        pairs = [(true.get(a), estimated.get(b)) for a, b in zip("ab", assigned, strict=True)]
        near = [min(abs(x[0] - y[0]), cutoff) for x, y in pairs if x is not None and y is not None]
        return np.square(near).sum() + cutoff**2 / 2 * (len(true) + len(estimated) - 2 * len(near))

    def switches(before, after):
        changes = [pair for pair in zip(before, after, strict=True) if pair[0] != pair[1]]
        return switch**2 * sum(0.5 if "-" in pair else 1 for pair in changes)

    least = dict.fromkeys(assignments, 0.0)
    for estimated, true in zip(tracks, truth, strict=True):
        least = {
            own: min(total + switches(before, own) for before, total in least.items())
            + cost(own, estimated.positions, true.positions)
            for own in assignments
        }
    found = trajectory_gospa(tracks, truth, cutoff, 2, switch).trajectory_gospa
    assert found == pytest.approx(np.sqrt(min(least.values()) / 6))


def test_the_bound_on_a_straight_target_is_the_error_of_a_line_fit():
    scenario = ac.ScriptedScenario(
        [{"state": [0, 1, 0, 1]}],
        measurement_model=h.positions(4),
        transition_model=h.velocity(),
        prob_detect=0.5,
        num_scans=9,
    )
    paths = scenario.generate(0).groundtruth_paths
    since = min(path[0].timestamp for path in paths)
    count = np.arange(1, 10)
    variances = 2 * 4 / 0.5 * (4 * count - 2) / (count * (count + 1))
    bound = position_bound(scenario.true_model(), paths, (0, 2), since)
    assert bound == pytest.approx(np.sqrt(variances.mean()), rel=1e-3)


def test_reliability_counts_one_track_for_each_target():
    states = {
        name: GaussianState([x, 0], np.eye(2)) for name, x in zip("123", (0, 1, 90), strict=True)
    }
    for state, existence in zip(states.values(), (1.0, 0.95, 0.55), strict=True):
        state.existence = existence
    sums = Metrics().reliability([Frame.of(h.at(0), states, None)], frames({"a": 0}))
    assert (sums[9], sums[5]) == ([2, 1.95, 1], [1, 0.55, 0])
