"""The generalized CAR model's kernels as log densities."""

from typing import Any

import numpy as np
import pymc as pm
from scipy.special import logit

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.custom_steps.signals.full_conditionals import field_sums, log_field_prior
from spatialzoo.custom_steps.signals.state import cross_product, given_of
from spatialzoo.graph import Graph
from spatialzoo.models.signals.expectations import site_conditional
from spatialzoo.models.signals.problem import Signals
from spatialzoo.validation.harness.densities import random_pair
from spatialzoo.validation.harness.suite import Terms
from spatialzoo.validation.signals.prior_models import OPTIONS


def random_model(case: str, graph: Graph, rng: np.random.Generator) -> pm.Model:
    statistic, d, alpha = rng.normal(0, 2, len(graph)), rng.uniform(0.2, 2), rng.uniform(1, 5)
    null: Any = {"noise_prior": random_pair(rng), "null_mean": OPTIONS[case].get("null_mean", 0.0)}
    return models.generalized_car(statistic, graph, d=d, null_alpha=alpha, **null)


def terms_of(problem: Signals) -> Terms:
    y, graph, diagonal, _, limits, *_ = given_of(problem)

    def field(v: Values) -> float:
        centred = y - v.get("null_mean", 0.0)
        sums = field_sums(centred, v["gamma"], v["mu"], diagonal, cross_product(graph, v["mu"]))
        share = float((v["rho"] - limits.lower) / (limits.upper - limits.lower))
        prior = log_field_prior(np.log(v["eta"]), logit(share), float(v["sigma2"]), sums, limits)
        return prior - np.log(v["eta"] * share * (1 - share)) + (sums.fit - sums.size / 2) / v["sigma2"]

    def site(v: Values) -> float:
        mean_off = v["rho"] * problem.graph.neighbour_sum(v["mu"])[0] / diagonal[0]
        centred, ratio, odds = y[0] - v.get("null_mean", 0.0), v["eta"] / diagonal[0], v["p"] / (1 - v["p"])
        p_on, mean_on, shrink = site_conditional(centred, mean_off, ratio, odds, float(v["sigma2"]))
        chance, mean, scale = (p_on, mean_on, shrink) if v["gamma"][0] else (1 - p_on, mean_off, 1.0)
        return np.log(chance / scale) - ((v["mu"][0] - mean) / scale) ** 2 / (2 * ratio * v["sigma2"])

    return {
        "log_field_prior": (("mu", "eta", "rho"), field),
        "site_conditional": (("gamma[0]", "mu[0]"), site),
    }
