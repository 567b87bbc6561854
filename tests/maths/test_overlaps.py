"""Boxes that overlap, and when those are doubles."""

from itertools import combinations

import numpy as np
import pytest

from stonesoup_acphd._maths.overlaps import (
    LEAST_OVERLAP,
    doubles_from,
    overlapping,
    strongest_of,
)


def crowd(rng, count):
    """Return the centres and the sizes of boxes that are placed with no regard to one another."""
    return rng.uniform(0, 10 * count**0.5, (2, count)), rng.lognormal(3, 0.3, (2, count))


@pytest.mark.parametrize("seed", range(5))
def test_overlaps_are_those_of_the_sets_of_pixels(seed):
    rng = np.random.default_rng(seed)
    corners, sizes = rng.integers(0, 8, (2, 50)), rng.integers(0, 14, (2, 50))
    pixels = [
        {(left + x, top + y) for x in range(width) for y in range(height)}
        for left, top, width, height in np.vstack([corners, sizes]).T
    ]
    shares = {
        (a, b): len(pixels[a] & pixels[b]) / (len(pixels[a] | pixels[b]) or 1)
        for a, b in combinations(range(50), 2)
    }
    one, other, overlaps = overlapping(corners + sizes / 2, 1.0 * sizes)
    found = dict(zip(zip(one, other, strict=True), overlaps, strict=True))
    assert found == pytest.approx({k: own for k, own in shares.items() if own >= LEAST_OVERLAP})


def test_a_heap_of_boxes_is_refused_before_its_pairs_fill_the_memory():
    with pytest.raises(ValueError, match="pairs of boxes that lie on one another"):
        overlapping(np.zeros((2, 50_000)), np.ones((2, 50_000)))


def test_each_box_goes_with_the_strongest_that_it_leads_up_to():
    one, other, strengths = np.array([0, 1, 4]), np.array([1, 2, 5]), np.array([1.0, 2, 3, 0, 5, 5])
    assert strongest_of(one, other, strengths).tolist() == [2, 2, 2, 3, 5, 5]


@pytest.mark.parametrize("count", [1, 30, 300, 3000])
def test_a_crowd_has_no_doubles(count):
    assert doubles_from(overlapping(*crowd(np.random.default_rng(0), count))[2]) is None


@pytest.mark.parametrize("jitter", [0, 0.01, 0.03])
def test_doubles_are_parted_from_neighbours(jitter):
    rng = np.random.default_rng(0)
    centres, sizes = crowd(rng, 1000)
    again = rng.normal(centres, jitter * sizes)[:, :300], sizes[:, :300]
    one, other, overlaps = overlapping(*map(np.hstack, zip((centres, sizes), again, strict=True)))
    is_taken, is_double = overlaps >= doubles_from(overlaps), other - one == 1000
    assert is_taken[is_double].mean() > 0.95
    assert is_double[is_taken].mean() > 0.8
