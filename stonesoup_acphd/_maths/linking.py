"""Calls between compiled functions that go by name, as those of a shared library do.

By itself, numba compiles a copy of each function into all that call it, however indirectly. That
doubles the wait of a first run. It also stores the bitcode that it makes those copies from, which
takes longer to load than the machine code.
"""

import copy
import inspect
from functools import cache
from typing import Any


def by_name(dispatcher: Any) -> Any:
    """Return what numba can call in place of a function that has been compiled or loaded.

    A caller's machine code holds only the name, so it must be loaded after this has been called.
    """
    from llvmlite.binding import add_symbol
    from numba.extending import intrinsic

    (compiled,), function = dispatcher.overloads.values(), dispatcher.py_func
    declaration = copy.copy(compiled.fndesc)
    declaration.mangled_name = f"{function.__module__}.{function.__qualname__}"
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    add_symbol(declaration.mangled_name, address)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.call_internal(builder, declaration, signature, values)

    def typed(context: Any, *types: Any) -> Any:
        pairs = zip(types, compiled.signature.args, strict=True)
        if all(context.can_convert(given, wanted) is not None for given, wanted in pairs):
            return compiled.signature, call
        return None

    names = "context", *inspect.signature(function).parameters
    kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
    vars(typed)["__signature__"] = inspect.Signature([inspect.Parameter(n, kind) for n in names])
    return intrinsic(typed)


def enable_cache(dispatcher: Any, is_copied: bool) -> None:
    """Give a function a cache that holds its machine code, and its bitcode only if it is copied."""
    dispatcher._cache = _cache_class(is_copied)(dispatcher.py_func)


@cache
def _cache_class(is_copied: bool) -> Any:
    from llvmlite.binding import parse_assembly
    from numba.core.caching import CompileResultCacheImpl, FunctionCache
    from numba.core.runtime import rtsys

    class MachineCode(CompileResultCacheImpl):  # type: ignore[misc]
        def reduce(self, compiled: Any) -> tuple[Any, ...]:
            """Store, in place of the bitcode, one that only has the names that numba looks up."""
            (library, kind, (code, _)), *others = super().reduce(compiled)
            names = compiled.fndesc.llvm_func_name, compiled.fndesc.llvm_cpython_wrapper_name
            stand_in = parse_assembly("".join(f'@"{name}" = global i8 0\n' for name in names))
            return (library, kind, (code, stand_in.as_bitcode())), *others

    class LeanCache(FunctionCache):  # type: ignore[misc]
        _impl_class = CompileResultCacheImpl if is_copied else MachineCode

        def load_overload(self, signature: Any, context: Any) -> Any:
            """Start numba's runtime, but leave its compiler until something is to be compiled."""
            rtsys.initialize(context)
            return self._load_overload(signature, context)

    return LeanCache
