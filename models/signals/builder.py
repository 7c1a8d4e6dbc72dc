"""``generalized_car``: from a user's inputs and settings to the declaration in ``model.py``."""

import numpy as np
import pymc as pm

from spatialzoo.graph import GraphLike, as_graph
from spatialzoo.models.core import checks
from spatialzoo.models.core.builders import Arguments, Preset, builder
from spatialzoo.models.core.checks import Image, SiteValues, Table
from spatialzoo.models.core.identity import seal
from spatialzoo.models.core.smoothness import Fwhm
from spatialzoo.models.signals import model as declared
from spatialzoo.models.signals.inputs import recommended
from spatialzoo.models.signals.problem import Signals


def _recommended(given: Arguments) -> Arguments:
    graph = None if given.get("graph") is None else as_graph(given["graph"])
    shape = np.shape(checks.as_column(given["statistic"]))
    settings = recommended(graph, shape[0] if len(shape) == 1 else len(graph or ()))
    return settings if given.get("noise_prior") is None else settings | {"noise_variance": None}


def _misses_its_rate(given: Arguments) -> str:
    if given.get("graph") is None or given.keys() & {"fwhm", "residuals", "null_mean"}:
        return ""
    return "these defaults take the noise for independent. Where it is smooth, false calls reach five times the FDR."


@builder(_recommended, _misses_its_rate)
def generalized_car(
    statistic: SiteValues,
    graph: GraphLike | None = None,
    *,
    d: float | None = 1.0,
    null_alpha: float | None = None,
    noise_variance: float | str | None = 1.0,
    noise_prior: tuple[float, float] | None = None,
    min_effect: float = 1.5,
    fwhm: Fwhm | None = None,
    residuals: Table | Image | None = None,
    null_mean: float | None = 0.0,
    effect_unit: str = "statistic",
    runs: bool = False,
    preset: Preset = None,
) -> pm.Model:
    """Find the signals among test statistics whose effects are correlated along a graph.

    For calls that hold their error rate on real maps, pass ``preset="recommended"``.

    Parameters
    ----------
    statistic
        One z-score for each site: a vector, a ``Series`` joined to the graph by ID, or an array or image on the grid of
        ``Graph.from_mask``.
    graph
        The sites' neighbours: a ``Graph``, a matrix or libpysal weights. ``None`` gives the independent Scott-Berger
        model.
    d
        This is added to the precision's diagonal, on the scale of the graph's weights. It must be positive if there are
        islands. ``None`` is the linked sites' median total weight, which suits gene sets.
    null_alpha
        The share of nulls is ``Beta(null_alpha, 1)``. ``None`` is 0.15 times the number of sites, and at least 1.
    noise_variance
        The null variance, in squared units of the statistic. ``None`` estimates it under the paper's improper prior,
        ``1 / sigma2``. ``"empirical"`` fixes it from the centre of the statistics' histogram, at 1 or less.
    noise_prior
        The shape and scale of a proper inverse-gamma prior, under which the null variance is then estimated. ``None``
        leaves that variance to ``noise_variance``.
    min_effect
        The smallest effect worth calling, in the ``effect_unit``. Discoveries are called on ``p_exceeds``, the
        probability that an effect of either sign is larger than this.
    fwhm
        The noise's smoothness, which the model's links then reach past: ``"estimate"``, a number, or one for each axis.
        It is a full width at half maximum, in mm on an image or a surface, and otherwise in links. ``None`` takes the
        noise for independent, unless there are ``residuals``.
    residuals
        Three or more observations by sites, or a 4-D image, from which to estimate the ``fwhm``. With ``None``, any
        estimate comes from the map itself.
    null_mean
        The nulls' mean, in the statistic's units. ``None`` estimates it, which takes any shift of the whole map for
        noise.
    effect_unit
        With ``"statistic"``, ``min_effect`` is in the statistic's own units. With ``"noise"``, it counts SDs of the
        noise.
    runs
        Whether to call on ``p_run``, the probability that a site and one of its neighbours both exceed ``min_effect``,
        with one sign. Lone outliers, such as bad probes along a chromosome, are then not called.
    preset
        ``"recommended"`` is the command's model. It has ``effect_unit="noise"``; on a graph of places,
        ``fwhm="estimate"``; with 200 sites or more, ``null_mean=None``, ``noise_variance="empirical"``, and ``runs``
        along a line; and for gene sets, ``d=None`` and a null mean of 0. ``"paper"`` is the defaults above. Any
        argument that is given overrides the preset.

    Returns
    -------
    pymc.Model
        The model, for ``spatialzoo.sample``. Its field ``mu`` and its indicators ``gamma`` have shape (sites,).
    """
    null: Arguments = {"null_mean": null_mean, "noise_variance": noise_variance, "noise_prior": noise_prior}
    calls: Arguments = {"min_effect": min_effect, "effect_unit": effect_unit, "runs": runs}
    noise: Arguments = {"fwhm": fwhm, "residuals": residuals}
    own = Signals(statistic, graph, d=d, null_alpha=null_alpha, **null, **calls, **noise)
    priors = own.null_alpha, own.noise_variance, own.noise_prior, own.null_mean, own.mean_sd
    return seal(declared.signals_model(own.statistic, own.precision.graph, own.settings["d"], *priors), own)
