"""What tells one model from another in a checkpoint: each term's operations, and its data."""

import hashlib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort
from scipy import sparse

from spatialzoo.results.origin import Origin

#: A hash of the operations, their wiring and the whole numbers; and a signature of each array of real numbers.
type Digest = tuple[str, list[list[float]]]


def signature(values: ArrayLike) -> list[float]:
    """An array's size, norm and one projection. Unlike a hash, they survive another machine's rounding."""
    flat, squares, projection = np.ravel(values), 0.0, 0.0
    for start in range(0, flat.size, 1 << 20):
        part = flat[start : start + (1 << 20)].astype(float)
        squares += part @ part
        projection += part @ (np.arange(start + 1, start + 1 + part.size) ** 1.5 * 0.6180339887 % 1 + 0.5)
    return [flat.size, float(np.sqrt(squares)), float(projection)]


def are_alike(then: Sequence[Sequence[float]], now: Sequence[Sequence[float]]) -> bool:
    pairs = zip(then, now, strict=False)
    return len(then) == len(now) and all(np.allclose(old, new, 1e-13, 1e-10 * old[1]) for old, new in pairs)


def graph_digests(origin: Origin) -> dict[str, Digest]:
    """Of each term's log density and each deterministic. A builder's own are known from its settings and inputs."""
    model = origin.model
    terms = [] if origin.is_built else model.basic_RVs + model.potentials
    derived = [own for own in model.deterministics if own.name in origin.added]
    graphs = [*(model.logp(terms, sum=False) if terms else ()), *model.replace_rvs_by_values(derived)]
    return {own.name: _digest([graph]) for own, graph in zip(terms + derived, graphs, strict=True)}


def _digest(outputs: Sequence[Variable]) -> Digest:
    digest, signatures, numbers = hashlib.sha256(), list[list[float]](), dict[Variable, int]()

    def number_of(variable: Variable) -> int:
        if variable not in numbers:
            numbers[variable] = len(numbers)
            value: Any = variable.get_value(borrow=True) if isinstance(variable, SharedVariable) else None
            value = variable.data if isinstance(variable, Constant) else value
            if sparse.issparse(value):
                value = np.concatenate(
                    [(entries := value.tocoo()).row, entries.col, entries.data], dtype=float
                )
            if isinstance(value, np.ndarray | np.generic):
                exact: np.ndarray = np.ascontiguousarray(value)
                if exact.dtype.kind == "f":  # what is not finite is hashed, by its place and its kind
                    signatures.append(signature(np.where(np.isfinite(exact), exact, 0)))
                    exact = (
                        np.isposinf(exact) + np.int8(2) * np.isneginf(exact) + np.int8(3) * np.isnan(exact)
                    )
                digest.update(f"{exact.shape}".encode() + exact.tobytes())
            elif not isinstance(variable, SharedVariable):
                digest.update(f"{variable.name}".encode())
        return numbers[variable]

    for node in toposort(outputs):
        inputs = list(map(number_of, node.inputs))
        if isinstance(node.op, HasInnerGraph):
            inner = _digest(node.op.inner_outputs)
            digest.update(inner[0].encode())
            signatures += inner[1]
        digest.update(re.sub(r"0x[0-9a-f]+", "", f"{node.op} {inputs}").encode())
        numbers.update({output: len(numbers) + place for place, output in enumerate(node.outputs)})
    digest.update(f"{list(map(number_of, outputs))}".encode())
    return digest.hexdigest(), signatures
