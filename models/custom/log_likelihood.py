"""Each observation's log likelihood at each draw.

``pm.compute_log_likelihood`` copies the model, and so refuses one that is nested or has an ``initval``.
"""

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.replace import graph_replace


def pointwise_log_likelihood(model: pm.Model, draws: xr.Dataset) -> xr.Dataset:
    free, observed, values = model.free_RVs, model.observed_RVs, {}
    for rv in free:
        transform, value = model.rvs_to_transforms[rv], model.rvs_to_values[rv]
        values[value] = (
            rv if transform is None else transform.forward(rv, *rv.owner.inputs).astype(value.dtype)
        )
    terms = graph_replace(model.logp(observed, sum=False), values, strict=False)
    evaluate = pm.compile(free, terms, on_unused_input="ignore")
    arrays, sample = [draws[rv.name].values for rv in free], (draws.sizes["chain"], draws.sizes["draw"])
    rows = [
        evaluate(*(np.array(own[place], rv.dtype) for own, rv in zip(arrays, free, strict=True)))
        for place in np.ndindex(sample)
    ]
    found = xr.Dataset(coords={"chain": draws["chain"].values, "draw": draws["draw"].values})
    for rv, own in zip(observed, zip(*rows, strict=True), strict=True):
        given = (model.named_vars_to_dims.get(rv.name) or [None] * rv.ndim)[: own[0].ndim]
        dims = [dim or f"{rv.name}_dim_{axis}" for axis, dim in enumerate(given)]
        found[rv.name] = ("chain", "draw", *dims), np.reshape(own, (*sample, *own[0].shape))
    return found
