"""The rows of the tracks: their columns, and their order."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._filters.estimates import PARENT, Snapshot
from .._filters.existence import existences_of
from .._maths.arrays import Array
from .._maths.gaussian import Mixture
from .._models import checks
from .._models.rows import column_of
from .._models.traits import as_values
from .data_frames import free_title
from .scale import Scale
from .settings import BOX_PARTS

MODE = "mode_probability_"
BOX = BOX_PARTS[:4]
LEVEL_EXTENT = "extent_xx", "extent_xy", "extent_yy"
ByTime = dict[datetime, dict[str, Array]]
"""Some numbers of each track, by the time and by its id."""


@lru_cache(maxsize=2**14)
def id_order(name: str) -> str:
    """Sort ids so that 2 comes before 10."""
    return "\0".join(part.zfill(20) for part in re.findall(r"\d+|\D+", name))


def with_corner(traits: Iterable[str]) -> list[str]:
    """Return the titles of some traits, with a box's corner before its size."""
    return [own for title in traits for own in (BOX[:3] if title == BOX[2] else [title])]


class TrackLayout(NamedTuple):
    """What the columns of the tracks depend on."""

    mapping: list[int]
    ndim: int
    extras: list[str]
    """The further columns of the detections."""
    modes: int = 0
    scale: Scale = Scale()
    traits: Sequence[str] = ()
    """The titles of what the tracks report of their evidence."""

    @property
    def has_parents(self) -> bool:
        """Whether each track reports its parent."""
        return PARENT in self.traits

    @property
    def detected_at(self) -> int:
        """The count of the numbers that come before the column detected."""
        return len(self.mapping) + 2

    def number_titles(self) -> list[str]:
        """Return the titles of what `numbers` gives."""
        titles = [*"xyz"[: len(self.mapping)], "existence", "mass", "var_x", "cov_xy", "var_y"]
        titles += [f"state_{index}" for index in range(self.ndim)]
        titles += self.scale.geography.titles(len(self.mapping)) if self.scale.geography else ()
        return titles + [f"{MODE}{index}" for index in range(self.modes)]

    def extra_titles(self) -> list[str]:
        """Return those of the further columns of the detections, as the header has them."""
        return self.header()[len(self.number_titles()) + 3 :][: len(self.extras)]

    def header(self) -> list[str]:
        """Return the titles. One of the detections' that is also ours starts with detection_."""
        own = ["time", "track_id", *self.number_titles()]
        own.insert(2 + self.detected_at, "detected")
        last = [*self.traits, *(["frame"] if self.scale.frame_rate else [])]
        for title in self.extras:
            own.append(free_title(title, [*own, *last]))
        return own + last

    def numbers(self, components: Mixture) -> Array:
        """Return the numbers (n, k) of some estimates' rows; NaN stands for a blank."""
        means, covars, masses, _, side = components
        x, y = self.mapping[:2]
        parts: list[Any] = [means[self.mapping], [existences_of(components), masses]]
        parts += [[covars[x, x], covars[x, y], covars[y, y]], means]
        if self.scale.geography:
            parts.append(self.scale.geography.degrees(means[self.mapping]))
        if self.modes:
            has_them = len(side.get("chances", ())) == self.modes  # as the first rows had them
            parts.append(
                side["chances"] if has_them else np.full((self.modes, len(masses)), np.nan)
            )
        return np.concatenate(parts).T


class Block(NamedTuple):
    """Some rows of one time."""

    ids: list[str]
    numbers: Array  # (n, k), as `TrackLayout.numbers` gives them
    is_detected: Array
    extras: list[list[Any]]
    """For each further column, the cell of what fed each row, or None. Then the traits."""

    @classmethod
    def of(cls, snapshot: Snapshot, layout: TrackLayout) -> "Block":
        """Make the rows of a report that has some."""
        components, scans, sources = snapshot.estimates
        extras: list[list[Any]] = [[None] * len(snapshot.ids) for _ in layout.extras]
        for scan, fed_by in zip(scans, sources.tolist(), strict=True) if extras else ():
            for at, title in enumerate(layout.extras):
                if cells := column_of(scan, title):
                    new = [cells[row] if row >= 0 else None for row in fed_by]
                    extras[at] = _filled(new, extras[at]) if len(scans) > 1 else new
        extras += _traits(snapshot, layout) if layout.traits else ()
        return cls(snapshot.ids, layout.numbers(components), snapshot.estimates.is_detected, extras)

    def take(self, rows: list[int]) -> "Block":
        """Select rows by position."""
        extras = [[cells[row] for row in rows] for cells in self.extras]
        return Block(
            [self.ids[row] for row in rows], self.numbers[rows], self.is_detected[rows], extras
        )

    def relabelled(
        self, ids: Mapping[str, str], cells: Mapping[int, Any], has_parents: bool
    ) -> "Block":
        """Return it with new ids, and with one cell all down some of the further columns."""
        extras = [
            [cells[at]] * len(own) if at in cells else own for at, own in enumerate(self.extras)
        ]
        if has_parents:  # which are the last of the traits
            extras[-1] = [*map(ids.get, extras[-1])]
        return self._replace(ids=[ids[name] for name in self.ids], extras=extras)

    def over(self, earlier: "Block", adds: bool) -> "Block":
        """Replace an earlier block, and keep what fed its rows. If this ``adds``, others stay."""
        others = {name: row for row, name in enumerate(earlier.ids)}
        same = [others.pop(name, -1) for name in self.ids]
        kept = earlier.take([*others.values()] if adds else [])
        was_fed = np.append(earlier.is_detected, False)[same]
        extras = [
            _filled(new, [old[row] if row >= 0 else None for row in same]) + rest
            for new, old, rest in zip(self.extras, earlier.extras, kept.extras, strict=True)
        ]
        numbers = np.concatenate([self.numbers, kept.numbers])
        return Block(
            self.ids + kept.ids,
            numbers,
            np.append(self.is_detected | was_fed, kept.is_detected),
            extras,
        )


