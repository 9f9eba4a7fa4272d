"""Imports point one way, as docs/architecture.md says."""

import ast
from pathlib import Path

import pytest
from support import ROOT

PACKAGE = ROOT / "bilevel_planner"
LAYERS = [
    *("__main__", "demo", "cli", "ros", "bags", "messages", "autopilot", "flight", "plots", "sim"),
    *(
        "__init__",
        "formats",
        "reviewing",
        "warm_up",
        "planner",
        "maps",
        "solver",
        "certificate",
        "cost",
        "compiled",
    ),
]
FILES = sorted(str(path.relative_to(PACKAGE)) for path in PACKAGE.rglob("*.py"))


def height(part):
    return len(LAYERS) - LAYERS.index(part) if part in LAYERS else 0


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "the kernel cache follows only absolute imports"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("part", sorted({Path(name).parts[0] for name in FILES}))
def test_a_part_imports_only_from_below(part):
    name = part.removesuffix(".py")
    for file in (file for file in FILES if Path(file).parts[0] == part):
        for top, *rest in imports(PACKAGE / file):
            assert top != "rclpy" or name == "ros", file
            assert top != "numba" or name == "compiled", file
            if top == "bilevel_planner" and rest:
                assert height(rest[0]) <= height(name), f"{file} imports {rest[0]}"
