"""Evidence and boxes with no config, and in files."""

import csv
import logging
from functools import cache

import numpy as np
import pandas as pd
import pytest
from stonesoup.types.detection import Detection

import stonesoup_acphd as ac

from ..evident import echoes, granules, haunted, linked_idf1, walkers
from ..helpers import at

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def made(scene, seed=1):
    return scene(np.random.default_rng(seed))


@cache
def linked_as_made(scene):
    return ac.link_table(made(scene))


def used(tracker):
    return {getattr(feature, "column", "box"): feature for feature in tracker.updater.evidence}


@pytest.mark.parametrize("scene", [echoes, granules, haunted, walkers])
def test_a_scene_is_linked_with_no_config_and_no_warning(scene):
    assert linked_idf1(linked_as_made(scene)) > 0.9


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_few_targets_are_found_in_heavy_clutter_with_no_evidence():
    assert linked_idf1(ac.link_table(echoes(np.random.default_rng(2), 110), ignore=["snr"])) > 0.7


def test_a_reversed_score_on_another_scale_serves_as_well():
    table = made(haunted)
    assert (
        linked_idf1(ac.link_table(table | {"score": -np.exp(np.array(table["score"]) / 20)})) > 0.9
    )


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_sensor_has_its_own_scale_of_score_though_both_see_the_false_alarms():
    one = pd.DataFrame(made(haunted)).assign(sensor="a")
    shifts = np.random.default_rng(0).normal(0, 0.1, len(one))
    table = pd.concat([one, one.assign(sensor="b", x=one.x + shifts, score=one.score / 100 - 5)])
    assert linked_idf1(ac.link_table(table.to_dict("list"))) > 0.9


def test_columns_that_tell_nothing_are_not_used_and_change_nothing(caplog):
    table, rng = made(haunted), np.random.default_rng(0)
    frames = np.array(table["frame"])
    idle = {
        "quality": rng.random(len(frames)),
        "intensity": np.ones(len(frames)),
        "area": rng.lognormal(0, 1, len(frames)),
        "mass": 2 + np.sin(frames / 20),
        "class": rng.integers(0, 3000, len(frames)),
        "size": [""] * len(frames),
    }
    with caplog.at_level(logging.INFO, "stonesoup_acphd"):
        linked = ac.link_table(table | idle)
    assert [*linked["track_id"]] == [*linked_as_made(haunted)["track_id"]]
    (line,) = (line for line in caplog.text.splitlines() if "not used" in line)
    assert all(repr(title) in line for title in idle)


def test_clutter_alone_gives_no_tracks_whatever_its_scores():
    table = pd.DataFrame(made(echoes)).query("who < 0")
    with pytest.warns(UserWarning, match="no track was found"):
        assert ac.track_table(table).empty


def test_faint_targets_that_last_are_no_ghosts():
    table = pd.DataFrame(made(haunted))
    table = table[(table.who >= 0) | (table.index >= len(table) - 189)]
    table.loc[table.who.between(0, 4), "score"] = np.random.default_rng(0).normal(
        20, 9, table.who.between(0, 4).sum()
    )
    assert linked_idf1(ac.link_table(table.to_dict("list"))) > 0.95


@pytest.mark.parametrize(("level", "is_real"), [(65, True), (19, False)])
def test_among_ghosts_a_still_thing_is_a_target_if_its_scores_are_a_targets(level, is_real):
    rng = np.random.default_rng(0)
    frames, things = np.indices((160, 3)).reshape(2, -1)
    x, y = rng.normal(rng.uniform(0, 80, (2, 3))[:, things], 0.1)
    still = {"frame": frames, "x": x, "y": y, "score": rng.normal(level, 9, len(x))}
    still["who"] = 10 + things if is_real else -1
    table = pd.concat(map(pd.DataFrame, (made(haunted), still))).sort_values("frame")
    assert linked_idf1(ac.link_table(table.to_dict("list"))) > 0.95


