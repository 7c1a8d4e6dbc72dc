"""The kernels of several maps as log densities."""

import numpy as np

from spatialzoo.core.values import Values
from spatialzoo.custom_steps.boundaries.regression import log_likelihood_at
from spatialzoo.custom_steps.joint.shapes import log_prior
from spatialzoo.custom_steps.joint.state import precision_of, pulled, variance_of
from spatialzoo.custom_steps.joint.step import given_of, state_of
from spatialzoo.models.joint.problem import Joint
from spatialzoo.validation.harness.suite import Terms


def terms_of(problem: Joint) -> Terms:
    given, ties = given_of(problem), [f"{part}_{problem.links.parameter}" for part in ("level", "residual")]

    def whole(v: Values) -> float:
        """The standardised fields' squares come from the kernels' precisions, and the shapes lose their Jacobians."""
        state, total = state_of(v, problem), 0.0
        levels, shape = state.level_shape, state.residual_shape
        total += sum(
            log_likelihood_at(given.outcome, *cell, 1.0) for cell in enumerate(state.predictor.ravel())
        )
        scatter = pulled(given, state.smooth) @ state.smooth.T / variance_of(shape, -2)
        scatter += state.rough @ state.rough.T / variance_of(shape, -1)
        total -= np.sum(precision_of(shape, given.ties) * scatter) / 2
        total -= np.sum(precision_of(levels, given.ties) * (state.level @ state.level.T)) / 2
        total += log_prior(shape, False, given) + log_prior(levels, True, given)
        total -= sum(np.log(v[name] * (1 - v[name])).sum() for name in (*ties, "smooth_share"))
        return total - np.log(v["residual_sd"] * v["atom_precision"]).sum()

    return {
        "the shapes": (
            ("smooth", "rough", "atoms", "residual_sd", "smooth_share", "atom_precision", *ties),
            whole,
        )
    }
