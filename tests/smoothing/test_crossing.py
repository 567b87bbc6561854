"""The best of two sets of trajectories, against trying every choice among them."""

from itertools import product

import numpy as np
import pytest

from stonesoup_acphd._maths.smoothing import Bank, take
from stonesoup_acphd._smoothing.paths import Paths
from stonesoup_acphd._smoothing.search import Found, crossed
from stonesoup_acphd._smoothing.stages import Heads

STAGES, COLUMNS = 3, 6


def random_set(rng):
    """Return the value of each of some trajectories, as pairs of a stage and a detection."""
    columns = np.array([rng.permutation(COLUMNS)[:4] for _ in range(STAGES)])
    spans = np.sort(rng.integers(STAGES, size=(4, 2)))
    return {
        tuple((at, int(columns[at, row])) for at in range(first, last + 1)): rng.uniform(0, 9)
        for row, (first, last) in enumerate(spans)
    }


def found_of(values):
    ways = sorted(values)
    names = np.array([way[0][0] * COLUMNS + way[0][1] for way in ways])
    first, last = np.array([(way[0][0], way[-1][0]) for way in ways]).T
    fed = np.array([(at, row, column) for row, way in enumerate(ways) for at, column in way])
    hits = [tuple(fed[fed[:, 0] == at, 1:].T) for at in range(STAGES)]
    bank = Bank(1.0 * names[None, None], np.ones((1, 1, 1, len(ways))), np.ones((1, len(ways))))
    heads = Heads.of(bank, names, np.array([values[way] for way in ways]), 1, 0.0)
    return Found(Paths(names, first, last, bank, hits), heads)


def values_of(found):
    ways = [[] for _ in found.paths.names]
    for at, (rows, columns) in enumerate(found.paths.hits):
        for row, column in zip(rows, columns, strict=True):
            ways[row].append((at, column))
    return dict(zip(map(tuple, ways), found.heads.values, strict=True))


def best_by_trying(old, new):
    """Of two trajectories that share a detection, exactly one is kept."""
    every = [*old.items(), *new.items()]
    rivals = [
        (i, j) for j in range(len(every)) for i in range(j) if {*every[i][0]} & {*every[j][0]}
    ]
    choices = (
        [own for own, is_kept in zip(every, kept, strict=True) if is_kept]
        for kept in product((False, True), repeat=len(every))
        if all(kept[i] != kept[j] for i, j in rivals)
    )
    return max(map(dict, choices), key=lambda own: sum(own.values()))


@pytest.mark.parametrize("seed", range(20))
def test_each_part_comes_from_the_set_that_has_it_likelier(seed):
    rng = np.random.default_rng(seed)
    old, new = random_set(rng), random_set(rng)
    found = crossed(found_of(old), found_of(new))
    assert values_of(found) == best_by_trying(old, new)
    assert found.paths.same_as(found_of(values_of(found)).paths)
    assert found.paths.starts.means.ravel().tolist() == found.paths.names.tolist()


def test_a_target_of_the_prior_is_kept_once_though_its_detections_differ():
    def of_the_prior(column, value):
        paths, heads = found_of({((0, column),): value})
        names = np.array([-1])
        return Found(paths._replace(names=names, first=names), heads._replace(names=names))

    assert values_of(crossed(of_the_prior(0, 5.0), of_the_prior(1, 3.0))) == {((0, 0),): 5.0}


def test_an_empty_set_leaves_the_other_as_it_is():
    values = random_set(np.random.default_rng(0))
    some, none = found_of(values), np.zeros(0, dtype=int)
    paths = Paths(none, none, none, take(some.paths.starts, none), [(none, none)] * STAGES)
    empty = Found(paths, take(some.heads, none))
    assert values_of(crossed(some, empty)) == values_of(crossed(empty, some)) == values
    assert values_of(crossed(empty, empty)) == {}
