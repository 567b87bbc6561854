"""What the parts of the model have in common, and what they learn from."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._maths.arrays import Mask
from .._models.clusters import COUNT
from .tracks import Tracks

if TYPE_CHECKING:
    from .settings import Settings


class Association(NamedTuple):
    """Which detections of some windows belong together: the outcome of an E step."""

    tracks: Tracks
    """All that are followed. Once the strengths are fitted, `targets` leaves out the ghosts."""
    targets: Tracks
    is_false: Mask  # (N,)

    @classmethod
    def of(cls, tracks: Tracks) -> "Association":
        """Take all that is on no track for false."""
        return cls(tracks, tracks, tracks.is_free)

    @property
    def false_share(self) -> float:
        """That of the points, of which a target's cluster may have many."""
        counts = np.nan_to_num(self.tracks.recording.numbers(COUNT), nan=1)
        return float(np.average(self.is_false, weights=counts))


@dataclass(frozen=True, kw_only=True)
class Part(ABC):
    """One part of the model, with its values."""

    penalty: float = 0.0
    """The log likelihood that so many fitted values must gain: its log prior, negated."""
    guesses: frozenset[str] = frozenset()
    """The names of the values that the data do not settle."""
    is_open: bool = False
    """Whether it may take on options, such as more modes. Starts are compared without them."""

    @abstractmethod
    def updated(self, found: Association, settings: "Settings") -> "Part":
        """Return the values that make an association likeliest: the M step."""

    def opened(self, settings: "Settings") -> "Part":
        """Return the part with room for its options, so that an E step can find what is rare."""
        return replace(self, is_open=True)

    def rivals(self, found: Association, settings: "Settings") -> Iterator["Settings"]:
        """Yield the settings without each option that it has taken on."""
        yield from ()

    def surplus(self, found: Association, settings: "Settings") -> float:
        """Return what it adds to the filter's log likelihood that is no evidence for the tracks."""
        return 0.0
