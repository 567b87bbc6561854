"""The sample of a long input that is learned from."""

import numpy as np

from stonesoup_acphd._learning.windows import sampled


def test_a_short_input_is_kept_whole():
    scans = [(k, 9) for k in range(5000)]
    assert sampled(scans, lambda size: (size, ["a"])) == [scans]


def test_a_long_input_gives_a_bounded_sample_from_end_to_end_with_every_sensor():
    scans = ((k, "rare" if 61_234 <= k < 61_240 else "usual") for k in range(100_000))
    runs = sampled(scans, lambda name: (49, [name]))
    times = np.array([time for run in runs for time, _ in run])
    assert 50 * len(times) < 150_000
    assert {0, 61_234, 99_999} <= {*times}
    assert np.diff(times).max() < 25_000
    assert all(np.ptp([time for time, _ in run]) == len(run) - 1 for run in runs)
