"""The single-subject fMRI model's kernels as log densities."""

from typing import Any

import numpy as np
import pymc as pm

from spatialzoo import models
from spatialzoo.core.values import Values
from spatialzoo.custom_steps.activation.full_conditionals import slab_conditional
from spatialzoo.custom_steps.activation.noise_clusters import log_base
from spatialzoo.custom_steps.activation.pooled_delays import Moments, log_delay_prior, log_pool_density
from spatialzoo.custom_steps.activation.state import Layout
from spatialzoo.custom_steps.fmri.ising_pass import begin_pass
from spatialzoo.graph import Graph
from spatialzoo.models.activation.problem import Activation
from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.models.fmri import voxels as vx
from spatialzoo.validation.harness.densities import ising_terms, random_pair
from spatialzoo.validation.harness.suite import Terms


def random_model(case: str, graph: Graph, rng: np.random.Generator) -> pm.Model:
    scans, events = int(rng.integers(17, 50)), {"onset": [1.0, rng.uniform(8, 14)], "duration": [4.0, 3.0]}
    settings: dict[str, Any] = {"ising": (rng.uniform(-2, 0), rng.uniform(0, 1))}
    settings.update(psi_prior=random_pair(rng), alpha_prior=random_pair(rng))
    settings.update(slab_variance=rng.uniform(0.5, 2), standardize=bool(rng.integers(2)))
    settings.update(tr=rng.uniform(1, 2.5))
    bold = rng.normal(size=(2, scans, len(graph)))
    if case == "fmri_learned":
        settings.update(ising="learned", response="canonical", delay_range=(0.0, 10.0), pool_delays=True)
    if case == "group_activation":
        settings.update(atoms=3, concentration=random_pair(rng))
        return models.group_activation(bold, events, graph, **settings)
    return models.fmri_activation(bold[0], events, graph, confounds=rng.normal(size=(scans, 1)), **settings)


def terms_of(problem: Activation) -> Terms:
    layout = Layout(problem)
    given, voxels = layout.given, problem.voxels

    def whole(v: Values) -> float:
        state, (psi, alpha) = layout.state_of(v), (v["psi_atom"], v["alpha_atom"])
        own = v["cluster"]
        fit = vx.log_likelihood(state.work, voxels, state.beta, state.delay, psi[own], alpha[own])
        base = sum(log_base(*atom, layout.noise_prior) for atom in zip(psi, alpha, strict=True))
        base += sum(log_delay_prior(state.pool, delay) for delay in state.delay)
        return fit + base - np.log(psi).sum() - np.sum(v["slab"] ** 2 / given.slab_variance) / 2

    def switch(v: Values) -> float:
        """Indicator and effect together: the Bayes factor, times the effect's conditional."""
        state, tau, slab = layout.state_of(v), given.slab_variance[0], v["slab"][0]
        delay = log_delay_prior(state.pool, state.delay[0])
        if not v["gamma"][0]:
            return delay - (slab**2 / tau + np.log(tau)) / 2
        mean, precision = slab_conditional(state, given, 0, 0)
        odds = vx.log_bayes_factor(state.work, voxels, 0, np.ones(1, np.int64), tau)
        odds += log_prior_odds(given.graph, v["gamma"], 0, (state.ising.sparsity[0], state.ising.coupling[0]))
        return delay + odds + (np.log(precision) - precision * (slab - mean) ** 2) / 2

    def quick_switch(v: Values) -> float:
        """The same, as a pass over the indicators works it out."""
        state, tau = layout.state_of(v), given.slab_variance[0]
        slab_conditional(state, given, 0, 0)
        usual = vx.log_bayes_factor(state.work, voxels, 0, np.ones(1, np.int64), tau)
        sparsity, coupling = state.ising.sparsity, state.ising.coupling[0]
        usual += log_prior_odds(given.graph, v["gamma"], 0, (sparsity[0], coupling))
        odds = begin_pass(given.graph, state.gamma, sparsity, coupling, np.random.default_rng(0)).odds[0, 0]
        quick = vx.log_bayes_factor_alone(state.work, voxels, 0, 0, tau) + np.log(odds)
        return switch(v) + v["gamma"][0] * (quick - usual)

    def pool(v: Values) -> float:
        seen = Moments(float(v["lambda"].size), v["lambda"].sum(), v["lambda"] @ v["lambda"])
        return log_pool_density(given.delay_prior, float(v["typical_delay"]), float(v["delay_spread"]), seen)

    learned = ising_terms(problem.learned_ising) if problem.learned_ising else {}
    learned |= {"log_pool_density": (("typical_delay", "delay_spread"), pool)} if problem.delay_prior else {}
    return learned | {
        "begin_pass": (("gamma[0]", "slab[0]", "lambda[0]"), quick_switch),
        "log_likelihood and log_base": (("slab", "lambda", "psi_atom", "alpha_atom"), whole),
        "log_bayes_factor": (("gamma[0]", "slab[0]", "lambda[0]"), switch),
    }
