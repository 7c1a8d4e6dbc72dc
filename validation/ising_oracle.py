"""Exact draws from a learned Ising prior on a few sites, for the oracles."""

import itertools

import numpy as np

#: A chain of three sites, and the number of neighbours that the prior takes for usual: their upper quartile.
CHAIN, DEGREE = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]), 1.5
STRONGEST = 4 / DEGREE


def draw_fields(size: int, n_fields: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The coupling, and draws by fields by sites, with the normaliser found by enumeration."""
    coupling, odds = (
        rng.uniform(0, STRONGEST, size),
        rng.uniform(np.exp(-12), np.exp(-0.05), (size, n_fields, 1)),
    )
    states, e = np.array(list(itertools.product((0, 1), repeat=3))), coupling[:, None, None]
    pairs = np.sum(states @ CHAIN * states, axis=1) / 2
    running = np.cumsum(np.exp((np.log(odds) - e * DEGREE / 2) * states.sum(axis=1) + e * pairs), axis=-1)
    return coupling, states[np.sum(running < running[..., -1:] * rng.random(odds.shape), axis=-1)]
