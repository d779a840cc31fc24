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
        found[name.removesuffix(".__init__")] = [
            (node.module, alias.name)
            for node in nodes
            if isinstance(node, ast.ImportFrom) and node.module.startswith("kronspec")
            for alias in node.names
        ]
    return {
        name: {
            f"{module}.{item}" if f"{module}.{item}" in found else module for module, item in own
        }
        for name, own in found.items()
    }


def test_no_layer_imports_one_below_it():
    table = (ROOT / "docs/architecture.md").read_text(encoding="utf-8").split("## ")[0]
    layers = [f"kronspec.{name}" for name in re.findall(r"^\| `(\w+)` \|", table, re.M)]

    def level(module):
        return next(
            (i for i, layer in enumerate(layers) if f"{module}.".startswith(f"{layer}.")), -1
        )

    every = imports()
    assert not [(a, b) for a, own in every.items() for b in own if level(b) > level(a) >= 0]
    assert not [b for a, own in every.items() for b in own if ".cli" in a and "._workflow" in b]


def test_no_module_imports_itself_by_way_of_others():
    graph = imports()
    graph["kronspec.model.model"].remove("kronspec.model.pymc")  # on first use, as it is slow
    TopologicalSorter(graph).prepare()
