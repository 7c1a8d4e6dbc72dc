"""ArviZ pictures of a comparison, and of one run's chains."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from spatialzoo.core.style import BLUE, GREY, PALETTE, VERMILION
from spatialzoo.errors import InputError, examples
from spatialzoo.numerics.mixing import effective_size
from spatialzoo.results import monitored_draws
from spatialzoo.stats.convergence import as_variable, columns
from spatialzoo.views import literal
from spatialzoo.views.canvas import WIDTH

if TYPE_CHECKING:
    from arviz_plots import PlotCollection

KINDS = ("overlay", "rank", "forest", "efficiency")
_PANELS, _ROWS = 6, 12


def draw(
    results: dict[str, xr.DataTree], ranked: list[str], kind: str, var_names: Sequence[str] | None
) -> Figure:
    """Show ``var_names``, or else the scalars and then the elements with the largest gaps, as ``ranked``."""
    import arviz as az
    from matplotlib.lines import Line2D

    if var_names is None:
        chosen = list(dict.fromkeys([ranked[0], *sorted(ranked, key=lambda name: "[" in name)]))[:_PANELS]
    else:
        chosen = _named(ranked, var_names)
    runs = {label: _elements(result, chosen) for label, result in results.items()}
    shortest = min(run.sizes["draw"] for run in runs.values())  # ArviZ needs one length
    if kind == "rank":
        shortest = min(shortest, *map(_independent_draws, runs.values()))
    runs = {label: _thinned(run, shortest) for label, run in runs.items()}
    size = {"figsize": (10, 2.6 * np.ceil(len(chosen) / 3) + 0.6), "layout": "constrained"}
    layout = {"backend": "matplotlib", "col_wrap": 3, "figure_kwargs": size}
    colours = [f"C{number}" for number in range(len(runs))]
    if kind == "overlay":
        hidden = dict.fromkeys(("credible_interval", "point_estimate", "point_estimate_text"), False)
        trees = {label: xr.DataTree.from_dict({"posterior": run}) for label, run in runs.items()}
        collection = az.plot_dist(trees, kind="ecdf", visuals=hidden | {"remove_axis": False}, **layout)
    else:
        # Ranks are taken over every sampler's chains together, so a biased sampler's curves stray as a group.
        pooled = xr.concat(list(runs.values()), "chain").map(untied)
        by_chain = np.repeat(colours, [run.sizes["chain"] for run in runs.values()]).tolist()
        tree = xr.DataTree.from_dict({"posterior": pooled.assign_coords(chain=np.arange(len(by_chain)))})
        collection = az.plot_rank(tree, color=by_chain, **layout)
    figure = collection.viz["figure"].item()
    handles = [Line2D([], [], color=colour) for colour in colours]
    figure.legend(
        handles, list(map(literal, runs)), loc="outside lower center", ncols=len(runs), frameon=False
    )
    return figure


def _named(ranked: Sequence[str], var_names: Sequence[str]) -> list[str]:
    wanted = [var_names] if isinstance(var_names, str) else var_names
    if not (chosen := [name for name in ranked if name in wanted or name.split("[")[0] in wanted]):
        raise InputError(f"None of {examples(wanted)} was compared; choose from {examples(ranked)}.")
    return chosen


def forest(gaps: Sequence[pd.DataFrame], var_names: Sequence[str] | None) -> Figure:
    """The gaps in the means, with a line for each of several comparisons, and a panel for each pair of samplers."""
    table = pd.concat(gaps, keys=range(len(gaps)), names=["run"]).reset_index("run")
    ranked = list(
        table["z"].abs().groupby(table["quantity"].to_numpy()).mean().sort_values(ascending=False).index
    )
    chosen = ranked[:_ROWS] if var_names is None else _named(ranked, var_names)
    pairs = table[table["quantity"].isin(chosen)].groupby(["first", "second"], sort=False)
    figure = Figure(figsize=(WIDTH, 1.1 + len(chosen) * (0.16 + 0.05 * len(gaps))), layout="constrained")
    axes = figure.subplots(1, max(pairs.ngroups, 1), sharey=True, squeeze=False)[0]
    for ax, ((first, second), own) in zip(axes, pairs, strict=False):
        rows = own["quantity"].map(chosen.index) + 0.6 * ((own["run"] + 0.5) / len(gaps) - 0.5)
        colours = np.where(own["gap"].abs() > own["chance"], VERMILION, BLUE)
        ax.axvline(0, color=GREY, linewidth=0.8)
        ax.hlines(rows, own["gap"] - own["chance"], own["gap"] + own["chance"], colours, linewidth=1.2)
        ax.scatter(own["gap"], rows, 12, colours)
        ax.set_xlabel(literal(f"{first} less {second}, in posterior SDs"))
    axes[0].set_yticks(range(len(chosen)), list(map(literal, chosen)))
    axes[0].invert_yaxis()
    return figure


def efficiency(runs: pd.DataFrame) -> Figure:
    """A row for each model and sampler, and a point for each run."""
    groups, samplers = runs.groupby(["model", "sampler"], sort=False), list(runs["sampler"].unique())
    ax = (figure := Figure(figsize=(WIDTH, 0.9 + 0.35 * groups.ngroups), layout="constrained")).subplots()
    for row, ((_, sampler), own) in enumerate(groups):
        colour = PALETTE[samplers.index(sampler) % len(PALETTE)]
        ax.plot(own["min_ess_per_second"].sort_values(), np.full(len(own), row), "o-", color=colour)
    names = [
        f"{model}: {sampler}" if runs["model"].nunique() > 1 else sampler for (model, sampler), _ in groups
    ]
    ax.set_yticks(range(groups.ngroups), list(map(literal, names)))
    ax.set(ylim=(groups.ngroups - 0.5, -0.5), xlabel="The slowest quantity's ESS for each CPU second")
    if len(speeds := runs["min_ess_per_second"][runs["min_ess_per_second"] > 0]):
        ax.set(
            xscale="log",
            xlim=10
            ** np.array([np.floor(np.log10(speeds.min() / 1.1)), np.ceil(np.log10(speeds.max() * 1.1))]),
        )
        ax.xaxis.set_major_formatter("{x:,g}")
        ax.xaxis.set_minor_formatter("")
    ax.grid(axis="x", color="0.9")
    return figure


def plot_rank(idata: xr.DataTree, var_names: Sequence[str], **options: Any) -> "PlotCollection":
    """Draw ``az.plot_rank`` with ties broken at random, so that counts can be read too.

    The draws are thinned to about their effective number, since the plot's test takes them for independent.

    Parameters
    ----------
    idata
        A result with a ``posterior`` group.
    var_names
        The name of the posterior's variable to show, or a list of names.
    **options
        Arguments that go to ``az.plot_rank``.

    Returns
    -------
    PlotCollection
        ArviZ's collection of plots, by default with a panel for each element of each variable.
    """
    import arviz as az

    posterior = idata["posterior"].to_dataset()
    names = [var_names] if isinstance(var_names, str) else list(var_names)
    if unknown := [name for name in names if name not in posterior]:
        raise InputError(f"The posterior has no {examples(unknown)}; it has {examples(posterior.data_vars)}.")
    ranks = _thinned(posterior[names], _independent_draws(posterior[names])).map(untied)
    ranks = ranks.assign_coords({dim: ranks[dim] for dim in ranks.dims})  # ArviZ needs labels on every axis
    return az.plot_rank(xr.DataTree.from_dict({"posterior": ranks}), **options)


def _thinned(run: xr.Dataset, kept: int) -> xr.Dataset:
    return run.isel(draw=np.arange(kept) * run.sizes["draw"] // kept)


def _independent_draws(run: xr.Dataset) -> int:
    """In each chain, by the slowest element's bulk and tails. Untied ranks would overstate this."""
    sizes = [run.sizes["chain"] * run.sizes["draw"]]
    for variable in run.values():
        values = columns(variable)[0].astype(float)
        low, high = np.quantile(values, [0.05, 0.95], axis=(1, 2), keepdims=True)
        sizes += list(effective_size(values, "bulk"))
        sizes += [*effective_size(values <= low), *effective_size(values >= high)]
    return max(int(np.nanmin(sizes) / run.sizes["chain"]), min(run.sizes["draw"], 20))


def untied(draws: xr.DataArray) -> xr.DataArray:
    """Each element's ranks over all chains. ArviZ's own way with ties draws waves, or fails, on few values."""
    values = draws.transpose("chain", "draw", ...)
    flat = values.values.reshape(values.shape[0] * values.shape[1], -1)
    order = np.lexsort((np.random.default_rng(0).random(flat.shape), flat), axis=0)
    return values.copy(data=np.argsort(order, axis=0).reshape(values.shape).astype(float))


def _elements(result: xr.DataTree, chosen: list[str]) -> xr.Dataset:
    draws, found = monitored_draws(result), dict[str, np.ndarray]()
    for variable in {name.split("[")[0] for name in chosen}:
        values, names = columns(draws[variable])
        found |= dict(zip(names, values, strict=True))
    return xr.Dataset(
        {literal(as_variable(name)): (("chain", "draw"), found[name].astype(float)) for name in chosen}
    )
