"""Dropping checks of parameters that cannot fail.

``pm.logp`` checks all of a parameter's elements at once. Deep inside a term, that would seem to tie the sites.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pymc as pm
import pytensor.scalar as ps
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph.replace import graph_replace
from pytensor.graph.traversal import ancestors, explicit_graph_inputs
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import MakeVector, ScalarFromTensor
from pytensor.tensor.elemwise import DimShuffle
from pytensor.tensor.math import All

from spatialzoo.custom_steps.conditionals.dependence import interpreted

#: Whether each comparison's first argument is the larger.
_ORDERS = {ps.GE: True, ps.GT: True, ps.LE: False, ps.LT: False}
_TRIALS = np.sinh(np.linspace(-7.5, 7.5, 24))


def conditions(checks: Iterable[TensorVariable]) -> Iterator[TensorVariable]:
    """The arrays, each of whose elements must be true, behind a check of parameters."""
    for check in checks:
        if check.owner and isinstance(check.owner.op, All | MakeVector | ScalarFromTensor):
            yield from conditions(check.owner.inputs)
        else:
            yield check


def without_idle_checks(graph: TensorVariable, model: pm.Model) -> TensorVariable:
    """The graph, less its inner checks that only hold a variable to bounds which its transform keeps it within."""
    while idle := [v for v in ancestors([graph]) if v is not graph and _is_idle(v, model)]:
        graph = graph_replace(graph, {idle[0]: idle[0].owner.inputs[0]})
    return graph


def _is_idle(variable: TensorVariable, model: pm.Model) -> bool:
    if variable.owner is None or not isinstance(variable.owner.op, CheckParameterValue):
        return False
    for condition in conditions(variable.owner.inputs[1:]):
        order = _ORDERS.get(type(getattr(condition.owner and condition.owner.op, "scalar_op", None)))
        if order is None:
            return False
        larger, smaller = (_range(side, model) for side in condition.owner.inputs[:: 1 if order else -1])
        strict = isinstance(condition.owner.op.scalar_op, ps.GT | ps.LT)
        # A variable never reaches its bounds, but two constants can be equal.
        if larger[0] < smaller[1] or (strict and larger[1] == smaller[0]):
            return False
    return True


def _range(variable: TensorVariable, model: pm.Model) -> tuple[float, float]:
    while variable.owner and isinstance(variable.owner.op, DimShuffle):
        variable = variable.owner.inputs[0]
    inputs = list(explicit_graph_inputs([variable]))
    if not inputs and hasattr(variable, "data"):
        return np.min(variable.data), np.max(variable.data)
    if len(inputs) == 1 and inputs[0] in model.value_vars:
        rv = model.values_to_rvs[inputs[0]]
        if isinstance(model.rvs_to_transforms[rv], LogTransform | LogOddsTransform | IntervalTransform):
            both = interpreted(inputs, [variable, *model.replace_rvs_by_values([rv])])
            shape = model.initial_point(0)[inputs[0].name].shape
            with np.errstate(all="ignore"):
                found = [both(np.full(shape, x, inputs[0].dtype)) for x in _TRIALS]
            if all(np.array_equal(one, other) for one, other in found):  # so it is the variable itself
                return np.min(found), np.max(found)
    return -np.inf, np.inf
