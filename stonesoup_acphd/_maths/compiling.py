"""Compiling functions with numba: each at its first call, once, for the types that it declares.

- Write loops over small matrices, with the components innermost. There is no parallel sum, so on
  one machine the same input and seed give the same bytes.
- Indices are not checked, so check shapes where arrays come in from a user. `.ci/run` also runs the
  tests with NUMBA_BOUNDSCHECK=1.
- numba compiles a copy of each function into all that call it. So keep the calls shallow, and
  leave to numpy what Python calls only once a scan.
"""

import hashlib
import inspect
import logging
import os
import pickle
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeVar, cast, get_type_hints

import numpy as np

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SOURCES = Path(__file__).parents[1]
_DAMAGE = OSError, EOFError, pickle.UnpicklingError
"""What a full disk or a damaged cache raises."""
_LOCK = threading.RLock()


class Layout(NamedTuple):
    """Annotates an array type with what compiled code takes it to be. It is always contiguous."""

    dtype: type
    ndim: int


def compiled(function: _Function) -> _Function:
    """Mark a function to be compiled.

    Its arguments go by position, and must be annotated as numbers, as the array types of `arrays`,
    or as named tuples of those. To Python it may return plain tuples only, since Ctrl-C can crash
    the making of a named one.
    Indices are not checked, and numba cannot type an assignment expression in a condition.
    """
    return cast(_Function, _Compiled(function))


def compiled_sums(function: _Function) -> _Function:
    """Mark a function to be compiled whose long sums may be added up several terms at a time."""
    return cast(_Function, _Compiled(function, {"reassoc", "contract"}))


def working_clock() -> float:
    """Return the seconds of a clock that stops while a function is compiled or loaded."""
    return time.perf_counter() - _Compiled.seconds


class _Compiled:
    """A function that Python and other compiled functions can call."""

    seconds = 0.0

    def __init__(self, function: Callable[..., Any], freedoms: Collection[str] = ()) -> None:
        update_wrapper(self, function)
        self._function, self._freedoms = function, freedoms
        self._signature = inspect.signature(function)
        self._dispatcher: Callable[..., Any] | None = None

    def __reduce__(self) -> str:
        return self._function.__qualname__

    def __call__(self, *values: Any) -> Any:
        try:
            try:
                return (self._dispatcher or self.build())(*values)
            except TypeError:  # a default is left out, or an array is strided or of another type
                given = self._signature.bind(*values)
                given.apply_defaults()
                return self.build()(*map(_converted, given.args, self._hints))
        except SystemError as error:  # a signal was handled while the results were handed over
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    @cached_property
    def _hints(self) -> list[Any]:
        hints = get_type_hints(self._function, include_extras=True)
        return [hints[name] for name in self._signature.parameters]

    def build(self) -> Callable[..., Any]:
        """Return numba's function: load it from the cache, or else compile it and store it."""
        start, before = time.perf_counter(), _Compiled.seconds
        with _LOCK:
            if self._dispatcher is None:
                self._dispatcher = self._cached() or self._compiled(None)
        _Compiled.seconds = before + time.perf_counter() - start
        return self._dispatcher

    def _cached(self) -> Callable[..., Any] | None:
        if (folder := _cache_folder()) is not None:
            with suppress(*_DAMAGE):
                return self._compiled(folder)
            with suppress(*_DAMAGE):
                for path in folder.rglob(f"*.{self._function.__name__}-*.nb?"):
                    path.unlink()
                return self._compiled(folder)
        return None

    def _compiled(self, folder: Path | None) -> Callable[..., Any]:
        numba, signature = _numba(), tuple(map(_numba_type, self._hints))
        options: dict[str, object] = {
            "nogil": True,
            "error_model": "numpy",
            "no_cfunc_wrapper": True,
        }
        options["fastmath"] = {*self._freedoms} or False
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            with numba.core.event.install_listener("numba:compile", _announcer()):
                return numba.njit([signature], cache=bool(folder), **options)(self._function)
        finally:
            numba.config.CACHE_DIR = usual


@cache
def _numba() -> ModuleType:
    """Import numba, which takes half a second that a mere import of the package should not."""
    import numba.core.event
    import numba.extending

    numba.extending.typeof_impl.register(_Compiled, lambda own, _: numba.typeof(own.build()))
    return numba


def _announcer() -> object:
    class Announcer(_numba().core.event.Listener):  # type: ignore[misc]
        def on_start(self, event: object) -> None:
            _announce()

        def on_end(self, event: object) -> None:
            pass

    return Announcer()


@cache
def _announce() -> None:
    is_kept = _cache_folder() and not _scratch.cache_info().currsize
    later = "later runs will not wait" if is_kept else "set NUMBA_CACHE_DIR to keep it"
    logging.getLogger("stonesoup_acphd").warning(
        f"stonesoup-acphd: compiling the code that this run needs, about a minute; {later}"
    )


@cache
def _cache_folder() -> Path | None:
    """Return the first cache that can be written, in a folder that is named after the sources.

    numba notices a change to a function's own file, but not one to a function that it calls. And
    it reads no cache that it cannot write, so one that is read-only, as in an image, is copied.
    """
    config = _numba().config
    digest = hashlib.sha256(repr(config.BOUNDSCHECK).encode())
    for path in sorted(_SOURCES.rglob("*.py")):
        if b"compiling import" in (source := path.read_bytes()) or path == Path(__file__):
            digest.update(source)
    personal = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "numba")
    roots = [own for own in (config.CACHE_DIR, _SOURCES / "__pycache__", personal) if own]
    folders = [Path(root, f"acphd-{digest.hexdigest()[:16]}") for root in roots]
    writable = next(filter(_can_write, folders), None)
    for read_only in filter(os.path.isdir, folders[: [*folders, None].index(writable)]):
        with suppress(OSError):
            writable = writable or Path(_scratch().name)
            for path in read_only.rglob("*.nb?"):
                if not (copy := writable / path.relative_to(read_only)).exists():
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copyfile(path, copy)
    return writable


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="acphd-")


def _can_write(folder: Path) -> bool:
    if not str(folder).startswith("~"):  # as it does if there is no home
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return True
    return False


def _fields_of(hint: Any) -> list[Any]:
    return [*get_type_hints(hint, include_extras=True).values()]


def _numba_type(hint: Any) -> Any:
    numba = _numba()
    if hint in (bool, int, float):
        return {bool: numba.boolean, int: numba.int64, float: numba.float64}[hint]
    if hasattr(hint, "__metadata__"):
        dtype, ndim = hint.__metadata__[0]
        return numba.types.Array(numba.from_dtype(np.dtype(dtype)), ndim, "C")
    return numba.types.BaseTuple.from_types([*map(_numba_type, _fields_of(hint))], hint)


def _converted(value: Any, hint: Any) -> Any:
    """Return a value as the type that a parameter declares."""
    if hint in (bool, int, float):
        return hint(value)
    if hasattr(hint, "__metadata__"):
        return np.require(value, hint.__metadata__[0].dtype, ["C", "A", "W", "E"])
    return hint(*map(_converted, value, _fields_of(hint)))
