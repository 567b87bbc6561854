"""Chunks that are set aside, so that they can be gone through again in constant memory."""

import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import Any, Generic, TypeVar

from .output import naming

_Chunk = TypeVar("_Chunk")
_IN_MEMORY = 2**16
"""The bytes after which they go into a temporary file, which no other process can open."""


class _Store:
    """A temporary file of pickles."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115 (closed below)
        weakref.finalize(self, self._file.close)

    def put(self, chunk: object) -> int:
        with naming(f"a temporary file in {tempfile.gettempdir()}"):
            start = self._file.seek(0, 2)
            pickle.dump(chunk, self._file, pickle.HIGHEST_PROTOCOL)
            self._file.flush()
        return start

    def get(self, start: int) -> Any:
        self._file.seek(start)
        return pickle.load(self._file)


class Spool(Generic[_Chunk]):
    """Some chunks, in a file that may be shared ``beside`` another spool."""

    def __init__(self, chunks: Iterable[_Chunk] = (), beside: "Spool[Any] | None" = None) -> None:
        self._store: _Store = beside._store if beside else _Store()
        self._starts = [*map(self._store.put, chunks)]

    def append(self, chunk: _Chunk) -> None:
        """Set one more aside."""
        self._starts.append(self._store.put(chunk))

    def __iter__(self) -> Iterator[_Chunk]:
        return map(self._store.get, self._starts)

    def __reduce__(self) -> tuple[type, tuple[list[_Chunk]]]:
        """Another process gets the chunks themselves."""
        return list, ([*self],)
