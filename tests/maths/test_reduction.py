import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from stonesoup_acphd._maths.gaussian import Mixture
from stonesoup_acphd._maths.reduction import merge_near


def moments(components, label):
    means, covars, weights = (field[..., components.labels == label] for field in components[:3])
    return [weights.sum(), *(means @ weights), *((covars + means[:, None] * means) @ weights).flat]


@given(st.integers(0, 1000), st.sampled_from([0, 0.1, 1, 100]))
def test_merging_keeps_the_moments_of_each_group_and_bounds_its_size(seed, threshold):
    rng = np.random.default_rng(seed)
    covars = np.eye(2)[..., None] * rng.uniform(0, 2, 60)
    components = Mixture.points(
        rng.normal(0, 5, (2, 60)), rng.random(60), rng.integers(3, size=60)
    )._replace(covars=covars)
    merged, heaviest = merge_near(components, np.zeros(60, int), threshold)
    assert np.array_equal(merged.labels, components.labels[heaviest])
    assert len(heaviest) <= 3 * 8 if threshold else len(heaviest) == 60
    for label in range(3):
        assert_allclose(moments(merged, label), moments(components, label), atol=1e-9)


def test_far_kernels_of_like_weight_stay_apart():
    components = Mixture.unlabelled(
        np.array([[0, 0.5, 9, 9.5]]), np.ones((1, 1, 4)), np.full(4, 0.25)
    )
    components = components._replace(labels=np.zeros(4, int))
    assert_allclose(merge_near(components, np.zeros(4, int), 1)[0].means, [[0.25, 9.25]])
