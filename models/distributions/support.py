"""Whether the priors in the current model keep some expressions within a range."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

#: On PyMC's unbounded scale.
_PLACES = -30.0, 30.0, -3.0, 3.0, 0.0
#: So many are tried, mixed at random. A variable with more elements than that takes each place as a whole, once.
_PROBES = 60


def can_leave(is_within: Callable[..., Any], expressions: Sequence[TensorVariable]) -> bool:
    """It is probed by taking each variable behind the expressions far out on PyMC's unbounded scale."""
    model, rng, above = pm.modelcontext(None).root, np.random.default_rng(0), set(ancestors(expressions))
    priors = [rv for rv in model.free_RVs if rv in above]
    values, graphs = [model.rvs_to_values[rv] for rv in priors], model.replace_rvs_by_values(expressions)
    evaluate = pm.compile(values, graphs, mode="FAST_COMPILE", on_unused_input="ignore")
    shapes = model.eval_rv_shapes() if any(rv.ndim for rv in priors) else {}
    probes = [
        _probes(rv, tuple(shapes.get(value.name, ())), rng) for rv, value in zip(priors, values, strict=True)
    ]
    with np.errstate(all="ignore"):
        points = zip(*probes, strict=False) if probes else [()]
        if not (beyond := [point for point in points if not np.all(is_within(*evaluate(*point)))]):
            return False
        density = pm.compile(values, model.logp(priors), mode="FAST_COMPILE", on_unused_input="ignore")
        return any(np.isfinite(density(*point)) for point in beyond)


def _probes(
    variable: TensorVariable, shape: tuple[int, ...], rng: np.random.Generator
) -> Iterable[np.ndarray]:
    if not variable.dtype.startswith("float"):
        return pm.draw(variable, _PROBES, rng, mode="FAST_COMPILE")
    if np.prod(shape) > _PROBES:
        return [np.broadcast_to(place, shape) for place in _PLACES]
    return rng.choice(_PLACES, (_PROBES, *shape))
