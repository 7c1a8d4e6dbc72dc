"""The generalized CAR model's kernels as log densities."""

from typing import Any

import numpy as np
from scipy.special import logit

from spatialzoo import models
from spatialzoo.custom_steps.signals.full_conditionals import field_sums, log_field_prior
from spatialzoo.custom_steps.signals.state import cross_product, given_of
from spatialzoo.graph import Graph
from spatialzoo.models.signals.expectations import site_conditional
from spatialzoo.validation.densities import Terms, random_pair
from spatialzoo.validation.signals.tiny import OPTIONS
from spatialzoo.values import Values


def random_model(case: str, graph: Graph, rng: np.random.Generator) -> Any:
    return models.generalized_car(
        rng.normal(0, 2, len(graph)),
        graph,
        d=rng.uniform(0.2, 2),
        null_alpha=rng.uniform(1, 5),
        noise_prior=random_pair(rng),
        null_mean=OPTIONS[case].get("null_mean", 0.0),
    )


def terms_of(problem: Any) -> Terms:
    y, graph, diagonal, _, limits, *_ = given_of(problem)

    def field(v: Values) -> float:
        sums = field_sums(
            y - v.get("null_mean", 0.0), v["gamma"], v["mu"], diagonal, cross_product(graph, v["mu"])
        )
        share = float((v["rho"] - limits.lower) / (limits.upper - limits.lower))
        prior = log_field_prior(np.log(v["eta"]), logit(share), float(v["sigma2"]), sums, limits)
        return prior - np.log(v["eta"] * share * (1 - share)) + (sums.fit - sums.size / 2) / v["sigma2"]

    def site(v: Values) -> float:
        mean_off, ratio = (
            v["rho"] * problem.graph.neighbour_sum(v["mu"])[0] / diagonal[0],
            v["eta"] / diagonal[0],
        )
        p_on, mean_on, shrink = site_conditional(
            y[0] - v.get("null_mean", 0.0), mean_off, ratio, v["p"] / (1 - v["p"]), float(v["sigma2"])
        )
        chance, mean, scale = (p_on, mean_on, shrink) if v["gamma"][0] else (1 - p_on, mean_off, 1.0)
        return np.log(chance / scale) - ((v["mu"][0] - mean) / scale) ** 2 / (2 * ratio * v["sigma2"])

    return {
        "log_field_prior": (("mu", "eta", "rho"), field),
        "site_conditional": (("gamma[0]", "mu[0]"), site),
    }
