"""Nested state as JSON and arrays, so that storing it needs no pickle."""

import dataclasses
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from pymc.util import RandomGeneratorState

from spatialzoo.core.atomic import replacing
from spatialzoo.errors import InputError


def plain(state: Any) -> Any:
    """A step's ``sampling_state`` as dictionaries, without the fields that PyMC marks as never changing."""
    if isinstance(state, RandomGeneratorState):
        return state._asdict()
    if _are_states(state):
        return [plain(each) for each in state]
    if not dataclasses.is_dataclass(state):
        return state
    fields = [field.name for field in dataclasses.fields(state) if not field.metadata.get("frozen")]
    return {name: plain(getattr(state, name)) for name in fields}


def filled(template: Any, values: Any) -> Any:
    """The inverse of ``plain``. Classes come from the ``template``, never from the stored values."""
    if isinstance(template, RandomGeneratorState):
        if values["bit_generator_state"]["bit_generator"] != "PCG64":  # PyMC would call whatever this names
            raise InputError("The checkpoint's random number generator is not one that spatialzoo uses.")
        return RandomGeneratorState(**values)
    if _are_states(template):
        return [filled(each, own) for each, own in zip(template, values, strict=True)]
    if not dataclasses.is_dataclass(template) or isinstance(template, type):
        return values
    known = {name: value for name, value in values.items() if hasattr(template, name)}
    return dataclasses.replace(template, **{n: filled(getattr(template, n), v) for n, v in known.items()})


def _are_states(field: Any) -> bool:
    """As a ``CompoundStep`` has, which a stock step becomes when it is given several variables."""
    return isinstance(field, list) and any(map(dataclasses.is_dataclass, field))


def write(tree: Any, path: Path) -> None:
    """Write an ``.npz`` file, atomically."""
    arrays: dict[str, Any] = {}

    def pack(node: Any) -> Any:
        if isinstance(node, np.ndarray | np.generic) and not node.dtype.hasobject:
            arrays[key := str(len(arrays))] = node
            return {"array" if isinstance(node, np.ndarray) else "scalar": key}
        if isinstance(node, dict):
            return {"dict": [[pack(name), pack(value)] for name, value in node.items()]}
        if isinstance(node, list | tuple):
            if len(node) > 16 and all(isinstance(item, np.generic) for item in node):
                node = np.array(node).tolist()
            return {"list" if isinstance(node, list) else "tuple": [pack(item) for item in node]}
        if node is None or isinstance(node, str | int | float):
            return node
        raise InputError(f"A step's state holds a {type(node).__name__}, which cannot go in a checkpoint.")

    outline = np.frombuffer(json.dumps(pack(tree)).encode(), np.uint8)
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, outline=outline, **arrays)


def read(path: Path) -> Any:
    def unpack(node: Any) -> Any:
        if not isinstance(node, dict):
            return node
        ((kind, content),) = node.items()
        if kind in ("array", "scalar"):
            return stored[content] if kind == "array" else stored[content][()]
        if kind == "dict":
            return {unpack(name): unpack(value) for name, value in content}
        return {"list": list, "tuple": tuple}[kind](map(unpack, content))

    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return unpack(json.loads(stored["outline"].tobytes()))
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged. Delete it, and that chain starts again.") from error
