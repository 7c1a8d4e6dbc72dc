"""The declaration."""

from collections.abc import Sequence
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from spatialzoo.models.identity import seal
from spatialzoo.models.nesting import builder, new_model
from spatialzoo.models.population.inputs import checked_estimates
from spatialzoo.models.population.problem import TAILS, Population


@builder
def population_effects(
    effects: Any,
    standard_errors: Any = None,
    graph: Any = None,
    *,
    covariates: Any = None,
    subjects: Sequence[Any] | None = None,
    fwhm: Any = "estimate",
    offsets: bool | None = None,
) -> pm.Model:
    """Find the sites where the population's mean effect is not zero, and where it goes with a covariate.

    Parameters
    ----------
    effects, standard_errors
        A result of ``group_activation``, which holds all that is needed; or each subject's own estimates, as subjects
        by sites.
    graph
        The sites' neighbours. With none, sites share only their prior odds.
    covariates
        A table with a row for each subject, joined by ID. A text column is coded against its first level, so one that
        names two groups gives their difference. The mean is that at the covariates' means.
    subjects
        IDs, if ``effects`` has none.
    fwhm
        The smoothness of the subjects' deviations, as in ``fmri_activation``.
    offsets
        Remove each subject's overall level, unless those levels show an effect. By default, from 2,000 sites.
    """
    problem = Population(
        checked_estimates(effects, standard_errors, graph, subjects), covariates, fwhm, offsets
    )
    data, maps = problem.sites, ("term", "voxel")
    with new_model(problem.coords) as model:
        tau = pm.HalfCauchy("tau", data.typical_error, dims="voxel")
        gamma = problem.ising.declare("gamma", maps)
        g = pm.InverseGamma("g", TAILS / 2, TAILS / 2, dims=maps)
        slab = pm.Normal(
            "slab", 0.0, data.slab_sd[:, None] * pt.sqrt(g * (data.typical_error**2 + tau**2)), dims=maps
        )
        theta = pm.Deterministic("theta", gamma * slab, dims=maps)
        sd = pt.sqrt(data.variances.T + tau**2)
        seen = pm.Data("effects_data", data.effects.T, dims=("subject", "voxel"))
        pm.Normal("effects", data.design @ theta, sd, observed=seen, dims=("subject", "voxel"))
    return seal(model, problem)
