"""``areal_boundaries``: from a user's inputs and settings to the declaration in ``model.py``."""

import pymc as pm
from numpy.typing import ArrayLike

from spatialzoo.errors import InputError
from spatialzoo.graph import GraphLike
from spatialzoo.models.boundaries import model as declared
from spatialzoo.models.boundaries.inputs import checked_data
from spatialzoo.models.boundaries.problem import Boundaries, PottsBoundaries
from spatialzoo.models.core import checks
from spatialzoo.models.core.builders import Arguments, Preset, builder
from spatialzoo.models.core.checks import SiteValues, Table
from spatialzoo.models.core.identity import seal
from spatialzoo.models.distributions.potts import potts_prior
from spatialzoo.models.distributions.stick_breaking import PRIORS, label_prior
from spatialzoo.models.distributions.suppressed import Rule


def _misses_its_rate(given: Arguments) -> str:
    if given.get("prior") == "potts":
        return ""
    return "the paper's priors expect too many boundaries, so false calls reach two to five times the FDR."


def _recommended(given: Arguments) -> Arguments:
    return {"prior": "potts", "residual_scale": 0.05} if given.get("prior", "potts") == "potts" else {}


@builder(_recommended, _misses_its_rate)
def areal_boundaries(
    counts: SiteValues,
    expected: SiteValues | None = None,
    graph: GraphLike | None = None,
    *,
    covariates: Table | None = None,
    family: str = "poisson",
    trials: SiteValues | None = None,
    standard_errors: SiteValues | None = None,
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
    levels: int | None = None,
    coupling: float | None = None,
    residual_scale: float | None = None,
    names: ArrayLike | None = None,
    exceeds: float | None = None,
    suppressed: Rule = None,
    preset: Preset = None,
) -> pm.Model:
    """Find the borders across which risk jumps: areas share a few levels (atoms), and neighbours tend to share one.

    The predictor's scale is the log relative risk for Poisson outcomes, log odds for binomial ones, and SDs of the
    outcome for Gaussian ones.

    Parameters
    ----------
    counts
        The outcome in each area: a number of cases, or a Gaussian measurement. It is NaN where there are no data. A
        ``Series`` is joined to the graph by ID, and results come back in its order. Text such as ``"<10"``, ``"≤5"``
        or ``"1-9"`` is a suppressed count, known to lie in that interval.
    expected
        Each area's expected number of cases, which ``family="poisson"`` needs. It is ``None`` for the other families.
    graph
        The areas' neighbours: a ``Graph``, a matrix or libpysal weights. It must be given: ``None`` is refused.
    covariates
        A table of areas by columns, without an intercept. Text and categories become contrasts with their first level.
        Boundaries are then jumps that the covariates do not explain. ``None`` leaves only the intercept.
    family
        The outcome's distribution: ``"poisson"``, ``"binomial"`` or ``"gaussian"``.
    trials
        Each area's number of trials, which ``family="binomial"`` needs. It is ``None`` for the other families.
    standard_errors
        For ``family="gaussian"``, each area's standard error, in the outcome's units. With ``None``, one variance is
        estimated for all.
    prior
        The paper's ``"ardp"`` or non-spatial ``"dp"``; our form of its ``"arsb"``; or ``"potts"``, which learns how
        common boundaries are. Only ``"potts"`` gives calls that hold their error rate.
    atoms
        The number of atoms at which a stick-breaking prior is truncated, from 2 to 2,000. It is not for ``"potts"``.
    concentration
        The concentration of a stick-breaking prior, whose sticks are ``Beta(1, concentration)``. Larger values favour
        more levels. It is not for ``"potts"``.
    rho
        The spatial dependence of the fields behind the labels of ``"ardp"`` and ``"arsb"``, from 0 to under 1.
    beta_sd
        The SD of the normal prior on the intercept and coefficients, on the predictor's scale, for each of a
        covariate's own units. ``None`` is flat.
    atom_precision_prior
        The shape and rate of the gamma prior on the atoms' precision, on the predictor's scale.
    field_precision_prior
        The shape and rate of the gamma prior on the precision of the fields of ``"arsb"``, which are in log odds.
    noise_prior
        For Gaussian outcomes with no standard errors, the shape and scale of the inverse-gamma prior on the noise's
        variance, as a share of the outcome's.
    min_ratio
        For counts, ``p_exceeds`` is the probability that risk differs across an edge by more than this factor, either
        way. It must be at least 1. For ``"potts"`` it is also the least step between levels that is a boundary, which
        for binomial outcomes is an odds ratio.
    min_difference
        For Gaussian outcomes, this difference, in the outcome's units, takes the place of ``min_ratio``. ``None`` is a
        quarter of the outcome's SD.
    levels
        For ``"potts"``, the number of atoms, from 2 to 2,000. ``None`` is 6.
    coupling
        For ``"potts"``, what an edge of weight 1 costs in log probability if its ends have different labels. ``None``
        learns it.
    residual_scale
        For ``"potts"``, the prior mean of the SD of a smooth and an unstructured residual, which take up gradients and
        scatter. It is on the predictor's scale. ``None`` is 0.025, and 0 leaves them out.
    names
        The areas' names, which tables show beside their IDs. ``None`` shows only the IDs.
    exceeds
        ``p_elevated`` is the probability that an area is above this: a relative risk, a binomial outcome's probability,
        or a Gaussian one's mean. ``None`` is a relative risk of 1, or else the whole map's rate or mean.
    suppressed
        The interval that marks such as ``"*"`` stand for: ``"1-9"``, ``"<10"`` or ``(1, 9)``. If no count is marked, it
        is that of the blank ones. With ``None``, marks are refused.
    preset
        ``"recommended"`` is the command's model, ``prior="potts"`` with ``residual_scale=0.05``. ``"paper"`` is the
        defaults above. Any argument that is given overrides the preset.

    Returns
    -------
    pymc.Model
        The model, for ``spatialzoo.sample``. Its labels ``u`` and its ``predictor`` have shape (areas,), and its levels
        ``theta`` have shape (atoms,).
    """
    sizes = {"expected": expected, "trials": trials, "standard_errors": standard_errors}
    data = checked_data(counts, graph, family, sizes, covariates, names, suppressed)
    others = atom_precision_prior, beta_sd, noise_prior, min_ratio, min_difference, exceeds
    if checks.one_of(prior, "prior", (*PRIORS, "potts")) == "potts":
        given = {"atoms": atoms != 20, "concentration": concentration != 1.0, "rho": rho != 0.98}
        given["field_precision_prior"] = tuple(field_precision_prior) != (2.0, 10.0)
        for name in filter(given.get, given):
            raise InputError(f"{name} applies to the stick-breaking priors, not to prior={prior!r}.")
        regions = potts_prior(data.graph, 6 if levels is None else levels, coupling)
        residual_scale = 0.025 if residual_scale is None else residual_scale
        ours = PottsBoundaries(data, regions, residual_scale, *others)
        own = ours.atom_precision_prior, regions.atoms, regions.coupling, residual_scale
        return seal(declared.recommended_model(*ours.declared, *own), ours)
    for name, value in {"levels": levels, "coupling": coupling, "residual_scale": residual_scale}.items():
        if value is not None:
            raise InputError(f"{name} applies to prior='potts', not to prior={prior!r}.")
    sticks = prior, atoms, concentration, rho, field_precision_prior
    problem = Boundaries(data, label_prior(data.graph, *sticks), *others)
    model = declared.paper_model(*problem.declared, problem.atom_precision_prior, *sticks)
    problem.prior = model["V"].tag.label_prior  # which knows the variables' names
    return seal(model, problem)
