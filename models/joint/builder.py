"""``joint_boundaries``: from a user's inputs and settings to the declaration in ``model.py``."""

import pymc as pm
from numpy.typing import ArrayLike

from spatialzoo.errors import InputError
from spatialzoo.graph import GraphLike
from spatialzoo.models.core import checks
from spatialzoo.models.core.builders import Preset, builder
from spatialzoo.models.core.checks import Table
from spatialzoo.models.core.identity import seal
from spatialzoo.models.distributions.potts import potts_prior
from spatialzoo.models.distributions.suppressed import Rule
from spatialzoo.models.joint import model as declared
from spatialzoo.models.joint.inputs import joint_data
from spatialzoo.models.joint.problem import Joint


@builder()
def joint_boundaries(
    counts: Table,
    expected: Table | None = None,
    graph: GraphLike | None = None,
    *,
    across: str,
    covariates: Table | None = None,
    family: str = "poisson",
    trials: Table | None = None,
    prior: str = "potts",
    levels: int | None = None,
    coupling: float | None = None,
    residual_scale: float | None = None,
    beta_sd: float = 10.0,
    atom_precision_prior: tuple[float, float] = (2.0, 0.5),
    min_ratio: float = 1.25,
    names: ArrayLike | None = None,
    exceeds: float | None = None,
    suppressed: Rule = None,
    preset: Preset = None,
) -> pm.Model:
    """Find boundaries on several maps of the same areas at once: a disease over several periods, or several diseases.

    The maps share their regions, and each region has a level in each map. How alike the maps are is learned.

    Parameters
    ----------
    counts
        The cases: a table with a row for each area and a column for each map, or a ``Series`` indexed by area and then
        by map. A cell that is NaN or absent has no data, and text such as ``"<10"`` is a suppressed count. Periods that
        are numbers or dates keep their distances; others are evenly spaced.
    expected
        The expected cases, which ``family="poisson"`` needs, in either form or as one value for each area. Columns are
        paired with those of ``counts`` by label, or in order if they share none. It is ``None`` for a binomial outcome.
    across
        What the maps are: ``"period"`` or ``"disease"``.
    covariates
        A table without an intercept, whose rows are areas, or are indexed by area and then by map. Periods share their
        coefficients, and each disease has its own. ``None`` leaves only each map's intercept.
    family
        ``"poisson"`` or ``"binomial"``.
    trials
        The numbers of trials, which ``family="binomial"`` needs, in the forms of ``expected``; or else ``None``.
    prior
        ``"potts"``, or ``"bym2"`` for smooth maps with no levels, whose calls are made on ``p_exceeds``.
    levels
        For ``"potts"``, the number of labels that regions can have, from 2 to 2,000. ``None`` is 8.
    residual_scale
        The prior mean of the residual's SD, on the link's scale. ``None`` is 0.05, or 0.217 for ``"bym2"``.
    beta_sd
        The SD of the normal prior on the intercepts and coefficients, on the link's scale.
    graph, coupling, atom_precision_prior, min_ratio, names, exceeds, suppressed
        As in ``areal_boundaries``.
    preset
        There is one model, so ``"recommended"`` and ``"paper"`` both leave the defaults above.

    Returns
    -------
    pymc.Model
        The model, for ``spatialzoo.sample``. Its ``predictor`` has shape (maps, areas), and its labels ``u`` (areas,).
    """
    sizes = {"expected": expected, "trials": trials}
    data = joint_data(counts, graph, across, family, sizes, covariates, names, suppressed)
    regions, has_levels = None, checks.one_of(prior, "With several maps, prior", ("potts", "bym2")) == "potts"
    if has_levels:
        regions = potts_prior(data.graph, 8 if levels is None else levels, coupling)
    elif (levels, coupling, tuple(atom_precision_prior)) != (None, None, (2.0, 0.5)):
        raise InputError("levels, coupling and atom_precision_prior apply to prior='potts', not to 'bym2'.")
    scale = (0.05 if has_levels else 0.217) if residual_scale is None else residual_scale
    problem = Joint(data, regions, scale, atom_precision_prior, beta_sd, min_ratio, exceeds)
    counts, size = data.published.reshape(data.shape), data.size.reshape(data.shape)
    inputs = counts, size, data.graph, data.design, problem.coords, data.links.times, family
    own = (regions.atoms, regions.coupling) if regions else (0, None)
    return seal(declared.joint_model(*inputs, beta_sd, scale, *own, problem.atom_precision_prior), problem)
