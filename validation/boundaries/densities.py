"""The areal boundaries model's kernels as log densities."""

from typing import Any

import numpy as np
import pymc as pm
from scipy.special import expit, logsumexp

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.custom_steps.boundaries.regression import log_likelihood, new_fit
from spatialzoo.custom_steps.boundaries.state import given_of
from spatialzoo.custom_steps.truncated_stick_breaking import marginal_sticks as mixture
from spatialzoo.custom_steps.truncated_stick_breaking.blocked_gibbs import outcome_probability, quadratic_form
from spatialzoo.custom_steps.truncated_stick_breaking.change_points import cuts_of, label_of, roughness
from spatialzoo.custom_steps.truncated_stick_breaking.likelihood import Fit, area_log_likelihood
from spatialzoo.custom_steps.truncated_stick_breaking.tempering import Replicas, ladder_of, offer_swaps
from spatialzoo.graph import Graph
from spatialzoo.validation.boundaries import potts_densities
from spatialzoo.validation.harness.suite import Terms


def random_model(case: str, graph: Graph, rng: np.random.Generator) -> pm.Model:
    family, n = str(rng.choice(["poisson", "binomial", "gaussian"])), len(graph)
    sizes: Any = {"poisson": {"expected": rng.uniform(5, 20, n)}}
    sizes["binomial"] = {"trials": rng.integers(20, 40, n)}
    data: Any = {"counts": rng.permutation(20)[:n], "covariates": rng.normal(size=n)}
    data.update(sizes.get(family, {}), graph=graph, family=family)
    if case == "areal_bym2":
        return models.bym2(**data, residual_scale=rng.uniform(0.1, 1))
    if case == "areal_potts":
        return models.areal_boundaries(**data, prior="potts", levels=int(rng.integers(2, 6)))
    data.update(atoms=int(rng.integers(2, 6)), concentration=rng.uniform(0.7, 3), rho=rng.uniform(0, 0.99))
    return models.areal_boundaries(**data, prior=case.removeprefix("areal_"))


def terms_of(problem: Any) -> Terms:
    if problem.residual is not None:
        return potts_densities.terms_of(problem)
    (outcome, prior, _), areas = given_of(problem), range(len(problem.data.graph))

    def fit_of(v: Values) -> Fit:
        scalars = np.array([1.0, v.get("sigma2", 1.0), 1.0])
        return new_fit(outcome, v["theta"] + v["beta"][0], v["beta"], scalars)

    def by_area(v: Values, labels: np.ndarray) -> float:
        fit = fit_of(v)
        return sum(area_log_likelihood(fit, area, labels[area]) for area in areas)

    def regression(v: Values) -> float:
        labels, sigma2 = problem.prior.labels(v), float(v.get("sigma2", 1.0))
        fit = log_likelihood(outcome, labels, v["theta"] + v["beta"][0], v["beta"], sigma2)
        squares = outcome.beta_precision * v["beta"] @ v["beta"]
        return fit - (squares + v["atom_precision"] * v["theta"] @ v["theta"]) / 2

    def sticks(v: Values) -> float:
        return (prior.concentration - 1) * np.log1p(-v["V"]).sum()

    def ardp(v: Values) -> float:
        field, ends = v["gamma"] / problem.prior.marginal_sd, cuts_of(v["V"])
        labels = np.array([label_of(x, ends) for x in field])
        return by_area(v, labels) - roughness(field, prior) - field @ field / 2 + sticks(v)

    def swapped(v: Values) -> float:
        """The same, with the roughness read off a swap's acceptance rate, beside a replica whose own is 1,000."""
        own = roughness(v["gamma"] / problem.prior.marginal_sd, prior)
        rows = dict.fromkeys(("field", "cuts", "level"), np.zeros(1))
        rows.update(beta=v["beta"], scalars=np.ones(3))
        replicas = Replicas(**ladder_of(rows, 2) | {"grip": np.array([1.0, 0.999])})
        offer_swaps(replicas, np.array([own, 1000.0]), 0, np.random.default_rng(0))
        return ardp(v) + own - 1000 * (1 + np.log1p(-replicas.rejections[0]))

    def broken(v: Values) -> float:
        gates = expit(v["z"]) if "z" in v else np.ones((v["V"].size, len(areas)))
        total = by_area(v, v["u"]) + sticks(v)
        for (stick, area), gate in np.ndenumerate(gates):
            total += np.log(outcome_probability(v["u"][area], stick, v["V"][stick], gate))
        return total - sum(v["field_precision"] * quadratic_form(z, prior) / 2 for z in v.get("z", ()))

    def summed_out(v: Values) -> float:
        """The same, as the mixture's likelihood halfway through a sweep times the labels' conditionals."""
        fit, middle = fit_of(v), v["V"].size // 2
        summed = mixture.mixture_of(v["V"], v.get("z", np.empty((0, 0))), fit, len(areas))
        for stick in range(middle):
            mixture.pass_stick(summed, stick)
        stops = v["V"][:, None] * (expit(v["z"]) if "z" in v else np.ones(len(areas)))
        scores = np.array([[area_log_likelihood(fit, i, k) for i in areas] for k in range(len(stops) + 1)])
        scores[:-1] += np.log(stops)
        scores[1:] += np.log1p(-stops).cumsum(axis=0)
        marginal = mixture.log_likelihood(summed, middle)
        return broken(v) + marginal + np.sum(summed.best - logsumexp(scores, axis=0))

    terms: Terms = {"log_likelihood": (("beta", "theta"), regression)}
    if problem.prior.kind == "ardp":
        return terms | {"cuts and roughness": (("gamma", "V"), ardp), "offer_swaps": (("gamma",), swapped)}
    return terms | {"sticks and gates": (("u", "V", "z"), broken), "mixture": (("V", "z"), summed_out)}
