"""Riebler, Sørbye, Simpson and Rue (2016). An intuitive Bayesian spatial model for disease mapping that accounts for
scaling. Statistical Methods in Medical Research.

    y_i ~ Poisson(E_i exp(x_i beta + r_i))                    the cases in area i; or binomial, or Gaussian
    r   = sd (sqrt(share) smooth + sqrt(1 - share) rough)     a scaled intrinsic CAR, and independent normals
    sd  ~ Exponential,  share ~ Uniform
"""

import numpy as np
import pandas as pd
import pymc as pm

from spatialzoo.graph import Graph
from spatialzoo.models.distributions.areal_likelihood import areal_likelihood
from spatialzoo.models.distributions.icar import bym2_effect


def bym2_model(
    counts: np.ndarray,
    size: np.ndarray | None,
    graph: Graph,
    design: pd.DataFrame,
    family: str,
    beta_sd: float | None,
    noise_prior: tuple[float, float],
    residual_scale: float,
) -> pm.Model:
    with pm.Model(coords={"area": graph.ids, "coefficient": design.columns}) as model:
        if beta_sd is None:
            beta = pm.Flat("beta", dims="coefficient")
        else:
            beta = pm.Normal("beta", 0.0, beta_sd, dims="coefficient")
        x = pm.Data("design_data", design.to_numpy(), dims=("area", "coefficient"))
        sd, share = pm.Exponential("residual_sd", scale=residual_scale), pm.Beta("smooth_share", 1.0, 1.0)
        effect = bym2_effect("", graph, sd, share, dims="area")
        predictor = pm.Deterministic("predictor", (x * beta).sum(axis=1) + effect, dims="area")
        areal_likelihood("counts", family, predictor, counts, size, noise_prior, dims="area")
    return model
