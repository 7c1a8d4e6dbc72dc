"""``tables``."""

from typing import Any

import pandas as pd

from spatialzoo.results import as_zoo_result
from spatialzoo.summaries import discoveries, summarize
from spatialzoo.views import view_of


def tables(
    idata: Any, *, fdr: float | None = None, threshold: float | None = None, **named: Any
) -> dict[str, pd.DataFrame]:
    """The finding as tables, by name. There is always a ``summary``.

    Signals add ``clusters``, ``segments`` or ``sets``, and maps of areas add ``edges`` and ``covariates``, as their
    commands write them. The other arguments are those of ``plot``.
    """
    result = as_zoo_result(idata, **named)
    summary, called = summarize(result), discoveries(result, fdr, threshold=threshold)
    if hasattr(view := view_of(result), "tables"):
        return dict(view.tables(result, summary, called))
    fields = summary[[name for name in summary if summary[name].dims == called.dims]]
    return {"summary": fields.assign(called=called).to_dataframe().reset_index()}
