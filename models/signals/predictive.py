"""The paper's posterior predictive check."""

import json
from typing import Any

import numpy as np
import xarray as xr

from spatialzoo.errors import InputError
from spatialzoo.graph import Graph, storage


def moran_check(idata: Any, *, random_seed: int | None = 0) -> xr.Dataset:
    """Moran's I of the statistics (``observed``) and of data drawn from the fit (``replicated``).

    ``p_value`` is the share of replicates at least as large as the observed. Near 0, the data are
    smoother than the model can make them, as when the noise itself is correlated.
    """
    if idata.attrs.get("model") != "generalized_car":
        raise InputError("moran_check needs a result of spatialzoo.sample on a generalized_car model.")
    graph = storage.unpack(idata["context"].dataset)
    if not graph.degree.any():
        raise InputError("Moran's I is undefined on a graph with no edges.")
    kept = "effect" in idata["posterior"]
    draws = idata["posterior" if kept else "thinned"].dataset
    draws = draws.isel(draw=slice(None, None, max(1, draws.sizes["draw"] // 250)))
    effects = (draws["effect"] if kept else draws["gamma"] * draws["mu"]).values.reshape(-1, graph.n_sites)
    held = [
        idata[group]["sigma2"].values.ravel()
        for group in ("constant_data", "observed_data")
        if "sigma2" in idata.children.get(group, ())
    ]
    fixed = held[0] if held else json.loads(idata.attrs["settings"])["noise_variance"]
    variances = np.broadcast_to(draws["sigma2"].values.ravel() if "sigma2" in draws else fixed, len(effects))
    rng = np.random.default_rng(random_seed)
    replicated = np.array(
        [
            morans_i(rng.normal(effect, np.sqrt(variance)), graph)
            for effect, variance in zip(effects, variances, strict=True)
        ]
    )
    observed = morans_i(idata["observed_data"]["statistic"].values, graph)
    return xr.Dataset(
        {
            "observed": observed,
            "replicated": ("replicate", replicated),
            "p_value": np.mean(replicated >= observed),
        }
    )


def morans_i(values: np.ndarray, graph: Graph) -> float:
    centred = values - values.mean()
    return float(centred @ graph.neighbour_sum(centred) / (centred @ centred) / graph.degree.mean())
