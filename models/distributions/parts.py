"""What the public parts share: how they join a model, and what they tell the rest of the package of themselves."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from spatialzoo.core.incomplete_draws import refuse_incomplete_draws
from spatialzoo.graph import Graph

if TYPE_CHECKING:
    from spatialzoo.models.distributions.normalisers import LogNormaliser

#: A distribution's parameter: a number or an array, or a variable of the model.
type Parameter = float | np.ndarray | TensorVariable
#: As in PyMC: the name of a dimension, or of each.
type Dims = str | Sequence[str | None] | None


class Part(NamedTuple):
    """What a part's variable carries. A model that has one gets starts, running means and pictures from it."""

    #: The sites along the variable's last axis.
    graph: Graph | None = None
    #: What stands for the normalising constant, if that depends on other variables.
    normaliser: "LogNormaliser | None" = None
    #: Whatever was dropped, filled or assumed in its inputs.
    notes: Sequence[str] = ()


def as_part(variable: TensorVariable, part: Part) -> TensorVariable:
    variable.tag.part = part
    refuse_incomplete_draws(pm.modelcontext(None))
    return variable


def part_of(variable: TensorVariable) -> Part | None:
    return getattr(variable.tag, "part", None)


def field(
    name: str,
    kind: str,
    template: np.ndarray,
    scalars: Sequence[Parameter],
    logp: Callable[..., TensorVariable],
    random: Callable[..., np.ndarray],
    part: Part,
    **kwargs: Any,
) -> TensorVariable:
    """Add a distribution over vectors as long as ``template``. Its functions get that vector, and then the scalars."""
    variable = pm.CustomDist(
        name,
        *(pt.as_tensor(parameter, dtype="float64") for parameter in (template, *scalars)),
        logp=logp,
        random=random,
        support_point=lambda rv, *_: pt.zeros_like(rv),
        signature=f"(n){',()' * len(scalars)}->(n)",
        class_name=kind,
        **kwargs,
    )
    return as_part(variable, part)


def each_field(draw: Callable[..., np.ndarray], size: Any, *scalars: np.ndarray) -> np.ndarray:
    """Stack a draw for each of the broadcast scalars."""
    shape = np.broadcast_shapes(*map(np.shape, scalars)) if size is None else tuple(size)
    spread = [np.broadcast_to(scalar, shape) for scalar in scalars]
    return np.reshape([draw(*(float(own[at]) for own in spread)) for at in np.ndindex(shape)], (*shape, -1))


def beside(graph: Graph, fields: np.ndarray) -> np.ndarray:
    """``neighbour_sum`` for fields whose sites are along the last axis."""
    return graph.neighbour_sum(fields.reshape(-1, len(graph)).T.astype(float)).T.reshape(fields.shape)


def prefix_of(name: str) -> str:
    """For a part that declares several variables."""
    return f"{name}_" if name else ""


def known_dimension(name: str) -> str | None:
    """This name, if the current model has such a dimension."""
    return name if name in pm.modelcontext(None).coords else None


@dataclasses.dataclass(frozen=True)
class _SameWeights:
    weights: tuple[bytes, ...]
    graph: Graph = dataclasses.field(compare=False)


def for_each_graph[T](make: Callable[..., T]) -> Callable[..., T]:
    """Remember the last few results for graphs with the same weights, since tables take seconds to make."""
    cached = lru_cache(maxsize=4)(lambda key, *settings: make(key.graph, *settings))

    def made(graph: Graph, *settings: Any) -> T:
        links = graph.adjacency
        weights = tuple(array.tobytes() for array in (links.data, links.indices, links.indptr))
        return cached(_SameWeights(weights, graph), *settings)

    return made
