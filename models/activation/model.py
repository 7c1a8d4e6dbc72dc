"""The declaration."""

from collections.abc import Mapping, Sequence
from typing import Any

import pymc as pm

from spatialzoo.models.activation import likelihood
from spatialzoo.models.activation.inputs import checked_timing
from spatialzoo.models.activation.priors import checked_priors
from spatialzoo.models.activation.problem import Activation, Options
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
    conditions: Sequence[str] | Mapping[str, Any] | None = None,
    contrasts: Any = None,
    start_time: float = 0.0,
    high_pass: float | str | None = "auto",
    wavelet: str = "db4",
    standardize: bool = True,
    ising: tuple[float, float] | str = (-2.5, 0.3),
    slab_variance: float = 1.0,
    delay_range: tuple[float, float] = (0.0, 8.0),
    psi_prior: tuple[float, float] = (3.0, 2.0),
    alpha_prior: tuple[float, float] = (1.0, 1.0),
    concentration: float = 1.0,
    max_clusters: int | None = None,
    response: str = "poisson",
    pool_delays: bool = False,
    shared_noise: int = 0,
    fwhm: Any = None,
    min_effect: float | None = None,
    effect_unit: str = "percent",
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
        The trial types to map; all by default. The others become nuisance regressors. A pattern (``"face*"``) or a sum
        (``"left + right"``) pools several, and a mapping gives such pools their names.
    contrasts
        Expressions such as ``"faces - houses"``, or a mapping of names to expressions or weights.
    high_pass
        Drift slower than this, in Hz, is removed. ``"auto"`` is 0.01 if ``standardize``, else no removal.
    standardize
        Apply the priors to psi relative to the median voxel's, and to responses' heights in units of each voxel's SD.
        Summaries are in the data's own units either way.
    ising
        Sparsity ``d`` and coupling ``e`` of each activation map's prior, or ``"learned"``.
    slab_variance, delay_range, psi_prior, alpha_prior
        Priors of effects (normal), delays (uniform, seconds), psi (inverse gamma) and alpha (beta).
    concentration, max_clusters
        Of the Dirichlet process on (psi, alpha). There are 64 slots by default, or one for each voxel if fewer.
    response
        ``"poisson"``, or ``"canonical"``: SPM's, with its undershoot, moved to peak at the delay. SPM's own is 5 s.
    pool_delays
        Draw the delays from a normal distribution whose centre and spread are learned, and not a uniform one.
    shared_noise
        Regress out at most this many time courses that the voxels share and that do not follow the task.
    fwhm
        The noise's smoothness, in mm on an image or surface and else in links, or ``"estimate"``. The Ising prior then
        links voxels that are far enough apart to share little noise.
    min_effect, effect_unit
        With a ``min_effect``, the summary has the probability that a response is higher, intervals, percent signal
        change and ``p_differs`` for contrasts. It is in ``"percent"`` of the voxel's mean, or ``"noise"`` SDs.
    """
    timing = checked_timing(tr, start_time, high_pass, wavelet, delay_range, standardize, response)
    priors = checked_priors(ising, slab_variance, psi_prior, alpha_prior, learnable=True)
    options = Options(
        standardize,
        concentration,
        max_clusters,
        pool_delays,
        shared_noise,
        fwhm,
        min_effect,
        effect_unit,
    )
    problem = Activation(bold, events, graph, confounds, conditions, contrasts, timing, priors, options)
    maps, n_voxels = problem.dims["p_active"], problem.graph.n_sites
    with new_model(problem.coords) as model:
        if problem.learned_ising:
            gamma = problem.learned_ising.declare("gamma", maps)
        else:
            gamma = Ising("gamma", problem.links, *priors.ising, dims=maps)
        slab = pm.Normal("slab", 0.0, problem.slab_sd, dims=maps)
        beta = pm.Deterministic("beta", gamma * slab, dims=maps)
        if problem.delay_prior:
            delay = problem.delay_prior.declare("lambda", "voxel")
        else:
            delay = pm.Uniform("lambda", *timing.delay_range, dims="voxel")
        cluster = ChineseRestaurant("cluster", n_voxels, problem.slots, problem.concentration, dims="voxel")
        psi = pm.InverseGamma("psi_atom", *priors.noise[:2], dims="slot")[cluster]
        alpha = pm.Beta("alpha_atom", *priors.noise[2:], dims="slot")[cluster]
        likelihood.observe_subject("bold", problem.series, problem.voxels, beta, delay, psi, alpha)
    del problem.series
    return seal(model, problem)
