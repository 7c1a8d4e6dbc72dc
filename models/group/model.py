"""The declaration."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm

from spatialzoo.graph import as_graph
from spatialzoo.models.activation import likelihood
from spatialzoo.models.activation.priors import checked_priors
from spatialzoo.models.distributions.dirichlet_labels import dirichlet_labels
from spatialzoo.models.distributions.ising import Ising
from spatialzoo.models.distributions.stick_breaking import stick_weights
from spatialzoo.models.group.inputs import Subjects, prepare_subjects
from spatialzoo.models.group.problem import Group
from spatialzoo.models.identity import seal
from spatialzoo.models.nesting import builder, new_model


@builder
def group_activation(
    bold: Any,
    events: Any,
    graph: Any = None,
    tr: Any = None,
    *,
    confounds: Any = None,
    condition: str | Sequence[str] | None = None,
    subjects: Sequence[Any] | None = None,
    start_time: Any = 0.0,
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
) -> pm.Model:
    """Map one condition in many subjects, who share the sizes of their effects through a hierarchical
    Dirichlet process.

    Arguments not listed here are those of ``fmri_activation``.

    Parameters
    ----------
    bold
        Subjects by scans by voxels; or a list, or a mapping by subject ID, of whatever ``fmri_activation``
        takes for one subject. An entry may be a function that loads it, so that one is in memory at a time.
    events, confounds, tr, start_time
        A list, or a mapping by subject ID, with an entry for each subject. All but confounds may be shared.
    graph
        ``None`` for regional series that have no neighbours.
    condition
        The trial type to map, or several or a pattern to pool. The others become nuisance regressors.
    subjects
        IDs, if ``bold`` is not a mapping.
    ising
        By default ``d`` is -3, and ``e`` is 4 over the median number of neighbours, but at most 1.
    concentration, atoms
        Within subjects and across them, and the truncation.
    min_share
        With this, the summary has the share of the population who respond, and the probability that it is larger.
    """
    timing = {
        "high_pass": high_pass,
        "wavelet": wavelet,
        "delay_range": delay_range,
        "standardize": standardize,
        "response": response,
    }
    graph = None if graph is None else as_graph(graph)
    coupling = 1.0 if graph is None else min(1.0, 4 / max(float(np.median(graph.degree)), 1e-9))
    priors = checked_priors(
        (-3.0, coupling) if ising is None else ising, slab_variance, psi_prior, alpha_prior
    )
    each = {"events": events, "confounds": confounds, "tr": tr, "start_time": start_time}
    problem = Group(
        prepare_subjects(bold, subjects, each, graph, condition, timing),
        priors,
        concentration,
        atoms,
        min_share,
    )
    data, maps, (within, across) = problem.data, ("subject", "voxel"), problem.concentration
    coords = {"subject": data.ids, "voxel": data.graph.ids, "atom": range(atoms), "stick": range(atoms - 1)}
    with new_model(coords) as model:
        weights = stick_weights(pm.Beta("V", 1.0, across, dims="stick"))
        phi = pm.Normal("phi", 0.0, priors.slab_variance**0.5, dims="atom")
        label = dirichlet_labels("label", within * weights, data.graph.n_sites, dims=maps)
        gamma = Ising("gamma", data.graph, *priors.ising, dims=maps)
        beta = pm.Deterministic("beta", gamma * phi[label], dims=maps)
        delay = pm.Uniform("lambda", *data.timing.delay_range, dims=maps)
        psi = pm.InverseGamma("psi", *priors.noise[:2], dims=maps)
        alpha = pm.Beta("alpha", *priors.noise[2:], dims=maps)
        _observe("bold", data, beta, delay, psi, alpha)
    return seal(model, problem)


def _observe(name: str, data: Subjects, beta: Any, delay: Any, psi: Any, alpha: Any) -> None:
    """Each subject's wavelet coefficients, or all subjects' sums if those are too many."""
    for i, series in enumerate(data.series):
        likelihood.observe(f"{name}_{i}", series, beta[i : i + 1], delay[i], psi[i], alpha[i])
    if not data.series:
        likelihood.observe_sums(name, data.sums, beta[:, None], delay, psi, alpha)
