"""Labels for areas from a truncated stick-breaking prior."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import normal_lccdf
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.replace import clone_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from scipy import sparse

from spatialzoo import registry
from spatialzoo.errors import InputError
from spatialzoo.graph import GraphLike, as_graph
from spatialzoo.models.core import checks
from spatialzoo.models.distributions.label_prior import LabelPrior
from spatialzoo.models.distributions.parts import Parameter, Part, as_part, field, known_dimension, prefix_of

PRIORS = ("ardp", "arsb", "dp")


class StickBreakingLabels:
    """One label for each area, under the ARDP, ARSB or DP prior of ``areal_boundaries``.

    It declares the sticks ``<name>_V`` and any fields (``<name>_gamma``, or ``<name>_z`` with
    ``<name>_field_precision``), and returns the labels.

    Parameters
    ----------
    name
        The labels' name in the model.
    graph
        The areas' neighbours: a ``Graph``, a matrix or libpysal weights.
    prior
        ``"ardp"`` cuts one spatial field into labels, ``"arsb"`` has a spatial field for each stick, and ``"dp"``
        ignores the map.
    atoms
        The number of values that a label can take, from 2 to 2,000. There is one stick fewer.
    concentration
        The sticks are ``Beta(1, concentration)``. It is a positive number, or a scalar random variable. Larger values
        favour more clusters.
    rho
        The spatial dependence of the fields, from 0 to under 1.
    field_precision_prior
        The shape and rate of the gamma prior on the precision of the fields of ``"arsb"``, which are in log odds.
    dims
        The name of the model's dimension of areas. ``None`` leaves it unnamed. The sticks take the dimension
        ``<prefix>stick``, if the model has it.
    prefix
        What starts the names of the sticks and fields. ``None`` is ``<name>_``.

    Returns
    -------
    TensorVariable
        The labels, in the current model: whole numbers in ``range(atoms)``, of shape (areas,).

    Examples
    --------
    Inside a model::

        u = StickBreakingLabels("u", graph, prior="ardp", atoms=10)
        pm.NegativeBinomial("counts", mu=expected * pm.math.exp(theta[u]), alpha=alpha, observed=counts)
        pm.sample()  # picks TruncatedStickBreaking
    """

    def __new__(
        cls,
        name: str,
        graph: GraphLike,
        *,
        prior: str = "ardp",
        atoms: int = 20,
        concentration: Parameter = 1.0,
        rho: float = 0.98,
        field_precision_prior: tuple[float, float] = (2.0, 10.0),
        dims: str | None = None,
        prefix: str | None = None,
    ) -> TensorVariable:
        checked = label_prior(as_graph(graph), prior, atoms, concentration, rho, field_precision_prior)
        return _declare(name, checked, prefix_of(name) if prefix is None else prefix, dims)


def label_prior(
    graph: Any, kind: str, atoms: int, concentration: Any, rho: float, precision_prior: Any
) -> LabelPrior:
    """Check the prior's settings."""
    if not checks.positive(rho, "rho", or_zero=True) < 1:
        raise InputError(f"rho must lie in [0, 1), not at {rho}.")
    if not isinstance(concentration, pt.TensorVariable):
        concentration = checks.positive(concentration, "concentration")
    elif concentration.ndim:
        raise InputError("concentration must be a scalar.")
    pair = checks.positive_pair(precision_prior, "field_precision_prior")
    kind, atoms = checks.one_of(kind, "prior", PRIORS), checks.whole(atoms, "atoms", 2, most=2000)
    return LabelPrior(kind, graph, atoms, concentration, float(rho), pair)


