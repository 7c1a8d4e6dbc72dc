"""``bym2``: from a user's inputs and settings to the declaration in ``model.py``."""

import pymc as pm
from numpy.typing import ArrayLike

from spatialzoo.graph import GraphLike
from spatialzoo.models.boundaries.inputs import checked_data
from spatialzoo.models.bym import model as declared
from spatialzoo.models.bym.problem import Bym2
from spatialzoo.models.core.builders import Preset, builder
from spatialzoo.models.core.checks import SiteValues, Table
from spatialzoo.models.core.identity import seal
from spatialzoo.models.distributions.suppressed import Rule


@builder()
def bym2(
    counts: SiteValues,
    expected: SiteValues | None = None,
    graph: GraphLike | None = None,
    *,
    covariates: Table | None = None,
    family: str = "poisson",
    trials: SiteValues | None = None,
    standard_errors: SiteValues | None = None,
    residual_scale: float = 0.217,
    beta_sd: float | None = 10.0,
    noise_prior: tuple[float, float] = (2.0, 0.2),
    min_ratio: float = 1.25,
    min_difference: float | None = None,
    names: ArrayLike | None = None,
    exceeds: float | None = None,
    suppressed: Rule = None,
    preset: Preset = None,
) -> pm.Model:
    """Smooth a disease map with a scaled intrinsic CAR field and an unstructured one.

    It has no steps, and ``az.compare`` can compare it with ``areal_boundaries``. The predictor's scale is the log
    relative risk for Poisson outcomes, log odds for binomial ones, and SDs of the outcome for Gaussian ones.

    Parameters
    ----------
    counts, expected, graph, family, trials, standard_errors, beta_sd, noise_prior, min_difference, names
        As in ``areal_boundaries``.
    exceeds, suppressed
        As there too.
    covariates
        A table of areas by columns, without an intercept. Text and categories become contrasts with their first level.
        ``None`` leaves only the intercept.
    residual_scale
        The mean of the exponential prior on the two fields' SD, on the predictor's scale. The default gives an SD over
        1 a probability of 0.01.
    min_ratio
        For counts, discoveries are called on ``p_exceeds``, the probability that risk differs across an edge by more
        than this factor, either way. It must be at least 1.
    preset
        There is one model, so ``"recommended"`` and ``"paper"`` both leave the defaults above.

    Returns
    -------
    pymc.Model
        The model, for ``spatialzoo.sample``. Its fields ``smooth`` and ``rough`` and its ``predictor`` have shape
        (areas,).
    """
    sizes = {"expected": expected, "trials": trials, "standard_errors": standard_errors}
    data = checked_data(counts, graph, family, sizes, covariates, names, suppressed)
    problem = Bym2(data, residual_scale, beta_sd, noise_prior, min_ratio, min_difference, exceeds)
    return seal(declared.bym2_model(*problem.declared, residual_scale), problem)
