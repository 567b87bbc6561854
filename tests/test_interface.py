"""A program written against a release keeps working: no name, argument or flag goes or moves."""

from .helpers import ROOT
from .interface import lines


def by_name(text):
    return {name: rest.split() for name, _, rest in (line.partition(":") for line in text)}


def broken(released, present):
    """Return the names that have gone, or whose arguments no longer start as they did."""

    def keeps(old, new):
        ordered = [argument for argument in old if argument[0] != "="]
        return new[: len(ordered)] == ordered and set(old) <= set(new)

    return [n for n, old in released.items() if n not in present or not keeps(old, present[n])]


def test_all_that_was_released_is_still_there():
    released = by_name((ROOT / "tests/data/interface.txt").read_text().splitlines())
    assert len(released) > 300
    assert broken(released, by_name(lines())) == []


def test_a_lost_name_and_a_moved_argument_are_found():
    released = by_name(["f: a b", "g: a =k", "h:", "i: a"])
    assert broken(released, by_name(["f: a c b", "g: a b =k", "i: a b"])) == ["f", "h"]
