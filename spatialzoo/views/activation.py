"""How a single-subject fMRI result is shown."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.graph.storage import unpack_grid
from spatialzoo.models.activation.design import response_weights
from spatialzoo.views import Section, literal
from spatialzoo.views.slices import Layer, cluster_table, draw_layers

TITLE = "Activation in one subject"
CITATION = (
    "Zhang, L., Guindani, M., Versace, F. and Vannucci, M. (2014). A spatio-temporal nonparametric Bayesian "
    "variable selection model of fMRI data for clustering correlated time courses. NeuroImage."
)
_MOST_MAPS = 4


def by_condition(
    result: Any, summary: xr.Dataset, called: xr.DataArray
) -> Iterator[tuple[str, xr.Dataset, xr.DataArray]]:
    for name in json.loads(result.attrs["settings"])["conditions"]:
        chosen = {"condition": name} if "condition" in called.dims else {}
        yield name, summary.sel(chosen), called.sel(chosen)


def draw(figure: Figure, result: Any, summary: xr.Dataset, called: xr.DataArray) -> None:
    """Contrasts first, then the conditions with most calls."""
    layers = [
        Layer(
            literal(name)[:30],
            fields["contrast_mean"].values,
            outline=np.maximum(fields["p_positive"], fields["p_negative"]).values > 0.95,
        )
        for name, fields in (
            (name, summary.sel(contrast=name)) for name in json.loads(result.attrs["settings"])["contrasts"]
        )
    ]
    maps = sorted(by_condition(result, summary, called), key=lambda item: -int(item[2].sum()))
    layers += [
        Layer(f"Effect of {literal(name)[:20]}", fields["beta_mean"].values, outline=calls.values)
        for name, fields, calls in maps
    ]
    if len(maps) == 1:
        layers.append(Layer("P(active)", summary["p_active"].values, "probability"))
    interest = np.atleast_2d(called.values * np.abs(summary["beta_mean"].values)).sum(axis=0)
    draw_layers(
        figure, unpack_grid(result["context"].dataset), layers[:_MOST_MAPS], interest, summary["voxel"].values
    )


def finding(result: Any, summary: xr.Dataset, called: xr.DataArray) -> str:
    counts = {name: int(calls.sum()) for name, _, calls in by_condition(result, summary, called)}
    total, voxels = int(np.atleast_2d(called.values).any(axis=0).sum()), f"{summary.sizes['voxel']:,} voxels"
    if not total:
        return f"None of the {voxels} can be called active ({called.attrs['rule']})."
    if len(counts) == 1:
        return f"{total:,} of {voxels} respond to {next(iter(counts))!r} ({called.attrs['rule']})."
    most = ", ".join(
        f"{counts[name]:,} to {name!r}" for name in sorted(counts, key=lambda name: -counts[name])[:3]
    )
    return (
        f"{total:,} of {voxels} respond to at least one of {len(counts)} conditions: {most} "
        f"({called.attrs['rule']})."
    )


def methods(result: Any, summary: xr.Dataset, called: xr.DataArray) -> str:
    return (
        f"Time series of {summary.sizes['voxel']:,} voxels were modelled as in Zhang et al. (2014), with "
        f"{voxel_methods(result)} Noise parameters were clustered by a Dirichlet process. Voxels were called on their "
        f"posterior probability of activation ({called.attrs['rule']})."
    )


def voxel_methods(result: Any) -> str:
    settings = json.loads(result.attrs["settings"])
    drift = f", after drift below {settings['high_pass']:g} Hz was removed" if settings["high_pass"] else ""
    (low, high), (d, e) = settings["delay_range"], settings["ising"]
    return (
        f"long-memory noise in the {settings['wavelet']} wavelet domain{drift}, a Poisson haemodynamic response "
        f"with a delay of {low:g} to {high:g} s in each voxel, and spike-and-slab effects under an Ising prior "
        f"(d = {d:g}, e = {e:g})."
    )


def clusters(result: Any, summary: xr.Dataset, called: xr.DataArray) -> pd.DataFrame:
    grid = unpack_grid(result["context"].dataset)
    assert grid is not None
    tables = {
        name: cluster_table(grid, calls, fields["beta_mean"], fields["p_active"])
        for name, fields, calls in by_condition(result, summary, called)
    }
    return pd.concat(tables, names=["condition", None]).reset_index(0).reset_index(drop=True)


def sections(result: Any, summary: xr.Dataset, called: xr.DataArray) -> list[Section]:
    grid, found = unpack_grid(result["context"].dataset), []
    if grid is not None and called.any():
        text = "Calls are outlined in the picture; for a contrast, the outline marks a 95% probability of its sign."
        found.append(
            Section("Largest clusters", text, table=clusters(result, summary, called).nlargest(12, "voxels"))
        )
    found.append(_time_course(result, summary))
    active = np.atleast_2d(called.values).any(axis=0)
    layers = [
        Layer("Delay where active (s)", np.where(active, summary["lambda_if_active"], np.nan), "plain"),
        Layer("Long memory, alpha", summary["alpha_mean"].values, "plain"),
        Layer("Noise scale, log10 psi", np.log10(summary["psi_mean"].values), "plain"),
    ]
    figure = Figure(layout="constrained")
    draw_layers(figure, grid, layers[0 if active.any() else 1 :], active, summary["voxel"].values)
    return [
        *found,
        Section(
            "Delays and noise",
            f"The noise falls into about {float(summary['n_clusters_mean']):.1f} clusters.",
            figure,
        ),
    ]


def _time_course(result: Any, summary: xr.Dataset) -> Section:
    context = result["context"]
    voxels, series, lagged = (
        context[name].values for name in ("example_voxel", "example_bold", "lagged_stimulus")
    )
    delays = summary["lambda_if_active"].fillna(summary["lambda_mean"]).values[voxels]
    fits = np.einsum(
        "ce,el,cls->es",
        np.atleast_2d(summary["beta_mean"].values)[:, voxels],
        response_weights(delays, lagged.shape[1]),
        lagged,
    )
    explained = 1 - np.var(series - fits, axis=1) / np.var(series, axis=1)
    best, settings = int(np.argmax(explained)), json.loads(result.attrs["settings"])
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    ax, times = figure.subplots(), settings["start_time"] + settings["tr"] * np.arange(series.shape[1])
    ax.plot(times, series[best], color="0.5", linewidth=0.9, label="data, less drift and confounds")
    ax.plot(times, fits[best], color="#d55e00", label="fitted response")
    ax.set(xlabel="Time in the first run (s)", ylabel="Signal")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    grid = unpack_grid(context.dataset)
    place = (
        summary["voxel"].values[voxels[best]]
        if grid is None
        else tuple(np.argwhere(grid.mask)[voxels[best]].tolist())
    )
    text = (
        f"Voxel {place}, one of the best fitted: a delay of {delays[best]:.1f} s explains "
        f"{max(explained[best], 0):.0%} of its variance."
    )
    return Section("A fitted time course", text, figure)
