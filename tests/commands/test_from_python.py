"""Learning and loading trackers from Python, from whatever holds the detections."""

import csv

import numpy as np
import pandas as pd
import pytest
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.serialise import YAML
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.multihypothesis import MultipleHypothesis

import stonesoup_acphd as ac
from stonesoup_acphd._models.scans import timed_scans

from .. import helpers as h

STARTS = [(-40, 2, 0, 1), (30, -1, 20, -2)]


def positions(tracker):
    return [
        (time.isoformat(timespec="microseconds"), track.id, pytest.approx(track.mean[0, 0]))
        for time, tracks in tracker
        for track in sorted(tracks, key=lambda track: int(track.id))
    ]


def written(text):
    rows = csv.DictReader(text.splitlines())
    return [(row["time"], row["track_id"], float(row["x"])) for row in rows]


def test_a_loaded_config_gives_the_tracks_of_the_command(track):
    loaded = ac.load_tracker("tracker.yaml", "detections.csv")
    assert positions(loaded) == written(track()[1]) != []


def test_a_config_with_no_tracker_is_not_loaded(here):
    (here / "reader.yaml").write_text("detections: {compass: true}")
    with pytest.raises(ValueError, match=r"reader\.yaml: it has no tracker"):
        ac.load_tracker("reader.yaml")


def test_a_path_and_a_learned_tracker_give_the_tracks_of_the_command(here, command):
    expected = written(command("track detections.csv --out -")[1])
    assert positions(ac.fit_tracker("detections.csv")) == expected != []
    assert positions(ac.LearnedTracker(ac.CSVScanReader("detections.csv"))) == expected


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.assign(time=pd.to_datetime(frame["time"], format="ISO8601")),
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.to_dict("list"),
    ],
)
def test_a_table_gives_the_tracker_of_its_file(here, convert):
    from_table = ac.fit_tracker(convert(pd.read_csv("detections.csv")))
    from_file = ac.fit_tracker(here / "detections.csv")
    from_table.detector = from_file.detector
    assert positions(from_table) == positions(from_file)


def test_sets_of_detections_give_the_tracker_of_their_scans():
    scans = h.scene(STARTS, count=25, false=1)
    found = [ac.fit_tracker(own) for own in (scans, dict(scans), [own for _, own in scans])]
    assert h.run(found[0], scans) == h.run(found[1], scans) == h.run(found[2], scans)


def test_a_set_that_tells_no_time_keeps_the_pace_of_the_others():
    sets = [set(), h.scan(h.at(2), [0, 0]), set(), h.scan(h.at(6), [0, 0]), {Detection([0, 0])}]
    assert [time for time, _ in timed_scans(sets)] == [h.at(2 * k) for k in range(5)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.zeros((9, 3)), "a set of Detection"),
        ({"time": [1, 2], "x": [1]}, "one length"),
        ({"time": [1, 2], "x": [1, "a"], "y": [1, 2]}, "the table, row 1 .*: x is 'a'"),
        ([], "too few"),
        ("missing.csv", "missing.csv: No such file"),
    ],
)
def test_what_holds_no_detections_is_refused(given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ac.fit_tracker(given)


def test_a_learned_tracker_takes_scans_that_come_only_once_and_smooths_them():
    tracker = ac.LearnedTracker(iter(h.scene(STARTS, count=25, false=1)), keep_history=True)
    reported = [tracks for _, tracks in tracker]
    assert len(reported) == 25
    h.assert_follows({t.id: np.ravel(t.state_vector) for t in reported[-1]}, STARTS, 25)
    assert [len(track) for track in tracker.smoothed_tracks()] == [25, 25]


def test_a_learned_tracker_warns_of_clutter_alone_and_reports_nothing():
    tracker = ac.LearnedTracker(h.scene([], count=40, false=5))
    with pytest.warns(UserWarning, match="no track was found"):
        assert [tracks for _, tracks in tracker] == [set()] * 40


def test_a_learned_tracker_loads_from_yaml_and_asks_for_its_scans():
    tracker = YAML().load("!stonesoup_acphd.LearnedTracker {}")
    with pytest.raises(ValueError, match="needs a detector"):
        tracker.update_tracker(h.START, set())


def test_a_wrong_part_is_refused_with_the_public_names_of_the_right_ones():
    wanted = "must be a BootstrapPredictor or UnscentedAuxiliaryPredictor, not a KalmanPredictor"
    with pytest.raises(TypeError, match=wanted):
        ac.CPHDTracker(KalmanPredictor(h.velocity()), h.parts()[1])
    with pytest.raises(TypeError, match="GaussianMixturePMBUpdater"):
        ac.CPHDTracker(h.parts()[0], h.parts()[0])


@pytest.mark.parametrize("grouped", [lambda one: one, lambda one: [MultipleHypothesis([one])]])
def test_an_updater_in_one_of_stone_soups_trackers_says_where_it_belongs(grouped):
    hypothesis = SingleHypothesis(h.gaussian([0, 0, 0, 0]), Detection([0, 0]))
    with pytest.raises(TypeError, match="Put it in a CPHDTracker"):
        h.parts()[1].update(grouped(hypothesis))
