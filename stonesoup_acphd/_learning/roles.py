"""Which columns may be evidence: those that the user names, and those whose titles suggest it."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from .._models import checks

LINEAGES = ("none", "division", "spawning")
_STRENGTHS = (
    "score confidence conf amplitude amp snr intensity quality probability prob likelihood "
    "power rcs strength signal objectness"
)
_CLASSES = "class cls category type kind species colour color"
_SIZES = "area size radius diameter mass volume length width extent"
_NAMES = "mmsi imo icao24 icao callsign"


def _has_word(title: str, words: str) -> bool:
    parts = re.findall(r"[A-Z]?[a-z]+(?:24)?|[A-Z]+(?:24)?(?![a-z])", title)
    return not {part.lower().removesuffix("s") for part in parts}.isdisjoint(
        word.removesuffix("s") for word in words.split()
    )


def is_a_class(title: str) -> bool:
    """Tell whether a title suggests values that are only equal or not, though they be numbers."""
    return _has_word(title, _CLASSES)


def is_a_size(title: str) -> bool:
    """Tell whether a title suggests numbers of which near ones are alike."""
    return _has_word(title, _SIZES) and not is_a_class(title)


class Roles(NamedTuple):
    """The columns for each kind of evidence, and what else the user says of that."""

    strength: Sequence[str] = ()
    trait: Sequence[str] = ()
    identity: str | None = None
    ignore: Sequence[str] = ()
    is_boxes: bool = False
    extent: float | None = None
    """The spread of a target's points, if the user gives it; 0 if each gives only one."""
    lineage: str | None = None
    """One of `LINEAGES`, if the user says which."""

    @property
    def named(self) -> list[str]:
        """All that have a role."""
        return [*self.strength, *self.trait, *([self.identity] if self.identity else [])]

    def respelled(self, spelled: Callable[[str], str]) -> "Roles":
        """Return the same columns under other titles, each once in its role."""
        return self._replace(
            strength=[*dict.fromkeys(map(spelled, self.strength))],
            trait=[*dict.fromkeys(map(spelled, self.trait))],
            identity=self.identity and spelled(self.identity),
            ignore=[*dict.fromkeys(map(spelled, self.ignore))],
        )

    def check(self, titles: Collection[str]) -> None:
        """Refuse a column that is not among some titles, or that has two roles."""
        for column in self.named:
            role = "trait" if column in self.trait else "identity"
            role = "strength" if column in self.strength else role
            if column not in titles:
                raise ValueError(
                    f"there is no further column {column!r}, which {role} (--{role}) names"
                    f"{checks.suggestion(column, titles)}"
                )
            if [*self.named, *self.ignore].count(column) > 1:
                raise ValueError(f"the column {column!r} is named for two purposes")

    def suggested(self, titles: Collection[str]) -> "Roles":
        """Return the other columns whose titles suggest a role."""
        taken = {own.casefold() for own in (*self.named, *self.ignore)}
        taken |= {"width", "height"} if self.is_boxes else set()
        free = [own for own in titles if own.casefold() not in taken]
        strengths = [own for own in free if _has_word(own, _STRENGTHS)]
        traits = [
            own for own in free if own not in strengths and (is_a_class(own) or is_a_size(own))
        ]
        names = [own for own in free if _has_word(own, _NAMES) and not self.identity]
        return Roles(strengths, traits, names[0] if names else None)
