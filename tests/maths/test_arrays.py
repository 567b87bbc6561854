import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stonesoup_acphd._maths.arrays import group, order_of, pair_up
from stonesoup_acphd._maths.extraction import first_with
from stonesoup_acphd._maths.reduction import heaviest_of_labels, heavy, most_of_a_label

keys = st.lists(st.integers(-1, 12), max_size=60).map(lambda own: np.array(own, dtype=int))


@given(keys)
def test_sorting_and_grouping_agree_with_numpy(values):
    assert order_of(values).tolist() == values.argsort(kind="stable").tolist()
    expected = np.unique(values, return_inverse=True)
    assert [own.tolist() for own in group(values)] == [own.tolist() for own in expected]


@given(keys)
def test_each_distinct_pair_gets_one_number(major):
    minor = np.arange(len(major)) % 3
    numbers, majors, minors = pair_up(major, minor)
    pairs = [*zip(major[major >= 0], minor[major >= 0], strict=True)]
    assert [(majors[own], minors[own]) for own in numbers[major >= 0]] == pairs
    assert len(majors) == len({*pairs})


@given(keys, keys)
def test_a_label_is_found_at_its_first_place(labels, sought):
    places = [[*labels].index(own) if own in labels and own >= 0 else -1 for own in sought]
    assert first_with(labels, sought).tolist() == places


@given(keys, st.integers(1, 5))
def test_a_label_keeps_its_heaviest_kernels_and_all_its_mass(labels, most):
    weights = 0.1 + np.random.default_rng(0).random(len(labels))
    kept, scaled = heaviest_of_labels(labels, weights, most)
    for label in {*labels}:
        own, left = weights[labels == label], labels[kept] == label
        assert sorted(weights[kept][left]) == sorted(own)[-most if label >= 0 else 0 :]
        assert np.isclose(scaled[left].sum(), own.sum())
        assert label < 0 or most_of_a_label(labels) >= len(own)


def test_too_many_heavy_weights_leave_the_heaviest():
    weights = np.array([0.5, 0.0, 0.9, 0.2, 0.7])
    assert heavy(weights, 0.1, 9).tolist() == [0, 2, 3, 4]
    assert heavy(weights, 0.1, 2).tolist() == [2, 4]
