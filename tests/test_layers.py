"""The package's structure: imports point one way, and modules keep out of each other's insides."""

import ast

import pytest

from .helpers import ROOT

PACKAGE = ROOT / "stonesoup_acphd"
TREES = {path: ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
LAYERS = [
    *("_maths", "_models", "_extended", "_filters", "_smoothing", "_tracking", "_learning"),
    *("_io", "_evaluation", "_commands", "_experiments", "_cli"),
]
NOT_OURS = {"_replace", "_asdict", "_make", "_fields", "_exit"}
"""Those of named tuples, and one of the os module."""


def nodes(folder, kind):
    trees = (tree for path, tree in TREES.items() if PACKAGE / folder in path.parents)
    return [node for tree in trees for node in ast.walk(tree) if isinstance(node, kind)]


def test_the_layers_are_all_the_folders():
    assert {str(path.parent.relative_to(PACKAGE)) for path in TREES} == {".", *LAYERS}


@pytest.mark.parametrize("folder", LAYERS)
def test_imports_point_one_way(folder):
    forbidden = {*LAYERS[LAYERS.index(folder) + 1 :], *["stonesoup"] * (folder == "_maths")}
    imported = set()
    for node in nodes(folder, ast.Import | ast.ImportFrom):
        module = getattr(node, "module", None)
        names = [module] if module else [alias.name for alias in node.names]
        for name in names:
            imported.update(name.split(".")[: None if getattr(node, "level", 0) else 1])
    assert imported
    assert not imported & forbidden


def foreign_privates(tree):
    """Return the private names that a module takes from others, but for its own base classes."""
    own, used = set(NOT_OURS), set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            own.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            own.add(node.id)
        elif isinstance(node, ast.ImportFrom):
            used.update(alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute):
            is_self = ast.unparse(node.value) in ("self", "cls", "super()")
            (own if is_self else used).add(node.attr)
    return {name for name in used - own if name[0] == "_" and name[:2] != "__"}


def test_no_module_uses_the_private_members_of_another():
    assert foreign_privates(ast.parse("from a import _b\nc._d()\nself._e")) == {"_b", "_d"}
    assert {path.name: found for path, t in TREES.items() if (found := foreign_privates(t))} == {}
