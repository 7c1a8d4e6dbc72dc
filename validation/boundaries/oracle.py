"""The exact posterior of the models of areas.

Partitions of the areas are enumerated. Given one, the predictor is linear in normal variables, which are integrated
together with the variances on a Sobol lattice that is centred on the data.
"""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from spatialzoo.validation.boundaries import partition_oracle as priors
from spatialzoo.validation.oracles import quadrature as rules
from spatialzoo.validation.oracles.quadrature import Answer, Given


class Outcome(NamedTuple):
    """``size`` is the expected count, the trials or the precision. A Gaussian ``y`` is standardised."""

    family: str
    y: np.ndarray
    size: np.ndarray
    centre: float = 0.0
    scale: float = 1.0
    #: Where ``y`` is only a guess, and the count lies in the ``interval``.
    hidden: np.ndarray = np.zeros(0, int)
    interval: tuple[int, int] = (0, 0)

    def risk(self, predictor: np.ndarray) -> np.ndarray:
        if self.family == "gaussian":
            return self.centre + self.scale * predictor
        return np.exp(predictor) if self.family == "poisson" else special.expit(predictor)

    def log_likelihood(self, predictor: np.ndarray, sigma2: np.ndarray) -> np.ndarray:
        if self.family == "gaussian":
            return stats.norm.logpdf(self.y, predictor, np.sqrt(sigma2 / self.size)).sum(axis=1)
        total = np.exp(predictor) if self.family == "poisson" else np.logaddexp(0.0, predictor)
        each, size = predictor * self.y - total * self.size, self.size[self.hidden, None]
        risk, counts = (
            self.risk(predictor[:, self.hidden, None]),
            np.arange(self.interval[0], self.interval[1] + 1),
        )
        own = stats.poisson(size * risk) if self.family == "poisson" else stats.binom(size, risk)
        each[:, self.hidden] = np.log(np.maximum(own.pmf(counts).sum(axis=-1), 1e-300))
        return each.sum(axis=1)

    def stand_in(self, covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Normal observations and precisions that mimic the data at the mode, under this prior on the predictor."""
        if self.family == "gaussian":
            return self.y, self.size
        rate = (self.y + 0.5) / (self.size + 1)
        mode = np.log(rate) if self.family == "poisson" else special.logit(rate)
        for _ in range(12):
            risk = self.risk(mode)
            precision = self.size * risk * (1.0 if self.family == "poisson" else 1 - risk)
            working = mode + (self.y - self.size * risk) / precision
            precision[self.hidden] /= 5
            mode = covariance @ np.linalg.solve(covariance + np.diag(1 / precision), working)
        return working, precision


def solve(given: Given, effort: int) -> Answer:
    weights, outcome = np.asarray(given["graph"], float), outcome_of(given)
    kind, every = given.get("prior", "bym2"), list(rules.partitions(range(len(weights))))
    if kind == "bym2":
        return _given_partition(given, outcome, np.zeros((len(weights), 0)), 2**16 * effort, [effort])[1]
    if kind == "potts":
        prior, coupling = priors.potts(given, weights, every)
    else:
        prior = priors.stick_breaking(given, weights, every, effort)
    parts, size = [], (2048 if len(every) > 100 else 8192) * effort
    for number in np.flatnonzero(prior).tolist():
        members = np.eye(len(every[number]))[priors.labels_of(every[number])]
        log_evidence, means = _given_partition(given, outcome, members, size, [effort, number])
        if kind == "potts" and given["coupling"] is None:
            means["coupling_mean"] = coupling[number]
        parts.append((np.log(prior[number]) + log_evidence, means))
    return rules.mixture(parts)


def outcome_of(given: Given) -> Outcome:
    """Several maps' cells go area by area."""
    family, cells = given["family"], np.ravel(np.asarray(given["counts"], object))
    interval, hidden = given["suppressed"] or (0, 0), np.flatnonzero(cells == "*")
    y = np.where(cells == "*", np.mean(interval), cells).astype(float)
    if family != "gaussian":
        size = np.ravel(given["expected" if family == "poisson" else "trials"]).astype(float)
        return Outcome(family, y, size, hidden=hidden, interval=interval)
    errors = given["standard_errors"]
    size = np.ones(y.size) if errors is None else (y.std() / np.asarray(errors)) ** 2
    return Outcome(family, stats.zscore(y), size, y.mean(), y.std())


def smooth_covariance(weights: np.ndarray, centred: bool) -> np.ndarray:
    """Of the intrinsic CAR field, scaled to a typical variance of 1 on each piece, about that piece's own mean."""
    together = np.linalg.matrix_power(weights + np.eye(len(weights)), len(weights)) > 0
    sizes, covariance = together.sum(axis=1), np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    typical = np.exp(together @ np.log(np.where(sizes > 1, np.diag(covariance), 1.0)) / sizes)
    return covariance / typical + together * np.where(centred & (sizes > 1), 0.01 / sizes, 1.0)


def _given_partition(
    given: Given, outcome: Outcome, members: np.ndarray, size: int, seed: list[int]
) -> tuple[float, Answer]:
    weights, (n_areas, n_levels) = np.asarray(given["graph"], float), members.shape
    covariates = [] if given["covariates"] is None else [given["covariates"]]
    design = np.column_stack([np.ones(n_areas), *covariates])
    kind = given.get("prior", "bym2")
    scale = 0.025 if kind == "potts" and given["residual_scale"] is None else given["residual_scale"]
    points = rules.sobol(size, 4 + n_levels + design.shape[1] + n_areas, seed)
    shape, rate = given.get("atom_precision_prior", (1.0, 1.0))
    precision = special.gammaincinv(shape, points[0]) / rate
    log_weight = np.zeros(size)
    sigma2 = np.ones((size, 1))
    found = {"atom_precision_mean": precision} if n_levels else {}
    # The predictor is these columns times standard normals.
    columns = [members / np.sqrt(precision)[:, None, None], np.tile(given["beta_sd"] * design, (size, 1, 1))]
    if scale:
        wider = max(2 * scale, 0.1)  # the data can ask for an SD far out in its prior's tail
        sd, share = -wider * np.log(points[1]), points[2, :, None, None]
        log_weight += sd / wider - sd / scale
        mixed = share * smooth_covariance(weights, kind == "bym2") + (1 - share) * np.eye(n_areas)
        columns.append(sd[:, None, None] * np.linalg.cholesky(mixed))
        found |= {"residual_sd_mean": sd, "smooth_share_mean": points[2]}
    if outcome.family == "gaussian" and given["standard_errors"] is None:
        sigma2 = given["noise_prior"][1] / special.gammaincinv(given["noise_prior"][0], points[3, :, None])
    normals, predictor, gain = near_the_data(outcome, np.concatenate(columns, axis=2), points[4:], sigma2)
    found |= _edges(given, outcome, predictor, (columns[0] @ normals[:, :n_levels])[..., 0])
    shares = rules.normalised(log_weight := log_weight + gain)
    return special.logsumexp(log_weight), {name: shares @ values for name, values in found.items()}


def near_the_data(
    outcome: Outcome, matrix: np.ndarray, points: np.ndarray, sigma2: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For predictors that are each ``matrix`` times standard normals: those, the predictors, and their log weights."""
    working, information = outcome.stand_in(np.median(matrix[:256] @ matrix[:256].mT, axis=0))
    weighted = matrix.mT * (information / sigma2)[:, None] * (1.0 if outcome.family == "gaussian" else 0.85)
    root = np.linalg.cholesky(np.linalg.inv(np.eye(matrix.shape[2]) + weighted @ matrix))
    z = special.ndtri(points[: matrix.shape[2]].T)
    normals = root @ (root.mT @ weighted @ working[:, None] + z[..., None])
    predictor = (matrix @ normals)[..., 0]
    log_weight = outcome.log_likelihood(predictor, sigma2) + np.log(root.diagonal(0, 1, 2)).sum(axis=1)
    return normals, predictor, log_weight + np.sum(z**2 - normals[..., 0] ** 2, axis=1) / 2


def _edges(given: Given, outcome: Outcome, predictor: np.ndarray, levels: np.ndarray) -> Answer:
    (first, second), risk = np.triu(given["graph"]).nonzero(), outcome.risk(predictor)
    if outcome.family == "gaussian":
        least, compared = (given["min_difference"] or outcome.scale / 4) / outcome.scale, predictor
    else:
        least, compared = np.log(given["min_ratio"]), np.log(risk)
    found = {"risk_mean": risk, "p_exceeds": np.abs(compared[:, first] - compared[:, second]) > least}
    if "prior" in given:
        least_step = least if given["prior"] == "potts" else 0.0
        found["p_boundary"] = np.abs(levels[:, first] - levels[:, second]) > least_step
    return found
