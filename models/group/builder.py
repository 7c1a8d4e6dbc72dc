"""``group_activation``: from a user's inputs and settings to the declaration in ``model.py``."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import pymc as pm

from spatialzoo.errors import InputError
from spatialzoo.graph import GraphLike, as_graph
from spatialzoo.models.core.builders import Arguments, Preset, builder
from spatialzoo.models.core.identity import seal
from spatialzoo.models.fmri.contrasts import Contrasts
from spatialzoo.models.fmri.group_series import BySubject, GroupSeries, Source, each_subject
from spatialzoo.models.fmri.inputs import Tables
from spatialzoo.models.fmri.priors import checked_priors
from spatialzoo.models.fmri.response import for_response
from spatialzoo.models.group import model as declared
from spatialzoo.models.group.contrasts import Plan, Visits
from spatialzoo.models.group.problem import Group

#: The delays are not pooled, so they get less room than one subject's.
RECOMMENDED: Arguments = {"response": "canonical", "delay_range": (1.0, 9.0), "min_share": 0.5}


@builder(partial(for_response, RECOMMENDED))
def group_activation(
    bold: BySubject[Source],
    events: BySubject[Tables],
    graph: GraphLike | None = None,
    tr: BySubject[float] | None = None,
    *,
    confounds: BySubject[Tables] | None = None,
    condition: str | Sequence[str] | None = None,
    subjects: Sequence[Hashable] | None = None,
    start_time: BySubject[float] = 0.0,
    high_pass: float | str | None = "auto",
    wavelet: str = "db4",
    standardize: bool = True,
    ising: tuple[float, float] | None = None,
    slab_variance: float = 1.0,
    delay_range: tuple[float, float] = (0.0, 8.0),
    psi_prior: tuple[float, float] = (3.0, 2.0),
    alpha_prior: tuple[float, float] = (1.0, 1.0),
    concentration: tuple[float, float] = (1.0, 1.0),
    atoms: int = 20,
    response: str = "poisson",
    min_share: float | None = None,
    contrasts: Contrasts | None = None,
    visits: Visits | None = None,
    preset: Preset = None,
) -> pm.Model:
    """Map one condition in many subjects, who share the sizes of their effects by a hierarchical Dirichlet process.

    Parameters
    ----------
    bold
        An array of subjects by scans by voxels; or a list, or a mapping by subject ID, with an entry for each subject.
        An entry is scans by voxels, a 4-D image on the grid of ``Graph.from_mask``, or a list of such runs. It may be a
        function that loads them, so that one subject is in memory at a time.
    events
        A table of ``onset`` and ``duration`` in seconds, with ``trial_type`` and ``modulation`` if wanted. Give one for
        all, or a list or a mapping by subject ID with an entry for each subject. A table with several values of
        ``participant_id`` is split by subject.
    graph
        The voxels' neighbours: a ``Graph``, a matrix or libpysal weights. ``None`` is for regional series that have no
        neighbours.
    tr
        The time between scans, in seconds: one number, or a list or a mapping by subject ID. It must be given: ``None``
        is refused.
    confounds
        A list, or a mapping by subject ID, of each subject's scans by columns, or of its list of such tables for
        several runs. They are projected out. ``None`` is no confounds.
    condition
        The trial type to map, or several or a pattern to pool. The others become nuisance regressors. With ``None``,
        the events must hold only one, or else those that the ``contrasts`` name
        are pooled.
    subjects
        The subjects' IDs, if ``bold`` is not a mapping. ``None`` takes an xarray's own, or else numbers them from 0.
    start_time
        The time of a run's first scan on the events' clock, in seconds: one number, or a list or a mapping by subject
        ID.
    high_pass, wavelet, delay_range, psi_prior, alpha_prior, response
        As in ``fmri_activation``.
    standardize
        Whether the priors apply to psi relative to that of the subject's median voxel, and to responses' heights in
        that voxel's SDs. Summaries are in the data's own units either way.
    ising
        The sparsity ``d`` and coupling ``e`` of each subject's map's prior. A voxel's prior log odds of being active
        are ``d``, plus ``e`` for each active neighbour of weight 1. With ``None``, ``d`` is -3, and ``e`` is 4 over the
        median number of neighbours, but at most 1.
    slab_variance
        The variance of the normal prior on the shared sizes of effect (atoms). They are in each subject's median SD if
        ``standardize``, and otherwise in the data's units.
    concentration
        The Dirichlet processes' concentrations, within subjects and across them. Larger values favour more sizes of
        effect.
    atoms
        The number of atoms at which the process is truncated, from 2 to 2,000.
    min_share
        A share between 0 and 1. The summary then has the share of the population who respond one way, and
        ``p_prevalent``, the probability that it is larger than this. ``None`` leaves these out.
    contrasts
        Differences within subjects, such as ``"faces - houses"``: one, a list, or a mapping from names. Each subject's
        estimates go in the result, for ``population_effects``. They leave this model as it is. ``None`` makes none.
    visits
        A label for each run, such as ``["pre", "post"]``: one list for all subjects, or a list or a mapping by ID with
        one for each. Contrasts can then be such as ``"post - pre"`` or ``"post:faces - pre:faces"``. ``None`` is one
        visit.
    preset
        ``"recommended"`` is the command's model: ``response="canonical"`` with ``delay_range=(1, 9)``, and
        ``min_share=0.5``. ``"paper"`` is the defaults above. Any argument that is given overrides the preset.

    Returns
    -------
    pymc.Model
        The model, for ``spatialzoo.sample``. Its indicators ``gamma``, effects ``beta``, delays ``lambda`` (in
        seconds), ``psi`` and ``alpha`` have shape (subjects, voxels).
    """
    links = None if graph is None else as_graph(graph)
    coupling = 1.0 if links is None else min(1.0, 4 / max(float(np.median(links.degree)), 1e-9))
    ising = (-3.0, coupling) if ising is None else ising
    priors = checked_priors(ising, slab_variance, psi_prior, alpha_prior)
    timing: Arguments = {"start_time": start_time, "response": response, "delay_range": delay_range}
    plan = None
    if contrasts is not None:
        plan = Plan(
            *each_subject(bold, events, confounds, tr, start_time, subjects), contrasts, visits, condition
        )
        condition = plan.condition
    elif visits is not None:
        raise InputError("visits are for contrasts, such as contrasts='post - pre'.")
    chosen: Arguments = {"subjects": subjects, "condition": condition, "confounds": confounds}
    transform: Arguments = {"high_pass": high_pass, "wavelet": wavelet, "standardize": standardize}
    series = GroupSeries(bold, events, links, tr, **chosen, **timing, **transform)
    problem = Group(series, priors, concentration, atoms, min_share)
    problem.mapped, problem.contrasts = condition, plan and plan.estimates(series)
    return declare(problem)


def declare(problem: Group) -> pm.Model:
    series, priors = problem.data, problem.priors
    own = priors.ising, priors.slab_variance, priors.noise[:2], priors.noise[2:], problem.concentration
    return seal(declared.group_model(series, series.graph, *own, problem.atoms), problem)
