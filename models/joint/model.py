"""The recommended model of ``boundaries``, for several maps m of the same areas i.

    y_mi    ~ Poisson(E_mi exp(intercept_m + x_mi beta + theta[m, u_i] + r_mi))    or binomial
    u       ~ Potts                                 one set of regions for all maps
    theta_k ~ Normal(0, C / tau)                    each region's level in each map
    r       ~ sd * BYM2, correlated across maps by C'

A border is a boundary in those maps where its two regions' levels differ by a step. So one map's boundary says where
another's may be, but not that there is one. Over periods, C and C' are autoregressions, and beta, tau and sd are
common. Over diseases they are any correlation matrices, and each disease has its own beta, tau and sd. With no levels,
this is a smooth space-time autoregression, or a multivariate BYM2.
"""

import numpy as np
import pymc as pm

from spatialzoo.graph import Graph
from spatialzoo.models.distributions.areal_likelihood import areal_likelihood
from spatialzoo.models.distributions.icar import bym2_effect
from spatialzoo.models.distributions.linked_maps import linked_maps
from spatialzoo.models.distributions.potts import Potts


def joint_model(
    counts: np.ndarray,
    size: np.ndarray,
    graph: Graph,
    design: np.ndarray,
    coords: dict[str, list],
    times: np.ndarray | None,
    family: str,
    beta_sd: float,
    residual_scale: float,
    levels: int,
    coupling: float | None,
    atom_precision_prior: tuple[float, float],
) -> pm.Model:
    with pm.Model(coords=coords) as model:
        maps, each = ("disease", ["disease"]) if times is None else ("period", [])
        predictor = pm.Normal("intercept", 0.0, beta_sd, dims=maps)[:, None]
        if design.size:
            x = pm.Data("design_data", design, dims=(maps, "area", "coefficient"))
            beta = pm.Normal("beta", 0.0, beta_sd, dims=(*each, "coefficient"))
            predictor += (x * beta[..., None, :]).sum(axis=-1)
        if levels:
            regions = Potts.normaliser(graph, levels, ordered=True)
            cost = pm.Uniform("coupling", *regions.limits) if coupling is None else coupling
            u = Potts("u", graph, levels, cost, normaliser=regions, dims="area")
            precision = pm.Gamma("atom_precision", *atom_precision_prior, dims=each or None)
            theta = linked_maps("level", pm.Normal("atoms", dims=(maps, "atom")), times)
            predictor += (theta / pm.math.sqrt(precision)[..., None])[:, u]
        sd = pm.Exponential("residual_sd", scale=residual_scale, dims=each or None)
        share = pm.Beta("smooth_share", 1.0, 1.0)
        fields = bym2_effect("", graph, 1.0, share, centred=not levels, dims=(maps, "area"))
        predictor += sd[..., None] * linked_maps("residual", fields, times)
        predictor = pm.Deterministic("predictor", predictor, dims=(maps, "area"))
        areal_likelihood("counts", family, predictor, counts, size, dims=(maps, "area"))
    return model
