"""Giving the draws of a model that no builder made what the zoo's own results have, for summaries and verdicts."""

import itertools
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from spatialzoo.core.incomplete_draws import MARK
from spatialzoo.errors import InputError, examples
from spatialzoo.graph import GraphLike, as_graph
from spatialzoo.models.core.problem import chain_means
from spatialzoo.models.custom.roles import Labels, Roles, stored_roles
from spatialzoo.results import slices
from spatialzoo.results.assemble import description

#: Up to this many sites, labels without a graph are summarised by the probability that each pair shares one.
_MOST_PAIRED = 200
#: Of more sites than this, only so many have their atoms' draws worked out and judged.
_MOST_WATCHED = 250


def with_summaries(
    result: xr.DataTree, indicator: str | None, labels: str | None, graph: GraphLike | None
) -> xr.DataTree:
    """A copy with label-free draws in ``posterior``, the ``monitored`` list, and each chain's means in ``running``.

    They come from the draws, or for a field that was too large to store, from what ``OwnModel`` tracked.
    """
    stored = result["posterior"].to_dataset().drop_vars(MARK, errors="ignore").transpose("chain", "draw", ...)
    roles = stored_roles(result.attrs.get("roles"))
    counts, tracked = roles.get("counts", {}), _tracked(result)
    draws = stored.drop_vars(counts.values(), errors="ignore")
    roles = _with_named(roles, draws, tracked, indicator, labels, graph)
    added, means = xr.Dataset(), xr.Dataset()
    for number, name in enumerate(roles["indicators"]):
        usual = number == 0 and (indicator is not None or len(roles["indicators"]) == 1)
        count = "n_active" if usual else f"n_{name}"
        means["p_active" if usual else f"p_{name}"] = (
            draws[name].mean("draw", skipna=False) if name in draws else tracked[f"{name}_mean"]
        )
        if name in draws:
            added[count] = ("chain", "draw"), draws[name].values.sum(tuple(range(2, draws[name].ndim)), int)
        elif name in counts:
            added[count] = stored[counts[name]]
        if f"{name}_effect" in tracked:
            means["effect_mean" if usual else f"{name}_effect_mean"] = tracked[f"{name}_effect"]
    for number, (name, role) in enumerate(roles["labels"].items()):
        usual = number == 0 and (labels is not None or len(roles["labels"]) == 1)
        count, suffix = ("n_clusters", "") if usual else (f"{name}_n_clusters", f"_{name}")
        if name not in draws:
            if name in counts:
                added[count] = stored[counts[name]]
            if f"{name}_apart" in tracked:
                sites, edges = (result["context"][f"{name}_{part}"].values for part in ("sites", "edges"))
                means[f"p_boundary{suffix}"] = _by_edge(tracked[f"{name}_apart"].values, edges, sites, suffix)
            continue
        means = means.assign(
            _pairs(draws[name], _edges(result, draws[name], graph if usual else None), suffix)
        )
        distinct = [1 + (np.diff(np.sort(rows)) > 0).sum(-1) for _, rows in _blocks(draws[name])]
        added[count] = ("chain", "draw"), np.concatenate(distinct).reshape(draws[name].shape[:2])
        for atom, axis in role["atoms"].items():
            if atom in draws:
                of_site, means[f"{atom}_of_site_mean"] = _of_site(draws[atom], axis, draws[name])
                added[of_site.name] = of_site
    hidden = roles["exchangeable"]
    by_class = {name: axis + 2 for name, axis in hidden.items() if name in draws and axis is not None}
    ordered = {f"{name}_sorted": _sorted(draws[name], axis) for name, axis in by_class.items()}
    draws = added.assign(ordered).assign(draws).assign_attrs(draws.attrs)
    monitored = [str(name) for name in draws if name not in hidden]
    aside = {f"{name[:-5]}_{part}" for name in [*tracked, *means] for part in ("watched", "mean_square")}
    aside |= {*roles["indicators"], *(ordered if roles["labels"] else ())}
    means = means.assign(
        {f"{name}_mean": draws[name].mean("draw", skipna=False) for name in monitored if name not in aside}
    )
    for name, mean in tracked.items():
        if name.endswith("_inside"):
            means["p_region" if "p_region" not in means else f"p_{name}"] = mean.rename(
                {mean.dims[1]: f"{name[:-7]}_voxel"}
            )
        elif name.endswith("_mean") and name[:-5] not in {*hidden, *roles["indicators"]}:
            means[name] = mean
    running = means.expand_dims("batch", 1).assign_coords(batch_draws=("batch", [draws.sizes["draw"]]))
    groups = {name: node.to_dataset() for name, node in result.children.items()}
    derived = xr.DataTree.from_dict(groups | {"posterior": draws, "running": running})
    derived.attrs = description(None, {}) | {"sampler": "pm.sample"} | result.attrs | {"derived": 1}
    derived.attrs |= {"roles": json.dumps(roles), "monitored": json.dumps(monitored)}
    if (indicator is None) != (labels is None):
        derived.attrs["called_on"] = "p_active" if labels is None else "p_boundary"
    return derived


