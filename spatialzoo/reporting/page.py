"""``report``."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.core.style import PALETTE
from spatialzoo.core.text import FilePath
from spatialzoo.io.underlays import UnderlaySource, with_underlay
from spatialzoo.reporting.figures import checked_formats, save_figures
from spatialzoo.reporting.html import write_page
from spatialzoo.reporting.methods import computing, recipe
from spatialzoo.reporting.shown import shown_of
from spatialzoo.reporting.verdict import diagnosis_of, verdict_of
from spatialzoo.results import as_result, is_approximate, listed, monitored_draws
from spatialzoo.results.outcomes import Checked
from spatialzoo.stats.audit import Audit
from spatialzoo.stats.convergence import by_element, element_names
from spatialzoo.stats.diagnostics import MOST_R_HAT
from spatialzoo.views import audit as audited
from spatialzoo.views import literal, settings_of
from spatialzoo.views.canvas import WIDTH

if TYPE_CHECKING:
    from spatialzoo.validation import Comparison


def report(
    idata: xr.DataTree | Checked,
    path: FilePath = "report.html",
    *,
    fdr: float | None = None,
    threshold: float | None = None,
    min_cluster: int | None = None,
    comparison: "Comparison | None" = None,
    underlay: UnderlaySource = None,
    figures: Sequence[str] = (),
    **named: Any,
) -> Path:
    """Write one HTML file, which needs no network, with the finding and whether to trust it.

    Parameters
    ----------
    idata
        A result of ``sample`` or ``load``. Or a ``Study``, ``Comparison``, ``Invariance`` or ``Calibration``, for which
        only ``path`` and ``figures`` apply.
    path
        The file to write. One that exists is replaced.
    fdr, threshold, min_cluster
        The rule for the calls, as in ``discoveries``.
    comparison
        The outcome of ``validation.compare``, to be shown among the checks.
    underlay, named
        As in ``plot``.
    figures
        Any of ``"pdf"``, ``"svg"`` and ``"png"``: formats in which each figure is also saved, in the folder ``figures``
        beside the report.

    Returns
    -------
    pathlib.Path
        The report's path.
    """
    formats = checked_formats(figures)
    if isinstance(idata, Checked):
        page = write_page("check.html", path, **(said := idata.page())._asdict())
        save_figures({own.title: own.figure for own in said.sections}, page.parent / "figures", formats)
        return page
    view, (result, summary, called) = shown_of(
        as_result(idata, to_judge=True), fdr, threshold, min_cluster, named
    )
    result = with_underlay(result, underlay)
    shown, diagnosis, approximate = (
        (result, summary, called),
        diagnosis_of(result, called),
        is_approximate(result),
    )
    view.draw(picture := Figure(layout="constrained"), *shown)
    run = {n: result.attrs[n] for n in ("sampler", "random_seed", "tune", "sweeps") if n in result.attrs}
    scalars, traces, advisory = None, None, []
    if approximate:
        run["draws"] = result["variational"].sizes["sample"]
    else:
        run |= {"chains": result["posterior"].sizes["chain"], "draws": result["posterior"].sizes["draw"]}
        names = view.renamed(result)
        table, traces = diagnosis.table, _traces(monitored_draws(result).rename(names))
        rows = table[table.index == table["variable"]]
        rows = rows if len(rows) else table.nsmallest(6, "ess")
        unquoted = (rows["advisory"] & (rows["r_hat"] > MOST_R_HAT)) | rows.index.isin(
            view.unquoted(result, summary)
        )
        rows = rows.assign(**rows[["mean", "sd", "mcse"]].mask(unquoted, axis=0))
        scalars = (
            rows[["mean", "sd", "mcse", "ess", "r_hat"]].rename(names).rename_axis("variable").reset_index()
        )
        advisory = [names.get(name, name) for name in listed(result, "advisory") if name in rows.index]
    sections, methods = view.sections(*shown), f"{view.methods(*shown)} {computing(result, run, diagnosis)}"
    if (audit := Audit.of(result)) is not None:
        sections, methods = [*sections, *audited.sections(audit)], f"{methods} {audit.methods}"
    pictures = {"finding": picture, "traces": traces} | {own.title: own.figure for own in sections}
    page = write_page(
        "report.html",
        path,
        title=view.title,
        citation=view.citation,
        finding=view.finding(*shown),
        called=called.attrs,
        picture=picture,
        caption=view.caption(result),
        verdict=verdict_of(diagnosis, "command" in result.attrs, comparison, audit),
        sections=sections,
        diagnosis=diagnosis,
        scalars=scalars,
        advisory=advisory,
        traces=traces,
        approximate=approximate,
        comparison=comparison,
        notes=listed(result, "notes"),
        settings=settings_of(result) | run,
        methods=methods,
        recipe=recipe(result, run, {"fdr": fdr, "threshold": threshold, "min_cluster": min_cluster}),
    )
    save_figures(pictures, page.parent / "figures", formats)
    return page


def _traces(draws: xr.Dataset) -> Figure:
    """Of the first scalars, or else of each array's first element."""
    series = {str(name): own.values for name, own in draws.items() if own.ndim == 2}
    series = series or {
        element_names(own, own.dims[2:], slice(1))[0]: by_element(own)[0] for own in draws.values()
    }
    names = list(series)[:6]
    across = 2 if len(names) in (2, 4) else min(len(names), 3)
    down = int(np.ceil(len(names) / across))
    figure = Figure(figsize=(WIDTH, 1.7 * down + 0.4), layout="constrained")
    for number, name in enumerate(names):
        ax = figure.add_subplot(down, across, number + 1)
        ax.set_prop_cycle(color=PALETTE)
        ax.plot(series[name].T, linewidth=0.5, alpha=0.7)
        ax.set_title(literal(name), fontsize=10)
        ax.locator_params(nbins=3)
    figure.supxlabel("Draw (one colour for each chain)", fontsize=10)
    return figure
