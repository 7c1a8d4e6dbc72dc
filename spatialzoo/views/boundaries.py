"""How an areal boundaries result is shown."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.figure import Figure

from spatialzoo.errors import count
from spatialzoo.graph import storage
from spatialzoo.views import Section
from spatialzoo.views.areas import draw_areas, height_over_width

TITLE = "Boundaries on a disease map"
CITATION = (
    "Li, P., Banerjee, S., Hanson, T. A. and McBean, A. M. (2015). Bayesian models for detecting difference "
    "boundaries in areal data. Statistica Sinica."
)
_RISK = {"poisson": "Relative risk", "binomial": "Probability", "gaussian": "Mean"}
_PRIOR = {
    "ardp": "an areally referenced Dirichlet process",
    "arsb": "an areally referenced stick-breaking",
    "dp": "a non-spatial Dirichlet process",
}


def draw(figure: Figure, result: Any, summary: xr.Dataset, called: xr.DataArray) -> None:
    graph, risk = storage.unpack(result["context"].dataset), summary["risk_mean"].values
    family = json.loads(result.attrs["settings"])["family"]
    figure.set_size_inches(10, np.clip(9 * height_over_width(graph), 2.5, 7) + 1)
    middle = 1.0 if family == "poisson" and risk.min() < 1 < risk.max() else float(np.median(risk))
    reach = (
        1.0
        if family == "gaussian"
        else float(np.exp(np.quantile(np.abs(np.log(risk / middle)), 0.98) + 1e-3))
    )
    norm = CenteredNorm(middle) if family == "gaussian" else LogNorm(middle / reach, middle * reach)
    ax = figure.subplots()
    artist = draw_areas(
        ax, graph, risk, result["context"]["edge_areas"].values[called.values], cmap="RdBu_r", norm=norm
    )
    marks = (
        "borders"
        if graph.shapes is not None
        else "links (no polygons were given, so the layout is schematic)"
    )
    ax.set_title(f"Boundaries are the black {marks}", fontsize=11)
    bar = figure.colorbar(
        artist, location="bottom", shrink=0.5, aspect=35, pad=0.02, label=f"{_RISK[family]} (posterior mean)"
    )
    if family != "gaussian":
        ticks = middle * reach ** np.linspace(-1, 1, 5)
        bar.set_ticks(list(ticks), labels=[f"{tick:.3g}" for tick in ticks])
        bar.minorticks_off()


def finding(result: Any, summary: xr.Dataset, called: xr.DataArray) -> str:
    borders = f"{called.size:,} borders between {summary.sizes['area']:,} areas"
    beyond = ", beyond what the covariates explain" if summary.sizes.get("coefficient", 1) > 1 else ""
    if not called.any():
        return f"None of the {borders} can be called a boundary{beyond} ({called.attrs['rule']})."
    verb = "is a boundary" if called.sum() == 1 else "are boundaries"
    return f"{int(called.sum()):,} of the {borders} {verb}{beyond} ({called.attrs['rule']})."


def methods(result: Any, summary: xr.Dataset, called: xr.DataArray) -> str:
    settings = json.loads(result.attrs["settings"])
    dependence = "" if settings["prior"] == "dp" else f", spatial dependence {settings['rho']:g}"
    return (
        f"Outcomes in {summary.sizes['area']:,} areas were modelled as {settings['family'].capitalize()}, with "
        f"{count(summary.sizes.get('coefficient', 1) - 1, 'covariate')} and area effects under "
        f"{_PRIOR[settings['prior']]} prior (Li, Banerjee, Hanson and McBean 2015; {settings['atoms']} atoms, "
        f"concentration {settings['concentration']:g}{dependence}). Borders were called boundaries on the "
        f"posterior probability that their two areas have different effects ({called.attrs['rule']})."
    )


def sections(result: Any, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    settings = json.loads(result.attrs["settings"])
    size = (
        f"a factor of {settings['min_ratio']:g}"
        if "min_ratio" in settings
        else f"{settings['min_difference']:.3g}"
    )
    text = (
        "p_boundary is the probability that the two areas have different effects, however slightly. p_exceeds "
        f"is the probability that their risks differ by more than {size}. The areas share about "
        f"{float(summary['n_clusters_mean']):.1f} distinct effects."
    )
    found = [
        Section(
            "Strongest boundaries",
            text,
            table=edge_table(summary, called).nlargest(12, ["p_boundary", "p_exceeds"]),
        )
    ]
    if summary.sizes.get("coefficient", 1) > 1:
        table = summary[["beta_mean", "beta_lower", "beta_upper"]].to_dataframe().reset_index()
        found.append(
            Section("Covariates", "Coefficients on the link's scale, with 95% intervals.", table=table)
        )
    return found


def edge_table(summary: xr.Dataset, called: xr.DataArray) -> pd.DataFrame:
    table = pd.DataFrame(
        {name: summary[name].values for name in ("area_a", "area_b", "p_boundary", "p_exceeds")}
    )
    risks = {
        f"risk_{end}": summary["risk_mean"].sel(area=summary[f"area_{end}"].values).values for end in "ab"
    }
    return table.assign(**risks, called=called.values)
