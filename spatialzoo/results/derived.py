"""Giving the draws of a model that no builder made what the zoo's own results have, for summaries and verdicts."""

import json
from typing import Any

import numpy as np
import xarray as xr

from spatialzoo.errors import InputError, examples
from spatialzoo.graph import as_graph
from spatialzoo.results.assemble import description
from spatialzoo.values import Values

#: Up to this many sites, labels without a graph are summarised by the probability that each pair shares one.
_MOST_PAIRED = 200


def with_summaries(result: xr.DataTree, indicator: str | None, labels: str | None, graph: Any) -> xr.DataTree:
    """A copy with label-free draws in ``posterior``, the ``monitored`` list, and each chain's means in ``running``."""
    draws = result["posterior"].to_dataset().transpose("chain", "draw", ...)
    roles = json.loads(result.attrs.get("roles", '{"indicators": [], "labels": {}}'))
    if indicator is not None:
        if not np.isin(_named(draws, indicator, "indicator"), (0, 1)).all():
            raise InputError(f"indicator must name a variable of zeros and ones, which {indicator!r} is not.")
        roles["indicators"] = [indicator] + [name for name in roles["indicators"] if name != indicator]
    if labels is not None:
        if (
            (found := _named(draws, labels, "labels")).dtype.kind not in "iu"
            or found.ndim < 3
            or found.min() < 0
        ):
            raise InputError(
                f"labels must name an array of whole numbers from zero, which {labels!r} is not."
            )
        roles["labels"] = {labels: {"atoms": [], "prior": [labels]}} | roles["labels"]
    if graph is not None and labels is None and len(roles["labels"]) != 1:
        raise InputError("graph goes with labels: name them.")
    added, means, hidden = xr.Dataset(), xr.Dataset(), set(roles["indicators"])
    for number, name in enumerate(roles["indicators"]):
        usual = number == 0 and (indicator is not None or len(roles["indicators"]) == 1)
        means["p_active" if usual else f"p_{name}"] = draws[name].mean("draw")
        added["n_active" if usual else f"n_{name}"] = draws[name].astype(int).sum(draws[name].dims[2:])
    for number, (name, role) in enumerate(roles["labels"].items()):
        usual = number == 0 and (labels is not None or len(roles["labels"]) == 1)
        edges = _edges(result, draws[name], graph if usual else None)
        means = means.assign(_pairs(draws[name], edges, "" if usual else f"_{name}"))
        ordered = np.sort(draws[name].values.reshape(*draws[name].shape[:2], -1))
        added["n_clusters" if usual else f"{name}_n_clusters"] = (
            ("chain", "draw"),
            1 + (np.diff(ordered) > 0).sum(-1),
        )
        for atom in role["atoms"]:
            added[f"{atom}_of_site"] = (
                draws[atom].isel({draws[atom].dims[2]: draws[name]}).reset_coords(drop=True)
            )
        hidden |= {name, *role["prior"], *role["atoms"], *role.get("ordered", ())}
    draws = added.assign(draws).assign_attrs(draws.attrs)
    monitored = [name for name in draws if name not in hidden]
    means = means.assign({f"{name}_mean": draws[name].mean("draw") for name in monitored})
    monitored += [name for name in roles["indicators"] if draws[name][0, 0].size <= 64]
    running = means.expand_dims("batch", 1).assign_coords(batch_draws=("batch", [draws.sizes["draw"]]))
    groups = {name: node.to_dataset() for name, node in result.children.items()}
    derived = xr.DataTree.from_dict(groups | {"posterior": draws, "running": running})
    moved = json.loads(result.attrs.get("moved", "[]"))
    moved += [*added] * bool(hidden.intersection(moved))
    derived.attrs = description(None, []) | {"sampler": "pm.sample"} | result.attrs
    derived.attrs |= {
        "roles": json.dumps(roles),
        "monitored": json.dumps(monitored),
        "moved": json.dumps(moved),
    }
    if (indicator is None) != (labels is None):
        derived.attrs["called_on"] = "p_active" if labels is None else "p_boundary"
    return derived


def _named(draws: xr.Dataset, name: Any, argument: str) -> np.ndarray:
    if not isinstance(name, str) or name not in draws:
        raise InputError(f"{argument} must be the name of one of {examples(draws, 10)}, not {name!r}.")
    return draws[name].values


def _edges(result: xr.DataTree, labels: xr.DataArray, graph: Any) -> np.ndarray | None:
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
        apart = np.array(
            [np.mean(chain[:, edges[:, 0]] != chain[:, edges[:, 1]], axis=0) for chain in values]
        )
        edge = f"edge{suffix}"
        ends: Values = {f"area_a{suffix}": sites[edges[:, 0]], f"area_b{suffix}": sites[edges[:, 1]]}
        coords = {edge: np.arange(len(edges))} | {name: (edge, ids) for name, ids in ends.items()}
        return {f"p_boundary{suffix}": xr.DataArray(apart, coords, ("chain", edge))}
    if labels.ndim > 3 or sites.size > _MOST_PAIRED:
        return {}
    together = np.stack(
        [np.mean(values == values[..., [site]], axis=1) for site in range(sites.size)], axis=1
    )
    dims = labels.dims[2], f"other_{labels.dims[2]}"
    return {f"p_together{suffix}": xr.DataArray(together, dict.fromkeys(dims, sites), ("chain", *dims))}
