"""The weights of the two modes that the paper's model has on equal cliques with d = 0, which no chain crosses."""

import numpy as np
from scipy import integrate, special, stats


def log_odds_of_signal(cliques: np.ndarray, null_alpha: float) -> float:
    """The log posterior odds of the mode with signal against no active gene at all. ``cliques`` is cliques by genes.

    The first is taken as rho > 0 and a null variance of 0.4 to 2. There a clique's effects are a shared level plus
    independent parts, so the indicators sum out, and what is left is integrated on a grid.
    """
    size = cliques.shape[1]
    level = np.linspace(-8.0, 8.0, 65)
    log_sigma2, log_eta = np.linspace(np.log(0.4), np.log(2.0), 17), np.linspace(-5.0, 5.0, 21)
    p, logit_rho = np.linspace(0.5, 0.98, 25), np.linspace(0.0, 14.0, 15)
    rho, total = special.expit(logit_rho), []
    log_p = (stats.beta.logpdf(p, null_alpha, 1) + _log_weights(p))[:, None]
    log_rho = np.log(rho * (1 - rho) / size) + _log_weights(logit_rho)  # rho is uniform from 1 - size to 1
    for sigma2 in np.exp(log_sigma2):
        null = stats.norm.pdf(cliques, scale=np.sqrt(sigma2))[..., None]
        for eta in np.exp(log_eta):
            own = eta * sigma2 / size  # in truth over size - 1 + rho, and rho is all but 1
            shared = own * rho / ((size - 1) * (1 - rho))
            active = stats.norm.pdf(cliques[..., None], level, np.sqrt(sigma2 + own))
            fit = np.array([np.log(share * null + (1 - share) * active).sum(axis=1) for share in p])
            prior = special.log_softmax(-(level**2) / (2 * shared[:, None]), axis=1)
            prior += np.log(special.erf(level[-1] / np.sqrt(2 * shared)))[:, None]
            marginal = special.logsumexp(fit[:, None] + prior[:, None], axis=-1).sum(axis=-1)
            total.append(special.logsumexp(marginal + log_p + log_rho) + np.log(eta / (1 + eta) ** 2))
    cells = np.add.outer(_log_weights(log_sigma2), _log_weights(log_eta)).ravel()
    return float(special.logsumexp(total + cells) - log_mass_of_no_signal(cliques, null_alpha))


def _log_weights(grid: np.ndarray) -> np.ndarray:
    """Simpson's, since the mass can lie against the grid's edge."""
    return np.log(integrate.simpson(np.eye(grid.size), x=grid))


def log_mass_of_no_signal(statistic: np.ndarray, null_alpha: float) -> float:
    """The joint density of the data and of every indicator being zero, under the prior ``1 / sigma2``."""
    half = statistic.size / 2
    fit = special.gammaln(half) - half * np.log(np.pi * np.sum(statistic**2))
    return float(fit + np.log(null_alpha / (null_alpha + statistic.size)))
