"""Everyday files with no config, and the warnings when a run has failed."""

import re

import numpy as np
import pytest

import stonesoup_acphd as ac

from .. import evident, ordinary
from .test_learning import write
from .test_track import rows

PLAIN = """
detections: {{frame_rate: 1, check_bounds: false}}
tracker: !stonesoup_acphd.CPHDTracker
  predictor: !stonesoup_acphd.UnscentedAuxiliaryPredictor
    transition_model: !stonesoup.models.transition.linear.CombinedLinearGaussianTransitionModel
      - model_list:
          - &axis !stonesoup.models.transition.linear.ConstantVelocity [noise_diff_coeff: {motion}]
          - *axis
    birth: !stonesoup_acphd.UniformBirth
      rate: 0.1
      covar: [[0, 0, 0, 0], [0, {speed}, 0, 0], [0, 0, 0, 0], [0, 0, 0, {speed}]]
  updater: !stonesoup_acphd.GaussianMixturePMBUpdater
    measurement_model: !stonesoup.models.measurement.linear.LinearGaussian
      - ndim_state: 4
      - mapping: [0, 2]
      - noise_covar: [[{noise}, 0], [0, {noise}]]
    clutter: !stonesoup_acphd.UniformClutter {{rate: {false}, bounds: [[0, 800], [0, 800]]}}
"""


def warnings_of(errors):
    return [
        line for line in errors.splitlines() if "warning" in line and "frame_rate to" not in line
    ]


@pytest.mark.parametrize("scene", ordinary.SCENES)
def test_an_everyday_file_is_linked_with_no_config_and_no_warning(here, command, scene):
    table = scene(np.random.default_rng(5))
    ordinary.write(here / "points.csv", table)
    _, output, errors = command("track points.csv --out - --smooth")
    assert ordinary.idf1(table, rows(output)) >= 0.95
    assert warnings_of(errors) == []


def test_targets_that_brake_together_are_no_knocked_camera(here, command):
    table = ordinary.waiting(np.random.default_rng(0))
    ordinary.write(here / "points.csv", table)
    assert ordinary.idf1(table, rows(command("track points.csv --out - --smooth")[1])) >= 0.95


@pytest.mark.parametrize(
    ("scene", "pixel"), [(ordinary.waiting, 0.5), (ordinary.waiting, 2), (ordinary.creeping, 2)]
)
def test_whole_pixels_are_linked_as_well(here, command, scene, pixel):
    table = scene(np.random.default_rng(5))
    table[:, 1:3] = np.round(table[:, 1:3] / pixel)
    ordinary.write(here / "points.csv", table)
    _, output, errors = command("track points.csv --out - --smooth")
    assert ordinary.idf1(table, rows(output)) >= 0.95
    assert warnings_of(errors) == []


@pytest.mark.parametrize("as_boxes", [False, True])
def test_a_sliding_window_detectors_grids_are_no_sign_of_reports_or_of_no_noise(as_boxes):
    table = evident.loiterers(np.random.default_rng(1))
    if not as_boxes:
        centres = np.add(
            [table["left"], table["top"]], 0.5 * np.array([table["width"], table["height"]])
        )
        table = {"frame": table["frame"], "x": centres[0], "y": centres[1], "who": table["who"]}
    tracker = ac.fit_tracker(table)
    assert np.diag(tracker.updater.measurement_model.noise_covar).min() > 1
    assert evident.linked_idf1(ac.link_table(table, tracker)) > 0.95


@pytest.mark.parametrize("seed", range(2))
def test_a_real_crowd_that_sets_off_keeps_its_tracks_whatever_the_last_centimetre(shared, seed):
    frames, x, y, who = np.loadtxt(shared / "points/bottleneck.csv", delimiter=",", skiprows=1).T
    x, y = np.random.default_rng(seed).normal([x, y], 0.01)
    linked = ac.link_table({"frame": frames.astype(int), "x": x, "y": y})
    assert evident.linked_idf1(linked | {"who": who}) > 0.9


@pytest.mark.parametrize(
    "scene", [ordinary.hidden, ordinary.knocked, ordinary.every_fifth_frame, ordinary.raining]
)
def test_a_fitted_config_states_all_that_was_learned(here, command, scene):
    table = scene(np.random.default_rng(6))
    ordinary.write(here / "points.csv", table)
    output = command("track points.csv --out -")[1]
    assert ordinary.idf1(table, rows(output)) >= 0.9
    command("fit points.csv --out fitted.yaml")
    assert command("track points.csv --config fitted.yaml --out -") == (0, output, "")


def test_the_links_do_not_depend_on_units_origin_or_the_order_of_rows(here, command):
    table, links = ordinary.hidden(np.random.default_rng(7)), []
    other = (table * [0.004, 3e3, 3e3, 1] + [5e4, -4e8, 7e8, 0])[
        np.lexsort((-table[:, 1], table[:, 0]))
    ]
    for own in table, other:
        ordinary.write(here / "points.csv", own, "time")
        links.append(
            [(r["track_id"], r["target"]) for r in rows(command("track points.csv --out -")[1])]
        )
    assert links[0] == links[1]


