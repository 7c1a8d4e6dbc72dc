"""Results from which a user has cut chains, draws or sites, so that the running means are of other draws."""

import json
import zlib
from typing import Any

import numpy as np
import xarray as xr

from spatialzoo.core.ids import as_text
from spatialzoo.errors import InputError, examples

_SAMPLE = ("chain", "draw", "batch")


class SlicedError(InputError):
    """The running summaries are of other draws than the result holds, and cannot be made anew."""


def extent_of(groups: dict[str, xr.Dataset]) -> str:
    """For the attributes: each dimension's size, and digests of its labels in their order and sorted."""
    indexes = {dim: index for name in ("posterior", "running") for dim, index in groups[name].indexes.items()}
    return json.dumps({dim: _marks(index) for dim, index in indexes.items()})


def _marks(index: Any) -> list[int]:
    if index.dtype.kind in "iu":
        orders = [labels.astype("<i8").tobytes() for labels in (index.values, np.sort(index.values))]
    else:
        text = list(as_text(index))
        orders = ["\n".join(labels).encode(errors="replace") for labels in (text, sorted(text))]
    return [len(index), *map(zlib.crc32, orders)]


def cut_dimensions(result: xr.DataTree) -> list[str]:
    """Those other than chains and draws that were cut or reordered. New labels in the same order are neither."""
    found = []
    for dim, (size, ordered, unordered) in json.loads(result.attrs.get("extent", "{}")).items():
        for group in (result[name].dataset for name in ("posterior", "running") if dim not in _SAMPLE):
            now = _marks(group.indexes[dim]) if dim in group.indexes else None
            is_scalar = dim in group.coords and dim not in group.dims
            if is_scalar or (now and (now[0] != size or (now[2] == unordered and now[1] != ordered))):
                found.append(dim)
    return list(dict.fromkeys(found))


def require_all_sites(result: xr.DataTree) -> None:
    if cut := cut_dimensions(result):
        raise InputError(
            f"The result was sliced or reordered along {examples(cut)}, so it no longer fits its map and its running "
            "summaries. Summarise the whole result, and select from the summary."
        )


def with_sample_axes(result: xr.DataTree) -> xr.DataTree:
    """Selecting one chain or draw drops its dimension."""
    if "sample" in result["posterior"].dims and "chain" not in result["posterior"].dims:
        raise InputError("The chains and draws of this result were stacked into 'sample'; unstack them.")
    if {"chain", "draw"} <= set(result["posterior"].dims):
        return result
    if not {"chain", "draw"} <= set(result["posterior"].coords):
        raise InputError(
            "This result has lost its chain or draw dimension; select with a list, as in chain=[0]."
        )
    groups = {name: node.to_dataset() for name, node in result.children.items()}
    for name, group in groups.items():
        lost = [dim for dim in ("chain", "draw") if dim in group.coords and dim not in group.dims]
        groups[name] = group.expand_dims(lost).transpose("chain", "draw", ..., missing_dims="ignore")
    return rebuilt(result, groups)


def rebuilt(result: xr.DataTree, groups: dict[str, xr.Dataset]) -> xr.DataTree:
    return xr.DataTree(result.to_dataset(), {name: xr.DataTree(group) for name, group in groups.items()})


def has_all_draws(result: xr.DataTree) -> bool:
    """Whether the stored draws are those of the running means, in each of the chains that are left."""
    posterior, running = result["posterior"], result["running"]
    return (
        posterior.sizes["draw"] == int(running["batch_draws"].sum())
        and posterior.indexes.get("draw", posterior.indexes["chain"]).is_unique
        and set(posterior["chain"].values) <= set(running["chain"].values)
    )


def has_all_chains(result: xr.DataTree) -> bool:
    """Results of the first release do not record how many there were."""
    chains, extent = result["posterior"]["chain"].values, json.loads(result.attrs.get("extent", "{}"))
    number = extent["chain"][0] if "chain" in extent else max(result["running"].sizes["chain"], chains.size)
    return (
        chains.size == number
        and np.array_equal(chains, result["running"]["chain"])
        and ("chain" in extent or np.array_equal(chains, np.arange(number)))
    )


def with_own_chains(result: xr.DataTree) -> xr.DataTree:
    """Every group cut to the chains of ``posterior``."""
    chains = result["posterior"]["chain"].values
    groups = {name: node.to_dataset() for name, node in result.children.items()}
    cut = {
        name: groups[name].sel(chain=chains)
        for name in ("running", "thinned", "indicators")
        if name in groups
    }
    return rebuilt(result, groups | cut)
