"""How a generalized CAR result is shown."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.graph.storage import unpack_grid
from spatialzoo.models import moran_check
from spatialzoo.views import Section
from spatialzoo.views.slices import Layer, cluster_table, draw_slices

TITLE = "Signals among correlated tests"
CITATION = (
    "Brown, D. A., Datta, G. S. and Lazar, N. A. (2017). A Bayesian generalized CAR model for correlated "
    "signal detection. Statistica Sinica."
)


def draw(figure: Figure, result: Any, summary: xr.Dataset, called: xr.DataArray) -> None:
    grid, statistic = unpack_grid(result["context"].dataset), result["observed_data"]["statistic"].values
    label = f"P(|effect| > {_min_effect(result):g})"
    if grid is not None and grid.mask.ndim > 1:
        layers = [
            Layer("Statistic", statistic),
            Layer("Effect (calls outlined)", summary["effect_mean"].values, outline=called.values),
            Layer(label, summary["p_exceeds"].values, "probability"),
        ]
        draw_slices(figure, grid, layers, called.values * np.abs(summary["effect_mean"].values))
        return
    figure.set_size_inches(10, 4)
    along, against = figure.subplots(1, 2, width_ratios=(3, 2))
    for chosen, colour, name in (
        (~called.values, "0.65", "not called"),
        (called.values, "#d55e00", "called"),
    ):
        style = {"s": np.clip(4000 / statistic.size, 5, 30), "color": colour, "label": name, "linewidths": 0}
        along.scatter(np.flatnonzero(chosen) + 1, statistic[chosen], **style)
        against.scatter(statistic[chosen], summary["p_exceeds"].values[chosen], **style)
    along.set(xlabel="Site, in the order given", ylabel="Statistic")
    against.set(xlabel="Statistic", ylabel=label, ylim=(-0.03, 1.03))
    figure.legend(
        *along.get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False, markerscale=2
    )


def finding(result: Any, summary: xr.Dataset, called: xr.DataArray) -> str:
    unit, size = "voxels" if "mask" in result["context"] else "sites", f"{_min_effect(result):g}"
    if not called.any():
        return (
            f"None of the {called.size:,} {unit} shows an effect larger than {size} ({called.attrs['rule']})."
        )
    up = int((called & (summary["effect_mean"] > 0)).sum())
    return (
        f"{int(called.sum()):,} of {called.size:,} {unit} ({float(called.mean()):.1%}) show an effect larger than "
        f"{size}: {up:,} positive and {int(called.sum()) - up:,} negative ({called.attrs['rule']})."
    )


def methods(result: Any, summary: xr.Dataset, called: xr.DataArray) -> str:
    settings = json.loads(result.attrs["settings"])
    noise = "estimated" if settings["noise_variance"] is None else f"fixed at {settings['noise_variance']:g}"
    return (
        f"The {called.size:,} test statistics were modelled as a mixture of nulls and signals whose means follow a "
        f"generalized conditional autoregression (Brown, Datta and Lazar 2017), with d = {settings['d']:g}, a "
        f"Beta({settings['null_alpha']:g}, 1) prior on the share of nulls, and the null variance {noise}. Sites were "
        f"called on the posterior probability of an effect larger than {settings['min_effect']:g} in absolute "
        f"value ({called.attrs['rule']})."
    )


def sections(result: Any, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    grid, found = unpack_grid(result["context"].dataset), []
    if grid is not None and called.any():
        table = cluster_table(grid, called, summary["effect_mean"], summary["p_exceeds"])
        found.append(
            Section(
                "Largest clusters", f"The calls form {len(table):,} connected clusters.", table=table.head(10)
            )
        )
    elif grid is None:
        table = site_table(result, summary, called)
        order = np.lexsort((-table["effect_mean"].abs(), -table["p_exceeds"].round(3)))
        found.append(
            Section(
                "Strongest sites",
                "Ranked by probability, then by size of effect.",
                table=table.iloc[order[:15]],
            )
        )
    if result["context"].sizes["link"] or result["context"].sizes["membership"]:
        found.append(_moran_section(result))
    return found


def site_table(result: Any, summary: xr.Dataset, called: xr.DataArray) -> pd.DataFrame:
    fields = summary[["p_exceeds", "p_active", "effect_mean", "effect_sd"]].to_dataframe().reset_index()
    fields.insert(1, "statistic", result["observed_data"]["statistic"].values)
    return fields.assign(called=called.values)


def _moran_section(result: Any) -> Section:
    check = moran_check(result)
    figure = Figure(figsize=(7, 2.4), layout="constrained")
    ax = figure.subplots()
    ax.hist(check["replicated"].values, bins=25, color="#0072b2", label="data drawn from the fit")
    ax.axvline(float(check["observed"]), color="#d55e00", label="your data")
    ax.set(xlabel="Moran's I", ylabel="Replicates")
    ax.legend(frameon=False)
    p_value = float(check["p_value"])
    reading = "The model reproduces the data's spatial correlation."
    if p_value < 0.025:
        reading = (
            "The data are smoother than the model can make them, as happens when the noise is itself smooth. "
            "Expect more false calls than the stated rate, mostly at the rims of true clusters."
        )
    elif p_value > 0.975:
        reading = "The data are rougher than the model makes them: check that the graph suits them."
    text = f"Moran's I is {float(check['observed']):.3f}, against {float(check['replicated'].mean()):.3f} in replicates"
    return Section("Posterior predictive check", f"{text} (p = {p_value:.2f}). {reading}", figure)


def _min_effect(result: Any) -> float:
    return float(json.loads(result.attrs["settings"])["min_effect"])
