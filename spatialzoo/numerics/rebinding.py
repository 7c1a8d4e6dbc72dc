"""What a kernel reaches, and copies of it that call other functions instead."""

import hashlib
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, get_args

import numpy as np


def source_of(function: Callable[..., Any]) -> Any:
    """The Python function behind a kernel, compiled or not."""
    return getattr(function, "py_func", function)


def names_in(code: CodeType) -> list[str]:
    """The globals and attributes that this code, or any inside it, names."""
    inner = [name for part in code.co_consts if isinstance(part, CodeType) for name in names_in(part)]
    return [*code.co_names, *inner]


def named_by(function: Callable[..., Any]) -> dict[str, Any]:
    """The values of a function's globals and closure variables."""
    source = source_of(function)
    code, space, cells = source.__code__, source.__globals__, source.__closure__ or ()
    found = {name: space[name] for name in names_in(code) if name in space}
    return found | {name: cell.cell_contents for name, cell in zip(code.co_freevars, cells, strict=True)}


def rebound(function: Callable[..., Any], names: dict[str, Any]) -> FunctionType:
    """An uncompiled copy of a function, in which these globals or closure variables have other values."""
    source = source_of(function)
    cells = zip(source.__code__.co_freevars, source.__closure__ or (), strict=True)
    closure = tuple(CellType(names[name]) if name in names else cell for name, cell in cells)
    space = source.__globals__ | names if names else source.__globals__
    copy = FunctionType(source.__code__, space, None, source.__defaults__, closure)
    copy.__annotations__ = source.__annotations__
    return copy


def digest(kernel: Callable[..., Any]) -> str:
    """Changes with any code, constant, compiler option or named state that a kernel reaches, in whatever file."""
    met: dict[int, int] = {}

    def parts(value: Any, attributes: list[str]) -> Iterator[object]:
        if isinstance(value, bool | int | float | complex | str | bytes | np.generic | np.dtype):
            yield value
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.shape, value.tobytes()
        elif isinstance(value, set | frozenset):
            yield sorted(map(repr, value))
        elif isinstance(value, tuple | list | dict):
            yield len(value), getattr(value, "_fields", None)
            for item in value.items() if isinstance(value, dict) else value:
                yield from parts(item, attributes)
        elif isinstance(value, CodeType):
            yield from parts((value.co_code, value.co_names, value.co_varnames, value.co_consts), [])
        elif isinstance(value, ModuleType):
            for name in filter(vars(value).__contains__, attributes):
                yield from parts(vars(value)[name], [other for other in attributes if other != name])
        elif hasattr(value, "_fields"):  # the class of a named state
            yield value._fields
            yield from parts(getattr(value, "__annotations__", None), [])
        elif get_args(value):  # an annotation that is made of others
            yield from parts(get_args(value), [])
        elif not (hasattr(value, "py_func") or _is_intrinsic(value)):
            yield getattr(value, "__name__", None)
        elif id(value) in met:
            yield met[id(value)]
        else:
            met[id(value)] = len(met)
            source = getattr(value, "py_func", None) or value.__wrapped__
            own = source.__code__, source.__defaults__, source.__annotations__, named_by(source)
            yield from parts((own, getattr(value, "targetoptions", None)), names_in(source.__code__))

    return hashlib.sha256(repr(list(parts(kernel, []))).encode()).hexdigest()[:16]


def _is_intrinsic(value: object) -> bool:
    """Numba's intrinsics are objects of its own that wrap a function of ours."""
    return type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__")
