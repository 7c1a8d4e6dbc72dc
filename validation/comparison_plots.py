"""ArviZ pictures of a comparison."""

from collections.abc import Sequence
from typing import Any

import arviz as az
import numpy as np
import xarray as xr
from matplotlib.lines import Line2D

from spatialzoo.convergence import columns
from spatialzoo.errors import InputError, examples
from spatialzoo.models import checks
from spatialzoo.results import monitored_draws

_PANELS = 6


def draw(comparison: Any, kind: str, var_names: Sequence[str] | None) -> Any:
    """Show ``var_names``, or else the scalars and then the elements with the largest gaps."""
    checks.one_of(kind, "kind", ("overlay", "rank"))
    ranked = list(comparison.differences["quantity"].unique())
    if var_names is None:
        chosen = list(dict.fromkeys([ranked[0], *sorted(ranked, key=lambda name: "[" in name)]))[:_PANELS]
    elif not (chosen := [name for name in ranked if name in var_names or name.split("[")[0] in var_names]):
        raise InputError(f"None of {examples(var_names)} was compared; choose from {examples(ranked)}.")
    runs = {label: _elements(result, chosen) for label, result in comparison.results.items()}
    shortest = min(run.sizes["draw"] for run in runs.values())  # ArviZ needs one length
    runs = {
        label: run.isel(draw=np.arange(shortest) * run.sizes["draw"] // shortest)
        for label, run in runs.items()
    }
    size = {"figsize": (10, 2.6 * np.ceil(len(chosen) / 3) + 0.6), "layout": "constrained"}
    layout = {"backend": "matplotlib", "col_wrap": 3, "figure_kwargs": size}
    colours = [f"C{number}" for number in range(len(runs))]
    if kind == "overlay":
        hidden = dict.fromkeys(("credible_interval", "point_estimate", "point_estimate_text"), False)
        trees = {label: xr.DataTree.from_dict({"posterior": run}) for label, run in runs.items()}
        collection = az.plot_dist(trees, kind="ecdf", visuals=hidden | {"remove_axis": False}, **layout)
    else:
        # Ranks are taken over every sampler's chains together, so a biased sampler's curves stray as a group.
        pooled = xr.concat(list(runs.values()), "chain")
        pooled = pooled.map(_untied)
        by_chain = [
            c for c, run in zip(colours, runs.values(), strict=True) for _ in range(run.sizes["chain"])
        ]
        tree = xr.DataTree.from_dict({"posterior": pooled.assign_coords(chain=np.arange(len(by_chain)))})
        collection = az.plot_rank(tree, color=by_chain, **layout)
    figure = collection.viz["figure"].item()
    handles = [Line2D([], [], color=colour) for colour in colours]
    figure.legend(handles, list(runs), loc="outside lower center", ncols=len(runs), frameon=False)
    return figure


def _untied(draws: xr.DataArray) -> xr.DataArray:
    """Ranks with ties broken at random. ArviZ's own way draws waves, or fails, on a variable with few values."""
    order = np.lexsort((np.random.default_rng(0).random(draws.size), draws.values.ravel()))
    return draws.copy(data=np.argsort(order).reshape(draws.shape).astype(float))


def _elements(result: xr.DataTree, chosen: list[str]) -> xr.Dataset:
    draws, found = monitored_draws(result), dict[str, np.ndarray]()
    for variable in {name.split("[")[0] for name in chosen}:
        values, names = columns(draws[variable])
        found |= dict(zip(names, values, strict=True))
    return xr.Dataset({name: (("chain", "draw"), found[name].astype(float)) for name in chosen})
