"""From the cells of a source to columns of times, of numbers in metres and radians, and of text."""

import copy
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import polars as pl

from .._maths.arrays import Array, Index
from .clock import Clock
from .data_frames import free_title
from .errors import InputError
from .numbers import NumberStyle
from .schema import Schema, Unused
from .settings import FileFormat, column_kinds
from .source import Cells, Source
from .units import FACTORS


class Columns(NamedTuple):
    """Some rows. A blank number is NaN, and a blank text is empty."""

    lines: Index
    times: Array  # of datetimes
    numbers: dict[str, Array]
    texts: dict[str, Array]
    """These two by the standard name of their column."""
    extras: dict[str, Array]
    faults: dict[int, str]
    """Why a row cannot be read, by its position."""
    unplaced: dict[int, str]
    """Likewise, why a row that is sound in itself has no position."""

    def refuse(self, rows: Array, cause: Callable[[int], str] | str) -> None:
        """Note a fault of some rows, given as a mask, unless they have one already."""
        for at in rows.nonzero()[0].tolist():
            if at not in self.faults and at not in self.unplaced:
                self.faults[at] = cause if isinstance(cause, str) else cause(at)

    def leave_out(self, rows: Array, cause: str) -> None:
        """Note that some rows, given as a mask, have no position."""
        self.unplaced.update(dict.fromkeys((rows & self.sound()).nonzero()[0].tolist(), cause))

    def all_or_none(self, names: Sequence[str], among: Array | bool = True) -> Array:
        """Return some columns, and refuse the rows ``among`` some that give only a part of them."""
        values = np.array([self.numbers[name] for name in names]).reshape(
            len(names), len(self.lines)
        )
        is_blank = np.isnan(values)
        for name, lacks in zip(names, is_blank & ~is_blank.all(axis=0) & among, strict=True):
            name = "altitude" if name == "z" and "latitude" in self.numbers else name
            self.refuse(
                lacks, f"{name} is missing; give all of {', '.join(names)}, or leave all blank"
            )
        return values

    def sound(self) -> Array:
        """Return the mask of the rows that have no fault, and are not left out."""
        is_sound = np.ones(len(self.lines), dtype=bool)
        is_sound[[*self.faults, *self.unplaced]] = False
        return is_sound


class Table:
    """A source whose columns, decimal mark and kind of times have been found.

    A file is surveyed whole first. A live stream is never read ahead.
    """

    def __init__(self, settings: FileFormat, source: Source, unused: Unused) -> None:
        self.source, self.name = source, source.name
        self.schema = Schema(settings, source, unused)
        self.positions = self.schema.positions
        self._numbers = NumberStyle(settings.decimal)
        self._clock = Clock(self.schema, self._numbers)
        self._cells = source.chunks(self._clock.position)
        self._has_begun = False
        if not source.is_live:
            for cells in self._cells:
                self._survey(cells)
            self._settle()
        if source.cut_short:
            cause = "it has no line end and fewer digits than the rows before"
            message = InputError.at(self.name, source.cut_short, cause)
            warnings.warn(f"{message}, so it may be cut short", stacklevel=2)
        self.damage = source.damage if source.is_live else copy.deepcopy(source.damage)

    @property
    def extras(self) -> dict[str, int]:
        """The position of each column that only rides along, by its title."""
        if self.source.is_live and self._clock.needs_date and not self._has_begun:
            first = [*islice(self._cells, 1)]  # its first time tells whether the date is one
            self._cells = chain(first, self._cells)
            for cells in first:
                self._begin(cells)
        extras: dict[str, int] = {}
        for at, title in enumerate(self.source.titles):
            if title and at not in self.positions.values():
                extras[free_title(title, extras) if title in extras else title] = at
        return extras

    def chunks(self) -> Iterator[Columns]:
        """Read the rows in the file's order. Their faults are left to `sound_rows`."""
        self._clock.rewind()
        textual = self.positions.keys() & column_kinds(self.schema.settings)[1]
        extras = self.extras
        for cells in self._cells:
            if self.source.is_live:
                self._survey(cells)
                self._settle()
            times, faults = self._clock.read(cells)
            numbers = {}
            for name, at in self.schema.numeric.items():
                values, causes = self._numbers_in(cells, name, at)
                numbers[name] = values * FACTORS.get(self.schema.units.get(name) or "", 1.0)
                faults = causes | faults
            texts = {name: cells.text(self.positions[name]).to_numpy() for name in textual}
            further = {title: cells.values(at) for title, at in extras.items()}
            yield Columns(cells.lines, times, numbers, texts, further, faults, {})

    def sound_rows(self, columns: Columns, before: float = math.inf) -> Index:
        """Refuse or skip the rows that have a fault, up to some position, and return the others."""
        for at in sorted(at for at in columns.faults if at < before):
            self.damage.add(int(columns.lines[at]), columns.faults[at])
        for at, cause in columns.unplaced.items():
            self.damage.unplaced.add(int(columns.lines[at]), cause)
        return columns.sound().nonzero()[0]

    def numbers_at(self, at: int, cells: pl.Series) -> Array | None:
        """Read cells as the numbers that they say, if all can be and their column is measured."""
        if at not in self.schema.numeric.values():
            return None
        values, faults = self._numbers.read("", cells.str.strip_chars())
        return None if faults else values

    def _numbers_in(self, cells: Cells, name: str, at: int) -> tuple[Array, dict[int, str]]:
        """Return a column's numbers, and why some cells are none."""
        if (values := cells.numbers(at)) is not None and not np.isinf(values).any():
            return values, {}
        return self._numbers.read(name, cells.text(at))

    def _begin(self, cells: Cells) -> None:
        """Take note of the first rows. Any row of units has been seen by now."""
        self._has_begun = True
        self.schema.take_units()
        self._clock.begin(cells)
        if not self._clock.needs_date:
            self.positions.pop("date", None)  # it rides along, though it may yet count

    def _survey(self, cells: Cells) -> None:
        """Take note of how some rows spell their times and their numbers."""
        if not self._has_begun:
            self._begin(cells)
        self.schema.check_rivals(cells)
        self._clock.survey(cells)
        for at in self.schema.numeric.values():
            if cells.numbers(at) is None:
                self._numbers.survey(cells.lines, cells.text(at))

    def _settle(self) -> None:
        """Decide on all that the rows so far leave open, or ask for all of it in one message."""
        found = self._numbers.settle(self.source.header.delimiter), self._clock.settle()
        if doubts := [doubt for doubt in found if doubt]:
            raise InputError.at(self.name, doubts[0][0], ". Also, ".join(own for _, own in doubts))
