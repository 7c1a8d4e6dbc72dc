"""The generalized conditional autoregression."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pytensor.tensor import TensorVariable
from scipy import sparse

from spatialzoo.graph import GraphLike, as_graph
from spatialzoo.models.distributions.car_precision import CarPrecision
from spatialzoo.models.distributions.log_determinant import KNOTS
from spatialzoo.models.distributions.parts import Parameter, Part, as_part, each_field


class GeneralizedCAR:
    """``Normal(0, variance * (D + d I - rho W)^-1)`` on a graph, with its normalising constant.

    ``W`` holds the graph's weights and ``D`` their row sums. Nothing is dense.

    Parameters
    ----------
    name
        The variable's name in the model.
    graph
        The sites' neighbours: a ``Graph``, a matrix or libpysal weights.
    rho
        The spatial dependence: a number or a scalar random variable, between the limits that ``rho_limits`` gives.
    variance
        The factor on the covariance, in the field's squared units: a positive number or a scalar random variable.
    d
        A fixed number that is added to the precision's diagonal, on the scale of the graph's weights. If positive, it
        admits islands, and lifts rho's upper limit above 1.
    **kwargs
        Arguments that go to ``pm.CustomDist``, such as ``dims`` or ``observed``.

    Returns
    -------
    TensorVariable
        The field, in the current model, of shape (sites,). Any leading dimensions hold independent fields.

    Examples
    --------
    Inside a model::

        rho = pm.Uniform("rho", *GeneralizedCAR.rho_limits(graph, d=1))
        field = GeneralizedCAR("field", graph, rho=rho, variance=pm.HalfNormal("variance"), d=1)
    """

    def __new__(
        cls,
        name: str,
        graph: GraphLike,
        rho: Parameter,
        variance: Parameter = 1.0,
        d: float = 1.0,
        **kwargs: Any,
    ) -> TensorVariable:
        precision = _precision(graph, d)
        parameters = _parameters(precision, rho, variance)
        field = pm.CustomDist(name, *parameters, **_definition(precision), **kwargs)
        field.tag.car = precision
        return as_part(field, Part(precision.graph))

    @staticmethod
    def dist(
        graph: GraphLike, rho: Parameter, variance: Parameter = 1.0, d: float = 1.0, **kwargs: Any
    ) -> TensorVariable:
        """Make the unnamed distribution, for ``pm.logp`` and ``pm.draw``.

        Parameters
        ----------
        graph, rho, variance, d
            As in ``GeneralizedCAR``.
        **kwargs
            Arguments that go to ``pm.CustomDist.dist``, such as ``size``.

        Returns
        -------
        TensorVariable
            A field that belongs to no model, of shape (sites,). Any leading dimensions hold independent fields.
        """
        precision = _precision(graph, d)
        return pm.CustomDist.dist(*_parameters(precision, rho, variance), **_definition(precision), **kwargs)

    @staticmethod
    def rho_limits(graph: GraphLike, d: float = 1.0) -> tuple[float, float]:
        """Find the open interval of ``rho`` on which the precision is positive definite.

        Parameters
        ----------
        graph, d
            As in ``GeneralizedCAR``.

        Returns
        -------
        tuple
            The lower and the upper limit. They are infinite if there are no edges.
        """
        precision = _precision(graph, d)
        return (precision.table.lower, precision.table.upper) if precision.has_edges else (-np.inf, np.inf)


def _precision(graph: GraphLike, d: float) -> CarPrecision:
    return CarPrecision.of(as_graph(graph), d)


def _parameters(precision: CarPrecision, rho: Any, variance: Any) -> list[Any]:
    return [pt.as_tensor(precision.diagonal), *(pt.as_tensor(x, dtype="float64") for x in (rho, variance))]


def _definition(precision: CarPrecision) -> dict[str, Any]:
    return {
        "logp": partial(_logp, precision),
        "random": partial(_random, precision),
        "support_point": lambda rv, *_: pt.zeros_like(rv),
        "signature": "(n),(),()->(n)",
        "class_name": "GeneralizedCAR",
    }


def _random(
    precision: CarPrecision, diagonal: Any, rho: Any, variance: Any, rng: Any, size: Any
) -> np.ndarray:
    return each_field(lambda rho, variance: precision.draw(rho, rng) * np.sqrt(variance), size, rho, variance)


def _logp(precision: CarPrecision, value: Any, diagonal: Any, rho: Any, variance: Any) -> Any:
    quadratic = pt.sum(diagonal * value**2, axis=-1)
    log_determinant = np.log(precision.diagonal).sum()
    valid = [variance > 0]
    if precision.has_edges:
        table = precision.table
        quadratic -= rho * _cross_product(precision, value)
        position = pt.clip(pt.log(rho - table.lower) - pt.log(table.upper - rho), KNOTS[0], KNOTS[-1])
        piece = pt.floor((position - KNOTS[0]) / (KNOTS[1] - KNOTS[0])).astype("int64")
        piece = pt.clip(piece, 0, KNOTS.size - 2)
        x, cubic = position - pt.as_tensor(KNOTS)[piece], pt.as_tensor(table.pieces)[piece]
        log_determinant += ((cubic[..., 0] * x + cubic[..., 1]) * x + cubic[..., 2]) * x + cubic[..., 3]
        valid += [rho > table.lower, rho < table.upper]
    normaliser = log_determinant - precision.diagonal.size * pt.log(2 * np.pi * variance)
    logp = (normaliser - quadratic / variance) / 2
    return check_parameters(logp, *valid, msg="variance > 0, and rho between its limits")


def _cross_product(precision: CarPrecision, value: Any) -> Any:
    """``value' W value`` along the last axis."""
    links, sets = sparse.triu(precision.graph.links).tocoo(), precision.graph.sets.tocoo()
    total = 0.0
    if links.nnz:
        total = 2 * pt.sum(links.data * value[..., links.row] * value[..., links.col], axis=-1)
    if sets.nnz:
        members = value[..., sets.row]
        totals = pt.zeros((*tuple(value.shape)[:-1], sets.shape[1]))[..., sets.col].inc(members)
        total += pt.sum(totals**2, axis=-1) - pt.sum(members**2, axis=-1)
    return total
