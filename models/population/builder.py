"""``population_effects``: from a user's inputs and settings to the declaration in ``model.py``."""

from collections.abc import Hashable, Sequence

import pandas as pd
import pymc as pm
import xarray as xr

from spatialzoo.graph import GraphLike
from spatialzoo.models.core.builders import Preset, builder
from spatialzoo.models.core.checks import Pair, Table
from spatialzoo.models.core.identity import seal
from spatialzoo.models.core.smoothness import Fwhm
from spatialzoo.models.population import model as declared
from spatialzoo.models.population.inputs import checked_estimates
from spatialzoo.models.population.problem import Population


@builder(lambda given: {"slab": "learned"})
def population_effects(
    effects: Table | xr.DataTree,
    standard_errors: Table | None = None,
    graph: GraphLike | None = None,
    *,
    covariates: Table | None = None,
    subjects: Sequence[Hashable] | None = None,
    fwhm: Fwhm | None = "estimate",
    offsets: bool | None = None,
    contrast: str | None = None,
    slab: str = "student",
    tau_prior: Pair | None = None,
    preset: Preset = None,
) -> pm.Model:
    """Find the sites where the population's mean effect is not zero, and where it goes with a covariate.

    Parameters
    ----------
    effects
        Each subject's own estimates, as subjects by sites, in any unit that they share. Or a result of
        ``group_activation`` by any sampler but ``"vb"``, which holds its own standard errors, graph and subjects, so
        those must be ``None``. Its effects are in percent signal change if every subject has a baseline.
    standard_errors
        The estimates' standard errors, with their shape and units. They are needed unless ``effects`` is a result.
    graph
        The sites' neighbours: a ``Graph``, a matrix or libpysal weights. With ``None``, and no result to supply it,
        sites share only their prior odds.
    covariates
        A table with a row for each subject, joined by ID if both have IDs. Effects are reported for each of a
        covariate's own units. A text column is coded against its first level, so one that names two groups gives their
        difference. The mean is that at the covariates' means. ``None`` fits only the mean.
    subjects
        The subjects' IDs, in the order of the rows of ``effects``. ``None`` takes a frame's index, or else numbers them
        from 0.
    fwhm
        The smoothness of the subjects' deviations: ``"estimate"``, a number, or one for each axis. It is a full width
        at half maximum, in mm on an image or a surface, and otherwise in links. The Ising prior then links sites that
        are far enough apart to share little noise. ``None`` keeps the graph's own links.
    offsets
        Whether to remove each subject's overall level, unless those levels show an effect. ``None`` does so if there
        are 2,000 sites or more.
    contrast
        If ``effects`` is a result that was built with ``contrasts``, the name of the one to fit. ``None`` takes the
        only one, or the mapped condition if there is none.
    slab
        The prior on an effect that is there. ``"student"`` is centred on zero. ``"learned"`` takes the effects' typical
        size and sign from all sites, and so has more power where they are scattered, or are a few regions'.
    tau_prior
        For ``slab="learned"``, the median and the log SD of a log-normal prior on the SD between subjects, over the
        site's median standard error. ``None`` fits them to the residuals.
    preset
        ``"recommended"`` is the command's model, ``slab="learned"``. ``"paper"`` is the defaults above.

    Returns
    -------
    pymc.Model
        The model, for ``spatialzoo.sample``. Its indicators ``gamma`` and effects ``theta`` have shape (terms, sites),
        with the mean as the first term. ``tau``, the SD between subjects, has shape (sites,).
    """
    data = checked_estimates(effects, standard_errors, graph, subjects, contrast)
    problem = Population(data, covariates, fwhm, offsets, slab, tau_prior)
    sites, design = problem.sites, pd.DataFrame(problem.sites.design, data.ids, problem.design.terms)
    inputs = sites.effects.T, data.errors, design, problem.links
    if problem.tau_prior is None:
        return seal(declared.population_model(*inputs, sites.slab_sd), problem)
    return seal(declared.learned_model(*inputs, problem.tau_prior), problem)
