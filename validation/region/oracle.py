"""The level-set model's exact posterior, for a basis of two or three functions.

The SNPs' indicators are enumerated. w, the effects, the intensities and the backgrounds are integrated in closed form,
and the surface and the variances on a Sobol lattice. ``given`` has the data on the priors' scale, and that ``scale``.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from spatialzoo.validation.oracles import quadrature as rules
from spatialzoo.validation.oracles.quadrature import Answer, Given


class _Images(NamedTuple):
    """At each point, the likelihood is a weight times a normal density of ``estimate`` about the intensity."""

    beta: np.ndarray
    log_weight: np.ndarray
    estimate: np.ndarray
    variance: np.ndarray


def solve(given: Given, effort: int) -> Answer:
    basis, n_images = np.asarray(given["basis"]), len(given["images"])
    points = rules.sobol(2**16 * effort, 2 + np.shape(given["genotypes"])[1] + n_images, effort)
    images = _images(given, points[0], points[-n_images:], effort)
    inside = images.beta @ basis.T > 0
    sign = np.where(given["background"] & (inside.mean(axis=1) > 0.5), -1, 1)[:, None]
    surface = {"p_region": inside ^ (sign < 0), "coefficients_mean": sign * images.beta}
    surface["region_size_mean"] = surface["p_region"].sum(axis=1)
    if not given["from_mean"]:
        return _regression(given, images, points[1:-n_images], sign, surface)
    del surface["p_region"]  # the summary's comes from resampling subjects, and is no posterior mean
    spread = np.sqrt(images.variance + given["intercept_variance"])
    shares = rules.normalised(images.log_weight + stats.norm.logpdf(images.estimate, 0.0, spread)[:, 0])
    contrasts = np.tile(given["contrasts"], (shares.size, 1))
    known = _Images(images.beta, 0 * shares, contrasts, 0 * contrasts)
    found = _regression(given, known, points[1:-n_images], np.ones_like(sign), {})
    return found | {name: shares @ values for name, values in surface.items()}


def _images(given: Given, levels: np.ndarray, noise_levels: np.ndarray, effort: int) -> _Images:
    """Surfaces are picked from a dense lattice by a rough fit, and each sigma2 by its residuals. Weights undo both."""
    y = np.asarray(given["images"])
    eigenvalues = np.asarray(given["eigenvalues"])
    (shape, scale) = given["noise_prior"]
    beta = special.ndtri(rules.sobol(2**18 * effort, eigenvalues.size, effort).T) * np.sqrt(eigenvalues)
    step = 0.5 + np.arctan(beta @ np.transpose(given["basis"]) / given["epsilon"]) / np.pi
    n_voxels, wide = y.shape[1], given["background_variance"]
    penalty = 0.1 * given["background"] if given["edge_penalty"] is None else given["edge_penalty"]
    edge = penalty * np.sum(step * (1 - step), axis=1, keepdims=True)
    centred = y - bool(wide) * y.mean(axis=1, keepdims=True)
    length = np.sum((step - bool(wide) * step.mean(axis=1, keepdims=True)) ** 2, axis=1, keepdims=True) + edge
    rate = scale + (np.sum(centred**2, axis=1) - (step @ centred.T) ** 2 / length) / 2
    width = shape + (n_voxels - bool(wide)) / 2 - 1
    rough = rules.normalised(-0.7 * width * np.log(rate).sum(axis=1))
    picked = rules.at_quantiles(rough[order := np.argsort(np.arctan2(*beta.T[:2]))], levels)
    beta, step, edge, rate, rough = (values[order[picked]] for values in (beta, step, edge, rate, rough))
    sigma2 = rate / special.gammaincinv(width, noise_levels.T)
    log_weight = stats.invgamma.logpdf(sigma2, shape, scale=scale)
    log_weight -= stats.invgamma.logpdf(sigma2, width, scale=rate)
    # With the background integrated out, the noise's precision is (I - shrink 11') / sigma2.
    shrink, total = wide / (sigma2 + n_voxels * wide), step.sum(axis=1, keepdims=True)
    gram = (np.sum(step**2, axis=1, keepdims=True) - shrink * total**2 + edge) / sigma2
    score = (step @ y.T - shrink * total * y.sum(axis=1)) / sigma2
    squares = (np.sum(y**2, axis=1) - shrink * y.sum(axis=1) ** 2) / sigma2
    log_determinant = n_voxels * np.log(sigma2) + np.log1p(n_voxels * wide / sigma2)
    log_weight -= (log_determinant + squares - score**2 / gram + np.log(gram)) / 2
    return _Images(beta, log_weight.sum(axis=1) - np.log(rough), score / gram, 1 / gram)


def _regression(
    given: Given, images: _Images, levels: np.ndarray, sign: np.ndarray, others: Answer
) -> Answer:
    calls = np.asarray(given["genotypes"], float)
    sd = calls.std(axis=0) if given["standardize"] else np.ones(calls.shape[1])
    snps = (calls - calls.mean(axis=0) * (given["standardize"] and given["intercept"])) / sd
    selects, n_snps = given["prior"] == "spike_slab", snps.shape[1]
    shape, scale = given["effect_prior"] or ((3.0, 0.2) if selects else (2.0, 0.5 / n_snps))
    tau2 = scale / special.gammaincinv(shape, levels[1 : None if selects else 2].T)
    noise = given["intensity_prior"][1] / special.gammaincinv(given["intensity_prior"][0], levels[0, :, None])
    intercept_variance = given["intercept"] * given["intercept_variance"]
    rest = (noise + images.variance)[..., None] * np.eye(len(snps)) + intercept_variance
    parts = []
    for gamma in rules.binary_states(n_snps) if selects else [np.ones(n_snps)]:
        slab = tau2 * np.where(gamma, 1.0, given["spike"])
        covariance = rest + (snps * slab[:, None]) @ snps.T
        solved = np.linalg.solve(covariance, images.estimate[..., None])[..., 0]
        deviance = np.linalg.slogdet(covariance)[1] + np.sum(solved * images.estimate, axis=1)
        log_weight = images.log_weight - deviance / 2
        shares = rules.normalised(log_weight)
        found = others | {"eta_mean": sign * given["scale"] * slab * (solved @ snps) / sd}
        means = {name: shares @ values for name, values in found.items()}
        if selects:
            means["p_selected"] = gamma
        log_prior = special.betaln(1 + gamma.sum(), 1 + n_snps - gamma.sum())
        parts.append((special.logsumexp(log_weight) + log_prior, means))
    return rules.mixture(parts)
