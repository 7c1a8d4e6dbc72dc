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
    if given["slab"] == "learned":
        return _learned(given, effects, errors, effort)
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


def _learned(given: Given, effects: np.ndarray, errors: np.ndarray, effort: int) -> Answer:
    """For the mean alone. The slab's size, width and share of positive signs are on a grid too."""
    nodes, shares = np.polynomial.hermite_e.hermegauss(9 * effort)
    size, width = (
        np.ravel(median * np.exp(0.5 * own))
        for median, own in zip((3.0, 0.25), np.meshgrid(nodes, nodes), strict=True)
    )
    positive, grid = np.sin(np.pi * (np.arange(4) + 0.5) / 8) ** 2, np.outer(shares, shares).ravel()
    sites = np.array(
        [
            _signed(*own, given["tau_prior"], size, width, effort)
            for own in zip(effects.T, errors.T, strict=True)
        ]
    )
    factor, moment = np.einsum("vksg,sp->kvgp", sites, [positive, 1 - positive]).reshape(2, len(sites), -1)
    (prior, coupling), states = (
        ising_prior(given["graph"], "learned", given["fwhm"], 1),
        rules.binary_states(len(sites)),
    )
    posterior = prior.reshape(-1, 1) * np.exp(states @ np.log(factor)) * np.repeat(grid, positive.size)
    posterior /= posterior.sum()
    on = states.T @ posterior
    found = {"p_effect": on.sum(axis=1)[None], "effect_mean": np.sum(on * moment / factor, axis=1)[None]}
    found["size_mean"] = posterior.sum(axis=0) @ np.repeat(size, positive.size)
    return found | {"coupling_mean": coupling.ravel() @ posterior.sum(axis=1)}


def _signed(
    y: np.ndarray,
    errors: np.ndarray,
    tau_prior: tuple[float, float],
    size: np.ndarray,
    width: np.ndarray,
    effort: int,
) -> np.ndarray:
    """For each sign and each slab: the Bayes factor, and that times the effect's mean."""
    z, g = np.arange(-5.0, 5.1, 0.5 / effort), np.exp(np.arange(-3.0, 9.0, 0.6 / effort))
    tau = np.median(errors) * tau_prior[0] * np.exp(tau_prior[1] * z)
    weights = 1 / (errors**2 + tau[:, None] ** 2)
    null = stats.norm.pdf(z) * np.prod(stats.norm.pdf(y, 0.0, weights**-0.5), axis=1)
    estimate, variance = (
        ((weights @ y) / weights.sum(axis=1))[:, None, None],
        1 / weights.sum(axis=1)[:, None, None],
    )
    centre = np.sqrt((np.median(errors) ** 2 + tau**2) / y.size)[:, None, None] * size
    spread, prior = (
        (centre * width) ** 2 * g[:, None],
        np.outer(null, g * stats.invgamma.pdf(g, 1.5, scale=1.5)),
    )
    found = []
    for mean in (centre, -centre):
        ratio = stats.norm.pdf(estimate, mean, np.sqrt(spread + variance)) / stats.norm.pdf(
            estimate, 0, np.sqrt(variance)
        )
        effect = (estimate * spread + mean * variance) / (spread + variance)
        found.append([np.einsum("tg,tgk->k", prior, own) / prior.sum() for own in (ratio, ratio * effect)])
    return np.swapaxes(found, 0, 1)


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
