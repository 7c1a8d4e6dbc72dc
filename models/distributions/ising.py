"""The Ising prior on indicators."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.sparse import coo_array, csr_array, triu

from spatialzoo import registry
from spatialzoo.errors import InputError
from spatialzoo.graph import GraphLike, as_graph
from spatialzoo.models.distributions.ising_conditionals import squeeze
from spatialzoo.models.distributions.ising_tables import ising_normaliser
from spatialzoo.models.distributions.normalisers import Enumerated, LogNormaliser, require_covered
from spatialzoo.models.distributions.parts import Parameter, Part, each_field, field
from spatialzoo.numerics.neighbours import flatten


class Ising:
    """Indicators on a graph: ``P(gamma) = exp(d * sum(gamma) + e * sum over edges of w gamma gamma') / Z(d, e)``.

    If ``d`` and ``e`` are numbers, ``logp`` leaves out the constant ``Z``. If either is a variable, ``Z`` is exact on
    up to 20 sites, and is otherwise tabulated; see ``normaliser``. Draws are exact (Propp and Wilson 1996), and are
    refused if the coupling is too strong for that.

    Parameters
    ----------
    name
        The variable's name in the model.
    graph
        The sites' neighbours, with the weights ``w``: a ``Graph``, a matrix or libpysal weights.
    d
        The sparsity: the log odds that a site is on when none of its neighbours is. A number, or a variable that is a
        scalar or has one value for each field.
    e
        The coupling: what each neighbour that is on adds to those log odds, for each unit of its weight. A number, or a
        scalar variable.
    normaliser
        What ``Ising.normaliser`` gave for this graph. ``None`` is its default. Priors that reach beyond the range that
        it covers are refused.
    **kwargs
        Arguments that go to ``pm.CustomDist``, such as ``dims`` or ``size``.

    Returns
    -------
    TensorVariable
        The indicators, in the current model: zeros and ones, of shape (sites,). Any leading dimensions hold independent
        fields.

    Examples
    --------
    Inside a model::

        gamma = Ising("gamma", graph, d=pm.Normal("d", -2, 1), e=pm.Uniform("e", 0, 0.8))
    """

    def __new__(
        cls,
        name: str,
        graph: GraphLike,
        d: Parameter = -2.5,
        e: Parameter = 0.3,
        *,
        normaliser: LogNormaliser | None = None,
        **kwargs: Any,
    ) -> TensorVariable:
        graph, fixed = as_graph(graph), None
        if isinstance(d, TensorVariable) or isinstance(e, TensorVariable):
            d, e = (pt.as_tensor(value, dtype="float64") for value in (d, e))
            if e.ndim or d.ndim > _leading_axes(kwargs):
                raise InputError(
                    "e must be a scalar, and d a scalar or one value for each field that dims or size asks for. With a "
                    "value for each site or link, the normalising constant is not known."
                )
            normaliser = normaliser or ising_normaliser(graph, False)
            require_covered(name, normaliser, [d, e])
        else:
            fixed, normaliser = checked_ising((d, e)), None
        weights, template, part = graph.adjacency, np.zeros(len(graph)), Part(graph, normaliser)
        logp = partial(_logp, triu(weights).tocoo(), normaliser)
        random = partial(_random, weights, normaliser)
        indicators = field(name, "Ising", template, (d, e), logp, random, part, dtype="int64", **kwargs)
        indicators.tag.ising = weights, fixed
        registry.offer_step("add_delete_swap")
        return indicators

    @staticmethod
    def normaliser(graph: GraphLike, sparse: bool = False) -> Any:
        """Give ``log Z(d, e)`` on a graph. A table is simulated when it is first needed, which takes seconds.

        Parameters
        ----------
        graph
            The sites' neighbours: a ``Graph``, a matrix or libpysal weights.
        sparse
            Whether to take the table of the zoo's own models, on a graph of any size. It covers ``e`` up to its
            ``strongest``, and ``exp(d + e * degree / 2)`` between its ``odds``, so that most sites are off.

        Returns
        -------
        LogNormaliser
            A function of ``d`` and ``e``. Its ``covered`` says for which values it holds, and its ``error`` is about
            the most by which it is wrong. By default, a table covers any ``d``, and ``e`` from 0 to its ``strongest``:
            1.39 on a square lattice, and 0.81 on a cubic one.
        """
        return ising_normaliser(as_graph(graph), sparse)


def _leading_axes(kwargs: dict[str, Any]) -> int:
    if kwargs.get("size") is not None:
        return np.size(kwargs["size"])
    axes = [np.size(kwargs[key]) for key in ("dims", "shape") if kwargs.get(key) is not None]
    return max(*axes, np.ndim(kwargs.get("observed", 0)), 1) - 1


def is_binary(variable: TensorVariable) -> bool:
    """Whether a random variable is an Ising field or a ``pm.Bernoulli``."""
    return hasattr(variable.tag, "ising") or isinstance(variable.owner.op, pm.Bernoulli)


def checked_ising(ising: Any) -> tuple[float, float]:
    is_pair = isinstance(ising, tuple | list | np.ndarray) and len(ising) == 2
    if not (is_pair and all(isinstance(x, int | float | np.number) and np.isfinite(x) for x in ising)):
        raise InputError(f"The Ising parameters (d, e) must be two finite numbers, not {ising!r}.")
    return float(ising[0]), float(ising[1])


def _logp(
    upper: coo_array, normaliser: LogNormaliser | None, value: Any, template: Any, d: Any, e: Any
) -> TensorVariable:
    total, valid = d * pt.sum(value, axis=-1), pt.all((value >= 0) & (value <= 1), axis=-1)
    if upper.nnz:
        total += e * pt.sum(upper.data * value[..., upper.row] * value[..., upper.col], axis=-1)
    if normaliser is not None:
        total, valid = total - normaliser(d, e), valid & normaliser.covers(d, e)
    return pt.switch(valid, total, -np.inf)


def _random(
    weights: csr_array, normaliser: LogNormaliser | None, template: Any, d: Any, e: Any, rng: Any, size: Any
) -> np.ndarray:
    draw = normaliser.draw if isinstance(normaliser, Enumerated) else partial(from_the_past, flatten(weights))
    return each_field(lambda *ising: draw(ising, rng), size, d, e)


def from_the_past(graph: Any, ising: tuple[float, float], rng: np.random.Generator) -> np.ndarray:
    """Start ever further back, reusing the later random numbers, until all starts lead to one state."""
    seeds = rng.integers(2**63, size=12)
    for depth in range(seeds.size):
        lower, upper = np.zeros(graph.start.size - 1, np.int64), np.ones(graph.start.size - 1, np.int64)
        for epoch in range(depth, -1, -1):
            squeeze(graph, lower, upper, ising, 4 << epoch, np.random.default_rng(seeds[epoch]))
        if np.array_equal(lower, upper):
            return lower
    raise InputError(f"The Ising coupling e={ising[1]:g} is too strong on this graph for exact prior draws.")
