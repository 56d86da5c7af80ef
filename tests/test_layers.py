"""Imports run one way: read, interpret, plan, search, write, verify, report."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).resolve().parents[1] / "gcodeopt"
BASICS = {"compiling", "errors", "files", "folders", "stored", "tables"}
READING = {"machine", "gcode", "timing"}
MAY_IMPORT = {
    "search": set(),
    "machine": set(),
    "config": {"machine"},
    "gcode": {"machine"},
    "timing": {"machine", "gcode"},
    "verify": READING,
    "hooks": READING,
    "post": READING | {"verify"},
    "plan": READING | {"search"},
    "shop": READING | {"search"},
    # Generated programs, and programs in a batch, are finished by the same functions that users call.
    "cam": READING | {"search", "api"},
    "nest": READING | {"search", "cam", "api"},
    "batch": READING | {"search", "api"},
    "report": READING | {"post", "api"},
} | {name: set() for name in BASICS}
TOP_LAYERS = {"api", "cli", "__init__", "__main__"}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules_of(layer):
    return [*PACKAGE.glob(f"{layer}.py"), *(PACKAGE / layer).rglob("*.py")]


def test_every_layer_has_a_rule():
    assert {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    } == MAY_IMPORT.keys() | TOP_LAYERS


@pytest.mark.parametrize("layer", sorted(MAY_IMPORT))
def test_a_layer_imports_only_those_below_it(layer):
    for path in modules_of(layer):
        used = {name.split(".")[1] for name in imports_of(path) if name.startswith("gcodeopt.")}
        assert used <= MAY_IMPORT[layer] | BASICS | {layer, "__version__"}, path


def test_only_the_second_reader_imports_pygcode():
    assert [
        path.name
        for path in PACKAGE.rglob("*.py")
        if any(name.startswith("pygcode") for name in imports_of(path))
    ] == ["second_reader.py"]
