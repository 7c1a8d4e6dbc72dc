"""The declaration."""

from collections.abc import Sequence
from typing import Any

import pymc as pm

from spatialzoo.models.activation import likelihood
from spatialzoo.models.activation.inputs import checked_timing
from spatialzoo.models.activation.priors import checked_priors
from spatialzoo.models.activation.problem import Activation
from spatialzoo.models.distributions.chinese_restaurant import ChineseRestaurant
from spatialzoo.models.distributions.ising import Ising
from spatialzoo.models.identity import seal
from spatialzoo.models.nesting import builder, new_model


@builder
def fmri_activation(
    bold: Any,
    events: Any,
    graph: Any,
    tr: float | None = None,
    *,
    confounds: Any = None,
    conditions: Sequence[str] | None = None,
    contrasts: Any = None,
    start_time: float = 0.0,
    high_pass: float | str | None = "auto",
    wavelet: str = "db4",
    standardize: bool = True,
    ising: tuple[float, float] = (-2.5, 0.3),
    slab_variance: float = 1.0,
    delay_range: tuple[float, float] = (0.0, 8.0),
    psi_prior: tuple[float, float] = (3.0, 2.0),
    alpha_prior: tuple[float, float] = (1.0, 1.0),
    concentration: float = 1.0,
    max_clusters: int | None = None,
) -> pm.Model:
    """Find the voxels that respond to each condition, with a delay for each voxel and clustered long-memory noise.

    Parameters
    ----------
    bold
        Scans by voxels, or a 4-D image on the grid of ``Graph.from_mask``; a list of them for several runs.
    events
        A table of ``onset`` and ``duration`` in seconds, with ``trial_type`` and ``modulation`` if wanted;
        one for each run, or one for all.
    tr, start_time
        Scan ``n`` is taken at ``start_time + n * tr`` seconds.
    confounds
        Scans by columns, for each run.
    conditions
        The trial types to map; all by default. The others become nuisance regressors.
    contrasts
        Expressions such as ``"faces - houses"``, or a mapping of names to expressions or weights.
    high_pass
        Drift slower than this, in Hz, is removed. ``"auto"`` is 0.01 if ``standardize``, else no removal.
    standardize
        Apply the priors to psi relative to the median voxel's, and to responses' heights in units of each voxel's SD.
        Summaries are in the data's own units either way.
    ising
        Sparsity ``d`` and coupling ``e`` of each activation map's prior.
    slab_variance, delay_range, psi_prior, alpha_prior
        Priors of effects (normal), delays (uniform, seconds), psi (inverse gamma) and alpha (beta).
    concentration, max_clusters
        Of the Dirichlet process on (psi, alpha). There are 64 slots by default, or one for each voxel if fewer.
    """
    timing = checked_timing(tr, start_time, high_pass, wavelet, delay_range, standardize)
    priors = checked_priors(ising, slab_variance, psi_prior, alpha_prior)
    problem = Activation(
        bold,
        events,
        graph,
        confounds,
        conditions,
        contrasts,
        timing,
        priors,
        standardize,
        concentration,
        max_clusters,
    )
    maps, n_voxels = problem.dims["p_active"], problem.graph.n_sites
    with new_model(problem.coords) as model:
        gamma = Ising("gamma", problem.graph, *priors.ising, dims=maps)
        slab = pm.Normal("slab", 0.0, problem.slab_sd, dims=maps)
        beta = pm.Deterministic("beta", gamma * slab, dims=maps)
        delay = pm.Uniform("lambda", *timing.delay_range, dims="voxel")
        cluster = ChineseRestaurant("cluster", n_voxels, problem.slots, problem.concentration, dims="voxel")
        psi = pm.InverseGamma("psi_atom", *priors.noise[:2], dims="slot")[cluster]
        alpha = pm.Beta("alpha_atom", *priors.noise[2:], dims="slot")[cluster]
        likelihood.observe_subject("bold", problem.series, problem.voxels, beta, delay, psi, alpha)
    del problem.series
    return seal(model, problem)
