"""Jin, Kang and Yu (2023). Bayesian nonparametric method for genetic dissection of brain activation region. Frontiers
in Neuroscience.

    y_iv  ~ Normal(b_i + mu_i H(phi_v), sigma2_i)     subject i's image; H is a smoothed step, and phi > 0 is the region
    phi   = sum_l beta_l psi_l,  beta_l ~ Normal      a Gaussian process, on its kernel's eigenfunctions
    mu_i  ~ Normal(x_i delta + s_i eta, tau2_mu)      the subject's intensity, from covariates x and SNPs s
    eta   ~ a spike and slab, or Normal

The background b, the intercept and Chan and Vese's penalty on soft edges are ours, and can be left out. The recommended
model takes subjects, and not voxels, for the independent units. It fits the first line to the mean image alone, and
observes each subject's contrast over the most probable region in place of mu_i.
"""

import numpy as np
import pandas as pd
import pymc as pm

from spatialzoo.models.distributions.snp_effects import snp_effects
from spatialzoo.models.region.inputs import LevelSetImages


def paper_model(
    images: LevelSetImages,
    covariates: pd.DataFrame,
    covariate_sd: np.ndarray,
    snps: pd.DataFrame,
    spike: float | None,
    effect_prior: tuple[float, float],
    intensity_prior: tuple[float, float],
    noise_prior: tuple[float, float],
    epsilon: float,
    edge_penalty: float,
) -> pm.Model:
    with pm.Model(coords={"subject": snps.index, "term": covariates.columns, "snp": snps.columns}) as model:
        model.add_coords(images.coords)
        mean = (
            covariates.to_numpy() @ pm.Normal("delta", 0.0, covariate_sd, dims="term")
            if covariates.size
            else 0.0
        )
        if snps.size:
            mean += snps.to_numpy() @ snp_effects("", snps.shape[1], spike, effect_prior, dims="snp")
        sd = pm.math.sqrt(pm.InverseGamma("tau2_mu", *intensity_prior))
        mu = pm.Normal("mu", mean, sd, dims="subject")
        inside = 0.5 + pm.math.arctan(images.basis.declare("beta", dims="function") / epsilon) / np.pi
        signal = mu[:, None] * inside
        if images.background_sd:
            signal += pm.Normal("background", 0.0, images.background_sd, dims="subject")[:, None]
        sigma2 = pm.InverseGamma("sigma2", *noise_prior, dims="subject")
        y = pm.Data("images_data", images.values, dims=("subject", "voxel"), borrow=True)
        noise = images.scale * pm.math.sqrt(sigma2)[:, None]
        pm.Normal(
            "images", images.centre + images.scale * signal, noise, observed=y, dims=("subject", "voxel")
        )
        if edge_penalty:
            pm.Potential("edge", -edge_penalty * (mu**2 / sigma2).sum() * (inside * (1 - inside)).sum() / 2)
    return model


def recommended_model(
    images: LevelSetImages,
    covariates: pd.DataFrame,
    covariate_sd: np.ndarray,
    snps: pd.DataFrame,
    spike: float | None,
    effect_prior: tuple[float, float],
    intensity_prior: tuple[float, float],
    noise_prior: tuple[float, float],
    epsilon: float,
    edge_penalty: float,
) -> pm.Model:
    with pm.Model(coords={"subject": snps.index, "term": covariates.columns, "snp": snps.columns}) as model:
        model.add_coords(images.coords | {"image": ["mean"]})
        mean = (
            covariates.to_numpy() @ pm.Normal("delta", 0.0, covariate_sd, dims="term")
            if covariates.size
            else 0.0
        )
        if snps.size:
            mean += snps.to_numpy() @ snp_effects("", snps.shape[1], spike, effect_prior, dims="snp")
        sd = pm.math.sqrt(pm.InverseGamma("tau2_mu", *intensity_prior))
        pm.Normal("contrasts", mean, sd, observed=images.contrasts, dims="subject")
        mu = pm.Normal("height", 0.0, images.height_sd, dims="image")
        inside = 0.5 + pm.math.arctan(images.basis.declare("beta", dims="function") / epsilon) / np.pi
        signal = mu[:, None] * inside
        if images.background_sd:
            signal += pm.Normal("background", 0.0, images.background_sd, dims="image")[:, None]
        sigma2 = pm.InverseGamma("sigma2", *noise_prior, dims="image")
        y = pm.Data("images_data", images.values, dims=("image", "voxel"), borrow=True)
        noise = images.scale * pm.math.sqrt(sigma2)[:, None]
        pm.Normal("images", images.centre + images.scale * signal, noise, observed=y, dims=("image", "voxel"))
        if edge_penalty:
            pm.Potential("edge", -edge_penalty * (mu**2 / sigma2).sum() * (inside * (1 - inside)).sum() / 2)
    return model
