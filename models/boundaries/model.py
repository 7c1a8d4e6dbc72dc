"""Li, Banerjee, Hanson and McBean (2015). Bayesian models for detecting difference boundaries in areal data.
Statistica Sinica.

    y_i     ~ Poisson(E_i exp(x_i beta + theta[u_i] + r_i))   the cases in area i; or binomial, or Gaussian
    theta_k ~ Normal(0, 1 / tau),  tau ~ Gamma                the few levels that areas share

A border is a boundary where its two areas' levels differ. In the paper r = 0, and the labels u are cut from a spatial
field by a stick-breaking prior. In the recommended model

    P(u)    = exp(-coupling * number of boundaries) / Z(coupling),  coupling ~ Uniform, where regions form
    r       = sd (sqrt(share) smooth + sqrt(1 - share) rough),  sd ~ Exponential,  share ~ Uniform

so that it learns how common boundaries are, and a gradient is not taken for a row of steps.
"""

import numpy as np
import pandas as pd
import pymc as pm

from spatialzoo.graph import Graph
from spatialzoo.models.distributions.areal_likelihood import areal_likelihood
from spatialzoo.models.distributions.icar import bym2_effect
from spatialzoo.models.distributions.potts import Potts
from spatialzoo.models.distributions.stick_breaking import StickBreakingLabels


def paper_model(
    counts: np.ndarray,
    size: np.ndarray | None,
    graph: Graph,
    design: pd.DataFrame,
    family: str,
    beta_sd: float | None,
    noise_prior: tuple[float, float],
    atom_precision_prior: tuple[float, float],
    prior: str,
    atoms: int,
    concentration: float,
    rho: float,
    field_precision_prior: tuple[float, float],
) -> pm.Model:
    with pm.Model(coords={"area": graph.ids, "coefficient": design.columns}) as model:
        model.add_coords({"atom": range(atoms), "stick": range(atoms - 1)})
        if beta_sd is None:
            beta = pm.Flat("beta", dims="coefficient")
        else:
            beta = pm.Normal("beta", 0.0, beta_sd, dims="coefficient")
        x = pm.Data("design_data", design.to_numpy(), dims=("area", "coefficient"))
        atom_precision = pm.Gamma("atom_precision", *atom_precision_prior)
        theta = pm.Normal("theta", 0.0, tau=atom_precision, dims="atom")
        u = StickBreakingLabels(
            "u",
            graph,
            prior=prior,
            atoms=atoms,
            concentration=concentration,
            rho=rho,
            field_precision_prior=field_precision_prior,
            dims="area",
            prefix="",
        )
        predictor = pm.Deterministic("predictor", (x * beta).sum(axis=1) + theta[u], dims="area")
        areal_likelihood("counts", family, predictor, counts, size, noise_prior, dims="area")
    return model


def recommended_model(
    counts: np.ndarray,
    size: np.ndarray | None,
    graph: Graph,
    design: pd.DataFrame,
    family: str,
    beta_sd: float | None,
    noise_prior: tuple[float, float],
    atom_precision_prior: tuple[float, float],
    levels: int,
    coupling: float | None,
    residual_scale: float,
) -> pm.Model:
    with pm.Model(coords={"area": graph.ids, "coefficient": design.columns, "atom": range(levels)}) as model:
        if beta_sd is None:
            beta = pm.Flat("beta", dims="coefficient")
        else:
            beta = pm.Normal("beta", 0.0, beta_sd, dims="coefficient")
        x = pm.Data("design_data", design.to_numpy(), dims=("area", "coefficient"))
        atom_precision = pm.Gamma("atom_precision", *atom_precision_prior)
        theta = pm.Normal("theta", 0.0, tau=atom_precision, dims="atom")
        regions = Potts.normaliser(graph, levels, ordered=True)
        cost = pm.Uniform("coupling", *regions.limits) if coupling is None else coupling
        effect = theta[Potts("u", graph, levels, cost, normaliser=regions, dims="area")]
        if residual_scale:
            sd, share = pm.Exponential("residual_sd", scale=residual_scale), pm.Beta("smooth_share", 1.0, 1.0)
            # The smooth part's mean is free, so that it can give way when a region changes level.
            effect += bym2_effect("", graph, sd, share, centred=False, dims="area")
        predictor = pm.Deterministic("predictor", (x * beta).sum(axis=1) + effect, dims="area")
        areal_likelihood("counts", family, predictor, counts, size, noise_prior, dims="area")
    return model
