"""Files as people really have them, through the `track` command."""

import os
import re
import signal
import subprocess
import sys
import time

import numpy as np
import pymap3d
import pytest
from numpy.testing import assert_allclose
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRangeRate2D

import stonesoup_acphd as ac
from stonesoup_acphd._io.geography import Plane

from .. import helpers as h
from .test_reader import CLEAN, HEADER, ROWS, read, table
from .test_track import edit, rows, score

COMMAND = [sys.executable, "-m", "stonesoup_acphd"]
PIPES = {
    "stdin": subprocess.PIPE,
    "stdout": subprocess.PIPE,
    "stderr": subprocess.PIPE,
    "text": True,
}


@pytest.fixture
def positions(here):
    """Make the sample's config one for a sensor of x and y."""
    path = here / "tracker.yaml"
    edit(path, "nonlinear.CartesianToBearingRange", "linear.LinearGaussian")
    edit(path, "[[0.0001, 0]", "[[4, 0]")
    edit(path, "[[-3.1416, 3.1416], [0, 400]]", "[[-400, 400], [-400, 400]]")
    return path


def test_a_file_with_a_time_for_each_plot_needs_its_period_and_says_so(here, track, shared):
    file = shared / "faults/per_plot.csv"
    assert re.search("warning: .*scan_period", track(file)[2])
    edit(here / "tracker.yaml", "format_version: 2", "detections: {scan_period: 1.5}")
    errors = track(file, "--truth truth.csv")[2]
    assert (score(errors, "coverage") > 0.85, "warning" in errors) == (True, False)


def test_a_turn_is_one_scan_from_one_pose_and_a_silent_turn_is_empty(tmp_path):
    text = "time,bearing,range,sensor_x,sensor_y\n0,0,100,0,0\n0.5,0,100,5,0\n4.2,1,50,42,0"
    scans = read(tmp_path, text, scan_period=2)
    assert [(time.second, len(scan)) for time, scan in scans] == [(0, 2), (2, 0), (4, 1)]
    assert sorted(d.state_vector[1] for d in scans[0][1]) == [100, 105]


@pytest.mark.parametrize("origin", [(59, 10), (-40, 179.9), (89.5, 0)])
def test_the_plane_is_east_and_north_and_its_inverse_is_exact(origin):
    plane, metres = Plane(*origin), np.random.default_rng(0).uniform(-1e6, 1e6, (2, 20))
    degrees = plane.to_degrees(metres)
    assert_allclose(pymap3d.geodetic2enu(*degrees, 0, *origin, 0)[:2], metres, atol=1e-5)
    assert_allclose(plane.to_metres(*degrees), metres, atol=1e-5)


@pytest.mark.parametrize(
    "titles", ["time,lat,lon", "BaseDateTime,Latitude_degrees,Longitude_degrees"]
)
def test_degrees_go_in_and_come_out_across_180(here, track, positions, titles):
    places = [(k, 10 + 2e-5 * k, (179.9998 + 2e-5 * k + 180) % 360 - 180) for k in range(20)]
    (here / "ship.csv").write_text(table(places, titles.split(",")))
    (here / "true.csv").write_text(
        table([(*p, "a") for p in places[3:]], ["time", "lat", "lon", "id"])
    )
    _, output, errors = track("ship.csv", "--truth true.csv")
    last = rows(output)[-1]
    assert_allclose([float(last["latitude"]), float(last["longitude"])], places[-1][1:], atol=2e-6)
    assert (score(errors, "position error") < 1, score(errors, "track count")) == (True, 1)


def test_a_radar_far_from_the_origin_puts_its_plots_at_their_true_places(tmp_path):
    text = "time,bearing,range,sensor_lat,sensor_lon\n0,30,20000,60,18"
    ((_, (found,)),) = read(tmp_path, text, origin=[58, 10], compass=True, angle_unit="degrees")
    state = np.asarray(found.measurement_model.inverse_function(found), dtype=float)
    assert_allclose(
        Plane(58, 10).to_degrees(state[::2]).ravel(),
        pymap3d.aer2geodetic(30, 0, 20000, 60, 18, 0)[:2],
        atol=1e-7,
    )


