"""A kernel's rounding must not depend on what else its process has compiled."""

import ast
from pathlib import Path

import numba
import numpy as np

from spatialzoo.numerics import compiling

ROOT = Path(__file__).parents[2]
DECORATORS = {name for name, own in vars(compiling).items() if getattr(own, "__type_params__", ())}


def whole_powers(source):
    """Lines on which a compiled function raises anything but a whole number to a written whole power."""
    functions = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.FunctionDef))
    compiled = (own for own in functions if DECORATORS & {ast.unparse(name) for name in own.decorator_list})
    nodes = (node for own in compiled for node in ast.walk(own) if isinstance(node, ast.BinOp))
    powers = (
        node for node in nodes if isinstance(node.op, ast.Pow) and not isinstance(node.left, ast.Constant)
    )
    return [node.lineno for node in powers if ast.unparse(node.right).lstrip("-").isdigit()]


def test_no_kernel_takes_a_whole_power():
    assert whole_powers("@hot\ndef f(x):\n    y = 2**52 + x**2.0\n    return x**2 + y**-2") == [4, 4]
    paths = [
        path
        for top in ("spatialzoo", "models", "custom_steps", "validation")
        for path in (ROOT / top).rglob("*.py")
    ]
    assert len(paths) > 100
    assert {path: lines for path in paths if (lines := whole_powers(path.read_text()))} == {}


def test_a_float_square_is_a_product():
    square = numba.njit(**compiling.kernel(lambda: None).targetoptions | {"cache": False})(lambda x: x**2.0)
    assert square(1.1) == np.float64(1.1) * 1.1
    assert "pow" not in square.inspect_asm(square.signatures[0])
