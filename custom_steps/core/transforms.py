"""Moving between PyMC's points, which hold transformed values, and the variables' natural values."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values

type Variables = Iterable[TensorVariable]
type Map = Callable[[np.ndarray], np.ndarray]


class Codec:
    """Converts the given free variables. The usual transforms run in NumPy, so nothing is compiled for them."""

    def __init__(
        self,
        model: pm.Model,
        variables: Variables,
        natural: bool = True,
        fixed: Values | None = None,
        aliases: Mapping[str, str] = {},
    ) -> None:
        """``fixed`` values are decoded along with the point's. A natural value may go under one of the ``aliases``."""
        self._entries, self._fixed = [], fixed or {}
        for rv in variables:
            value = model.rvs_to_values[rv]
            name, maps = (rv.name, _maps(model, rv)) if natural else (value.name, (np.asarray, np.asarray))
            self._entries.append((aliases.get(name, name), value.name, value.dtype, *maps))

    def decode(self, point: Values) -> Values:
        """Fresh, writeable arrays of natural values."""
        return {name: value.copy() for name, value in self._fixed.items()} | {
            name: np.array(backward(point[key]), order="C") for name, key, _, _, backward in self._entries
        }

    def encode(self, values: Values) -> Values:
        return {
            key: np.asarray(forward(values[name]), dtype) for name, key, dtype, forward, _ in self._entries
        }


def _maps(model: pm.Model, rv: TensorVariable) -> tuple[Map, Map]:
    transform = model.rvs_to_transforms.get(rv)
    if transform is None:
        return np.asarray, np.asarray
    if isinstance(transform, LogTransform):
        return np.log, np.exp
    if isinstance(transform, LogOddsTransform):
        return _logit, _expit
    if isinstance(transform, IntervalTransform):
        limits = transform.args_fn(*rv.owner.inputs)
        fixed: Any = [_constant(limit) for limit in limits]
        if all(limit is not None and np.isfinite(limit).all() for limit in fixed):
            return partial(_from_interval, *fixed), partial(_to_interval, *fixed)
    natural, transformed = rv.type(), model.rvs_to_values[rv].type()
    graphs = [transform.forward(natural, *rv.owner.inputs), transform.backward(transformed, *rv.owner.inputs)]
    if set(ancestors(graphs)) & set(model.free_RVs):
        raise NotImplementedError(
            f"The bounds of {rv.name!r} depend on other variables; this step needs fixed ones."
        )
    return pytensor.function([natural], graphs[0]), pytensor.function([transformed], graphs[1])


def _constant(variable: TensorVariable) -> np.ndarray | None:
    while getattr(variable, "owner", None) is not None and type(variable.owner.op).__name__ == "DimShuffle":
        variable = variable.owner.inputs[0]
    return np.asarray(variable.data, float) if isinstance(variable, Constant) else None


# On a large field, NumPy's vectorised log and exp make these several times quicker than SciPy's.
def _logit(share: np.ndarray) -> np.ndarray:
    inside = np.minimum(np.maximum(share, 1e-300), 1 - 1e-16)
    return np.log(inside / (1 - inside))


def _expit(value: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(np.minimum(-value, 709.0)))


def _from_interval(low: np.ndarray, high: np.ndarray, value: np.ndarray) -> np.ndarray:
    return _logit((value - low) / (high - low))


def _to_interval(low: np.ndarray, high: np.ndarray, value: np.ndarray) -> np.ndarray:
    return low + (high - low) * _expit(value)
