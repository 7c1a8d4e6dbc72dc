"""Evaluating a model's graphs at its draws, without compiling. A *point* is on PyMC's unbounded scale."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.replace import graph_replace
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values

type OfPoint = Callable[[Values], list[np.ndarray]]
#: What evaluating a density raises far from where it has any mass.
OUTSIDE = (ArithmeticError, AssertionError, IndexError, ValueError)
_INTERPRETED = "FAST_COMPILE"


class Evaluator:
    def __init__(self, model: pm.Model) -> None:
        self.model, self.free = model, model.free_RVs

    def function(
        self, graphs: Sequence[TensorVariable], *more: TensorVariable, mode: str | None = _INTERPRETED
    ) -> OfPoint:
        """Of graphs of the value variables, and of any ``more`` inputs, which the point holds under their names."""
        return _by_name([*self.model.value_vars, *more], graphs, mode)

    @cached_property
    def point(self) -> Callable[[Values], Values]:
        """From the free variables' own values. A value that breaks a transform's constraint becomes NaN."""
        transforms, names = self.model.rvs_to_transforms, [value.name for value in self.model.value_vars]
        graphs = [transforms[rv].forward(rv, *rv.owner.inputs) if transforms[rv] else rv for rv in self.free]
        forward = _by_name(
            self.free, [g.astype(v.dtype) for g, v in zip(graphs, self.model.value_vars, strict=True)]
        )
        return lambda values: values | dict(zip(names, forward(values), strict=True))

    @cached_property
    def values(self) -> Callable[[Values], Values]:
        """The free variables' own values at a point."""
        backward = self.function(self.model.replace_rvs_by_values(self.free))
        return lambda point: {rv.name: own for rv, own in zip(self.free, backward(point), strict=True)}

    def given(
        self, term: TensorVariable, instead: Mapping[TensorVariable, TensorVariable] = {}
    ) -> TensorVariable:
        """A variable's distribution given the others' values, or a potential. Some of those may be replaced."""
        node = term.owner
        inputs = graph_replace(node.inputs, dict(instead), strict=False) if instead else node.inputs
        return node.clone_with_new_inputs(self.model.replace_rvs_by_values(inputs)).outputs[term.index]

    def draws(self, result: xr.DataTree, most: int) -> Iterator[Values]:
        """Up to ``most`` draws of the free variables, evenly spread, and as many from each chain in turn."""
        is_whole = all(rv.name in result["posterior"] for rv in self.free)
        group = result["posterior" if is_whole else "thinned"]
        arrays = {rv.name: group[rv.name].transpose("chain", "draw", ...).values for rv in self.free}
        chains, draws = group.sizes["chain"], group.sizes["draw"]
        for chain in range(min(chains, most)):
            for draw in np.linspace(draws - 1, 0, np.clip(most // chains, 1, draws), dtype=int):
                yield {rv.name: np.array(arrays[rv.name][chain, draw], rv.dtype) for rv in self.free}


def density_at(logp: Callable[[Values], float], point: Values) -> float:
    """The log density, or minus infinity where it is not finite or cannot be evaluated."""
    with suppress(*OUTSIDE), np.errstate(all="ignore"):
        if (density := float(logp(point))) < np.inf:
            return density
    return -np.inf


def is_univariate(rv: TensorVariable) -> bool:
    """Whether its elements are independent given its parents. Those of ``pymc.dims`` do not say."""
    return getattr(rv.owner.op, "ndim_supp", None) == 0


def element_name(model: pm.Model, name: str, shape: tuple[int, ...], place: int) -> str:
    """Such as ``beta[face, 12]``, from a flat position."""
    dims = (*(model.named_vars_to_dims.get(name) or ()), *[None] * len(shape))
    labels = [model.coords.get(dim) or () for dim in dims]
    at = zip(labels, shape, np.unravel_index(place, shape), strict=False)
    index = ", ".join(str(own[number] if len(own) == size else number) for own, size, number in at)
    return f"{name}[{index}]" if shape else name


def _by_name(
    inputs: Sequence[TensorVariable], graphs: Sequence[TensorVariable], mode: str | None = _INTERPRETED
) -> OfPoint:
    call = pm.compile(list(inputs), list(graphs), random_seed=0, mode=mode, on_unused_input="ignore")

    @np.errstate(all="ignore")
    def evaluate(values: Values) -> list[np.ndarray]:
        return call(*(np.asarray(values[own.name], own.dtype) for own in inputs))

    return evaluate
