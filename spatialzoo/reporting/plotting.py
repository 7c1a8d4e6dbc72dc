"""``plot``."""

from typing import Any, cast

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialzoo.errors import InputError
from spatialzoo.io.underlays import UnderlaySource, with_underlay
from spatialzoo.reporting.shown import shown_of
from spatialzoo.results import is_approximate


def plot(
    idata: xr.DataTree,
    *,
    fdr: float | None = None,
    threshold: float | None = None,
    min_cluster: int | None = None,
    ax: Axes | None = None,
    underlay: UnderlaySource = None,
    **named: Any,
) -> Figure:
    """Draw the finding, with the calls marked on it; or the posterior, if there is nothing to call.

    Parameters
    ----------
    idata
        A result of ``sample`` or ``load``.
    fdr, threshold, min_cluster
        The rule for the calls, as in ``discoveries``.
    ax
        Matplotlib axes of your own, which get the main panel alone. ``None`` makes a new figure with every panel.
    underlay
        An anatomical image, or its path, on which to draw a brain map; ``False`` for none. ``None`` takes one that the
        result holds, or the MNI152 template if the map is in that space, or else an fMRI run's mean scan.
    named
        For a model of your own: the ``indicator``, ``labels`` and ``graph`` of ``summarize``.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on. Its ``savefig`` writes PNG, PDF or SVG.
    """
    from matplotlib import pyplot

    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one Matplotlib Axes, not {type(ax).__name__}.")
    view, (result, summary, called) = shown_of(idata, fdr, threshold, min_cluster, named)
    result = with_underlay(result, underlay)
    canvas = pyplot.figure(layout="constrained") if ax is None else ax
    view.draw(canvas, result, summary, called)
    if is_approximate(result):
        mark = canvas.suptitle if isinstance(canvas, Figure) else canvas.set_ylabel
        mark("Approximate (variational Bayes)")
    return canvas if isinstance(canvas, Figure) else cast(Figure, canvas.get_figure())
