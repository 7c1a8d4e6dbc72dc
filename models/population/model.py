"""A mixed-effects regression at each site, as in Worsley et al. (2002), NeuroImage, under a spike and slab of ours.

    b_iv      ~ Normal(x_i theta_v, s_iv^2 + tau_v^2)       subject i's estimate at site v, with its standard error s
    theta_kv  = gamma_kv slab_kv                            the effect of term k
    slab_kv   ~ Student(3, 0, c_k sqrt(s_v^2 + tau_v^2))    written as a normal whose variance g is inverse gamma
    gamma_k   ~ Ising(d_k, e),  with both learned
    tau_v     ~ HalfCauchy(s_v),  where s_v is the median standard error

The covariates x are centred and scaled to an SD of 1. c is 1 for the mean, and 0.5 for a covariate. On a large mask the
estimates come from ``without_offsets``, and the links come from ``spaced_graph``.

That slab expects most effects to be small, and either sign as often, so where neighbours say little it finds less than
a t-test does. The recommended model learns from all sites what effects are like, in standard errors e_v of the mean:

    slab_kv   ~ +- size_k e_v Student(3, 1, width_k),  with + for a share positive_k
    tau_v     ~ LogNormal about a multiple of s_v,  as fitted to the residuals
"""

import numpy as np
import pandas as pd
import pymc as pm

from spatialzoo.graph import Graph
from spatialzoo.models.distributions.ising import Ising


def population_model(
    effects: np.ndarray, errors: np.ndarray, design: pd.DataFrame, graph: Graph, slab_sd: np.ndarray
) -> pm.Model:
    with pm.Model(coords={"subject": design.index, "voxel": graph.ids, "term": design.columns}) as model:
        maps, typical_error = ("term", "voxel"), np.median(errors, axis=0)
        tau = pm.HalfCauchy("tau", typical_error, dims="voxel")
        sparse = Ising.normaliser(graph, sparse=True)
        odds = pm.Uniform("odds", *sparse.odds, dims="term")
        e = pm.Uniform("coupling", 0.0, sparse.strongest) if sparse.degree else 0.0
        d = pm.math.log(odds) - e * sparse.degree / 2
        gamma = Ising("gamma", graph, d, e, normaliser=sparse, dims=maps)
        g = pm.InverseGamma("g", 3 / 2, 3 / 2, dims=maps)
        spread = pm.math.sqrt(g * (typical_error**2 + tau**2))
        theta = pm.Deterministic(
            "theta", gamma * pm.Normal("slab", 0.0, slab_sd[:, None] * spread, dims=maps), dims=maps
        )
        b = pm.Data("effects_data", effects, dims=("subject", "voxel"))
        sd = pm.math.sqrt(errors**2 + tau**2)
        pm.Normal("effects", design.to_numpy() @ theta, sd, observed=b, dims=("subject", "voxel"))
    return model


def learned_model(
    effects: np.ndarray,
    errors: np.ndarray,
    design: pd.DataFrame,
    graph: Graph,
    tau_prior: tuple[float, float],
) -> pm.Model:
    with pm.Model(coords={"subject": design.index, "voxel": graph.ids, "term": design.columns}) as model:
        maps, typical_error = ("term", "voxel"), np.median(errors, axis=0)
        tau = pm.LogNormal("tau", np.log(tau_prior[0] * typical_error), tau_prior[1], dims="voxel")
        sparse = Ising.normaliser(graph, sparse=True)
        odds = pm.Uniform("odds", *sparse.odds, dims="term")
        e = pm.Uniform("coupling", 0.0, sparse.strongest) if sparse.degree else 0.0
        d = pm.math.log(odds) - e * sparse.degree / 2
        gamma = Ising("gamma", graph, d, e, normaliser=sparse, dims=maps)
        size = pm.LogNormal("size", np.log(3.0), 0.5, dims="term")[:, None]
        width = pm.LogNormal("width", np.log(0.25), 0.5, dims="term")[:, None]
        positive = pm.Beta("positive", 0.5, 0.5, dims="term")[:, None, None]
        centre = size * pm.math.sqrt((typical_error**2 + tau**2) / len(design))
        spread = width * centre * pm.math.sqrt(pm.InverseGamma("g", 3 / 2, 3 / 2, dims=maps))
        shares, centres = positive * [1, -1] + [0, 1], centre[..., None] * [1, -1]
        slab = pm.NormalMixture("slab", shares, centres, spread[..., None], dims=maps)
        theta = pm.Deterministic("theta", gamma * slab, dims=maps)
        b = pm.Data("effects_data", effects, dims=("subject", "voxel"))
        sd = pm.math.sqrt(errors**2 + tau**2)
        pm.Normal("effects", design.to_numpy() @ theta, sd, observed=b, dims=("subject", "voxel"))
    return model
