"""The user's own tables: mappings of columns, and the data frames that narwhals knows."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from datetime import timezone
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._maths.arrays import Array, Index

NamedArrays = dict[str, Array]
"""Columns by their titles. What is missing is NaN among floats, and None among objects."""

ID = "track_id"


def objects(values: Any) -> Array:
    """Return some values as a flat array of objects, whatever they are."""
    return np.fromiter(values, dtype=object, count=len(values))


def free_title(title: str, taken: Iterable[str]) -> str:
    """Return the title under which a column of the input is kept, if its own is taken."""
    taken = {own.casefold() for own in taken}
    while title.casefold() in taken:
        title = f"detection_{title}"
    return title


def distinct_titles(titles: Iterable[str]) -> list[str]:
    """Return titles that differ from each other, and of which none is blank."""
    found: list[str] = []
    for at, title in enumerate(titles, 1):
        title = title or f"column_{at}"
        found.append(free_title(title, found) if title in found else title)
    return found


def linked_titles(titles: Sequence[Any], ours: Iterable[str]) -> list[Any]:
    """Return the titles of the input as they stand beside our columns of ids."""
    free = {own: free_title(own, (str(title).strip() for title in titles)) for own in ours}
    return [free.get(str(title).strip(), title) for title in titles]


class UserTable(ABC):
    """A table in memory."""

    titles: list[str]

    @abstractmethod
    def column(self, at: int) -> Array:
        """Return a column as numbers, or else as objects with None for what is missing."""

    @abstractmethod
    def with_ids(self, ids: NamedArrays) -> Any:
        """Return a copy with some columns of ids, which are objects."""

    @abstractmethod
    def like(self, columns: NamedArrays, taken: Mapping[str, tuple[int, Index]]) -> Any:
        """Return some columns as a table of this kind.

        Those that are ``taken`` from this table come with their position and their rows here, or
        -1 for none, so that they can keep their types.
        """


class ArrayTable(UserTable):
    """A mapping of columns."""

    def __init__(self, table: Mapping[Any, Any]) -> None:
        self._columns = {title: _flat(values) for title, values in table.items()}
        self.titles = [*map(str, table)]
        if len({len(column) for column in self._columns.values()}) > 1:
            sizes = ", ".join(f"{title} {len(own)}" for title, own in self._columns.items())
            raise ValueError(f"the columns of a table must have one length, not {sizes}")

    def column(self, at: int) -> Array:
        """Return a column as numbers, or else as objects with None for what is missing."""
        values = [*self._columns.values()][at]
        if values.dtype.kind in "Mm":  # Python's own times have no nanoseconds
            values = values.astype(f"{values.dtype.kind}8[us]")
        if values.dtype.kind in "fiu" and not np.ma.is_masked(values):
            return np.asarray(values)
        is_missing = {"NAType", "NaTType", "MaskedConstant"}.__contains__
        return objects([None if is_missing(type(own).__name__) else own for own in values.tolist()])

    def with_ids(self, ids: NamedArrays) -> NamedArrays:
        """Return a copy with some columns of ids."""
        copies = (own.copy() for own in self._columns.values())
        return dict(zip(linked_titles([*self._columns], ids), copies, strict=True)) | ids

    def like(self, columns: NamedArrays, taken: Mapping[str, tuple[int, Index]]) -> NamedArrays:
        """Return some columns as they are."""
        return columns


def _flat(values: Any) -> Array:
    if isinstance(values, str) or not hasattr(values, "__len__"):
        raise TypeError(f"a column of a table must be a sequence, not {type(values).__name__}")
    if isinstance(values, Mapping):  # as in DataFrame.to_dict()
        values = [*values.values()]
    if not isinstance(values, list | tuple):
        column = np.asanyarray(values)
        return column if column.ndim == 1 else objects(column)
    kinds = {*map(type, values)}
    if kinds == {int} and max(map(abs, values)) >= 2**63:
        return objects(values)
    is_plain = kinds <= {int, float} or (
        len(kinds) == 1 and isinstance(values[0], np.generic | bool)
    )
    return np.array(values) if is_plain else objects(values)


class FrameTable(UserTable):
    """A data frame. The named levels of a pandas index count as columns, after the others."""

    def __init__(self, native: Any) -> None:
        self._native, self._is_pandas = native, nw.dependencies.is_pandas_like_dataframe(native)
        if self._is_pandas:  # whose titles need be neither text nor distinct
            levels = (n for n in native.index.names if n is not None and n not in native.columns)
            native = native.assign(**{str(n): native.index.get_level_values(n) for n in levels})
            self.titles = [*map(str, native.columns)]
            native = native.set_axis(distinct_titles(self.titles), axis=1).reset_index(drop=True)
        self._frame = nw.from_native(native, eager_only=True)
        if not self._is_pandas:
            self.titles = self._frame.columns

    def column(self, at: int) -> Array:
        """Return a column as numbers, or else as objects with None for what is missing."""
        series = self._frame[:, at]
        is_missing = series.is_null().to_numpy()
        is_numeric = series.dtype.is_float() or (series.dtype.is_integer() and not is_missing.any())
        if is_numeric and (numbers := series.to_numpy()).dtype != object:
            return numbers
        values = objects(series.to_list())
        values[is_missing] = None
        return values

    def with_ids(self, ids: NamedArrays) -> Any:
        """Return a copy with some columns of ids."""
        series = [
            self._series(title, own if any(own) else objects([0, *own]))[-len(own) :]
            for title, own in ids.items()
        ]
        if self._is_pandas:
            renamed = self._native.set_axis(linked_titles([*self._native.columns], ids), axis=1)
            return renamed.assign(**{own.name: own.to_native().array for own in series})
        titles = dict(zip(self.titles, linked_titles(self.titles, ids), strict=True))
        return self._frame.rename(titles).with_columns(*series).to_native()

    def like(self, columns: NamedArrays, taken: Mapping[str, tuple[int, Index]]) -> Any:
        """Return some columns as a frame of this kind."""
        series = {
            title: self._taken(*taken[title]) if title in taken else self._series(title, own)
            for title, own in (columns | {"time": self._in_own_zone(columns["time"])}).items()
        }
        frames = (own.alias(title).to_frame() for title, own in series.items())
        return nw.concat(frames, how="horizontal").to_native()

    def _in_own_zone(self, times: Array) -> Array:
        """Give some times one zone, as a frame needs: that of its own times, if they have one."""
        zoned = (at for at, own in enumerate(self._frame.schema.values()) if _has_zone(own))
        zones = [time.tzinfo for at in zoned for time in self._frame[:, at].drop_nulls()[:1]]
        offsets = {time.utcoffset() for time in times}
        if None in offsets or not (zones or len(offsets) > 1):
            return times
        return objects([time.astimezone([*zones, timezone.utc][0]) for time in times])

    def _series(self, title: str, values: Array) -> nw.Series[Any]:
        backend = self._frame.implementation
        if values.dtype != object:
            series = nw.new_series(title, values, backend=backend)
            return series.fill_nan(None) if series.dtype.is_float() else series
        if self._is_pandas:  # which would make floats of whole numbers where some are missing
            native = backend.to_native_namespace().Series(values, name=title)
            if not isinstance(next(filter(None, values), 0), str):
                native = native.convert_dtypes()
            return nw.from_native(native, series_only=True)
        return nw.new_series(title, values.tolist(), backend=backend)

    def _taken(self, at: int, rows: Index) -> nw.Series[Any]:
        """Return some rows of a column. Row -1 is a missing value."""
        series = self._frame[:, at].alias("cell")
        if (rows >= 0).all():
            return nw.maybe_reset_index(series[rows])
        if series.dtype.is_integer() or series.dtype.is_boolean():
            series = nw.maybe_convert_dtypes(series)
        padded = nw.concat([series.to_frame(), series[:1].shift(1).to_frame()])
        return nw.maybe_reset_index(padded["cell"][rows % len(padded)])


def _has_zone(dtype: nw.dtypes.DType) -> bool:
    return isinstance(dtype, nw.Datetime) and dtype.time_zone is not None


def user_table(table: object) -> UserTable | None:
    """Return something as a table, or None if it is none."""
    if isinstance(table, Mapping):
        return ArrayTable(table)
    if isinstance(table, np.ndarray) and table.dtype.names:
        return ArrayTable({title: table[title] for title in table.dtype.names})
    return FrameTable(table) if nw.dependencies.is_into_dataframe(table) else None
