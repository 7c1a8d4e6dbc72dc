"""Brown, Datta and Lazar (2017). A Bayesian generalized CAR model for correlated signal detection. Statistica Sinica.

    y_j     ~ Normal(m + gamma_j mu_j, sigma2)           the statistic at site j
    gamma_j ~ Bernoulli(1 - p),  p ~ Beta(alpha, 1)      whether it has a signal
    mu      ~ Normal(0, eta sigma2 (D + d I - rho W)^-1) the signals' sizes, alike among neighbours
    rho     ~ Uniform, over all that keeps mu proper;  eta has the density (1 + eta)^-2

The paper has m = 0, the sites' own graph, and sigma2 fixed or with the density 1 / sigma2. The recommended model has
the same structure. It learns m, fixes sigma2 at ``empirical_null_variance``, and takes its links from ``spaced_graph``.
"""

import numpy as np
import pymc as pm

from spatialzoo.graph import Graph
from spatialzoo.models.distributions.car import GeneralizedCAR


def signals_model(
    statistic: np.ndarray,
    graph: Graph,
    d: float,
    null_alpha: float,
    noise_variance: float | None,
    noise_prior: tuple[float, float] | None,
    null_mean: float | None,
    mean_sd: float,
) -> pm.Model:
    with pm.Model(coords={"site": graph.ids}) as model:
        if noise_variance is not None:
            sigma2 = noise_variance
        elif noise_prior is not None:
            sigma2 = pm.InverseGamma("sigma2", *noise_prior)
        else:
            sigma2 = pm.HalfFlat("sigma2")
            pm.Potential("sigma2_prior", -pm.math.log(sigma2))
        p = pm.Beta("p", null_alpha, 1.0)
        eta = pm.CustomDist(
            "eta",
            dist=lambda size: pm.math.exp(pm.Logistic.dist(0.0, 1.0, size=size)),
            default_transform=pm.distributions.transforms.log,
        )
        rho = pm.Uniform("rho", *GeneralizedCAR.rho_limits(graph, d)) if graph.degree.any() else 0.0
        mu = GeneralizedCAR("mu", graph, rho=rho, variance=eta * sigma2, d=d, dims="site")
        gamma = pm.Bernoulli("gamma", 1 - p, dims="site")
        m = pm.Normal("null_mean", 0.0, mean_sd) if null_mean is None else null_mean
        y = pm.Data("statistic_data", statistic, dims="site")
        pm.Normal("statistic", m + gamma * mu, pm.math.sqrt(sigma2), observed=y, dims="site")
    return model
