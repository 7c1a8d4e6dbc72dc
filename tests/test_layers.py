"""Imports point one way."""

import ast
from pathlib import Path

ROOT = Path(__file__).parent.parent
#: From the top down. A module may import from its own layer and those below.
LAYERS = [
    "cli commands __main__",
    "reporting",
    "io plotting validation views",
    "sampling results summaries summarised diagnostics convergence",
    "models",
    "custom_steps",
    "custom_steps.kernels",
    "graph atomic errors ids lazy limits registry text",
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}


def depth_of(parts):
    return DEPTH.get(".".join(parts[:2]), DEPTH.get(parts[0]))


def imports():
    for folder in ("spatialzoo", "models", "custom_steps", "validation"):
        for path in (ROOT / folder).rglob("*.py"):
            own = path.relative_to(ROOT).with_suffix("").parts[folder == "spatialzoo" :]
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.Import | ast.ImportFrom) and own != ("__init__",):
                    start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                    yield from ((own, (start + alias.name).split(".")) for alias in node.names)


def test_no_module_imports_from_a_higher_layer():
    ours = [
        (own, name[1:])
        for own, name in imports()
        if name[0] == "spatialzoo" and name[1:] not in ([], ["__version__"])
    ]
    assert len(ours) > 500
    assert [(own, name) for own, name in ours if depth_of(name) < depth_of(own)] == []


def test_only_the_upper_layers_use_the_front_door():
    assert {own[0] for own, name in imports() if name == ["spatialzoo"]} <= {"commands", "validation"}


def test_kernels_know_nothing_of_pymc():
    libraries = {name[0] for own, name in imports() if own[:2] == ("custom_steps", "kernels")}
    assert "numba" in libraries
    assert not libraries & {"pymc", "pytensor", "xarray", "arviz"}
