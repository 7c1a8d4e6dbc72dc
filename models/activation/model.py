"""Zhang, Guindani, Versace and Vannucci (2014). A spatio-temporal nonparametric Bayesian variable selection model of
fMRI data for clustering correlated time courses. NeuroImage.

    y_vm    ~ Normal(x_m(lambda_v) beta_v, psi_v 2^(-alpha_v m))   voxel v's wavelet coefficients at level m
    beta_v  = gamma_v slab_v,  gamma ~ Ising(d, e)                 its effect, if it responds
    slab_v  ~ Normal(0, slab_variance s_v^2)                       since noisy voxels, as near vessels, respond more
    (psi_v, alpha_v) ~ a Dirichlet process, on InverseGamma x Beta the noise, which clusters of voxels share

x is the stimulus, convolved with a response whose delay is lambda_v. In the paper d and e are fixed, and the delays are
uniform. The recommended model learns d and e, and pools the delays about a typical one. Its series has the canonical
response and less shared noise, and its links come from ``spaced_graph``.
"""

import numpy as np
import pymc as pm

from spatialzoo.graph import Graph
from spatialzoo.models.distributions.chinese_restaurant import ChineseRestaurant
from spatialzoo.models.distributions.ising import Ising
from spatialzoo.models.fmri.likelihood import wavelet_regression
from spatialzoo.models.fmri.wavelet_series import WaveletSeries


def paper_model(
    series: WaveletSeries,
    graph: Graph,
    slab_variance: float,
    psi_prior: tuple[float, float],
    alpha_prior: tuple[float, float],
    concentration: float,
    slots: int,
    ising: tuple[float, float],
) -> pm.Model:
    with pm.Model(coords=series.coords | {"slot": range(slots)}) as model:
        maps = series.dims
        gamma = Ising("gamma", graph, *ising, dims=maps)
        slab = pm.Normal("slab", 0.0, np.sqrt(slab_variance * series.variances), dims=maps)
        beta = pm.Deterministic("beta", gamma * slab, dims=maps)
        delay = pm.Uniform("lambda", *series.delay_range, dims="voxel")
        cluster = ChineseRestaurant("cluster", len(graph), slots, concentration, dims="voxel")
        psi = pm.InverseGamma("psi_atom", *psi_prior, dims="slot")[cluster]
        alpha = pm.Beta("alpha_atom", *alpha_prior, dims="slot")[cluster]
        wavelet_regression("bold", series, beta, delay, psi, alpha, dims=("voxel", "coefficient"))
    return model


def recommended_model(
    series: WaveletSeries,
    graph: Graph,
    slab_variance: float,
    psi_prior: tuple[float, float],
    alpha_prior: tuple[float, float],
    concentration: float,
    slots: int,
    ising: tuple[float, float] | None = None,
    pool_delays: bool = True,
) -> pm.Model:
    with pm.Model(coords=series.coords | {"slot": range(slots)}) as model:
        maps, (low, high) = series.dims, series.delay_range
        sparse = Ising.normaliser(graph, sparse=True)
        if ising is None:
            odds = pm.Uniform("odds", *sparse.odds, dims=maps[:-1] or None)
            e = pm.Uniform("coupling", 0.0, sparse.strongest) if sparse.degree else 0.0
            ising = pm.math.log(odds) - e * sparse.degree / 2, e
        gamma = Ising("gamma", graph, *ising, normaliser=sparse, dims=maps)
        slab = pm.Normal("slab", 0.0, np.sqrt(slab_variance * series.variances), dims=maps)
        beta = pm.Deterministic("beta", gamma * slab, dims=maps)
        if pool_delays:
            width, limits = high - low, {"lower": low, "upper": high}
            typical = pm.TruncatedNormal("typical_delay", low + width / 2, width / 6, **limits)
            spread = pm.Uniform("delay_spread", width / 24, width / 6)
            delay = pm.TruncatedNormal("lambda", typical, spread, **limits, dims="voxel")
        else:
            delay = pm.Uniform("lambda", low, high, dims="voxel")
        cluster = ChineseRestaurant("cluster", len(graph), slots, concentration, dims="voxel")
        psi = pm.InverseGamma("psi_atom", *psi_prior, dims="slot")[cluster]
        alpha = pm.Beta("alpha_atom", *alpha_prior, dims="slot")[cluster]
        wavelet_regression("bold", series, beta, delay, psi, alpha, dims=("voxel", "coefficient"))
    return model
