"""The users' own code, which counts in what a saved run stands for."""

import ast
import hashlib
import sys
import uuid
from collections.abc import Collection, Iterator
from contextlib import suppress
from importlib.metadata import packages_distributions
from importlib.util import find_spec
from pathlib import Path


def code_hashes(modules: Collection[str]) -> list[str]:
    """Return the hashes of the packages of some modules, and of all that they import in turn.

    Installed libraries are left out, unless they are named. Code that has no file, as in a
    notebook, could be anything, and so gets a new hash each time.
    """
    if not modules:
        return []
    queue, hashes = {_package_of(name) for name in modules}, set()
    known = {*sys.stdlib_module_names, *packages_distributions(), "stonesoup_acphd", *queue}
    while queue:
        for path in _files_of(queue.pop()):
            if not path.is_file():
                return [uuid.uuid4().hex]
            source = path.read_bytes()
            hashes.add(hashlib.sha256(source).hexdigest())
            with suppress(SyntaxError, ValueError):  # a file that is never imported
                imported = {*map(_package_of, _imports(ast.parse(source)))}
                queue |= imported - known
                known |= imported
    return sorted(hashes)


def _package_of(module: str) -> str:
    return module.partition(".")[0]


def _files_of(package: str) -> Iterator[Path]:
    if package == "__main__":
        yield Path(getattr(sys.modules[package], "__file__", ""))
    elif spec := find_spec(package):
        if spec.submodule_search_locations is None and spec.has_location:
            yield Path(str(spec.origin))
        for folder in spec.submodule_search_locations or ():
            yield from Path(folder).rglob("*.py")


def _imports(tree: ast.AST) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module