def two_sensors(path, offset):
    """Write frames that sensors a and b see in turn, and return the number of targets."""
    table = ordinary.every_fifth_frame(np.random.default_rng(1)) / [5, 1, 1, 1]
    lines = [(f, "a", x, y, who) for f, x, y, who in table]
    noise = np.random.default_rng(2).normal(offset, 0.4, (len(table), 2))
    lines += [
        (f, "b", x + u, y + v, who) for (f, x, y, who), (u, v) in zip(table, noise, strict=True)
    ]
    write(path, "time,sensor,x,y,target", sorted(lines))


@pytest.mark.parametrize("offset", [(1.5, 0.0), (-12.0, 9.0)])
def test_an_offset_between_sensors_is_found_within_and_beyond_the_gate(here, command, offset):
    two_sensors(here / "two.csv", offset)
    command("fit two.csv --out fitted.yaml")
    found = re.search(r"offset: \[(\S+), (\S+)\]", (here / "fitted.yaml").read_text()).groups()
    assert [*map(float, found)] == pytest.approx(offset, abs=4 * 0.6 / np.sqrt(120))
    tracks = rows(command("track two.csv --config fitted.yaml --out -")[1])
    assert len({row["track_id"] for row in tracks}) == 4


def test_a_sensor_that_joins_late_gets_its_own_noise(here, command):
    rng, table = np.random.default_rng(3), []
    for k in range(1800):
        x, y = 2 * k - 900, 700
        table.append((k, "net", *rng.normal([x, y], 12), "", ""))
        if k >= 1740:
            table.append(
                (k, "radar", "", "", *rng.normal([np.arctan2(y, x), np.hypot(x, y)], [0.003, 3]))
            )
    write(here / "late.csv", "time,sensor,x,y,bearing,range", table)
    found = re.search(
        r"radar +noise of (\S+) degrees and (\S+) m", command("fit late.csv --out -")[2]
    )
    assert [*map(float, found.groups())] == pytest.approx([0.172, 3], rel=4 / np.sqrt(2 * 60))


def doubled(rng):
    table = ordinary.knocked(rng)
    table = table[table[:, 0] < 22]
    return np.vstack([table, table + rng.normal(0, [0, 0.5, 0.5, 0], table.shape)])


def with_fast_ones(rng):
    fast = ordinary.every_fifth_frame(rng) * [0.2, 4, 4, 1]
    return np.vstack([ordinary.knocked(rng)[: 6 * 22], fast])


@pytest.mark.parametrize("flags", ["", "--smooth"])
@pytest.mark.parametrize(
    ("scene", "values", "warning"),
    [
        (ordinary.knocked, {}, r"6 of 12 tracks end just where another begins.*common_step"),
        (
            ordinary.blinking,
            {"motion": 0.01, "noise": 0.1, "speed": 0.01},
            "tracks end just where.*visibilities",
        ),
        (doubled, {}, "travel together.*several detections"),
        (with_fast_ones, {"false": 4}, "on no track line up like targets.*faster"),
        (
            ordinary.raining,
            {"noise": 1, "speed": 4, "false": 1},
            r"from frame [78]\d to frame.*LearnedRateClutter",
        ),
    ],
)
def test_a_run_that_fails_says_how(here, command, scene, values, warning, flags):
    ordinary.write(here / "points.csv", scene(np.random.default_rng(0)))
    values = {"motion": 1e-4, "speed": 0.4, "noise": 0.25, "false": 0.1} | values
    (here / "plain.yaml").write_text(PLAIN.format(**values))
    errors = command(f"track points.csv --config plain.yaml --out - {flags}")[2]
    assert re.search(f"warning: .*{warning}.*stonesoup-acphd fit points.csv", errors), errors


def test_sensors_that_disagree_are_named_as_the_cause(here, command):
    two_sensors(here / "two.csv", (-12, 9))
    config = PLAIN.format(motion=1e-3, speed=9, noise=0.16, false=0.1) + "    prob_detect: 0.5\n"
    (here / "plain.yaml").write_text(config)
    errors = command("track two.csv --config plain.yaml --out -")[2]
    assert re.search("8 of 8 tracks travel beside one that another sensor feeds.*offset", errors)


@pytest.mark.parametrize("stray", [(30, "a", 1e7, -1e7), (30.5, "b", 31, 61)])
def test_one_stray_row_spoils_nothing(here, command, stray):
    rng = np.random.default_rng(0)
    table = [(k, "a", *rng.normal([k + x, 2 * k], 0.2)) for k in range(60) for x in (0, 40)]
    write(here / "stray.csv", "time,sensor,x,y", sorted([*table, stray]))
    _, output, errors = command("track stray.csv --out - --smooth")
    assert len({row["track_id"] for row in rows(output)}) == 2
    assert re.search(r"noise of 0\.[12]\d* and", errors)
