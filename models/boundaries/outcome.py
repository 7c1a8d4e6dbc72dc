"""The terms that every model of areas declares."""

from typing import Any

import pymc as pm

from spatialzoo.models.boundaries.areal import Areal


def coefficients(problem: Areal) -> Any:
    if problem.beta_sd is None:
        return pm.Flat("beta", dims="coefficient")
    return pm.Normal("beta", 0.0, problem.beta_sd, dims="coefficient")


def regression(beta: Any, problem: Areal) -> Any:
    design: Any = problem.data.design
    if design.shape[1] > 1:
        design = pm.Data("design_data", design, dims=("area", "coefficient"))
    return (design * beta).sum(axis=1)


def observe(name: str, predictor: Any, problem: Areal) -> None:
    """The outcome in the areas that have data. The paper's is Poisson."""
    data, size = problem.data, problem.data.size[problem.data.seen]
    seen = {
        "observed": pm.Data(f"{name}_data", data.y[data.seen], dims="observed_area"),
        "dims": "observed_area",
    }
    if data.family == "poisson":
        pm.Poisson(
            name, pm.Data("expected_data", size, dims="observed_area") * pm.math.exp(predictor), **seen
        )
    elif data.family == "binomial":
        pm.Binomial(
            name, pm.Data("trials_data", size.astype(int), dims="observed_area"), logit_p=predictor, **seen
        )
    else:
        if data.free_noise:
            sd = data.scale * pm.math.sqrt(pm.InverseGamma("sigma2", *problem.noise_prior))
        else:
            sd = pm.Data("standard_errors_data", data.scale / size**0.5, dims="observed_area")
        pm.Normal(name, data.centre + data.scale * predictor, sd, **seen)
