"""The exact posterior of several maps, by the method of one map's oracle. Cells go area by area."""

import numpy as np
from scipy import special

from spatialzoo.validation.boundaries import partition_oracle as priors
from spatialzoo.validation.boundaries.oracle import Outcome, near_the_data, outcome_of, smooth_covariance
from spatialzoo.validation.oracles import quadrature as rules
from spatialzoo.validation.oracles.quadrature import Answer, Given


def solve(given: Given, effort: int) -> Answer:
    weights, outcome = np.asarray(given["graph"], float), outcome_of(given)
    if given["prior"] == "bym2":
        seeds, none = ([effort, number] for number in range(4 * effort)), np.zeros((len(weights), 0))
        return rules.mixture([_given_partition(given, outcome, none, 2**16, seed) for seed in seeds])
    every, parts = list(rules.partitions(range(len(weights)))), []
    prior, coupling = priors.potts(given | {"levels": given["levels"] or 8}, weights, every)
    for number in np.flatnonzero(prior).tolist():
        members = np.eye(len(every[number]))[priors.labels_of(every[number])]
        log_evidence, means = _given_partition(given, outcome, members, 2**14 * effort, [effort, number])
        if given["coupling"] is None:
            means["coupling_mean"] = coupling[number]
        parts.append((np.log(prior[number]) + log_evidence, means))
    return rules.mixture(parts)


def _correlation(given: Given, points: np.ndarray) -> np.ndarray:
    """From the prior. Diseases' is a Wishart matrix of one more degree of freedom than rows, made a correlation."""
    n_maps = np.shape(given["counts"])[1]
    if given["across"] == "period":
        times = np.asarray(getattr(given["counts"], "columns", range(n_maps)), float)
        lags = np.abs(times - times[:, None]) / np.diff(times).min()
        return (0.9999 * special.betaincinv(2.0, 0.5, points[0, :, None, None])) ** lags
    root, (rows, columns) = np.zeros((points.shape[1], n_maps, n_maps)), np.tril_indices(n_maps)
    for row, column, own in zip(rows, columns, points, strict=False):
        chi = np.sqrt(2 * special.gammaincinv((n_maps + 1 - row) / 2, own))
        root[:, row, column] = chi if row == column else special.ndtri(own)
    root /= np.linalg.norm(root, axis=2, keepdims=True)
    return root @ root.mT


def _kron(over_areas: np.ndarray, over_maps: np.ndarray) -> np.ndarray:
    product = over_areas[..., :, None, :, None] * over_maps[:, None, :, None, :]
    return product.reshape(len(product), product.shape[1] * product.shape[2], -1)


def _given_partition(
    given: Given, outcome: Outcome, members: np.ndarray, size: int, seed: list[int]
) -> tuple[float, Answer]:
    weights, (n_areas, n_maps) = np.asarray(given["graph"], float), np.shape(given["counts"])
    is_smooth, n_sds = not members.size, 1 if given["across"] == "period" else n_maps
    n_ties = n_sds**2
    fixed = np.kron(np.ones((n_areas, 1)), np.eye(n_maps))
    if given["covariates"] is not None:
        own = np.kron(
            np.reshape(given["covariates"], (n_areas, -1)),
            np.eye(n_maps) if n_sds > 1 else np.ones((n_maps, 1)),
        )
        fixed = np.hstack([fixed, own])
    sizes = np.cumsum([1, n_sds, n_sds, n_ties, n_ties])
    points = np.split(
        rules.sobol(size, sizes[-1] + (members.shape[1] + n_areas) * n_maps + fixed.shape[1], seed), sizes
    )
    scale = given["residual_scale"] or (0.217 if is_smooth else 0.05)
    wider = max(2 * scale, 0.1)
    share, sd = points[0][0], -wider * np.log(points[1].T)
    precision = (
        special.gammaincinv(given["atom_precision_prior"][0], points[2].T) / given["atom_precision_prior"][1]
    )
    of_levels, of_residual = (np.linalg.cholesky(_correlation(given, own)) for own in points[3:5])
    mixed = np.multiply.outer(share, smooth_covariance(weights, is_smooth)) + np.multiply.outer(
        1 - share, np.eye(n_areas)
    )
    columns = [_kron(members, of_levels / np.sqrt(precision)[..., None])] if members.size else []
    columns += [
        _kron(np.linalg.cholesky(mixed), of_residual * sd[..., None]),
        np.tile(given["beta_sd"] * fixed, (size, 1, 1)),
    ]
    normals, predictor, log_weight = near_the_data(
        outcome, np.concatenate(columns, axis=2), points[5], np.ones((size, 1))
    )
    log_weight += np.sum(sd / wider - sd / scale, axis=1)

    def differ(cells: np.ndarray) -> np.ndarray:
        first, second = cells.reshape(size, n_areas, n_maps).swapaxes(0, 1)[
            np.array(np.triu(weights).nonzero())
        ]
        return np.moveaxis(np.abs(first - second) > np.log(given["min_ratio"]), 0, -1)

    risk = outcome.risk(predictor)
    found = {
        "risk_mean": risk.reshape(size, n_areas, n_maps).mT,
        "p_exceeds": (called := differ(np.log(risk))),
    }
    found |= {"residual_sd_mean": sd.squeeze(), "smooth_share_mean": share}
    if members.size:
        found["p_boundary"] = called = differ(columns[0] @ normals[:, : columns[0].shape[2]])
    found["p_persists" if given["across"] == "period" else "p_shared"] = called.all(axis=1)
    if given["across"] == "period":
        found |= {"p_appears": called[:, -1] > called[:, 0], "p_vanishes": called[:, 0] > called[:, -1]}
        found["residual_persistence_mean"] = special.betaincinv(2.0, 0.5, points[4][0])
    shares = rules.normalised(log_weight)
    return special.logsumexp(log_weight), {name: np.tensordot(shares, own, 1) for name, own in found.items()}