def test_the_noise_and_the_errors_of_traits_are_learned_and_reported():
    table = pd.DataFrame(made(granules))
    tracker = ac.fit_tracker(table)
    assert used(tracker)["radius"].noise == pytest.approx(0.05, rel=0.25)
    assert used(tracker)["kind"].error == pytest.approx(0.15, abs=0.05)
    rows = ac.track_table(table, tracker, smooth=True).query("detected == 1")
    assert (rows.kind_estimate == ["ABCD"[int(who) % 4] for who in rows.who]).mean() > 0.99
    assert rows.kind_probability.median() > 0.99
    radii = table.groupby("who").radius.mean()[rows.who].to_numpy()
    assert np.median(np.abs(rows.radius_estimate / radii - 1)) < 0.02


def test_other_titles_only_ride_along_unless_they_are_named():
    table = pd.DataFrame(made(granules)).rename(columns={"radius": "MAX_GIRTH", "kind": "Sort"})
    table.loc[::7, ["MAX_GIRTH", "Sort"]] = None
    assert not used(ac.fit_tracker(table))
    found = used(ac.fit_tracker(table, trait=["max girth", "sort"]))
    assert {title: type(feature) for title, feature in found.items()} == {
        "MAX_GIRTH": ac.NumericTrait,
        "Sort": ac.ClassTrait,
    }


def test_scans_from_python_are_learned_from_with_their_metadata():
    scans = [
        {
            Detection([r.x, r.y], at(k), metadata={"radius": r.radius, "kind": r.kind})
            for r in rows.itertuples()
        }
        for k, rows in pd.DataFrame(made(granules)).groupby("frame")
    ]
    assert [*used(ac.fit_tracker(scans, ignore=["kind"]))] == ["radius"]


@pytest.fixture
def saved(here):
    def save(table, name="in.csv", **options):
        pd.DataFrame(table).to_csv(here / name, index=False, **options)

    return save


def test_fit_and_then_track_equals_track_and_resumes(saved, command, here):
    table = pd.DataFrame(made(granules))
    saved(table)
    _, alone, said = command("track in.csv --out -")
    assert "'radius', a number with a noise of" in said
    assert command("fit in.csv --out fitted.yaml")[0] == 0
    assert command("track in.csv --config fitted.yaml --out -")[1] == alone

    line = "track part.csv --config fitted.yaml --out - --checkpoint saved --resume"
    saved(table[table.frame < 20], "part.csv")
    assert command(line)[0] == 0
    saved(table, "part.csv")
    assert command(line)[1] == alone

    header = command("track in.csv --config fitted.yaml --out - --ignore kind")[1].splitlines()[0]
    assert header.endswith("who,radius_estimate,frame")
    saved(table.rename(columns=str.upper))
    shouted = command("track in.csv --config fitted.yaml --out -")[1]
    assert shouted.splitlines()[1:] == alone.splitlines()[1:]
    saved(table.drop(columns="radius"))
    status, _, said = command("track in.csv --config fitted.yaml --out -")
    assert (status, "no further column 'radius'" in said) == (2, True)


