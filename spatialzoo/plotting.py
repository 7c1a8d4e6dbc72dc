"""``plot``."""

from typing import Any

from matplotlib.figure import Figure

from spatialzoo.results import as_zoo_result, is_approximate
from spatialzoo.summaries import discoveries, summarize
from spatialzoo.views import view_of


def plot(
    idata: Any,
    *,
    fdr: float | None = None,
    threshold: float | None = None,
    min_cluster: int | None = None,
    **named: Any,
) -> Figure:
    """The finding as a picture: a Matplotlib figure, with ``discoveries`` marked on it.

    For a model of your own, ``named`` takes the ``indicator``, ``labels`` and ``graph`` of ``summarize``.
    """
    from matplotlib import pyplot

    result = as_zoo_result(idata, **named)
    summary, called = (
        summarize(result),
        discoveries(result, fdr, threshold=threshold, min_cluster=min_cluster),
    )
    figure = pyplot.figure(layout="constrained")
    view_of(result).draw(figure, result, summary, called)
    if is_approximate(result):
        figure.suptitle("Approximate (variational Bayes)")
    return figure
