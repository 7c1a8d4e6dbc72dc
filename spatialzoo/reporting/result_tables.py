"""``tables``."""

from typing import Any

import pandas as pd
import xarray as xr

from spatialzoo.reporting.shown import shown_of
from spatialzoo.stats.audit import Audit
from spatialzoo.views import audit as audited


def tables(
    idata: xr.DataTree,
    *,
    fdr: float | None = None,
    threshold: float | None = None,
    min_cluster: int | None = None,
    **named: Any,
) -> dict[str, pd.DataFrame]:
    """Give the finding as tables, by name.

    Parameters
    ----------
    idata, fdr, threshold, min_cluster
        As in ``discoveries``.
    **named
        For a model of your own: the ``indicator``, ``labels`` and ``graph`` of ``summarize``.

    Returns
    -------
    dict
        A ``DataFrame`` for each name. There is always a ``summary``, with a row for each site, or for each site of each
        condition, subject or term. Where they apply, signals add ``clusters``, ``segments`` or ``sets``; maps of areas
        ``edges`` and ``covariates``; one subject's activation ``clusters`` and ``contrast_clusters``; a population
        ``terms`` and ``clusters``; and a region ``subjects``, ``snps`` and ``credible_sets``. Any ``clusters`` have
        their ``peaks``. If there is nothing to call, the ``summary`` has each quantity's mean, SD and 95% interval. An
        audit adds ``audit``, ``audit_priors`` and ``audit_calls``.
    """
    view, shown = shown_of(idata, fdr, threshold, min_cluster, named)
    audit = Audit.of(shown[0])
    return view.tables(*shown) | ({} if audit is None else audited.tables(audit))
