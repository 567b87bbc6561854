"""The maths of learning, each step on made-up statistics."""

from functools import partial
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal, norm

from stonesoup_acphd._learning.chains import Chains, Channels, Moves, log_likelihoods
from stonesoup_acphd._learning.density import fitted_map
from stonesoup_acphd._learning.links import (
    commonest,
    likeliest_links,
    next_distances,
    plain_links,
    travel_of,
)
from stonesoup_acphd._learning.rates import best_memory, frame_step, spells_of
from stonesoup_acphd._learning.rounding import cell_noise, digits_noise, flicker_noise
from stonesoup_acphd._learning.scoring import Prior, maximise
from stonesoup_acphd._learning.timing import returns_late, sweep_period
from stonesoup_acphd._maths.global_motion import common_shift


def joint_log_density(chains, chain, moves, channels, first, modes):
    """Return that of the first detections of one chain in some modes, as one big Gaussian."""
    count, width = len(modes) + 1, len(moves.first_modes)
    hits = np.append(0, chains.ends)[chain] + np.arange(count)
    steps = moves.step_index[hits[1:]] * width + np.array(modes, int)
    means, gains = [chains.starts[chain]], [np.eye(3, 3 * count)]
    for at, step in enumerate(steps, 1):
        means.append(moves.matrices[step] @ means[-1] + moves.offsets[step])
        gains.append(moves.matrices[step] @ gains[-1] + np.eye(3, 3 * count, 3 * at))
    own = chains.channels.reshape(-1, 2)[hits].ravel()
    is_measured, own = own >= 0, own[own >= 0]
    slopes = block_diag(*chains.slopes[hits])[is_measured]
    seen = slopes @ np.vstack(gains)
    covar = seen @ block_diag(first, *moves.noises[steps]) @ seen.T
    covar += np.diag(channels.variances[own] + chains.blurs[hits].ravel()[is_measured])
    mean = slopes @ np.concatenate(means) + channels.offsets[own]
    return multivariate_normal(mean, covar).logpdf(chains.points[hits].ravel()[is_measured])


def random_chains(rng, lengths, width):
    """Return some with their models. One sensor measures two values, and another only one."""
    count = sum(lengths)

    def sparse(*shape):
        return rng.normal(size=shape) * (rng.random(shape) < 0.6)

    roots = rng.normal(size=(count * width + 1, 3, 3))
    first, *noises = roots @ roots.swapaxes(1, 2)
    chains = Chains(
        np.cumsum(lengths),
        rng.normal(size=(len(lengths), 3)),
        sparse(count, 2, 3),
        rng.normal(size=(count, 2)),
        rng.choice([[0, 1], [2, -1]], count).ravel(),
        rng.exponential(size=(count, 2)),
    )
    moves = Moves(
        rng.integers(min(count, 3), size=count),  # so that a chain both keeps and changes its step
        sparse(count * width, 3, 3),
        rng.normal(size=(count * width, 3)),
        np.array(noises),
        rng.integers(2, size=count),
        rng.dirichlet(np.ones(width), (2, width)),
        rng.dirichlet(np.ones(width)),
    )
    return chains, moves, Channels(np.array([0.5, 2, 1]), np.array([1.0, -3, 2])), first


@pytest.mark.parametrize(("lengths", "width"), [([3, 6, 1, 2, 6], 1), ([2], 3), ([2, 1, 2], 3)])
@pytest.mark.parametrize("seed", range(4))
def test_each_chain_has_its_joint_density_wherever_mixing_is_exact(seed, lengths, width):
    chains, moves, *errors = random_chains(np.random.default_rng(seed), lengths, width)
    found = np.split(log_likelihoods(chains, moves, *errors), chains.ends[:-1])
    for chain, length in enumerate(lengths):
        density = partial(joint_log_density, chains, chain, moves, *errors)
        shares = moves.first_modes @ moves.switches[moves.switch_index[chains.ends[chain] - 1]]
        whole = sum(
            shares[list(modes)].prod() * np.exp(density(modes))
            for modes in product(range(width), repeat=length - 1)
        )
        assert found[chain].sum() == pytest.approx(np.log(whole) - density(()))


@pytest.mark.parametrize("seed", range(4))
def test_a_chain_is_as_likely_among_others_as_by_itself(seed):
    lengths = [4, 9, 2, 7]
    chains, moves, *errors = random_chains(np.random.default_rng(seed), lengths, 3)
    found = log_likelihoods(chains, moves, *errors)
    for chain, end in enumerate(chains.ends):
        hits = np.arange(end - lengths[chain], end)
        alone = Chains(
            np.array([len(hits)]),
            chains.starts[[chain]],
            chains.slopes[hits],
            chains.points[hits],
            chains.channels.reshape(-1, 2)[hits].ravel(),
            chains.blurs[hits],
        )
        own = moves._replace(
            step_index=moves.step_index[hits], switch_index=moves.switch_index[hits]
        )
        assert_allclose(found[hits], log_likelihoods(alone, own, *errors))


