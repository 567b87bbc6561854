"""A program that follows a release's manual keeps working, but for what the changelog lists."""

from .helpers import ROOT
from .interface import lines


def by_name(text):
    return {name: {*rest.split()} for name, _, rest in (line.partition(":") for line in text)}


def broken(released, present):
    """Return the names that have gone, or that have lost a keyword."""
    return [name for name, old in released.items() if name not in present or old - present[name]]


def test_all_that_the_manual_showed_is_still_there():
    released = by_name((ROOT / "tests/data/interface.txt").read_text().splitlines())
    assert len(released) > 100
    assert broken(released, by_name(lines())) == []


def test_a_lost_name_and_a_lost_keyword_are_found():
    released = by_name(["f: a b", "g: a b", "h:", "i: a"])
    assert broken(released, by_name(["f: a c", "g: b a", "i: a b"])) == ["f", "h"]
