"""Clumps, the sharing of points among targets, and the fit of their spread."""

import math

import numpy as np
import pytest
from scipy.stats import multivariate_normal, multivariate_t

from stonesoup_acphd._extended.extent import Extent, prior_of
from stonesoup_acphd._extended.measurement_cells import Prior, cells_of, log_shapes, sets_of
from stonesoup_acphd._extended.sharing import Claimants, are_plain, clusters_of, shares_of
from stonesoup_acphd._learning import clustering as clumping
from stonesoup_acphd._maths.gaussian import Mixture

ALIKE, UNLIKE = Prior(30, 3.5), Prior(3, 3.5)


def clouds(rng, centres, counts):
    owners = np.arange(len(centres)).repeat(counts)
    return rng.normal(np.array(centres, dtype=float)[owners]).T.copy(), owners


def claimants(centres, variance=0.1, chance=0.95, rates=20, plainness=1, extent=1):
    means = np.array(centres, dtype=float).T.copy()
    each, unit = np.ones(len(centres)), np.eye(len(means))[..., None]
    places = Mixture.unlabelled(means, variance * unit * each, chance * each)
    return Claimants(places, extent * unit * each, rates * each, plainness * each)


def is_same_partition(one, other):
    return len({*zip(one, other, strict=True)}) == len({*one}) == len({*other})


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("count", [1, 2, 9])
def test_a_sets_density_is_the_product_of_its_points_predictive_densities(ndim, count):
    points, weight = 2 * np.random.default_rng(count).normal(size=(ndim, count)), 4.5
    expected = math.log(math.factorial(count))
    for seen in range(1, count):
        mean = points[:, :seen].mean(axis=1)
        offsets, freedom = points[:, :seen] - mean[:, None], weight + seen - ndim
        shape = (weight * np.eye(ndim) + offsets @ offsets.T) * (seen + 1) / (seen * freedom)
        expected += multivariate_t(mean, shape, freedom).logpdf(points[:, seen])
    found = log_shapes(sets_of(points, np.zeros(count, dtype=int)), weight)
    assert found == pytest.approx([expected])


@pytest.mark.parametrize("seed", range(8))
def test_clouds_of_any_number_of_points_that_lie_apart_are_the_clumps(seed):
    rng = np.random.default_rng(seed)
    centres = 15 * np.eye(4, 2 + seed % 2)
    centres[-1] = -15
    points, owners = clouds(rng, centres + rng.normal(0, 1e6), [1, 4, 30, 2000])
    assert is_same_partition(cells_of(points, ALIKE), owners)


@pytest.mark.parametrize("seed", range(4))
def test_two_clouds_whose_edges_mingle_stay_two(seed):
    points, _ = clouds(np.random.default_rng(seed), [[0, 0], [5, 0]], 60)
    assert cells_of(points, ALIKE).max() == 1


@pytest.mark.parametrize("seed", range(4))
def test_the_two_sides_of_a_car_are_one_clump_where_targets_differ(seed):
    rng = np.random.default_rng(seed)
    along = rng.uniform(0, 24, 200)
    points = rng.normal([np.minimum(along, 17), (along - 17).clip(0)], 0.2)
    assert cells_of(points, UNLIKE).max() == 0


@pytest.mark.parametrize(("weight", "count"), [(4.5, 1), (30, 2)])
def test_a_dense_piece_beside_a_body_is_part_of_it_where_extents_vary(weight, count):
    points, _ = clouds(np.random.default_rng(0), [[0, 0], [6, 0]], [40, 20])
    assert cells_of(points, prior_of(Extent(1, spread_weight=weight))).max() + 1 == count


@pytest.mark.parametrize("density", [0.003, 0.01, 0.03])
def test_dense_strays_do_not_grow_into_one_wide_clump(density):
    points = np.random.default_rng(0).uniform(0, (1000 / density) ** 0.5, (2, 1000))
    assert np.bincount(cells_of(points, UNLIKE)).max() < 30


def test_too_few_points_each_stand_by_themselves():
    points = np.array([[0, 0.5, 20, 20.5, 21], [0.0] * 5])
    assert is_same_partition(cells_of(points, ALIKE._replace(least=3)), [0, 1, 2, 2, 2])


def test_targets_whose_places_are_known_share_points_as_poisson_sources_do():
    points, _ = clouds(np.random.default_rng(0), [[0, 0], [2, 1]], 5)
    targets = claimants([[0, 0], [2, 1]], 0, rates=np.array([3, 9]), extent=np.array([1, 2]))
    each = np.arange(10)
    found = shares_of(points, np.tile(each, 2), np.arange(2).repeat(10), targets)
    first = 3 * multivariate_normal([0, 0]).pdf(points.T)
    second = 9 * multivariate_normal([2, 1], 2).pdf(points.T)
    assert found[:10] == pytest.approx(first / (first + second))


