"""Guessing a builder's settings from a model that a user declared.

A wrong guess costs only speed: ``custom_steps/from_graph/difference.py`` corrects for whatever then differs.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
from pymc.backends.arviz import find_observations
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from spatialzoo.core.values import Values


class UnlikeError(Exception):
    """The model lacks something that every model of the builder has."""


class Reading:
    def __init__(self, model: pm.Model) -> None:
        self.model = model

    @cached_property
    def _point(self) -> Values:
        return self.model.initial_point(0)

    def shape(self, variable: TensorVariable) -> tuple[int, ...]:
        return self._point[self.model.rvs_to_values[variable].name].shape

    def tagged(self, tag: str) -> TensorVariable | None:
        """The first term that one of our parts marked so."""
        terms = self.model.basic_RVs + self.model.potentials
        return next((term for term in terms if hasattr(term.tag, tag)), None)

    def needs(self, tag: str) -> TensorVariable:
        if (term := self.tagged(tag)) is None:
            raise UnlikeError
        return term

    def free(
        self, kind: Any, shape: tuple[int, ...] = (), test: Callable[[TensorVariable], bool] = lambda rv: True
    ) -> TensorVariable | None:
        """The first free variable of this distribution and shape."""
        alike = (rv for rv in self.model.free_RVs if isinstance(rv.owner.op, kind))
        return next((rv for rv in alike if self.shape(rv) == shape and test(rv)), None)

    def observed(self, kind: Any, ndim: int) -> tuple[TensorVariable, np.ndarray]:
        """The first observed variable of this distribution, with its data."""
        for rv in self.model.observed_RVs:
            if isinstance(rv.owner.op, kind) and rv.ndim == ndim:
                return rv, np.asarray(find_observations(self.model)[rv.name], float)
        raise UnlikeError

    def values(self, graphs: list[TensorVariable], **changed: np.ndarray) -> list[np.ndarray]:
        """At the model's initial point."""
        model, graphs = self.model, self.model.replace_rvs_by_values(graphs)
        options: dict[str, Any] = {"on_unused_input": "ignore", "mode": "FAST_COMPILE"}
        return model.compile_fn(graphs, inputs=model.value_vars, **options)(self._point | changed)

    def parameters(self, variable: TensorVariable) -> list[np.ndarray]:
        return self.values(list(variable.owner.op.dist_params(variable.owner)))

    def numbers(self, variable: TensorVariable | None, *usual: float) -> Any:
        """One number for each of a variable's parameters, or the ``usual`` ones if there is no such variable."""
        return (
            usual if variable is None else tuple(float(np.median(own)) for own in self.parameters(variable))
        )

    def is_fixed(self, graph: TensorVariable) -> bool:
        return not self.parents(graph)

    def parents(self, graph: TensorVariable) -> list[TensorVariable]:
        """The free variables on which it depends directly."""
        free = self.model.free_RVs
        reached = set(ancestors([graph], blockers=free))
        return [rv for rv in free if rv in reached]

    def matrix(self, graph: TensorVariable, rows: int, columns: int) -> np.ndarray | None:
        """The first data of this shape, or its transpose, from which a graph is worked out."""
        for leaf in ancestors([graph], blockers=self.model.free_RVs):
            data = data_of(leaf)
            if data is not None and data.shape in ((rows, columns), (columns, rows)):
                return np.asarray(data if data.shape == (rows, columns) else data.T, float)
        return None


def data_of(leaf: Any) -> np.ndarray | None:
    """The numbers that a constant or a data container holds."""
    held = leaf.get_value(borrow=True) if isinstance(leaf, SharedVariable) else None
    held = leaf.data if isinstance(leaf, Constant) else held
    return np.asarray(held) if isinstance(held, np.ndarray | np.number) else None