def _declare(name: str, prior: LabelPrior, prefix: str, area: str | None) -> TensorVariable:
    n_areas, n_sticks, stick = prior.graph.n_sites, prior.atoms - 1, known_dimension(f"{prefix}stick")
    declared = {"V": pm.Beta(f"{prefix}V", 1.0, prior.concentration, shape=n_sticks, dims=stick)}
    if prior.kind == "ardp":
        declared["gamma"] = gamma = proper_car(f"{prefix}gamma", prior, 1.0, dims=area)
        labels = pm.Deterministic(name, _stick_finder(prior)(gamma, declared["V"]), dims=area)
    else:
        stops = declared["V"]
        if prior.kind == "arsb":
            precision = pm.Gamma(f"{prefix}field_precision", *prior.field_precision_prior)
            declared["field_precision"] = precision
            dims = (stick, area) if stick and area else None
            declared["z"] = proper_car(f"{prefix}z", prior, precision, size=n_sticks, dims=dims)
            stops = stops * pm.math.sigmoid(declared["z"].T)
        declared["u"] = labels = pm.Categorical(name, stick_weights(stops), shape=n_areas, dims=area)
    prior.names = {role: variable.name for role, variable in declared.items()}
    prior.labels_name = labels.name
    for variable in declared.values():
        variable.tag.label_prior = prior
    as_part(declared.get("gamma", labels), Part(prior.graph))
    registry.offer_step("truncated_stick_breaking")
    return labels


def _stick_finder(prior: LabelPrior) -> Any:
    """The stick that holds ``Phi(gamma / s)``, compared on the log scale, where the far sticks stay distinct.

    It is one named operation, so that ``labels_as_input`` can find the labels in a log density.
    """
    gamma, sticks = pt.dvector(), pt.dvector()
    beyond = normal_lccdf(0.0, 1.0, gamma / prior.marginal_sd)
    passed = beyond[:, None] < pt.cumsum(pt.log1p(-sticks))
    labels = pt.specify_shape(pt.sum(passed, axis=1), prior.graph.n_sites)
    return OpFromGraph([gamma, sticks], [labels], inline=True, name="stick_of")


def labels_as_input(
    model: pm.Model, graphs: Sequence[TensorVariable], prior: LabelPrior, labels: TensorVariable
) -> list[TensorVariable]:
    """Graphs of the model's values, with ``labels`` in place of those that are cut from an ARDP's field."""
    own = {model.rvs_to_values[model[name]] for name in prior.names.values()}
    found = [v for v in ancestors(graphs) if v.owner and getattr(v.owner.op, "name", "") == "stick_of"]
    return clone_replace(list(graphs), {v: labels for v in found if set(ancestors([v])) >= own})


def stick_weights(stops: TensorVariable) -> TensorVariable:
    """Weights along the last axis from the shares broken off; the last weight takes what is left."""
    one = pt.ones_like(stops[..., :1])
    left = pt.exp(pt.cumsum(pt.log1p(-stops), axis=-1))
    return pt.concatenate([stops, one], axis=-1) * pt.concatenate([one, left], axis=-1)


def proper_car(name: str, prior: LabelPrior, precision: Any, **kwargs: Any) -> Any:
    """``Normal(0, (precision * Q)^-1)``."""
    functions = partial(_logp, prior), partial(_random, prior)
    return field(name, "ProperCAR", prior.diagonal, [precision], *functions, Part(prior.graph), **kwargs)


def _logp(prior: LabelPrior, value: Any, diagonal: Any, precision: Any) -> Any:
    upper = sparse.triu(prior.graph.adjacency).tocoo()
    quadratic = pt.sum(diagonal * value**2, axis=-1)
    if upper.nnz:
        linked = pt.sum(upper.data * value[..., upper.row] * value[..., upper.col], axis=-1)
        quadratic -= 2 * prior.rho * linked
    normaliser = prior.log_determinant + prior.graph.n_sites * pt.log(precision / (2 * np.pi))
    return (normaliser - precision * quadratic) / 2


def _random(
    prior: LabelPrior, diagonal: np.ndarray, precision: np.ndarray, rng: Any, size: Any
) -> np.ndarray:
    shape = np.broadcast_shapes(np.shape(precision), () if size is None else tuple(size))
    return prior.draw_fields(int(np.prod(shape)), rng).reshape(*shape, -1) / np.sqrt(precision)[..., None]
