"""The multi-subject fMRI model's kernels as log densities."""

import numpy as np

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.group import franchise
from spatialzoo.custom_steps.group.state import state_of
from spatialzoo.models.distributions.ising_conditionals import log_prior_odds
from spatialzoo.models.fmri import voxels as vx
from spatialzoo.models.group.cohort import log_likelihood, products
from spatialzoo.models.group.problem import Group
from spatialzoo.validation.harness.suite import Terms


def terms_of(problem: Group) -> Terms:
    cohort, work, prior = problem.cohort, problem.cohort.work, problem.cohort.noise
    voxels = vx.Voxels(cohort.yy[0], cohort.xy[0], cohort.xx[0], cohort.counts[0], cohort.low, cohort.high)

    def whole(v: Values) -> float:
        beta = problem.deterministics(v)["beta"]
        fit = log_likelihood(cohort, beta, v["lambda"], v["psi"], v["alpha"])
        return fit - v["phi"] @ v["phi"] / (2 * problem.priors.slab_variance)

    def noise(v: Values) -> float:
        """alpha with psi integrated out, times psi's conditional."""
        psi, alpha, beta = v["psi"][0, 0], v["alpha"][0, 0], problem.deterministics(v)["beta"][0, :1]
        vx.residual_squares(work.squares, work, voxels, 0, beta, v["lambda"][0, 0])
        shape, scale = prior.shape + voxels.counts.sum() / 2, vx.psi_scale(work.squares, alpha, prior)
        marginal = vx.log_alpha_marginal(alpha, (work.squares, 1.0, voxels.counts, prior))
        return marginal + shape * np.log(scale) - (shape + 1) * np.log(psi) - scale / psi

    def seating(v: Values) -> float:
        """The declared model also labels inactive voxels, so here all the others count as seated."""
        seats = state_of(v | {"gamma": np.ones_like(v["gamma"])}, problem).franchise
        seats.members[0, v["label"][0, 0]] -= 1
        vx.set_weights(work.weights, v["psi"][0, 0], v["alpha"][0, 0])
        score, gram = v["gamma"][0, 0] * np.array(products(work, voxels, 0, work.weights, v["lambda"][0, 0]))
        evidence = franchise.weigh_atoms(seats.seats, seats, 0, score, gram)
        odds = v["gamma"][0, 0] * log_prior_odds(cohort.graph, v["gamma"][0], 0, cohort.ising)
        return evidence + odds + np.log(seats.seats[v["label"][0, 0]] / seats.seats.sum())

    return {
        "log_likelihood": (("phi", "lambda"), whole),
        "log_alpha_marginal": (("psi[0]", "alpha[0]"), noise),
        "weigh_atoms": (("gamma[0]", "label[0]"), seating),
    }
