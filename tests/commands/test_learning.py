"""`track` with no config, `fit`, and the check of a config against its data."""

import re
import subprocess
import sys
from collections import Counter
from datetime import datetime

import numpy as np
import pytest
from stonesoup.serialise import YAML

import stonesoup_acphd as ac

from .. import scenes
from .test_track import edit, rows, score


def write(path, header, table):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in table), ""]))


def lengths(output):
    return sorted(Counter(row["track_id"] for row in rows(output)).values())


def test_track_with_no_config_is_fit_and_then_track(here, command, track):
    status, output, errors = command("track detections.csv --out - --truth truth.csv")
    assert (status, "warning" in errors, score(errors, "coverage") > 0.85) == (0, False, True)
    assert "--still-things targets" in errors
    assert command("fit detections.csv --out fitted.yaml")[0] == 0
    assert track(config="fitted.yaml") == (0, output, "")
    assert re.search(r"A guess.*\n +prob_survival", (here / "fitted.yaml").read_text())
    assert isinstance(YAML().load(here / "fitted.yaml")["tracker"], ac.CPHDTracker)


def test_standard_input_is_read_to_its_end_and_learned_from(here, command):
    line = [sys.executable, "-m", "stonesoup_acphd", "track", "-", "--out", "-"]
    piped = subprocess.run(
        line, input=(here / "detections.csv").read_bytes(), capture_output=True, check=True
    )
    assert piped.stdout.decode() == command("track detections.csv --out -")[1]


def test_fit_takes_several_files_and_holds_what_is_known(here, command, track):
    edit(here / "tracker.yaml", "[[0.0001, 0], [0, 4]]", "[[0.0001, 0], [0, 400]]")
    edit(here / "tracker.yaml", "format_version: 2", "known: [prob_detect]")
    header, *lines = (here / "detections.csv").read_text().splitlines()
    write(here / "first.csv", header, [[line] for line in lines[:60]])
    write(here / "second.csv", header, [[line] for line in lines[60:]])
    line = "fit first.csv second.csv --config tracker.yaml --out fitted.yaml"
    assert f"learned from {sum(',,' not in line for line in lines)} " in command(line)[2]
    updater = YAML().load(here / "fitted.yaml")["tracker"].updater
    assert (type(updater), updater.prob_detect) == (ac.UnscentedAuxiliaryCPHDUpdater, 0.9)
    assert updater.measurement_model.noise_covar[1, 1] == pytest.approx(4, rel=4 * np.sqrt(2 / 50))
    assert track(config="fitted.yaml")[::2] == (0, "")


def test_a_config_may_say_only_how_to_read_the_file(here, track):
    write(
        here / "own.csv", "when,east,north", [(k, 3 * k + k % 3, 2 * k - k % 2) for k in range(30)]
    )
    (here / "own.yaml").write_text("detections: {columns: {time: when, x: east, y: north}}")
    assert lengths(track("own.csv", config="own.yaml")[1]) == [30]


def test_exact_positions_are_all_tracked(here, command):
    lines = (0, 3, 0, 0), (50, -1, 80, 1), (20, 0, 40, 0)
    write(
        here / "exact.csv",
        "time,x,y",
        [(k, x + u * k, y + v * k) for k in range(25) for x, u, y, v in lines],
    )
    assert lengths(command("track exact.csv --out -")[1]) == [25] * 3


