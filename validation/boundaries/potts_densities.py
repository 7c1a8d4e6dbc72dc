"""The kernels of the Potts model and of BYM2 as log densities."""

from typing import Any

import numpy as np

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.boundaries.potts.labels import log_coupling
from spatialzoo.custom_steps.boundaries.potts.state import SIGMA2, log_sd_prior, smooth_pull
from spatialzoo.custom_steps.boundaries.potts.step import given_of, state_of
from spatialzoo.custom_steps.boundaries.regression import log_likelihood_at
from spatialzoo.models.distributions.swendsen_wang import boundary_length
from spatialzoo.validation.harness.suite import Terms


def terms_of(problem: Any) -> Terms:
    given, areas = given_of(problem), range(len(problem.data.graph))

    def fit(v: Values) -> float:
        state = state_of(v, problem, given)
        sigma2 = state.scalars[SIGMA2]
        return sum(log_likelihood_at(given.outcome, i, state.predictor[i], sigma2) for i in areas)

    def fields(v: Values) -> float:
        smooth, residual = v["smooth"], given.residual
        squares = sum(smooth[i] * smooth_pull(given, smooth, i) for i in areas) + v["rough"] @ v["rough"]
        return fit(v) - (squares + residual.anchor @ np.bincount(residual.piece, smooth) ** 2) / 2

    def sds(v: Values) -> float:
        jacobian = v["residual_sd"] * v["smooth_share"] * (1 - v["smooth_share"])
        smooth_sd, rough_sd = map(float, problem.residual.sds(v))
        return fit(v) + log_sd_prior(smooth_sd, rough_sd, given.residual.sd_rate) - np.log(jacobian)

    def labels(v: Values) -> float:
        length = boundary_length(given.graph, v["u"])
        return fit(v) + log_coupling(float(v["coupling"]), (length, given.normaliser))

    terms: Terms = {
        "smooth_pull": (("smooth", "rough"), fields),
        "log_sd_prior": (("residual_sd", "smooth_share"), sds),
    }
    return terms | ({"log_coupling": (("u", "coupling"), labels)} if given.normaliser.table.size else {})
