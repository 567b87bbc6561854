import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from stonesoup_acphd._maths.extraction import city_block_clusters
from stonesoup_acphd._maths.sampling import balanced_draw, systematic

weight_lists = st.lists(st.sampled_from([0, 1e-200, 1e-9, 0.3, 1, 7]), min_size=1).filter(any)


@given(weight_lists, st.integers(1, 300))
def test_a_systematic_draw_misses_no_expected_count_by_more_than_one(weights, count):
    weights = np.array(weights, dtype=float)
    counts = np.bincount(
        systematic(weights, count, np.random.default_rng(0)), minlength=len(weights)
    )
    assert counts.sum() == count
    assert np.abs(counts - count * weights / weights.sum()).max() <= 1
    assert not counts[weights == 0].any()


@given(weight_lists, st.integers(1, 300), st.floats(0, 1))
def test_a_balanced_draw_keeps_the_total_mass(masses, count, balance):
    masses, rng = np.array(masses, dtype=float), np.random.default_rng(0)
    groups = rng.permutation(np.arange(len(masses)).repeat(3))
    draw = balanced_draw(rng.random(len(groups)), groups, masses, count, balance, rng)
    assert_allclose(draw.weights(masses).sum(), masses.sum())


def test_a_weak_group_gets_many_particles_and_exactly_its_mass():
    masses, groups = np.array([1, 1e-4]), np.array([0, 0, 1, 1])
    draw = balanced_draw(np.ones(4), groups, masses, 1000, 0.5, np.random.default_rng(0))
    assert (draw.groups == 1).sum() >= 9
    assert_allclose(np.bincount(draw.groups, draw.weights(masses)), masses)


def test_clustering_separates_distant_clouds():
    rng, truth = np.random.default_rng(0), np.arange(4).repeat(100)
    points = np.array([[0, 50, 0, 50], [0, 0, 50, 50]])[:, truth] + rng.normal(size=(2, 400))
    clusters = city_block_clusters(points, np.ones(400), 4, 5, rng)
    assert len(set(zip(truth, clusters, strict=True))) == len(set(clusters)) == 4
