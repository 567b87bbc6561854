"""Clutter in patches that come and go, as from rain or multipath."""

import numpy as np
import pytest
from stonesoup.serialise import YAML

import stonesoup_acphd as ac
from stonesoup_acphd._cli.main import main
from stonesoup_acphd._learning.density import fitted_map, recent_densities

SIDE, SCANS = 2000.0, 300


def branching(rng, recurrence, width=30.0, memory=2.0):
    """Two false alarms a scan fall anywhere, and each false alarm has children near it later."""
    scans = np.arange(SCANS).repeat(rng.poisson(2, SCANS))
    generations = [(scans, rng.uniform(0, SIDE, (2, len(scans))))]
    while len(scans):
        counts = rng.poisson(recurrence, len(scans))
        scans = scans.repeat(counts) + rng.geometric(1 / memory, counts.sum())
        generations.append((scans, rng.normal(generations[-1][1].repeat(counts, 1), width)))
    scans, places = (np.concatenate(own, -1) for own in zip(*generations, strict=True))
    return scans[scans < SCANS], places.compress(scans < SCANS, 1)


def mapped(scans, places):
    recent = recent_densities(places, scans, len(scans) / SCANS, [10.0, 30.0, 90.0])
    return fitted_map(places, scans, np.full(len(scans), SIDE**-2), SIDE, 0.0, recent)


@pytest.mark.parametrize(("recurrence", "memory"), [(0.3, 2.0), (0.6, 6.0)])
def test_the_values_of_a_branching_process_are_recovered(recurrence, memory):
    found = mapped(*branching(np.random.default_rng(0), recurrence, memory=memory))
    assert found.patches[:2] == (30, memory)
    assert found.patches.recurrence == pytest.approx(recurrence, abs=0.07)


@pytest.mark.parametrize("seed", range(3))
def test_even_clutter_has_no_patches(seed):
    assert mapped(*branching(np.random.default_rng(seed), 0)) is None


def test_showers_on_a_radar_give_no_tracks_and_the_targets_keep_theirs_over_a_checkpoint(
    tmp_path, capfd
):
    rng, rows = np.random.default_rng(0), []
    showers = rng.uniform(-800, 800, (8, 2))
    starts, steps = np.array([[-600, 200], [300, -700]]), np.array([[9, 2], [-2, 10]])
    for scan in range(80):
        rain = rng.normal(showers[scan // 10], 35, (rng.poisson(6), 2))
        targets = rng.normal(starts + scan * steps, 2)
        points = np.vstack([targets, rain, rng.uniform(-900, 900, (rng.poisson(1), 2))])
        rows += [(scan, np.arctan2(y, x), np.hypot(x, y)) for x, y in points]
    table = dict(zip(["time", "bearing", "range"], np.transpose(rows), strict=True))
    tracker = ac.fit_tracker(table)
    assert isinstance(tracker.updater.clutter, ac.ClutterMap)
    lengths = np.sort(np.unique(ac.track_table(table, tracker)["track_id"], return_counts=True)[1])
    assert lengths[-2] >= 76
    assert lengths[:-2].sum() <= 8

    config, rows_in, saved = (tmp_path / name for name in ("t.yaml", "in.csv", "saved"))
    tracker.detector = None
    YAML().dump(tracker, config)

    def tracks(count, *flags):
        np.savetxt(rows_in, rows[:count], delimiter=",", header=",".join(table), comments="")
        line = ["track", rows_in, "--config", config, "--out", "-", "--no-check-bounds", *flags]
        assert main([*map(str, line)]) == 0
        return capfd.readouterr().out

    tracks(sum(row[0] < 35 for row in rows), "--checkpoint", saved)
    assert tracks(None, "--checkpoint", saved, "--resume") == tracks(None)
