"""Imports point up the table of docs/architecture.md, with no circles."""

import ast
import re
from graphlib import TopologicalSorter

from conftest import ROOT


def imports():
    found = {}
    for path in (ROOT / "src/kronspec").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT / "src").with_suffix("").parts)
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        statements = [node for node in nodes if isinstance(node, ast.Import | ast.ImportFrom)]
        assert not any(getattr(node, "level", 0) for node in statements), "a relative import"
        found[name.removesuffix(".__init__")] = [
            (module, alias.name)
            for node in statements
            for alias in node.names
            if (module := getattr(node, "module", alias.name)).startswith("kronspec")
        ]
    return {
        name: {
            f"{module}.{item}" if f"{module}.{item}" in found else module for module, item in own
        }
        for name, own in found.items()
    }


def test_no_layer_imports_one_below_it_so_the_library_never_imports_the_paper():
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## ")[0]
    layers = re.findall(r"^\| `(\w+)` \|", table, re.M)
    folders = {path.parent.name for path in ROOT.glob("src/kronspec/*/__init__.py")}
    assert set(layers) == folders and layers[-1] == "paper"

    def level(module):
        """The few modules that are in no layer come before them all."""
        folder = f"{module}.".split(".")[1]
        return layers.index(folder) if folder in layers else -1

    wrong = [(a, b) for a, own in imports().items() for b in own if level(b) > level(a)]
    assert wrong == [("kronspec.__main__", "kronspec.cli")]  # the program, which nothing imports


def test_no_module_imports_itself_by_way_of_others():
    TopologicalSorter(imports()).prepare()
