"""The generalized CAR's exact posterior.

Indicators are enumerated. p, mu and the null mean are integrated in closed form, and eta, rho and sigma2 on a grid.
"""

import numpy as np
from scipy import special

from spatialzoo.validation.oracles import quadrature as rules
from spatialzoo.validation.oracles.quadrature import Answer, Given


def solve(given: Given, effort: int) -> Answer:
    y, neighbours = np.asarray(given["statistic"], float), np.asarray(given["graph"], float)
    weights = rules.spaced_chain(neighbours, 0.65 * given["fwhm"])
    degree, alpha = weights.sum(axis=1), given["null_alpha"] or max(1.0, 0.15 * y.size)
    diagonal = degree + (np.median(degree[degree > 0]) if given["d"] is None else given["d"])
    ends = 1 / np.linalg.eigvalsh(weights / np.sqrt(np.outer(diagonal, diagonal)))[[0, -1]]
    # The density vanishes as a square root at each end, which is smooth in the angle.
    angle, share = rules.legendre(0.0, np.pi, 16 * effort)
    rho = ends.mean() - np.ptp(ends) / 2 * np.cos(angle)
    field = np.linalg.inv(np.diag(diagonal) - rho[:, None, None] * weights)
    eta = np.exp(np.arange(-11.0, 16.0, 0.6 / effort))
    sigma2, log_prior, mean_variance = _null(given, y, effort)
    log_prior = log_prior + np.log(np.outer(share * np.sin(angle), eta / (1 + eta) ** 2))[..., None]
    y = y - (given["null_mean"] or 0.0)
    points, parts = rules.sobol(max(2**17 * effort >> y.size, 128), 2 + y.size, effort), []
    for gamma in rules.binary_states(y.size):
        log_density = log_prior + _log_evidence(y, field * np.outer(gamma, gamma), eta, sigma2, mean_variance)
        grid = np.exp(log_density - log_density.max())
        i, j, k = np.unravel_index(rules.at_quantiles(grid, points[0]), grid.shape)
        on = np.flatnonzero(gamma)
        prior = (eta[j] * sigma2[k])[:, None, None] * field[i][:, on][:, :, on]
        mean, effect, drawn_mean = _effects(y, on, prior, sigma2[k], mean_variance, special.ndtri(points[1:]))
        least = given["min_effect"] * (np.sqrt(sigma2[k, None]) if given["effect_unit"] == "noise" else 1.0)
        up, down = effect > least, effect < -least
        means = {"p_active": gamma, "p_exceeds": np.mean(up | down, axis=0), "effect_mean": mean}
        means["rho_mean"] = rho @ grid.sum(axis=(1, 2)) / grid.sum()
        if given["runs"]:
            means["p_run"] = np.mean(up & (up @ neighbours > 0) | down & (down @ neighbours > 0), axis=0)
        if mean_variance:
            means["null_mean_mean"] = drawn_mean
        if given["noise_prior"]:
            means["sigma2_mean"] = sigma2 @ grid.sum(axis=(0, 1)) / grid.sum()
        log_count = special.betaln(alpha + y.size - on.size, 1 + on.size)
        parts.append((log_count + log_density.max() + np.log(grid.sum()), means))
    return rules.mixture(parts)


def _null(given: Given, y: np.ndarray, effort: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Nodes of sigma2, their log prior, and the null mean's prior variance."""
    learns_mean = given["null_mean"] is None
    if given["noise_prior"] is not None:
        shape, scale = given["noise_prior"]
        sigma2 = scale / shape * np.exp(np.arange(-3.0, 6.0, 0.3 / effort))
        return sigma2, -shape * np.log(sigma2) - scale / sigma2, 4.0 * learns_mean
    if given["noise_variance"] is not None:
        return np.array([given["noise_variance"]]), np.zeros(1), 4 * given["noise_variance"] * learns_mean
    sigma2 = np.mean(y**2) * np.exp(np.arange(-16.0, 5.0, 0.6 / effort))
    return sigma2, np.zeros(sigma2.size), 4 * float(np.mean(y**2)) * learns_mean


def _log_evidence(
    y: np.ndarray, field: np.ndarray, eta: np.ndarray, sigma2: np.ndarray, mean_variance: float
) -> np.ndarray:
    """Of ``Normal(0, sigma2 (I + eta field) + mean_variance 11')``, over rho, eta and sigma2."""
    sizes, axes = np.linalg.eigh(field)
    inverse, data, ones = 1 / (1 + eta[:, None] * np.abs(sizes[:, None])), y @ axes, axes.sum(axis=1)
    pairs = (data, data), (data, ones), (ones, ones)
    yy, y1, oo = (inverse @ (a * b)[..., None] / sigma2 for a, b in pairs)
    log_determinant = y.size * np.log(sigma2) - np.log(inverse).sum(axis=-1, keepdims=True)
    widened = 1 + mean_variance * oo
    return -(log_determinant + np.log(widened) + yy - mean_variance * y1**2 / widened) / 2


def _effects(
    y: np.ndarray, on: np.ndarray, prior: np.ndarray, sigma2: np.ndarray, mean_variance: float, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The effects' mean, their values at the normal quantiles ``z``, and the null mean's mean."""
    design = np.column_stack([np.eye(y.size)[:, on], np.full(y.size, np.sqrt(mean_variance))])
    precision = design.T @ design / sigma2[:, None, None]
    precision[:, :-1, :-1] += np.linalg.inv(prior)
    precision[:, -1, -1] += 1.0
    covariance = np.linalg.inv(precision)
    centre = covariance @ (y @ design) / sigma2[:, None]
    drawn = centre + np.einsum("nij,jn->ni", np.linalg.cholesky(covariance), z[: on.size + 1])
    placed = design[:, :-1].T
    return centre[:, :-1].mean(axis=0) @ placed, drawn[:, :-1] @ placed, centre[:, -1].mean() * design[0, -1]
