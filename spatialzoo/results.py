"""Saving, opening and recognising results."""

import json
from typing import Any

import xarray as xr

from spatialzoo.atomic import replacing
from spatialzoo.errors import InputError
from spatialzoo.summarised import guarded
from spatialzoo.text import FilePath

FORMAT_VERSION = 1


def save(idata: xr.DataTree, path: FilePath) -> None:
    """Write a result as compressed netCDF. An interrupted write leaves any earlier file as it was."""
    result = as_result(idata)
    encoding = {
        node.path: {
            name: {"zlib": True, "complevel": 1, "shuffle": True}
            for name, variable in node.data_vars.items()
            if variable.size > 1000 and variable.dtype.kind in "biuf"
        }
        for node in result.children.values()
    }
    with replacing(path) as scratch:
        result.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def load(path: FilePath) -> xr.DataTree:
    """Read a saved result into memory. The file holds only arrays and text, so opening it runs no code."""
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            result = opened.load()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"Cannot read {path} as a netCDF result; is it missing or truncated?") from error
    if "spatialzoo_format" not in result.attrs:
        raise InputError(f"{path} is not a spatialzoo result.")
    return guarded(as_result(result))


def as_result(idata: Any) -> xr.DataTree:
    """Accept the output of ``sample``, or of ``pm.sample`` on any model."""
    if not isinstance(idata, xr.DataTree) or not {"posterior", "variational"} & set(idata.children):
        raise InputError(
            f"Expected the DataTree that sampling returns, not {type(idata).__name__}; for a file, use load."
        )
    if "spatialzoo_format" not in idata.attrs:
        from spatialzoo.sampling.adopt import adopt

        return adopt(idata) or idata
    if idata.attrs["spatialzoo_format"] > FORMAT_VERSION:
        raise InputError(
            f"This result has format {idata.attrs['spatialzoo_format']}; upgrade spatialzoo to read it."
        )
    return idata


def as_zoo_result(idata: Any) -> xr.DataTree:
    """As ``as_result``, but the draws must be of one of the zoo's models."""
    result = as_result(idata)
    if "running" not in result.children:
        raise InputError(
            "These draws are not known to come from a spatialzoo model. Use spatialzoo.sample, "
            "or make this call inside `with model:`."
        )
    return result


def is_approximate(result: xr.DataTree) -> bool:
    return "variational" in result.children


def listed(result: xr.DataTree, attribute: str) -> list[str]:
    """A list that is stored as JSON in the result's attributes."""
    return list(json.loads(result.attrs.get(attribute, "[]")))


def monitored_draws(result: xr.DataTree) -> xr.Dataset:
    """Stored draws of the label-free variables; of all variables if the model is not the zoo's."""
    if is_approximate(result):
        raise InputError(
            "A variational result is approximate and has no draws; set its summary beside an exact one."
        )
    posterior = result["posterior"].to_dataset()
    names = listed(result, "monitored") or list(posterior.data_vars)
    return posterior[[name for name in names if name in posterior]].transpose("chain", "draw", ...)


def chain_means(result: xr.DataTree) -> xr.Dataset:
    """Each chain's mean of the tracked fields."""
    running = result["running"].to_dataset()
    weights = running["batch_draws"] / running["batch_draws"].sum()
    return running.map(lambda batches: xr.dot(batches, weights, dim="batch"))