def _traits(snapshot: Snapshot, layout: TrackLayout) -> list[list[Any]]:
    """Return a report's traits, and the corners of its boxes."""
    found = dict(snapshot.traits)
    if BOX[0] in layout.traits and BOX[2] in found:
        sizes = np.array([found[title] for title in BOX[2:]], dtype=float)
        corners = snapshot.estimates.components.means[layout.mapping[:2]] - sizes / 2
        found.update(zip(BOX, map(as_values, corners), strict=False))
    return [[*found.get(title, [None] * len(snapshot.ids))] for title in layout.traits]


def _filled(new: list[Any], old: list[Any]) -> list[Any]:
    return [other if cell is None else cell for cell, other in zip(new, old, strict=True)]


class TrackRows(ABC):
    """Makes one row for each reported track and time, in the order of time and id.

    The rows of a time are held until no other sensor can add to them.
    """

    def __init__(self, layout: TrackLayout) -> None:
        self.layout = layout
        self.count = 0
        self.frames: ByTime | None = None
        """If this is set, the position in each row is also put here, by its time and its id."""
        self.extents: ByTime = {}
        """And here its `LEVEL_EXTENT`, if it has one."""
        self.parents: dict[str, str] = {}
        """The id of each track's parent, of those that have been put in the frames."""
        self._time: datetime | None = None
        self._held: Block | None = None

    def add(self, snapshot: Snapshot) -> None:
        """Take a report's states. Each replaces one of its time, and keeps what fed that."""
        if self._time and checks.elapsed(self._time, snapshot.time):
            self.flush()
        self._time = snapshot.time
        if snapshot.ids:
            block = Block.of(snapshot, self.layout)
            self._held = block.over(self._held, snapshot.adds) if self._held else block
        elif not snapshot.adds:
            self._held = None

    def flush(self) -> None:
        """Give out the rows that are held."""
        block, self._held = self._held, None
        if block is None or self._time is None:
            return
        keys = [*map(id_order, block.ids)]
        if keys != sorted(keys):
            block = block.take(sorted(range(len(keys)), key=keys.__getitem__))
        self._give(self._time, block)
        self.count += len(block.ids)
        if self.frames is not None:
            positions = block.numbers[:, : len(self.layout.mapping)].copy()
            self.frames[self._time] = dict(zip(block.ids, positions, strict=True))
            traits = dict(
                zip(self.layout.traits, block.extras[len(self.layout.extras) :], strict=True)
            )
            pairs = zip(block.ids, traits.get(PARENT, ()), strict=False)
            self.parents.update(pair for pair in pairs if pair[1])
            if LEVEL_EXTENT[0] in traits:
                extents = np.array([traits[title] for title in LEVEL_EXTENT], dtype=float).T
                self.extents[self._time] = dict(zip(block.ids, extents, strict=True))

    def send(self) -> None:  # noqa: B027 (only a writer has anything to do)
        """Pass on at once the rows that have been given out."""

    def saved(self) -> tuple[str | None, dict[str, Any]]:
        """Return the time of the held rows, and by their ids their numbers and further cells."""
        rows, block = {}, self._held
        for at, name in enumerate(block.ids if block else ()):
            assert block is not None
            cells = {t: own[at] for t, own in zip(self.layout.extras, block.extras, strict=False)}
            rows[name] = (
                [*map(repr, block.numbers[at].tolist())],
                *(own[at] for own in block.extras[len(self.layout.extras) :]),
                cells if block.is_detected[at] else None,
            )
        return self._time.isoformat() if self._time else None, rows

    def restore(self, stamp: str | None, rows: dict[str, Any]) -> None:
        """Hold the rows that were `saved`."""
        self._time = datetime.fromisoformat(stamp) if stamp else None
        if rows:
            numbers = [[float(cell or "nan") for cell in row[0]] for row in rows.values()]
            fed = [row[-1] for row in rows.values()]
            extras = [[(own or {}).get(title) for own in fed] for title in self.layout.extras]
            extras += [
                [row[1 + at] for row in rows.values()] for at in range(len(self.layout.traits))
            ]
            is_detected = np.array([own is not None for own in fed])
            self._held = Block([*rows], np.array(numbers), is_detected, extras)

    @abstractmethod
    def _give(self, time: datetime, block: Block) -> None:
        """Take all the rows of one time."""
