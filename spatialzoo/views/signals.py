"""How a generalized CAR result is shown."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialzoo.core.style import BLUE, VERMILION
from spatialzoo.errors import InputError, count
from spatialzoo.graph.layouts import Line
from spatialzoo.graph.storage import unpack
from spatialzoo.models import moran_check
from spatialzoo.models.signals.predictive import smoothness_of
from spatialzoo.models.signals.summary import is_dense
from spatialzoo.views import Section, View, clusters, literal, places, settings_of, shifted_null
from spatialzoo.views.canvas import WIDTH, Canvas, legend_above, panels
from spatialzoo.views.layers import Layer
from spatialzoo.views.site_tables import gathered


def draw(canvas: Canvas, result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> None:
    graph, statistic = unpack(result["context"].dataset), result["observed_data"]["statistic"].values
    on = called.attrs["called_on"]
    label = f"Probability of an effect over {_min_effect(result, 'SD')}"
    label += ", in a run" if on == "p_run" else ""
    if graph.mesh is not None or (graph.grid is not None and graph.grid.mask.ndim > 1):
        layers = [
            Layer("Estimated effect", effect := summary["effect_mean"].values, outline=called.values),
            Layer(label, summary[on].values, "probability"),
            Layer("Observed statistic", statistic),
        ]
        is_plane = graph.grid is not None and np.squeeze(graph.grid.mask).ndim < 3
        places.draw_maps(canvas, result, layers[: 2 + is_plane], called.values * np.abs(effect), ())
        return
    along, *against = panels(canvas, 2, 4, 2, width_ratios=(3, 1 + (graph.line is None)))
    along.set(xlabel="Site, in the order given", ylabel="Statistic")
    place = np.arange(statistic.size) + 1 if graph.line is None else _lay_out(along, graph.line)
    size, calls = np.clip(4000 / statistic.size, 5, 30), called.values
    for chosen, colour, name in ((~calls, "0.65", "not called"), (calls, VERMILION, "called")):
        style: dict[str, Any] = {"s": size, "color": colour, "label": name, "linewidths": 0}
        along.scatter(place[chosen], statistic[chosen], **style)
        for ax in against:
            ax.scatter(statistic[chosen], summary[on].values[chosen], **style)
            ax.set(xlabel="Statistic", ylabel=label, ylim=(-0.03, 1.03))
    legend_above(along, markerscale=1.5)


def _lay_out(ax: Axes, line: Line) -> np.ndarray:
    """Each site's place on an axis that has the groups end to end, every other one shaded."""
    group, names = pd.factorize(line.group)
    ax.set_xlabel("Position within each group" if len(names) > 1 else "Position")
    if len(names) == 1:
        return line.position
    place = np.argsort(np.lexsort((line.position, group)))
    ends = np.append(0, np.cumsum(np.bincount(group))) - 0.5
    for start, end in zip(ends[1:-1:2], ends[2::2], strict=True):
        ax.axvspan(start, end, color="0.94", linewidth=0, zorder=0)
    wide = np.diff(ends) > 0.02 * place.size
    labels = [literal(name)[:8] for name in names[wide]]
    rotation = 90 if any(len(label) > 2 for label in labels) else 0
    ax.set_xticks((ends[:-1] + ends[1:])[wide] / 2, labels, fontsize=8, rotation=rotation)
    return place


def caption(result: xr.DataTree) -> str:
    return places.caption(result) if places.is_mapped(result) else ""


