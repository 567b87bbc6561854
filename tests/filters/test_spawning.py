"""Division and spawning, in the filters, the smoother and the learner."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import poisson
from stonesoup.serialise import YAML

import stonesoup_acphd as ac

from .. import helpers as h

PARENT = [-20, 2, 0, 0]
DIVISION = ac.Division(0.02, distance=8)
SPAWNING = ac.Spawning(0.02, np.diag([4.0, 4, 4, 4]))


def tracker(kind, spawn, **settings):
    birth = h.births(PARENT, weight=0.01)
    predictor, updater = h.parts(kind, birth=birth, clutter=ac.UniformClutter(0.5, h.BOX))
    predictor = type(predictor)(predictor.transition_model, birth=birth, spawn=spawn)
    return ac.CPHDTracker(predictor, updater, **settings)


def scans(spawn):
    """One target, which becomes two at the ninth scan."""
    for k in range(1, 17):
        two = [-4, 4] if spawn is DIVISION else [0, 2 * (k - 7)]
        offsets = [0] if k < 9 else two
        yield h.at(k), h.scan(h.at(k), *([-20 + 2 * k, y] for y in offsets))


def test_the_predicted_number_of_targets_is_that_of_every_way_to_survive_and_spawn():
    pmf, survival, chance, born = [0.1, 0.2, 0.3, 0.4], 0.8, 0.3, 0.4
    fates = [1 - survival, survival * (1 - chance), survival * chance]
    expected = np.zeros(7)
    for count, weight in enumerate(pmf):
        for own in product(range(3), repeat=count):
            expected[sum(own)] += weight * np.prod(np.take(fates, np.array(own, dtype=int)))
    expected = np.convolve(expected, poisson.pmf(range(9), born))[:9]
    predictor = ac.UnscentedAuxiliaryPredictor(
        h.velocity(),
        birth=h.births(PARENT, weight=born),
        prob_survival=survival,
        spawn=ac.Spawning(chance, np.eye(4)),
    )
    predicted = predictor.predict(h.prior(h.gaussian(PARENT, weight=2.0), pmf=pmf), h.at(1))
    assert predicted.cardinality.probabilities[:9] == pytest.approx(expected)
    assert np.exp(predicted.log_weight).sum() == pytest.approx(2 * survival * (1 + chance) + born)


@h.every_filter
@pytest.mark.parametrize("spawn", [DIVISION, SPAWNING], ids=["division", "spawning"])
def test_every_filter_finds_the_child_far_from_any_birth(kind, spawn):
    assert len(h.run(tracker(kind, spawn), scans(spawn))[-1]) == 2


@pytest.mark.parametrize("kind", [h.CPHD, h.GM_PMB, h.GM_PMBM])
def test_a_parent_that_divides_ends_and_both_children_name_it(kind):
    subject = tracker(kind, DIVISION, keep_history=True)
    reported = h.run(subject, scans(DIVISION))
    (parent,) = reported[6]
    assert parent not in reported[-1]
    assert [track.parent.id for track in subject.tracks] == [parent] * 2
    first, *children = sorted(subject.smoothed_tracks(), key=lambda track: track[0].timestamp)
    assert (first.parent, first.timestamp) == (None, h.at(8))
    assert [(track.parent, track[0].timestamp) for track in children] == [(first, h.at(9))] * 2


def test_a_parent_that_spawns_goes_on():
    subject = tracker(h.GM_PMB, SPAWNING, keep_history=True)
    h.run(subject, scans(SPAWNING))
    parent, child = sorted(subject.smoothed_tracks(), key=len, reverse=True)
    assert (len(parent), parent.parent, child.parent) == (16, None, parent)


def test_a_config_and_a_checkpoint_keep_the_lineage(tmp_path):
    subject, given = tracker(h.GM_PMB, DIVISION), [*scans(DIVISION)]
    YAML().dump(subject, tmp_path / "tracker.yaml")
    h.run(subject, given[:12])
    ac.save_checkpoint(subject, tmp_path / "checkpoint")
    restored = ac.load_tracker(tmp_path / "tracker.yaml")
    ac.load_checkpoint(restored, tmp_path / "checkpoint")
    assert h.run(restored, given[12:]) == h.run(subject, given[12:])
    assert [track.parent.id for track in restored.tracks] == ["1", "1"]


def colony(divides):
    """Return a table of cells that wander, and each row's cell and that cell's parent."""
    rng = np.random.default_rng(1)
    places, cells = rng.uniform(0, 400, (30, 2)), [(k, -1) for k in range(30)]
    rows, unused = [], 30
    for frame in range(25):
        places = places + rng.normal(0, 1, places.shape)
        rows += [(frame, *place, *cell) for place, cell in zip(places, cells, strict=True)]
        for at in np.flatnonzero(rng.random(len(cells)) < 0.04 * divides):
            angle = rng.uniform(0, 2 * np.pi)
            half = 5 * np.array([np.cos(angle), np.sin(angle)])
            places = np.vstack([places, places[at] + half])
            places[at] -= half
            cells.append((unused, cells[at][0]))
            cells[at], unused = (unused + 1, cells[at][0]), unused + 2
    frames, x, y, cell, parent = np.transpose(rows)
    return {"frame": frames.astype(int), "x": x, "y": y}, cell.astype(int), parent.astype(int)


def test_divisions_are_learned_with_no_config():
    table, cells, parents = colony(divides=True)
    linked = ac.link_table(table)
    ids = dict(zip(cells, linked["track_id"], strict=True))
    named = dict(zip(cells, linked["parent_track_id"], strict=True))
    right = [
        named[cell] == ids[parent]
        for cell, parent in {*zip(cells, parents, strict=True)}
        if parent >= 0
    ]
    assert np.mean(right) > 0.85


def test_the_size_of_a_child_is_learned_and_names_its_parent():
    table, cells, parents = colony(divides=True)
    rng, areas = np.random.default_rng(1), {}
    for cell, parent in zip(cells, parents, strict=True):
        areas.setdefault(cell, areas[parent] / 2 if parent >= 0 else rng.lognormal(5, 0.5))
    table["area"] = [areas[cell] for cell in cells] * rng.lognormal(0, 0.05, len(cells))
    tracker = ac.fit_tracker(table)
    division = tracker.predictor.spawn
    assert (division.size, division.size_ratio) == ("area", pytest.approx(0.5, abs=0.04))
    linked = ac.link_table(table, tracker)
    ids = dict(zip(cells, linked["track_id"], strict=True))
    named = zip(linked["parent_track_id"], parents, strict=True)
    assert np.mean([name == ids[parent] for name, parent in named if parent >= 0]) > 0.9


def test_cells_that_never_divide_get_no_parents():
    assert "parent_track_id" not in ac.link_table(colony(divides=False)[0])


def test_a_flow_keeps_the_ids_of_neighbours_that_lurch_together():
    def ids(**flow):
        rng = np.random.default_rng(0)
        places = 12.0 * np.transpose(divmod(np.arange(36), 6)) + rng.normal(0, 2, (36, 2))
        subject = h.tracker(
            h.GM_PMB,
            motion=h.velocity(1e-4),
            birth=ac.UniformBirth(0.05, np.diag([0, 1e-2, 0, 1e-2]), initial=36),
            measurement_model=h.positions(0.1),
            **flow,
        )
        steps = rng.normal(0, 2, (12, 2)).cumsum(axis=0)
        given = [(h.at(k), h.scan(h.at(k), *(places + step))) for k, step in enumerate(steps)]
        return h.run(subject, given)

    reported = ids(flow=ac.Flow(deviation=2, reach=100))
    assert len({name for own in reported for name in own}) == len(reported[-1]) == 36
    assert ids()[-1].keys() != reported[-1].keys()
