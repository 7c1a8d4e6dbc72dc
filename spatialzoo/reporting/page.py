"""``report``."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.diagnostics import diagnose
from spatialzoo.reporting.html import write_page
from spatialzoo.results import as_zoo_result, is_approximate, listed, monitored_draws
from spatialzoo.summaries import discoveries, summarize
from spatialzoo.text import FilePath
from spatialzoo.views import view_of


def report(
    idata: Any,
    path: FilePath = "report.html",
    *,
    fdr: float | None = None,
    threshold: float | None = None,
    min_cluster: int | None = None,
    comparison: Any = None,
    **named: Any,
) -> Path:
    """Write one HTML file, which needs no network, with the finding and whether to trust it.

    ``fdr``, ``threshold`` and ``min_cluster`` are those of ``discoveries``. ``comparison`` adds the outcome of
    ``validation.compare``.
    For a model of your own, ``named`` takes the ``indicator``, ``labels`` and ``graph`` of ``summarize``.
    """
    result = as_zoo_result(idata, **named)
    view = view_of(result)
    shown = result, summarize(result), discoveries(result, fdr, threshold=threshold, min_cluster=min_cluster)
    picture = Figure(layout="constrained")
    view.draw(picture, *shown)
    diagnosis, approximate = diagnose(result), is_approximate(result)
    run = {
        name: result.attrs[name]
        for name in ("sampler", "random_seed", "tune", "sweeps")
        if name in result.attrs
    }
    if approximate:
        run, scalars, traces = run | {"draws": result["variational"].sizes["sample"]}, None, None
    else:
        run |= {"chains": result["posterior"].sizes["chain"], "draws": result["posterior"].sizes["draw"]}
        table, traces = diagnosis.table, _traces(monitored_draws(result))
        scalars = table.loc[
            table.index == table["variable"], ["variable", "mean", "sd", "mcse", "ess", "r_hat"]
        ]
    return write_page(
        "report.html",
        path,
        title=view.TITLE,
        view=view,
        finding=view.finding(*shown),
        called=shown[2].attrs,
        picture=picture,
        sections=view.sections(*shown),
        diagnosis=diagnosis,
        scalars=scalars,
        traces=traces,
        approximate=approximate,
        comparison=comparison,
        notes=listed(result, "notes"),
        settings=json.loads(result.attrs["settings"]),
        run=run,
        methods=view.methods(*shown),
        versions=json.loads(result.attrs["versions"]),
        command=result.attrs.get("command"),
        model=result.attrs["model"],
        is_built="roles" not in result.attrs,
        assigned="steps" in result.attrs,
    )


def _traces(draws: xr.Dataset) -> Figure:
    names = [name for name in draws.data_vars if draws[name].ndim == 2][:6]
    across = 2 if len(names) in (2, 4) else min(len(names), 3)
    down = int(np.ceil(len(names) / across))
    figure = Figure(figsize=(10, 1.7 * down + 0.4), layout="constrained")
    for number, name in enumerate(names):
        ax = figure.add_subplot(down, across, number + 1)
        ax.set_prop_cycle(color=["#0072b2", "#e69f00", "#009e73", "#cc79a7"])
        ax.plot(draws[name].values.T, linewidth=0.5, alpha=0.7)
        ax.set_title(name, fontsize=10)
    figure.supxlabel("Draw (one colour for each chain)", fontsize=10)
    return figure
