"""The usual rival of the boundary models: BYM2 (Riebler et al. 2016), with boundaries called on the size of a jump."""

import numpy as np
import pymc as pm
import xarray as xr

from spatialzoo.graph import Graph


def bym2(counts: np.ndarray, expected: np.ndarray, graph: Graph) -> pm.Model:
    """For a small connected map. The sum of the two effects is drawn in the eigenbasis of the graph's Laplacian."""
    values, vectors = np.linalg.eigh(np.diag(graph.degree) - graph.adjacency.toarray())
    spatial = np.append(0.0, 1 / values[1:])
    spatial /= np.exp(np.mean(np.log(vectors**2 @ spatial)))
    with pm.Model() as model:
        sigma, share = pm.Exponential("sigma", -np.log(0.01)), pm.Beta("share", 1.0, 1.0)
        effect = vectors @ (
            sigma * pm.math.sqrt(1 - share + share * spatial) * pm.Normal("noise", shape=len(graph))
        )
        log_risk = pm.Deterministic("log_risk", pm.Normal("intercept", 0.0, 10.0) + effect)
        pm.Poisson("counts", expected * pm.math.exp(log_risk), observed=pm.Data("counts_data", counts))
    return model


def p_exceeds(log_risk: xr.DataArray, graph: Graph, ratio: float) -> xr.DataArray:
    """For each edge, the probability that risk differs across it by more than a factor of ``ratio``."""
    ends = np.concatenate(log_risk.values)[:, graph.edges]
    return xr.DataArray(
        np.mean(np.abs(ends[..., 0] - ends[..., 1]) > np.log(ratio), axis=0), dims="edge", name="p_exceeds"
    )
