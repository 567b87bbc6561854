"""A sensor's offset changes nothing else that is learned, and raises no false alarm."""

import warnings

import numpy as np
import pytest

import stonesoup_acphd as ac

STARTS = np.array([[-150, -200], [200, -120], [-60, 150], [260, 230]])
SPEEDS = np.array([[2, 1], [-1, 2], [1.5, -2], [-2, -0.5]])
ECHOES = np.array([[-250, 60], [90, 280], [40, -290], [310, 20]])
SCANS = 50


def two_sensors(offset=(0, 0), has_echoes=False, is_polar=False, sees=None, paths=(STARTS, SPEEDS)):
    """Sensor b has the offset, any fixed echoes, and a view that ``sees`` may limit."""
    rng, (starts, speeds), rows = np.random.default_rng(0), paths, []
    for scan in range(SCANS):
        for sensor in "ab":
            found = [(starts + scan * speeds)[rng.random(4) < 0.95]]
            if has_echoes:
                found.append(rng.uniform(-400, 400, (rng.poisson(1), 2)))
                found.append(ECHOES[(rng.random(4) < 0.7) & (sensor == "b")])
            x, y = rng.normal(np.vstack(found), 1).T
            values = np.column_stack([np.arctan2(y, x), np.hypot(x, y)] if is_polar else [x, y])
            values = values[sees(x, y)] if sees and sensor == "b" else values
            rows += [(scan, sensor, *own) for own in values + np.multiply(offset, sensor == "b")]
    titles = ["time", "sensor", *(["bearing", "range"] if is_polar else ["x", "y"])]
    return dict(zip(titles, map(np.array, zip(*rows, strict=True)), strict=True))


def quietly_tracked(table, config=None):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return ac.track_table(table, config)


@pytest.mark.parametrize(
    ("offset", "is_polar"), [((4, -3), False), ((-25, 20), False), ((0.05, 6), True)]
)
def test_the_fixed_echoes_of_a_sensor_with_an_offset_get_no_tracks(offset, is_polar):
    table = two_sensors(offset, has_echoes=True, is_polar=is_polar)
    tracker = ac.fit_tracker(table, still_things="clutter")
    spots = tracker.updater.sensors[1].clutter.spots
    assert np.linalg.norm(ECHOES[:, None] - spots[:, :2], axis=2).min(axis=1).max() < 2
    tracks = quietly_tracked(table, tracker)
    places = np.column_stack([tracks["x"], tracks["y"]])
    assert np.linalg.norm(places[:, None] - ECHOES, axis=2).min() > 20


def test_the_view_of_a_sensor_with_an_offset_is_where_it_truly_sees():
    def sees(x, y):
        return np.abs(np.arctan2(y, x)) < 1

    plain, turned = (
        ac.fit_tracker(two_sensors(offset, is_polar=True, sees=sees)).updater.sensors[1].prob_detect
        for offset in [(0, 0), (0.1, -30)]
    )
    # Four standard errors of an offset that rests on 90 pairs, 250 m away.
    error = 4 * np.sqrt(2 / 90)
    assert turned.bearing_limits == pytest.approx(plain.bearing_limits, abs=error / 250)
    assert turned.max_range == pytest.approx(plain.max_range, abs=error)


@pytest.mark.parametrize("offset", [(70, -50), (130, 90)])
def test_an_offset_that_moves_targets_out_of_the_sensors_own_area_is_found(offset):
    table = two_sensors(offset, paths=(STARTS / 4, SPEEDS))
    found = ac.fit_tracker(table).updater.sensors[1].offset
    assert found == pytest.approx(offset, abs=4 * np.sqrt(2 / 180))  # from 180 pairs


def test_a_row_of_targets_that_each_sensor_sees_a_part_of_is_not_folded_onto_itself():
    row = np.column_stack([np.zeros(4), 30 * np.arange(4)]), np.array([5, 0])
    table = two_sensors((3, 4), sees=lambda x, y: y > 15, paths=row)
    is_kept = (table["sensor"] == "b") | (table["y"] < 75)
    tracker = ac.fit_tracker({title: own[is_kept] for title, own in table.items()})
    assert tracker.updater.sensors[1].offset == pytest.approx((3, 4), abs=4 * np.sqrt(2 / 90))


def test_an_offset_that_a_config_states_is_not_taken_for_noise():
    tracker = ac.fit_tracker(two_sensors())
    tracker.updater.sensors[1].offset = [400, -300]
    assert len({*quietly_tracked(two_sensors((400, -300)), tracker)["track_id"]}) == 4


def test_targets_side_by_side_of_which_one_sensor_sees_some_are_no_sign_of_an_offset():
    abreast = np.column_stack([np.zeros(4), [-90, -30, 30, 90]]), np.array([8, 0])
    table = two_sensors(sees=lambda x, y: y > 0, paths=abreast)
    assert len({*quietly_tracked(table)["track_id"]}) == 4
