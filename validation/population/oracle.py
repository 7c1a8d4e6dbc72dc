"""The population model's exact posterior.

Indicators are enumerated, effects are integrated in closed form, and each site's tau and slab variances on a grid.
"""

import itertools
from functools import reduce

import numpy as np
import pandas as pd
from scipy import stats

from spatialzoo.validation.oracles import quadrature as rules
from spatialzoo.validation.oracles.ising import ising_prior
from spatialzoo.validation.oracles.quadrature import Answer, Given


def solve(given: Given, effort: int) -> Answer:
    effects, errors = np.asarray(given["effects"], float), np.asarray(given["standard_errors"], float)
    covariates = pd.DataFrame(given["covariates"], range(len(effects))).to_numpy(float)
    standardised = (covariates - covariates.mean(axis=0)) / covariates.std(axis=0)
    design = np.column_stack([np.ones(len(effects)), standardised])
    states = rules.binary_states(design.shape[1])
    sites = [[_site(y, errors[:, n], design, on, effort) for on in states] for n, y in enumerate(effects.T)]
    prior, coupling = ising_prior(given["graph"], "learned", given["fwhm"], design.shape[1])
    posterior = prior * reduce(np.multiply.outer, [np.array([own[0] for own in site]) for site in sites])
    posterior /= posterior.sum()
    by_site = (np.moveaxis(posterior, site, 0).reshape(len(states), -1) for site in range(len(sites)))
    own = np.array([joint.sum(axis=1) for joint in by_site])
    means = np.einsum("vg,vgt->tv", own, [[mean for _, mean in site] for site in sites])
    return {
        "p_effect": (own @ states).T,
        "effect_mean": means / np.append(1.0, covariates.std(axis=0))[:, None],
        "coupling_mean": np.sum(posterior * coupling),
    }


def _site(
    y: np.ndarray, errors: np.ndarray, design: np.ndarray, on: np.ndarray, effort: int
) -> tuple[float, np.ndarray]:
    """The evidence for these indicators, and the effects' means. Both grids are even in the logarithm."""
    ratio, g = np.exp(np.arange(-9.0, 6.0, 0.4 / effort)), np.exp(np.arange(-3.0, 9.0, 0.6 / effort))
    tau, sizes = np.median(errors) * ratio, np.array(list(itertools.product(g, repeat=on.size)))
    size_prior = np.prod(sizes * stats.invgamma.pdf(sizes, 1.5, scale=1.5), axis=1)
    prior, shares = np.outer(ratio / (1 + ratio**2), size_prior), np.where(np.arange(on.size), 0.25, 1.0)
    slab = np.multiply.outer(np.median(errors) ** 2 + tau**2, on * sizes * shares)
    noise = (errors**2 + tau[:, None] ** 2)[:, None, None] * np.eye(y.size)
    covariance = (design * slab[..., None, :]) @ design.T + noise
    solved = np.linalg.solve(covariance, y)
    weights = prior * np.exp(-(np.linalg.slogdet(covariance)[1] + solved @ y) / 2)
    return weights.sum(), np.einsum("tg,tgk->k", weights, slab * (solved @ design)) / weights.sum()