def test_clutter_alone_gives_no_tracks_and_too_little_gives_an_error(here, command):
    rng = np.random.default_rng(0)
    write(here / "noise.csv", "time,x,y", [(k // 8, *rng.uniform(0, 1000, 2)) for k in range(320)])
    status, output, errors = command("track noise.csv --out -")
    assert (status, len(output.splitlines()), "no track was found" in errors) == (0, 1, True)
    assert command("fit noise.csv --out fitted.yaml")[0] == 2
    write(here / "few.csv", "time,x,y", [(k, k, k) for k in range(3)])
    status, _, errors = command("track few.csv --out tracks.csv")
    assert (status, "too few" in errors) == (2, True)
    assert not {"fitted.yaml", "tracks.csv"} & {path.name for path in here.iterdir()}


def test_sensors_of_different_kinds_are_learned_each_for_itself(here, command):
    rng, table = np.random.default_rng(1), []
    for k in range(30):
        for x, y in (20 * k - 900, 700), (400, 15 * k - 1200):
            bearing = np.degrees(np.arctan2(y, x - 500)) + rng.normal(0, 0.2)
            table.append(
                (k, "radar", "", "", "", bearing, np.hypot(x - 500, y) + rng.normal(0, 3), 500, 0)
            )
            table.append((k, "net", *rng.normal([x, y, 300 + x / 9], 12), "", "", "", ""))
    write(here / "two.csv", "time,sensor,x,y,z,bearing,range,sensor_x,sensor_y", table)
    assert "--compass or --no-compass" in command("track two.csv --out -")[2]
    status, output, errors = command("track two.csv --out - --no-compass")
    assert (status, len(lengths(output))) == (0, 2)
    assert re.search(r"radar +noise of 0\.[12]\d* degrees", errors)
    assert re.search(r"net +noise of( 1?\d(\.\d)? m( and)?){3}", errors)


def test_reports_in_degrees_are_kept_on_their_vehicles_tracks(here, command):
    table = scenes.vehicles(4, 7, 900, (2, 10), (8, 60), 5, 6000)
    write(
        here / "ships.csv",
        "time,lat,lon,ship",
        [(t, 55 + y / 111_300, 11 + x / 63_900, n) for t, x, y, n in table],
    )
    _, output, errors = command("track ships.csv --out -")
    assert re.search("timing +reports", errors)
    assert "counts as targets" in errors
    pairs = [(row["ship"], row["track_id"]) for row in rows(output)]
    assert scenes.share_on_own_track(pairs, len(table)) >= 0.9


def test_the_period_of_a_radar_that_stamps_each_plot_is_found(here, command):
    table = [
        (
            datetime.fromisoformat(row["time"].replace("Z", "+00:00")).timestamp()
            - 1.5 * float(row["bearing"]) / (2 * np.pi),
            *[*row.values()][1:],
        )
        for row in rows((here / "detections.csv").read_text())
        if row["bearing"]
    ]
    write(here / "sweeps.csv", "time,bearing,range,sensor_x,sensor_y", sorted(table))
    config = command("fit sweeps.csv --out -")[1]
    assert float(re.search(r"scan_period: (\S+)", config)[1]) == pytest.approx(1.5, rel=0.005)


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        (
            "mapping: [0, 2]",
            "mapping: [0, 1]",
            r"mapping is \[0, 1\], but the data suggest \[0, 2\]",
        ),
        ("[[0.0001, 0]", "[[0.33, 0]", r"noise_covar is .* suggest \[\[(0.0001\d*|\S+e-05), "),
        ("[[0.0001, 0], [0, 4]]", "[[0.00001, 0], [0, 0.4]]", "noise_covar is "),
        ("[[0.0001, 0], [0, 4]]", "[[0.02, 0], [0, 400]]", "noise_covar is "),
        ("-3.1416, 3.1416", "-180, 180", "radians"),
        ("rate: 2,", "rate: 200,", r"clutter's rate is 200.0, but the data suggest [234]"),
        ("rate: 2,", "rate: 0.02,", r"clutter's rate is 0.02, but the data suggest [12]"),
        (
            "prob_detect: 0.9",
            "prob_detect: 0.4",
            r"prob_detect is 0.4, but the data suggest 0.[89]",
        ),
        ("format_version: 2", "detections: {angle_unit: degrees}", "suggests radians"),
    ],
)
def test_a_config_that_the_data_contradict_is_named_with_the_way_to_mend_it(
    here, track, old, new, warning
):
    edit(here / "tracker.yaml", old, new)
    errors = track()[2]
    assert re.search(f"warning: .*{warning}.*stonesoup-acphd fit detections.csv", errors), errors


def test_the_autoferry_radar_is_tracked_with_no_config(shared, command):
    stems = [f"{shared}/autoferry/scenario{number}" for number in (2, 6, 16)]
    reports = [
        command(f"track {stem}_radar.csv --out - --truth {stem}_truth.csv")[2] for stem in stems
    ]
    assert np.mean([score(errors, "coverage") for errors in reports]) >= 0.87
    assert np.mean([score(errors, "other tracks") for errors in reports]) <= 0.15
