"""Adding to a finished result what only its model can show, so that the verdict needs the result alone."""

import json
import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from spatialzoo.models.core.identity import parents_of
from spatialzoo.models.custom.roles import numbers_of_values, roles_of, stored_roles
from spatialzoo.models.evidence import fit, residuals
from spatialzoo.models.evidence.evaluator import Evaluator
from spatialzoo.models.evidence.priors import prior_cautions
from spatialzoo.models.evidence.probes import Probes
from spatialzoo.results.assemble import labelled
from spatialzoo.results.origin import Origin

#: The probes read up to so many draws, and are not made with fewer than half.
_PROBED_DRAWS = 400
#: About the most values in the draws that are held at once.
_MOST_VALUES = 10_000_000


def examine(origin: Origin, result: xr.DataTree, doubted: Collection[str] = ()) -> None:
    """Set the attribute ``evidence`` and the group of residuals. ``doubted`` variables had steps that are not ours."""
    model, problem, evaluator = origin.model, origin.problem, Evaluator(origin.model)
    found: dict[str, list[str]] = {"faults": [], "cautions": [], "unchecked": []}

    @contextmanager
    def checking(subject: str) -> Iterator[None]:
        """A user's graph may hold any operation, and a check that cannot follow it must not cost the draws."""
        try:
            yield
        except Exception as error:
            logging.getLogger("spatialzoo").debug(f"Could not check {subject}.", exc_info=True)
            reason = str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__
            found["unchecked"].append(f"Could not check {subject}: {reason}.")

    free = {rv.name for rv in model.free_RVs}
    stored = result["posterior" if free <= set(result["posterior"].data_vars) else "thinned"]
    size = sum(stored[name].size for name in free) // (stored.sizes["chain"] * stored.sizes["draw"])
    most = max(_MOST_VALUES // max(size, 1), 4)
    remedies = {
        name: argument for name, argument in problem.prior_arguments.items() if name not in origin.edits
    }
    remedies |= {name: f"the prior on {name!r}" for name in (*origin.added, *origin.edits)}
    if free & set(remedies):
        with checking("the priors"):
            points = list(map(evaluator.point, evaluator.draws(result, min(most, 48))))
            found["cautions"] += prior_cautions(evaluator, points, remedies)
    roles = stored_roles(result.attrs.get("roles"))
    if roles["exchangeable"]:
        proven, roles["exchangeable"] = roles["exchangeable"], {}
        with checking("whether the classes are exchangeable"):
            still = roles_of(model, list(evaluator.draws(result, 4)))["exchangeable"]
            roles["exchangeable"] = {name: axis for name, axis in proven.items() if name in still}
        result.attrs["roles"] = json.dumps(roles)
    if (doubted or not origin.is_built) and most >= _PROBED_DRAWS:
        with checking("the draws against the density"):
            found["faults"] += _probed(origin, evaluator, result, free - set(roles["exchangeable"]), doubted)
    has_own_checks = origin.seal is not None and set(origin.edits.values()) <= {"added"}
    group = xr.Dataset()
    for rv in (rv for rv in model.observed_RVs if not has_own_checks or rv.name in origin.edits):
        with checking(f"the fit to {rv.name!r}"):
            group.update(_residuals(evaluator, rv, result))
    if group:
        result[fit.GROUP] = group
    result.attrs["evidence"] = json.dumps(found)


def _residuals(evaluator: Evaluator, rv: TensorVariable, result: xr.DataTree) -> xr.Dataset:
    """Observations that have no coordinates take the IDs of their sites."""
    model, (name, values) = evaluator.model, residuals.residuals_of(evaluator, rv, result)
    dims = [*(model.named_vars_to_dims.get(name) or ()), *[None] * values.ndim][: values.ndim - 2]
    coords, pairs = dict(model.coords), {}
    if placed := residuals.placed_of(evaluator, rv, name, values.shape[2:]):
        attrs = {"allowed_correlation": placed.graph.allowed_correlation}
        pairs[f"{name}_pairs"] = (f"{name}_pair", "end"), np.int32(placed.pairs(values.shape[2:])), attrs
        if placed.graph.labelled and coords.get(dims[placed.axis]) is None:
            dims[placed.axis] = f"{name}_site"
            coords[f"{name}_site"] = placed.graph.ids[placed.sites]
    return labelled({name: values}, (), {name: (f"{name}_kind", f"{name}_draw", *dims)}, coords).assign(pairs)


def _probed(
    origin: Origin, evaluator: Evaluator, result: xr.DataTree, names: set[str], doubted: Collection[str]
) -> list[str]:
    """The effort is less for a larger model or a shorter run, so that it stays below the sampler's."""
    model, sizes = origin.model, result["posterior"].sizes
    if len(draws := list(evaluator.draws(result, _PROBED_DRAWS))) < _PROBED_DRAWS // 2:
        return []
    inputs = ancestors([*model.basic_RVs, *model.potentials, *model.rvs_to_values.values()])
    data = (v.get_value(borrow=True) if hasattr(v, "get_value") else getattr(v, "data", 0) for v in inputs)
    size = sum(map(np.size, [*data, *draws[0].values()]))
    evaluations = min(8 * sizes["chain"] * sizes["draw"], 30_000_000 // (1000 + size))
    probes = Probes(
        evaluator, origin.logp, list(map(evaluator.point, draws)), sizes["chain"], numbers_of_values(model)
    )
    if origin.seal:  # a builder's model may have symmetries that only its summaries know
        parents = parents_of(model)
        names &= {*doubted, *origin.edits}.union(*(parents.get(name, ()) for name in origin.edits))
    return probes.unbalanced(doubted, evaluations) or probes.unvisited(names, evaluations)