def _blocks(variable: xr.DataArray) -> Iterator[tuple[tuple[int, slice], np.ndarray]]:
    """A few draws of a chain at a time, flattened, so that a large field is never copied whole."""
    step = max(200_000 // variable[0, 0].size, 1)
    for chain, first in itertools.product(range(len(variable)), range(0, variable.shape[1], step)):
        rows = variable.values[place := (chain, slice(first, first + step))]
        yield place, rows.reshape(len(rows), -1)


def _sorted(variable: xr.DataArray, axis: int) -> xr.Variable:
    dims = [f"{dim}_rank" if number == axis else dim for number, dim in enumerate(variable.dims)]
    return xr.Variable(dims, np.sort(variable.values, axis))


def _of_site(atoms: xr.DataArray, axis: int, labels: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """The draws of each site's atom, or of some sites' if there are many; and each chain's mean at every site."""
    name, by_class = f"{atoms.name}_of_site", atoms.dims[2 + axis]
    atoms = atoms.rename({dim: f"other_{dim}" for dim in set(atoms.dims[2:]) & set(labels.dims) - {by_class}})

    def picked(own: xr.DataArray, index: xr.DataArray) -> xr.DataArray:
        return own.drop_vars(by_class, errors="ignore").isel({by_class: index}).reset_coords(drop=True)

    if (size := labels[0, 0].size) <= _MOST_WATCHED:
        return (drawn := picked(atoms, labels).rename(name)), drawn.mean("draw")
    totals = [0] * len(labels)
    for place, _ in _blocks(labels):
        totals[place[0]] += picked(atoms[place], labels[place]).sum("draw")
    mean = xr.concat(totals, labels["chain"]) / labels.sizes["draw"]
    some = labels.values.reshape(*labels.shape[:2], -1)[
        ..., np.linspace(0, size - 1, _MOST_WATCHED, dtype=int)
    ]
    return picked(atoms, xr.DataArray(some, dims=("chain", "draw", "watched"))).rename(
        f"{name}_watched"
    ), mean


def _tracked(result: xr.DataTree) -> xr.Dataset:
    """Each chain's running means, if they are of the draws that the result holds."""
    if "running" in result.children and slices.has_all_draws(result):
        return chain_means(result).sel(chain=result["posterior"]["chain"].values)
    if "summarised" in result["posterior"].attrs:
        raise slices.SlicedError(
            "This result was sliced or thinned since sampling, and its large fields were not stored (see keep_fields), "
            "so their summaries cannot be made anew. Use the whole result, or sample with a longer tune."
        )
    return xr.Dataset()


def _with_named(
    roles: Roles,
    draws: xr.Dataset,
    tracked: xr.Dataset,
    indicator: str | None,
    labels: str | None,
    graph: object,
) -> Roles:
    """The roles, led by the variables that the user named."""
    large = json.loads(draws.attrs.get("summarised", "[]"))
    if indicator is not None:
        if indicator in large and f"{indicator}_mean" in tracked:
            seen = draws.get(f"{indicator}_watched", 0)
        else:
            seen = _named(draws, indicator, "indicator")
        if not np.isin(seen, (0, 1)).all():
            raise InputError(f"indicator must name a variable of zeros and ones, which {indicator!r} is not.")
        roles["indicators"] = [indicator] + [name for name in roles["indicators"] if name != indicator]
    if graph is not None and labels is None and len(roles["labels"]) != 1:
        raise InputError("graph goes with labels: name them.")
    if (first := labels or next(iter(roles["labels"]), None)) in large:
        if graph is not None or first not in roles["labels"]:
            raise InputError(
                f"{first!r} was too large to store. For new summaries, sample with keep_fields=True."
            )
    elif labels is not None and (
        (found := _named(draws, labels, "labels")).dtype.kind not in "iu" or found.ndim < 3 or found.min() < 0
    ):
        raise InputError(f"labels must name an array of whole numbers from zero, which {labels!r} is not.")
    if labels is not None:
        if labels not in roles["labels"]:  # the user vouches that these numbers mean nothing
            roles["exchangeable"][labels] = None
        roles["labels"] = {labels: Labels(atoms={}, prior=[])} | roles["labels"]
    return roles


def _named(draws: xr.Dataset, name: Any, argument: str) -> np.ndarray:
    if not isinstance(name, str) or name not in draws:
        raise InputError(f"{argument} must be the name of one of {examples(draws, 10)}, not {name!r}.")
    return draws[name].values


def _edges(result: xr.DataTree, labels: xr.DataArray, graph: GraphLike | None) -> np.ndarray | None:
    if graph is None:
        stored = result.children.get("context", {}).get(f"{labels.name}_edges")
        return None if stored is None else stored.values
    graph = as_graph(graph)
    if labels.shape[2:] != (graph.n_sites,):
        raise InputError(
            f"The graph has {graph.n_sites:,} sites, but {labels.name!r} has shape {labels.shape[2:]}."
        )
    return graph.edges


def _pairs(labels: xr.DataArray, edges: np.ndarray | None, suffix: str) -> dict[str, xr.DataArray]:
    """Each chain's probability that an edge is a boundary, or that two sites share a label."""
    values, sites = labels.values, labels[labels.dims[2]].values
    if edges is not None:
        apart = np.zeros((len(values), len(edges)))
        for (chain, _), rows in _blocks(labels):
            apart[chain] += np.sum(rows[:, edges[:, 0]] != rows[:, edges[:, 1]], axis=0)
        apart /= values.shape[1]
        return {f"p_boundary{suffix}": _by_edge(apart, edges, sites, suffix)}
    if labels.ndim > 3 or sites.size > _MOST_PAIRED:
        return {}
    together = np.stack(
        [np.mean(values == values[..., [site]], axis=1) for site in range(sites.size)], axis=1
    )
    dims = labels.dims[2], f"other_{labels.dims[2]}"
    return {f"p_together{suffix}": xr.DataArray(together, dict.fromkeys(dims, sites), ("chain", *dims))}


def _by_edge(apart: np.ndarray, edges: np.ndarray, sites: np.ndarray, suffix: str) -> xr.DataArray:
    edge = f"edge{suffix}"
    ends = {f"area_{end}{suffix}": (edge, sites[own]) for end, own in zip("ab", edges.T, strict=True)}
    return xr.DataArray(apart, {edge: np.arange(len(edges)), **ends}, ("chain", edge))
