"""One subject's exact posterior.

Indicators and noise clusters are enumerated, and effects are integrated in closed form. Each cluster's psi and alpha,
each voxel's delay, and the delays' common centre and spread are integrated on grids.
"""

import math
from collections.abc import Iterator
from functools import cache, partial, reduce

import numpy as np
from scipy import special, stats

from spatialzoo.validation.activation.series_oracle import Run, run_of
from spatialzoo.validation.oracles import quadrature as rules
from spatialzoo.validation.oracles.ising import ising_prior
from spatialzoo.validation.oracles.quadrature import Answer, Given


def solve(given: Given, effort: int) -> Answer:
    delays, delay_weights, pool, pool_shares = _delay_prior(given, effort)
    run, (shape, scale) = run_of(given, given["bold"], delays), given["psi_prior"]
    alpha, alpha_shares = rules.legendre(0.0, 1.0, 10 * effort)
    psi = np.exp(np.arange(-3.5, 4.0, 0.15 / effort))
    alpha_shares = alpha_shares * stats.beta.pdf(alpha, *given["alpha_prior"])
    base = np.outer(psi**-shape * np.exp(-scale / psi), alpha_shares)
    # The grid holds all of the posterior, but not all of the prior, whose constant counts once for each cluster.
    base = base.ravel() * scale**shape / special.gamma(shape) * 0.15 / effort
    psi, alpha = np.repeat(psi, alpha.size), np.tile(alpha, psi.size)
    # For each voxel and quantity: its integral against the likelihood, by pool, indicators and atom.
    integrate = partial(np.einsum, "hd,gda->hga", delay_weights, optimize=True)
    voxels = (_voxel(given, run, voxel, delays, psi, alpha) for voxel in range(len(run.y)))
    tables = [{name: integrate(values) for name, values in quantities} for quantities in voxels]
    prior, coupling = ising_prior(given["graph"], given["ising"], given["fwhm"], len(run.x))
    prior = np.multiply.outer(pool_shares, prior)

    @cache
    def cluster(members: tuple[int, ...], marked: int, name: str) -> np.ndarray:
        """Has an axis for the pool, and one for each voxel's indicators."""
        product = base
        for voxel, table in enumerate(tables):
            own = table[name if voxel == marked else "one"] if voxel in members else np.ones((1, 1, 1))
            product = product * np.expand_dims(own, tuple(1 + v for v in range(len(tables)) if v != voxel))
        return product.sum(axis=-1)

    def joint(marked: int = -1, name: str = "one") -> Iterator[tuple[int, np.ndarray]]:
        for partition in rules.partitions(range(len(tables))):
            if len(partition) <= (given["max_clusters"] or len(tables)):
                seats = math.prod(given["concentration"] * math.factorial(len(b) - 1) for b in partition)
                blocks = (cluster(b, *((marked, name) if marked in b else (-1, "one"))) for b in partition)
                yield len(partition), reduce(np.multiply, blocks, seats * prior)

    posterior = np.sum([part for _, part in joint()], axis=0)
    found = {"n_clusters_mean": np.sum([number * part.sum() for number, part in joint()])}
    for name in tables[0].keys() - {"one"}:
        found[name] = np.array([sum(part.sum() for _, part in joint(v, name)) for v in range(len(tables))])
    if isinstance(given["ising"], str):
        found["coupling_mean"] = np.sum(posterior * coupling)
    found |= {name: values @ posterior.reshape(len(values), -1).sum(axis=1) for name, values in pool.items()}
    return _stacked({name: value / posterior.sum() for name, value in found.items()})


def _stacked(found: Answer) -> Answer:
    """``name/0`` and ``name/1`` become the rows of ``name``."""
    rows = dict[str, list[np.ndarray]]()
    for name in sorted(found):
        rows.setdefault(name.partition("/")[0], []).append(found[name])
    return {name: np.squeeze(values) for name, values in rows.items()}


def _delay_prior(given: Given, effort: int) -> tuple[np.ndarray, np.ndarray, Answer, np.ndarray]:
    """Nodes of the delay; their weights under each node of the pool; those nodes; and their weights."""
    (low, high), width = given["delay_range"], np.ptp(given["delay_range"])
    delays, shares = rules.legendre(low, high, 32 * effort)
    if not given["pool_delays"]:
        return delays, shares[None], {}, np.ones(1)
    centres, centre_shares = rules.legendre(low, high, 12 + 4 * effort)
    spreads, spread_shares = rules.legendre(width / 24, width / 6, 2 + effort)
    centre, spread = np.repeat(centres, spreads.size), np.tile(spreads, centres.size)
    weights = shares * stats.norm.pdf(delays, centre[:, None], spread[:, None])
    centre_prior = centre_shares * stats.norm.pdf(centres, low + width / 2, width / 6)
    prior = np.outer(centre_prior, spread_shares).ravel()
    pool = {"typical_delay_mean": centre, "delay_spread_mean": spread}
    return delays, weights / weights.sum(axis=1, keepdims=True), pool, prior


def _voxel(
    given: Given, run: Run, voxel: int, delays: np.ndarray, psi: np.ndarray, alpha: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """The likelihood times each quantity's mean, by indicators, delay and atom. Effects are in the data's units."""
    precision = 2.0 ** np.outer(alpha, run.level) / (run.scale**2 * psi[:, None])
    y, states = run.y[voxel], rules.binary_states(len(run.x))
    voxel_sd = run.voxel_sd[voxel]
    slab_sd = np.sqrt(given["slab_variance"]) * (voxel_sd if given["standardize"] else 1.0) / run.heights
    x = run.x * slab_sd[:, None, None]
    score = np.moveaxis((x * y) @ precision.T, 0, -1) * states[:, None, None]
    both_on = (states[:, None] * states[..., None])[:, None, None]
    gram = np.moveaxis((x[:, None] * x) @ precision.T, (0, 1), (-2, -1)) * both_on
    covariance = np.linalg.inv(np.eye(len(x)) + gram)
    mean = (covariance @ score[..., None])[..., 0]
    log_density = np.log(np.linalg.det(covariance)) + np.sum(mean * score, axis=-1)
    log_density += np.log(precision) @ run.free - precision @ y**2
    likelihood = np.exp((log_density - log_density.max()) / 2)

    def beyond(weights: np.ndarray, least: float) -> np.ndarray:
        """The probability that a sum of the effects exceeds ``least``."""
        used = weights * slab_sd * states
        sd = np.sqrt(np.einsum("gi,gdaij,gj->gda", used, covariance, used))
        return special.ndtr((mean @ (weights * slab_sd) - least) / np.maximum(sd, 1e-100)) * (sd > 0)

    found = {"one": 1.0, "lambda_mean": delays[:, None], "psi_mean": run.scale**2 * psi, "alpha_mean": alpha}
    unit = voxel_sd if given["effect_unit"] == "noise" else np.mean(given["bold"], axis=0)[voxel] / 100
    for number, own in enumerate(np.eye(len(x))):
        found[f"p_active/{number}"] = states[:, number, None, None]
        found[f"beta_mean/{number}"] = mean[..., number] * slab_sd[number]
        if given["min_effect"] is not None:
            least = given["min_effect"] * unit / run.peaks[number]
            found[f"p_exceeds/{number}"] = beyond(own, least) + beyond(-own, least)
    for number, weights in enumerate((given["contrasts"] or {}).values()):
        found[f"p_positive/{number}"] = beyond(np.asarray(weights), 0.0)
    return ((name, likelihood * values) for name, values in found.items())