def test_an_altitude_is_z_for_a_model_that_measures_it(tmp_path):
    text, space = "time,lat,lon,alt (ft)\n0,60,18,1000", LinearGaussian(6, (0, 2, 4), np.eye(3))
    ((_, (found,)),) = read(tmp_path, text, measurement_model=space)
    assert_allclose(found.state_vector.T, [[0, 0, 304.8]], atol=1e-6)
    ((_, (found,)),) = read(tmp_path, text, measurement_model=h.positions())
    assert found.metadata == {"alt (ft)": "1000"}


def test_degrees_under_the_names_x_and_y_get_a_warning(here, track, positions):
    (here / "xy.csv").write_text(
        table([(k, 10.5 + 1e-4 * k, 59.9) for k in range(9)], ["time", "x", "y"])
    )
    assert "look like degrees" in track("xy.csv")[2]


def test_any_measurement_is_read_from_a_list_of_columns(tmp_path):
    box, text = (
        LinearGaussian(6, (0, 2, 4, 5), np.eye(4)),
        "frame,left,top,w,h,class\n1,5,6,7,8,car\n4,5,6,7,8,car",
    )
    with pytest.raises(ValueError, match="list their columns in the setting measurement"):
        read(tmp_path, "time,x,y,w,h\n1,5,6,7,8", measurement_model=box)
    scans = read(
        tmp_path, text, measurement_model=box, measurement=["left", "top", 4, 5], frame_rate=10
    )
    assert [(time.microsecond // 10**5, len(scan)) for time, scan in scans] == [
        (1, 1),
        (2, 0),
        (3, 0),
        (4, 1),
    ]
    (found,) = scans[0][1]
    assert (np.ravel(found.state_vector).tolist(), found.metadata) == (
        [5, 6, 7, 8],
        {"class": "car"},
    )


def test_a_sensors_velocity_and_heading_reach_its_model(tmp_path):
    doppler = CartesianToBearingRangeRate2D(4, (0, 2), np.eye(3))
    text = "time,bearing,range,range_rate,sensor_x,sensor_y{}\n0,0,100,0,0,0{}\n1,90,100,-10,0,10{}"
    settings = {"measurement_model": doppler, "angle_unit": "degrees", "compass": True}
    with pytest.raises(ValueError, match="add the columns sensor_vx and sensor_vy"):
        read(tmp_path, text.format("", "", ""), **settings)
    (found,) = read(
        tmp_path, text.format(",sensor_vx,sensor_vy,sensor_heading", *[",0,10,270"] * 2), **settings
    )[1][1]
    assert_allclose(
        h.measure(found.measurement_model, [0, 0, 110, 0]),
        np.ravel(found.state_vector).astype(float),
        atol=1e-9,
    )


def test_further_columns_ride_along_as_text(here, track):
    (here / "more.csv").write_text(
        table(
            [[*r, '=1+1,"a"', -2.5, k] for k, r in enumerate(ROWS)],
            [*HEADER, "note", "mass", "row"],
        )
    )
    found = rows(track("more.csv")[1])
    assert list(found[0])[-3:] == ["note", "detection_mass", "row"]
    for row in found:
        assert (row["note"], row["detection_mass"]) == (("", ""), ('\'=1+1,"a"', "-2.5"))[
            int(row["detected"])
        ]
        assert not row["row"] or ROWS[int(row["row"])][0][:21] == row["time"][:21]


def test_a_time_of_day_runs_on_past_midnight(tmp_path):
    (first, _), (second, _) = read(tmp_path, "time,bearing,range\n23:59:59,1,1\n00:00:01,1,1")
    assert (second - first).total_seconds() == 2


def test_damaged_rows_can_be_skipped_and_are_counted(tmp_path):
    lines = CLEAN.splitlines()
    lines[5:5] = [
        '2024-05-04T08:00:01.5Z,"1,2',
        "2024-05-04T08:00:01.5Z,x,1,1,1",
        "1,2,3,4,5,6,7",
        "\0\0",
    ]
    with pytest.warns(UserWarning, match="skipped 4 damaged rows") as caught:
        scans = read(tmp_path, "\n".join(lines), skip_bad_rows=True)
    assert (len(caught), sum(len(scan) for _, scan in scans)) == (1, len(ROWS) - 1)


def test_a_last_line_that_is_cut_short_gets_a_warning(here, track):
    for cut, is_warned in (1, False), (4, True):
        (here / "cut.csv").write_text(CLEAN[:-cut])
        assert ("cut short" in track("cut.csv")[2]) == is_warned


def test_a_run_with_no_track_says_why(here, track):
    (here / "ms.csv").write_text(table([[1500 * k, 1, 100] for k in range(9)], HEADER[:3]))
    assert re.search("warning: .*time_unit.*\n.*no track was found", track("ms.csv")[2])


@pytest.mark.parametrize("is_old", [False, True])
def test_a_checkpoint_is_refused_if_the_sensor_was_elsewhere(here, track, is_old):
    stored, more = h.ROOT / "tests/data/v1", "--checkpoint saved --resume --smooth"
    if is_old:
        (here / "saved").write_bytes((stored / "half.checkpoint").read_bytes())
    else:
        track(more=more, config=stored / "tracker.yaml")
    (here / "moved.csv").write_text(table([[*r[:3], float(r[3]) + 100, r[4]] for r in ROWS]))
    assert "other detections" in track("moved.csv", more, stored / "tracker.yaml")[2]


def test_a_slow_pipe_gets_each_scans_tracks_as_soon_as_it_is_complete(here, track):
    expected, lines = track()[1].splitlines(True), CLEAN.splitlines(True)
    split = next(k for k, line in enumerate(lines) if "08:00:15" in line) + 1
    count = next(k for k, line in enumerate(expected) if "08:00:15" in line)
    with subprocess.Popen(
        [*COMMAND, "track", "-", "--config", "tracker.yaml", "--out", "-"], **PIPES
    ) as process:
        process.stdin.write("".join(lines[:split]))
        process.stdin.flush()
        early = [process.stdout.readline() for _ in range(count)]  # while the pipe is still open
        process.stdin.write("".join(lines[split:]))
        process.stdin.close()
        assert (early + process.stdout.readlines(), process.stderr.read()) == (expected, "")


def test_a_folder_and_a_full_disk_are_named(here, track, capfd):
    with pytest.raises(SystemExit):
        track(out="new/")
    assert ("new/ is a folder" in capfd.readouterr().err, (here / "new").exists()) == (True, False)
    if os.path.exists("/dev/full"):
        assert track(out="/dev/full")[::2] == (
            1,
            "stonesoup-acphd: error: cannot write /dev/full: No space left on device\n",
        )


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
def test_ctrl_c_at_start_up_is_one_line_and_a_dead_draft_is_removed(here, track):
    line = [sys.executable, "-X", "importtime", *COMMAND[1:], "demo"]
    with subprocess.Popen(line, **PIPES) as process:
        while "numpy" not in process.stderr.readline():
            time.sleep(0)
        process.send_signal(signal.SIGINT)
        errors = process.stderr.read()
    assert (process.returncode, "Traceback" in errors, "interrupted" in errors) == (
        130,
        False,
        True,
    )
    (here / f".acphd-{process.pid}-0.part").touch()
    track(out="out.csv")
    assert not list(here.glob(".*.part"))


def test_the_replay_opens_on_the_whole_picture(here, track):
    track(more="--plot replay.html")
    drawn = h.browser_page(here / "replay.html").partition('class="scatterlayer')[2]
    assert drawn.count('<path class="point"') >= len(ROWS) - 1
    assert 'class="js-line"' in drawn


def test_the_python_reader_keeps_its_period_through_a_feeder(tmp_path):
    ((_, scan),) = read(tmp_path, "time,bearing,range\n0,0,100\n0.5,1,100", scan_period=2)
    tracker = h.tracker(clutter=ac.UniformClutter(1, h.POLAR_BOX))
    tracker.update_tracker(min(d.timestamp for d in scan), set(scan))
    assert tracker.posterior.looks[0].scan.delays.tolist() == [0, 0.5]
