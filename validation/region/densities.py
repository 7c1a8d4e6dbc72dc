"""The level-set model's kernels as log densities."""

from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.custom_steps.region import heritability, intensities
from spatialzoo.custom_steps.region.coefficients import whiten
from spatialzoo.custom_steps.region.full_conditionals import residual_of, surface_conditional
from spatialzoo.custom_steps.region.state import Layout
from spatialzoo.custom_steps.region.target import Target, log_density
from spatialzoo.graph import Graph
from spatialzoo.models.region.problem import Region
from spatialzoo.validation.harness.suite import Terms


def random_model(case: str, graph: Graph, rng: np.random.Generator) -> pm.Model:
    calls = rng.integers(3, size=(8, 4))
    data = models.simulate_region((len(graph) + 2, 5), 8, genotypes=calls, random_seed=rng)
    settings: dict[str, Any] = {"epsilon": rng.uniform(0.05, 0.5), "background": bool(rng.integers(2))}
    settings.update(edge_penalty=rng.uniform(0, 0.3), standardize=bool(rng.integers(2)))
    return models.level_set(data.images, data.genotypes, prior=case.removeprefix("level_set_"), **settings)


def terms_of(problem: Region) -> Terms:
    layout, images, regression = Layout(problem), problem.images, problem.regression

    def weighted(v: Values) -> tuple[np.ndarray, float]:
        return intensities.weighted_image(layout.given.stack, layout.state_of(v).subjects)

    def hamiltonian(v: Values) -> float:
        prior, basis = np.append(1 / images.basis.eigenvalues, [0.0, 0.0]), images.basis.separable
        target = Target(basis, *weighted(v), images.epsilon, images.edge_penalty, prior, 0.0, 0.0, 0.0)
        return log_density(np.append(v["beta"], [1.0, 0.0]), target, np.empty(prior.size))

    def subjects(v: Values) -> float:
        stack, floor, total = layout.given.stack, v.get("background", 0 * v["mu"]), 0.0
        overlap = intensities.overlap_of(stack, images.basis.surface(v["beta"]), images.epsilon)
        means = v["mu"] - residual_of(layout.state_of(v), layout)
        for i, (mu, sigma2) in enumerate(zip(v["mu"], v["sigma2"], strict=True)):
            prior = means[i], float(v["tau2_mu"])
            precision, score, spread = intensities.conditional(stack, overlap, i, sigma2, *prior)
            total += mu * (score - precision * mu / 2)
            if spread:
                centre = spread * (stack.totals[i] - mu * overlap.mass)
                total -= (floor[i] - centre) ** 2 / (spread * sigma2) / 2
        return total

    def variances(v: Values) -> float:
        """With the effects integrated out, times the effects' conditional."""
        assert layout.spectrum is not None
        (sizes, directions), rest = layout.spectrum, v["mu"] - v["delta"] @ regression.fixed
        logs = np.log([v["tau2_eta"], v["tau2_mu"]])
        priors = (regression.effect_prior, regression.intensity_prior)
        marginal = heritability.log_marginal(logs[0], logs[1], (directions @ rest) ** 2, sizes, priors)
        prior_variances = np.full(v["eta"].size, v["tau2_eta"])
        factor, half = whiten(layout.given.panel.snps, rest, prior_variances, float(v["tau2_mu"]))
        conditional = np.log(np.diag(factor)).sum() - np.sum((v["eta"] @ factor - half) ** 2) / 2
        return marginal - logs.sum() + conditional

    normal: Terms = {"log_marginal": (("tau2_eta", "tau2_mu", "eta"), variances)}
    return {
        "geometry": (("beta",), lambda v: surface_conditional(layout.state_of(v), layout)[1](v["beta"])[0]),
        "log_density": (("beta",), hamiltonian),
        "conditional": (("mu", "background"), subjects),
    } | (normal if layout.spectrum is not None else {})
