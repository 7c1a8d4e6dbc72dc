"""The Ising prior on a few sites, by enumeration."""

from functools import reduce
from typing import Any

import numpy as np
from scipy.special import softmax

from spatialzoo.validation.oracles.quadrature import binary_states, legendre, spaced_chain


def ising_prior(graph: Any, ising: Any, fwhm: float, n_maps: int) -> tuple[np.ndarray, np.ndarray]:
    """Each joint state's probability, and the mean coupling given it.

    Both have an axis for each site, along which that site's indicators run as in ``binary_states(n_maps)``.
    """
    weights = spaced_chain(np.asarray(graph, float), 1.2 * fwhm)
    states, degrees = binary_states(len(weights)), weights.sum(axis=1)
    on, pairs = states.sum(axis=1), np.sum(states @ weights * states, axis=1) / 2
    if isinstance(ising, str):
        degree = np.quantile(degrees[degrees > 0], 0.75)
        couplings, shares = legendre(0.0, 4 / degree, 24)
        odds, odds_shares = legendre(np.exp(-12), np.exp(-0.05), 40)
        sparsity = np.log(odds) - couplings[:, None] * degree / 2
        each = odds_shares @ softmax(sparsity[..., None] * on + couplings[:, None, None] * pairs, axis=-1)
    else:
        couplings = np.array([ising[1]])
        shares = np.ones(1)
        each = [softmax(ising[0] * on + ising[1] * pairs)]
    n_sites = len(weights)
    by_site = [n_sites * number + site for site in range(n_sites) for number in range(n_maps)]
    by_map = (reduce(np.multiply.outer, [one.reshape((2,) * n_sites)] * n_maps) for one in each)
    joint = [own.transpose(by_site).reshape((2**n_maps,) * n_sites) for own in by_map]
    prior = np.tensordot(shares, joint, 1)
    return prior, np.tensordot(shares * couplings, joint, 1) / prior
