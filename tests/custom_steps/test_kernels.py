"""What holds for all kernels, and the loop that joins them."""

import ast
from pathlib import Path

import numpy as np

from spatialzoo.custom_steps.core.loops import compiled_loop
from spatialzoo.numerics import compiling
from spatialzoo.numerics.compiling import helper

ROOT = Path(__file__).parent.parent.parent


def files_of_kernels():
    for folder in ("spatialzoo", "models", "custom_steps", "validation"):
        for path in (ROOT / folder).rglob("*.py"):
            tree = ast.parse(path.read_text())
            functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
            if kernels := [
                f for f in functions if any(hasattr(compiling, ast.unparse(d)) for d in f.decorator_list)
            ]:
                yield tree, kernels


def test_kernels_take_named_states_and_know_nothing_of_pymc():
    found = list(files_of_kernels())
    assert sum(len(kernels) for _, kernels in found) > 200
    assert [f.name for _, kernels in found for f in kernels if len(f.args.args) >= 7] == []
    imported = {
        (getattr(node, "module", None) or node.names[0].name).split(".")[0]
        for tree, _ in found
        for node in ast.walk(tree)
        if isinstance(node, ast.Import | ast.ImportFrom)
    }
    assert not imported & {"pymc", "pytensor", "xarray", "arviz"}


@helper
def add(state, given, rng):
    state[0] += given
    return 1.0


@helper
def double(state, given, rng):
    state[0] *= 2
    return 0.5


@helper
def count(state, given):
    state[1] += 1


def test_a_loop_runs_the_chosen_kernels_in_order_and_is_not_taken_for_another():
    for kernels, chosen, expected in (
        ([add, double], [0, 1], 22),
        ([double, add], [0, 1], 13),
        ([add, double], [1], 4),
    ):
        state, rates = np.array([1.0, 0.0]), np.zeros(len(chosen))
        compiled_loop(tuple(kernels), count)(state, 3.0, np.array(chosen), rates, 2, np.random.default_rng(0))
        assert state.tolist() == [expected, 2]
        assert rates.tolist() == [1.0 if kernels[number] is add else 0.5 for number in chosen]
