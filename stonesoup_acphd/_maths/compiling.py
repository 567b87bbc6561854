"""Compiling functions with numba: each at its first call, once, for the types that it declares.

- Write loops over small matrices, with the kernels innermost. There is no `fastmath` and no
  parallel sum, so the same input and seed give the same bytes.
- Indices are not checked, so check shapes where arrays come in from a user. `.ci/run` also runs the
  maths with NUMBA_BOUNDSCHECK=1, and NUMBA_DISABLE_JIT=1 runs it all as Python, for a debugger.
- The cache is named after a hash of all of `_maths`, since numba misses a change in another file.
- Apart from the option behind `borrowing`, only `linking` uses numba's inner parts.
"""

import hashlib
import inspect
import logging
import os
import pickle
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property, update_wrapper
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast, get_type_hints

import numpy as np

from .linking import by_name, enable_cache

_Function = TypeVar("_Function", bound=Callable[..., Any])
_SOURCES = Path(__file__).parent


class Layout(NamedTuple):
    """Annotates an array type with what compiled code takes it to be. It is always contiguous."""

    dtype: type
    ndim: int


class _Source(NamedTuple):
    """A function, and how it is to be compiled."""

    function: Callable[..., Any]
    hints: list[Any]
    makes_arrays: bool

    @property
    def is_copied(self) -> bool:
        """Whether it takes numbers alone. Loops call it, so it is worth its copies."""
        return {*self.hints} == {float}


def compiled(function: _Function) -> _Function:
    """Mark a function to be compiled.

    Its arguments go by position, and must be annotated as numbers, as the array types of `arrays`,
    or as named tuples of those. To Python it may return plain tuples only, since Ctrl-C can crash
    the making of a named one.
    Indices are not checked, and numba cannot type an assignment expression in a condition.
    """
    return cast(_Function, _Compiled(function))


def borrowing(function: _Function) -> _Function:
    """Mark a function to be compiled that makes no array, and that a loop calls.

    It does not count references to its arrays, which can take longer than its sums.
    """
    return cast(_Function, _Compiled(function, makes_arrays=False))


def working_clock() -> float:
    """Return the seconds of a clock that stops while a function is compiled or loaded."""
    return time.perf_counter() - _Compiled.seconds


class _Compiled:
    """A function that Python and other compiled functions can call."""

    seconds = 0.0

    def __init__(self, function: Callable[..., Any], makes_arrays: bool = True) -> None:
        update_wrapper(self, function)
        self._makes_arrays = makes_arrays
        self._function = function
        self._signature = inspect.signature(function)
        self._built: Any = None

    def __reduce__(self) -> str:
        return self._function.__qualname__

    def __call__(self, *values: Any) -> Any:
        try:
            try:
                return (self._built or self._build())(*values)
            except TypeError:  # a default is left out, or an array is strided or of another type
                given = self._signature.bind(*values)
                given.apply_defaults()
                return self._built(*map(_converted, given.args, self._hints))
        except SystemError as error:  # a signal was handled while the results were handed over
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    @cached_property
    def _hints(self) -> list[Any]:
        hints = get_type_hints(self._function, include_extras=True)
        return [hints[name] for name in self._signature.parameters]

    @property
    def _numba_type_(self) -> Any:
        """What numba takes this for, where it meets it in another function."""
        context = _numba().core.registry.cpu_target.typing_context
        context.refresh()
        return context.resolve_value_type(self._callee)

    def _build(self) -> Any:
        """Compile or load the function, after those that it calls."""
        start, before = time.perf_counter(), _Compiled.seconds
        numba = _numba()
        with numba.core.compiler_lock.global_compiler_lock:
            if self._built is None:
                for name in self._function.__code__.co_names:
                    if isinstance(other := self._function.__globals__.get(name), _Compiled):
                        other._build()
                source = _Source(self._function, self._hints, self._makes_arrays)
                built = _compile(source)
                is_copied = numba.config.DISABLE_JIT or source.is_copied
                self._callee, self._built = built if is_copied else by_name(built), built
        _Compiled.seconds = before + time.perf_counter() - start
        return self._built


@cache
def _numba() -> Any:
    """Import numba, which takes half a second that a mere import of the package should not."""
    import numba.core.compiler_lock
    import numba.core.event

    return numba


def _compile(source: _Source) -> Any:
    """Load a function from the cache, or else compile it and store it there."""
    if _numba().config.DISABLE_JIT:
        return source.function
    if (folder := _cache_folder()) is not None:
        try:
            return _dispatcher_of(source, folder)
        except (OSError, EOFError, pickle.UnpicklingError):  # a full or a damaged cache
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                for path in folder.rglob(f"*.{source.function.__name__}-*.nb?"):
                    path.unlink()
                return _dispatcher_of(source, folder)
    return _dispatcher_of(source, None)


def _dispatcher_of(source: _Source, folder: Path | None) -> Any:
    numba = _numba()
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = numba.njit(_nrt=source.makes_arrays, **options)(source.function)
    if folder is not None:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            enable_cache(dispatcher, source.is_copied)
        finally:
            numba.config.CACHE_DIR = usual
    with numba.core.event.install_listener("numba:compile", _announcer()):
        dispatcher.compile(tuple(map(_numba_type, source.hints)))
    dispatcher.disable_compile()
    return dispatcher


def _announcer() -> Any:
    class Announcer(_numba().core.event.Listener):  # type: ignore[misc]
        def on_start(self, event: Any) -> None:
            _announce()

        def on_end(self, event: Any) -> None:
            pass

    return Announcer()


@cache
def _announce() -> None:
    later = "later runs will not wait" if _cache_folder() else "set NUMBA_CACHE_DIR to keep it"
    logging.getLogger("stonesoup_acphd").warning(
        f"stonesoup-acphd: compiling the code that this run needs, about a minute; {later}"
    )


@cache
def _cache_folder() -> Path | None:
    """Return the first cache that can be written, in a folder that is named after the sources.

    numba notices a change to a function's own file, but not one to a function that it calls.
    """
    config = _numba().config
    digest = hashlib.sha256(repr(config.BOUNDSCHECK).encode())
    for path in sorted(_SOURCES.rglob("*.py")):
        digest.update(path.read_bytes())
    personal = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in config.CACHE_DIR, _SOURCES / "__pycache__", Path(personal) / "numba":
        folder = Path(root) / f"acphd-{digest.hexdigest()[:16]}"
        if root and not str(root).startswith("~"):
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
    return None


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
