"""What ``plot``, ``tables`` and ``report`` show of a result."""

from typing import Any

import xarray as xr

from spatialzoo.results import as_zoo_result
from spatialzoo.stats.summaries import discoveries, has_calls, summarize
from spatialzoo.views import View, parameters, view_of

#: A result, its summary, and its calls. Those are empty, and have no attributes, if there is nothing to call.
type Shown = tuple[xr.DataTree, xr.Dataset, xr.DataArray]


def shown_of(
    idata: xr.DataTree,
    fdr: float | None,
    threshold: float | None,
    min_cluster: int | None,
    named: dict[str, Any],
) -> tuple[View, Shown]:
    """A rule for the calls is refused if there is nothing to call."""
    result = as_zoo_result(idata, **named, any_draws=True)
    summary = summarize(result)
    if (fdr, threshold, min_cluster) == (None, None, None) and not has_calls(result, summary):
        return parameters.VIEW, (result, summary, xr.DataArray([]))
    return view_of(result), (
        result,
        summary,
        discoveries(result, fdr, threshold=threshold, min_cluster=min_cluster),
    )
