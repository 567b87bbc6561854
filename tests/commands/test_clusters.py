"""Files whose targets give many points, with no config."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

import stonesoup_acphd as ac
from stonesoup_acphd._evaluation.frames import Frame
from stonesoup_acphd._evaluation.plots import outlines_of
from stonesoup_acphd._learning.extent import chosen_extent
from stonesoup_acphd._learning.recording import Recording

from .. import clustered
from ..evident import linked_idf1, walkers
from ..helpers import START, at, scan

TITLES = ["points", "point_rate", "extent_xx", "extent_xy", "extent_yy"]


def made(scene, frames=np.inf, **settings):
    table = scene(np.random.default_rng(0), **settings)
    return {
        title: np.array(cells)[np.array(table["frame"]) < frames] for title, cells in table.items()
    }


def write(path, table):
    with open(path, "w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows([table, *zip(*table.values(), strict=True)])


def rows_of(text):
    return [*csv.DictReader(text.splitlines())]


def extents_of(tracker):
    return [own for own in tracker.updater.evidence if isinstance(own, ac.Extent)]


def extent_in(table):
    """Return the extent that the learner chooses before it fits anything else."""
    points, frames = np.column_stack([table["x"], table["y"]]), table["frame"]
    scans = [(at(k), ac.Scan(scan(at(k), *points[frames == k]))) for k in range(max(frames) + 1)]
    return chosen_extent(Recording([scans], None), None).extent


@pytest.mark.parametrize("scene", clustered.SCENES)
def test_every_point_of_a_target_gets_its_id(scene):
    assert linked_idf1(ac.link_table(made(scene))) > 0.95


@pytest.mark.parametrize(
    "table", [made(clustered.flock), made(clustered.flock, 20, count=100), made(clustered.couples)]
)
def test_point_targets_that_keep_together_give_no_extent(table):
    assert not extents_of(ac.fit_tracker(table))


@pytest.mark.parametrize(("start", "width"), [(30, 60), (30, 10), (54, 10)])
def test_rain_that_sets_in_is_no_target(start, width):
    rng, table = np.random.default_rng(0), made(clustered.couples)
    rain = clustered.table_of(
        clustered.strays(rng, 80 * (k >= start), 0, [width, width]) for k in range(60)
    )
    assert extent_in({title: np.append(table[title], rain[title]) for title in table}) is None


def test_a_crowd_of_clouds_needs_no_settings_either():
    assert (
        linked_idf1(ac.link_table(made(clustered.depot, targets=4, points=500, frames=15))) > 0.99
    )


def test_a_target_keeps_its_id_over_a_pause_unlike_any_that_was_learned_from():
    table = made(clustered.abreast)
    tracker = ac.fit_tracker({title: cells[table["frame"] < 40] for title, cells in table.items()})
    is_seen = (table["who"] != 2) | (table["frame"] < 50) | (table["frame"] > 60)
    paused = {title: cells[is_seen] for title, cells in table.items()}
    assert linked_idf1(ac.link_table(paused, config=tracker)) > 0.98


def test_the_spread_is_found_in_any_units_and_at_any_origin():
    table = made(clustered.abreast, 30)
    far = table | {axis: 1e3 * table[axis] + 5e7 for axis in "xy"}
    (near,), (other,) = (extents_of(ac.fit_tracker(own)) for own in (table, far))
    # There are 1000 points; two digits and the parting of neighbours take as much again.
    assert near.spread == pytest.approx(0.12, rel=6 / 2000**0.5)
    assert other.spread == pytest.approx(1e3 * near.spread)


@pytest.mark.parametrize("seed", range(3))
def test_clouds_that_fill_a_radars_bins_are_no_lattice_of_targets(seed):
    table = clustered.binned(np.random.default_rng(seed))
    assert extents_of(ac.fit_tracker(table))[0].spread == pytest.approx(0.12, rel=0.5)


@pytest.mark.parametrize("scene", clustered.OF_POINTS)
def test_point_targets_that_keep_together_stay_apart_in_whole_pixels(scene):
    table = made(scene)
    table |= {axis: np.round(5 * table[axis]) for axis in "xy"}
    assert not extents_of(ac.fit_tracker(table))


@pytest.mark.parametrize("seed", range(3))
def test_a_cloud_that_goes_only_a_short_way_is_a_target(seed):
    assert linked_idf1(ac.link_table(clustered.stepping(np.random.default_rng(seed)))) > 0.95


def doubled(jitter):
    """Return boxes of which a fifth come again, with a lower score."""
    table, rng = made(walkers), np.random.default_rng(1)
    again = np.flatnonzero((table["who"] >= 0) & (rng.random(len(table["who"])) < 0.2))
    seconds = {title: cells[again] for title, cells in table.items()}
    for title, side in ("left", "width"), ("top", "height"):
        seconds[title] = rng.normal(seconds[title], jitter * seconds[side])
        seconds[side] = seconds[side] * rng.lognormal(0, jitter, len(again))
    seconds["score"] = 0.9 * seconds["score"]
    order = np.append(table["frame"], seconds["frame"]).argsort(kind="stable")
    return {title: np.append(table[title], seconds[title])[order] for title in table}


@pytest.mark.parametrize("jitter", [0, 0.02, 0.05])
def test_a_box_of_any_size_that_comes_twice_is_linked_twice(jitter):
    assert linked_idf1(ac.link_table(doubled(jitter))) > 0.97


@pytest.mark.parametrize(("table", "extent"), [(made(walkers), None), (doubled(0.02), 0)])
def test_each_box_stands_by_itself_if_none_comes_twice_or_the_user_says_so(table, extent):
    assert ac.fit_tracker(table, extent=extent).updater.evidence[0].overlap is None


def test_doubles_go_into_a_config_and_a_checkpoint(here, command):
    table = doubled(0.03)
    write(here / "in.csv", table)
    write(here / "head.csv", {title: own[table["frame"] < 40] for title, own in table.items()})
    _, alone, said = command("track in.csv --out -")
    assert re.search(r"doubles +boxes that overlap by \d+%", said)
    assert command("fit in.csv --out fitted.yaml")[0] == 0
    smoothed = command("track in.csv --config fitted.yaml --out - --smooth")[1]
    assert smoothed == command("track in.csv --out - --smooth")[1]

    for flags, whole in ("--checkpoint a", alone), ("--checkpoint b --smooth", smoothed):
        assert len({row["track_id"] for row in rows_of(whole)}) == 8
        assert command(f"track head.csv --config fitted.yaml --out - --resume {flags}")[0] == 0
        assert command(f"track in.csv --config fitted.yaml --out - --resume {flags}")[1] == whole


def test_one_of_two_sensors_is_found_to_give_clusters():
    lidar, again = made(clustered.abreast, 25), made(clustered.abreast, 25, rate=40)
    keys, index = np.unique([again["frame"], again["who"]], axis=1, return_inverse=True)
    means = {
        axis: np.bincount(index.ravel(), again[axis]) / np.bincount(index.ravel()) for axis in "xy"
    }
    camera = {"frame": keys[0], "who": keys[1], **means}
    table = {title: np.append(lidar[title], camera[title]) for title in lidar}
    table["sensor"] = ["lidar"] * len(lidar["x"]) + ["camera"] * len(camera["x"])
    assert [own.sensors for own in extents_of(ac.fit_tracker(table))] == [["lidar"]]


def test_clumps_of_clutter_give_no_tracks():
    rng = np.random.default_rng(0)
    table = clustered.table_of(
        clustered.clouds(rng, rng.uniform(0, 10, (4, 2)), 0.15, rng.poisson(5, 4))
        for _ in range(50)
    )
    with pytest.warns(UserWarning, match="no track was found"):
        assert {*ac.link_table(table)["track_id"]} == {None}


def test_track_writes_each_target_once_a_scan_as_its_fitted_config_does(here, command):
    table = made(clustered.abreast, 30)
    write("people.csv", table)
    status, out, said = command("track people.csv --smooth --out - --plot people.png")
    assert (status, "warning" in said) == (0, False)
    assert re.search(r"clusters +a target gives about 1\d points, with a spread of 0.1", said)
    rows = rows_of(out)
    assert len({(row["frame"], row["track_id"]) for row in rows}) == len(rows) == 3 * 30
    assert [*rows[0]][-6:] == [*TITLES, "frame"]

    command("fit people.csv --out people.yaml")
    assert command("track people.csv --smooth --config people.yaml --out -")[1] == out
    linked = rows_of(command("link people.csv --config people.yaml --out - --plot people.html")[1])
    assert sum(int(row["points"]) for row in rows) == sum(bool(row["track_id"]) for row in linked)
    assert '"name":"extents"' in Path("people.html").read_text("utf-8")

    write("head.csv", made(clustered.abreast, 20))
    flags = "--config people.yaml --smooth --checkpoint run.npz --resume --out -"
    command(f"track head.csv {flags}")
    assert command(f"track people.csv {flags}")[1] == out


@pytest.mark.parametrize("scene", [clustered.abreast, clustered.couples])
def test_a_files_own_columns_on_clusters_are_carried_along(scene):
    table = made(scene, 20)
    titles = ["cluster_points", "cluster_count", *TITLES]
    fuller = table | {title: np.full(len(table["x"]), 77) for title in titles}
    cases = [(own, ac.fit_tracker(own)) for own in (table, fuller)]
    plain, found = (ac.track_table(*own) for own in cases)
    assert all([*found[title]] == [*cells] for title, cells in plain.items() if title != "who")
    assert sum(77 in [*cells] for cells in found.values()) == len(titles)
    plain, found = (ac.link_table(*own) for own in cases)
    assert [*found["track_id"]] == [*plain["track_id"]]


def test_a_flag_overrules_the_learner(here, command):
    write("couples.csv", made(clustered.couples, 30))
    ids = {
        row["track_id"]
        for row in rows_of(command("track couples.csv --extent 0.4 --smooth --out -")[1])
    }
    assert len(ids) == 4
    write("doubles.csv", made(clustered.doubles, 20))
    assert "Extent" in command("fit doubles.csv --out -")[1]
    assert "Extent" not in command("fit doubles.csv --extent 0 --out -")[1]


def test_targets_that_stand_need_the_flags():
    rng, places = np.random.default_rng(0), [[0, 2], [3, 5], [1, 4]]
    table = clustered.table_of(clustered.clouds(rng, places, 0.1, [8] * 3) for _ in range(20))
    assert linked_idf1(ac.link_table(table, extent=0.1, still_things="targets")) > 0.99


def test_a_tracker_to_start_from_gets_an_extent_by_the_flag_and_keeps_it():
    table = made(clustered.abreast, 20)
    table["time"] = 1.0 * table.pop("frame")
    plain = ac.fit_tracker(made(clustered.couples, 20))
    first = ac.fit_tracker(table, plain, extent=0.12)
    assert [own.spread for own in extents_of(ac.fit_tracker(table, first))] == [0.12]
    with pytest.raises(ValueError, match="has an Extent already"):
        ac.fit_tracker(table, first, extent=0)


def test_a_learned_tracker_finds_clusters_among_stone_soups_detections():
    table = made(clustered.abreast, 20)
    points = np.column_stack([table["x"], table["y"]])
    scans = [(at(k), scan(at(k), *points[table["frame"] == k])) for k in range(20)]
    *_, (_, tracks) = ac.LearnedTracker(scans)
    assert len(tracks) == 3
    assert [*ac.to_table(tracks)][-5:] == TITLES


def test_the_flag_is_refused_beside_a_configs_tracker(track):
    status, _, said = track(more="--extent 2")
    assert (status, "are for learning" in said) == (2, True)


@pytest.mark.parametrize("extent", [-1, float("inf"), "wide"])
def test_a_bad_extent_is_refused(extent):
    with pytest.raises(ValueError, match="extent must be"):
        ac.link_table(made(clustered.doubles), extent=extent)


def test_an_outline_is_two_deviations_from_its_track():
    place, covar = np.array([5.0, 7]), np.array([[4, 1], [1, 2]])
    ((outline,),) = outlines_of({START: {"1": [4, 1, 2]}}, [Frame(START, {"1": place})]).values()
    offsets = outline - place
    assert (offsets @ np.linalg.inv(covar) * offsets).sum(axis=1) == pytest.approx(4)