@pytest.mark.parametrize("start", [1e-4, 1e5])
def test_scoring_finds_a_mean_and_a_variance_with_their_errors(start):
    values = np.random.default_rng(0).normal(-3, 2, 2000)
    priors = {"mean": Prior(1.0, least=-np.inf, is_optional=True), "variance": Prior(1.0)}
    found = maximise(
        lambda own: norm.logpdf(values, own["mean"], np.sqrt(own["variance"])),
        {"mean": np.zeros(1), "variance": np.array([start])},
        priors,
        30,
    )
    assert_allclose(np.ravel([*found.values.values()]), [values.mean(), values.var()], rtol=0.01)
    assert_allclose(
        np.ravel([*found.errors.values()]), np.array([2 / 3, 2**0.5]) / 2000**0.5, rtol=0.1
    )


def test_scoring_keeps_to_its_bounds_and_holds_what_has_no_prior():
    start = {"free": np.ones(1), "held": np.ones(1)}
    found = maximise(
        lambda own: -np.square(own["free"] - own["held"] - np.arange(8, 12)),
        start,
        {"free": Prior(1.0, most=4)},
        9,
    )
    assert_allclose([found.values["free"], found.values["held"]], [[4], [1]])


@pytest.mark.parametrize("laps", [1, 8, 40])
def test_any_number_of_laps_is_a_long_way_and_standing_is_none(laps):
    noise = np.random.default_rng(0).normal(size=(2, 100 * laps))
    angles = np.linspace(0, 2 * np.pi * laps, 100 * laps)
    circle = 50 * np.array([np.cos(angles), np.sin(angles)])
    assert travel_of(circle + noise)[0] == pytest.approx(100, rel=0.1)
    assert travel_of(noise)[0] < 2


def test_spells_of_hiding_are_told_from_misses():
    rng, count = np.random.default_rng(0), 20_000
    misses = rng.geometric(0.9, count) - 1
    found = spells_of(np.where(rng.random(count) < 0.03, rng.geometric(0.08, count), misses))
    assert [found.hides, found.returns] == pytest.approx(
        [0.03, 0.08], rel=4 / np.sqrt(0.03 * count)
    )
    assert spells_of(misses).gain < np.log(count) < found.gain


def test_a_running_mean_pays_only_if_the_rate_changes():
    rng = np.random.default_rng(0)
    assert best_memory(rng.poisson(5, 400))[1] < 0
    memory, gain = best_memory(rng.poisson(np.repeat([1, 20, 4, 30], 100)))
    assert memory <= 10
    assert gain > 1000


@pytest.mark.parametrize(
    ("gaps", "step"),
    [
        ([1] * 20, 1),
        ([10] * 8, 10),
        ([3, 6, 3, 3, 9, 3, 3], 3),
        ([8, 7, 8] * 9, 8),
        ([2, 1, 3, 2, 1, 5, 2, 1, 1, 4], 1),
        ([2, 2], 1),
    ],
)
def test_the_step_between_frames_is_the_likeliest(gaps, step):
    assert frame_step(np.array(gaps)) == step


@pytest.mark.parametrize(("gain", "last"), [(0.0, [1, 0]), (0.6, [0, 1])])
def test_the_plain_linker_follows_a_crossing_only_with_a_velocity(gain, last):
    x = np.array([[-5, 5], [-3, 3], [-1, 1], [1, -1], [3, -3]], dtype=float)
    places = np.array([x.ravel(), np.tile([0.0, 0.2], 5)])
    assert_array_equal(
        plain_links(np.arange(2, 12, 2), np.arange(5.0), places, 3.0, 1.5, gain)[-2:], last
    )


@pytest.mark.parametrize(("memory", "tracks"), [(1.5, [0, 1]), (3.5, [0, 0])])
def test_the_plain_linker_forgets_after_its_memory(memory, tracks):
    found = plain_links(np.array([1, 1, 1, 2]), np.arange(4.0), np.zeros((2, 2)), 1.0, memory, 0.0)
    assert_array_equal(found, tracks)


def test_each_label_gets_one_detection_unless_it_was_likelier_missed():
    labels, origins = np.array([4, 4, 4, 7, 7, 9, 9, -1]), np.array([0, 0, 1, 0, 1, 2, -1, -1])
    weights = np.array([0.2, 0.35, 0.45, 0.4, 0.6, 0.2, 0.5, 0.3])
    components, masses = likeliest_links(labels, weights, origins)
    assert_array_equal(components, [1, 4])
    assert_allclose(masses, 1)


@pytest.mark.parametrize("lag", [0, 1, 2])
def test_the_nearest_of_a_later_scan_is_that_of_a_full_search(lag):
    rng = np.random.default_rng(lag)
    scans, places = np.sort(rng.integers(0, 9, 40)), rng.normal(size=(2, 40))
    distances = np.linalg.norm(places[:, :, None] - places[:, None], axis=0) + np.diag(
        [np.inf] * 40
    )
    expected = np.where(scans[:, None] + lag == scans, distances, np.inf).min(axis=1)
    assert_allclose(next_distances(scans, places, lag), expected)


