"""``fmri_activation``: from a user's inputs and settings to the declaration in ``model.py``."""

from functools import partial

import pymc as pm

from spatialzoo.graph import GraphLike
from spatialzoo.models.activation import model as declared
from spatialzoo.models.activation.problem import Activation, Options
from spatialzoo.models.core.builders import Arguments, Preset, builder
from spatialzoo.models.core.identity import seal
from spatialzoo.models.core.smoothness import Fwhm
from spatialzoo.models.fmri.contrasts import Contrasts
from spatialzoo.models.fmri.inputs import Runs, Tables
from spatialzoo.models.fmri.pooling import Conditions
from spatialzoo.models.fmri.priors import checked_priors
from spatialzoo.models.fmri.response import for_response
from spatialzoo.models.fmri.wavelet_series import WaveletSeries

#: A canonical response that may come up to 5 s early or late.
RECOMMENDED: Arguments = {"response": "canonical", "delay_range": (0.0, 10.0), "pool_delays": True}
RECOMMENDED |= {"ising": "learned", "fwhm": "estimate", "shared_noise": 10, "sham_test": True}
RECOMMENDED |= {"slab_variance": 4.0, "min_effect": 0.5, "effect_unit": "noise"}


@builder(partial(for_response, RECOMMENDED))
def fmri_activation(
    bold: Runs,
    events: Tables,
    graph: GraphLike,
    tr: float | None = None,
    *,
    confounds: Tables | None = None,
    conditions: Conditions | None = None,
    contrasts: Contrasts | None = None,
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
    fwhm: Fwhm | None = None,
    min_effect: float | None = None,
    effect_unit: str = "percent",
    sham_test: bool = False,
    preset: Preset = None,
) -> pm.Model:
    """Find the voxels that respond to each condition, with a delay for each voxel and clustered long-memory noise.

    Parameters
    ----------
    bold
        Scans by voxels, or a 4-D image on the grid of ``Graph.from_mask``; a list of them for several runs. No voxel
        may be NaN or constant.
    events
        A table of ``onset`` and ``duration`` in seconds, with ``trial_type`` and ``modulation`` if wanted. Give a list
        with one for each run, or one for all.
    graph
        The voxels' neighbours: a ``Graph``, a matrix or libpysal weights.
    tr
        The time between scans, in seconds, which all runs share. It must be given: ``None`` is refused.
    confounds
        Scans by columns, which are projected out; a list with a table for each run, if there are several. ``None`` is
        no confounds.
    conditions
        The trial types to map; ``None`` is all. The others become nuisance regressors. A pattern (``"face*"``) or a sum
        (``"left + right"``) pools several, and a mapping gives such pools their names.
    contrasts
        An expression such as ``"faces - houses"``, a list of them, or a mapping of names to expressions or to the
        conditions' weights. ``None`` is no contrasts.
    start_time
        The time of each run's first scan on the events' clock, in seconds. Scan ``n``, from 0, is taken at
        ``start_time + n * tr``.
    high_pass
        Drift slower than this, in Hz, is removed; ``None`` removes only the mean. ``"auto"`` is 0.01 if
        ``standardize``, and otherwise ``None``.
    wavelet
        The name of an orthogonal wavelet in PyWavelets, such as ``"haar"``, ``"db4"`` or ``"sym8"``.
    standardize
        Whether the priors apply to psi relative to the median voxel's, and to responses' heights in each voxel's SDs.
        Summaries are in the data's own units either way.
    ising
        The sparsity ``d`` and coupling ``e`` of each activation map's prior, or ``"learned"``. A voxel's prior log odds
        of being active are ``d``, plus ``e`` for each active neighbour of weight 1.
    slab_variance
        The variance of the normal prior on an active voxel's effect. The effect is in the voxel's SDs if
        ``standardize``, and otherwise in the data's units.
    delay_range
        The least and greatest delay, in seconds, between which its prior lies. They must be within 0 to 30, or -10 to
        30 for the canonical response.
    psi_prior
        The shape and scale of the inverse-gamma prior on psi, where the noise's variance at wavelet level ``m`` is
        ``psi * 2 ** (-alpha * m)``. Unless ``standardize``, psi is in the data's squared units.
    alpha_prior
        The two parameters of the beta prior on alpha, the noise's long memory, which runs from 0 (white) to 1.
    concentration
        The concentration of the Dirichlet process on (psi, alpha). Larger values favour more noise clusters.
    max_clusters
        The most noise clusters. ``None`` is 64, or the number of voxels if that is less.
    response
        ``"poisson"`` is a Poisson distribution over whole seconds, whose mean is the delay. ``"canonical"`` is SPM's
        response, with its undershoot, moved to peak at the delay. SPM's own peaks at 5 s.
    pool_delays
        Whether the delays come from a normal distribution within ``delay_range``, whose centre and spread are learned,
        and not from a uniform one.
    shared_noise
        Regress out at most this many time courses that the voxels share and that do not follow the task.
    fwhm
        The noise's smoothness: ``"estimate"``, a number, or one for each axis. It is a full width at half maximum, in
        mm on an image or a surface, and otherwise in links. The Ising prior then links voxels that are far enough apart
        to share little noise. ``None`` keeps the graph's own links.
    min_effect
        The least height of a response that matters, in the ``effect_unit``. The summary then has the probability that a
        response is larger, intervals, percent signal change, and ``p_differs`` for contrasts. ``None`` leaves these
        out.
    effect_unit
        With ``"percent"``, ``min_effect`` is in percent of the voxel's mean. With ``"noise"``, it is in the voxel's
        SDs.
    sham_test
        Whether a condition has no calls unless its map stands out, at a level of 0.1, from those of 99 sham designs in
        the same runs. It does not change the posterior.
    preset
        ``"recommended"`` is the command's model: ``response="canonical"`` with ``delay_range=(0, 10)``,
        ``pool_delays=True``, ``ising="learned"``, ``fwhm="estimate"``, ``shared_noise=10``, ``slab_variance=4``,
        ``min_effect=0.5``, ``effect_unit="noise"`` and ``sham_test=True``. ``"paper"`` is the defaults above. Any
        argument that is given overrides the preset.

    Returns
    -------
    pymc.Model
        The model, for ``spatialzoo.sample``. Its indicators ``gamma`` and effects ``beta`` have shape
        (conditions, voxels), or (voxels,) for one condition. Its delays ``lambda``, in seconds, have shape (voxels,).
    """
    priors = checked_priors(ising, slab_variance, psi_prior, alpha_prior, learnable=True)
    timing: Arguments = {"start_time": start_time, "response": response, "delay_range": delay_range}
    nuisance: Arguments = {"confounds": confounds, "high_pass": high_pass, "shared_noise": shared_noise}
    transform: Arguments = {"wavelet": wavelet, "standardize": standardize, "sham_test": sham_test}
    series = WaveletSeries(bold, events, graph, tr, conditions=conditions, **timing, **nuisance, **transform)
    options = Options(concentration, max_clusters, bool(pool_delays), fwhm, min_effect, effect_unit)
    return declare(series, Activation(series, contrasts, priors, options))


def declare(series: WaveletSeries, problem: Activation) -> pm.Model:
    priors, pool_delays = problem.priors, problem.delay_prior is not None
    shared = series, problem.links, priors.slab_variance, priors.noise[:2], priors.noise[2:]
    clusters = problem.concentration, problem.slots
    if problem.learned_ising or pool_delays:
        fixed = None if problem.learned_ising else priors.ising
        model = declared.recommended_model(*shared, *clusters, fixed, pool_delays)
    else:
        model = declared.paper_model(*shared, *clusters, priors.ising)
    model.add_coord("contrast", list(problem.contrasts))
    return seal(model, problem)