def test_ships_are_told_apart_by_their_names(saved, command):
    rng, rows = np.random.default_rng(0), []
    for who in range(6):  # moored in pairs, closer than their noise
        for time in np.cumsum(rng.uniform(5, 15, 40)):
            x, y = rng.normal([500 * (who // 2) + who % 2, 0], 3)
            rows.append({"time": time, "x": x, "y": y, "MMSI": 257000 + who, "who": who})
    saved(rows)
    assert "add --identity MMSI" in command("link in.csv --out -")[2]
    _, text, said = command("link in.csv --out - --identity mmsi")
    linked = [*csv.DictReader(text.splitlines())]
    assert (
        linked_idf1({key: [row[key] or None for row in linked] for key in ("who", "track_id")})
        > 0.98
    )
    assert "identity      'MMSI'" in said


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (
            "--strength scor",
            "no further column 'scor', which strength (--strength) names; did you mean 'score'",
        ),
        ("--trait x", "no further column 'x'"),
        ("--identity name", "no further column 'name'"),
        ("--ignore name", "no column 'name', which ignore (--ignore) names"),
        ("--trait score --strength score", "two purposes"),
        ("--format mot", "--format mot needs frames and boxes"),
    ],
)
def test_a_flag_that_does_not_fit_the_file_is_a_clear_error(saved, command, here, flags, message):
    saved(made(haunted))
    status, _, said = command(f"track in.csv --out out.csv {flags}")
    assert (status, message in said, (here / "out.csv").exists()) == (2, True, False)


def test_a_config_does_not_pass_over_evidence_that_it_lacks(track):
    status, _, said = track(more="--identity name")
    assert (status, "give the config and the same flag to `fit`" in said) == (2, True)


@pytest.fixture(scope="module")
def boxes():
    table = pd.DataFrame(made(walkers)).sort_values("frame").round(2)
    return table, ac.fit_tracker(table)


def test_a_billionth_of_each_position_changes_no_link(boxes):
    table, tracker = boxes
    nudges = np.random.default_rng(0).normal(1, 1e-9, (len(table), 2))
    nudged = table.assign(**table[["left", "top"]] * nudges)
    assert [*ac.link_table(nudged).track_id] == [*ac.link_table(table, tracker).track_id]


def test_tracked_boxes_are_nearer_the_truth_at_every_size(boxes):
    table, tracker = boxes
    rows = ac.track_table(table, tracker, smooth=True)
    assert rows.track_id.nunique() == 8
    assert len(rows) == pytest.approx(8 * 80, abs=20)  # so the hidden ones are there too
    assert rows.x.to_numpy() == pytest.approx(rows.left + rows.width / 2, abs=0.01)
    fed = rows[rows.detected == 1]
    heights = np.geomspace(40, 400, 8)[fed.who.astype(int)]
    assert np.abs(fed.height / heights - 1).mean() < 0.012  # a detection's is 0.024
    assert np.abs((fed.top - 300) / heights).mean() < 0.01  # likewise 0.017


@pytest.mark.parametrize(("pace", "is_spared"), [(0.2, True), (2, False)])
def test_work_is_spared_only_where_boxes_move_by_less_than_their_noise(pace, is_spared):
    table = pd.DataFrame(made(walkers)).query("who >= 0").drop(columns="score")
    steps = table.groupby("who").left.transform(lambda own: own.iloc[-1] - own.iloc[0]) / 79
    table["left"] += (pace - 1) * steps * table.frame
    tracker = ac.fit_tracker(table)
    assert tracker.predictor.mix_modes == is_spared
    assert (tracker.updater.ghost_threshold > 0) == is_spared


def test_two_corners_give_the_same_tracks_as_a_corner_and_a_size(boxes):
    table, tracker = boxes
    corners = table[["frame", "score"]].assign(
        x1=table.left, y1=table.top, x2=table.left + table.width, y2=table.top + table.height
    )
    ours, others = (
        ac.track_table(own, tracker)[["left", "top", "width", "height"]] for own in (table, corners)
    )
    assert others.to_numpy() == pytest.approx(ours.to_numpy(), abs=0.01)


@pytest.mark.parametrize("more", [0, 3])
def test_motchallenges_detections_go_in_and_its_results_come_out(boxes, saved, command, more):
    table = boxes[0].drop(columns="who").assign(**dict.fromkeys("abc"[:more], -1))
    table.insert(1, "id", -1)
    saved(table, "det.txt", header=False)
    status, text, _ = command("track det.txt --format mot --smooth --out -")
    results = np.loadtxt(text.splitlines(), delimiter=",")
    assert (status, results.shape[1], {*results[:, 1]}) == (0, 10, {*range(1, 9)})
    assert (results[0, 0], results[-1, 0]) == (1, 80)
    assert np.sort(results[results[:, 0] == 5, 5]) == pytest.approx(
        np.geomspace(40, 400, 8), rel=0.05
    )


def test_a_box_of_negative_size_is_named_by_its_line(boxes, saved, command):
    table = boxes[0].reset_index(drop=True)
    table.loc[10, "height"] = -3
    saved(table)
    status, _, said = command("link in.csv --out out.csv")
    assert (status, "12: the box has a negative size" in said) == (2, True)


def test_beside_x_and_y_a_box_only_rides_along(boxes):
    table = boxes[0].assign(x=boxes[0].left, y=boxes[0].top)
    assert "box" not in used(ac.fit_tracker(table))
