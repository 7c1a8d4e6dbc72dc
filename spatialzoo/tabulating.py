"""``tables``."""

from typing import Any

import pandas as pd

from spatialzoo.results import as_zoo_result
from spatialzoo.summaries import discoveries, summarize
from spatialzoo.views import view_of


def tables(
    idata: Any,
    *,
    fdr: float | None = None,
    threshold: float | None = None,
    min_cluster: int | None = None,
    **named: Any,
) -> dict[str, pd.DataFrame]:
    """The finding as tables, by name. There is always a ``summary``.

    Signals add ``clusters``, ``segments`` or ``sets``, maps of areas ``edges`` and ``covariates``, activation
    ``clusters`` and a region ``credible_sets``, as their commands write them. The other arguments are those of
    ``plot``.
    """
    result = as_zoo_result(idata, **named)
    summary, called = (
        summarize(result),
        discoveries(result, fdr, threshold=threshold, min_cluster=min_cluster),
    )
    if hasattr(view := view_of(result), "tables"):
        return dict(view.tables(result, summary, called))
    fields = summary[[name for name in summary if summary[name].dims == called.dims]]
    return {"summary": fields.assign(called=called).to_dataframe().reset_index()}
