"""The null's scale, from the centre of the statistics' histogram (Efron 2004).

In a group map, subjects' global offsets use up part of each z-score's unit variance and shift the whole map. About
their own mean the nulls are then narrower than 1, and a variance of 1 wastes most of the power. A histogram that is
wider than 1 may just hold much signal, so it is never taken for the null.
"""

import numpy as np

from spatialzoo.graph import Graph
from spatialzoo.models.core.smoothness import fwhm_of_map, robust_sd

#: Below this many sites, the statistics say too little about their null to estimate or check it.
FEWEST_FOR_NULL = 200
#: Of a standard normal that is cut off at 2.
_TRUNCATED_SD = 0.8796


def empirical_null_variance(statistic: np.ndarray, graph: Graph, mean: float | None = None) -> float:
    """Estimate the nulls' variance from the centre of the z-scores' histogram.

    Parameters
    ----------
    statistic
        One z-score for each site, in the graph's order.
    graph
        The sites' neighbours, which say how much the smoothness widens the estimate's standard error.
    mean
        The nulls' mean. ``None`` estimates it too.

    Returns
    -------
    float
        The square of the central SD plus about one standard error, and at most 1. With under 200 sites it is 1.
    """
    statistic = np.asarray(statistic, float)
    centre = float(np.median(statistic)) if mean is None else mean
    sd = robust_sd(statistic, centre)
    if statistic.size < FEWEST_FOR_NULL or np.mean(statistic == np.median(statistic)) > 0.1:
        return 1.0
    for _ in range(30):
        inner = statistic[np.abs(statistic - centre) <= 2 * sd]
        centre = float(inner.mean()) if mean is None else mean
        sd = float(np.sqrt(np.mean((inner - centre) ** 2))) / _TRUNCATED_SD
    shared = np.prod(np.maximum(fwhm_of_map(statistic, graph, sd**2), 1.0)) ** (1 + (graph.mesh is not None))
    return float(f"{min(sd * (1 + np.sqrt(shared / statistic.size)), 1.0) ** 2:.4g}") or 1.0
