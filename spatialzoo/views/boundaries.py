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
from spatialzoo.views.area_tables import tables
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
_LEARNED = {
    "boundary_share": "Share of borders that are boundaries",
    "coupling": "Cost of a boundary, in log probability",
    "residual_sd": "SD of the residual, on the link's scale",
    "smooth_share": "Smooth share of the residual's variance",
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
    ax.set_title(f"{'Boundaries' if 'p_boundary' in summary else 'Calls'} are the black {marks}", fontsize=11)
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
    if settings["prior"] == "potts":
        coupling = "estimated" if settings["coupling"] is None else f"fixed at {settings['coupling']:g}"
        prior = f"{settings['levels']} levels under a Potts prior, with its coupling {coupling}"
        prior += f", and {residual_methods(result)}" if settings["residual_scale"] else ""
        differ = f"levels that differ by more than {least_gap(result)}"
    else:
        dependence = "" if settings["prior"] == "dp" else f", spatial dependence {settings['rho']:g}"
        prior = (
            f"area effects under {_PRIOR[settings['prior']]} prior (Li, Banerjee, Hanson and McBean 2015; "
            f"{settings['atoms']} atoms, concentration {settings['concentration']:g}{dependence})"
        )
        differ = "different effects"
    return (
        f"{outcome_methods(result, summary)} and {prior}. Borders were called boundaries on the posterior "
        f"probability that their two areas have {differ} ({called.attrs['rule']})."
    )


def outcome_methods(result: Any, summary: xr.Dataset) -> str:
    family = json.loads(result.attrs["settings"])["family"].capitalize()
    covariates = count(summary.sizes.get("coefficient", 1) - 1, "covariate")
    return f"Outcomes in {summary.sizes['area']:,} areas were modelled as {family}, with {covariates}"


def residual_methods(result: Any) -> str:
    scale = json.loads(result.attrs["settings"])["residual_scale"]
    return f"a BYM2 residual (Riebler et al. 2016) whose SD had an exponential prior with mean {scale:g}"


def least_gap(result: Any) -> str:
    settings = json.loads(result.attrs["settings"])
    return (
        f"a factor of {settings['min_ratio']:g}"
        if "min_ratio" in settings
        else f"{settings['min_difference']:.3g}"
    )


def sections(result: Any, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    settings, made = json.loads(result.attrs["settings"]), tables(result, summary, called)
    text = f"p_exceeds is the probability that the two areas' risks differ by more than {least_gap(result)}."
    if settings.get("prior") == "potts":
        text += " p_boundary is the probability that a step between levels alone is as large."
    elif "p_boundary" in summary:
        text += (
            " p_boundary is the probability that they have different effects, however slightly. The areas share about "
            f"{float(summary['n_clusters_mean']):.1f} distinct effects."
        )
    edges = made["edges"].nlargest(12, [name for name in ("p_boundary", "p_exceeds") if name in summary])
    found = [Section("Strongest differences", text, table=_by_name(edges))]
    usual = {"poisson": "1", "binomial": "the whole map's", "gaussian": "the areas' mean"}[settings["family"]]
    text = "With 95% intervals." + f" p_elevated is the probability of a risk above {usual}." * (
        "p_elevated" in summary
    )
    found.append(Section("Highest risks", text, table=made["summary"].nlargest(10, "risk_lower")))
    if "covariates" in made:
        text = "Coefficients for one unit of each, on the link's scale, with 95% intervals."
        found.append(Section("Covariates", text, table=made["covariates"]))
    if (learned := _learned(result)) is not None:
        found.append(Section("What was estimated", "With 95% intervals.", table=learned))
    return found


def _by_name(edges: pd.DataFrame) -> pd.DataFrame:
    """A report is too narrow for both IDs and names."""
    if "name_a" not in edges:
        return edges
    return edges.assign(area_a=edges["name_a"], area_b=edges["name_b"]).drop(columns=["name_a", "name_b"])


def _learned(result: Any) -> pd.DataFrame | None:
    rows = [
        (meaning, *np.quantile(result["posterior"][name], [0.5, 0.025, 0.975]))
        for name, meaning in _LEARNED.items()
        if name in result["posterior"]
    ]
    return pd.DataFrame(rows, columns=["quantity", "median", "lower", "upper"]) if rows else None