def finding(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    unit, size = places.sites_word(result, "sites"), _claim(result, called)
    rule, up = called.attrs["rule"], int((called & (summary["effect_mean"] > 0)).sum())
    text = f"None of the {called.size:,} {unit} shows an effect larger than {size} ({rule})."
    if called.any():
        text = (
            f"{int(called.sum()):,} of {called.size:,} {unit} ({float(called.mean()):.1%}) show an effect larger than "
            f"{size}: {up:,} positive and {int(called.sum()) - up:,} negative ({rule})."
        )
    return text + shifted_null.finding(result, called)


def methods(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> str:
    settings = settings_of(result)
    size = _claim(result, called)
    return (
        f"The {called.size:,} test statistics were modelled as a mixture of nulls and signals whose means follow a "
        f"generalized conditional autoregression (Brown, Datta and Lazar 2017), with d = {settings['d']:g} and a "
        f"Beta({settings['null_alpha']:g}, 1) prior on the share of nulls. {_null(result)} Sites were called on the "
        f"posterior probability of an effect larger in size than {size} ({called.attrs['rule']})."
    )


def _null(result: xr.DataTree) -> str:
    """What was estimated of the noise, and what was assumed."""
    settings, posterior, parts = settings_of(result), result["posterior"], []
    for word, name, setting in (("mean", "null_mean", "null_mean"), ("variance", "sigma2", "noise_variance")):
        if name in posterior:
            low, middle, high = np.quantile(posterior[name], [0.025, 0.5, 0.975])
            parts.append(f"{word} was estimated at {middle:.3g} (95% interval {low:.3g} to {high:.3g})")
        else:
            value = settings.get(setting, 0.0)
            parts.append(f"{word} was fixed" + ("" if value is None else f" at {value:g}"))
    is_empirical = "null_variance" in result["context"].attrs
    source = ", from the centre of the statistics' histogram" if is_empirical else ""
    text = f"The null's {parts[0]}, and its {parts[1]}{source}."
    if not (noise := smoothness_of(result)):
        return f"{text} The noise was taken for independent."
    unit = "mm" if {"affine", "mesh_faces"} & set(result["context"]) else "links"
    source = "given as" if noise["source"] == "given" else f"estimated from the {noise['source']} at"
    widths, spacing = " by ".join(f"{w:.1f}" for w in noise["fwhm"]), " by ".join(map(str, noise["spacing"]))
    linked = "their neighbours" if max(noise["spacing"]) == 1 else f"those {spacing} steps away"
    return f"{text} The noise's FWHM was {source} {widths} {unit}, so sites were linked to {linked}."


def sections(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    shift = " Effects are measured from the null's mean, so a shift of the whole map is not reported."
    found = [Section("The noise", _null(result) + (shift if "null_mean" in result["posterior"] else ""))]
    found += shifted_null.sections(result, summary, called)
    made = tables(result, summary, called)
    if "clusters" in made:
        found += clusters.sections(made, "A peak is a cluster's largest statistic.")
    if number := len(made.get("segments", ())):
        longest = made["segments"].nlargest(12, "sites").sort_index()
        text = f"The calls form {count(number, 'segment')}."
        found.append(Section("Longest segments", text, table=longest))
    if "sets" in made:
        text = "Ranked by excess_genes, the expected effects beyond those of as many average genes, over root size."
        found.append(Section("Leading sets", text, table=made["sets"].head(12)))
    if "clusters" not in made:
        sites = made["summary"]
        order = np.lexsort((-sites["effect_mean"].abs(), -sites[called.attrs["called_on"]].round(3)))
        text = "Ranked by probability, then by size of effect."
        found.append(
            Section(
                "Strongest sites",
                text,
                table=sites.iloc[order[:15]].drop(columns=unquoted(result, summary), errors="ignore"),
            )
        )
    return found + _moran_sections(result)


def tables(result: xr.DataTree, summary: xr.Dataset, called: xr.DataArray) -> dict[str, pd.DataFrame]:
    sites = summary[["p_exceeds", "p_active", "effect_mean", "effect_sd"]].to_dataframe().reset_index()
    sites.insert(1, "statistic", result["observed_data"]["statistic"].values)
    sites["called"] = called.values
    if "p_run" in summary:
        sites["p_run"] = summary["p_run"].values
    if not places.is_mapped(result):
        return {"summary": sites} | gathered(unpack(result["context"].dataset), sites)
    summary = clusters.with_sure_sites(result, summary, called).assign(statistic=("site", sites["statistic"]))
    if "sure" in summary:
        sites["sure"] = summary["sure"].values
    return {"summary": sites} | clusters.cluster_tables(result, summary, called, "effect_mean")


def unquoted(result: xr.DataTree, summary: xr.Dataset) -> list[str]:
    return ["p_active", "p"] if is_dense(summary) else []


def _moran_sections(result: xr.DataTree) -> list[Section]:
    try:
        check = moran_check(result)
    except InputError:  # there are no links
        return []
    figure = Figure(figsize=(WIDTH, 2.4), layout="constrained")
    ax = figure.subplots()
    ax.hist(check["replicated"].values, bins=25, color=BLUE, label="data drawn from the fit")
    ax.axvline(float(check["observed"]), color=VERMILION, label="your data")
    ax.set(xlabel="Moran's I", ylabel="Replicates")
    ax.legend(frameon=False)
    text = (
        f"Moran's I measures how alike linked sites are. It is {float(check['observed']):.3f} in your data, against "
        f"{float(check['replicated'].mean()):.3f} in data drawn from the fit. "
        "A gap matters only if it fails the check of residual correlation."
    )
    if smoothness_of(result):
        text += " Some is expected, since the drawn noise is independent."
    return [Section("Posterior predictive check", text, figure, is_check=True)]


def _claim(result: xr.DataTree, called: xr.DataArray) -> str:
    shared = ", which a neighbour shares" if called.attrs["called_on"] == "p_run" else ""
    return _min_effect(result, "times the noise's SD") + shared


def _min_effect(result: xr.DataTree, noise_unit: str) -> str:
    settings = settings_of(result)
    unit = f" {noise_unit}" if settings.get("effect_unit") == "noise" else ""
    return f"{settings['min_effect']:g}{unit}"


_TITLE = "Signals among correlated tests"
_CITATION = (
    "Brown, D. A., Datta, G. S. and Lazar, N. A. (2017). A Bayesian generalized CAR model for correlated "
    "signal detection. Statistica Sinica."
)
VIEW = View(_TITLE, _CITATION, draw, finding, methods, sections, tables, caption, unquoted=unquoted)
