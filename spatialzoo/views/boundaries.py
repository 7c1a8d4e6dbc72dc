"""How an areal boundaries result is shown."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, ListedColormap, LogNorm, Normalize
from matplotlib.lines import Line2D
from scipy.special import expit, logit

from spatialzoo.core.style import GREEN
from spatialzoo.errors import count
from spatialzoo.graph import storage
from spatialzoo.views import Section, View, literal, settings_of
from spatialzoo.views.area_tables import covariates_in, differing, tables
from spatialzoo.views.areas import draw_areas, map_axes
from spatialzoo.views.canvas import Canvas

#: Ticks above 1, for scales of ever greater reach.
_RATIOS = ((1.1, 1.25), (1.25, 1.5), (1.5, 2), (1.5, 2, 3), (2, 4), (2, 4, 8), (4, 16))
#: Without its darkest ends, on which black borders could not be seen.
_COLOURS = ListedColormap(colormaps["RdBu_r"](np.linspace(0.1, 0.9, 255)))
_MEANINGS = {"black": "A boundary", GREEN: "Risks differ, perhaps by a slope"}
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
    "residual_persistence": "Correlation of the residual between successive periods",
}


def draw(canvas: Canvas, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> None:
    values, label = relative(result, summary)
    draw_maps(canvas, result, [Panel("", values, called.values, differing(summary, called))], label)


class Panel(NamedTuple):
    """One map: its colours, its boundaries, and the borders across which risks differ."""

    title: str
    values: np.ndarray
    called: np.ndarray
    differs: np.ndarray


def draw_maps(canvas: Canvas, result: xr.DataTree, maps: list[Panel], label: str) -> None:
    """On one scale. A user's axes get the last."""
    graph, values = storage.unpack(result["context"].dataset), np.array([own.values for own in maps])
    across = 1 if isinstance(canvas, Axes) else 2 if len(maps) == 4 else min(len(maps), 3)
    axes, ends = map_axes(canvas, graph, len(maps), across), result["context"]["edge_areas"].values
    if settings_of(result)["family"] == "gaussian":
        norm: Normalize = CenteredNorm(0.0)
        ticks: list[float] = []
    else:
        reach = max(float(np.exp(np.quantile(np.abs(np.log(values)), 0.98))), 1.25)
        steps = next((steps for steps in _RATIOS if steps[-1] >= reach), _RATIOS[-1])
        norm, ticks = LogNorm(1 / steps[-1], steps[-1]), [*(1 / step for step in steps[::-1]), 1, *steps]
    shown = set[str]()
    for ax, own in zip(axes, maps[-len(axes) :], strict=True):
        marked = {GREEN: ends[own.differs & ~own.called], "black": ends[own.called]}
        shown |= {colour for colour, edges in marked.items() if len(edges)}
        artist = draw_areas(ax, graph, own.values, marked, 1 / across, cmap=_COLOURS, norm=norm)
        if own.title:
            ax.set_title(literal(own.title), fontsize=10)
    if GREEN in shown:
        keys = [
            Line2D([], [], color=own, label=meaning) for own, meaning in _MEANINGS.items() if own in shown
        ]
        if len(axes) > 1:
            ax.figure.legend(handles=keys, loc="outside upper center", ncols=2, frameon=False)
        else:
            ax.legend(handles=keys, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    extend = "both" if ticks and not ticks[0] <= values.min() <= values.max() <= ticks[-1] else "neither"
    bar = ax.figure.colorbar(
        artist, ax=axes, location="bottom", shrink=0.5, aspect=35, pad=0.02, extend=extend
    )
    bar.set_label(label)
    if ticks:
        bar.set_ticks(ticks, labels=[f"{tick:.3g}" if tick > 1 else f"{tick:.2g}" for tick in ticks])
        bar.minorticks_off()


def relative(result: xr.DataTree, summary: xr.Dataset) -> tuple[np.ndarray, str]:
    """Each area's risk over the usual one, or its mean less the usual one; and what that is called."""
    family, risk = settings_of(result)["family"], summary["risk_mean"].values
    if family == "poisson":
        return risk, "Relative risk"
    if family == "gaussian":
        return risk - risk.mean(), f"Difference from the areas' mean of {risk.mean():.3g}"
    usual = expit(np.ravel(result["context"].attrs.get("reference", logit(risk.mean()))))
    rates = ", ".join(f"{own:.3g}" for own in dict.fromkeys(usual))
    return (risk.T / usual).T, f"Probability over the whole map's, which is {rates}"


def caption(result: xr.DataTree) -> str:
    if "vertices" in result["context"]:
        return "Colours are posterior means, and the called borders are black."
    return "Colours are posterior means, and the called links are black. With no polygons, the layout is schematic."


def finding(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    borders = f"{called.size:,} borders between {summary.sizes['area']:,} areas"
    beyond = ", beyond what the covariates explain" if covariates_in(summary) else ""
    if called.any():
        verb = "is a boundary" if called.sum() == 1 else "are boundaries"
        steps = f"{int(called.sum()):,} of the {borders} {verb}{beyond} ({called.attrs['rule']})."
    else:
        steps = f"None of the {borders} can be called a boundary{beyond} ({called.attrs['rule']})."
    differs = differing(summary, called)
    if not differs.any():
        return f"{steps} No neighbours can be said to differ by more than {least_gap(result)}."
    text = f"{steps} By the same rule, neighbours differ by more than {least_gap(result)}"
    text += f" across {count(int(differs.sum()), 'border')}"
    if others := int((differs & ~called.values).sum()):
        cause = "a slope, or come from the covariates" if beyond else "a slope and not a step"
        return f"{text}; at {others:,} of them that may be {cause}."
    return f"{text}."


def methods(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    settings = settings_of(result)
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


def outcome_methods(result: xr.DataTree, summary: xr.Dataset) -> str:
    family = settings_of(result)["family"].capitalize()
    covariates = count(covariates_in(summary), "covariate")
    hidden = result["context"].sizes.get("hidden_row", 0)
    censored = f", {hidden:,} suppressed counts being taken as interval-censored," if hidden else ""
    return (
        f"Outcomes in {summary.sizes['area']:,} areas{censored} were modelled as {family}, with {covariates}"
    )


def residual_methods(result: xr.DataTree) -> str:
    scale = settings_of(result)["residual_scale"]
    return f"a BYM2 residual (Riebler et al. 2016) whose SD had an exponential prior with mean {scale:g}"


def least_gap(result: xr.DataTree) -> str:
    settings = settings_of(result)
    if "min_ratio" in settings:
        return f"a factor of {settings['min_ratio']:g}"
    return f"{settings['min_difference']:.3g}"


def sections(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    settings, made = settings_of(result), tables(result, summary, called)
    text = f"p_exceeds is the probability that the two areas' risks differ by more than {least_gap(result)}."
    text += " That may be by a step or by a slope."
    gap = "difference" if settings["family"] == "gaussian" else "ratio"
    found = [
        Section("Surest differences", text, table=by_name(made["edges"].nlargest(12, ["p_exceeds", gap])))
    ]
    if "p_boundary" in summary:
        text = "p_boundary is the probability that a step between levels alone is as large."
        if settings["prior"] != "potts":
            text = (
                "p_boundary is the probability that the two areas have different effects, however slightly. The areas "
                f"share about {float(summary['n_clusters_mean']):.1f} distinct effects."
            )
        edges = made["edges"].nlargest(12, ["p_boundary", "p_exceeds"])
        found.append(Section("Likeliest boundaries", text, table=by_name(edges)))
    usual = {"poisson": "1", "binomial": "the whole map's", "gaussian": "the areas' mean"}[settings["family"]]
    text = "Ranked by the lower end of the 95% interval."
    if "p_elevated" in summary:
        text += f" p_elevated is the probability of a risk above {settings.get('exceeds', usual)}."
    found.append(Section("Highest risks", text, table=made["summary"].nlargest(10, "risk_lower")))
    if "covariates" in made:
        text = "Coefficients for one unit of each, on the link's scale, with 95% intervals."
        found.append(Section("Covariates", text, table=made["covariates"]))
    if names := [name for name in _LEARNED if name in result["posterior"]]:
        found_at = (result["posterior"][n].quantile([0.5, 0.025, 0.975], ("chain", "draw")) for n in names)
        rows = [
            (": ".join([_LEARNED[own.name], *(str(part[dim].item()) for dim in own.dims[1:])]), *part.values)
            for own in found_at
            for part in (own.T if own.ndim > 1 else [own])
        ]
        learned = pd.DataFrame(rows, columns=["quantity", "median", "lower", "upper"])
        found.append(Section("What was estimated", "With 95% intervals.", table=learned))
    return found


def by_name(edges: pd.DataFrame) -> pd.DataFrame:
    """A report is too narrow for both IDs and names."""
    if "name_a" not in edges:
        return edges
    return edges.assign(area_a=edges["name_a"], area_b=edges["name_b"]).drop(columns=["name_a", "name_b"])


_TITLE = "Boundaries on a disease map"
CITATION = (
    "Li, P., Banerjee, S., Hanson, T. A. and McBean, A. M. (2015). Bayesian models for detecting difference "
    "boundaries in areal data. Statistica Sinica."
)
VIEW = View(_TITLE, CITATION, draw, finding, methods, sections, tables, caption)
