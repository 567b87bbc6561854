"""What the learner takes as given where the data cannot settle it, and what it must not invent."""

import numpy as np
import pytest

import stonesoup_acphd as ac

STILL = 4
"""So many of the eight things of a scene never move."""


def scene(frames=60, chance=0.95, false=1.5, still=STILL, is_seen=lambda frame, who: True):
    """Return a table, and whose each row is; -1 for a false alarm."""
    rng, rows = np.random.default_rng(0), []
    starts, steps = rng.uniform(100, 500, (8, 2)), rng.normal(0, 1.5, (8, 2))
    steps[:still] = 0
    for frame in range(frames):
        for who, place in enumerate(rng.normal(starts + frame * steps, 0.4)):
            rows += [(frame, *place, who)] * bool(rng.random() < chance and is_seen(frame, who))
        rows += [(frame, *place, -1) for place in rng.uniform(50, 550, (rng.poisson(false), 2))]
    *columns, who = np.transpose(rows)
    return dict(zip(("time", "x", "y"), columns, strict=True)), who


def as_given(table):
    return table


def as_ranges(table):
    x, y = table["x"], table["y"]
    return {"time": table["time"], "bearing": np.arctan2(y, x), "range": np.hypot(x, y)}


def with_a_position(table):
    return table | dict.fromkeys(("sensor_x", "sensor_y"), 0 * table["x"])


def lasting(tracks):
    return (np.unique(tracks["track_id"], return_counts=True)[1] > 30).sum()


@pytest.mark.parametrize("form", [as_given, as_ranges])
def test_link_gives_each_still_thing_one_id_among_false_alarms(form):
    table, who = scene()
    ids = np.asarray(ac.link_table(form(table))["track_id"])
    found = [{*ids[who == own].tolist()} for own in range(8)]
    assert [len(own) for own in found] == [1] * 8
    assert len(set.union(*found)) == 8


@pytest.mark.parametrize(
    ("form", "count"), [(as_given, 8), (as_ranges, 8 - STILL), (with_a_position, 8 - STILL)]
)
def test_track_leaves_still_things_out_only_for_a_radar(form, count):
    assert lasting(ac.track_table(form(scene()[0]))) == count


def test_a_low_probability_of_detection_is_found():
    table, who = scene(150, chance=0.3, false=0, still=0)
    counted = len(who) / (8 * len(np.unique(table["time"])))
    assert ac.fit_tracker(table).updater.prob_detect == pytest.approx(counted, abs=0.02)


def test_a_smoothed_track_bridges_a_spell_of_hiding_but_does_not_end_in_one():
    def is_seen(frame, who):
        return not 10 + 8 * who <= frame < 20 + 8 * who and frame < 100 - 4 * who * (who < 4)

    table, _ = scene(100, chance=1, false=0, still=0, is_seen=is_seen)
    tracks = ac.track_table(table, smooth=True)
    lengths = np.unique(tracks["track_id"], return_counts=True)[1]
    assert sorted(lengths) == [88, 92, 96, *[100] * 5]


def ships(names):
    """Return ships that come one after another, far apart, and whose each row is."""
    rng, rows = np.random.default_rng(0), []
    for who, name in enumerate(names):
        start, step = rng.uniform(0, 500, 2), rng.normal(0, 4, 2)
        rows += [(80 * who + at, *rng.normal(start + at * step, 1), name) for at in range(0, 40, 2)]
    columns = map(np.array, zip(*rows, strict=True))
    return dict(zip(("time", "x", "y", "name"), columns, strict=True))


@pytest.mark.parametrize(
    ("names", "count"),
    [
        (["257", "0", "258", "0", "257"], 4),
        (["257", "000000000", "258", "000000000", "257"], 4),
        (["257", "Unknown", "258", "Unknown", "257"], 4),
        (["1", "0", "2", "0", "1"], 3),
    ],
    ids=["zero", "padded", "a word", "counted from zero"],
)
def test_a_placeholder_is_no_name(names, count):
    ids = ac.link_table(ships(names), identity="name")["track_id"]
    assert len({*np.asarray(ids).tolist()}) == count


def test_placeholders_are_a_list():
    with pytest.raises(TypeError, match="placeholders must be a list"):
        ac.Identity("name", 5, placeholders="999")
