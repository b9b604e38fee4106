"""Imports follow the flow of data, one way."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "srn"
BASE = {"errors", "files", "machine", "progress", "jit"}
MAY_IMPORT = {
    "model": BASE,
    "markov": BASE,
    "language": BASE | {"model"},
    "space": BASE | {"model", "markov"},
    "analysis": BASE | {"model", "markov", "language", "space"},
    "formats": BASE | {"model", "markov", "language", "space", "analysis"},
    "loading": BASE | {"model", "language", "formats"},
    "report": BASE | {"model", "markov", "language", "space", "analysis", "formats"},
    "papers": BASE | {"report"},  # and the public names
    **dict.fromkeys(BASE, BASE),
}


def imported(tree):
    """The layers that a module imports. An object that shows itself may call on `report` inside that method."""
    in_methods = {
        node
        for cls in ast.walk(tree)
        if isinstance(cls, ast.ClassDef)
        for node in ast.walk(cls)
        if isinstance(node, ast.ImportFrom) and node.module.startswith("srn.report")
    }
    for node in set(ast.walk(tree)) - in_methods:
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            paths = ((prefix + alias.name).split(".") for alias in node.names)
            yield from (path[1] for path in paths if path[0] == "srn" and len(path) > 1)


@pytest.mark.parametrize("layer", sorted(MAY_IMPORT))
def test_a_layer_imports_only_those_below_it(layer):
    paths = [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]
    assert paths
    allowed = MAY_IMPORT[layer] | {layer, "__version__"}
    assert {
        (path.name, name)
        for path in paths
        for name in imported(ast.parse(path.read_text("utf-8")))
        if name not in allowed
    } == set()


def test_every_layer_is_listed():
    present = {path.stem for path in PACKAGE.iterdir() if path.suffix == ".py" or (path / "__init__.py").exists()}
    assert present - set(MAY_IMPORT) == {"__init__", "__main__", "cli"}


def test_no_text_is_ever_run_as_python():
    calls = [
        node.func
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
    ]
    assert {call.id for call in calls if isinstance(call, ast.Name)} & {"eval", "exec", "compile"} == set()
