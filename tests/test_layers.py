import ast

import pytest

from .helpers import ROOT


@pytest.mark.parametrize(
    ("layer", "forbidden"),
    [("_maths", {"stonesoup", "_components", "_apps"}), ("_components", {"_apps", "matplotlib"})],
)
def test_imports_point_one_way(layer, forbidden):
    imported = set()
    for path in (ROOT / "stonesoup_acphd" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None) or "", *(a.name for a in node.names)]
                imported.update(name.split(".")[0] for name in names)
    assert "numpy" in imported
    assert not imported & forbidden