def test_sharing_does_not_push_two_targets_apart():
    count, centres = 4000, [[0, 0], [1, 0]]
    points, _ = clouds(np.random.default_rng(0), centres, count)
    sharing = clusters_of(points, np.zeros(2 * count, dtype=int), claimants(centres), 3.5)
    # Whole points would put them 1.8 apart. The overlap about triples the standard error.
    assert pytest.approx(np.array(centres), abs=12 / count**0.5) == sharing.sets(points).means.T


@pytest.mark.parametrize(
    "second", [{"variance": 400, "chance": 0.5}, {"chance": 0.2}, {"plainness": 0.05}]
)
def test_a_target_that_is_vague_or_faint_or_never_alone_gets_no_part_of_a_clump(second):
    points, cells = clouds(np.random.default_rng(0), [[0, 0]], 30)
    usual = {"variance": 0.1, "chance": 0.95, "plainness": 1}
    values = {name: np.array([usual[name], second.get(name, usual[name])]) for name in usual}
    assert clusters_of(points, cells, claimants([[0, 0], [1, 0]]), 3.5).owners.max() == 1
    assert clusters_of(points, cells, claimants([[0, 0], [1, 0]], **values), 3.5).owners.max() == 0


@pytest.mark.parametrize(("plainness", "count"), [(1, 2), (0.5, 3)])
def test_a_large_target_joins_its_fragments_unless_it_has_often_had_to(plainness, count):
    points, cells = clouds(np.random.default_rng(0), [[-2, 0], [6, 0], [30, 0]], 20)
    sharing = clusters_of(points, cells, claimants([[0, 0]], extent=25, plainness=plainness), 3.5)
    assert sharing.owners.max() + 1 == count


def test_a_fragment_within_two_targets_goes_to_the_nearer():
    points, cells = clouds(np.random.default_rng(0), [[0, 0], [23, 0], [10, 0], [13, 9]], 20)
    sharing = clusters_of(points, cells, claimants([[0, 0], [23, 0]], extent=25), 3.5)
    assert is_same_partition(sharing.owners, np.repeat([0, 1, 0, 1], 20))


def test_only_a_cluster_that_is_one_whole_clump_is_plain():
    clusters, cells = np.array([0, 0, 1, 2, 3, 3]), np.array([0, 0, 1, 1, 2, 3])
    assert are_plain(clusters, cells).tolist() == [True, False, False, False]


def test_the_spreads_of_made_up_sets_are_found():
    points, owners = clouds(np.random.default_rng(0), np.zeros((300, 3)), 5)
    spreads, weight = clumping.likeliest_spreads(sets_of(points * [[2], [2], [6]], owners))
    assert spreads == pytest.approx([2, 2, 6], rel=4 / math.sqrt(2 * 300 * 4))
    assert weight > 20


def test_many_small_tight_sets_do_not_shrink_the_spread_of_the_large():
    sizes = np.repeat([20, 2], [50, 100])
    points, owners = clouds(np.random.default_rng(0), np.zeros((150, 2)), sizes)
    sets = sets_of(points * np.where(sizes > 2, 1, 0.02)[owners], owners)
    assert clumping.likeliest_spreads(sets)[0] == pytest.approx([1, 1], rel=0.1)


def test_sets_of_all_sizes_give_the_spread_little_weight():
    rng = np.random.default_rng(0)
    points, owners = clouds(rng, np.zeros((100, 2)), 20)
    sets = sets_of(points * rng.lognormal(0, 0.8, 100)[owners], owners)
    assert clumping.likeliest_spreads(sets)[1] < 4


@pytest.mark.parametrize(("step", "is_telling"), [(3, True), (0, False)])
def test_a_cloud_tells_of_clumps_only_if_it_is_not_always_at_one_place(step, is_telling):
    places, scans = clouds(np.random.default_rng(0), np.outer(range(40), [step, 0]), 10)
    assert bool(len(clumping.telling_distances(scans, places))) == is_telling


def test_points_recur_by_half_in_a_cloud_and_wholly_in_a_flock():
    before, after = np.random.default_rng(0).normal(size=(2, 2, 1000))
    # Neighbours are not independent, which about doubles the standard error.
    assert clumping.recurrence(before, after + 9, ALIKE) == pytest.approx(0.5, abs=4 / 1000**0.5)
    assert clumping.recurrence(before, before + 9, ALIKE) == 1