def test_the_commonest_difference_stands_out_from_twice_as_many_strays():
    rng = np.random.default_rng(0)
    differences = np.hstack(
        [rng.normal([[7], [-2]], 0.3, (2, 100)), rng.uniform(-50, 50, (2, 200))]
    )
    assert_allclose(commonest(differences)[0], [7, -2], atol=0.3)


@pytest.mark.parametrize(("shift", "votes"), [([0, 0], 0), ([25, -40], 8)])
def test_a_common_shift_is_found_among_misses_and_false_alarms(shift, votes):
    rng = np.random.default_rng(1)
    targets = rng.uniform(0, 500, (2, 10))
    places = np.hstack(
        [targets[:, 2:] + rng.normal(np.c_[shift], 1, (2, 8)), rng.uniform(0, 500, (2, 15))]
    )
    gained, found = common_shift(targets, np.ones(10), places)
    assert gained == votes
    assert_allclose(found, shift, atol=4 / np.sqrt(8))


def standing(rng, scans, chance=1.0):
    """Return the scans and the places of 25 things on a lattice, each detected by some chance."""
    numbers, which = (rng.random((scans, 25)) < chance).nonzero()
    return numbers, 100.0 * np.array(divmod(which, 5)) + rng.uniform(0, 20, (2, 25))[:, which]


def test_the_last_digit_gives_the_deviation_of_the_rounding_error():
    values = np.random.default_rng(0).uniform(0, 50, (2, 5000))
    steps = np.array([[0.25], [2]])
    rounded = np.round(values / steps) * steps
    # The kurtosis of an even error is 1.8, which gives the standard error of its deviation.
    assert_allclose(
        digits_noise(rounded, True), (rounded - values).std(1), rtol=4 * (0.2 / 5000) ** 0.5
    )


@pytest.mark.parametrize(
    ("lanes", "are_lengths", "step"),
    [([0, 12], False, 0), ([0, 12], True, 2), ([0, 0], True, 2), ([0, 0.5], True, 0.5)],
)
def test_a_few_lanes_take_the_digits_of_the_other_axis_if_they_fit(lanes, are_lengths, step):
    points = np.array([2.0 * np.arange(100), lanes * 50])
    assert_allclose(digits_noise(points, are_lengths), np.array([2, step]) / 12**0.5)


@pytest.mark.parametrize("chance", [0.1, 0.3, 0.5])
def test_flicker_gives_the_deviation_of_a_step_to_and_fro(chance):
    rng = np.random.default_rng(0)
    scans, places = standing(rng, 400)
    errors = np.outer([3, 4], rng.random(len(scans)) < chance)
    deviation = errors.var(axis=1).mean() ** 0.5
    error = 0.5 / (len(scans) * chance * (1 - chance)) ** 0.5  # from the count of the returns
    assert flicker_noise(scans, places + errors) == pytest.approx(deviation, rel=4 * error)


@pytest.mark.parametrize("noise", [0, 1])
def test_neither_misses_nor_noise_are_flicker(noise):
    rng = np.random.default_rng(0)
    scans, places = standing(rng, 200, 0.9)
    assert flicker_noise(scans, rng.normal(places, noise)) == 0


@pytest.mark.parametrize("sides", [(1, 1), (0.5, 1.5)])
def test_a_filled_grid_has_about_the_deviation_of_its_cells(sides):
    places = np.random.default_rng(0).uniform(0, 30, (2, 6000))
    rounded = np.round(places / np.c_[[*sides]]) * np.c_[[*sides]]
    # A disc that holds nine points of a lattice has the area of six to ten cells.
    assert cell_noise(rounded) == pytest.approx((np.prod(sides) / 12) ** 0.5, rel=0.15)
    assert cell_noise(places) == 0


def test_no_spot_of_clutter_is_narrower_than_the_rounding_allows():
    scans, places = standing(np.random.default_rng(0), 60)
    free, held = (
        fitted_map(places, scans, np.full(len(scans), 400.0**-2), 400, least, {}).spots[:, 2]
        for least in (0, 2)
    )
    assert free.max() < 0.1
    assert held.min() >= 2 * 0.5**0.5  # the kernels of one cell keep half of their variance


def test_places_that_recur_by_rounding_have_not_come_back_late():
    rng = np.random.default_rng(0)
    scans, places = standing(rng, 200)
    rounded = rng.normal(places, 0.5).round()
    assert [returns_late(1.0 * scans, rounded, grid) for grid in (0, 1)] == [True, False]


def test_scans_that_are_seen_from_afar_are_no_turns_of_an_antenna():
    rng = np.random.default_rng(0)
    scans, places = standing(rng, 100)
    assert sweep_period(1.0 * scans, rng.normal(places + 2000, 1), [np.zeros((2, 1))]) is None
