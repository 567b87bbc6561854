"""The arguments of the commands `track` and `link`, and of their functions."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from .._io.checkpoints import AnyTracker
from .._io.config import Limits
from .._io.data_frames import UserTable
from .._learning.roles import LINEAGES, Roles
from .._models import checks


class Hints(NamedTuple):
    """What the user says of the detections, in place of what would be found."""

    still_things: str | None = None
    timing: str | None = None
    strength: Sequence[str] = ()
    trait: Sequence[str] = ()
    identity: str | None = None
    extent: float | None = None
    lineage: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Hints":
        """Take them from flags or keywords. One column may stand for a list of them."""
        values = {name: given[name] for name in cls._fields if given.get(name) is not None}
        for name in values.keys() & {"strength", "trait"}:
            columns = [values[name]] if isinstance(values[name], str) else values[name]
            values[name] = tuple(dict.fromkeys(columns))
        if "identity" in values:
            checks.instance("identity", values["identity"], str)
        if "extent" in values:
            values["extent"] = checks.number("extent", values["extent"], 0)
        if "lineage" in values:
            checks.choice("lineage", values["lineage"], LINEAGES)
        return cls(**values)

    @property
    def roles(self) -> Roles:
        """The columns that are named as evidence."""
        return Roles(
            self.strength, self.trait, self.identity, extent=self.extent, lineage=self.lineage
        )

    @property
    def are_for_learning(self) -> bool:
        """Whether any would have no effect on a config's own tracker."""
        return bool(self.still_things or self.timing or self.lineage or self.extent is not None)

    def as_saved(self) -> str:
        """Return them as a checkpoint has them, which leaves out later kinds that are not given."""
        last = "identity" if self.roles.named else "timing"
        last = last if self.extent is None else "extent"
        last = "lineage" if self.lineage else last
        return repr([*self[: self._fields.index(last) + 1]])


def tell(message: str) -> None:
    """Say something on standard error."""
    print(message, file=sys.stderr)


@dataclass(frozen=True)
class Request:
    """What is to be tracked, and how."""

    detections: Path | None = None
    config: Path | AnyTracker | None = None
    out: Path | None = None
    smooth: bool = False
    lag: int | None = None
    plot: Path | None = None
    truth: Path | None = None
    seed: int | None = None
    checkpoint: Path | None = None
    checkpoint_every: float = 5.0
    resume: bool = False
    limits: Limits = Limits()
    hints: Hints = Hints()
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Those of the reader, which replace the config's."""
    flags: str = ""
    """The same as they were typed, each after a space."""
    table: UserTable | None = None
    """In place of a file of detections."""
    format: str | None = None
    """That of the tracks, if it is not ours."""
    say: Callable[[str], object] = tell

    @property
    def config_path(self) -> Path | None:
        """That of the config, if it is a file."""
        return self.config if isinstance(self.config, Path) else None
