"""Running JAGS and nutpie, and putting their draws on the same footing as ours."""

import json
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from spatialzoo.core.values import Values
from spatialzoo.graph import Graph
from spatialzoo.models.core.identity import problem_of
from spatialzoo.results.assemble import labelled
from spatialzoo.results.layout import FORMAT_VERSION
from spatialzoo.results.origin import Origin
from spatialzoo.results.recording import Reader
from spatialzoo.validation.harness import bugs
from spatialzoo.validation.harness.study import MissingDataError

#: From a peer's draw to the declared model's free variables, drawing any that the peer summed out.
type Recover = Callable[[Values, np.random.Generator], Values]


def nutpie(model: pm.Model, summed: pm.Model, recover: Recover, **options: Any) -> xr.DataTree:
    """Sample ``summed``, the ``model`` without its discrete variables."""
    draws, *seconds = nutpie_draws(summed, **options)
    return as_ours(model, {rv.name: draws[rv.name] for rv in summed.free_RVs}, recover, *seconds)


def nutpie_draws(model: pm.Model, **options: Any) -> bugs.Drawn:
    try:
        import nutpie
    except ImportError:
        raise MissingDataError("pip install nutpie.") from None
    began = time.perf_counter()
    compiled = nutpie.compile_pymc_model(model)
    compiling, began = time.perf_counter() - began, time.process_time()
    result = nutpie.sample(
        compiled, chains=bugs.CHAINS, seed=1, progress_bar=False, save_warmup=False, **options
    )
    seconds = time.process_time() - began
    return bugs.Drawn(
        {name: own.values for name, own in result["posterior"].data_vars.items()}, seconds, compiling
    )


def jags(
    model: pm.Model,
    code: str,
    data: Values,
    start: Callable[[Values], Values],
    recover: Recover,
    *,
    tune: int,
    draws: int,
    thin: int,
) -> xr.DataTree:
    """``start`` turns one of our starts into JAGS's nodes, all of which are monitored."""

    def first(number: int) -> Values:
        return start(problem_of(model).start(np.random.default_rng(number)))

    found, *seconds = bugs.jags(bugs.Job(code, data, first, list(first(0)), tune, draws, thin))
    shaped = {
        name: found[name].reshape(bugs.CHAINS, -1, *np.shape(value)) for name, value in first(0).items()
    }
    return as_ours(model, shaped, recover, *seconds)


def links(graph: Graph) -> Values:
    """Neighbour lists for JAGS, padded with zero weights to one width."""
    rows = graph.adjacency
    sizes = np.diff(rows.indptr)
    filled = np.arange(sizes.max()) < sizes[:, None]
    beside, weight = np.ones(filled.shape), np.zeros(filled.shape)
    beside[filled], weight[filled] = rows.indices + 1, rows.data
    n = len(sizes)
    return {"n": n, "beside": beside, "weight": weight, "links": np.maximum(sizes, 1), "zero": np.zeros(n)}


def as_ours(
    model: pm.Model, draws: Values, recover: Recover, seconds: float, compiling: float
) -> xr.DataTree:
    problem, rng, rows = problem_of(model), np.random.default_rng(1), []
    reader, shape = Reader(Origin.of(model), closed_form=True), next(iter(draws.values())).shape[:2]
    for place in np.ndindex(shape):
        values = recover({name: np.array(array[place]) for name, array in draws.items()}, rng)
        values |= problem.deterministics(values)
        values |= problem.derive(reader.data | values)
        rows.append({name: values[name] for name in problem.monitored if name in values})
    stacked = {
        name: np.reshape([row[name] for row in rows], (*shape, *np.shape(rows[0][name]))) for name in rows[0]
    }
    dims = {**model.named_vars_to_dims, **problem.dims}
    result = xr.DataTree.from_dict({"posterior": labelled(stacked, ("chain", "draw"), dims, model.coords)})
    result.attrs = {"spatialzoo_format": FORMAT_VERSION, "cpu_time": seconds, "compile_time": compiling}
    # As their starts are not kept, a constant counts as certain.
    result.attrs["moved"] = json.dumps(list(stacked))
    return result
