"""The declaration."""

from typing import Any

import pymc as pm

from spatialzoo.models.boundaries.inputs import checked_data
from spatialzoo.models.boundaries.problem import Boundaries
from spatialzoo.models.distributions.stick_breaking import declare_labels, label_prior
from spatialzoo.models.identity import seal
from spatialzoo.models.nesting import builder, new_model


@builder
def areal_boundaries(
    counts: Any,
    expected: Any = None,
    graph: Any = None,
    *,
    covariates: Any = None,
    family: str = "poisson",
    trials: Any = None,
    standard_errors: Any = None,
    prior: str = "ardp",
    atoms: int = 20,
    concentration: float = 1.0,
    rho: float = 0.98,
    beta_sd: float | None = 10.0,
    atom_precision_prior: tuple[float, float] = (2.0, 0.5),
    field_precision_prior: tuple[float, float] = (2.0, 10.0),
    noise_prior: tuple[float, float] = (2.0, 0.2),
    min_ratio: float = 1.25,
    min_difference: float | None = None,
) -> pm.Model:
    """Find the borders across which risk jumps: areas share a few levels (atoms), and neighbours tend to share one.

    Parameters
    ----------
    counts
        The outcome in each area; NaN where there are no data. A ``Series`` is joined to the graph by ID,
        and results come back in its order.
    expected, trials, standard_errors
        For ``family="poisson"``, ``"binomial"`` and ``"gaussian"`` in turn. Without standard errors the
        Gaussian variance is estimated, under the inverse-gamma ``noise_prior``.
    covariates
        Areas by columns, without an intercept. Boundaries are then jumps that the covariates do not explain.
    prior
        ``"ardp"``, ``"arsb"``, or the non-spatial ``"dp"``.
    atoms, concentration
        The truncation and concentration of the stick-breaking prior.
    rho
        Spatial dependence of the fields behind the labels.
    beta_sd
        SD of the normal prior on the intercept and coefficients; ``None`` is flat.
    atom_precision_prior, field_precision_prior
        Gamma shape and rate; the second is for ARSB. For Gaussian outcomes, priors apply to the standardised outcome.
    min_ratio, min_difference
        ``p_exceeds`` is the probability that risk differs across an edge by more than this factor, either
        way; for Gaussian outcomes, by more than this amount, by default a quarter of the outcome's SD.
    """
    data = checked_data(
        counts,
        graph,
        family,
        {"expected": expected, "trials": trials, "standard_errors": standard_errors},
        covariates,
    )
    labels = label_prior(data.graph, prior, atoms, concentration, rho, field_precision_prior)
    problem = Boundaries(data, labels, beta_sd, atom_precision_prior, noise_prior, min_ratio, min_difference)
    with new_model(problem.coords) as model:
        beta = _normal_or_flat("beta", problem.beta_sd, dims="coefficient")
        atom_precision = pm.Gamma("atom_precision", *problem.atom_precision_prior)
        theta = pm.Normal("theta", 0.0, tau=atom_precision, dims="atom")
        u = declare_labels("u", labels, "", "area", "stick")
        design = (
            pm.Data("design_data", data.design, dims=("area", "coefficient"))
            if covariates is not None
            else data.design
        )
        predictor = pm.Deterministic("predictor", (design * beta).sum(axis=1) + theta[u], dims="area")
        _observe("counts", predictor[data.seen], problem)
    return seal(model, problem)


def _normal_or_flat(name: str, sd: float | None, dims: str) -> Any:
    return pm.Flat(name, dims=dims) if sd is None else pm.Normal(name, 0.0, sd, dims=dims)


def _observe(name: str, predictor: Any, problem: Boundaries) -> None:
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
