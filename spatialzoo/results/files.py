"""Saving, opening and recognising results."""

import io
from typing import Any

import h5netcdf
import xarray as xr
from xarray.backends import H5NetCDFStore

from spatialzoo.core.atomic import replacing
from spatialzoo.core.incomplete_draws import guarded
from spatialzoo.core.text import FilePath
from spatialzoo.errors import InputError
from spatialzoo.results import slices
from spatialzoo.results.layout import FORMAT_VERSION
from spatialzoo.results.netcdf import restored, storable
from spatialzoo.results.outcomes import KIND, Checked, as_groups, from_groups


def save(idata: xr.DataTree | Checked, path: FilePath) -> None:
    """Write a result, or the outcome of a check, as compressed netCDF.

    Parameters
    ----------
    idata
        A result of ``sample``, or of ``pm.sample`` on any model. Where the model is known, the latter is converted to a
        result that stands alone. Or a ``Study``, ``Comparison``, ``Invariance`` or ``Calibration``.
    path
        The file to write. Any earlier one is replaced, but an interrupted write leaves it as it was.

    Returns
    -------
    None
        Nothing. ``load`` reads the file back.
    """
    if isinstance(idata, Checked):
        groups = as_groups(idata)
    else:
        groups = {
            node.path: node.to_dataset(inherit=False) for node in as_result(idata, to_judge=True).subtree
        }
    groups = {place: storable(group) for place, group in groups.items()}
    # HDF5 ends the process if the disk refuses a write, so it writes to memory.
    buffer = io.BytesIO()
    # ``to_netcdf`` would spend a second importing Dask, to ask it for a lock that this file does not need.
    with h5netcdf.File(buffer, "w") as file:
        for place, group in groups.items():
            encoding = {
                name: {"zlib": True, "complevel": 1, "shuffle": True}
                for name, variable in group.data_vars.items()
                if variable.size > 1000 and variable.dtype.kind in "biuf"
            }
            group.dump_to_store(H5NetCDFStore(file, place, "a", lock=False), encoding=encoding)
    with replacing(path) as scratch:
        scratch.write_bytes(buffer.getbuffer())


def load(path: FilePath) -> xr.DataTree | Checked:
    """Read a saved result, or the outcome of a check, into memory.

    Parameters
    ----------
    path
        A netCDF file, as ``save`` writes it. It holds only arrays and text, so opening it runs no code.

    Returns
    -------
    xarray.DataTree
        The result, with the groups and attributes that were saved; or the outcome, in its own class.
    """
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            result = opened.load()
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"Cannot read {path} as a netCDF result; is it missing or truncated?") from error
    if KIND not in result.attrs and not {"posterior", "variational"} & set(result.children):
        raise InputError(f"{path} is not a spatialzoo result, and has no posterior.")
    groups = {node.path: restored(node.to_dataset(inherit=False)) for node in result.subtree}
    result = xr.DataTree.from_dict(groups)
    return from_groups(result, _opened) if KIND in result.attrs else _opened(result)


def _opened(result: xr.DataTree) -> xr.DataTree:
    return guarded(as_result(result)) if "spatialzoo_format" in result.attrs else result


def as_result(idata: Any, to_judge: bool = False) -> xr.DataTree:
    """Accept the output of ``sample``, or of ``pm.sample`` on any model. To judge the latter takes more work."""
    if not isinstance(idata, xr.DataTree) or not {"posterior", "variational"} & set(idata.children):
        advice = "; for a file, use load."
        if hasattr(idata, "data_vars") and not getattr(idata, "children", None):
            advice = ", which is one group. az.thin and az.extract drop the others; thin with "
            advice += "idata.isel(draw=slice(0, None, 5))."
        expected = "the DataTree that sampling returns, with its posterior group"
        raise InputError(f"Expected {expected}, not this {type(idata).__name__}{advice}")
    if "spatialzoo_format" not in idata.attrs:
        from spatialzoo.results.adopt import adopt

        return adopt(idata, to_judge) or idata
    if idata.attrs["spatialzoo_format"] > FORMAT_VERSION:
        raise InputError(
            f"This result has format {idata.attrs['spatialzoo_format']}; upgrade spatialzoo to read it."
        )
    return idata


def as_zoo_result(
    idata: Any,
    indicator: str | None = None,
    labels: str | None = None,
    graph: Any = None,
    *,
    any_sites: bool = False,
    any_draws: bool = False,
) -> xr.DataTree:
    """As ``as_result``, with all that summaries need, and with those of just the draws that it holds.

    The three names are for a model that no builder made. With ``any_sites``, sites may have been selected.
    With ``any_draws``, their model may be unknown.
    """
    result, named = as_result(idata), any(given is not None for given in (indicator, labels, graph))
    result = slices.with_sample_axes(result) if "posterior" in result.children else result
    if "running" in result.children and ("roles" not in result.attrs or "derived" in result.attrs):
        if named:
            raise InputError(
                "indicator, labels and graph are for models of your own; a builder's has its summary."
            )
        return result if "derived" in result.attrs else _of_its_draws(result, any_sites)
    if not (named or any_draws or "spatialzoo_format" in result.attrs):
        raise InputError(
            "These draws are not known to come from a spatialzoo model. Use spatialzoo.sample, make this call inside "
            "`with model:`, or name the indicator or labels."
        )
    from spatialzoo.results.derived import with_summaries

    return with_summaries(result, indicator, labels, graph)


def _of_its_draws(result: xr.DataTree, any_sites: bool) -> xr.DataTree:
    if "posterior" not in result.children:
        return result
    if not any_sites:
        slices.require_all_sites(result)
    if slices.has_all_draws(result):
        if slices.has_all_chains(result):
            return result
        if "credible" not in result.children:  # which is of all chains together
            return slices.with_own_chains(result)
    from spatialzoo.results.adopt import summarised_anew

    return summarised_anew(result)
