"""Where the learner lets ghosts end, on made-up tracks and on many scales of score."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import logit

from stonesoup_acphd._learning.ghosts import Ghosts, ghosts_among
from stonesoup_acphd._learning.recording import Recording
from stonesoup_acphd._learning.strengths import fitted_strength
from stonesoup_acphd._learning.tracks import Tracks

from ..helpers import at, scan

SCALES = {
    "probability": lambda scores: scores,
    "percent": lambda scores: 100 * scores,
    "upper half": lambda scores: 0.5 + scores / 2,
    "margin": lambda scores: 4 * scores - 0.5,
    "reversed": lambda scores: 1 - scores,
    "log odds": logit,
    "log probability": np.log,
}


def ghosts_of(groups, false, scale, seen_ends=1):
    """Return the share of ghosts in each group of tracks: (count, detections, low, high).

    A track flickers if its scores are below a half.
    """
    rng = np.random.default_rng(0)
    sizes = np.concatenate([[size] * count for count, size, _, _ in groups])
    seen = [rng.uniform(low, high, count * size) for count, size, low, high in groups]
    values = scale(np.concatenate([*seen, rng.uniform(*false, 200)]))
    names, every = np.arange(len(sizes)).repeat(sizes), np.arange(len(values))
    ends = np.broadcast_to(seen_ends, len(groups)).repeat([own[0] for own in groups])
    is_missed = (np.concatenate(seen) < 0.5) & (rng.random(len(names)) < 0.4)
    looks = np.cumsum(1 + is_missed) % 150
    recording = SimpleNamespace(table=SimpleNamespace(looks=np.append(looks, np.arange(200))))
    tracks = SimpleNamespace(
        recording=recording,
        rows=every[: len(names)],
        looks=looks,
        names=names,
        sizes=sizes,
        seen_ends=ends,
    )
    knots = np.quantile(values, [0.01, 0.5, 0.99])
    found = ghosts_among(tracks, values, every >= len(names), knots, may_flicker=True)
    is_ghost = np.zeros(len(sizes)) if found is None else found.is_ghost
    return [own.mean() for own in np.split(is_ghost, np.cumsum([own[0] for own in groups])[:-1])]


@pytest.mark.parametrize("name", SCALES)
def test_the_same_tracks_are_ghosts_on_any_scale(name):
    sure, fair, weak, junk = (
        (20, 80, 0.8, 0.95),
        (5, 40, 0.55, 0.7),
        (20, 8, 0.15, 0.3),
        (80, 5, 0.01, 0.05),
    )
    assert ghosts_of([sure, fair, weak, junk], (0.01, 0.05), SCALES[name]) == [0, 0, 1, 1]


@pytest.mark.parametrize(("life", "share"), [(8, 1), (60, 0)])
@pytest.mark.parametrize("scale", [lambda scores: -np.log(scores), lambda own: 30 + np.log(own)])
def test_on_a_bent_scale_tracks_that_flicker_are_ghosts_unless_they_last(scale, life, share):
    sure, weak, junk = (20, 80, 0.8, 0.95), (300 // life, life, 0.25, 0.4), (80, 5, 0.002, 0.01)
    assert ghosts_of([sure, weak, junk], (0.002, 0.01), scale) == [0, share, 1]


def test_brief_tracks_show_the_false_scores_where_the_few_on_no_track_do_not():
    rng, sizes = np.random.default_rng(0), [40] * 5 + [3] * 50 + [10] * 30
    names = np.arange(len(sizes)).repeat(sizes)
    frames = np.concatenate([rng.integers(41 - size) + np.arange(size) for size in sizes])
    frames = np.append(frames, np.arange(20))
    scores = rng.normal(np.append(np.where(names < 5, 5.0, 1.0), np.ones(20)), 0.5)
    run = [(at(k), scan(at(k), *rng.random(((frames == k).sum(), 2)))) for k in range(40)]
    order = frames.argsort(kind="stable")
    rows = order.argsort()[: len(names)]
    tracks = Tracks(Recording([run], None), names, rows, np.zeros((4, len(rows))))
    fit = fitted_strength("score", None, scores[order], tracks, tracks.is_free, may_flicker=False)
    logs = np.bincount(names, fit.feature.log_ratios(scores[: len(names)]))
    assert (logs < logit(fit.feature.ghosts)).tolist() == [size < 40 for size in sizes]


@pytest.mark.parametrize("name", ["probability", "percent"])
def test_a_file_of_confident_detections_alone_has_no_ghosts(name):
    sure, brief = (20, 80, 0.85, 0.95), (10, 10, 0.65, 0.75)
    assert ghosts_of([sure, brief], (0.6, 0.7), SCALES[name]) == [0, 0]


@pytest.mark.parametrize(("seen_ends", "share"), [([0.1, 0.6], 1), ([0, 0.25], 0), ([1, 1], 0)])
def test_weak_tracks_are_ghosts_if_they_end_where_strong_ones_outlast_the_windows(seen_ends, share):
    sure, weak = (40, 30, 0.8, 0.95), (80, 20, 0.01, 0.2)
    assert ghosts_of([sure, weak], (0.01, 0.05), SCALES["probability"], seen_ends) == [0, share]


def test_a_few_ghosts_that_never_end_do_not_make_all_pass_for_targets():
    sure, brief, fixed = (20, 30, 0.8, 0.95), (70, 8, 0.01, 0.2), (5, 300, 0.01, 0.2)
    assert ghosts_of([sure, brief, fixed], (0.01, 0.05), SCALES["probability"]) == [0, 1, 1]


def test_an_end_is_seen_unless_it_is_at_the_edge_of_its_own_run():
    runs = [
        [(at(k), scan(at(k), [0, 0], [9, 9])) for k in range(first, first + 20)]
        for first in (0, 50)
    ]
    spans = [range(20), range(1, 10), range(25, 33), range(34, 39)]
    rows = np.concatenate([2 * np.array(own) + name % 2 for name, own in enumerate(spans)])
    names = np.arange(4).repeat([*map(len, spans)])
    tracks = Tracks(Recording(runs, None), names, rows, np.zeros((4, len(rows))))
    assert tracks.seen_ends.tolist() == [0, 0.5, 1, 0.5]


@pytest.mark.parametrize(("window", "longest"), [(60, 120), (20, None)])
def test_a_ghosts_life_is_bounded_only_if_the_windows_are_long_enough_to_show_it(window, longest):
    recording = Recording([[(at(k), scan(at(k), [0, 0])) for k in range(window)]], None)
    tracks = Tracks(recording, np.arange(20) // 10, np.arange(20), np.zeros((4, 20)))
    assert Ghosts(np.ones(2, dtype=bool), 1.0, np.zeros(2), 10.0).longest(tracks) == longest


@pytest.mark.parametrize(("every", "share"), [(2, 1), (1, 0)], ids=["reflections", "passers"])
def test_brief_small_clouds_beside_a_lasting_one_are_ghosts_only_if_they_flicker(every, share):
    rng, spans = np.random.default_rng(0), [range(k, k + 16, every) for k in range(20, 280, 40)]
    frames = np.concatenate([range(300), *spans, range(300)])
    names = np.arange(len(spans) + 1).repeat([300, *map(len, spans)])
    counts = 1.0 + rng.poisson(np.append(np.where(names, 12, 40), np.full(300, 0.3)))
    run = [(at(k), scan(at(k), *rng.random(((frames == k).sum(), 2)))) for k in range(300)]
    order = frames.argsort(kind="stable")
    rows = order.argsort()[: len(names)]
    tracks = Tracks(Recording([run], None), names, rows, np.zeros((4, len(rows))))
    found = ghosts_among(tracks, counts[order], tracks.is_free, np.array([1.0, 12, 60]), True)
    assert (found.is_ghost.tolist() if found else [0] * 8) == [0] + [share] * 7
