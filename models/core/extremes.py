"""The caution for a few values that lie far beyond all the others.

A model that learns one spread from all its sites or subjects lets such values set it. The model then fits, and its
calls hold their error rate, but ordinary effects are lost.
"""

import numpy as np

from spatialzoo.errors import examples
from spatialzoo.graph import Graph
from spatialzoo.models.core.smoothness import robust_sd

#: More values than this, or than a fifth of all, are a feature of the data.
_HANDFUL = 8
#: An extreme value lies this many SDs from the median, and this many times as far as all but a handful do.
_LEAST_SDS, _LEAST_RATIO = 8.0, 2.0
#: It also lies this many times as far as its neighbours do on average, which the peak of a cluster does not.
_OVER_NEIGHBOURS = 3.0


def extreme_concerns(
    what: str,
    values: np.ndarray,
    errors: np.ndarray | float,
    ids: np.ndarray,
    graph: Graph | None,
    advice: str,
) -> list[str]:
    """A value's SD is its standard error, or the values' robust SD if that is larger. Any that are NaN are left out."""
    seen = values[~np.isnan(values)]
    distance = np.nan_to_num(np.abs(values - np.median(seen)))
    order = np.argsort(-distance)
    others = distance[order[min(_HANDFUL, seen.size // 5)]]
    limit = np.maximum(_LEAST_SDS * np.maximum(robust_sd(seen), errors), _LEAST_RATIO * others)
    if graph is not None:
        around = graph.neighbour_sum(distance) / np.where(graph.degree > 0, graph.degree, 1)
        limit = np.maximum(limit, _OVER_NEIGHBOURS * around)
    if not (extreme := order[(distance > limit)[order]]).size:
        return []
    return [
        f"Far more extreme than the rest: {what} {examples(ids[extreme], _HANDFUL)}. The model learns one spread from "
        f"all, so this can hide other findings. {advice}"
    ]
