"""The declaration."""

from typing import Any

import pymc as pm

from spatialzoo.models.boundaries.inputs import checked_data
from spatialzoo.models.boundaries.outcome import coefficients, observe, regression
from spatialzoo.models.identity import seal
from spatialzoo.models.nesting import builder, new_model
from spatialzoo.models.smoothing.problem import Smoothing


@builder
def bym2(
    counts: Any,
    expected: Any = None,
    graph: Any = None,
    *,
    covariates: Any = None,
    family: str = "poisson",
    trials: Any = None,
    standard_errors: Any = None,
    residual_scale: float = 0.217,
    beta_sd: float | None = 10.0,
    noise_prior: tuple[float, float] = (2.0, 0.2),
    min_ratio: float = 1.25,
    min_difference: float | None = None,
    names: Any = None,
) -> pm.Model:
    """Smooth a disease map with a scaled intrinsic CAR field and an unstructured one. It has no steps.

    The arguments are those of ``areal_boundaries``, with which ``az.compare`` can compare it. ``residual_scale`` is the
    mean of the exponential prior on the two fields' SD; the default gives an SD over 1 a probability of 0.01.
    """
    sizes = {"expected": expected, "trials": trials, "standard_errors": standard_errors}
    data = checked_data(counts, graph, family, sizes, covariates, names)
    problem = Smoothing(data, residual_scale, beta_sd, noise_prior, min_ratio, min_difference)
    with new_model(problem.coords) as model:
        effect = regression(coefficients(problem), problem) + problem.residual.declare()
        predictor = pm.Deterministic("predictor", effect, dims="area")
        observe("counts", predictor[data.seen], problem)
    return seal(model, problem)
