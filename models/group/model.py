"""Zhang, Guindani, Versace, Engelmann and Vannucci (2016). A spatiotemporal nonparametric Bayesian model of
multi-subject fMRI data. Annals of Applied Statistics.

    y_ivm   ~ Normal(x_im(lambda_iv) beta_iv, psi_iv 2^(-alpha_iv m))  subject i's coefficients, in voxel v at level m
    beta_iv = gamma_iv phi[label_iv],  gamma_i ~ Ising(d, e)           its effect, if it responds
    label   ~ a hierarchical Dirichlet process,  phi_k ~ Normal        the sizes of effect that subjects share
    lambda  ~ Uniform,  psi ~ InverseGamma,  alpha ~ Beta

The recommended model has the same structure. Its series has the canonical response, where the paper's is Poisson.
"""

import pymc as pm

from spatialzoo.graph import Graph
from spatialzoo.models.distributions.dirichlet_labels import hierarchical_atoms
from spatialzoo.models.distributions.ising import Ising
from spatialzoo.models.fmri.group_series import GroupSeries
from spatialzoo.models.fmri.likelihood import wavelet_regression


def group_model(
    series: GroupSeries,
    graph: Graph,
    ising: tuple[float, float],
    slab_variance: float,
    psi_prior: tuple[float, float],
    alpha_prior: tuple[float, float],
    concentration: tuple[float, float],
    atoms: int,
) -> pm.Model:
    with pm.Model(coords=series.coords | {"atom": range(atoms), "stick": range(atoms - 1)}) as model:
        maps = ("subject", "voxel")
        size = hierarchical_atoms("", series.shape, atoms, concentration, slab_variance**0.5, dims=maps)
        gamma = Ising("gamma", graph, *ising, dims=maps)
        beta = pm.Deterministic("beta", gamma * size, dims=maps)
        delay = pm.Uniform("lambda", *series.delay_range, dims=maps)
        psi = pm.InverseGamma("psi", *psi_prior, dims=maps)
        alpha = pm.Beta("alpha", *alpha_prior, dims=maps)
        wavelet_regression("bold", series, beta, delay, psi, alpha)
    return model
